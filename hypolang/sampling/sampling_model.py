"""A study's three choices of likelihood, observation and covariance, and those choices on a list of cells."""

from collections.abc import Callable
from dataclasses import field, replace

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.tall import CHUNK_ROWS
from hypolang.numerics.tolerances import RANK
from hypolang.records import cached_property, record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.likelihoods.likelihood import Likelihood
from hypolang.sampling.likelihoods.multinomial import Multinomial
from hypolang.sampling.observation.observation import Observation


@record
class Sampling:
    """The defaults are those of an ordinary table. `combinations.py` lists what does not go together."""

    likelihood: Likelihood = field(default_factory=Multinomial)
    observation: Observation = field(default_factory=Observation)
    covariance: Covariance = field(default_factory=Covariance)
    has_covariates: bool = False
    """Whether the populations differ in a covariate, so that each may hold a single subject."""

    @cached_property
    def choices(self) -> tuple[str, ...]:
        """The names of the choices that differ from the defaults."""
        names = self.covariance.name, self.likelihood.name, "sums" if self.observation.hides_cells else None
        chosen = tuple(name for name in names if name and name not in (Covariance.name, Multinomial.name))
        return (*chosen, "covariates") if self.has_covariates else chosen

    def renumbered(self, change: Callable[[Ints], Ints]) -> "Sampling":
        return replace(self, covariance=self.covariance.renumbered(change))

    def on(self, numbers: Ints, population: Ints, sizes: Floats) -> "SamplingModel":
        return SamplingModel(self.likelihood, self.covariance, numbers, population, sizes)


@record
class SamplingModel:
    """The distribution of the counts in a list of cells, whose expected values are `cell_sizes * p`."""

    likelihood: Likelihood
    covariance: Covariance
    numbers: Ints
    """The number of each cell in its layout."""
    population: Ints
    """The population of each cell, in increasing order."""
    sizes: Floats

    @cached_property
    def cell_sizes(self) -> Floats:
        if len(self.sizes) == 1 and len(self.population) > CHUNK_ROWS:
            return np.broadcast_to(self.sizes, len(self.population))
        return self.sizes[self.population]

    @cached_property
    def fixed_totals(self) -> Ints:
        """For each cell, the number of the total that the design fixes at one, or -1 if the cell is in none."""
        return self.likelihood.fixed_totals(self.population)

    def on(self, kept: Ints) -> "SamplingModel":
        """Returns the same sampling with p zero in all but the cells `kept`."""
        return replace(self, numbers=self.numbers[kept], population=self.population[kept])

    def for_counts(self, counts: Floats) -> "SamplingModel":
        """Returns the sampling that gives these counts. Sizes that are totals of the counts are taken from them."""
        return replace(self, sizes=self.likelihood.sizes_for(counts, self.population, self.sizes))

    def least_squares(self, H: Matrix, X: Matrix, p: Floats, tolerance: float = RANK) -> LeastSquares:
        """Sets up least squares for H δ + X β = r, where δ has the covariance of the sample's p at `p`."""
        return self.covariance.least_squares(self, H, X, p, tolerance)

    def variances(self, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        """Returns the variances of functions of the sample's p, and the size of the terms that cancel in each."""
        return self.covariance.variances(self, jacobian, p)

    def draw(self, p: Floats, rng: np.random.Generator, count: int) -> Floats:
        return self.likelihood.draw(p, self.population, self.sizes, rng, count)
