"""The tests of a model whose likelihood is a function of its parameters. Only a `given` test has a statistic."""

from functools import partial

import numpy as np

from hypolang.compiler.model import Model
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import error, warning
from hypolang.fitting.parametric_fit import ParametricFit, ParametricFitter
from hypolang.inference.estimates.cluster_effects import cluster_effects, few_clusters_warning
from hypolang.inference.estimates.parametric import fit_notes, held_deviations, parameters_at
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.distributions import HalfChiSquare
from hypolang.inference.statistics.parametric import likelihood_ratio, score_within, wald_statistic
from hypolang.numerics.tolerances import NEGLIGIBLE
from hypolang.sampling.likelihoods.integrated import IntegratedLikelihood

_NO_STATISTIC = {
    "wald": "Wald's statistic does not exist, since a parameter that it tests has no standard error; use `ml`.",
    "score": "The score statistic does not exist, since the information is not positive at this fit; use `ml`.",
}


def parametric_test(fitter: ParametricFitter, model: Model, sample: Sample, method: str) -> Outcome:
    """Any method but `wald` and `score` compares the likelihoods."""
    wider = fitter.fit(model.parent) if model.parent else None
    fit = fitter.fit(model)
    outcome = Outcome({}, 0, notes=fit_notes(fit), estimates=parameters_at(fit, Confidence.of(sample)))
    outcome.log_likelihood = fit.log_likelihood if method == "ml" else None
    outcome.free_parameters = fit.dimension
    if isinstance(model, NuisanceModel) and model.normal:
        outcome.warnings += few_clusters_warning(fit)
        outcome.clusters = (
            None if wider or fit.has_infinite_deviation else partial(cluster_effects, fit, Confidence.of(sample))
        )
    if wider is None:
        return outcome
    outcome.notes += [f"In `{wider.model.hypothesis.name}`: {n}" for n in fit_notes(wider) if n not in outcome.notes]
    name, value = statistic_by(method, fit, wider)
    df, outcome.df_nominal = max(min(wider.dimension - fit.dimension, model.df), 0), model.df
    outcome.statistics[name] = value, df
    if value is None:
        outcome.notes.append(_NO_STATISTIC[method])
    drops_array, is_alone = _drops_array(fit, wider), method == "ml" and model.df <= 1
    if drops_array and not is_alone:
        message = "this hypothesis takes the normal array out of the model, so the statistic is not chi-square"
        outcome.warnings.append(warning("irregular-test", message, hint="`--replicates 1000` simulates a p-value"))
    elif drops_array or np.any(fit.at_zero & held_deviations(fit) & ~held_deviations(wider)):
        if not is_alone:
            message = "a standard deviation of zero is at the end of its range, so it is tested alone and by `ml`"
            raise error("method-mismatch", message, hint="give it a hypothesis of its own, with `using ml`")
        outcome.distributions[name] = HalfChiSquare()
        outcome.notes.append("Zero is an end of a standard deviation's range, so the p-value is half of chi-square's.")
    return outcome


def _drops_array(fit: ParametricFit, wider: ParametricFit) -> bool:
    """Whether the hypothesis takes a normal array out of the model by its multiplier, as in `s * u_k` with `s = 0`."""
    if not isinstance(likelihood := fit.likelihood, IntegratedLikelihood):
        return False

    def has_array(each: ParametricFit) -> bool:
        tangent = each.space.tangent(each.theta)
        near = each.space.restored(each.theta + tangent @ np.random.default_rng(0).normal(0, 0.1, tangent.shape[1]))
        beta = each.space.readings @ (each.theta if near is None else near)
        return bool((np.abs(likelihood.predictors.slopes(beta, np.zeros(likelihood.clusters))) > NEGLIGIBLE).any())

    return not (len(fit.space.problem.deviations) or has_array(fit)) and has_array(wider)


def statistic_by(method: str, fit: ParametricFit, wider: ParametricFit) -> tuple[str, float | None]:
    if method == "wald":
        return method, wald_statistic(fit, wider)
    if method == "score":
        return method, score_within(fit, wider.space)
    return "g2", likelihood_ratio(fit, wider)
