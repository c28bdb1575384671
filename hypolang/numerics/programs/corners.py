"""The corners of a program, where the argument of `abs` is zero or two terms of a `max` or `min` tie.

Newton's method stalls at a corner, since the gradient on each side points across it. Along the corner the program is
smooth. So an optimum there is an ordinary one of the program with one more equation, that the argument is zero.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Sparse
from hypolang.numerics.operations import magnitudes, scale_rows, stack_rows, to_sparse
from hypolang.numerics.programs.program import Evaluation, Linear, Program
from hypolang.numerics.tolerances import FEASIBLE


def corners_of(at: Evaluation) -> dict[int, Bools]:
    """Marks the arguments that are zero, for each step that has any."""
    steps = ((slot, at.program.steps[slot]) for slot in sorted(at.program.kinks))
    found = {slot: _is_zero(step, at, at.values[slot]) for slot, step in steps if isinstance(step, Linear)}
    return {slot: zero for slot, zero in found.items() if zero.any()}


def held_at_corners(at: Evaluation) -> Program | None:
    """Returns the program along the corners at which `at` lies, with their equations last, or None if at none."""
    if not (corners := corners_of(at)):
        return None
    steps = list(at.program.with_linear_steps(lambda step: step.changed(to_sparse)).steps[:-1])
    outputs = [at.program.output.changed(to_sparse)]
    for slot, zero in corners.items():
        step = steps[slot]
        assert isinstance(step, Linear)
        outputs.append(step.on_rows(np.flatnonzero(zero)))
        steps[slot] = replace(step.changed(partial(scale_rows, 1.0 - zero)), constant=step.constant * ~zero)
    return replace(at.program, steps=(*steps, _stacked(outputs)), dense=False)


def _is_zero(step: Linear, at: Evaluation, value: Floats) -> Bools:
    """An argument is judged beside its terms. Working parameters have a natural size of one."""
    terms = ((step.A, at.p), (step.X, 1 + np.abs(at.b)), *((matrix, at.values[k]) for k, matrix in step.inputs))
    size = sum(magnitudes(matrix) @ np.abs(vector) for matrix, vector in terms if matrix is not None)
    return np.asarray(np.abs(value) < FEASIBLE * size)


def _stacked(steps: list[Linear]) -> Linear:
    def stack(matrices: list[Sparse | None]) -> Sparse | None:
        width = next((matrix.shape[1] for matrix in matrices if matrix is not None), None)
        if width is None:
            return None
        blanks = (sparse.csr_array((len(step.constant), width)) for step in steps)
        return stack_rows([blank if own is None else own for own, blank in zip(matrices, blanks, strict=True)])

    inputs = [dict(step.inputs) for step in steps]
    return Linear(
        np.concatenate([step.constant for step in steps]),
        stack([step.A for step in steps]),
        stack([step.X for step in steps]),
        tuple((slot, stack([own.get(slot) for own in inputs])) for slot in sorted(set().union(*inputs))),
    )
