"""The constraints that a hypothesis adds to the model it is given, at that wider model's maximum-likelihood fit.

Their values h, in coordinates in which the model's own covariance of h is the identity, serve two tests. With V their
covariance under the sampling, Wald's statistic is h' V⁻¹ h, and V's eigenvalues are Rao and Scott's design effects.
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.system import System
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.fitting.replicate_fits import replicate_fits
from hypolang.fitting.tangent_space import Moves
from hypolang.inference.estimates.link_errors import link_covariance_factor
from hypolang.inference.estimates.sampled_averages import factor_of_sizes
from hypolang.numerics.operations import reciprocal, row_norms, to_dense
from hypolang.numerics.tolerances import RANK_AFTER_SOLVE, RANK_OF_GRAM, SPANNED
from hypolang.records import record
from hypolang.sampling.covariance.covariance import Covariance

_SPARE_ROWS = 5


@record
class AddedConstraints:
    values: Floats
    covariance: Floats


def added_constraints(stricter: Fit, wider: Fit, df: int) -> AddedConstraints | None:
    """Returns None unless the wider fit gives `df` of them a value and a variance, as it does not under separation."""
    own, outer = stricter.model.written, wider.system
    inherited = len(stricter.model.parent.written.blocks) if stricter.model.parent else 0
    if not own.blocks[inherited:] or own.layout.response_shape != outer.layout.response_shape:
        return None
    added = System(outer.layout, own.blocks[inherited:], own.arrays)
    known = dict(zip(stricter.system.parameter_names, stricter.reported_parameters, strict=True))
    known |= zip(outer.parameter_names, outer.scaling.reported(wider.interior.b), strict=True)
    program = added.written_program(wider.cells)
    at = program.evaluate(wider.interior.p, np.array([known[name] for name in added.parameter_names]))
    if not at.exists:
        return None
    place = {name: number for number, name in enumerate(outer.parameter_names)}
    shared, by_parameter = np.array([place.get(name, -1) for name in added.parameter_names], int), to_dense(at.X)
    X: Floats = np.zeros((program.size, len(place)))
    X[:, shared[shared >= 0]] = by_parameter[:, shared >= 0]
    X = outer.scaling.working_jacobian(X)
    # New parameters take up part of the equations, and so does whatever the wider model leaves to a coding.
    directions, units = wider.coding.directions, outer.design.scale
    moved, noise = X @ directions, np.outer(np.abs(X) @ units, np.abs(directions / units[:, None]).max(0, initial=0))
    free = np.hstack([by_parameter[:, shared < 0], np.where(np.abs(moved) > SPANNED * noise, moved, 0)])
    combining = _beyond(free, df)
    of_sizes = factor_of_sizes(wider, added, at.p, at.b)
    of_sizes = combining @ of_sizes if isinstance(of_sizes, np.ndarray) else 0.0
    if (found := _covariances(wider, to_dense(combining @ at.H), combining @ X, bool(added.margins), of_sizes)) is None:
        return None
    by_model, by_sampling = found
    scale = reciprocal(np.sqrt(by_model.diagonal()))
    variances, axes = np.linalg.eigh(by_model * scale * scale[:, None])
    if np.count_nonzero(variances > RANK_OF_GRAM) < df:
        return None
    whitening = scale[:, None] * axes[:, -df:] / np.sqrt(variances[-df:])
    return AddedConstraints(whitening.T @ (combining @ at.value), whitening.T @ by_sampling @ whitening)


def _beyond(free: Floats, df: int) -> Floats:
    """Returns combinations of the rows that no column of `free` moves. A few random ones span `df` constraints."""
    rows = len(free)
    basis, sizes, _ = np.linalg.svd(free * reciprocal(row_norms(free.T)), full_matrices=False)
    basis = basis[:, sizes > RANK_AFTER_SOLVE]
    if not basis.size and rows <= df + _SPARE_ROWS:
        return np.eye(rows)
    mixed = np.random.default_rng(0).normal(size=(min(df + _SPARE_ROWS, rows - basis.shape[1]), rows))
    return np.asarray(mixed - mixed @ basis @ basis.T)


def _covariances(
    fit: Fit, H: Floats, X: Floats, reads_cells: bool, of_sizes: Floats | float
) -> tuple[Floats, Floats] | None:
    """Returns the covariance of the functions under the model's own sampling, and under the sample's."""
    fits = replicate_fits(fit)
    replicated = fits and fits.moves(fit.p if reads_cells else None)
    if isinstance(fit, CellSumFit):
        own = Moves(*np.split(fit.information.axes, [np.count_nonzero(fit.p)]))
        found = _of_moves(own, fit, H, X), _of_moves(replicated or fit.errors, fit, H, X, of_sizes)
        sizes = np.abs(H) @ np.sqrt(fit.p / fit.sizes) + np.abs(X) @ fit.tangent.problem.units[: X.shape[1]]
        return None if (_of_moves(fit.flat, fit, H, X).diagonal() > RANK_OF_GRAM * sizes**2).any() else found
    plain = replace(fit, sample=fit.sample.with_covariance(Covariance()))
    by_model = _covariance(plain, H, X, reads_cells)
    by_sampling = (
        _of_moves(replicated, fit, H, X, of_sizes) if replicated else _covariance(fit, H, X, reads_cells, of_sizes)
    )
    return None if by_model is None or by_sampling is None else (by_model, by_sampling)


def _of_moves(moves: Moves, fit: Fit, H: Floats, X: Floats, of_sizes: Floats | float = 0.0) -> Floats:
    factor = X @ moves.in_b[: X.shape[1]] + (H[:, fit.p > 0] @ moves.in_p if H.any() else 0) + of_sizes
    return np.asarray(factor @ factor.T)


def _covariance(fit: Fit, H: Floats, X: Floats, reads_cells: bool, of_sizes: Floats | float = 0.0) -> Floats | None:
    if not reads_cells and (of_links := link_covariance_factor(fit)) is not None:
        return np.asarray((factor := X @ of_links + of_sizes) @ factor.T)
    found = fit.tangent.covariance_of(H, None, X)
    return None if found.undetermined.any() else replace(found, factor=found.factor + of_sizes).matrix
