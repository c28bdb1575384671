"""Observations that are sums of cells, because some of their responses are missing or latent."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.numerics.operations import sums_by
from hypolang.records import record

UNSEEN = -1
"""The level of a response that was not observed."""


def distinct_rows(matrix: Ints) -> tuple[Ints, Ints]:
    """The first of each kind of row, in increasing order of the rows, and the kind of each. Entries are at least -1."""
    # With the most significant byte first, the order of the bytes is the order of the rows.
    packed = np.ascontiguousarray(matrix + 1, ">u1" if matrix.max(initial=0) < 255 else ">u4")
    as_bytes = packed.view(f"V{packed.itemsize * packed.shape[1]}")[:, 0]
    _, first, kind = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, kind


@record
class Patterns:
    """One row for each distinct observation, population by population."""

    population: Ints
    codes: Ints
    """One column a response: its level, or `UNSEEN`."""
    counts: Floats

    @classmethod
    def merged(cls, population: Ints, codes: Ints, counts: Floats) -> "Patterns":
        """From rows in any order, some of which may be alike."""
        first, kind = distinct_rows(np.column_stack([population, codes]))
        return cls(population[first], codes[first], sums_by(kind, counts))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def seen(self) -> Bools:
        return np.asarray(self.codes != UNSEEN)

    @cached_property
    def strata(self) -> tuple[Ints, Ints]:
        """A stratum is a population and a set of observed responses. The first row of each, and each row's stratum."""
        return distinct_rows(np.column_stack([self.population, self.seen]))

    @cached_property
    def stratum_sizes(self) -> Floats:
        """For each row, the size of its stratum."""
        stratum = self.strata[1]
        return sums_by(stratum, self.counts)[stratum]

    @property
    def is_complete(self) -> bool:
        """Whether the same responses were observed on everyone."""
        return bool((self.seen == self.seen[0]).all())

    def deviance(self, chances: Floats) -> float:
        """G² against a free distribution for each stratum, from the probability of each observation."""
        return 2 * float(self.counts @ np.log(self.counts / (self.stratum_sizes * chances)))

    def on(self, rows: Ints | Bools) -> "Patterns":
        return Patterns(self.population[rows], self.codes[rows], self.counts[rows])

    def without(self, responses: Iterable[int]) -> "Patterns":
        """As if those responses had not been observed."""
        chosen = [k for k in responses if self.seen[:, k].any()]
        if not chosen:
            return self
        codes = self.codes.copy()
        codes[:, chosen] = UNSEEN
        return Patterns.merged(self.population, codes, self.counts)
