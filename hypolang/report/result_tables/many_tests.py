"""The tables of families and of terms."""

from collections.abc import Iterator, Sequence
from heapq import nsmallest

from hypolang.diagnostics import counted
from hypolang.report.names import distinct_statistics, family_of, statistic_df, statistic_name
from hypolang.report.text_tables import FAILED, TextTable, degrees_of_freedom, fixed, probability, simulated
from hypolang.results import Report, Result
from hypolang.semantics.vocabulary import GENERAL_METHODS

MOST_IN_FULL, _SMALLEST_SHOWN = 30, 10
SIGNIFICANCE = 0.05
"""The level at which a large family's members are counted."""
CHI_BAR_SQUARE = "With inequalities, p is from the chi-bar-square distribution, and df is the greatest in it."


def families_of(results: Sequence[Result]) -> dict[tuple[str, str], list[Result]]:
    """Groups the members by family and method."""
    grouped: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        if result.family:
            grouped.setdefault((result.family, result.method), []).append(result)
    return grouped


def holm_p_values(members: Sequence[Result]) -> tuple[str, list[float | None]]:
    """Returns the heading and values of the adjusted p to quote: the exact if all have one, or else the simulated."""
    tested = [each for each in members if each.p_adjusted is not None]
    for kind in ("exact", "simulated"):
        if tested and all(getattr(each, f"p_adjusted_{kind}") is not None for each in tested):
            return f"Holm's p {kind}", [getattr(each, f"p_adjusted_{kind}") for each in members]
    return "Holm's p", [each.p_adjusted for each in members]


def leading_members(members: Sequence[Result]) -> Sequence[Result]:
    """Keeps all of a small family, or the members of a large one with the smallest p-values."""
    if len(members) <= MOST_IN_FULL:
        return members
    # P-values that have underflowed to zero are told apart by their statistics.
    return nsmallest(
        _SMALLEST_SHOWN, members, key=lambda each: (each.p_value is None, each.p_value or 0, -(each.statistic or 0))
    )


def leading_results(results: Sequence[Result]) -> list[Result]:
    kept = {id(each) for members in families_of(results).values() for each in leading_members(members)}
    return [result for result in results if not result.family or id(result) in kept]


def family_tables(report: Report, details: bool) -> Iterator[TextTable]:
    for (name, method), members in families_of(report.results).items():
        if not any(each.statistics for each in members):
            yield _untested_family(f"Family: {name} ({method})", members, details)
            continue
        shown = members if details else leading_members(members)
        failed = [each for each in _failures(report, method) if family_of(each) == name]
        header, rows = _columns(shown, details, adjusted=True)
        rows = [[each.name, *row] for each, row in zip(shown, rows, strict=True)]
        if details or len(members) + len(failed) <= MOST_IN_FULL:
            rows += (_failed_row(each, header) for each in failed)
        given = members[0].given
        title = f"Family: {name}{f' given {family_of(given) or given}' if given else ''} ({method})"
        footnote = " ".join(_family_remarks(members, len(shown), len(failed))) or None
        yield TextTable(title, ["Hypothesis", *header], rows, footnote=footnote)


def _untested_family(title: str, members: Sequence[Result], details: bool) -> TextTable:
    """Models with no test of fit have only their likelihoods to list."""
    shown = members if details else members[:MOST_IN_FULL]
    rows = [[each.name, "-" if each.log_likelihood is None else f"{each.log_likelihood:.2f}"] for each in shown]
    footnote = None if details else f"--details or --json gives the estimates of all {len(members):,} models."
    return TextTable(title, ["Model", "Log-likelihood"], rows, footnote=footnote)


