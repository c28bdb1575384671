"""`p` and `P` as linear maps of the margins."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.graph import Affine, Margin, Node, Unknowns
from hypolang.compiler.lowering.grid import Grid, Missing, add, align, cancelling_sum, flagged, to_affine
from hypolang.diagnostics import HypolangError
from hypolang.numerics import tuples
from hypolang.numerics.operations import (
    entry_rows,
    keep_entries,
    reciprocal,
    row_lengths,
    scale_columns,
    scale_rows,
    selection,
    totals,
    with_data,
)
from hypolang.numerics.tolerances import CANCELLATION
from hypolang.records import record
from hypolang.semantics.checked import Level, Probability

COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_UNITS = 2**53
Test = tuple[str, str, Ints]
"""A variable, an operator and the levels on its right."""
Predict = Callable[[Layout, tuple[int, ...], Floats], list[tuple[Grid, Bools]]]
"""From populations, a margin and sets of its cells, to each set's probability under a model and where it has one."""


@record
class _Choice:
    """Sets of one variable's levels (the rows of `sets`; None for single levels), and the one each instance takes."""

    sets: Sparse | None
    count: int
    index: Ints


class Probabilities:
    def __init__(self, layout: Layout, predict: Predict | None = None, size_shifts: Unknowns | None = None) -> None:
        """With `size_shifts`, one for each population, every size is multiplied by one plus its shift."""
        self.layout, self.predict, self.size_shifts = layout, predict, size_shifts
        self.fault: HypolangError | None = None
        """Why an average that was flagged as partial has no value."""
        self._axes = Grid.known(np.asarray(0))
        """Zeros over any axes that a result has beside those of its clauses."""
        self.pooled = False
        """Whether anything lowered so far depends on the sample sizes."""

    def ratio(self, node: Probability, positions: Callable[[Level], Grid]) -> tuple[Grid, Grid | None]:
        """The numerator, and the denominator if the condition names a response."""
        clauses = (*node.event, *node.condition)
        nowhere = Grid.known(np.asarray(0))
        occasions = [positions(clause.occasion) if clause.occasion else nowhere for clause in clauses]
        grids = align(self._axes, *(positions(clause.level) for clause in clauses), *occasions)
        base = grids[0].lacking(reduce(np.bitwise_or, (grid.missing for grid in grids)))
        levels, times = grids[1 : len(clauses) + 1], [grid.constant for grid in grids[len(clauses) + 1 :]]
        if not any(clause.occasion for clause in clauses):
            combinations = [[0] * len(clauses)]
        else:
            combinations = np.unique(np.stack(np.broadcast_arrays(*times), -1).reshape(-1, len(times)), axis=0).tolist()
        numerators, denominators = [], []
        groups = next((self.layout.groups_of(clause.covariates) for clause in clauses if clause.covariates), None)
        for chosen in combinations:
            here = reduce(
                np.logical_and, (time == k for time, k in zip(times, chosen, strict=True)), base.constant == 0
            )
            tests = [(c.variables[k], c.operator, g.constant) for c, k, g in zip(clauses, chosen, levels, strict=True)]
            named = {name for name, _, _ in tests}
            kept = tuple(k for k, response in enumerate(self.layout.frame.responses) if response.name in named)
            numerators.append(_only(self._total(base, tests, kept, groups), here).times(self.layout.rate_unit))
            given = tests[len(node.event) :]
            if any(response.name == name for response in self.layout.frame.responses for name, _, _ in given):
                denominators.append(_only(self._total(base, given, kept, groups), here))
        return add(*numerators), add(*denominators) if denominators else None

    def _total(self, base: Grid, tests: list[Test], kept: tuple[int, ...], groups: Ints | None) -> Grid:
        frame = self.layout.frame
        populations, absent = self._populations(base, tests, groups)
        base = base.lacking(absent)
        if not kept and not self.layout.has_rates:
            return replace(base, constant=base.constant + 1.0)
        self.pooled |= populations.sets is not None and row_lengths(populations.sets).max() > 1
        margin = self.layout.margin(kept)
        choices = [_choice(base, tests, frame.responses[k].name, self.layout.response_shape[k]) for k in kept]
        whole = _together([populations, *choices])
        if whole.sets is None:
            grid = base.picking(margin, whole.index)
            return grid if margin.alive is None else grid.lacking(_excluded(base, ~margin.alive[whole.index]))
        sets = whole.sets if margin.alive is None else keep_entries(whole.sets, margin.alive[whole.sets.indices])
        grid = base.picking(Affine(whole.count, {margin: sets}, np.zeros(whole.count)), whole.index)
        nothing = (row_lengths(sets) == 0)[whole.index]
        responses = {frame.responses[k].name for k in kept}
        if all(sign == "=" for name, sign, _ in tests if name in responses) and len({t[0] for t in tests}) == len(
            tests
        ):
            return grid.lacking(_excluded(base, nothing))
        return replace(grid, empty=nothing)

    def _events(self, base: Grid, tests: list[Test], kept: tuple[int, ...]) -> tuple[Floats, Ints]:
        """The distinct sets of one population's cells in the margin `kept`, one a row, and each instance's."""
        responses, shape = self.layout.frame.responses, self.layout.response_shape
        whole = _together(
            [_Choice(None, 1, base.constant), *(_choice(base, tests, responses[k].name, shape[k]) for k in kept)]
        )
        (used,), which = tuples.distinct([whole.index], [whole.count])
        return (selection(used, whole.count) if whole.sets is None else whole.sets[used]).toarray(), which

    def _populations(self, base: Grid, tests: list[Test], groups: Ints | None) -> tuple[_Choice, Ints]:
        """Each instance's population or pool of them, and whether it is absent. Profiles of one group are pooled."""
        layout, frame = self.layout, self.layout.frame
        present, shape = len(layout.populations), frame.shape(frame.factors)
        named = [k for k, factor in enumerate(frame.factors) if any(factor.name == name for name, _, _ in tests)]
        choices = {k: _choice(base, tests, frame.factors[k].name, shape[k]) for k in named}
        single = [k for k in named if choices[k].sets is None]
        codes = list(layout.factor_codes)
        if groups is not None:
            last = len(shape) - 1
            choices[last], codes[last] = replace(choices[last], index=groups[choices[last].index]), groups[codes[last]]
        elif len(single) == len(shape):
            levels = [choices[k].index for k in single]
            if present == math.prod(shape):
                return _Choice(None, present, np.asarray(base.constant + tuples.keys(levels, shape))), base.missing
            place, is_there = tuples.look_up(layout.factor_codes, levels, shape)
            return _Choice(None, present, place), flagged(~is_there, Missing.ABSENT)
        wanted, which = tuples.distinct([choices[k].index for k in named], [choices[k].count for k in named])
        picks = dict(zip(named, wanted, strict=True))
        pools = self._sharing_levels({k: picks[k] for k in single}, codes, int(which.max()) + 1)
        for k, choice in choices.items():
            if choice.sets is not None:
                levels_of_pool = choice.sets.toarray() > 0
                pools = keep_entries(
                    pools, levels_of_pool[picks[k][entry_rows(pools)], layout.factor_codes[k][pools.indices]]
                )
        pools = scale_columns(pools, layout.sizes)
        sizes, which = pools @ np.ones(present), np.asarray(base.constant + which)
        pooled = _Choice(_adding_to_one(scale_rows(reciprocal(sizes), pools)), len(sizes), which)
        return pooled, flagged((sizes == 0)[which], Missing.ABSENT)

    def _sharing_levels(self, levels: dict[int, Ints], codes: Sequence[Ints], count: int) -> Sparse:
        """`count` rows, each marking the populations in which the factors at these places have these levels."""
        layout = self.layout
        if levels:
            shape = layout.frame.shape(layout.frame.factors[k] for k in levels)
            groups, group = tuples.distinct([codes[k] for k in levels], shape)
            place, is_there = tuples.look_up(groups, list(levels.values()), shape)
            place = np.where(is_there, place, len(groups[0]))
        else:
            group, place = np.zeros(len(layout.populations), int), np.zeros(count, int)
        members = totals(group, int(group.max()) + 2)
        limits.COEFFICIENTS.check(float(row_lengths(members)[place].sum()))
        return members[place]

    def homogeneous(self, grid: Grid) -> Grid:
        """Writes constants as sums of cells, so that `1 - p[yes]` is `p[no]`, and finds empty sums."""
        if not grid.terms or (len(grid.terms) == 1 and not grid.constant.any() and grid.terms[0].node.nonnegative):
            return grid
        if any(term.node.has_parameters for term in grid.terms):
            return grid
        flat = to_affine(grid)
        if all(isinstance(node, Margin) for node in flat.terms) and flat.constant.any() and not self.layout.has_rates:
            flat = self._without_constant(flat)
        has_terms = reduce(np.add, map(row_lengths, flat.terms.values()), np.zeros(flat.size, int)) > 0
        noise = CANCELLATION * np.abs(np.broadcast_to(grid.constant, grid.shape).ravel())
        empty = (~has_terms & (np.abs(flat.constant) <= noise)).reshape(grid.shape)
        if all(isinstance(node, Margin) for node in flat.terms):
            grid = grid.holding(flat)
        return replace(grid, empty=empty)

    def _without_constant(self, flat: Affine) -> Affine:
        """Shares each constant among the populations' totals, in proportion to their largest weights in its row.

        Those are the shares that cancel the weights, in `1 - x` for a sum, a mean or a pool x of probabilities.
        """
        if (others := self._other_cells(flat)) is not None:
            return others
        largest = {margin: self._largest_by_population(margin, matrix) for margin, matrix in flat.terms.items()}
        total = sum((weights.sum(1) for weights in largest.values()), np.zeros(flat.size))
        terms: dict[Node, Sparse] = {}
        for margin, matrix in flat.terms.items():
            assert isinstance(margin, Margin)
            shares = scale_rows(flat.constant * reciprocal(total), largest[margin])
            width = margin.size // shares.shape[1]
            limits.COEFFICIENTS.check(shares.nnz * width)
            ones = _kronecker(shares, sparse.csr_array(np.ones((1, width))))
            ones = ones if margin.alive is None else keep_entries(ones, margin.alive[ones.indices])
            terms[margin] = cancelling_sum([matrix, ones])
        return Affine(flat.size, terms, np.where(total > 0, 0, flat.constant))

    def _other_cells(self, flat: Affine) -> Affine | None:
        """Settles the usual case, in which each row is one minus one cell, with no sum of matrices."""
        if len(flat.terms) != 1:
            return None
        ((margin, matrix),) = flat.terms.items()
        assert isinstance(margin, Margin)
        width = margin.size // len(self.layout.populations)
        is_usual = (row_lengths(matrix) == 1).all() and (matrix.data == -flat.constant).all()
        if not is_usual or margin.alive is not None or width < 2 or flat.size * width >= 2**31:
            return None
        limits.COEFFICIENTS.check(flat.size * width)
        kind, own = matrix.indices.dtype, matrix.indices[:, None]
        columns = own // width * width + np.arange(width - 1, dtype=kind)
        columns += columns >= own
        parts = np.repeat(flat.constant, width - 1), columns.ravel(), matrix.indptr * (width - 1)
        return Affine(flat.size, {margin: sparse.csr_array(parts, shape=matrix.shape)}, np.zeros(flat.size))

    def _largest_by_population(self, margin: Node, matrix: Sparse) -> Sparse:
        count = len(self.layout.populations)
        matrix = matrix.sorted_indices()
        rows, population = entry_rows(matrix), matrix.indices // (margin.size // count)
        starts = np.flatnonzero(np.diff(rows * count + population, prepend=-1))
        largest = np.maximum.reduceat(np.abs(matrix.data), starts)
        pointers = np.searchsorted(starts, matrix.indptr) if len(starts) < matrix.nnz else matrix.indptr
        return sparse.csr_array((largest, population[starts], pointers), shape=(matrix.shape[0], count))


