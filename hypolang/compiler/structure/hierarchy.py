"""Recognises a hierarchical log-linear model from the index arrays alone, without building its design matrix."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.lowering.graph import Apply, Margin, Unknowns
from hypolang.compiler.lowering.grid import Term
from hypolang.compiler.system import System
from hypolang.records import record

Axes = frozenset[int]


@record
class Hierarchy:
    """log p = offset + one free function of each generator's axes, on an array with the axes of the equation."""

    cells: Ints
    """The number of the cell at each place in that array."""
    exists: Bools
    offset: Floats
    generators: tuple[Axes, ...]

    @property
    def restrictions(self) -> int | None:
        """Returns None for an incomplete table, which needs a numerical rank."""
        return self.cells.size - dimension_of(self.generators, self.cells.shape) if self.exists.all() else None

    def margin_entries(self) -> list[Ints]:
        """For each generator of a complete table, the entry of its margin that each cell adds to."""
        order, entries = np.argsort(self.cells, axis=None), []
        for generator in self.generators:
            shape = [size if axis in generator else 1 for axis, size in enumerate(self.cells.shape)]
            numbered = np.arange(math.prod(shape)).reshape(shape)
            entries.append(np.broadcast_to(numbered, self.cells.shape).ravel()[order])
        return entries


def find_hierarchy(system: System) -> Hierarchy | None:
    if len(system.blocks) != 1 or system.form != "loglinear" or system.layout.has_rates:
        return None
    block, layout = system.blocks[0], system.layout
    effects = [term for term in block.grid.terms if isinstance(term.node, Unknowns)]
    logs = [term for term in block.grid.terms if not isinstance(term.node, Unknowns)]
    if len(logs) != 1 or len({term.node for term in effects}) < len(effects) or not effects:
        return None
    if block.unlisted and not all(isinstance(term.node, Unknowns) and term.node.implicit for term in effects):
        return None
    log = logs[0].node
    if not (isinstance(log, Apply) and isinstance(log.argument, Margin) and log.size == layout.size):
        return None
    if any(term.weight.size != 1 or not term.weight.all() for term in block.grid.terms):
        return None
    cells = np.broadcast_to(logs[0].index, block.grid.shape)
    exists = np.broadcast_to(block.exists, cells.shape)
    listed = cells.ravel() if block.exists.all() else cells[exists]
    seen = np.zeros(layout.size, bool)
    seen[listed] = True
    if not len(listed) == np.count_nonzero(seen) == len(layout.all_cells):
        return None
    if not all(np.bincount(term.index.ravel()).max() == 1 for term in effects):
        return None
    if len(layout.populations) > 1 and not any(_absorbs(term, exists, listed // layout.profiles) for term in effects):
        return None
    generators = (frozenset(np.flatnonzero(np.array(term.index.shape) > 1).tolist()) for term in effects)
    offset = np.where(block.exists, block.grid.constant, 0) / -logs[0].weight
    return Hierarchy(cells, block.exists, offset, maximal(generators))


def _absorbs(term: Term, exists: Bools, population: Ints) -> bool:
    """Whether each element of the term lies within one population."""
    element = np.broadcast_to(term.index, exists.shape)[exists]
    owner = np.zeros(term.node.size, int)
    owner[element] = population
    return bool((owner[element] == population).all())


def maximal(generators: Iterable[Axes]) -> tuple[Axes, ...]:
    distinct = list(dict.fromkeys(generators))
    return tuple(one for one in distinct if not any(one < other for other in distinct))


def dimension_of(generators: tuple[Axes, ...], shape: tuple[int, ...]) -> int:
    @cache
    def spanned(family: tuple[Axes, ...]) -> int:
        total = 0
        for count, new in enumerate(family):
            shared = maximal(new & earlier for earlier in family[:count])
            total += math.prod(shape[axis] for axis in new) - spanned(shared)
        return total

    return spanned(generators)
