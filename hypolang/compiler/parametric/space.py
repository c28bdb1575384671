"""A model as a set of values of its parameters, for a likelihood that is a function of them.

The widest model of a `given` chain makes the likelihood, from its equations on p. Its side conditions, and the
equations of each model that is given it, are restrictions. The coordinates θ are those working parameters that the
likelihood or a restriction can tell apart, so redundant parameters stay as free to shift as in any other model.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.binding import Binder, usage
from hypolang.compiler.coding import Coding
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.graph import Affine, Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import magnitudes, reciprocal, row_norms, to_dense
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.numerics.programs.scaling import Scaling
from hypolang.numerics.tolerances import CHAIN_NOISE, NEAR_SURFACE, ON_SURFACE, RANK_AT_FIT, SPANNED
from hypolang.records import cached_property, record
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
    notes: list[str] = field(default_factory=list)
    zeros: Callable[[Floats], tuple[Floats, Floats]] | None = None
    """Functions of β, with their Jacobian, held at zero in every fit, such as the logs of the populations' totals."""


class Functions(Protocol):
    @property
    def is_linear(self) -> bool: ...

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        """Returns the values and their Jacobian."""


Computation: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""Gives some values and their Jacobian in θ."""


class Computed(Unknowns, ABC):
    """A leaf of the graph that is a function of θ, and that no program could compute."""

    @abstractmethod
    def computation(self, space: "ParameterSpace") -> Computation: ...


@record
class _Zeros:
    of_beta: Callable[[Floats], tuple[Floats, Floats]]
    readings: Floats
    is_linear: bool = False

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        values, jacobian = self.of_beta(self.readings @ theta)
        return values, jacobian @ self.readings


def is_on_table(block: Block) -> bool:
    return any(term.node.has_p for term in block.grid.terms)


def padded(scaling: Scaling, count: int) -> Scaling:
    """Extends `scaling` to `count` parameters, of which the added ones stay in the user's units."""
    if not (added := count - len(scaling.origin)):
        return scaling
    basis = None if scaling.basis is None else sparse.block_diag([scaling.basis, sparse.eye(added)], format="csr")
    return Scaling(np.append(scaling.origin, np.zeros(added)), None if basis is None else sparse.csr_array(basis))


def program_of(root: Affine, owner: System, further: Mapping[Unknowns, Ints]) -> Program:
    """Returns a program in the working parameters of `owner`, followed by `further` in the user's units."""
    cells = owner.layout.all_cells if root.has_p else owner.layout.cells(np.zeros(0, int))
    program = Binder({**owner.parameters, **further}, usage(root), cells).program(root)
    return padded(owner.scaling, program.parameters).applied_to(program)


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
        bound = self.bound(blocks) if blocks else None
        readings = np.pad(problem.readings, ((0, 0), (0, count - problem.readings.shape[1])))
        coefficients = to_dense(bound.program.parameter_coefficients[:, :count]) if bound else np.zeros((0, count))
        read = np.vstack([readings, coefficients * reciprocal(row_norms(coefficients))[:, None]])
        self._columns = ScaledColumns(read)
        self.basis = self._columns.whitener
        """The working parameters are `basis @ θ`, and a change of one in θ is about as large as one in β."""
        self.coordinates = (read @ self.basis).T @ read
        """Maps working parameters to the θ that has the same likelihood and meets the same restrictions."""
        self.readings = readings @ self.basis
        self.restrictions: list[Functions] = [Equations(self, bound, self.basis)] if bound else []
        if problem.zeros:
            self.restrictions.append(_Zeros(problem.zeros, self.readings))

    def bound(self, blocks: Sequence[Block], further: Mapping[Unknowns, Ints] | None = None) -> "Bound":
        """Binds `blocks` to every cell, and to the working parameters followed by any `further` ones."""
        bare = System(self.system.layout, tuple(blocks), ())
        computed = [node for node in bare.used if isinstance(node, Computed)]
        program = program_of(
            bare.root, self.system, {**(further or {}), **{node: np.arange(node.size) for node in computed}}
        )
        return Bound(program, [node.computation(self) for node in computed])

    @property
    def redundant(self) -> Floats:
        """The moves of the working parameters that change nothing, one a column."""
        return self._columns.null

    @cached_property
    def coding(self) -> Coding:
        """The coding of the user's parameters."""
        return self.system.coding_along(self.redundant, np.ones(len(self.basis)))

    def coded(self, bound: "Bound") -> "Equations":
        """Returns a function of θ through the parameters in their coding."""
        scaling = self.system.scaling
        origin = scaling.working(self.coding.of(scaling.origin))
        return Equations(self, bound, self.coding.in_working(scaling).of(self.basis), origin)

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
        longest, last = _LONGEST_STEP, 0 * theta
        for _ in range(60):
            theta = theta - 2 * self.deviation_moves @ np.minimum(self.deviations(theta), 0)
            values, jacobian = self.linearised(theta, held)
            if not np.isfinite(jacobian.sum() + values.sum()):
                return None
            if (distance := np.abs(values).max(initial=0) / (1 + np.abs(theta).max(initial=0))) < ON_SURFACE:
                return theta
            step = np.linalg.lstsq(jacobian, values, RANK_AT_FIT)[0]
            is_linear = all(each.is_linear for each in (*self.restrictions, *held))
            if step @ last < -(last @ last) / 2:
                longest = np.abs(last).max() / 2  # The steps are leaping from one tail of a probability to the other.
            last = step if is_linear else step / max(1, np.abs(step).max(initial=0) / longest)
            theta = theta - last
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
class Bound:
    program: Program
    computations: list[Computation]
    """These give the program's last parameters."""


