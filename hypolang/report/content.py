"""The content of a report, as sentences and tables that every format prints in its own way."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from hypolang.diagnostics import Diagnostic, counted, listing
from hypolang.report.names import by_name, family_of, is_survey_test, title_of
from hypolang.report.result_tables.estimates import (
    Selection,
    covariance_tables,
    estimates_table,
    select_estimates,
    untested_parameters,
)
from hypolang.report.result_tables.inequalities import claim_sentences, order_tables
from hypolang.report.result_tables.many_tests import leading_results
from hypolang.report.result_tables.measures import measures_table
from hypolang.report.result_tables.ratios import ratios_table
from hypolang.report.result_tables.statistics import statistics_tables
from hypolang.report.text_tables import TextTable, aligned, decimals_for, fixed, probability
from hypolang.report.unasked import has_rival_models, tests_with_nuisance_parameters
from hypolang.results import Cells, Classes, Report, Result, SurveySummary, TableSummary

WEIGHTED = "The counts are weighted, and scaled to add up to the number of subjects."
_MOST_MEMBERS, _MOST_WORDINGS = 10, 3
_Owners: TypeAlias = list[tuple[str, str | None]]
"""The name and method of each result that a message applies to."""


def describe_sample(table: TableSummary) -> list[str]:
    reading = [table.layout, *([f"counts in `{table.count_column}`"] if table.count_column else [])]
    dropped = f"; {counted(table.rows_dropped, 'row')} dropped" if table.rows_dropped else ""
    return [f"Table: {table.source} ({', '.join(reading)})", f"{_size(table)}{dropped}", *_design(table.survey)]


def describe_table(table: TableSummary) -> list[str]:
    lines = describe_sample(table)
    for role in ("response", "factor"):
        named = [
            f"{variable.column} ({len(variable.levels):,})" for variable in table.variables if variable.role == role
        ]
        if named:
            lines.append(f"{role.capitalize()}{'s' * (len(named) > 1)}: {listing(named)}")
    if ranges := [f"{each.column} ({each.minimum:.4g} to {each.maximum:.4g})" for each in table.covariates]:
        lines.append(f"Covariate{'s' * (len(ranges) > 1)}: {listing(ranges)}")
    return lines


def _size(table: TableSummary) -> str:
    def spread(over: str) -> str:
        """With a covariate nearly every subject is a population, and their number tells the reader nothing."""
        cells = "" if over == "cell" else f" × {counted(table.cells_per_population, 'cell')}"
        return "" if table.covariates else f" in {counted(table.populations, over)}{cells}"

    if table.exposure is not None:
        return f"{counted(table.observations, 'event')}{spread('cell')}, exposure {_total(table.exposure)}; Poisson"
    if not (survey := table.survey):
        return f"{counted(table.observations, 'observation')}{spread('population')}"
    sampled = f" of {_total(survey.sampled)} sampled" if survey.sampled != survey.subjects else ""
    return f"{counted(survey.subjects, 'subject')}{sampled}{spread('domain')}"


def _design(survey: SurveySummary | None) -> Iterator[str]:
    if survey:
        parts = [f"weighted total {_total(survey.weighted_total)}"] * (survey.weighted_total != survey.subjects)
        parts += [f"{survey.strata:,} strata"] * (survey.strata > 1)
        parts += [counted(survey.clusters, "cluster")] * (survey.clusters != survey.sampled)
        parts += [f"{survey.replicates:,} replicates"] if survey.replicates else []
        yield f"Design: {'; '.join([*parts, f'intervals use t on {survey.df:,} df'])}"


def _total(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 1e5 else f"{amount:,.6g}"


def report_tables(report: Report, details: bool) -> Iterator[TextTable]:
    """Yields the tables of the terminal and of notebooks, which are briefer than those of a document."""
    yield from statistics_tables(report, details, criteria=details or has_rival_models(report.results))
    every = by_name(report.results)
    if details:
        yield from own_tables(report.results, every, details)
        return
    unasked = tests_with_nuisance_parameters(report)
    for own in _tabulated(report.results, every, details):
        name, outer = own[0].name, every.get(own[0].given or "", [])
        if own[0].ratio and outer:
            continue
        selection = Selection({}) if name in unasked else select_estimates(own, outer, details)
        if ratios := [each for each in every.get(f"{name}.ratios", []) if each.ratio]:
            yield ratios_table(ratios, select_estimates(ratios, own, details))
            selection = untested_parameters(selection)
        yield from _result_tables(own, selection, details)


def own_tables(results: Sequence[Result], every: Mapping[str, Sequence[Result]], details: bool) -> Iterator[TextTable]:
    for own in _tabulated(results, every, details):
        yield from _result_tables(own, select_estimates(own, every.get(own[0].given or "", []), details), details)


def _tabulated(results: Sequence[Result], every: Mapping[str, Sequence[Result]], details: bool) -> list[list[Result]]:
    """Groups the results by analysis. A family's members get tables only with `details`, or when printed alone."""
    grouped = by_name(leading_results(results)).values()
    return [own for own in grouped if details or not own[0].family or len(every) == 1]


