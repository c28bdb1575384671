"""Every outcome of independent multinomial samples."""

import math
from typing import TypeVar

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.numerics.batches import CHUNK_ENTRIES, branches
from hypolang.records import record
from hypolang.simulation.samplers.tails import DEEPEST, log_binomial, window
from hypolang.simulation.tallies import SURVEYED, Weighted

Numbers = TypeVar("Numbers", Ints, Floats)

_MOST_COUNTED = 100.0
"""This log of a number of tables exceeds every limit."""


@record
class Multinomials:
    samples: list[tuple[int, Ints]]
    """The size of each sample, and its cells that can occur."""
    p: Floats
    depth: float = DEEPEST

    def survey(self) -> tuple[float, Floats]:
        rng = np.random.default_rng(0)
        tables = np.zeros((min(SURVEYED, CHUNK_ENTRIES // len(self.p) + 1), len(self.p)))
        for size, own in self.samples:
            tables[:, own] = rng.multinomial(size, rng.dirichlet(np.ones(len(own)), len(tables)))
        log = sum(self._log_count(size, self.p[own]) for size, own in self.samples)
        return float(round(math.exp(min(log, _MOST_COUNTED)))), tables

    def enumerate(self) -> Weighted:
        parts = [(own, *self._outcomes(size, self.p[own])) for size, own in self.samples]
        total, step = math.prod(len(logs) for _, _, logs in parts), max(CHUNK_ENTRIES // len(self.p), 1)
        for start in range(0, total, step):
            rest = np.arange(start, min(start + step, total))
            tables, log_chances = np.zeros((len(rest), len(self.p))), np.zeros(len(rest))
            for own, counts, logs in parts:
                rest, chosen = np.divmod(rest, len(logs))
                tables[:, own] = counts[chosen]
                log_chances += logs[chosen]
            yield tables, np.exp(log_chances)

    def log_chance(self, table: Floats) -> float:
        total = 0.0
        for _, own in self.samples:
            counts = table[own].astype(np.int64)
            total += float(log_binomial(counts, _from_here(counts), self.p[own] / _from_here(self.p[own])).sum())
        return total

    def _span(self, sizes: Ints, share: Floats | float) -> tuple[Ints, Ints]:
        return window(sizes * share, sizes * share * (1 - share), np.zeros_like(sizes), sizes, self.depth)

    def _log_count(self, size: int, p: Floats) -> float:
        """An upper bound on the logarithm of the number of outcomes."""
        widths = self._span(np.full(len(p) - 1, size), p[:-1])[1]
        return min(math.log(math.comb(size + len(p) - 1, min(len(p) - 1, size, 200))), float(np.log(widths).sum()))

    def _outcomes(self, size: int, p: Floats) -> tuple[Ints, Floats]:
        """The ways to put `size` observations in the cells, one cell after another, and their log-probabilities."""
        counts: Ints = np.zeros((1, 0), np.min_scalar_type(size))
        left, logs = np.array([size]), np.zeros(1)
        for share in (p / _from_here(p))[:-1]:
            fewest, choices = self._span(left, share)
            parents, extra = branches(choices)
            taken = fewest[parents] + extra
            logs = logs[parents] + log_binomial(taken, left[parents], share)
            counts, left = np.column_stack([counts[parents], taken.astype(counts.dtype)]), left[parents] - taken
        return np.column_stack([counts, left.astype(counts.dtype)]), logs


def _from_here(values: Numbers) -> Numbers:
    """The sum of each value and those after it."""
    return np.cumsum(values[::-1])[::-1]
