"""Recombines rows into orthonormal ones and ones that vanish, without losing their sparsity.

With M the functions' derivatives times the cells' standard deviations, the orthonormal combinations are independent
functions of variance one, and the vanishing ones hold exactly. Rows that share no cell are treated apart, equal
blocks in one batch. A few wide rows (a total, a pooled margin) would join all blocks into one, so the caller names
stages: each is first made orthogonal to those before it.
"""

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.numerics.linear.columns import Columns
from hypolang.numerics.operations import (
    entry_rows,
    is_dense,
    reciprocal,
    row_norms,
    scale_rows,
    selection,
    stack_rows,
    to_sparse,
    without_noise,
)
from hypolang.numerics.tolerances import ROUNDING
from hypolang.records import record

_LARGEST_BATCHED = 48


@record
class Whitened:
    random: Matrix
    """`random @ M` is `orthonormal`."""
    exact: Matrix
    """`exact @ M` is zero; its rows have length one."""
    orthonormal: Matrix


def whiten(matrix: Matrix, stages: Ints, tolerance: float) -> Whitened:
    """`matrix` has rows of length one or zero."""
    if is_dense(matrix):
        random, exact = _one_block(matrix, tolerance)
        return Whitened(random, _unit_rows(exact), random @ matrix)
    randoms: list[Sparse] = []
    exacts: list[Sparse] = []
    orthonormals: list[Sparse] = []
    for stage in np.flatnonzero(np.bincount(stages)):
        rows = np.flatnonzero(stages == stage)
        mix, part = selection(rows, matrix.shape[0]), matrix[rows]
        for earlier, basis in zip(randoms, orthonormals, strict=True):
            overlap = part @ basis.T
            part, mix = without_noise(part - overlap @ basis, ROUNDING), mix - overlap @ earlier
        random, exact = _by_blocks(part, tolerance)
        randoms.append(random @ mix)
        exacts.append(exact @ mix)
        orthonormals.append(without_noise(random @ part, ROUNDING))
    return Whitened(stack_rows(randoms), _unit_rows(stack_rows(exacts)), stack_rows(orthonormals))


def _unit_rows(matrix: Matrix) -> Matrix:
    return scale_rows(reciprocal(row_norms(matrix)), matrix)


def _one_block(matrix: Matrix, tolerance: float) -> tuple[Matrix, Matrix]:
    columns = Columns(matrix.T, tolerance)
    return columns.whitener.T, columns.null.T


def _by_blocks(matrix: Sparse, tolerance: float) -> tuple[Sparse, Sparse]:
    height, width = matrix.shape
    if np.bincount(matrix.indices, minlength=1).max() <= 1:
        norms = row_norms(matrix)
        long = np.flatnonzero(norms > tolerance)
        return selection(long, height, 1 / norms[long]), selection(np.flatnonzero(norms <= tolerance), height)

    from scipy.sparse.csgraph import connected_components

    owner = entry_rows(matrix)
    links = sparse.coo_array((np.ones(len(owner)), (owner, height + matrix.indices)), shape=(height + width,) * 2)
    count, block = connected_components(links, directed=False)
    row_start, row_order = _grouped(block[:height], count)
    column_start, column_order = _grouped(block[height:], count)
    column_place = np.empty(width, int)
    column_place[column_order] = np.arange(width) - column_start[block[height:][column_order]]
    heights, widths = np.diff(row_start), np.diff(column_start)
    kinds = heights * (width + 1) + widths
    randoms, exacts = [], []
    for kind in np.unique(kinds[heights > 0]):
        members = np.flatnonzero(kinds == kind)
        shape = int(heights[members[0]]), int(widths[members[0]])
        rows = row_order[row_start[members, None] + np.arange(shape[0])]
        part = matrix[rows.ravel()]
        part = sparse.csr_array((part.data, column_place[part.indices], part.indptr), shape=(rows.size, shape[1]))
        if shape[0] <= _LARGEST_BATCHED:
            random, exact = _batch(part.toarray().reshape(len(members), *shape), rows, height, tolerance)
            randoms.append(random)
            exacts.append(exact)
            continue
        limits.COUPLED_FUNCTIONS.check(min(shape))
        for start, chosen in zip(range(0, rows.size, shape[0]), rows, strict=True):
            random, exact = _one_block(part[start : start + shape[0]], tolerance)
            randoms.append(to_sparse(random) @ selection(chosen, height))
            exacts.append(to_sparse(exact) @ selection(chosen, height))
    return stack_rows(randoms), stack_rows(exacts)


def _grouped(block: Ints, count: int) -> tuple[Ints, Ints]:
    """Where each block starts among the elements sorted by block, and that sorted order."""
    return np.concatenate([[0], np.cumsum(np.bincount(block, minlength=count))]), np.argsort(block, kind="stable")


def _batch(blocks: Floats, rows: Ints, height: int, tolerance: float) -> tuple[Sparse, Sparse]:
    count, size, width = blocks.shape
    lengths = np.zeros((count, size))
    mixes = np.ones((count, size, size))
    if width:
        mixes, lengths[:, : min(size, width)], _ = np.linalg.svd(blocks, full_matrices=size > width)
    long = lengths > tolerance
    mixes = mixes.transpose(0, 2, 1) / np.where(long, lengths, 1)[:, :, None]
    places = np.broadcast_to(rows[:, None, :], mixes.shape)
    random, exact = (
        sparse.csr_array(
            (mixes[chosen].ravel(), places[chosen].ravel(), np.arange(chosen.sum() + 1) * size),
            shape=(int(chosen.sum()), height),
        )
        for chosen in (long, ~long)
    )
    return random, exact
