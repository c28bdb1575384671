"""Compares the observations of two specs, in any order of slots and levels."""

from collections.abc import Iterator

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.table import Survey, Table
from hypolang.review.diff.matching import Pairs
from hypolang.review.inclusion.cell_map import matching_profiles, positions_in
from hypolang.review.reviewed_spec import ReviewedSpec
from hypolang.semantics.checked import PROFILE_VARIABLE, CheckedSpec, DataFile


def same_data(old: ReviewedSpec, new: ReviewedSpec, pairs: Pairs) -> bool:
    """If a table is absent, only the sources of the counts are compared."""
    if not (old.study and new.study):
        return _place_of_counts(old.spec) == _place_of_counts(new.spec)
    before, after = old.study.table, new.study.table
    pairs = [(one, other) for one, other in pairs if one in before.variables and other in after.variables]
    frames = old.study.observed.layout.frame, new.study.observed.layout.frame
    profiles = None
    if all(frame.has_covariates for frame in frames):
        columns = [{each.column for each in frame.spec.covariates} for frame in frames]
        if columns[0] == columns[1] and (profiles := matching_profiles(frames[1], frames[0])) is None:
            return False
        pairs += [(PROFILE_VARIABLE, PROFILE_VARIABLE)] * (profiles is not None)
    if not len(pairs) == len(before.variables) == len(after.variables):
        return bool(before.counts.sum() == after.counts.sum())
    levels = [(before.levels[one.domain], after.levels[other.domain]) for one, other in pairs]
    if any(len(was) != len(now) for was, now in levels):
        return np.array_equal(np.sort(before.counts), np.sort(after.counts))

    def moved(codes: Ints) -> Ints:
        found = np.empty_like(codes)
        for (one, other), (was, now) in zip(pairs, levels, strict=True):
            # A missing response has the code -1, which picks the appended one.
            places = np.append(profiles if one.is_covariate and profiles is not None else positions_in(now, was), -1)
            found[:, after.variables.index(other)] = places[codes[:, before.variables.index(one)]]
        return found

    if before.survey and after.survey:
        # A part of the design that only one of them has is reported as a change of design.
        parts = zip(_of_design(before.survey), _of_design(after.survey), strict=True)
        if not all(
            one is None or other is None or np.array_equal(np.sort(one), np.sort(other)) for one, other in parts
        ):
            return False
    # What only one of them keeps, such as incomplete subjects, is reported as a change of design.
    return all(
        np.array_equal(_sorted_rows(moved(own[0]), own[1]), _sorted_rows(*other))
        for own, other in zip(_observations(before), _observations(after), strict=True)
        if own and other
    )


def _of_design(survey: Survey) -> tuple[Floats | None, ...]:
    return survey.totals.data, survey.fractions, survey.replicates.totals.ravel() if survey.replicates else None


def _place_of_counts(spec: CheckedSpec) -> object:
    table = spec.table
    if not isinstance(table, DataFile):
        return bool(table)
    return table.path, table.sheet, table.count, table.one_row_each, table.decimal


def _observations(table: Table) -> Iterator[tuple[Ints, Floats] | None]:
    """Yields level codes and amounts for the counts, the incomplete subjects and the exposures."""
    yield table.codes_of(table.cells), table.counts
    yield (table.incomplete.codes, table.incomplete.counts) if table.incomplete else None
    yield (table.codes_of(table.exposure.cells), table.exposure.amounts) if table.exposure else None


def _sorted_rows(codes: Ints, amounts: Floats) -> Floats:
    return np.column_stack([codes, amounts]).take(np.lexsort(codes.T), axis=0)
