"""Newton's method on the KKT conditions of a small maximum-likelihood problem, from a solution close by.

With multipliers λ for the equations and the totals, each cell has the dual variable s = N + J'λ, and p s = n at the
optimum. An empty cell follows p s = barrier while the barrier shrinks (Wright, 1997). The last equation holds an
expression at a value. Everything is dense, so that a step is one small solve.
"""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.numerics.operations import equilibrate, reciprocal, row_norms, to_dense
from hypolang.numerics.optimisers.barrier import LAST_BARRIER, lowered
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.numerics.tolerances import FEASIBLE, NEAR_SURFACE, SOLVE_NOISE
from hypolang.records import record

_FIRST_BARRIER = 1e-1
_LAST_STEP = 5e-4
"""The last step is below this many standard errors. Convergence is quadratic, so about its square remains."""
_LONGEST_LOG_STEP, _TO_BOUNDARY = 3.0, 0.999
_SHORTEST_STEP, _STEPS = 1e-4, 50


@record
class HeldPoint:
    p: Floats
    b: Floats
    duals: Floats | None = None
    multipliers: Floats | None = None

    def towards(self, other: "HeldPoint", share: float) -> "HeldPoint":
        if self.duals is None or other.duals is None or self.multipliers is None or other.multipliers is None:
            return self
        return HeldPoint(
            self.p + share * (other.p - self.p),
            self.b + share * (other.b - self.b),
            self.duals + share * (other.duals - self.duals),
            self.multipliers + share * (other.multipliers - self.multipliers),
        )


def _in_p(at: Evaluation) -> Floats:
    """Returns the Jacobian in p, without the costly removal of rounding noise that only ranks need."""
    jacobian = at.jacobians_in_p[-1]
    return np.zeros((at.program.size, len(at.p))) if jacobian is None else to_dense(jacobian)


def _sizes(at: Evaluation) -> Floats:
    """Returns how far each equation moves for a relative change of one in every unknown."""
    return np.asarray(np.abs(_in_p(at)) @ at.p + np.abs(at.X) @ (1 + np.abs(at.b)))


