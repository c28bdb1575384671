"""The few operations that dense and sparse matrices spell differently.

Small problems run on dense arrays, where a sparse call's overhead would dominate; large ones on CSR.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Matrix, Sparse
from hypolang.numerics.tall import CHUNK_ROWS, by_columns, full_view, row_chunks, side_by_side

_FULL = 0.4
"""A matrix with a larger share of its entries filled is quicker dense."""


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def to_dense(matrix: Matrix) -> Floats:
    dense: Floats = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return dense


def to_sparse(matrix: Matrix) -> Sparse:
    return sparse.csr_array(matrix) if is_dense(matrix) else matrix.tocsr()


def as_array(matrix: Matrix) -> Floats:
    """Like `to_dense`, but the result may share the entries of a sparse matrix, and so must only be read."""
    view = None if is_dense(matrix) else full_view(matrix)
    return to_dense(matrix) if view is None else view


def is_full(matrix: Matrix) -> bool:
    return is_dense(matrix) or bool(matrix.nnz > _FULL * matrix.shape[0] * matrix.shape[1])


def is_identity(matrix: Matrix) -> bool:
    size = matrix.shape[0]
    if size != matrix.shape[1] or (np.count_nonzero(matrix) if is_dense(matrix) else matrix.nnz) != size:
        return False
    return bool((matrix.diagonal() == 1).all())


def dense_if_full(matrix: Matrix) -> Matrix:
    """A sparse matrix that is full enough is copied by columns, as a tall design is used."""
    return by_columns(as_array(matrix)) if is_full(matrix) and not is_dense(matrix) else matrix


def rows_of(matrix: Matrix, rows: Ints) -> Matrix:
    """Returns `matrix[rows]`. A long run of neighbouring rows shares its entries with `matrix`."""
    if len(rows) <= CHUNK_ROWS or is_dense(matrix) or matrix.format != "csr" or (np.diff(rows) != 1).any():
        return matrix[rows]
    pointers = matrix.indptr[rows[0] : rows[-1] + 2]
    own, shape = slice(pointers[0], pointers[-1]), (len(rows), matrix.shape[1])
    return sparse.csr_array((matrix.data[own], matrix.indices[own], pointers - pointers[0]), shape=shape)


def with_data(matrix: Sparse, data: Floats) -> Sparse:
    """Gives new values to the pattern of `matrix`, which is shared and not copied."""
    # The constructor would check the pattern again, and even `copy` costs more than a small product.
    changed = object.__new__(type(matrix))
    vars(changed).update(vars(matrix), data=data)
    return changed


def row_lengths(matrix: Sparse) -> Ints:
    lengths: Ints = matrix.indptr[1:] - matrix.indptr[:-1]
    return lengths


def entry_rows(matrix: Sparse) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), row_lengths(matrix))


def scale_rows(factors: Floats, matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return factors[..., None] * matrix
    matrix = matrix.tocsr()
    return with_data(matrix, matrix.data * np.repeat(factors, row_lengths(matrix)))


def scale_columns(matrix: Matrix, factors: Floats) -> Matrix:
    if is_dense(matrix):
        return matrix * factors[..., None, :]
    matrix = matrix.tocsr()
    if (full := full_view(matrix)) is not None:
        return with_data(matrix, (full * factors).ravel())
    return with_data(matrix, matrix.data * factors[matrix.indices])


def precise_product(left: Matrix, right: Matrix) -> Matrix:
    """Multiplies in the platform's longest floats, for sums that nearly cancel."""
    return (left.astype(np.longdouble) @ right.astype(np.longdouble)).astype(float)


def magnitudes(matrix: Matrix) -> Matrix:
    return np.abs(matrix) if isinstance(matrix, np.ndarray) else with_data(matrix, np.abs(matrix.data))


def sizes_of_terms(matrix: Matrix, vector: Floats) -> Floats:
    """Returns what `matrix @ vector` would be if nothing cancelled."""
    if is_dense(matrix) or (full := full_view(matrix)) is None:
        return np.asarray(magnitudes(matrix) @ np.abs(vector))
    return np.concatenate([np.abs(full[rows]) @ np.abs(vector) for rows in row_chunks(len(full))])


def row_norms(matrix: Matrix) -> Floats:
    if is_dense(matrix):
        squares: Floats = np.einsum("ij,ij->i", matrix, matrix)
    else:
        matrix = matrix.tocsr()
        squares = with_data(matrix, matrix.data**2) @ np.ones(matrix.shape[1])
    return np.sqrt(squares)


def column_norms(matrix: Matrix) -> Floats:
    if is_dense(matrix):
        return row_norms(matrix.T)
    matrix = matrix.tocsr()
    if (full := full_view(matrix)) is not None:
        return column_norms(full)
    return np.sqrt(np.bincount(matrix.indices, matrix.data**2, matrix.shape[1]))


def column_maxima(matrix: Matrix) -> Floats:
    """The largest magnitude in each column."""
    if is_dense(matrix):
        return np.asarray(np.abs(matrix).max(0, initial=0))
    matrix, maxima = to_sparse(matrix), np.zeros(matrix.shape[1])
    if (full := full_view(matrix)) is not None:
        return np.asarray(np.max([column_maxima(by_columns(full[rows])) for rows in row_chunks(len(full))], axis=0))
    np.maximum.at(maxima, matrix.indices, np.abs(matrix.data))
    return maxima


