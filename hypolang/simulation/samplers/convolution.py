"""The sum of the first cells of any number of 2 × 2 strata, given their margins (Birch, 1964).

The cells are independent and hypergeometric, so their distributions are convolved. That is done directly,
since a Fourier transform would lose the small tails in rounding. A replicate is just the sum.
"""

import math

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.inference.statistics.mantel_haenszel import Fourfold
from hypolang.numerics.batches import distinct
from hypolang.simulation.plan import CONVOLVED, ENUMERATED, EXACT_TABLES
from hypolang.simulation.samplers.tails import DEEPEST, DEPTH, hypergeometric_window, log_hypergeometric
from hypolang.simulation.tallies import Weighted

Distribution = tuple[int, Floats]
"""Holds the least value, and the probabilities from there on."""


class Convolution:
    def __init__(self, strata: Fourfold) -> None:
        ENUMERATED.check(strata.sizes.sum())
        margins = np.stack([strata.a + strata.b, strata.c + strata.d, strata.a + strata.c], axis=1)
        self._margins: Ints = margins.astype(np.int64)
        self.observed: Floats = strata.a.sum(keepdims=True)
        top, bottom, left = margins.T
        means, sizes = top * left / strata.sizes, strata.sizes
        self._mean = float(means.sum())
        self._variance = float((means * (bottom / sizes) * (sizes - left) / (sizes - 1)).sum())
        # Most sums are probable enough for the tails to be cut early.
        for depth in (2 * DEPTH, DEEPEST):
            least, self._chances = self._convolved(depth)
            self._sums = least + np.arange(len(self._chances), dtype=float)
            chance = float(self._chances[self._sums == self.observed].sum())
            self.log_chance = math.log(chance) if chance else -math.inf
            if self.log_chance > -DEPTH:
                break

    def deviates(self, sums: Floats) -> Floats:
        """The signed root of the Mantel–Haenszel statistic."""
        return (sums - self._mean) / math.sqrt(self._variance)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.choice(self._sums, (count, 1), p=self._chances / self._chances.sum())

    def survey(self) -> tuple[float, Floats]:
        return len(self._sums), self.observed[None]

    def enumerate(self) -> Weighted:
        yield self._sums[:, None], self._chances

    def _convolved(self, depth: float) -> Distribution:
        first, kind = distinct(self._margins)
        top, bottom, left = self._margins[first].T
        fewest, widths = hypergeometric_window(top, bottom, left, depth)
        EXACT_TABLES.check(widths.max())
        if len(kind) > 1:
            # Each round of joining in pairs costs about the square of the final width, over two.
            CONVOLVED.check(4 * depth * self._variance * math.ceil(math.log2(len(kind))))
        kinds = [
            (int(least), np.exp(log_hypergeometric(least + np.arange(width), *margins[:, None])))
            for least, width, margins in zip(fewest, widths, self._margins[first], strict=True)
        ]
        parts: list[Distribution] = [kinds[each] for each in kind]
        while len(parts) > 1:
            joined = [_sum(*pair, depth) for pair in zip(parts[::2], parts[1::2], strict=False)]
            parts = joined + parts[2 * len(joined) :]
        return parts[0]


def _sum(one: Distribution, other: Distribution, depth: float) -> Distribution:
    chances = np.convolve(one[1], other[1])
    kept = np.flatnonzero(chances > math.exp(-depth))
    return one[0] + other[0] + int(kept[0]), chances[kept[0] : kept[-1] + 1].astype(float)
