"""Guesses what a spec would ask of a table, from the table alone."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import field, replace

import numpy as np

from hypolang.data.layouts.cell_or_subject import (
    SOUNDS_LIKE_COUNTS,
    SOUNDS_LIKE_WEIGHTS,
    could_be_counts,
    is_category,
    is_experiment,
    is_serial,
    lists_cells,
    spare_counts,
)
from hypolang.data.layouts.events import NO_EVENT, events_and_trials
from hypolang.data.layouts.level_columns import is_row_total
from hypolang.data.layouts.merged_labels import filled_down
from hypolang.data.layouts.wide import CORNER_DIVIDER
from hypolang.data.numerals import looks_numeric, numbers_in
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.rows import Column, Records, Rows, all_differ, combined, evidence
from hypolang.data.starter.column_kinds import is_named_as_outcome
from hypolang.data.words import (
    COUNT_NAMES,
    IDENTIFIER,
    MISSING_MARKS,
    PERCENTAGE,
    folded,
    is_derived,
    is_missing,
    is_total,
    marks_total,
    subtotal_of,
    trimmed,
)
from hypolang.diagnostics import printable
from hypolang.records import value_record

_MOST_LEVELS = 30
_MOST_CODES = 12
"""In a list of subjects, a column of more whole numbers than these is a measurement."""
_MOST_CLASSES = 200
_MOST_VARIABLES = 8
_MOST_CELLS = 50_000
_MOST_MISSING = 0.1
_FEWEST_FOR_A_PATTERN = 8
"""In fewer rows than these, one column can stay below another by chance."""
_ROW_NAMES = re.compile(r"|unnamed: 0|row[._ ]?names?|\.\.\.1|x|v1|index|__index_level_0__|rn", re.IGNORECASE)
TRIALS = re.compile(r"(?:^|[\W_])(?:n|totals?|trials|size|tested|exposed|treated|at.risk|patients)$", re.IGNORECASE)


@value_record
class Guess:
    columns: list[str]
    """The variables' columns, including names made up for those that have none."""
    levels_across: list[str] = field(default_factory=list)
    """The last variable's levels, if the header lists them."""
    count: str | None = None
    events: tuple[str, str] | None = None
    """The columns of events and of trials."""
    rows_unnamed: bool = False
    left_out: list[str] = field(default_factory=list)
    is_in_doubt: bool = False
    """Whether the spec should leave its count column, or its levels in the header, unstated, and so get a warning."""
    remark: str = ""
    """Another reading that the table allows."""


def guesses(records: Records, _: Request, origin: Origin) -> tuple[list[Guess], str | None]:
    """Returns the table's readings, likeliest first, and its sheet if the workbook has several."""
    rows = evidence(records)
    positions = {column: position for position, column in rows.columns.items()}
    columns = without_row_names([column for column in rows.columns.values() if column.name or not column.blank().all()])
    if not len(rows) or not columns:
        raise origin.error("no-observations", "the table has no observations")
    is_whole = len(records.sample(len(rows) + 1)) == len(rows)

    def in_full(column: Column) -> Column:
        """Fetches the whole column, since a sorted file may show only one label in its first rows."""
        return column if is_whole else records.fetch([positions[column]]).columns[positions[column]]

    kept = [column for column in columns if can_be_named(column) and not _is_beside_counts(column)]
    kept = [column for column in kept if not (is_whole and column.blank().all())]
    count, remark = count_column(kept)
    found = []
    if count is not None:
        long = _long([column for column in kept if column is not count], count, columns, in_full)
        found.append(replace(long, is_in_doubt=bool(remark) and folded(count.name) in COUNT_NAMES))
    if (split := _first_count(kept)) is not None and (across := _across(kept, split, records.header, origin)):
        names_its_count = count is not None and SOUNDS_LIKE_COUNTS.search(count.name) and not across.events
        is_surer = not names_its_count or _adds_up(kept[split:]) or origin.across
        found.insert(0 if is_surer else len(found), across)
    elif events := _events_before_labels(kept, records.header, origin):
        found.insert(0, events)
    if not found:
        # Unless a column would then be taken for the counts, the reader is left to say whether it has a doubt.
        is_open = not any(folded(column.name) in COUNT_NAMES for column in columns)
        found = [replace(_long(kept, None, columns, in_full), is_in_doubt=is_open)]
    usable = [guess if guess.levels_across or guess.events else replace(guess, remark=remark) for guess in found]
    if not any(guess.columns for guess in usable):
        message = f"no named column has from 2 to {_MOST_LEVELS} different labels"
        raise origin.error(
            "no-variables", message, "name a column of counts with `--response`, or group a measurement into categories"
        )
    return [guess for guess in usable if guess.columns], origin.sheet


