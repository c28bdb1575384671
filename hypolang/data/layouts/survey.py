"""Reads a survey's design, and adds its weights up by cluster or replicate and by kind of observation."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.data.counts import no_observations
from hypolang.data.layouts.design_columns import read_identifiers
from hypolang.data.layouts.designs import row_exposures
from hypolang.data.layouts.entries import Entries
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import read_quantities
from hypolang.data.request import Request
from hypolang.data.rows import Column, combined
from hypolang.data.table import Exposure, Incomplete, ReplicateTotals, Survey, Table, cell_numbers
from hypolang.diagnostics import counted, listing

_WEIGHT_HINT = "every subject needs a weight, which is a number, 0 or more"
_REPLICATE_HINT = "every subject needs a number in each replicate, which is 0 if the replicate leaves it out"
_POPULATION_HINT = "give each stratum's number of clusters in the population, or the fraction of them sampled"
_LONELY_HINT = (
    "a variance takes two: add `lonely centre` to `sampling`, or `lonely certain` if it was sure to be sampled; "
    "or give such a stratum the label of a similar one"
)
_REPLICATE_TOTALS = limits.Limit(limits.DENSE_ENTRIES.most, "replicates times cells", "round the covariates")


def with_survey(
    table: Table, sampled: Entries, kept: Bools, codes: Mapping[str, Ints], request: Request, origin: Origin
) -> Table:
    """`sampled` has every subject of the design, and `codes` the levels of those that are `kept` in the table."""
    has_rates = request.is_of_rates
    exists = sampled.rows.repeats + np.nan_to_num(sampled.counts) > 0 if has_rates else sampled.counts > 0
    codes = {name: code[exists[kept]] for name, code in codes.items()}
    sampled, kept = sampled.take(exists), kept[exists]
    subjects = sampled.rows.repeats.astype(float) if has_rates else sampled.counts
    mean, squares = row_weights(sampled, subjects, origin)
    if weightless := subjects[kept & (mean == 0)].sum():
        origin.notes.append(f"{counted(weightless, 'subject')} of weight 0 count only in the design.")
    exposed = row_exposures(sampled, origin) if has_rates else subjects
    design = _units(sampled, subjects, request, origin)
    useful = kept & (mean > 0) & (exposed > 0)
    if has_rates and (unexposed := kept & (exposed == 0) & (sampled.counts > 0)).any():
        message = "there are events but no exposure, and under a design each row needs its own"
        raise origin.error("bad-exposure", message, "give one row a subject", sampled.rows.number(unexposed.argmax()))
    if not useful.any():
        raise no_observations(origin, " with a positive weight")
    amounts = (_weighted_events(sampled, mean) if has_rates else mean * subjects)[useful]
    table, column = _weighted_table(table, {n: code[useful[kept]] for n, code in codes.items()}, amounts, has_rates)
    count, (survey, unit) = int(column.max()) + 1, design

    def by_unit(values: Floats) -> Sparse:
        if survey.loadings is not None:
            values = values / survey.loadings[unit[useful]]
        return sparse.csr_array((values, (unit[useful], column)), shape=(len(survey.stratum), count))

    survey = replace(survey, totals=by_unit(amounts), subjects=np.bincount(column, sampled.counts[useful]) * 1.0)
    if has_rates:
        assert table.exposure
        exposure = replace(table.exposure, amounts=np.bincount(column, (mean * exposed)[useful]) * 1.0)
        table, survey = replace(table, exposure=exposure), replace(survey, exposures=by_unit((mean * exposed)[useful]))
    elif "clusters" not in sampled.roles.named:
        survey = replace(survey, squares=by_unit(squares[useful]))
    if sampled.roles.replicates:
        _REPLICATE_TOTALS.check(count * len(sampled.roles.replicates))
        names = tuple(sampled.roles.header[position] for position in sampled.roles.replicates)
        weights = _replicate_weights(sampled, names, subjects, mean, origin)

        def by_replicate(each: Floats) -> Floats:
            adding = sparse.csr_array((each[useful], (column, np.flatnonzero(useful))), shape=(count, len(each)))
            return np.ascontiguousarray((adding @ weights).T)

        exposures = by_replicate(exposed) if has_rates else None
        survey = replace(survey, replicates=ReplicateTotals(names, by_replicate(sampled.counts), exposures))
    return replace(table, survey=survey)


def _weighted_table(table: Table, codes: Mapping[str, Ints], amounts: Floats, has_rates: bool) -> tuple[Table, Ints]:
    """Returns the table of the rows' weighted `amounts`, and each row's column in the survey's matrices."""
    complete, column = np.all([code >= 0 for code in codes.values()], axis=0), np.zeros(len(amounts), np.int64)
    numbers = cell_numbers(table.variables, table.levels, {name: code[complete] for name, code in codes.items()})
    cells, column[complete] = np.unique(numbers, return_inverse=True)
    levels = np.column_stack([codes[variable.name][~complete] for variable in table.variables])
    pattern = combined(list(levels.T + 1), len(levels))
    column[~complete] = len(cells) + pattern
    counts, of_incomplete = np.split(np.bincount(column, amounts) * 1.0, [len(cells)])
    if table.incomplete:
        table = replace(table, incomplete=Incomplete(levels[np.unique(pattern, return_index=True)[1]], of_incomplete))
    exposure = Exposure(cells, np.ones(len(cells))) if has_rates else None
    return replace(table, cells=cells[counts > 0], counts=counts[counts > 0], exposure=exposure), column