def _adding_to_one(shares: Sparse) -> Sparse:
    """Rounds to multiples of 2⁻⁵³, whose sums are exact: 1 - w must be the other shares even if w is nearly one."""
    units = np.maximum(np.round(shares.data * _UNITS), 1).astype(np.int64)
    filled = row_lengths(shares) > 0
    largest = np.lexsort((units, entry_rows(shares)))[shares.indptr[1:][filled] - 1]
    units[largest] += _UNITS - np.add.reduceat(units, shares.indptr[:-1][filled])
    return with_data(shares, units / _UNITS)


def _excluded(base: Grid, dead: Any) -> Ints:
    return flagged(dead & (base.missing == 0), Missing.EXCLUDED)


def _only(grid: Grid, here: Any) -> Grid:
    if here.all():
        return grid
    return replace(grid.times(here), missing=grid.missing * here, empty=grid.empty | ~here)


def _choice(base: Grid, tests: list[Test], variable: str, size: int) -> _Choice:
    own = [(sign, levels) for name, sign, levels in tests if name == variable]
    if len(own) == 1 and own[0][0] == "=":
        return _Choice(None, size, own[0][1])
    bounds, which = tuples.distinct([levels for _, levels in own], [size] * len(own))
    count = int(which.max()) + 1
    limits.INSTANCES.check(count * size)
    member = np.ones((count, size), bool)
    for (sign, _), levels in zip(own, bounds, strict=True):
        member &= COMPARE[sign](np.arange(size), levels[:, None])
    return _Choice(sparse.csr_array(member.astype(float)), count, np.asarray(base.constant + which))


