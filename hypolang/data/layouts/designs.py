"""What a table keeps beside its counts for rates and for incomplete responses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Ints
from hypolang.data.counts import no_observations
from hypolang.data.layouts.entries import Entries
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import read_quantities
from hypolang.data.rows import combined
from hypolang.data.table import Exposure, Incomplete, Table, added_up, cell_numbers
from hypolang.diagnostics import counted
from hypolang.semantics.checked import Variable

_EXPOSURE_HINT = "an exposure is a number, 0 or more"


def with_exposure(table: Table, entries: Entries, codes: Mapping[str, Ints], origin: Origin) -> Table:
    rows, numbers = entries.rows, cell_numbers(table.variables, table.levels, codes)
    if "exposure" not in entries.roles.named:
        return replace(table, exposure=Exposure(*added_up(numbers, row_exposures(entries, origin))))
    column = rows.columns[entries.roles.named["exposure"]]
    each = read_quantities([column], rows, origin, "exposure", _EXPOSURE_HINT, entries.roles.missing)[:, 0]
    amounts = _added_up(each, entries)
    exposure = Exposure(*added_up(numbers, amounts))
    unexposed = np.isnan(each) | ~np.isin(numbers, exposure.cells)
    for row in np.flatnonzero(unexposed & (entries.counts > 0))[:1]:
        message = f"there are events but no exposure in column {shown(column.name)}"
        raise origin.error("bad-exposure", message, "give the exposure, or leave the events out", rows.number(row))
    if not len(exposure.cells):
        raise no_observations(origin, " with any exposure")
    if unknown := int(rows.repeats[np.isnan(each)].sum()):
        origin.notes.append(f"Left out {counted(unknown, 'row')} with no events and no value in {shown(column.name)}.")
    return replace(table, exposure=exposure)


def row_exposures(entries: Entries, origin: Origin) -> Floats:
    """Returns the whole exposure of each row, where a row of the source has 1 unless the spec names a column."""
    if "exposure" not in entries.roles.named:
        return entries.rows.repeats.astype(float)
    column = entries.rows.columns[entries.roles.named["exposure"]]
    each = read_quantities([column], entries.rows, origin, "exposure", _EXPOSURE_HINT, entries.roles.missing)[:, 0]
    return _added_up(each, entries)


def _added_up(exposures: Floats, entries: Entries) -> Floats:
    rows = entries.rows
    amounts = np.nan_to_num(exposures) * rows.repeats
    if rows.moments is None or "weights" in entries.roles.named:
        return amounts
    return np.where(np.isnan(rows.moments[:, 0]), amounts, rows.moments[:, 0])


def warn_of_unequal_rows(table: Table, entries: Entries, codes: Mapping[str, Ints], origin: Origin) -> None:
    """If rows are subjects with their counts, a cell's count grows with its number of rows, as an exposure would."""
    if entries.count_column is None:
        return
    _, rows = added_up(cell_numbers(table.variables, table.levels, codes), row_exposures(entries, origin))
    if len(rows) and rows.min() < rows.max():
        message = f"cells add up from {rows.min():,.0f} to {rows.max():,.0f} rows, but each cell has exposure 1"
        hint = "if each row is one subject or period, write `sampling poisson, exposure 1`; or name an exposure column"
        origin.warn("bad-exposure", message, hint)


def with_unit_exposure(table: Table) -> Table:
    size = math.prod(len(table.levels[variable.domain]) for variable in table.variables)
    limits.CELLS.check(size)
    return replace(table, exposure=Exposure(np.arange(size), np.ones(size)))


def incomplete_patterns(variables: Sequence[Variable], codes: Mapping[str, Ints], counts: Floats) -> Incomplete:
    kept = np.any([code < 0 for code in codes.values()], axis=0) & (counts > 0)
    columns = [codes[variable.name][kept] for variable in variables]
    pattern = combined([column + 1 for column in columns], int(kept.sum()))
    first = np.unique(pattern, return_index=True)[1]
    return Incomplete(np.column_stack(columns)[first], np.bincount(pattern, counts[kept]).astype(float))
