"""Finds totals and percentages that no known word marks. Added to their own cells, they would spoil the counts."""

import re
from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.column_roles import Roles
from hypolang.data.layouts.cell_or_subject import is_category
from hypolang.data.layouts.merged_labels import fetch_filled
from hypolang.data.numerals import looks_numeric, numbers_in
from hypolang.data.origin import Origin, shown
from hypolang.data.rows import SAMPLE_ROWS, Column, Records, Rows, combined, evidence, ranks
from hypolang.data.words import is_missing, marks_total, trimmed

_MOST_COLUMNS = 20
_MOST_CLASSES = 1000
_MOST_UNITS = 12
_PERCENTAGES = re.compile(r"\D*(?:%|per ?cent(?:age)?s?\b|\bpct\b)", re.IGNORECASE)
"""This matches the name of a unit, but not a class such as `10-20%`."""
_SOUNDS_LIKE_TOTAL = re.compile(r"\b(?:all|both|totals?|combined|overall|whole|pooled|persons)\b", re.IGNORECASE)
_NEARLY = 0.05
"""Published totals include the unclassified and are rounded, so one that sounds like a total may be this far off."""
_ROUNDING = 1e-9


def check_unmarked_totals(
    records: Records, roles: Roles, counts: Sequence[int], subdivisions: Sequence[int], origin: Origin
) -> None:
    """Looks in the columns that the spec adds over, and then for subtotals among the rows of one column."""
    unused = [position for position in roles.unused if position not in counts]
    sample = records.sample()
    if not all(is_category(sample.columns[position]) for position in roles.covariates):
        return  # Rows with measurements of their own are subjects, which have no totals.
    count = counts[0] if len(counts) == 1 else None
    for position in [position for position in unused if _may_classify(sample.columns[position])][:_MOST_COLUMNS]:
        labels = sorted({*roles.labels, *subdivisions, position})
        rows = fetch_filled(records, labels, counts, origin.aside(), count)
        rows = rows.take(~rows.where(labels, marks_total) & ~rows.where(roles.labels, is_missing))
        cells = combined([rows.columns[p].codes for p in roles.labels], len(rows))
        if len(rows) and rows.columns[position].distinct() <= _MOST_CLASSES:
            values = _values(rows, counts)
            _check_column(rows.columns[position], cells, values, rows, origin)
            if "trials" in roles.named:
                # It is the events and the rest of the trials whose percentages add up to 100.
                values = np.column_stack([values[:, 0], values[:, 1] - values[:, 0]])
            _check_percentages(rows.columns[position], [rows.columns[p] for p in roles.labels], values, rows, origin)
    if origin.is_sheet and not any(found.code == "possible-total" for found in origin.warnings):
        rows = evidence(records) if len(sample) == SAMPLE_ROWS else sample
        rows = rows.take(~rows.where((*roles.labels, *subdivisions), marks_total))
        _check_runs(_values(rows, counts), rows, origin)


def _may_classify(column: Column) -> bool:
    return is_category(column) or (len(column.codes) < SAMPLE_ROWS and not looks_numeric(column))


def _values(rows: Rows, counts: Sequence[int]) -> Floats:
    if rows.sums is not None:
        return np.nan_to_num(rows.sums)[:, None]
    return np.nan_to_num(np.column_stack([numbers_in(rows.columns[p]) for p in counts])) * rows.repeats[:, None]


def _check_column(column: Column, cells: Ints, values: Floats, rows: Rows, origin: Origin) -> None:
    """Whether one label's counts are, in every cell, the sum of the other labels'."""
    margin = np.bincount(column.codes, values.sum(axis=1))
    blank = column.where(is_missing)
    for own in (blank, column.codes == margin.argmax()):
        given, found = (np.array([np.bincount(cells, part * chosen) for part in values.T]) for chosen in (own, ~own))
        if np.count_nonzero(given) < 2:
            continue
        row, label = rows.number(own.argmax()), trimmed(column.text(int(own.argmax())))
        if own is blank and np.allclose(given, found, rtol=_ROUNDING, atol=0):
            message = f"the rows with no {shown(column.name)} are the totals of the others"
            hint = "delete them, or write `Total` in the blanks; if they are observations, give them a label"
            raise origin.error("unlabelled-totals", message, hint, row)
        sounds_so = _SOUNDS_LIKE_TOTAL.search(label) is not None
        is_sum = np.allclose(given, found, rtol=_NEARLY if sounds_so else _ROUNDING, atol=float(sounds_so))
        if is_sum and (sounds_so or np.count_nonzero(margin) > 2):
            message = f"the counts of {shown(label)} in {shown(column.name)} are the sums of the others, and were added"
            hint = "if it is a total, call it `Total` or delete its rows; if it is a level, make the column a variable"
            origin.warn("possible-total", message, hint, row)
            return


