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
from hypolang.diagnostics import counted, error, listing
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.empty_cells import EmptyCellsError, on_one_table, undefined_at_data
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.numerics.operations import magnitudes
from hypolang.numerics.tolerances import NULL_COMPONENT
from hypolang.sampling.covariance.saturated_information import SaturatedInformation

T = TypeVar("T")


def cell_sum_fit(model: Model, sample: Sample) -> CellSumFit:
    fit = maximum_likelihood(model, sample)
    assert isinstance(fit, CellSumFit)
    return fit


def on_usable_table(model: Model, sample: Sample, compute: Callable[[Model, Sample], T]) -> tuple[T, list[str], bool]:
    """Runs `compute` on a table that least squares can use. Returns notes too, and whether cells were filled."""
    if isinstance(model, HiddenModel):
        found, notes = _on_saturated_table(model, sample, compute)
        return found, notes, bool(notes)
    (found, cells), notes = on_one_table(model, sample, lambda own, table: (compute(own, table), table.cells))
    return found, notes, len(cells) > len(sample.cells)


def _on_saturated_table(
    model: HiddenModel, sample: Sample, compute: Callable[[Model, Sample], T]
) -> tuple[T, list[str]]:
    if not (model.listed and model.shares_cells):
        message = f"`wald` needs the saturated fit of the whole table, which has over {PROBABILITIES.most:,} cells"
        raise error("too-large", message, hint="use `ml`")
    assert isinstance(sample, PatternSample)
    table = _completed(model, sample)
    with suppress(EmptyCellsError):
        return compute(model.listed, table), []
    cells = model.layout.all_cells
    empty = np.flatnonzero(table.on(cells) == 0)
    if not len(empty):
        raise undefined_at_data()
    named = listing(cells.labels(empty[:8]), len(empty))
    if model.layout.frame.spec.zeros.rule == "keep":
        message = f"`wald` cannot use the saturated fit as it is, because of its empty cells: {named}"
        raise error("empty-cells", message, hint="use `ml`, `zeros auto` or `zeros add 0.5`")
    shares = cells.normalised(np.ones(len(cells)))[empty]
    filled = with_complete_subjects(sample, Cells(model.layout, cells.numbers[empty]), shares)
    note = f"Added 1/r to {counted(len(empty), 'empty cell')}, where r counts a population's cells: {named}."
    with suppress(EmptyCellsError):
        return compute(model.listed, _completed(model, filled)), [note]
    raise undefined_at_data()


def _completed(model: HiddenModel, sample: PatternSample) -> Sample:
    layout = model.layout

    def compute() -> Sample:
        fit = cell_sum_fit(saturated_beside(model), sample)

        def in_all_cells(moves: Floats) -> Floats:
            whole = np.zeros((len(fit.p), moves.shape[1]))
            whole[fit.p > 0] = moves
            return whole

        numbers, sizes = fit.cells.numbers, sample.layout.sizes
        moves = (in_all_cells(each.in_p) for each in (fit.errors, fit.flat))
        covariance = SaturatedInformation(numbers, *moves, is_efficient=True)
        own = replace(layout, sizes=sizes, sampling=replace(layout.sampling, covariance=covariance))
        counts = fit.p * sizes[fit.cells.population]
        return Sample(Cells(own, numbers[counts > 0]), counts[counts > 0], is_observed=sample.is_observed)

    return sample.once(("completed", layout.summed), compute)


def require_identified(model: Model, table: Sample) -> None:
    """Refuses a test of functions that change along a direction in which the saturated fit is arbitrary."""
    covariance, system = table.covariance, model.written
    if not (isinstance(covariance, SaturatedInformation) and covariance.flat.size):
        return
    program, cells = system.program(system.cells), system.cells
    at = program.evaluate(cells.normalised(table.on(cells) + NULL_COMPONENT), np.ones(program.parameters))
    sizes = magnitudes(at.H) @ np.abs(covariance.flat).max(1)
    if (np.abs(at.H @ covariance.flat) > NULL_COMPONENT * sizes[:, None]).any():
        message = f"the observed patterns do not identify the functions of `{model.hypothesis.name}`"
        raise error("not-identified", message, hint="`ml` tests as much of the hypothesis as they do identify")
