"""Compares observed with fitted values, for cells and for the functions of a hypothesis."""

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Matrix, Sparse
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import selection, to_sparse
from hypolang.numerics.tolerances import NEGLIGIBLE, RANK_NEAR_BOUNDARY
from hypolang.records import record
from hypolang.sampling.covariance.sandwich import Sandwich


@record
class Comparison:
    observed: Floats
    fitted: Floats
    errors: Floats
    adjusted: Floats
    """Residuals over their own standard errors; NaN where the model fits the value exactly by construction."""


def _compare(fit: Fit, jacobian: Matrix, p: Floats, observed: Floats, fitted: Floats) -> Comparison:
    jacobian = to_sparse(jacobian)
    sampling, second = fit.sampling.variances(jacobian, p)
    if isinstance(problem := fit.tangent.problem, Sandwich):
        left = problem.residual_variances(jacobian[:, fit.tangent.positive])
    else:
        left = sampling - _explained(fit, jacobian)
    with np.errstate(all="ignore"):
        adjusted = np.where(left > NEGLIGIBLE * second, (observed - fitted) / np.sqrt(left), np.nan)
    return Comparison(observed, fitted, np.sqrt(sampling), adjusted)


def _explained(fit: Fit, jacobian: Sparse) -> Floats:
    count = fit.tangent.parameters
    step = max(1, 2**22 // (count + 1))
    chunks = (jacobian[start : start + step] for start in range(0, jacobian.shape[0], step))
    explained = [
        fit.tangent.covariance_of(rows, None, sparse.csr_array((rows.shape[0], count))).variances for rows in chunks
    ]
    return np.concatenate([np.zeros(0), *explained])


def has_cells_to_compare(fit: Fit) -> bool:
    """With missing responses no cell has a count of its own to show."""
    if isinstance(fit, CellSumFit):
        responses = fit.model.layout.frame.responses
        return bool(fit.sums.patterns.seen[:, [not variable.is_latent for variable in responses]].all())
    return (
        not fit.at_data or fit.model.written.form == "linear"
    ) and not fit.sample.layout.sampling.observation.missing


def _compare_profiles(fit: CellSumFit) -> Comparison:
    """Only the profiles that were observed are compared, with the observed information."""
    patterns, chances = fit.sums.patterns, fit.posterior.chances[0]
    fitted = chances * patterns.stratum_sizes
    variances = fitted * (1 - chances)
    left = variances - (fit.posterior.scores(fit.log_errors) ** 2).sum(0) * fitted**2
    with np.errstate(all="ignore"):
        adjusted = np.where(left > RANK_NEAR_BOUNDARY * fitted, (patterns.counts - fitted) / np.sqrt(left), np.nan)
        return Comparison(patterns.counts, fitted, np.sqrt(variances), adjusted)


def compare_cells(fit: Fit) -> Comparison:
    if isinstance(fit, CellSumFit):
        return _compare_profiles(fit)
    jacobian = selection(np.arange(len(fit.cells)), len(fit.cells), np.array(fit.sizes))
    return _compare(fit, jacobian, fit.counts / fit.sizes if fit.at_data else fit.p, fit.counts, fit.expected)


def compare_functions(fit: Fit) -> Comparison:
    """The model's written equations must be separable."""
    program = fit.model.written.functions(fit.cells)
    none, p = np.zeros(program.parameters), fit.counts / fit.sizes
    data = program.evaluate(p, none)
    if fit.at_data:
        return _compare(fit, data.H, p, data.value, data.value + data.H @ (fit.p - p))
    fitted = program.evaluate(fit.p, none).value
    return _compare(fit, program.evaluate(fit.interior.p, none).H, fit.p, data.value, fitted)
