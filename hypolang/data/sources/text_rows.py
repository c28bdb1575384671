"""The rows of a text file or sheet, held in memory."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from hypolang import limits
from hypolang.arrays import Ints
from hypolang.data.column_roles import wanted_names
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import SAMPLE_ROWS, Column, Rows
from hypolang.data.sources.heading import HEAD_ROWS, Cells, Heading, find_heading, reach
from hypolang.data.sources.unstacking import unstacked
from hypolang.data.words import MENTIONS_SUMMARY, trimmed
from hypolang.diagnostics import counted, error
from hypolang.records import cached_property, value_record

_BATCH_CELLS = 200_000
LONGEST_FOOTER = 20
_LONGEST_RULED_FOOTER = 500
_RULE = re.compile(r"-{3,}")
_VALUES = limits.Limit(200_000_000, "values to hold in memory", "save the table as a plain UTF-8 CSV or as Parquet")
SOURCE_NOTE = re.compile(r"\s*(?:sources?|notes?):", re.IGNORECASE)
_REMARK = re.compile(
    r"[#*†]|-{3,}$|```$|(?:sources?|notes?|total|n)\s*[:=]|\(?\d+ (?:rows?|records?)\b|(?:\S+\s+){4}", re.IGNORECASE
)


@value_record
class Grid:
    rows: Rows

    @classmethod
    def of(cls, columns: Sequence[Column], is_numbered: bool = True) -> "Grid":
        size = len(columns[0].codes)
        if any(len(column.codes) != size for column in columns):
            raise error("unreadable-data", "the file is damaged: its columns differ in length")
        return cls(
            Rows(dict(enumerate(columns)), np.ones(size, np.int64), np.arange(1, size + 1) if is_numbered else None)
        )

    @cached_property
    def header(self) -> Sequence[str]:
        return [column.name for column in self.rows.columns.values()]

    def sample(self, size: int = SAMPLE_ROWS) -> Rows:
        return self.rows.take(slice(size))

    def fetch(
        self, positions: Sequence[int], count: int | None = None, merge: bool = True, measure: int | None = None
    ) -> Rows:
        return replace(self.rows, columns={position: self.rows.columns[position] for position in positions})

    def mentioning_summaries(self, positions: Sequence[int]) -> list[int]:
        mention = re.compile(MENTIONS_SUMMARY)
        return [position for position in positions if any(map(mention.search, self.rows.columns[position].texts))]


def grid_of(rows: Sequence[Cells], separator: str, request: Request, origin: Origin) -> Grid:
    """Takes all the rows of a table laid out for the eye."""
    origin.separator, origin.is_sheet = separator, True
    heading = find_heading(rows[:HEAD_ROWS], wanted_names(request), origin)
    return build_grid(heading, rows[heading.rows :], request, origin)


def build_grid(
    heading: Heading, body: Iterable[Cells], request: Request, origin: Origin, merged_at: Mapping[int, int] = {}
) -> Grid:
    """Takes the rows under the header. `merged_at` gives `Column.merged_at` by position."""
    width = len(heading.names)
    numbered = ((number, row) for number, row in enumerate(body, heading.rows + 1) if trimmed("".join(row)))
    rows = _of_width(without_footer(numbered, heading, origin), heading, origin)
    dictionaries: list[dict[str, int]] = [defaultdict(count().__next__) for _ in range(width)]
    codes: list[list[Ints]] = [[np.zeros(0, np.int32)] for _ in range(width)]
    numbers: list[int] = []
    while batch := list(islice(rows, _BATCH_CELLS // width + 1)):
        numbers += [number for number, _ in batch]
        _VALUES.check(len(numbers) * width, origin.span)
        for dictionary, parts, texts in zip(
            dictionaries, codes, zip(*(row for _, row in batch), strict=True), strict=True
        ):
            parts.append(np.fromiter(map(dictionary.__getitem__, texts), np.int32, len(texts)))
    columns = {
        p: Column(name, list(dictionaries[p]), np.concatenate(codes[p]), merged_at=merged_at.get(p))
        for p, name in enumerate(heading.names)
    }
    found = Rows(columns, np.ones(len(numbers), np.int64), np.array(numbers, np.int64))
    return Grid(unstacked(found, heading.stack, request, origin) if heading.stack else found)


def without_footer(rows: Iterable[tuple[int, Cells]], heading: Heading, origin: Origin) -> Iterator[tuple[int, Cells]]:
    """Notes under a table fill only their first cell, or start as `Source:` does, with a text that is no label."""
    held: deque[tuple[int, Cells]] = deque()
    last = heading.rows
    labels: set[str] = set()
    for number, row in rows:
        held.append((number, row))
        keep = LONGEST_FOOTER if not trimmed("".join(row[1:])) or SOURCE_NOTE.match(row[0]) else 0
        if keep and reach(heading.names) > 1 and _RULE.fullmatch(held[0][1][0]):
            keep = _LONGEST_RULED_FOOTER  # Under a rule, an export may print its whole query.
        while len(held) > keep:
            last, passed = held.popleft()
            if len(labels) < limits.LEVELS.most:
                labels.add(passed[0])
            yield last, passed
    while held:
        number, row = held[0]
        signs = (number > last + 1, _REMARK.match(trimmed(row[0])))
        # Under a single column every row looks like that, so more is asked.
        if row[0] not in labels and (any(signs) if reach(heading.names) > 1 else all(signs)):
            origin.notes.append(f"Skipped {counted(len(held), 'row')} of notes under the table, from {shown(row[0])}.")
            return
        last = number
        labels.add(row[0])
        yield held.popleft()


def _of_width(rows: Iterable[tuple[int, Cells]], heading: Heading, origin: Origin) -> Iterator[tuple[int, Cells]]:
    width, named = len(heading.names), reach(heading.names)
    short: list[int] = []
    padded: list[int] = []
    any_exact = False
    for number, row in rows:
        if len(row) == width:
            any_exact = True
            yield number, row
            continue
        if reach(row) > width:
            hint = f"put quotes round any value that holds `{origin.separator}`, and give every column a name"
            raise origin.error("ragged-row", f"the row has {reach(row)} values and the header {width}", hint, number)
        if len(row) < named:
            short.append(number)
        elif len(row) > width and origin.separator != " ":
            padded.append(number)
        yield number, [*row[:width], *[""] * (width - len(row))]
    if short:
        message = f"{counted(len(short), 'row')} with fewer values than the header, first here, filled up with blanks"
        origin.warn("ragged-row", message, "check that no separator is missing", short[0])
    # A separator after every row is a habit of some programs; after some rows only, it may come from within a value.
    if padded and any_exact:
        message = f"{counted(len(padded), 'row')} with more separators than the header, first here"
        origin.warn("ragged-row", message, f"check that no value holds `{origin.separator}` without quotes", padded[0])
