"""The changes to a table that `zeros` asks for or allows. Each comes with its note."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import on_layout
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, counted, error, listing
from hypolang.fitting.empty_margins import without_empty_margins

T = TypeVar("T")


class EmptyCellsError(Exception):
    """The empty cells leave the statistic without a value."""


def empty_count(sample: Sample) -> int:
    layout = sample.layout
    if layout.excluded is None:
        return layout.size - len(sample.cells)
    factors = len(layout.factor_codes)
    by_population = (~layout.excluded).sum(tuple(range(factors, layout.excluded.ndim)))
    repeats = layout.profiles // int(np.prod(layout.excluded.shape[factors:]))
    chosen = by_population[
        tuple(code % size for code, size in zip(layout.factor_codes, np.shape(by_population), strict=True))
    ]
    return int(np.broadcast_to(chosen, len(layout.populations)).sum()) * repeats - len(sample.cells)


def named_empty_cells(sample: Sample) -> str:
    count = empty_count(sample)
    first = sample.layout.cells(np.arange(min(sample.layout.size, 2 * len(sample.cells) + 1000)))
    return listing(
        first.labels(np.flatnonzero(~np.isin(first.numbers, sample.cells.numbers, assume_unique=True))[:8]), count
    )


def with_constant_added(sample: Sample, amount: float) -> tuple[Sample, str]:
    cells = sample.layout.all_cells
    return Sample.of(cells, sample.on(cells) + amount), f"Added {amount:g} to every cell, as `zeros add` asks."


def with_empty_cells_filled(sample: Sample) -> tuple[Sample, str]:
    """Fills with the 1/r of Grizzle, Starmer and Koch, or half an event."""
    if not sample.covariance.has_likelihood:
        named, whose = named_empty_cells(sample), "a survey's" if sample.covariance.df else "overdispersed counts"
        message = f"`wald` cannot use a table with these empty cells, and {whose} are never filled: {named}"
        raise error("empty-cells", message, hint="use `ml`; or merge levels, or `exclude` structural zeros")
    if sample.layout.frame.spec.zeros.rule == "keep":
        raise _must_keep(sample)
    return sample.once("filled", lambda: _filled(sample))


def usual_filling(cells: Cells) -> Floats:
    return np.full(len(cells), 0.5) if cells.layout.has_rates else cells.normalised(np.ones(len(cells)))


def _filled(sample: Sample) -> tuple[Sample, str]:
    cells = sample.layout.all_cells
    counts = sample.on(cells)
    filling = usual_filling(cells)
    amount = f"1/{1 / filling[0]:.0f}" if not np.ptp(filling) else "1/r, where r counts the cells of its population"
    note = f"Set {counted(empty_count(sample), 'empty cell')} to {amount}: {named_empty_cells(sample)}."
    return Sample.of(cells, np.where(counts > 0, counts, filling)), note


def _must_keep(sample: Sample) -> HypolangError:
    message = f"this method cannot use the table as it is, because of its empty cells: {named_empty_cells(sample)}"
    return error(
        "empty-cells", message, hint="use `ml`, `zeros auto` or `zeros add 0.5`; or `exclude` structural zeros"
    )


def unfilled_tables(model: Model, sample: Sample) -> Iterator[tuple[Model, Sample, list[str]]]:
    """Yields the table as it is, and then without its empty levels, strata and pairs, each with its model and notes."""
    has_empty_cells = bool(empty_count(sample))
    # Between products an empty level can make every equation 0 = 0, and hide the constraints among the others.
    in_products = has_empty_cells and model.written.form == "general" and model.simplest.form == "loglinear"
    if not in_products:
        yield model, sample, []
    if has_empty_cells and (reduction := without_empty_margins(model, sample)):
        yield reduction[0], reduction[1], [reduction[2]]
    elif in_products:
        yield model, sample, []


def on_one_table(model: Model, sample: Sample, compute: Callable[[Model, Sample], T]) -> tuple[T, list[str]]:
    """Tries `compute` on each of the `unfilled_tables`, and then on the last of them with its empty cells filled."""
    for own, table, notes in unfilled_tables(model, sample):
        with suppress(EmptyCellsError):
            return compute(own, table), notes
    if empty_count(table):
        filled, note = with_empty_cells_filled(table)
        with suppress(EmptyCellsError):
            return compute(on_layout(own, filled.layout), filled), [*notes, note]
    raise undefined_at_data()


def undefined_at_data() -> HypolangError:
    hint = "look for a division by zero, or the log or root of a negative number; `ml` needs them only on the model"
    return error("undefined-at-data", "the functions have no value or no variance at the observed table", hint=hint)
