"""Standard errors from the replicates of a survey, in each of which the estimate is worked out again."""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, counted, listing, warning
from hypolang.fitting.fit import Fit
from hypolang.fitting.replicate_fits import replicate_fits
from hypolang.inference.estimates.delta_method import under
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.operations import row_norms
from hypolang.numerics.tolerances import NEGLIGIBLE


def with_replicate_errors(fit: Fit, estimand: System, estimates: Estimates) -> tuple[Estimates, list[Diagnostic]]:
    """Replaces the delta method's errors, except where a replicate has no value."""
    if (fits := replicate_fits(fit)) is None:
        return estimates, []
    values = np.full((len(fits.points) + 1, len(estimates.values)), np.nan)
    system, sizes = under(fit, estimand), fits.table(-1)[1]
    shifted, reads_cells = system.shifted_program(system.blocks[0], fit.cells), bool(estimand.margins)
    for number, point in enumerate((*fits.points, fits.full)):
        if point is None:
            continue
        p, b = point[0]() if reads_cells else fit.p, point[1]
        if shifted:
            growth, written = fits.table(number)[1] / sizes, fit.system.scaling.reported(b) if len(b) else b
            # A population that the replicate leaves out has no proportions, and counts for nothing in an average.
            p = np.where(np.isnan(p), fit.p, p)
            values[number] = shifted.evaluate(p, np.append(written, growth - 1)).value
        else:
            values[number] = system.program(fit.cells).evaluate(p, b).value
    is_wanted, has_value = np.isfinite(estimates.errors), np.isfinite(values)
    is_whole = is_wanted & has_value.all(0)
    factor = fits.factor(np.where(is_whole, values, 0))
    # What has no variance when linearised, and is the same in every replicate but for rounding, has none.
    varies = row_norms(factor) > NEGLIGIBLE * np.abs(estimates.values)
    is_limit = (estimates.values == 0) & (values[-1] != 0) & (not fit.p.all())
    factor *= ((estimates.errors > 0) | (varies & ~is_limit))[:, None]
    errors, linearised = np.where(is_whole, row_norms(factor), estimates.errors), estimates.covariance

    def covariance() -> Floats:
        return np.where(np.outer(is_whole, is_whole), factor @ factor.T, linearised() if linearised else np.nan)

    quantile, varying = Confidence.of(fit.sample).quantile, estimates.errors > 0
    if estimates.interval == "scheffe" and varying.any():
        quantile = float(((estimates.upper - estimates.values)[varying] / estimates.errors[varying])[0])
    found = Estimates.symmetric(estimates.names, estimates.values, errors, quantile)
    found = replace(estimates, errors=found.errors, lower=found.lower, upper=found.upper, covariance=covariance)
    lacking = [fits.design.names[k] for k in np.flatnonzero(~has_value[:-1, is_wanted].all(1))]
    names = [estimates.names[k] for k in np.flatnonzero(is_wanted & ~is_whole)]
    return found, _failure(f"{listing(names)} has no value", lacking) if names else []


def failed_replicates_warning(fit: Fit) -> list[Diagnostic]:
    fits = replicate_fits(fit)
    return _failure(f"`{fit.model.hypothesis.name}` has no finite fit", fits.failed) if fits and fits.failed else []


def _failure(what: str, columns: list[str]) -> list[Diagnostic]:
    message = (
        f"{what} in {counted(len(columns), 'replicate')} ({listing(columns)}), "
        "so the errors are linearised over all the replicates, and may be too small"
    )
    return [
        warning("failed-replicate", message, hint="a domain or a level lies in few clusters; merge it with another")
    ]
