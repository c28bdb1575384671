"""Rank, null space and least squares of one matrix, from one triangular factor."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from hypolang import limits
from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.linear.column_blocks import BlockFactor, factor_by_blocks
from hypolang.numerics.operations import (
    as_array,
    column_norms,
    is_dense,
    is_full,
    magnitudes,
    reciprocal,
    row_lengths,
    scale_columns,
    selection,
    to_dense,
)
from hypolang.numerics.tall import CHUNK_ROWS
from hypolang.numerics.tolerances import RANK, RANK_OF_GRAM, SOLVE_NOISE, SPANNED
from hypolang.records import cached_property, record

_CHEAP_QR = 2e7


@record
class Composed:
    """`left @ right`, not formed: one full row of `right` would fill every row of `left` that reads it."""

    left: Matrix
    right: Matrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.left.shape[0], self.right.shape[1]

    @property
    def T(self) -> "Composed":
        return Composed(self.right.T, self.left.T)

    def __matmul__(self, vector: Floats) -> Floats:
        return np.asarray(self.left @ (self.right @ vector))

    def __getitem__(self, rows: slice) -> Matrix:
        return self.left[rows] @ self.right

    def toarray(self) -> Floats:
        return to_dense(self.left @ self.right)


def compose(left: Matrix, right: Matrix) -> Matrix:
    if is_dense(left) or row_lengths(right).max(initial=0) <= 16:
        return left @ right
    return Composed(left, right)


class Columns:
    """Splits the columns into `kept`, which are independent, and `dropped`, which the kept ones make.

    `tolerance` is absolute: the caller scales the matrix so that a column shorter than it is rounding noise.
    """

    def __init__(self, matrix: Matrix, tolerance: float = RANK) -> None:
        self.matrix = matrix
        self._blocks: BlockFactor | None = None
        rows, self.width = matrix.shape
        shorter = min(rows, self.width)
        if rows * self.width * shorter <= _CHEAP_QR or 4 * rows < self.width < _CHEAP_QR / shorter:
            self._adopt(*_pivoted_qr(to_dense(matrix), tolerance))
            return
        if sparse.issparse(matrix) and (blocks := factor_by_blocks(matrix, tolerance)):
            self._blocks, self.kept, self.dropped = blocks, blocks.kept, blocks.dropped
            self.rank: int = len(self.kept)
            if self._dropped_are_dependent(tolerance):
                return
            self._blocks = None
        limits.PARAMETERS.check(self.width)
        self._adopt(*_pivoted_cholesky(matrix, tolerance))
        if not self._dropped_are_dependent(tolerance):
            self._adopt(*_pivoted_qr(_triangle_by_chunks(matrix), tolerance))

    def _adopt(self, factor: Floats, order: Ints) -> None:
        self.rank = len(factor)
        self.kept, self.dropped = order[: self.rank], order[self.rank :]
        self._triangle, self._rest = np.asfortranarray(factor[:, : self.rank]), factor[:, self.rank :]

    def _dropped_are_dependent(self, tolerance: float) -> bool:
        """Cross products square the condition number, so they take nearly dependent columns for dependent ones."""
        if not len(self.dropped):
            return True
        mix = np.zeros(self.width)
        mix[self.dropped] = np.random.default_rng(0).choice([-1, 1], len(self.dropped)) * np.linspace(
            1, 2, len(self.dropped)
        )
        target = self.matrix @ mix
        return bool(np.linalg.norm(target - self.matrix @ self.fit(target)) <= 2 * tolerance * len(self.dropped) ** 0.5)

    def _divide(self, right: Floats, transposed: bool = False) -> Floats:
        if not right.size:
            return np.zeros(right.shape)
        solved: Floats = lapack.dtrtrs(self._triangle, right, trans=int(transposed))[0]
        return solved

    @cached_property
    def null(self) -> Matrix:
        """A basis of the null space with one column for each dropped column; sparse if that pays."""
        if self._blocks:
            return self._blocks.null
        shape, made_of = (self.width, len(self.dropped)), -self._divide(self._rest)
        if is_dense(self.matrix):
            basis = np.zeros(shape)
            basis[self.kept], basis[self.dropped, np.arange(shape[1])] = made_of, 1
            return basis
        rows, columns = np.nonzero(np.abs(made_of) > SOLVE_NOISE)
        others = sparse.csr_array((made_of[rows, columns], (self.kept[rows], columns)), shape=shape)
        return others + selection(self.dropped, self.width).T.tocsr()

    @cached_property
    def whitener(self) -> Floats:
        """W such that `matrix @ W` has orthonormal columns."""
        if self._blocks:
            limits.PARAMETERS.check(self.width)
            return to_dense(self._blocks.whitener)
        inverse = np.zeros((self.width, self.rank))
        if self.rank:
            inverse[self.kept] = np.triu(lapack.dtrtri(self._triangle)[0])
        return inverse

    def solve_normal(self, right: Floats) -> Floats:
        """Solves `matrix.T @ matrix @ x = right`, with x = 0 in the dropped columns."""
        if self._blocks:
            return np.asarray(self._blocks.whitener @ (self._blocks.whitener.T @ right))
        solution = np.zeros(right.shape)
        solution[self.kept] = self._divide(self._divide(right[self.kept], transposed=True))
        return solution

    def fit(self, target: Floats) -> Floats:
        """Least-squares coefficients. The second pass wins back the digits that the normal equations lose."""
        transposed = self.matrix.T
        first = self.solve_normal(transposed @ target)
        return first + self.solve_normal(transposed @ (target - self.matrix @ first))


class ScaledColumns:
    """`Columns` of a matrix whose columns come in any units, and none of which is noise."""

    def __init__(self, matrix: Matrix, tolerance: float = RANK) -> None:
        self.matrix = matrix
        rows, width = matrix.shape
        if rows > max(CHUNK_ROWS, width) and is_full(matrix):
            # The scales are applied to the cross products, which spares a copy of a tall matrix.
            tall = as_array(matrix)
            self.scale = reciprocal(column_norms(tall))
            self.unit = Columns(Composed(tall, np.diag(self.scale)), tolerance)
        else:
            self.scale = reciprocal(column_norms(matrix))
            self.unit = Columns(scale_columns(matrix, self.scale), tolerance)
        self.rank, self.kept = self.unit.rank, np.sort(self.unit.kept)

    @cached_property
    def null(self) -> Floats:
        basis = to_dense(self.unit.null)
        return np.where(np.abs(basis) > SOLVE_NOISE, basis, 0) * self.scale[:, None] / self.scale[self.unit.dropped]

    @property
    def whitener(self) -> Floats:
        """The combinations of the matrix's columns that are orthonormal."""
        return np.asarray(self.scale[:, None] * self.unit.whitener)

    def fit(self, target: Floats) -> Floats:
        return (self.unit.fit(target).T * self.scale).T

    def spans(self, target: Floats) -> bool:
        return bool(np.linalg.norm(target - self.matrix @ self.fit(target)) <= SPANNED * np.linalg.norm(target))


