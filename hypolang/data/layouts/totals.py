"""Recognises rows of totals, and checks them against the cells before they are left out."""

from collections.abc import Mapping, Sequence

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.layouts.labels import Matcher
from hypolang.data.numerals import is_numeral
from hypolang.data.origin import Origin, shown
from hypolang.data.rows import Column, Rows, combined
from hypolang.data.words import folded, is_total, subtotal_of, trimmed
from hypolang.diagnostics import HypolangError, listing
from hypolang.records import value_record

_ROUNDING = 0.005
"""How far, as a share of itself, a total of fractional counts may be from the sum of their printed values."""
_HINT = "correct the counts or delete the total; if it is a level, declare the variable's levels with it among them"


@value_record
class _Axis:
    """One column's labels, as totals see them. Arrays run over the column's distinct texts."""

    column: Column
    label: Ints
    """A subtotal has the label that it totals."""
    is_sum: Bools
    is_subtotal: Bools

    def marks(self) -> Bools:
        return (self.is_sum | self.is_subtotal)[self.column.codes]


def total_rows(rows: Rows, matchers: Mapping[int, Matcher], counts: Floats, origin: Origin) -> Bools:
    """Marks the rows that are totals over the columns in `matchers`. Raises unless each is the sum of its cells."""
    # A column of numbers marks no total, and may have a different value in each row.
    worded = {p: _axis(rows.columns[p], own, counts) for p, own in matchers.items() if rows.columns[p].numbers is None}
    marked = np.zeros(len(rows), bool)
    for axis in worded.values():
        marked |= axis.marks()
    if not marked.any():
        return marked
    axes = [worded.get(p) or _axis(rows.columns[p], own, counts) for p, own in matchers.items()]
    blank = [axis.column.blank() | _summed_label(axis.column, marked, rows) for axis in axes]
    missing = np.any([rows.columns[p].where(matcher.is_missing) for p, matcher in matchers.items()], axis=0)
    # A blank beside `Total` means "all" or "missing", and a total may count rows with a missing label or not.
    faults = [
        _first_mismatch(axes, summed, marked & ~np.isnan(counts), ~marked & ~left_out, counts)
        for summed in (blank, [gaps & ~gaps[~marked].any() for gaps in blank])
        for left_out in (np.zeros_like(missing), missing)
    ]
    if all(faults) and faults[0]:
        row, given, found = faults[0]
        labels = listing([shown(text) for axis in axes if (text := trimmed(axis.column.text(row)))])
        raise total_mismatch(f"the total for {labels}", given, found, origin, rows.number(row))
    names = [shown(trimmed(text)) for axis in axes for text in axis.column.take(axis.marks()).first_rows()]
    origin.notes.append(
        f"The totals labelled {listing(list(dict.fromkeys(names)), most=3)} "
        + ("agree with the cells and were left out." if (~np.isnan(counts[marked])).any() else "are blank.")
    )
    return marked


def _summed_label(column: Column, totals: Bools, rows: Rows) -> Bools:
    """Marks the source's last row if it has a number found in no other: a spreadsheet adds up numeric labels too."""
    if rows.numbers is None or not totals[-1] or not is_numeral(trimmed(column.text(-1))):
        return np.zeros_like(totals)
    last: Bools = rows.numbers == rows.numbers[-1]
    return last & (column.codes[-1] not in column.codes[~last])


def total_mismatch(what: str, given: float, found: float, origin: Origin, row: int | None) -> HypolangError:
    return origin.error("total-mismatch", f"{what} is {given:.15g}, but its cells add up to {found:.15g}", _HINT, row)


def agree(given: Floats, found: Floats, cells: Floats) -> Bools:
    fractional = (cells > np.floor(cells)).any()
    return np.abs(given - found) <= (_ROUNDING * found if fractional else 0)


def _axis(column: Column, matcher: Matcher, counts: Floats) -> _Axis:
    keys = [folded(text) if (found := matcher.find(text)) is None else found for text in column.texts]
    label = {key: number for number, key in enumerate(keys)}
    is_sum = np.array([isinstance(k, str) and is_total(t) for k, t in zip(keys, column.texts, strict=True)], bool)
    if not any(key != "" and not total for key, total in zip(keys, is_sum, strict=True)):
        # With no other label it can total only the blank rows, as in a column of notes.
        marked = is_sum[column.codes]
        is_sum &= 0 < np.nansum(counts[~marked]) <= np.nansum(counts[marked]) * (1 + _ROUNDING)
    is_subtotal = np.zeros(len(keys), bool)
    for number, text in enumerate(column.texts):
        if isinstance(keys[number], str) and not is_sum[number] and (part := subtotal_of(text)):
            key = folded(part) if (found := matcher.find(part)) is None else found
            if key in label:
                keys[number], is_subtotal[number] = key, True
    return _Axis(column, np.array([label[key] for key in keys], np.int64), is_sum, is_subtotal)


def _first_mismatch(
    axes: Sequence[_Axis], blank: Sequence[Bools], totals: Bools, cells: Bools, counts: Floats
) -> tuple[int, float, float] | None:
    """Returns the first wrong total's row, value and right value."""
    total_at, cell_at = np.flatnonzero(totals), np.flatnonzero(cells)
    summed = np.array(
        [(axis.is_sum[axis.column.codes] | gaps)[total_at] for axis, gaps in zip(axes, blank, strict=True)]
    )
    subtotal = [axis.is_subtotal[axis.column.codes[total_at]] for axis in axes]
    kinds = combined([flags.astype(np.int64) for flags in (*summed, *subtotal)], len(total_at))
    faults = []
    for kind, first in zip(*np.unique(kinds, return_index=True), strict=True):
        these = total_at[kinds == kind]
        both = np.concatenate([these, cell_at])
        kept = [
            axis.label[axis.column.codes[both]] for axis, over in zip(axes, summed[:, first], strict=True) if not over
        ]
        own, of_cell = np.split(combined(kept, len(both)), [len(these)])
        given = np.bincount(own, counts[these])[own].astype(float)
        found = np.bincount(of_cell, np.nan_to_num(counts[cell_at]), len(both))[own].astype(float)
        # Subtotals over unused columns look alike here, and each layer of them adds up to the cells.
        layers = np.clip(np.rint(given / np.maximum(found, 1)), 1, np.bincount(own)[own])
        for wrong in np.flatnonzero(~agree(given, found, counts) & ~agree(given, layers * found, counts))[:1]:
            faults.append((int(these[wrong]), float(given[wrong]), float(found[wrong])))
    return min(faults, default=None)


def warn_of_hidden_total(column: Column, codes: Ints, others: Sequence[Ints], counts: Floats, origin: Origin) -> None:
    """Warns of a level that is the sum of the others throughout: a total by a name that is not known here."""
    margin = np.bincount(codes, counts, minlength=1)
    level = margin.argmax()
    if np.count_nonzero(margin) < 3 or 2 * margin[level] != margin.sum():
        return
    balance = np.bincount(combined(others, len(codes)), np.where(codes == level, counts, -counts))
    if len(balance) > 1 and not balance.any():
        label = shown(trimmed(column.text(int((codes == level).argmax()))))
        message = f"the counts of {label} in {shown(column.name)} are the sums of the other levels' counts"
        origin.warn(
            "possible-total", message, "if it is a total, call it `Total`; if it is a level, declare the levels"
        )
