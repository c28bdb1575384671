"""An `estimate` statement's values and intervals at a fit in the parameters."""

import numpy as np

from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.fitting.parametric_fit import ParametricFit
from hypolang.inference.estimates.cluster_effects import at_modes
from hypolang.inference.estimates.delta_method import estimand_names
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.estimates.parametric import (
    depends_on_coding,
    fit_notes,
    unidentified_rows,
    values_and_factor,
    with_errors,
)
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.intervals.log_and_logit import on_scale
from hypolang.semantics.checked import Estimand, Probability, contains
from hypolang.semantics.nuisance import is_within_clusters


def estimand_at(fit: ParametricFit, estimand: Estimand, system: System, sample: Sample) -> tuple[Estimates, list[str]]:
    """Returns the estimates and their notes."""
    model, kind, confidence = fit.model, estimand.interval, Confidence.of(sample)
    names, notes, claim = estimand_names(estimand.name, system), fit_notes(fit), model.hypothesis.lineage[0].nuisance
    if claim and is_within_clusters(estimand.expression, claim):
        if kind not in ("delta", "scheffe", "log", "logit"):
            message = f"a cluster's own effect is random, so `using {kind}` has no likelihood to invert"
            raise error("interval-mismatch", message, hint="use the delta method, `using log` or `using logit`")
        found = with_errors(names, *at_modes(fit, system), confidence, kind == "scheffe")
        notes.append("Each cluster's effect is its conditional mode, and the errors include its conditional variance.")
        return on_scale(found, kind, confidence) if kind in ("log", "logit") else found, notes
    equations = fit.space.coded(fit.space.bound(system.blocks))
    found = with_errors(names, *values_and_factor(fit, equations), confidence, kind == "scheffe")
    found, is_coded = found.without(unidentified_rows(fit, equations)), depends_on_coding(fit, equations)
    if is_coded:
        notes.append(f"The model leaves this to the coding, which is `{sample.layout.frame.spec.coding}`.")
    if claim and contains(estimand.expression, Probability):
        notes.append(f"Probabilities and rates are averaged over the distribution of `{claim.array.name}`.")
    if kind in ("log", "logit"):
        return on_scale(found, kind, confidence), notes
    if kind == "exact":
        from hypolang.inference.intervals.conditional_exact import conditional_limits

        return conditional_limits(fit, equations, found, confidence), notes
    if kind in ("profile", "score"):
        from hypolang.inference.intervals.held_parameters import HeldParameters
        from hypolang.inference.intervals.profile_and_score import require_free_of_coding, with_limits

        require_free_of_coding(is_coded, system)
        values, quantiles = found.values, np.full(len(names), confidence.quantile)
        found, further = with_limits(
            found, lambda row: HeldParameters(fit, equations, row, values[row], kind), quantiles, kind
        )
        notes += further
    return found, notes
