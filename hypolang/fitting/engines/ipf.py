"""Iterative proportional fitting (IPF) of hierarchical log-linear models, after Deming and Stephan (1940).

The estimate is the one table of the model that has the observed margins of its generators. Each step scales the table
to match one of them. For independence in a two-way table, one pass gives m_ij = n_i+ n_+j / n.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.hierarchy import Axes, Hierarchy
from hypolang.fitting.engines.engine import Engine, Failure, lists_every_cell
from hypolang.fitting.engines.log_linear import log_linear_fit
from hypolang.fitting.fit import Fit

_MARGIN_ERROR = 1e-10
"""The largest error left in a margin, as a share of it."""
_CYCLES = 200


def margin(table: Floats, axis: int) -> Floats:
    """Sums over one axis, since numpy's sum is slow where few elements follow the axis."""
    before, length, after = math.prod(table.shape[:axis]), table.shape[axis], math.prod(table.shape[axis + 1 :])
    blocks = table.reshape(before, length, after)
    summed: Floats = blocks[:, :, 0] @ np.ones(length) if after == 1 else np.einsum("ijk->ik", blocks)
    return summed.reshape(*table.shape[:axis], 1, *table.shape[axis + 1 :])


def margins(table: Floats, generators: Sequence[Axes]) -> list[Floats]:
    """The margin of each generator, in no particular order."""
    return IpfCycle(table, generators).targets()


class IpfCycle:
    """One pass through the generators.

    Those that lack an axis are all fitted on the table summed over it, which is then scaled back in one step. So the
    full table is touched a few times in a pass, and not once for each generator.
    """

    def __init__(self, counts: Floats, generators: Sequence[Axes], axes: Axes | None = None) -> None:
        axes = frozenset(range(counts.ndim)) if axes is None else axes
        self.target = counts if any(axes <= generator for generator in generators) else None
        self.groups: list[tuple[int, IpfCycle]] = []
        rest = [] if self.target is not None else list(generators)
        while rest:
            axis = max(sorted(axes), key=lambda axis: sum(axis not in generator for generator in rest))
            group = [generator for generator in rest if axis not in generator]
            self.groups.append((axis, IpfCycle(margin(counts, axis), group, axes - {axis})))
            rest = [generator for generator in rest if axis in generator]

    def run(self, table: Floats, watch: Callable[[Floats, Floats], None]) -> None:
        """Updates `table` in place, showing `watch` each margin before it is set to its target."""
        if self.target is not None:
            watch(table, self.target)
            table[...] = self.target
        for axis, inner in self.groups:
            before = margin(table, axis)
            after = before.copy()
            inner.run(after, watch)
            table *= after / np.where(before > 0, before, 1)

    def targets(self) -> list[Floats]:
        return [self.target] if self.target is not None else [t for _, inner in self.groups for t in inner.targets()]


def fit_ipf(counts: Floats, start: Floats, generators: Sequence[Axes]) -> tuple[Floats, Floats] | None:
    """Returns the fitted counts, and for each cell how many of its margins are empty.

    Returns None if the estimate may be on a face of the simplex that no empty margin explains: the iteration then
    crawls.
    """
    cycle, table = IpfCycle(counts, generators), np.array(start, order="C")
    gaps: list[tuple[float, float]] = []

    def watch(current: Floats, target: Floats) -> None:
        gap = np.abs(current - target)
        gaps.append((float((gap / np.where(target > 0, target, 1)).max()), float(gap.max())))

    history = [np.inf]
    while history[-1] > _MARGIN_ERROR:
        gaps.clear()
        cycle.run(table, watch)
        history.append(max(gaps)[0])
        if (
            len(history) > 20
            and history[-1] * min(history[-1] / history[-11], 1) ** ((_CYCLES - len(history)) / 10) > _MARGIN_ERROR
        ):
            return None
    empty_margins = sum((target == 0 for target in cycle.targets() if not target.all()), np.zeros((1,) * counts.ndim))
    # On such a face some fitted count is no larger than a small multiple of the error left in the margins.
    doubtful = (table < 1e4 * max(gap for _, gap in gaps)) & (counts == 0) & (start > 0) & (empty_margins == 0)
    return None if doubtful.any() else (table, empty_margins)


def _fit_hierarchy(hierarchy: Hierarchy, sample: Sample, cells: Cells) -> tuple[Floats, Floats] | None:
    layout, places = sample.layout, hierarchy.cells
    by_number = np.zeros(layout.size)
    by_number[sample.cells.numbers] = sample.counts
    complete = bool(hierarchy.exists.all())
    counts = by_number[places] if complete else by_number[places] * hierarchy.exists
    start = np.broadcast_to(np.exp(hierarchy.offset - hierarchy.offset.max()) * hierarchy.exists, places.shape)
    if (start > 0).sum() != len(cells) or not (fitted := fit_ipf(counts, start, hierarchy.generators)):
        return None
    exists = ... if complete else np.broadcast_to(hierarchy.exists, places.shape)

    def by_cell(values: Floats) -> Floats:
        flat = np.zeros(layout.size)
        if values.any():
            flat[places[exists]] = np.broadcast_to(values, places.shape)[exists]
        return flat if len(cells) == layout.size else flat[cells.numbers]

    expected, empty_margins = fitted
    return by_cell(expected) / sample.sampling_on(cells).cell_sizes, by_cell(-empty_margins)


def _fit(model: Model, sample: Sample) -> Fit | Failure:
    assert model.hierarchy
    found = _fit_hierarchy(model.hierarchy, sample, model.simplest.cells)
    return log_linear_fit(model, sample, *found) if found else Failure("no empty margin explains the boundary")


IPF = Engine("IPF", lambda model: lists_every_cell(model) and bool(model.hierarchy), _fit)
