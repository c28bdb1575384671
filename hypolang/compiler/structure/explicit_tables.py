"""The tables of a model in explicit form: their derivatives, their dimension, and parameters to start from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.compiler.structure.explicit_form import Explicit
from hypolang.numerics.linear.columns import Columns, ScaledColumns
from hypolang.numerics.operations import column_norms, reciprocal, scale_columns, scale_rows, to_dense, totals
from hypolang.numerics.optimisers.damped_newton import step_fraction
from hypolang.numerics.optimisers.surface import random_parameters
from hypolang.numerics.programs.program import Evaluation, Linear, Program
from hypolang.numerics.tolerances import CANCELLATION, LAST_PLACE, RANK_AT_FIT, ROUNDING, SMALLEST_PROBABILITY
from hypolang.records import cached_property, record

_REFITS, _HALVINGS = 3, 6
_NO_CELLS = np.zeros(0)
_STEPS = 40
_SHORT_SUM = 4
"""The number of terms in an exponent, each of which may be rounded the same way."""
_FEW_PARAMETERS, _MOST_DENSE_ENTRIES = 12, 60_000
_OFFSETTING = 10.0
"""A linear parameter above this size is there to offset the nonlinear terms."""
_UNEVENNESS = 2.5
"""The standard deviation of the logs of random weights."""
_PULL_DAMPING = 1e-3
"""The damping of steps that pull a start into the model's domain, as a share of each squared derivative."""


def _with_quick_jacobians(program: Program) -> Program:
    """With few parameters the Jacobians are quicker dense, even where the steps are too tall to be."""
    tallest = max(len(step.constant) for step in program.steps if isinstance(step, Linear))
    is_wide = program.parameters > _FEW_PARAMETERS and tallest * program.parameters > _MOST_DENSE_ENTRIES
    if program.quickest.dense or is_wide:
        return program.quickest
    return program.with_linear_steps(lambda step: step if step.X is None else replace(step, X=to_dense(step.X)))


