"""What can be shown about the tables that satisfy a system: that there are none, or which cells they leave empty.

Only a linear program, linear algebra or interval arithmetic shows anything here. A search that fails shows nothing.
"""

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Matrix
from hypolang.compiler.layout import Cells
from hypolang.compiler.system import System
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import (
    column_norms,
    entry_rows,
    reciprocal,
    row_lengths,
    row_norms,
    scale_columns,
    scale_rows,
    stack_columns,
    sums_by,
    to_dense,
    to_sparse,
    totals,
)
from hypolang.numerics.programs.interval_arithmetic import output_bounds
from hypolang.numerics.programs.program import Linear, Program
from hypolang.numerics.tolerances import NEGLIGIBLE

_MOST_LISTED = 10**6
_INFEASIBLE = 2
"""The status by which scipy's `linprog` reports a proof."""

_MOST_CELLS_FOR_A_STEP = 200


def listed_cells(system: System) -> Cells | None:
    """Every cell, if they are few enough for a linear program."""
    if system.enumerates:
        return system.cells
    return system.layout.all_cells if system.layout.size <= _MOST_LISTED else None


def _linear_rows(program: Program, cells: Cells) -> tuple[Matrix, Matrix, Floats]:
    """(A, X, c) for the equations A p + X b = c that are linear, and then the totals; each row is of length one."""
    output = program.output
    linear = np.ones(program.size, bool)
    for _, matrix in output.inputs:
        linear &= row_lengths(matrix) == 0
    A = sparse.csr_array((program.size, len(cells))) if output.A is None else output.A
    X = sparse.csr_array((program.size, program.parameters)) if output.X is None else output.X
    adding = totals(cells.fixed_totals, int(cells.fixed_totals.max()) + 1)
    units = reciprocal(row_norms(A))[linear]
    X = sparse.vstack([scale_rows(units, X[linear]), sparse.csr_array((adding.shape[0], X.shape[1]))], format="csr")
    A = sparse.vstack([scale_rows(units, A[linear]), adding], format="csr")
    target = np.concatenate([-units * output.constant[linear], np.ones(adding.shape[0])])
    return A, X, target


def _of_length_one(columns: Matrix) -> Matrix:
    return scale_columns(columns, reciprocal(column_norms(columns)))


def needs_negative_cells(system: System) -> bool:
    """Whether the equations that are linear have no solution among the tables."""
    from scipy.optimize import linprog

    cells = listed_cells(system) or system.cells
    A, X, target = _linear_rows(system.program(cells), cells)
    bounds = np.repeat([[0, np.inf], [-np.inf, np.inf]], [A.shape[1], X.shape[1]], axis=0)
    found = linprog(np.zeros(len(bounds)), A_eq=stack_columns([A, _of_length_one(X)]), b_eq=target, bounds=bounds)
    return bool(found.status == _INFEASIBLE)


def linear_minimum(program: Program, cells: Cells, by_p: Floats, by_b: Floats) -> float | None:
    """The least value of by_p @ p + by_b @ b on linear equations, or None if there is no minimum."""
    from scipy.optimize import linprog

    A, X, target = _linear_rows(program, cells)
    bounds = np.repeat([[0, np.inf], [-np.inf, np.inf]], [A.shape[1], X.shape[1]], axis=0)
    costs = np.concatenate([by_p, by_b])
    size = np.abs(costs).max() or 1.0
    found = linprog(costs / size, A_eq=stack_columns([A, X]), b_eq=target, bounds=bounds)
    return float(found.fun * size) if found.success else None


def steps_down(program: Program, cells: Cells, p: Floats, by_p: Floats, by_b: Floats, amount: float) -> bool:
    """Whether the shortest step from `p` along linear equations that lowers by_p @ p + by_b @ b by `amount` is a table.

    That bounds `linear_minimum` without loading the optimiser, which takes longer than the rest of a small job.
    """
    if len(cells) > _MOST_CELLS_FOR_A_STEP or p.min() < 0:
        return False
    A, X, _ = _linear_rows(program, cells)
    rows = np.block([[to_dense(A) * p, to_dense(X)], [by_p * p, by_b]])
    change = np.append(np.zeros(A.shape[0]), -amount)
    step = np.linalg.lstsq(rows, change, rcond=None)[0]
    is_solution = (np.abs(rows @ step - change) <= NEGLIGIBLE * (np.abs(rows).sum(1) * np.abs(step).max())).all()
    return bool(is_solution and step[: len(p)].min() >= -1)


def ruled_out_cells(program: Program, cells: Cells) -> Bools | None:
    """The cells that are zero in every solution of the linear equations, or None if the linear program fails.

    Solutions may be added up and scaled, so one of them is at least one in every cell that any can make positive.
    """
    from scipy.optimize import linprog

    A, X, target = _linear_rows(program, cells)
    count = len(cells)
    rows = stack_columns([A, A, _of_length_one(X), to_sparse(-target[:, None])])
    bounds = np.repeat([[0, 1], [0, np.inf], [-np.inf, np.inf], [1, np.inf]], [count, count, X.shape[1], 1], axis=0)
    found = linprog(-1.0 * (np.arange(len(bounds)) < count), A_eq=rows, b_eq=np.zeros(len(target)), bounds=bounds)
    if not found.success:
        return None
    zero = found.x[:count] < 0.5
    # A cell that an equation sets to 1e-30 is too small for the linear program, but is not zero.
    alone = np.flatnonzero((row_lengths(A) == 1) & (row_lengths(X) == 0))
    zero[A[alone].indices[target[alone] * A[alone].data > 0]] = False
    return np.asarray(zero)


def misadded_shares(system: System) -> float | None:
    """The sum of the shares, if the equations state one for each part of a population and the sum is not one."""
    cells = system.cells
    output, total = system.program(cells).output, cells.fixed_totals
    if output.A is None or output.X is not None or total.min() < 0:
        return None
    rows = np.flatnonzero(row_lengths(output.A))
    A = output.A[rows]
    weight, owner = A.data[A.indptr[:-1]], total[A.indices[A.indptr[:-1]]]
    if (A.data != weight[entry_rows(A)]).any() or (total[A.indices] != owner[entry_rows(A)]).any():
        return None
    partitioned = sums_by(total, np.abs(np.bincount(A.indices, minlength=len(total)) - 1.0)) == 0
    sums = sums_by(owner, -output.constant[rows] / weight, len(partitioned))
    wrong = sums[partitioned & (np.abs(sums - 1) > NEGLIGIBLE)]
    return float(wrong[0]) if len(wrong) else None


def is_contradictory(system: System) -> bool:
    """Whether a nonlinear system is shown to have no solution. False proves nothing."""
    cells = system.cells
    program = system.program(cells)
    output: Linear = program.output
    lower, upper = output_bounds(program, cells.fixed_totals)
    margin = NEGLIGIBLE * np.abs(output.constant)
    if (lower > margin).any() or (upper < -margin).any():
        return True
    # The equations may conflict even if every nonlinear term were free to take any value.
    parts = [part for part in (output.A, output.X, *(matrix for _, matrix in output.inputs)) if part is not None]
    if parts:
        terms = stack_columns(parts)
        units = reciprocal(row_norms(terms))
        if not ScaledColumns(scale_rows(units, terms)).spans(units * output.constant):
            return True
    return listed_cells(system) is not None and needs_negative_cells(system)
