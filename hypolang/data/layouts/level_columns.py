"""Finds which columns of a header are the levels of a variable that has no column."""

from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from hypolang.data.column_roles import Roles
from hypolang.data.layouts.events import events_and_trials
from hypolang.data.layouts.labels import Matcher
from hypolang.data.numerals import looks_numeric, numbers_in
from hypolang.data.origin import Origin, shown
from hypolang.data.rows import Column, Records, Rows, all_differ, evidence
from hypolang.data.words import COUNT_NAMES, PERCENTAGE, folded, is_total
from hypolang.diagnostics import error, listing, nearest
from hypolang.levels import label_key
from hypolang.semantics.checked import Variable

_MISSPELT = 0.8


def is_row_total(name: str) -> bool:
    return is_total(name) or folded(name) in COUNT_NAMES


def declared_columns(sample: Rows, roles: Roles, across: Variable, matcher: Matcher, origin: Origin) -> list[int]:
    header = roles.header
    cells = [position for position in roles.unused if matcher.find(header[position]) is not None]
    if not cells:
        return []
    lacking = set(range(len(matcher.levels))) - {matcher.find(header[position]) for position in cells}
    block = min(cells[0], max(roles.variables.values(), default=-1) + 1)
    for position in sorted(_beyond_stub(sample, roles, origin)):
        name, column = header[position], sample.columns[position]
        if position in cells or is_row_total(name) or not (position or name) or not looks_numeric(column):
            continue
        if matcher.is_missing(name) and name:
            cells.append(position)
        elif not PERCENTAGE.search(name) and (position >= cells[0] or (lacking and position >= block)):
            what = shown(name) if name else f"{position + 1}, which has no name,"
            message = f"{origin.name}: column {what} holds numbers but is not a level of `{across.column}`"
            close = nearest(name[:100], [matcher.levels.labels[level] for level in sorted(lacking)[:1000]])
            guess = f"did you mean {shown(close)}? Otherwise " if close else ""
            hint = f"{guess}declare it as a level or, if it holds no counts, move it to the left of the labels"
            raise error("undeclared-label", message, across.span, hint)
        elif not PERCENTAGE.search(name) and position >= block and _is_one_row_each(sample, roles):
            message = (
                f"the column {shown(name)} holds numbers but is not a level of `{across.column}`, and was not used"
            )
            origin.warn("undeclared-label", message, "if it holds counts, declare it as a level")
        else:
            origin.notes.append(f"The column {shown(name)} is not a level of `{across.column}` and was not used.")
    if lacking and len(cells) == 1:
        return []  # One column of events is no table.
    if lacking:
        names = listing([shown(matcher.levels.labels[level]) for level in sorted(lacking)])
        origin.notes.append(f"There is no column for {names}, so its counts are 0.")
    return sorted(cells)


def undeclared_columns(sample: Rows, roles: Roles, across: Variable, origin: Origin) -> list[int]:
    """The columns after the labels, unless anything suggests that the spec has only misnamed a column."""
    header, last_label = roles.header, max(roles.labels, default=-1)
    spare = [p for p in roles.unused if (p or header[p]) and (header[p] or not sample.columns[p].blank().all())]
    cells = [p for p in spare if p > last_label and not is_total(header[p])]
    if origin.names_across(across.column):
        beyond = _beyond_stub(sample, roles, origin)
        return [p for p in cells if p in beyond and header[p] and not PERCENTAGE.search(header[p])]
    if (
        len(cells) < 2
        or roles.count_like
        or get_close_matches(folded(across.column), [folded(header[p][:100]) for p in spare], cutoff=_MISSPELT)
        or not all(header[p] and not PERCENTAGE.search(header[p]) for p in cells)
        or not all(looks_numeric(sample.columns[p]) or sample.columns[p].blank().all() for p in cells)
        or not _is_one_row_each(sample, roles)
    ):
        return []
    names = listing([shown(header[position]) for position in cells], most=12)
    origin.notes.append(f"There is no column `{across.column}`: the columns {names} were read as its levels.")
    if share := _percentage_among([sample.columns[position] for position in cells]):
        message = f"the column {shown(share.name)} was read as a level, but seems to hold percentages of the others"
        origin.warn("ambiguous-layout", message, "if so, put `%` in its name; otherwise declare the levels")
    return cells


def _percentage_among(columns: Sequence[Column]) -> Column | None:
    """Finds a last column that is always another column's share of the row sum, to the nearest per cent."""
    *counts, last = np.nan_to_num([numbers_in(column) for column in columns])
    shares = 100 * np.array(counts) / np.maximum(np.sum(counts, axis=0), 1)
    is_share = len(counts) > 1 and len(set(last)) > 1 and (np.abs(shares - last) <= 0.5).all(axis=1).any()
    return columns[-1] if is_share else None


def _beyond_stub(sample: Rows, roles: Roles, origin: Origin) -> set[int]:
    """Returns the unused non-label columns. A name may be centred over its levels, so its place is not enough."""
    needs_more_labels = not all_differ([sample.columns[position].codes for position in roles.labels], len(sample))
    return {
        position
        for position in roles.unused
        if position >= origin.stub or (not needs_more_labels and looks_numeric(sample.columns[position]))
    }


def _is_one_row_each(sample: Rows, roles: Roles) -> bool:
    """Whether the variables' labels alone tell the rows apart."""
    gaps = [sample.columns[position].blank() for position in roles.labels]
    labelled = sample.take(~np.any(gaps, axis=0)) if gaps else sample
    return all_differ([labelled.columns[position].codes for position in roles.labels], len(labelled))


def refuse_duplicates(cells: Sequence[int], header: Sequence[str], matcher: Matcher, origin: Origin) -> None:
    seen: dict[int | str, int] = {}
    # As among labels, `AA`, `Aa` and `aa` are three levels where there is no other.
    key = folded if len({folded(header[position]) for position in cells}) > 1 else label_key
    for position in cells:
        level = matcher.find(header[position])
        if (other := seen.setdefault(key(header[position]) if level is None else level, position)) != position:
            message = f"columns {other + 1} and {position + 1} are both the level {shown(header[position])}"
            raise origin.error("duplicate-column", message, "keep one column a level, under a header of one row")


def possible_events(records: Records, roles: Roles, across: Variable, matcher: Matcher) -> tuple[str, str] | None:
    """The names of two columns that could be events and trials, unless the header shows that it lists levels."""
    after = [p for p in roles.unused if p > max(roles.variables.values(), default=-1) and roles.header[p]]
    names = [roles.header[position] for position in after]
    if matcher.is_declared:
        if len(matcher.levels) != 2 or sum(matcher.find(name) is not None for name in names) > 1:
            return None
        names = [name for name in names if matcher.find(name) is None]
        sought = [across.column, *matcher.levels.labels]
    elif sum(not is_row_total(name) and not PERCENTAGE.search(name) for name in names) > 2:
        return None
    else:
        sought = [across.column]
    if any(get_close_matches(folded(name[:100]), list(map(folded, sought)), cutoff=_MISSPELT) for name in names):
        return None
    rows = evidence(records)
    columns = [rows.columns[position] for position in after if not PERCENTAGE.search(roles.header[position])]
    pair = events_and_trials(columns) if len(columns) == 2 or matcher.is_declared else None
    return (pair[0].name, pair[1].name) if pair and (matcher.is_declared or _is_one_row_each(rows, roles)) else None
