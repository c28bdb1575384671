"""Estimates with their intervals."""

from collections.abc import Iterator, Sequence

from hypolang.diagnostics import display_width
from hypolang.report.plots.drawing import (
    LETTER,
    WIDTH,
    Dot,
    Drawing,
    Group,
    Label,
    Line,
    Mark,
    Polygon,
    Scale,
    shortened,
)
from hypolang.report.result_tables.estimates import REFERENCE, Selection, array_of
from hypolang.results import Estimate

LEGEND_HEIGHT, _AXIS, _WIDEST_LABELS = 22, 27, 170
_OUTLINES = (
    (),
    ((-2.8, -2.8), (2.8, -2.8), (2.8, 2.8), (-2.8, 2.8)),
    ((0, -3.8), (3.8, 0), (0, 3.8), (-3.8, 0)),
    ((0, -3.8), (3.6, 2.8), (-3.6, 2.8)),
)
"""The corners of each method's symbol: a circle, a square, a diamond and a triangle."""


def interval_plot(selection: Selection) -> Drawing:
    """Each array has its own axis, since a mean, an effect and a slope have different units."""
    methods = selection.methods
    panels: dict[str, list[str]] = {}
    for name in selection.rows:
        panels.setdefault(array_of(name), []).append(name)
    left = min(max(map(display_width, selection.rows)) * LETTER + 2, _WIDEST_LABELS) + 10
    pitch = 12 + 6 * len(methods)
    marks = list(legend(methods, left)) if len(methods) > 1 else []
    top = LEGEND_HEIGHT if marks else 0
    for names in panels.values():
        bottom = top + pitch * len(names)
        scale = _scale([estimate for name in names for estimate in selection.rows[name].values()], left)
        marks += _axis(scale, top, bottom) if scale else ()
        for position, name in enumerate(names):
            middle = top + pitch * (position + 0.5)
            marks.append(Label(left - 8, middle, shortened(name, left - 10, keep_end=True), "end"))
            row = selection.rows[name]
            for series, method in enumerate(methods):
                if scale and method in row and row[method].estimate is not None:
                    marks.append(_mark(row[method], scale, middle + 6 * series - 3 * (len(methods) - 1), series))
            if all(estimate.estimate is None for estimate in row.values()):
                marks.append(Label(left + 4, middle, next(iter(row.values())).status or "", "start", "quiet"))
        top = bottom + _AXIS
    return Drawing(top - 6, "Estimates with intervals", marks)


def _scale(estimates: Sequence[Estimate], left: float) -> Scale | None:
    values = [value for each in estimates for value in (each.estimate, each.lower, each.upper) if value is not None]
    if not values:
        return None
    # Zero is shown if it is near enough not to squeeze the intervals.
    near = min(map(abs, values)) <= max(values) - min(values)
    return Scale.around([*values, *[0.0] * near], left, WIDTH - 14)


def _axis(scale: Scale, top: float, bottom: float) -> Iterator[Mark]:
    for x, text in scale.ticks():
        yield Line(x, top, x, bottom, "reference" if text == "0" else "grid")
        yield Label(x, bottom + 10, text, style="quiet")
    yield Line(scale.start, bottom, scale.end, bottom, "axis")


def _mark(estimate: Estimate, scale: Scale, y: float, series: int) -> Mark:
    """An interval with one end runs to the edge of the plot."""
    assert estimate.estimate is not None
    if estimate.reference:
        return reference_mark(scale(estimate.estimate), y)
    marks = [symbol(scale(estimate.estimate), y, series)]
    if estimate.lower is not None or estimate.upper is not None:
        start = scale.start if estimate.lower is None else scale(estimate.lower)
        marks.append(Line(start, y, scale.end if estimate.upper is None else scale(estimate.upper), y, "interval"))
    return Group(series_style(series), f"{estimate.name} = {estimate.estimate:.4g}", marks)


def reference_mark(x: float, y: float) -> Mark:
    return Group("", REFERENCE, [Dot(x, y, 3, "tile", "#ffffff")])


def symbol(x: float, y: float, series: int) -> Mark:
    """Shapes differ as well as colours, for a page printed in grey."""
    if not (outline := _OUTLINES[series % len(_OUTLINES)]):
        return Dot(x, y)
    return Polygon([(x + across, y + down) for across, down in outline])


def series_style(series: int) -> str:
    return f"series{series % len(_OUTLINES)}"


def legend(names: Sequence[str], left: float) -> Iterator[Mark]:
    pitch = min(max(78, LETTER * max(map(display_width, names)) + 24), (WIDTH - left) / len(names))
    for series, name in enumerate(names):
        x, label = left + 6 + pitch * series, shortened(name, pitch - 16, keep_end=True)
        yield Group(series_style(series), name, [symbol(x, 8, series), Label(x + 9, 8, label, "start")])