def row_weights(entries: Entries, subjects: Floats, origin: Origin) -> tuple[Floats, Floats]:
    """Returns, for each row, the mean of its subjects' weights and the sum of their squares."""
    rows = entries.rows
    if "weights" not in entries.roles.named:
        return np.ones(len(rows)), subjects
    column = rows.columns[entries.roles.named["weights"]]
    each = read_quantities([column], rows, origin, "weight", _WEIGHT_HINT, entries.roles.missing)[:, 0]
    for row in np.flatnonzero(np.isnan(each))[:1]:
        message = f"the weight in column {shown(column.name)} is missing"
        raise origin.error("bad-weight", message, _WEIGHT_HINT, rows.number(row))
    moments = np.column_stack([each, each**2])
    if rows.moments is not None:
        by_count = rows.sums is not None and subjects is entries.counts
        added = rows.moments[:, 1:] / subjects[:, None] if by_count else rows.moments[:, ::2] / rows.repeats[:, None]
        moments = np.where(np.isnan(rows.moments[:, :1]), moments, added)
    return moments[:, 0], moments[:, 1] * subjects


def _weighted_events(entries: Entries, mean: Floats) -> Floats:
    """Rows that the source has added up may differ in both their events and their weights."""
    rows, events = entries.rows, mean * entries.counts
    if rows.moments is None or rows.sums is None or "weights" not in entries.roles.named:
        return events
    return np.where(np.isnan(rows.moments[:, 0]), events, rows.moments[:, 1])


def _replicate_weights(
    entries: Entries, names: tuple[str, ...], subjects: Floats, full: Floats, origin: Origin
) -> Floats:
    """Returns the mean weight of each row's subjects, by row and replicate."""
    rows = entries.rows
    if rows.added is None:
        columns = [rows.columns[position] for position in entries.roles.replicates]
        weights = read_quantities(columns, rows, origin, "weight", _REPLICATE_HINT, entries.roles.missing, signed=True)
    else:
        weights = rows.added / rows.repeats[:, None]
    if not np.isfinite(weights).all():
        row, replicate = np.argwhere(~np.isfinite(weights))[0]
        message = f"the replicate weight in column {shown(names[replicate])} is missing, or is no number"
        raise origin.error("bad-weight", message, _REPLICATE_HINT, rows.number(row))
    # Any replicate estimates the size of the population, so the typical one comes near the full sample's estimate.
    shares = subjects @ weights / (subjects @ full)
    if not 0.5 < np.median(shares) < 2:
        message = f"the replicate weights add up to about {np.median(shares):.3g} times the full sample's weights"
        hint = "if the columns hold multipliers, multiply each by the weight; if not, look at what the pattern matches"
        origin.warn("bad-weight", message, hint)
    elif strange := [shown(names[k]) for k in np.flatnonzero((shares < 0.1) | (shares > 10))]:
        message = f"{listing(strange)} was taken as a replicate, but does not add up as the other weights do"
        origin.warn("bad-weight", message, "narrow the pattern, or rename the column")
    return weights


