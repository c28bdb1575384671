"""Turns the methods' arrays into result records."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats
from hypolang.compiler.coding_notes import coding_notes
from hypolang.diagnostics import HypolangError
from hypolang.driver.hidden_records import add_patterns, classes, has_observed_cells, log_likelihood, observed_cells
from hypolang.fitting.cell_sum_fit import HiddenFit
from hypolang.fitting.fit import Fit
from hypolang.inference.checks.incidental_parameters import many_parameters_warning
from hypolang.inference.checks.negative_probabilities import share_warning
from hypolang.inference.checks.residuals import compare_cells, compare_functions
from hypolang.inference.estimates.latent_classes import has_own_parameters, reports_tables, table_estimates
from hypolang.inference.estimates.parameters import Estimates, parameter_estimates
from hypolang.inference.estimates.reparameterised import range_notes
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.distributions import (
    ReferenceDistribution,
)
from hypolang.numerics.threads import one_thread
from hypolang.numerics.tolerances import SAME_MINIMUM
from hypolang.results import (
    Cells,
    Covariance,
    Estimate,
    Functions,
    Message,
    Result,
    Statistic,
    SurveySummary,
    TableSummary,
    VariableSummary,
)
from hypolang.sampling.covariance.saturated_information import Incomplete
from hypolang.semantics.checked import Hypothesis
from hypolang.semantics.vocabulary import GENERAL_METHODS
from hypolang.study import Study

_COVARIANCE = limits.Limit(2_000, "estimates in one covariance matrix")


def summarise_table(study: Study) -> TableSummary:
    table, layout = study.table, study.observed.layout
    variables = [
        VariableSummary(
            name=variable.name,
            column=variable.column,
            role="factor" if variable.is_factor or study.spec.all_margins_fixed else "response",
            levels=list(table.levels[variable.domain].labels),
        )
        for variable in table.variables
    ]
    summary = TableSummary(
        source=table.reading.source,
        layout=table.reading.layout,
        count_column=table.reading.count_column,
        variables=variables,
        observations=study.observed.total,
        populations=len(layout.populations),
        cells_per_population=layout.profiles,
        rows_dropped=table.reading.rows_dropped,
        checksum=study.checksum,
        notes=[*table.reading.notes, *study.notes],
        survey=_survey(study),
        exposure=float(layout.sizes.sum() / layout.rate_unit) if layout.has_rates else None,
    )
    add_patterns(summary, study)
    return summary


def _survey(study: Study) -> SurveySummary | None:
    survey, design = study.table.survey, study.observed.layout.design
    if survey is None or design is None:
        return None
    return SurveySummary(
        subjects=float(survey.subjects[design.numbers >= 0].sum()),
        sampled=survey.sampled,
        weighted_total=float(study.table.counts[design.numbers >= 0].sum()),
        strata=len(survey.clusters),
        clusters=round(float(survey.clusters.sum())),
        df=design.df,
    )


def _statistic(value: float | None, df: int, distribution: ReferenceDistribution) -> Statistic:
    if df == 0:
        return Statistic(value=0.0 if value is not None and value < SAME_MINIMUM else value, df=0, p_value=None)
    p_value = None if value is None else distribution.p_value(value)
    return Statistic(value=value if value is not None and math.isfinite(value) else None, df=df, p_value=p_value)


def test_result(hypothesis: Hypothesis, method: str, outcome: Outcome) -> Result:
    statistics = {name: _statistic(*pair, outcome.distribution_of(name)) for name, pair in outcome.statistics.items()}
    headline, notes = next(iter(statistics.values())), list(outcome.notes)
    df = next(iter(outcome.statistics.values()))[1]
    if df < outcome.df_nominal:
        consequence = "the p-value uses the lower" if df else "nothing is left to test"
        notes.append(f"The df is {df} in place of the nominal {outcome.df_nominal}; {consequence}.")
    elif not df:
        notes.append("The model is saturated: it restricts nothing, so there is no p-value.")
    warnings, fit = list(outcome.warnings), outcome.fit
    if fit:
        notes += coding_notes(fit.model.written) + range_notes(fit)
    if fit and method in GENERAL_METHODS:
        warnings += many_parameters_warning(fit.model, fit.sample) + share_warning(fit)
    result = Result(
        name=hypothesis.name,
        kind="test",
        method=method,
        given=hypothesis.given.name if hypothesis.given else None,
        df=headline.df,
        df_nominal=outcome.df_nominal,
        statistic=headline.value,
        p_value=headline.p_value,
        statistics=statistics,
        measures=outcome.measures,
        notes=notes,
        warnings=[Message._of(found, hypothesis.name, method) for found in warnings],
    )
    if outcome.estimates:
        add_estimates(result, outcome.estimates)
    if isinstance(fit, HiddenFit):
        _defer_hidden_details(result, fit)
    elif fit:
        _defer_details(result, fit)
        if method == "ml":
            result.log_likelihood = fit.sampling.log_likelihood(fit.counts, fit.p)
    return result


def add_estimates(result: Result, found: Estimates) -> None:
    result.estimates = estimate_records(found)
    if found.level:
        result.interval, result.level = found.interval, found.level
    if found.covariance:
        _defer(result, "covariance", len(found.names) ** 2, lambda: _covariance(found))


def _defer(result: Result, field: str, rows: int, compute: Callable[[], Any]) -> None:
    omissions, nothing = result._omissions, getattr(result, field)

    def later() -> Any:
        try:
            with one_thread(), limits.deep_recursion():
                return compute()
        except HypolangError as fault:
            missing = "covariances" if field == "covariance" else field
            omissions[field] = f"No {missing} are given: {fault.diagnostics[0].message}."
            return nothing

    result._defer(field, rows, later)


def _defer_details(result: Result, fit: Fit) -> None:
    written = fit.model.written
    parameters = sum(array.size for array in fit.system.arrays)
    if parameters > limits.PARAMETERS.most and sum(map(len, fit.system.parameters.values())) > limits.PARAMETERS.most:
        result.notes.append(f"No estimates or residuals are given for more than {limits.PARAMETERS.most:,} parameters.")
        return
    found = cache(lambda: parameter_estimates(fit))
    _defer(result, "estimates", parameters, lambda: estimate_records(found()))
    if not all(array.implicit for array in fit.system.arrays):
        result.interval, result.level = "delta", Confidence.of(fit.sample).level
        _defer(result, "covariance", parameters**2, lambda: _covariance(found()))
    # With missing responses no cell has a count of its own to show.
    if (not fit.at_data or written.form == "linear") and not isinstance(fit.sampling, Incomplete):
        _defer(result, "cells", len(fit.cells), lambda: _cells(fit))
    # Where shared terms had to be named, the functions as written are too dense to build.
    if written.separable and len(fit.model.simplest.blocks) == len(written.blocks):
        _defer(result, "functions", sum(block.size for block in written.blocks), lambda: _functions(fit))


def _defer_hidden_details(result: Result, fit: HiddenFit) -> None:
    result.log_likelihood, profiles = log_likelihood(fit), len(fit.sums.patterns)
    has_tables = reports_tables(fit)
    if has_tables or has_own_parameters(fit):
        found = cache(lambda: table_estimates(fit) if has_tables else parameter_estimates(fit))
        count = len(fit.p) if has_tables else len(fit.found.b)
        result.interval, result.level = "logit" if has_tables else "delta", Confidence.of(fit.sample).level
        _defer(result, "estimates", count, lambda: estimate_records(found()))
        _defer(result, "covariance", count**2, lambda: _covariance(found()))
    if has_observed_cells(fit):
        _defer(result, "cells", profiles, lambda: observed_cells(fit))
    if fit.model.latent:
        _defer(result, "classes", profiles, lambda: classes(fit))


def _finite(values: Floats) -> list[float | None]:
    listed: list[float | None] = np.where(np.isfinite(values), values + 0.0, None).tolist()  # type: ignore[call-overload]
    return listed


def estimate_records(found: Estimates) -> list[Estimate]:
    statuses = np.select(
        [np.isnan(found.values), found.values == np.inf, found.values == -np.inf],
        ["unidentified", "+infinite", "-infinite"],
        "",
    )
    tests = (np.full(len(found.names), np.nan) if each is None else each for each in (found.z, found.p_values))
    columns = map(_finite, (found.values, found.errors, found.lower, found.upper, *tests))
    return [
        Estimate(name=name, estimate=value, se=se, lower=lower, upper=upper, status=status or None, z=z, p_value=p)
        for name, status, value, se, lower, upper, z, p in zip(found.names, statuses.tolist(), *columns, strict=True)
    ]


def _covariance(found: Estimates) -> Covariance | None:
    if not found.covariance:
        return None
    _COVARIANCE.check(len(found.names))
    known = np.isfinite(found.errors)
    with np.errstate(invalid="ignore"):
        matrix = np.where(np.outer(known, known), found.covariance(), np.nan)
    return Covariance.model_construct(names=found.names, values=[_finite(row) for row in matrix])


def _cells(fit: Fit) -> Cells:
    found = compare_cells(fit)
    return Cells.model_construct(
        levels=fit.cells.levels(),
        observed=found.observed.tolist(),
        fitted=found.fitted.tolist(),
        adjusted_residuals=_finite(found.adjusted),
    )


def _functions(fit: Fit) -> Functions:
    found, system = compare_functions(fit), fit.model.written
    return Functions.model_construct(
        names=system.row_labels(system.function_rows),
        observed=_finite(found.observed),
        se=_finite(np.where(np.isfinite(found.observed), found.errors, np.nan)),
        fitted=_finite(found.fitted),
        adjusted_residuals=_finite(found.adjusted),
    )
