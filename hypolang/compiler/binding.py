"""Turns the graph into a program on chosen cells, computing only the elements that the equations read."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.layout import Cells
from hypolang.compiler.lowering.graph import Affine, Apply, Margin, Multiply, Node, Unknowns, in_order
from hypolang.numerics.operations import row_lengths, rows_of, selection, stack_columns, stack_rows, totals
from hypolang.numerics.programs import program as steps
from hypolang.numerics.programs.program import Program


def usage(root: Affine) -> dict[Node, Bools]:
    """Marks the elements of each node that `root` reads. The rest may be undefined, and are never computed."""
    used: dict[Node, Bools] = {root: np.ones(root.size, bool)}
    for node in reversed(in_order(root)):
        if node not in used:
            continue
        is_whole = used[node].all()
        for inner in node.inputs:
            read: Ints | Bools = used[node]
            if isinstance(node, Affine):
                matrix = node.terms[inner]
                read = matrix.indices if is_whole else matrix.indices[np.repeat(used[node], row_lengths(matrix))]
            if len(read):
                # Each of a covariate's many rows reads the same slope.
                is_single = inner.size == 1 and isinstance(node, Affine)
                used.setdefault(inner, np.zeros(inner.size, bool))[0 if is_single else read] = True
    return used


class Binder:
    def __init__(self, parameters: Mapping[Unknowns, Ints], used: Mapping[Node, Bools], cells: Cells) -> None:
        self.parameters, self.cells = parameters, cells
        self.rows = {node: np.flatnonzero(mask) for node, mask in used.items()}

    def sources(self, root: Affine) -> list[tuple[Node, Ints, bool]]:
        """Lists each step's node, the elements it computes, and whether it is linear.

        Each nonlinear step comes straight after the linear ones that gather its arguments.
        """
        found = []
        for node in in_order(root):
            if isinstance(node, Apply | Multiply) and node in self.rows:
                found += [(inner, self.rows[node], True) for inner in node.inputs] + [(node, self.rows[node], False)]
        return [*found, (root, self.rows[root], True)]

    def program(self, root: Affine) -> Program:
        made: list[steps.Step] = []
        slots: dict[Node, int] = {}
        for slot, (node, rows, linear) in enumerate(self.sources(root)):
            if linear:
                made.append(self._gathered(node, rows, slots))
                continue
            slots[node] = slot
            if isinstance(node, Apply):
                made.append(
                    steps.Elementwise(node.function, slot - 1, None if node.exponent is None else node.exponent[rows])
                )
            else:
                made.append(steps.Product(slot - 2, slot - 1))
        return Program(tuple(made), len(self.cells), sum(map(len, self.parameters.values())))

    def _gathered(self, node: Node, rows: Ints, slots: dict[Node, int]) -> steps.Linear:
        if not isinstance(node, Affine):
            return self._linear({node: selection(rows, node.size)}, np.zeros(len(rows)), slots)
        whole = len(rows) == node.size
        terms = {inner: matrix if whole else rows_of(matrix, rows) for inner, matrix in node.terms.items()}
        return self._linear({inner: m for inner, m in terms.items() if m.nnz}, node.constant[rows], slots)

    def _linear(self, terms: dict[Node, Sparse], constant: Floats, slots: dict[Node, int]) -> steps.Linear:
        margins = [node for node in terms if isinstance(node, Margin)]
        A = X = None
        if len(margins) == 1 and margins[0].size == self.cells.layout.size == len(self.cells):
            A = terms[margins[0]]
        elif margins:
            adding = stack_rows([totals(self.cells.entries(margin), margin.size) for margin in margins])
            picking = stack_columns([terms[margin] for margin in margins])
            limits.DERIVATIVES.check(float(row_lengths(adding)[picking.indices].sum()))
            A = picking @ adding
        if any(isinstance(node, Unknowns) for node in terms):
            X = stack_columns(
                [
                    _columns(terms[array], elements)
                    if array in terms
                    else sparse.csr_array((len(constant), len(elements)))
                    for array, elements in self.parameters.items()
                ]
            )
        inputs = [(slots[n], _columns(m, self.rows[n])) for n, m in terms.items() if isinstance(n, Apply | Multiply)]
        return steps.Linear(constant, A, X, tuple(inputs))


def _columns(matrix: Sparse, kept: Ints) -> Sparse:
    """`kept` must include every column that `matrix` uses."""
    if len(kept) == matrix.shape[1]:
        return matrix
    place = np.zeros(matrix.shape[1], matrix.indices.dtype)
    place[kept] = np.arange(len(kept))
    return sparse.csr_array((matrix.data, place[matrix.indices], matrix.indptr), shape=(matrix.shape[0], len(kept)))
