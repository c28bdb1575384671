"""The sizes, conditional tables and members of the classes of a latent class fit."""

from dataclasses import replace

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.fitting.replicate_fits import replicate_fits
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.operations import row_norms
from hypolang.numerics.tolerances import NEGLIGIBLE, RANK_IN_DOUBT
from hypolang.semantics.checked import Level, walk

NAMED_CLASS = (
    "Where latent classes can exchange labels, an equation about one class is met by whichever class comes nearest, "
    "so the statistic may be too small; an estimate `using profile` follows one class."
)


def table_estimates(fit: CellSumFit) -> Estimates:
    """Estimates the conditional tables, with logit intervals. An entry at 0 or 1 has no standard error."""
    p, confidence = fit.p, Confidence.of(fit.sample)
    moves = ((fits := replicate_fits(fit)) and fits.moves(p)) or fit.errors
    factor, flat = np.zeros((len(p), moves.in_p.shape[1])), np.zeros(len(p), bool)
    complete_errors = np.sqrt(p * (1 - p) / fit.sizes)
    factor[p > 0] = moves.in_p
    flat[p > 0] = np.abs(fit.flat.in_p).max(1, initial=0) > RANK_IN_DOUBT * complete_errors[p > 0] + NEGLIGIBLE
    errors = row_norms(factor)
    errors = np.where((p == 0) | (p == 1), np.nan, errors * (errors > NEGLIGIBLE * complete_errors))
    with np.errstate(all="ignore"):
        reach = confidence.quantile * errors / (p * (1 - p))
        lower, upper = (special.expit(special.logit(p) + side * reach) for side in (-1, 1))
    found = Estimates(fit.cells.labels(), p, errors, lower, upper, "logit", confidence.level)
    return replace(found.without(flat), covariance=lambda: factor @ factor.T)


def has_own_parameters(fit: Fit) -> bool:
    return not all(array.implicit for array in fit.system.arrays)


def reports_tables(fit: CellSumFit) -> bool:
    """Whether the conditional tables are reported as the estimates, in place of the user's own parameters."""
    model = fit.model
    is_wanted = bool(model.latent) or not all(form.is_implicit for form in model.forms)
    return is_wanted and not model.listed and not has_own_parameters(fit)


def class_chances(fit: CellSumFit) -> tuple[list[str], Floats]:
    """Returns class names such as `z=1`, and the probability of each class for each observed profile."""
    layout, names, columns = fit.model.layout, [], []
    latent = layout.latent
    joint = fit.posterior.of_classes.reshape(-1, *(layout.response_shape[k] for k in latent))
    for axis, k in enumerate(latent, 1):
        variable = layout.frame.responses[k]
        names += [f"{variable.name}={label}" for label in layout.frame.levels[variable.domain].labels]
        columns.append(joint.sum(tuple(other for other in range(1, joint.ndim) if other != axis)))
    return names, np.clip(np.hstack(columns), 0, 1)


def profile_labels(fit: CellSumFit) -> tuple[list[str], list[tuple[str | None, ...]]]:
    """Returns the model's observed variables, in the order of the slots of `p`, and each observation's labels."""
    layout, patterns = fit.model.layout, fit.sums.patterns
    frame = layout.frame
    codes = dict(zip(frame.factors, (code[patterns.population] for code in layout.factor_codes), strict=True))
    codes |= {frame.responses[k]: patterns.codes[:, k] for k in layout.kept if not frame.responses[k].is_latent}
    variables = [variable for variable in frame.spec.variables if variable in codes]
    named = (np.array([*frame.levels[v.domain].labels, None], object)[codes[v]] for v in variables)
    return [variable.column for variable in variables], list(zip(*named, strict=True))


def spelling_notes(fit: Fit) -> list[str]:
    """Says what became of the user's own parameters, where the table is too large for them to be kept."""
    if not isinstance(fit, CellSumFit):
        return []
    forms, notes = [form for form in fit.model.forms if not form.is_implicit], []
    if forms and not has_own_parameters(fit):
        notes.append("The table is too large to list, so it is fitted as a product of conditional probabilities.")
    if fit.zeros and any(form.may_be_negative for form in forms):
        notes.append("No factor was let go below zero, though the equations allow it and it might fit a little better.")
    return notes


def label_notes(fit: Fit) -> list[str]:
    """Says that a hypothesis which names a latent class may be met by another."""
    if not fit.model.latent:
        return []
    domains = {variable.domain for variable in fit.model.layout.frame.responses if variable.is_latent}
    named = (node for node in walk(*fit.model.hypothesis.equations) if isinstance(node, Level) and node.index is None)
    return [NAMED_CLASS] if any(node.domain in (*domains, None) for node in named) else []
