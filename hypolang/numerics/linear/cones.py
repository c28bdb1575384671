"""Polyhedra and cones {z : offset + F z ≥ 0}: their nearest point to the origin, and their redundant rows."""

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.numerics.operations import reciprocal, row_norms
from hypolang.numerics.tolerances import FEASIBLE, NEGLIGIBLE, RANK_NEAR_BOUNDARY

_INFEASIBLE, _SOLVED = 2, 0


def nonnegative_fit(matrix: Floats, target: Floats) -> tuple[Floats, float]:
    """Lawson and Hanson's non-negative least squares: the coefficients, and the length of the residual."""
    if not matrix.size:
        return np.zeros(matrix.shape[1]), float(np.linalg.norm(target))

    from scipy.optimize import nnls

    coefficients, residual = nnls(matrix, target, maxiter=30 * matrix.shape[1])
    return coefficients, float(residual)


def least_distance(offset: Floats, F: Floats) -> Floats | None:
    """The multipliers λ ≥ 0 of the polyhedron's nearest point F'λ, or None if it is empty. F has rows of length one.

    This is Lawson and Hanson's reduction to non-negative least squares. The positive multipliers mark independent rows.
    """
    size = -float(offset.min(initial=0))
    if size <= 0:
        return np.zeros(len(offset))
    stacked = np.concatenate([F.T, -offset[None] / size])
    coefficients, residual = nonnegative_fit(stacked, np.eye(len(stacked))[-1])
    return None if residual < RANK_NEAR_BOUNDARY else coefficients * size / residual**2


def facets(F: Floats) -> Bools:
    """The rows of a cone that no non-negative combination of the others makes; of equal rows, the first."""
    kept = np.ones(len(F), bool)
    if np.linalg.matrix_rank(F, RANK_NEAR_BOUNDARY) == len(F):
        return kept
    for row in reversed(range(len(F))):
        kept[row] = False
        kept[row] = nonnegative_fit(F[kept].T, F[row])[1] > RANK_NEAR_BOUNDARY
    return kept


def shadow(F: Floats, free: Floats) -> Floats:
    """Returns the cone of the z for which some u has F z + free u ≥ 0, by Fourier and Motzkin's elimination."""
    rows = _tidied(np.hstack([F, free]), np.ones(len(F)))
    for _ in range(free.shape[1]):
        rest, last = rows[:, :-1], rows[:, -1]
        rising, falling = last > 0, last < 0
        pairs = -last[falling, None, None] * rest[rising] + last[rising, None] * rest[falling, None]
        sizes = np.concatenate([np.ones(np.count_nonzero(last == 0)), np.ravel(last[rising] - last[falling, None])])
        rows = _tidied(np.vstack([rest[last == 0], pairs.reshape(rising.sum() * falling.sum(), rest.shape[1])]), sizes)
    return rows


def _tidied(rows: Floats, sizes: Floats) -> Floats:
    """Returns the facets with length one, without the entries that cancelled from terms of these `sizes`."""
    rows = np.where(np.abs(rows) > RANK_NEAR_BOUNDARY * sizes[:, None], rows, 0)
    rows = rows[rows.any(1)]
    rows = rows / row_norms(rows)[:, None]
    return rows[facets(rows)] if len(rows) else rows


def has_interior(F: Floats) -> bool:
    """Whether some point of the cone makes every inequality strict."""
    return least_distance(-np.ones(len(F)), F) is not None


def essential_rows(offset: Floats, F: Floats) -> Bools | None:
    """Finds the rows that the polyhedron needs, by a linear program for each. Returns None if it is empty."""
    from scipy.optimize import linprog

    scale = reciprocal(np.maximum(row_norms(F), NEGLIGIBLE * np.abs(offset)))
    offset, F = offset * scale, np.pad(F * scale[:, None], ((0, 0), (0, 1)))
    if linprog(np.zeros(F.shape[1]), -F, offset, bounds=(None, None)).status == _INFEASIBLE:
        return None
    kept = np.ones(len(F), bool)
    for row in reversed(range(len(F))):
        kept[row] = False
        lowest = linprog(F[row], -F[kept], offset[kept], bounds=(None, None))
        kept[row] = lowest.status != _SOLVED or offset[row] + lowest.fun < -FEASIBLE
    return kept
