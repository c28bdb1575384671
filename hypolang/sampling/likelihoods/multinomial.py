"""Independent multinomial samples, one for each population.

The sample proportions of population g have the covariance (diag(p) - p p') / N. That is the covariance of independent
cells of variance p / N, conditioned on their total, which is how `LeastSquares` takes it without forming it.
"""

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.operations import row_norms, scale_columns, sums_by, to_sparse, totals
from hypolang.sampling.likelihoods.likelihood import Likelihood


def conditional_covariances(H: Floats, variance: Floats, members: Floats) -> Floats:
    """Returns, by table, the covariance of H δ for independent δ conditioned on adding to zero in each population.

    `H` is by table, function and cell, `variance` by table and cell, and `members` by cell and population.
    """
    weighted = H * variance[:, None]
    means = (weighted @ members) / np.sqrt(variance @ members)[:, None]
    covariances: Floats = weighted @ H.transpose(0, 2, 1) - means @ means.transpose(0, 2, 1)
    return covariances


def supports(p: Floats, population: Ints, sizes: Floats) -> list[tuple[int, Ints]]:
    """Returns the size of each population, with those of its cells that can occur."""
    possible = np.flatnonzero(p > 0)
    parts = np.split(possible, np.flatnonzero(np.diff(population[possible])) + 1)
    return [(round(size), part) for size, part in zip(sizes, parts, strict=True)]


class Multinomial(Likelihood):
    name, has_rates = "multinomial", False

    def fixed_totals(self, population: Ints) -> Ints:
        return population

    def sizes_for(self, counts: Floats, population: Ints, sizes: Floats) -> Floats:
        return sums_by(population, counts, len(sizes))

    def variances(self, jacobian: Matrix, p: Floats, population: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        jacobian, cell_sizes = to_sparse(jacobian), sizes[population]
        means = scale_columns(jacobian, p / np.sqrt(cell_sizes)) @ totals(population, len(sizes)).T
        second_moments = row_norms(scale_columns(jacobian, np.sqrt(p / cell_sizes))) ** 2
        return np.maximum(second_moments - row_norms(means) ** 2, 0), second_moments

    def log_likelihood(self, counts: Floats, p: Floats, cell_sizes: Floats) -> float:
        """The multinomial coefficients are left out, since they depend on how the subjects were grouped."""
        return float(special.xlogy(counts, p).sum())

    def draw(self, p: Floats, population: Ints, sizes: Floats, rng: np.random.Generator, count: int) -> Floats:
        tables = np.zeros((count, len(p)))
        for size, cells in supports(p, population, sizes):
            tables[:, cells] = rng.multinomial(size, p[cells] / p[cells].sum(), count)
        return tables
