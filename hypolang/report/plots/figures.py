"""Chooses the plots of one hypothesis or `estimate`, and captions them."""

from collections.abc import Iterator, Sequence
from heapq import nlargest

from hypolang.diagnostics import listing
from hypolang.inference.statistics.distributions import interval_quantile
from hypolang.report.content import WEIGHTED, cells_table
from hypolang.report.parts import Block, Paragraph, Plot
from hypolang.report.plots.agreement import MOST_BARS, Point, agreement_plot, all_fitted_alike
from hypolang.report.plots.calibration import calibration_plot
from hypolang.report.plots.clusters import MOST_CLUSTERS, cluster_plot
from hypolang.report.plots.curves import MOST_CURVES, curve_plot
from hypolang.report.plots.drawing import Drawing
from hypolang.report.plots.family import family_plot
from hypolang.report.plots.forest import forest_plot
from hypolang.report.plots.intervals import interval_plot
from hypolang.report.plots.mosaic import mosaic_plot, splitting_order
from hypolang.report.result_tables.estimates import array_of, intervals_of, level_of, select_estimates
from hypolang.report.result_tables.many_tests import MOST_IN_FULL, SIGNIFICANCE, families_of
from hypolang.report.result_tables.ratios import ratio_name
from hypolang.report.text_tables import TextTable
from hypolang.results import Result, TableSummary

MOST_TILES, MOST_POINTS = 300, 2000
_LARGEST_RESIDUALS = 10


def family_plots(results: Sequence[Result]) -> Iterator[Plot]:
    """Of each family among `results` that is too large to list."""
    for (name, method), members in families_of(results).items():
        if len(members) > MOST_IN_FULL and any(each.p_value is not None for each in members):
            yield _plot(
                f"{name}-p-values-{method}",
                family_plot(members),
                f"The p-values ({method}) against uniform ones.",
                f"Orange: below {SIGNIFICANCE} after Holm's adjustment.",
            )


def estimate_plots(results: Sequence[Result], outer: Sequence[Result]) -> Iterator[Plot]:
    """`results` are one analysis by each method, and `outer` those of the model that it is `given`."""
    first, estimates = results[0], select_estimates(results, outer, details=False)
    if not any(each.estimate is not None for row in estimates.rows.values() for each in row.values()):
        return
    if first.ratio:
        what = f"{ratio_name(first)}s with {intervals_of(results)}, on a logarithmic axis."
        yield _plot(f"{first.given}-ratios", forest_plot(estimates, ratio_name(first)), what, estimates.remark or "")
    elif first.curve and len(set(first.curve.series)) <= MOST_CURVES:
        what = f"Estimates ({first.method}) against {first.curve.covariate}. Bands are {intervals_of(results)}"
        what += "." if first.interval == "scheffe" else ", each for one value."
        yield _plot(f"{first.name}-curve", curve_plot(first.name, first.curve, first.estimates), what)
    else:
        what = f"Estimates with {intervals_of(results)}." if estimates.has_intervals else "Estimates."
        yield _plot(f"{first.name}-estimates", interval_plot(estimates), what, estimates.remark or "")


