"""The procedures of tests with inequalities, and the choice of a procedure for any question."""

from dataclasses import dataclass, field

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import Compiler, on_layout
from hypolang.compiler.layout import Cells, Layout
from hypolang.compiler.sample import Sample
from hypolang.fitting.batch.batch_ml import Fitter
from hypolang.fitting.batch.batch_slacks import BatchSlacks
from hypolang.fitting.empty_cells import usual_filling
from hypolang.inference.outcome import Outcome
from hypolang.methods.one_sided import OneSided
from hypolang.methods.ordered import Order, OrderTest
from hypolang.methods.questions import Question, models_of
from hypolang.numerics.tolerances import INTERIOR, ZERO_STATISTIC
from hypolang.simulation.procedure import ModelProcedure, Procedure
from hypolang.simulation.tallies import Draw


def procedure_for(question: Question, method: str, cells: Cells, instance: int | None = None) -> Procedure:
    """The sample sizes come from the layout of `cells`. `instance` picks one inequality of a `show`."""
    zeros = cells.layout.frame.spec.zeros
    added = zeros.amount if zeros.rule == "add" else 0.0
    layout = cells.layout
    if not layout.has_rates:
        layout = layout.resized(layout.sizes + cells.totals(np.full(len(cells), added)))
    cells = Cells(layout, cells.numbers)
    if isinstance(question, OneSided):
        return OneSidedProcedure(method, cells, added, _one_sided_on(layout, question), instance)
    if isinstance(question, OrderTest):
        return OrderProcedure(method, cells, added, _order_test_on(layout, question))
    return ModelProcedure(method, cells, added, on_layout(question, layout))


def _depends_on_sizes(question: Question, layout: Layout) -> bool:
    return any(on_layout(model, layout) is not model for model in models_of(question))


def _one_sided_on(layout: Layout, question: OneSided) -> OneSided:
    if not _depends_on_sizes(question, layout):
        return question
    return OneSided.of(Compiler(layout), question.inequalities.hypothesis, question.inequalities.given)


def _order_test_on(layout: Layout, question: OrderTest) -> OrderTest:
    if not _depends_on_sizes(question, layout):
        return question
    inequalities = question.order.inequalities
    order = Order.of(Compiler(layout), inequalities.hypothesis, inequalities.given)
    return OrderTest.against(order, question.null.hypothesis) if question.null else OrderTest(order)


@dataclass(eq=False)
class OrderProcedure(Procedure):
    """Each table is fitted by itself, as each has its own set of binding inequalities."""

    question: OrderTest

    def test(self, sample: Sample) -> Outcome:
        # The weights of chi-bar-square are costly, and only a critical value needs them.
        measured_only = self.names and not self.alpha
        return (self.question.statistics if measured_only else self.question.test)(self.method, sample)


@dataclass(eq=False)
class OneSidedProcedure(Procedure):
    """Takes the root of each boundary's statistic, with the sign of its slack under the wider model."""

    question: OneSided
    instance: int | None
    _boundaries: dict[int, ModelProcedure] = field(default_factory=dict, init=False)
    _slacks: BatchSlacks | None = field(default=None, init=False)
    _wider: Fitter | None = field(default=None, init=False)
    _critical: list[float] = field(default_factory=list, init=False)

    def test(self, sample: Sample) -> Outcome:
        if self.instance is None:
            return self.question.test(self.method, sample)
        return self.question.test_one(self.instance, self.method, sample)

    def prepare(self, names: list[str], typical: Floats, draw: Draw, alpha: float | None = None) -> None:
        super().prepare(names, typical, draw, alpha)
        inequalities = self.question.inequalities
        for number, model in enumerate(self.question.boundaries):
            if self.instance in (None, number):
                self._boundaries[number] = ModelProcedure(self.method, self.cells, self.added, model)
                self._boundaries[number].prepare([name.removeprefix("z_") for name in names], typical, draw)
        self._slacks, self._critical = BatchSlacks.of(inequalities, self.cells), self.one(typical)[1].tolist()
        if self.method == "wald" and self.cells.layout.sampling.has_covariates:
            self._slacks = None
        elif (base := inequalities.base) and base.restrictions and self.method != "wald":
            if self.method != "minchi":
                self._wider = Fitter(base, self.cells, typical + self.added)
            elif base.written.form != "linear":
                self._slacks = None

    def together(self, tables: Floats) -> Floats:
        if self._slacks is None:
            return super().together(tables)
        signs, roots = self._signs(self._slacks, tables + self.added), []
        for number, boundary in self._boundaries.items():
            values = boundary.together(tables)[0]
            roots.append(signs[:, number, None] * np.sqrt(np.maximum(values, 0)))
            roots[-1][values < ZERO_STATISTIC] = 0
        least = np.min(roots, axis=0)
        return np.stack([least, np.broadcast_to(self._critical, least.shape)])

    def _signs(self, slacks: BatchSlacks, tables: Floats) -> Floats:
        """A sign is NaN where it depends on the rule for empty cells."""
        if self._wider:
            tables = self._wider(tables)
        # Logarithms need a trace in an empty cell.
        signs: Floats = np.sign(slacks(np.maximum(tables, INTERIOR)))
        if self.method in ("wald", "minchi") and len(sparse := np.flatnonzero(~tables.all(1))):
            filled = np.where(tables[sparse] > 0, tables[sparse], usual_filling(self.cells))
            signs[sparse] = np.where(np.sign(slacks(filled)) == signs[sparse], signs[sparse], np.nan)
        return signs
