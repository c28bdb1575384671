"""The values of an expression at a fit on the boundary, where cells vanish and parameters may be infinite.

Most come from the arithmetic of limits: exp(-inf) is 0 and 1/0 is infinite. Forms such as 0 log 0, inf - inf and 0/0
are judged by the expression's course along the path that leads to the fit. No rule depends on the expression's units.
"""

import numpy as np

from hypolang.arrays import Bools, Floats, Matrix, Sparse
from hypolang.fitting.fit import Fit
from hypolang.fitting.tangent_space import FunctionCovariance
from hypolang.inference.estimates.parameters import DRIFT, REMAINDER, working_limits
from hypolang.inference.estimates.recession_cone import depends_on_direction
from hypolang.numerics.operations import (
    entry_rows,
    keep_entries,
    magnitudes,
    row_norms,
    scale_columns,
    sums_by,
    to_dense,
    to_sparse,
    totals,
    without_noise,
)
from hypolang.numerics.programs.cancellation import CancellingEvaluation
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import CANCELLATION, NEGLIGIBLE, NEGLIGIBLE_SHARE, RANK_IN_DOUBT, RANK_NEAR_BOUNDARY

_STEADY = 0.9
"""A sequence diverges if each change is at least this share of the one before."""
_FAR = 1e12
"""The number of steps along the direction of recession that stands for infinity."""
_SLOW, _FAST = -5.0, -12.5
"""The logs of vanishing cells on a trial path. A fast cell is smaller than the product of two slow ones."""
_SETTLING = 10.0
"""A value has settled if its derivatives fell by this factor along the path. A ratio's fall far more slowly."""


def vanishing_derivatives(fit: Fit, at: Evaluation, H: Matrix, X: Floats) -> tuple[Sparse, Floats]:
    """Returns the derivatives in the logs of the vanishing cells that matter, and each value's natural size.

    That size is how far a unit change in every log p and working parameter would move it. What a vanishing cell loses
    goes to the rest of its population, so that `1 - p` vanishes as a cell does.
    """
    H, fixed = to_sparse(H), fit.cells.fixed_totals
    rows, members = entry_rows(H), totals(fixed, int(fixed.max()) + 1)
    means = to_sparse(scale_columns(H, at.p) @ members.T)
    own_mean = np.where(fixed[H.indices] >= 0, means[rows, fixed[H.indices]], 0) if H.nnz and means.nnz else 0 * H.data
    changes = (np.abs(H.data - own_mean) - np.abs(own_mean)) * at.p[H.indices]
    in_p = np.maximum(sums_by(rows, changes, H.shape[0]) + magnitudes(means).sum(1), 0)
    sizes = in_p + np.abs(X).sum(1) + CANCELLATION * np.nan_to_num(at.sensitivity, posinf=0)
    zeros = at.p * (fit.p == 0)
    felt = keep_entries(means, np.abs(means.data) * zeros.max() > NEGLIGIBLE_SHARE * sizes[entry_rows(means)])
    jacobian = to_sparse(scale_columns(H, zeros) - felt @ without_noise(scale_columns(members, zeros), 0))
    return keep_entries(jacobian, np.abs(jacobian.data) > NEGLIGIBLE_SHARE * sizes[entry_rows(jacobian)]), sizes


@np.errstate(all="ignore")
def boundary_values(
    fit: Fit, at: Evaluation, covariance: FunctionCovariance, vanishing: Sparse, sizes: Floats
) -> tuple[Floats, Floats]:
    """Returns values and standard errors. `vanishing` has the derivatives in the logs of the vanishing cells."""
    b = working_limits(fit) if len(at.b) else at.b
    limit = CancellingEvaluation(at.program, fit.p, b).value
    path = _path(fit, at)
    course = np.array([each.value for each in path])
    undetermined, one_way = covariance.undetermined, ~_competing(fit, vanishing)
    # With doses in the hundreds `exp(b)` falls so slowly that its course is a straight line, but far out it is flat.
    far, farther = (_far_out(fit, at, b, steps) for steps in (_FAR, _FAR**2))
    bounded = np.isfinite(far) & (np.abs(far - farther) <= NEGLIGIBLE * np.abs(far))
    infinite = undetermined & ~bounded & _diverges(course, sizes)
    zero = undetermined & ~infinite & ~(bounded & (far != 0)) & _diverges(1 / course, sizes / at.value**2)
    settled = _SETTLING * row_norms(at.X) <= row_norms(path[0].X)
    at_rest = undetermined & settled & (sizes < RANK_IN_DOUBT * np.abs(at.value))
    # A determined value is its own limit, unless it is a ratio of parameters that vanish.
    nearby = at.program.evaluate(at.p, np.where(b == 0, 0, at.b)).value
    # Where nearly all digits cancel, as in (1 - 1) / (1 - 1), the derivatives say nothing.
    determined = ~undetermined & (RANK_NEAR_BOUNDARY * at.sensitivity <= np.abs(at.value) + sizes)
    # At a pole that no vanishing cell makes, the sign beside the fit is only that of its rounding.
    at_pole = np.isinf(limit) & ~undetermined
    cases = [
        (infinite & one_way, np.copysign(np.inf, course[2] - course[1])),
        (zero & one_way, np.zeros(len(limit))),
        (np.isfinite(limit) & ~infinite, limit),
        (np.isinf(limit) & one_way, np.where(at_pole, limit, np.copysign(np.inf, at.value))),
        (determined | at_rest, nearby),
    ]
    values = np.select(
        [where for where, _ in cases], [value for _, value in cases], far if _has_one_path(fit) else np.nan
    )
    values[_depends_on_path(fit, at, np.where(np.isnan(limit), values, np.nan))] = np.nan
    if len(at.b) and not _has_one_path(fit):
        values[depends_on_direction(fit, at, np.where(undetermined, values, np.nan))] = np.nan
    # A ratio of two infinite parameters can stand still while its standard error shrinks without end.
    shifting = row_norms(path[1].X - at.X) > NEGLIGIBLE_SHARE * row_norms(at.X)
    errors = np.sqrt(covariance.variances)
    # A parameter that vanishes with the cells is left with a small part of its last change.
    remainder = NEGLIGIBLE * row_norms(at.X) + REMAINDER * np.abs(course[2] - course[1])
    vanishes = determined & (errors < NEGLIGIBLE * sizes) & (np.abs(values) < remainder)
    values[vanishes] = 0
    fixed = at_rest | vanishes | (undetermined & (values == 0))
    return values, np.where(fixed, 0, np.where(shifting | undetermined, np.nan, errors))


