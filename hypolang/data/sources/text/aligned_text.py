"""Tables lined up with spaces, as R and pandas print them, where only its place tells a word's column."""

import re
from collections.abc import Callable, Collection, Sequence, Set
from itertools import pairwise

from hypolang.data.numerals import is_figure
from hypolang.data.origin import Origin
from hypolang.data.sources.heading import Cells
from hypolang.data.sources.text.placed_words import Word, are_flush, parted, parting_gap, words_in
from hypolang.data.sources.text.text_fields import Field, cells_of, find_fields, fits, joined, take_header
from hypolang.data.words import folded, is_missing

_MOST_HEADER_LINES = 4


def aligned_rows(
    lines: Sequence[str], word: re.Pattern[str], origin: Origin, names: Collection[str] = (), must_differ: bool = False
) -> list[Cells]:
    """Returns one row per line, or none if they are unaligned or, with `must_differ`, cutting at spaces will do."""
    words = [words_in(line, word) for line in lines]
    known = set(map(folded, names))
    body = _body(words, known)
    above = [number for number in range(min(body, default=0)) if words[number]][::-1]
    if not above:
        return []
    if _is_wrapped(words, body):
        hint = "print it in one piece, as after R's `options(width = 1000)`, or save it as CSV"
        raise origin.error("unsupported-data", "the table was printed in several pieces, one under another", hint)
    if must_differ and _are_parted_by_spaces([(lines[number], words[number]) for number in (*above, *body)]):
        return []
    if must_differ and (gap := parting_gap(words[above[0]], [words[number] for number in body])):
        rows: list[Cells] = [[" ".join(word.text for word in cell) for cell in parted(line, gap)] for line in words]
        return rows if gap > 1 and len(rows[above[0]]) == len(rows[body[0]]) else []
    fields = find_fields([words[number] for number in body])
    has_row_names = _are_row_names([words[number][0] for number in body])
    header = take_header(fields, words, above)
    if not header or len(fields) < 2:
        return []
    has_stub_row = len(header) > 1 and words[header[0]][-1].end <= fields[-2].end
    name = _name_in_own_column(fields, [words[number] for number in header], has_stub_row, known)
    fields = joined(fields, name, has_row_names)
    lacks_count_name = not fields[-1].is_headed
    if lacks_count_name and (has_row_names or fields[-1].is_text or not fields[0].is_headed):
        return []
    rows = _cut(lines, words, fields, header, body)
    if any(len(parts := cell.split()) > 1 and all(map(is_figure, parts)) for number in body for cell in rows[number]):
        return []
    if lacks_count_name:
        rows[header[0]] = [*rows[header[0]][:-1], "count"]
    elif has_stub_row and len(header) == 2 and name is None and rows[header[1]][-1]:
        # Pandas puts the name of a lone column of counts a line above those of its index.
        rows[header[0]], rows[header[1]] = [*rows[header[0]][:-1], rows[header[1]][-1]], []
    if has_stub_row or lacks_count_name:
        _repeat_labels(rows, body)
    return rows


def _are_parted_by_spaces(lines: Sequence[tuple[str, Sequence[Word]]]) -> bool:
    has_phrases = any(" " in word.text for line, words in lines if '"' not in line for word in words)
    return not has_phrases and len({len(words) for _, words in lines}) == 1


def _is_wrapped(words: Sequence[Sequence[Word]], body: list[int]) -> bool:
    """Whether the first row's name comes again, under a header with the same corner and other columns."""
    name, own = words[body[0]][0], words[body[0] - 1]

    def corner(header: Sequence[Word]) -> list[str]:
        return [word.text for word in header if word.start < name.end]

    # Where a gap has cut the body short, the line above it is a row, and its labels come again.
    if not own or is_missing(own[-1].text) or (corner(own) and any(words[number][0] == name for number in body[1:])):
        return False
    headers = [above for above, line in pairwise(words) if above and line and line[0] == name]
    return len({tuple(word.text for word in header) for header in headers if corner(header) == corner(own)}) > 1


def _cut(
    lines: Sequence[str], words: Sequence[Sequence[Word]], fields: Sequence[Field], header: list[int], body: list[int]
) -> list[Cells]:
    rows: list[Cells] = [[line.strip()] if line.strip() else [] for line in lines]
    inside = {*header, *body}
    for number, line in enumerate(words):
        # A blank line or a missing value ends the body, and the rows beyond it still keep to its columns.
        if number in inside or (line and fits(line, fields)):
            rows[number] = [" ".join(word.text for word in cell) for cell in cells_of(line, fields)]
        elif len(line) == len(fields) and is_figure(line[-1].text) and number > header[0]:
            rows[number] = [word.text for word in line]
    return rows


def _are_row_names(firsts: Sequence[Word]) -> bool:
    """Row names all differ, and are numbers or start in one place."""
    is_flush = len({word.start for word in firsts}) == 1 or all(word.text.rstrip(":").isdecimal() for word in firsts)
    return is_flush and len({word.text for word in firsts}) == len(firsts)


def _name_in_own_column(
    fields: Sequence[Field], header: Sequence[Sequence[Word]], has_stub_row: bool, names: Set[str]
) -> Word | None:
    """R's `ftable` gives the name of the columns' variable a column of its own, over or beside the stub's names."""
    if has_stub_row:
        return header[1][0] if len(header[1]) > 1 else None
    over_nothing = (word for word in header[0][1:] if any(field.is_empty and field.meets(word) for field in fields))
    return next((word for word in over_nothing if folded(word.text) in names), None)


def _repeat_labels(rows: list[Cells], body: list[int]) -> None:
    """An index is printed without the labels that the row above has too, whether or not it is sorted."""
    for before, number in pairwise(body):
        repeated = next((position for position, cell in enumerate(rows[number]) if cell), 0)
        rows[number] = [*rows[before][:repeated], *rows[number][repeated:]]


def _body(words: Sequence[Sequence[Word]], names: Set[str]) -> list[int]:
    """The longest run of lines that end in a figure, or else of any lines, less a header that ends in one too."""
    figures = _longest_run(words, lambda last: is_figure(last) or is_missing(last))
    anything = _longest_run(words, lambda _: True)
    body = figures if 2 * len(figures) >= len(anything) - 3 and len(figures) > (figures[:1] == [0]) else anything
    if named := [n for n in body[:_MOST_HEADER_LINES] if any(folded(word.text) in names for word in words[n])]:
        return [number for number in body if number > named[-1]]
    first = body[0] if body else 0
    above = [line for line in words[max(first - 2, 0) : first] if len(line) > 1]
    is_named = any(2 * sum(folded(word.text) in names for word in line) >= len(line) for line in above)
    return body if above and (words[first - 1] or is_named) else body[1:]


def _longest_run(words: Sequence[Sequence[Word]], may_end: Callable[[str], bool]) -> list[int]:
    """Only lines of several words count. A blank between two that end in the same place does not break a run."""
    runs: list[list[int]] = []
    for number, line in enumerate(words):
        if len(line) < 2 or not may_end(line[-1].text):
            continue
        gap = words[runs[-1][-1] + 1 : number] if runs else None
        is_note = line[0].text.endswith(":")
        if gap == [] or (gap == [[]] and not is_note and are_flush([words[number - 2][-1:], line[-1:]])):
            runs[-1].append(number)
        else:
            runs.append([number])
    return max(runs[::-1], key=len, default=[])
