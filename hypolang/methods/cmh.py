"""The generalised Mantel–Haenszel tests that two variables are independent in every stratum."""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.layout import Cells, Frame
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, counted, listing, warning
from hypolang.inference.checks.small_samples import small_sample_warning
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.outcome import Batch, Outcome
from hypolang.inference.statistics.distributions import ChiSquare
from hypolang.inference.statistics.mantel_haenszel import (
    Fourfold,
    Ridits,
    Risks,
    Scoring,
    expected_counts,
    generalised_statistics,
    informative,
)
from hypolang.inference.statistics.strata import Side, Strata, find_strata
from hypolang.numerics.batches import in_pieces

_LEAST_ROOM = 5
"""Mantel and Fleiss's bound for the chi-square approximation."""


def cmh(model: Model, sample: Sample) -> Outcome:
    return _test(model, sample, correction=1.0)


def of_expected(model: Model, sample: Sample) -> Outcome:
    """Tests expected counts with Cochran's variance, which is the mean of the usual one over random margins."""
    return _test(model, sample, correction=0.0)


def batch(model: Model, cells: Cells) -> Batch:
    strata = find_strata("cmh", model)
    axes, size = strata.axes(cells), strata.shape[0] * strata.shape[1]

    def some(tables: Floats) -> Floats:
        return generalised_statistics(strata.stack(axes, tables), _scorings(strata).values()).transpose(1, 0, 2)

    def statistics(tables: Floats) -> tuple[Floats, Floats]:
        found = in_pieces(some, tables, size * (size + axes.count(strata.given)))
        return found[:, 0], found[:, 1]

    return statistics


def _scorings(strata: Strata) -> dict[str, Scoring]:
    rows, columns = strata.rows.scores, strata.columns.scores
    found: dict[str, Scoring] = {"general": (None, None)}
    if columns is not None:
        scores = Ridits(columns) if strata.by_ridits else columns
        found["mean_score"] = None, scores
        if rows is not None:
            found["correlation"] = rows, scores
    return found


def _test(model: Model, sample: Sample, correction: float) -> Outcome:
    if not model.parent and not model.df:
        # This happens for a member of a family whose stratum has one population.
        return Outcome({"general": (0.0, 0)}, 0)
    strata = find_strata("cmh", model)
    (stacked,) = strata.stack(strata.axes(sample.cells), sample.counts[None])
    height, width = strata.shape
    outcome, scorings = Outcome({}, (height - 1) * (width - 1), notes=_score_notes(strata)), _scorings(strata)
    (values,), (dfs,) = generalised_statistics(stacked[None], scorings.values(), correction)
    for name, value, df in zip(scorings, values, dfs, strict=True):
        outcome.statistics[name] = float(value), int(df)
    used = stacked[informative(stacked)]
    if skipped := len(stacked) - len(used):
        which = f"{skipped:,} of {counted(len(stacked), 'stratum', 'strata')}"
        outcome.notes.append(f"Skipped {which} with no information: one of the two variables does not vary there.")
    if fourfold := Fourfold.of(stacked):
        frame = sample.layout.frame
        first, second = _labels(frame, strata.rows, fourfold.rows)
        event, other = _labels(frame, strata.columns, fourfold.columns)
        outcome.notes.append(
            f"The odds ratio is Mantel and Haenszel's, of {strata.columns.variable.column} = {event} to {other}, for "
            f"{strata.rows.variable.column} = {first} over {second}; its interval is Robins, Breslow and Greenland's."
        )
        outcome.notes.append(
            f"The risk ratio and difference are of {strata.columns.variable.column} = {event}, in {first} against "
            f"{second}; their intervals are Greenland and Robins's on the log scale, and Sato's on its own."
        )
        _add_estimates(outcome, fourfold, Risks.of(stacked, fourfold), Confidence.of(sample))
        outcome.warnings = _too_little_room(fourfold)
    elif len(used):
        summed = expected_counts(used).sum(0)
        outcome.warnings = small_sample_warning(summed[summed > 0], "expected counts, added over the strata, are")
    return outcome


def _labels(frame: Frame, side: Side, places: Ints) -> list[str]:
    return [frame.levels[side.variable.domain].labels[side.levels[place]] for place in places]


def _score_notes(strata: Strata) -> list[str]:
    sides, notes = (strata.rows, strata.columns), []
    used = [side for side in sides if len(side.levels) > 2 and side.scores is not None]
    if strata.by_ridits:
        used = [side for side in used if side is strata.rows]
        notes.append(
            f"Scored {strata.columns.variable.column} by its midranks in each stratum, over the size plus one."
        )
    if used and strata.columns.scores is not None:
        notes.append(f"Scored {' and '.join(f'{side.variable.column} by {side.scored_by}' for side in used)}.")
    if unordered := [side.variable.name for side in sides if side.scores is None]:
        missing = "correlation statistic" if strata.columns.scores is not None else "mean score or correlation"
        notes.append(f"There is no {missing}, as the order of the levels of {listing(unordered)} is not declared.")
    return notes


def _add_estimates(outcome: Outcome, fourfold: Fourfold, risks: Risks, confidence: Confidence) -> None:
    (ratio, log_error), (risk_ratio, risk_error) = fourfold.odds_ratio(), risks.ratio()
    difference, error = risks.difference()
    reach = confidence.quantile * np.array([-1, 1])
    columns = np.transpose(
        [
            [ratio, ratio * log_error, *ratio * np.exp(reach * log_error)],
            [risk_ratio, risk_ratio * risk_error, *risk_ratio * np.exp(reach * risk_error)],
            [difference, error, *difference + reach * error],
        ]
    )
    value, se, lower, upper = columns
    names = ["odds_ratio", "risk_ratio", "risk_difference"]
    outcome.estimates = Estimates(names, value, se, lower, upper, interval="log", level=confidence.level)
    if np.isnan(risk_error):
        outcome.notes.append("One group has no event, so the risk ratio has no interval.")
    if np.isnan(error):
        outcome.notes.append("The risk difference has no variance at this table, and so no interval.")
    df = len(fourfold.sizes) - 1
    if np.isnan(log_error):
        outcome.notes.append("Every stratum has an empty cell on the same diagonal, so the odds ratio has no interval.")
    elif df:
        statistic = fourfold.breslow_day(ratio)
        p_value = ChiSquare(df).p_value(statistic)
        outcome.measures = {"breslow_day": statistic, "breslow_day_df": df, "breslow_day_p_value": p_value}
        if small_sample_warning(fourfold.fitted(ratio).ravel(), "fitted counts are"):
            outcome.notes.append("Breslow and Day's test needs large strata, so its p-value is unreliable in these.")


def _too_little_room(fourfold: Fourfold) -> list[Diagnostic]:
    if (room := fourfold.room()) >= _LEAST_ROOM:
        return []
    message = f"the chi-square approximation may be poor: Mantel and Fleiss's criterion is {room:.1f}, below 5"
    return [warning("small-sample", message, hint="`--exact` gives the conditional p-value")]
