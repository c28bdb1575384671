"""Estimates and their errors at a fit in the parameters, by the delta method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.parametric.space import Equations
from hypolang.diagnostics import listing
from hypolang.fitting.parametric_fit import ParametricFit
from hypolang.inference.estimates.parameters import Estimates, parameter_table
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.linear.columns import Columns
from hypolang.numerics.operations import reciprocal, row_norms
from hypolang.numerics.tolerances import (
    NEGLIGIBLE,
    NEGLIGIBLE_SHARE,
    NULL_COMPONENT,
    RANK,
    RANK_AFTER_SOLVE,
    RANK_IN_DOUBT,
)

_RECEDED = 4.0
"""A function is on its way to infinity if θ has gone this far along the direction in which it changes."""


def values_and_factor(fit: ParametricFit, function: Callable[[Floats], tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Returns the values, infinite or NaN as in `Estimates`, and F such that F F' is their covariance."""
    with np.errstate(all="ignore"):
        values, jacobian = function(fit.theta)
        sizes, unknown = row_norms(jacobian), row_norms(jacobian @ fit.open)
        moves = unknown > RANK_IN_DOUBT * sizes
        limits = np.full(len(values), np.nan)
        if (way := fit.recession) is not None and moves.any():
            far, farther = (function(fit.theta + times * way)[0] for times in (1, 2))
            has_receded = np.abs(jacobian @ way) > max(_RECEDED, NEGLIGIBLE_SHARE * np.linalg.norm(way)) * unknown
            settles = np.abs(farther - far) <= np.abs(far - values) / 4
            settled = np.where(np.abs(farther) <= np.abs(far - values) / 4, 0, farther)
            limits = np.where(has_receded, np.where(settles, settled, np.sign(jacobian @ way) * np.inf), np.nan)
        factor = np.where((moves | ~np.isfinite(sizes))[:, None], np.nan, jacobian @ fit.factor)
        is_held = row_norms(factor) < NEGLIGIBLE * sizes * np.abs(fit.factor).max(initial=0)
        values = np.where(is_held & (np.abs(values) < NEGLIGIBLE * sizes), 0, values)
    return np.where(moves, limits, values), np.where(is_held[:, None], 0, factor)


def with_errors(names: list[str], values: Floats, factor: Floats, confidence: Confidence, scheffe: bool) -> Estimates:
    errors, quantile = row_norms(factor), confidence.quantile
    if scheffe:
        rank = Columns(np.nan_to_num(factor * reciprocal(errors)[:, None]).T, RANK).rank
        quantile = confidence.simultaneous_quantile(max(rank, 1))
    found = Estimates.symmetric(names, values, errors, quantile)
    interval = "scheffe" if scheffe else found.interval
    return replace(found, interval=interval, level=confidence.level, covariance=lambda: factor @ factor.T)


def parameters_at(fit: ParametricFit, confidence: Confidence) -> Estimates:
    """A standard deviation has no z, since zero is an end of its range, and its lower limit stops there."""
    space, system = fit.space, fit.space.system
    coding, scaling = space.coding, system.scaling
    origin, basis = coding.of(scaling.origin), coding.of(scaling.reported_moves(space.basis))
    basis[np.abs(basis) < NEGLIGIBLE * np.abs(scaling.reported_moves(space.basis)).max(1, initial=0)[:, None]] = 0
    values, factor = values_and_factor(fit, lambda theta: (origin + basis @ theta, basis))
    arbitrary = scaling.working_moves(coding.arbitrary)
    arbitrary = np.where(np.abs(arbitrary) > RANK_AFTER_SOLVE * np.abs(arbitrary).max(0, initial=0), arbitrary, 0)
    values[scaling.reported_directions(arbitrary).any(1)] = np.nan
    factor[space.problem.deviations[fit.at_zero & ~held_deviations(fit)]] = np.nan
    found = parameter_table(fit.model, system, values, row_norms(factor), lambda: factor @ factor.T, confidence)
    assert found.z is not None
    is_deviation = np.isin(found.names, [system.parameter_names[place] for place in space.problem.deviations])
    z, lower = np.where(is_deviation, np.nan, found.z), np.where(is_deviation, np.maximum(found.lower, 0), found.lower)
    return replace(found, lower=lower, z=z, p_values=confidence.p_values(z), level=confidence.level)


def held_deviations(fit: ParametricFit) -> Bools:
    """Marks the standard deviations that the model's restrictions fix."""
    space = fit.space
    rows = space.system.scaling.reported_moves(space.basis)[space.problem.deviations]
    return np.asarray(row_norms(rows @ space.tangent(fit.theta)) < NULL_COMPONENT * row_norms(rows))


def unidentified_rows(fit: ParametricFit, equations: Equations) -> Bools:
    space = fit.space
    return equations.changes_along(fit.theta, space.system.scaling.working_moves(space.coding.arbitrary))


def depends_on_coding(fit: ParametricFit, equations: Equations) -> bool:
    space = fit.space
    moves = space.system.scaling.working_moves(space.coding.directions)
    return bool((equations.changes_along(fit.theta, moves) & ~unidentified_rows(fit, equations)).any())


def fit_notes(fit: ParametricFit) -> list[str]:
    space, notes = fit.space, [*fit.space.problem.notes, *fit.likelihood.notes]
    if len(zero := space.problem.deviations[fit.at_zero & ~held_deviations(fit)]):
        names = listing([space.system.parameter_names[place] for place in zero])
        notes.append(
            f"The estimate of {names} is zero: the clusters differ no more than chance would make them. "
            "The standard errors hold it there, and `using profile` gives its upper limit."
        )
    if fit.has_rival:
        notes.append(
            "The penalised likelihood has more than one maximum. These estimates are at the highest that was found, "
            "and their standard errors take no account of the others."
        )
    if fit.has_infinite_deviation:
        notes.append(
            "Within each cluster the other terms tell the responses apart, or there is only one response, so the "
            "standard deviation is infinite. `using profile` gives its lower limit."
        )
    elif fit.recession is not None:
        notes.append(
            "The data are separated, so some estimates are infinite, and the standard errors hold them there. "
            "`using profile` gives their finite limits."
        )
    return notes
