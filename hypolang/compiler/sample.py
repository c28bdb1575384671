"""Lays a table, or a bare shape, out as populations and cells."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import field, replace
from typing import Any, TypeVar

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.layout import Cells, Frame, Layout
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.survey_design import survey_design, weight_scale
from hypolang.data.table import Exposure, ListedScores, Table, cell_order
from hypolang.diagnostics import counted, error, listing, raise_errors
from hypolang.levels import Levels
from hypolang.numerics.tuples import unravel
from hypolang.records import cached_property, record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.covariance.design import Design
from hypolang.sampling.covariance.dispersion import Dispersion
from hypolang.sampling.likelihoods.likelihood import Likelihood
from hypolang.sampling.likelihoods.multinomial import Multinomial
from hypolang.sampling.likelihoods.poisson import Poisson
from hypolang.sampling.observation.observation import Observation
from hypolang.sampling.sampling_model import Sampling, SamplingModel
from hypolang.semantics.checked import PROFILE_VARIABLE, CheckedSpec
from hypolang.semantics.level_checks import check_levels

T = TypeVar("T")
_MOST_ABSENT_TO_NAME = 1000
"""With many more absent populations the factors are measurements, and nobody expected every combination."""


@record
class Sample:
    """Positive counts in their cells, with every population of the layout observed or exposed."""

    cells: Cells
    counts: Floats
    fits: dict[Any, Any] = field(default_factory=dict, repr=False)
    """What the methods have worked out on this sample, so that a `given` model is fitted once."""
    is_observed: bool = True
    """A simulated or adjusted table is not observed, and gets no report."""

    @classmethod
    def of(cls, cells: Cells, counts: Floats) -> "Sample":
        """Makes a sample from simulated or adjusted counts, zeros allowed."""
        layout = cells.layout.resized(cells.sampling.for_counts(counts).sizes)
        return cls(Cells(layout, cells.numbers[counts > 0]), counts[counts > 0].astype(float), is_observed=False)

    @cached_property
    def layout(self) -> Layout:
        return self.cells.layout

    @property
    def likelihood(self) -> Likelihood:
        return self.layout.sampling.likelihood

    @property
    def covariance(self) -> Covariance:
        return self.layout.sampling.covariance

    def with_covariance(self, covariance: Covariance) -> "Sample":
        layout = replace(self.layout, sampling=replace(self.layout.sampling, covariance=covariance))
        return replace(self, cells=Cells(layout, self.cells.numbers), fits={})

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    def sampling_on(self, cells: Cells) -> SamplingModel:
        """This sample's sampling model on `cells`, which may belong to a layout with other sizes."""
        return self.layout.sampling.on(cells.numbers, cells.population, self.layout.sizes)

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self.fits:
            self.fits[key] = compute()
        found: T = self.fits[key]
        return found

    def on(self, cells: Cells) -> Floats:
        """The counts in `cells`, which include all the observed ones."""
        if len(cells) == len(self.cells):
            return self.counts
        counts = np.zeros(len(cells))
        whole = len(cells) == self.layout.size
        counts[self.cells.numbers if whole else np.searchsorted(cells.numbers, self.cells.numbers)] = self.counts
        return counts


def make_frame(
    spec: CheckedSpec, levels: Mapping[str, Levels], scores: Mapping[str, Floats | ListedScores] | None = None
) -> Frame:
    known = {**spec.declared, **levels}
    raise_errors(check_levels(spec, known))
    frame = Frame(spec, known, scores or {})
    limits.POSSIBLE_CELLS.check(math.prod(frame.shape(frame.responses)))
    return frame


def _stated_likelihood(spec: CheckedSpec) -> Likelihood:
    return Poisson() if spec.has_rates else Multinomial()


def stated_sampling(spec: CheckedSpec, missing: frozenset[int] = frozenset()) -> Sampling:
    """Returns the likelihood and the observation. Any covariance but the model's own needs the table too."""
    observation = Observation(missing, any(variable.is_latent for variable in spec.variables))
    return Sampling(_stated_likelihood(spec), observation, has_covariates=PROFILE_VARIABLE in spec.variables)


def lay_out_shape(frame: Frame) -> Layout:
    """Every population that has a cell, all of one size."""
    count, excluded = math.prod(frame.shape(frame.factors)), excluded_cells(frame)
    limits.CELLS.check(count)
    populations = np.arange(count) if excluded is None else np.flatnonzero(~_excluded_populations(frame, excluded))
    if not len(populations):
        raise error("all-excluded", "every cell is excluded", frame.spec.exclusions[0].span)
    return Layout(frame, populations, np.ones(len(populations)), excluded, sampling=stated_sampling(frame.spec))


