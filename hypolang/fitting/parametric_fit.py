"""Maximises a likelihood that is a function of the parameters, by Newton's method along the model's restrictions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.space import Functions, ParameterSpace, Problem, null_space
from hypolang.diagnostics import HypolangError, error
from hypolang.numerics.operations import reciprocal, row_norms
from hypolang.numerics.tolerances import (
    CANCELLATION,
    CONVERGED,
    DECREMENT_GOAL,
    DISTINCT_MINIMA,
    NEGLIGIBLE_SHARE,
    RANK_NEAR_BOUNDARY,
    ROUGHLY_CONVERGED,
    SAME_MINIMUM,
    SMALLEST_DIVISOR,
    SOLVE_NOISE,
    ZERO_STATISTIC,
)
from hypolang.records import cached_property, record
from hypolang.sampling.likelihoods.parametric import Derivatives, ParametricLikelihood

_FIRST_REACH = 2.0
"""The longest first step in any coordinate. The reach doubles whenever it is used in full."""
_MOST_STEPS, _MOST_HALVINGS, _MOST_REFUSALS = 200, 30, 6
"""A refusal is a step to where the likelihood has no value, which can be slow to find out."""
_RIVAL_PAIRS, _RIVAL_DISTANCE = 4, 3.0
"""Further starts lie in opposite pairs, about this many standard errors from the best maximum along each axis."""
_NEARLY_ZERO = 1e-2
"""A standard deviation is tried at zero if it ends within this of zero, in θ."""
_HUGE = 1e4
"""The likelihood nears its limit only as 1 / s, so a standard deviation beyond this is tried as many times farther."""


@record
class Maximum:
    theta: Floats
    at: Derivatives
    has_rival: bool = False
    """Whether the search also found another maximum, no higher than this."""


def maximise(
    space: ParameterSpace, likelihood: ParametricLikelihood, start: Floats, held: Sequence[Functions] = ()
) -> Maximum | None:
    """Returns None if the search fails. On the way to an infinite estimate, it ends where the likelihood is level."""
    readings, reach, previous, refusals = space.readings, _FIRST_REACH, np.inf, 0
    with np.errstate(all="ignore"):
        theta = space.restored(start, held)
        if theta is None or not np.isfinite(likelihood.value(readings @ theta)):
            return None
        for _ in range(_MOST_STEPS):
            if limit := _at_infinite_deviation(space, likelihood, theta, held):
                return limit
            at, tangent = likelihood.derivatives(readings @ theta), space.tangent(theta, held)
            moves, gradient = readings @ tangent, at.gradient @ readings
            information = moves.T @ at.information @ moves + space.curvature(theta, tangent, gradient, held)
            if not np.isfinite(information.sum() + gradient.sum()):
                return None
            sizes, axes = np.linalg.eigh(information)
            floor = CANCELLATION * np.abs(sizes).max(initial=0) + SMALLEST_DIVISOR
            step = tangent @ axes @ (gradient @ tangent @ axes / np.maximum(np.abs(sizes), floor))
            decrement, noise = float(step @ gradient), likelihood.accuracy + SOLVE_NOISE * (1 + abs(at.value))
            is_level = decrement < 10 * DECREMENT_GOAL or 0.9 * previous < decrement < max(CONVERGED / 100, noise / 100)
            if is_level and sizes.min(initial=0) > -RANK_NEAR_BOUNDARY * (1 + np.abs(sizes).max(initial=0)):
                return Maximum(theta, at)
            if is_level:
                # This is a saddle, as where a standard deviation is zero and should not be.
                step, noise = tangent @ axes[:, 0] / 2, -ZERO_STATISTIC
            elif (length := np.abs(step).max()) > reach:
                step, reach = step * reach / length, 2 * reach
            for _ in range(_MOST_HALVINGS):
                trial = space.restored(theta + step, held)
                value = np.nan if trial is None else likelihood.value(readings @ trial)
                if trial is not None and value >= at.value - noise:
                    break
                if (refusals := refusals + (value == -np.inf)) > _MOST_REFUSALS:
                    return None
                step /= 2
            else:
                return Maximum(theta, at) if is_level else None
            theta, previous = trial, decrement
    return None


def _at_infinite_deviation(
    space: ParameterSpace, likelihood: ParametricLikelihood, theta: Floats, held: Sequence[Functions]
) -> Maximum | None:
    """In that limit only the ratios of the parameters matter, so there is no information on any one of them."""
    if (size := _sizes_of_deviations(space, theta).max(initial=0)) <= _HUGE:
        return None
    if (far := space.restored(np.where(np.abs(theta) > NEGLIGIBLE_SHARE * size, _HUGE, 1) * theta, held)) is None:
        return None
    is_free = _sizes_of_deviations(space, far).max() > _HUGE**2
    here, there = (likelihood.value(space.readings @ each) for each in (theta, far))
    nothing = np.zeros((len(space.readings),) * 2)
    return Maximum(far, Derivatives(there, nothing, nothing)) if is_free and there >= here else None


def highest_near(
    space: ParameterSpace, likelihood: ParametricLikelihood, best: Maximum, held: Sequence[Functions] = ()
) -> Maximum:
    """Searches again from seeded starts about `best`, if the likelihood may have a higher maximum."""
    if (
        not likelihood.may_have_rivals(space.readings @ best.theta)
        or not (tangent := space.tangent(best.theta, held)).size
    ):
        return best
    moves = space.readings @ tangent
    sizes, axes = np.linalg.eigh(moves.T @ best.at.information @ moves)
    errors = tangent @ axes * np.where(sizes > RANK_NEAR_BOUNDARY, reciprocal(np.sqrt(np.abs(sizes))), 0)
    steps = errors @ np.random.default_rng(0).normal(0, _RIVAL_DISTANCE, (len(sizes), _RIVAL_PAIRS))
    for start in best.theta + np.vstack([steps.T, -steps.T]):
        if rival := maximise(space, likelihood, start, held):
            gap = space.readings @ (rival.theta - best.theta)
            if gap @ best.at.information @ gap > ROUGHLY_CONVERGED:
                best = replace(rival if rival.at.value > best.at.value + DISTINCT_MINIMA else best, has_rival=True)
    return best


@dataclass(eq=False)
class ParametricFit:
    space: ParameterSpace
    likelihood: ParametricLikelihood
    theta: Floats
    at: Derivatives
    has_rival: bool = False

    @property
    def model(self) -> Model:
        return self.space.model

    @property
    def beta(self) -> Floats:
        return np.asarray(self.space.readings @ self.theta)

    @property
    def log_likelihood(self) -> float:
        return self.at.value

    @cached_property
    def at_zero(self) -> Bools:
        """Marks the standard deviations that are zero."""
        return _sizes_of_deviations(self.space, self.theta) < ZERO_STATISTIC

    @property
    def has_infinite_deviation(self) -> bool:
        return bool((_sizes_of_deviations(self.space, self.theta) > _HUGE**2).any())

    @cached_property
    def _axes(self) -> tuple[Floats, Floats, Bools]:
        """The axes of the information within the model, its size along each, and whether that is any at all."""
        space, theta = self.space, self.theta
        still = space.system.scaling.reported_moves(space.basis)[space.problem.deviations[self.at_zero]]
        tangent = null_space(np.vstack([space.linearised(theta)[1], still * reciprocal(row_norms(still))[:, None]]))
        moves, information = space.readings @ tangent, self.likelihood.information(self.beta, self.at)
        bending = space.curvature(theta, tangent, self.at.gradient @ space.readings)
        sizes, axes = np.linalg.eigh(moves.T @ information @ moves + bending)
        return tangent @ axes, sizes, are_informed(sizes)

    @cached_property
    def factor(self) -> Floats:
        """F, where F F' is the covariance of θ. It holds still whatever is open, or is a standard deviation of zero."""
        axes, sizes, informed = self._axes
        return np.asarray(axes[:, informed] / np.sqrt(sizes[informed]))

    @property
    def open(self) -> Floats:
        """Orthonormal moves of θ on which the likelihood has no information."""
        return self._axes[0][:, ~self._axes[2]]

    @cached_property
    def recession(self) -> Floats | None:
        """Under separation, how far θ has gone along a direction in which the likelihood rises for ever."""
        way = self.open @ (self.theta @ self.open)
        if not way.any() or self.has_infinite_deviation:
            return way if way.any() else None
        with np.errstate(all="ignore"):
            back, on = (self.likelihood.value(self.space.readings @ (self.theta + side * way)) for side in (-1, 1))
        level = self.at.value - SAME_MINIMUM - self.likelihood.accuracy
        return way if back < level <= on else None

    @cached_property
    def dimension(self) -> int:
        """The number of free parameters, counting those that are infinite or on the boundary."""
        flat = self.open.shape[1] if self.recession is None else 0
        return int(self.space.tangent(self.theta).shape[1] - flat)


