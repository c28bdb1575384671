"""Kshirsagar's tests that one given set of row scores describes the association in a two-way table."""

from itertools import permutations

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells, Frame
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.generic_tables import SAME, Axes, Generic, generic_tables, two_way
from hypolang.diagnostics import counted, error
from hypolang.inference.checks.small_samples import small_sample_warning
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.outcome import Batch, Outcome, mismatch, refuse_given
from hypolang.inference.statistics.canonical_correlations import STATISTICS, Correlations, bartlett
from hypolang.inference.statistics.distributions import ChiSquare
from hypolang.numerics.tolerances import NEGLIGIBLE
from hypolang.records import record


@record
class _Design:
    rows: int
    columns: int
    scores: Floats
    after: int = 0

    def analyse(self, axes: Axes, tables: Floats) -> tuple[Correlations, Floats]:
        """Returns the canonical analysis, and the scores of the rows that the cells reach."""
        counts = two_way(tables, axes.codes(self.rows), axes.codes(self.columns))
        return Correlations.of(counts), self.scores[: counts.shape[1]]


def canonical(model: Model, sample: Sample) -> Outcome:
    design, axes = _design(model), Axes(sample.cells)
    found, scores = design.analyse(axes, sample.counts[None])
    after, possible = design.after, Axes(model.simplest.cells)
    height, width = possible.count([design.rows]), possible.count([design.columns])
    _, (rows,), (columns,) = found.sizes(0)
    _check_scores(found, scores, after, int(min(rows, columns)) - 1)
    (values,), (dfs,) = found.tests(scores, after)
    statistics = {
        name: (None if np.isnan(value) else float(value), int(df))
        for name, value, df in zip(STATISTICS, values, dfs, strict=True)
    }
    outcome = Outcome(statistics, max(height - after - 2, 0) * (width - after - 1), measures=_rank_tests(found))
    outcome.estimates = _optimal_scores(found, scores, design, sample.layout.frame)
    if empty := [counted(gap, what) for gap, what in ((height - rows, "row"), (width - columns, "column")) if gap]:
        outcome.notes.append(f"Left out {' and '.join(empty)} with no observations.")
    if after:
        outcome.notes.append(
            f"Removed {counted(after, 'leading canonical pair')}, and projected the scores off the removed variates."
        )
    if np.isnan(values[1]):
        outcome.notes.append("The scores are uncorrelated with the columns, so direction and collinearity are 0/0.")
    elif not np.isfinite(values).all():
        outcome.notes.append("Some factors of Λ have no finite statistic: a correlation is 1, or the sample is tiny.")
    expected = np.outer(found.row_shares, found.column_shares) * sample.total
    outcome.warnings = small_sample_warning(expected[expected > 0], "expected counts are") if dfs[0] else []
    return outcome


def batch(model: Model, cells: Cells) -> Batch:
    design, axes = _design(model), Axes(cells)

    def statistics(tables: Floats) -> tuple[Floats, Floats]:
        found, scores = design.analyse(axes, tables)
        values, df = found.tests(scores, design.after)
        return np.where(np.isnan(values), 0, values), df

    return statistics


def reconstituted(model: Model, sample: Sample, cells: Cells) -> Floats:
    """Returns p on `cells` under a hypothesis with `after`, from the removed pairs and the scored association."""
    design, axes = _design(model), Axes(cells)
    found, scores = design.analyse(axes, sample.on(cells)[None])
    rest, kept = found.standardised(scores, design.after)[0], slice(design.after)
    along = (found.agreement(rest) * found.values)[0] @ found.column_scores[0]
    removed = (found.row_scores[0, kept].T * found.values[0, kept]) @ found.column_scores[0, kept]
    table = np.outer(found.row_shares, found.column_shares) * (1 + removed + np.outer(rest, along))
    sharing = axes.margin(np.ones(len(cells)), (design.rows, design.columns))
    return cells.normalised(table[axes.codes(design.rows), axes.codes(design.columns)] / sharing)


