"""The marks that a plot is made of, their styles, and the scales that place them.

Coordinates are in CSS pixels, across and down from the top left corner.
"""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from hypolang.diagnostics import display_width, printable
from hypolang.records import value_record
from hypolang.report.text_tables import with_minus

WIDTH = 420
"""About a phone's width, so that the lettering stays legible; a wide page sets two plots side by side."""
LETTER = 6.6
"""The width allowed for one character of a label."""

BASE_STYLE = {"fill": "#1c2330", "font-size": "12px"}
STYLES = {
    "quiet": {"fill": "#596273", "font-size": "11px"},
    "grid": {"stroke": "#e9ecf0"},
    "axis": {"stroke": "#9aa3b2"},
    "reference": {"stroke": "#596273", "stroke-dasharray": "4 3"},
    "series0": {"color": "#1f5fa8"},
    "series1": {"color": "#c26a00"},
    "series2": {"color": "#1b7f5c"},
    "series3": {"color": "#7a3fa0"},
    "outlier": {"color": "#d9650a"},
    "interval": {"stroke": "currentColor", "stroke-width": "1.6"},
    "faint": {"stroke": "currentColor", "opacity": ".3"},
    "point": {"fill": "currentColor"},
    "cloud": {"fill": "currentColor", "opacity": ".45"},
    "band": {"fill": "currentColor", "opacity": ".15"},
    "tile": {"stroke": "#6b7484", "stroke-width": ".5"},
    "below": {"stroke-dasharray": "2.5 1.5"},
}
"""As properties of SVG. A mark's `style` is any number of these names, and it inherits those of its group."""


@value_record
class Line:
    x1: float
    y1: float
    x2: float
    y2: float
    style: str


@value_record
class Dot:
    x: float
    y: float
    radius: float = 3
    style: str = "point"
    fill: str | None = None


@value_record
class Polygon:
    corners: Sequence[tuple[float, float]]
    style: str = "point"


@value_record
class Rectangle:
    x: float
    y: float
    width: float
    height: float
    fill: str
    style: str = ""


@value_record
class Label:
    """`y` is the middle of the letters, and `anchor` is `start`, `middle` or `end`."""

    x: float
    y: float
    text: str
    anchor: str = "middle"
    style: str = ""
    upright: bool = True


@value_record
class Group:
    style: str
    tooltip: str
    marks: Sequence["Mark"]


Mark: TypeAlias = Line | Dot | Polygon | Rectangle | Label | Group


@value_record
class Drawing:
    height: float
    description: str
    marks: Sequence[Mark]


@value_record
class Scale:
    """Maps the values `low` to `high` onto the coordinates `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Iterable[float], start: float, end: float) -> "Scale":
        listed = list(values)
        low, high = min(listed), max(listed)
        size = max(abs(low), abs(high))
        margin = 0.06 * (high - low) if high - low > 1e-9 * size + 1e-100 else 0.1 * size if size > 1e-12 else 1
        return cls(low - margin, high + margin, start, end)

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, each as its coordinate and its label; fewer of them where the labels are long."""
        for most in (7, 4, 2):
            rough = (self.high - self.low) / most
            power = 10.0 ** math.floor(math.log10(rough))
            step = next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= rough)
            values = [k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
            decimals = max(0, -math.floor(math.log10(step)))
            form = f".{decimals}f" if decimals <= 6 and step < 1e6 else ".10g"
            labels = [with_minus(format(value, form)) if value else "0" for value in values]
            if (max(map(len, labels), default=0) + 1) * LETTER * len(labels) <= abs(self.end - self.start):
                break
        return list(zip(map(self, values), labels, strict=True))


def shortened(text: str, room: float, keep_end: bool = False) -> str:
    """As much as fits in `room`. Subscripts differ at their end, so `keep_end` cuts from the middle."""
    text, letters = printable(text), int(room / LETTER)
    if display_width(text) <= letters:
        return text
    for kept in range(min(letters, len(text)) - 1, 1, -1):
        tail = kept // 2 if keep_end else 0
        if display_width(short := f"{text[: kept - tail]}…{text[len(text) - tail :]}") <= letters:
            return short
    return ""
