"""Weighted least squares with the sample covariance, after Grizzle, Starmer and Koch."""

import numpy as np

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.minimum_chi_square import minimum_chi_square, neyman
from hypolang.fitting.nested import difference
from hypolang.fitting.saturated_table import is_identified, not_identified
from hypolang.fitting.weighted_least_squares import linearise
from hypolang.inference.checks.small_samples import small_sample
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.added_constraints import added_constraints
from hypolang.inference.statistics.linearised_tests import (
    dropped_note,
    nested_df,
    ranks_differ,
    warnings_of,
    with_empty_cell_rules,
)
from hypolang.methods.adjustments import adjusted
from hypolang.methods.ml import ml, notes_on
from hypolang.methods.rao_scott import needs_wider_fit, wald_under_design
from hypolang.methods.thin_tables import lacks_test_of_fit
from hypolang.sampling.combinations import require_allowed


def wald(model: Model, sample: Sample) -> Outcome:
    if "survey" in model.choices and needs_wider_fit(model):
        return wald_under_design(model, sample)
    if model.layout.sampling.has_covariates:
        return _by_likelihood(model, sample)
    return with_empty_cell_rules(_compare, ml, model, sample)


def _by_likelihood(model: Model, sample: Sample) -> Outcome:
    """With covariates the fits are by maximum likelihood, and the statistic is taken at that of the wider model."""
    fits = [maximum_likelihood(each, sample) for each in (model, model.parent) if each]
    if not model.parent and (model.hypothesis.is_show or not lacks_test_of_fit(model, sample)):
        # The wider model is the saturated one, whose fit is the observed table.
        require_allowed([choice for choice in model.choices if choice != "covariates"], "wald")
        outcome = with_empty_cell_rules(_compare, ml, model, sample)
        outcome.fit = outcome.fit if model.hypothesis.is_show else fits[0]
        return outcome
    df = fits[0].degrees_of_freedom(*fits[1:])
    outcome = Outcome({"wald": (0.0, df)}, model.df, fits[0], notes=notes_on(fits[0]))
    outcome.warnings += small_sample(fits[0]) if df else []
    if df and model.parent and "survey" not in model.choices:
        if added := added_constraints(fits[0], fits[1], df):
            outcome.statistics["wald"] = float(added.values @ np.linalg.solve(added.covariance, added.values)), df
        else:
            outcome.statistics["wald"] = None, df
            outcome.notes.append(
                "Wald's statistic does not exist, since what it tests has no standard error; use `ml`."
            )
    return adjusted("wald", outcome, fits)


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
