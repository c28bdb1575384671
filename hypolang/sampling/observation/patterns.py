"""Observations that are sums of cells, because some of their responses are missing or latent."""

from collections.abc import Iterable, Sequence

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.numerics.operations import sums_by
from hypolang.records import cached_property, record

UNSEEN = -1
"""The level of a response that was not observed."""


def distinct_rows(matrix: Ints) -> tuple[Ints, Ints]:
    """Returns the first row of each kind, in sorted order, and each row's kind. Entries must be at least -1."""
    # With the most significant byte first, the order of the bytes is the order of the rows.
    packed = np.ascontiguousarray(matrix + 1, ">u1" if matrix.max(initial=0) < 255 else ">u4")
    as_bytes = packed.view(f"V{packed.itemsize * packed.shape[1]}")[:, 0]
    _, first, kind = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, kind


@record
class Patterns:
    """Each row is a distinct observation, and the rows are grouped by population."""

    population: Ints
    codes: Ints
    """Each response's level, or `UNSEEN`, with a column for each response."""
    counts: Floats

    @classmethod
    def merged(cls, population: Ints, codes: Ints, counts: Floats) -> "Patterns":
        first, kind = distinct_rows(np.column_stack([population, codes]))
        return cls(population[first], codes[first], sums_by(kind, counts))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def seen(self) -> Bools:
        return np.asarray(self.codes != UNSEEN)

    @cached_property
    def strata(self) -> tuple[Ints, Ints]:
        """Returns each stratum's first row and each row's stratum. A stratum is a population and the responses seen."""
        return distinct_rows(np.column_stack([self.population, self.seen]))

    @cached_property
    def stratum_sizes(self) -> Floats:
        stratum = self.strata[1]
        return sums_by(stratum, self.counts)[stratum]

    @property
    def is_complete(self) -> bool:
        """Whether the same responses were observed on everyone."""
        return bool((self.seen == self.seen[0]).all())

    def deviance(self, chances: Floats) -> float:
        """Returns G² against a free distribution for each stratum, from the probability of each observation."""
        return 2 * float(self.counts @ np.log(self.counts / (self.stratum_sizes * chances)))

    def unused_levels(self, shape: Sequence[int]) -> dict[int, Bools]:
        """Marks, by response and then population, the levels that none of those who answered gave."""
        found = {}
        for k in np.flatnonzero(self.seen.any(0)).tolist():
            given = np.zeros((int(self.population[-1]) + 1, shape[k]), bool)
            given[self.population[self.seen[:, k]], self.codes[self.seen[:, k], k]] = True
            if (unused := ~given & given.any(1, keepdims=True)).any():
                found[k] = unused
        return found

    def on(self, rows: Ints | Bools) -> "Patterns":
        return Patterns(self.population[rows], self.codes[rows], self.counts[rows])

    def rows_in(self, merged: "Patterns") -> Ints:
        """Returns each observation's row in `merged`, which is these patterns without some responses."""
        kept = np.flatnonzero(merged.seen[:, : self.codes.shape[1]].any(0))
        return distinct_rows(np.column_stack([self.population, self.codes[:, kept]]))[1]

    def without(self, responses: Iterable[int]) -> "Patterns":
        chosen = [k for k in responses if self.seen[:, k].any()]
        if not chosen:
            return self
        codes = self.codes.copy()
        codes[:, chosen] = UNSEEN
        return Patterns.merged(self.population, codes, self.counts)
