"""Finds the functions of the parameters whose limit depends on the way that the parameters go to infinity.

If all died above dose 3 and none below dose 2, the line may cross zero anywhere between. The log odds at dose 2.4 then
tend to plus infinity along some directions of recession and to minus infinity along others. Those directions form a
cone, and a linear program finds the two that move a function most.
"""

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import reciprocal, row_norms, to_dense
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import NEGLIGIBLE_SHARE, RANK_IN_DOUBT

_MOST_ROWS = 50
_FAR = 1e9


def depends_on_direction(fit: Fit, at: Evaluation, values: Floats) -> Bools:
    """Marks the `values` that are not the limit along every direction. NaN values are skipped."""
    found, recession = np.zeros(len(values), bool), fit.interior.b_recession
    rows = np.flatnonzero(~np.isnan(values) & (at.sensitivity == 0))[:_MOST_ROWS]
    if not len(rows) or recession is None or not (fit.model.linked or fit.model.log_linear):
        return found
    from scipy.optimize import linprog

    directions, rates = _cone(fit)
    # A little of the fit's own direction keeps each one inside the cone, where all its cells vanish.
    inwards = NEGLIGIBLE_SHARE * fit.coding.of(recession) * reciprocal(np.abs(recession).max(keepdims=True))
    for row in rows:
        slopes = to_dense(at.X[[row]])[0] @ directions
        for side in (-1, 1) if slopes.any() else ():
            extreme = linprog(side * slopes / np.abs(slopes).max(), rates, np.zeros(len(rates)), bounds=(-1, 1))
            if extreme.success and extreme.fun < -NEGLIGIBLE_SHARE:
                there = at.program.evaluate(at.p, at.b + _FAR * (directions @ extreme.x + inwards)).value[row]
                found[row] |= _differs(there, values[row], at.value[row])
    return found


def _cone(fit: Fit) -> tuple[Floats, Floats]:
    """Returns the directions that move no positive cell, as columns, and their rates in each vanishing log p."""
    tangent = fit.tangent
    null, count = tangent.problem.undetermined, tangent.parameters
    null = null * reciprocal(np.abs(null[:count]).max(0))
    rates = null[count:]
    if tangent.substitution is not None:
        rates = np.vstack([rates, tangent.substitution[:, len(tangent.positive) :] @ null])
    return fit.coding.of(null[:count]), rates * reciprocal(row_norms(rates))[:, None]


def _differs(there: float, limit: float, near: float) -> bool:
    """`near` is the value beside the fit, from which an infinite limit must be farther out still."""
    if np.isinf(limit):
        return bool(np.sign(limit) * (there - near) < 0)
    return bool(abs(there - limit) > RANK_IN_DOUBT * abs(limit) + 2 * abs(near - limit))
