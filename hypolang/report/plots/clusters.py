"""The clusters' effects in rising order with their intervals, which is known as a caterpillar plot."""

from collections.abc import Sequence

from hypolang.report.plots.axes import HEIGHT, axes_around
from hypolang.report.plots.drawing import Dot, Drawing, Group, Line, Mark
from hypolang.results import Estimate

MOST_CLUSTERS = 200


def cluster_plot(effects: Sequence[Estimate], array: str) -> Drawing:
    """Of more than `MOST_CLUSTERS`, those at evenly spaced ranks are drawn."""
    known = [(e.estimate, e.lower, e.upper, e.name) for e in effects if e.estimate is not None]
    rows, count = sorted(known, key=lambda row: row[0]), min(len(known), MOST_CLUSTERS)
    ranks = [round(k * (len(rows) - 1) / max(count - 1, 1)) + 1 for k in range(count)]
    heights = [value for rank in ranks for value in rows[rank - 1][:3] if value is not None]
    x, y, marks = axes_around([0, len(rows) + 1], heights, "Rank", f"Effect {array}")
    for rank in ranks:
        value, lower, upper, name = rows[rank - 1]
        drawn: list[Mark] = [Dot(x(rank), y(value), 2.8 if count <= 60 else 1.4)]
        if lower is not None and upper is not None:
            drawn.append(Line(x(rank), y(lower), x(rank), y(upper), "faint"))
        marks.append(Group("series0", f"{name} = {value:.3g}", drawn))
    return Drawing(HEIGHT, "The clusters' effects in rising order", marks)
