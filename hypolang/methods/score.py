"""Rao's score test at the maximum-likelihood fit of the hypothesis, with the expected information."""

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.inference.checks.small_samples import small_sample
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.score import score_statistic
from hypolang.methods.adjustments import adjusted
from hypolang.methods.ml import notes_on


def score(model: Model, sample: Sample) -> Outcome:
    fit = maximum_likelihood(model, sample)
    core, df = fit.core or fit, fit.degrees_of_freedom()
    statistic = score_statistic(core, core.model.parent)
    warnings = small_sample(fit) if df else []
    outcome = Outcome({"score": (statistic, df)}, model.df, fit, notes=notes_on(fit), warnings=warnings)
    return adjusted("score", outcome, [fit])
