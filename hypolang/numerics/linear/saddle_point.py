"""Factorises the symmetric matrix of a saddle point, in which G is the cross product of rows of length at most one.

    [ G + ridge    B         ]
    [ B'           diag(c)   ]

In most models each equation reads cells of its own, and only the totals and the parameters tie them together. Rows that
share no cell have a diagonal block of G, so they are eliminated by division. What is factorised is their Schur
complement: for `log(p_ij) = a_i + b_j` on 30 × 30, that has 60 rows and not 960.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Matrix, Sparse
from hypolang.numerics.operations import (
    dense_if_full,
    entry_rows,
    is_dense,
    row_lengths,
    scale_columns,
    scale_rows,
    sums_by,
    to_dense,
    to_sparse,
)
from hypolang.numerics.tolerances import CANCELLATION, CHAIN_NOISE, ROUNDING

Solver: TypeAlias = Callable[[Floats], Floats]

_LARGEST_DENSE = 400
_MOST_DENSE_ENTRIES = 60_000
_LEAST_PIVOT = 0.5
"""No entry exceeds one, so dividing by this is as stable as partial pivoting."""


def saddle_point_solver(gram: Matrix, border: Matrix, corner: Floats, ridge: float) -> Solver:
    """Returns the function that solves for a right side. Its values are NaN or infinite if the matrix is singular."""
    functions, size = gram.shape[0], gram.shape[0] + len(corner)
    if not (is_dense(gram) or size <= _LARGEST_DENSE or gram.nnz > 0.05 * size**2):
        diagonal = np.append(np.full(functions, max(ridge, CHAIN_NOISE)), corner - ROUNDING)
        return _by_elimination(to_sparse(gram), to_sparse(border), diagonal, is_full=False)
    limits.COUPLED_FUNCTIONS.check(size)
    diagonal = np.concatenate([np.full(functions, max(ridge, CANCELLATION)), corner])
    if not is_dense(gram):
        return _by_elimination(to_sparse(gram), to_sparse(border), diagonal, is_full=True)
    whole, border = np.zeros((size, size)), to_dense(border)
    whole[:functions, :functions], whole[:functions, functions:], whole[functions:, :functions] = gram, border, border.T
    whole.ravel()[:: size + 1] += diagonal
    return _dense_solver(whole)


def _unconnected_rows(gram: Sparse) -> Bools:
    """Marks each row that meets fewer others than any row that it meets, so that no two of them meet."""
    lengths, count = row_lengths(gram), gram.shape[0]
    rank = lengths.astype(np.int64) * count + np.arange(count)
    least = np.minimum.reduceat(np.append(rank[gram.indices], np.iinfo(np.int64).max), gram.indptr[:-1])
    return np.asarray(least == rank)


def _by_elimination(gram: Sparse, border: Sparse, diagonal: Floats, is_full: bool) -> Solver:
    functions = gram.shape[0]
    pivots = gram.diagonal() + diagonal[:functions]
    is_first = _unconnected_rows(gram) & (pivots >= _LEAST_PIVOT)
    first, others = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    # Narrow rows first and parameters last keeps a sparse factor sparse.
    others = others[np.argsort(row_lengths(gram)[others], kind="stable")]
    rest, pivots = np.append(others, np.arange(functions, len(diagonal))), pivots[first]
    place = np.empty(len(diagonal), gram.indices.dtype)
    place[first], place[rest] = np.arange(len(first)), np.arange(len(rest))

    rows, columns = entry_rows(gram), gram.indices
    apart = ~is_first[columns]
    rows = np.concatenate([rows[apart], entry_rows(border)])
    columns = np.concatenate([columns[apart], functions + border.indices])
    values, tying = np.concatenate([gram.data[apart], border.data]), is_first[rows]
    is_small = len(first) * len(rest) <= _MOST_DENSE_ENTRIES and len(rest) <= _LARGEST_DENSE
    ties = _matrix(values[tying], place[rows[tying]], place[columns[tying]], (len(first), len(rest)), is_small)

    mirrored, every = ~tying & (columns >= functions), np.arange(len(rest))
    block = _matrix(
        np.concatenate([values[~tying], values[mirrored], diagonal[rest]]),
        np.concatenate([place[rows[~tying]], place[columns[mirrored]], every]),
        np.concatenate([place[columns[~tying]], place[rows[mirrored]], every]),
        (len(rest), len(rest)),
        is_full or len(rest) <= _LARGEST_DENSE,
    )
    taken = ties.T @ scale_rows(1 / pivots, ties)
    if is_dense(block):
        return _in_two_stages(first, rest, pivots, ties.T, _dense_solver(block - to_dense(taken)))
    return _in_two_stages(first, rest, pivots, ties.T, _sparse_solver(to_sparse(block - taken), len(others)))


def _in_two_stages(first: Ints, rest: Ints, pivots: Floats, ties: Matrix, solve_rest: Solver) -> Solver:
    """`ties` is the block with the rows `rest` and the columns `first`, and `solve_rest` is for the complement."""
    transposed = ties.T

    def solve(right: Floats) -> Floats:
        solution, of_first = np.empty(len(right)), right[first]
        solution[rest] = of_rest = solve_rest(right[rest] - ties.dot(of_first / pivots))
        solution[first] = (of_first - transposed.dot(of_rest)) / pivots
        return solution

    return solve


def _matrix(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int], dense: bool) -> Matrix:
    """Values at the same place are added."""
    if dense:
        return sums_by(rows.astype(np.int64) * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def _dense_solver(symmetric: Floats) -> Solver:
    if not symmetric.size:
        return lambda right: right
    factor, pivots, _ = lapack.dgetrf(symmetric.T, overwrite_a=True)
    return lambda right: lapack.dgetrs(factor, pivots, right)[0]


def _sparse_solver(symmetric: Sparse, functions: int) -> Solver:
    """With a population for each subject, the totals are left, and are now unconnected in their turn."""
    pivots = symmetric.diagonal()[:functions]
    is_first = _unconnected_rows(to_sparse(symmetric[:functions, :functions])) & (pivots > 0)
    is_first = np.pad(is_first, (0, symmetric.shape[0] - functions))
    first, rest = np.flatnonzero(is_first), np.flatnonzero(~is_first)
    if len(rest) <= _LARGEST_DENSE:
        rows, pivots = symmetric[rest], pivots[first]
        ties = dense_if_full(rows[:, first])
        complement = to_dense(rows[:, rest]) - to_dense(scale_columns(ties, 1 / pivots) @ ties.T)
        return _in_two_stages(first, rest, pivots, ties, _dense_solver(complement))

    from scipy.sparse.linalg import splu

    try:
        # The signs of the blocks make pivoting needless.
        solve: Solver = splu(symmetric.tocsc(), "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    except RuntimeError:
        return lambda right: np.full(len(right), np.nan)
    return solve
