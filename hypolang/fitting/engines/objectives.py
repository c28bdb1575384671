"""The objectives of `minchi` and `wald`. `barrier` keeps cells off zero, and is taken to nothing by degrees."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.records import record

NEYMAN_CONVEX = 0.6
"""A term of Neyman's sum is convex in log m above m = n/2. A fit with m/n below this may be one of several minima."""


@record
class Neyman:
    """Half of Σ(n - m)²/n, in log p. Its minimum may be at m = 0 in any cell."""

    counts: Floats
    sizes: Floats
    barrier: float

    def value(self, p: Floats) -> float:
        penalty = self.barrier and self.barrier * float(np.log(p).sum())
        return float(((self.sizes * p - self.counts) ** 2 / self.counts).sum() / 2) - penalty

    def derivatives(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        expected = self.sizes * p
        ratio = expected / self.counts
        weights = expected * (ratio + 1) / 2 + self.barrier
        return expected * (ratio - 1) - self.barrier, expected * (2 * ratio - 1), weights


@record
class Quadratic:
    """Neyman's sum in p itself, which may then be negative: the Wald statistic's objective."""

    counts: Floats
    sizes: Floats
    barrier: float

    def value(self, p: Floats) -> float:
        return float(((self.sizes * p - self.counts) ** 2 / self.counts).sum() / 2)

    def derivatives(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        weights = self.sizes**2 / self.counts
        return weights * p - self.sizes, weights, weights


@record
class RelativeChanges:
    """The same sum as half of Σ n r², for the table (1 + r) n / size. The search knows r as the log of its p."""

    counts: Floats
    sizes: Floats
    barrier: float

    def value(self, p: Floats) -> float:
        return float(self.counts.dot(np.log(p) ** 2)) / 2

    def derivatives(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        return self.counts * np.log(p), self.counts, self.counts
