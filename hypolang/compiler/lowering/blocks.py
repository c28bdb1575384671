"""One equation over the instances at which it exists."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from hypolang.arrays import Bools, Ints
from hypolang.compiler.layout import Frame
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.graph import Affine, Unknowns
from hypolang.compiler.lowering.grid import Grid, Missing, add, align, to_affine
from hypolang.compiler.lowering.joint import codes_at, indices_of
from hypolang.compiler.lowering.probabilities import Probabilities
from hypolang.diagnostics import HypolangError, Span, error
from hypolang.levels import Levels
from hypolang.records import cached_property, record
from hypolang.semantics.checked import (
    PROFILE,
    Condition,
    Equation,
    Index,
    Node,
    Probability,
    Reduction,
    Standardised,
    Total,
    contains,
    walk,
)
from hypolang.semantics.covariates import names_used

LISTED = Index(-1, 0, "#", "#")
"""An index that no spec can name."""


@record
class Block:
    frame: Frame
    span: Span
    grid: Grid
    """The left side minus the right."""
    wanted: Bools
    """Where the `where` condition holds; it broadcasts over the grid."""
    order: tuple[Index, ...]
    """The free indices, slowest first."""
    logged: bool = False
    shifted: "Callable[[], tuple[Unknowns, Block]] | None" = None
    """Where a design makes the weights of an average vary: lowers this again with a shift of each log size."""

    @cached_property
    def exists(self) -> Bools:
        return np.asarray(self.wanted & (self.grid.missing == 0))

    @cached_property
    def axes(self) -> dict[Index, int]:
        """The grid's axes, slowest first. A joint axis stands for several indices."""
        axis_of = {index: axis for axis in self.grid.sizes for index in indices_of(axis)}
        return {axis_of[index]: self.grid.sizes[axis_of[index]] for index in self.order}

    @property
    def unlisted(self) -> int:
        """How many instances are not on the grid at all, as their populations are absent."""
        whole = math.prod(len(self.frame.levels[index.domain]) for index in self.order)
        return whole - math.prod(self.grid.shape)

    def instances(self, where: Bools) -> Ints:
        """The flat positions, counted along `axes`, at which `where` holds."""
        axes = list(self.grid.sizes)
        return np.flatnonzero(np.broadcast_to(where, self.grid.shape).transpose([axes.index(a) for a in self.axes]))

    @cached_property
    def size(self) -> int:
        return int(self.exists.sum()) * math.prod(self.grid.shape) // self.exists.size

    @cached_property
    def affine(self) -> Affine:
        try:
            with np.errstate(all="ignore"):
                return to_affine(self.grid, list(self.axes), None if self.exists.all() else self.instances(self.exists))
        except HypolangError as fault:
            raise fault.at(self.span) from None

    def codes(self, positions: Ints) -> dict[Index, Ints]:
        return codes_at(self.axes, positions)

    def levels(self, positions: Ints) -> list[tuple[str, ...]]:
        codes = self.codes(positions)
        return self.frame.labels_of([i.domain for i in self.order], [codes[i] for i in self.order], len(positions))

    def labels(self, positions: Ints) -> list[str]:
        """Labels instances like `j=A,k=1`."""
        names = [index.name for index in self.order]
        # A profile's label has its covariates' names already.
        starts = ["" if name == PROFILE.name else f"{name}=" for name in names]
        return [",".join(map(str.__add__, starts, levels)) for levels in self.levels(positions)]

    def first_of(self, where: Bools) -> str:
        """` at j=A,k=1` for the first instance at which `where` holds; nothing if there are no indices."""
        return f" at {self.labels(self.instances(where)[:1])[0]}" if self.order else ""

    @property
    def not_finite(self) -> Bools:
        bad = ~np.isfinite(self.grid.constant)
        for term in self.grid.terms:
            bad = bad | ~np.isfinite(term.weight)
        return np.asarray(bad & self.exists)


