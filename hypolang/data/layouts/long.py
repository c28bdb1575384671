"""Tables with a column for every variable and one for the counts."""

from dataclasses import replace

import numpy as np

from hypolang.data.column_roles import Roles
from hypolang.data.counts import read_counts
from hypolang.data.layouts.cell_or_subject import check_count_column
from hypolang.data.layouts.entries import Entries
from hypolang.data.layouts.events import warn_of_events_as_labels
from hypolang.data.layouts.merged_labels import fetch_filled
from hypolang.data.layouts.tabulate import tabulate
from hypolang.data.layouts.unmarked_totals import check_unmarked_totals
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import Records
from hypolang.data.table import Table
from hypolang.data.words import folded
from hypolang.diagnostics import counted


def read_cells(records: Records, roles: Roles, count: int, request: Request, origin: Origin) -> Table:
    name = roles.header[count]
    subdivisions = records.mentioning_summaries([position for position in roles.unused if position != count])
    summed = None if roles.rows_are_units else count
    rows = fetch_filled(records, [*roles.used, *subdivisions], [count], origin, summed, roles.measure)
    headers = np.all([rows.columns[p].repeats_name() for p in (*roles.used, count)], axis=0)
    if headers.any():
        origin.notes.append(f"Skipped {counted(int(rows.repeats[headers].sum()), 'repetition')} of the header.")
        rows = rows.take(~headers)
    hint = "a count is a plain number; if the column holds something else, end the `data` statement with `count none`"
    counts = read_counts([rows.columns[count]], rows, origin, roles.missing, hint)[:, 0]
    if request.count is None and folded(name) == "weight":
        origin.notes.append(
            f"The column {shown(name)} was taken as the counts; if it is a measurement, say `count none`."
        )
    entries = Entries(rows, counts, roles, "long, one row a cell", name, tuple(subdivisions))
    table = tabulate(entries, request, origin)
    check_unmarked_totals(records, roles, [count], subdivisions, origin)
    check_count_column(records, roles, count, request, origin)
    warn_of_events_as_labels(entries, request, origin)
    return replace(table, reading=origin.reading(entries.layout, name, table.reading.rows_dropped))
