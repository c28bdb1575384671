"""One rule for every column of numbers: counts, weights, exposures, scores and covariates."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.numerals import (
    BLANKS,
    LARGEST_COUNT,
    UnclearNumberError,
    decimal_mark,
    is_numeral,
    may_mark_thousands,
    plain,
    plain_numbers,
)
from hypolang.data.origin import Origin, shown
from hypolang.data.rows import Column, Rows
from hypolang.data.words import folded, trimmed
from hypolang.diagnostics import listing
from hypolang.levels import is_number

_NINES = [10.0**digits - less for digits in range(2, 10) for less in (1, 2, 3, 0.1, 0.01)]
_HIGH_CODES = np.array([*_NINES, *(float(digit * times) for digit in "678" for times in range(3, 7))])
_CODES = np.concatenate([_HIGH_CODES, -_HIGH_CODES, -np.arange(1.0, 10), [-66, -77, -88]])
"""Codebooks give these numbers to a missing measurement: 99, 998, 99.9, 8888, -9 and the like."""
_COVARIATE_CODES = np.append(_CODES, 9)
"""A covariate may be an indicator or a short scale, whose code for no answer is 9."""
_FAR = 3


def read_quantities(
    columns: Sequence[Column],
    rows: Rows,
    origin: Origin,
    noun: str,
    hint: str,
    missing: Collection[str] = (),
    *,
    signed: bool = False,
    is_covariate: bool = False,
) -> Floats:
    """Reads `columns` in one number style, as a rows-by-columns array with NaN where a value is missing.

    Text, a number too large, and a negative number unless `signed`, are the error `bad-NOUN`. A code such as 9999
    that stands apart from the other values is missing if the spec's `missing` lists it, and otherwise gets a warning.
    `missing {9}` is more often meant for the labels than for a weight of 9, so a listed number among the other values
    is kept with a warning, unless `is_covariate`.
    """
    values = read_numbers(columns, rows, origin, noun, hint, missing)
    marks = [float(mark) for mark in missing if is_number(mark)]
    for column, own in zip(columns, values.T, strict=True):
        strays = stray_codes(own, _COVARIATE_CODES if is_covariate else _CODES)
        meant = [mark for mark in marks if is_covariate or mark in strays or (mark < 0 and not signed)]
        own[np.isin(own, meant)] = np.nan
        refuse_out_of_range(column, own, rows, origin, noun, hint, signed)
        for row in np.flatnonzero(np.isin(own, marks))[:1]:
            message = f"{_described(column, row, noun)} was taken as a number, though `missing` lists it"
            origin.warn("doubtful-label", message, "if it is missing here too, write NA for it", rows.number(row))
        if codes := [f"{code:.15g}" for code in strays if code not in marks]:
            message = f"{listing(list(map(shown, codes)))} in {shown(column.name)} may mark a missing {noun}"
            advice = f"it was taken as a number; if it is missing, add `missing {{{', '.join(codes)}}}`"
            origin.warn("doubtful-label", message, advice, rows.number(np.isin(own, strays).argmax()))
    return values


def read_numbers(
    columns: Sequence[Column], rows: Rows, origin: Origin, noun: str, hint: str, missing: Collection[str] = ()
) -> Floats:
    """Turns the texts into numbers, of any size. A mark in `missing` gives NaN only if it is no number."""
    if origin.decimal != "," and (quick := _plain_numbers(columns)) is not None:
        return quick
    words = {folded(mark) for mark in missing if not is_numeral(mark)}
    places: dict[str, tuple[int, str]] = {}
    for column in columns:
        for raw, row in column.first_rows().items():
            if (text := trimmed(raw)) not in BLANKS and not (words and folded(text) in words):
                places.setdefault(text, (row, column.name))
    if wrong := [(place, text) for text, place in places.items() if not is_numeral(text)]:
        (row, name), text = min(wrong)
        message = f"the {noun} {shown(text)} in column {shown(name)} is not a number"
        raise origin.error(f"bad-{noun}", message, hint, rows.number(row))
    try:
        mark = decimal_mark(places, origin, f"the {noun}s", are_counts=noun == "count")
    except UnclearNumberError as fault:
        raise origin.error("ambiguous-number", fault.message, fault.hint, rows.number(places[fault.text][0])) from None
    value = {text: float(plain(text, mark) or "nan") for text in places}
    return np.column_stack(
        [np.array([value.get(trimmed(text), np.nan) for text in column.texts])[column.codes] for column in columns]
    )


def _plain_numbers(columns: Sequence[Column]) -> Floats | None:
    """Reads the columns quickly if they can be read in only one way."""
    found: list[Floats | Ints] = []
    for column in columns:
        if column.numbers is not None:
            found.append(column.numbers)
            continue
        occurring = map(column.texts.__getitem__, np.flatnonzero(np.bincount(column.codes)).tolist())
        if may_mark_thousands(occurring) or (values := plain_numbers(column.texts)) is None:
            return None
        found.append(values[column.codes])
    return np.stack(found, dtype=float).T


def refuse_out_of_range(
    column: Column, values: Floats, rows: Rows, origin: Origin, noun: str, hint: str, signed: bool = False
) -> None:
    wrong = np.isinf(values) if signed else (values < 0) | (values > LARGEST_COUNT)
    for row in np.flatnonzero(wrong)[:1]:
        fault = "negative" if values[row] < 0 and not signed else "too large"
        raise origin.error(f"bad-{noun}", f"{_described(column, row, noun)} is {fault}", hint, rows.number(row))


def _described(column: Column, row: int, noun: str) -> str:
    return f"the {noun} {shown(trimmed(column.text(row)))} in column {shown(column.name)}"


def may_hide_code(extremes: Floats, first_values: Callable[[], Floats]) -> bool:
    """Whether values that a source has added up must be read one by one, to judge by the least and the greatest."""
    return bool(np.isin(extremes, _CODES).any() and stray_codes(np.append(first_values(), extremes)))


def stray_codes(values: Floats, usual: Floats = _CODES) -> list[float]:
    """The usual codes that lie several times further from the other values than those do from each other.

    Below values that are never negative, the usual gap is the measure; elsewhere the widest is, since tails thin out.
    """
    # A code that stands apart is the least or the greatest value, or lies beside another code that is.
    if not len(values) or not np.isin([np.fmin.reduce(values), np.fmax.reduce(values)], usual).any():
        return []
    is_code = np.isin(values, usual)
    if not len(others := np.unique(values[~is_code & np.isfinite(values)])):
        return []
    # Where the others are all alike, as weights of 1 are, their size stands for their gaps.
    gaps, strays = np.diff(others) if len(others) > 1 else np.maximum(np.abs(others), 1), []
    codes = np.unique(values[is_code])
    for side, edge in ((codes[codes < others[0]][::-1], others[0]), (codes[codes > others[-1]], others[-1])):
        for code in side:
            if code < 0 <= others[0]:
                is_far = edge - code > _FAR * np.median(gaps)
            else:
                is_far = abs(code) > abs(edge) and abs(code - edge) > _FAR * gaps.max()
            if is_far:
                strays.append(float(code))
            else:
                edge = code
    return sorted(strays)
