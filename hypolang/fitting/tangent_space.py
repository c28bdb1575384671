"""A model linearised at a fit, on the face of the simplex that holds it, and the delta method there."""

from dataclasses import field, replace

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Matrix, Sparse
from hypolang.fitting.corner_cells import freeing_columns
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import (
    entry_rows,
    keep_entries,
    magnitudes,
    reciprocal,
    row_lengths,
    row_norms,
    scale_columns,
    selection,
    stack_columns,
    to_dense,
    to_sparse,
    with_data,
)
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import (
    CANCELLATION,
    INTERIOR,
    NEGLIGIBLE_SHARE,
    NULL_COMPONENT,
    RANK_AT_FIT,
    RANK_NEAR_BOUNDARY,
)
from hypolang.records import cached_property, record
from hypolang.sampling.sampling_model import SamplingModel

NO_CELLS: Ints = np.zeros(0, int)


@record
class Moves:
    """Directions on a model, one a column."""

    in_p: Floats
    """The moves of the positive cells."""
    in_b: Floats

    def combined(self, weights: Floats) -> "Moves":
        return Moves(self.in_p @ weights, self.in_b @ weights)


@record
class TangentSpace:
    """The model linearised on the cells `positive`.

    The log of a vanishing cell is free to take any value, so it counts as one more parameter (`loose`), or as the
    solution of the one equation that holds it (`solved`, with `substitution` saying how).
    """

    problem: LeastSquares
    positive: Ints
    parameters: int
    loose: Ints = field(default_factory=lambda: np.zeros(0, int))
    solved: Ints = field(default_factory=lambda: np.zeros(0, int))
    substitution: Sparse | None = None
    at_infinity: Ints = field(default_factory=lambda: np.zeros(0, int))
    """Parameters that ran off with no cell vanishing. They are held there, as a vanishing cell is held at zero."""

    errors: Moves | None = None
    """A factor of the covariance, if `problem` gives only the ranks."""

    @property
    def parameter_factor(self) -> Floats:
        """Returns W, where W W' is the parameters' covariance."""
        return self.errors.in_b if self.errors else self.problem.parameter_factor

    def _function_factors(self, by_cell: Matrix, by_parameter: Matrix) -> tuple[Matrix, Matrix, Floats]:
        if self.errors is None:
            return self.problem.function_factors(by_cell, by_parameter)
        factor = to_dense(by_cell @ self.errors.in_p) + to_dense(by_parameter @ self.errors.in_b)
        # What the model fixes has no variance, and what is left of it is rounding.
        whole = row_norms(scale_columns(by_cell, self.problem.deviation)) ** 2
        nothing = np.zeros((len(factor), 0))
        return nothing, nothing, factor * (row_norms(factor) ** 2 > CANCELLATION * whole)[:, None]

    def covariance_of(self, by_cell: Matrix, by_log_zero: Sparse | None, by_parameter: Matrix) -> "FunctionCovariance":
        """The functions are given by their derivatives in p, in the logs of vanishing cells, and in the parameters."""
        on_boundary = len(self.positive) < by_cell.shape[1]
        by_cell = by_cell[:, self.positive] if on_boundary else by_cell
        unheld, further = np.zeros(by_cell.shape[0], bool), len(self.problem.units) - self.parameters
        if by_log_zero is not None:
            by_freed = sparse.csr_array((by_cell.shape[0], further - len(self.loose)))
            by_parameter = stack_columns([to_sparse(by_parameter), by_log_zero[:, self.loose], by_freed])
            held = row_lengths(by_log_zero[:, np.concatenate([self.loose, self.solved])])
            unheld = row_lengths(by_log_zero) > held
            if self.substitution is not None:
                through = by_log_zero[:, self.solved] @ self.substitution
                by_cell = to_sparse(by_cell) + through[:, : len(self.positive)]
                by_parameter = by_parameter + through[:, len(self.positive) :]
        elif further:
            by_parameter = np.pad(to_dense(by_parameter), ((0, 0), (0, further)))
        null, units = self.problem.undetermined, self.problem.units
        if on_boundary:
            # A prediction feels an infinite parameter only through what is left of the cells that vanish with it.
            sizes = np.outer(magnitudes(by_parameter) @ units, np.abs(null / units[:, None]).max(0, initial=0))
        else:
            sizes = magnitudes(by_parameter) @ np.abs(null)
        moves = np.abs(by_parameter @ null) > NULL_COMPONENT * sizes
        return FunctionCovariance(*self._function_factors(by_cell, by_parameter), unheld | moves.any(1))


