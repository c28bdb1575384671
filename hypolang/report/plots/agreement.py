"""Observed values against fitted ones."""

from collections.abc import Sequence

from hypolang.records import value_record
from hypolang.report.plots.axes import HEIGHT, axes_around
from hypolang.report.plots.drawing import Dot, Drawing, Group, Label, Line, Mark, shortened
from hypolang.report.text_tables import fixed

MOST_BARS, _MOST_NAMED = 100, 6


@value_record
class Point:
    name: str
    observed: float
    fitted: float
    margin: float
    """Half the width of the observed value's interval."""
    residual: float | None


def all_fitted_alike(points: Sequence[Point]) -> bool:
    """As they are under a constraint such as `p_io = p_oi`, where every function is fitted as zero."""
    fitted = [point.fitted for point in points]
    return max(fitted) - min(fitted) <= 1e-6 * max(
        abs(point.observed - point.fitted) + point.margin for point in points
    )


def agreement_plot(points: Sequence[Point]) -> Drawing:
    few, in_order = len(points) <= MOST_BARS, all_fitted_alike(points)
    heights = [point.observed + side * point.margin * few for point in points for side in (-1, 1)]
    places = [float(k) for k in range(len(points))] if in_order else [point.fitted for point in points]
    x, y, marks = axes_around(
        [-0.5, len(points) - 0.5] if in_order else places,
        [*heights, *(point.fitted for point in points)],
        "Functions, in order" if in_order else "Fitted",
        "Observed",
        has_x_ticks=not in_order,
    )
    if in_order:
        marks.append(Line(x.start, y(points[0].fitted), x.end, y(points[0].fitted), "reference"))
        for place, point in zip(map(x, places), points if len(points) <= _MOST_NAMED else (), strict=False):
            name = shortened(point.name.removeprefix("F[").removesuffix("]"), x(1) - x(0), keep_end=True)
            marks.append(Label(place, y.start + 11, name, style="quiet"))
    else:
        low, high = max(x.low, y.low), min(x.high, y.high)
        marks.append(Line(x(low), y(low), x(high), y(high), "reference"))
    for place, point in zip(map(x, places), points, strict=True):
        drawn: list[Mark] = [Dot(place, y(point.observed)) if few else Dot(place, y(point.observed), 2, "cloud")]
        if few and point.margin:
            drawn.append(
                Line(place, y(point.observed - point.margin), place, y(point.observed + point.margin), "faint")
            )
        tooltip = (
            f"{point.name}: observed {point.observed:.4g}, fitted {point.fitted:.4g}, residual {fixed(point.residual)}"
        )
        marks.append(Group("outlier" if abs(point.residual or 0) > 2 else "series0", tooltip, drawn))
    return Drawing(HEIGHT, "Observed against fitted values", marks)
