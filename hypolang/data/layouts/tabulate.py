"""Builds a table from rows of labels and counts."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.counts import no_observations
from hypolang.data.layouts.designs import incomplete_patterns, warn_of_unequal_rows, with_exposure, with_unit_exposure
from hypolang.data.layouts.entries import Entries
from hypolang.data.layouts.labels import Matcher, assign_levels, matcher_for
from hypolang.data.layouts.totals import total_rows, warn_of_hidden_total
from hypolang.data.layouts.units import row_units
from hypolang.data.origin import Origin, shown
from hypolang.data.profiles import Profiles
from hypolang.data.quantities import read_quantities
from hypolang.data.request import Request, ScoreColumn
from hypolang.data.rows import combined
from hypolang.data.subject_rows import SubjectRows
from hypolang.data.table import ListedScores, Table
from hypolang.data.words import trimmed
from hypolang.diagnostics import Diagnostic, collecting, counted, error, listing, raise_errors
from hypolang.levels import Levels
from hypolang.semantics.checked import PROFILE, PROFILE_VARIABLE, Variable

_MOST_DENSE_SCORES = 1_000_000
_MAR_ADVICE = " The statement `incomplete mar` keeps the subjects who gave some of the responses."


def tabulate(entries: Entries, request: Request, origin: Origin) -> Table:
    matchers = {variable.domain: matcher_for(variable, request) for variable in request.variables}
    variables = [variable for variable in request.variables if not variable.is_covariate]
    for variable in variables:
        limits.LEVELS.check(len(entries.column(variable).texts), variable.span)
    sampled = _without_totals(entries, matchers, origin)
    measured = {variable: _measurements(sampled, variable, request, origin) for variable in request.covariates}
    kept = _usable_rows(sampled, matchers, measured, request, origin)
    dropped = int(sampled.rows.repeats[~kept].sum())
    entries = sampled.take(kept)
    if not len(entries.counts) or not (entries.counts.any() or request.is_of_rates):
        raise no_observations(origin, f", once {counted(dropped, 'row')} with a missing value went" if dropped else "")
    labelled = replace(request, variables=tuple(variables))
    levels, codes = _levels(entries, {each.domain: matchers[each.domain] for each in variables}, labelled, origin)
    scores = {score.name: _scores(score, entries, codes, levels, labelled, origin) for score in request.score_columns}
    places: Ints | slice = slice(None)
    if measured:
        columns = {variable.name: values if kept.all() else values[kept] for variable, values in measured.items()}
        profiles, codes[PROFILE.name] = Profiles.of(columns, len(entries.counts))
        levels[PROFILE.domain] = profiles
        variables.append(PROFILE_VARIABLE)
        if kept.all():
            measured, places = {variable: profiles.values[variable.name] for variable in measured}, codes[PROFILE.name]

    complete = np.all([code >= 0 for code in codes.values()], axis=0)
    whole = codes if complete.all() else {name: code[complete] for name, code in codes.items()}
    reading = origin.reading(entries.layout)
    table = Table.from_codes(variables, levels, whole, entries.counts[complete], reading)
    if request.keeps_incomplete:
        table = replace(table, incomplete=incomplete_patterns(variables, codes, entries.counts))
    if request.survey:
        from hypolang.data.layouts.survey import with_survey

        table = with_survey(table, sampled, kept, codes, request, origin)
    elif request.exposes_each_row:
        table = with_exposure(table, entries, codes, origin)
    elif request.is_of_rates:
        warn_of_unequal_rows(table, entries, codes, origin)
        table = with_unit_exposure(table)
    if request.sampling and request.sampling.overdispersed:
        table = replace(table, units=row_units(table, entries, codes, request, origin))
    if request.keeps_rows and request.exposes_each_row:
        table = replace(table, rows=row_units(table, entries, codes, request, origin))
    table = replace(table, subject_rows=SubjectRows(sampled, measured, places, request))
    return replace(table, scores=scores, reading=origin.reading(entries.layout, entries.count_column, dropped))


def _without_totals(entries: Entries, matchers: Mapping[str, Matcher], origin: Origin) -> Entries:
    if entries.subdivisions is None:
        return entries
    by_position = dict.fromkeys((*entries.subdivisions, *entries.roles.groups), Matcher(None))
    by_position |= {position: matchers[variable.domain] for variable, position in entries.roles.variables.items()}
    return entries.take(~total_rows(entries.rows, dict(sorted(by_position.items())), entries.counts, origin))


def _levels(
    entries: Entries, matchers: Mapping[str, Matcher], request: Request, origin: Origin
) -> tuple[dict[str, Levels], dict[str, Ints]]:
    """The levels by domain, and the rows' positions in them by variable."""
    levels: dict[str, Levels] = {}
    codes: dict[str, Ints] = {}
    faults: list[Diagnostic] = []
    for domain, matcher in matchers.items():
        columns = {variable: entries.column(variable) for variable in request.variables if variable.domain == domain}
        with collecting(faults):
            levels[domain], found = assign_levels(columns, matcher, entries.rows, origin)
            codes |= found
            if not len(levels[domain]):
                raise no_observations(origin, f" of {shown(next(iter(columns.values())).name)}")
    raise_errors(faults)
    for variable in request.variables:
        if entries.subdivisions is not None and variable.domain not in request.declared:
            known = codes[variable.name] >= 0
            others = [other[known] + 1 for name, other in codes.items() if name != variable.name]
            column = entries.column(variable).take(known)
            warn_of_hidden_total(column, codes[variable.name][known], others, entries.counts[known], origin)
    return levels, codes