class ExplicitTables:
    """The tables leave out the cells that the model rules out."""

    def __init__(self, structure: Explicit) -> None:
        self.structure, self.kept = structure, np.flatnonzero(~structure.ruled_out)
        self.program = _with_quick_jacobians(structure.program.on_outputs(self.kept))
        self.population, self.by_subtraction = structure.population[self.kept], structure.by_subtraction[self.kept]
        self.totals: Matrix = totals(self.population, int(self.population.max()) + 1)
        if self.program.dense or self.totals.shape[0] * len(self.kept) <= _MOST_DENSE_ENTRIES // 10:
            self.totals = to_dense(self.totals)
        self._transposed, self.widths = self.totals.T, self.totals.sum(1)
        """`widths` counts the cells in each total."""
        self.least = np.where(self.by_subtraction, structure.rounding, SMALLEST_PROBABILITY)
        """A probability below this is lost in rounding, or in the range of the floats."""
        self._lowest = -max(ROUNDING, _SHORT_SUM * structure.rounding) * self.by_subtraction
        self.has_differences = bool(self.by_subtraction.any())

    def at(self, free: Floats, shift: Floats | float = 0.0) -> "Table":
        """`shift` is added to each probability."""
        evaluation = self.program.evaluate(_NO_CELLS, free)
        if self.structure.logarithmic:
            return Table(self, evaluation, evaluation.value, None)
        p = evaluation.value + shift
        held = np.where(p < self._lowest, np.nan, np.maximum(p, self.least))
        return Table(self, evaluation, np.log(held), (p > self.least) / held)

    def by_cell(self, values: Matrix) -> Matrix:
        """For each cell, its total's element of `values`, or zero if it is in none."""
        return self._transposed @ values

    @np.errstate(all="ignore")
    def start(self, attempt: int, rng: np.random.Generator, target: Floats, uneven: bool = False) -> Floats:
        """Random nonlinear parameters, with the linear ones that bring the predictor nearest to `target`."""
        structure, predictor = self.structure, self.structure.predictor.quickest
        free = structure.free_parameters(random_parameters(structure.nonlinear, attempt, rng))
        if len(free) < len(structure.nonlinear):
            # Conditions like `sum_z(w_z) = 1` can leave a random start negative; their centre is not.
            centre = structure.free_parameters(np.zeros(len(structure.nonlinear)))
            free = centre + (free - centre) * (1.0, 0.5, 0.2, 0.05)[attempt % 4]
        if self._linear_columns.rank:
            free[self._linear] += self._linear_columns.fit(
                np.nan_to_num(target - predictor.evaluate(_NO_CELLS, free).value)
            )
        if structure.predictor.change_points.any():
            # With random slopes, the first steps would push a change point outside the scores, where it stays.
            free = self._fitted_beside(structure.predictor.change_points, free, target)
        if not (self.has_differences or structure.is_tangent):
            return free
        if uneven:
            # Fitting some cells well and giving up on others leads to the other minima of a poor fit.
            weights = np.exp(rng.normal(0, _UNEVENNESS, len(target)))
            exists = self.at(free).exists
            for _ in range(_STEPS // 4):
                pulled = self._pulled(free, target, weights)
                existed, exists = exists, self.at(pulled).exists
                if existed and not exists:
                    break
                free = pulled
        # Cumulative probabilities in the wrong order, for one, give no table until they are drawn towards the target.
        for _ in range(_STEPS):
            table = self.at(free)
            if table.exists or not np.isfinite(table.evaluation.value).all():
                break
            free = (free + self._pulled(free, target, np.ones(len(target)))) / 2
        return free

    def back_from_infinity(self, free: Floats, far: Bools) -> Iterator[Floats]:
        """Points with nearly the same predictor, at which the `far` parameters have the other sign and shrink."""
        target = self.structure.predictor.quickest.evaluate(_NO_CELLS, free).value
        moved, largest = np.where(far, -free, free), np.arange(len(free)) == np.abs(free).argmax()
        while 1 < np.abs(moved[largest]).item() < np.inf:
            for _ in range(_REFITS):
                moved = self._fitted_beside(largest, moved, target)
            yield moved
            moved = np.where(far, moved / 3, moved)

    def _fitted_beside(self, held: Bools, free: Floats, target: Floats) -> Floats:
        """Takes a full Gauss-Newton step in the parameters not `held`, if that brings the predictor nearer `target`."""
        predictor = self.structure.predictor.quickest
        at, moved = predictor.evaluate(_NO_CELLS, free), free.copy()
        if held.all() or not (at.exists and np.isfinite(target).all()):
            return free
        others = np.flatnonzero(~held)
        moved[others] += ScaledColumns(at.X[:, others]).fit(target - at.value)
        before, after = (np.linalg.norm(target - each.value) for each in (at, predictor.evaluate(_NO_CELLS, moved)))
        return moved if after < before else free

    def _pulled(self, free: Floats, target: Floats, weights: Floats) -> Floats:
        """Takes one damped Gauss-Newton step of the predictor towards `target`."""
        at = self.structure.predictor.quickest.evaluate(_NO_CELLS, free)
        if not at.exists:
            return free
        weighted = scale_rows(weights, at.X)
        gram = to_dense(weighted.T @ at.X)
        ridge = np.diag(_PULL_DAMPING * gram.diagonal() + (gram.diagonal() == 0))
        step = np.linalg.lstsq(gram + ridge, weighted.T @ (target - at.value), rcond=None)[0]
        return np.asarray(free + step_fraction(step, free) * step)

    def along_valley(self, free: Floats, step: Floats) -> Floats:
        """The end of the step, where the linear parameters take up what they can of the predictor's curvature.

        In `a + f * b * x` with x far from zero, a is huge and must follow -f b x closely, which no straight step does.
        """
        moved, linear = free + step, self._linear
        if np.abs(moved[linear]).max(initial=0) > _OFFSETTING and self._linear_columns.rank:
            predictor = self.structure.predictor.quickest
            here, there = (predictor.evaluate(_NO_CELLS, each) for each in (free, moved))
            if np.isfinite(curvature := there.value - here.value - here.X @ step).all():
                moved[linear] -= self._linear_columns.fit(curvature)
        return moved

    @cached_property
    def _linear(self) -> Ints:
        return np.flatnonzero(~self.structure.predictor.nonlinear_parameters)

    @cached_property
    def _linear_columns(self) -> ScaledColumns:
        predictor = self.structure.predictor.quickest
        X = np.zeros((predictor.size, predictor.parameters)) if predictor.output.X is None else predictor.output.X
        return ScaledColumns(X[:, self._linear])

    @np.errstate(all="ignore")
    def generic(self, attempt: int, rng: np.random.Generator) -> "Table | None":
        """A random table of the model, if Gauss-Newton steps on its totals find one."""
        population = self.structure.population
        p = np.exp(rng.normal(0, 0.3, len(population)))
        p /= np.bincount(population + 1, p)[population + 1]
        free = self.start(attempt, rng, self.structure.predictor_at(p))
        for _ in range(_STEPS):
            table = self.at(free)
            if not (table.exists and table.evaluation.exists):
                break
            if self.structure.inverse.totals != "constraints" or np.abs(table.log_totals).max(initial=0) < CANCELLATION:
                return table
            step = -np.linalg.lstsq(to_dense(table.jacobian_of_totals), table.log_totals, rcond=RANK_AT_FIT)[0]
            step *= step_fraction(step, free)
            # A step that shrinks a sum of products can take some of its factors past zero.
            free = next(
                (free + step / 2**k for k in range(_HALVINGS) if self.at(free + step / 2**k).exists), free + step
            )
        return None


@record
class Table:
    tables: ExplicitTables
    evaluation: Evaluation
    logs: Floats
    """The logs of the probabilities, before they are divided by their totals."""
    log_by_value: Floats | None
    """The derivatives of `logs` in the program's values, or None if those values are the logs."""

    @property
    def free(self) -> Floats:
        return self.evaluation.b

    @cached_property
    def log_totals(self) -> Floats:
        tables = self.tables
        if tables.structure.inverse.totals != "divided out":
            return np.asarray(np.log(tables.totals.dot(np.exp(self.logs))))
        # A mean is near enough to each log to keep all but a hopeless table from overflowing.
        level = tables.totals @ self.logs / tables.widths
        return np.asarray(level + np.log(tables.totals @ np.exp(self.logs - tables.by_cell(level))))

    @cached_property
    def log_p(self) -> Floats:
        return np.asarray(self.logs - self.tables.by_cell(self.log_totals))

    @cached_property
    def p(self) -> Floats:
        return np.exp(self.log_p)

    @property
    def rounding(self) -> Floats:
        """The error in the log of each probability."""
        tables = self.tables
        if not tables.has_differences:
            return np.full(len(self.p), LAST_PLACE)
        return np.asarray(LAST_PLACE + tables.by_subtraction * tables.least / np.maximum(self.p, tables.least))

    @property
    def exists(self) -> bool:
        return bool(np.isfinite(self.log_p).all())

    @cached_property
    def jacobian(self) -> Matrix:
        X = self.evaluation.X
        return X if self.log_by_value is None else scale_rows(self.log_by_value, X)

    @cached_property
    def jacobian_of_totals(self) -> Matrix:
        return self.tables.totals @ scale_rows(self.p, self.jacobian)

    @np.errstate(all="ignore")
    def restrictions(self, tolerance: float = RANK_AT_FIT) -> int:
        """The free cells less the dimension of the model here. A cell that is ruled out counts as one restriction."""
        tables, structure = self.tables, self.tables.structure
        if structure.inverse.totals == "constraints":
            scale = reciprocal(column_norms(self.jacobian))
            whole, of_totals = (scale_columns(each, scale) for each in (self.jacobian, self.jacobian_of_totals))
            dimension = Columns(whole, tolerance).rank - Columns(of_totals, tolerance).rank
        else:
            # The predictor fixes the table, and has none of the rounding of the cells that are found by subtraction.
            at = structure.predictor.quickest.evaluate(_NO_CELLS, self.free)
            plain = not (structure.logarithmic or structure.inverse.function)
            rows = reciprocal(np.sqrt(np.abs(at.value))) if plain else np.ones(len(at.value))
            dimension = ScaledColumns(scale_rows(rows, at.X), tolerance).rank
        return int(len(structure.population) - tables.totals.shape[0] - dimension)
