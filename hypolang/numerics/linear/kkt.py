"""Repeated solves of the Karush-Kuhn-Tucker (KKT) equations of an equality-constrained Newton step.

    w·x + J'λ = g,     u·b + X'λ = h,     J x + X b - ridge·λ = r

J and X are the Jacobians of the constraints, and w and u the diagonal of the Hessian. The ridge, relative to rows of
length one, is what lets J have redundant rows.
"""

from collections.abc import Callable

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Matrix
from hypolang.numerics.budget import spend
from hypolang.numerics.linear.saddle_point import saddle_point_solver
from hypolang.numerics.operations import column_norms, equilibrate, is_dense, row_norms, scale_columns, scale_rows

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
        self._solve = saddle_point_solver(weighted @ weighted.T, border, corner, ridge)

    def solve(self, g: Floats, h: Floats, r: Floats | None = None, passes: int = 2) -> tuple[Floats, Floats, Floats]:
        """Returns (x, b, λ). Each further pass takes away what the ridge and rounding left unmet."""
        spend(2 * passes)
        x, b, multipliers = g / self.w, np.zeros(len(h)), np.zeros(self.J.shape[0])
        for number in range(passes):
            infeasibility, unmet_gradient = self.J.dot(x) - (0 if r is None else r), h
            if number:
                infeasibility += self.X.dot(b)
                unmet_gradient = h - self.u * b - self._X_transposed.dot(multipliers)
            step = self._solve(np.concatenate([infeasibility * self.row_scale, -unmet_gradient * self._column_scale]))
            change = step[: len(infeasibility)] * self.row_scale
            x = x - self._transposed.dot(change) / self.w
            b = b + step[len(infeasibility) :] * self._column_scale
            multipliers = multipliers + change
        return x, b, multipliers
