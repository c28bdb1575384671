"""The seam between a model and the distribution of its counts.

Multinomial and Poisson counts share one deviance, G² = 2 Σ (n log(n/m) - (n - m)), since the second term adds up to
zero within a fixed total. They differ in which totals are fixed, and so in their variances and their draws.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.optimisers.trust_region import Objective
from hypolang.numerics.tall import CHUNK_ROWS, row_chunks
from hypolang.records import record

_LONG = 8 * CHUNK_ROWS
"""The arrays of a table with more cells do not stay in the cache."""


def deviances(counts: Floats, expected: Floats) -> Floats:
    """Returns G² along the last axis."""
    if counts.ndim == 1 and counts.shape == expected.shape and len(counts) > _LONG:
        terms: Floats = np.empty(len(counts))
        for own in row_chunks(len(counts)):
            terms[own] = _half_deviances(counts[own], expected[own])
    else:
        terms = _half_deviances(counts, expected)
    halves: Floats = terms.sum(-1)
    return 2 * halves


@np.errstate(all="ignore")
def _half_deviances(counts: Floats, expected: Floats) -> Floats:
    """Each term is taken near zero, so that a huge sample's rounding is harmless."""
    gap = counts - expected
    excess = gap / expected
    if not excess.min(initial=0) > -1:
        # This is an empty cell, or a count so far below its expectation that it has no logarithm here.
        excess += excess == -1
        if np.isnan(excess).any():
            excess[np.broadcast_to(counts == 0, excess.shape)] = 0
    terms: Floats = np.log1p(excess, out=excess)
    terms *= counts
    terms -= gap
    return terms


def deviance(counts: Floats, expected: Floats) -> float:
    return max(float(deviances(counts.ravel(), expected.ravel())), 0.0)


@record
class HalfDeviance:
    """Half of G², as a function of log p. The barrier is a small count in each empty cell."""

    counts: Floats
    sizes: Floats
    barrier: float

    def value(self, p: Floats) -> float:
        penalty = self.barrier and self.barrier * float(np.log(p[self.counts == 0]).sum())
        return deviance(self.counts, self.sizes * p) / 2 - penalty

    def derivatives(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        expected, counts = self.sizes * p, self.counts
        if self.barrier:
            counts = np.where(counts > 0, counts, self.barrier)
        return expected - counts, expected, (expected + counts) / 2


class Likelihood(ABC):
    """The distribution of counts whose expected values are their populations' sizes times p."""

    name: ClassVar[str]
    has_rates: ClassVar[bool]
    """Whether p holds rates, which add up to nothing in particular, and not probabilities."""

    def objective(self, counts: Floats, sizes: Floats, barrier: float) -> Objective:
        """Returns what the engines minimise. `sizes` has the size of each cell's population."""
        return HalfDeviance(counts, sizes, barrier)

    def deviance(self, counts: Floats, expected: Floats) -> float:
        """Returns twice the log-likelihood ratio of the saturated fit to the fit `expected`."""
        return deviance(counts, expected)

    @abstractmethod
    def fixed_totals(self, population: Ints) -> Ints:
        """Returns, for each cell, the number of the total that the design fixes at one, or -1 if it is in none."""

    @abstractmethod
    def sizes_for(self, counts: Floats, population: Ints, sizes: Floats) -> Floats:
        """Returns the populations' sizes for these counts, which may keep those that the design gave."""

    @abstractmethod
    def variances(self, jacobian: Matrix, p: Floats, population: Ints, sizes: Floats) -> tuple[Floats, Floats]:
        """Returns the variances of functions of the sample's p, and the size of the terms that cancel in each."""

    @abstractmethod
    def log_likelihood(self, counts: Floats, p: Floats, cell_sizes: Floats) -> float: ...

    @abstractmethod
    def draw(self, p: Floats, population: Ints, sizes: Floats, rng: np.random.Generator, count: int) -> Floats:
        """Returns `count` random tables of counts, one a row."""
