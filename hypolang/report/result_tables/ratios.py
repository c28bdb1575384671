"""The one table of a model's odds, risk or rate ratios."""

import math
from collections.abc import Sequence

from hypolang.report.result_tables.estimates import REFERENCE, Selection, intervals_of, level_of
from hypolang.report.text_tables import NOTHING, TextTable, fixed, probability
from hypolang.results import Estimate, Result


def ratio_name(result: Result) -> str:
    return "Ratio" if result.ratio == "other" else f"{result.ratio} ratio".capitalize()


def ratios_table(results: Sequence[Result], selection: Selection) -> TextTable:
    """`results` are the ratios of one model by each method."""
    first, methods, level = results[0], selection.methods, level_of(results)
    several = len(methods) > 1
    rows = [
        ["" if position else name, *[method] * several, *ratio_cells(estimate), _p_value(estimate)]
        for name, row in selection.rows.items()
        for position, (method, estimate) in enumerate(row.items())
        if not (position and estimate.reference)
    ]
    header = ["", *["Method"] * several, ratio_name(first), f"{level} lower", f"{level} upper", "p"]
    title = f"{ratio_name(first)}s: {first.given} ({', '.join(methods)}), {intervals_of(results)}"
    remarks = [selection.remark, "Each p is from Wald's test that the ratio is 1."]
    return TextTable(title, header, rows, 1 + several, " ".join(filter(None, remarks)))


def ratio_cells(estimate: Estimate) -> list[str]:
    """Formats a ratio and its limits, with two decimals or as many more as keep them apart and above zero."""
    if estimate.reference:
        return [f"1 ({REFERENCE})", "", ""]
    values = estimate.estimate, estimate.lower, estimate.upper
    width = estimate.upper - estimate.lower if estimate.upper and estimate.lower else None
    decimals = max(2, *(1 - math.floor(math.log10(size)) for size in (width, estimate.estimate, 1) if size))
    value, lower, upper = (_number(each, decimals) for each in values)
    # An interval with a lower limit has an upper one, unless that is infinite.
    return [estimate.status or value, lower, "inf" if upper == NOTHING != lower else upper]


def _number(value: float | None, decimals: int) -> str:
    if not value:
        return fixed(value, min(decimals, 4))
    return f"{value:.{min(decimals, 15)}f}" if max(10.0**-decimals, 1e-4) <= value < 1e6 else f"{value:.1e}"


def _p_value(estimate: Estimate) -> str:
    return "" if estimate.reference else probability(estimate.p_value)
