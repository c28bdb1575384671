"""The chance that a test rejects, if the table's proportions are the truth."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, HypolangError, counted, error, listing, warning
from hypolang.fitting.empty_cells import empty_count
from hypolang.methods.one_sided import OneSided
from hypolang.methods.ordered import OrderTest
from hypolang.methods.questions import Question, models_of
from hypolang.numerics.tolerances import NEGLIGIBLE
from hypolang.records import cached_property
from hypolang.results import PowerResult, Simulation
from hypolang.sampling.likelihoods.multinomial import supports
from hypolang.semantics.checked import Hypothesis
from hypolang.simulation.approximate_power import Approximation, approximate
from hypolang.simulation.plan import LARGEST_SAMPLE, Plan, PowerRequest
from hypolang.simulation.procedure import Procedure, cells_to_fill
from hypolang.simulation.question_procedures import procedure_for
from hypolang.simulation.sample_size import apportion, first_guess, size_that_reaches
from hypolang.simulation.samplers.product_multinomial import Multinomials
from hypolang.simulation.tallies import Draw, Tally

_REPLICATES, _SLOW_REPLICATES = 10_000, 1_000
"""The default replicates where cells are empty, for batched and for single fits. They also cap enumeration."""
_LARGE_SAMPLE = 10**6
_GUESSES = 4
_MOST_DECIMALS = 16
_SURVEYED = 20
_CHECKS, _SLOW_CHECKS = 4000, 200
"""The tables on which an approximate power is tried, if they are fitted together, and if one at a time."""
_MOST_CELLS_CHECKED = 200
_TOLERATED = 0.03
"""An approximate power may be this far from the test's own, since discrete counts alone can move it as much."""


