"""Judges from the whole table, never from a column's name alone, whether a row is a cell or a subject.

A table of cells lists each combination of its labels once. Subjects would do so only by chance: n of them all fall in
different ones of K combinations with probability at most (1 - 1/K)(1 - 2/K)…(1 - (n - 1)/K).
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.column_roles import Roles
from hypolang.data.layouts.merged_labels import filled_down
from hypolang.data.numerals import looks_numeric, numbers_in
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import Column, Records, Rows, all_differ, combined, evidence
from hypolang.data.words import IDENTIFIER, PERCENTAGE, marks_total
from hypolang.diagnostics import listing
from hypolang.syntax.keywords import quoted

_CHANCE = 0.01
_FEWEST_SERIALS, _FEWEST_SHUFFLED_SERIALS = 7, 15
"""Fewer counts than these can look like row numbers by chance."""
_MOST_SUSPECTS = 10
_MOST_SPARE_COLUMNS = 100
"""A file with more unused columns lists subjects, unless one of them is named for counts."""
_MOST_LEVELS, _MOST_EVEN_CELLS, _SPREAD_OF_COUNTS = 15, 20, 8
_SUBJECT = re.compile(
    r"(?:subject|patient|participant|respondent|person|animal|case)[\W_]*(?:id|no\.?)?", re.IGNORECASE
)
SOUNDS_LIKE_WEIGHTS = re.compile(r"weight|wgt|wt|^[fps]?w$", re.IGNORECASE)
SOUNDS_LIKE_COUNTS = re.compile(
    r"(?:^|[\W_])(?:counts?|freqs?|frequenc(?:y|ies)|cnt|n|nobs|cases|total|tally|wt|wgt|weights)(?:$|[\W_])"
    r"|^(?:number|num|len|size|anzahl|effectif)$|^(?:number|no\.?|#)[ _]of[ _](?:patients|subjects|people|persons)$",
    re.IGNORECASE,
)


def lists_cells(labels: Sequence[Column], others: Sequence[Column], size: int) -> bool:
    """Whether `labels`, with such `others` as hold categories, tell `size` rows apart as no chance would."""
    groups: Ints = np.zeros(size, np.int64)
    found, possible = min(size, 1), 1.0
    categories = sorted(filter(is_category, others), key=Column.distinct)
    for column in (*labels, *categories):
        finer = combined([groups, column.codes], size)
        if (parts := int(finer.max(initial=-1)) + 1) > found:
            groups, found, possible = finer, parts, possible * column.distinct()
        if found == size:
            break
    if found < size:
        return False
    return possible <= 2 * size or np.log1p(-np.arange(size) / possible).sum() < np.log(_CHANCE)


def is_serial(column: Column) -> bool:
    """Whether the column numbers its rows: whole numbers that all differ and leave few out, in any order."""
    values = numbers_in(column)
    values = values[~np.isnan(values)]
    if len(values) < 2 or (values % 1).any() or len(np.unique(values)) < len(values):
        return False
    if len(values) >= _FEWEST_SHUFFLED_SERIALS:
        return bool(np.ptp(values) < 1.25 * len(values))
    return bool((np.diff(values) == 1).all() and (values[0] in (0, 1) or len(values) >= _FEWEST_SERIALS))


def could_be_counts(column: Column) -> bool:
    if not looks_numeric(column) or PERCENTAGE.search(column.name) or is_serial(column):
        return False
    values = np.nan_to_num(numbers_in(column))
    return bool((values >= 0).all() and not (values % 1).any() and (values > 1).any())


def check_count_column(records: Records, roles: Roles, count: int, request: Request, origin: Origin) -> None:
    """Warns unless the table shows that the column `count` holds counts."""
    name = roles.header[count]
    like_weights = request.sampling is None and SOUNDS_LIKE_WEIGHTS.search(name) is not None
    if request.count is not None and not like_weights:
        return
    rows = _counted_rows(evidence(records), count)
    values = numbers_in(rows.columns[count])
    labels, others = (
        [rows.columns[p] for p in _labels(rows, roles)],
        [rows.columns[p] for p in roles.unused if p != count],
    )
    if (values == 1).all():
        return
    hint = f"end the `data` statement with `count {quoted(name)}`, or with `count none` if each row is one subject"
    hint += f"; for a survey, add `sampling weights {quoted(name)}`" if like_weights else ""
    doubt = f"{shown(name)} was taken as the counts, but the rows could be subjects and it a measurement"
    repeats_cells = not all_differ([column.codes for column in labels], len(rows))
    if lists_cells(labels, others, len(rows)):
        if request.count is None and repeats_cells and is_experiment(rows.columns[count], labels, others):
            origin.warn("ambiguous-count", doubt, hint)
        return
    is_fractional = bool((values % 1).any())
    if request.count is not None:
        if is_fractional or (len(values) > 100 and np.median(values) > 100):
            _warn_of_weights(name, origin)
        return
    if like_weights and is_fractional:
        _warn_of_weights(name, origin)
    if len(rows) >= _FEWEST_SERIALS and is_serial(rows.columns[count]):
        doubt = f"{shown(name)} was taken as the counts, but seems to number the rows"
    elif not (repeats_cells or like_weights or any(_SUBJECT.fullmatch(column.name) for column in others)):
        return
    origin.warn("ambiguous-count", doubt, hint)


def is_experiment(column: Column, labels: Sequence[Column], others: Sequence[Column]) -> bool:
    """Whether a list of cells may be a balanced design with one subject in each, and `column` its measurement.

    It may if only the subjects' own labels tell the rows apart, or if they fix a label. Unless the column is named for
    counts, it also may if that takes many labels, or if the values are all of one size.
    """
    values, size = numbers_in(column), len(column.codes)
    others = [other for other in others if not (IDENTIFIER.fullmatch(other.name) or _SUBJECT.fullmatch(other.name))]
    is_large = size > _MOST_EVEN_CELLS
    if np.nanmax(values) <= 1 or not lists_cells(labels, others, size):
        return True
    if is_large and any(_is_fixed_by(label, [*labels, *others]) for label in labels):
        return True
    if SOUNDS_LIKE_COUNTS.search(column.name):
        return False
    few = [other for other in others if other.distinct() <= _MOST_LEVELS]
    return (is_large and _are_of_one_size(values)) or not lists_cells(labels, few, size)


def _is_fixed_by(label: Column, columns: Sequence[Column]) -> bool:
    """Whether the label is like the outcome of a visit, or the treatment in a Latin square.

    Two other columns cross in full with one row for each pair, and the label is no mere regrouping of either.
    """
    size = len(label.codes)
    crossed = [c for c in dict.fromkeys(columns) if c is not label and is_category(c) and size % c.distinct() == 0]
    return any(
        first.distinct() * second.distinct() == size
        and all_differ([first.codes, second.codes], size)
        and all(combined([c.codes, label.codes], size).max() >= c.distinct() for c in (first, second))
        for first, second in combinations(crossed[:_MOST_SUSPECTS], 2)
    )


def _are_of_one_size(values: Floats) -> bool:
    """Subjects' measurements are usually of one size, and the counts of many cells seldom are."""
    return bool(np.nanmax(values) < _SPREAD_OF_COUNTS * np.nanmin(values))


