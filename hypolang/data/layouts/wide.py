"""Tables whose header lists the levels of one variable: one column a level, and two-way tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats
from hypolang.data.column_roles import Roles, absent_columns, missing_columns
from hypolang.data.counts import no_observations, read_counts
from hypolang.data.layouts.entries import Entries
from hypolang.data.layouts.events import events_hint
from hypolang.data.layouts.labels import Matcher, matcher_for
from hypolang.data.layouts.level_columns import (
    declared_columns,
    is_row_total,
    possible_events,
    refuse_duplicates,
    undeclared_columns,
)
from hypolang.data.layouts.merged_labels import fetch_filled
from hypolang.data.layouts.tabulate import tabulate
from hypolang.data.layouts.totals import agree, total_mismatch
from hypolang.data.layouts.unmarked_totals import check_unmarked_totals
from hypolang.data.numerals import looks_numeric
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import Records, Rows
from hypolang.data.table import Table
from hypolang.data.words import folded, is_total, trimmed
from hypolang.diagnostics import counted
from hypolang.semantics.checked import Variable

_ADVICE = "(if the header lists its levels, declare them)"
CORNER_DIVIDER = re.compile(r"\s*[\\/]\s*|\s+(?:by|x|×|vs\.?)\s+")


def read_wide(records: Records, roles: Roles, request: Request, origin: Origin) -> Table:
    """Reads a table whose header lacks a variable's column, or reports the missing column."""
    absent = [variable for variable in request.variables if variable not in roles.variables]
    if request.one_row_each or request.count or len(absent) > 2 or len(absent_columns(roles, request)) > len(absent):
        raise missing_columns(roles, request, origin)
    if any(variable.is_covariate for variable in absent):
        raise missing_columns(roles, request, origin)
    sample = records.sample()
    if not len(sample):
        raise no_observations(origin)
    corner = next((p for p, column in sample.columns.items() if column.name or not column.blank().all()), 0)
    if len(absent) == 1:
        across, cornered = absent[0], roles
    elif len(request.variables) == 2 and corner in roles.unused and (axes := _axes(sample, corner, request, origin)):
        across, cornered = axes[1], replace(roles, variables={axes[0]: corner})
    else:
        raise missing_columns(roles, request, origin)
    if request.exposes_each_row:
        raise missing_columns(roles, request, origin, "(with an exposure, each row is one cell)")
    matcher = matcher_for(across, request)
    may_be_binary = not across.is_factor and len(absent) == 1 and not origin.names_across(across.column)
    pair = possible_events(records, roles, across, matcher) if may_be_binary else None
    if pair and (matcher.is_declared or is_total(pair[1]) or folded(pair[1]) == "n"):
        events, trials = map(shown, pair)
        message = f"there is no column {shown(across.column)}, but {events} may count events among the {trials}"
        raise origin.error("ambiguous-layout", message, events_hint(*pair))
    if matcher.is_declared:
        cells = declared_columns(sample, cornered, across, matcher, origin)
    else:
        cells = undeclared_columns(sample, cornered, across, origin)
    if not cells:
        could_be_wide = not matcher.is_declared and not roles.count_like and len(roles.unused) > 1
        raise missing_columns(roles, request, origin, _ADVICE if could_be_wide else "")
    refuse_duplicates(cells, roles.header, matcher, origin)
    layout = "two-way table" if len(request.variables) == 2 else f"wide, one column a level of {across.column}"
    if pair and len(cells) == 2:
        message = f"{shown(pair[0])} and {shown(pair[1])} were read as two levels, but may be events and trials"
        origin.warn("ambiguous-layout", message, f"{events_hint(*pair)}; otherwise declare the levels")
    entries = _entries(records, sample, cornered, cells, layout, origin)
    table = tabulate(entries.spread(across, [roles.header[position] for position in cells]), request, origin)
    check_unmarked_totals(records, cornered, cells, entries.subdivisions or (), origin)
    return replace(table, reading=origin.reading(layout, rows_dropped=table.reading.rows_dropped))