def _measurements(entries: Entries, covariate: Variable, request: Request, origin: Origin) -> Floats:
    hint = "a covariate is a number; list a mark of a missing value in `missing {…}`, or declare a `factor`"
    columns = [entries.column(covariate)]
    values = read_quantities(
        columns, entries.rows, origin, "covariate", hint, request.missing, signed=True, is_covariate=True
    )
    return values[:, 0]


def _usable_rows(
    entries: Entries,
    matchers: Mapping[str, Matcher],
    measured: Mapping[Variable, Floats],
    request: Request,
    origin: Origin,
) -> Bools:
    rows = entries.rows
    gaps = {
        v: np.isnan(measured[v]) if v.is_covariate else matchers[v.domain].missing_in(entries.column(v))
        for v in entries.roles.variables
    }
    responses = [gap for variable, gap in gaps.items() if not variable.is_factor]
    is_useless = np.any([gap for variable, gap in gaps.items() if variable.is_factor], axis=0)
    is_useless = is_useless | (np.all(responses, axis=0) if responses else False)
    unlabelled: Bools = is_useless if request.keeps_incomplete else np.any(list(gaps.values()), axis=0)
    marks = [
        f"{shown(text) if text else 'a blank'} in {shown(entries.column(variable).name)}"
        for variable, gap in gaps.items()
        if gap.any()
        for text in map(trimmed, entries.column(variable).take(gap & unlabelled).first_rows())
    ]
    if unlabelled.any():
        number, first = int(rows.repeats[unlabelled].sum()), rows.number(unlabelled.argmax())
        observations = counted(float(np.nansum(entries.counts[unlabelled])), "observation")
        amount = f"{counted(number, 'row')} ({observations})" if number else observations
        if 2 * number >= rows.repeats.sum():
            hint = "if a blank stands for the label above it, write the label in every row"
            origin.warn("mostly-missing", "half or more of the rows have a missing value and were dropped", hint, first)
        origin.notes.append(
            f"Dropped {amount} with a missing value"
            + ("" if first is None else f", first at row {first}")
            + f": {listing(list(dict.fromkeys(marks)), most=5)}."
            + (" A mark that the spec declares as a level is kept." if any(m[0] == "`" for m in marks) else "")
            + (_MAR_ADVICE if (unlabelled & ~is_useless).any() and not request.is_of_rates else "")
        )
    uncounted = np.isnan(entries.counts) & ~unlabelled
    if uncounted.any():
        message = (
            f"dropped {counted(int(rows.repeats[uncounted].sum()), 'row')} with no count, of which this is the first"
        )
        origin.warn("missing-count", message, "write 0 for an empty cell", rows.number(uncounted.argmax()))
    return ~(unlabelled | uncounted)


def _scores(
    score: ScoreColumn,
    entries: Entries,
    codes: Mapping[str, Ints],
    levels: Mapping[str, Levels],
    request: Request,
    origin: Origin,
) -> Floats | ListedScores:
    column, rows = entries.rows.columns[entries.roles.scores[score]], entries.rows
    hint = "a column of scores holds numbers"
    values = read_quantities([column], rows, origin, "score", hint, request.missing, signed=True)[:, 0]
    own = [codes[name] for name in score.variables]
    given = np.flatnonzero(~np.isnan(values) & np.all([code >= 0 for code in own], axis=0))
    group = combined([code[given] for code in own], len(given))
    first = np.zeros(int(group.max(initial=-1)) + 1, np.int64)
    first[group[::-1]] = np.arange(len(given))[::-1]
    earlier = given[first][group]
    for clash in np.flatnonzero(values[given] != values[earlier])[:1]:
        here, before = (shown(trimmed(column.text(at[clash]))) for at in (given, earlier))
        within = listing([f"`{name}`" for name in score.variables]) or "the table"
        message = (
            f"{origin.place(rows.number(given[clash]))}: column {shown(column.name)} is not constant "
            f"within {within}: it is {here} here and {before} in an earlier row"
        )
        raise error("score-not-constant", message, score.span, "give the scores every subscript that they vary over")
    sizes = {variable.name: len(levels[variable.domain]) for variable in request.variables}
    shape = [sizes[name] for name in score.variables]
    listed = ListedScores(tuple(code[given[first]] for code in own), values[given[first]])
    if math.prod(shape) > _MOST_DENSE_SCORES:
        return listed
    array = np.full(math.prod(shape), np.nan)
    array[np.ravel_multi_index(listed.codes, shape) if shape else np.arange(len(first))] = listed.values
    return array.reshape(shape)
