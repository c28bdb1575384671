"""Work on matrices with a row for each subject, a few thousand rows at a time.

Such a matrix is far larger than the processor's cache. A pass over a chunk of it is several times quicker than a pass
over the whole, above all where rows turn into columns, and it needs no second array of the whole size.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Sparse

CHUNK_ROWS = 8192


def row_chunks(height: int) -> list[slice]:
    return [slice(start, min(start + CHUNK_ROWS, height)) for start in range(0, height, CHUNK_ROWS)]


def by_columns(matrix: Floats) -> Floats:
    """Returns a copy that is stored column by column."""
    copy = np.empty(matrix.shape, matrix.dtype, order="F")
    for rows in row_chunks(len(matrix)):
        copy[rows] = matrix[rows]
    return copy


def full_view(matrix: Sparse) -> Floats | None:
    """A tall CSR matrix that stores every entry is a dense array already. Returns that array, and not a copy."""
    height, width = matrix.shape
    is_full = height > CHUNK_ROWS and matrix.format == "csr" and 0 < matrix.nnz == height * width
    return matrix.data.reshape(height, width) if is_full and matrix.has_canonical_format else None


def side_by_side(matrices: Sequence[Sparse]) -> Sparse | None:
    """Joins tall CSR matrices that have at most one entry a row, as each term of a predictor has. None for others."""
    height, count = matrices[0].shape[0], len(matrices)
    starts, entries = np.cumsum([0, *(each.shape[1] for each in matrices)]), sum(each.nnz for each in matrices)
    if height <= CHUNK_ROWS or 4 * entries < height * count or max(starts[-1], entries) >= 2**31:
        return None
    data, indices = np.empty(entries, np.result_type(*(each.dtype for each in matrices))), np.empty(entries, np.int32)
    pointers = np.zeros(height + 1, np.int32)
    for rows in row_chunks(height):
        shape = rows.stop - rows.start, count
        values, columns, present = np.empty(shape, data.dtype), np.empty(shape, np.int32), np.ones(shape, bool)
        for place, matrix in enumerate(matrices):
            own = matrix.indptr[rows.start : rows.stop + 1]
            is_filled = own[1:] > own[:-1]
            if np.count_nonzero(is_filled) != own[-1] - own[0]:
                return None
            filled: Ints | slice = slice(None)
            if own[-1] - own[0] < shape[0]:
                present[:, place], filled = is_filled, np.flatnonzero(is_filled)
            values[filled, place] = matrix.data[own[0] : own[-1]]
            columns[filled, place] = matrix.indices[own[0] : own[-1]] + np.int32(starts[place])
        is_full, first = present.all(), pointers[rows.start]
        ends = np.arange(1, shape[0] + 1) * count if is_full else np.cumsum(present)[count - 1 :: count]
        pointers[rows.start + 1 : rows.stop + 1] = first + ends
        for whole, part in ((data, values), (indices, columns)):
            whole[first : first + ends[-1]] = part.ravel() if is_full else part[present]
    joined = sparse.csr_array((data, indices, pointers), shape=(height, int(starts[-1])))
    joined.has_canonical_format = True
    return joined
