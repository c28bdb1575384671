"""What a written report says, in order, before it is put into any format."""

import hashlib
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import takewhile
from pathlib import PurePath

from hypolang.data.description import Description
from hypolang.data.table import Table
from hypolang.diagnostics import counted, listing
from hypolang.notation.typeset import Typesettable
from hypolang.report.content import describe_sample, messages_of, own_tables, owned_notes, result_notes
from hypolang.report.names import by_name, family_of
from hypolang.report.parts import Block, Checksum, Equations, Facts, Listing, Notes, Outline, Paragraph, Section
from hypolang.report.plots.figures import estimate_plots, family_plots, fit_plots
from hypolang.report.result_tables.inequalities import claim_sentences
from hypolang.report.result_tables.statistics import headline, statistics_tables
from hypolang.report.subject_table import subjects_table
from hypolang.results import Report, Result, TableSummary
from hypolang.semantics.checked import CheckedSpec
from hypolang.syntax import tree

_MOST_LEVELS, _MOST_SCORES, _MOST_LINES, _WIDEST_LINE = 20, 40, 150, 400
_STORED = "This was written from stored results, which hold neither the spec nor its equations."
_CODINGS = {
    "sum": "each term sums to zero against those it contains",
    "first": "the first level is zero",
    "last": "the last level is zero",
}


def outline(report: Report, details: bool) -> Outline:
    spec = report._origin.spec if report._origin else None
    subjects = report._origin.subjects if report._origin else None
    messages = messages_of(report)
    sections = [
        Section("Errors", [found for found in messages if found.severity == "error"]),
        Section("Data", list(_data(report.table, subjects)) if report.table else []),
        Section("Tests", list(statistics_tables(report, details))),
        Section("Warnings", [found for found in messages if found.severity == "warning"]),
        Section("Definitions", list(definitions(spec)) if spec else []),
        *_analyses(report, spec, details),
        Section("How this was computed", list(_provenance(report, spec))),
        Section("The spec", [spec_listing(spec) if spec else Paragraph(_STORED)]),
    ]
    name = spec.source.name if spec else "<stored>"
    title = "Hypotheses about a table of counts" if name.startswith("<") else PurePath(name).name
    return Outline(title, _opening_comment(spec) if spec else "", [section for section in sections if section.blocks])


def _lines(spec: CheckedSpec) -> list[str]:
    return spec.source.text.strip("\n").split("\n")


def _opening_comment(spec: CheckedSpec) -> str:
    return " ".join(line.lstrip("#").strip() for line in takewhile(lambda line: line.startswith("#"), _lines(spec)))


