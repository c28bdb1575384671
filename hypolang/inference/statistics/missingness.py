"""Counts the patterns of missing responses, and tests whether they are missing completely at random.

The test is of the saturated table against a free distribution for each pattern in each population (Fuchs, 1982).
A level that nobody in a population gave is in neither, and so adds no df.
"""

import math

import numpy as np

from hypolang.compiler.hidden.observed_rank import Observable
from hypolang.compiler.hidden.pattern_sample import PatternSample
from hypolang.compiler.hidden.product_cells import PROBABILITIES
from hypolang.fitting.saturated_likelihood import saturated_once
from hypolang.numerics.operations import sums_by
from hypolang.records import value_record
from hypolang.sampling.observation.patterns import distinct_rows


@value_record
class Missingness:
    patterns: list[tuple[list[str], float]]
    """The columns that are missing and the subjects who lack just those, the commonest first."""
    g2: float | None
    df: int


def unmatched_subjects(sample: PatternSample) -> float:
    """Counts incomplete subjects who agree with no complete one, so that nothing says how they would have answered."""
    patterns, layout = sample.patterns, sample.layout
    is_complete, total = patterns.seen.all(1), 0.0
    if layout.size > PROBABILITIES.most or layout.latent:
        return total
    first, kind = distinct_rows(patterns.seen.astype(int))
    for number, seen in enumerate(patterns.seen[first]):
        answers = distinct_rows(np.column_stack([patterns.population, patterns.codes[:, seen]]))[1]
        total += patterns.counts[(kind == number) & ~np.isin(answers, answers[is_complete])].sum()
    return float(total)


def missingness(sample: PatternSample) -> Missingness:
    patterns, responses = sample.patterns, sample.layout.frame.responses
    layout = sample.layout.summed_over(sample.layout.latent)
    first, kind = distinct_rows(patterns.seen.astype(int))
    subjects = sums_by(kind, patterns.counts)
    missing = [[responses[k].column for k in layout.kept if not seen[k]] for seen in patterns.seen[first].tolist()]
    counted = sorted(zip(missing, subjects.tolist(), strict=True), key=lambda pair: (-pair[1], len(pair[0])))
    if layout.excluded is not None and layout.size > PROBABILITIES.most:
        return Missingness(counted, None, 0)
    observable = Observable(layout, patterns, patterns.unused_levels(layout.response_shape))
    if layout.excluded is None:
        rows = patterns.strata[0]
        sizes = np.where(patterns.seen[rows], observable.shapes[patterns.population[rows]], 1).tolist()
        separate = sum(math.prod(row) - 1 for row in sizes)
    else:
        cells, separate = layout.all_cells, 0
        for row in patterns.strata[0]:
            profiles = cells.within(tuple(np.flatnonzero(patterns.seen[row])))
            separate += (
                len(np.unique(profiles[(cells.population == patterns.population[row]) & observable.at_used_levels])) - 1
            )
    g2 = saturated_once(sample, layout, patterns)()
    return Missingness(counted, g2 and max(g2, 0.0), separate - observable.free_cells())
