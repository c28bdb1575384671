"""Products, functions and reductions of grids. What is known is folded; the rest becomes nodes of the graph."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from hypolang.arrays import Bools, Ints
from hypolang.compiler.lowering.graph import Apply, Multiply, Node
from hypolang.compiler.lowering.grid import Grid, Missing, add, align, flagged, gather, to_affine
from hypolang.numerics.programs.functions import FUNCTIONS
from hypolang.semantics.checked import Index


def multiply(left: Grid, right: Grid) -> Grid:
    left, right = align(left, right)
    missing, empty = left.missing | right.missing, left.empty | right.empty
    if left.terms and right.terms:
        one, other = to_affine(left), to_affine(right)
        product = left.holding(Multiply(one.size, one, other)).times(~empty)
    else:
        product = left.times(right.constant) if left.terms else right.times(left.constant)
    return replace(product, missing=missing, empty=empty)


def apply(function: str, grid: Grid) -> Grid:
    grid = _not_empty(grid, undefined=np.asarray(function in ("log", "lgamma")))
    if not grid.terms:
        return replace(grid, constant=FUNCTIONS[function](grid.constant.astype(float))[0])
    node, index = _as_node(grid)
    return grid.picking(Apply(node.size, function, node), index)


def raise_to(base: Grid, exponent: Grid) -> Grid:
    """`exponent` must be known."""
    base, exponent = align(base, exponent)
    zero = base.empty & (exponent.constant > 0)
    base = _not_empty(base.lacking(exponent.missing), undefined=exponent.constant < 0)
    if not base.terms:
        return replace(base, constant=base.constant.astype(float) ** exponent.constant)
    argument = to_affine(base)
    powers = np.broadcast_to(exponent.constant, base.shape).ravel().astype(float)
    return replace(base.holding(Apply(argument.size, "power", argument, powers)).times(~zero), empty=zero)


def reciprocal(grid: Grid) -> Grid:
    return raise_to(grid, Grid.known(-1.0))


def extreme(operator: str, left: Grid, right: Grid) -> Grid:
    """Picks a side for `max` or `min`, as (a + b ± |a - b|) / 2 would lose a small value beside a large one."""
    left, right = align(left, right)
    if not left.terms and not right.terms:
        picked = (np.maximum if operator == "max" else np.minimum)(left.constant, right.constant)
        return replace(left, constant=np.asarray(picked), empty=left.empty & right.empty).lacking(right.missing)
    lead = add(left, right.times(-1)).times(1 if operator == "max" else -1)
    return add(multiply(left, apply("heaviside", lead)), multiply(right, apply("heaviside", lead.times(-1))))


def _not_empty(grid: Grid, undefined: Bools) -> Grid:
    lacking = grid.lacking(flagged(grid.empty & undefined, Missing.UNDEFINED))
    return replace(lacking, empty=np.zeros((1,) * len(grid.sizes), bool))


def _as_node(grid: Grid) -> tuple[Node, Ints]:
    if len(grid.terms) == 1 and (grid.terms[0].weight == 1).all() and not grid.constant.any():
        return grid.terms[0].node, grid.terms[0].index
    node = to_affine(grid)
    return node, np.arange(node.size).reshape(grid.shape)


def reduce_over(operator: str, grid: Grid, over: Mapping[Index, int]) -> Grid:
    """`sum`, `mean`, `prod`, `max` or `min`, leaving out the terms that do not exist."""
    grid = align(grid, *(Grid.known(np.zeros(1), {axis: size}) for axis, size in over.items()))[0]
    axes = tuple(position for position, axis in enumerate(grid.sizes) if axis in over)
    rest = {axis: size for axis, size in grid.sizes.items() if axis not in over}
    present = np.broadcast_to(grid.missing == 0, grid.shape)
    count = present.sum(axes)
    incomplete = (grid.missing == Missing.PARTIAL).any(axes)
    if operator in ("sum", "prod"):
        incomplete = incomplete | (_lost_population(grid, operator).any(axes) & (count > 0))
    reasons = np.bitwise_or.reduce(grid.missing, axes) * (count == 0)
    missing = np.asarray(np.where(incomplete, np.uint8(Missing.PARTIAL), reasons))
    if operator not in ("sum", "mean"):
        combine = _product_of_present if operator == "prod" else partial(_extreme_of_present, operator)
        return replace(_by_halves(combine, grid, over), missing=missing)
    total = to_affine(grid, list(rest))
    result = Grid(rest, total.constant.reshape(count.shape), (), missing, np.asarray((grid.empty | ~present).all(axes)))
    result = result.holding(total) if total.terms else result
    return result.times(1 / np.maximum(count, 1)) if operator == "mean" else result


def _lost_population(grid: Grid, operator: str) -> Bools:
    """An absent population is no loss to a sum in which its coefficient is zero."""
    matters = (grid.constant != 0) | (operator == "prod")
    for term in grid.terms:
        matters = matters | (term.weight != 0)
    lost: Bools = (grid.missing == Missing.ABSENT) & matters
    return lost


def _by_halves(combine: Callable[[Grid, Grid], Grid], grid: Grid, over: Mapping[Index, int]) -> Grid:
    """Combines the two halves of each axis until one element is left, so that the graph stays shallow."""
    for axis in over:
        while (size := grid.sizes[axis]) > 1:
            half = (size + 1) // 2
            positions = np.arange(2 * half).reshape(2, half)
            first = gather(grid, {axis: Grid.known(positions[0], {axis: half})})
            beyond = flagged(positions[1] >= size, Missing.STEP)
            second = gather(grid, {axis: Grid.known(positions[1] % size, {axis: half}).lacking(beyond)})
            grid = combine(first, second)
        grid = gather(grid, {axis: Grid.known(np.asarray(0))})
    return grid


def _product_of_present(first: Grid, second: Grid) -> Grid:
    return multiply(*(constant_where(side, side.missing != 0, 1.0) for side in (first, second)))


def _extreme_of_present(operator: str, first: Grid, second: Grid) -> Grid:
    def or_else(own: Grid, other: Grid) -> Grid:
        lacks = own.missing != 0
        return add(constant_where(own, lacks, 0.0), constant_where(other, ~lacks, 0.0))

    return extreme(operator, or_else(first, second), or_else(second, first))


def constant_where(grid: Grid, where: Bools, value: float) -> Grid:
    if not where.any():
        return grid
    terms = tuple(replace(term, weight=np.where(where, 0, term.weight)) for term in grid.terms)
    constant, empty = np.where(where, value, grid.constant), np.where(where, value == 0, grid.empty)
    return Grid(grid.sizes, constant, terms, np.where(where, np.uint8(0), grid.missing), empty)