def _check_percentages(column: Column, labels: Sequence[Column], values: Floats, rows: Rows, origin: Origin) -> None:
    """Whether a label is named for percentages, or its figures are another label's counts as percentages."""
    if not 1 < column.distinct() <= _MOST_UNITS:
        return
    unit = ranks(column.codes)
    found = column.where(lambda text: _PERCENTAGES.match(trimmed(text)) is not None)
    if not found.any():
        found = np.isin(unit, _units_of_percentages(unit, [label.codes for label in labels], values, rows.repeats))
    if found.any() and not found.all():
        label = shown(trimmed(column.text(int(found.argmax()))))
        message = f"the rows with {label} in {shown(column.name)} seem to hold percentages, and were added as counts"
        origin.warn("bad-count", message, "keep only the rows of counts", rows.number(found.argmax()))


def _units_of_percentages(unit: Ints, labels: Sequence[Ints], values: Floats, repeats: Ints) -> list[int]:
    """Percentages add up to 100 over one variable or over all, and in the same shares as their counts do."""
    row, level = np.divmod(np.arange(values.size), values.shape[1])
    keys = [*(codes[row] for codes in labels), level]
    _, first, cell = np.unique(combined(keys, len(row)), return_index=True, return_inverse=True)
    table = np.zeros((len(first), unit.max() + 1))
    np.add.at(table, (cell, unit[row]), values.ravel())
    # Each cell has several percentages where the spec adds over years or sites.
    layers = np.maximum(np.rint(np.bincount(unit, repeats) * values.shape[1] / len(table)), 1)
    for kept in ([], *(keys[:at] + keys[at + 1 :] for at in range(len(keys)))):
        group = combined([key[first] for key in kept], len(first))
        sums = np.column_stack([np.bincount(group, own) for own in table.T])
        if len(sums) == len(table) or not (sums > 0).all():
            continue
        shares, rounding = table / sums[group], np.sqrt(layers * np.bincount(group)[:, None])
        is_round = (np.abs(sums - 100 * layers) <= rounding).all(axis=0)
        for own in np.flatnonzero(is_round):
            leeway = 0.01 if layers[own] == 1 else 0.03
            if (np.abs(shares[:, ~is_round] - shares[:, [own]]) <= leeway).all(axis=0).any():
                return [int(own)]
    return []


def _check_runs(values: Floats, rows: Rows, origin: Origin) -> None:
    """Whether the rows fall into runs, each with its sum first or each with it last, as in a compact pivot table."""
    for order in (slice(None), slice(None, None, -1)):
        heads = _heads_of_runs(values[order])
        # Small counts add up by chance, so the sums must be several and not all alike.
        if len(np.unique(values[order][heads], axis=0)) > 1 and values[order][heads].size > 2:
            row = min(np.arange(len(rows))[order][heads])
            message = f"this row and {len(heads) - 1} more are each the sum of the rows next to it, and were added"
            origin.warn("possible-total", message, "delete the subtotals, or call each `Total`", rows.number(row))
            return


def _heads_of_runs(values: Floats) -> list[int]:
    """Finds the rows that each sum the run below them; finds none unless the runs cover every row."""
    running = np.cumsum(values, axis=0)
    sizes = running.sum(axis=1)
    heads, at = [], 0
    while at < len(values):
        end = int(np.searchsorted(sizes, sizes[at] + values[at].sum(), "right")) - 1
        if end == at or not np.array_equal(running[end] - running[at], values[at]):
            return []
        heads.append(at)
        at = end + 1
    return heads if len(values) > 2 * len(heads) else []
