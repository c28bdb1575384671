"""Tables with one row a subject."""

import math
from dataclasses import replace

import numpy as np

from hypolang.data.column_roles import Roles
from hypolang.data.layouts.cell_or_subject import check_unused_columns, check_unused_in_survey
from hypolang.data.layouts.entries import Entries
from hypolang.data.layouts.labels import Matcher, matcher_for
from hypolang.data.layouts.tabulate import tabulate
from hypolang.data.numerals import is_numeral, number_in, numbers_in
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import AddsUp, Column, Records, Rows
from hypolang.data.table import Table
from hypolang.data.words import is_missing, is_total, trimmed
from hypolang.diagnostics import listing
from hypolang.syntax.keywords import spelling

_FEWEST_UNDER_A_HEADER = 8
_MOST_HEADER_ROWS = 2
"""Qualtrics writes the question and then its identifier under the name."""


def read_subjects(records: Records, roles: Roles, request: Request, origin: Origin) -> Table:
    if request.exposes_each_row and not request.one_row_each:
        hint = "end the `data` statement with `count COLUMN`, or with `count none` if each row is one event"
        raise origin.error("ambiguous-count", "nothing says which column holds the events", hint)
    if roles.replicates and isinstance(records, AddsUp):
        records = records.adding_up(roles.replicates)
    rows = records.fetch(roles.used, measure=roles.measure)
    labelled = (pair for pair in roles.variables.items() if not pair[0].is_covariate)
    matchers = {position: matcher_for(variable, request) for variable, position in labelled}
    if matchers:
        _refuse_second_header(rows, matchers, origin)
        _check_first_rows(records, rows, matchers, origin)
    rows = _without_total(records, roles, rows, matchers, origin)
    entries = Entries(rows, rows.repeats.astype(float), roles, "one row a subject")
    table = tabulate(entries, request, origin)
    if not request.one_row_each and table.survey is None:
        check_unused_columns(records, roles, table.counts, origin)
    elif not request.one_row_each:
        check_unused_in_survey(records, roles, origin)
    return replace(table, reading=origin.reading(entries.layout, rows_dropped=table.reading.rows_dropped))


def _check_first_rows(records: Records, rows: Rows, matchers: dict[int, Matcher], origin: Origin) -> None:
    """Survey tools write the questions under the names, where they would pass for a subject's answers."""
    if rows.numbers is None or rows.repeats.sum() < _FEWEST_UNDER_A_HEADER:
        return
    if len(rows) > 1 and all(matcher.is_missing(rows.columns[p].text(0)) for p, matcher in matchers.items()):
        rows = rows.take(slice(1, None))  # Under the questions, which `missing` may list, come their identifiers.
    columns = {position: rows.columns[position] for position, matcher in matchers.items() if not matcher.is_declared}
    lone = [c for p, c in columns.items() if not matchers[p].is_missing(c.text(0)) and _starts_alone(c, rows)]
    given = [position for position in matchers if not matchers[position].is_missing(rows.columns[position].text(0))]
    if not lone or len(lone) < len(given):
        return
    labels = list(dict.fromkeys(trimmed(column.text(0)) for column in lone))
    message = f"no other row has {listing(list(map(shown, labels)))}, so this may be a second row of the header"
    marks = ", ".join(spelling(label[:100]) for label in labels)
    hint = f"if so, delete the row or add `missing {{{marks}}}`; otherwise declare the levels"
    if len(given) == len(matchers) and any(map(_is_text_over_numbers, records.sample().columns.values())):
        raise origin.error("repeated-header", message, hint, rows.number(0))
    origin.warn("repeated-header", message, hint, rows.number(0))


def _starts_alone(column: Column, rows: Rows) -> bool:
    """Whether the first label is a text that occurs just once, in a column whose labels otherwise recur."""
    if is_numeral(trimmed(column.text(0))):
        return False
    times = np.bincount(column.codes, rows.repeats)
    is_category = 2 * np.count_nonzero(times) <= times.sum()
    return bool(times[column.codes[0]] == 1 and is_category)


def _is_text_over_numbers(column: Column) -> bool:
    below = column.take(slice(_MOST_HEADER_ROWS, None))
    numeric = below.where(lambda text: is_numeral(trimmed(text)))
    is_text = not is_missing(column.text(0)) and not is_numeral(trimmed(column.text(0)))
    return bool(is_text and numeric.any() and (numeric | below.where(is_missing)).all())


def _refuse_second_header(rows: Rows, matchers: dict[int, Matcher], origin: Origin) -> None:
    """Files joined end to end repeat their header, which would pass for a subject."""
    named = [rows.columns[position].repeats_name() for position in matchers]
    headers = np.all(named, axis=0)
    if not headers.any() or all(m.find(rows.columns[p].name) is not None for p, m in matchers.items()):
        return
    message, hint = "the row repeats the header", "delete it; if these are labels, declare the levels"
    if len(named) > 1 and (np.any(named, axis=0) == headers).all():
        raise origin.error("repeated-header", message, hint, rows.number(headers.argmax()))
    if len(named) == 1:
        origin.warn("repeated-header", message, hint, rows.number(headers.argmax()))


def _without_total(records: Records, roles: Roles, rows: Rows, matchers: dict[int, Matcher], origin: Origin) -> Rows:
    """Among subjects only the last row can be a total; anywhere else `Total` is a level."""
    lone = [position for position in matchers if _only_in_last_row(rows, position)]
    labelled = [p for p in lone if is_total(text := rows.columns[p].text(-1)) and matchers[p].find(text) is None]
    if not labelled and any(is_numeral(trimmed(rows.columns[position].text(-1))) for position in lone):
        # The label may be in a column that the spec does not use, beside the sums of numeric codes.
        if mentions := records.mentioning_summaries(roles.unused):
            rows = records.fetch([*roles.used, *mentions], measure=roles.measure)
        labelled = [p for p in mentions if is_total(rows.columns[p].text(-1)) and _only_in_last_row(rows, p)]
    others = {
        p: text for p in matchers if labelled and p not in labelled and (text := trimmed(rows.columns[p].text(-1)))
    }
    if not labelled or not all(map(is_numeral, others.values())):
        for position, matcher in matchers.items():
            column = rows.columns[position]
            for text in () if matcher.is_declared or column.is_numbered else filter(is_total, column.texts):
                origin.notes.append(
                    f"{shown(trimmed(text))} in {shown(column.name)} was taken as a level, not a total."
                )
        return rows
    label, subjects = shown(trimmed(rows.columns[labelled[0]].text(-1))), rows.take(slice(-1))
    if set(matchers) == set(labelled) or not all(_sums_up(text, subjects, p) for p, text in others.items()):
        hint = "if it is a total, delete it or name the counts with `count`; if it is a level, declare the levels"
        raise origin.error("total-mismatch", f"{label} could be a total or a subject", hint, rows.number(-1))
    origin.notes.append(f"The last row, labelled {label}, is a total and was left out.")
    return subjects


def _only_in_last_row(rows: Rows, position: int) -> bool:
    if rows.numbers is None or len(rows) < 2 or rows.repeats[-1] > 1:
        return False
    codes = rows.columns[position].codes
    is_last = rows.numbers[-1] - rows.numbers[0] >= rows.repeats.sum() - 1
    return bool(is_last and codes[-1] not in codes[:-1])


def _sums_up(total: str, subjects: Rows, position: int) -> bool:
    """Whether `total` is the number of subjects or the sum of the column."""
    values = np.nan_to_num(numbers_in(subjects.columns[position]))
    return any(math.isclose(number_in(total), found) for found in (subjects.repeats.sum(), values @ subjects.repeats))
