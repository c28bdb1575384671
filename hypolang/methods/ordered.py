"""Tests of a hypothesis with inequalities, and of equality against one (Robertson, Wright and Dykstra, 1988).

The statistic is the method's own, between ordinary models of which one is the face that holds the optimum. It is
referred to chi-bar-square at the least favourable model, in which every inequality is an equality.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.inequalities import Inequalities, has_inequalities
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, counted, error
from hypolang.fitting.active_set import binding_face, fit_by, linearised_slacks, tangent_cone
from hypolang.fitting.empty_cells import empty_count, with_empty_cells_filled
from hypolang.fitting.empty_margins import without_empty_margins
from hypolang.fitting.least_favourable import essential_instances
from hypolang.inference.checks.methods_disagree import add_second_opinion
from hypolang.inference.outcome import Outcome, mismatch
from hypolang.inference.statistics.chi_bar_square import ChiBarSquare, chi_bar_square
from hypolang.methods.registry import METHODS
from hypolang.numerics.tolerances import FEASIBLE, RANK_NEAR_BOUNDARY, SAME_MINIMUM
from hypolang.records import cached_property, record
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

    def usable_table(self, method: str, sample: Sample) -> tuple["Order", Sample, list[str]]:
        """Applies the method's rules for empty cells. Returns the order on the table that they leave, with notes."""
        if method in ("ml", "score") or not empty_count(sample):
            return self, sample, []
        equalities = METHODS[method].test(self.least_favourable, sample)
        assert equalities.fit
        table, reduced = equalities.fit.sample, without_empty_margins(self.least_favourable, sample)
        order, notes = self, []
        if reduced and table.layout.excluded is not sample.layout.excluded:
            with suppress(HypolangError):
                order = Order.of(Compiler(table.layout), self.inequalities.hypothesis, self.inequalities.given)
            if order is self or order.least_favourable.restrictions != reduced[0].restrictions:
                # Without the empty level a chain of neighbours would be broken.
                table, note = with_empty_cells_filled(sample)
                return self, table, [note]
            sample, notes = reduced[1], [reduced[2]]
        if len(table.cells) > len(sample.cells):
            notes.append(with_empty_cells_filled(sample)[1])
        return order, table, notes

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
        own, equalities, notes = self._equalities(method, sample)
        assert equalities.fit
        outcome = own._with_weights(method, equalities, equalities.fit.sample, announce)
        outcome.notes, outcome.df_nominal = list(dict.fromkeys([*notes, *outcome.notes])), self.least_favourable.df
        if sample.is_observed and len(equalities.fit.sample.cells) > len(sample.cells):
            add_second_opinion(
                outcome, lambda _, table: self.test("ml", table, announce), self.least_favourable, sample
            )
        return outcome

    def _with_weights(
        self, method: str, equalities: Outcome, table: Sample, announce: Callable[[str], None]
    ) -> OrderOutcome:
        outcome = self._rise(method, equalities, table)
        outcome.binding = tuple(self.order.binding(self.order.binding_face(method, table), method, table))
        df = equalities.headline[1]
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
        return outcome

    def statistics(self, method: str, sample: Sample) -> Outcome:
        """Runs `test` without the weights, for a simulation that needs no p-value of each table."""
        own, equalities, _ = self._equalities(method, sample)
        assert equalities.fit
        return own._rise(method, equalities, equalities.fit.sample)

    def _equalities(self, method: str, sample: Sample) -> tuple["OrderTest", Outcome, list[str]]:
        """Returns this test on the table that the method can use, the test of its equalities there, and notes."""
        if method not in GENERAL_METHODS:
            raise mismatch(method, "equalities", "`wald`, `minchi`, `ml` and `score` take inequalities")
        # The order's functions may need cells filled that the null hypothesis's do not.
        order, table, notes = self.order.usable_table(method, sample)
        own = self
        if order is not self.order:
            own = OrderTest.against(order, self.null.hypothesis) if self.null else OrderTest(order)
        equalities = METHODS[method].test(own.least_favourable, table)
        assert equalities.fit
        if len(equalities.fit.sample.cells) > len(table.cells):
            notes.append(with_empty_cells_filled(table)[1])
        return own, equalities, notes

    def _rise(self, method: str, equalities: Outcome, table: Sample) -> OrderOutcome:
        """`table` has the cells that the test of the equalities filled, so that both tests are on one table."""
        face = self.order.binding_face(method, table)
        rise = METHODS[method].test(self._within_face(face) if self.null else self.order.within_wider(face), table)
        df = equalities.headline[1]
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
        return tangent_cone(order.inequalities, order.essential, fit, covariance_at_fit=method != "wald")


def _empty_levels() -> HypolangError:
    message = "the p-value has no weights, as some inequalities compare cells in which nobody was observed"
    return error("empty-cells", message, hint="drop or merge the empty levels, or use `zeros add 0.5`")
