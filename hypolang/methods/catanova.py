"""Light and Margolin's analysis of variation: C = (N - 1)(c - 1) R², with R² the share of Gini's variation."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.factorisation import factorise
from hypolang.compiler.structure.generic_tables import Axes, generic_tables, two_way
from hypolang.diagnostics import counted
from hypolang.inference.checks.small_samples import small_sample_warning
from hypolang.inference.outcome import Batch, Outcome, mismatch, quotient, refuse_given


def catanova(model: Model, sample: Sample) -> Outcome:
    table = two_way(sample.counts[None], sample.cells.population, Axes(sample.cells).codes(_response(model)))
    (statistic,), (df,), (r2,) = _analyse(table)
    totals = table[0].sum(0)
    if not df:
        note = "Every observation is in one category, so there is no variation to analyse."
        return Outcome({"catanova": (0.0, 0)}, model.df, measures={"r2": None}, notes=[note])
    unseen = (model.df - int(df)) // (table.shape[1] - 1)
    expected = np.outer(sample.layout.sizes, totals[totals > 0] / sample.total)
    return Outcome(
        {"catanova": (float(statistic), int(df))},
        model.df,
        measures={"r2": float(r2)},
        notes=[f"Left out {counted(unseen, 'category', 'categories')} with no observations."] if unseen else [],
        warnings=small_sample_warning(expected.ravel(), "expected counts are"),
    )


def batch(model: Model, cells: Cells) -> Batch:
    levels = Axes(cells).codes(_response(model))

    def statistics(tables: Floats) -> tuple[Floats, Floats]:
        statistic, df, _ = _analyse(two_way(tables, cells.population, levels))
        return statistic[:, None], df[:, None]

    return statistics


def _response(model: Model) -> int:
    refuse_given("catanova", model)
    if len(model.layout.populations) < 2:
        raise mismatch("catanova", "at least two populations", "declare the grouping variable as a `factor`")
    found = factorise(model, generic_tables(model))
    if not found or len(found.steps) != 1 or found.steps[0].given:
        raise mismatch("catanova", "one response whose distribution is the same in all populations, as in `p_ji = m_i`")
    return found.steps[0].response


def _analyse(tables: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns C, its df and R², from counts by table, population and category."""
    sizes, totals = tables.sum(2, keepdims=True), tables.sum(1, keepdims=True)
    total = sizes.sum(1, keepdims=True)
    between = (sizes * (tables / sizes - totals / total) ** 2).sum((1, 2))
    categories = np.count_nonzero(totals, axis=(1, 2))
    r2 = quotient(between * (categories > 1), (totals * (1 - totals / total)).sum((1, 2)))
    return np.maximum(total.ravel() - 1, 0) * (categories - 1) * r2, (categories - 1.0) * (tables.shape[1] - 1), r2
