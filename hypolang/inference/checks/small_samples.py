"""Warns where the chi-square approximation rests on too few observations."""

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.diagnostics import Diagnostic, counted, warning
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import entry_rows, to_sparse
from hypolang.numerics.tolerances import FEASIBLE, ROUNDING
from hypolang.sampling.covariance.design import Design
from hypolang.sampling.sampling_model import SamplingModel
from hypolang.semantics.checked import LevelNumber, walk
from hypolang.syntax.keywords import spelling

_SUBJECTS_A_PARAMETER = 10


@np.errstate(over="ignore")
def effective_counts(H: Matrix, p: Floats, sampling: SamplingModel) -> Floats:
    """Returns each function's sample size over the kurtosis of one observation's influence on it.

    For a single cell that is about the expected count, so the usual rule carries over to means and margins. The log
    of a cell that has all but vanished overflows, and rightly counts as zero.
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


def is_below(counts: Floats, bound: float) -> Bools:
    """A fitted count is often the bound itself, and the last digits of the fit must not then decide."""
    return counts < bound * (1 - FEASIBLE)


def small_sample_warning(counts: Floats, what: str) -> list[Diagnostic]:
    """Cochran's rule allows no count below 1, and at most a fifth of the counts below 5."""
    few = int(np.count_nonzero(is_below(counts, 5)))
    if not few or (few <= len(counts) / 5 and not is_below(counts, 1).any()):
        return []
    message = (
        f"the chi-square approximation may be poor in so small a sample: {few:,} of {len(counts):,} {what} below 5"
    )
    return [warning("small-sample", message, hint="`--replicates 10000` gives a simulated p-value")]


def restricts_each_cell(model: Model, cells: Cells) -> bool:
    """A hypothesis about margins or means does not, and needs observations only for those."""
    return bool(model.hierarchy or model.log_linear or model.linked or 4 * model.restrictions > len(cells))


def are_thin(positive: Ints | int, total: Floats | float) -> Bools:
    """Whether the `positive` cells of one table, or of each of many, average fewer than two observations."""
    return np.asarray(total < 2 * positive)


def has_enough_for_given(model: Model, cells: Cells, positive: Ints | int, total: Floats | float) -> Bools:
    """A difference between two fits needs observations for each parameter, not for each cell."""
    if not model.parent:
        return np.zeros(np.shape(total), bool)
    free = positive - int(cells.fixed_totals.max() + 1) - model.parent.restrictions
    return np.asarray(total >= _SUBJECTS_A_PARAMETER * np.minimum(free, 2 * model.restrictions))


def has_thin_cells(fit: Fit) -> bool:
    """Whether a test of fit would rest on cells that average fewer than two observations."""
    fit = fit.core or fit
    if not restricts_each_cell(fit.model, fit.cells):
        return False
    design = fit.sample.covariance
    counts = design.subjects_on(fit.cells.numbers) if isinstance(design, Design) else fit.counts
    return bool(are_thin(int(np.count_nonzero(fit.p)), counts.sum()))


def covariate_hint(model: Model) -> str | None:
    """Shows how to declare the factors that the model takes as numbers, where they have a level for few subjects."""
    factors = {factor.name: factor for factor in model.layout.frame.factors}
    levels = (n.level for n in walk(*model.hypothesis.lineage) if isinstance(n, LevelNumber) and n.function == "value")
    names = list(dict.fromkeys(each.index.name for each in levels if each.index and each.index.name in factors))
    if not names:
        return None
    declared = (
        name if factors[name].column == name else f"{name} = {spelling(factors[name].column)}" for name in names
    )
    whole = "rate(...)" if model.layout.has_rates else "P(… | ...)"
    return (
        f"declare a measurement as `covariate{'s' * (len(names) > 1)} {', '.join(declared)}`; then write `{whole}`, "
        f"and `{names[0]}` for `value({names[0]})`"
    )


def small_sample(fit: Fit) -> list[Diagnostic]:
    """Returns the warning, if one is due, for a test at this maximum-likelihood fit."""
    if isinstance(fit, CellSumFit) and (found := _among_profiles(fit)) is not None:
        return found
    fit = fit.core or fit
    model = fit.model
    if model.parent and has_enough_for_given(model, fit.cells, int(np.count_nonzero(fit.p)), fit.sample.total):
        return []
    if not (model.parent or model.hypothesis.is_show or model.hides_cells) and has_thin_cells(fit):
        message = (
            "the cells average fewer than two observations, so the statistic is not chi-square however large the "
            "sample, and its p-value means nothing; the estimates, and tests that are `given` this model, still hold"
        )
        hint = covariate_hint(model) or "`--replicates 10000` gives a simulated p-value"
        return [warning("small-sample", message, hint=hint)]
    if restricts_each_cell(model, fit.cells):
        return small_sample_warning(fit.expected if fit.p.all() else fit.expected[fit.p > 0], "expected counts are")
    at = fit.system.program(fit.cells).evaluate(fit.found.p, fit.found.b)
    counts = effective_counts(at.H, fit.p, fit.sampling)
    return small_sample_warning(counts, "functions have an effective count")


def _among_profiles(fit: CellSumFit) -> list[Diagnostic] | None:
    """Returns None where the complete table is listed, so that its cells can be judged as usual."""
    model, total = fit.model, fit.sample.total
    if isinstance(model.parent, HiddenModel) and total >= _SUBJECTS_A_PARAMETER * model.parent.dimension:
        return []
    if model.listed and not model.latent and model.shares_cells:
        return None
    if (expected := fit.observed_table) is not None:
        return small_sample_warning(expected[expected > 0], "expected counts are")
    if total >= _SUBJECTS_A_PARAMETER * model.observed_cells:
        return []
    message = (
        f"the chi-square approximation does not hold with {counted(total, 'subject')} in "
        f"{model.observed_cells + len(model.layout.sizes):,} cells; AIC and BIC still compare models"
    )
    return [warning("small-sample", message, hint="`--replicates 1000` gives a simulated p-value")]
