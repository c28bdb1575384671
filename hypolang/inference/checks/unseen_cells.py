"""Warns where a saturated fit with missing responses is certain of a zero that few complete subjects vouch for."""

import numpy as np

from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.fitting.corner_cells import freeing_columns
from hypolang.fitting.saturated_table import at_saturated_fit
from hypolang.numerics.operations import to_dense
from hypolang.sampling.covariance.saturated_information import SaturatedInformation


def unseen_cells_warning(system: System, table: Sample) -> list[Diagnostic]:
    """Warns if a cell fitted as zero could hold enough to move a function of `system` by over its standard error."""
    covariance = table.covariance
    if not (isinstance(covariance, SaturatedInformation) and covariance.room.any()):
        return []
    covariance = covariance.on(system.cells.numbers)
    at, cells = at_saturated_fit(system, table), np.flatnonzero(covariance.room)
    shifts = np.abs(to_dense(freeing_columns(at.H, at.p, system.cells.fixed_totals, cells))) * covariance.room[cells]
    errors = covariance.standard_errors(at.H)[:, None]
    cells = cells[(shifts > np.where(errors > 0, errors, np.inf)).any(0)]
    if not len(cells):
        return []
    message = (
        f"{listing(system.cells.labels(cells[:8]), len(cells))} is taken to be zero with no variance, on the word of "
        "a few complete subjects who stand for many incomplete ones, so standard errors are too small"
    )
    return [warning("no-variance", message, hint="a test by `ml`, or an interval `using profile`, allows for this")]