def make_block(lowering: Lowering, grid: Grid, where: Condition | None, span: Span, by_cell: bool = True) -> Block:
    """With `by_cell`, instances run population by population, as cells do; otherwise in order of declaration."""
    truth = lowering.truth(where) if where else Grid.known(np.asarray(True))
    grid, truth = align(grid, truth)
    factors = {variable.name for variable in lowering.frame.factors} if by_cell else set()
    indices = sorted(index for axis in grid.sizes for index in indices_of(axis))
    order = tuple(sorted(indices, key=lambda index: index.base not in factors))
    block = Block(lowering.frame, span, grid, truth.constant & (truth.missing == 0), order)
    partial = block.wanted & (grid.missing == Missing.PARTIAL)
    if partial.any():
        if lowering.probabilities and lowering.probabilities.fault:
            raise lowering.probabilities.fault.at(span)
        message = f"a sum or product here would lose an absent population{block.first_of(partial)}"
        hint = "leave the instance out with `where`, or use `mean`, which runs over the populations present"
        raise error("incomplete-sum", message, span, hint)
    return block


def equation_block(lowering: Lowering, equation: Equation, in_logs: bool = False) -> Block:
    """Raises NotAProduct if `in_logs` and a side is not a product of positive factors."""
    if substitutions := lowering.parameters.substitutions:
        equation = substitutions.up_to_scale(equation)
    sides = equation.left, equation.right
    if contains(equation.right, Probability) and not contains(equation.left, Probability):
        sides = equation.right, equation.left

    def lower(whole: Lowering) -> Block:
        own = whole.on_populations(equation)
        left, right = map(own.split_log if in_logs else own.value, sides)
        with np.errstate(all="ignore"):
            return replace(make_block(own, add(left, right.times(-1)), equation.where, equation.span), logged=in_logs)

    try:
        return with_size_shifts(lower, lowering, equation)
    except HypolangError as fault:
        raise fault.at(equation.span) from None


def with_size_shifts(lower: Callable[[Lowering], Block], lowering: Lowering, node: Node) -> Block:
    """Under a design the subjects' own values are a sample too, and an average over them has that variance as well."""
    block, plain = lower(lowering), lowering.probabilities
    if not (
        plain and plain.pooled and "survey" in plain.layout.sampling.choices and averages_subjects(node, block.frame)
    ):
        return block

    def shifted() -> tuple[Unknowns, Block]:
        shifts = Unknowns(len(plain.layout.populations), ("log size", ()), (), logged=False, implicit=True)
        probabilities = Probabilities(plain.layout, plain.predict, shifts)
        own = lower(Lowering(block.frame, probabilities, lowering.parameters))
        # An average counts an excluded cell as zero, where the plain block has no such instance.
        return shifts, replace(own, wanted=block.exists) if own.size > block.size else own

    return replace(block, shifted=cache(shifted))


def averages_subjects(node: Node, frame: Frame) -> bool:
    """Whether `node` has `at`, a total, a rate, or a probability that pools populations which differ in a covariate."""
    if contains(node, Standardised, Total) or frame.spec.has_rates:
        return True
    factors = {each.name for each in frame.factors if not each.is_covariate}
    conditions = (each.condition for each in walk(node) if isinstance(each, Probability) and frame.has_covariates)
    return any(
        not factors.union(frame.profiles.values) <= names_used(*(clause for clause in own if clause.operator == "="))
        for own in conditions
    )


def terms_block(lowering: Lowering, reduction: Reduction) -> Block:
    """The terms of a reduction as instances, to tell which of them do not exist."""
    grid = lowering.on_populations(reduction.body).value(reduction.body)
    indices = sorted(index for axis in grid.sizes for index in indices_of(axis))
    return Block(lowering.frame, reduction.span, grid, np.asarray(True), tuple(indices))


def listed_block(frame: Frame, span: Span, rows: Affine, names: Levels) -> Block:
    """Makes a block of rows that the compiler has worked out itself, over the index `LISTED`."""
    frame = replace(frame, levels={**frame.levels, LISTED.domain: names})
    grid = Grid.known(np.zeros(1), {LISTED: rows.size}).holding(rows)
    return Block(frame, span, grid, np.ones(1, bool), (LISTED,))


def require_finite(block: Block) -> Block:
    if (bad := block.not_finite).any():
        hint = "look for a division by zero or the log of zero; `where` can leave the instance out"
        raise error("not-finite", f"a constant here is not a finite number{block.first_of(bad)}", block.span, hint)
    return block
