"""From a checked spec and what the caller gives to a table laid out for the compiler."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.hidden.pattern_sample import (
    PatternSample,
    has_patterns,
    lay_out_patterns,
    with_constant_in_observed_cells,
)
from hypolang.compiler.layout import Frame
from hypolang.compiler.sample import Sample, in_written_units, lay_out_shape, lay_out_table, make_frame
from hypolang.data.profiles import Profiles
from hypolang.data.read import read_inline, read_table
from hypolang.data.request import Request, ScoreColumn
from hypolang.data.table import Table
from hypolang.diagnostics import HypolangError, error, suggestion
from hypolang.fitting.empty_cells import with_constant_added
from hypolang.levels import Levels
from hypolang.records import cached_property, record
from hypolang.sampling.combinations import refusal, require_allowed
from hypolang.semantics.checked import PROFILE, CheckedSpec, DataFile, InlineCounts, Scores


@record
class Study:
    table: Table
    observed: Sample
    sample: Sample
    """The methods fit this sample, which is `observed` after any `zeros add`."""
    notes: list[str]
    """The notes say what was left out of the table or added to it."""
    compiler: Compiler

    @cached_property
    def spec(self) -> CheckedSpec:
        return self.sample.layout.frame.spec

    @cached_property
    def checksum(self) -> str:
        table = self.table
        slots = (variable for variable in table.variables if not variable.is_covariate)
        names = [[variable.name, variable.is_factor, *table.levels[variable.domain].labels] for variable in slots]
        digest = hashlib.sha256(json.dumps(names).encode())
        is_huge = table.cells.dtype == object
        digest.update(repr(table.cells.tolist()).encode() if is_huge else table.cells.astype("<i8", copy=False).data)
        digest.update(table.counts.astype("<f8", copy=False).data)
        for array in _design_arrays(table):
            is_huge = array.dtype == object
            digest.update(repr(array.tolist()).encode() if is_huge else array.astype("<f8", copy=False).ravel().data)
        return digest.hexdigest()


def _design_arrays(table: Table) -> Iterator[Ints | Floats]:
    """What the results depend on beside the counts, in an order that does not follow the order of the rows."""
    if isinstance(profiles := table.levels.get(PROFILE.domain), Profiles):
        yield from profiles.values.values()
    if table.survey:
        yield from (table.survey.subjects, np.sort(table.survey.clusters), np.sort(table.survey.totals.data))
        if table.survey.fractions is not None:
            yield np.sort(table.survey.fractions)
        if table.survey.replicates:
            yield table.survey.replicates.totals
    if table.exposure:
        yield from (table.exposure.cells, table.exposure.amounts)
    if units := table.units:
        yield np.bincount(units.cells, units.copies * units.counts**2)
    if table.incomplete:
        yield from (table.incomplete.codes, table.incomplete.counts)


def frame_of(spec: CheckedSpec, table: Table) -> Frame:
    return make_frame(spec, table.levels, table.scores)


def load_study(
    spec: CheckedSpec, folder: Path, data: object = None, frame_for: Callable[[CheckedSpec, Table], Frame] = frame_of
) -> Study:
    """`data` overrides the spec's own table, whose path is relative to `folder`."""
    _require_allowed(spec, {"zeros add": spec.zeros.rule == "add", "latent": any(v.is_latent for v in spec.variables)})
    table = read_spec_table(spec, folder, data)
    if spec.sampling and spec.sampling.overdispersed:
        from hypolang.data.layouts.units import with_units

        try:
            table = with_units(table)
        except HypolangError as fault:
            raise fault.at(spec.sampling.span) from None
    # With covariates each statement has a table of its own, and the constant is added to that.
    return study_of(frame_for(spec, table), table, adds_constant=not spec.covariates)


def study_of(frame: Frame, table: Table, adds_constant: bool = True) -> Study:
    spec = frame.spec
    observed, notes = (lay_out_patterns if has_patterns(frame, table) else lay_out_table)(frame, table)
    sample = observed
    if spec.zeros.rule == "add" and adds_constant:
        require_allowed(observed.layout.sampling.choices, "zeros add")
        if isinstance(observed, PatternSample):
            sample, note = with_constant_in_observed_cells(observed, spec.zeros.amount)
        else:
            sample, note = with_constant_added(observed, spec.zeros.amount)
        notes.append(note)
    return Study(table, observed, sample, notes, Compiler(sample.layout, sample.counts))


