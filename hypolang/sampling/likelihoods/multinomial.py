"""Independent multinomial samples: the one home of their covariance and their likelihood.

The sample proportions of population g have the covariance (diag(p) - p p') / N. That is the covariance of independent
cells of variance p / N, conditioned on their total, which is how `LeastSquares` takes it without forming it.
"""

from dataclasses import replace
from typing import Self

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import row_norms, scale_columns, sums_by, to_sparse, totals
from hypolang.numerics.tolerances import RANK
from hypolang.records import record
from hypolang.sampling.sampling_model import SamplingModel


def deviances(counts: Floats, expected: Floats) -> Floats:
    """G² along the last axis. Each term is taken near zero, so that rounding does not drown it in a huge sample."""
    gap = counts - expected
    with np.errstate(all="ignore"):
        excess = gap / expected
        # This is an empty cell, or a count so far below its expectation that it has no logarithm here.
        excess[(counts == 0) | (excess == -1)] = 0
        terms = np.log1p(excess, out=excess)
    terms *= counts
    terms -= gap
    halves: Floats = terms.sum(-1)
    return 2 * halves


def deviance(counts: Floats, expected: Floats) -> float:
    """G² of one table, in an array of any shape."""
    return max(float(deviances(counts.ravel(), expected.ravel())), 0.0)


def conditional_covariances(H: Floats, variance: Floats, members: Floats) -> Floats:
    """By table, the covariance of H δ for independent δ that are conditioned on adding to zero in each population.

    `H` is by table, function and cell, `variance` by table and cell, and `members` by cell and population.
    """
    weighted = H * variance[:, None]
    means = (weighted @ members) / np.sqrt(variance @ members)[:, None]
    covariances: Floats = weighted @ H.transpose(0, 2, 1) - means @ means.transpose(0, 2, 1)
    return covariances


@record
class Multinomial(SamplingModel):
    @property
    def fixed_totals(self) -> Ints:
        return self.population

    def for_counts(self, counts: Floats) -> Self:
        return replace(self, sizes=sums_by(self.population, counts, len(self.sizes)))

    def least_squares(self, H: Matrix, X: Matrix, p: Floats, tolerance: float = RANK) -> LeastSquares:
        return LeastSquares(H, X, p / self.cell_sizes, self.population, tolerance)

    def variances(self, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        jacobian = to_sparse(jacobian)
        adding = totals(self.population, len(self.sizes))
        means = scale_columns(jacobian, p / np.sqrt(self.cell_sizes)) @ adding.T
        second_moments = row_norms(scale_columns(jacobian, np.sqrt(p / self.cell_sizes))) ** 2
        return np.maximum(second_moments - row_norms(means) ** 2, 0), second_moments

    def deviance(self, counts: Floats, expected: Floats) -> float:
        return deviance(counts, expected)

    def draw(self, p: Floats, rng: np.random.Generator, count: int) -> Floats:
        tables = np.zeros((count, len(p)))
        for size, cells in self.supports(p):
            tables[:, cells] = rng.multinomial(size, p[cells] / p[cells].sum(), count)
        return tables

    def supports(self, p: Floats) -> list[tuple[int, Ints]]:
        """The size of each population, and its cells that can occur."""
        possible = np.flatnonzero(p > 0)
        parts = np.split(possible, np.flatnonzero(np.diff(self.population[possible])) + 1)
        return [(round(size), part) for size, part in zip(self.sizes, parts, strict=True)]
