"""Estimates with their standard errors and intervals, and those of a fit's parameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError
from hypolang.fitting.empty_cells import empty_count
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.replicate_fits import replicate_fits
from hypolang.inference.estimates.flat_directions import flat_directions, is_strictly_concave
from hypolang.inference.estimates.link_errors import link_errors
from hypolang.inference.estimates.reparameterised import as_written
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.operations import row_norms
from hypolang.numerics.tolerances import NEGLIGIBLE, NULL_COMPONENT, RANK_AFTER_SOLVE, RANK_NEAR_BOUNDARY
from hypolang.records import record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.semantics.checked import Interval

# These limits are in working parameters, whose natural size is one whatever the user's units.
DRIFT = 1e-2
"""A parameter that moves by less than this in one step towards the boundary counts as still."""
REMAINDER = 0.2
"""A value with no variance is on its way to zero if it is below this share of its change in that step."""
_UNINFORMED = 1e3
"""A parameter whose standard error exceeds this has no information."""
_SATURATED = 8
"""An argument beyond this is in the flat tail of `expit` or `exp`."""


@record
class Estimates:
    """An estimate that runs off to infinity is ±inf, and one that the data do not determine is NaN."""

    names: list[str]
    values: Floats
    errors: Floats
    lower: Floats
    upper: Floats
    interval: Interval = "delta"
    level: float | None = None
    """The confidence level, or None for estimates that have no intervals."""
    z: Floats | None = None
    p_values: Floats | None = None
    covariance: Callable[[], Floats] | None = None
    """Computes the covariance on demand, since it may be large. It means nothing where `errors` is NaN."""
    is_reference: Bools | None = None
    confidence: Confidence | None = None
    """What the limits came from, where the fit knows better than its sample, as it does of a dispersion's df."""

    @classmethod
    def symmetric(cls, names: list[str], values: Floats, errors: Floats, quantile: float) -> "Estimates":
        errors = np.where(np.isfinite(values), errors, np.nan)
        return cls(names, values, errors, values - quantile * errors, values + quantile * errors)

    def without(self, unidentified: Bools) -> "Estimates":
        columns = self.values, self.errors, self.lower, self.upper
        values, errors, lower, upper = (np.where(unidentified, np.nan, column) for column in columns)
        return replace(self, values=values, errors=errors, lower=lower, upper=upper)


def parameter_estimates(fit: Fit) -> Estimates:
    system, confidence = fit.system, Confidence.of(fit.sample)
    if all(array.implicit for array in system.arrays):
        return Estimates([], np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0))
    limits.PARAMETERS.check(sum(map(len, system.parameters.values())))
    hierarchy = (
        fit.model.hierarchy if not fit.at_data and type(fit.sample.covariance) is Covariance and fit.p.all() else None
    )
    if hierarchy and hierarchy.exists.all() and system is fit.model.simplest:
        from hypolang.inference.estimates.hierarchical_errors import hierarchical_parameters

        values, errors, covariance = hierarchical_parameters(fit, hierarchy)
    elif of_links := link_errors(fit):
        factor = system.scaling.reported_moves(of_links.factor if of_links.is_free else fit.coding.of(of_links.factor))
        values = system.reported(fit.interior.b) if of_links.is_free else fit.reported_parameters
        errors, covariance = row_norms(factor), lambda: factor @ factor.T
        if not of_links.is_free:
            # What the coding or a side condition fixes is left with rounding.
            least = NEGLIGIBLE * system.scaling.reported_sizes(of_links.units)
            errors[errors < least] = 0
            values[(errors == 0) & (np.abs(values) < least)] = 0
    else:
        values, errors = linearised_parameters(fit)

        def covariance() -> Floats:
            factor = system.scaling.reported_moves(_covariance_factor(fit))
            return factor @ factor.T

    if (fits := replicate_fits(fit)) and (moves := fits.moves()):
        replicated = system.scaling.reported_moves(moves.in_b)
        errors, covariance = np.where(errors > 0, row_norms(replicated), errors), lambda: replicated @ replicated.T
    return parameter_table(fit.model, system, values, errors, covariance, confidence)


def parameter_table(
    model: Model,
    system: System,
    values: Floats,
    errors: Floats,
    covariance: Callable[[], Floats],
    confidence: Confidence,
) -> Estimates:
    """Lists the parameters as they were written. One fitted in logarithms has the interval and z of its logarithm."""
    if model.parameters.substitutions:
        values, errors, covariance = as_written(model, system, values, errors, covariance)
    sizes = [len(elements) for elements in system.parameters.values()]
    shown = np.flatnonzero(np.repeat([not array.implicit for array in system.parameters], sizes))
    logged = np.repeat([array.logged for array in system.parameters], sizes)[shown]
    names = [system.parameter_names[place] for place in shown]
    fitted = Estimates.symmetric(names, values[shown], errors[shown], confidence.quantile)
    with np.errstate(all="ignore"):
        z = np.where(fitted.errors > 0, fitted.values / fitted.errors, np.nan)
        values, lower, upper = (
            np.where(logged, np.exp(each), each) for each in (fitted.values, fitted.lower, fitted.upper)
        )
    derivative = np.where(logged, values, 1) * (fitted.errors > 0)
    written = Estimates(names, values, fitted.errors * derivative, lower, upper, z=z, p_values=confidence.p_values(z))
    return replace(
        written,
        covariance=lambda: covariance()[np.ix_(shown, shown)] * np.outer(derivative, derivative),
        is_reference=_is_reference(system)[shown] & (fitted.values == 0),
    )