def _axes(sample: Rows, at: int, request: Request, origin: Origin) -> tuple[Variable, Variable] | None:
    """The variables of the rows and of the columns, in a two-way table whose corner is neither's name."""
    first, second = request.variables
    labels, *cells = (column for position, column in sample.columns.items() if position >= at)
    corner = [folded(part) for part in CORNER_DIVIDER.split(labels.name)]
    for down, across in ((first, second), (second, first)):
        is_named_above = not labels.name and origin.names_across(across.column)
        if is_named_above or corner == [folded(down.column), folded(across.column)]:
            return down, across
    stub = [text for text in map(trimmed, labels.first_rows()) if text and not is_total(text)]
    heads = [column.name for column in cells if column.name and not is_total(column.name)]

    def fit(variable: Variable, labels: Sequence[str]) -> float:
        """The share of `labels` that are declared levels, or one half where nothing is declared."""
        matcher = Matcher(request.declared.get(variable.domain))
        found = sum(matcher.find(label) is not None for label in labels)
        return found / max(len(labels), 1) if matcher.is_declared else 0.5

    straight, turned = fit(first, stub) + fit(second, heads), fit(second, stub) + fit(first, heads)
    down, across = (first, second) if straight >= turned else (second, first)
    numbered = stub in ([str(n + start) for n in range(len(stub))] for start in (0, 1))
    is_list = bool(labels.name or numbered) and len(corner) == 1 and not all(map(str.isdecimal, heads))
    if not stub or max(straight, turned) < 1 or (is_list and max(straight, turned) == 1):
        return None
    if not all(looks_numeric(column) for column in cells if not column.blank().all()):
        return None
    reading = f"the rows were read as `{down.column}` and the columns as `{across.column}`"
    hint = f"write the rows' variable, `{down.column}` or `{across.column}`, in the top left corner"
    if straight != turned:
        origin.notes.append(f"By their labels, {reading}.")
    elif first.is_factor == second.is_factor:
        origin.warn("table-orientation", f"{reading}, in the order that the spec declares them", hint)
    else:
        raise origin.error("table-orientation", "nothing says which variable is in the rows", hint)
    return down, across


def _entries(records: Records, sample: Rows, roles: Roles, cells: list[int], layout: str, origin: Origin) -> Entries:
    header, is_cell = roles.header, set(cells)
    spare = [position for position in roles.unused if position not in is_cell]
    sums = [p for p in spare if is_row_total(header[p]) and looks_numeric(sample.columns[p])]
    subdivisions = records.mentioning_summaries([position for position in spare if position not in sums])
    labels = [*roles.used, *subdivisions]
    rows = fetch_filled(records, labels, [*cells, *sums], origin)
    for position in roles.variables.values():
        for row in np.flatnonzero(rows.columns[position].repeats_name() & bool(header[position]))[:1]:
            hint = "keep one header, with every level in it"
            raise origin.error("repeated-header", "the row starts another header", hint, rows.number(row))
    limits.CELLS.check(len(rows) * len(cells), origin.span)
    hint = "under one header row, each cell holds a plain number: 0 if it is empty"
    counts, totals = np.hsplit(
        read_counts([rows.columns[p] for p in (*cells, *sums)], rows, origin, roles.missing, hint), [len(cells)]
    )
    _check_row_totals(counts, totals, [header[position] for position in sums], rows, origin)
    return Entries(rows, _with_blanks_as_zero(counts, rows, origin), roles, layout, subdivisions=tuple(subdivisions))


def _check_row_totals(counts: Floats, totals: Floats, names: Sequence[str], rows: Rows, origin: Origin) -> None:
    found = np.nansum(counts, axis=1)
    for name, given in zip(names, totals.T, strict=True):
        for row in np.flatnonzero(~np.isnan(given) & ~np.isnan(counts).all(axis=1) & ~agree(given, found, counts))[:1]:
            each = rows.repeats[row]
            raise total_mismatch(
                f"the total in {shown(name)}", given[row] / each, found[row] / each, origin, rows.number(row)
            )
        origin.notes.append(f"The totals in the column {shown(name)} agree with the cells and were left out.")


def _with_blanks_as_zero(counts: Floats, rows: Rows, origin: Origin) -> Floats:
    """A row with no count at all stays missing."""
    blank = np.isnan(counts) & ~np.isnan(counts).all(axis=1, keepdims=True)
    if blank.any():
        message = f"{counted(int(blank.sum(axis=1) @ rows.repeats), 'cell')} with no count, first here, taken as 0"
        origin.warn("missing-count", message, "write 0 for an empty cell", rows.number(blank.any(axis=1).argmax()))
    return np.where(blank, 0, counts)
