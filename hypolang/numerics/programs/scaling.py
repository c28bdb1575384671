"""Working parameters that do not depend on the units or the origin of any score.

A program computes in working parameters γ, and the user's are b = origin + basis γ. In `a + b * x` with x the years
2001 to 2005, the working form is γ₁ + γ₂ (x - 2003) / 2. So every γ of size one is a sensible start, a change of one is
a large change, and no rank has to be judged among nearly parallel columns.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.linear.orthogonalising import NEARLY_PARALLEL, orthogonalising_basis
from hypolang.numerics.operations import column_maxima, magnitudes, precise_product, scale_columns, selection
from hypolang.numerics.programs.natural_units import natural_units, power_of_two
from hypolang.numerics.programs.program import Elementwise, Linear, Program, Step
from hypolang.numerics.tall import row_chunks
from hypolang.numerics.tolerances import CANCELLATION, NULL_COMPONENT, RANK_AFTER_SOLVE
from hypolang.records import cached_property, record


@record
class Scaling:
    origin: Floats
    basis: Sparse | None = None
    """The basis is None if the working parameters are the user's."""

    def reported(self, working: Floats) -> Floats:
        return working if self.basis is None else self.origin + self.basis @ working

    def reported_moves(self, moves: Floats) -> Floats:
        """Maps changes in the working parameters, or columns of them, to changes in the user's."""
        return moves if self.basis is None else np.asarray(self.basis @ moves)

    def reported_directions(self, directions: Floats) -> Floats:
        """Maps directions from a solve to the user's parameters, zeroing what cancels within its error."""
        if self.basis is None:
            return directions
        moved = self.basis @ directions
        return np.where(np.abs(moved) > RANK_AFTER_SOLVE * (magnitudes(self.basis) @ np.abs(directions)), moved, 0)

    def reported_sizes(self, sizes: Floats) -> Floats:
        """How far each of the user's parameters could move, if each working one may move by its size."""
        return sizes if self.basis is None else np.asarray(magnitudes(self.basis) @ sizes)

    def working(self, reported: Floats) -> Floats:
        return self.working_moves(reported - self.origin)

    def working_moves(self, moves: Floats) -> Floats:
        return moves if self.basis is None else np.asarray(self._inverse @ moves)

    def reported_jacobian(self, jacobian: Floats) -> Floats:
        """Maps derivatives in the working parameters to derivatives in the user's."""
        return jacobian if self.basis is None else np.asarray(jacobian @ self._inverse)

    def working_jacobian(self, jacobian: Floats) -> Floats:
        return jacobian if self.basis is None else np.asarray(jacobian @ self.basis)

    @cached_property
    def _inverse(self) -> Sparse:
        """The basis is (I - N) D with D diagonal and N nilpotent, so the series I + N + N² + … ends."""
        assert self.basis is not None
        units = self.basis.diagonal()
        power = total = selection(np.arange(len(units)), len(units))
        nilpotent = power - self.basis.multiply(1 / units).tocsr()
        nilpotent.setdiag(0)
        while (power := power @ nilpotent).count_nonzero():
            total = total + power
        return selection(np.arange(len(units)), len(units), 1 / units) @ total

    def applied_to(self, program: Program) -> Program:
        """Rewrites `program` to read the working parameters instead of the user's."""
        if (basis := self.basis) is None:
            return program

        def in_working(step: Linear) -> Linear:
            if step.X is None:
                return step
            if basis.nnz == len(self.origin):
                X = step.X if (basis.data == 1).all() else scale_columns(step.X, basis.diagonal())
            else:
                X = precise_product(step.X, basis)
            constant = step.constant + step.X @ self.origin if self.origin.any() else step.constant
            return replace(step, constant=constant, X=X)

        return program.with_linear_steps(in_working)


def find_scaling(program: Program, functions: Ints) -> Scaling:
    """`functions` are the outputs that involve p. The others are side conditions, which say nothing of units."""
    count, output, nonlinear = program.parameters, program.output, program.nonlinear_parameters
    unchanged = Scaling(np.zeros(count))
    if not nonlinear.any() and (output.X is None or _are_signs(output.X.data)):
        return unchanged
    program = program.on_outputs(functions)
    mixing = _orthogonalising(program, nonlinear)
    origin, ranges = _origin(program)
    program = Scaling(origin, mixing).applied_to(program)
    units = natural_units(program) if nonlinear.any() else np.ones(count)
    origin, units = origin - ranges / 2, np.where(ranges > 0, ranges, units)
    if program.output.X is not None:
        units = np.where(nonlinear, units, 1 / power_of_two(column_maxima(program.output.X)))
    if mixing.nnz == count and not origin.any() and (units == 1).all():
        return unchanged
    return Scaling(origin, scale_columns(mixing, units))


def _are_signs(values: Floats) -> bool:
    return all((np.abs(values[part]) == 1).all() for part in row_chunks(len(values)))


def _orthogonalising(program: Program, nonlinear: Bools) -> Sparse:
    """Linear parameters are mixed only with each other, and so stay linear."""
    stacked, basis = program.parameter_coefficients, selection(np.arange(len(nonlinear)), len(nonlinear))
    for group in (np.flatnonzero(nonlinear), np.flatnonzero(~nonlinear)):
        if not len(group):
            continue
        own = stacked if len(group) == len(nonlinear) else stacked[:, group]
        if (found := orthogonalising_basis(own)) is not None:
            placing = selection(group, len(nonlinear))
            basis = basis + placing.T @ sparse.csr_array(found - np.eye(len(group))) @ placing
    return basis.tocsr()


def _origin(program: Program) -> tuple[Floats, Floats]:
    """Centres a parameter like the m of `x - m`, where the scores x are far from zero beside their spread.

    A change point has no slope outside the scores, and may have an optimum between any two. So it is always centred,
    and gets the range over which its starts should lie. Other parameters have the range 0.
    """
    origin, ranges = np.zeros((2, program.parameters))
    for slot, (step, following) in enumerate(pairwise(program.steps)):
        if not isinstance(step, Linear) or step.X is None or step.inputs or step.A is not None:
            continue
        constant = step.constant + step.X @ origin
        if not np.ptp(constant) > 0:
            continue
        columns, is_change_point = ScaledColumns(step.X), slot in program.kinks
        spread = np.abs(constant - step.X @ columns.fit(constant)).max()
        if CANCELLATION < spread / np.abs(constant).max() < (np.inf if is_change_point else NEARLY_PARALLEL):
            origin -= columns.fit(constant - 2 * spread * _needs_positive(following))
            if is_change_point:
                shifts = np.abs(columns.fit(np.ones(len(constant))))
                ranges = np.maximum(ranges, 2 * spread * shifts * (shifts > NULL_COMPONENT * columns.scale))
    return origin, ranges


def _needs_positive(step: Step) -> bool:
    """Whether the step has a pole or an edge at zero, from which its argument should start away."""
    if not isinstance(step, Elementwise):
        return False
    if step.exponent is None:
        return step.function in ("log", "lgamma")
    return bool(((step.exponent < 0) | (step.exponent % 1 != 0)).any())