def _family_remarks(members: Sequence[Result], shown: int, failed: int) -> Iterator[str]:
    if len(members) > MOST_IN_FULL:
        raw = sum(each.p_value is not None and each.p_value < SIGNIFICANCE for each in members)
        heading, values = holm_p_values(members)
        adjusted = sum(p is not None and p < SIGNIFICANCE for p in values)
        yield f"p is below {SIGNIFICANCE} in {raw:,} of {len(members):,} tests, and {heading} in {adjusted:,}."
    if shown < len(members):
        yield f"These are the {shown} smallest; --details or --json lists all."
        if lowered := sum(each.df is not None and each.df_nominal not in (None, each.df) for each in members):
            yield f"Empty cells lowered the df of {counted(lowered, 'test')}."
    if failed:
        yield f"Holm's p also counts the {counted(failed, 'member')} that failed."
    if any(each.order for each in members):
        yield CHI_BAR_SQUARE


def term_tables(report: Report, details: bool) -> Iterator[TextTable]:
    """The analysis of variance, with the model's own test as its residual line."""
    grouped: dict[tuple[str | None, str], list[Result]] = {}
    for result in report.results:
        if result.term:
            grouped.setdefault((result.given, result.method), []).append(result)
    for (model, method), terms in grouped.items():
        residual = [each for each in report.results if (each.name, each.method) == (model, method) and each.df]
        header, rows = _columns([*terms, *residual], details)
        rows = [[each.term or "Residual", *row] for each, row in zip([*terms, *residual], rows, strict=True)]
        failed = (name.removeprefix(f"{model}.") for name in _failures(report, method) if name.startswith(f"{model}."))
        rows[len(terms) : len(terms)] = (_failed_row(term, header) for term in failed)
        footnote = "Type III: each term is tested with all the others in the model."
        yield TextTable(f"Terms: {model} ({method})", ["Term", *header], rows, footnote=footnote)


def _failures(report: Report, method: str) -> list[str]:
    """A test that lacks only its exact or simulated p-value has an error too, but is no failure."""
    done = {result.name for result in report.results if result.method == method} if report.errors else set()
    names = (fault.name for fault in report.errors if fault.method == method)
    return [name for name in dict.fromkeys(names) if name and name not in done]


def _failed_row(name: str, header: Sequence[str]) -> list[str]:
    return [name, FAILED, *[""] * (len(header) - 1)]


def _columns(results: Sequence[Result], details: bool, adjusted: bool = False) -> tuple[list[str], list[list[str]]]:
    """The headline statistic with its p-values, and then any that ask another question or, with `details`, all."""
    keys = list(
        dict.fromkeys(key for each in results for key in (each.statistics if details else distinct_statistics(each)))
    )
    if results[0].method in GENERAL_METHODS and not details:
        del keys[1:]
    columns = list[tuple[str, list[str]]]()
    if any(each.df is not None for each in results):
        columns.append(("df", [degrees_of_freedom(each.df, each.df_nominal) for each in results]))
    for key in keys:
        columns += _statistic_columns(results, key)
        if adjusted and key == keys[0]:
            heading, values = holm_p_values(results)
            columns.append((heading, list(map(probability, values))))
    if any("design_effect" in each.measures for each in results):
        columns.append(("Design effect", [fixed(each.measures.get("design_effect")) for each in results]))
    rows = zip(*(cells for _, cells in columns), strict=True)
    return [heading for heading, _ in columns], list(map(list, rows))


def _statistic_columns(results: Sequence[Result], key: str) -> Iterator[tuple[str, list[str]]]:
    found = [each.statistics.get(key) for each in results]
    yield statistic_name(results[0], key), [fixed(each.value) if each else "" for each in found]
    dfs = [statistic_df(result, key) if key in result.statistics else "" for result in results]
    if any(df not in ("", degrees_of_freedom(each.df, each.df_nominal)) for df, each in zip(dfs, results, strict=True)):
        yield "on df", dfs
    yield "p", [probability(each.p_value) if each else "" for each in found]
    if any(each and each.p_exact is not None for each in found):
        yield "p exact", [probability(each.p_exact) if each else "" for each in found]
    if any(each and each.p_simulated is not None for each in found):
        yield "p simulated", [simulated(each.p_simulated, each.p_simulated_se) if each else "" for each in found]
