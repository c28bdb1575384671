"""Results as data frames."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hypolang.report.backends import Columns, check_choice, frame_maker
from hypolang.report.names import family_of
from hypolang.results import Report, Result

_OWNER = {"name": str, "given": str, "method": str}
_P_VALUES = dict.fromkeys(("p_value", "p_exact", "p_simulated", "p_simulated_se"), float)
_OF_FAMILIES = {
    "family": str,
    "term": str,
    **dict.fromkeys(("p_adjusted", "p_adjusted_exact", "p_adjusted_simulated"), float),
}


def to_frame(report: Report, table: str, backend: str) -> Any:
    check_choice("table", table, _TABLES)
    return frame_maker(backend)(_TABLES[table](report))


def _columns(types: dict[str, type], rows: Iterable[Sequence[Any]]) -> Columns:
    """The types are stated, so that a frame has the same ones when it is empty or a column is all missing."""
    values = list(zip(*rows, strict=True)) or [()] * len(types)
    return {name: (kind, list(column)) for (name, kind), column in zip(types.items(), values, strict=True)}


def _owner(result: Result) -> tuple[str, str | None, str]:
    return result.name, result.given, result.method


def _tests(report: Report) -> Columns:
    """A failed fit keeps its row, or a table made from the frame would lose a hypothesis without a word."""
    tests = [result for result in report.results if result.kind == "test"]
    measures = dict.fromkeys((key for result in tests for key in result.measures), float)
    types: dict[str, type] = {**_OWNER, "statistic_name": str, "statistic": float, "df": int, "df_nominal": int}
    types |= {**_P_VALUES, **measures, "error": str, "log_likelihood": float}
    types |= {key: kind for key, kind in _OF_FAMILIES.items() if any(getattr(each, key) is not None for each in tests)}
    rows: list[dict[str, Any]] = []
    for result in tests:
        key = next(iter(result.statistics), None)
        headline = vars(result.statistics[key]) if key else {}
        rows.append({**headline, **vars(result), **result.measures, "statistic_name": key})
    for fault in report.errors:
        family = family_of(fault.name or "")
        rows.append({"name": fault.name, "method": fault.method, "error": fault.message, "family": family})
    return _columns(types, ([row.get(name) for name in types] for row in rows))


def _statistics(report: Report) -> Columns:
    rows = (
        (*_owner(result), key, statistic.value, statistic.df, *(getattr(statistic, name) for name in _P_VALUES))
        for result in report.results
        for key, statistic in result.statistics.items()
    )
    return _columns({**_OWNER, "statistic_name": str, "statistic": float, "df": int, **_P_VALUES}, rows)


def _estimates(report: Report) -> Columns:
    numbers = dict.fromkeys(("estimate", "se", "lower", "upper"), float)
    of_estimate = {**numbers, "status": str, "z": float, "p_value": float}
    rows = (
        (*_owner(result), each.name, *(getattr(each, key) for key in of_estimate), result.interval, result.level)
        for result in report.results
        for each in result.estimates
    )
    return _columns({**_OWNER, "term": str, **of_estimate, "interval": str, "level": float}, rows)


def _covariance(report: Report) -> Columns:
    rows = (
        (*_owner(result), term, other, value)
        for result in report.results
        if (found := result.covariance)
        for term, values in zip(found.names, found.values, strict=True)
        for other, value in zip(found.names, values, strict=True)
    )
    return _columns({**_OWNER, "term": str, "other_term": str, "covariance": float}, rows)


def _functions(report: Report) -> Columns:
    numbers = dict.fromkeys(("observed", "se", "fitted", "adjusted_residual"), float)
    rows = (
        (*_owner(result), *row)
        for result in report.results
        if (found := result.functions)
        for row in zip(found.names, found.observed, found.se, found.fitted, found.adjusted_residuals, strict=True)
    )
    return _columns({**_OWNER, "function": str, **numbers}, rows)


def _cells(report: Report) -> Columns:
    numbers = dict.fromkeys(("observed", "fitted", "adjusted_residual"), float)
    table = report.table
    variables = [variable.column for variable in table.variables] if table else []
    variables += [variable.column for variable in table.covariates] if table else []
    rows = (
        (*_owner(result), *_under(variables, result.variables, levels), *row)
        for result in report.results
        if (found := result.cells)
        for levels, *row in zip(found.levels, found.observed, found.fitted, found.adjusted_residuals, strict=True)
    )
    return _columns(_with_variables(variables, numbers), rows)


def _classes(report: Report) -> Columns:
    fits = [(result, found) for result in report.results if (found := result.classes)]
    variables = list(dict.fromkeys(name for _, found in fits for name in found.variables))
    classes = dict.fromkeys((name for _, found in fits for name in found.names), float)
    rows = []
    for result, found in fits:
        for levels, count, chances in zip(found.levels, found.counts, found.probabilities, strict=True):
            level, chance = (
                dict(zip(found.variables, levels, strict=True)),
                dict(zip(found.names, chances, strict=True)),
            )
            rows.append((*_owner(result), *map(level.get, variables), count, *map(chance.get, classes)))
    return _columns(_with_variables(variables, {"count": float, **classes}), rows)


def _under(variables: list[str], own: list[str] | None, levels: tuple[str, ...]) -> Iterable[str | None]:
    """A statement's own table may lack some of the variables."""
    return levels if own is None else map(dict(zip(own, levels, strict=False)).get, variables)


def _with_variables(variables: Iterable[str], numbers: Mapping[str, type]) -> dict[str, type]:
    types: dict[str, type] = dict(_OWNER)
    for name in variables:
        while name in types or name in numbers:
            name += "_level"
        types[name] = str
    return {**types, **numbers}


_TABLES = {
    "tests": _tests,
    "statistics": _statistics,
    "estimates": _estimates,
    "covariance": _covariance,
    "cells": _cells,
    "functions": _functions,
    "classes": _classes,
}
