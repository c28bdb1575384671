"""Repeated solves of the Karush-Kuhn-Tucker (KKT) equations of an equality-constrained Newton step.

    w·x + J'λ = g,     u·b + X'λ = h,     J x + X b - ridge·λ = r

J and X are the Jacobians of the constraints, and w and u the diagonal of the Hessian. The ridge, relative to rows of
length one, is what lets J have redundant rows.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from hypolang import limits
from hypolang.arrays import Floats, Matrix
from hypolang.numerics.budget import spend
from hypolang.numerics.operations import (
    column_norms,
    entry_rows,
    equilibrate,
    is_dense,
    row_lengths,
    row_norms,
    scale_columns,
    scale_rows,
    to_dense,
    to_sparse,
)
from hypolang.numerics.tolerances import CANCELLATION, CHAIN_NOISE, ROUNDING

_LARGEST_DENSE = 400
_FACTORISING = 10
"""The operations on arrays that it takes to scale and factorise the equations."""


class KktSystem:
    """`parameter_ridge` gives u from the information in each column of X.

    A row is scaled as if its length were at least `least_length`. One that is shorter then yields to the others.
    """

    def __init__(
        self,
        J: Matrix,
        X: Matrix,
        w: Floats,
        parameter_ridge: Callable[[Floats], Floats],
        ridge: float,
        least_length: Floats | float = 0.0,
    ) -> None:
        spend(_FACTORISING)
        self.J, self.X, self.w = J, X, w
        self._transposed, self._X_transposed = J.T, X.T
        weighted = scale_columns(J, w**-0.5)
        self.row_scale, units = equilibrate(np.maximum(row_norms(weighted), least_length), X)
        border = scale_rows(self.row_scale, X)
        self.u = parameter_ridge(column_norms(border) ** 2)
        self._column_scale = units / np.sqrt(1 + self.u * units**2)
        weighted = scale_rows(self.row_scale, weighted)
        border = scale_columns(border, -self._column_scale)
        corner = -self.u * self._column_scale**2
        size = J.shape[0] + X.shape[1]
        if not is_dense(J):
            limits.COEFFICIENTS.check(min(size**2, float((np.bincount(J.indices) ** 2.0).sum())))
        gram = weighted @ weighted.T
        if is_dense(gram) or size <= _LARGEST_DENSE or gram.nnz > 0.05 * size**2:
            limits.COUPLED_FUNCTIONS.check(size)
            self._solve = _dense_solver(to_dense(gram), to_dense(border), corner, max(ridge, CANCELLATION))
        else:
            self._solve = _sparse_solver(gram, border, corner, max(ridge, CHAIN_NOISE))

    def solve(self, g: Floats, h: Floats, r: Floats | None = None, passes: int = 2) -> tuple[Floats, Floats, Floats]:
        """Returns (x, b, λ). Each further pass takes away what the ridge and rounding left unmet."""
        spend(2 * passes)
        x, b, multipliers = g / self.w, np.zeros(len(h)), np.zeros(self.J.shape[0])
        for _ in range(passes):
            infeasibility = self.J @ x + self.X @ b - (0 if r is None else r)
            unmet_gradient = h - self.u * b - self._X_transposed @ multipliers
            step = self._solve(np.concatenate([infeasibility * self.row_scale, -unmet_gradient * self._column_scale]))
            change = step[: len(infeasibility)] * self.row_scale
            x = x - self._transposed @ change / self.w
            b = b + step[len(infeasibility) :] * self._column_scale
            multipliers = multipliers + change
        return x, b, multipliers


def _dense_solver(gram: Floats, border: Floats, corner: Floats, ridge: float) -> Callable[[Floats], Floats]:
    rows = len(gram)
    whole = np.zeros((rows + len(corner),) * 2)
    whole[:rows, :rows], whole[:rows, rows:], whole[rows:, :rows] = gram, border, border.T
    whole.ravel()[:: len(whole) + 1] += np.concatenate([np.full(rows, ridge), corner])
    factor, pivots, _ = lapack.dgetrf(whole.T, overwrite_a=True)
    return lambda right: lapack.dgetrs(factor, pivots, right)[0]


def _sparse_solver(gram: Matrix, border: Matrix, corner: Floats, ridge: float) -> Callable[[Floats], Floats]:
    from scipy.sparse.linalg import splu

    # Narrow rows first and parameters last keeps the factor sparse; the signs of the blocks make pivoting needless.
    order = np.concatenate([np.argsort(row_lengths(gram), kind="stable"), gram.shape[0] + np.arange(len(corner))])
    place, gram, border = np.argsort(order), to_sparse(gram), to_sparse(border)
    functions, parameters = place[entry_rows(border)], place[gram.shape[0] + border.indices]
    rows = np.concatenate([place[entry_rows(gram)], functions, parameters, place])
    columns = np.concatenate([place[gram.indices], parameters, functions, place])
    values = np.concatenate([gram.data, border.data, border.data, np.full(gram.shape[0], ridge), corner - ROUNDING])
    whole = sparse.csc_array((values, (rows, columns)), shape=(len(order), len(order)))
    try:
        factor = splu(whole, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return lambda right: np.full(len(right), np.nan)

    def solve(right: Floats) -> Floats:
        solution = np.empty(len(right))
        solution[order] = factor.solve(right[order])
        return solution

    return solve