class HeldNewton:
    """With `logarithmic`, cells move in log p, which suits equations in logarithms."""

    def __init__(self, program: Program, counts: Floats, sizes: Floats, fixed_totals: Ints, logarithmic: bool) -> None:
        self.program, self.counts, self.sizes, self.logarithmic = program, counts, sizes, logarithmic
        self.totals = 1.0 * (fixed_totals == np.unique(fixed_totals[fixed_totals >= 0])[:, None])
        self.empty = counts == 0
        self.unit = float(counts[counts > 0].min(initial=1.0))

    @np.errstate(all="ignore")
    def solve(self, value: float, start: HeldPoint, distance: float) -> HeldPoint | None:
        """Returns the local optimum reached from `start`, about `distance` standard errors away, or None."""
        last = LAST_BARRIER * self.unit
        barrier = max(min(distance**2, _FIRST_BARRIER) * self.unit, last) if self.empty.any() else last
        p, duals = self._centred(start, barrier)
        multipliers = np.zeros(self.program.size + len(self.totals)) if start.multipliers is None else start.multipliers
        at = self.program.evaluate(p, start.b)
        # No step may leave the expression much farther from its value than it began, as one across a pole would.
        gap, size = abs(at.value[-1] - value), _sizes(at)[-1]
        leash = gap + min(size / 100, (gap + abs(value)) / 10) + NEAR_SURFACE * size
        for _ in range(_STEPS):
            target = np.where(self.empty, barrier, self.counts)
            matrix, right, scale = self._kkt(at, value, duals, multipliers, target)
            if not np.isfinite(matrix).all():
                return None
            scaled = np.linalg.solve(matrix, right)
            step, unknowns = scaled * scale, len(p) + len(at.b)
            relative, in_b, in_multipliers = step[: len(p)], step[len(p) : unknowns], step[unknowns:]
            taken = self._advance(at, relative, in_b, value, leash)
            if taken is None:
                return None
            in_duals = target / (at.p * duals) - 1 - relative
            duals = duals * np.maximum(1 + taken[1] * in_duals, 1 - _TO_BOUNDARY)
            (at, fraction), multipliers = taken, multipliers + taken[1] * in_multipliers
            length = np.abs(scaled[: len(p)]).max()
            if fraction == 1 and barrier == last and length < _LAST_STEP and self._holds(at, value):
                # At a maximum, the only negative eigenvalues are those that the equations bring.
                equations = np.count_nonzero(matrix[unknowns:, :unknowns].any(1))
                saddle = np.count_nonzero(np.linalg.eigvalsh(matrix) < -FEASIBLE) > equations
                return None if saddle else HeldPoint(at.p, at.b, duals, multipliers)
            if fraction > 0.9 and length < 0.3:
                barrier = lowered(barrier, last, stages=1.5)
        return None

    def _centred(self, start: HeldPoint, barrier: float) -> tuple[Floats, Floats]:
        """In each empty cell, the smaller of p and s is raised to meet the barrier."""
        p, target = start.p, np.where(self.empty, barrier, self.counts)
        if start.duals is None:
            return p, target / p
        if not self.logarithmic:
            floor = np.minimum(barrier / start.duals, np.sqrt(barrier * p.max() / self.sizes) / 10)
            p = np.where(self.empty, np.maximum(p, floor), p)
        return p, np.where(self.empty, np.maximum(start.duals, target / p), start.duals)

    def _kkt(
        self, at: Evaluation, value: float, duals: Floats, multipliers: Floats, target: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Returns the equilibrated system for the steps in log p, parameters and multipliers, and its scale."""
        p, cells, equations = at.p, len(at.p), self.program.size
        unknowns = cells + len(at.b)
        by_p = np.concatenate([p, np.ones(len(at.b))])
        jacobian = np.zeros((len(multipliers), unknowns))
        jacobian[:equations, :cells], jacobian[:equations, cells:] = _in_p(at) * p, at.X
        jacobian[equations:, :cells] = self.totals * p
        matrix = np.zeros((unknowns + len(multipliers),) * 2)
        matrix[:unknowns, :unknowns] = (
            at.hessian(multipliers[:equations]).matrix(cells, len(at.b)) * by_p * by_p[:, None]
        )
        matrix[range(cells), range(cells)] += p * duals
        matrix[unknowns:, :unknowns], matrix[:unknowns, unknowns:] = jacobian, jacobian.T
        right = -np.concatenate([multipliers @ jacobian, at.value, self.totals @ p - 1])
        right[:cells] += target - self.sizes * p
        right[unknowns + equations - 1] += value
        deviations = reciprocal(np.sqrt(np.maximum(self.sizes * p, target)))
        rows, units = equilibrate(row_norms(jacobian[:, :cells] * deviations), at.X)
        scale = np.concatenate([deviations, units, rows])
        # The ridge makes redundant parameters and equations harmless, and does not move the solution.
        ridge = np.where(np.arange(len(scale)) < unknowns, SOLVE_NOISE, -SOLVE_NOISE)
        return matrix * scale * scale[:, None] + np.diag(ridge), right * scale, scale

    def _advance(
        self, at: Evaluation, relative: Floats, in_b: Floats, value: float, leash: float
    ) -> tuple[Evaluation, float] | None:
        if self.logarithmic:
            # A cell may grow freely for as long as its expected count stays small.
            room = _LONGEST_LOG_STEP + np.maximum(-np.log(self.sizes * at.p), 0)
            fraction = 1 / max(1.0, float((np.abs(relative) / room).max()))
        else:
            fraction = 1 / max(1.0, -float(relative.min()) / _TO_BOUNDARY)
        while fraction > _SHORTEST_STEP:
            factors = np.exp(fraction * relative) if self.logarithmic else 1 + fraction * relative
            trial = self.program.evaluate(at.p * factors, at.b + fraction * in_b)
            if abs(trial.value[-1] - value) <= leash and np.isfinite(trial.value).all():
                return trial, fraction
            fraction /= 2
        return None

    def _holds(self, at: Evaluation, value: float) -> bool:
        residual = np.abs(np.append(at.value[:-1], at.value[-1] - value))
        sizes = _sizes(at)
        if (residual > NEAR_SURFACE * sizes).any():
            sizes = sizes + at.sensitivity
        return bool(
            (residual <= NEAR_SURFACE * sizes).all() and np.abs(self.totals @ at.p - 1).max(initial=0) < NEAR_SURFACE
        )
