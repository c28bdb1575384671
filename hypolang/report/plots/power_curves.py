"""Power against the sample size, as a matplotlib figure."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from hypolang.diagnostics import printable
from hypolang.inference.statistics.distributions import interval_quantile
from hypolang.report.names import title_of
from hypolang.report.plots.painting import NotebookFigure
from hypolang.report.power_text import level_of_test, meaning_of_n, power_curves, ways
from hypolang.results import PowerReport

_LINE_STYLES = "-", "--", ":", "-."
_MOST_MARKERS = 40


def power_figure(report: PowerReport) -> Figure:
    """The headline statistic of each method: a colour for each hypothesis, and a style of line for each method."""
    first, curves = report.results[0], [curve for curve in power_curves(report) if curve[-1].power is not None]
    names = list(dict.fromkeys(curve[0].name for curve in curves))
    methods = list(dict.fromkeys(curve[0].method for curve in curves))
    figure = NotebookFigure(figsize=(7, 4.2 + 0.1 * len(curves)), layout="constrained")
    axes, lines = figure.add_subplot(), []
    for curve in curves:
        points = [
            (result.n, result.power, interval_quantile() * (result.se or 0))
            for result in curve
            if result.power is not None
        ]
        sizes, powers, _ = zip(*points, strict=True)
        colour, style = f"C{names.index(curve[0].name)}", _LINE_STYLES[methods.index(curve[0].method) % 4]
        lines += axes.plot(sizes, powers, style, color=colour, marker="o" * (len(sizes) <= _MOST_MARKERS), ms=3.5)
        if any(result.se for result in curve):
            lower, upper = ([power + sign * reach for _, power, reach in points] for sign in (-1, 1))
            axes.fill_between(sizes, lower, upper, color=colour, alpha=0.15, linewidth=0)
    for level in filter(None, (first.alpha, first.target)):
        axes.axhline(level, color="0.4", linewidth=0.8, linestyle=":")
    band = f"; bands are ± {interval_quantile():.2f} SE" if any(each.se for each in report.results) else ""
    axes.set(xlabel=meaning_of_n(report).capitalize(), ylabel="Power", ylim=(0, 1.02))
    # Wrapping measures a title as mathematics if it has two dollar signs, unless they are escaped.
    title = f"Power {level_of_test(first)}\n{ways(report)}{band}".replace("$", r"\$")
    axes.set_title(title, loc="left", fontsize=11, wrap=True)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    labels = [printable(f"{title_of(curve[0])} ({curve[0].method})") for curve in curves]
    for text in figure.legend(lines, labels, loc="outside lower center", ncols=2, frameon=False).get_texts():
        text.set_parse_math(False)
    return figure
