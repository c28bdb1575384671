"""Reads columns of counts."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.data.numerals import WITH_SHARE, number_in
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import read_numbers, refuse_out_of_range
from hypolang.data.rows import Column, Rows
from hypolang.data.words import trimmed
from hypolang.diagnostics import HypolangError

_COUNT_HINT = "a count is a plain number, 0 or more"


def read_counts(
    columns: Sequence[Column], rows: Rows, origin: Origin, missing: Collection[str], hint: str = _COUNT_HINT
) -> Floats:
    """Returns the counts as a rows-by-columns array, with NaN for a blank or a word that `missing` lists."""
    for column in columns:
        if column.merged_at is not None:
            message = f"the count in column {shown(column.name)} is merged over several cells"
            raise origin.error("bad-count", message, "give each cell a count of its own", column.merged_at)
    _check_shares(columns, rows, origin)
    values = read_numbers(
        [_without_shares(column, rows, origin) for column in columns], rows, origin, "count", hint, missing
    )
    for column, own in zip(columns, values.T, strict=True):
        refuse_out_of_range(column, own, rows, origin, "count", "a count is a number from 0 to 2^53")
    fractional = (values > np.floor(values)).any(axis=1)
    if fractional.any():
        warn_of_fractions(origin, rows.number(fractional.argmax()))
    return (
        values * rows.repeats[:, None] if rows.sums is None else np.where(np.isnan(values), np.nan, rows.sums[:, None])
    )


def _check_shares(columns: Sequence[Column], rows: Rows, origin: Origin) -> None:
    """Warns unless bracketed figures with no % sign sum to a multiple of 100: they may be counts or deviations."""
    total, number = 0.0, 0
    for column in columns:
        bare = [match[2] if (match := _share_in(text)) and not match[3] else None for text in column.texts]
        if any(bare):
            shares = np.array([number_in(text.lstrip("<>")) if text else np.nan for text in bare])[column.codes]
            total += np.nansum(shares * rows.repeats)
            number += int(rows.repeats[~np.isnan(shares)].sum())
    if number and abs(total - 100 * max(round(total / 100), 1)) > number / 2:
        message = "the figures in brackets do not add up as percentages do, so those before them may not be counts"
        origin.warn("bad-count", message, "write each cell as a plain count, or with a per cent sign as in `16 (76%)`")


def _share_in(text: str) -> re.Match[str] | None:
    return WITH_SHARE.fullmatch(trimmed(text)) if text.rstrip()[-1:] in (")", "]") else None


def _without_shares(column: Column, rows: Rows, origin: Origin) -> Column:
    """Reads `16 (76.2%)` as `16`. A mean with its deviation looks the same, but a mean is seldom whole."""
    matches = list(map(_share_in, column.texts))
    if not any(matches):
        return column
    first_rows = column.first_rows()
    for text, match in zip(column.texts, matches, strict=True):
        if not match or text not in first_rows:
            continue
        if number_in(match[2]) > 100 or (not match[3] and number_in(match[1]) % 1):
            message = f"{shown(match[0])} in column {shown(column.name)} is not a count with its percentage"
            raise origin.error("bad-count", message, _COUNT_HINT, rows.number(first_rows[text]))
        origin.notes.append("The figures in brackets after the counts were taken for percentages and left out.")
    return replace(column, texts=[m[1] if m else text for text, m in zip(column.texts, matches, strict=True)])


def warn_of_fractions(origin: Origin, row: int | None = None) -> None:
    hint = (
        "the tests take counts as numbers of independent observations, so percentages mislead them; "
        "name a survey's weights in `sampling weights COLUMN`"
    )
    origin.warn("fractional-counts", "not every count is a whole number", hint, row)


def no_observations(origin: Origin, why: str = "") -> HypolangError:
    return origin.error("no-observations", f"the table has no observations{why}")