def _result_tables(results: Sequence[Result], selection: Selection, details: bool) -> Iterator[TextTable]:
    """`results` are one analysis by each method."""
    for result in results:
        yield from order_tables(result, details)
    if results[0].ratio:
        yield ratios_table(results, selection)
    elif estimates := estimates_table(results, selection, details):
        yield estimates
    for result in results:
        if measures := measures_table(f"Measures: {_full_title(result)}", result, details):
            yield measures
    if details:
        yield from covariance_tables(results)
    for result in results if details else ():
        if functions := result.functions:
            columns = functions.observed, functions.se, functions.fitted, functions.adjusted_residuals
            listed = zip(functions.names, aligned(map(decimals_for, functions.se)), *columns, strict=True)
            rows = [
                [name, *(fixed(value, decimals) for value in values), fixed(residual)]
                for name, decimals, *values, residual in listed
            ]
            header = ["", "Observed", "SE", "Fitted", "Adjusted residual"]
            yield TextTable(f"Functions: {_full_title(result)}", header, rows)
        if cells := result.cells:
            table = cells_table(f"Cells: {_full_title(result)}", cells, range(len(cells.levels)))
            yield replace(table, footnote=WEIGHTED) if is_survey_test(result) else table
        if classes := result.classes:
            yield _classes_table(f"Chances of the classes: {_full_title(result)}", classes)


def _classes_table(title: str, classes: Classes) -> TextTable:
    rows = [
        [*map(_level, levels), count_text(count), *(fixed(p, 4) for p in chances)]
        for levels, count, chances in zip(classes.levels, classes.counts, classes.probabilities, strict=True)
    ]
    return TextTable(title, [*classes.variables, "Count", *classes.names], rows, len(classes.variables))


def _level(label: str | None) -> str:
    return "(missing)" if label is None else label


def cells_table(title: str, cells: Cells, chosen: Iterable[int]) -> TextTable:
    rows = [
        [
            ", ".join(cells.levels[k]),
            count_text(cells.observed[k]),
            fixed(cells.fitted[k]),
            fixed(cells.adjusted_residuals[k]),
        ]
        for k in chosen
    ]
    return TextTable(title, ["", "Observed", "Fitted", "Adjusted residual"], rows)


def count_text(count: float) -> str:
    return f"{count:.0f}" if count == round(count) else fixed(count, decimals_for(count))


def _full_title(result: Result) -> str:
    return f"{title_of(result)} ({result.method})"


def notes_of(report: Report, details: bool = False) -> list[str]:
    general = report.table.notes if report.table else []
    notes = [*general, *claim_sentences(report.results), *owned_notes(report, report.results, details)]
    # Errors go to another stream, and a saved report must not lack a result without saying so.
    failed = [(fault.name, fault.method) for fault in report.errors if fault.name]
    done = {(result.name, result.method) for result in report.results}
    failed = [pair for pair in failed if pair not in done]
    return [*notes, f"{_owners(report, failed, True)}: No result; see the errors."] if failed else notes


def owned_notes(report: Report, results: Sequence[Result], details: bool) -> list[str]:
    """Lists each note of the printed results once, with the results that it applies to."""
    owners: dict[str, _Owners] = {}
    for result in results if details else leading_results(results):
        for note in result_notes(result, report):
            owners.setdefault(note, []).append((result.name, result.method))
    return [f"{_owners(report, pairs)}: {note}" for note, pairs in owners.items()]


def result_notes(result: Result, report: Report) -> list[str]:
    general = report.table.notes if report.table else []
    return [note for note in (*result._all_notes(), *_beside_sentence(result)) if note not in general]


def _beside_sentence(result: Result) -> list[str]:
    """Quotes the `ml` test that accompanies a test with filled cells."""
    if not (other := result.beside) or other.p_value is None:
        return []
    statistic = (
        f"z = {fixed(other.statistic)}" if other.df is None else f"G² = {fixed(other.statistic)} on {other.df} df"
    )
    return [
        f"By {other.method}, which fills no cell: {statistic}, p = {probability(other.p_value)}.".replace("= <", "< ")
    ]


def messages_of(report: Report) -> list[Diagnostic]:
    """Lists warnings and then errors, each once, with the results it applies to."""
    owners: dict[Diagnostic, _Owners] = {}
    for message in (*report.warnings, *(each for result in report.results for each in result.warnings), *report.errors):
        pairs = owners.setdefault(message._as_diagnostic(), [])
        if message.name:
            pairs.append((message.name, message.method))
    return [
        replace(found, message=f"{_owners(report, pairs, found.severity == 'error')}: {found.message}")
        if pairs
        else found
        for found, pairs in _with_examples(owners)
    ]


def _with_examples(owners: Mapping[Diagnostic, _Owners]) -> Iterator[tuple[Diagnostic, _Owners]]:
    """Where a family's members have one kind of message in many wordings, the first stands for all, and says so."""
    kinds: dict[Diagnostic | tuple[str, str, str], list[Diagnostic]] = {}
    for found, pairs in owners.items():
        family = family_of(pairs[0][0]) if pairs else None
        kinds.setdefault((family, found.code, found.severity) if family else found, []).append(found)
    for wordings in kinds.values():
        if len(wordings) <= _MOST_WORDINGS:
            yield from ((found, owners[found]) for found in wordings)
            continue
        first = wordings[0]
        name, method = owners[first][0]
        example = replace(first, message=f"for example, in {name} ({method}), {first.message}")
        yield example, [pair for found in wordings for pair in owners[found]]


def _owners(report: Report, pairs: Iterable[tuple[str, str | None]], failed: bool = False) -> str:
    methods: dict[str, dict[str, None]] = {}
    for name, method in pairs:
        methods.setdefault(name, {})[method or ""] = None
    counts = Counter(result.name for result in report.results if result.name in methods)
    # Members of families, which may be thousands, come last and are the only ones left out.
    names = sorted(methods, key=lambda name: bool(family_of(name)))
    most = sum(not family_of(name) for name in names) + _MOST_MEMBERS
    named = [
        f"{name} ({', '.join(methods[name])})" if failed or len(methods[name]) < counts[name] else name
        for name in names[:most]
    ]
    return listing(named, len(names), most)
