"""Turns the methods' arrays into result records."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats
from hypolang.compiler.coding_notes import coding_notes
from hypolang.diagnostics import HypolangError
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.inference.checks.incidental_parameters import many_parameters_warning
from hypolang.inference.checks.negative_probabilities import share_warning
from hypolang.inference.checks.residuals import compare_cells, compare_functions, has_cells_to_compare
from hypolang.inference.estimates.latent_classes import (
    class_chances,
    has_own_parameters,
    profile_labels,
    reports_tables,
    table_estimates,
)
from hypolang.inference.estimates.parameters import Estimates, parameter_estimates
from hypolang.inference.estimates.reparameterised import range_notes
from hypolang.inference.estimates.replicated import failed_replicates_warning
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.distributions import ReferenceDistribution
from hypolang.numerics.threads import one_thread
from hypolang.numerics.tolerances import SAME_MINIMUM
from hypolang.results import Cells, Classes, Covariance, Estimate, Functions, Message, Result, Statistic
from hypolang.semantics.checked import Hypothesis
from hypolang.semantics.vocabulary import GENERAL_METHODS

_COVARIANCE = limits.Limit(2_000, "estimates in one covariance matrix")


def _statistic(value: float | None, df: int, distribution: ReferenceDistribution) -> Statistic:
    if df == 0:
        return Statistic(value=0.0 if value is not None and value < SAME_MINIMUM else value, df=0, p_value=None)
    p_value = None if value is None else distribution.p_value(value)
    return Statistic(value=value if value is not None and math.isfinite(value) else None, df=df, p_value=p_value)


def lower_df_note(df: int, nominal: int) -> str:
    consequence = "the p-value uses the lower" if df else "nothing is left to test"
    return f"The df is {df} in place of the nominal {nominal}; {consequence}."


def test_result(hypothesis: Hypothesis, method: str, outcome: Outcome) -> Result:
    statistics = {name: _statistic(*pair, outcome.distribution_of(name)) for name, pair in outcome.statistics.items()}
    headline = next(iter(statistics.values())) if statistics else Statistic(value=None, df=None, p_value=None)
    df, notes = headline.df, list(outcome.notes)
    if df is not None and df < outcome.df_nominal:
        notes.append(lower_df_note(df, outcome.df_nominal))
    elif df == 0:
        notes.append("The model is saturated: it restricts nothing, so there is no p-value.")
    warnings, fit = list(outcome.warnings), outcome.fit
    if fit:
        notes += coding_notes(fit.model.written) + range_notes(fit)
    if fit and method in GENERAL_METHODS:
        warnings += many_parameters_warning(fit.model, fit.sample) + share_warning(fit)
        if has_own_parameters(fit) or (isinstance(fit, CellSumFit) and reports_tables(fit)):
            warnings += failed_replicates_warning(fit)
    result = Result(
        name=hypothesis.name,
        kind="test",
        method=method,
        given=hypothesis.given.name if hypothesis.given else None,
        df=headline.df,
        df_nominal=outcome.df_nominal if statistics else None,
        statistic=headline.value,
        p_value=headline.p_value,
        statistics=statistics,
        measures=outcome.measures,
        log_likelihood=outcome.log_likelihood_by(method),
        estimates=[],  # Pydantic would make a deep copy of each default list.
        clusters=[],
        notes=notes,
        warnings=[Message._of(found, hypothesis.name, method) for found in warnings],
    )
    if outcome.estimates:
        add_estimates(result, outcome.estimates)
    if clusters := outcome.clusters:
        _defer(result, "clusters", 0, lambda: estimate_records(clusters()))
    if fit:
        _defer_details(result, fit)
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
    sums = fit if isinstance(fit, CellSumFit) else None
    tables = sums if sums and reports_tables(sums) else None
    made: list[Estimates] = []

    def found() -> Estimates:
        if not made:
            made.append(table_estimates(tables) if tables else parameter_estimates(fit))
        return made[0]

    count, rows = len(fit.p) if tables else parameters, len(sums.sums.patterns if sums else fit.cells)
    _defer(result, "estimates", count, lambda: estimate_records(found()))
    if tables or has_own_parameters(fit):
        result.interval, result.level = "logit" if tables else "delta", Confidence.of(fit.sample).level
        _defer(result, "covariance", count**2, lambda: _covariance(found()))
    if has_cells_to_compare(fit):
        _defer(result, "cells", rows, lambda: _cells(fit))
    if sums and sums.model.latent:
        _defer(result, "classes", rows, lambda: _classes(sums))
    # Where shared terms had to be named, the functions as written are too dense to build.
    if not sums and written.separable and len(fit.model.simplest.blocks) == len(written.blocks):
        _defer(result, "functions", sum(block.size for block in written.blocks), lambda: _functions(fit))


def _classes(fit: CellSumFit) -> Classes:
    (variables, levels), (names, chances) = profile_labels(fit), class_chances(fit)
    counts = fit.sums.patterns.counts.tolist()
    return Classes.model_construct(
        variables=variables, levels=levels, counts=counts, names=names, probabilities=chances.tolist()
    )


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
    records = [
        Estimate(name=name, estimate=value, se=se, lower=lower, upper=upper, status=status or None, z=z, p_value=p)
        for name, status, value, se, lower, upper, z, p in zip(found.names, statuses.tolist(), *columns, strict=True)
    ]
    for row in () if found.is_reference is None else np.flatnonzero(found.is_reference):
        records[row].reference = True
    return records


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
        levels=profile_labels(fit)[1] if isinstance(fit, CellSumFit) else fit.cells.levels(),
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
