"""An estimate against the values to which it sets a covariate, with its intervals as a band."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from hypolang.report.plots.axes import HEIGHT, axes_around
from hypolang.report.plots.drawing import Drawing, Group, Line, Mark, Polygon, Scale
from hypolang.report.plots.intervals import LEGEND_HEIGHT, legend, series_style, symbol
from hypolang.results import Curve, Estimate

MOST_CURVES = 4
"""Past this many, the curves would share their colours."""
_MOST_SYMBOLS = 12


def curve_plot(name: str, curve: Curve, estimates: Sequence[Estimate]) -> Drawing:
    labels = list(dict.fromkeys(curve.series))
    heights = [value for each in estimates for value in (each.estimate, each.lower, each.upper) if value is not None]
    x, y, marks = axes_around(curve.values, heights, curve.covariate, name, 8 + LEGEND_HEIGHT * (len(labels) > 1))
    if y.low < 0 < y.high:
        marks.append(Line(x.start, y(0), x.end, y(0), "reference"))
    for series, label in enumerate(labels):
        listed = zip(curve.values, curve.series, estimates, strict=True)
        points = sorted(((x(value), each) for value, own, each in listed if own == label), key=lambda pair: pair[0])
        marks.append(Group(series_style(series), label or name, [*_bands(points, y), *_lines(points, y, series)]))
    marks += legend(labels, x.start) if len(labels) > 1 else ()
    return Drawing(HEIGHT, "An estimate against a covariate, with its band", marks)


def _bands(points: Sequence[tuple[float, Estimate]], y: Scale) -> Iterator[Mark]:
    """The band is broken wherever a limit is missing."""
    limits = [(x, each.lower, each.upper) for x, each in points]
    for _, run in groupby(limits, key=lambda point: None in point):
        ends = [(x, y(lower), y(upper)) for x, lower, upper in run if lower is not None and upper is not None]
        if ends:
            yield Polygon([*((x, lower) for x, lower, _ in ends), *((x, upper) for x, _, upper in ends[::-1])], "band")


def _lines(points: Sequence[tuple[float, Estimate]], y: Scale, series: int) -> Iterator[Mark]:
    for (x1, one), (x2, other) in pairwise(points):
        if one.estimate is not None and other.estimate is not None:
            yield Line(x1, y(one.estimate), x2, y(other.estimate), "interval")
    # Symbols tell the curves apart on a page printed in grey.
    for x, each in points[:: -(-len(points) // _MOST_SYMBOLS)]:
        if each.estimate is not None:
            yield symbol(x, y(each.estimate), series)
