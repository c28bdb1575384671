"""Warns of the incidental parameters of Neyman and Scott (1948).

With a parameter for each stratum of m observations, the other estimates are too large by about m / (m - 1), however
many strata there are. For matched pairs that squares the odds ratio.
"""

import math

from hypolang.compiler.lowering.graph import Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.prediction import factorises
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, error, warning
from hypolang.semantics.covariates import names_used

_MANY_STRATA = 10
_FEW_OBSERVATIONS = 10
"""With fewer observations than this in each stratum, the bias is more than a tenth."""


def many_parameters_warning(model: Model, sample: Sample) -> list[Diagnostic]:
    # Poisson counts have the same estimates given their strata's totals, which are free of those parameters.
    if sample.layout.has_rates and model.log_linear:
        return []
    if sample.layout.frame.has_covariates and (found := _free_distributions(model, sample)):
        return found
    for array in model.written.arrays:
        if array.size < _MANY_STRATA or array.implicit:
            continue
        strata = _strata(array, sample)
        if strata >= _MANY_STRATA and sample.total < _FEW_OBSERVATIONS * strata and model.restrictions:
            name = array.key[0].partition("@")[0]
            message = (
                f"`{name}` has parameters for each of {strata:,} strata of about "
                f"{sample.total / strata:.2g} observations, so the estimates are biased however many strata there are"
            )
            hint = (
                f"add `conditional({name})` to a logit, or draw `{name}` from `~ normal(m, s)`; `cmh` is unbiased too"
            )
            return [warning("many-parameters", message, hint=hint)]
    return []


def _free_distributions(model: Model, sample: Sample) -> list[Diagnostic]:
    """Whatever a model leaves open in a population's distribution is a parameter of that population.

    That is harmless if the likelihood has a factor for the open part alone. It is not for a mean score, or for the
    margins of two responses with nothing said of their association.
    """
    model, count = model.widest.collapsed or model.widest, len(sample.layout.populations)
    if model.layout.has_rates or model.latent or model.linked or model.log_linear or model.explicit:
        return []
    # With a restriction on nearly every free cell, little is left open.
    is_open = count * (model.layout.profiles - 1) - model.restrictions >= count > _MANY_STRATA
    if not (is_open and model.restrictions and sample.total < _FEW_OBSERVATIONS * count):
        return []
    # Where a modelled response is missing, the others would have to tell of it through the open part.
    named, responses = names_used(model.hypothesis), model.layout.frame.responses
    is_apart = factorises(model)
    if is_apart and not any(responses[k].name in named for k in sample.layout.sampling.observation.missing):
        return []
    message = (
        f"`{model.hypothesis.name}` leaves part of the distribution free in each of {count:,} populations of about "
        f"{sample.total / count:.2g} observations, so the estimates are biased however many subjects there are"
    )
    hint = "model the whole distribution: every level of the response, and the association of two responses"
    if not is_apart and sample.total < 2 * count:
        # The free parts then fit nearly every subject exactly, and the slopes collapse to zero.
        raise error("many-parameters", message, hint=hint)
    return [warning("many-parameters", message, hint=hint)]


def _strata(array: Unknowns, sample: Sample) -> int:
    """Returns the populations that the array tells apart or, with no factors, the levels of a third variable."""
    frame = sample.layout.frame
    if frame.factors:
        factors = {factor.domain for factor in frame.factors}
        combinations = math.prod(len(frame.levels[domain]) for domain in array.domains if domain in factors)
        return min(combinations, len(sample.layout.populations))
    return max(len(frame.levels[domain]) for domain in array.domains) if len(frame.responses) > 2 else 1
