"""A model as a set of values of its parameters, for a likelihood that is a function of them.

The widest model of a `given` chain makes the likelihood, from its equations on p. Its side conditions, and the
equations of each model that is given it, are restrictions. The coordinates θ are those working parameters that the
likelihood or a restriction can tell apart, so redundant parameters stay as free to shift as in any other model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import field
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.binding import Binder
from hypolang.compiler.coding import Coding
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.graph import Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import magnitudes, reciprocal, row_norms, to_dense
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.numerics.programs.scaling import Scaling
from hypolang.numerics.tolerances import CHAIN_NOISE, NEAR_SURFACE, ON_SURFACE, RANK_AT_FIT, SPANNED
from hypolang.records import record
from hypolang.sampling.likelihoods.parametric import ParametricLikelihood

_NUDGE = 1e-6
"""The step in θ of a difference between two exact Jacobians."""
_LONGEST_STEP = 2.0


@record
class Problem:
    """The likelihood of the widest model of a chain, on one sample."""

    system: System
    """That model's equations."""
    likelihood: ParametricLikelihood
    readings: Floats
    """The likelihood's coordinates are β = `readings @ b`, for the system's working parameters b."""
    starts: list[Floats]
    """Working parameters to start from."""
    deviations: Ints = field(default_factory=lambda: np.zeros(0, int))
    """The places of the user's parameters in which the likelihood is even, and which are taken as positive."""


class Functions(Protocol):
    @property
    def is_linear(self) -> bool: ...

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        """Returns the values and their Jacobian."""


def is_on_table(block: Block) -> bool:
    return any(term.node.has_p for term in block.grid.terms)


def padded(scaling: Scaling, count: int) -> Scaling:
    """Extends `scaling` to `count` parameters, of which the added ones stay in the user's units."""
    if not (added := count - len(scaling.origin)):
        return scaling
    basis = None if scaling.basis is None else sparse.block_diag([scaling.basis, sparse.eye(added)], format="csr")
    return Scaling(np.append(scaling.origin, np.zeros(added)), None if basis is None else sparse.csr_array(basis))


