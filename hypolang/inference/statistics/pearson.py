"""Pearson's statistic of a `given` hypothesis: Σ (m₁ - m₀)² / m₀ for the wider fit m₁ and the stricter m₀.

The likelihood may leave a fit free to share probability among some empty cells in any way. How an engine happened to
share it must not show, so the cells between which either fit can move probability are merged.
"""

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.inference.estimates.flat_directions import flat_directions
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import NEGLIGIBLE_COUNT, NULL_COMPONENT


def pearson(observed: Floats, expected: Floats) -> float | None:
    """Returns X², or None if it is infinite."""
    gap = observed - expected
    if not expected.min(initial=1) > 0:
        positive = expected > 0
        if gap[~positive].max() > NEGLIGIBLE_COUNT:
            return None
        gap, expected = gap[positive], expected[positive]
    return float(gap.dot(gap / expected))


def pearson_statistics(fit: Fit, wider: Fit | None) -> tuple[dict[str, float | None], list[str]]:
    """Returns the statistic under its name, if the observations have one, and notes on it."""
    if isinstance(fit, CellSumFit):
        return _of_cell_sums(fit, wider), []
    value, merged = pearson_difference(wider, fit) if wider else (pearson(fit.counts, fit.expected), 0)
    notes = []
    if merged:
        notes.append(f"Pearson's statistic merges {merged} empty cells, whose shares the likelihood leaves open.")
    if value is None and wider and (value := _beside_a_corner(wider, fit)) is not None:
        notes.append("Pearson's statistic leaves out the cells of a stratum that this hypothesis fits as zero.")
    if value is None:
        notes.append("Pearson's statistic is infinite: the model it is given puts probability where this one has none.")
    return {"pearson": value}, notes


def _beside_a_corner(wider: Fit, stricter: Fit) -> float | None:
    """The wider model may give an event-free stratum some events, which would make the whole statistic infinite."""
    wider, stricter = (wider.core, stricter.core) if wider.core and stricter.core else (wider, stricter)
    if not (len(stricter.freed) and np.array_equal(wider.cells.numbers, stricter.cells.numbers)):
        return None
    return pearson(*(np.delete(fit.expected, stricter.freed) for fit in (wider, stricter)))


def _of_cell_sums(fit: CellSumFit, wider: Fit | None) -> dict[str, float | None]:
    """Missing responses allow no X², which would also test whether they are missing completely at random."""
    patterns = fit.sums.patterns
    if not patterns.is_complete:
        return {}
    if not isinstance(wider, CellSumFit):
        expected = fit.posterior.chances[0] * patterns.stratum_sizes
        return {"pearson": max(float(patterns.counts @ (patterns.counts / expected - 1)), 0.0)}
    if fit.observed != wider.observed or fit.observed_table is None or wider.observed_table is None:
        return {}
    return {"pearson": pearson(wider.observed_table, fit.observed_table)}


def pearson_difference(wider: Fit, stricter: Fit) -> tuple[float | None, int]:
    """Returns the statistic, and how many cells were merged with others."""
    fits = wider, stricter
    if wider.core and stricter.core and wider.core.cells.layout.kept == stricter.core.cells.layout.kept:
        return pearson_difference(wider.core, stricter.core)
    links = [link for fit in fits if (link := _exchanging(fit)) is not None]
    if not links and all(fit.system.enumerates for fit in fits):
        return pearson(wider.expected, stricter.expected), 0
    numbers = np.unique(np.concatenate([fit.cells.numbers for fit in fits]))
    group: Ints = np.arange(len(numbers))
    if links:
        group = _groups(np.searchsorted(numbers, np.concatenate(links, axis=1)), len(numbers))
    merged = (sums_by(group[np.searchsorted(numbers, fit.cells.numbers)], fit.expected, len(group)) for fit in fits)
    return pearson(*merged), int((np.bincount(group)[group] > 1).sum())


def _exchanging(fit: Fit) -> Ints | None:
    """Returns, in two rows, the pairs of cells in one population that flat directions move together."""
    flat = flat_directions(fit)
    if not flat.in_p.shape[1]:
        return None
    basis = np.linalg.qr(flat.in_p / np.sqrt(fit.p[flat.cells, None]))[0]
    population = fit.cells.fixed_totals[flat.cells]
    together = (np.abs(basis @ basis.T) > NULL_COMPONENT) & (population == population[:, None])
    return np.asarray(fit.cells.numbers[flat.cells][np.array(np.nonzero(together))])


def _groups(pairs: Ints, count: int) -> Ints:
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])
