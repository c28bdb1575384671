"""Makes Firth's penalised likelihood from the compiled equations of the widest model of a chain, and a sample."""

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Ints, Matrix
from hypolang.compiler.model import Model
from hypolang.compiler.parametric.space import Problem, is_on_table
from hypolang.compiler.parametric.units import Units, find_units
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.link_form import log_odds
from hypolang.compiler.structure.log_linear_form import eliminate_side_conditions
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import column_maxima, row_lengths, scale_rows, to_dense, to_sparse
from hypolang.numerics.programs.program import Program
from hypolang.sampling.likelihoods.linked_counts import Multinomials
from hypolang.sampling.likelihoods.penalised import PenalisedLogLinear, PenalisedUnits


def firth_problem(model: Model, sample: Sample) -> Problem:
    system = model.written
    if not (system.separable and system.enumerates and system.arrays):
        raise _mismatch(model)
    program = system.program(system.cells)
    if program.nonlinear_parameters.any() or program.output.X is None:
        raise _mismatch(model)
    limits.DENSE_ENTRIES.check(len(system.cells) * program.parameters)
    functions = system.functions(system.cells)
    links = log_odds(functions)
    if model.layout.has_rates or (links and links[0] == "logit"):
        try:
            units = find_units(System(system.layout, tuple(filter(is_on_table, system.blocks)), system.arrays), sample)
        except HypolangError:
            raise _mismatch(model) from None
        return _of_units(system, program, units)
    logs = functions.logarithms(functions.output)
    if logs is None or model.log_linear is None:
        raise _mismatch(model)
    by_cell = to_sparse(logs[0] @ logs[1]).T.tocsr()
    if not (by_cell.shape[0] == by_cell.shape[1] and (row_lengths(by_cell) == 1).all() and (logs[1].data == 1).all()):
        raise _mismatch(model)
    offset, X = _predictors(program, system.function_rows[by_cell.indices], by_cell.data)
    (design, readings), cells = _coordinates(X), system.cells
    counts, free = sample.on(cells), _coordinates(model.log_linear.design)[0]
    likelihood = PenalisedLogLinear(counts, cells.population, offset, design, free)
    targets = (np.log(cells.normalised(each)) for each in (counts + 0.5, np.ones(len(counts))))
    starts = [ScaledColumns(X).fit(target - offset) for target in targets]
    return Problem(system, likelihood, readings, starts, zeros=likelihood.log_totals)


def _of_units(system: System, program: Program, units: Units) -> Problem:
    if isinstance(units.counts, Multinomials) and units.counts.ties():
        message = "a level between two cut points is never observed, so the penalty grows without limit as they meet"
        raise error("method-mismatch", message, hint="leave that level out of the declaration, or use `ml`")
    rows, targets = system.function_rows[units.rows], units.counts.starts()
    offset, X = _predictors(program, rows, units.slopes)
    offset, shape = offset - units.shifts, targets[0].shape
    design, readings = _coordinates(X)
    # The penalty counts only the moves that the side conditions allow, and that some subject could show.
    allowed = eliminate_side_conditions(program, rows)
    assert allowed
    is_informative = np.repeat(system.layout.has_rates | (units.counts.sizes > 0), shape[1])
    free, _ = _coordinates(scale_rows(is_informative / units.slopes, allowed.X))
    design, free = (each.reshape(*shape, each.shape[1]) for each in (design, free))
    likelihood = PenalisedUnits(units.counts, offset.reshape(shape), design, free, units.cells)
    starts = [ScaledColumns(X).fit(target.ravel() - offset) for target in targets]
    return Problem(system, likelihood, readings, starts)


def _predictors(program: Program, rows: Ints, slopes: Floats) -> tuple[Floats, Floats]:
    """Solves the equations `rows` for their functions of p, as an offset and a matrix in the working parameters."""
    output = program.output
    return -output.constant[rows] / slopes, to_dense(scale_rows(-1 / slopes, to_sparse(output.X)[rows]))


def _coordinates(X: Matrix) -> tuple[Floats, Floats]:
    """Splits X into orthogonal columns whose largest entry is one, times the matrix that reads their coordinates."""
    columns = ScaledColumns(X := to_dense(X))
    axes = X @ columns.whitener
    sizes = column_maxima(axes)
    return axes / sizes, axes.T @ X * sizes[:, None]


def _mismatch(model: Model) -> HypolangError:
    message = (
        "`firth` needs logits, the logarithm of every cell or logarithms of rates, set equal to terms that are linear "
        f"in the parameters, and `{model.hypothesis.name}` is not written so"
    )
    return error("method-mismatch", message, hint="`ml` with `using profile` gives finite limits under any model")
