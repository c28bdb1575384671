"""Finds the units of `sampling overdispersed`: the rows where each is a whole sample, and otherwise the populations."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypolang.arrays import Ints
from hypolang.data.layouts.designs import row_exposures
from hypolang.data.layouts.entries import Entries
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.table import Table, cell_numbers
from hypolang.diagnostics import error
from hypolang.dispersion_units import DispersionUnits


def row_units(
    table: Table, entries: Entries, codes: Mapping[str, Ints], request: Request, origin: Origin
) -> DispersionUnits | None:
    """Returns None unless each row is a whole sample."""
    numbers, repeats = cell_numbers(table.variables, table.levels, codes), entries.rows.repeats
    if table.exposure is None:
        if entries.samples is None or sum(not variable.is_factor for variable in table.variables) > 1:
            return None
        seen = entries.counts > 0
        row, copies = entries.samples[seen].T
        return DispersionUnits(
            "row", row, np.searchsorted(table.cells, numbers[seen]), entries.counts[seen] / copies, copies
        )
    if entries.subdivisions is None:
        return None
    if not request.exposes_each_row:
        if len(np.unique(numbers)) < len(numbers) or (repeats > 1).any():
            message = "several rows share a cell, which could be one unit or one for each row"
            hint = "add `exposure 1` to `sampling` if each row is a unit; otherwise add the rows up in the data"
            raise origin.error("bad-design", message, hint)
        return None
    exposures = row_exposures(entries, origin.aside())
    for row in np.flatnonzero((exposures == 0) & (entries.counts > 0))[:1]:
        hint = "give the exposure, or leave the events out"
        raise origin.error("bad-exposure", "there are events but no exposure", hint, entries.rows.number(row))
    row = np.flatnonzero(exposures > 0)
    cells, copies = np.searchsorted(table.exposure.cells, numbers[row]), repeats[row]
    return DispersionUnits("row", row, cells, entries.counts[row] / copies, copies, exposures[row] / copies)


def with_units(table: Table) -> Table:
    """Takes the populations for the units, if the rows are not, and refuses units that can show no dispersion."""
    units = table.units or _population_units(table)
    if units.exposures is None:
        sizes = np.bincount(units.unit, units.counts)[units.unit]
        if 2 * units.tally[sizes <= 1].sum() > units.tally.sum():
            message = f"most {units.noun}s are a single subject, whose variance its probability fixes"
            hint = "if subjects come in groups, write `sampling clusters COLUMN`, or give each group a row of counts"
            raise error("no-dispersion", message, hint=hint)
    return replace(table, units=units)


def _population_units(table: Table) -> DispersionUnits:
    if exposure := table.exposure:
        cells, counts = np.arange(len(exposure.cells)), table.events_by_exposed_cell()
        return DispersionUnits("cell", cells, cells, counts, np.ones_like(cells), exposure.amounts)
    profiles = math.prod(len(table.levels[variable.domain]) for variable in table.variables if not variable.is_factor)
    population, cells = np.unique(table.cells // profiles, return_inverse=True)[1], np.arange(len(table.cells))
    return DispersionUnits("population", population, cells, table.counts, np.ones_like(cells))
