"""Functions of the cell probabilities p and the parameters b, as a list of vector steps with exact derivatives.

A dense program also takes a batch: p of shape (tables, cells) gives values and Jacobians with that leading axis.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.numerics.budget import spend
from hypolang.numerics.operations import (
    all_finite,
    column_norms,
    is_identity,
    magnitudes,
    rows_of,
    scale_rows,
    stack_columns,
    stack_rows,
    to_dense,
    to_sparse,
)
from hypolang.numerics.programs.functions import FUNCTIONS, LINKS, Derivatives, Link, power
from hypolang.numerics.tolerances import CHAIN_NOISE, ROUNDING
from hypolang.records import cached_property, record


def _inverse_of(link: Link, eta: Floats) -> Derivatives:
    probability, _, first, second = link.inverse(eta)
    return probability, first, second


ELEMENTWISE = FUNCTIONS | {f"inverse {name}": partial(_inverse_of, link) for name, link in LINKS.items()}


@record
class Linear:
    """constant + A p + X b + Σ matrix @ (an earlier step)."""

    constant: Floats
    A: Matrix | None
    X: Matrix | None
    inputs: tuple[tuple[int, Matrix], ...] = ()

    @cached_property
    def multiplied(self) -> list[tuple[int, Matrix | None]]:
        """The inputs with None for each identity matrix, as most are, so that no product is taken with it."""
        return [(slot, None if is_identity(matrix) else matrix) for slot, matrix in self.inputs]

    def changed(self, change: Callable[[Matrix], Matrix]) -> "Linear":
        """Returns the step with the same change made to each of its matrices."""
        A, X = (None if matrix is None else change(matrix) for matrix in (self.A, self.X))
        return Linear(self.constant, A, X, tuple((slot, change(matrix)) for slot, matrix in self.inputs))

    def on_rows(self, kept: Ints) -> "Linear":
        return replace(self.changed(lambda matrix: rows_of(matrix, kept)), constant=self.constant[kept])


@record
class Elementwise:
    function: str
    input: int
    exponent: Floats | None = None


@record
class Product:
    left: int
    right: int


Step: TypeAlias = Linear | Elementwise | Product


@record
class Program:
    """The last step is linear, and is the output."""

    steps: tuple[Step, ...]
    cells: int
    parameters: int
    dense: bool = False

    @property
    def output(self) -> Linear:
        last = self.steps[-1]
        assert isinstance(last, Linear)
        return last

    @property
    def size(self) -> int:
        return len(self.output.constant)

    def as_dense(self) -> "Program":
        return self if self.dense else replace(self.with_linear_steps(lambda step: step.changed(to_dense)), dense=True)

    @property
    def quickest(self) -> "Program":
        return self._dense_if_quicker or self

    @cached_property
    def _dense_if_quicker(self) -> "Program | None":
        """This is never the program itself: caching that would keep a large one alive until a collection."""
        tallest = max(len(step.constant) for step in self.steps if isinstance(step, Linear))
        entries = tallest * max(tallest, self.cells + self.parameters)
        filled = max(
            to_sparse(step.A).nnz if isinstance(step, Linear) and step.A is not None else 0 for step in self.steps
        )
        return self.as_dense() if entries <= 40_000 or entries <= min(10 * filled, 2e7) else None

    @cached_property
    def steps_on_p(self) -> dict[int, Step]:
        """The steps that depend on p, by their place."""
        return self._depending_on(lambda step: step.A is not None)

    @cached_property
    def steps_on_b(self) -> dict[int, Step]:
        """The steps that depend on the parameters, by their place."""
        return self._depending_on(lambda step: step.X is not None)

    def _depending_on(self, reads: Callable[[Linear], bool]) -> dict[int, Step]:
        found: dict[int, Step] = {}
        for slot, step in enumerate(self.steps):
            if (isinstance(step, Linear) and reads(step)) or not found.keys().isdisjoint(inputs_of(step)):
                found[slot] = step
        return found

    @cached_property
    def nonlinear_parameters(self) -> Bools:
        inner = np.zeros(self.parameters, bool)
        for step in self.steps[:-1]:
            if isinstance(step, Linear) and step.X is not None:
                inner[to_sparse(step.X).indices] = True
        return inner

    @cached_property
    def kinks(self) -> frozenset[int]:
        """The steps at whose zeros the program has a corner, which comes from `abs`, `max` or `min`."""
        corners = (step for step in self.steps if isinstance(step, Elementwise))
        return frozenset(step.input for step in corners if step.function in ("abs", "heaviside"))

    @cached_property
    def change_points(self) -> Bools:
        """The parameters that say where a corner is."""
        found = np.zeros(self.parameters, bool)
        for step in map(self.steps.__getitem__, self.kinks):
            if isinstance(step, Linear) and step.X is not None:
                found |= column_norms(step.X) > 0
        return found

    @cached_property
    def parameter_coefficients(self) -> Matrix:
        """The matrices through which the steps read the parameters, one above another."""
        matrices = [step.X for step in self.steps if isinstance(step, Linear) and step.X is not None]
        return stack_rows(matrices or [sparse.csr_array((self.size, self.parameters))])

    def evaluate(self, p: Floats, b: Floats) -> "Evaluation":
        return Evaluation(self, p, b)

    def with_linear_steps(self, change: Callable[[Linear], Linear]) -> "Program":
        return replace(self, steps=tuple(change(step) if isinstance(step, Linear) else step for step in self.steps))

    def on_cells(self, kept: Ints) -> "Program":
        """Restricts the program to the cells `kept`, with p zero elsewhere."""
        fewer = self.with_linear_steps(lambda step: step if step.A is None else replace(step, A=step.A[:, kept]))
        return replace(fewer, cells=len(kept))

    def on_outputs(self, kept: Ints) -> "Program":
        return self if len(kept) == self.size else replace(self, steps=(*self.steps[:-1], self.output.on_rows(kept)))

    def at_parameters(self, b: Floats) -> "Program":
        def held(step: Linear) -> Linear:
            return step if step.X is None else replace(step, constant=step.constant + step.X @ b, X=None)

        return replace(self.with_linear_steps(held), parameters=0)

    def linearised(self, p: Floats) -> "Program":
        """This program with every step that depends on p alone replaced by its tangent at `p`."""
        at = self.evaluate(p, np.ones(self.parameters))
        steps: list[Step] = []
        for slot, (step, value, jacobian) in enumerate(zip(self.steps, at.values, at.jacobians_in_p, strict=True)):
            with_b = slot in self.steps_on_b
            steps.append(step if with_b or jacobian is None else Linear(value - jacobian @ p, jacobian, None))
        return replace(self, steps=tuple(steps))

    def logarithms(self, step: Linear) -> tuple[Matrix, Matrix] | None:
        """Returns (K, A) if `step` takes only K log(A p) from earlier steps."""
        arguments = []
        for slot, _ in step.inputs:
            log = self.steps[slot]
            if not (isinstance(log, Elementwise) and log.function == "log"):
                return None
            inner = self.steps[log.input]
            if (
                not isinstance(inner, Linear)
                or inner.A is None
                or inner.X is not None
                or inner.inputs
                or inner.constant.any()
            ):
                return None
            arguments.append(inner.A)
        if step.A is not None or not arguments:
            return None
        return stack_columns([matrix for _, matrix in step.inputs]), stack_rows(arguments)


def inputs_of(step: Step) -> list[int]:
    if isinstance(step, Linear):
        return [slot for slot, _ in step.inputs]
    return [step.input] if isinstance(step, Elementwise) else [step.left, step.right]


def _times(matrix: Matrix, vector: Floats) -> Floats:
    # On small arrays `dot` takes half the time of `@`.
    product: Floats = matrix.dot(vector) if vector.ndim == 1 else (matrix @ vector.T).T
    return product


def _plus(total: Matrix | None, part: Matrix) -> Matrix:
    return part if total is None else total + part


class Evaluation:
    """A program's values and lazy derivatives, which are silently NaN or infinite outside a function's domain."""

    @np.errstate(all="ignore")
    def __init__(self, program: Program, p: Floats, b: Floats) -> None:
        spend(len(program.steps))
        self.program, self.p, self.b = program, p, b
        self.values: list[Floats] = []
        self._derivatives: dict[int, tuple[Floats, Floats]] = {}
        for step in program.steps:
            self.values.append(self._value(step))
        self.value = self.values[-1]

    def _value(self, step: Step) -> Floats:
        if isinstance(step, Linear):
            value = step.constant if step.A is None else step.constant + _times(step.A, self.p)
            if step.X is not None:
                value = value + _times(step.X, self.b)
            for slot, matrix in step.multiplied:
                value = value + (self.values[slot] if matrix is None else _times(matrix, self.values[slot]))
            return value
        if isinstance(step, Product):
            return self.values[step.left] * self.values[step.right]
        x = self.values[step.input]
        value, first, second = ELEMENTWISE[step.function](x) if step.exponent is None else power(x, step.exponent)
        self._derivatives[len(self.values)] = first, second
        return value

    def _partials(self, slot: int, step: Elementwise | Product) -> list[tuple[int, Floats]]:
        if isinstance(step, Elementwise):
            return [(step.input, self._derivatives[slot][0])]
        return [(step.left, self.values[step.right]), (step.right, self.values[step.left])]

    @np.errstate(all="ignore")
    def _jacobians(self, in_p: bool) -> list[Matrix | None]:
        jacobians: list[Matrix | None] = [None] * len(self.values)
        for slot, step in (self.program.steps_on_p if in_p else self.program.steps_on_b).items():
            if isinstance(step, Linear):
                total = step.A if in_p else step.X
                for k, matrix in step.multiplied:
                    if (inner := jacobians[k]) is not None:
                        total = _plus(total, inner if matrix is None else matrix @ inner)
            else:
                total = None
                for k, derivative in self._partials(slot, step):
                    if (inner := jacobians[k]) is not None:
                        total = _plus(total, scale_rows(derivative, inner))
            jacobians[slot] = total
        return jacobians

    @cached_property
    def jacobians_in_p(self) -> list[Matrix | None]:
        return self._jacobians(in_p=True)

    @cached_property
    def _jacobians_in_b(self) -> list[Matrix | None]:
        return self._jacobians(in_p=False)

    def _zero(self, width: int) -> Matrix:
        shape = self.program.size, width
        return np.zeros(shape) if self.program.dense else sparse.csr_array(shape)

    @cached_property
    @np.errstate(all="ignore")
    def sensitivity(self) -> Floats:
        """How far each output would move for a unit change in every log p, if nothing cancelled."""
        sizes: dict[int, Floats] = {}
        for slot, step in self.program.steps_on_p.items():
            if isinstance(step, Linear):
                total = None if step.A is None else _times(magnitudes(step.A), np.abs(self.p))
                for k, matrix in step.multiplied:
                    if k in sizes:
                        total = _plus(total, sizes[k] if matrix is None else _times(magnitudes(matrix), sizes[k]))
            else:
                total = None
                for k, derivative in self._partials(slot, step):
                    if k in sizes:
                        total = _plus(total, np.abs(derivative) * sizes[k])
            assert total is not None
            sizes[slot] = total
        return sizes.get(len(self.values) - 1, np.zeros(self.value.shape))

    @cached_property
    @np.errstate(all="ignore")
    def H(self) -> Matrix:
        """The Jacobian in p. A row that is only the rounding of terms that cancel is set to zero."""
        jacobian = self.jacobians_in_p[-1]
        if jacobian is None:
            return self._zero(self.program.cells)
        if len(self.program.steps) == 1:
            return jacobian
        size = magnitudes(jacobian) @ np.abs(self.p)[..., None]
        noise = size[..., 0] < CHAIN_NOISE * self.sensitivity
        return scale_rows(1.0 - noise, jacobian) if noise.any() else jacobian

    def rank_tolerance(self, least: float) -> float:
        """Returns `least`, or more if a row of H is a small difference of large terms, and so has few digits."""
        sizes = magnitudes(self.H) @ np.abs(self.p)
        return max(least, ROUNDING * float(np.max(self.sensitivity / np.where(sizes > 0, sizes, np.inf), initial=0)))

    @cached_property
    def X(self) -> Matrix:
        """The Jacobian in b."""
        jacobian = self._jacobians_in_b[-1]
        return self._zero(self.program.parameters) if jacobian is None else jacobian

    @cached_property
    def exists(self) -> bool:
        return all_finite(np.concatenate(self.values, axis=None)) and all_finite(self.H) and all_finite(self.X)

    def constant_outputs(self) -> Bools:
        """Marks the outputs that by their form, and not by underflow, depend on neither p nor b."""
        constant: list[Bools] = []
        for step in self.program.steps:
            if isinstance(step, Linear):
                terms = [(matrix, np.ones(matrix.shape[1])) for matrix in (step.A, step.X) if matrix is not None]
                terms += [(matrix, 1.0 - constant[slot]) for slot, matrix in step.inputs]
                reads = sum((magnitudes(matrix) @ varying for matrix, varying in terms), np.zeros(len(step.constant)))
                constant.append(reads == 0)
            elif isinstance(step, Elementwise):
                constant.append(constant[step.input] | (step.exponent == 0))
            else:
                left_zero, right_zero = (constant[k] & (self.values[k] == 0) for k in (step.left, step.right))
                constant.append((constant[step.left] & constant[step.right]) | left_zero | right_zero)
        return constant[-1]

    def adjoints(self, multipliers: Floats) -> list[Floats]:
        """The derivative of `multipliers @ value` in the value of each step."""
        adjoints = [np.zeros(len(value)) for value in self.values[:-1]] + [multipliers]
        for slot, step in reversed(list(enumerate(self.program.steps))):
            if isinstance(step, Linear):
                for k, matrix in step.multiplied:
                    adjoints[k] += adjoints[slot] if matrix is None else matrix.T.dot(adjoints[slot])
            else:
                for k, derivative in self._partials(slot, step):
                    adjoints[k] += derivative * adjoints[slot]
        return adjoints

    def gradients(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `multipliers @ value` in p and in b, without forming a Jacobian."""
        by_p, by_b = np.zeros(self.program.cells), np.zeros(self.program.parameters)
        for step, adjoint in zip(self.program.steps, self.adjoints(multipliers), strict=True):
            if isinstance(step, Linear) and step.A is not None:
                by_p += step.A.T @ adjoint
            if isinstance(step, Linear) and step.X is not None:
                by_b += step.X.T @ adjoint
        return by_p, by_b

    def hessian(self, multipliers: Floats) -> "Hessian":
        pairs: list[tuple[int, Floats, int]] = []
        for slot, (step, adjoint) in enumerate(zip(self.program.steps, self.adjoints(multipliers), strict=True)):
            if isinstance(step, Elementwise):
                pairs.append((step.input, adjoint * self._derivatives[slot][1] / 2, step.input))
            elif isinstance(step, Product):
                pairs.append((step.left, adjoint, step.right))
        jacobians = list(zip(self.jacobians_in_p, self._jacobians_in_b, strict=True))
        return Hessian([(jacobians[left], weight, jacobians[right]) for left, weight, right in pairs])


