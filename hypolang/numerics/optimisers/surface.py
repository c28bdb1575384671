"""The set of tables and parameters that satisfy a program's equations, and the way onto it from nearby.

Redundant nonlinear equations have a Jacobian of higher rank off the surface than on it, with singular values about as
small as the distance. Damping each step by the square of that distance (Levenberg and Marquardt) ignores them and
still converges quadratically.
"""

from functools import partial

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.linear.kkt import KktSystem
from hypolang.numerics.operations import (
    column_norms,
    magnitudes,
    reciprocal,
    row_lengths,
    scale_columns,
    stack_rows,
    to_dense,
    to_sparse,
    totals,
)
from hypolang.numerics.optimisers.damping import Damping
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.numerics.tolerances import (
    CHAIN_NOISE,
    LAST_PLACE,
    NEAR_SURFACE,
    NEGLIGIBLE_SHARE,
    ON_SURFACE,
    ROUNDING,
    SMALLEST_DIVISOR,
)
from hypolang.records import cached_property, record

_LONGEST_LOG_STEP = 5.0
_LEAST_ROW = 10 * LAST_PLACE / NEAR_SURFACE
_PARAMETER_RIDGE = 1e-3
"""The weight on a step in a nonlinear parameter, as a share of its information."""
_INFORMATION_MEMORY = 1e-4
"""The share of its largest information that a parameter keeps."""
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-4, 1e8
_CORRECTIONS, _CONTRACTION = 10, 0.25
"""A correction is taken only if it leaves less than this share of the residual."""
_QUADRATIC_REGION = 1e-4
"""Within this distance of the surface, a step is judged by the distance itself."""


@record
class Point:
    surface: "Surface"
    x: Floats
    at: Evaluation

    @property
    def p(self) -> Floats:
        return self.at.p

    @property
    def b(self) -> Floats:
        return self.at.b

    @cached_property
    def residual(self) -> Floats:
        """The residuals of the equations and then of the totals."""
        return np.concatenate([self.at.value, self.surface.totals.dot(self.p) - 1])

    @cached_property
    def J(self) -> Matrix:
        rows = stack_rows([self.at.H, self.surface.totals])
        return scale_columns(rows, self.p) if self.surface.logarithmic else rows

    @cached_property
    def X(self) -> Matrix:
        return self.surface.in_moving_parameters(self.at.X)

    @cached_property
    def distance(self) -> float:
        """The largest residual, as a share of the size of the terms that make it."""
        if not self.at.exists:
            return np.inf
        by_p = self.at.sensitivity
        size = by_p + np.abs(self.at.program.output.constant)
        if len(self.b):
            size += (jacobian := magnitudes(self.at.X)).dot(np.abs(self.b))
            if not by_p.all():
                size += (by_p == 0) * (jacobian @ np.minimum(reciprocal(column_norms(jacobian)), 1))
        if not self.surface.logarithmic:
            # A cell that may pass through zero is no measure of its own accuracy.
            size += magnitudes(self.at.H) @ np.full(len(self.p), NEGLIGIBLE_SHARE * np.abs(self.p).mean())
        return float((np.abs(self.at.value) / np.maximum(size, SMALLEST_DIVISOR)).max(initial=0))

    @property
    def has_arrived(self) -> bool:
        """An equation that is the small difference of large terms must be met more closely, down to their rounding."""
        if not ROUNDING / 10 < self.distance <= ON_SURFACE:
            return self.distance <= ON_SURFACE
        lengths = magnitudes(self.at.H) @ np.abs(self.p)
        cancelling = (lengths > 0) & (lengths < _LEAST_ROW * self.at.sensitivity)
        return not (cancelling & (np.abs(self.at.value) > NEAR_SURFACE * lengths)).any()