def _pivoted_qr(matrix: Floats, tolerance: float) -> tuple[Floats, Ints]:
    if not matrix.size:
        return np.zeros((0, matrix.shape[1])), np.arange(matrix.shape[1])
    factor, order, *_ = lapack.dgeqp3(matrix)
    rank = int((np.abs(factor.diagonal()) > tolerance).sum())
    return factor[:rank], order - 1


def _pivoted_cholesky(matrix: Matrix, tolerance: float) -> tuple[Floats, Ints]:
    if isinstance(matrix, Composed):
        inner = cross_product(matrix.left)
        gram = np.ascontiguousarray(matrix.right.T @ (matrix.right.T @ inner).T)
        # Rounding is in proportion to the terms that make a column, however much of them cancels.
        norms = magnitudes(matrix.right).T @ np.sqrt(inner.diagonal())
    else:
        gram = cross_product(matrix)
        norms = np.sqrt(gram.diagonal())
    scale = np.where(norms > tolerance, reciprocal(norms), 0)
    gram *= scale
    gram *= scale[:, None]
    # A column that is left shorter than `tolerance` is noise, however long it is beside its own length.
    floor = max(RANK_OF_GRAM, (tolerance * scale.max(initial=0)) ** 2)
    factor, order, rank, _ = lapack.dpstrf(gram.T, tol=floor, overwrite_a=True)
    return factor[:rank] * norms[order - 1], order - 1


def cross_product(matrix: Matrix) -> Floats:
    rows, width = matrix.shape
    if is_dense(matrix) or matrix.nnz < 0.06 * rows * width:
        gram = to_dense(matrix.T @ matrix)
        return gram if gram.flags.c_contiguous else gram.T
    gram = np.zeros((width, width))
    step = max(1, 2**20 // width)
    for start in range(0, rows, step):
        chunk = to_dense(matrix[start : start + step] if rows > step else matrix)
        gram += chunk.T @ chunk
    return gram


def _triangle_by_chunks(matrix: Matrix) -> Floats:
    rows, width = matrix.shape
    triangle = np.zeros((0, width))
    step = max(4 * width, 2**22 // width)
    for start in range(0, rows, step):
        stacked = np.concatenate([triangle, to_dense(matrix[start : start + step])])
        triangle = np.triu(lapack.dgeqrf(stacked)[0][:width])
    return triangle
