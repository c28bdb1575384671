"""Applies the coding to parameters that are redundant only through a nonlinear change of others.

In `(cut_y - a_t) / exp(s_t)`, adding a constant to every s and multiplying the cuts and the a's to match changes no
function. Such moves differ from point to point, so they are found at the fit. A term that can shift by a constant
along them is coded like any other, and Gauss-Newton steps carry the parameters to where its conditions hold. What no
convention speaks of, such as the scale that `mu_i * nu_j` can pass from one factor to the other, stays unidentified.
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.coding import Coding
from hypolang.compiler.system import System
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import reciprocal, row_norms, scale_rows, to_dense
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import CHAIN_NOISE, RANK_AFTER_SOLVE
from hypolang.records import record

_MOST_ENTRIES = 2_000_000
_STEPS = 60
_LONGEST_STEP = 0.5
"""A nonlinear parameter moves at most this share of one plus its size, lest the path leap to a mirror image."""


@record
class Recoded:
    b: Floats
    coding: Coding


def recoded(system: System, at: Evaluation) -> Recoded | None:
    """Returns None if the nonlinear moves add nothing to the system's coding, or the conditions cannot be met."""
    if at.program.size * at.program.parameters > _MOST_ENTRIES or not at.exists:
        return None
    units = reciprocal(np.maximum(row_norms(at.X), at.sensitivity))
    columns = _columns(at, units)
    if columns.rank >= system.design.rank:
        return None
    coding = system.coding_along(columns.null, columns.scale).in_working(system.scaling)
    conditions = coding.conditions[: coding.conventional]
    if len(conditions) <= system.coding.conventional or np.abs(conditions @ system.scaling.working(0 * at.b)).any():
        return None
    conditions = scale_rows(reciprocal(row_norms(conditions)), conditions)
    if (end := _carried(at, units, conditions)) is None:
        return None
    there = _columns(end, units)
    moves = conditions @ there.null
    # A factor that the conditions have set to zero would have taken its partners' information with it.
    if there.rank != columns.rank or np.linalg.matrix_rank(moves) < len(conditions):
        return None
    return Recoded(end.b, Coding(there.null @ np.linalg.pinv(moves), conditions, len(conditions)))


def _columns(at: Evaluation, units: Floats) -> ScaledColumns:
    return ScaledColumns(to_dense(scale_rows(units, at.X)), RANK_AFTER_SOLVE)


def _carried(start: Evaluation, units: Floats, conditions: Floats) -> Evaluation | None:
    """The parameters that give the functions of `start` and meet the conditions."""
    at, nonlinear = start, start.program.nonlinear_parameters
    for _ in range(_STEPS):
        residual = np.concatenate([units * (at.value - start.value), conditions @ at.b])
        if np.abs(residual).max() < CHAIN_NOISE * (1 + np.abs(at.b).max()):
            return at
        jacobian = np.concatenate([to_dense(scale_rows(units, at.X)), conditions])
        step = -np.linalg.lstsq(jacobian, residual, rcond=RANK_AFTER_SOLVE)[0]
        step /= max(1.0, float(np.max(nonlinear * np.abs(step) / (1 + np.abs(at.b)))) / _LONGEST_STEP)
        at = at.program.evaluate(at.p, at.b + step)
        if not at.exists:
            break
    return None
