"""What R and pandas print round a table: prompts, rules and footers, and the slices of an R array."""

import re
from collections.abc import Collection, Sequence

from hypolang.data.origin import Origin
from hypolang.data.sources.heading import Cells
from hypolang.data.sources.text.aligned_text import aligned_rows
from hypolang.data.sources.text.placed_words import word_pattern

_QUOTED = re.compile(r'"[^"]*"')
_SEPARATOR = re.compile(r"[\t;|]|(?<!\d),|,(?!\d)")
_PROMPT = re.compile(r">(?: *$| [A-Za-z][\w.]*(?:\(| <-|$))")
_ORNAMENT = re.compile(
    r" *[-=]{2,}(?: +[-=]{2,})* *$| *(?:<\w+> +)+<\w+> *$|# (?:A tibble|Groups): |(?:Name: .*, )?dtype: \w+$"
)
"""Matches a rule, a tibble's types and title, and a pandas series' footer."""
_CUT_SHORT = re.compile(
    r" *(?:\.{2,3} +)*\.{2,3} *$|# \S+ (?:with )?[\d,]+ more rows?\b| *\[ reached .*max\.print| *--- {2,}$"
)
"""Matches the marks of rows omitted by pandas, a tibble, R or a data.table."""
_SLICE = re.compile(r", , (.+)")
_SLICE_PART = re.compile(r"(?:^|, )([^=,]*?) ?= ")


def may_be_printed(lines: Sequence[str]) -> bool:
    """Whether the first lines of a file are padded with spaces, and most have no other separator."""
    rows = [
        _QUOTED.sub("x", line) for line in lines if line.strip() and not _SLICE.search(line) and not _PROMPT.match(line)
    ]
    separated = sum(bool(_SEPARATOR.search(row)) for row in rows)
    return 2 * separated < len(rows) <= 2 * sum("  " in row.rstrip() or row[0] == " " for row in rows)


def printed_rows(lines: Sequence[str], names: Collection[str], labels: Collection[str], origin: Origin) -> list[Cells]:
    """Returns one row per line, or none if the lines are better cut at spaces."""
    if all(line.startswith("##") or not line.strip() for line in lines):
        lines = [line[3:] for line in lines]  # knitr marks what R printed.
    for number, line in enumerate(lines, 1):
        if _CUT_SHORT.match(line):
            hint = "print all of it, or save it as CSV"
            raise origin.error("unsupported-data", "the table was printed with rows left out", hint, number)
    lines = ["" if _PROMPT.match(line) else line for line in lines]
    word = word_pattern([*names, *labels])
    if starts := [number for number, line in enumerate(lines) if _SLICE.match(line)]:
        return _slices(lines, starts, word, origin)
    kept = {number: line for number, line in enumerate(lines) if not _ORNAMENT.match(line)}
    found = aligned_rows(list(kept.values()), word, origin, names, must_differ=len(kept) == len(lines))
    rows = dict(zip(kept, found, strict=False))
    return [rows.get(number, []) for number in range(len(lines))] if rows else []


def _slices(lines: Sequence[str], starts: Sequence[int], word: re.Pattern[str], origin: Origin) -> list[Cells]:
    """R prints a table of three or more variables as two-way slices, each under a line such as `, , site = north`."""
    rows: list[Cells] = [[] for _ in lines]
    first_header: list[Cells] = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        parts = _SLICE_PART.split(lines[start].removeprefix(", , ").rstrip())[1:]
        found = aligned_rows(lines[start + 1 : end], word, origin)
        filled = [number for number, row in enumerate(found) if any(row)]
        header = [found[number] for number in filled[:2]]
        if not parts or not all(parts) or len(filled) < 3 or header != (first_header or header):
            hint = "give the table's dimensions names, or save it with `saveRDS`"
            raise origin.error("unsupported-data", "this slice of an R table cannot be read", hint, start + 1)
        if not first_header:
            first_header = header
            rows[start + 1 + filled[0]] = [*[""] * len(parts[::2]), *header[0]]
            rows[start + 1 + filled[1]] = [*parts[::2], *header[1]]
        for number in filled[2:]:
            rows[start + 1 + number] = [*parts[1::2], *found[number]]
    return rows