def are_informed(sizes: Floats) -> Bools:
    """Marks the eigenvalues of an information matrix that are more than rounding."""
    return np.asarray(sizes > RANK_NEAR_BOUNDARY + SOLVE_NOISE * sizes.max(initial=0))


def _sizes_of_deviations(space: ParameterSpace, theta: Floats) -> Floats:
    return np.asarray(space.deviations(theta) * np.abs(space.deviation_moves).max(0, initial=0))


@record
class _HeldDeviations:
    space: ParameterSpace
    values: Floats
    is_linear: bool = True

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        space = self.space
        rows = space.system.scaling.reported_moves(space.basis)[space.problem.deviations]
        return space.deviations(theta) - self.values, rows


def _fitted_to_deviations(space: ParameterSpace, likelihood: ParametricLikelihood, start: Floats) -> Floats:
    """Fits the other parameters first, or the search would leave the standard deviations that it was to start from."""
    if not len(space.problem.deviations) or (theta := space.restored(start)) is None:
        return start
    found = maximise(space, likelihood, theta, [_HeldDeviations(space, space.deviations(theta))])
    return found.theta if found else start


@dataclass(eq=False)
class ParametricFitter:
    """Fits each model of one `given` chain once."""

    problem: Problem
    likelihood: ParametricLikelihood
    """The problem's likelihood, or that of a replicate."""
    _spaces: dict[Model, ParameterSpace] = field(default_factory=dict)
    _fits: dict[Model, ParametricFit] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem) -> "ParametricFitter":
        return cls(problem, problem.likelihood)

    def with_likelihood(self, likelihood: ParametricLikelihood) -> "ParametricFitter":
        return ParametricFitter(self.problem, likelihood, self._spaces)

    def space(self, model: Model) -> ParameterSpace:
        if model not in self._spaces:
            self._spaces[model] = ParameterSpace(model, self.problem)
        return self._spaces[model]

    def fit(self, model: Model) -> ParametricFit:
        if model not in self._fits:
            self._fits[model] = self._fit(model)
        return self._fits[model]

    def _fit(self, model: Model) -> ParametricFit:
        space, found = self.space(model), []
        starts = [space.from_wider(start) for start in self.problem.starts]
        starts[1:] = (_fitted_to_deviations(space, self.likelihood, start) for start in starts[1:])
        wider = self._fits.get(model.parent) if model.parent else None
        from_wider = space.from_wider(wider.space.basis @ wider.theta) if wider and not wider.open.size else None
        if from_wider is not None and (near := maximise(space, self.likelihood, from_wider)):
            found, starts = [near], starts[1:]
        found += filter(None, (maximise(space, self.likelihood, start) for start in starts))
        if not found:
            raise _no_maximum(self.problem)
        best = highest_near(space, self.likelihood, max(found, key=lambda each: each.at.value))
        best = self._with_zeros(space, best)
        return ParametricFit(space, self.likelihood, best.theta, best.at, best.has_rival)

    def _with_zeros(self, space: ParameterSpace, best: Maximum) -> Maximum:
        """Newton's method only approaches a standard deviation of zero."""
        if not (small := _sizes_of_deviations(space, best.theta) < _NEARLY_ZERO).any():
            return best
        theta = space.restored(best.theta - space.deviation_moves @ (space.deviations(best.theta) * small))
        with np.errstate(all="ignore"):
            if theta is None or self.likelihood.value(space.readings @ theta) < best.at.value - ZERO_STATISTIC:
                return best
            return Maximum(theta, self.likelihood.derivatives(space.readings @ theta))


def _no_maximum(problem: Problem) -> HypolangError:
    hint = "a restriction may have no solution, or the estimate may not exist"
    if len(problem.deviations):
        hint = "a standard deviation may run to infinity, or a normal effect take a probability outside 0 to 1"
    return error("no-convergence", "Newton's method found no maximum of the likelihood", hint=hint)