def _units(entries: Entries, subjects: Floats, request: Request, origin: Origin) -> tuple[Survey, Ints]:
    """Returns the design with no totals yet, and each row's unit."""
    assert request.survey
    size, loadings = len(entries.rows), None
    strata, clusters = (_groups(entries, word, origin) for word in ("strata", "clusters"))
    unit = in_stratum = combined([strata.codes] if strata else [], size)
    if clusters:
        unit = combined([in_stratum, clusters.codes], size)
    elif request.is_of_rates:
        unit, loadings = np.arange(size), np.sqrt(subjects)
    stratum = np.zeros(unit.max() + 1, np.int64)
    stratum[unit] = in_stratum
    sizes = (np.bincount(stratum) if clusters else np.bincount(in_stratum, subjects)).astype(float)
    noun = "cluster" if clusters else "subject"
    fractions = _sampled_fractions(entries, in_stratum, sizes, noun, origin)
    if strata is None and sizes[0] < 2:
        raise origin.error("lone-cluster", f"there is only one {noun}, and a variance takes two")
    lone = ((sizes < 2) & (True if fractions is None else fractions < 1))[in_stratum]
    if strata and lone.any():
        names = list(map(shown, strata.take(lone).first_rows()))
        which = f"stratum {names[0]} has" if len(names) == 1 else f"the strata {listing(names)} each have"
        if not request.survey.lonely:
            row = entries.rows.number(lone.argmax())
            raise origin.error("lone-cluster", f"{which} only one {noun}", _LONELY_HINT, row)
        origin.notes.append(f"The rule `lonely {request.survey.lonely}` applies, as {which} only one {noun}.")
    if sizes.max() < 2 and not (request.survey.lonely == "centre" and request.survey.df):
        hint = "drop `strata`, or merge them in pairs"
        raise origin.error("lone-cluster", f"every stratum has only one {noun}, which leaves the design no df", hint)
    nothing = sparse.csr_array((len(stratum), 0))
    survey = Survey(nothing, None, stratum, sizes, np.zeros(0), float(subjects.sum()), fractions, loadings=loadings)
    return survey, unit


def _sampled_fractions(entries: Entries, stratum: Ints, sizes: Floats, noun: str, origin: Origin) -> Floats | None:
    if "population" not in entries.roles.named:
        return None
    rows, column = entries.rows, entries.rows.columns[entries.roles.named["population"]]
    each = read_quantities([column], rows, origin, "design", _POPULATION_HINT, entries.roles.missing)[:, 0]
    stated = each[np.unique(stratum, return_index=True)[1]]
    are_fractions = not (each > 1).any()
    faults = {
        "is missing": np.isnan(each),
        "is not the same throughout its stratum": each != stated[stratum],
        f"is smaller than its stratum's sample of {noun}s": (each < sizes[stratum]) & (not are_fractions),
    }
    for fault, wrong in faults.items():
        for row in np.flatnonzero(wrong)[:1]:
            message = f"the population in column {shown(column.name)} {fault}"
            raise origin.error("bad-design", message, _POPULATION_HINT, rows.number(row))
    return stated if are_fractions else sizes / stated


def _groups(entries: Entries, word: str, origin: Origin) -> Column | None:
    if word not in entries.roles.named:
        return None
    column, noun = entries.rows.columns[entries.roles.named[word]], "stratum" if word == "strata" else "cluster"
    return read_identifiers(column, entries.rows, origin, noun, entries.roles.missing)
