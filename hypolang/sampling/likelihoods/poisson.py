"""Independent Poisson counts. Each cell is a population, its size is its exposure, and p is its rate."""

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.operations import row_norms, scale_columns
from hypolang.sampling.likelihoods.likelihood import Likelihood


class Poisson(Likelihood):
    name, has_rates = "poisson", True

    def fixed_totals(self, population: Ints) -> Ints:
        return np.full(len(population), -1)

    def sizes_for(self, counts: Floats, population: Ints, sizes: Floats) -> Floats:
        return sizes

    def variances(self, jacobian: Matrix, p: Floats, population: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        variances = row_norms(scale_columns(jacobian, np.sqrt(p / sizes[population]))) ** 2
        return variances, variances

    def log_likelihood(self, counts: Floats, p: Floats, cell_sizes: Floats) -> float:
        expected = p * cell_sizes
        return float((special.xlogy(counts, expected) - expected - special.gammaln(counts + 1)).sum())

    def draw(self, p: Floats, population: Ints, sizes: Floats, rng: np.random.Generator, count: int) -> Floats:
        return rng.poisson(p * sizes[population], (count, len(p))).astype(float)
