"""The table of some of a table's variables and covariates, with its design, exposures and incomplete subjects."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.profiles import Profiles
from hypolang.data.rows import combined
from hypolang.data.table import Incomplete, Table, cell_numbers
from hypolang.semantics.checked import PROFILE, Variable


def entry_codes(table: Table) -> Ints:
    """The levels of the table's *entries*: its cells with exposure, or else its cells and incomplete patterns."""
    codes = table.codes_of(table.exposure.cells if table.exposure else table.cells)
    return np.vstack([codes, table.incomplete.codes]) if table.incomplete else codes


def collapsed(table: Table, variables: Sequence[Variable], covariates: Collection[str], kept: Bools | None) -> Table:
    """Adds up the `kept` entries, or all, over all else. A response that some lack must be among `variables`."""
    own = entry_codes(table)
    kept = np.ones(len(own), bool) if kept is None else kept
    own = own[kept]
    codes, levels = {each.name: own[:, table.variables.index(each)] for each in variables}, dict(table.levels)
    if PROFILE.name in codes:
        profiles = levels[PROFILE.domain]
        assert isinstance(profiles, Profiles)
        levels[PROFILE.domain], codes[PROFILE.name] = profiles.on(covariates, codes[PROFILE.name])
    is_whole = (own >= 0).all(1)
    cells, cell = np.unique(cell_numbers(variables, levels, codes)[is_whole], return_inverse=True)
    partial = [code[~is_whole] for code in codes.values()]
    pattern = combined([code + 1 for code in partial], int((~is_whole).sum()))
    entry = np.full(len(kept), -1)
    entry[kept] = np.concatenate([cell, len(cells) + pattern])
    count = int(entry.max()) + 1

    def added(amounts: Floats) -> Floats:
        return np.bincount(entry[kept], amounts[kept], count).astype(float)

    survey = table.survey and table.survey.merged(entry, count)
    units, rows = (each and each.moved(entry[each.cells]) for each in (table.units, table.rows))
    smaller = replace(table, variables=tuple(variables), levels=levels, survey=survey, units=units, rows=rows)
    if exposure := table.exposure:
        events = added(table.events_by_exposed_cell())
        exposure = replace(exposure, cells=cells, amounts=added(exposure.amounts))
        return replace(smaller, cells=cells[events > 0], counts=events[events > 0], exposure=exposure)
    counts = added(np.concatenate([table.counts, table.incomplete.counts]) if table.incomplete else table.counts)
    if table.incomplete:
        first = np.unique(pattern, return_index=True)[1]
        smaller = replace(smaller, incomplete=Incomplete(np.column_stack(partial)[first], counts[len(cells) :]))
    return replace(smaller, cells=cells, counts=counts[: len(cells)])
