"""Lays out a table with missing or latent responses: its populations, and what was observed in each."""

import math
from dataclasses import field, replace

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.layout import Cells, Frame, Layout
from hypolang.compiler.sample import Sample, absent_note, excluded_cells, stated_sampling
from hypolang.compiler.survey_design import survey_design, weight_scale
from hypolang.data.table import Table
from hypolang.diagnostics import counted, error
from hypolang.numerics.operations import sums_by
from hypolang.records import cached_property, record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.covariance.design import Design
from hypolang.sampling.observation.patterns import UNSEEN, Patterns, distinct_rows


@record
class PatternSample(Sample):
    """A sample with no count in any one cell, so that nothing can mistake the complete subjects for all."""

    patterns: Patterns = field(kw_only=True)
    design: Design | None = field(default=None, kw_only=True)
    """A survey's design, whose kinds of observation are the patterns. The layout's copy, for cells, has none."""

    @property
    def covariance(self) -> Covariance:
        return self.design or self.layout.sampling.covariance

    @classmethod
    def laid_out(cls, layout: Layout, patterns: Patterns, is_observed: bool = True) -> "PatternSample":
        sizes = sums_by(patterns.population, patterns.counts)
        cells = Cells(layout.resized(sizes), np.zeros(0, int))
        return cls(cells, np.zeros(0), is_observed=is_observed, patterns=patterns)

    @cached_property
    def total(self) -> float:
        return float(self.patterns.counts.sum())

    def on(self, cells: Cells) -> Floats:
        raise error("method-mismatch", "this needs the count of each cell, which missing or latent responses hide")

    def on_populations(self, layout: Layout, populations: Ints) -> "PatternSample":
        """`layout` must have just these `populations`."""
        rows = np.isin(self.patterns.population, populations)
        kept, places = self.patterns.on(rows), np.where(rows, np.cumsum(rows) - 1, -1)
        sample = self.laid_out(layout, replace(kept, population=np.searchsorted(populations, kept.population)))
        return replace(sample, design=self.design and self.design.renumbered(places.take))


def has_patterns(frame: Frame, table: Table) -> bool:
    """With no latent response and nobody incomplete, `incomplete mar` changes nothing."""
    is_incomplete = table.incomplete is not None and len(table.incomplete.counts) > 0
    return is_incomplete or any(variable.is_latent for variable in frame.responses)


def lay_out_patterns(frame: Frame, table: Table) -> tuple[Sample, list[str]]:
    """The sample, and notes on what was left out of it."""
    codes, counts, notes = table.codes_of(table.cells), table.counts, []
    if table.incomplete:
        codes, counts = np.vstack([codes, table.incomplete.codes]), np.concatenate([counts, table.incomplete.counts])
    codes = in_cell_order(frame, table, codes)
    dropped = np.zeros(len(counts), bool)
    if (excluded := excluded_cells(frame)) is not None:
        dropped = only_excluded(codes, excluded)
        if dropped.all():
            raise error("all-excluded", "every observation is in an excluded cell", frame.spec.exclusions[0].span)
        if dropped.any():
            lost = (table.survey.subjects if table.survey else counts)[dropped].sum()
            notes.append(f"Dropped {counted(lost, 'observation')} in excluded cells.")
        codes, counts = codes[~dropped], counts[~dropped]
    scale = weight_scale(table.survey, np.flatnonzero(~dropped), counts) if table.survey else 1.0
    shape = frame.shape(frame.factors)
    position = np.zeros(len(counts), np.int64 if math.prod(shape) < 2**62 else object)
    for k, size in enumerate(shape):
        position = position * size + codes[:, k].astype(position.dtype)
    populations, population = np.unique(position, return_inverse=True)
    patterns = Patterns.merged(population, codes[:, len(shape) :], counts * scale)
    missing = (k for k, v in enumerate(frame.responses) if not v.is_latent and not patterns.seen[:, k].all())
    sampling = stated_sampling(frame.spec, frozenset(missing))
    layout = Layout(frame, populations, np.ones(len(populations)), excluded, sampling=sampling)
    design = None
    if table.survey and frame.spec.survey:
        rows = np.full(len(dropped), -1)
        rows[~dropped] = distinct_rows(np.column_stack([population, codes[:, len(shape) :]]))[1]
        design = survey_design(table.survey, frame.spec.survey, rows, scale)
        layout = replace(layout, sampling=replace(sampling, covariance=design.renumbered(lambda own: 0 * own - 1)))
    sample = replace(PatternSample.laid_out(layout, patterns), design=design)
    return sample, notes + absent_note(sample.layout)


def in_cell_order(frame: Frame, table: Table, codes: Ints) -> Ints:
    """Rearranges the columns of the table's variables as the factors and then the responses, latent ones too."""
    columns = dict(zip(table.variables, codes.T, strict=True))
    return np.column_stack([columns.get(v, np.full(len(codes), UNSEEN)) for v in (*frame.factors, *frame.responses)])


def only_excluded(codes: Ints, excluded: Bools) -> Bools:
    """Marks the patterns all of whose cells are excluded."""
    first, kind = distinct_rows(codes == UNSEEN)
    dropped = np.zeros(len(codes), bool)
    for number, row in enumerate(first):
        throughout = np.asarray(excluded.all(tuple(np.flatnonzero(codes[row] == UNSEEN)), keepdims=True))
        dropped[kind == number] = throughout[tuple((codes[kind == number] % throughout.shape).T)]
    return dropped


def patterns_of(sample: Sample, layout: Layout) -> Patterns:
    if isinstance(sample, PatternSample):
        patterns = sample.patterns
    else:
        patterns = Patterns(sample.cells.population, np.column_stack(sample.cells.codes), sample.counts)
    if further := len(layout.response_shape) - patterns.codes.shape[1]:
        patterns = replace(patterns, codes=np.pad(patterns.codes, ((0, 0), (0, further)), constant_values=UNSEEN))
    return patterns.without(layout.summed)


def with_complete_subjects(sample: PatternSample, cells: Cells, counts: Floats) -> PatternSample:
    """Adds `counts` to the sample in `cells`, which belong to a table of the observed responses."""
    patterns, codes = sample.patterns, np.column_stack(cells.codes)
    codes[:, list(cells.layout.summed)] = UNSEEN
    merged = Patterns.merged(
        np.append(patterns.population, cells.population),
        np.vstack([patterns.codes, codes]),
        np.append(patterns.counts, counts),
    )
    return PatternSample.laid_out(sample.layout, merged, is_observed=False)


def with_constant_in_observed_cells(sample: PatternSample, amount: float) -> tuple[PatternSample, str]:
    cells = sample.layout.summed_over(sample.layout.latent).all_cells
    note = f"Added {amount:g} to every cell of the observed responses, as `zeros add` asks."
    return with_complete_subjects(sample, cells, np.full(len(cells), amount)), note
