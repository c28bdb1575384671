"""Gram-Schmidt on the columns of a design that are nearly parallel to others, such as the powers of a year.

Columns of indicators are left as they are, and so is any other that already stands apart. A design therefore keeps
its sparsity, and its parameters their meaning, wherever that costs no digits.
"""

import numpy as np
from scipy.linalg import lapack

from hypolang.arrays import Bools, Floats, Ints, Matrix, Sparse
from hypolang.diagnostics import HypolangError, error
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import (
    as_array,
    column_maxima,
    column_norms,
    is_dense,
    is_full,
    reciprocal,
    row_norms,
    to_dense,
)
from hypolang.numerics.tall import CHUNK_ROWS
from hypolang.numerics.tolerances import RANK_OF_GRAM, ROUNDING, SOLVE_NOISE

NEARLY_PARALLEL = 0.03
"""A column is replaced if the others leave less than this share of its length."""
_EXACT_ROUNDING = max(100 * float(np.finfo(np.longdouble).eps), 1e-17)
"""What `ROUNDING` becomes for a column of whole numbers, which floats hold exactly."""
_MOST_WORK = 2e9


def orthogonalising_basis(design: Sparse) -> Floats | None:
    """Returns a unit-diagonal T that rids `design @ T` of nearly parallel columns, or None if there are none.

    A column that the others make exactly is left for the coding to deal with.
    """
    height, width = design.shape
    stored = as_array(design) if is_full(design) else design
    is_score = _varies_in_size(stored)
    scores, plain = np.flatnonzero(is_score), np.flatnonzero(~is_score)
    if not len(scores) or max(height, width) * max(len(scores) ** 2, 100) > _MOST_WORK:
        return None
    if is_dense(stored) and _stand_apart(stored, plain, scores):
        return None
    indicators, values = ScaledColumns(stored[:, plain]), to_dense(stored[:, scores])
    lengths = column_norms(values)
    rest = (values - indicators.matrix @ indicators.fit(values)) / lengths
    triangle, failed = lapack.dpotrf(rest.T @ rest)
    if not failed and triangle.diagonal().min() > NEARLY_PARALLEL:
        return None

    exact = design.astype(np.longdouble)
    basis, changed = np.eye(width), False
    # The rows of `found` are orthonormal, and are `design` times the rows of `recipes`.
    found, recipes = np.zeros((len(scores), height)), np.zeros((len(scores), width))
    shares = np.zeros(0)
    for column, own, length in zip(scores, values.T, lengths, strict=True):
        rank = len(shares)
        recipe, residual = basis[column].copy(), own
        for _ in range(2):
            recipe[plain] -= indicators.fit(residual)
            recipe -= (found[:rank] @ residual) @ recipes[:rank]
            residual = (exact @ recipe.astype(np.longdouble)).astype(float)
        unexplained = residual - indicators.matrix @ indicators.fit(residual)
        unexplained -= (found[:rank] @ unexplained) @ found[:rank]
        share = float(np.linalg.norm(unexplained) / length)
        whole = (own == np.round(own)).all() and np.abs(own).max() < 2**53
        noise = _EXACT_ROUNDING if whole else ROUNDING
        if share <= noise:
            if _next_power_is_lost(shares, np.abs(found[:rank] @ own) / length, noise):
                raise _rank_in_doubt()
            continue
        if share < noise * SOLVE_NOISE / ROUNDING:
            raise _rank_in_doubt()
        found[rank], recipes[rank] = unexplained / (share * length), recipe / (share * length)
        shares = np.append(shares, share)
        if share < NEARLY_PARALLEL:
            negligible = np.abs(recipe) * row_norms(design.T) < ROUNDING * share * length
            basis[:, column], changed = np.where(negligible, 0, recipe), True
    return basis if changed else None


def _stand_apart(design: Floats, plain: Ints, scores: Ints) -> bool:
    """Settles the usual case from the cross products alone, in one pass over a tall design."""
    gram = design.T @ design
    scale = reciprocal(np.sqrt(gram.diagonal()))
    gram *= scale * scale[:, None]
    if len(plain) > len(design) or not np.isfinite(gram).all():
        return False
    crossed = gram[np.ix_(plain, scores)]
    explained = crossed.T @ np.linalg.pinv(gram[np.ix_(plain, plain)], RANK_OF_GRAM, hermitian=True) @ crossed
    triangle, failed = lapack.dpotrf(gram[np.ix_(scores, scores)] - explained)
    return not failed and bool(triangle.diagonal().min() > 2 * NEARLY_PARALLEL)


def _varies_in_size(design: Matrix) -> Bools:
    """For each column, whether its entries other than zero differ in magnitude, as an indicator's do not."""
    if is_dense(design):
        # A measurement shows that it varies within the first rows, so only the other columns are read to the end.
        varies = _varies_in_size(design[:CHUNK_ROWS]) if len(design) > CHUNK_ROWS else np.zeros(design.shape[1], bool)
        sizes = np.abs(design.T[~varies])
        varies[~varies] = ((sizes != 0) & (sizes != sizes.max(1, keepdims=True, initial=0))).any(1)
        return varies
    largest = column_maxima(design)
    return np.bincount(design.indices, np.abs(design.data) != largest[design.indices], len(largest)) > 0


def _next_power_is_lost(shares: Floats, loadings: Floats, noise: float) -> bool:
    """Whether a column may only seem dependent.

    Each power of a score leaves a share smaller by one factor than the last. If the column is made of powers that have
    come that near the rounding, what it has of its own cannot be seen.
    """
    powers = shares[(loadings > ROUNDING) & (shares < NEARLY_PARALLEL)]
    return bool(len(powers) and powers.min() * powers.max() < 10 * noise)


def _rank_in_doubt() -> HypolangError:
    message = "some terms are so nearly parallel that double precision cannot tell whether they differ"
    return error("unstable-rank", message, hint="centre the scores, as in `(x_j - 2000)^4`")
