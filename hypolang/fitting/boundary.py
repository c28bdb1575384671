"""Reads an estimate on the boundary off the last two points of a barrier's central path."""

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import VANISHING_COUNT, VANISHING_FALL


def vanishing_cells(may_vanish: Bools, change_in_log_p: Floats, expected: Floats, last_barrier: float = 0.0) -> Bools:
    """The cells that are zero in the limit: small, and still shrinking with the barrier over its last fall."""
    small = expected < VANISHING_COUNT + 1e4 * last_barrier
    return np.asarray(may_vanish & (change_in_log_p < -VANISHING_FALL) & small)


def limit_of_path(p: Floats, change_in_log_p: Floats, vanishing: Bools, fixed_totals: Ints) -> Floats:
    """The table at barrier zero, by Richardson's extrapolation.

    A cell whose multiplier vanishes too shrinks only as the root of the barrier. The other cells are then as far from
    their limits as it is from zero, and close in on them at its rate.
    """
    if vanishing.any():
        ratio = p[vanishing].sum() / (p[vanishing] * np.exp(-change_in_log_p[vanishing])).sum()
        p = np.where(vanishing, 0, p * np.exp(np.clip(change_in_log_p, -1, 1) * ratio / (1 - ratio)))
    return with_totals_met(p, fixed_totals)


def with_totals_met(p: Floats, fixed_totals: Ints) -> Floats:
    """Scales each fixed total to one. A cell numbered -1 is in none, and stays as it is."""
    sums = sums_by(fixed_totals + 1, p)
    sums[0] = 1
    return np.asarray(p / sums[fixed_totals + 1])