def _together(choices: Sequence[_Choice]) -> _Choice:
    count = math.prod(choice.count for choice in choices)
    index = reduce(lambda so_far, choice: so_far * choice.count + choice.index, choices[1:], choices[0].index)
    if all(choice.sets is None for choice in choices):
        return _Choice(None, count, np.asarray(index))
    limits.COEFFICIENTS.check(math.prod(c.count if c.sets is None else max(c.count, c.sets.nnz) for c in choices))
    factors = [selection(np.arange(c.count), c.count) if c.sets is None else c.sets for c in choices]
    return _Choice(reduce(_kronecker, factors), count, np.asarray(index))


def _kronecker(left: Sparse, right: Sparse) -> Sparse:
    if right.shape[0] == 1:
        # Each entry of `left` just becomes a run of entries, which needs no sorting.
        columns = left.indices[:, None].astype(np.int64) * right.shape[1] + right.indices
        parts = np.outer(left.data, right.data).ravel(), columns.ravel(), left.indptr.astype(np.int64) * right.nnz
        return sparse.csr_array(parts, shape=(left.shape[0], left.shape[1] * right.shape[1]))
    # Without COO, scipy would store the zeros of a small, fairly full `right`.
    return sparse.csr_array(sparse.kron(left, right, format="coo"))
