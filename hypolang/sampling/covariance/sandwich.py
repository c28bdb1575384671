"""The least-squares problem H δ + X β = r, where δ has a full covariance L L', such as a survey's.

Weighted least squares writes δ = L u and minimises u'u (Koch, Freeman and Freeman, 1975). The weighted likelihood keeps
the multinomial's weights. Its estimates are still linear in δ, say A δ, and so have the sandwich covariance
(A L)(A L)' (Binder, 1983).
"""

from abc import ABC, abstractmethod
from dataclasses import field, replace
from typing import Protocol

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.linear.least_squares import LeastSquares, Solution
from hypolang.numerics.operations import reciprocal, row_norms, scale_columns, scale_rows, to_dense, totals
from hypolang.numerics.tolerances import CANCELLATION
from hypolang.records import cached_property, record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.sampling_model import SamplingModel

_ENTRIES = limits.Limit(limits.DENSE_ENTRIES.most, "clusters times functions", "merge levels, or test fewer at once")


class CellFactor(Protocol):
    """A matrix L, with a row for each cell and a column for each unit, such that L L' is the covariance of p."""

    @property
    def units(self) -> int: ...

    def of(self, jacobian: Matrix) -> Floats:
        """Returns J L, which is a factor of the covariance of functions with the Jacobian J."""

    def times(self, by_unit: Floats) -> Floats:
        """Returns L u, which is a move of the proportions."""


def check_size(functions: int, units: int) -> None:
    _ENTRIES.check(functions * units)


@record
class FullCovariance(Covariance, ABC):
    """A covariance of p that is not the likelihood's own. A subclass need only give its factor."""

    is_efficient: bool = field(default=False, kw_only=True)
    """Whether least squares is weighted by this covariance, as for `wald`, and not by the likelihood's."""

    @abstractmethod
    def cell_factor(self, sampling: SamplingModel, p: Floats) -> CellFactor: ...

    def sandwich(self, sampling: SamplingModel, H: Matrix, X: Matrix, p: Floats, tolerance: float) -> "Sandwich":
        factor = self.cell_factor(sampling, p)
        return Sandwich(H, X, p / sampling.cell_sizes, sampling.fixed_totals, factor, tolerance)

    def least_squares(self, sampling: SamplingModel, H: Matrix, X: Matrix, p: Floats, tolerance: float) -> LeastSquares:
        if self.is_efficient:
            return DesignSquares(H, X, self.cell_factor(sampling, p), tolerance)
        return self.sandwich(sampling, H, X, p, tolerance)

    def variances(self, sampling: SamplingModel, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        cancelling = super().variances(sampling, jacobian, p)[1]
        return row_norms(self.cell_factor(sampling, p).of(jacobian)) ** 2, cancelling


class DesignSquares(LeastSquares):
    """Least squares that is weighted by the full covariance."""

    def __init__(self, H: Matrix, X: Matrix, factor: CellFactor, tolerance: float) -> None:
        by_unit = factor.of(H)
        super().__init__(by_unit, X, np.ones(by_unit.shape[1]), np.full(by_unit.shape[1], -1), tolerance)
        self.factor = factor

    def solve(self, right: Floats, change_in_totals: Floats | None = None) -> Solution:
        solution = super().solve(right)
        return replace(solution, shift=self.factor.times(solution.shift))

    def regression(self, jacobian: Matrix) -> Matrix:
        return super().regression(self.factor.of(jacobian))

    def covariance_factors(self, jacobian: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        return super().covariance_factors(self.factor.of(jacobian))

    def function_factors(self, by_cell: Matrix, by_parameter: Matrix) -> tuple[Matrix, Matrix, Floats]:
        """The one factor has a column for each unit, as a sandwich's has, so that others of the design add to it."""
        total, restricted, through_parameters = super().function_factors(by_cell, by_parameter)
        explained = to_dense(restricted) + through_parameters @ to_dense(self._random_X @ self._factor).T
        factor = to_dense(total) - to_dense(explained @ self._whitened.orthonormal)
        nothing = np.zeros((len(factor), 0))
        return nothing, nothing, factor * (row_norms(factor) ** 2 > CANCELLATION * row_norms(total) ** 2)[:, None]


class Sandwich(LeastSquares):
    """Solutions and ranks come from the weights 1/`variance`, and covariances come from the design."""

    def __init__(
        self, H: Matrix, X: Matrix, variance: Floats, population: Ints, factor: CellFactor, tolerance: float
    ) -> None:
        super().__init__(H, X, variance, population, tolerance)
        self.factor, self._population = factor, population

    @cached_property
    def _whitening(self) -> Matrix:
        """The map from δ to the whitened functions."""
        return scale_columns(self._whitened.orthonormal, reciprocal(self.deviation))

    @cached_property
    def _fitted_basis(self) -> Floats:
        """An orthonormal basis of the whitened functions that the parameters can take up."""
        return to_dense(self._random_X @ self._factor)

    @cached_property
    def _working_factor(self) -> Floats:
        return self._factor * self.units[:, None]

    @cached_property
    def _scores(self) -> Floats:
        """The map from δ to the error of the parameters, in the coordinates of `_working_factor`."""
        return -to_dense(self._fitted_basis.T @ self._whitening)

    @cached_property
    def parameter_factor(self) -> Floats:
        return self._working_factor @ self.factor.of(self._scores)

    def function_factors(self, by_cell: Matrix, by_parameter: Matrix) -> tuple[Matrix, Matrix, Floats]:
        check_size(by_cell.shape[0], self.factor.units)
        total, restricted, jacobian = self.covariance_factors(by_cell)
        through_parameters = by_parameter @ self._working_factor + jacobian @ self._working_factor
        influence = to_dense(by_cell) - to_dense(restricted @ self._whitening) + through_parameters @ self._scores
        # What the model fixes has no variance under any sampling, and what is left of its influence is rounding.
        whole = row_norms(total) ** 2
        varying = whole - row_norms(restricted) ** 2 + row_norms(through_parameters) ** 2 > CANCELLATION * whole
        nothing = np.zeros((len(influence), 0))
        return nothing, nothing, self.factor.of(influence * varying[:, None])

    def departures(self, factor: CellFactor) -> Floats:
        """Returns the part of L that leaves the model, by cell and unit, in the cells' working standard deviations.

        Its squared singular values are the design effects of the constraints (Rao and Scott, 1984).
        """
        check_size(len(self.deviation), factor.units)
        return self._unexplained(factor.of(self._whitening))

    def residual_variances(self, jacobian: Matrix) -> Floats:
        """Returns the variances of observed less fitted functions. An inefficient fit correlates with its residuals."""
        return row_norms(scale_columns(jacobian, self.deviation) @ self.departures(self.factor)) ** 2

    def projected(self, moves: Floats) -> Floats:
        """Returns the part of `moves` that keeps the fixed totals and leaves the model, in `departures` units."""
        across = scale_columns(totals(self._population, self.populations), self.deviation)
        across = scale_rows(reciprocal(row_norms(across)), across)
        return self._unexplained(self._whitened.orthonormal @ (moves - across.T @ (across @ moves)))

    def _unexplained(self, whitened: Floats) -> Floats:
        residuals = whitened - self._fitted_basis @ (self._fitted_basis.T @ whitened)
        return np.asarray(self._whitened.orthonormal.T @ residuals)
