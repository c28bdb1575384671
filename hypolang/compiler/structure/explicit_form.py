"""Finds, in a program that is nonlinear in its parameters, a form that gives the table from them.

The equations must be F(p) = η(b), where F can be undone within each population:

| F | Example | The table |
|---|---|---|
| Each cell, or its log | latent classes, row-column association | η or exp η, whose totals are still to be met |
| Contrasts of the logs | `logit(p_j1) = b * (x_j - m)` | exp of a linear map of η, divided by its total |
| Sums of cells, their logs or links | a Poisson law `where i < last` | a linear map of the inverse link of η |

In the last form some cells are what the others leave of one, and are known only to the rounding of that sum.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.structure.link_form import log_odds
from hypolang.compiler.structure.log_linear_form import Predictor, eliminate_side_conditions
from hypolang.compiler.system import System
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import (
    entry_rows,
    row_lengths,
    scale_columns,
    scale_rows,
    selection,
    to_sparse,
    totals,
    with_data,
)
from hypolang.numerics.programs.program import ELEMENTWISE, Elementwise, Linear, Program, Step
from hypolang.numerics.tolerances import LAST_PLACE, NEGLIGIBLE, NEGLIGIBLE_SHARE, RANK_NEAR_BOUNDARY, ROUNDING
from hypolang.records import cached_property, record

_MOST_ENTRIES = 20_000_000
_MOST_PARAMETERS = 1500


@record
class _Inverse:
    """The table, or its log, is `constant + matrix @ function(η / slopes)`."""

    matrix: Sparse
    constant: Floats
    logarithmic: bool
    totals: Literal["constraints", "divided out", "built in"]
    function: str | None = None
    slopes: Floats | float = 1.0


@record
class Explicit:
    program: Program
    """The table or its log, from the parameters that the side conditions leave free. It reads no p."""
    predictor: Program
    """The first steps of `program`, which end in η divided by `inverse.slopes`."""
    functions: Program
    inverse: _Inverse
    population: Ints
    """The fixed total that each cell adds to, or -1."""
    side: Predictor
    nonlinear: Bools
    rows: Ints
    """Where the elements of η stand among the system's equations."""
    is_tangent: bool = False
    """Whether this is the form for least squares that `linearised` makes."""

    @property
    def logarithmic(self) -> bool:
        return self.inverse.logarithmic

    @property
    def linear_in_p(self) -> bool:
        return len(self.functions.steps) == 1

    @cached_property
    def by_subtraction(self) -> Bools:
        matrix = self.inverse.matrix
        differences = row_lengths(matrix) + (self.inverse.constant != 0) > 1
        if self.inverse.function is None:
            # A cell may also be written as a difference, like `1 - exp(-b * x_j)`.
            differences |= np.abs(matrix @ self.predictor.output.constant) > NEGLIGIBLE_SHARE
        return np.asarray(differences & (not self.logarithmic))

    @cached_property
    def rounding(self) -> float:
        """The error of a cell found by subtraction. Exponents with terms as large as log 250! cost three digits."""
        steps = self.program.steps
        exponents = (steps[step.input] for step in steps if isinstance(step, Elementwise) and step.function == "exp")
        sizes = [float(np.abs(step.constant).max()) for step in exponents if isinstance(step, Linear)]
        return LAST_PLACE * max([1.0, *sizes])

    @cached_property
    def ruled_out(self) -> Bools:
        """The cells that no parameter moves from zero, like the deaths at dose 0 under `p_j1 = 1 - exp(-b * x_j)`."""
        if self.logarithmic:
            return np.zeros(len(self.population), bool)
        at = self.program.evaluate(np.zeros(0), np.full(self.program.parameters, 0.5))
        zero = np.abs(at.value) <= ROUNDING * self.by_subtraction
        by_form = at.constant_outputs()
        if (zero & self.by_subtraction).any() and all(map(_is_polynomial, self.program.steps)):
            # A polynomial that is zero at these points, where no power is small, is zero everywhere.
            points = np.random.default_rng(0).uniform(2, 3, (2, self.program.parameters)) * [[1], [-1]]
            values = [self.program.evaluate(np.zeros(0), point).value for point in points]
            by_form = by_form | (self.by_subtraction & (np.abs(values) < NEGLIGIBLE).all(0))
        return np.asarray(zero & by_form)

    def parameters(self, free: Floats) -> Floats:
        b: Floats = self.side.origin + self.side.basis @ free
        return b

    def free_parameters(self, b: Floats) -> Floats:
        """The free parameters that come nearest to giving `b`."""
        if self.side.basis.shape[0] == self.side.basis.shape[1]:
            return b
        return self._side_columns.fit(b - self.side.origin)

    @cached_property
    def _side_columns(self) -> ScaledColumns:
        return ScaledColumns(self.side.basis.toarray())

    def predictor_at(self, p: Floats) -> Floats:
        """The value that the predictor would have if the table `p` were on the model."""
        functions = self.functions.evaluate(p, np.zeros(self.functions.parameters)).value
        return (functions - self.functions.output.constant) / self.inverse.slopes

    def linearised(self, p: Floats) -> "Explicit":
        """Returns the form that gives exp r, where p (1 + r) is the table that meets F's tangents at the table `p`.

        That table may have negative cells, and so has no logarithms of its own. The totals become the caller's to
        check, where they were constraints.
        """
        inverse, at_p = self.inverse, self.predictor_at(p)
        slopes = inverse.matrix
        if inverse.function:
            slopes = scale_columns(slopes, ELEMENTWISE[inverse.function](at_p)[1])
        if not inverse.logarithmic:
            slopes = scale_rows(1 / p, slopes)
        if inverse.totals == "divided out":
            by_total = totals(self.population, int(self.population.max()) + 1)
            slopes = to_sparse(slopes - by_total.T @ (by_total @ scale_rows(p, slopes)))
        tangent = _Inverse(slopes, -(slopes @ at_p), True, "constraints", slopes=inverse.slopes)
        steps = self.predictor.steps
        program = replace(
            self.predictor, steps=(*steps, Linear(tangent.constant, None, None, ((len(steps) - 1, slopes),)))
        )
        return replace(self, program=program, inverse=tangent, population=np.full(len(p), -1), is_tangent=True)