def _path(fit: Fit, at: Evaluation) -> list[Evaluation]:
    """Returns three evenly spaced points ending at `at`. No vanishing log p is over a third of the way back to 0."""
    interior = fit.interior
    assert interior.p_recession is not None
    falling = interior.p_recession < 0
    step = float((np.log(at.p[falling]) / interior.p_recession[falling]).min(initial=np.inf)) / 6
    in_b = 0 * at.b if interior.b_recession is None else fit.coding.of(interior.b_recession)
    earlier = [
        at.program.evaluate(fit.cells.normalised(at.p * np.exp(-back * interior.p_recession)), at.b - back * in_b)
        for back in ((2 * step, step) if falling.any() else (2.0, 1.0))
    ]
    return [*earlier, at]


def _diverges(course: Floats, sizes: Floats) -> Bools:
    first, second = np.diff(course, axis=0)
    return np.asarray((second / first >= _STEADY) & (np.abs(second) > DRIFT * sizes))


def _free_cells(fit: Fit) -> Bools:
    """Marks the vanishing cells whose rates the model leaves open."""
    free = fit.p == 0
    free[fit.tangent.loose] = free[fit.tangent.solved] = False
    return np.asarray(free)


def _depends_on_path(fit: Fit, at: Evaluation, values: Floats) -> Bools:
    """Marks the finite `values` that change if the cells that raise them, or lower them, vanish faster.

    With one cell seen, Goodman and Kruskal's gamma tends to 1 if the others vanish at one rate, and yet is 0/0.
    """
    free, found = _free_cells(fit), np.zeros(len(values), bool)
    rows = np.flatnonzero(np.isfinite(values) & free.any())
    if not len(rows):
        return found

    def with_logs(logs: Floats | float) -> Evaluation:
        return at.program.evaluate(fit.cells.normalised(np.where(free, np.exp(logs), at.p)), at.b)

    slopes = with_logs(_SLOW).H
    for row in rows:
        raising = to_dense(slopes[[row]])[0] > 0
        for fast in (raising, ~raising):
            near, nearer = (with_logs(depth * np.where(fast, _FAST, _SLOW)) for depth in (1, 2))
            before, after = (abs(each.value[row] - values[row]) for each in (near, nearer))
            noise = RANK_IN_DOUBT * abs(values[row]) + CANCELLATION * nearer.sensitivity[row]
            found[row] |= after > _STEADY * before + noise
    return found


def _competing(fit: Fit, vanishing: Sparse) -> Bools:
    """Whether a value rises with some vanishing cells and falls with others, whose rates the model leaves open."""
    free = _free_cells(fit)[vanishing.indices]
    rising, falling = (
        np.bincount(entry_rows(vanishing), free & (sign * vanishing.data > 0), vanishing.shape[0]) for sign in (1, -1)
    )
    return np.asarray((rising > 0) & (falling > 0))


def _has_one_path(fit: Fit) -> bool:
    """Whether the parameters have only one way to infinity."""
    return bool(fit.tangent.problem.undetermined.shape[1] - fit.coding.directions.shape[1] == 1)


def _far_out(fit: Fit, at: Evaluation, b: Floats, steps: float) -> Floats:
    """Evaluates functions of the parameters alone, `steps` along the direction of recession. Other rows are NaN."""
    if fit.interior.b_recession is None:
        return np.full(at.program.size, np.nan)
    far = at.b + steps * fit.coding.of(fit.interior.b_recession) * np.isinf(b)
    return np.where(at.sensitivity == 0, at.program.evaluate(at.p, far).value, np.nan)
