"""The table that `wald` takes for the sample's when responses are missing: their saturated fit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import saturated_beside
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.pattern_sample import PatternSample, with_complete_subjects
from hypolang.compiler.hidden.product_cells import PROBABILITIES
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, counted, error, listing
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.empty_cells import EmptyCellsError, on_one_table, undefined_at_data, unfilled_tables
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.numerics.operations import magnitudes, to_dense
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import NEGLIGIBLE, NULL_COMPONENT, VANISHED
from hypolang.sampling.covariance.saturated_information import SaturatedInformation
from hypolang.sampling.sampling_model import Sampling

T = TypeVar("T")


def cell_sum_fit(model: Model, sample: Sample) -> CellSumFit:
    fit = maximum_likelihood(model, sample)
    assert isinstance(fit, CellSumFit)
    return fit


def on_usable_table(model: Model, sample: Sample, compute: Callable[[Model, Sample], T]) -> tuple[T, list[str], bool]:
    """Runs `compute` on a table that least squares can use. Returns notes too, and whether cells were filled."""
    if isinstance(model, HiddenModel):
        return _on_saturated_table(model, sample, compute)
    (found, cells), notes = on_one_table(model, sample, lambda own, table: (compute(own, table), table.cells))
    return found, notes, len(cells) > len(sample.cells)


def _on_saturated_table(
    model: HiddenModel, sample: Sample, compute: Callable[[Model, Sample], T]
) -> tuple[T, list[str], bool]:
    if not (model.listed and model.shares_cells):
        message = f"`wald` needs the saturated fit of the whole table, which has over {PROBABILITIES.most:,} cells"
        raise error("too-large", message, hint="use `ml`")
    assert isinstance(sample, PatternSample)
    for own, table, notes in unfilled_tables(model.listed, completed(model, sample)):
        with suppress(EmptyCellsError):
            return compute(own, table), notes, False
    cells = table.layout.all_cells
    assert isinstance(table.covariance, SaturatedInformation)
    empty = np.flatnonzero((table.on(cells) == 0) | table.covariance.on(cells.numbers).flat.any(1))
    if not len(empty):
        raise undefined_at_data()
    named = listing(cells.labels(empty[:8]), len(empty))
    if model.layout.frame.spec.zeros.rule == "keep":
        message = f"`wald` cannot use the saturated fit as it is, because of its empty cells: {named}"
        raise error("empty-cells", message, hint="use `ml`, `zeros auto` or `zeros add 0.5`")
    shares = cells.normalised(np.ones(len(cells)))[empty]
    filled = with_complete_subjects(sample, Cells(model.layout, cells.numbers[empty]), shares)
    note = f"Added 1/r to {counted(len(empty), 'empty cell')}, where r counts a population's cells: {named}."
    for own, table, notes in unfilled_tables(model.listed, completed(model, filled)):
        with suppress(EmptyCellsError):
            return compute(own, table), [*notes, note], True
    raise undefined_at_data()


def completed(model: HiddenModel, sample: Sample) -> Sample:
    """Returns the saturated fit as a table of counts, with its own covariance."""
    layout = model.layout

    def compute() -> Sample:
        fit = cell_sum_fit(saturated_beside(model), sample)

        def in_all_cells(moves: Floats) -> Floats:
            whole = np.zeros((len(fit.p), moves.shape[1]))
            whole[fit.p > 0] = moves
            return whole

        numbers, sizes = fit.cells.numbers, sample.layout.sizes
        errors, flat = (in_all_cells(each.in_p) for each in (fit.errors, fit.flat))
        # Rounding is dropped, lest a direction in one population seem to move another.
        flat[np.abs(flat) < NULL_COMPONENT * np.abs(flat).max(0, initial=0)] = 0
        room = _room(fit, sizes[fit.cells.population])
        covariance = SaturatedInformation(numbers, errors, flat, room, is_efficient=True)
        own = replace(layout, sizes=sizes, sampling=Sampling(covariance=covariance))
        counts = fit.p * sizes[fit.cells.population]
        return Sample(Cells(own, numbers[counts > 0]), counts[counts > 0], is_observed=sample.is_observed)

    return sample.once(("completed", layout.summed), compute)


def _room(fit: CellSumFit, sizes: Floats) -> Floats:
    """The log-likelihood falls at the rate N as a zero cell grows, less what incomplete subjects gain from it."""
    near = np.maximum(fit.p, VANISHED)
    rates = sizes - fit.sums.at(near).expected_counts[0] / near
    return np.where((fit.p == 0) & (rates < sizes - 1), 1 / np.maximum(rates, 1) - 1 / sizes, 0)


def at_saturated_fit(system: System, table: Sample) -> Evaluation:
    """Evaluates the functions in all cells, with a trace in those fitted as zero."""
    program, cells = system.program(system.cells), system.cells
    return program.evaluate(cells.normalised(table.on(cells) + NEGLIGIBLE), np.ones(program.parameters))


def is_identified(model: Model, table: Sample) -> bool:
    """Whether the functions are the same in all saturated fits.

    Raises EmptyCellsError, so that the cells are filled, if they differ by less than their standard errors. That is
    the mark of a few subjects whose answers match those of no complete one.
    """
    covariance = table.covariance
    if not (isinstance(covariance, SaturatedInformation) and covariance.flat.size):
        return True
    covariance = covariance.on(model.written.cells.numbers)
    at, flat = at_saturated_fit(model.written, table), covariance.flat
    changes = np.abs(to_dense(at.H @ flat))
    changes *= changes > NULL_COMPONENT * (magnitudes(at.H) @ np.abs(flat))
    if not changes.any():
        return True
    with np.errstate(divide="ignore"):
        lengths = sum(1 / (side * flat / at.p[:, None]).max(0) for side in (1, -1))
    if (changes @ lengths <= covariance.standard_errors(at.H)).all():
        raise EmptyCellsError
    return False


def not_identified(model: Model) -> HypolangError:
    message = f"the observed patterns do not identify the functions of `{model.hypothesis.name}`"
    return error("not-identified", message, hint="`ml` uses as much of the hypothesis as they do identify")


def another_saturated_fit(table: Sample) -> Sample:
    """Returns a table with the same likelihood, half of the way to the boundary in a random flat direction."""
    covariance, cells = table.covariance, table.cells
    assert isinstance(covariance, SaturatedInformation)
    flat = covariance.on(cells.numbers).flat
    move = flat @ np.random.default_rng(0).normal(size=flat.shape[1]) * cells.sampling.cell_sizes / table.counts
    return replace(table, counts=table.counts * (1 + move / np.abs(move).max() / 2), fits={})
