"""A model's ratios on one logarithmic axis."""

import math
from collections.abc import Iterator
from itertools import pairwise

from hypolang.diagnostics import display_width
from hypolang.report.plots.drawing import LETTER, WIDTH, Drawing, Group, Label, Line, Mark, Scale, shortened
from hypolang.report.plots.intervals import LEGEND_HEIGHT, legend, reference_mark, series_style, symbol
from hypolang.report.result_tables.estimates import REFERENCE, Selection, array_of
from hypolang.report.result_tables.ratios import ratio_cells
from hypolang.report.text_tables import NOTHING
from hypolang.results import Estimate

_PITCH, _GAP, _WIDEST_LABELS, _WIDEST_NUMBERS = 17, 6, 125, 135
_MULTIPLES = (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)
"""The ticks within each power of ten, from the finest to the coarsest."""


def forest_plot(selection: Selection, name: str) -> Drawing:
    """`name` is what the ratios are called. Each row ends with its numbers, as in a journal."""
    methods = selection.methods
    estimates = [each for row in selection.rows.values() for each in row.values()]
    left = min(max(map(display_width, selection.rows)) * LETTER + 2, _WIDEST_LABELS) + 10
    room = min(max(len(_numbers(each)) for each in estimates) * LETTER * 0.9, _WIDEST_NUMBERS)
    logs = [math.log(value) for each in estimates for value in (each.estimate, each.lower, each.upper) if value]
    scale = Scale.around([0.0, *logs], left, WIDTH - room - 12)
    rows: list[Mark] = list(legend(methods, left)) if len(methods) > 1 else []
    top = y = LEGEND_HEIGHT if rows else 0
    array = array_of(next(iter(selection.rows)))
    for label, row in selection.rows.items():
        y, array = y + _GAP * (array_of(label) != array), array_of(label)
        rows.append(Label(left - 8, y + _PITCH / 2, shortened(label, left - 10, keep_end=True), "end"))
        for method, estimate in row.items():
            rows += _marks(estimate, scale, y + _PITCH / 2, methods.index(method))
            rows.append(Label(WIDTH - 2, y + _PITCH / 2, shortened(_numbers(estimate), room / 0.9 + 1), "end", "quiet"))
            y += _PITCH
            if estimate.reference:
                break
    marks: list[Mark] = [Line(scale.start, y + 2, scale.end, y + 2, "axis")]
    for x, text in _ticks(scale):
        marks += [Line(x, top, x, y + 2, "grid"), Label(x, y + 12, text, style="quiet")]
    marks += [Line(scale(0), top, scale(0), y + 2, "reference"), Label((left + scale.end) / 2, y + 29, name)]
    return Drawing(y + 39, f"{name}s with intervals, on a logarithmic axis", [*marks, *rows])


def _numbers(estimate: Estimate) -> str:
    value, lower, upper = ratio_cells(estimate)
    return REFERENCE if estimate.reference else value if lower == NOTHING else f"{value} ({lower}, {upper})"


def _marks(estimate: Estimate, scale: Scale, y: float, series: int) -> Iterator[Mark]:
    """A limit of zero or infinity runs to the edge of the plot, and such an estimate has no symbol."""
    if estimate.reference:
        yield reference_mark(scale(0), y)
        return
    marks = [symbol(scale(math.log(estimate.estimate)), y, series)] if estimate.estimate else []
    if estimate.lower is not None:
        start = scale(math.log(estimate.lower)) if estimate.lower else scale.start
        marks.append(Line(start, y, scale(math.log(estimate.upper)) if estimate.upper else scale.end, y, "interval"))
    yield Group(series_style(series), f"{estimate.name} = {_numbers(estimate)}", marks)


def _ticks(scale: Scale) -> list[tuple[float, str]]:
    """Returns the finest round values whose labels do not touch, each as its coordinate and its label."""
    low, high = (each / math.log(10) for each in (scale.low, scale.high))
    powers = range(max(math.floor(low), -300), min(math.ceil(high), 300) + 1)
    choices = [[multiple * 10.0**power for power in powers for multiple in each] for each in _MULTIPLES]
    choices += [[10.0**power for power in powers if power % step == 0] for step in (2, 5, 10, 20, 50, 100, 300)]
    if high - low < math.log10(3):
        # Over so short a range, evenly spaced values serve better.
        even = Scale(10**low, 10**high, scale.start, scale.end).ticks()
        choices.insert(0, [float(text) for _, text in even])
    for values in choices:
        ticks = [(scale(math.log(value)), f"{value:g}") for value in values if low <= math.log10(value) <= high]
        neighbours = pairwise(ticks)
        if all(x2 - x1 >= (len(one) + len(other) + 1) * LETTER / 2 for (x1, one), (x2, other) in neighbours):
            break
    return ticks
