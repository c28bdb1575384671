"""The tables of test statistics."""

import math
from collections.abc import Iterator, Sequence

from hypolang.report.names import (
    by_name,
    distinct_statistics,
    has_error_df,
    name_of,
    statistic_df,
    statistic_name,
    title_of,
)
from hypolang.report.result_tables.many_tests import CHI_BAR_SQUARE, family_tables, term_tables
from hypolang.report.text_tables import FAILED, NOTHING, TextTable, degrees_of_freedom, fixed, probability, simulated
from hypolang.results import Report, Result, Statistic
from hypolang.semantics.vocabulary import FITTING_METHODS

CRITERIA = ("aic", "bic")
_CRITERIA_DEFINED = "AIC = G² − 2 df and BIC = G² − df log n, of the whole model, with its nominal df."
_CRITERIA_BY_LIKELIHOOD = "AIC = −2 log L + 2k and BIC = −2 log L + k log n, for k free parameters."
_PENALISED = "By firth, G² is twice the fall in the penalised log-likelihood."


def statistics_tables(report: Report, details: bool = False, criteria: bool = True) -> Iterator[TextTable]:
    """Yields the general methods side by side, then other tests a line per statistic, then terms and families.

    With `criteria`, AIC and BIC stand beside the tests or follow them.
    """
    single = [result for result in report.results if result.kind == "test" and not (result.family or result.term)]
    tests = [result for result in single if result.statistics and not result.shows]
    main = _tests_table(tests, report, criteria)
    listed = [result for result in tests if not _fits_side_by_side(result) or _has_small_sample_p(result)]
    if main:
        yield main
    if listed:
        yield _listed_table("Further tests" if main else "Tests", listed, details)
    if shown := [result for result in single if result.shows]:
        yield _listed_table("One-sided tests", shown, details)
    yield from term_tables(report, details)
    yield from family_tables(report, details)
    if not criteria:
        return
    if models := [result for result in single if result.free_parameters is not None and result.measures["aic"]]:
        rows = [[title_of(m), str(m.free_parameters), fixed(m.log_likelihood), *_criteria(m)] for m in models]
        header = ["Model", "k", "Log-likelihood", *map(name_of, CRITERIA)]
        yield TextTable("Models", header, rows, footnote=_CRITERIA_BY_LIKELIHOOD)
    scored = [result for result in tests if _has_criteria_from_g2(result)]
    if scored and not (main and "AIC" in main.header):
        rows = [[title_of(result), *_criteria(result)] for result in scored]
        yield TextTable(
            "Information criteria", ["Hypothesis", *map(name_of, CRITERIA)], rows, footnote=_CRITERIA_DEFINED
        )


def _tests_table(tests: Sequence[Result], report: Report, criteria: bool) -> TextTable | None:
    tests = [result for result in tests if _fits_side_by_side(result)]
    lines = list(by_name(tests).values())
    if all(len(results) == 1 and _has_small_sample_p(results[0]) for results in lines):
        return None
    keys: dict[str, dict[str, None]] = {}
    for results in lines:
        for result in results:
            keys.setdefault(result.method, {}).update(dict.fromkeys(_worth_showing(result, results)))
    one_df = all(len({_df(result) for result in results}) == 1 for results in lines)
    with_criteria = criteria and list(keys) == ["ml"] and any(map(_has_criteria_from_g2, tests))
    headings = {
        method: [*([] if one_df else ["df"]), *(cell for key in shown for cell in (name_of(key), "p"))]
        for method, shown in keys.items()
    }
    failures = {(fault.name, fault.method) for fault in report.errors}

    def cells(results: Sequence[Result], method: str) -> list[str]:
        result = next((result for result in results if result.method == method), None)
        if result is None:
            return [FAILED if (results[0].name, method) in failures else "", *[""] * (len(headings[method]) - 1)]
        pairs = (_value_and_p(result.statistics.get(key)) for key in keys[method])
        return [*([] if one_df else [_df(result)]), *(cell for pair in pairs for cell in pair)]

    header = ["Hypothesis", *(["df"] if one_df else []), *(cell for cells in headings.values() for cell in cells)]
    rows = [
        [
            title_of(results[0]),
            *([_df(results[0])] if one_df else []),
            *(cell for method in keys for cell in cells(results, method)),
            *(_criteria(results[0]) if with_criteria else []),
        ]
        for results in lines
    ]
    remarks = [_CRITERIA_DEFINED] * with_criteria + [CHI_BAR_SQUARE] * any(result.order for result in tests)
    footnote = " ".join(remarks + [_PENALISED] * ("firth" in keys)) or None
    if with_criteria:
        return TextTable("Tests", [*header, *map(name_of, CRITERIA)], rows, footnote=footnote)
    groups = [("", 1 + one_df), *((method, len(cells)) for method, cells in headings.items())]
    return TextTable("Tests", header, rows, footnote=footnote, groups=groups if len(keys) > 1 else ())