@record
class FunctionCovariance:
    """The covariance is total total' - restricted restricted' + factor factor'."""

    total: Matrix
    restricted: Matrix
    factor: Floats
    undetermined: Bools

    @cached_property
    def variances(self) -> Floats:
        total = row_norms(self.total) ** 2
        variances = total - row_norms(self.restricted) ** 2 + row_norms(self.factor) ** 2
        return np.where(variances > CANCELLATION * total, variances, 0)

    @property
    def matrix(self) -> Floats:
        return (
            to_dense(self.total @ self.total.T)
            - to_dense(self.restricted @ self.restricted.T)
            + self.factor @ self.factor.T
        )


def jacobian_in_log_zeros(at: Evaluation, positive: Bools, scale: Floats) -> Sparse:
    """The derivatives in the logs of the vanishing cells, without those that vanish with the cells."""
    jacobian = to_sparse(scale_columns(at.H, at.p * ~positive))
    return keep_entries(jacobian, np.abs(jacobian.data) > NEGLIGIBLE_SHARE * scale[entry_rows(jacobian)])


def held_at_infinity(tangent: TangentSpace, at: Evaluation, sampling: SamplingModel, p: Floats) -> TangentSpace:
    """Holds the parameters that have run to infinity with no cell vanishing. The covariance is the one at `p`."""
    spent = at.program.nonlinear_parameters & (np.abs(at.b) > 8)
    if spent.any():
        spent &= magnitudes(at.X).T @ reciprocal(at.sensitivity) * np.abs(at.b) < NEGLIGIBLE_SHARE
        spent &= row_norms(tangent.problem.parameter_factor) > 1e3 * (1 + np.abs(at.b))
    if not spent.any():
        return tangent
    problem = sampling.least_squares(at.H, scale_columns(at.X, 1.0 * ~spent), p, RANK_AT_FIT)
    return replace(tangent, problem=problem, at_infinity=np.flatnonzero(spent))


def _without_spent_parameters(X: Sparse, at: Evaluation, of_zeros: Bools) -> Sparse:
    """A nonlinear parameter that has run to infinity to make cells vanish no longer moves the other cells."""
    row, column = entry_rows(X), X.indices
    leverage = np.abs(X.data) * np.maximum(np.abs(at.b), 1)[column] * reciprocal(at.sensitivity)[row]
    on_zeros, on_others = (
        np.bincount(column, (leverage > NEGLIGIBLE_SHARE) & rows[row], len(at.b)) for rows in (of_zeros, ~of_zeros)
    )
    spent = at.program.nonlinear_parameters & (on_zeros > 0) & (on_others == 0)
    return keep_entries(X, ~spent[column] | of_zeros[row])


def _with_vanishing_factors_at_zero(X: Sparse, at: Evaluation, of_zeros: Bools) -> Sparse:
    """Returns the derivatives in the parameters, once those that vanish with the rows `of_zeros` are exactly zero.

    In `p_ij = sum_z(u_iz * v_jz)`, a cell can vanish through one factor of each term. If they counted as zero in its
    row alone, a rotation of the factors would seem to move that cell and no other, and a df would be lost.
    """
    small = at.program.nonlinear_parameters & (np.abs(at.b) < NEGLIGIBLE_SHARE) & (of_zeros @ magnitudes(X) > 0)
    if not small.any():
        return X
    row, column = entry_rows(X), X.indices
    is_felt = ~of_zeros[row] & (np.abs(X.data * at.b[column]) > NEGLIGIBLE_SHARE * at.sensitivity[row])
    small[column[is_felt]] = False
    limit = at.program.evaluate(at.p, np.where(small, 0, at.b))
    return to_sparse(limit.X) if limit.exists else X


