"""Newton's method for the likelihood of sums of cells, on the tables that satisfy any system of equations."""

from collections.abc import Callable, Sequence
from dataclasses import field

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.system import System
from hypolang.fitting.engines.constrained import ConstrainedSearch
from hypolang.fitting.fit import InteriorPoint
from hypolang.fitting.starts.multistart import Optimum
from hypolang.numerics.operations import sums_by
from hypolang.numerics.optimisers.surface import Point, Surface
from hypolang.numerics.tolerances import VANISHED
from hypolang.records import cached_property, record
from hypolang.sampling.observation.cell_sums import CellSums, Posterior

_SMOOTHING = 0.5
"""This share of the smallest count is added to expected counts that serve only as weights and starts."""


@record
class CellSumLikelihood:
    """Half of G² against each pattern's own counts, in log p. The barrier is a small count in every cell."""

    sums: CellSums
    kept: Ints
    total: Ints
    """The fixed total that each of the cells `kept` adds to."""
    barrier: float
    _latest: list[tuple[Floats, Posterior]] = field(default_factory=list)

    def _spread(self, values: Floats) -> Floats:
        whole = np.zeros(self.sums.size)
        whole[self.kept] = values
        return whole

    def _at(self, p: Floats) -> Posterior:
        if not (self._latest and self._latest[0][0] is p):
            self._latest[:] = [(p, self.sums.at(self._spread(p)))]
        return self._latest[0][1]

    def value(self, p: Floats) -> float:
        with np.errstate(divide="ignore"):
            penalty = self.barrier and self.barrier * float(np.log(p).sum())
            return self.sums.patterns.deviance(self._at(p).chances[0]) / 2 - penalty

    def derivatives(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the derivatives of the complete table's likelihood at the expected counts."""
        counts = self._at(p).expected_counts[0, self.kept] + self.barrier
        expected = p * sums_by(self.total, counts)[self.total]
        return expected - counts, expected, (expected + counts) / 2

    def coupling(self, p: Floats) -> Callable[[Floats], Floats]:
        posterior = self._at(p)
        return lambda direction: -posterior.missing_information(self._spread(direction)[None])[0, self.kept]


@record
class CellSumSearch:
    system: System
    sums: CellSums
    possible: Bools
    """The cells that the equations do not rule out."""
    typical: Floats
    """A table near the optimum, which gives the weights and the seeded starts."""

    @cached_property
    def _search(self) -> ConstrainedSearch:
        cells, kept = self.system.cells, np.flatnonzero(self.possible)
        program, total = self.system.program(cells), cells.fixed_totals[kept]
        surface = Surface(program if self.possible.all() else program.on_cells(kept), total)
        counts = self.sums.at(self.typical).expected_counts[0, kept] + _SMOOTHING * least_count(self.sums)

        def objective(counts: Floats, sizes: Floats, barrier: float) -> CellSumLikelihood:
            return CellSumLikelihood(self.sums, kept, total, barrier)

        return ConstrainedSearch(surface, objective, counts, sums_by(total, counts)[total], np.ones(len(kept), bool))

    def best(self, starts: int, known: Sequence[InteriorPoint]) -> Optimum:
        """`known` are points on or near the model, tried before `starts` seeded ones."""
        near = [InteriorPoint(point.p[self.possible], point.b) for point in known]
        return self._search.best(starts, near).with_zeros(~self.possible)

    def inside(self, point: InteriorPoint) -> InteriorPoint:
        """Returns a point well inside the simplex, near the optimum `point`."""
        return self._in_all_cells(self._search.inside(point.p[self.possible], point.b))

    def nearest(self, point: InteriorPoint) -> InteriorPoint | None:
        found = self._search.nearest(point.p[self.possible], point.b)
        return self._in_all_cells(found) if found else None

    def _in_all_cells(self, found: Point) -> InteriorPoint:
        p = np.full(len(self.possible), VANISHED)
        p[self.possible] = found.p
        return InteriorPoint(p, found.b)


def least_count(sums: CellSums) -> float:
    """Returns the unit of the barriers: one, or the smallest count if less."""
    return min(1.0, float(sums.patterns.counts.min()))
