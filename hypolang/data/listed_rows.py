"""The rows of a file or a data frame one by one, in their own order, for results that have one value a row."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.column_roles import absent_columns, count_column, find_roles, missing_columns
from hypolang.data.layouts.events import event_labels
from hypolang.data.layouts.labels import Matcher
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import read_quantities
from hypolang.data.read import use_records
from hypolang.data.request import Request
from hypolang.data.rows import Records, Rows
from hypolang.data.words import trimmed
from hypolang.diagnostics import error, listing
from hypolang.levels import Levels
from hypolang.records import record


@record
class ListedRows:
    count: int
    codes: Mapping[str, Ints]
    """Each variable's level in each row, or -1 for none. A response may have no column, and is then left out."""
    values: Mapping[str, Floats]
    """Each covariate's value, or NaN for none."""
    amounts: Mapping[str, Floats]
    """Those of `count`, `exposure`, `events` and `trials` that the rows have. Events are of the first level."""


def read_rows(data: object, request: Request, levels: Mapping[str, Levels], is_new: bool) -> ListedRows:
    """In new rows, a label that is none of the `levels` is an error. Otherwise its row is one that was dropped."""
    if data is None or isinstance(data, np.ndarray | list | tuple):
        message = "a result for each row needs rows, and this is a table of counts"
        raise error("unsupported-data", message, hint="give a file or a data frame; `cells` has the fitted table")

    def read(records: Records, request: Request, origin: Origin) -> ListedRows:
        roles = find_roles(records.header, request, origin)
        needed = replace(request, variables=tuple(each for each in request.variables if each.is_factor))
        if absent_columns(roles, needed):
            raise missing_columns(roles, needed, origin)
        named = {**roles.named, "count": None if is_new else count_column(roles, request, origin)}
        amounts = {
            word: at for word in ("count", "exposure", "events", "trials") if (at := named.get(word)) is not None
        }
        rows = records.fetch(sorted({*roles.variables.values(), *amounts.values()}) or [0], merge=False)
        if rows.numbers is None:
            message = "its rows have no order of their own, so no result could be matched to them"
            raise origin.error("unsupported-data", message, "collect it into a data frame with one row a subject")

        def numbers(position: int, noun: str) -> Floats:
            columns, is_covariate = [rows.columns[position]], noun == "covariate"
            hint, kind = f"a {noun} is a number", {"signed": is_covariate, "is_covariate": is_covariate}
            return read_quantities(columns, rows, origin, noun, hint, request.missing, **kind)[:, 0]

        codes = {
            variable.name: _codes(rows, position, Matcher(levels[variable.domain], request.missing), origin, is_new)
            for variable, position in roles.variables.items()
            if not variable.is_covariate
        }
        values = {each.name: numbers(at, "covariate") for each, at in roles.variables.items() if each.is_covariate}
        others = {word: numbers(at, "exposure" if word == "exposure" else "count") for word, at in amounts.items()}
        for response in (each for each in request.variables if each not in roles.variables and "events" in others):
            label = event_labels(response, roles.header[amounts["events"]], request, origin)[0]
            if levels[response.domain].find(label):
                others["events"] = others["trials"] - others["events"]
        return ListedRows(len(rows), codes, values, others)

    return use_records(data, request, read)


def _codes(rows: Rows, position: int, matcher: Matcher, origin: Origin, is_new: bool) -> Ints:
    column = rows.columns[position]
    for text, row in column.first_rows().items() if is_new else ():
        if matcher.find(text) is None and not matcher.is_missing(text):
            message = f"{shown(trimmed(text))} is not a level of {shown(column.name)}"
            hint = f"the levels are {listing(matcher.levels.labels)}"
            raise origin.error("undeclared-label", message, hint, rows.number(row))
    found = map(matcher.find, column.texts)
    return np.array([-1 if level is None else level for level in found], np.int64)[column.codes]