def _warn_of_weights(name: str, origin: Origin) -> None:
    message = f"{shown(name)} looks like a survey's weights, and as counts they make every p-value wrong"
    origin.warn("survey-weights", message, f"write `sampling weights {quoted(name)}`, with any strata and clusters")


def _counted_rows(rows: Rows, count: int) -> Rows:
    """The rows with a number in the column `count`, totals aside, and with an outline's labels filled in."""
    stub = [position for position in range(count) if not rows.columns[position].blank().all()]
    if stub and len(rows) and any(rows.columns[position].blank().any() for position in stub):
        filled = filled_down([rows.columns[position] for position in stub]) or []
        rows = Rows({**rows.columns, **dict(zip(stub, filled, strict=False))}, rows.repeats, rows.numbers)
    return rows.take(~np.isnan(numbers_in(rows.columns[count])) & ~rows.where(rows.columns, marks_total))


def check_unused_columns(records: Records, roles: Roles, cells: Floats, origin: Origin) -> None:
    """Stops or warns if rows were counted as subjects, `cells` in each cell, though a column may hold counts."""
    # A first column with no name holds the row numbers that R and pandas write.
    unused = [position for position in roles.unused if position or roles.header[position]]
    if is_wide := len(unused) > _MOST_SPARE_COLUMNS:
        unused = [position for position in unused if SOUNDS_LIKE_COUNTS.search(roles.header[position])]
    sample = records.sample() if unused else None
    numeric = [p for p in unused if sample and looks_numeric(sample.columns[p]) and not is_serial(sample.columns[p])]
    if sample is None or not numeric:
        return
    labels = _labels(sample, roles)
    # Measurements put every subject in a cell of its own.
    is_even = len(cells) and labels == roles.labels and (cells == cells[0]).all()
    each = float(cells[0]) if is_even else None
    named = [position for position in numeric if SOUNDS_LIKE_COUNTS.search(roles.header[position])]
    # The first rows are quick to judge, and subjects nearly always show themselves there.
    telling = (p for p in sample.columns if p in labels or p not in roles.covariates)
    keys = [sample.columns[p].codes for p in telling if p in labels or not is_serial(sample.columns[p])]
    spare = spare_counts(evidence(records), labels, unused) if not is_wide and all_differ(keys, len(sample)) else []
    # A file of subjects has an identifier or other measurements, and a file of cells has just its counts.
    is_lone = len([p for p in unused if not is_category(sample.columns[p]) or p in numeric]) == 1
    unnamed = [p for p in numeric if not IDENTIFIER.fullmatch(roles.header[p])]
    likely = [p for p in unnamed if (each or is_lone) and could_be_counts(sample.columns[p])]
    suspects = list(dict.fromkeys([*spare, *named, *likely]))
    if not suspects:
        return
    names = listing([shown(name) if (name := roles.header[p]) else "with no name" for p in suspects])
    hint = _count_hint(roles.header[suspects[0]])
    if each == 1 and spare:
        message = f"every row is a different cell, and the column {names} holds numbers"
        raise origin.error("ambiguous-count", message, hint)
    sign = "no two rows have the same labels, and " if spare or each == 1 else ""
    sign = f"every cell has {each:.0f} rows, and " if each and each > 1 else sign
    origin.warn("unused-counts", f"each row was counted once, but {sign}the column {names} may hold counts", hint)


