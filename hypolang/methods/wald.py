"""Weighted least squares with the sample covariance, after Grizzle, Starmer and Koch."""

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.minimum_chi_square import minimum_chi_square, neyman
from hypolang.fitting.nested import difference
from hypolang.fitting.saturated_table import is_identified, not_identified
from hypolang.fitting.weighted_least_squares import linearise
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.linearised_tests import (
    dropped_note,
    nested_df,
    ranks_differ,
    warnings_of,
    with_empty_cell_rules,
)
from hypolang.methods.adjustments import adjusted
from hypolang.methods.ml import ml
from hypolang.methods.rao_scott import wald_on_patterns


def wald(model: Model, sample: Sample) -> Outcome:
    if model.hides_cells and "survey" in model.choices:
        return wald_on_patterns(model, sample)
    return with_empty_cell_rules(_compare, ml, model, sample)


def _compare(model: Model, sample: Sample) -> Outcome:
    if not is_identified(model, sample):
        raise not_identified(model)
    models = [model, *([model.parent] if model.parent else [])]
    linear = [linearise(each, sample) for each in models]
    df = nested_df(linear)
    fits, minima, notes = [each.fit for each in linear], [each.minimum for each in linear], dropped_note(model, df)
    if not all(each.unique for each in linear):
        fits = [minimum_chi_square(each, sample) for each in models]
        minima = [neyman(fit) for fit in fits]
        notes.append(f"This is the minimum χ₁² statistic, as Wald's has no unique value: {ranks_differ(linear)}.")
    notes += dict.fromkeys(note for fit in fits for note in fit.notes)
    outcome = Outcome(
        {"wald": (difference(minima), df)}, model.df, fits[0], notes=notes, warnings=warnings_of(linear[0])
    )
    return adjusted("wald", outcome, fits)
