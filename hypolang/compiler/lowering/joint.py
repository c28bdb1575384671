"""One axis of a grid that stands for several indices, and runs over only some combinations of their levels."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from hypolang import limits
from hypolang.arrays import Ints
from hypolang.numerics import tuples
from hypolang.semantics.checked import Index


@dataclass(frozen=True, eq=False)
class Joint(Index):
    """A joint axis sorts as its first index, and equals any other that lists the same combinations."""

    codes: Mapping[Index, Ints]
    """Each index's level in each combination."""
    sizes: Mapping[Index, int]

    @classmethod
    def listing(cls, codes: Mapping[Index, Ints], sizes: Mapping[Index, int]) -> "Joint":
        """Lists the combinations as given."""
        indices = sorted(codes)
        name = ",".join(index.name for index in indices)
        digest = str(hash(tuple(codes[index].tobytes() for index in indices)))
        own = {index: codes[index] for index in indices}
        return cls(indices[0].rank, indices[0].primes, name, digest, own, {index: sizes[index] for index in indices})

    @classmethod
    def of(cls, codes: Mapping[Index, Ints], sizes: Mapping[Index, int]) -> "Joint":
        """Lists each combination once, in order."""
        indices = sorted(codes)
        listed, _ = tuples.distinct([codes[index] for index in indices], [sizes[index] for index in indices])
        return cls.listing(dict(zip(indices, listed, strict=True)), sizes)

    @property
    def name(self) -> str:
        return self.base

    @property
    def count(self) -> int:
        return len(next(iter(self.codes.values())))

    @property
    def possible(self) -> int:
        return math.prod(self.sizes.values())

    def __lt__(self, other: Index) -> bool:
        return _sorting(self) < _sorting(other)

    def __gt__(self, other: Index) -> bool:
        return _sorting(self) > _sorting(other)

    def without(self, indices: Collection[Index]) -> "Joint | None":
        rest = {index: code for index, code in self.codes.items() if index not in indices}
        return Joint.of(rest, self.sizes) if rest else None

    def joined(self, other: "Joint") -> "Joint":
        """The natural join of the two lists of combinations."""
        if self == other:
            return self
        shared = [index for index in self.codes if index in other.codes]
        own, theirs = tuples.common_keys(
            [self.codes[index] for index in shared],
            [other.codes[index] for index in shared],
            [self.sizes[index] for index in shared],
        )
        own, theirs = np.broadcast_to(own, self.count), np.broadcast_to(theirs, other.count)
        order = np.argsort(theirs, kind="stable")
        start = np.searchsorted(theirs[order], own)
        matches = np.searchsorted(theirs[order], own, side="right") - start
        limits.INSTANCES.check(int(matches.sum()) * len({*self.codes, *other.codes}))
        left = np.repeat(np.arange(self.count), matches)
        right = order[np.arange(len(left)) + (start + matches - np.cumsum(matches))[left]]
        codes = {
            index: code[rows] for side, rows in ((self, left), (other, right)) for index, code in side.codes.items()
        }
        return Joint.of(codes, {**self.sizes, **other.sizes})


def _sorting(index: Index) -> tuple[int, int, str, str]:
    return index.rank, index.primes, index.base, index.domain


def indices_of(axis: Index) -> list[Index]:
    return list(axis.codes) if isinstance(axis, Joint) else [axis]


def codes_at(axes: Mapping[Index, int], positions: Ints) -> dict[Index, Ints]:
    codes: dict[Index, Ints] = {}
    for axis, place in zip(axes, tuples.unravel(positions, list(axes.values())), strict=True):
        codes |= (
            {index: code[place] for index, code in axis.codes.items()} if isinstance(axis, Joint) else {axis: place}
        )
    return codes
