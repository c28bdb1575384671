"""Headers of several rows, as cross-tabulations have them.

    pandas, and R's ftable             SPSS, R's print, and papers
    site     north  north  south       arm   outcome         Total
    outcome  no     yes    no                no     yes
    arm                                A     12     5        17
    A        12     5      7

The stub is the columns of row labels. On the left each row of levels has its name beside it, and the stub's names have
a row of their own. On the right a name stands over its levels.
"""

from collections.abc import Sequence, Set
from itertools import accumulate

from hypolang.data.numerals import is_figure
from hypolang.data.words import MISSING_MARKS, folded, is_count_name, is_derived, is_total
from hypolang.records import value_record

_MOST_ROWS = 14
_WIDEST_STUB = 9


@value_record
class Tier:
    """One row of levels."""

    name: str
    labels: list[str]
    """There is one label per column of counts."""


@value_record
class Stack:
    stub: list[str]
    """The names of the first columns."""
    tiers: list[Tier]
    columns: list[int]
    """The positions of the columns of counts."""
    top: int
    """The header's first row, from 0."""
    body: int
    """The first row under the header."""


def find_stack(rows: Sequence[Sequence[str]], wanted: Set[str]) -> Stack | None:
    """Takes a table's trimmed first rows. Returns None for an ordinary header."""
    width = max((next((p for p in range(len(row), 0, -1) if row[p - 1]), 0) for row in rows), default=0)
    numbers = [number for number, row in enumerate(rows) if any(row)]
    filled = [[*rows[number][:width], *[""] * (width - len(rows[number]))] for number in numbers]
    for first in range(2, min(len(filled), _MOST_ROWS)):
        for start in range(1, min(width - 1, _WIDEST_STUB)):
            if not is_figure(filled[first][start]) and not is_figure(filled[first][start + 1]):
                continue
            above = _header_rows(filled[:first], start)
            if len(above) < 2:
                continue
            stub = _stub_beside(above, filled[first:], start, wanted) or _stub_under(above, filled[first:], start)
            found = stub and _tiers([row for row in above if any(row[start:])], stub[1], start)
            # This test reads every cell, so it comes last.
            if stub and found and _holds_counts(filled[first:], start):
                return Stack(stub[0], *found, numbers[first - len(above)], numbers[first - 1] + 1)
    return None


def _header_rows(rows: Sequence[list[str]], start: int) -> list[list[str]]:
    """Returns the `rows` below the title: a row, other than the last, with nothing over the counts."""
    top = len(rows) - 1
    while top > 0 and any(rows[top - 1][start:]):
        top -= 1
    return list(rows[top:])


def _holds_counts(body: Sequence[list[str]], start: int) -> bool:
    cells = [cell for row in body for cell in row[start:] if cell not in MISSING_MARKS]
    return any(row[start] for row in body) and 10 * sum(map(is_figure, cells)) >= 7 * len(cells)


def _stub_beside(
    above: Sequence[list[str]], body: Sequence[list[str]], start: int, wanted: Set[str]
) -> tuple[list[str], list[str]] | None:
    """The names of the stub and of the rows of levels, where the header ends in a row with only the stub's."""
    *levels, last = above
    stub = last[:start]
    beside = [[cell for cell in row[:start] if cell] for row in levels]
    if any(last[start:]) or any(len(cells) > 1 for cells in beside) or not levels[-1][start]:
        return None
    # R leaves a column empty under the names of the rows of levels.
    is_ftable = not stub[-1] and bool(levels[-1][start - 1]) and not any(row[start - 1] for row in body)
    if not all(stub[:-1] if is_ftable else stub) or any(map(is_figure, stub)):
        return None
    # Under an ordinary header, the rows before one with no counts would pass for levels.
    if any(len(set(row[start:]) - {""}) == len(row[start:]) for row in levels[:-1]):
        return None
    # The heading of a section of the table would look the same, but it has others like it.
    is_plain = len(levels) == 1 and not is_ftable
    if is_plain and not (wanted & set(map(folded, stub)) if wanted else all(any(row[start:]) for row in body)):
        return None
    return stub, ["".join(cells) for cells in beside]