def _is_reference(system: System) -> Bools:
    """Marks the parameters that `coding first` or `coding last` holds at zero."""
    if system.layout.frame.spec.coding == "sum":
        return np.zeros(len(system.parameter_names), bool)
    return system.written_coding.references


def linearised_parameters(fit: Fit) -> tuple[Floats, Floats]:
    """Returns the estimates and their standard errors, in the coding and in the user's units."""
    system, coding, scaling = fit.system, fit.coding, fit.system.scaling
    units = fit.tangent.problem.units[: fit.tangent.parameters]
    values = fit.reported_parameters
    errors = row_norms(scaling.reported_moves(_covariance_factor(fit)))
    # What the boundary fixes is left with terms of the size of the last barrier.
    least = (NEGLIGIBLE if fit.p.all() else RANK_NEAR_BOUNDARY) * scaling.reported_sizes(units)
    errors[errors < least] = 0
    if fit.interior.b_recession is not None:
        least = least + REMAINDER * np.abs(scaling.reported_moves(coding.of(fit.interior.b_recession)[:, None])[:, 0])
    values[(errors == 0) & (np.abs(values) < least)] = 0
    null, lost, recession = _unbounded(fit)
    undetermined = scaling.reported_directions(null).any(1) | (scaling.reported_sizes(1.0 * lost) > 0)
    values = np.where(undetermined, _infinite(scaling.reported_directions(recession[:, None])[:, 0]), values)
    scale = system.design.scale[:, None]
    aliased = _above(coding.arbitrary, RANK_AFTER_SOLVE * np.abs(coding.arbitrary / scale).max(0, initial=0) * scale)
    flat = _above(coding.of(flat_directions(fit).in_b), NULL_COMPONENT * units[:, None])
    unidentified = scaling.reported_directions(np.hstack([aliased, flat])).any(1) | _flat_by_likelihood(fit)
    return np.where(unidentified, np.nan, values), errors


def _flat_by_likelihood(fit: Fit) -> Bools | bool:
    """Least squares holds empty cells at zero, which gives a number to a parameter that the likelihood leaves open."""
    if not (fit.at_data and fit.system.enumerates and empty_count(fit.sample)) or is_strictly_concave(fit.model):
        return False
    try:
        by_likelihood = maximum_likelihood(fit.model, fit.sample)
    except HypolangError:
        return False
    if by_likelihood.system is not fit.system or not flat_directions(by_likelihood).in_b.any():
        return False
    return np.isnan(linearised_parameters(by_likelihood)[0])


def working_limits(fit: Fit) -> Floats:
    """Returns the working parameters at the fit itself, infinite or NaN where they have no finite value."""
    values, units = fit.coding.of(fit.interior.b), fit.tangent.problem.units[: fit.tangent.parameters]
    zero = np.maximum(np.abs(values), row_norms(_covariance_factor(fit))) < NEGLIGIBLE * units
    null, _, recession = _unbounded(fit)
    return np.where(null.any(1), _infinite(recession), np.where(zero, 0, values))


def _unbounded(fit: Fit) -> tuple[Floats, Bools, Floats]:
    """Returns the directions that the data leave open, the parameters with no information, and how they diverge."""
    coding, tangent, interior = fit.coding, fit.tangent, fit.interior
    count, values = tangent.parameters, coding.of(interior.b)
    null = _above(coding.of(tangent.problem.undetermined[:count]), NULL_COMPONENT * tangent.problem.units[:count, None])
    recession = np.zeros(count) if interior.b_recession is None else coding.of(interior.b_recession)
    # A nonlinear parameter can run to infinity with no cell vanishing; it then takes its information with it.
    uninformed = row_norms(_covariance_factor(fit)) > _UNINFORMED * (1 + np.abs(values))
    lost = fit.system.program(fit.cells).nonlinear_parameters & uninformed
    recession = np.where(lost & ~null.any(1), values * (np.abs(values) > _SATURATED), recession)
    recession[tangent.at_infinity] = values[tangent.at_infinity]
    return null, lost, _above(recession, DRIFT)


def _covariance_factor(fit: Fit) -> Floats:
    return fit.coding.of(fit.tangent.parameter_factor[: fit.tangent.parameters])


def _above(moves: Floats, noise: Floats | float) -> Floats:
    return np.where(np.abs(moves) > noise, moves, 0)


def _infinite(recession: Floats) -> Floats:
    return np.where(recession == 0, np.nan, np.copysign(np.inf, recession))