def headline(result: Result) -> str:
    """Quotes a test as a paper would."""
    key, statistic = next(iter(result.statistics.items()))
    df = statistic_df(result, key)
    on = "" if df == NOTHING else f" on {'at most ' * bool(result.order)}{df} df"
    parts = [f"{statistic_name(result, key)} = {fixed(statistic.value)}{on}"]
    for label, p in (("p", statistic.p_value), ("exact p", statistic.p_exact), ("simulated p", statistic.p_simulated)):
        if p is not None:
            parts.append(f"{label} = {probability(p)}".replace("= <", "< "))
    return ", ".join(parts)


def _worth_showing(result: Result, beside: Sequence[Result]) -> list[str]:
    """Omits the linearised χ₁² where it only repeats the Wald statistic on the same line."""
    wald = next((other.statistic for other in beside if other.method == "wald"), None)

    def repeats(value: float | None) -> bool:
        return wald is not None and value is not None and math.isclose(value, wald, rel_tol=1e-6, abs_tol=1e-6)

    return [key for key, found in result.statistics.items() if key != "linearized" or not repeats(found.value)]


def _listed_table(title: str, tests: Sequence[Result], details: bool) -> TextTable:
    rows: list[dict[str, str]] = []
    for results in by_name(tests).values():
        name = title_of(results[0])
        for result in results:
            for key in result.statistics if details else distinct_statistics(result):
                statistic = result.statistics[key]
                value, p = _value_and_p(statistic)
                row = {"Hypothesis": name, "Statistic": statistic_name(result, key), "Value": value, "p": p}
                if (df := statistic_df(result, key)) != NOTHING:
                    row["df"] = df
                if key == next(iter(result.statistics)) and "design_effect" in result.measures:
                    row["Design effect"] = fixed(result.measures["design_effect"])
                if statistic.p_exact is not None:
                    row["p exact"] = probability(statistic.p_exact)
                if statistic.p_simulated is not None:
                    row["p simulated"] = simulated(statistic.p_simulated, statistic.p_simulated_se)
                rows.append(row)
                name = ""
    order = ("Hypothesis", "Statistic", "Value", "df", "p", "p exact", "p simulated", "Design effect")
    header = [column for column in order if any(column in row for row in rows)]
    remarks = ["± is the standard error of the simulation."] * ("p simulated" in header)
    footnote = " ".join(remarks + [CHI_BAR_SQUARE] * any(result.order for result in tests)) or None
    return TextTable(title, header, [[row.get(column, "") for column in header] for row in rows], 2, footnote)


def _fits_side_by_side(result: Result) -> bool:
    """F tests do not fit, as each has its own df."""
    return result.method in FITTING_METHODS and not has_error_df(result)


def _has_criteria_from_g2(result: Result) -> bool:
    return "aic" in result.measures and result.free_parameters is None


def _has_small_sample_p(result: Result) -> bool:
    return any(found.p_exact is not None or found.p_simulated is not None for found in result.statistics.values())


def _df(result: Result) -> str:
    return degrees_of_freedom(result.df, result.df_nominal)


def _value_and_p(statistic: Statistic | None) -> tuple[str, str]:
    return (fixed(statistic.value), probability(statistic.p_value)) if statistic else ("", "")


def _criteria(result: Result) -> list[str]:
    """Criteria are printed in full however large, as their differences matter."""
    values = map(result.measures.get, CRITERIA)
    return [NOTHING if value is None else f"{round(value, 2) + 0.0:.2f}" for value in values]
