"""Minimises a sum over cells while staying on a surface: Newton's method on the Lagrangian, in a trust region.

Every iterate satisfies the equations. So redundant ones do no harm, their rank being the surface's own, and the
objective itself judges each step. The step comes from conjugate gradients in the tangent space, preconditioned by the
step of Aitchison and Silvey; one iteration costs a constant times the cells.
"""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from hypolang.arrays import Floats
from hypolang.numerics.linear.kkt import KktSystem
from hypolang.numerics.optimisers.surface import Point
from hypolang.numerics.programs.corners import corners_of
from hypolang.numerics.tolerances import CANCELLATION, MACHINE_RIDGE
from hypolang.records import record

_LOOSEST_SOLVE, _TIGHTEST_SOLVE = 1e-2, 1e-8
"""Bounds on the share of the squared residual at which conjugate gradients stop: the forcing term."""


class Objective(Protocol):
    def value(self, p: Floats) -> float: ...

    def derivatives(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the gradient, the Hessian's diagonal and a positive stand-in for it, in the surface's coordinates."""


@runtime_checkable
class Coupled(Protocol):
    """An objective that is not a sum over cells."""

    def coupling(self, p: Floats) -> Callable[[Floats], Floats]:
        """Returns the product with a direction of the Hessian less the diagonal from `derivatives`."""


@record
class LocalMinimum:
    point: Point
    value: float
    decrement: float
    """The squared length of the gradient along the surface: zero at an optimum."""
    multipliers: Floats
    """The Lagrange multipliers of the equations and then the totals, in objective + multipliers @ residual."""


@np.errstate(all="ignore")
def minimise_on_surface(point: Point, objective: Objective, tolerance: float, steps: int = 300) -> LocalMinimum:
    surface, cells = point.surface, len(point.x)
    surface.restart()
    coupled = objective if isinstance(objective, Coupled) else None
    value, radius, best, stalled = objective.value(point.p), np.inf, np.inf, 0
    for remaining in reversed(range(steps)):
        gradient, diagonal, weights = objective.derivatives(point.p)
        kkt = surface.kkt(point, weights)
        in_x, in_b, multipliers = kkt.solve(gradient, np.zeros(len(surface.moving)))
        metric = np.concatenate([weights, kkt.u])
        steepest = -np.concatenate([in_x, in_b])
        decrement = float(metric @ steepest**2)
        # Past this point a gain in the objective is lost in its rounding, and only the gradient can judge.
        noise = CANCELLATION * (1 + abs(value)) + MACHINE_RIDGE * float(np.abs(gradient).sum() + weights.sum() ** 0.5)
        best, stalled = (decrement, 0) if decrement < best / 2 else (best, stalled + (decrement < 1e4 * noise))
        if not decrement > tolerance or not remaining or stalled > 8:
            break
        hessian = _hessian(point, -multipliers, diagonal, coupled.coupling(point.p) if coupled else None)
        radius = min(radius, 1e3 * decrement**0.5) if np.isfinite(radius) else 3 * decrement**0.5
        for _ in range(25):
            step = _truncated_newton(kkt, hessian, metric, steepest, radius)
            newton = metric @ step**2 < 0.99 * radius**2
            step *= surface.step_fraction(point, step[:cells], step[cells:])
            gain = float((metric * steepest) @ step - step @ hessian(step) / 2)
            length = float(metric @ step**2) ** 0.5
            if newton and 0 <= gain < tolerance / 100 and surface.nonlinear.any():
                # A parameter running to infinity keeps a slope beside its own information, but has nothing to gain.
                return LocalMinimum(point, value, gain, -multipliers)
            moved = surface.corrected(surface.moved(point, step[:cells], step[cells:]), kkt)
            trial = surface.project(moved, weights, steps=12)
            if trial is not None:
                new = objective.value(trial.p)
                achieved = value - new - multipliers @ (point.residual - trial.residual)
                if achieved + noise > 0.02 * gain:
                    good = achieved + noise > 0.6 * gain
                    radius = max(radius, 3 * length) if good else length if achieved > 0.25 * gain else length / 2
                    point, value = trial, new
                    break
            if corners_of(point.at):
                # No shorter step gets round a corner. The caller may go on along it.
                return LocalMinimum(point, value, decrement, -multipliers)
            radius = length / 4
        else:
            break
    return LocalMinimum(point, value, decrement, -multipliers)


def _hessian(
    point: Point, multipliers: Floats, diagonal: Floats, coupling: Callable[[Floats], Floats] | None
) -> Callable[[Floats], Floats]:
    surface, cells = point.surface, len(point.x)
    of_equations = point.at.hessian(multipliers[: point.at.program.size])
    p_by_x = point.p if surface.logarithmic else 1.0
    if surface.logarithmic:
        diagonal = diagonal + point.J.T @ multipliers

    def times(direction: Floats) -> Floats:
        in_b = np.zeros(len(point.b))
        in_b[surface.moving] = direction[cells:]
        by_p, by_b = of_equations.times(p_by_x * direction[:cells], in_b)
        beside = coupling(direction[:cells]) if coupling else 0
        return np.concatenate([diagonal * direction[:cells] + beside + p_by_x * by_p, by_b[surface.moving]])

    return times


def _truncated_newton(
    kkt: KktSystem, hessian: Callable[[Floats], Floats], metric: Floats, steepest: Floats, radius: float
) -> Floats:
    """Steihaug's conjugate gradients: stops at the radius, or follows a direction that curves down out to it."""
    cells = len(kkt.w)
    step, direction, projected = np.zeros(len(steepest)), steepest, steepest
    size = float(metric @ projected**2)
    enough = size * min(_LOOSEST_SOLVE, max(size, _TIGHTEST_SOLVE))
    for _ in range(min(len(step) + 5, 100)):
        product = hessian(direction)
        curvature = float(direction @ product)
        if curvature <= 0 or metric @ (step + size / curvature * direction) ** 2 >= radius**2:
            a, b, c = metric @ direction**2, metric @ (step * direction), metric @ step**2 - radius**2
            return step + float((np.sqrt(b * b - a * c) - b) / a) * direction
        step = step + size / curvature * direction
        residual = metric * projected - size / curvature * product
        projected = np.concatenate(kkt.solve(residual[:cells], residual[cells:])[:2])
        previous, size = size, float(metric @ projected**2)
        if not size > enough:
            break
        direction = projected + size / previous * direction
    return step
