"""The covariates of a table, held as the levels of one factor.

A *profile* is one combination of the covariates' values. There may be one for every subject, so profiles are arrays
of numbers, and get a label only when one is asked for.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.rows import ranks
from hypolang.levels import Levels
from hypolang.records import cached_property


class Profiles(Levels):
    """`values` gives each covariate's value in each profile. The profiles differ, and are in rising order."""

    def __init__(self, values: Mapping[str, Floats]) -> None:
        self.values = values

    @classmethod
    def of(cls, columns: Mapping[str, Floats], rows: int) -> "tuple[Profiles, Ints]":
        """Returns the profiles among the rows of `columns`, and the profile of each row."""
        profile = ranked_rows(list(columns.values()), rows)
        example = np.zeros(int(profile.max()) + 1, np.int64)
        example[profile] = np.arange(rows)
        return cls({name: column.take(example) for name, column in columns.items()}), profile

    def on(self, names: Collection[str], chosen: Ints) -> "tuple[Profiles, Ints]":
        """Returns the profiles of the covariates `names` among the `chosen` ones, and which of them each is."""
        return Profiles.of({name: own[chosen] for name, own in self.values.items() if name in names}, len(chosen))

    def __len__(self) -> int:
        return next(map(len, self.values.values()), 1)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def find(self, label: str) -> None:
        """No label in a spec names a profile."""

    def numerals(self, chosen: Ints) -> dict[str, list[str]]:
        """Writes out each covariate's values in the chosen profiles."""
        return {name: [f"{value:.15g}" for value in own[chosen].tolist()] for name, own in self.values.items()}

    def labels_at(self, chosen: Ints) -> list[str]:
        """Labels the chosen profiles like `age=60,dose=0.5`."""
        columns = [[f"{name}={each}" for each in own] for name, own in self.numerals(chosen).items()]
        return list(map(",".join, zip(*columns, strict=True))) or [""] * len(chosen)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.labels_at(np.arange(len(self))))


def ranked_rows(columns: Sequence[Floats | Ints], rows: int) -> Ints:
    """Numbers the distinct rows in order. Each column is sorted only where the earlier ones are tied."""
    if not columns:
        return np.zeros(rows, np.int64)
    rank = _ranked(columns[0])
    for column in columns[1:]:
        if rank.max() + 1 == rows:
            break
        tied, finer = np.flatnonzero(np.bincount(rank)[rank] > 1), np.zeros(rows, np.int64)
        finer[tied] = _ranked(column[tied])
        rank = ranks(rank * (finer.max() + 1) + finer)
    return rank


def _ranked(column: Floats | Ints) -> Ints:
    """Positions, which are never negative, are counted, and measurements are sorted."""
    return ranks(column.astype(np.int64)) if column.dtype.kind == "i" else np.unique(column, return_inverse=True)[1]