@record
class Equations:
    """A program as a function of θ. Its probabilities are those that the likelihood gives."""

    space: ParameterSpace
    bound: Bound
    basis: Floats
    """The program reads the working parameters `origin + basis @ θ`."""
    origin: Floats | float = 0.0

    @property
    def is_linear(self) -> bool:
        return len(self.bound.program.steps) == 1 and not (self.bound.program.cells or self.bound.computations)

    def changes_along(self, theta: Floats, moves: Floats) -> Bools:
        """Marks the functions that change with these moves of the working parameters, which leave p as it is."""
        if not moves.size:
            return np.zeros(self.bound.program.size, bool)
        X = self._evaluate(theta)[0].X[:, : len(moves)]
        noise = np.outer(magnitudes(X) @ np.ones(len(moves)), np.abs(moves).max(0))
        return np.asarray((np.abs(X @ moves) > SPANNED * noise).any(1))

    def _evaluate(self, theta: Floats) -> tuple[Evaluation, Floats, Floats]:
        """Also returns the Jacobians of the program's cells and parameters in θ."""
        program, readings, likelihood = self.bound.program, self.space.readings, self.space.problem.likelihood
        p, by_beta = (
            likelihood.table(readings @ theta) if program.cells else (np.zeros(0), np.zeros((0, len(readings))))
        )
        parts = [(self.origin + self.basis @ theta, self.basis), *(each(theta) for each in self.bound.computations)]
        values, jacobians = map(np.concatenate, zip(*parts, strict=True))
        return program.evaluate(p, values), by_beta @ readings, jacobians

    def __call__(self, theta: Floats) -> tuple[Floats, Floats]:
        at, of_cells, of_parameters = self._evaluate(theta)
        with np.errstate(all="ignore"):
            jacobian = at.H @ of_cells + at.X @ of_parameters
            sizes = magnitudes(at.H) @ _largest(of_cells) + magnitudes(at.X) @ _largest(of_parameters)
            # A function that is constant on the model must not be scaled up into a restriction.
            return at.value, np.where(_largest(jacobian) < CHAIN_NOISE * sizes, 0, jacobian.T).T


def _largest(jacobian: Floats) -> Floats:
    return np.asarray(np.abs(jacobian).max(1, initial=0))
