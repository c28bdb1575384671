"""Fills in the row labels that pivot tables and merged cells write only once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hypolang.arrays import Bools, Ints
from hypolang.data.origin import Origin, shown
from hypolang.data.rows import Column, Records, Rows, all_differ
from hypolang.data.words import is_count_name, is_derived, marks_total, trimmed
from hypolang.diagnostics import listing

_ROWS_OF_A_SHEET = 2**20
_MOST_STATISTICS = 12


def fetch_filled(
    records: Records,
    labels: Sequence[int],
    counts: Sequence[int],
    origin: Origin,
    count: int | None = None,
    measure: int | None = None,
) -> Rows:
    """Fetches `labels` and `counts` in the rows that hold counts, filling in an outline's blank labels."""
    wanted = sorted({*labels, *counts})
    rows = records.fetch(wanted, count, measure=measure)
    stub = range(min(counts))
    gapped = [p for p in labels if p in stub[:-1] and p != measure and rows.columns[p].blank().any()]
    if origin.is_sheet and gapped and rows.repeats.sum() <= _ROWS_OF_A_SHEET:
        whole = records.fetch(sorted({*stub, *wanted}), count, merge=False)
        # Row numbers and empty margins to the left are no part of the outline.
        nested = [p for p in stub if p in labels or (records.header[p] and not _is_key(whole, p, gapped))]
        nested += [p for p in stub if p > gapped[0] and p not in nested and not whole.columns[p].blank().all()]
        rows = _as_outline(whole, sorted(nested), gapped, origin) or rows
    return _without_derived_rows(rows, labels, origin)


def _as_outline(rows: Rows, nested: Sequence[int], gapped: Sequence[int], origin: Origin) -> Rows | None:
    columns = [rows.columns[position] for position in nested]
    names = listing([shown(name) if (name := rows.columns[p].name) else f"column {p + 1}" for p in gapped])
    cells = ~_totals(columns) & ~np.all([column.blank() for column in columns], axis=0)
    blank = rows.columns[gapped[0]].blank()[cells]
    first = rows.number(np.flatnonzero(cells)[blank.argmax()]) if blank.any() else None
    filled = filled_down(columns)
    if filled is None:
        if blank.any() and 2 * blank.sum() < len(blank) and _differ_once_filled(columns, cells):
            message = f"a blank in {names} was read as missing, but may stand for the label above it"
            origin.warn("doubtful-label", message, "write the label, or NA, in every row", first)
        return None
    origin.notes.append(f"A blank in {names} was read as the label above it, as in a pivot table.")
    # In an outline most labels are followed by a blank. A stray one may as well be a missing value.
    followed = np.count_nonzero(~blank[:-1] & blank[1:])
    if blank.any() and 2 * followed <= np.count_nonzero(~blank):
        message = f"a blank in {names} was read as the label above it, but may be a missing value"
        origin.warn("doubtful-label", message, "write the label, or NA, in every row", first)
    return replace(rows, columns={**rows.columns, **dict(zip(nested, filled, strict=True))})


def _differ_once_filled(columns: Sequence[Column], cells: Bools) -> bool:
    """Whether the labels above the blanks would make every row another cell, as they do where cells were merged."""
    kept = [column.take(cells) for column in columns]
    size = int(cells.sum())
    above = [column.codes[np.maximum.accumulate(np.where(column.blank(), 0, np.arange(size)))] for column in kept]
    return not kept[0].blank()[0] and all_differ(above, size)


def _without_derived_rows(rows: Rows, labels: Sequence[int], origin: Origin) -> Rows:
    """SPSS and SAS print percentages and expected counts in rows of their own, under each row of counts."""
    for position in labels:
        column = rows.columns[position]
        if len(column.texts) > _MOST_STATISTICS or not any(map(is_count_name, column.texts)):
            continue
        derived = [shown(trimmed(text)) for text in column.first_rows() if is_derived(text)]
        others = [text for text in column.texts if trimmed(text) and not is_derived(text) and not is_count_name(text)]
        if derived and others:
            message = f"the rows labelled {listing(derived)} do not hold counts"
            row = rows.number(column.where(is_derived).argmax())
            raise origin.error("bad-count", message, "keep only the rows of counts", row)
        if derived:
            origin.notes.append(f"The rows labelled {listing(derived)} do not hold counts and were left out.")
            rows = rows.take(~column.where(is_derived))
    return rows


def _totals(columns: Sequence[Column]) -> Bools:
    marked = [column.where(marks_total) for column in columns]
    found: Bools = np.any(marked, axis=0)
    return found


def _is_key(rows: Rows, position: int, gapped: Sequence[int]) -> bool:
    return position < gapped[0] and not rows.columns[position].blank().any()


def filled_down(columns: Sequence[Column]) -> list[Column] | None:
    """Fills the columns down, if each label is written just once under the labels to its left."""
    size = len(columns[0].codes)
    totals = _totals(columns)
    result: list[Column] = []
    unlabelled = np.all([column.blank() for column in columns], axis=0)
    left_is_blank = ~unlabelled
    keys: list[Ints] = []
    for column in columns:
        blank = column.blank()
        repeated = blank & left_is_blank
        if repeated[0]:
            return None
        above = np.maximum.accumulate(np.where(repeated, 0, np.arange(size)))
        result.append(column.take(above))
        keys.append(result[-1].codes)
        written = ~blank & ~totals
        if repeated.any() and not all_differ([key[written] for key in keys], int(written.sum())):
            return None
        left_is_blank = repeated
    cells = ~totals & ~unlabelled
    distinct = all_differ([key[cells] for key in keys], int(cells.sum()))
    changed = any((new.codes != old.codes).any() for new, old in zip(result, columns, strict=True))
    return result if changed and distinct else None
