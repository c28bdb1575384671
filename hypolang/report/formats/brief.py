"""The `repr` of results and reports: a few lines, however large they are, for which nothing is computed."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from hypolang.diagnostics import counted, printable
from hypolang.report.names import title_of
from hypolang.report.result_tables.statistics import headline
from hypolang.report.text_tables import fixed
from hypolang.results import PowerReport, PowerResult, Report, Result

_MOST_LINES, _WIDEST_LINE = 10, 200
_Result = TypeVar("_Result", Result, PowerResult)


def result_repr(result: Result) -> str:
    return f"<Result {_result_line(result)}>"


def report_repr(report: Report) -> str:
    return _listed(report, report.results, _result_line, sum(len(each.warnings) for each in report.results))


def power_repr(report: PowerReport) -> str:
    return _listed(report, report.results, _power_line, 0)


def _listed(
    report: Report | PowerReport, results: Sequence[_Result], line: Callable[[_Result], str], own_warnings: int
) -> str:
    numbers = {"result": len(results), "warning": len(report.warnings) + own_warnings, "error": len(report.errors)}
    counts = ", ".join(counted(number, noun) for noun, number in numbers.items() if number or noun == "result")
    lines = [f"{type(report).__name__} of {counts}", *map(line, results[:_MOST_LINES])]
    if len(results) > _MOST_LINES:
        lines.append(f"and {len(results) - _MOST_LINES:,} more")
    return "<" + "\n  ".join(lines) + ">"


def _result_line(result: Result) -> str:
    return _line(result, headline(result) if result.statistics else result.kind)


def _power_line(result: PowerResult) -> str:
    return _line(result, f"power {fixed(result.power, 4)} at n = {result.n:,}")


def _line(result: Result | PowerResult, finding: str) -> str:
    return f"{printable(title_of(result))[:_WIDEST_LINE]} ({result.method}): {finding}"
