"""What a table keeps beside its counts for a survey, for rates and for incomplete responses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.counts import no_observations
from hypolang.data.layouts.design_columns import read_identifiers
from hypolang.data.layouts.entries import Entries
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import read_quantities
from hypolang.data.rows import Column, combined
from hypolang.data.table import Exposure, Incomplete, Survey, Table, added_up, cell_numbers
from hypolang.diagnostics import counted, listing
from hypolang.semantics.checked import Variable

_WEIGHT_HINT = "every subject needs a weight, which is a number, 0 or more"
_EXPOSURE_HINT = "an exposure is a number, 0 or more"


def with_survey(table: Table, sampled: Entries, kept: Bools, codes: Mapping[str, Ints], origin: Origin) -> Table:
    """`sampled` has every subject of the design, and `codes` the levels of those that are `kept` in the table."""
    from scipy.sparse import csr_array

    numbers = cell_numbers(table.variables, table.levels, codes)[sampled.counts[kept] > 0]
    sampled, kept = sampled.take(sampled.counts > 0), kept[sampled.counts > 0]
    weights, squares = _weights(sampled, origin)
    unit, stratum, clusters = _units(sampled, origin)
    if weightless := sampled.counts[kept & (weights == 0)].sum():
        origin.notes.append(f"{counted(weightless, 'subject')} of weight 0 count only in the design.")
    numbers, kept = numbers[weights[kept] > 0], kept & (weights > 0)
    if not kept.any():
        raise no_observations(origin, " with a positive weight")
    cells, cell = np.unique(numbers, return_inverse=True)

    def by_unit(amounts: Floats) -> csr_array:
        return csr_array((amounts[kept], (unit[kept], cell)), shape=(len(stratum), len(cells)))

    survey = Survey(
        totals=by_unit(weights),
        squares=None if "clusters" in sampled.roles.named else by_unit(squares),
        stratum=stratum,
        clusters=clusters,
        subjects=np.bincount(cell, sampled.counts[kept]).astype(float),
        sampled=float(sampled.counts.sum()),
    )
    return replace(table, cells=cells, counts=np.bincount(cell, weights[kept]).astype(float), survey=survey)


def _weights(entries: Entries, origin: Origin) -> tuple[Floats, Floats]:
    """For each row, the sums over its subjects of the weight and of its square."""
    rows, subjects = entries.rows, entries.counts
    if "weights" not in entries.roles.named:
        return subjects, subjects
    column = rows.columns[entries.roles.named["weights"]]
    each = read_quantities([column], rows, origin, "weight", _WEIGHT_HINT, entries.roles.missing)[:, 0]
    for row in np.flatnonzero(np.isnan(each))[:1]:
        message = f"the weight in column {shown(column.name)} is missing"
        raise origin.error("bad-weight", message, _WEIGHT_HINT, rows.number(row))
    sums = subjects[:, None] * np.column_stack([each, each**2])
    if rows.moments is not None:
        scale = np.ones(len(rows)) if rows.sums is not None else subjects / rows.repeats
        sums = np.where(np.isnan(rows.moments[:, :1]), sums, rows.moments[:, 1:] * scale[:, None])
    return sums[:, 0], sums[:, 1]


def _units(entries: Entries, origin: Origin) -> tuple[Ints, Ints, Floats]:
    """Returns each row's row in `Survey.totals`, then `Survey.stratum` and `Survey.clusters`."""
    size = len(entries.rows)
    strata, clusters = (_groups(entries, word, origin) for word in ("strata", "clusters"))
    in_stratum = combined([strata.codes] if strata else [], size)
    unit = combined([in_stratum, clusters.codes], size) if clusters else in_stratum
    stratum = np.zeros(unit.max() + 1, np.int64)
    stratum[unit] = in_stratum
    sizes = (np.bincount(stratum) if clusters else np.bincount(in_stratum, entries.counts)).astype(float)
    if (lone := sizes[in_stratum] < 2).any():
        noun = "cluster" if clusters else "subject"
        if strata is None:
            raise origin.error("lone-cluster", f"there is only one {noun}, and a variance takes two")
        names = list(map(shown, strata.take(lone).first_rows()))
        which = f"stratum {names[0]} has" if len(names) == 1 else f"the strata {listing(names)} each have"
        hint = "a variance takes two: give such a stratum the label of a similar one"
        raise origin.error("lone-cluster", f"{which} only one {noun}", hint, entries.rows.number(lone.argmax()))
    return unit, stratum, sizes


def _groups(entries: Entries, word: str, origin: Origin) -> Column | None:
    if word not in entries.roles.named:
        return None
    column, noun = entries.rows.columns[entries.roles.named[word]], "stratum" if word == "strata" else "cluster"
    return read_identifiers(column, entries.rows, origin, noun, entries.roles.missing)


def with_exposure(table: Table, entries: Entries, codes: Mapping[str, Ints], origin: Origin) -> Table:
    if "exposure" not in entries.roles.named:
        return with_unit_exposure(table)
    rows = entries.rows
    column = rows.columns[entries.roles.named["exposure"]]
    each = read_quantities([column], rows, origin, "exposure", _EXPOSURE_HINT, entries.roles.missing)[:, 0]
    amounts = np.nan_to_num(each) * rows.repeats
    if rows.moments is not None:
        amounts = np.where(np.isnan(rows.moments[:, 0]), amounts, rows.moments[:, 0])
    numbers = cell_numbers(table.variables, table.levels, codes)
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