def find_explicit(system: System) -> Explicit | None:
    """Any equation that does not involve p must be linear."""
    cells, rows = system.cells, system.function_rows
    program, population = system.program(cells), cells.fixed_totals
    if not system.separable or not 0 < program.parameters <= _MOST_PARAMETERS or not len(rows):
        return None
    if len(cells) * program.parameters > _MOST_ENTRIES:
        return None
    functions, with_p = system.functions(cells), [k in program.steps_on_p for k in range(len(program.steps))]
    inputs = [(slot, matrix) for slot, matrix in program.output.inputs if not with_p[slot]]
    if any(matrix[rows].nnz < matrix.nnz for _, matrix in inputs):
        return None
    inverse = _undo(functions, population)
    if inverse is None or (side := eliminate_side_conditions(program, rows)) is None:
        return None

    # The steps on p are left out, and the others move up into their places.
    place = np.cumsum(np.logical_not(with_p)) - 1
    steps = [_in_free(step, side, place) for step, reads in zip(program.steps[:-1], with_p, strict=False) if not reads]
    sign = np.broadcast_to(-1 / inverse.slopes, len(rows))
    X = scale_rows(sign, side.X) if side.X.nnz else None
    terms = tuple((int(place[slot]), scale_rows(sign, matrix[rows])) for slot, matrix in inputs)
    steps.append(Linear(sign * side.constant, None, X, terms))
    predictor = Program(tuple(steps), 0, side.basis.shape[1])
    if inverse.function:
        steps.append(Elementwise(inverse.function, len(steps) - 1))
    steps.append(Linear(inverse.constant, None, None, ((len(steps) - 1, inverse.matrix),)))
    table = replace(predictor, steps=tuple(steps))
    return Explicit(table, predictor, functions, inverse, population, side, program.nonlinear_parameters, rows)


