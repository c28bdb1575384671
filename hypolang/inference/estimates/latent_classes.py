"""What a latent class fit says of its classes: their sizes, their conditional tables, and who belongs to them."""

from dataclasses import replace

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.compiler.hidden.pattern_sample import latent_responses
from hypolang.fitting.cell_sum_fit import HiddenFit
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.operations import row_norms
from hypolang.numerics.tolerances import NEGLIGIBLE, RANK_IN_DOUBT


def table_estimates(fit: HiddenFit) -> Estimates:
    """The entries of the conditional tables, with intervals from their logits. One at 0 or 1 has no standard error."""
    p, confidence = fit.p, Confidence.of(fit.sample)
    factor, flat = np.zeros((len(p), fit.errors.in_p.shape[1])), np.zeros(len(p), bool)
    complete_errors = np.sqrt(p * (1 - p) / fit.sizes)
    factor[p > 0] = fit.errors.in_p
    flat[p > 0] = np.abs(fit.flat.in_p).max(1, initial=0) > RANK_IN_DOUBT * complete_errors[p > 0] + NEGLIGIBLE
    errors = row_norms(factor)
    errors = np.where((p == 0) | (p == 1), np.nan, errors * (errors > NEGLIGIBLE * complete_errors))
    with np.errstate(all="ignore"):
        reach = confidence.quantile * errors / (p * (1 - p))
        lower, upper = (special.expit(special.logit(p) + side * reach) for side in (-1, 1))
    found = Estimates(fit.cells.labels(), p, errors, lower, upper, "logit", confidence.level)
    return replace(found.without(flat), covariance=lambda: factor @ factor.T)


def has_own_parameters(fit: HiddenFit) -> bool:
    return not all(array.implicit for array in fit.system.arrays)


def reports_tables(fit: HiddenFit) -> bool:
    """Whether the conditional tables are the estimates: those of classes, or in place of parameters given up."""
    model = fit.model
    is_wanted = bool(model.latent) or not all(form.is_implicit for form in model.forms)
    return is_wanted and not model.listed and not has_own_parameters(fit)


def class_chances(fit: HiddenFit) -> tuple[list[str], Floats]:
    """Names like `z=1`, and for each observed profile the probability of each."""
    layout, names, columns = fit.model.layout, [], []
    latent = latent_responses(layout)
    joint = fit.posterior.of_classes.reshape(-1, *(layout.response_shape[k] for k in latent))
    for axis, k in enumerate(latent, 1):
        variable = layout.frame.responses[k]
        names += [f"{variable.name}={label}" for label in layout.frame.levels[variable.domain].labels]
        columns.append(joint.sum(tuple(other for other in range(1, joint.ndim) if other != axis)))
    return names, np.clip(np.hstack(columns), 0, 1)
