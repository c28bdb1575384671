"""The factor of a sparse matrix whose columns fall into small blocks that share no row, as those of strata do.

All blocks of one size go through a pivoted Cholesky factorisation together. It is carried out as Gram–Schmidt on the
cross products, so it gives the orthonormalising columns and the null vectors directly, and both stay sparse.
"""

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.numerics.operations import reciprocal
from hypolang.numerics.tolerances import RANK_OF_GRAM, SOLVE_NOISE
from hypolang.records import record

_WIDEST_BLOCK = 64
_NARROWEST_MATRIX = 500
"""Below this many columns the dense factor is as quick."""


@record
class BlockFactor:
    kept: Ints
    dropped: Ints
    whitener: Sparse
    """W such that `matrix @ W` has orthonormal columns, one for each kept column."""
    null: Sparse
    """A basis of the null space, with one column for each dropped column."""


def factor_by_blocks(matrix: Sparse, tolerance: float) -> BlockFactor | None:
    """Returns None unless the matrix is wide and every block is small."""
    if matrix.shape[1] < _NARROWEST_MATRIX or np.diff(matrix.tocsr().indptr).max(initial=0) > _WIDEST_BLOCK:
        return None
    # The first column's neighbours rule out most crossed designs, for far less than all the cross products cost.
    if np.count_nonzero(matrix.T @ (matrix @ np.eye(1, matrix.shape[1])[0])) > _WIDEST_BLOCK:
        return None

    from scipy.sparse.csgraph import connected_components

    gram = sparse.csr_array(matrix.T @ matrix)
    block = connected_components(gram, directed=False)[1]
    sizes = np.bincount(block)[block]
    if sizes.max() > _WIDEST_BLOCK:
        return None
    order, independent, combinations = np.argsort(block, kind="stable"), np.zeros(len(block), bool), []
    for size in np.unique(sizes):
        members = order[sizes[order] == size].reshape(-1, size)
        rows, columns = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        found, independent[members] = _orthonormalise(gram[rows, columns].reshape(-1, size, size), tolerance)
        combinations.append(sparse.csc_array((found.ravel(), (rows, columns)), shape=gram.shape))
    kept, dropped = np.flatnonzero(independent), np.flatnonzero(~independent)
    whole = sum(combinations[1:], combinations[0])
    whole.eliminate_zeros()
    return BlockFactor(kept, dropped, sparse.csr_array(whole[:, kept]), sparse.csr_array(whole[:, dropped]))


def _orthonormalise(grams: Floats, tolerance: float) -> tuple[Floats, Bools]:
    """For each block, the combination that each column ends as, and whether it is orthonormal rather than null."""
    count, size = grams.shape[:2]
    norms, blocks = np.sqrt(np.einsum("bii->bi", grams)), np.arange(count)
    scale = np.where(norms > tolerance, reciprocal(norms), 0)
    grams = grams * scale[:, :, None] * scale[:, None]
    # A column that is left shorter than `tolerance` is noise, however long it is beside its own length.
    floor = np.maximum(RANK_OF_GRAM, (tolerance * scale.max(1)) ** 2)
    combinations, kept = np.tile(np.eye(size), (count, 1, 1)), np.zeros((count, size), bool)
    for _ in range(size):
        left = np.where(kept, -np.inf, np.einsum("bii->bi", grams))
        pivot, going = left.argmax(1), left.max(1) > floor
        inverse_length = going / np.sqrt(np.where(going, left.max(1), 1))
        unit = combinations[blocks, :, pivot] * inverse_length[:, None]
        along = np.where(kept, 0, grams[blocks, :, pivot] * inverse_length[:, None])
        grams -= along[:, :, None] * along[:, None]
        combinations -= unit[:, :, None] * along[:, None]
        combinations[blocks[going], :, pivot[going]] = unit[going]
        kept[blocks[going], pivot[going]] = True
    combinations[(np.abs(combinations) < SOLVE_NOISE) & ~kept[:, None]] = 0
    units = np.where(scale > 0, scale, 1)
    return combinations * units[:, :, None] / np.where(kept, 1, units)[:, None], kept
