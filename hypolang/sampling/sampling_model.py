"""The seam between a hypothesis and the way in which its counts were sampled."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.tolerances import RANK
from hypolang.records import record


@record
class SamplingModel(ABC):
    """The distribution of the counts in a list of cells, whose expected values are `cell_sizes * p`."""

    numbers: Ints
    """The number of each cell in its layout."""
    population: Ints
    """The population of each cell, in increasing order."""
    sizes: Floats
    """The size of each population."""

    @cached_property
    def cell_sizes(self) -> Floats:
        """For each cell, the size of its population."""
        if len(self.sizes) == 1:
            return np.broadcast_to(self.sizes, len(self.population))
        return self.sizes[self.population]

    def on(self, kept: Ints) -> Self:
        """The same sampling with p zero in all but the cells `kept`."""
        return replace(self, numbers=self.numbers[kept], population=self.population[kept])

    @property
    @abstractmethod
    def fixed_totals(self) -> Ints:
        """For each cell, the number of the total that the design fixes at one, or -1 if the cell is in none."""

    @abstractmethod
    def for_counts(self, counts: Floats) -> Self:
        """The sampling that gives these counts: sizes that are totals of the counts are taken from them."""

    @abstractmethod
    def least_squares(self, H: Matrix, X: Matrix, p: Floats, tolerance: float = RANK) -> LeastSquares:
        """Generalised least squares for H δ + X β = r, where δ has the covariance of the sample's p at `p`."""

    @abstractmethod
    def variances(self, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        """The variances of functions of the sample's p, and the size of the terms that cancel in each."""

    @abstractmethod
    def deviance(self, counts: Floats, expected: Floats) -> float:
        """Twice the log-likelihood ratio of the saturated fit to the fit `expected`."""

    def log_likelihood(self, counts: Floats, p: Floats) -> float | None:
        """Σ n log p, without the multinomial coefficients, which depend on how the subjects were grouped."""
        return float(special.xlogy(counts, p).sum())

    @abstractmethod
    def draw(self, p: Floats, rng: np.random.Generator, count: int) -> Floats:
        """`count` random tables of counts, one a row."""


Sampling: TypeAlias = Callable[[Ints, Ints, Floats], SamplingModel]
"""Makes the sampling model of any list of cells, from their numbers, their populations and the populations' sizes."""
