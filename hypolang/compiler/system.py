"""A set of equations G(p, b) = 0, and the program that computes them on chosen cells.

Programs read working parameters, which are free of the scores' units and origins. Every vector `b` in the package is
in those, until `System.reported` turns it into the user's.
"""

import math
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.compiler.binding import Binder, usage
from hypolang.compiler.coding import Coding, Redundancy, Term, find_coding, fingerprints
from hypolang.compiler.hidden.product_cells import ProductCells
from hypolang.compiler.layout import Cells, Layout
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.graph import Affine, Apply, Margin, Node, Unknowns, in_order, is_sum_of_cells
from hypolang.diagnostics import error
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.linear.least_squares import LeastSquares, Solution
from hypolang.numerics.operations import (
    all_finite,
    column_norms,
    reciprocal,
    row_norms,
    rows_of,
    scale_rows,
    stack_rows,
    to_dense,
    to_sparse,
)
from hypolang.numerics.programs import program as steps
from hypolang.numerics.programs.program import Program
from hypolang.numerics.programs.scaling import Scaling, find_scaling
from hypolang.records import cached_property, record

_ENUMERATED = 4096


@record
class Linearisation:
    counts: Floats
    at: steps.Evaluation
    problem: LeastSquares
    solution: Solution


@dataclass(eq=False)
class System:
    layout: Layout
    blocks: tuple[Block, ...]
    arrays: tuple[Unknowns, ...]
    """The arrays of parameters, in order of first use."""
    owner: "System | None" = None
    """The system whose parameter vector this one borrows, if any."""
    _programs: dict[Cells, Program] = field(default_factory=dict, repr=False)
    _scaling: Scaling | None = field(default=None, repr=False)
    _latest: Linearisation | None = field(default=None, repr=False)

    @cached_property
    def _leaves(self) -> list[Node]:
        nodes = (term.node for block in self.blocks for term in block.grid.terms)
        return [leaf for node in nodes for leaf in (node.inputs if isinstance(node, Affine) else [node])]

    @cached_property
    def form(self) -> str:
        inner = [leaf for leaf in self._leaves if not isinstance(leaf, Unknowns)]
        if any(leaf.has_parameters for leaf in inner):
            return "parametric"
        if all(isinstance(leaf, Margin) for leaf in inner):
            return "linear"
        logs = (isinstance(leaf, Apply) and leaf.function == "log" and is_sum_of_cells(leaf.argument) for leaf in inner)
        return "loglinear" if all(logs) else "general"

    @property
    def separable(self) -> bool:
        """Whether every equation is a function of p minus a function of the parameters."""
        return not any(leaf.has_p and leaf.has_parameters for leaf in self._leaves)

    @cached_property
    def margins(self) -> list[Margin]:
        return [node for node in in_order(*self._leaves) if isinstance(node, Margin)]

    @cached_property
    def root(self) -> Affine:
        parts = [block.affine for block in self.blocks]
        if len(parts) == 1:
            return parts[0]

        def matrix_of(part: Affine, node: Node) -> Matrix:
            return part.terms[node] if node in part.terms else sparse.csr_array((part.size, node.size))

        terms = {
            node: stack_rows([matrix_of(part, node) for part in parts])
            for node in dict.fromkeys(node for part in parts for node in part.terms)
        }
        return Affine(sum(part.size for part in parts), terms, np.concatenate([part.constant for part in parts]))

    @cached_property
    def used(self) -> dict[Node, Bools]:
        return usage(self.root)

    @cached_property
    def parameters(self) -> dict[Unknowns, Ints]:
        """The elements of each array that make up the parameter vector, in order."""
        if self.owner:
            return self.owner.parameters
        terms = [term for block in self.blocks for term in block.grid.terms if term.node.has_parameters]
        whole = (term for term in terms if term.node in self.arrays and term.weight.all())
        plain = {term.node: np.flatnonzero(np.bincount(np.ravel(term.index))) for term in whole}
        if len(plain) == len(terms) and all(block.exists.all() for block in self.blocks):
            # Each array stands once in a sum, so a large model's matrices need not be built to see what it reads.
            return {array: plain[array] for array in self.arrays if array in plain}
        return {array: np.flatnonzero(self.used[array]) for array in self.arrays if array in self.used}

    @cached_property
    def places(self) -> dict[Unknowns, slice]:
        ends = np.cumsum([0, *map(len, self.parameters.values())])
        return {array: slice(int(ends[k]), int(ends[k + 1])) for k, array in enumerate(self.parameters)}

    @cached_property
    def parameter_names(self) -> list[str]:
        frame, names = self.layout.frame, []
        for array, elements in self.parameters.items():
            name, marks = array.key
            for levels in frame.labels_of(array.domains, frame.subscripts(array, elements), len(elements)):
                remaining = iter(levels)
                subscripts = ",".join("o" if mark else next(remaining) for mark in marks)
                names.append(name.partition("@")[0] + (f"[{subscripts}]" if marks else ""))
        return names

    @property
    def column_labels(self) -> list[str]:
        """The names, with `log` or `centred` before those of parameters that are fitted in such a form."""
        prefixes = [array.prefix for array, elements in self.parameters.items() for _ in elements]
        return [prefix + name for prefix, name in zip(prefixes, self.parameter_names, strict=True)]

    def parameters_from(self, other: "System", b: Floats) -> Floats:
        """This system's share of the parameter vector of a system that contains it."""
        b = other.scaling.reported(b)
        parts = [
            b[other.places[array]][np.searchsorted(other.parameters[array], elements)]
            for array, elements in self.parameters.items()
        ]
        return self.scaling.working(np.concatenate([np.zeros(0), *parts]))

    def row_labels(self, rows: Ints) -> list[str]:
        labels: list[str] = []
        start = 0
        for number, block in enumerate(self.blocks, 1):
            own = rows[(rows >= start) & (rows < start + block.size)] - start
            name = "log " * block.logged + (f"F{number}" if len(self.blocks) > 1 else "F")
            labels += [
                f"{name}[{label}]" if label else name for label in block.labels(block.instances(block.exists)[own])
            ]
            start += block.size
        return labels

    def block_of(self, row: int) -> Block:
        return self.blocks[int(np.searchsorted(np.cumsum([block.size for block in self.blocks]), row, side="right"))]

    @cached_property
    def function_rows(self) -> Ints:
        """The equations that involve p, as opposed to side conditions."""
        of_p = [any(term.node.has_p for term in block.grid.terms) for block in self.blocks]
        return np.flatnonzero(np.repeat(of_p, [block.size for block in self.blocks]))

    @cached_property
    def enumerates(self) -> bool:
        """Whether to compute with every cell. Margins of a far larger table need only some."""
        return self.layout.size <= max(_ENUMERATED, 4 * sum(margin.size for margin in self.margins))

    @cached_property
    def cells(self) -> Cells:
        """Enough cells for the margins to take every value near a generic one."""
        layout = self.layout
        if self.enumerates:
            return layout.all_cells
        # A sum of functions of the margins is fixed by its values where all responses but one margin's stand still.
        # Standing at each level in turn, and some cells at random, then leave room to move in every direction.
        shape, rng = layout.response_shape, np.random.default_rng(0)
        strides = [math.prod(shape[k + 1 :]) for k in range(len(shape))]
        profiles = [rng.integers(layout.profiles, size=200 if layout.excluded is None else 2000)]
        for margin in self.margins:
            moving = reduce(np.add.outer, (np.arange(shape[k]) * strides[k] for k in margin.kept)).ravel()
            for level in range(min(max(shape), 8)):
                profiles.append(
                    moving + sum(level % shape[k] * strides[k] for k in range(len(shape)) if k not in margin.kept)
                )
        starts = np.arange(len(layout.populations)) * layout.profiles
        return layout.cells(np.add.outer(starts, np.unique(np.concatenate(profiles))).ravel())

    def program(self, cells: Cells) -> Program:
        if cells not in self._programs:
            if len(self._programs) > 8:
                self._programs = {kept: self._programs[kept] for kept in self._programs if kept is self.cells}
            written = self._bind(self.root, self.used, cells)
            self._programs[cells] = self._scaling_from(written).applied_to(written)
        return self._programs[cells]

    def relabelled(self, layout: Layout, blocks: tuple[Block, ...]) -> "System":
        """The same equations where only labels and sample sizes differ, so that the program is the same too."""
        moved = System(layout, blocks, self.arrays, _scaling=self._scaling)
        if self.enumerates and self.cells in self._programs:
            moved._programs[moved.cells] = self._programs[self.cells]
        return moved

    def written_program(self, cells: Cells) -> Program:
        return self.program(cells) if self.scaling.basis is None else self._bind(self.root, self.used, cells)

    @property
    def scaling(self) -> Scaling:
        if self._scaling is None and not self.owner:
            self.program(self.cells)
        return self._scaling_from(None)

    def _scaling_from(self, written: Program | None) -> Scaling:
        """The program on any cells will do, since they do not change how the parameters enter."""
        if self.owner:
            return self.owner.scaling
        if self._scaling is None:
            assert written
            self._scaling = find_scaling(written, self.function_rows) if written.parameters else Scaling(np.zeros(0))
        return self._scaling

    def reported(self, b: Floats) -> Floats:
        """The user's parameters, for working parameters that are in the coding."""
        reported = self.scaling.reported(b)
        return self.written_coding.of(reported) if self.scaling.origin.any() else reported

    @cached_property
    def coding(self) -> Coding:
        """The coding of the working parameters."""
        return self.written_coding.in_working(self.scaling)

    @cached_property
    def written_coding(self) -> Coding:
        """The coding of the user's parameters."""
        return self.coding_along(self.design.null, self.design.scale)

    def coding_for(self, design: ScaledColumns, nonlinear: Bools | None = None) -> Coding:
        """`design` may be any matrix with the null space of this system's, in the user's parameters."""
        redundancy = Redundancy(to_dense(design.unit.null), design.scale, fingerprints(design.matrix))
        return find_coding(redundancy, self.terms, self.layout.frame.spec.coding)

    def coding_along(self, directions: Floats, scale: Floats, rule: str | None = None) -> Coding:
        """Codes the user's parameters, from the moves of the working ones that change nothing and their sizes."""
        if not directions.size:
            return Coding(directions, directions.T)
        written = self._written_coefficients
        if self.scaling.basis is not None:
            directions, scale = self.scaling.reported_directions(directions), reciprocal(column_norms(written))
        null = directions / scale[:, None]
        redundancy = Redundancy(null / np.abs(null).max(0), scale, fingerprints(written))
        return find_coding(redundancy, self.terms, rule or self.layout.frame.spec.coding)

    @cached_property
    def _written_coefficients(self) -> Matrix:
        return self._balanced(self.written_program(self.cells).parameter_coefficients)

    @cached_property
    def terms(self) -> list[Term]:
        """The arrays of parameters, ordered with the linear ones first and then by fewest subscripts."""
        frame, terms = self.layout.frame, []
        inner = self.program(self.cells).nonlinear_parameters if self.form == "parametric" else np.zeros(0, bool)
        for array in sorted(self.places, key=lambda array: (inner[self.places[array]].any(), len(array.domains))):
            elements = self.parameters[array]
            subscripts = np.array(frame.subscripts(array, elements), int).reshape(-1, len(elements))
            terms.append(Term(self.places[array], subscripts))
        return terms

    @cached_property
    def design(self) -> ScaledColumns:
        """Every combination of the parameters that the equations read. A move that changes none changes nothing."""
        return ScaledColumns(self._balanced(self.program(self.cells).parameter_coefficients))

    @cached_property
    def equation_weights(self) -> Floats | None:
        """The factor of each equation in `design`, or None if all are 1.

        A side condition is in the user's units. On the slopes of a dose of 1e-9 it would outweigh all the data.
        """
        X = self.program(self.cells).output.X
        if X is None or self.scaling.basis is None or len(self.function_rows) == self.root.size:
            return None
        weights = reciprocal(row_norms(X))
        weights[self.function_rows] = 1
        return weights

    def _balanced(self, coefficients: Matrix) -> Matrix:
        """The last rows of a program's `parameter_coefficients` are those of its equations."""
        if (weights := self.equation_weights) is None:
            return coefficients
        return scale_rows(np.append(np.ones(coefficients.shape[0] - len(weights)), weights), coefficients)

    @cached_property
    def even_counts(self) -> Floats:
        """One observation in each cell. Those who linearise at this one array share the work."""
        return np.ones(len(self.cells))

    def linearised_at(self, cells: Cells, counts: Floats) -> Linearisation | None:
        """Weighted least squares at a table, with the parameters at zero; None if the functions do not exist there.

        The last result is kept, so that a linear model's df and Wald test share it.
        """
        if (latest := self._latest) and latest.counts is counts:
            return latest
        program, sampling = self.program(cells), cells.sampling.for_counts(counts)
        at = program.evaluate(counts / sampling.cell_sizes, np.zeros(program.parameters))
        if not at.exists:
            return None
        problem = sampling.least_squares(at.H, at.X, at.p)
        self._latest = latest = Linearisation(counts, at, problem, problem.solve(-at.value))
        return latest

    def functions(self, cells: Cells) -> Program:
        """F(p) of a separable system: the function rows without their parameters."""
        rows = self.function_rows
        terms = {node: rows_of(matrix, rows) for node, matrix in self.root.terms.items() if node.has_p}
        root = Affine(len(rows), terms, self.root.constant[rows])
        return self._bind(root, usage(root), cells)

    def by_log_size(self, cells: Cells, p: Floats, written: Floats) -> Matrix | None:
        """The rows' derivatives in the log of each population's size, or None unless a design makes those matter.

        `written` are the parameters in the user's units.
        """
        if not any(block.shifted for block in self.blocks):
            return None
        count, parts = len(self.layout.populations), []
        for block in self.blocks:
            parts.append(sparse.csr_array((block.size, count)))
            if program := self.shifted_program(block, cells):
                parts[-1] = to_sparse(program.evaluate(p, np.append(written, np.zeros(count))).X)[:, len(written) :]
        return stack_rows(parts)

    def shifted_program(self, block: Block, cells: Cells) -> Program | None:
        """The block in the user's parameters and then the share by which each size grows, if the sizes matter."""
        if not block.shifted:
            return None
        shifts, root = block.shifted()[0], block.shifted()[1].affine
        parameters = {**self.parameters, shifts: np.arange(shifts.size)}
        if isinstance(cells, ProductCells):
            return cells.program(parameters, usage(root), root)
        return Binder(parameters, usage(root), cells).program(root)

    def margin_gradients(self, cells: Cells, at: steps.Evaluation, multipliers: Floats) -> dict[Margin, Floats]:
        """The derivative of `multipliers @ G` in each margin, which prices the cells outside `cells` too."""
        gradients: dict[Margin, Floats] = {margin: np.zeros(margin.size) for margin in self.margins}
        sources = Binder(self.parameters, self.used, cells).sources(self.root)
        for (node, rows, _), adjoint in zip(sources, at.adjoints(multipliers), strict=True):
            if isinstance(node, Margin):
                gradients[node][rows] += adjoint
            elif isinstance(node, Affine):
                for inner, matrix in node.terms.items():
                    if isinstance(inner, Margin):
                        gradients[inner] += matrix[rows].T @ adjoint
        return gradients

    def _bind(self, root: Affine, used: dict[Node, Bools], cells: Cells) -> Program:
        if isinstance(cells, ProductCells):
            program = cells.program(self.parameters, used, root)
        else:
            program = Binder(self.parameters, used, cells).program(root)
        for step in program.steps:
            if isinstance(step, steps.Linear):
                parts = (step.constant, step.A, step.X, *(matrix for _, matrix in step.inputs))
                if not all(all_finite(part) for part in parts if part is not None):
                    hint = "look for a division by zero or the log of zero"
                    raise error("not-finite", "a constant here is not a finite number", self.blocks[-1].span, hint)
        return program