def spec_listing(spec: CheckedSpec) -> Listing:
    """A long spec is cut to its two ends, as its middle is most likely a table of counts."""
    lines = _lines(spec)
    if (omitted := len(lines) - _MOST_LINES) > 1:
        lines = [*lines[: _MOST_LINES // 2], f"... {omitted:,} lines left out ...", *lines[-_MOST_LINES // 2 :]]
    lines = [line if len(line) <= _WIDEST_LINE else f"{line[:_WIDEST_LINE]} ..." for line in lines]
    return Listing([line.expandtabs(4) for line in lines])


def _data(table: TableSummary, subjects: Table | None) -> Iterator[Block]:
    yield Paragraph(" ".join(f"{line}." for line in describe_sample(table)))
    names = (
        f"{each.role.capitalize()} {each.name}" + (f" = {each.column}" if each.column != each.name else "")
        for each in table.variables
    )
    facts = list(zip(names, (listing(each.levels, most=_MOST_LEVELS) for each in table.variables), strict=True))
    for each in table.covariates:
        column = f" = {each.column}" if each.column != each.name else ""
        facts.append((f"Covariate {each.name}{column}", f"{each.minimum:.4g} to {each.maximum:.4g}"))
    yield Facts(facts)
    if subjects:
        yield subjects_table(Description(subjects))
    if table.notes:
        yield Notes(table.notes)


def definitions(spec: CheckedSpec) -> Iterator[Block]:
    file, shown = spec.file, list[Typesettable]()
    for statement in dict.fromkeys((*file.statements, *spec.formulas())):
        if isinstance(statement, tree.Scores) and len(statement.values) > _MOST_SCORES:
            yield Paragraph(f"`{statement.head.span.text}` has {len(statement.values):,} known values.")
        elif isinstance(statement, tree.Scores | tree.Let):
            shown.append(statement)
    if shown:
        yield Equations(shown)
    if excluded := [each.condition for each in file.statements if isinstance(each, tree.Exclude)]:
        yield Paragraph("Cells are excluded, as structural zeros, where")
        yield Equations(excluded)


def _analyses(report: Report, spec: CheckedSpec | None, details: bool) -> Iterator[Section]:
    """Yields a section per statement run, which includes a model's terms and ratios or a family's members."""
    statements = spec.file.statements if spec else ()
    stated = {each.name.text: each for each in statements if isinstance(each, tree.Hypothesis | tree.Estimate)}
    grouped: dict[str, list[Result]] = {}
    for result in report.results:
        grouped.setdefault(result.family or ((result.term or result.ratio) and result.given) or result.name, []).append(
            result
        )
    ran = {*grouped, *(family_of(fault.name) or fault.name for fault in report.errors if fault.name)}
    every = by_name(report.results)
    for name in stated or grouped:
        if name not in ran:
            continue
        findings = _findings(name, grouped.get(name, []), every, report, details)
        if statement := stated.get(name):
            yield Section(_title(statement), [*_equations(statement, stated, ran), *findings])
        else:
            yield Section(name, list(findings))


def _title(statement: tree.Hypothesis | tree.Estimate) -> str:
    title = statement.name.text
    if isinstance(statement, tree.Estimate):
        title = f"Estimate {title}"
    else:
        indices = f"[{', '.join(index.text for index in statement.family)}]" if statement.family else ""
        title = f"{'Show ' * statement.is_show}{title}{indices}"
    return f"{title} given {statement.given.text}" if statement.given else title


def _equations(
    statement: tree.Hypothesis | tree.Estimate, stated: Mapping[str, tree.Hypothesis | tree.Estimate], ran: set[str]
) -> Iterator[Block]:
    yield Equations(_stated(statement))
    # With --only, the models that this one is given may have no section of their own.
    while statement.given and (given := statement.given.text) not in ran:
        statement = stated[given]
        yield from (Paragraph(f"Within `{given}`:"), Equations(_stated(statement)))


def _findings(
    name: str, results: Sequence[Result], every: Mapping[str, Sequence[Result]], report: Report, details: bool
) -> Iterator[Block]:
    own, parts = every.get(name, []), [result for result in results if result.name != name]
    # Tables and plots come first, as computing them can add notes.
    tables, plots = list(own_tables(results, every, details)), list[Block](family_plots(parts))
    if own and report.table:
        # The forest plot of a model's ratios stands for the plots of its parameters.
        plotted = [result for result in parts if result.ratio] or own
        plots += [*estimate_plots(plotted, every.get(plotted[0].given or "", [])), *fit_plots(report.table, own)]
    verdicts = [(result.method, headline(result)) for result in own if result.statistics]
    verdicts += [(fault.method or "", f"failed: {fault.message}") for fault in report.errors if fault.name == name]
    if verdicts:
        yield Facts(verdicts)
    if members := {result.name for result in parts if result.family}:
        yield Paragraph(f"A family of {counted(len(members), 'test')}, whose table is under Tests.")
    yield from map(Paragraph, claim_sentences(results))
    if notes := owned_notes(report, results, details) if parts else _notes(own, report):
        yield Notes(notes)
    yield from (*tables, *plots)


def _stated(statement: tree.Hypothesis | tree.Estimate) -> Sequence[Typesettable]:
    if isinstance(statement, tree.Hypothesis):
        return statement.claims
    return [tree.Equation(statement.span, (statement.expression,), statement.where)]


def _notes(results: Sequence[Result], report: Report) -> list[str]:
    methods: dict[str, list[str]] = {}
    for result in results:
        for note in (*result_notes(result, report), *(f"Warning: {warning.message}" for warning in result.warnings)):
            methods.setdefault(note, []).append(result.method)
    return [note if len(each) == len(results) else f"{', '.join(each)}: {note}" for note, each in methods.items()]


def _provenance(report: Report, spec: CheckedSpec | None) -> Iterator[Block]:
    yield Facts(_settings(report, spec) if spec else [("Version", f"hypolang {report.version}")])
    if report.table:
        yield Checksum("SHA-256 of the table's labels and counts", report.table.checksum)
    if spec:
        yield Checksum("SHA-256 of the spec", hashlib.sha256(spec.source.text.encode(errors="replace")).hexdigest())


def _settings(report: Report, spec: CheckedSpec) -> list[tuple[str, str]]:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    return [
        ("Versions", f"hypolang {report.version}, Python {platform.python_version()}, {libraries}"),
        ("Coding of redundant parameters", f"{spec.coding}: {_CODINGS[spec.coding]}"),
        ("Rule for empty cells", f"add {spec.zeros.amount:g}" if spec.zeros.rule == "add" else spec.zeros.rule),
    ]
