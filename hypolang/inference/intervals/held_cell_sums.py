"""The fits behind a profile interval, where responses are missing or latent."""

from dataclasses import replace

from hypolang.compiler.lowering.grid import Grid, add
from hypolang.compiler.system import System
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.engines.cell_sum_search import CellSumSearch
from hypolang.fitting.fit import InteriorPoint
from hypolang.inference.intervals.held_fits import HeldFits
from hypolang.inference.intervals.held_newton import HeldPoint


def _search_on(system: System, fit: CellSumFit) -> CellSumSearch:
    return CellSumSearch(system, fit.sums, fit.model.points[0].p > 0, fit.interior.p)


def cell_sum_centre(fit: CellSumFit) -> InteriorPoint:
    """Returns a point of the model near the fit and inside the simplex."""
    return fit.interior if fit.p.all() else _search_on(fit.system, fit).inside(fit.interior)


class CellSumHeldFits(HeldFits):
    """Each fit follows on from the nearest. Other starts would find the same classes under other labels."""

    fit: CellSumFit

    def _system(self, value: float) -> System:
        held = replace(self.block, grid=add(self.block.grid, Grid.known(-value))) if value else self.block
        return System(self.fit.system.layout, (*self.fit.system.blocks, held), (), self.fit.system)

    def _bind(self) -> None:
        self.program = self.system.program(self.cells).quickest
        self.counts, self.sampling = self.fit.counts, self.fit.sampling
        self.points, self.newton, self.needs_search = {}, None, True

    def _search(self, value: float, known: list[HeldPoint], starts: int) -> HeldPoint | None:
        found = _search_on(self._system(value), self.fit).nearest(InteriorPoint(known[0].p, known[0].b))
        return HeldPoint(found.p, found.b) if found else None

    def _deviance(self, point: HeldPoint) -> float:
        return self.fit.sums.patterns.deviance(self.fit.sums.at(point.p).chances[0])

    def rival_root(self, value: float, side: int) -> float | None:
        return None if self.fit.model.latent else super().rival_root(value, side)
