"""A binary response as a column of events and a column of trials."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from hypolang.data.column_roles import Roles, absent_columns, missing_columns
from hypolang.data.counts import read_counts
from hypolang.data.layouts.entries import Entries
from hypolang.data.layouts.labels import Matcher
from hypolang.data.layouts.merged_labels import fetch_filled
from hypolang.data.layouts.tabulate import tabulate
from hypolang.data.layouts.unmarked_totals import check_unmarked_totals
from hypolang.data.numerals import looks_numeric, numbers_in
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import Column, Records, all_differ
from hypolang.data.table import Table
from hypolang.data.words import PERCENTAGE, folded
from hypolang.diagnostics import error
from hypolang.semantics.checked import Variable
from hypolang.syntax.keywords import quoted

NO_EVENT = ("no", "0", "false", "absent", "negative")


def read_events(records: Records, roles: Roles, request: Request, origin: Origin) -> Table:
    absent = [variable for variable in request.variables if variable not in roles.variables]
    if not absent:
        hint = "declare a response with two levels and no column, or remove `events` and `trials`"
        raise origin.error("ambiguous-layout", "every variable has a column, so none is left for the events", hint)
    response = next((variable for variable in absent[::-1] if not variable.is_factor), absent[-1])
    if len(absent_columns(roles, request)) > 1:
        others = replace(request, variables=tuple(variable for variable in request.variables if variable != response))
        raise missing_columns(roles, others, origin)
    positions = [roles.named["events"], roles.named["trials"]]
    subdivisions = records.mentioning_summaries(roles.unused)
    rows = fetch_filled(records, [*roles.used, *subdivisions], positions, origin)
    events, trials = read_counts([rows.columns[position] for position in positions], rows, origin, roles.missing).T
    for row in np.flatnonzero(events > trials)[:1]:
        message = f"there are more events in {shown(roles.header[positions[0]])} than trials"
        raise origin.error("bad-count", message, "the trials include the events", rows.number(row))
    counts = np.column_stack([np.where(np.isnan(trials), np.nan, events), trials - events])
    entries = Entries(rows, counts, roles, "events and trials", subdivisions=tuple(subdivisions))
    labels = event_labels(response, roles.header[positions[0]], request, origin)
    table = tabulate(entries.spread(response, labels), request, origin)
    check_unmarked_totals(records, roles, positions, subdivisions, origin)
    return replace(table, reading=origin.reading(entries.layout, rows_dropped=table.reading.rows_dropped))


def event_labels(response: Variable, events: str, request: Request, origin: Origin) -> list[str]:
    """Returns the events' level, then the non-events'."""
    levels = request.declared.get(response.domain)
    if levels is None:
        return [events, f"not {events}"]
    if len(levels) != 2:
        message = f"events and trials give two levels, and `{response.column}` has {len(levels)}"
        raise error("ambiguous-layout", message, response.span, "declare two, with the events' first")
    level = Matcher(levels).find(events)
    if level is None:
        level, first = 0, levels.labels[0]
        origin.notes.append(f"The events in {shown(events)} were taken as the first level, {shown(first)}.")
        if folded(first) in NO_EVENT:
            message = f"the events were taken as the level {shown(first)}, since it is declared first"
            origin.warn("doubtful-label", message, "declare the events' level first, or name it like their column")
    return [levels.labels[level], levels.labels[1 - level]]


def events_and_trials(columns: Sequence[Column]) -> tuple[Column, Column] | None:
    """Finds two numeric columns of which the first never exceeds the second."""
    numeric = [
        column for column in columns if column.name and looks_numeric(column) and not PERCENTAGE.search(column.name)
    ]
    for events, trials in permutations(numeric if len(numeric) <= 3 else (), 2):
        smaller, larger = numbers_in(events), numbers_in(trials)
        if not (smaller > larger).any() and (smaller < larger).any() and not (np.nan_to_num(smaller) % 1).any():
            return events, trials
    return None


def events_hint(events: str, trials: str) -> str:
    return f"if so, end the `data` statement with `events {quoted(events)} trials {quoted(trials)}`"


def warn_of_events_as_labels(entries: Entries, request: Request, origin: Origin) -> None:
    """`arm, dead, n` also reads as cells, with each number of the dead for a level."""
    rows = entries.rows
    for variable, position in entries.roles.variables.items():
        others = [rows.columns[p].codes for p in entries.roles.labels if p != position]
        if variable.is_factor or variable.domain in request.declared or not others or len(rows) < 2:
            continue
        column = rows.columns[position]
        if (numbers_in(column) <= entries.counts).all() and all_differ(others, len(rows)):
            trials = entries.count_column or ""
            message = f"{shown(column.name)} was read as labels, but may count events among the {shown(trials)}"
            origin.warn(
                "ambiguous-layout", message, f"{events_hint(column.name, trials)}; otherwise declare the levels"
            )
