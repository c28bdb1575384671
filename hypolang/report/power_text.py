"""A power analysis as tables and text."""

from hypolang.diagnostics import counted, listing, printable
from hypolang.report.formats.terminal import render_messages, render_report
from hypolang.report.names import name_of, title_of
from hypolang.report.text_tables import TextTable, fixed
from hypolang.results import PowerReport, PowerResult, Report, Result

_WAYS = {
    "enumeration": "Exact, by enumeration",
    "noncentral": "By the non-central chi-square",
    "normal": "By the normal approximation",
}


def render_power(report: PowerReport) -> str:
    sections = [*map(str, power_tables(report)), printable(power_footnote(report))] if report.results else []
    head, *notes = render_report(as_report(report)).split("\n\n", 1)
    return "\n\n".join([head, *sections, *notes])


def power_tables(report: PowerReport) -> list[TextTable]:
    curves = power_curves(report)
    several = any(len(curve) > 1 for curve in curves)
    return list(map(_curve_table, curves)) if several else [_single_table(report.results)]


def power_footnote(report: PowerReport) -> str:
    verb = "counts" if report.table.exposure is None else "is"
    unit = "population" if report.table.exposure is None else "cell"
    defined = f" A {unit} is one observed combination of the factors and covariates that a statement uses."
    return f"n {verb} the {meaning_of_n(report)}.{defined * bool(report.table.covariates)} {ways(report)}."


def render_power_messages(report: PowerReport) -> str:
    return render_messages(as_report(report))


def as_report(report: PowerReport) -> Report:
    """Keeps only the table, notes and messages, so that they are laid out as for a run."""
    results = [
        Result(
            name=curve[0].name,
            kind="estimate",
            method=curve[0].method,
            notes=[note for result in curve for note in result.notes],
        )
        for curve in power_curves(report)
    ]
    return Report(table=report.table, results=results, warnings=report.warnings, errors=report.errors)


def power_curves(report: PowerReport) -> list[list[PowerResult]]:
    curves: dict[tuple[str, str], list[PowerResult]] = {}
    for result in report.results:
        curves.setdefault((result.name, result.method), []).append(result)
    return [sorted(curve, key=lambda result: result.n) for curve in curves.values()]


def level_of_test(result: PowerResult) -> str:
    return f"at the {100 * result.alpha:g}% level"


def meaning_of_n(report: PowerReport) -> str:
    is_total = report.results[0].allocation == "table"
    if report.table.exposure is not None:
        return "total exposure" if is_total else "exposure of each cell"
    return f"observations in {'all populations together' if is_total else 'each population'}"


def ways(report: PowerReport) -> str:
    """Says how the powers were found, naming the hypotheses if the ways differ."""
    titles: dict[str, dict[str, None]] = {}
    for result in report.results:
        titles.setdefault(_how(result), {})[f"{title_of(result)} by {result.method}"] = None
    return ". ".join(how if len(titles) == 1 else f"{how} ({listing(list(own))})" for how, own in titles.items())


def _how(result: PowerResult) -> str:
    if result.by == "simulation":
        drawn = result.simulation
        return f"Simulated: {counted(drawn.replicates, 'replicate')}, seed {drawn.seed}" if drawn else "Simulated"
    return _WAYS[result.by]


def _df(df: int | None) -> str:
    return "" if df is None else str(df)


def _power(result: PowerResult, key: str) -> str:
    found = result.statistics[key]
    return fixed(found.power, 4) + ("" if found.se is None else f" ± {fixed(found.se, 4)}")


def _single_table(results: list[PowerResult]) -> TextTable:
    first, rows = results[0], []
    for previous, result in zip([None, *results], results, strict=False):
        name = "" if previous and previous.name == result.name else title_of(result)
        for key, found in result.statistics.items():
            rows.append(
                [name, name_of(key), f"{result.n:,}", _df(found.df), fixed(found.noncentrality), _power(result, key)]
            )
            name = ""
    header = ["Hypothesis", "Statistic", "n", "df", "Non-centrality", "Power"]
    # A test with inequalities has no non-centrality, and `show` has no df.
    shown = [
        place for place, name in enumerate(header) if name == "Power" or any(row[place].strip("-") for row in rows)
    ]
    header, rows = [header[place] for place in shown], [[row[place] for place in shown] for row in rows]
    if first.target is None:
        return TextTable(f"Power {level_of_test(first)}", header, rows, 2)
    footnote = "n is chosen for the first statistic of each method." if len(rows) > len(results) else None
    return TextTable(f"Sample size for power {first.target:g} {level_of_test(first)}", header, rows, 2, footnote)


def _curve_table(curve: list[PowerResult]) -> TextTable:
    first = curve[0]
    rows = [[f"{result.n:,}", *(_power(result, key) for key in first.statistics)] for result in curve]
    df = "" if first.df is None else f", {first.df} df"
    title = f"Power {level_of_test(first)}: {title_of(first)} ({first.method}{df})"
    return TextTable(title, ["n", *map(name_of, first.statistics)], rows, 0)
