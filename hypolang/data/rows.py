"""The form in which every file and frame hands over its rows, so that one set of rules reads them all."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.words import trimmed
from hypolang.records import cached_property, record

SAMPLE_ROWS = 200
_EVIDENCE_ROWS, _EVIDENCE_VALUES = 20_000, 500_000
_WHOLE_NUMBERS = re.compile(r"(?:(?:0|[1-9][0-9]{0,14})\n)++")


@record
class Column:
    """Holds each row's text as a position in `texts`, so that rules run once per distinct text, not per row."""

    name: str
    texts: Sequence[str]
    codes: Ints
    order: Sequence[str] | None = None
    """The labels in the order that the source gives them."""
    order_is_meant: bool = True
    """This is false if the order may be merely alphabetical, as an R factor's is by default."""
    merged_at: int | None = None
    """The first row, if any, whose text is that of a merged cell which began in another."""

    @property
    def numbers(self) -> Ints | Floats | None:
        """Each row's number, or NaN, if the source holds the column as numbers."""
        return None

    def text(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    @cached_property
    def is_numbered(self) -> bool:
        """Whether every text is a plain whole number, as for thousands of matched sets. No label is then in doubt."""
        lines = "\n".join([*self.texts, ""])
        return _WHOLE_NUMBERS.fullmatch(lines) is not None and lines.count("\n") == len(self.texts)

    def where(self, test: Callable[[str], bool]) -> Bools:
        return np.fromiter(map(test, self.texts), bool, len(self.texts))[self.codes]

    def blank(self) -> Bools:
        return self.where(lambda text: not trimmed(text))

    def repeats_name(self) -> Bools:
        if self.is_numbered and not self.name.isdecimal():
            return np.zeros(len(self.codes), bool)
        return self.where(lambda text: trimmed(text) == self.name)

    def take(self, rows: Ints | Bools | slice) -> "Column":
        return replace(self, codes=self.codes[rows])

    def distinct(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes)))

    def first_rows(self) -> dict[str, int]:
        """Maps each text that occurs to its first row, in order of appearance."""
        size = len(self.codes)
        first = np.full(len(self.texts), size)
        np.minimum.at(first, self.codes, np.arange(size))
        return {self.texts[code]: int(first[code]) for code in np.argsort(first) if first[code] < size}


@record
class Rows:
    """Rows in the order of their source. One may stand for several that are alike in these columns."""

    columns: Mapping[int, Column]
    """The keys are positions in the header."""
    repeats: Ints
    numbers: Ints | None
    """The source's number for each row (the first, if merged), or None if its rows have no order."""
    sums: Floats | None = None
    """The counts, where the source has added them up; the count column then holds the least of each."""
    moments: Floats | None = None
    """Where the source has added up a measure x, whose column then holds 1: Σx, Σnx and Σnx² side by side.

    n is the count if there are `sums`, and otherwise 1. A row whose x is no positive number has it as text, and NaN.
    """
    added: Floats | None = None
    """The sums of the columns that `AddsUp.adding_up` named, side by side. A gap in a column makes its sum infinite."""

    def __len__(self) -> int:
        return len(self.repeats)

    def where(self, positions: Iterable[int], test: Callable[[str], bool]) -> Bools:
        """The rows in which any of these columns passes the test."""
        found = np.zeros(len(self), bool)
        for position in positions:
            found |= self.columns[position].where(test)
        return found

    def number(self, row: int | np.integer) -> int | None:
        return None if self.numbers is None else int(self.numbers[row])

    def take(self, rows: Ints | Bools | slice) -> "Rows":
        return Rows(
            {position: column.take(rows) for position, column in self.columns.items()},
            self.repeats[rows],
            None if self.numbers is None else self.numbers[rows],
            None if self.sums is None else self.sums[rows],
            None if self.moments is None else self.moments[rows],
            None if self.added is None else self.added[rows],
        )


class Records(Protocol):
    """A header and the rows under it, wherever they are kept."""

    @property
    def header(self) -> Sequence[str]: ...

    def sample(self, size: int = SAMPLE_ROWS) -> Rows:
        """Returns every column of the first rows."""

    def fetch(
        self, positions: Sequence[int], count: int | None = None, merge: bool = True, measure: int | None = None
    ) -> Rows:
        """Returns these columns. With `merge`, like rows may come as one, with `count` and `measure` added up."""

    def mentioning_summaries(self, positions: Sequence[int]) -> list[int]:
        """Returns the columns in which some text matches `MENTIONS_SUMMARY`."""


@runtime_checkable
class AddsUp(Protocol):
    """Records whose own engine can add up many columns of numbers, such as replicate weights."""

    def adding_up(self, positions: Sequence[int]) -> Records:
        """Returns the records whose `fetch` gives these columns as `Rows.added`, if they hold plain numbers."""


def evidence(records: Records) -> Rows:
    """Returns the rows from which a table's shape is judged: all, unless the table is very large."""
    return records.sample(most_evidence(records))


def most_evidence(records: Records) -> int:
    return max(SAMPLE_ROWS, min(_EVIDENCE_ROWS, _EVIDENCE_VALUES // len(records.header)))


def column_of(name: str, texts: Iterable[str]) -> Column:
    distinct: dict[str, int] = {}
    codes = np.fromiter((distinct.setdefault(text, len(distinct)) for text in texts), np.int64)
    return Column(name, list(distinct), codes)


def refuse_identifiers(distinct: int) -> None:
    """Stops at a column with far too many labels before they become Python strings; the limit itself comes later."""
    if distinct > 10 * limits.LEVELS.most:
        limits.LEVELS.check(distinct)


def combined(codes: Sequence[Ints], size: int) -> Ints:
    """A small number for each of `size` rows, equal where all the (non-negative) `codes` are."""
    numbers: Ints = np.zeros(size, np.int64)
    for part in codes:
        if int(numbers.max(initial=0)) >= 2**31:
            numbers = ranks(numbers)
        numbers = numbers * (int(part.max(initial=0)) + 1) + part
    return ranks(numbers)


def ranks(numbers: Ints) -> Ints:
    """Each number's place among the distinct ones; counting is quicker than sorting where they are small."""
    if numbers.max(initial=0) < 4 * len(numbers):
        return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
    return np.unique(numbers, return_inverse=True)[1]


def all_differ(codes: Sequence[Ints], size: int) -> bool:
    return int(combined(codes, size).max(initial=-1)) + 1 == size
