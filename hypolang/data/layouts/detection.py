"""Detects a table's layout from its header."""

from dataclasses import replace

from hypolang.data.column_roles import absent_columns, count_column, find_roles
from hypolang.data.layouts.design_columns import may_add_up, warn_of_repeated_exposure
from hypolang.data.layouts.events import read_events
from hypolang.data.layouts.long import read_cells
from hypolang.data.layouts.subjects import read_subjects
from hypolang.data.layouts.wide import read_wide
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.rows import Records
from hypolang.data.table import Table


def read_records(records: Records, request: Request, origin: Origin) -> Table:
    roles = find_roles(records.header, request, origin)
    if roles.measure is not None:
        roles = replace(roles, adds_up=not roles.rows_are_units and may_add_up(records, roles.measure, request, origin))
    if request.events is not None:
        return read_events(records, roles, request, origin)
    if absent_columns(roles, request):
        return read_wide(records, roles, request, origin)
    count = count_column(roles, request, origin)
    if count is None:
        return read_subjects(records, roles, request, origin)
    if "exposure" in roles.named:
        warn_of_repeated_exposure(records, roles, count, origin)
    return read_cells(records, roles, count, request, origin)
