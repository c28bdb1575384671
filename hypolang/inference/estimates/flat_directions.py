"""The directions in which a maximum-likelihood fit can move with no change in the likelihood.

The likelihood reads only the observed cells. So where a fit gives probability to empty cells, it may be free to share
it among them in any way: `p_j1 = m` on the counts 9 0 0 and 4 6 2 fixes p_12 + p_13 and no more. A flat direction is
tangent to the model, moves no observed cell, and meets no curvature of the Lagrangian.
"""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.model import Model
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.numerics.linear.columns import Columns, ScaledColumns
from hypolang.numerics.operations import (
    reciprocal,
    row_norms,
    scale_columns,
    scale_rows,
    stack_columns,
    stack_rows,
    to_sparse,
    totals,
)
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import RANK_AT_FIT, RANK_IN_DOUBT, RANK_NEAR_BOUNDARY
from hypolang.records import record

_MOST_CELLS = 2000
"""A model that gives p as a function of its parameters is not searched past this many empty cells."""


@record
class FlatDirections:
    """Each column is a direction, about one standard error long."""

    cells: Ints
    in_p: Floats
    """The moves of `cells`; the other cells stand still."""
    in_b: Floats


def is_strictly_concave(model: Model) -> bool:
    """Whether the likelihood is known to be strictly concave, as for a log-linear model or one with links."""
    return bool(model.hierarchy or model.log_linear or model.linked)


def flat_directions(fit: Fit) -> FlatDirections:
    if isinstance(fit, CellSumFit):
        return FlatDirections(np.flatnonzero(fit.p), fit.flat.in_p, fit.flat.in_b[: len(fit.interior.b)])
    none = FlatDirections(np.zeros(0, int), np.zeros((0, 0)), np.zeros((len(fit.interior.b), 0)))
    if fit.at_data:
        return none
    empty = np.flatnonzero((fit.counts == 0) & (fit.p > 0))
    # An empty cell that is alone in its fixed total has no other to share probability with.
    total = fit.cells.fixed_totals[empty] + 1
    empty = empty[(total == 0) | (np.bincount(total)[total] > 1)]
    if not len(empty) or is_strictly_concave(fit.model) or (fit.model.explicit and len(empty) > _MOST_CELLS):
        return none
    at = fit.system.program(fit.cells).evaluate(fit.interior.p, fit.interior.b)
    deviations = np.sqrt(fit.p / fit.sizes)
    tangents = _tangents(fit, at, empty, deviations)
    # Directions that move only the parameters are redundancy, which the tangent space accounts for.
    moving = Columns(tangents[: len(empty)], RANK_NEAR_BOUNDARY)
    if not moving.rank:
        return none
    tangents = tangents @ moving.whitener
    found = FlatDirections(empty, tangents[: len(empty)] * deviations[empty, None], tangents[len(empty) :])
    if fit.system.form == "linear":
        return found
    curvatures, axes = np.linalg.eigh(_curvature(fit, at, found))
    flat = axes[:, np.abs(curvatures) < RANK_IN_DOUBT]
    return FlatDirections(empty, found.in_p @ flat, found.in_b @ flat)


def _tangents(fit: Fit, at: Evaluation, empty: Ints, deviations: Floats) -> Floats:
    """Returns the model's moves in the cells `empty`, in standard deviations, and then in the parameters."""
    fixed = fit.cells.fixed_totals
    by_cell = scale_columns(stack_rows([to_sparse(at.H), totals(fixed, int(fixed.max()) + 1)]), deviations)
    by_parameter = to_sparse(at.X).copy()
    by_parameter.resize(by_cell.shape[0], len(at.b))
    rows = scale_rows(reciprocal(row_norms(by_cell)), stack_columns([by_cell[:, empty], by_parameter]))
    null = ScaledColumns(rows, RANK_AT_FIT).null
    return null * reciprocal(row_norms(rows.power(2).sum(0) ** 0.5 * null.T))


def _curvature(fit: Fit, at: Evaluation, tangents: FlatDirections) -> Floats:
    """Returns the Hessian of the Lagrangian along `tangents`, whose expected information is the identity."""
    kept = np.flatnonzero(fit.p)
    H = to_sparse(at.H)[:, kept]
    problem = fit.sampling.on(kept).least_squares(H, at.X, fit.p[kept], RANK_NEAR_BOUNDARY)
    multipliers = problem.multipliers(problem.solve(H @ (fit.counts / fit.sizes - fit.p)[kept]))
    hessian, move, products = at.hessian(multipliers[: at.program.size]), np.zeros(len(fit.p)), []
    for in_p, in_b in zip(tangents.in_p.T, tangents.in_b.T, strict=True):
        move[tangents.cells] = in_p
        by_p, by_b = hessian.times(move, in_b)
        products.append(by_p[tangents.cells] @ tangents.in_p + by_b @ tangents.in_b)
    return np.array(products)