def without_row_names(columns: list[Column]) -> list[Column]:
    """R and pandas write row names first. They are left out, unless they are the labels of a two-way table."""
    if len(columns) < 2 or not _ROW_NAMES.fullmatch(columns[0].name):
        return columns
    first, *others = columns
    if first.distinct() < len(first.codes):
        return columns
    has_labels = not all(map(looks_numeric, others))
    if first.name.casefold() in ("x", "v1"):
        return others if is_serial(first) and has_labels else columns
    is_numbered = looks_numeric(first) and not all(c.name.isdecimal() or is_total(c.name) for c in others)
    return (
        others if has_labels or is_numbered or len(first.codes) > _MOST_LEVELS else [replace(first, name=""), *others]
    )


def can_be_named(column: Column) -> bool:
    return printable(name := " ".join(column.name.split())) == name


def _is_beside_counts(column: Column) -> bool:
    """Detects percentages, a column that marks their rows, and the name that SPSS puts beside the labels."""
    if PERCENTAGE.search(column.name):
        return looks_numeric(column) or column.name == "%"
    return not column.name and (any(map(is_derived, column.texts)) or len(_labels(column)) == 1 < len(column.codes))


def _labels(column: Column) -> set[str]:
    texts = {trimmed(text) for text in column.first_rows()} - MISSING_MARKS
    return {text for text in texts if not is_total(text) and subtotal_of(text) not in texts}


def count_column(columns: Sequence[Column]) -> tuple[Column | None, str]:
    """Returns the column of counts, if any, and a remark on other possible readings."""
    size = len(columns[0].codes) if columns else 0
    numeric = [column for column in columns if column.name and looks_numeric(column)]
    by_name = {folded(column.name): column for column in numeric}
    named = [by_name[name] for name in COUNT_NAMES if name in by_name]
    named += [c for c in numeric if c not in named and SOUNDS_LIKE_COUNTS.search(c.name) and could_be_counts(c)]
    filled = (filled_down(columns) if size else None) or columns
    for column in named:
        others = [own for own, given in zip(filled, columns, strict=True) if given is not column]
        if _divides_into_cells(column, others):
            return column, ""
    texts = [position for position, column in enumerate(columns) if column not in numeric]
    rows = Rows(dict(enumerate(filled)), np.ones(size, np.int64), None)
    has_identifier = any(
        IDENTIFIER.fullmatch(c.name) and c.distinct() == size and not looks_numeric(c) for c in columns
    )
    for position in spare_counts(rows, texts, [p for p in range(len(columns)) if p not in texts]):
        column = columns[position]
        # A factor of a balanced design has each of its values equally often.
        is_factor = column.distinct() < size and len(set(np.bincount(column.codes)) - {0}) == 1
        if not could_be_counts(column) or IDENTIFIER.fullmatch(column.name) or has_identifier or is_factor:
            continue
        if _divides_into_cells(column, [own for own in filled if own.name != column.name]):
            return _taken_as_counts(column)
        named.append(column)
    if found := _beside_even_cells([*named, *numeric], rows, texts):
        return _taken_as_counts(found)
    for column in named[:1]:
        is_by_subject = any(IDENTIFIER.fullmatch(c.name) and c.distinct() == size for c in columns)
        names_counts = SOUNDS_LIKE_COUNTS.search(column.name) and not SOUNDS_LIKE_WEIGHTS.search(column.name)
        if could_be_counts(column) and not is_by_subject and names_counts:
            return column, f"If each row is one subject and `{column.name}` a measurement, write `count none`."
        return None, f"If `{column.name}` holds counts or a survey's weights, use `count` or `sampling weights`."
    return None, ""


