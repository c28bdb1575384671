"""Exact conditional limits for any monotone function of the one parameter that a `conditional` model has left."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from hypolang.arrays import Floats
from hypolang.compiler.parametric.space import Functions, ParameterSpace
from hypolang.fitting.parametric_fit import ParametricFit
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.intervals.exact import exact_mismatch
from hypolang.inference.intervals.held_parameters import central_point
from hypolang.numerics.tolerances import NEGLIGIBLE
from hypolang.sampling.likelihoods.conditional import ConditionalLikelihood
from hypolang.sampling.likelihoods.parametric import ParametricLikelihood
from hypolang.sampling.likelihoods.sufficient_statistic import SufficientStatistic, sufficient_statistic

ONE_PARAMETER = "a `conditional` model with one parameter left, whose multipliers are whole numbers"
_FAR = 100.0
"""A log odds ratio this far from the centre is beyond any limit."""


def along_line(
    space: ParameterSpace, likelihood: ParametricLikelihood, theta: Floats
) -> tuple[SufficientStatistic, Floats] | None:
    """If the model is a line through θ, returns the statistic of its parameter t, and the move of θ for t = 1."""
    tangent = space.tangent(theta)
    is_line = tangent.shape[1] == 1 and all(each.is_linear for each in space.restrictions)
    if not (is_line and isinstance(likelihood, ConditionalLikelihood)):
        return None
    found = sufficient_statistic(likelihood, space.readings @ theta, space.readings @ tangent[:, 0])
    return (found, tangent[:, 0] / found.step) if found else None


def conditional_limits(
    fit: ParametricFit, functions: Functions, estimates: Estimates, confidence: Confidence
) -> Estimates:
    if np.isnan(estimates.values).all():
        return replace(estimates, interval="exact")
    centre = central_point(fit)
    if (line := along_line(fit.space, fit.likelihood, centre)) is None:
        raise exact_mismatch(ONE_PARAMETER)
    statistic, move = line

    def limit(side: int) -> float:
        beyond = side * statistic.values <= 0
        if beyond.all():
            return side * np.inf
        return float(brentq(lambda t: statistic.chances(t) @ beyond - confidence.tail, -_FAR, _FAR, xtol=1e-13))

    def at(t: float) -> Floats:
        if np.isfinite(t):
            return functions(centre + t * move)[0]
        near, far, farther = (at(np.sign(t) * times * _FAR) for times in (0, 1, 2))
        settled = np.where(np.abs(farther) < NEGLIGIBLE * np.abs(near), 0, farther)
        return np.where(np.abs(farther - far) <= np.abs(far - near) / 4, settled, np.sign(far - near) * np.inf)

    with np.errstate(all="ignore"):
        ends = np.array([limit(-1), limit(1)])
        low, high = np.clip(ends, -_FAR / 4, _FAR / 4)
        path = np.array([at(t) for t in np.linspace(low, high, 101)])
        changes, known = np.diff(path, axis=0), ~np.isnan(estimates.values)
        if len(bent := np.flatnonzero(known & ~((changes >= 0).all(0) | (changes <= 0).all(0)))):
            raise exact_mismatch(f"a monotone function of the parameter, and {estimates.names[bent[0]]} is not one")
        lower, upper = np.where(known, np.sort([at(t) for t in ends], axis=0), np.nan)
    return replace(estimates, lower=lower, upper=upper, interval="exact")