def fit_plots(table: TableSummary, results: Sequence[Result]) -> Iterator[Block]:
    """Compares the fit with the data. A table or a sentence stands in for what is not drawn."""
    if groups := next((each.calibration for each in results if each.calibration), None):
        yield _plot(
            f"{results[0].name}-calibration",
            calibration_plot(groups),
            f"Calibration, in {len(groups.fitted)} groups cut at the deciles of the fitted probability.",
            f"Bars are {level_of(results)} Wilson intervals." if groups.lower else "",
        )
    if any(each.se for each in results[0].clusters):
        effects = results[0].clusters
        yield _plot(
            f"{results[0].name}-clusters",
            cluster_plot(effects, array_of(effects[0].name)),
            f"Each cluster's conditional mode less the mean of all, with {level_of(results)} intervals.",
            f"{MOST_CLUSTERS} of {len(effects):,} are drawn, at even ranks." if len(effects) > MOST_CLUSTERS else "",
        )
    # The fit by likelihood is the one that always has a table.
    preferred = sorted(results, key=lambda result: result.method != "ml")
    result = next((each for each in preferred if each.df and (each._rows("functions") or each._rows("cells"))), None)
    if result is None:
        return
    size, cells = result._rows("functions") or result._rows("cells"), result._rows("cells")
    # The functions of an order are only those of the inequalities that bind.
    if size <= MOST_POINTS and not (result.order and not result.order.is_alternative):
        yield from _agreement(result)
    variables = [each for each in table.variables if result.variables is None or each.column in result.variables]
    # A covariate has no levels to split a mosaic by.
    if 0 < cells <= MOST_TILES and len(variables) == len(result.variables or variables):
        yield _mosaic(table.model_copy(update={"variables": variables}), result)
    elif 0 < cells <= MOST_POINTS:
        yield _largest_residuals(result)
    elif (too_many := max(size, cells)) > MOST_POINTS:
        yield Paragraph(f"{too_many:,} fitted values are too many to draw; --details lists them with their residuals.")
    elif not result.given:
        yield Paragraph(f"No mosaic: {result.method} fits these functions and not the cells. The method ml fits both.")


def _agreement(result: Result) -> Iterator[Plot]:
    if functions := result.functions:
        columns = functions.names, functions.observed, functions.fitted, functions.se, functions.adjusted_residuals
        what, rows = "functions", list(zip(*columns, strict=True))
    else:
        assert result.cells
        cells = result.cells
        names, no_errors = map(", ".join, cells.levels), [None] * len(cells.levels)
        what = "counts"
        rows = list(zip(names, cells.observed, cells.fitted, no_errors, cells.adjusted_residuals, strict=True))
    points = [
        Point(name, observed, fitted, interval_quantile() * (se or 0), residual)
        for name, observed, fitted, se, residual in rows
        if observed is not None and fitted is not None
    ]
    if not points:
        return
    layout = (
        f"Observed {what}, with the fitted value dashed"
        if all_fitted_alike(points)
        else f"Observed against fitted {what}"
    )
    yield _plot(
        f"{result.name}-fit",
        agreement_plot(points),
        f"{layout} ({result.method}).",
        f"Bars are ±{interval_quantile():.2f}\u00a0SE." if functions and len(points) <= MOST_BARS else "",
        "Orange: adjusted residual beyond ±2." if any(abs(point.residual or 0) > 2 for point in points) else "",
        f"Not drawn: {len(rows) - len(points):,} with no finite value." if len(points) < len(rows) else "",
    )


def _mosaic(table: TableSummary, result: Result) -> Plot:
    assert result.cells
    cells = result.cells
    splits = (f"{variable.column} ({listing(variable.levels)})" for variable in splitting_order(table))
    return _plot(
        f"{result.name}-mosaic",
        mosaic_plot(table, cells),
        f"Areas are observed counts, split by {', then '.join(splits)}.",
        WEIGHTED if table.survey else "",
        "" if table.exposure is None else "Areas take no account of exposure; shades do.",
        f"Shades are adjusted residuals ({result.method}), blue where the count is above the fit.",
        "White cells are fitted exactly." if None in cells.adjusted_residuals else "",
        "" if all(cells.observed) else "Circles are empty cells.",
    )


def _largest_residuals(result: Result) -> TextTable:
    assert result.cells
    residuals = result.cells.adjusted_residuals
    chosen = nlargest(_LARGEST_RESIDUALS, range(len(residuals)), key=lambda k: abs(residuals[k] or 0))
    reason = ", too many for a mosaic" if len(residuals) > MOST_TILES else ""
    title = f"Largest residuals of {len(residuals):,} cells{reason} ({result.method})"
    return cells_table(title, result.cells, chosen)


def _plot(name: str, drawing: Drawing, *sentences: str) -> Plot:
    return Plot(name, drawing, " ".join(filter(None, sentences)))
