"""The fits behind a profile or score interval, where the likelihood is a function of the parameters."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.parametric.space import Functions
from hypolang.fitting.parametric_fit import Maximum, ParametricFit, highest_near, maximise
from hypolang.inference.statistics.parametric import score_statistic
from hypolang.numerics.tolerances import RANK_IN_DOUBT, RANK_NEAR_BOUNDARY
from hypolang.records import record

_OFF_ZERO = 0.3
"""How far in θ the search starts from a standard deviation of zero."""


@record
class _Held:
    """One of some functions, less the value at which it is held."""

    functions: Functions
    row: int
    value: float

    @property
    def is_linear(self) -> bool:
        return self.functions.is_linear

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        values, jacobian = self.functions(theta)
        return values[[self.row]] - self.value, jacobian[[self.row]]


def central_point(fit: ParametricFit) -> Floats:
    """Returns a θ near the fit that is finite, and has no standard deviation at zero."""
    space, theta = fit.space, fit.theta
    moves = space.deviation_moves[:, fit.at_zero]
    theta = theta + _OFF_ZERO * (moves / np.abs(moves).max(0, initial=0)).sum(1)
    if (way := fit.recession) is not None:
        with np.errstate(all="ignore"):
            nearer = (theta - way * (1 - share) for share in np.geomspace(1, _OFF_ZERO / (1 + np.abs(way).max()), 40))
            level = fit.likelihood.value(space.readings @ theta) - 0.1
            theta = next((each for each in nearer if fit.likelihood.value(space.readings @ each) < level), theta - way)
    restored = space.restored(theta)
    return fit.theta if restored is None else restored


class HeldParameters:
    """Each fit starts from the nearest one made, or else from the centre."""

    singular, beyond_pole = False, None

    def __init__(
        self, fit: ParametricFit, functions: Functions, row: int, estimate: float, kind: Literal["profile", "score"]
    ) -> None:
        self.fit, self.function, self.estimate, self.kind = fit, _Held(functions, row, 0.0), estimate, kind
        self.centre = central_point(fit)
        self.points: dict[float, Floats] = {}
        (self.start,), (gradient,) = self.function(self.centre)
        tangent = fit.space.tangent(self.centre)
        moves = fit.space.readings @ tangent
        with np.errstate(all="ignore"):
            information = fit.likelihood.derivatives(fit.space.readings @ self.centre).information
        sizes, axes = np.linalg.eigh(moves.T @ information @ moves)
        errors = (gradient @ tangent @ axes) / np.sqrt(np.maximum(np.abs(sizes), RANK_NEAR_BOUNDARY**0.25))
        is_held = np.linalg.norm(gradient @ tangent) < RANK_NEAR_BOUNDARY * np.linalg.norm(gradient)
        self.scale = 0.0 if is_held else float(np.linalg.norm(errors))

    def root(self, value: float, thorough: bool = False) -> float | None:
        """Returns the statistic's root, or None if no fit is found."""
        fit, nearest = self.fit, min(self.points, key=lambda known: abs(known - value), default=self.start)
        held = [_Held(self.function.functions, self.function.row, value)]
        starts = [self.points[nearest]] if abs(nearest - value) < abs(self.start - value) else []
        found = next(
            filter(None, (maximise(fit.space, fit.likelihood, at, held) for at in (*starts, self.centre))), None
        )
        if found is None:
            return None
        self.points[value] = found.theta
        if self.kind == "profile":
            return float(np.sqrt(2 * max(fit.log_likelihood - found.at.value, 0)))
        statistic = score_statistic(found.at, fit.space, found.theta)
        return None if statistic is None else float(np.sqrt(statistic))

    def end_of_range(self, side: int) -> float | None:
        """An end is where the expression stops varying, at infinite parameters or at a standard deviation of zero."""
        fit, space = self.fit, self.fit.space
        is_limit = np.isfinite(self.estimate) and fit.recession is not None and side * (self.estimate - self.start) > 0
        if is_limit and np.linalg.norm(self.function(fit.theta)[1]) < RANK_IN_DOUBT * self.scale:
            return self.estimate
        if not len(space.problem.deviations):
            return None
        (end,), (gradient,) = self.function(fit.theta - space.deviation_moves @ space.deviations(fit.theta))
        in_parameters = space.system.scaling.reported_jacobian(gradient[None] @ space.coordinates)[0]
        in_parameters[space.problem.deviations] = 0
        by_others = space.system.scaling.working_jacobian(in_parameters[None]) @ space.basis
        is_end = np.linalg.norm(by_others) < RANK_NEAR_BOUNDARY * self.scale and side * (end - self.start) > 0
        return float(end * (abs(end) > RANK_NEAR_BOUNDARY * self.scale)) if is_end else None

    def is_extreme(self, value: float, side: int) -> bool:
        return False

    def rival_root(self, value: float, side: int) -> float | None:
        """Returns the root at a higher maximum than the one that the search followed to `value`, if there is one."""
        fit, theta = self.fit, self.points[value]
        if not fit.likelihood.may_have_rivals(beta := fit.space.readings @ theta):
            return None
        followed = Maximum(theta, fit.likelihood.derivatives(beta))
        rival = highest_near(fit.space, fit.likelihood, followed, [replace(self.function, value=value)])
        if rival.theta is theta:
            return None
        self.points = {value: rival.theta}
        return self.root(value)

    def across_pole(self, last_step: tuple[float, float] | None) -> float:
        return np.nan