def _design(model: Model) -> _Design:
    refuse_given("canonical", model)
    axes = Axes(model.simplest.cells)
    if scored := model.hypothesis.scored:
        names = [axes.name(axis) for axis in range(len(axes.shape))]
        rows, grid = names.index(scored.rows), Lowering(model.layout.frame).value(scored.scores)
        scores = np.where(np.isin(np.arange(axes.shape[rows]), axes.codes(rows)), grid.constant, 0.0)
        design: _Design | None = _Design(rows, names.index(scored.columns), scores, scored.after)
    else:
        design = _implied_scores(model, generic_tables(model))
    if design is None:
        raise mismatch("canonical", "a two-way association of rank one with known row scores, as in `scored(a_i, j)`")
    if axes.count((design.rows, design.columns)) < axes.count([design.rows]) * axes.count([design.columns]):
        raise mismatch("canonical", "a table without structural zeros")
    return design


def _implied_scores(model: Model, generic: Generic | None) -> _Design | None:
    """Recovers the scores where the model of `scored` is written out as an equation."""
    if generic is None:
        return None
    axes, tables = generic.axes, np.array(generic.tables)
    variables = [axis for axis in (*axes.factors, *generic.responses) if axes.count([axis]) > 1]
    for rows, columns in permutations(variables) if len(variables) == 2 else ():
        if columns in axes.factors or (axes.count([rows]) - 2) * (axes.count([columns]) - 1) != model.restrictions:
            continue
        found = Correlations.of(two_way(tables, axes.codes(rows), axes.codes(columns)))
        scores = found.row_scores[0, 0]
        rest, _ = found.standardised(scores, 0)
        apart = (rest - found.agreement(rest)[:, :1] * found.row_scores[:, 0]) * found.row_shares
        if np.abs(apart).max() < SAME and found.values[:, 1:].max() < SAME < found.values[:, 0].min():
            return _Design(rows, columns, scores)
    return None


def _check_scores(found: Correlations, scores: Floats, after: int, pairs: int) -> None:
    if after and after >= pairs:
        message = f"`after = {after}` leaves nothing: the table has {counted(pairs, 'canonical pair')}"
        raise error("no-pairs-left", message, hint="remove fewer")
    if after and found.values[0, after - 1] - found.values[0, after] < NEGLIGIBLE:
        message = f"canonical correlations {after} and {after + 1} are equal, so the pairs to remove are not determined"
        raise error("no-pairs-left", message, hint="remove both or neither")
    if pairs and not found.standardised(scores, after)[1][0]:
        how = "a combination of the removed variates" if after else "the same in every row with observations"
        raise error("constant-scores", f"the scores are {how}, so they have no direction to test")


def _rank_tests(found: Correlations) -> dict[str, float | None]:
    """Returns the canonical correlations, and Bartlett's test that the rank is at most 0, 1, ..."""
    n, p, q = found.sizes(1)
    values = found.values[0, : int(min(p[0], q[0]))]
    measures: dict[str, float | None] = {f"correlation_{k}": float(r) for k, r in enumerate(values, 1)}
    for rank in range(len(values)):
        (statistic,), df = (
            bartlett(np.prod(1 - values[rank:] ** 2, keepdims=True), n, p, q),
            int(((p - rank) * (q - rank))[0]),
        )
        measures[f"rank_{rank}_chi2"] = float(statistic) + 0.0 if np.isfinite(statistic) else None
        measures[f"rank_{rank}_df"] = df
        measures[f"rank_{rank}_p_value"] = None if np.isnan(statistic) else ChiSquare(df).p_value(statistic)
    return measures


def _optimal_scores(found: Correlations, scores: Floats, design: _Design, frame: Frame) -> Estimates:
    """Each pair is signed to agree with the given scores, or else so that its last row is positive."""
    variables = [*frame.factors, *frame.responses]
    agreement = found.agreement(found.standardised(scores, 0)[0])[0]
    sides = (
        (variables[design.rows], found.row_scores[0], found.row_shares[0]),
        (variables[design.columns], found.column_scores[0], found.column_shares[0]),
    )
    listed: dict[str, float] = {}
    for pair in np.flatnonzero(found.values[0]):
        own = found.row_scores[0, pair]
        sign = np.sign(agreement[pair] if abs(agreement[pair]) > NEGLIGIBLE else own[np.abs(own) > NEGLIGIBLE][-1])
        for side, (variable, optimal, shares) in zip(("row", "column"), sides, strict=True):
            labels = frame.levels[variable.domain].labels
            listed |= {f"{side}_score_{pair + 1}[{labels[k]}]": sign * optimal[pair, k] for k in np.flatnonzero(shares)}
    return Estimates(list(listed), np.array(list(listed.values())), *np.full((3, len(listed)), np.nan))
