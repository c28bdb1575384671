"""The value of an expression at every combination of its free indices, as arrays that broadcast.

A grid is `constant + Σ weight * node[index]`. Each array has one axis for each free index, of length 1 where it does
not vary, so `u_ab` costs a hundred numbers even in an equation with a million instances.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import IntFlag
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.lowering.graph import Affine, Node
from hypolang.numerics.operations import keep_entries, magnitudes, row_lengths, scale_rows, with_data
from hypolang.numerics.tall import CHUNK_ROWS
from hypolang.numerics.tolerances import CANCELLATION
from hypolang.records import record
from hypolang.semantics.checked import Index


class Missing(IntFlag):
    """Why an instance cannot exist."""

    STEP = 1
    EXCLUDED = 2
    ABSENT = 4
    UNUSED = 8
    UNDEFINED = 16
    PARTIAL = 32
    """A sum that has lost some populations: an error, unless the instance is left out for another reason."""


def flagged(where: Bools, reason: Missing) -> Ints:
    return where * np.uint8(reason)


@record
class Term:
    node: Node
    index: Ints
    weight: Floats


@record
class Grid:
    sizes: Mapping[Index, int]
    """The axes, in their order of declaration."""
    constant: NDArray[Any]
    terms: tuple[Term, ...]
    missing: Ints
    empty: Bools
    """Where the value is a sum over no cells, and so zero whatever the table."""

    @classmethod
    def known(cls, values: NDArray[Any] | float, sizes: Mapping[Index, int] | None = None) -> "Grid":
        one = (1,) * len(sizes or {})
        return cls(sizes or {}, np.asarray(values), (), np.zeros(one, np.uint8), np.zeros(one, bool))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def picking(self, node: Node, index: Ints) -> "Grid":
        """`node[index]` on these axes, missing where this grid is."""
        one = np.ones((1,) * len(self.sizes))
        return replace(self, constant=0 * one, terms=(Term(node, index, one),))

    def holding(self, node: Node) -> "Grid":
        return self.picking(node, np.arange(node.size).reshape(self.shape))

    def lacking(self, missing: Ints) -> "Grid":
        return Grid(self.sizes, self.constant, self.terms, self.missing | missing, self.empty)

    def mapped(self, sizes: Mapping[Index, int], change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Grid":
        terms = tuple(Term(term.node, change(term.index), change(term.weight)) for term in self.terms)
        return Grid(sizes, change(self.constant), terms, change(self.missing), change(self.empty))

    def over(self, sizes: Mapping[Index, int]) -> "Grid":
        if len(sizes) == len(self.sizes):
            return self
        with_new_axes = tuple(slice(None) if axis in self.sizes else None for axis in sizes)
        return self.mapped(sizes, lambda array: np.asarray(array)[with_new_axes])

    def times(self, factor: NDArray[Any] | float) -> "Grid":
        terms = tuple(Term(term.node, term.index, _times(term.weight, factor)) for term in self.terms)
        # A slope times a covariate has no constant, and need not hold a zero for every subject.
        stays_zero = terms and np.size(factor) > 1 and _is_only(self.constant, 0) and np.isfinite(factor).all()
        return replace(self, constant=self.constant if stays_zero else _times(self.constant, factor), terms=terms)


def _is_only(values: NDArray[Any] | float, number: float) -> bool:
    return np.size(values) == 1 and np.asarray(values).item() == number


def _times(values: NDArray[Any], factor: NDArray[Any] | float) -> NDArray[Any]:
    """Multiplies, but shares a long array that is multiplied by one."""
    for long, other in ((values, factor), (factor, values)):
        is_long = isinstance(long, np.ndarray) and long.size > CHUNK_ROWS and long.dtype == float
        if is_long and np.ndim(other) <= np.ndim(long) and _is_only(other, 1):
            return np.asarray(long)
    product: NDArray[Any] = values * factor
    return product


def align(*grids: Grid) -> list[Grid]:
    sizes = dict(sorted({axis: size for grid in grids for axis, size in grid.sizes.items()}.items()))
    limits.FREE_INDICES.check(len(sizes))
    limits.INSTANCES.check(math.prod(sizes.values()))
    return [grid.over(sizes) for grid in grids]


def add(*grids: Grid) -> Grid:
    parts = align(*grids)
    return Grid(
        parts[0].sizes,
        reduce(np.add, (part.constant for part in parts)),
        tuple(term for part in parts for term in part.terms),
        reduce(np.bitwise_or, (part.missing for part in parts)),
        reduce(np.logical_and, (part.empty for part in parts)),
    )


def gather(grid: Grid, positions: Mapping[Index, Grid]) -> Grid:
    """Substitutes `positions` for some of the grid's indices."""
    own = {axis: Grid.known(np.arange(size), {axis: size}) for axis, size in grid.sizes.items()}
    chosen = own | dict(positions)
    aligned = dict(zip(chosen, align(*chosen.values()), strict=True))
    if not aligned:
        return grid
    sizes = next(iter(aligned.values())).sizes
    first = np.zeros((1,) * len(sizes), int)

    def pick(array: NDArray[Any]) -> NDArray[Any]:
        lengths = zip(grid.sizes, array.shape, strict=True)
        picked = array[tuple(aligned[axis].constant if length > 1 else first for axis, length in lengths)]
        return np.reshape(picked, np.shape(picked) or first.shape)

    return grid.mapped(sizes, pick).lacking(reduce(np.bitwise_or, (part.missing for part in aligned.values())))