class Surface:
    """Cells move as x = log p, or as x = p (of any sign) when not `logarithmic`.

    `population` numbers the fixed total that each cell adds to; a cell numbered -1 is in none.
    """

    def __init__(self, program: Program, population: Ints, logarithmic: bool = True) -> None:
        if program.nonlinear_parameters.any():
            limits.PARAMETERS.check(program.parameters)
        self.program = program.quickest
        self.population = population
        self.logarithmic = logarithmic
        count = int(population.max()) + 1
        self.totals = to_dense(totals(population, count)) if self.program.dense else totals(population, count)
        self.nonlinear = program.nonlinear_parameters
        moving, self._has_nonlinear = self.nonlinear.copy(), bool(self.nonlinear.any())
        if (X := self.program.output.X) is not None:
            linear = np.flatnonzero(~self.nonlinear)
            moving[linear[ScaledColumns(X[:, linear]).kept]] = True
        # Holding `phi = 0` from the start keeps the steps in what phi multiplies from growing as it shrinks.
        self._pinned, self._pins = _pinned_parameters(program)
        moving[self._pinned] = False
        self.moving = np.flatnonzero(moving)
        self._information = np.zeros(len(self.moving))
        self._blank = (np.zeros if self.program.dense else sparse.csr_array)((count, len(self.moving)))
        self._latest_jacobian: tuple[Matrix | None, Matrix] = None, self._blank

    def in_moving_parameters(self, X: Matrix) -> Matrix:
        """Adds the totals' rows to the equations' Jacobian. A linear model has the same one at every point."""
        if self._latest_jacobian[0] is not X:
            moving = X if len(self.moving) == X.shape[1] else X[:, self.moving]
            self._latest_jacobian = X, stack_rows([moving, self._blank])
        return self._latest_jacobian[1]

    def point(self, x: Floats, b: Floats) -> Point:
        b = b.copy()
        if len(self._pins):
            b[self._pinned] = self._pins
        if self.logarithmic:
            x = np.minimum(np.maximum(x, -340), 50)
            # The appended zero is what the cells that are in no total pick.
            x = x - np.concatenate([np.log(self.totals.dot(np.exp(x))), [0.0]])[self.population]
        return Point(self, x, self.program.evaluate(np.exp(x) if self.logarithmic else x, b))

    def moved(self, point: Point, in_x: Floats, in_b: Floats) -> Point:
        b = point.b.copy()
        b[self.moving] += in_b
        return self.point(point.x + in_x, b)

    def step_fraction(self, point: Point, in_x: Floats, in_b: Floats) -> float:
        """How much of a step to take, so that it leaps past no curvature."""
        in_logs = np.abs(in_x).max() / _LONGEST_LOG_STEP if self.logarithmic else 0
        if not self._has_nonlinear:
            return 1 / max(1.0, float(in_logs))
        in_parameters = np.abs(in_b) / (2 + np.abs(point.b[self.moving])) * self.nonlinear[self.moving]
        return 1 / max(1.0, float(in_parameters.max(initial=0)), float(in_logs))

    def kkt(
        self, point: Point, weights: Floats, ridge: float = 0.0, parameter_ridge: float = _PARAMETER_RIDGE
    ) -> KktSystem:
        def parameter_weights(information: Floats) -> Floats:
            if not self._has_nonlinear:
                return np.zeros(len(information))
            # The largest information is remembered, since a parameter on its way to infinity loses information.
            self._information = np.maximum(self._information, information)
            remembered = np.maximum(information, _INFORMATION_MEMORY * self._information)
            return parameter_ridge * np.where(remembered > 0, remembered, 1) * self.nonlinear[self.moving]

        # A row that is the small difference of large terms is mostly rounding, which must not spread to the others.
        least_length = np.concatenate([_LEAST_ROW * point.at.sensitivity, np.zeros(self.totals.shape[0])])
        return KktSystem(point.J, point.X, weights, parameter_weights, ridge, least_length)

    def corrected(self, point: Point, kkt: KktSystem) -> Point:
        """Steps towards the surface with the factor from a point nearby, where factorising is most of a step."""
        unmet = np.linalg.norm(point.residual * kkt.row_scale)
        for _ in range(0 if self.program.dense else _CORRECTIONS):
            in_x, in_b, _ = kkt.solve(np.zeros(len(point.x)), np.zeros(len(self.moving)), -point.residual, passes=1)
            trial = self.moved(point, in_x, in_b)
            left = np.linalg.norm(trial.residual * kkt.row_scale)
            if not left < _CONTRACTION * unmet:
                break
            point, unmet = trial, left
        return point

    def restart(self) -> None:
        self._information = np.zeros(len(self.moving))

    def project(self, point: Point, weights: Floats, steps: int, parameter_ridge: float = 0.1) -> Point | None:
        """Returns a point of the surface near `point` in the metric `weights`, or None. A larger ridge moves b less."""
        point = self.approach(point, weights, steps, parameter_ridge)
        return self._with_exact_zeros(point) if point.distance <= NEAR_SURFACE else None

    @np.errstate(all="ignore")
    def approach(self, point: Point, weights: Floats, steps: int, parameter_ridge: float = 0.1) -> Point:
        """The last point of the steps towards the surface, whether or not they reach it."""
        damping = Damping(_FIRST_DAMPING, _MOST_DAMPING, _LEAST_DAMPING, after_poor_step=5, after_failure=100)
        distances = []
        for step in range(steps):
            distances.append(point.distance)
            stuck = step > 25 and point.distance > 0.95 * distances[-20]
            if point.has_arrived or not np.isfinite(point.distance) or stuck:
                break
            if point.distance <= NEAR_SURFACE:
                # Only rounding is left to fail on, and more damping would not help.
                damping.most = min(2 * damping.value, _MOST_DAMPING)
            if (nearer := damping.step(partial(self._nearer, point, weights, parameter_ridge))) is None:
                break
            point = nearer
        return point

    def _nearer(
        self, point: Point, weights: Floats, parameter_ridge: float, damping: float
    ) -> tuple[Point, bool] | None:
        """Tries one damped Gauss-Newton step towards the surface, and says whether all of it could be taken."""
        kkt = self.kkt(point, weights, damping * min(point.distance, 0.1) ** 2, damping * parameter_ridge)
        in_x, in_b, _ = kkt.solve(np.zeros(len(weights)), np.zeros(len(self.moving)), -point.residual, passes=1)
        if not (np.isfinite(in_x).all() and np.isfinite(in_b).all()):
            return None
        before, fraction = np.linalg.norm(point.residual * kkt.row_scale), self.step_fraction(point, in_x, in_b)
        for shortenings in range(4):
            trial = self.moved(point, fraction * in_x, fraction * in_b)
            if np.isfinite(trial.distance) and (
                np.linalg.norm(trial.residual * kkt.row_scale) < before
                or (point.distance < _QUADRATIC_REGION and trial.distance < point.distance / 2)
            ):
                return trial, not shortenings
            fraction /= 3
        return None

    def _with_exact_zeros(self, point: Point) -> Point:
        """A factor held at zero must be exactly so, or scaling would revive the parameters that it multiplies."""
        if not self._has_nonlinear:
            return point
        noise = self.nonlinear & (np.abs(point.b) < CHAIN_NOISE) & (point.b != 0)
        if not noise.any():
            return point
        rounded = self.point(point.x, np.where(noise, 0, point.b))
        return rounded if rounded.distance <= NEAR_SURFACE else point


def _pinned_parameters(program: Program) -> tuple[Ints, Floats]:
    """The nonlinear parameters that an equation sets to a number, and those numbers."""
    output = program.output
    if output.X is None:
        return np.zeros(0, int), np.zeros(0)
    X = to_sparse(output.X)
    alone = row_lengths(X) == 1
    for matrix in (output.A, *(matrix for _, matrix in output.inputs)):
        alone &= matrix is None or row_lengths(to_sparse(matrix)) == 0
    columns, values = X[alone].indices, -output.constant[alone] / X[alone].data
    return columns[program.nonlinear_parameters[columns]], values[program.nonlinear_parameters[columns]]


def random_parameters(nonlinear: Bools, attempt: int, rng: np.random.Generator) -> Floats:
    """Most nonlinear parameters are probabilities or logs of them. Every third start is not, and one is negative."""
    count = len(nonlinear)
    values = rng.normal(0, 1, count) if attempt % 3 == 2 else rng.uniform(0.05, 0.95 if attempt % 3 else 0.55, count)
    return (-np.abs(values) if attempt == 5 else values) * nonlinear
