"""The parametric bootstrap where responses are missing or latent (McLachlan, 1987).

Such a table may have too many cells to list. So a replicate is held as the seed that it is drawn from.
"""

import math

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.pattern_sample import PatternSample
from hypolang.compiler.hidden.product_cells import tables_of
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, error
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.saturated_table import cell_sum_fit
from hypolang.methods.one_sided import OneSided
from hypolang.methods.questions import Question, models_of
from hypolang.methods.registry import METHODS
from hypolang.numerics.tolerances import NEGLIGIBLE
from hypolang.records import record
from hypolang.sampling.observation.patterns import UNSEEN, Patterns
from hypolang.simulation.null_distributions import Reference

THE_DATA = -1.0
"""The seed that stands for the observed table."""


def bootstrap(question: Question, instance: int, method: str, names: list[str], sample: Sample) -> Reference:
    model = models_of(question)[instance]
    fit = cell_sum_fit(model, sample)
    patterns = fit.sums.patterns
    if model.layout.frame.spec.zeros.rule == "add":
        message = "with missing or latent responses, tables cannot be simulated under `zeros add`"
        raise error("no-null-table", message, hint="`ml` needs no `zeros add`")
    require_whole_counts(patterns.counts)
    null = "boundary" if isinstance(question, OneSided) else "null hypothesis"
    description = f"by bootstrap from the {null}, as fitted"
    if not patterns.is_complete:
        description += ", with each subject lacking the same responses"
    replicates = _Replicates(question, instance, method, names, fit, sample)
    return Reference("bootstrap", description, seeds, replicates.statistics, np.array([THE_DATA]), lambda _: 1.0)


def require_whole_counts(counts: Floats) -> None:
    if np.abs(counts - np.rint(counts)).max(initial=0) > NEGLIGIBLE:
        hint = "weights and proportions have no sampling distribution to draw from; give the counts as observed"
        raise error("fractional-counts", "simulated p-values need whole-number counts", hint=hint)


def seeds(rng: np.random.Generator, count: int) -> Floats:
    return rng.integers(2**52, size=(count, 1)).astype(float)


@record
class _Replicates:
    question: Question
    instance: int
    method: str
    names: list[str]
    fit: CellSumFit
    sample: Sample

    def statistics(self, drawn: Floats) -> Floats:
        return np.array([self._statistics(seed) for (seed,) in drawn], float)

    def _statistics(self, seed: float) -> list[float | None]:
        sample = self.sample
        if seed != THE_DATA:
            patterns = _drawn(self.fit, np.random.default_rng(int(seed)))
            sample = PatternSample.laid_out(sample.layout, patterns, is_observed=False)
        try:
            if isinstance(self.question, OneSided):
                outcome = self.question.test_one(self.instance, self.method, sample)
            else:
                outcome = METHODS[self.method].test(self.fit.model, sample)
        except HypolangError:
            return [None] * len(self.names)
        return [outcome.statistics.get(name, (None, 0))[0] for name in self.names]


def _drawn(fit: CellSumFit, rng: np.random.Generator) -> Patterns:
    """Draws each stratum's subjects into the levels of one conditional table after another."""
    layout, patterns, p = fit.model.layout, fit.sums.patterns, np.append(fit.p, 0)
    source = patterns.strata[0]
    counts, codes = np.rint(patterns.stratum_sizes[source]).astype(np.int64), np.zeros_like(patterns.codes[source])
    for table in tables_of(layout):
        shape = [layout.response_shape[k] for k in table.children]
        rows = table.entries[(table.context[patterns.population[source]], *(codes[:, k] for k in table.parents))]
        chances = p[rows].reshape(-1, math.prod(shape))
        shares = rng.multinomial(counts, chances / chances.sum(1, keepdims=True))
        row, level = np.nonzero(shares)
        source, codes, counts = source[row], codes[row], shares[row, level]
        codes[:, table.children] = np.column_stack(np.unravel_index(level, shape))
    own = len(fit.sample.layout.response_shape)
    codes = np.where(patterns.seen[source], codes, UNSEEN)[:, :own]
    return Patterns.merged(patterns.population[source], codes, counts.astype(float))
