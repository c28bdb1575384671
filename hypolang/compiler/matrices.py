"""The labelled matrices of the textbook, for those who ask. A, K, X and H stay sparse until they are read."""

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.compiler.coding import independent_rows
from hypolang.compiler.labelled import Labelled, distinct_sums
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.linear.orthogonalising import orthogonalising_basis
from hypolang.numerics.operations import (
    column_norms,
    precise_product,
    reciprocal,
    row_norms,
    to_dense,
    to_sparse,
    totals,
)
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tolerances import ELIMINATION_NOISE, RANK_AFTER_SOLVE, SOLVE_NOISE
from hypolang.records import cached_property

NAMES = ("A", "K", "h", "X", "C", "c", "L", "l", "F", "H", "G", "p", "b")


def _tidy(values: Floats) -> Floats:
    """Removes rounding error from entries that are plainly whole numbers or zero."""
    whole = np.round(values)
    size = np.abs(values).max(axis=-1, keepdims=True, initial=0)
    return np.where(np.abs(values - whole) <= SOLVE_NOISE * size, whole, values)


def _solved_for(conditions: Floats, target: Floats, scale: Floats) -> tuple[Floats, Sparse, Ints]:
    """Solves `conditions @ b = target` for the last parameters, as b = origin + basis @ b[free]."""
    scaled = conditions * scale
    units = reciprocal(row_norms(scaled))
    rows = independent_rows(scaled * units[:, None])
    square, target = (scaled * units[:, None])[rows], (target * units)[rows]
    solved = np.sort(len(scale) - 1 - independent_rows(square.T[::-1]))
    free = np.setdiff1d(np.arange(len(scale)), solved)
    origin = np.zeros(len(scale))
    origin[solved] = np.linalg.solve(square[:, solved], target)
    moves = -np.linalg.solve(square[:, solved], square[:, free])
    moves = _tidy(np.where(np.abs(moves) > ELIMINATION_NOISE, moves, 0) * scale[solved, None] / scale[free])
    basis = totals(free, len(scale)) + totals(solved, len(scale)) @ to_sparse(moves)
    return origin * scale, basis, free


def _dense(matrix: Matrix) -> Floats:
    limits.DENSE_ENTRIES.check(matrix.shape[0] * matrix.shape[1])
    return to_dense(matrix)


class Design:
    """F(p) + shift = X γ at full column rank, where γ are the parameters `free` and b = origin + basis γ."""

    def __init__(self, system: System) -> None:
        program, rows = system.written_program(system.cells), system.function_rows
        whole = sparse.csr_array((program.size, 0)) if program.output.X is None else to_sparse(program.output.X)
        self.sizes = column_norms(whole)
        side = np.setdiff1d(np.arange(program.size), rows)
        conditions = np.concatenate([_dense(whole[side]), system.written_coding.conditions])
        target = np.concatenate([-program.output.constant[side], np.zeros(len(system.written_coding.conditions))])
        self.origin, self.basis, self.free = _solved_for(conditions, target, reciprocal(self.sizes))
        product, sizes = -whole[rows] @ self.basis, abs(whole[rows]) @ abs(self.basis)
        self.X: Sparse = to_sparse(product.multiply(abs(product) > SOLVE_NOISE * sizes))
        self.shift = whole[rows] @ self.origin
        labels = system.column_labels
        self.labels = [labels[k] for k in self.free]

    @cached_property
    def mixing(self) -> Floats | None:
        """T such that X T has no nearly parallel columns, like the powers of a year; None if X has none."""
        return orthogonalising_basis(self.X)

    @cached_property
    def spanning(self) -> Floats:
        """Columns with the span of X's, among which ranks can be told."""
        return _dense(self.X if self.mixing is None else precise_product(_dense(self.X), self.mixing))


