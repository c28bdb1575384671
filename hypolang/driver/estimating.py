"""Runs an `estimate` statement."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.curves import curve_of
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, HypolangError, error, warning
from hypolang.driver.packaging import add_estimates
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count, undefined_at_data, with_empty_cells_filled
from hypolang.fitting.fit import Fit
from hypolang.fitting.fitters import fitter_for
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.minimum_chi_square import minimum_chi_square
from hypolang.fitting.saturated_table import (
    another_saturated_fit,
    completed,
    is_identified,
    not_identified,
    on_usable_table,
)
from hypolang.fitting.weighted_least_squares import linearise
from hypolang.inference.checks.contradictions import impossible_estimates
from hypolang.inference.checks.extrapolation import extrapolation_notes, impossible_predictions
from hypolang.inference.checks.incidental_parameters import many_parameters_warning
from hypolang.inference.checks.lone_domains import lone_domain_warning
from hypolang.inference.checks.no_variance import no_variance_warning
from hypolang.inference.checks.pooled_subjects import single_subjects_warning
from hypolang.inference.checks.unseen_cells import unseen_cells_warning
from hypolang.inference.estimates.delta_method import delta_method
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.estimates.parametric_estimands import estimand_at
from hypolang.inference.estimates.ratios import exponentiated, out_of_range_notes
from hypolang.inference.estimates.reparameterised import range_notes
from hypolang.inference.estimates.replicated import with_replicate_errors
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.intervals.exact import exact_intervals, exact_mismatch
from hypolang.inference.intervals.korn_graubard import korn_graubard
from hypolang.inference.intervals.log_and_logit import advice_on, transformed_intervals
from hypolang.inference.statistics.design_effects import singular_design_warning
from hypolang.inference.statistics.dispersion import dispersion_notes, with_dispersion
from hypolang.methods.ordered import BINDING_NOTE, Order
from hypolang.methods.suitability import require_suitable
from hypolang.numerics.tolerances import NEGLIGIBLE, NEGLIGIBLE_SHARE, RANK_IN_DOUBT
from hypolang.records import cached_property
from hypolang.results import Curve, Message, Result
from hypolang.sampling.covariance.design import Design
from hypolang.semantics.checked import Estimand, Parameter, Ratios, Reduction, Total, contains
from hypolang.semantics.covariates import is_conditional
from hypolang.semantics.linear_terms import ratio_kind
from hypolang.semantics.vocabulary import FITTING_METHODS
from hypolang.study import Study

_Found = tuple[Estimates, list[str], list[Diagnostic]]
"""Estimates with their notes and warnings."""


def run_estimand(study: Study, estimand: Estimand, method: str, order: Order | None = None) -> Result:
    """`order` holds the inequalities of the model that the estimand is given, if it has any."""
    if estimand.interval == "exact" and estimand.given and not estimand.given.choices:
        raise exact_mismatch("an estimate without `given`")
    if estimand.interval == "exact" and study.sample is not study.observed:
        raise exact_mismatch("the counts as they were observed, without `zeros add`")
    curve = None
    if order:
        estimates, notes, warnings = _under_order(study, estimand, method, order)
    else:
        estimation = _Estimation(study, estimand, method)
        (estimates, notes, warnings), _ = estimation.run()
        if (found := curve_of(estimand, estimation.system.blocks[0])) and len(found.values) == len(estimates.names):
            curve = Curve(covariate=found.covariate, values=found.values.tolist(), series=found.series)
    warnings += _other_method(estimand, method)
    if impossible := impossible_predictions(estimand.expression, estimates, study.spec.has_rates):
        warnings = [*impossible, *(found for found in warnings if found.code != "out-of-range")]
    notes += extrapolation_notes(estimand, study.sample.layout.frame)
    if isinstance(estimand, Ratios):
        compiler = study.compiler
        contrasts = compiler.ratios(compiler.model((order and order.inequalities.base_hypothesis) or estimand.given))
        notes += [*contrasts.notes, *out_of_range_notes(estimates)]
        estimates = exponentiated(estimates, contrasts, Confidence.of(study.sample))
    result = Result(
        name=estimand.name,
        kind="estimate",
        method=method,
        given=estimand.given.name if estimand.given else None,
        notes=notes,
        warnings=[Message._of(each, estimand.name, method) for each in warnings],
        ratio=ratio_kind(estimand.given) if isinstance(estimand, Ratios) else None,
        curve=curve,
    )
    add_estimates(result, estimates)
    return result


def _under_order(study: Study, estimand: Estimand, method: str, order: Order) -> _Found:
    """Estimates on the face that binds, which is sought on the very table that the estimates come from."""
    on_table, table, changes = order.usable_table(method, study.sample)
    if on_table is order or not contains(estimand.expression, Reduction):
        order = on_table
    else:
        # A sum would lose the stratum that was dropped.
        table, note = with_empty_cells_filled(study.sample)
        changes = [note]
    while True:
        face = order.binding_face(method, table)
        on_face = replace(estimand, given=order.inequalities.face_hypothesis(face))
        own = study if table is study.sample else replace(study, sample=table, compiler=Compiler(table.layout))
        (estimates, notes, warnings), was_filled = _Estimation(own, on_face, method).run()
        if not was_filled:
            break
        table, note = with_empty_cells_filled(table)
        changes.append(note)
    if changes:
        estimates = _Estimation(study, on_face, method).where_identified(estimates)
    return estimates, [*changes, *notes, *[BINDING_NOTE] * bool(face)], warnings


class _Estimation:
    """One `estimate` by one method, under that method's rules for empty cells."""

    def __init__(self, study: Study, estimand: Estimand, method: str) -> None:
        self.sample, self.estimand, self.method = study.sample, estimand, method
        compiler, given = study.compiler, estimand.given
        self.model = compiler.model(given) if given else compiler.saturated(estimand)
        self.system = compiler.estimand(estimand, self.model if given or self.model.hides_cells else None)
        require_suitable(self.model.choices, estimand, method)
        is_weighted_likelihood = self.model.hides_cells and "survey" in self.model.choices
        if method == "wald" and (study.sample.layout.sampling.has_covariates or is_weighted_likelihood):
            self.method = "ml"

    def run(self) -> tuple[_Found, bool]:
        """Also returns whether cells were filled."""
        model, sample, was_filled = self.model, self.sample, False
        if fitter := fitter_for(model, sample, self.method):
            estimates, notes = estimand_at(fitter.fit(model), self.estimand, self.system, sample)
            warnings = no_variance_warning(self.estimand.name, estimates, self.system, model, sample)
            return (estimates, notes, warnings), was_filled
        if self.method in ("ml", "score"):
            try:
                estimates, notes, warnings = self._on(model, sample)
            except EmptyCellsError:
                raise undefined_at_data() from None
            if isinstance(model, HiddenModel) and self._reads_saturated_fit(estimates):
                warnings += unseen_cells_warning(self.system, completed(model, sample))
            elif not (self.estimand.given or model.hides_cells) and estimates.interval in ("delta", "log", "logit"):
                warnings += unseen_cells_warning(self.system, sample)
        else:
            (estimates, notes, warnings), changes, was_filled = on_usable_table(model, sample, self._by_least_squares)
            notes[:0] = changes
            if model.hides_cells or (empty_count(sample) and (changes or self.estimand.given)):
                estimates = self.where_identified(estimates)
                if np.isnan(estimates.values).all():
                    notes, warnings = [], []
        warnings += no_variance_warning(self.estimand.name, estimates, self.system, model, sample)
        warnings += many_parameters_warning(model, sample)
        return (estimates, notes, warnings), was_filled

    def _reads_saturated_fit(self, estimates: Estimates) -> bool:
        """Whether the intervals rest on the variance of a listed table's saturated fit that has cells at zero."""
        model = self.model
        if not model.listed or model.latent or self.estimand.given or estimates.interval == "profile":
            return False
        return bool(maximum_likelihood(model, self.sample).zeros)

    def _on(self, model: Model, sample: Sample) -> _Found:
        fit = with_dispersion(_fit(model, sample, self.method))
        estimates, notes, warnings = _with_intervals(fit, self.estimand, self._system_on(model, sample))
        return estimates, [*notes, *dispersion_notes(fit)], warnings

    def _system_on(self, model: Model, sample: Sample) -> System:
        """Compiles the expression for a table that was filled or reduced. A sum must not lose the cells dropped."""
        estimand, layout, excluded = self.estimand, sample.layout, self.sample.layout.excluded
        if layout.excluded is excluded and (sample is self.sample or self.model.hides_cells):
            return self.system
        if layout.excluded is excluded or not contains(estimand.expression, Reduction):
            return Compiler(layout).estimand(estimand, model)
        if not contains(estimand.expression, Parameter):
            return Compiler(replace(layout, excluded=excluded, _margins={})).estimand(estimand, model)
        system = Compiler(layout).estimand(estimand, model)
        reduced = delta_method(maximum_likelihood(model, sample), estimand.name, system)[0]
        if (np.abs(self._by_ml(reduced, "values") - reduced.values) > NEGLIGIBLE_SHARE * reduced.errors).any():
            message = f"`{self.method}` drops an empty level or stratum, and `{estimand.name}` would lose its terms"
            raise error("incomplete-sum", message, hint="use `ml`, or leave those terms out with `where`")
        return system

    def _by_least_squares(self, model: Model, sample: Sample) -> _Found:
        estimates, notes, warnings = self._on(model, sample)
        if not self.estimand.given:
            return estimates, notes, warnings + unseen_cells_warning(self.system, sample)
        certain = estimates.errors == 0
        if certain.any() and empty_count(sample) and (certain & (self._by_ml(estimates, "errors") > 0)).any():
            # Functions with no variance have pinned what the rest of the table estimates.
            raise EmptyCellsError
        if not is_identified(model, sample):
            moved = np.abs(self._on(model, another_saturated_fit(sample))[0].values - estimates.values)
            arbitrary = moved > RANK_IN_DOUBT * estimates.errors + NEGLIGIBLE * np.abs(estimates.values)
            if (arbitrary & ~np.isnan(self._by_ml(estimates, "values"))).any():
                raise not_identified(model)
        return estimates, notes, warnings + unseen_cells_warning(model.written, sample)

    def where_identified(self, estimates: Estimates) -> Estimates:
        """Filled cells give a number to 0/0, and to what the likelihood leaves open. The fit by `ml` tells which."""
        return estimates.without(np.isnan(self._by_ml(estimates, "values")))

    @cached_property
    def _second_opinion(self) -> Estimates | None:
        try:
            return delta_method(maximum_likelihood(self.model, self.sample), self.estimand.name, self.system)[0]
        except (EmptyCellsError, HypolangError):
            return None

    def _by_ml(self, estimates: Estimates, column: Literal["values", "errors"]) -> Floats:
        """Returns a column by `ml` for the rows of `estimates`, which lack any empty level that was dropped."""
        found = self._second_opinion or estimates
        by_name = dict(zip(found.names, getattr(found, column), strict=True))
        return np.array([by_name[name] for name in estimates.names])


