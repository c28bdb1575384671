"""Permutations of each subject's responses over the occasions.

Permuting keeps the denominator of Cochran's and Friedman's statistics, so a replicate is just its vector of rank
sums. Subjects with the same ranks, in whatever order, are of one kind.
"""

import math
from collections.abc import Iterator

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.numerics.batches import CHUNK_ENTRIES, distinct
from hypolang.simulation.plan import EXACT_STEPS
from hypolang.simulation.tallies import Weighted

_MOST_LISTED = 5000


class Permutations:
    def __init__(self, ranks: Ints, subjects: Floats) -> None:
        """`ranks` has shape (cells, occasions), and `subjects` has a count per cell."""
        self.observed: Floats = subjects @ ranks
        ordered = np.sort(ranks, axis=1)
        first, kind = distinct(ordered)
        kinds = zip(ordered[first], np.rint(np.bincount(kind, subjects)).astype(int).tolist(), strict=True)
        # The kind with most arrangements goes first, where it costs an enumeration nothing.
        self._kinds = sorted((pair for pair in kinds if pair[0].any()), key=lambda pair: -_count(pair[0]))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        sums = np.zeros((count, len(self.observed)))
        for ranks, subjects in self._kinds:
            if (ways := _count(ranks)) <= min(subjects * len(ranks), _MOST_LISTED):
                sums += rng.multinomial(subjects, np.full(ways, 1 / ways), count) @ _arrangements(ranks)
                continue
            step = max(CHUNK_ENTRIES // sums.size, 1)
            for done in range(0, subjects, step):
                sums += rng.permuted(np.tile(ranks, (min(step, subjects - done), count, 1)), axis=2).sum(0)
        return sums

    def survey(self) -> tuple[float, Floats]:
        """Estimates the number of sorted vectors of sums, and raises if they take too many steps to reach."""
        t, reach, states, steps = len(self.observed), 0, 1.0, 0.0
        unit = np.gcd.reduce(np.concatenate([[0], *(np.diff(ranks) for ranks, _ in self._kinds)]))
        for place, ranks in enumerate(self._subjects()):
            reach += int(np.ptp(ranks) // unit)
            steps += states * _count(ranks) + 100 if place else 0
            EXACT_STEPS.check(steps)
            # Sorted vectors within `reach`, times the normal density of their commonest total.
            with_one_total = math.comb(reach + t, t) / math.sqrt(math.pi * t * reach * (t + reach + 1) / 6)
            states = max(min(states * _count(ranks), with_one_total), 1) if place else 1
        return states, self.observed[None]

    def enumerate(self) -> Weighted:
        """Adds one subject at a time. Occasions are exchangeable, so sums that differ only in order are merged."""
        subjects = self._subjects()
        sums: Ints = next(subjects, np.zeros(len(self.observed), int))[None]
        chances: Floats = np.ones(1)
        for ranks in subjects:
            ways = _arrangements(ranks)
            step = max(CHUNK_ENTRIES // ways.size, 1)
            parts = [
                _merged(
                    np.sort((sums[start : start + step, None] + ways).reshape(-1, len(ranks)), axis=1),
                    np.repeat(chances[start : start + step] / len(ways), len(ways)),
                )
                for start in range(0, len(sums), step)
            ]
            sums, chances = _merged(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]
        yield sums.astype(float), chances

    def _subjects(self) -> Iterator[Ints]:
        return (ranks for ranks, subjects in self._kinds for _ in range(subjects))


def _merged(sums: Ints, chances: Floats) -> tuple[Ints, Floats]:
    first, kind = distinct(sums)
    return sums[first], np.bincount(kind, chances).astype(float)


def _count(ranks: Ints) -> int:
    return math.factorial(len(ranks)) // math.prod(map(math.factorial, np.unique(ranks, return_counts=True)[1]))


def _arrangements(ranks: Ints) -> Ints:
    values, repeats = np.unique(ranks, return_counts=True)
    rows: Ints = np.zeros((1, 0), int)
    left = repeats[None]
    for _ in ranks:
        parents, chosen = np.nonzero(left)
        rows, left = np.column_stack([rows[parents], values[chosen]]), left[parents]
        left[np.arange(len(left)), chosen] -= 1
    return rows
