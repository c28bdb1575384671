"""Matches the labels in the data to levels: by name, never by position."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Ints
from hypolang.data.layouts.doubtful_labels import is_code, warn_of_merged_labels, warn_of_missing_codes, warn_of_ratios
from hypolang.data.numerals import MARKS, UnclearNumberError, decimal_mark, is_numeral, plain
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import Column, Rows
from hypolang.data.words import DOUBTFUL_MARKS, MISSING_MARKS, folded, is_total, trimmed
from hypolang.diagnostics import Diagnostic, HypolangError, listing, nearest
from hypolang.levels import Levels, is_number, label_key
from hypolang.semantics.checked import Variable
from hypolang.syntax.keywords import spelling

_MOST_REPORTED = 5
_ANNOTATION = re.compile(r"\(n ?= ?[\d,.]+\)$|[, ]+(?:n|no\.) ?\(%\)$", re.IGNORECASE)
"""Papers annotate labels, as in `drug (n = 21)` and `cured, n (%)`."""


class Matcher:
    """Finds a label among declared levels, or none where `levels` is None."""

    def __init__(self, levels: Levels | None, missing: Iterable[str] = ()) -> None:
        self._missing = set(map(folded, missing))
        self.is_declared = levels is not None
        self.levels = levels or Levels(())
        self._by_folded: dict[str, list[int]] = {}
        for position, label in enumerate(self.levels.labels):
            self._by_folded.setdefault(folded(label), []).append(position)

    def find(self, raw: str) -> int | None:
        text = trimmed(raw)
        if not text or not self.is_declared:
            return None
        for form in (raw, text):
            if (position := self.levels.find(form)) is not None:
                return position
        text = _ANNOTATION.sub("", text) if text.endswith(")") and folded(text) not in self._by_folded else text
        close = self._by_folded.get(folded(text)) or {
            position
            for mark in MARKS
            if (number := plain(text, mark)) and (position := self.levels.find(number)) is not None
        }
        return next(iter(close)) if len(close) == 1 else None

    def is_missing(self, raw: str) -> bool:
        text = trimmed(raw)
        is_mark = text in MISSING_MARKS or (self.is_declared and text in DOUBTFUL_MARKS)
        return (is_mark or (bool(self._missing) and folded(text) in self._missing)) and self.find(raw) is None

    def takes_as_they_are(self, column: Column) -> bool:
        """Whether each of the column's texts is surely a level of its own."""
        return not (self.is_declared or self._missing or column.order) and column.is_numbered

    def missing_in(self, column: Column) -> Bools:
        return np.zeros(len(column.codes), bool) if self.takes_as_they_are(column) else column.where(self.is_missing)


def matcher_for(variable: Variable, request: Request) -> Matcher:
    return Matcher(request.declared.get(variable.domain), request.missing)


def assign_levels(
    columns: Mapping[Variable, Column], matcher: Matcher, rows: Rows, origin: Origin
) -> tuple[Levels, dict[str, Ints]]:
    """The levels that the columns of one domain share, and each variable's position in them, or -1, row by row."""
    if len(columns) == 1 and (numbered := _numbered_levels(next(iter(columns.values())), matcher, origin)):
        return numbered[0], {variable.name: numbered[1] for variable in columns}
    first_rows = {
        variable: {text: row for text, row in column.first_rows().items() if not matcher.is_missing(text)}
        for variable, column in columns.items()
    }
    seen: dict[str, int | None] = {}
    for first in first_rows.values():
        seen |= {text: rows.number(row) for text, row in first.items() if text not in seen}
    what = listing([shown(column.name) for column in columns.values()], most=3)
    if matcher.is_declared:
        levels = matcher.levels
        position = {text: found for text in seen if (found := matcher.find(text)) is not None}
        _refuse_undeclared(
            {v: [(t, r) for t, r in f.items() if t not in position] for v, f in first_rows.items()},
            levels,
            rows,
            origin,
        )
    else:
        levels, position = _found_levels(seen, list(columns.values()), matcher, what, origin)
        warn_of_missing_codes(levels, {level: seen[t] for t, level in position.items() if t in seen}, what, origin)
        if not any(variable.is_factor for variable in columns) and len(levels) == rows.repeats.sum():
            warn_of_ratios(levels, what, origin)
    warn_of_merged_labels(position, levels, matcher.is_declared, what, origin)
    return levels, {
        variable.name: np.array([position.get(text, -1) for text in column.texts], np.int64)[column.codes]
        for variable, column in columns.items()
    }