Jacobians: TypeAlias = tuple[Matrix | None, Matrix | None]


class Hessian:
    """Σ U' diag(w) V plus its transpose, applied to vectors and never formed: it may be cells × cells."""

    def __init__(self, terms: list[tuple[Jacobians, Floats, Jacobians]]) -> None:
        self._pairs = terms

    def in_parameters(self, count: int) -> Floats:
        """Forms the parameters' block, which is small."""
        half = np.zeros((count, count))
        for (_, left), weight, (_, right) in self._pairs:
            if left is not None and right is not None:
                half += to_dense(left.T @ scale_rows(weight, right))
        return half + half.T

    def matrix(self, cells: int, parameters: int) -> Floats:
        """Forms the Hessian of a dense program, in p and then the parameters."""
        half = np.zeros((cells + parameters, cells + parameters))
        parts = slice(cells), slice(cells, None)
        for lefts, weight, rights in self._pairs:
            for rows, left in zip(parts, lefts, strict=True):
                for columns, right in zip(parts, rights, strict=True):
                    if left is not None and right is not None:
                        half[rows, columns] += (left.T * weight) @ right
        return half + half.T

    @cached_property
    def _terms(self) -> list[tuple[list[Matrix | None], Floats, Jacobians]]:
        terms = []
        for left, weight, right in self._pairs:
            both = [(left, 2 * weight, left)] if left is right else [(left, weight, right), (right, weight, left)]
            terms += [([None if m is None else m.T for m in outer], w, inner) for outer, w, inner in both]
        return terms

    def times(self, in_p: Floats, in_b: Floats) -> tuple[Floats, Floats]:
        results = [np.zeros(len(in_p)), np.zeros(len(in_b))]
        for left, weight, right in self._terms:
            inner = np.zeros(len(weight))
            for matrix, vector in zip(right, (in_p, in_b), strict=True):
                if matrix is not None:
                    inner += matrix.dot(vector)
            for matrix, result in zip(left, results, strict=True):
                if matrix is not None:
                    result += matrix.dot(weight * inner)
        return results[0], results[1]
