"""Numbers as people write them: with a decimal point or comma, and with or without thousands separators.

One style holds for all the values read together, so `12,5` shows that `1,234` beside it is a little over 1.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import compress
from typing import Literal, TypeAlias

import numpy as np

from hypolang.arrays import Floats
from hypolang.data.origin import Origin, shown
from hypolang.data.rows import Column
from hypolang.data.words import DOUBTFUL_MARKS, MISSING_MARKS, trimmed

LARGEST_COUNT = 2.0**53
"""Past this, floating point cannot tell one count from the next."""
Mark: TypeAlias = Literal[".", ","]
MARKS: tuple[Mark, ...] = (".", ",")
BLANKS = MISSING_MARKS | DOUBTFUL_MARKS
"""In a column of numbers, each of these is a missing value."""
_UNUSUAL = re.compile(r"[^0-9.eE+\-]")
_SPACERS = " \u2009'’"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[+\-−]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("−", "-", "," + _SPACERS), ",": str.maketrans("−,", "-.", "." + _SPACERS)}
_TWO_READINGS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SHARE = r"[<>]?\s*\d+(?:[.,·]\d+)?\s*"
WITH_SHARE = re.compile(rf"(\d[\d.,{_SPACERS}]*?)\s*[(\[]\s*({_SHARE})(%?)\s*[)\]]", re.ASCII)
"""A count and then a percentage, as in `16 (76.2%)`."""
_PERCENT = re.compile(_SHARE + "%")


class UnclearNumberError(Exception):
    """Nothing shows what the mark in `text` means, or `other` is written in the opposite style."""

    def __init__(self, text: str, other: str | None = None) -> None:
        self.text = text
        if other is None:
            large, small = re.sub("[.,]", "", text), text.replace(",", ".")
            self.message = f"{shown(text)} could be {large} or {small}"
            self.hint = (
                f"end the `data` statement with `decimal {'point' if '.' in text else 'comma'}` for {small}, "
                f"or with `decimal {'comma' if '.' in text else 'point'}` for {large}"
            )
        else:
            self.message = f"{shown(text)} and {shown(other)} disagree on the decimal mark"
            self.hint = "write every number with a decimal point and no thousands separator"


def plain(text: str, mark: Mark) -> str | None:
    """Rewrites `text` as Python writes a number, if it is one with this decimal mark."""
    return text.translate(_TO_PLAIN[mark]) if _PATTERNS[mark].fullmatch(text) else None


def is_numeral(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def may_mark_thousands(texts: Iterable[str]) -> bool:
    """Whether some of the texts have a point, and each could separate thousands with it."""
    marked = [text for text in texts if "." in text and text not in BLANKS]
    return bool(marked) and all(map(_PATTERNS[","].fullmatch, marked))


def is_figure(text: str) -> bool:
    """Whether `text` is what a table prints in a cell: a number, a percentage, or a count with its percentage."""
    return is_numeral(text) or bool(WITH_SHARE.fullmatch(text) or _PERCENT.fullmatch(text))


def number_in(text: str) -> float:
    """Reads `text` regardless of its column's style, as evidence on a table's shape. A non-number gives NaN."""
    text = match[1] if (match := WITH_SHARE.fullmatch(trimmed(text))) else trimmed(text)
    return float(plain(text, ".") or plain(text, ",") or "nan")


def plain_numbers(texts: Sequence[str]) -> Floats | None:
    """Converts at once texts that are all missing or written as Python writes numbers, as most columns are."""
    given = ~np.fromiter(map(BLANKS.__contains__, texts), bool, len(texts))
    numerals = texts if given.all() else list(compress(texts, given))
    if _UNUSUAL.search("".join(numerals)):
        return None
    values = np.full(len(texts), np.nan)
    try:
        values[given] = list(map(float, numerals))
    except ValueError:
        return None
    return values


def numbers_in(column: Column) -> Floats:
    if column.numbers is not None:
        return np.where(np.abs(column.numbers) <= LARGEST_COUNT, column.numbers, np.nan)
    if (values := plain_numbers(column.texts)) is None:
        values = np.array([number_in(text) for text in column.texts], float)
    return np.where(np.abs(values) <= LARGEST_COUNT, values, np.nan)[column.codes]


def typed_number(text: str) -> str:
    """Writes a value stored as a number so that its point cannot pass for a thousands separator."""
    return text + "0" if _TWO_READINGS.fullmatch(text) else text.removesuffix(".0")


def looks_numeric(column: Column) -> bool:
    """Whether most values are numbers: one slip of the keyboard does not make a column text."""
    if (values := plain_numbers(column.texts)) is not None:
        return not np.isnan(values[column.codes]).all()
    given = ~column.where(lambda text: trimmed(text) in BLANKS)
    return bool(2 * column.where(lambda text: is_figure(trimmed(text))).sum() > given.sum())


def decimal_mark(texts: Collection[str], origin: Origin, what: str, *, are_counts: bool) -> Mark:
    """The decimal mark of trimmed numerals, with a note on `what` unless they are written as in a spec."""
    marked = [text for text in texts if "," in text or "." in text]
    unclear = _first(text for text in marked if _TWO_READINGS.fullmatch(text))
    needs_point = _first(text for text in marked if not _PATTERNS[","].fullmatch(text))
    needs_comma = _first(text for text in marked if not _PATTERNS["."].fullmatch(text))
    if needs_point and needs_comma:
        raise UnclearNumberError(needs_comma, needs_point)
    mark: Mark = "," if needs_comma else "."
    if origin.decimal and (opposed := needs_comma if origin.decimal == "." else needs_point):
        # Workbooks and frames hold numbers, which are given here with a point whatever the spec says of text.
        if origin.separator or needs_comma:
            raise UnclearNumberError(opposed, f"decimal {'point' if needs_comma else 'comma'}")
    elif origin.decimal:
        return "." if origin.decimal == "." else ","
    elif unclear and not needs_point and not needs_comma:
        mark = _likely_mark(unclear, texts, origin.separator, are_counts)
        whole = _first(text for text in texts if text.isdecimal() and int(text[-9:]))
        if mark == "." and "." in unclear and whole and all(len(text) < 4 for text in texts if text.isdecimal()):
            doubt = UnclearNumberError(unclear)
            message = f"in {what}, {doubt.message} beside {shown(whole)}, and was read as {unclear}"
            origin.warn("ambiguous-number", message, doubt.hint)
    doubted = unclear if are_counts and not needs_point else None
    if example := doubted or _first(text for text in marked if mark == "," or "," in text):
        origin.notes.append(f"In {what}, {shown(example)} was read as {float(plain(example, mark) or 0):.15g}.")
    return mark


def _likely_mark(unclear: str, texts: Collection[str], separator: str | None, are_counts: bool) -> Mark:
    """Guesses the decimal mark when every marked value is ambiguous, like `1.234` or `1,234`."""
    used = [mark for mark in MARKS if any(mark in text for text in texts)]
    whole = [text for text in texts if text.isdecimal()]
    if len(used) == 1 and any(len(text.lstrip("0")) > 3 for text in whole):
        return used[0]  # Thousands go unmarked here.
    if len(used) == 1 and whole and any(text.endswith("0") for text in texts if used[0] in text):
        return "," if used == ["."] else "."  # Whatever writes `56` with no decimals would not write `1.230`.
    if used == [","] and separator == ",":
        return "."  # Those who write a decimal comma separate values with something else.
    if used == ["."] and separator != ";" and not (are_counts and whole):
        return "."
    raise UnclearNumberError(unclear)


def _first(texts: Iterable[str]) -> str | None:
    return next(iter(texts), None)
