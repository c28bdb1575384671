"""The p-values of a family against those expected if every member were true."""

import math
from collections.abc import Iterator, Sequence

from hypolang.report.plots.drawing import WIDTH, Dot, Drawing, Group, Label, Line, Mark, Scale
from hypolang.report.result_tables.many_tests import SIGNIFICANCE, holm_p_values
from hypolang.report.text_tables import probability
from hypolang.results import Result

_HEIGHT, _LEFT, _BOTTOM, _EDGE = 280, 52, 40, 10
_SMALLEST_DRAWN = 1e-300


def family_plot(members: Sequence[Result]) -> Drawing:
    """A quantile plot on the scale of -log₁₀ p. Points that would fall on one pixel are drawn once."""
    tested = sorted((each for each in members if each.p_value is not None), key=lambda each: each.p_value or 0)
    expected = [-math.log10((rank + 0.5) / len(tested)) for rank in range(len(tested))]
    observed = [-math.log10(max(each.p_value or 0, _SMALLEST_DRAWN)) for each in tested]
    x = Scale.around([0, expected[0]], _LEFT, WIDTH - _EDGE)
    y = Scale.around([0, expected[0], observed[0]], _HEIGHT - _BOTTOM, _EDGE)
    points = {(round(x(u)), round(y(v))): each for u, v, each in zip(expected, observed, tested, strict=True)}
    adjusted = zip(tested, holm_p_values(tested)[1], strict=True)
    significant = {each.name for each, p in adjusted if p is not None and p < SIGNIFICANCE}

    def marks() -> Iterator[Mark]:
        for place, text in x.ticks():
            yield Line(place, y.start, place, y.end, "grid")
            yield Label(place, y.start + 11, text, style="quiet")
        for place, text in y.ticks():
            yield Line(x.start, place, x.end, place, "grid")
            yield Label(x.start - 5, place, text, "end", "quiet")
        yield Line(x(0), y(0), x(expected[0]), y(expected[0]), "reference")
        yield Label((x.start + x.end) / 2, _HEIGHT - 9, "Expected −log₁₀ p")
        yield Label(9, (y.start + y.end) / 2, "Observed −log₁₀ p", upright=False)
        for (across, up), each in points.items():
            style = "outlier" if each.name in significant else "series0"
            yield Group(style, f"{each.name}: p = {probability(each.p_value)}", [Dot(across, up, 2.5)])

    return Drawing(_HEIGHT, "The p-values of the family against uniform ones", list(marks()))