def check_unused_in_survey(records: Records, roles: Roles, origin: Origin) -> None:
    """A survey has many columns of numbers, so one is in doubt only if the rows list each cluster's cells."""
    if not 0 < len(roles.unused) <= _MOST_SUSPECTS:
        return
    rows = records.sample()
    design = [roles.named[word] for word in ("strata", "clusters") if word in roles.named]
    keys = [rows.columns[p] for p in (*_labels(rows, roles), *design)]
    spare = [column for p in roles.unused if could_be_counts(column := rows.columns[p])]
    if len(spare) == 1 and all(map(is_category, keys)) and lists_cells(keys, [], len(rows)):
        message = f"each row was counted once, but no two are alike, and {shown(spare[0].name)} may hold counts"
        origin.warn("unused-counts", message, _count_hint(spare[0].name))


def _count_hint(name: str) -> str:
    return f"end the `data` statement with `count {quoted(name)}`, or with `count none` if each row is one observation"


def spare_counts(rows: Rows, labels: Sequence[int], unused: Sequence[int]) -> list[int]:
    """Returns the `unused` numeric columns without which the rows list cells, likeliest first."""
    keys, columns = [rows.columns[position] for position in labels], {p: rows.columns[p] for p in unused}
    if not all_differ([c.codes for c in (*keys, *columns.values()) if c in keys or is_category(c)], len(rows)):
        return []
    numeric = [p for p in unused[::-1] if looks_numeric(columns[p]) and not is_serial(columns[p])]
    found = [
        position
        for position in numeric[:_MOST_SUSPECTS]
        if lists_cells(keys, [column for other, column in columns.items() if other != position], len(rows))
    ]
    return sorted(found, key=lambda position: not could_be_counts(columns[position]))


def is_category(column: Column) -> bool:
    """Identifiers and measurements tell any rows apart, so only labels that recur are evidence."""
    return 2 * column.distinct() <= len(column.codes)


def _labels(rows: Rows, roles: Roles) -> list[int]:
    """The columns that would label a cell. A covariate does so only if its values recur, as doses do."""
    return [p for p in roles.labels if p not in roles.covariates or is_category(rows.columns[p])]
