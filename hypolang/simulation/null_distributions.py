"""Chooses the distribution that an observed statistic is compared with."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.factorisation import Factorisation, factorise
from hypolang.compiler.structure.generic_tables import Axes, generic_tables
from hypolang.compiler.structure.known_shares import find_known_shares
from hypolang.diagnostics import HypolangError, error, listing
from hypolang.fitting.engines.equations import with_observed
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.inference.statistics.mantel_haenszel import Fourfold
from hypolang.inference.statistics.rank_sums import find_occasions
from hypolang.inference.statistics.strata import find_strata
from hypolang.methods.one_sided import OneSided
from hypolang.methods.questions import Question, models_of
from hypolang.numerics.tolerances import NEGLIGIBLE, SOLVE_NOISE
from hypolang.records import cached_property, record, value_record
from hypolang.simulation.procedure import Procedure, cells_to_fill
from hypolang.simulation.question_procedures import procedure_for
from hypolang.simulation.samplers.convolution import Convolution
from hypolang.simulation.samplers.fixed_margins import FixedMargins
from hypolang.simulation.samplers.permutations import Permutations
from hypolang.simulation.samplers.splits import Splits
from hypolang.simulation.samplers.urns import Urns
from hypolang.simulation.tallies import Draw, Finite


@value_record
class Reference:
    scheme: Literal["conditional", "permutation", "bootstrap"]
    description: str
    draw: Draw
    measure: Callable[[Floats], Floats]
    """Gives the statistics, or values in the same order, with a row for each table."""
    observed: Floats
    """The observed table has the form that `draw` makes."""
    slow_share: Callable[[Floats], float] = lambda tables: 0.0
    finite: Finite | None = None
    """The enumerator of the tables, or None if they can only be drawn."""
    log_chance: Callable[[], float] | None = None
    """The log-probability of the observed table, where the tables can be ordered by their probability."""
    for_fisher: "Reference | None" = None
    """The distribution that gives Fisher's p, if that is of less than the whole table."""


