"""Warns where the saturated fit is certain of a zero that few subjects vouch for, and a result hangs on that."""

import numpy as np

from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.fitting.corner_cells import freeing_columns
from hypolang.fitting.empty_cells import empty_count
from hypolang.fitting.saturated_table import at_saturated_fit
from hypolang.numerics.operations import entry_rows, scale_columns, selection, to_dense, to_sparse
from hypolang.numerics.tolerances import ROUNDING
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.covariance.saturated_information import SaturatedInformation

DECISIVE_SHIFT = 2.0
"""One subject who could move a function by this many standard errors could take it out of its own interval."""


def unseen_cells_warning(system: System, table: Sample) -> list[Diagnostic]:
    """Warns if a cell fitted as zero could hold enough to move a function of `system` by over its standard error."""
    covariance = table.covariance
    if type(covariance) is Covariance:
        return _of_complete_subjects(system, table)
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


def _of_complete_subjects(system: System, table: Sample) -> list[Diagnostic]:
    """A tiny group with no events adds nothing to the variance of a mean over groups, however much weight it has."""
    if not (system.enumerates and empty_count(table)) or (program := system.program(system.cells)).parameters:
        return []
    cells, counts = system.cells, table.on(system.cells)
    sizes = table.sampling_on(cells).cell_sizes
    if not (at := program.evaluate(p := counts / sizes, np.zeros(0))).exists:
        return []
    H, empty = to_sparse(at.H), np.flatnonzero(counts == 0)
    weights = (cells.fixed_totals >= 0) * p / np.sqrt(sizes)
    second = H.power(2) @ (p / sizes)
    variances = second - (H @ selection(cells.population, len(cells.layout.populations), weights)).power(2).sum(1)
    shifts = to_sparse(scale_columns(freeing_columns(H, p, cells.fixed_totals, empty), 1 / sizes[empty]))
    bounds = np.where(variances > ROUNDING * second, DECISIVE_SHIFT**2 * variances, np.inf)
    if not len(decisive := empty[np.unique(shifts.indices[shifts.data**2 > bounds[entry_rows(shifts)]])]):
        return []
    message = (
        f"{listing(cells.labels(decisive[:8]), len(decisive))} is taken to be zero with no variance, though one "
        "subject there would move the result by over two standard errors"
    )
    return [warning("no-variance", message, hint="a test by `ml`, or an interval `using profile`, allows for this")]