def _taken_as_counts(column: Column) -> tuple[Column, str]:
    return column, f"`{column.name}` was taken as the counts; if it is a measurement, write `count none`."


def _beside_even_cells(numeric: Sequence[Column], rows: Rows, texts: Sequence[int]) -> Column | None:
    """Finds the counts where labels cross with equally many rows in each cell, as subjects' answers never do."""
    is_cell = ~rows.where(texts, marks_total)
    labels = [rows.columns[position].take(is_cell) for position in texts]
    labels = [column for column in labels if column.distinct() > 1 and is_category(column)]
    sizes = np.bincount(combined([column.codes for column in labels], int(is_cell.sum())))
    if len(labels) < 2 or np.ptp(sizes) or 2 * len(sizes) <= math.prod(column.distinct() for column in labels):
        return None
    for column in numeric:
        values = np.nan_to_num(numbers_in(column))
        is_amount = values.min() >= 0 and values.max() > 1 and not is_serial(column)
        # With several rows in each cell, it may as well be an experiment, unless the name says otherwise.
        if (
            is_amount
            and not IDENTIFIER.fullmatch(column.name)
            and (sizes[0] == 1 or folded(column.name) in COUNT_NAMES)
        ):
            return column
    return None


def _divides_into_cells(count: Column, others: Sequence[Column]) -> bool:
    """Whether the other columns make the rows a list of cells, with `count` more like counts than a measurement."""
    labels = [column for column in others if not looks_numeric(column) and not IDENTIFIER.fullmatch(column.name)]
    return lists_cells(labels, others, len(count.codes)) and not is_experiment(count, labels, others)


def _adds_up(block: Sequence[Column]) -> bool:
    """Whether some column is the sum of two or more others."""
    values = np.nan_to_num([numbers_in(column) for column in block])
    return len(block) > 2 and bool((2 * values == values.sum(axis=0)).all(axis=1).any())


def _first_count(columns: Sequence[Column]) -> int | None:
    """The counts start after the fewest columns that hold all the text and tell the rows apart."""
    texts = [position for position, column in enumerate(columns) if not looks_numeric(column)]
    size = len(columns[0].codes) if columns else 0
    if size == 1 and not texts:
        return 0
    for split in range(max(texts, default=0) + 1, min(len(columns), _MOST_VARIABLES + 1)):
        stub = filled_down(columns[:split]) or columns[:split]
        cells = ~np.any([column.where(is_total) for column in stub], axis=0)
        body = cells & ~np.any([column.blank() for column in stub], axis=0)
        if 2 * body.sum() > cells.sum() and all_differ([column.codes[body] for column in stub], int(body.sum())):
            sizes = [len(_labels(column)) for column in stub]
            most = _MOST_LEVELS if any(map(looks_numeric, stub)) else _MOST_CLASSES
            is_design = max(sizes) <= most and 2 * size >= math.prod(sizes)
            is_list = any(IDENTIFIER.fullmatch(column.name) for column in stub)
            return split if is_design and not is_list else None
    return None