class Matrices:
    def __init__(self, model: Model, sample: Sample | None) -> None:
        self.model, self.sample = model, sample
        self.system = model.written
        self._parent = Matrices(model.parent, sample) if model.parent else None
        self._made: dict[str, Labelled | None] = {}

    @cached_property
    def _only_parameters(self) -> bool:
        """Whether the hypothesis restricts only the `given` model's parameters, and so shares its functions."""
        return bool(self._parent and len(self._parent.system.function_rows) == len(self.system.function_rows))

    def get(self, name: str) -> Labelled | None:
        if name not in self._made:
            self._made |= dict.fromkeys([name]) | self._make(name)
        return self._made[name]

    def _make(self, name: str) -> dict[str, Labelled | None]:
        if self.system.form == "parametric":
            return self._jacobians() if name in ("H", "G", "p", "b") else {}
        if name in ("C", "c"):
            return self._contrasts() if self._only_parameters else {}
        if name in ("L", "l"):
            return self._constraints()
        return (self._parent if self._parent and self._only_parameters else self)._functions_and_design(name)

    def _functions_and_design(self, name: str) -> dict[str, Labelled | None]:
        if name == "X":
            return {"X": Labelled(self._functions, self._design.labels, self._design.X)}
        if self.system.form == "general":
            return self._at_table() if name in ("F", "H", "p") else {}
        if name == "h":
            return {"h": Labelled(self._functions, ["h"], self._on_all_cells.output.constant + self._design.shift)}
        return self._operators() if name in ("A", "K") else {}

    @cached_property
    def _design(self) -> Design:
        return Design(self.system)

    def _functions(self) -> list[str]:
        return self.system.row_labels(self.system.function_rows)

    def _cells(self) -> list[str]:
        return self.system.layout.all_cells.labels()

    @cached_property
    def _on_all_cells(self) -> Program:
        return self.system.functions(self.system.layout.all_cells)

    def _operators(self) -> dict[str, Labelled | None]:
        program = self._on_all_cells
        if logs := program.logarithms(program.output):
            K, sums = distinct_sums(*logs, self._cells)
            return {"A": sums, "K": Labelled(self._functions, lambda: sums.rows, K)}
        A = program.output.A
        if A is None:
            A = sparse.csr_array((program.size, len(self.system.layout.all_cells)))
        return {"A": Labelled(self._functions, self._cells, A)}

    def _at_table(self) -> dict[str, Labelled | None]:
        labels, cells, program = self._cells, self.system.layout.all_cells, self._on_all_cells
        p = cells.proportions(self.sample.on(cells)) if self.sample else cells.normalised(np.ones(len(cells)))
        at = program.evaluate(p, np.zeros(program.parameters))
        if not at.exists and not self.sample:
            p = cells.normalised(np.random.default_rng(0).uniform(1, 2, len(cells)))
            at = program.evaluate(p, np.zeros(program.parameters))
        if not at.exists:
            raise error("undefined-at-data", "the functions or their derivatives do not exist at this table")
        F = Labelled(self._functions, ["F"], at.value + self._design.shift)
        return {"F": F, "H": Labelled(self._functions, labels, at.H), "p": Labelled(labels, ["p"], p)}

    def _jacobians(self) -> dict[str, Labelled | None]:
        system, point = self.system, next(generic_points(self.system))
        rows, cells = system.row_labels(np.arange(point.at.program.size)), system.cells.labels()
        labels = system.column_labels
        return {
            "H": Labelled(rows, cells, point.at.H),
            "G": Labelled(rows, labels, system.scaling.reported_jacobian(_dense(point.at.X))),
            "p": Labelled(cells, ["p"], point.p),
            "b": Labelled(labels, ["b"], system.scaling.reported(point.b)),
        }

    @cached_property
    def _jacobian(self) -> tuple[Floats, Floats]:
        """The functions' derivatives along the totals at a generic point of the model, and their full lengths."""
        cells, simplest = self.system.cells, self.model.simplest
        program = self.system.functions(cells)
        limits.DENSE_ENTRIES.check(program.size * max(program.size, len(cells)))
        p = cells.normalised(np.ones(len(cells)))
        if self.system.form != "linear":
            points = generic_points(simplest if simplest.cells.numbers.shape == cells.numbers.shape else self.system)
            # A term's model may hold only where cells are empty, as with cut points that are all zero.
            p = next((point.p for point in points), p)
        jacobian = to_dense(program.evaluate(p, np.zeros(program.parameters)).H) * p
        by_population = np.add.reduceat(
            jacobian, np.searchsorted(cells.population, np.arange(cells.population[-1] + 1)), axis=1
        )
        # Rates have no fixed totals to move along.
        return jacobian - by_population[:, cells.population] * p * (cells.fixed_totals >= 0), row_norms(jacobian)

    def _all_constraints(self) -> Floats:
        """Every combination of the functions that is free of parameters, each solved for its last function."""
        X = self._design.spanning
        units = reciprocal(row_norms(X * reciprocal(column_norms(X))))
        scaled = X * units[:, None] * reciprocal(column_norms(X))
        basis = independent_rows(scaled)
        rest = np.setdiff1d(np.arange(len(X)), basis)
        limits.DENSE_ENTRIES.check(len(rest) * len(X))
        combinations = np.eye(len(X))[rest]
        combinations[:, basis] = -np.linalg.solve(scaled[basis].T, scaled[rest].T).T * units[basis] / units[rest, None]
        return _tidy(combinations)

    def _new_restrictions(self, candidates: Floats) -> Ints:
        """The combinations of the functions that restrict p beyond the totals and the `given` hypotheses."""
        known = np.zeros((0, candidates.shape[1]))
        if self._parent:
            inherited = self._parent._all_constraints()
            known = np.pad(inherited, ((0, 0), (0, candidates.shape[1] - inherited.shape[1])))
        elif len(candidates) == self.model.df:
            return np.arange(len(candidates))
        stacked, (jacobian, sizes) = np.concatenate([known, candidates]), self._jacobian
        chosen = independent_rows(stacked @ jacobian * reciprocal(np.abs(stacked) @ sizes)[:, None], RANK_AFTER_SOLVE)
        chosen = chosen[chosen >= len(known)] - len(known)
        if len(chosen) != self.model.df:
            raise error(
                "unstable-rank", "the constraint form cannot be told reliably", hint="centre or rescale the scores"
            )
        return chosen

    def _constraints(self) -> dict[str, Labelled | None]:
        combinations = self._all_constraints()
        L = combinations[self._new_restrictions(combinations)]
        rows = [f"L{number}" for number in range(1, len(L) + 1)]
        made: dict[str, Labelled | None] = {"L": Labelled(rows, self._functions, L)}
        if self._parent and self._only_parameters:
            # F is the given model's, so a hypothesis such as `beta = 1` leaves a constant on the right.
            shift = self._parent._design.shift - self._design.shift
            if (np.abs(L @ shift) > SOLVE_NOISE * (np.abs(L) @ np.abs(shift))).any():
                made["l"] = Labelled(rows, ["l"], L @ shift)
        return made

    def _contrasts(self) -> dict[str, Labelled | None]:
        """C b = c, on the columns of the X of the model that this hypothesis is given."""
        assert self._parent
        outer, inner = self._parent._design, self._design
        functions = outer.X.shape[0]
        limits.DENSE_ENTRIES.check(functions**2)
        # The given model's parameters come first, and are moved into its own coding.
        coding, shared = self._parent.system.written_coding, len(outer.origin)
        basis = _dense(inner.basis)[:shared]
        reachable, origin = coding.of(basis)[outer.free], coding.of(inner.origin[:shared])[outer.free]
        sizes = column_norms(outer.X)
        lengths = reciprocal(column_norms(basis * outer.sizes[:, None]))
        moves = np.where(np.abs(reachable * sizes[:, None] * lengths) > ELIMINATION_NOISE, reachable, 0)
        _, normals, _ = _solved_for(moves.T, np.zeros(moves.shape[1]), sizes)
        C = to_dense(normals).T
        mixed = C if outer.mixing is None else C @ outer.mixing
        C = C[self._new_restrictions(mixed @ ScaledColumns(outer.spanning).fit(np.eye(functions)))]
        rows = [f"C{number}" for number in range(1, len(C) + 1)]
        c = np.where(np.abs(C @ origin) > ELIMINATION_NOISE * (np.abs(C) @ np.abs(origin)), C @ origin, 0)
        return {"C": Labelled(rows, outer.labels, C), "c": Labelled(rows, ["c"], c)}
