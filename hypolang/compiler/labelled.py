"""A matrix with labels, and the sums of cells under the logarithms of a log-linear form."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.numerics.operations import selection, to_dense, to_sparse
from hypolang.records import cached_property

Labels: TypeAlias = list[str] | Callable[[], list[str]]
"""A large table's labels cost more than its sparse matrices, so they can wait until they are read."""
_MOST_TERMS = 6


class Labelled:
    """A matrix with a label for every row and column; a vector is a matrix of one column.

    `values` is a dense array or, past the limit on dense entries, a sparse one.
    """

    def __init__(self, rows: Labels, columns: Labels, matrix: Matrix) -> None:
        self._rows, self._columns = rows, columns
        self._matrix = matrix[:, None] if matrix.ndim == 1 else matrix

    @cached_property
    def rows(self) -> list[str]:
        return self._rows() if callable(self._rows) else self._rows

    @cached_property
    def columns(self) -> list[str]:
        return self._columns() if callable(self._columns) else self._columns

    @cached_property
    def values(self) -> Matrix:
        return self.to_sparse() if self._entries > limits.DENSE_ENTRIES.most else self.to_dense()

    @property
    def _entries(self) -> int:
        return int(self._matrix.shape[0]) * int(self._matrix.shape[1])

    def to_dense(self) -> Floats:
        limits.DENSE_ENTRIES.check(self._entries)
        return to_dense(self._matrix) + 0.0

    def to_sparse(self) -> Sparse:
        return _canonical(self._matrix)

    def __repr__(self) -> str:
        return f"<Labelled {self._matrix.shape[0]:,} × {self._matrix.shape[1]:,}>"


def _canonical(matrix: Matrix) -> Sparse:
    """Copies `matrix` with sorted entries, no duplicates and no stored zeros."""
    copy = sparse.csr_array(to_sparse(matrix), dtype=float, copy=True)
    copy.sum_duplicates()
    copy.eliminate_zeros()
    return copy


def distinct_sums(K: Matrix, A: Matrix, cells: Callable[[], list[str]]) -> tuple[Sparse, Labelled]:
    """K log(A p) with each sum of cells listed once, in the order of the cells, as the textbook has it."""
    sums = _canonical(A)
    _, first, place = np.unique(_sort_keys(sums), return_index=True, return_inverse=True)
    sums = sums[first]

    def labels() -> list[str]:
        names = cells()
        return [
            _sum_label(sums.indices[start:end], sums.data[start:end], names) for start, end in pairwise(sums.indptr)
        ]

    return to_sparse(K) @ selection(place, len(first)), Labelled(labels, cells, sums)


def _sort_keys(sums: Sparse) -> np.ndarray[tuple[int], np.dtype[np.object_]]:
    """Bytes for each row that sort as its dense form would, with the greater first at the first column that differs."""
    width, columns = sums.shape[1], sums.indices.astype(np.int64)
    # A row's end stands for its remaining zeros, which come after a positive entry and before a negative one.
    places, end = np.where(sums.data > 0, columns, 2 * width - columns), int(width).to_bytes(8)
    ranks = np.unique(-sums.data, return_inverse=True)[1]
    entries = np.stack([places, ranks], axis=1).astype(">u8").tobytes()
    offsets = (16 * sums.indptr.astype(np.int64)).tolist()
    return np.array([entries[start:stop] + end for start, stop in pairwise(offsets)], object)


def _sum_label(used: Ints, weights: Floats, cells: list[str]) -> str:
    is_long = len(used) > _MOST_TERMS
    terms = [
        cells[used[k]] if weights[k] == 1 else f"{weights[k]:.6g}*{cells[used[k]]}"
        for k in ((0, 1, -1) if is_long else range(len(used)))
    ]
    return " + ".join([*terms[:2], f"… ({len(used) - 3} more)", terms[2]] if is_long else terms)
