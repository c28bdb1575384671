"""Observed values against fitted ones."""

from collections.abc import Sequence

from hypolang.records import value_record
from hypolang.report.plots.drawing import LETTER, WIDTH, Dot, Drawing, Group, Label, Line, Mark, Scale, shortened
from hypolang.report.text_tables import fixed

MOST_BARS, _MOST_NAMED = 100, 6
_TOP, _BOTTOM, _RIGHT = 8, 262, WIDTH - 14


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
    y = Scale.around([*heights, *(point.fitted for point in points)], _BOTTOM, _TOP)
    left = 26 + LETTER * max((len(text) for _, text in y.ticks()), default=0)
    places = [float(k) for k in range(len(points))] if in_order else [point.fitted for point in points]
    x = Scale.around([-0.5, len(points) - 0.5] if in_order else places, left, _RIGHT)
    marks: list[Mark] = [Line(left, _BOTTOM, _RIGHT, _BOTTOM, "axis"), Line(left, _TOP, left, _BOTTOM, "axis")]
    for height, text in y.ticks():
        marks += [Line(left, height, _RIGHT, height, "grid"), Label(left - 5, height, text, "end", "quiet")]
    for place, text in () if in_order else x.ticks():
        marks += [Line(place, _TOP, place, _BOTTOM, "grid"), Label(place, _BOTTOM + 11, text, style="quiet")]
    if in_order:
        marks.append(Line(left, y(points[0].fitted), _RIGHT, y(points[0].fitted), "reference"))
        for place, point in zip(map(x, places), points if len(points) <= _MOST_NAMED else (), strict=False):
            name = shortened(point.name.removeprefix("F[").removesuffix("]"), x(1) - x(0), keep_end=True)
            marks.append(Label(place, _BOTTOM + 11, name, style="quiet"))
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
    marks.append(Label((left + _RIGHT) / 2, _BOTTOM + 28, "Functions, in order" if in_order else "Fitted"))
    marks.append(Label(8, (_TOP + _BOTTOM) / 2, "Observed", upright=False))
    return Drawing(_BOTTOM + 38, "Observed against fitted values", marks)
