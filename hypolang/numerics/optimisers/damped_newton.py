"""Minimises a smooth function by Newton's method with Levenberg and Marquardt's damping.

Far from a minimum the information stands in for the Hessian, which is Fisher's scoring: it is cheaper, and positive.
Once that stops gaining quickly the Hessian takes over. Its curvature counts by its size whatever its sign, so that
saddles repel.
"""

from collections.abc import Callable
from functools import partial
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import lapack

from hypolang.arrays import Floats
from hypolang.numerics.operations import reciprocal
from hypolang.numerics.optimisers.damping import Damping
from hypolang.numerics.tolerances import ELIMINATION_NOISE, SAME_CANDIDATE
from hypolang.records import record

_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e10
"""Damping is a share of each parameter's information."""
_INFORMATION_MEMORY = 0.9
"""A parameter on its way to infinity loses its information; its damping follows no faster than this."""
_SCORING_STEPS = 30
_NEAR = 1.0
"""Scoring goes on while a step gains more than this, or much less than the step before it."""
_PATIENCE, _HOPELESS = 8, 0.02
"""A search is given up if so many steps close less than this share of the gap to a known value."""
_FAR, _FAR_PATIENCE, _FAR_HOPELESS = 10.0, 4, 0.1
"""These limits apply instead where the gap is wider than `_FAR`."""


class Iterate(Protocol):
    @property
    def position(self) -> Floats: ...

    @property
    def value(self) -> float:
        """The value is infinite outside the domain."""

    @property
    def noise(self) -> float:
        """The rounding error of the value."""

    @property
    def gradient(self) -> Floats: ...

    @property
    def information(self) -> Floats: ...

    @property
    def information_diagonal(self) -> Floats: ...

    @property
    def hessian(self) -> Floats: ...

    def moved(self, step: Floats) -> Self: ...


Point = TypeVar("Point", bound=Iterate)


@record
class _QuadraticModel:
    solve: Callable[[float], tuple[Floats, float, float]]
    """Maps a damping to the step, and the slope and curvature along it."""
    decrement: float


def step_fraction(step: Floats, position: Floats) -> float:
    """How much of a step to take, so that it leaps past no curvature. Parameters are of natural size one."""
    return 1 / max(1.0, float((np.abs(step) / (2 + np.abs(position) / 2)).max(initial=0)))


@record
class Descent(Generic[Point]):
    point: Point
    decrement: float
    """The Newton decrement: about twice the remaining fall in the value."""
    unfinished: bool = False
    """Whether the search ran out of steps."""


def minimise(
    point: Point, tolerance: float, known: float = np.inf, scoring: bool = True, steps: int = 400
) -> Descent[Point]:
    """`known` is the lowest value that other searches have reached; one that begins by `scoring` stops there."""
    damping = Damping(_FIRST_DAMPING if scoring else _FIRST_DAMPING**2, _MOST_DAMPING)
    values, information, decrement = [point.value], np.zeros(len(point.position)), np.inf
    is_fresh = scoring
    for _ in range(steps):
        if is_fresh and 0 <= point.value - known < SAME_CANDIDATE / 2:
            return Descent(point, 2 * (point.value - known))
        if _is_hopeless(values, known):
            return Descent(point, decrement)
        scoring = scoring and _scoring_pays(values, tolerance)
        curvature = point.information if scoring else point.hessian
        if not np.isfinite(curvature).all():
            return Descent(point, np.inf)
        diagonal = curvature.diagonal() if scoring else point.information_diagonal
        information = np.maximum(_INFORMATION_MEMORY * information, diagonal)
        scale = reciprocal(np.sqrt(information))
        model = (_positive if scoring else _indefinite)(curvature * scale * scale[:, None], point.gradient * scale)
        decrement = model.decrement
        stalled = not scoring and len(values) > _PATIENCE and values[-_PATIENCE] - point.value < point.noise
        if decrement < tolerance or stalled:
            return Descent(point, decrement)
        correcting = len(values) > 2 * _PATIENCE and point.value < known + _FAR
        if found := damping.step(partial(_attempt, point, model, scale, correcting)):
            point = found
            values.append(point.value)
        elif scoring:
            scoring = False
        else:
            return Descent(point, decrement)
    return Descent(point, decrement, unfinished=True)


def _scoring_pays(values: list[float], tolerance: float) -> bool:
    if len(values) <= 3:
        return True
    gain, earlier = values[-2] - values[-1], values[-3] - values[-2]
    return len(values) < _SCORING_STEPS and (gain > _NEAR or tolerance < gain < earlier / 3)


def _is_hopeless(values: list[float], known: float) -> bool:
    gap = values[-1] - known
    patience, share = (_FAR_PATIENCE, _FAR_HOPELESS) if gap > _FAR else (_PATIENCE, _HOPELESS)
    return len(values) > 2 * patience and values[-1 - patience] - values[-1] < share * gap


def _attempt(
    point: Point, model: _QuadraticModel, scale: Floats, correcting: bool, damping: float
) -> tuple[Point, bool] | None:
    scaled, slope, curvature = model.solve(damping)
    step = scaled * scale
    fraction = step_fraction(step, point.position)
    predicted = -fraction * (slope + fraction * curvature / 2)
    trial = point.moved(fraction * step)
    if correcting and point.value - predicted / 2 < trial.value < np.inf and predicted > 100 * point.noise:
        trial = _corrected(trial, scale)
    achieved = point.value - trial.value + point.noise
    return (trial, achieved > 0.5 * predicted) if achieved > 0.01 * predicted else None


def _corrected(trial: Point, scale: Floats) -> Point:
    """A long step along a curved valley ends up its side. One well-damped step of scoring comes down again."""
    if not np.isfinite(trial.information).all():
        return trial
    step = (
        scale * _positive(trial.information * scale * scale[:, None], trial.gradient * scale).solve(_FIRST_DAMPING)[0]
    )
    corrected = trial.moved(step_fraction(step, trial.position) * step)
    return corrected if corrected.value < trial.value else trial


def _positive(matrix: Floats, gradient: Floats) -> _QuadraticModel:
    def solve(damping: float) -> tuple[Floats, float, float]:
        damped = matrix.copy()
        damped.ravel()[:: len(damped) + 1] += damping
        step = lapack.dposv(damped.T, -gradient, overwrite_a=True)[1]
        return step, float(gradient.dot(step)), float(step.dot(matrix).dot(step))

    # Only the Hessian can tell a minimum from a saddle, or from a slope that has lost its information.
    return _QuadraticModel(solve, np.inf)


def _indefinite(matrix: Floats, gradient: Floats) -> _QuadraticModel:
    eigenvalues, eigenvectors, _ = lapack.dsyevd(matrix, lower=True)
    components, sizes = gradient.dot(eigenvectors), np.abs(eigenvalues)

    def solve(damping: float) -> tuple[Floats, float, float]:
        moves = -components / (sizes + damping)
        return eigenvectors.dot(moves), float(moves.dot(components)), float(moves.dot(eigenvalues * moves))

    return _QuadraticModel(solve, float(components.dot(components / (sizes + ELIMINATION_NOISE))))