def reciprocal(values: Floats) -> Floats:
    """1/values, and 1 where a value is 0: the factors that bring norms to one."""
    return 1 / np.where(values > 0, values, 1.0)


def stack_rows(matrices: Sequence[Matrix]) -> Matrix:
    """Small matrices are joined here and in `stack_columns` by hand, as scipy's checks would be most of the work."""
    if len(matrices) == 1:
        return matrices[0]
    if all(map(is_dense, matrices)):
        return np.concatenate(matrices)
    parts = [to_sparse(matrix) for matrix in matrices]
    starts = list(accumulate((part.nnz for part in parts), initial=0))
    if starts[-1] > CHUNK_ROWS:
        return sparse.vstack(parts, format="csr")
    ends = (part.indptr[1:] + start for part, start in zip(parts, starts, strict=False))
    pointers = np.concatenate([parts[0].indptr[:1], *ends])
    data, indices = np.concatenate([part.data for part in parts]), np.concatenate([part.indices for part in parts])
    return sparse.csr_array((data, indices, pointers), shape=(len(pointers) - 1, parts[0].shape[1]))


def stack_columns(matrices: Sequence[Matrix]) -> Matrix:
    if len(matrices) == 1:
        return matrices[0]
    if all(map(is_dense, matrices)):
        return np.concatenate(matrices, axis=1)
    matrices = [to_sparse(matrix) for matrix in matrices]
    if sum(matrix.nnz for matrix in matrices) > CHUNK_ROWS or matrices[0].shape[0] > CHUNK_ROWS:
        joined = side_by_side(matrices)
        return sparse.hstack(matrices, format="csr") if joined is None else joined
    starts = list(accumulate((matrix.shape[1] for matrix in matrices), initial=0))
    index = np.int32 if starts[-1] < 2**31 - 1 else np.int64
    order = np.argsort(np.concatenate([entry_rows(matrix) for matrix in matrices]), kind="stable")
    columns = np.concatenate([each.indices + index(start) for each, start in zip(matrices, starts, strict=False)])
    data, pointers = np.concatenate([each.data for each in matrices]), sum(each.indptr for each in matrices)
    return sparse.csr_array((data[order], columns[order], pointers), shape=(matrices[0].shape[0], starts[-1]))


def selection(chosen: Ints, columns: int, weights: Floats | None = None) -> Sparse:
    """The matrix whose row r picks element `chosen[r]`."""
    data = np.ones(len(chosen)) if weights is None else weights
    index = np.int32 if max(columns, len(chosen)) < 2**31 - 1 else np.int64
    pointers = np.arange(len(chosen) + 1, dtype=index)
    return sparse.csr_array((data, chosen.astype(index, copy=False), pointers), shape=(len(chosen), columns))


def totals(groups: Ints, count: int) -> Sparse:
    """The matrix whose row g adds up the elements in group g. Those in group -1 are in no row."""
    if groups.max(initial=-1) >= count:
        raise IndexError(f"there is no group {groups.max()} among {count}")  # scipy would write out of bounds.
    if groups.min(initial=0) >= 0:
        return selection(groups, count).T.tocsr()
    grouped = np.flatnonzero(groups >= 0)
    return sparse.csr_array((np.ones(len(grouped)), (groups[grouped], grouped)), shape=(count, len(groups)))


def sums_by(groups: Ints, values: Floats, count: int = 0) -> Floats:
    return np.bincount(groups, values, count).astype(float, copy=False)


def keep_entries(matrix: Sparse, kept: Bools) -> Sparse:
    if kept.all():
        return matrix
    pointers = np.concatenate([[0], np.cumsum(kept)])[matrix.indptr].astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], pointers), shape=matrix.shape)


def without_noise(matrix: Sparse, floor: float) -> Sparse:
    matrix = matrix.tocsr()
    return keep_entries(matrix, np.abs(matrix.data) > floor)


def all_finite(matrix: Matrix) -> bool:
    return bool(np.isfinite(matrix if is_dense(matrix) else matrix.data).all())


def equilibrate(deviations: Floats, X: Matrix) -> tuple[Floats, Floats]:
    """Row and column factors that make rank blind to units. A row with no variance takes its size from X."""
    rows = reciprocal(deviations)
    if not X.shape[1]:
        return rows, np.ones(0)
    functions = X.shape[0]
    random = deviations[:functions] > 0
    lengths = column_norms(scale_rows(rows[:functions] * random, X))
    columns = reciprocal(lengths)
    if not random.all():
        known = row_norms(scale_columns(X, columns * (lengths > 0)))
        sizes = np.where(known > 0, known, row_norms(X))
        rows[:functions] = np.where(random, rows[:functions], reciprocal(sizes))
        columns = reciprocal(column_norms(scale_rows(rows[:functions], X)))
    return rows, columns


def without_row_noise(matrix: Floats, share: float) -> Floats:
    """Sets to zero each entry that is at most this share of the largest in its row."""
    return np.where(np.abs(matrix) > share * np.abs(matrix).max(1, keepdims=True), matrix, 0)
