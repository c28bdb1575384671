"""Runs one test by one method."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hypolang.compiler.inequalities import has_inequalities
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, warning
from hypolang.driver.cases import Case
from hypolang.driver.fit_measures import add_criteria, add_measures_of_fit
from hypolang.driver.packaging import test_result
from hypolang.inference.checks.contradictions import corner_warning
from hypolang.inference.checks.extrapolation import extrapolation_notes
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.holm import holm
from hypolang.methods.one_sided import OneSided
from hypolang.methods.ordered import OrderOutcome, OrderTest
from hypolang.methods.questions import answer, has_no_test
from hypolang.methods.thin_tables import pooling_model_warning, without_test_of_fit
from hypolang.results import Beside, Order, Result
from hypolang.simulation.plan import Plan

_ADJUSTED = {"p_value": "p_adjusted", "p_exact": "p_adjusted_exact", "p_simulated": "p_adjusted_simulated"}


def run_case(case: Case, method: str, announce: Callable[[str], None]) -> Result:
    assert case.study
    question = case.question_for(method)
    outcome = answer(question, method, case.study.sample, announce)
    if outcome.statistics and has_no_test(question, case.study.sample):
        outcome = without_test_of_fit(outcome)
    if isinstance(question, Model):
        outcome.warnings += pooling_model_warning(question, case.study.sample)
    if outcome.fit:
        outcome.warnings += corner_warning(outcome.fit)
    if isinstance(question, OrderTest) and outcome.statistics:
        outcome.warnings += _pole_warning(question, method, case.study.sample, outcome)
    log_likelihood = outcome.log_likelihood_by(method)
    if case.model:
        outcome.fit = outcome.estimates = None  # A term's line is a test; the estimates to quote are its model's.
    result = test_result(case.hypothesis, method, outcome)
    result.notes[:0] = case.study.notes
    if case.study.spec.compares_likelihoods and method in ("ml", "firth") and isinstance(question, Model):
        add_criteria(result, question, log_likelihood, outcome.free_parameters, case.study)
        if case.study.spec.covariates and not case.model:
            add_measures_of_fit(result, question, outcome.fit, case.study.sample)
    result.notes += extrapolation_notes(case.hypothesis, case.study.sample.layout.frame)
    if isinstance(outcome, OrderOutcome) and outcome.statistics:
        result.order = Order(
            weights=list(outcome.weights),
            binding=list(outcome.binding),
            is_alternative=not has_inequalities(case.hypothesis),
        )
    if outcome.beside:
        result.beside = _beside(outcome.beside)
    if isinstance(question, OneSided):
        result.shows = question.claim
        result.df = result.df_nominal = None
        for statistic in result.statistics.values():
            statistic.df = None
        if result.beside:
            result.beside.df = None
    return result


def _pole_warning(question: OrderTest, method: str, sample: Sample, outcome: Outcome) -> list[Diagnostic]:
    """An order between quotients also holds just beyond a pole. Warns if that is nearer than the fit."""
    inequalities, (statistic, _) = question.order.inequalities, outcome.headline
    if not (inequalities.poles and statistic):
        return []
    clear = replace(inequalities.hypothesis, equations=inequalities.poles, is_show=True)
    found = OneSided.of(inequalities.compiler, clear, inequalities.base_hypothesis).test(method, sample)
    if (found.headline[0] or 0) ** 2 >= statistic:
        return []
    message = "the data allow a divisor here to change sign, which reverses the inequality, so p may be too small"
    hint = "multiply both sides by the divisor, and state its sign"
    return [warning("irregular-test", message, inequalities.poles[0].span, hint)]


def _beside(outcome: Outcome) -> Beside:
    value, df = outcome.headline
    return Beside(method="ml", statistic=value, df=df, p_value=outcome.p_value)


def add_small_sample_p_values(result: Result, case: Case, plan: Plan, announce: Callable[[str], None]) -> None:
    """If this raises, `result` keeps the p-values that it already has."""
    assert case.study
    if (plan.replicates or plan.exact) and has_no_test(case.question, case.study.sample):
        result.notes.append("With no test of fit there is no p-value to simulate or to make exact.")
    elif plan.replicates or plan.exact:
        from hypolang.simulation.p_values import add_p_values

        add_p_values(result, case.question, case.study.observed, case.study.sample, plan, announce)


def add_holm(members: Sequence[Result], failed: int) -> None:
    """Adjusts each kind of p-value within a family. A member that failed, or lacks that kind, counts as if p were 1."""
    tested = [each for each in members if each.p_value is not None]
    headlines = [next(iter(each.statistics.values())) for each in tested]
    for kind, key in _ADJUSTED.items():
        p_values = np.array([getattr(each, kind) for each in headlines], float)
        found = np.flatnonzero(~np.isnan(p_values))
        adjusted = holm(p_values[found], untested=failed + len(tested) - len(found))
        for place, p in zip(found.tolist(), adjusted.tolist(), strict=True):
            tested[place].__dict__[key] = p  # Assigning through pydantic would cost more than the tests.
