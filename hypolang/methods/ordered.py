"""Tests of a hypothesis with inequalities, and of equality against one (Robertson, Wright and Dykstra, 1988).

The statistic is the method's own, between ordinary models of which one is the face that holds the optimum. It is
referred to chi-bar-square at the least favourable model, in which every inequality is an equality.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.inequalities import Inequalities, has_inequalities
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, counted, error
from hypolang.fitting.active_set import binding_face, fit_by, linearised_slacks
from hypolang.fitting.empty_cells import empty_count, with_empty_cells_filled
from hypolang.fitting.least_favourable import essential_instances
from hypolang.inference.checks.methods_disagree import add_second_opinion
from hypolang.inference.outcome import Outcome, mismatch
from hypolang.inference.statistics.chi_bar_square import ChiBarSquare, chi_bar_square
from hypolang.methods.registry import METHODS
from hypolang.numerics.linear.cones import facets
from hypolang.numerics.tolerances import FEASIBLE, RANK_NEAR_BOUNDARY, SAME_MINIMUM
from hypolang.records import record
from hypolang.semantics.checked import Hypothesis
from hypolang.semantics.vocabulary import GENERAL_METHODS

BINDING_NOTE = "A standard error does not hold where an inequality binds: these treat it as a known equality."
_GAP_NOTE = (
    "The levels on either side of an absent population are not compared; "
    "to order them too, compare every pair, as with `where j < j'`."
)


@record
class Order:
    inequalities: Inequalities
    essential: Ints
    """The instances that are left when the redundant ones are dropped."""

    @classmethod
    def of(cls, compiler: Compiler, hypothesis: Hypothesis, given: Hypothesis | None) -> "Order":
        inequalities = Inequalities(compiler, hypothesis, given)
        return cls(inequalities, essential_instances(inequalities))

    @cached_property
    def all_binding(self) -> frozenset[int]:
        return frozenset(self.essential.tolist())

    @cached_property
    def least_favourable(self) -> Model:
        return self.within_wider(self.all_binding)

    def within_wider(self, face: frozenset[int]) -> Model:
        inequalities = self.inequalities
        hypothesis = inequalities.face_hypothesis(face)
        if hypothesis is inequalities.given:
            # Nothing binds, so the fit is the wider model's own.
            model = inequalities.face(face)
            return replace(model, parent=model, collapsed=None) if hypothesis else model
        assert hypothesis
        return inequalities.compiler.model(hypothesis)

    def table_for(self, method: str, sample: Sample) -> Sample:
        if method in ("ml", "score") or not empty_count(sample):
            return sample
        fit = METHODS[method].test(self.least_favourable, sample).fit
        assert fit
        return fit.sample

    def binding_face(self, method: str, sample: Sample) -> frozenset[int]:
        return sample.once((self, method), lambda: binding_face(self.inequalities, self.essential, method, sample))

    def binding(self, face: frozenset[int], method: str, sample: Sample) -> list[str]:
        """Returns the essential inequalities whose slack is zero at the fit of `face`, as text."""
        tied = set(face)
        if face:
            fit = fit_by(method, self.inequalities.face(face), sample)
            try:
                slacks = linearised_slacks(self.inequalities, fit, method in ("ml", "score"))
                tied |= set(np.flatnonzero(np.abs(slacks.at_fit) < FEASIBLE).tolist())
            except HypolangError:
                pass  # On the boundary some slacks have no value, and the face is all that is known.
        return [self.inequalities.text(number) for number in sorted(tied & (self.all_binding | face))]


@dataclass
class OrderOutcome(Outcome):
    binding: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()


@record
class OrderTest:
    order: Order
    null: Model | None = None
    """The hypothesis of equality, given the order's base, or None for the test of the order itself."""

    @classmethod
    def against(cls, order: Order, hypothesis: Hypothesis) -> "OrderTest":
        inequalities = order.inequalities
        compiler, name = inequalities.compiler, inequalities.hypothesis.name
        message = f"`{hypothesis.name}` is given `{name}`, so it must make each of that one's inequalities an equality"
        hint = "drop `given` to test it against the wider model"
        if has_inequalities(hypothesis):
            raise error("not-nested", f"{message}, and add none", hypothesis.name_span, hint)
        null = compiler.model(replace(hypothesis, given=inequalities.base_hypothesis))
        both = replace(hypothesis, given=null.hypothesis, equations=inequalities.equations(order.all_binding))
        try:
            implied = not compiler.lower(both, null).df
        except HypolangError:
            implied = False
        if not implied:
            raise error("not-nested", message, hypothesis.name_span, hint)
        return cls(order, null)

    @property
    def least_favourable(self) -> Model:
        """Returns the ordinary null model, which gives the test its df and from which tables are simulated."""
        return self.null or self.order.least_favourable

    def test(self, method: str, sample: Sample, announce: Callable[[str], None] = lambda doing: None) -> OrderOutcome:
        equalities = self._equalities(method, sample)
        assert equalities.fit
        table = equalities.fit.sample
        outcome = self._rise(method, equalities, table)
        outcome.binding = tuple(self.order.binding(self.order.binding_face(method, table), method, table))
        df = next(iter(equalities.statistics.values()))[1]
        values = [value for value, _ in outcome.statistics.values() if value is not None]
        distribution, error_bound = self._distribution(method, table, df, values, announce)
        outcome.distributions = dict.fromkeys(outcome.statistics, distribution)
        outcome.weights = tuple(distribution.weights.tolist())
        if error_bound:
            outcome.notes.append(f"With so many inequalities, the p-value is known only to ± {error_bound:.2g}.")
        if dropped := len(self.order.inequalities.instances) - len(self.order.essential):
            outcome.notes.append(f"Dropped {counted(dropped, 'redundant inequality', 'redundant inequalities')}.")
        if self.order.inequalities.has_gaps:
            outcome.notes.append(_GAP_NOTE)
        if outcome.binding and not self.null and outcome.fit and outcome.fit.system.arrays:
            outcome.notes.append(BINDING_NOTE)
        if len(table.cells) > len(sample.cells):
            outcome.notes.insert(0, with_empty_cells_filled(sample)[1])
            outcome.notes = list(dict.fromkeys(outcome.notes))
            if sample.is_observed:
                add_second_opinion(
                    outcome, lambda _, own: self.test("ml", own, announce), self.least_favourable, sample
                )
        return outcome

    def statistics(self, method: str, sample: Sample) -> Outcome:
        """Runs `test` without the weights, for a simulation that needs no p-value of each table."""
        equalities = self._equalities(method, sample)
        assert equalities.fit
        return self._rise(method, equalities, equalities.fit.sample)

    def _equalities(self, method: str, sample: Sample) -> Outcome:
        if method not in GENERAL_METHODS:
            raise mismatch(method, "equalities", "`wald`, `minchi`, `ml` and `score` take inequalities")
        # The order's functions may need cells filled that the null hypothesis's do not.
        table = self.order.table_for(method, sample) if self.null else sample
        return METHODS[method].test(self.least_favourable, table)

    def _rise(self, method: str, equalities: Outcome, table: Sample) -> OrderOutcome:
        """`table` has the cells that the test of the equalities filled, so that both tests are on one table."""
        face = self.order.binding_face(method, table)
        rise = METHODS[method].test(self._within_face(face) if self.null else self.order.within_wider(face), table)
        df = next(iter(equalities.statistics.values()))[1]
        statistics = {
            name: (0.0 if value is not None and value < SAME_MINIMUM**2 else value, df)
            for name, (value, _) in rise.statistics.items()
        }
        fitted = equalities if self.null else rise
        warnings = [found for found in equalities.warnings if found.code != "methods-disagree"]
        return OrderOutcome(statistics, equalities.df_nominal, fitted.fit, notes=list(fitted.notes), warnings=warnings)

    def _within_face(self, face: frozenset[int]) -> Model:
        """Returns the null hypothesis given the face, in the order's own functions where they are equivalent."""
        assert self.null
        inequalities = self.order.inequalities
        parent = inequalities.face(face) if face else inequalities.base
        same = self.null.restrictions == self.order.least_favourable.restrictions
        equations = inequalities.equations(self.order.all_binding) if same else self.null.hypothesis.equations
        within = replace(self.null.hypothesis, given=parent.hypothesis if parent else None, equations=equations)
        return inequalities.compiler.lower(within, parent)

    def _distribution(
        self, method: str, table: Sample, df: int, values: list[float], announce: Callable[[str], None]
    ) -> tuple[ChiBarSquare, float | None]:
        F = self._cone(method, table)
        extra = df - int(np.linalg.matrix_rank(F, RANK_NEAR_BOUNDARY)) if F.size else df
        if extra < 0:
            raise _empty_levels()
        return chi_bar_square(F, extra, self.null is not None, values, announce)

    def _cone(self, method: str, table: Sample) -> Floats:
        order = self.order
        model = order.inequalities.face(order.all_binding)
        if self.null and method != "wald" and self.null.restrictions > order.least_favourable.restrictions:
            model = self.null
        fit = fit_by(method, model, table)
        try:
            F = linearised_slacks(order.inequalities, fit, covariance_at_fit=method != "wald").F[order.essential]
        except HypolangError:
            raise _empty_levels() from None
        F = F[F.any(1)]
        return F[facets(F)] if len(F) else F


def _empty_levels() -> HypolangError:
    message = "the p-value has no weights, as some inequalities compare cells in which nobody was observed"
    return error("empty-cells", message, hint="drop or merge the empty levels, or use `zeros add 0.5`")
