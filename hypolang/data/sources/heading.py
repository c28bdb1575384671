"""Finds the header among the first rows of a file or sheet."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from typing import Literal, TypeAlias

from hypolang.data.numerals import is_numeral, number_in
from hypolang.data.origin import Origin, shown
from hypolang.data.sources.stacked_heading import Stack, find_stack
from hypolang.data.words import COUNT_NAMES, IDENTIFIER, folded, is_total, trimmed
from hypolang.diagnostics import counted
from hypolang.limits import Limit
from hypolang.records import value_record

Cells: TypeAlias = Sequence[str]
RowNames: TypeAlias = Literal["no", "maybe", "quoted"]
"""Whether the header may be one cell short, as R's `write.table` leaves it, and has R's quotes as well."""
HEAD_ROWS = 100
COLUMNS = Limit(100_000, "columns")
_IMPORT_ID = re.compile(r"""\{["']ImportId["']""")


@value_record
class Heading:
    names: tuple[str, ...]
    rows: int
    """The number of rows in and above the header."""
    stack: Stack | None = None
    """This is set if the header has several rows of levels."""


def find_heading(head: Sequence[Cells], wanted: Set[str], origin: Origin, row_names: RowNames = "no") -> Heading:
    COLUMNS.check(max(map(len, head), default=0), origin.span)
    rows = [[trimmed(cell) for cell in row] for row in head]
    filled = [number for number, row in enumerate(rows) if any(row)]
    if not filled:
        raise origin.error(
            "no-observations", f"there is no header in the first {HEAD_ROWS} rows" if head else "it is empty"
        )
    stack = find_stack(rows, wanted)
    at = stack.top if stack else _header_row(rows, filled, usual_width(rows), wanted)
    if above := [number for number in filled if number < at]:
        title = shown(" ".join(filter(None, rows[above[0]])))
        origin.notes.append(f"The header is row {at + 1}: skipped {counted(len(above), 'row')} above it, from {title}.")
    if stack:
        return _stacked(stack, max(map(reach, rows)), origin)
    for last in (n for n in filled if at < n <= at + 2 and holds_import_ids(rows[n])):
        note_qualtrics_rows(last - at, origin)
        return Heading(tuple(rows[at]), last + 1)
    names, below = rows[at], [rows[number] for number in filled if number > at]
    if row_names != "no" and _lacks_corner(names, below):
        return Heading(_completed(names, below, wanted, row_names == "quoted", origin), at + 1)
    return Heading(_with_name_over(rows[at - 1] if at else [], names, below, wanted, origin), at + 1)


def holds_import_ids(row: Cells) -> bool:
    """Whether this is the last row of Qualtrics's header. Columns that were added since have something else in it."""
    return 2 * sum(_IMPORT_ID.match(cell) is not None for cell in row) > sum(map(bool, row))


def note_qualtrics_rows(number: int, origin: Origin) -> None:
    origin.notes.append(f"Skipped {counted(number, 'row')} that Qualtrics writes under the header.")


def _with_name_over(
    above: Cells, names: Cells, below: Sequence[Cells], wanted: Set[str], origin: Origin
) -> tuple[str, ...]:
    """Excel's pivot tables write a variable's name over its first level, and a compact `ftable` just before it."""
    # In any other kind of file, an empty column is a variable whose first values are missing.
    for position, name in enumerate(names[1:-2] if origin.separator == " " else (), 1):
        is_empty = not any(cell for row in below for cell in row[position : position + 1])
        if is_empty and below and folded(name) in wanted and all(is_numeral(row[-1]) for row in below if len(row) > 1):
            origin.across, origin.stub = name, position + 1
            return (*names[:position], "", *names[position + 1 :])
    filled = [position for position, cell in enumerate(above) if cell and position]
    if len(filled) == 1 and folded(above[filled[0]]) in wanted - set(map(folded, names)):
        origin.across, origin.stub = above[filled[0]], filled[0]
    return tuple(names)


def _stacked(stack: Stack, width: int, origin: Origin) -> Heading:
    """With one row of levels, that row and the stub's names make an ordinary header."""
    lowest = dict(zip(stack.columns, stack.tiers[-1].labels, strict=True))
    names = (*stack.stub, *(lowest.get(position, "%") for position in range(len(stack.stub), width)))
    if len(stack.tiers) > 1:
        return Heading(names, stack.body, stack)
    origin.across, origin.stub = stack.tiers[0].name or None, len(stack.stub)
    return Heading(names, stack.body)


def _completed(
    names: Cells, below: Sequence[Cells], wanted: Set[str], is_quoted: bool, origin: Origin
) -> tuple[str, ...]:
    """A header that is one cell short lacks the first name, as R's do, or the last, or a label has been cut in two."""
    first, second = ([row[position] for row in below] for position in (0, 1))
    sums = [sum(number_in(cell) for cell in row[1:-1] if is_numeral(cell)) for row in below]
    starts_with_labels = not any(map(is_numeral, first)) and all(map(is_numeral, second))
    is_shifted = starts_with_labels and (folded(names[0]) in wanted or not wanted)
    if is_shifted and len(names) > 2 and not is_total(names[-1]) and sums == [number_in(row[-1]) for row in below]:
        origin.notes.append("The last column has no name, and holds the sum of each row.")
        return (*names, "Total")
    is_numbered = all(map(str.isdecimal, first)) and not IDENTIFIER.fullmatch(names[0])
    lists_levels = starts_with_labels and not names_in(names, wanted)
    if not (is_numbered or lists_levels or (is_quoted and not is_shifted)):
        hint = "if it holds none, give every column a name, and put quotes round labels of several words"
        origin.warn("ragged-row", "the header is one cell short, and the first column was read as row names", hint)
    else:
        origin.notes.append("The header is one cell short, so the first column was read as row names.")
    return ("", *names)


def reach(row: Cells) -> int:
    """The number of cells up to the last that is not blank."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if trimmed(cell)), 0)


def usual_width(rows: Sequence[Cells]) -> int:
    """The commonest reach of a row; titles and notes, which fill one cell, count for little."""
    votes = Counter(map(reach, rows))
    return max(votes, key=lambda width: (votes[width] * min(width, 1) * (1 if width == 1 else 10), width), default=0)


def names_in(row: Cells, wanted: Set[str]) -> int:
    return len(set(map(folded, set(row))) & wanted)


def _header_row(rows: Sequence[Cells], filled: Sequence[int], width: int, wanted: Set[str]) -> int:
    full = [n for n in filled if reach(rows[n]) >= width and sum(map(bool, rows[n])) >= min(width, 2)] or filled
    first = full[0]
    if first > 0 and _lacks_corner(rows[first - 1], [rows[n] for n in full]) and _is_like_data(rows, full):
        first -= 1
    signs = wanted | (set(COUNT_NAMES) - {"n"})  # `n` is as often a label.
    found = {number: names_in(rows[number], signs) for number in filled}
    # A lone name above a fuller row is a title, or the name of the variable whose levels follow.
    early = [
        n for n in filled if n == first or (n < first and found[n] > (width > 1) and not rows[n][0].startswith("#"))
    ]
    best = max(early, key=lambda number: (found[number], number))
    later = max(filled, key=lambda number: (found[number], -number))
    if later > first and found[later] > found[best] and _is_only_a_header(rows, later, signs):
        return later
    if not found[best] and (named := [n for n in filled if n < first and found[n]]) and _is_like_data(rows, full):
        return named[-1]
    return best


def _is_only_a_header(rows: Sequence[Cells], at: int, signs: Set[str]) -> bool:
    """Whether the names in this row occur nowhere below it, as labels would, and it is no row of counts."""
    named = {(position, cell) for position, cell in enumerate(rows[at]) if folded(cell) in signs}
    recurs = any(named & set(enumerate(row)) for row in rows[at + 1 :] if row != rows[at])
    rest = [cell for cell in rows[at] if cell and folded(cell) not in signs]
    like_above = at > 0 and list(map(is_numeral, rows[at - 1])) == list(map(is_numeral, rows[at]))
    return (
        not recurs and not (like_above and any(map(is_numeral, rest))) and reach(rows[at]) >= usual_width(rows[at:]) - 1
    )


def _is_like_data(rows: Sequence[Cells], full: Sequence[int]) -> bool:
    """Whether the first full row resembles those under it more than it does a header."""
    first, *others = (rows[number] for number in full)
    if not first[0] or not others:
        return False
    numeric = list(map(is_numeral, first))
    shares_labels = any(set(enumerate(first)) & {(p, cell) for p, cell in enumerate(row) if cell} for row in others)
    return numeric == list(map(is_numeral, others[0])) and (any(numeric) or shares_labels)


def _lacks_corner(names: Cells, below: Sequence[Cells]) -> bool:
    return (
        bool(below and names)
        and all(names)
        and all(len(row) == len(names) + 1 for row in below)
        and any(row[-1] for row in below)
        and len({row[0] for row in below}) == len(below)
        # A lone column of values such as `0,5` is not one of row names and one of labels.
        and (len(names) > 1 or all(row[0] == str(number) for number, row in enumerate(below, 1)))
    )