def _numbered_levels(column: Column, matcher: Matcher, origin: Origin) -> tuple[Levels, Ints] | None:
    """Sorts plain whole numbers at once, unless the least or the greatest could be a code for a missing value."""
    if not (len(column.codes) and matcher.takes_as_they_are(column)):
        return None
    used = np.flatnonzero(np.bincount(column.codes))
    numbers = np.fromiter(map(int, column.texts), np.int64, len(column.texts))
    used = used[np.argsort(numbers[used])]
    labels = tuple(map(column.texts.__getitem__, used.tolist()))
    if not np.diff(numbers[used]).all() or _may_end_in_codes(labels):
        return None
    limits.LEVELS.check(len(labels), origin.span)
    place = np.zeros(len(numbers), np.int64)
    place[used] = np.arange(len(used))
    return Levels(labels, True), place[column.codes]


def _may_end_in_codes(labels: Sequence[str]) -> bool:
    """A code is apart only beyond a gap, so a run of consecutive numbers has none."""
    is_run = int(labels[-1]) - int(labels[0]) == len(labels) - 1
    return not is_run and (is_code(labels[0]) or is_code(labels[-1]))


def _refuse_undeclared(
    strays: Mapping[Variable, Sequence[tuple[str, int]]], levels: Levels, rows: Rows, origin: Origin
) -> None:
    faults = []
    for variable, found in strays.items():
        for number, (text, row) in enumerate(found[:_MOST_REPORTED], 1):
            message = f"{origin.place(rows.number(row))}: {shown(trimmed(text))} is not a level of `{variable.column}`"
            if number == _MOST_REPORTED < len(found):
                message += f", nor are {len(found) - number:,} other labels"
            close = None if is_numeral(trimmed(text)) else nearest(text[:100], levels.labels[:1000])
            guess = f"did you mean {shown(close)}?" if close else f"the levels are {listing(levels.labels)}."
            hint = f"{guess} Correct the label or declare it, or add `missing {{{spelling(trimmed(text)[:60])}}}`"
            faults.append(Diagnostic("undeclared-label", message, variable.span, hint))
    if faults:
        raise HypolangError(faults)


def _found_levels(
    seen: Mapping[str, int | None], columns: Sequence[Column], matcher: Matcher, what: str, origin: Origin
) -> tuple[Levels, dict[str, int]]:
    orders = [column.order for column in columns if column.order_is_meant]
    categories = [text for column in columns for text in column.order or () if not matcher.is_missing(text)]
    categories = [text for text in categories if text in seen or not is_total(text)]
    texts = list(dict.fromkeys([*categories, *seen]))
    try:
        spelt = _spellings(texts, what, origin)
    except UnclearNumberError as fault:
        row = next((row for text, row in seen.items() if trimmed(text) == fault.text), None)
        message = f"in {what}, {fault.message}"
        raise origin.error("ambiguous-number", message, f"declare the levels, or {fault.hint}", row) from None
    for text in seen:
        if trimmed(text) in DOUBTFUL_MARKS:
            hint = "declare the levels: with it if it is one, and without it if it marks a missing value"
            origin.warn("doubtful-label", f"{shown(trimmed(text))} in {what} was taken as a level", hint, seen[text])
    key = {text: folded(spelt[text]) for text in texts}
    if len(set(key.values())) == 1:
        key = spelt  # A variable has more than one level, so `AA`, `Aa` and `aa` are three.
    labels: dict[str, str] = {}
    for text in texts:
        labels.setdefault(key[text], spelt[text])
    limits.LEVELS.check(len(labels), origin.span)
    stated = {tuple(dict.fromkeys(key[text] for text in order if text in key)) for order in orders if order}
    keys = list(labels)
    ordered = stated == {tuple(keys)}
    if not ordered and all(map(is_number, keys)):
        keys, ordered = sorted(keys, key=Decimal), True
    words = [labels[name] for name in keys if not is_number(name)]
    if not ordered and len(words) == 1 and len(keys) > 3:
        hint = "if it is a level, declare the levels; if it is a slip, correct it or write NA"
        row = next((row for text, row in seen.items() if spelt[text] == words[0]), None)
        origin.warn("doubtful-label", f"{shown(words[0])} is the only label in {what} that is not a number", hint, row)
    place = {name: position for position, name in enumerate(keys)}
    return Levels(tuple(labels[name] for name in keys), ordered), {text: place[key[text]] for text in texts}


def _spellings(texts: Iterable[str], what: str, origin: Origin) -> dict[str, str]:
    """Maps each text to its label. `1,5` is a number only if all beside it are."""
    clean = {text: trimmed(text) for text in texts}
    if all(map(is_numeral, clean.values())):
        mark = decimal_mark(list(clean.values()), origin, what, are_counts=False)
        clean = {text: plain(numeral, mark) or numeral for text, numeral in clean.items()}
    return {text: label_key(label) for text, label in clean.items()}
