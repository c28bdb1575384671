"""Finds, in the compiled matrices, log-linear models: those with an explicit form for log p."""

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Sparse
from hypolang.compiler.layout import Cells
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import (
    column_norms,
    entry_rows,
    keep_entries,
    reciprocal,
    row_lengths,
    row_norms,
    rows_of,
    scale_rows,
    selection,
    stack_columns,
    to_dense,
    to_sparse,
    with_data,
    without_noise,
)
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tolerances import CANCELLATION, ELIMINATION_NOISE
from hypolang.records import cached_property, record

_LARGEST_NULL_SPACE = 500


@record
class Predictor:
    """The equations that involve p, as F(p) + constant + X γ = 0, where b = origin + basis γ meets the others."""

    constant: Floats
    written: Sparse
    """The coefficients of b."""
    origin: Floats
    basis: Sparse

    @cached_property
    def X(self) -> Sparse:
        written, basis = self.written, self.basis
        if basis.nnz == basis.shape[0] == basis.shape[1] and (basis.diagonal() == 1).all():
            return written
        reduced = written @ basis
        if self.only_picks:
            return reduced
        return reduced.multiply(np.abs(reduced) > ELIMINATION_NOISE * (np.abs(written) @ np.abs(basis))).tocsr()

    @property
    def only_picks(self) -> bool:
        """Whether the conditions only hold parameters at known values, so that nothing is added up or can cancel."""
        return bool(self.basis.nnz <= self.basis.shape[1])


def eliminate_side_conditions(program: Program, rows: Ints) -> Predictor | None:
    """`rows` are the equations that involve p. Returns None if the rest contradict each other."""
    output, width = program.output, program.parameters
    X = sparse.csr_array((program.size, width)) if output.X is None else output.X
    if len(rows) == program.size:
        return Predictor(output.constant, X, np.zeros(width), selection(np.arange(width), width))
    side = np.delete(np.arange(program.size), rows)
    units = reciprocal(row_norms(X[side]))
    conditions, target = ScaledColumns(scale_rows(units, X[side])), -units * output.constant[side]
    if not conditions.spans(target):
        return None
    origin, basis = conditions.fit(target), to_sparse(conditions.null)
    X = rows_of(X, rows)
    return Predictor(output.constant[rows] + (X @ origin if origin.any() else 0), X, origin, basis)


@record
class LogLinear:
    """log p = offset + design β + one constant a fixed total; no column of `design` is redundant."""

    cells: Cells
    design: Sparse
    offset: Floats

    @property
    def restrictions(self) -> int:
        return int(len(self.cells) - (self.cells.fixed_totals.max() + 1) - self.design.shape[1])


def contrasts(design: Sparse, reference: Ints) -> Sparse:
    """Each row minus the row `reference` names for it, which takes away the populations' constants."""
    difference = design - design[reference]
    sizes = column_norms(design)
    return keep_entries(difference, np.abs(difference.data) > CANCELLATION * sizes[difference.indices])


def find_log_linear(program: Program, cells: Cells) -> LogLinear | None:
    if len(cells) > max(program.size, _LARGEST_NULL_SPACE):
        return None
    logs = program.logarithms(program.output)
    if logs is None or program.nonlinear_parameters.any() or (row_lengths(logs[1]) != 1).any():
        return None
    K, A = logs
    by_cell = without_noise(K @ with_data(A, np.ones(A.nnz)), CANCELLATION * np.abs(K.data).max())
    rows = np.flatnonzero(row_lengths(by_cell))
    predictor = eliminate_side_conditions(program, rows)
    if predictor is None or (A.data <= 0).any() or not len(rows):
        return None
    by_cell, constant = by_cell[rows], predictor.constant + K[rows] @ np.log(A.data)
    if by_cell.nnz == len(rows) == len(cells) and np.bincount(by_cell.indices).max() == 1:
        inverse = with_data(by_cell, -1 / by_cell.data).T.tocsr()
        design, offset = inverse @ predictor.X, inverse @ constant
    elif len(cells) + predictor.X.shape[1] <= _LARGEST_NULL_SPACE:
        units = reciprocal(row_norms(by_cell))
        joint = ScaledColumns(to_dense(scale_rows(units, stack_columns([by_cell, predictor.X]))))
        if not joint.spans(-units * constant):
            return None
        design, offset = to_sparse(joint.null[: len(cells)]), joint.fit(-units * constant)[: len(cells)]
    else:
        return None
    if cells.layout.has_rates:
        return LogLinear(cells, design[:, ScaledColumns(design).kept], offset)
    varying = contrasts(design, np.searchsorted(cells.population, cells.population))
    moving = np.flatnonzero(column_norms(varying))
    if not _absorbs_totals(design, moving, cells):
        return None
    return LogLinear(cells, design[:, moving[ScaledColumns(varying[:, moving]).kept]], offset)


def _absorbs_totals(design: Sparse, moving: Ints, cells: Cells) -> bool:
    count = len(cells.layout.populations)
    steady = design[np.searchsorted(cells.population, np.arange(count))][
        :, np.setdiff1d(np.arange(design.shape[1]), moving)
    ]
    alone = np.bincount(steady.indices, minlength=steady.shape[1]) == 1
    if len(np.unique(entry_rows(steady)[alone[steady.indices]])) == count:
        return True
    return ScaledColumns(design).spans(np.random.default_rng(0).uniform(1, 2, count)[cells.population])
