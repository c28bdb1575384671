"""The observed share of a level against its fitted probability, in groups of similar risk."""

from hypolang.report.plots.axes import HEIGHT, axes_around
from hypolang.report.plots.drawing import Dot, Drawing, Group, Line, Mark
from hypolang.results import Calibration


def calibration_plot(groups: Calibration) -> Drawing:
    """Both axes have one range, so that a well calibrated model lies along the diagonal."""
    shown = [*groups.fitted, *groups.observed, *groups.lower, *groups.upper]
    x, y, marks = axes_around(shown, shown, f"Fitted probability of {groups.event}", "Observed proportion")
    marks.append(Line(x.start, y.start, x.end, y.end, "reference"))
    for k, (fitted, observed) in enumerate(zip(groups.fitted, groups.observed, strict=True)):
        drawn: list[Mark] = [Dot(x(fitted), y(observed))]
        if groups.lower:
            drawn.append(Line(x(fitted), y(groups.lower[k]), x(fitted), y(groups.upper[k]), "faint"))
        tooltip = f"{groups.subjects[k]:,.0f} subjects: observed {observed:.3g}, fitted {fitted:.3g}"
        marks.append(Group("series0", tooltip, drawn))
    return Drawing(HEIGHT, "Observed proportions against fitted probabilities", marks)