def _stub_under(
    above: Sequence[list[str]], body: Sequence[list[str]], start: int
) -> tuple[list[str], list[str]] | None:
    """Does what `_stub_beside` does, when a text in the first row spans several columns."""
    top = above[0]
    spans = len(top) > start + 1 and top[start] and top[start + 1] in ("", top[start])
    texts = [{row[position] for row in above} - {""} for position in range(start)]
    if not spans or any(len(found) > 1 for found in texts) or not all(row[start] for row in above):
        return None
    stub = ["".join(found) for found in texts]
    # SPSS writes the name of the rows' variable beside its labels.
    for position in range(start - 1):
        beside = {row[position] for row in body if any(row[start:]) and not is_total(row[position])} - {""}
        if not stub[position] and not stub[position + 1] and len(beside) == 1:
            stub[position + 1] = beside.pop()
    return stub, [""] * len(above)


def _tiers(rows: Sequence[list[str]], names: Sequence[str], start: int) -> tuple[list[Tier], list[int]] | None:
    """The rows of levels and the columns that hold counts, if the labels tell each such column from the others."""
    cells = _spanned([row[start:] for row in rows])
    columns = [p for p in range(len(cells[0])) if any(row[start + p] for row in rows)]
    tiers: list[Tier] = []
    name_above = ""
    for row, name in zip(cells, names, strict=False):
        texts = {row[p] for p in columns if row[p] and not is_total(row[p])}
        if _names_statistics(texts) and len(rows) > 1:
            columns = [p for p in columns if not is_derived(row[p].partition("(")[0] or row[p])]
        elif not name and row is not cells[-1] and _is_one_name(row, cells[-1], columns):
            name_above = row[0]
        else:
            tiers.append(Tier(name or name_above, row))
            name_above = ""
    for position in columns:
        # A column such as the total may have its only label in a row of names.
        if tiers and not any(tier.labels[position] for tier in tiers):
            tiers[0].labels[position] = next((row[position] for row in cells if row[position]), "")
    labels = {p: tuple(tier.labels[p] for tier in tiers) for p in columns}
    columns = [p for p in columns if all(labels[p]) or any(map(is_total, labels[p]))]
    keys = [labels[p] for p in columns]
    if not tiers or len(keys) < 2 or len(set(keys)) < len(keys):
        return None
    # Headings over groups of different columns are no levels: under levels, the same labels come again.
    if len(tiers) > 1 and not all(tier.name for tier in tiers) and len({key[-1] for key in keys}) == len(keys):
        return None
    return [Tier(tier.name, [tier.labels[p] for p in columns]) for tier in tiers], [start + p for p in columns]


def _names_statistics(texts: Set[str]) -> bool:
    """Whether a row says only what kind of figure each column holds, as in `n`, `%`, `n (%)` or `Count`."""
    kinds = [is_count_name(text.partition("(")[0]) or folded(text) in ("no.", "number") for text in texts]
    return any(kinds) and all(kind or is_derived(text) for kind, text in zip(kinds, texts, strict=True))


def _is_one_name(row: Sequence[str], lowest: Sequence[str], columns: Sequence[int]) -> bool:
    texts = {row[p] for p in columns if row[p] and lowest[p]}
    # Pandas writes `sum` over a pivot table, where it is no total.
    return len({text for text in texts if not is_total(text)} or texts) == 1 and not is_figure(row[0])


def _spanned(rows: Sequence[list[str]]) -> list[list[str]]:
    """Carries each text right over the blanks it spans, up to the next text in its row or above."""
    result = []
    starts = [False] * len(rows[0])
    for number, row in enumerate(rows[:-1]):
        below = [any(later[position] for later in rows[number + 1 :]) for position in range(len(row))]
        stops = [
            bool(cell) or is_start or not has_more for cell, is_start, has_more in zip(row, starts, below, strict=True)
        ]
        source = accumulate((position if stop else 0 for position, stop in enumerate(stops)), max)
        result.append([row[position] for position in source])
        starts = [
            is_start or (bool(cell) and cell != before)
            for is_start, cell, before in zip(starts, row, ["", *row], strict=False)
        ]
    return [*result, list(rows[-1])]
