"""The frame of a plot of one quantity against another."""

from collections.abc import Iterable
from typing import NamedTuple

from hypolang.report.plots.drawing import LETTER, WIDTH, Label, Line, Mark, Scale, shortened

HEIGHT = 300
_BOTTOM, _RIGHT = HEIGHT - 38, WIDTH - 14


class Axes(NamedTuple):
    x: Scale
    y: Scale
    marks: list[Mark]


def axes_around(
    xs: Iterable[float], ys: Iterable[float], across: str, up: str, top: float = 8, has_x_ticks: bool = True
) -> Axes:
    """Makes room for these values, and draws the grid with its ticks and the two titles."""
    y = Scale.around(ys, _BOTTOM, top)
    left = 26 + LETTER * max((len(text) for _, text in y.ticks()), default=0)
    x = Scale.around(xs, left, _RIGHT)
    marks: list[Mark] = [Line(left, _BOTTOM, _RIGHT, _BOTTOM, "axis"), Line(left, top, left, _BOTTOM, "axis")]
    for height, text in y.ticks():
        marks += [Line(left, height, _RIGHT, height, "grid"), Label(left - 5, height, text, "end", "quiet")]
    for place, text in x.ticks() if has_x_ticks else ():
        marks += [Line(place, top, place, _BOTTOM, "grid"), Label(place, _BOTTOM + 11, text, style="quiet")]
    marks.append(Label((left + _RIGHT) / 2, _BOTTOM + 28, shortened(across, _RIGHT - left)))
    marks.append(Label(8, (top + _BOTTOM) / 2, shortened(up, _BOTTOM - top), upright=False))
    return Axes(x, y, marks)
