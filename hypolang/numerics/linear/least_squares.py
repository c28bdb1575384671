"""The one linear problem behind ranks, Wald tests and standard errors.

    minimise Σ δ²/v   subject to   H δ + X β = r,   δ sums to zero in each population.

With v = p/n the minimum is the Wald statistic, and with any positive v the number of restrictions on δ is the df.
The totals are simply further rows of H, so the multinomial covariance is never formed.

Example: p_ij = s_ij + s_ji on a 2×2 table has 4 functions and 1 total. Whitening leaves 4 random rows and one exact
row, which says that the s's add up to one half. That row fixes 1 of the 3 independent parameters, so
df = 4 random rows - 1 total - 2 free parameters = 1.
"""

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.numerics.linear.columns import Columns, compose
from hypolang.numerics.linear.whitening import whiten
from hypolang.numerics.operations import (
    equilibrate,
    is_dense,
    magnitudes,
    reciprocal,
    row_lengths,
    row_norms,
    scale_columns,
    scale_rows,
    stack_rows,
    to_dense,
    to_sparse,
    totals,
)
from hypolang.numerics.tolerances import NEGLIGIBLE, NULL_COMPONENT, RANK, RANK_AFTER_SOLVE
from hypolang.records import cached_property, record

_DENSE_WORK = 1e7


@record
class Solution:
    shift: Floats
    parameters: Floats
    standardised: Floats
    """The residuals of the whitened rows."""
    conflicts: Bools
    """For each function, whether it is part of an exact combination that cannot be met."""

    @property
    def minimum(self) -> float:
        return float(self.standardised @ self.standardised)


class LeastSquares:
    """`population` numbers the fixed total that each cell adds to; a cell numbered -1 is in none."""

    def __init__(self, H: Matrix, X: Matrix, variance: Floats, population: Ints, tolerance: float = RANK) -> None:
        self.functions, cells = H.shape
        self.populations = int(population.max(initial=-1)) + 1
        self.deviation = np.sqrt(variance)
        height = self.functions + self.populations
        stages = np.zeros(0, int)
        few_and_full = height <= 200 and (is_dense(H) or H.nnz > height * cells / 10)
        if few_and_full or height**2 * max(cells, X.shape[1]) <= _DENSE_WORK:
            rows = np.concatenate([to_dense(H), population == np.arange(self.populations)[:, None]])
            X = to_dense(X)
        else:
            H, X = to_sparse(H), to_sparse(X)
            rows = stack_rows([H, totals(population, self.populations)])
            width, size = row_lengths(H), np.bincount(population[population >= 0]).max(initial=0)
            stages = np.concatenate(
                [(width > 1) * 1 + (width > 4) + 2 * (width > max(size, 4)), np.full(self.populations, 3)]
            )
        weighted = scale_columns(rows, self.deviation)
        # `units` is about the standard error that each parameter would have if the others were known.
        self._row_scale, self.units = equilibrate(row_norms(weighted), X)
        self._whitened = whiten(scale_rows(self._row_scale, weighted), stages, tolerance)
        self._X = scale_columns(scale_rows(self._row_scale[: self.functions], X), self.units)
        self._random_X = self._whitened.random[:, : self.functions] @ self._X
        self._exact = Columns(self._whitened.exact[:, : self.functions] @ self._X, tolerance)
        self._free = Columns(
            compose(self._random_X, self._exact.null) if self._exact.rank else self._random_X, tolerance
        )
        self.free_parameters = self._free.rank
        self.random_functions: int = self._whitened.random.shape[0] - self.populations
        self.df: int = self.random_functions - self.free_parameters

    def _expand(self, free: Matrix) -> Matrix:
        """Maps the parameters that the exact rows leave free to all parameters, still scaled."""
        return self._exact.null @ free if self._exact.rank else free

    def solve(self, right: Floats, change_in_totals: Floats | None = None) -> Solution:
        in_totals = np.zeros(self.populations) if change_in_totals is None else change_in_totals
        scaled = np.concatenate([right, in_totals]) * self._row_scale
        random, exact = self._whitened.random @ scaled, self._whitened.exact @ scaled
        parameters = self._exact.fit(exact)
        unmet = np.abs(exact - self._exact.matrix @ parameters)
        mixes = magnitudes(self._whitened.exact)
        failing = unmet > NEGLIGIBLE * (1 + mixes @ np.abs(scaled))
        parameters = parameters + self._expand(self._free.fit(random - self._random_X @ parameters))
        standardised = random - self._random_X @ parameters
        return Solution(
            self.deviation * (self._whitened.orthonormal.T @ standardised),
            parameters * self.units,
            standardised,
            (mixes.T @ failing.astype(float))[: self.functions] > NEGLIGIBLE,
        )

    def multipliers(self, solution: Solution) -> Floats:
        """Returns λ for the functions and then the totals: δ = v [H; totals]' λ, and X' λ = 0."""
        exact = self._exact.matrix @ self._exact.solve_normal(self._random_X.T @ solution.standardised)
        scaled: Floats = self._whitened.random.T @ solution.standardised - self._whitened.exact.T @ exact
        return scaled * self._row_scale

    def regression(self, jacobian: Matrix) -> Matrix:
        """Returns the combination of the functions that is nearest to each row of `jacobian`."""
        restricted = scale_columns(jacobian, self.deviation) @ self._whitened.orthonormal.T
        return scale_columns(restricted @ self._whitened.random, self._row_scale)[:, : self.functions]

    def along_model(self, jacobian: Matrix) -> Floats:
        """Returns the derivatives of functions of the nearest table that meets the equations, with β free."""
        total, restricted, _ = self.covariance_factors(jacobian)
        taken_up, rows = self._random_X @ self._factor, self._whitened.orthonormal
        left = to_dense(total - restricted @ rows) + to_dense(restricted @ taken_up) @ to_dense(taken_up.T @ rows)
        # What the equations fix is left with rounding.
        left *= (row_norms(left) > RANK_AFTER_SOLVE * row_norms(total))[:, None]
        return np.asarray(left * reciprocal(self.deviation))

    @cached_property
    def _factor(self) -> Floats:
        return to_dense(self._expand(self._free.whitener))

    @cached_property
    def parameter_factor(self) -> Floats:
        """Returns W, where W W' is the parameters' covariance."""
        return self._factor * self.units[:, None]

    @cached_property
    def undetermined(self) -> Floats:
        """Directions in which the parameters can move without moving the table, each at most one unit long."""
        null = to_dense(self._expand(self._free.null))
        null = null / np.abs(null).max(0, initial=0)
        return np.where(np.abs(null) > NULL_COMPONENT, null, 0) * self.units[:, None]

    def covariance_factors(self, jacobian: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """Returns (a, q, s): the functions `jacobian @ p` of the fit have covariance a a' - q q' + (s W)(s W)'."""
        total = scale_columns(jacobian, self.deviation)
        restricted = total @ self._whitened.orthonormal.T
        return total, restricted, scale_columns(restricted @ self._random_X, -1 / self.units)

    def function_factors(self, by_cell: Matrix, by_parameter: Matrix) -> tuple[Matrix, Matrix, Floats]:
        """Returns (a, q, f): functions of the fitted table and parameters have covariance a a' - q q' + f f'."""
        total, restricted, jacobian = self.covariance_factors(by_cell)
        return total, restricted, by_parameter @ self.parameter_factor + jacobian @ self.parameter_factor