def _across(columns: Sequence[Column], split: int, header: Sequence[str], origin: Origin) -> Guess | None:
    """Reads the columns from `split` on as events and trials, or as the levels of one variable."""
    stub, block = columns[:split], columns[split:]
    is_margin = is_row_total if _adds_up(block) and not is_total(block[-1].name) else is_total
    cells = [column for column in block if not is_margin(column.name)]
    values = np.nan_to_num([numbers_in(column) for column in block])
    if any(folded(column.name) in COUNT_NAMES for column in stub) or (values < 0).any():
        return None
    taken = set(map(folded, header))
    rows, across = (
        next(n for k in range(len(header) + 1) if (n := word + "_" * k) not in taken) for word in ("row", "outcome")
    )
    names = [column.name for column in stub if column.name]
    pair = events_and_trials(block) if len(block) == 2 and not origin.across else None
    if pair and TRIALS.search(pair[1].name) and len(names) == len(stub):
        return Guess([*names, across], events=(pair[0].name, pair[1].name))
    # Counts are whole, and a list of subjects' ratings has few different values.
    is_ratings = len(values[0]) > _MOST_LEVELS and all(column.distinct() <= 10 and column.name for column in block)
    if len(cells) < 2 or not (origin.across or _adds_up(block) or not ((values % 1).any() or is_ratings)):
        return None
    across = origin.across if origin.across and folded(origin.across) not in taken else across
    levels = [column.name for column in cells if column.name not in MISSING_MARKS]
    corner = CORNER_DIVIDER.split(stub[0].name) if len(stub) == 1 else []
    if len(corner) == 2 and all(corner) and "\\" in stub[0].name:
        return Guess(corner, levels, rows_unnamed=True)
    if corner == [""]:
        return Guess([rows, across], levels, rows_unnamed=True)
    if pair is None:
        return Guess([*names, across], levels)
    remark = (
        f"If `{pair[0].name}` counts events, `{pair[1].name}` may be their `trials`, "
        "or their `exposure` under `sampling poisson`."
    )
    # Events beside trials or an exposure look just like two levels of which one is rare.
    in_doubt = len(values[0]) >= _FEWEST_FOR_A_PATTERN and folded(pair[1].name) not in NO_EVENT
    return Guess([*names, across], levels, remark=remark, is_in_doubt=in_doubt)


def _events_before_labels(columns: Sequence[Column], header: Sequence[str], origin: Origin) -> Guess | None:
    labels_first = sorted(columns, key=looks_numeric)
    split = _first_count(labels_first)
    guess = _across(labels_first, split, header, origin) if split else None
    return guess if guess and guess.events else None


def _long(
    candidates: Sequence[Column], count: Column | None, every: Sequence[Column], in_full: Callable[[Column], Column]
) -> Guess:
    """Reads the first categorical columns as variables, except any whose missing values would lose many rows."""
    gappy = [column for column in candidates if count is None and column.where(is_missing).mean() > _MOST_MISSING]
    chosen: list[Column] = []
    cells = 1
    for column in sorted(candidates, key=gappy.__contains__):
        if len(chosen) >= (2 if column in gappy else _MOST_VARIABLES):
            break
        numbers_cells = len(candidates) > 2 and column.distinct() == len(column.codes)
        if (
            not column.name
            or (IDENTIFIER.fullmatch(column.name) and (count is None or numbers_cells))
            or column.distinct() > _MOST_CLASSES
        ):
            continue
        size, rows = len(_labels(in_full(column))), len(column.codes)
        most = 10 if (np.nan_to_num(numbers_in(column)) % 1).any() else min(max(rows / 2, 7), _MOST_CODES)
        is_measure = count is None and (size == rows > 2 or (size > most and looks_numeric(column)))
        if count is not None and looks_numeric(column):
            # Beside counts, a column of numbers is a variable only if it divides the others' cells.
            others = [other.codes for other in candidates if other is not column and not looks_numeric(other)]
            is_measure = bool(others) and all_differ(others, rows)
        if 1 < size <= (_MOST_CLASSES if count else _MOST_LEVELS) and not is_measure and cells * size <= _MOST_CELLS:
            chosen.append(column)
            cells *= size
    in_order = [column for column in candidates if column in chosen]
    # The last variable is the response.
    names = [column.name for column in (in_order if count else sorted(in_order, key=is_named_as_outcome))]
    left_out = [column.name for column in every if column.name and column not in (*chosen, count)]
    return Guess(names, count=count.name if count else None, left_out=left_out)
