"""The minimum of Neyman's Σ(n - m)²/n under the hypothesis."""

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.minimum_chi_square import minimum_chi_square, neyman
from hypolang.fitting.nested import difference
from hypolang.fitting.weighted_least_squares import linearise
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.linearised_tests import (
    dropped_note,
    nested_df,
    ranks_differ,
    warnings_of,
    with_empty_cell_rules,
)
from hypolang.methods.ml import ml


def minchi(model: Model, sample: Sample) -> Outcome:
    return with_empty_cell_rules(_compare, ml, model, sample)


def _compare(model: Model, sample: Sample) -> Outcome:
    models = [model, *([model.parent] if model.parent else [])]
    linear = [linearise(each, sample) for each in models]
    fits = [minimum_chi_square(each, sample) for each in models]
    df = nested_df(linear)
    linearized = difference([each.minimum for each in linear]) if all(each.unique for each in linear) else None
    statistics = {"neyman": (difference([neyman(fit) for fit in fits]), df), "linearized": (linearized, df)}
    notes = [*dict.fromkeys(note for fit in fits for note in fit.notes), *dropped_note(model, df)]
    if linearized is None:
        notes.append(f"The linearised statistic has no unique value: {ranks_differ(linear)}.")
    return Outcome(statistics, model.df, fits[0], notes=notes, warnings=warnings_of(linear[0]))
