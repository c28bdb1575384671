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
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import counted, error, listing
from hypolang.fitting.cell_sum_fit import HiddenFit
from hypolang.fitting.empty_cells import EmptyCellsError, undefined_at_data
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.sampling.covariance.saturated_information import Information

T = TypeVar("T")


def hidden_fit(model: HiddenModel, sample: Sample) -> HiddenFit:
    fit = maximum_likelihood(model, sample)
    assert isinstance(fit, HiddenFit)
    return fit


def on_saturated_table(
    model: HiddenModel, sample: Sample, compute: Callable[[Model, Sample], T]
) -> tuple[T, list[str]]:
    """`compute` on the complete table's model and that table. If it needs empty cells filled, there is a note."""
    assert model.listed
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
        fit = hidden_fit(saturated_beside(model), sample)

        def in_all_cells(moves: Floats) -> Floats:
            whole = np.zeros((len(fit.p), moves.shape[1]))
            whole[fit.p > 0] = moves
            return whole

        numbers, sizes = fit.cells.numbers, sample.layout.sizes
        information = Information(fit.sums, numbers, in_all_cells(fit.errors.in_p), in_all_cells(fit.flat.in_p))
        own = replace(layout, sizes=sizes, sampling=information)
        counts = fit.p * sizes[fit.cells.population]
        return Sample(Cells(own, numbers[counts > 0]), counts[counts > 0], is_observed=sample.is_observed)

    return sample.once(("completed", layout.summed), compute)