def lay_out_table(frame: Frame, table: Table) -> tuple[Sample, list[str]]:
    """The sample, and notes on what was left out of it."""
    profiles, excluded = math.prod(frame.shape(frame.responses)), excluded_cells(frame)
    numbers, counts, notes = table.cells, table.counts, []
    kept: Bools | slice = slice(None)
    if excluded is not None:
        kept = ~_is_excluded(frame, excluded, numbers)
        if not (kept.any() or table.exposure):
            raise error("all-excluded", "every observation is in an excluded cell", frame.spec.exclusions[0].span)
        if not kept.all():
            subjects = table.survey.subjects[_survey_columns(table)] if table.survey else counts
            lost = counted(subjects[~kept].sum(), "event" if table.exposure else "observation")
            notes.append(f"Dropped {lost} in {counted(int(np.count_nonzero(~kept)), 'excluded cell')}.")
        numbers, counts = numbers[kept], counts[kept]
    scale = weight_scale(table.survey, _survey_columns(table)[kept], counts) if table.survey else 1.0
    counts = counts * scale if table.survey else counts
    if exposure := table.exposure:
        layout = _exposed(frame, replace(exposure, amounts=exposure.amounts * scale), excluded, float(counts.sum()))
        if table.survey or table.units:
            places = np.searchsorted(layout.populations, exposure.cells)
            layout = with_design(
                layout, table, np.where(np.isin(exposure.cells, layout.populations), places, -1), scale
            )
        return Sample(Cells(layout, np.searchsorted(layout.populations, numbers)), counts), notes + absent_note(layout)
    population = numbers // profiles
    is_first = np.concatenate([[True], population[1:] != population[:-1]])
    starts = np.flatnonzero(is_first)
    sampling = Sampling(_stated_likelihood(frame.spec), has_covariates=frame.has_covariates)
    layout = Layout(frame, population[starts], np.add.reduceat(counts, starts), excluded, sampling=sampling)
    limits.POSSIBLE_CELLS.check(layout.size)
    if layout.populations[-1] >= len(starts) or numbers.dtype == object:
        numbers = (numbers % profiles).astype(np.int64) + (np.cumsum(is_first) - 1) * profiles
    if table.survey or table.units:
        places = np.full(len(table.cells), -1)
        places[kept] = numbers
        layout = with_design(layout, table, places, scale)
    return Sample(Cells(layout, numbers), counts), notes + absent_note(layout)


def _survey_columns(table: Table) -> Ints:
    """Returns the column of each of the table's cells in its survey's matrices."""
    return np.searchsorted(table.exposure.cells, table.cells) if table.exposure else np.arange(len(table.cells))


def with_design(layout: Layout, table: Table, numbers: Ints, scale: float) -> Layout:
    """Gives the layout the covariance of the table's survey or units, whose columns are the observations `numbers`."""
    if units := table.units:
        dispersion = Dispersion(units.moved(numbers[units.cells]))
        return replace(layout, sampling=replace(layout.sampling, covariance=dispersion))
    stated = layout.frame.spec.survey
    assert table.survey and stated
    design = survey_design(table.survey, stated, numbers, scale, layout.rate_unit)
    return replace(layout, sampling=replace(layout.sampling, covariance=design))


def _exposed(frame: Frame, exposure: Exposure, excluded: Bools | None, events: float) -> Layout:
    """The cells of a table of rates. Its unit is the power of two nearest the overall rate, which loses no digits."""
    cells, amounts = exposure.cells, exposure.amounts
    if excluded is not None:
        kept = ~_is_excluded(frame, excluded, cells)
        if not kept.any():
            raise error("all-excluded", "all the exposure is in excluded cells", frame.spec.exclusions[0].span)
        cells, amounts = cells[kept], amounts[kept]
    unit = 2.0 ** round(math.log2((events or 1.0) / amounts.sum()))
    return Layout(frame, cells, amounts * unit, excluded, sampling=stated_sampling(frame.spec), rate_unit=unit)


def in_written_units(sample: Sample) -> Sample:
    """A table of rates in which p is the rate itself, for matrices that are written out."""
    layout = sample.layout
    if layout.rate_unit == 1:
        return sample
    written = replace(layout, sizes=layout.sizes / layout.rate_unit, rate_unit=1.0)
    if isinstance(design := sample.covariance, Design) and design.units.exposures is not None:
        design = replace(design, units=replace(design.units, exposures=design.units.exposures / layout.rate_unit))
        written = replace(written, sampling=replace(written.sampling, covariance=design))
    return Sample(Cells(written, sample.cells.numbers), sample.counts)


def _is_excluded(frame: Frame, excluded: Bools, numbers: Ints) -> Bools:
    codes = unravel(numbers, frame.shape(cell_order(frame.spec.variables)))
    return np.asarray(excluded[tuple(code % size for code, size in zip(codes, excluded.shape, strict=True))])


def absent_note(layout: Layout) -> list[str]:
    possible, present = math.prod(layout.frame.shape(layout.frame.factors)), len(layout.populations)
    if not (absent := possible - present) or layout.frame.has_covariates:
        return []
    factors = ", ".join(factor.name for factor in layout.frame.factors)
    if absent > max(_MOST_ABSENT_TO_NAME, 4 * present):
        return [f"The populations are the {present:,} combinations of ({factors}) that were observed."]
    first: Ints = np.setdiff1d(np.arange(min(possible, present + 8)), layout.populations, assume_unique=True)
    named = listing(layout.population_labels(first[:8]), absent)
    if layout.has_rates:
        return [f"Left out {counted(absent, 'cell')} excluded or with no exposure; ({factors}) = {named}."]
    return [f"Left out {counted(absent, 'population')} with no observations; ({factors}) = {named}."]


def excluded_cells(frame: Frame) -> Bools | None:
    if not frame.spec.exclusions:
        return None
    names = [variable.name for variable in cell_order(frame.spec.variables)]
    excluded = np.zeros((1,) * len(names), bool)
    for condition in frame.spec.exclusions:
        truth = Lowering(frame).truth(condition)
        axes = [names.index(index.name) for index in truth.sizes]
        values = np.asarray(truth.constant & (truth.missing == 0)).transpose(np.argsort(axes))
        values = np.expand_dims(values, tuple(k for k in range(len(names)) if k not in axes))
        limits.CELLS.check(math.prod(map(max, excluded.shape, values.shape)), condition.span)
        excluded = excluded | values
    return excluded


def _excluded_populations(frame: Frame, excluded: Bools) -> Bools:
    whole = excluded.all(tuple(range(len(frame.factors), excluded.ndim)))
    return np.broadcast_to(whole, frame.shape(frame.factors)).ravel()
