"""Independent Poisson counts. Each cell is a population, its size is its exposure, and p is its rate."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import row_norms, scale_columns
from hypolang.numerics.tolerances import RANK
from hypolang.records import record
from hypolang.sampling.likelihoods.multinomial import deviance
from hypolang.sampling.sampling_model import SamplingModel


@record
class Poisson(SamplingModel):
    @cached_property
    def fixed_totals(self) -> Ints:
        return np.full(len(self.numbers), -1)

    def for_counts(self, counts: Floats) -> Self:
        return self

    def least_squares(self, H: Matrix, X: Matrix, p: Floats, tolerance: float = RANK) -> LeastSquares:
        return LeastSquares(H, X, p / self.cell_sizes, self.fixed_totals, tolerance)

    def variances(self, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        variances = row_norms(scale_columns(jacobian, np.sqrt(p / self.cell_sizes))) ** 2
        return variances, variances

    def deviance(self, counts: Floats, expected: Floats) -> float:
        return deviance(counts, expected)

    def log_likelihood(self, counts: Floats, p: Floats) -> float:
        expected = p * self.cell_sizes
        return float((special.xlogy(counts, expected) - expected - special.gammaln(counts + 1)).sum())

    def draw(self, p: Floats, rng: np.random.Generator, count: int) -> Floats:
        return rng.poisson(p * self.cell_sizes, (count, len(p))).astype(float)