def _require_allowed(spec: CheckedSpec, stated: Mapping[str, bool]) -> None:
    """Refuses the features of the spec that its `sampling` rules out, before any file is read."""
    if spec.sampling and (fault := refusal(spec.sampling.choices, *filter(stated.get, stated))):
        raise fault.at(spec.sampling.span)


def request_of(spec: CheckedSpec) -> Request:
    columns = tuple(
        ScoreColumn(scores.name, scores.column, tuple(index.name for index in scores.indices), scores.span)
        for scores in spec.definitions.values()
        if isinstance(scores, Scores) and scores.column is not None
    )
    own = spec.table
    request = Request(
        tuple(variable for variable in (*spec.slots, *spec.covariates) if not variable.is_latent),
        spec.declared,
        score_columns=columns,
        missing=spec.missing,
        sampling=spec.sampling,
        keeps_incomplete=spec.incomplete == "mar",
        keeps_rows=spec.compares_likelihoods and spec.sampling is not None and spec.sampling.choices == ("poisson",),
    )
    if isinstance(own, DataFile):
        request = replace(request, count=own.count, one_row_each=own.one_row_each, sheet=own.sheet, span=own.span)
        request = replace(request, events=own.events, trials=own.trials, decimal=own.decimal)
    return request


def read_spec_table(spec: CheckedSpec, folder: Path, data: object) -> Table:
    """Reads the table of the observed variables."""
    _require_allowed(spec, {"incomplete mar": spec.incomplete == "mar"})
    own, request = spec.table, request_of(spec)
    if data is not None:
        return read_table(data, request)
    if own is None:
        hint = 'add `data "file.csv"` or `counts[…] { … }` to the spec, or give one with `--data`'
        raise error("no-data", "there is no table", hint=hint)
    try:
        return read_inline(own, request) if isinstance(own, InlineCounts) else read_table(folder / own.path, request)
    except HypolangError as fault:
        raise fault.at(own.span) from None


def shape_levels(spec: CheckedSpec, shape: Mapping[str, int]) -> dict[str, Levels]:
    """Returns the declared levels, and 1..n where none are declared."""
    levels = dict(spec.declared)
    for name, size in shape.items():
        if name not in spec.indices:
            raise error(
                "bad-shape", f"there is no index `{name}`", hint=suggestion(name, list(spec.indices), "indices")
            )
        if isinstance(size, bool) or not isinstance(size, Integral) or size < 1:
            raise error("bad-shape", f"the number of levels of `{name}` must be a positive whole number")
        limits.LEVELS.check(size)
        domain = spec.indices[name].domain
        if len(levels.setdefault(domain, Levels.numbered(size))) != size:
            raise error("bad-shape", f"`{name}` has {len(levels[domain])} levels, not {size}")
    return levels


def compile_for_shape(spec: CheckedSpec, shape: Mapping[str, int]) -> Compiler:
    if spec.covariates:
        message = f"the values of the covariate `{spec.covariates[0].name}` come from the data, and there are none"
        raise error("no-data", message, spec.covariates[0].span, "give the data, and no shape")
    levels = shape_levels(spec, shape)
    if unknown := list(dict.fromkeys(v.domain for v in spec.variables if v.domain not in levels)):
        hint = f"declare them, give data, or give a shape such as `--shape {','.join(f'{name}=3' for name in unknown)}`"
        raise error("bad-shape", f"the levels of {', '.join(unknown)} are not known", hint=hint)
    return Compiler(lay_out_shape(make_frame(spec, levels)))


def compiler_for(
    spec: CheckedSpec, folder: Path, data: object = None, shape: Mapping[str, int] | None = None
) -> tuple[Compiler, Study | None]:
    """Takes the levels from the first available of `data`, `shape`, the spec's table and its declarations."""
    if data is not None and shape is not None:
        raise error("bad-shape", "give data or a shape, not both")
    if data is None and (shape is not None or spec.table is None):
        return compile_for_shape(spec, shape or {}), None
    study = with_written_units(load_study(spec, folder, data))
    return study.compiler, study


def with_written_units(study: Study) -> Study:
    if not study.sample.layout.has_rates:
        return study
    observed, sample = in_written_units(study.observed), in_written_units(study.sample)
    return replace(study, observed=observed, sample=sample, compiler=Compiler(sample.layout))