def to_affine(grid: Grid, rows: Sequence[Index] | None = None, kept: Ints | None = None) -> Affine:
    """One element for each combination of `rows` (or those at `kept`), summed over the other axes.

    Missing instances count as zero.
    """
    axes = list(grid.sizes)
    rows = axes if rows is None else rows
    order = [axes.index(axis) for axis in (*rows, *(axis for axis in axes if axis not in rows))]
    height = math.prod(grid.sizes[axis] for axis in rows)
    limits.COEFFICIENTS.check(math.prod(grid.shape) * len(grid.terms))

    def flat(array: NDArray[Any]) -> NDArray[Any]:
        whole = array if array.shape == grid.shape else np.broadcast_to(array, grid.shape)
        whole = whole.transpose(order).reshape(height, -1)
        return whole if kept is None else whole[kept]

    def present(array: NDArray[Any]) -> NDArray[Any]:
        return flat(np.where(grid.missing, 0.0, array) if grid.missing.any() else array)

    constant = present(grid.constant).sum(1, dtype=float)
    parts: dict[Node, list[Sparse]] = {}
    pointers: dict[tuple[type, int], Ints] = {}
    for node in dict.fromkeys(term.node for term in grid.terms):
        terms = [term for term in grid.terms if term.node == node]
        weights, index = _joined([present(term.weight) for term in terms]), _joined([flat(t.index) for t in terms])
        kind = np.int32 if max(node.size, weights.size) < 2**31 - 1 else np.int64
        if (shape := (kind, weights.shape[1])) not in pointers:
            pointers[shape] = np.arange(0, weights.size + 1, weights.shape[1], dtype=kind)
        matrix = _rows_of(weights, index, pointers[shape], node.size)
        if not isinstance(node, Affine):
            parts.setdefault(node, []).append(matrix)
            continue
        constant = constant + matrix @ node.constant
        for inner, inner_matrix in node.terms.items():
            parts.setdefault(inner, []).append(_product(matrix, inner_matrix))
    merged = {node: cancelling_sum(matrices) for node, matrices in parts.items()}
    return Affine(len(constant), {node: matrix for node, matrix in merged.items() if matrix.nnz}, constant)


def _joined(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=1)


def _rows_of(weights: Floats, index: Ints, pointers: Ints, width: int) -> Sparse:
    height, length = weights.shape
    columns = np.zeros(index.size, pointers.dtype) if width == 1 else index.astype(pointers.dtype, order="C").ravel()
    values = np.require(weights, float, ["C", "W"]).ravel()
    matrix = sparse.csr_array((values, columns, pointers), shape=(height, width))
    matrix = keep_entries(matrix, matrix.data != 0)
    if length == 1:
        return matrix
    tracked = _tracked(matrix).copy()
    tracked.sum_duplicates()
    return _cleaned(tracked)


# An entry such as 0.1 + 0.2 - 0.3 must be zero, or scaling would later blow it up into a restriction. The imaginary
# part carries the sum of the magnitudes through the same additions, to tell such an entry from a small one.
def _tracked(matrix: Sparse) -> Sparse:
    return with_data(matrix, matrix.data + 1j * np.abs(matrix.data))


def _cleaned(tracked: Sparse) -> Sparse:
    values = tracked.data.real.copy()
    return keep_entries(with_data(tracked, values), ~(np.abs(values) < CANCELLATION * tracked.data.imag))


def cancelling_sum(matrices: list[Sparse]) -> Sparse:
    return matrices[0] if len(matrices) == 1 else _cleaned(reduce(lambda a, b: a + b, map(_tracked, matrices)))


def _is_diagonal(matrix: Sparse) -> bool:
    """Whether a tall matrix only scales each subject's own row."""
    if not CHUNK_ROWS < matrix.nnz == matrix.shape[0] == matrix.shape[1]:
        return False
    places = np.arange(matrix.nnz, dtype=matrix.indices.dtype)
    return bool((matrix.indices == places).all() and (matrix.indptr[:-1] == places).all())


def _product(left: Sparse, right: Sparse) -> Sparse:
    if _is_diagonal(left):
        scaled = right if (left.data == 1).all() else scale_rows(left.data, right)
        return keep_entries(scaled, scaled.data != 0)
    limits.COEFFICIENTS.check(float(row_lengths(right)[left.indices].sum()))
    if row_lengths(left).max(initial=0) <= 1:
        return left @ right
    return _cleaned(left @ right + 1j * (magnitudes(left) @ magnitudes(right)))
