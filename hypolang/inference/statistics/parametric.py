"""The likelihood-ratio, Wald and score statistics of a stricter model within a wider one, in the parameters."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.parametric.space import ParameterSpace, null_space
from hypolang.fitting.nested import difference
from hypolang.fitting.parametric_fit import ParametricFit, are_informed
from hypolang.numerics.operations import reciprocal, row_norms
from hypolang.numerics.tolerances import FEASIBLE, RANK_AT_FIT, RANK_IN_DOUBT
from hypolang.sampling.likelihoods.parametric import Derivatives


def likelihood_ratio(fit: ParametricFit, wider: ParametricFit) -> float:
    """A rise that is within the likelihood's accuracy is zero."""
    rise = 2 * (wider.log_likelihood - fit.log_likelihood)
    if wider.has_infinite_deviation:
        rise = max(rise, 0)  # That fit is a limit, which is only approached.
    return (
        0.0 if abs(rise) <= 2 * fit.likelihood.accuracy else difference([rise + abs(fit.at.value), abs(fit.at.value)])
    )


def wald_statistic(fit: ParametricFit, wider: ParametricFit) -> float | None:
    """Returns the squared distance, in standard errors, from the wider fit to the linearised restrictions.

    There is none if they concern a parameter that has no standard error.
    """
    space, count = fit.space, len(wider.space.basis)
    values, jacobian = space.linearised(space.from_wider(wider.space.basis @ wider.theta, fit.theta))
    if not np.isfinite(jacobian.sum() + values.sum()):
        return None
    into = space.coordinates[:, :count]
    # Redundant parameters, and those that only the restrictions have, move at no cost.
    free = np.hstack([into @ wider.space.redundant, space.coordinates[:, count:]]).T
    # A move that the stricter model finds redundant too is only rounding here, and must not be scaled up.
    lengths = np.concatenate([row_norms(wider.space.redundant.T), np.ones(len(space.basis) - count)])
    free = free[row_norms(free) > RANK_AT_FIT * lengths]
    binding = null_space((free * reciprocal(row_norms(free))[:, None]) @ jacobian.T).T
    values, jacobian = binding @ values, binding @ jacobian @ into @ wider.space.basis
    if (np.abs(jacobian @ wider.open) > RANK_IN_DOUBT).any():
        return None
    moves = jacobian @ wider.factor
    _, sizes, axes = np.linalg.svd(moves, full_matrices=False)
    kept = axes[sizes > RANK_AT_FIT * np.abs(wider.factor).max(initial=0)].T
    shift = np.linalg.lstsq(moves @ kept, values, None)[0]
    is_met = np.abs(moves @ kept @ shift - values).max(initial=0) < FEASIBLE * (1 + np.abs(values).max(initial=0))
    return float(shift @ shift) if is_met else None


def score_statistic(at: Derivatives, wider: ParameterSpace, theta: Floats) -> float | None:
    """`theta` is the restricted fit in the wider model's coordinates. There is none where the likelihood is convex."""
    moves = wider.readings @ wider.tangent(theta)
    sizes, axes = np.linalg.eigh(moves.T @ at.information @ moves)
    scores, informed = at.gradient @ moves @ axes, are_informed(sizes)
    if (np.abs(scores[~informed]) > RANK_IN_DOUBT).any():
        return None
    return float((scores[informed] ** 2 / sizes[informed]).sum())


def score_within(fit: ParametricFit, wider: ParameterSpace) -> float | None:
    return score_statistic(fit.at, wider, in_wider(fit, wider))


def in_wider(fit: ParametricFit, wider: ParameterSpace) -> Floats:
    """Returns the fit's θ in the coordinates of a model that it is given."""
    return np.asarray(wider.coordinates @ (fit.space.basis @ fit.theta)[: len(wider.basis)])
