"""A weighted, stratified or clustered sample.

Its counts are the weighted totals, scaled to add up to the number of subjects. Fits maximise their multinomial
likelihood, and every covariance is the design's.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.diagnostics import HypolangError, error
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import row_norms, scale_columns
from hypolang.numerics.tolerances import RANK
from hypolang.records import record
from hypolang.sampling.covariance.clusters import Clusters, CovarianceFactor
from hypolang.sampling.covariance.sandwich import DesignSquares, Sandwich
from hypolang.sampling.likelihoods.multinomial import Multinomial


def not_under_design(what: str, hint: str | None = None) -> HypolangError:
    return error("sampling-mismatch", f"{what}, which does not hold under a survey design", hint=hint)


@record
class Design:
    """The `Sampling` of a survey."""

    clusters: Clusters
    numbers: Ints
    """For each column of the clusters' totals, its cell's number in the layout, or -1 if it is outside the table."""

    @property
    def df(self) -> int:
        return self.clusters.df

    def __call__(self, numbers: Ints, population: Ints, sizes: Floats) -> "SurveySampling":
        return SurveySampling(numbers, population, sizes, self)

    def renumbered(self, change: Callable[[Ints], Ints]) -> "Design":
        """For a layout that numbers the cells otherwise. The subjects of a cell that it lacks still count."""
        numbers = self.numbers.copy()
        numbers[numbers >= 0] = change(numbers[numbers >= 0])
        return replace(self, numbers=numbers)


@record
class SurveySampling(Multinomial):
    design: Design
    is_efficient: bool = False
    """Whether least squares is weighted by the design's covariance, as for `wald`, and not by the multinomial's."""

    def factor(self, p: Floats) -> CovarianceFactor:
        observed = self.design.numbers
        place = np.minimum(np.searchsorted(self.numbers, observed), len(self.numbers) - 1)
        cell = np.where(self.numbers[place] == observed, place, -1)
        return CovarianceFactor(self.design.clusters.added_up(cell, len(self.numbers)), self.population, p)

    def sandwich(self, H: Matrix, X: Matrix, p: Floats, tolerance: float = RANK) -> Sandwich:
        return Sandwich(H, X, p / self.cell_sizes, self.population, self.factor(p), tolerance)

    def least_squares(self, H: Matrix, X: Matrix, p: Floats, tolerance: float = RANK) -> LeastSquares:
        if self.is_efficient:
            return DesignSquares(H, X, self.factor(p), tolerance)
        return self.sandwich(H, X, p, tolerance)

    def variances(self, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        return row_norms(self.factor(p).of(jacobian)) ** 2, super().variances(jacobian, p)[1]

    def residual_variances(self, jacobian: Matrix, problem: LeastSquares) -> Floats:
        """Of observed less fitted functions. A fit that is not efficient is correlated with its own residuals."""
        assert isinstance(problem, Sandwich)
        return row_norms(scale_columns(jacobian, problem.deviation) @ problem.departures(problem.factor)) ** 2

    def log_likelihood(self, counts: Floats, p: Floats) -> None:
        """A weighted likelihood is the probability of nothing, so no criterion can be made of it."""

    def draw(self, p: Floats, rng: np.random.Generator, count: int) -> Floats:
        raise not_under_design("tables would be drawn as if the subjects were independent and equally weighted")