def _fit(model: Model, sample: Sample, method: str) -> Fit:
    if method in ("ml", "score"):
        return maximum_likelihood(model, sample)
    linear = linearise(model, sample)
    return linear.fit if method == "wald" and linear.unique else minimum_chi_square(model, sample)


def _with_intervals(fit: Fit, estimand: Estimand, system: System) -> _Found:
    kind, warnings = estimand.interval, list[Diagnostic]()
    estimates, notes = delta_method(fit, estimand.name, system, scheffe=kind == "scheffe")
    estimates, doubts = with_replicate_errors(fit, system, estimates)
    design = fit.sample.covariance
    if not estimand.given and kind not in ("profile", "score", "mn") and not (estimates.errors == 0).all():
        doubts += lone_domain_warning(fit, system) + single_subjects_warning(fit, system)
    match kind:
        case "profile" | "score" | "mn":
            from hypolang.inference.intervals.profile_and_score import inverted_intervals

            estimates, further = inverted_intervals(fit, system, estimates, kind)
        case "log" | "logit":
            estimates, further = transformed_intervals(fit, estimates, kind), []
        case "exact" if isinstance(design, Design):
            (estimates, warnings), further = korn_graubard(fit.sample, design, system, estimates), []
        case "exact":
            estimates, further = exact_intervals(fit.sample, system, estimates), []
        case "delta" if isinstance(estimand, Ratios):
            further = []
        case _ if contains(estimand.expression, Total):
            further = []  # No table bounds a total, since the size of the population is estimated too.
        case _:
            further, warnings = advice_on(fit, system, estimates)
    warnings += impossible_estimates(fit, system, estimates) + singular_design_warning(fit) + doubts
    return estimates, [*fit.notes, *range_notes(fit), *notes, *further], warnings


def _other_method(estimand: Estimand, method: str) -> list[Diagnostic]:
    """A model's `using` does not pass to its estimates, which then disagree with the parameters printed for it."""
    given = estimand.given
    if estimand.method or not given or given.method not in FITTING_METHODS or is_conditional(estimand):
        return []
    if method == given.method or {method, given.method} == {"ml", "score"}:
        return []
    message = f"this is by `{method}` and `{given.name}` is by `{given.method}`, so they come from different fits"
    own = "ml" if given.method == "score" else given.method
    hint = f"write `method {own}` for the whole spec"
    hint += f", or end the estimate with `using {own}`" * (estimand.interval == "delta")
    return [warning("other-method", message, estimand.name_span, hint)]