@dataclass(eq=False)
class PowerAnalysis:
    question: Question
    method: str
    truth: Sample
    request: PowerRequest
    announce: Callable[[str], None]
    _results: dict[float, PowerResult] = field(default_factory=dict)
    _too_small: set[float] = field(default_factory=set)
    _distrusts_approximation: bool = False
    _misses: dict[float, tuple[float, float]] = field(default_factory=dict)
    _failed: dict[float, float] = field(default_factory=dict)

    def results(self) -> list[PowerResult]:
        target = self.request.target
        if target is None:
            if not self.truth.layout.has_rates and any(n % 1 for n in self.request.sizes):
                raise error("bad-option", "`n` counts subjects here, so it must be a whole number")
            # An enumeration that is too large is refused before any other is begun.
            self._at(max(self.request.sizes))
            results = [self._at(n) for n in self.request.sizes]
            # An approximation is likeliest to mislead where the curve is steep.
            self._check(min(results, key=lambda each: abs((each.power or 0.0) - 0.7)), slow_checks=0)
            return results
        if not self._model.df:
            return []
        found = self._at(self._size_for(target))
        if self._check(found, _SLOW_CHECKS):
            approximate_size, self._distrusts_approximation = found.n, True
            self._results.clear()
            found = self._at(self._size_for(target))
            found.notes.append(
                f"The large-sample approximation says n = {approximate_size:,}, where the test's own power is about "
                f"{self._misses[approximate_size][1]:.2f}, so it is not used."
            )
            self._misses.clear()
            self._too_small.clear()
        found.target = target
        if found.by in ("simulation", "enumeration"):
            found.notes.append("Counts are discrete, so the power may dip below the target again at a larger n.")
        return [found]

    def warnings(self, sizes: list[float]) -> list[Diagnostic]:
        if not sizes:
            return [warning("unreachable-power", "the model is saturated, so no sample rejects it")]
        found = []
        if small := [f"{n:,}" for n in sizes if n in self._too_small]:
            law = "non-central chi-square" if self.question is self._model else "normal distribution"
            message = f"the {law} may be a poor approximation at n = {listing(small)}"
            options = "`--replicates 10000`" + " or `--exact`" * (not self.truth.layout.has_rates)
            found.append(warning("small-sample", message, hint=f"{options} does without it"))
        for n, (rough, simulated) in self._misses.items():
            message = f"at n = {n:,} the approximation is {rough:.2f}, but the test's power is {simulated:.2f}"
            found.append(warning("approximate-power", message, hint="`--replicates 10000` gives the test's own power"))
        if failed := max(self._failed.get(n, 0.0) for n in sizes):
            message = f"the fit failed for up to {100 * failed:.2g}% of the tables; they count as not rejecting"
            found.append(warning("failed-replicates", message, hint="`ml` with `zeros auto` fails least often"))
        return found

    @property
    def _model(self) -> Model:
        return models_of(self.question)[0]

    @cached_property
    def _cells(self) -> Cells:
        return cells_to_fill(self._model, self.truth.cells)

    @cached_property
    def _p(self) -> Floats:
        return self._cells.proportions(self.truth.on(self._cells))

    @cached_property
    def _shares(self) -> Floats:
        """The size of each population, or the exposure of each cell, over n."""
        sizes = self.truth.layout.sizes
        return sizes / sizes.sum() if self._is_shared else np.ones(len(sizes))

    @property
    def _is_shared(self) -> bool:
        return self.request.allocation == "table"

    @cached_property
    def _has_empty_cells(self) -> bool:
        """Whether the margin under test has empty cells, which make the approximations fail."""
        collapsed = self._model.collapsed
        if collapsed is None:
            return bool(self._model.simplest.enumerates and empty_count(self.truth))
        seen = np.unique(self.truth.cells.within(collapsed.layout.kept))
        return collapsed.simplest.enumerates and len(seen) < len(collapsed.layout.all_cells)

    @property
    def _counts_tables(self) -> bool:
        return bool(
            self.request.plan.exact
            or self.request.plan.replicates
            or self._distrusts_approximation
            or self._has_empty_cells
        )

    def _sized(self, sizes: Floats) -> tuple[Cells, Procedure]:
        cells = Cells(self.truth.layout.resized(sizes * self.truth.layout.rate_unit), self._cells.numbers)
        return cells, procedure_for(self.question, self.method, cells)

    def _approximation(self, n: float) -> Approximation:
        cells, procedure = self._sized(n * self._shares)
        return approximate(procedure, cells.sampling.cell_sizes * self._p, self.request.alpha)

    def _at(self, n: float) -> PowerResult:
        if n not in self._results:
            self._results[n] = self._compute(n)
        return self._results[n]

    def _compute(self, n: float) -> PowerResult:
        self.announce(f"n = {n:,}")
        approximation, hypothesis = self._approximation(n), _as_written(self.question)
        outcome = approximation.outcome
        statistics = {name: approximation.power(name, 1.0) for name in outcome.statistics}
        result = PowerResult(
            name=hypothesis.name,
            method=self.method,
            given=hypothesis.given.name if hypothesis.given else None,
            n=n,
            allocation=self.request.allocation,
            alpha=self.request.alpha,
            by=approximation.by,
            **dict(next(iter(statistics.values()))),
            statistics=statistics,
            notes=self._notes(n),
        )
        if not outcome.df_nominal:
            result.notes.append("The model is saturated: it restricts nothing, so there is no power.")
        elif self._counts_tables:
            self._count_rejections(result)
        else:
            result.notes += outcome.notes if self.question is self._model else []
            if any(found.code == "small-sample" for found in outcome.warnings):
                self._too_small.add(n)
        return result

    def _notes(self, n: float) -> list[str]:
        notes = []
        if empty := empty_count(self.truth):
            what = "rate" if self.truth.layout.has_rates else "probability"
            notes.append(f"Took {counted(empty, 'empty cell')} of the table to have {what} 0.")
        if isinstance(self.question, OneSided):
            notes.append("The power is the chance of showing the claim, and the level is one-sided.")
        shares_subjects = self._is_shared and not self.truth.layout.has_rates
        if shares_subjects and len(self._shares) > 1 and len(self.request.sizes) <= 1:
            sizes = [f"{size:,.0f}" for size in apportion(int(n), self._shares)]
            notes.append(f"The table's shares of {n:,} observations are {listing(sizes)}.")
        return notes

    def _prepared(self, result: PowerResult) -> tuple[Cells, Procedure, Draw]:
        """Sets up the test at the result's size, with a way to draw its tables from the truth."""
        n, is_apportioned = result.n, self._is_shared and not self.truth.layout.has_rates
        sizes = apportion(int(n), self._shares) if is_apportioned else n * self._shares
        if not sizes.all():
            raise error("bad-option", f"a total of {n:,} leaves a population with no observations")
        cells, procedure = self._sized(sizes)
        draw = partial(cells.sampling.draw, self._p)
        procedure.prepare(list(result.statistics), cells.sampling.cell_sizes * self._p, draw, self.request.alpha)
        return cells, procedure, draw

    def _check(self, result: PowerResult, slow_checks: int) -> bool:
        """Tries an approximate power on simulated tables, and says whether it is clearly wrong."""
        if self._counts_tables or result.power is None or len(self._cells) > _MOST_CELLS_CHECKED:
            return False
        form = self._model.simplest.form
        if not slow_checks and (form == "parametric" or (form != "linear" and self.method == "minchi")):
            return False  # Each table would need a search from several starts.
        rng = np.random.default_rng(self.request.plan.seed)
        try:
            _, procedure, draw = self._prepared(result)
            count = slow_checks if procedure.slow_share(draw(rng, _SURVEYED)) else _CHECKS
            if not count:
                return False
            simulated = float(_rejections(procedure, draw(rng, count))[:, 0, 0].mean())
        except HypolangError:
            return False
        if abs(simulated - result.power) <= _TOLERATED + 2 * math.sqrt(result.power * (1 - result.power) / count):
            return False
        self._misses[result.n] = result.power, simulated
        return True

    def _count_rejections(self, result: PowerResult) -> None:
        """Puts the power over enumerated or simulated tables in place of the approximation."""
        n, plan, has_rates = result.n, self.request.plan, self.truth.layout.has_rates
        cells, procedure, draw = self._prepared(result)
        sampling = cells.sampling
        tables = None if has_rates else Multinomials(supports(self._p, sampling.population, sampling.sizes), self._p)
        if not (plan.exact or plan.replicates):
            plan = _affordable(plan, tables, procedure.slow_share(draw(np.random.default_rng(0), _SURVEYED)))
            if self._has_empty_cells:
                result.notes.append("With empty cells the large-sample approximation fails, so it is not used.")
        score, doing = partial(_rejections, procedure), lambda bar: self.announce(f"n = {n:,} {bar}")
        tally = Tally(score, len(cells), procedure.slow_share, plan, doing)
        if plan.replicates:
            counts = tally.simulated(draw)
            rejected, failed = counts / plan.replicates
            lost = int(counts[1, 0])
            result.simulation = Simulation(
                scheme="poisson" if has_rates else "multinomial",
                replicates=plan.replicates,
                seed=plan.seed,
                failed=lost,
            )
        else:
            assert tables
            rejected, failed = tally.enumerated(tables)
        self._failed[n] = float(failed[0])
        for statistic, chance, share in zip(result.statistics.values(), rejected.tolist(), failed, strict=True):
            statistic.power = chance if share < 1 - NEGLIGIBLE else None
            statistic.se = math.sqrt(chance * (1 - chance) / plan.replicates) if plan.replicates else None
        headline = next(iter(result.statistics.values()))
        result.power, result.se = headline.power, headline.se
        result.by = "simulation" if plan.replicates else "enumeration"

    def _size_for(self, target: float) -> float:
        """An exposure of at most one unit is sought again in smaller units, so that it has two digits or more."""
        whole = self._steps_for(target, 1)
        if whole > 1 or not self.truth.layout.has_rates:
            return whole
        for parts in (10**digits for digits in range(2, _MOST_DECIMALS, 2)):
            if (steps := self._steps_for(target, parts)) >= 10:
                break
        return 1 if steps == parts else steps / parts

    def _steps_for(self, target: float, parts: int) -> int:
        """Returns the size that reaches the target, in steps of 1 / `parts`."""
        smallest = 1 if self.truth.layout.has_rates else math.ceil(1 / self._shares.min() - NEGLIGIBLE)
        n = _LARGE_SAMPLE

        def size(steps: int) -> float:
            return steps if parts == 1 else steps / parts

        # The statistic of the expected table grows in proportion to n, but for the rules for empty cells.
        for _ in range(_GUESSES if empty_count(self.truth) else 1):
            n = first_guess(partial(_headline, self._approximation(size(max(n, 2)))), max(n, 2), smallest, target)
            if n > LARGEST_SAMPLE:
                raise self._unreachable()

        def reaches(n: int) -> bool:
            if n > LARGEST_SAMPLE:
                raise self._unreachable()
            return n >= smallest and (self._at(size(n)).power or 0.0) >= target

        step = max(n // 16, 1) if self._counts_tables and not self.request.plan.exact else 1
        return size_that_reaches(reaches, n, step, lambda n: self._at(size(n)).by == "enumeration")

    def _unreachable(self) -> HypolangError:
        reason, wanted = "the table satisfies the hypothesis", "with the departure that you want to detect"
        if isinstance(self.question, OneSided):
            reason, wanted = "the claim is not true of the table", "in which it holds with room to spare"
        message = f"no sample up to {LARGEST_SAMPLE:,} reaches that power: {reason}"
        return error("unreachable-power", message, hint=f"give a table {wanted}")


def _as_written(question: Question) -> Hypothesis:
    if isinstance(question, OneSided):
        return question.inequalities.hypothesis
    if isinstance(question, OrderTest):
        ordered = question.order.inequalities.hypothesis
        return replace(question.null.hypothesis, given=ordered) if question.null else ordered
    return question.hypothesis


def _headline(approximation: Approximation, multiple: float) -> float:
    return approximation.power(next(iter(approximation.outcome.statistics)), multiple).power or 0.0


def _affordable(plan: Plan, tables: Multinomials | None, slow_share: float) -> Plan:
    """Enumerates if that is no more work than to simulate."""
    replicates = _REPLICATES if slow_share * _REPLICATES <= _SLOW_REPLICATES else _SLOW_REPLICATES
    return (
        replace(plan, exact=True)
        if tables and tables.survey()[0] <= replicates
        else replace(plan, replicates=replicates)
    )


def _rejections(procedure: Procedure, tables: Floats) -> Floats:
    """Flags, by table and statistic, rejections and failed fits."""
    values, critical = procedure(tables)
    return np.stack([(values >= critical) & np.isfinite(critical), np.isnan(values)], axis=1).astype(float)