def on_face(at: Evaluation, positive: Bools) -> tuple[Sparse, Sparse, Sparse]:
    """Returns the limits of the derivatives in the positive cells, the parameters and the logs of the other cells."""
    kept, X = np.flatnonzero(positive), to_sparse(at.X)
    H = to_sparse(at.H)[:, kept]
    # A parameter counts as of size one in its own equation, so `p = s` is not mistaken for `log p = s` as s vanishes.
    scale = at.sensitivity + np.minimum(row_norms(X), 1)
    vanishing = jacobian_in_log_zeros(at, positive, scale)
    # Terms that shrink with the vanishing cells are only the error of stopping short; scaling would revive them.
    of_positive, of_zeros = magnitudes(H) @ at.p[kept], magnitudes(at.H) @ (at.p * ~positive)
    negligible = of_positive < np.minimum(
        NEGLIGIBLE_SHARE * scale, np.where(row_lengths(vanishing) > 0, np.inf, 100 * of_zeros)
    )
    H = keep_entries(H, ~negligible[entry_rows(H)])
    X = _with_vanishing_factors_at_zero(X, at, negligible & (row_lengths(vanishing) == 0))
    leverage = with_data(X, np.abs(X.data) * np.maximum(np.abs(at.b), 1)[X.indices])
    slight = leverage.data < 3e-3 * np.maximum(row_norms(leverage), at.sensitivity)[entry_rows(X)]
    X = keep_entries(X, ~(slight & negligible[entry_rows(X)] & at.program.nonlinear_parameters[X.indices]))
    return H, _without_spent_parameters(X, at, row_lengths(vanishing) > 0), vanishing


def tangent_space_at(
    at: Evaluation, positive: Bools, sampling: SamplingModel, linear: bool, freed: Ints = NO_CELLS
) -> TangentSpace:
    """The zero cells `freed` are not held there, and are the problem's last parameters: see `corner_cells.py`."""
    kept, count = np.flatnonzero(positive), len(at.b)
    if positive.all():
        return TangentSpace(sampling.least_squares(at.H, at.X, at.p, RANK_AT_FIT), kept, count)
    freeing = [freeing_columns(at.H, at.p, sampling.fixed_totals, freed)] if len(freed) else []
    if linear:
        H, X = to_sparse(at.H)[:, kept], stack_columns([to_sparse(at.X), *freeing])
        return TangentSpace(sampling.on(kept).least_squares(H, X, at.p[kept]), kept, count)
    H, X, vanishing = on_face(at, positive)
    uses = np.bincount(vanishing.indices, minlength=len(positive))
    lone = row_lengths(vanishing) == 1
    lone[lone] = uses[vanishing.indices[vanishing.indptr[:-1][lone]]] == 1
    solved = vanishing[lone]
    loose = np.setdiff1d(np.flatnonzero(uses), solved.indices)
    X = stack_columns([X, vanishing[:, loose], *freeing])
    substitution = selection(np.flatnonzero(lone), len(lone), -1 / solved.data) @ stack_columns([H, X])
    # A cell that is in no equation keeps its total from being one more of them, however far out in a tail it is.
    p = np.where(np.bincount(H.indices, minlength=len(kept)) > 0, at.p[kept], np.maximum(at.p[kept], INTERIOR))
    problem = sampling.on(kept).least_squares(H[~lone], X[~lone], p, RANK_NEAR_BOUNDARY)
    return TangentSpace(problem, kept, count, loose, solved.indices, substitution)