class ParameterSpace:
    def __init__(self, model: Model, problem: Problem) -> None:
        self.model, self.problem, widest, written = model, problem, problem.system, model.written
        count = sum(map(len, written.parameters.values()))
        self.system = widest
        """The model's equations, whose working parameters begin with the widest model's."""
        if written is not widest:
            self.system = System(written.layout, written.blocks, written.arrays, _scaling=padded(widest.scaling, count))
        own = [block for block in widest.blocks if not is_on_table(block)]
        blocks = [block for block in (*own, *written.blocks[len(widest.blocks) :]) if block.size]
        program = self.bound(blocks) if blocks else None
        readings = np.pad(problem.readings, ((0, 0), (0, count - problem.readings.shape[1])))
        coefficients = to_dense(program.parameter_coefficients) if program else np.zeros((0, count))
        read = np.vstack([readings, coefficients * reciprocal(row_norms(coefficients))[:, None]])
        self._columns = ScaledColumns(read)
        self.basis = self._columns.scale[:, None] * self._columns.unit.whitener
        """The working parameters are `basis @ θ`, and a change of one in θ is about as large as one in β."""
        self.coordinates = (read @ self.basis).T @ read
        """Maps working parameters to the θ that has the same likelihood and meets the same restrictions."""
        self.readings = readings @ self.basis
        self.restrictions = [Equations(self, program, self.basis)] if program else []

    def bound(self, blocks: Sequence[Block], further: Mapping[Unknowns, Ints] | None = None) -> Program:
        """Returns the program of `blocks` on every cell, in the working parameters and then any `further` ones."""
        bare = System(self.system.layout, tuple(blocks), ())
        cells = bare.layout.all_cells if bare.margins else bare.layout.cells(np.zeros(0, int))
        program = Binder({**self.system.parameters, **(further or {})}, bare.used, cells).program(bare.root)
        return padded(self.system.scaling, program.parameters).applied_to(program)

    @property
    def redundant(self) -> Floats:
        """The moves of the working parameters that change nothing, one a column."""
        return self._columns.null

    @cached_property
    def coding(self) -> Coding:
        """The coding of the user's parameters."""
        return self.system.coding_along(self.redundant, np.ones(len(self.basis)))

    def coded(self, program: Program) -> "Equations":
        """Returns `program` as a function of θ through the parameters in their coding."""
        scaling = self.system.scaling
        origin = scaling.working(self.coding.of(scaling.origin))
        return Equations(self, program, self.coding.in_working(scaling).of(self.basis), origin)

    def from_wider(self, working: Floats, own: Floats | None = None) -> Floats:
        """Returns θ for a wider model's working parameters, with any new parameters as at `own`, or else at one."""
        whole = np.ones(len(self.basis)) if own is None else self.basis @ own
        whole[: len(working)] = working
        return np.asarray(self.coordinates @ whole)

    def deviations(self, theta: Floats) -> Floats:
        return self.system.scaling.reported(self.basis @ theta)[self.problem.deviations]

    @cached_property
    def deviation_moves(self) -> Floats:
        """The moves of θ that raise one standard deviation by one, and leave the user's other parameters still."""
        moves = np.eye(len(self.basis))[:, self.problem.deviations]
        return np.asarray(self.coordinates @ self.system.scaling.working_moves(moves))

    def restored(self, theta: Floats, held: Sequence[Functions] = ()) -> Floats | None:
        """Returns a point near θ that meets the restrictions and has `held` at zero, or None if none is found."""
        for _ in range(60):
            theta = theta - 2 * self.deviation_moves @ np.minimum(self.deviations(theta), 0)
            values, jacobian = self.linearised(theta, held)
            if not np.isfinite(jacobian.sum() + values.sum()):
                return None
            if (distance := np.abs(values).max(initial=0) / (1 + np.abs(theta).max(initial=0))) < ON_SURFACE:
                return theta
            step = np.linalg.lstsq(jacobian, values, RANK_AT_FIT)[0]
            is_linear = all(each.is_linear for each in (*self.restrictions, *held))
            theta = theta - (step if is_linear else step / max(1, np.abs(step).max(initial=0) / _LONGEST_STEP))
        return theta if distance < NEAR_SURFACE else None

    def linearised(self, theta: Floats, held: Sequence[Functions] = ()) -> tuple[Floats, Floats]:
        """Returns the restrictions and their Jacobian, with each row scaled to a gradient of length one."""
        values, jacobian = self._stacked(theta, held)
        units = reciprocal(row_norms(jacobian))
        return values * units, jacobian * units[:, None]

    def _stacked(self, theta: Floats, held: Sequence[Functions]) -> tuple[Floats, Floats]:
        parts = [(np.zeros(0), np.zeros((0, len(theta)))), *(each(theta) for each in (*self.restrictions, *held))]
        return np.concatenate([values for values, _ in parts]), np.concatenate([jacobian for _, jacobian in parts])

    def tangent(self, theta: Floats, held: Sequence[Functions] = ()) -> Floats:
        """Returns orthonormal columns that span the moves which keep the restrictions."""
        return null_space(self.linearised(theta, held)[1])

    def curvature(self, theta: Floats, tangent: Floats, gradient: Floats, held: Sequence[Functions] = ()) -> Floats:
        """Returns what the bending of the restrictions adds to the information along `tangent`."""
        if all(each.is_linear for each in (*self.restrictions, *held)) or not tangent.size:
            return np.zeros((tangent.shape[1],) * 2)
        jacobian = self._stacked(theta, held)[1]
        units = reciprocal(row_norms(jacobian))
        multipliers = units * np.linalg.lstsq(jacobian.T * units, gradient, RANK_AT_FIT)[0]
        changes = [multipliers @ (self._stacked(theta + _NUDGE * move, held)[1] - jacobian) for move in tangent.T]
        curvature = np.array(changes) @ tangent / _NUDGE
        return np.asarray(curvature + curvature.T) / 2


def null_space(rows: Floats) -> Floats:
    """Returns an orthonormal basis of the moves that `rows`, each of length one or zero, do not see."""
    if not rows.size:
        return np.eye(rows.shape[1])
    _, sizes, axes = np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    return np.asarray(axes[np.count_nonzero(sizes > RANK_AT_FIT) :].T)


@record
class Equations:
    """A program as a function of θ. Its probabilities are those that the likelihood gives."""

    space: ParameterSpace
    program: Program
    basis: Floats
    """The program reads the working parameters `origin + basis @ θ`."""
    origin: Floats | float = 0.0

    @property
    def is_linear(self) -> bool:
        return len(self.program.steps) == 1 and not self.program.cells

    def changes_along(self, theta: Floats, moves: Floats) -> Bools:
        """Marks the functions that change with these moves of the working parameters, which leave p as it is."""
        X = self._evaluate(theta)[0].X
        noise = np.outer(magnitudes(X) @ np.ones(len(moves)), np.abs(moves).max(0, initial=0))
        return np.asarray((np.abs(X @ moves) > SPANNED * noise).any(1))

    def _evaluate(self, theta: Floats) -> tuple[Evaluation, Floats]:
        beta, likelihood = self.space.readings @ theta, self.space.problem.likelihood
        p, by_beta = likelihood.table(beta) if self.program.cells else (np.zeros(0), np.zeros((0, len(beta))))
        return self.program.evaluate(p, self.origin + self.basis @ theta), by_beta

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        (at, by_beta), readings = self._evaluate(theta), self.space.readings
        with np.errstate(all="ignore"):
            jacobian = at.H @ by_beta @ readings + at.X @ self.basis
            sizes = magnitudes(at.H) @ np.abs(by_beta) @ np.abs(readings) + magnitudes(at.X) @ np.abs(self.basis)
            return at.value, np.where(np.abs(jacobian) < CHAIN_NOISE * sizes, 0, jacobian)
