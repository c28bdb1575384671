"""Runs an `estimate` statement."""

import numpy as np

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, HypolangError, listing, warning
from hypolang.driver.packaging import add_estimates
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count, undefined_at_data
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.minimum_chi_square import minimum_chi_square
from hypolang.fitting.saturated_table import on_usable_table
from hypolang.fitting.weighted_least_squares import linearise
from hypolang.inference.checks.incidental_parameters import many_parameters_warning
from hypolang.inference.estimates.delta_method import delta_method
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.estimates.reparameterised import range_notes
from hypolang.inference.intervals.exact import exact_intervals, exact_mismatch
from hypolang.inference.intervals.log_and_logit import advice_on, transformed_intervals
from hypolang.inference.statistics.design_effects import singular_design_warning
from hypolang.methods.suitability import require_suitable
from hypolang.results import Message, Result
from hypolang.semantics.checked import Estimand
from hypolang.study import Study

_Found = tuple[Estimates, list[str], list[Diagnostic]]
"""Estimates with their notes and warnings."""


def run_estimand(study: Study, estimand: Estimand, method: str) -> Result:
    if estimand.interval == "exact" and estimand.given:
        raise exact_mismatch("an estimate without `given`")
    if estimand.interval == "exact" and study.sample is not study.observed:
        raise exact_mismatch("the counts as they were observed, without `zeros add`")
    model = study.compiler.model(estimand.given) if estimand.given else study.compiler.saturated(estimand)
    system = study.compiler.estimand(estimand, model if estimand.given or model.hides_cells else None)
    require_suitable(model.choices, estimand, method)

    hides_cells = model.hides_cells

    def compute(model: Model, sample: Sample) -> _Found:
        own = system if sample is study.sample or hides_cells else Compiler(sample.layout).estimand(estimand, model)
        return _with_intervals(_fit(model, sample, method), estimand, own)

    if method in ("ml", "score"):
        try:
            estimates, notes, warnings = compute(model, study.sample)
        except EmptyCellsError:
            raise undefined_at_data() from None
    else:
        (estimates, notes, warnings), changes, _ = on_usable_table(model, study.sample, compute)
        notes[:0] = changes
        if hides_cells or (empty_count(study.sample) and (changes or estimand.given)):
            estimates = _where_identified(estimates, estimand.name, model, study.sample, system)
            if np.isnan(estimates.values).all():
                notes, warnings = [], []
    warnings += _no_variance(estimates, study.sample) + many_parameters_warning(model, study.sample)
    result = Result(
        name=estimand.name,
        kind="estimate",
        method=method,
        given=estimand.given.name if estimand.given else None,
        notes=notes,
        warnings=[Message._of(found, estimand.name, method) for found in warnings],
    )
    add_estimates(result, estimates)
    return result


def _fit(model: Model, sample: Sample, method: str) -> Fit:
    if method in ("ml", "score"):
        return maximum_likelihood(model, sample)
    linear = linearise(model, sample)
    return linear.fit if method == "wald" and linear.unique else minimum_chi_square(model, sample)


def _with_intervals(fit: Fit, estimand: Estimand, system: System) -> _Found:
    kind, warnings = estimand.interval, list[Diagnostic]()
    estimates, notes = delta_method(fit, estimand.name, system, scheffe=kind == "scheffe")
    match kind:
        case "profile" | "score" | "mn":
            from hypolang.inference.intervals.profile_and_score import inverted_intervals

            estimates, further = inverted_intervals(fit, system, estimates, kind)
        case "log" | "logit":
            estimates, further = transformed_intervals(fit, estimates, kind), []
        case "exact":
            estimates, further = exact_intervals(fit.sample, system, estimates), []
        case _:
            further, warnings = advice_on(fit, system, estimates)
    return estimates, [*fit.notes, *range_notes(fit), *notes, *further], warnings + singular_design_warning(fit)


def _where_identified(estimates: Estimates, name: str, model: Model, sample: Sample, system: System) -> Estimates:
    """Filled cells give a number to 0/0, and to what the likelihood leaves open. The fit by `ml` tells which."""
    try:
        by_likelihood, _ = delta_method(maximum_likelihood(model, sample), name, system)
    except (EmptyCellsError, HypolangError):
        return estimates
    # `estimates` lacks the parameters of any empty level that was dropped.
    unidentified = dict(zip(by_likelihood.names, np.isnan(by_likelihood.values).tolist(), strict=True))
    return estimates.without(np.array([unidentified[name] for name in estimates.names]))


def _no_variance(estimates: Estimates, sample: Sample) -> list[Diagnostic]:
    """Warns of an interval that empty cells shrink to a point, or that a value at a kink or an end lacks."""
    design = not sample.covariance.has_likelihood
    point = (estimates.errors == 0) & (estimates.lower == estimates.upper) & bool(design or empty_count(sample))
    rows = np.flatnonzero(point | (np.isfinite(estimates.values) & np.isnan(estimates.lower)))
    if not len(rows) or estimates.interval in ("profile", "score", "mn"):
        return []
    message = f"{listing([estimates.names[k] for k in rows[:8]], len(rows))} has no variance at this table"
    hint = "`using score` or `using profile` gives an interval"
    return [warning("no-variance", message, hint="it may rest on an empty cell or one cluster" if design else hint)]