@record
class Null:
    """A question's null model: the hypothesis, its least favourable case, or one boundary of a `show`."""

    question: Question
    instance: int
    method: str
    names: list[str]
    observed: Sample
    sample: Sample
    """The observed sample after `zeros add`."""

    def __post_init__(self) -> None:
        if np.abs(self.observed.counts - self._counts).max(initial=0) > NEGLIGIBLE:
            hint = "weights and proportions have no sampling distribution to draw from; give the counts as observed"
            raise error("fractional-counts", "exact and simulated p-values need whole-number counts", hint=hint)

    @property
    def model(self) -> Model:
        return models_of(self.question)[self.instance]

    def to_simulate(self) -> Reference:
        return (self.free_of_unknowns if self.question is self.model else None) or self._bootstrap()

    def to_enumerate(self) -> Reference | None:
        return None if self.observed.layout.has_rates else self.free_of_unknowns or self._known_shares()

    @cached_property
    def free_of_unknowns(self) -> Reference | None:
        """The distribution by permutation or given an independence model's margins, if either applies."""
        if self.observed.layout.has_rates:
            return None
        if self.method in ("cochran", "friedman"):
            return self._permutations()
        if self.method != "cmh" or not (sums := self._convolution()):
            return self._conditional()
        if self.sample is self.observed and not find_strata(self.method, self.model).by_ridits:
            return sums
        # Added counts and ridits weight the strata unequally, so the statistic is no function of the one sum.
        tables = self._conditional()
        return tables and replace(tables, log_chance=None, for_fisher=sums)

    @property
    def _counts(self) -> Floats:
        return np.rint(self.observed.counts)

    @property
    def _removes_pairs(self) -> bool:
        scored = self.model.hypothesis.scored
        return bool(scored and scored.after)

    def _laid_out(self, needed: Cells) -> tuple[Cells, Floats]:
        cells = Cells(self.observed.layout, cells_to_fill(self.model, needed).numbers)
        return cells, np.rint(self.observed.on(cells))

    def _procedure(self, cells: Cells, typical: Floats, draw: Draw) -> Procedure:
        procedure = procedure_for(self.question, self.method, cells, self.instance)
        procedure.prepare(self.names, typical, draw)
        return procedure

    def _enumerable(self, description: str, cells: Cells, tables: Urns | Splits) -> Reference:
        procedure = self._procedure(cells, tables.observed, tables.draw)
        measure, slow_share = procedure.statistics, procedure.slow_share
        chance = (lambda: tables.log_chance) if self.question is self.model else None
        return Reference("conditional", description, tables.draw, measure, tables.observed, slow_share, tables, chance)

    def _permutations(self) -> Reference:
        shuffles = Permutations(find_occasions(self.method, self.model).ranks(self.observed.cells), self._counts)
        description, measure = "by permutation within subjects", partial(_squares, len(self.names), None)
        return Reference("permutation", description, shuffles.draw, measure, shuffles.observed, finite=shuffles)

    def _convolution(self) -> Reference | None:
        strata = find_strata(self.method, self.model)
        axes = strata.axes(self.observed.cells)
        fourfold = Fourfold.of(strata.stack(axes, self._counts[None])[0])
        if fourfold is None:
            return None
        sums, description = Convolution(fourfold), "conditional on the margins of each stratum"
        measure, chance = partial(_squares, len(self.names), sums.deviates), lambda: sums.log_chance
        return Reference("conditional", description, sums.draw, measure, sums.observed, finite=sums, log_chance=chance)

    def _conditional(self) -> Reference | None:
        if self._removes_pairs or not (structure := factorise(self.model, generic_tables(self.model))):
            return None
        cells, table = self._laid_out(with_observed(self.model.simplest, self.sample))
        axes = Axes(cells, structure.classes)
        return self._enumerable(_conditional_description(structure, axes), cells, Urns(structure, axes, table))

    def _known_shares(self) -> Reference | None:
        if self._removes_pairs or self.model.layout.frame.spec.all_margins_fixed:
            return None
        if not (known := find_known_shares(self.model)):
            return None
        cells, table = self._laid_out(with_observed(self.model.simplest, self.sample))
        description = "from the multinomial distribution that the hypothesis states"
        if known.has_unknowns:
            description = "conditional on the total of each set of cells whose shares the hypothesis fixes"
        return self._enumerable(description, cells, Splits(known, cells, table))

    def _bootstrap(self) -> Reference:
        needed, fitted = self._fitted()
        cells, table = self._laid_out(needed)
        p = np.zeros(len(cells))
        p[np.searchsorted(cells.numbers, needed.numbers)] = fitted
        expected = p * cells.sampling.cell_sizes
        draw: Draw = partial(cells.sampling.draw, p)
        description = f"by bootstrap from {self._what_is_fitted}, as fitted"
        if cells.layout.frame.spec.all_margins_fixed:
            draw, description = _fixed_margins(cells, table, expected).draw, f"{description}, with every margin fixed"
        procedure = self._procedure(cells, expected, draw)
        return Reference("bootstrap", description, draw, procedure.statistics, table, procedure.slow_share)

    @property
    def _what_is_fitted(self) -> str:
        if isinstance(self.question, OneSided):
            return "the boundary"
        return "the null hypothesis" if self.question is self.model else "the model with every inequality an equality"

    def _fitted(self) -> tuple[Cells, Floats]:
        """Always uses maximum likelihood, since least squares can fit negative probabilities."""
        model, sample = self.model, self.sample
        if self._removes_pairs:
            from hypolang.methods.canonical import reconstituted

            cells = cells_to_fill(model, with_observed(model.simplest, sample))
            if (p := reconstituted(model, sample, cells)).min() < -SOLVE_NOISE:
                raise _no_null("the table rebuilt from the removed pairs and the scores has negative cells")
            return cells, np.maximum(p, 0)
        try:
            fit = maximum_likelihood(model, sample)
        except HypolangError as fault:
            raise _no_null(fault.diagnostics[0].message) from None
        return fit.cells, fit.p


def _squares(statistics: int, standardise: Callable[[Floats], Floats] | None, sums: Floats) -> Floats:
    deviates = standardise(sums) if standardise else sums
    return np.repeat((deviates**2).sum(1, keepdims=True), statistics, axis=1)


def _conditional_description(structure: Factorisation, axes: Axes) -> str:
    others = [axes.name(axis) for axis in axes.responses if axis not in structure.variables]
    summed = f", in the table summed over {listing(others)}" if others else ""
    if structure.classes is not None:
        return f"conditional on the totals of each set of equated populations{summed}"
    named = [f"({', '.join(map(axes.name, sorted(margin)))})" for margin in sorted(structure.margins, key=sorted)]
    return f"conditional on the margins {', '.join(named[:-1])} and {named[-1]}{summed}"


def _fixed_margins(cells: Cells, table: Floats, expected: Floats) -> FixedMargins:
    axes = Axes(cells)
    seen = np.all([axes.margin(table, [axis]) > 0 for axis in axes.responses], axis=0)
    if len(cells) < cells.layout.size or not expected[seen].all():
        raise _no_null("with every margin fixed, tables can be drawn only if no cell is excluded or fitted as zero")
    return FixedMargins(table.reshape(axes.shape), (expected * seen).reshape(axes.shape))


def _no_null(reason: str) -> HypolangError:
    return error("no-null-table", f"there is no fitted null hypothesis to draw from: {reason}")
