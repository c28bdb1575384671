"""Warns where the chi-square approximation rests on too few observations."""

import numpy as np

from hypolang.arrays import Floats, Matrix
from hypolang.diagnostics import Diagnostic, warning
from hypolang.numerics.operations import entry_rows, to_sparse
from hypolang.numerics.tolerances import ROUNDING
from hypolang.sampling.sampling_model import SamplingModel


def effective_counts(H: Matrix, p: Floats, sampling: SamplingModel) -> Floats:
    """For each function, its sample size over the kurtosis of one observation's influence on it.

    For a single cell that is about the expected count, so the usual rule carries over to means and margins.
    """
    jacobian = to_sparse(H)
    if not jacobian.nnz:
        return np.zeros(0)
    if not jacobian.has_sorted_indices:
        jacobian = jacobian.sorted_indices()
    row, within = entry_rows(jacobian), sampling.population[jacobian.indices]
    starts = np.flatnonzero(np.concatenate([[True], (row[1:] != row[:-1]) | (within[1:] != within[:-1])]))
    share = p[jacobian.indices]
    # A cell that is in no fixed total varies by itself, so its influence is not taken about a mean.
    mean = np.add.reduceat(share * jacobian.data * (sampling.fixed_totals[jacobian.indices] >= 0), starts)
    squares = (jacobian.data - np.repeat(mean, np.diff(starts, append=len(row)))) ** 2
    untouched = np.maximum(1 - np.add.reduceat(share, starts), 0) * mean * mean
    n = sampling.sizes[within[starts]]
    second = np.bincount(row[starts], (np.add.reduceat(share * squares, starts) + untouched) / n)
    fourth = np.bincount(
        row[starts], (np.add.reduceat(share * squares * squares, starts) + untouched * mean * mean) / n**3
    )
    varying = second > ROUNDING * np.bincount(row[starts], mean * mean / n)
    counts: Floats = second[varying] ** 2 / fourth[varying]
    return counts


def small_sample_warning(counts: Floats, what: str) -> list[Diagnostic]:
    """Cochran's rule: none below 1, and at most a fifth below 5."""
    few = int(np.count_nonzero(counts < 5))
    if not few or (few <= len(counts) / 5 and counts.min() >= 1):
        return []
    message = (
        f"the chi-square approximation may be poor in so small a sample: {few:,} of {len(counts):,} {what} below 5"
    )
    return [warning("small-sample", message, hint="`--replicates 10000` gives a simulated p-value")]