def _undo(functions: Program, population: Ints) -> _Inverse | None:
    if len(functions.steps) == 1:
        return None if functions.output.A is None else _undo_sums(functions.output.A, population)
    logs = functions.logarithms(functions.output)
    if logs and (row_lengths(logs[0]) == 1).all():
        K, A = logs
        if K.shape[0] == len(population) == A[K.indices].nnz and (A.data == 1).all():
            inverse = _undo_sums(K @ A, population)
            return inverse and replace(inverse, logarithmic=True)
        inverse = _undo_sums(A[K.indices], population)
        return inverse and replace(inverse, function="exp", slopes=K.data)
    if logs and (row_lengths(logs[1]) == 1).all() and (logs[1].data == 1).all():
        contrasts = to_sparse(logs[0] @ logs[1])
        if not contrasts.sum(1).any() and (solved := _solve_by_population(contrasts, population, all_cells=False)):
            return _Inverse(solved[0], np.zeros(len(population)), True, "divided out")
        return None
    if (odds := log_odds(functions)) is None or len(odds[1]) < functions.size or population.min() < 0:
        return None
    link, _, slopes, above, below = odds
    whole = above + below
    if (whole.data != 1).any() or (row_lengths(whole) != np.bincount(population)[_owners(whole, population)]).any():
        return None
    inverse = _undo_sums(above, population)
    return inverse and replace(inverse, function=f"inverse {link}", slopes=slopes)


def _owners(rows: Sparse, population: Ints) -> Ints:
    return np.asarray(population[rows.indices[np.minimum(rows.indptr[:-1], rows.nnz - 1)]])


def _undo_sums(sums: Sparse, population: Ints) -> _Inverse | None:
    cells = len(population)
    if sums.shape[0] == cells and (row_lengths(sums) == 1).all() and np.bincount(sums.indices).max() == 1:
        return _Inverse(with_data(sums, 1 / sums.data).T.tocsr(), np.zeros(cells), False, "constraints")
    solved = _solve_by_population(sums, population, all_cells=True)
    return solved and _Inverse(*solved, False, "built in")


def _solve_by_population(rows: Sparse, population: Ints, all_cells: bool) -> tuple[Sparse, Floats] | None:
    """M and c such that x = M y + c solves `rows @ x = y`, given that each population's total or first cell is one."""
    if population.min() < 0 or not row_lengths(rows).all():
        return None
    widths, owner = np.bincount(population), _owners(rows, population)
    if (np.bincount(owner, minlength=len(widths)) != widths - 1).any() or widths @ widths > _MOST_ENTRIES:
        return None
    if (population[rows.indices] != owner[entry_rows(rows)]).any():
        return None
    starts, order = np.cumsum(widths) - widths, np.argsort(owner, kind="stable")
    closing = totals(population, len(widths)) if all_cells else selection(starts, len(population))
    square = sparse.vstack([rows, closing], format="csr")
    inverse = sparse.csr_array(square.shape)
    for width in np.unique(widths):
        chosen = np.flatnonzero(widths == width)
        cells = starts[chosen, None] + np.arange(width)
        equations = np.column_stack([order[cells[:, :-1] - chosen[:, None]], len(order) + chosen])
        part, blocks = square[equations.ravel()], np.zeros((equations.size, width))
        blocks[entry_rows(part), part.indices - starts[population[part.indices]]] = part.data
        try:
            solved = np.linalg.inv(blocks.reshape(-1, width, width))
        except np.linalg.LinAlgError:
            return None
        if np.abs(solved).max() * np.abs(part.data).max() * RANK_NEAR_BOUNDARY > 1:
            return None
        block, cell, equation = np.nonzero(np.abs(solved) > ROUNDING * np.abs(solved).max())
        places = cells[block, cell], equations[block, equation]
        inverse = inverse + sparse.csr_array((solved[block, cell, equation], places), shape=square.shape)
    return inverse[:, : len(order)], inverse[:, len(order) :] @ np.ones(len(widths))


def _is_polynomial(step: Step) -> bool:
    if not isinstance(step, Elementwise):
        return True
    return step.exponent is not None and bool(((step.exponent >= 0) & (step.exponent % 1 == 0)).all())


def _in_free(step: Step, side: Predictor, place: Ints) -> Step:
    """The step in the free parameters, reading each earlier step at its new `place`."""
    if isinstance(step, Elementwise):
        return replace(step, input=int(place[step.input]))
    if not isinstance(step, Linear):
        return replace(step, left=int(place[step.left]), right=int(place[step.right]))
    step = replace(step, inputs=tuple((int(place[slot]), matrix) for slot, matrix in step.inputs))
    if step.X is None or side.basis.shape[0] == side.basis.shape[1]:
        return step
    return replace(step, constant=step.constant + step.X @ side.origin, X=step.X @ side.basis)
