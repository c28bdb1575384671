"""Maximum-likelihood fits with one value of an `estimate` held fixed, and the test that each gives."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.lowering.grid import Grid, add
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError
from hypolang.fitting.engines.equations import likelihood_search, with_priced_cells
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.tangent_space import TangentSpace
from hypolang.inference.intervals.attainable_range import Attainable
from hypolang.inference.intervals.held_newton import HeldNewton, HeldPoint
from hypolang.inference.intervals.poles import between, crosses_pole, may_have_pole
from hypolang.inference.statistics.pearson import pearson
from hypolang.inference.statistics.score import score_within
from hypolang.numerics.operations import to_dense, to_sparse
from hypolang.numerics.programs.cancellation import CancellingEvaluation
from hypolang.numerics.programs.program import Evaluation, Linear
from hypolang.numerics.tolerances import (
    DISTINCT_MINIMA,
    NEGLIGIBLE_COUNT,
    RANK_AT_FIT,
    RANK_IN_DOUBT,
    SMALLEST_PROBABILITY,
    VANISHED,
)
from hypolang.records import cached_property

_LARGEST_DENSE = 400
"""The most cells, parameters and equations that Newton's method takes as one matrix."""
_STARTS = 6
_OFF_POLE = 0.1
"""A search starts this many standard errors from a pole."""
_NEARER = np.logspace(0, -5, 6)
"""Shares of the way from a fit on the boundary to its smoothed twin."""
_FARTHEST_MIRROR = 1.5
"""A mirror image whose value is farther out than this multiple of the limit's has crossed a pole, not a fold."""


def central_point(fit: Fit) -> InteriorPoint:
    """Returns a point of the model near the fit and well inside the simplex, where standard errors give a scale."""
    empty = fit.counts == 0
    if fit.p.all() and (fit.expected[empty] > NEGLIGIBLE_COUNT).all():
        return fit.interior
    counts = fit.counts + empty * fit.counts[~empty].min(initial=1.0) / max(2, empty.sum())
    if not fit.system.arrays and not fit.model.restrictions:
        return InteriorPoint(fit.cells.normalised(counts / fit.sizes), fit.interior.b)
    try:
        smoothed = maximum_likelihood(fit.model, Sample.of(fit.cells, counts))
    except HypolangError:
        return fit.interior
    return smoothed.interior if len(smoothed.cells) == len(fit.cells) else fit.interior


class HeldFits:
    """Each fit starts from the nearest one made: by Newton's method on a small table, or else by the general search."""

    def __init__(
        self, fit: Fit, estimand: System, row: int, centre: InteriorPoint, kind: Literal["profile", "score"]
    ) -> None:
        self.fit, self.kind, (block,) = fit, kind, estimand.blocks
        chosen = np.zeros(block.grid.shape, bool)
        chosen.flat[block.instances(block.exists)[row]] = True
        self.block = replace(block, wanted=chosen) if block.size > 1 else block
        self.restricted = bool(fit.system.arrays or fit.model.restrictions)
        self.system = self._system(0.0) if self.restricted or block.size > 1 else estimand
        self.cells = fit.cells
        if not (fit.system.enumerates and self.system.enumerates):
            self.cells = fit.system.layout.cells(fit.cells.numbers, self.system.cells.numbers)
        self.centre = self._on_cells(centre)
        self._bind()
        self.beyond_pole = self._centre_beside_estimate() if may_have_pole(self.program) else None
        """A point on the other side of the pole, if the estimate is at one."""
        at = self._evaluate(self.centre)
        self.start, self.scale = float(at.value[-1]), self._error(at)
        """The expression at the centre, and its standard error there."""
        self.singular = not self.scale > 0
        if self.singular:
            self.scale = self._spread()

    def _on_cells(self, point: InteriorPoint) -> HeldPoint:
        p = np.full(len(self.cells), VANISHED)
        p[np.searchsorted(self.cells.numbers, self.fit.cells.numbers)] = point.p
        return HeldPoint(p, point.b)

    def _system(self, value: float) -> System:
        held = replace(self.block, grid=add(self.block.grid, Grid.known(-value))) if value else self.block
        model = self.fit.system
        return System(model.layout, (*(model.blocks if self.restricted else ()), held), (), model)

    def _bind(self) -> None:
        self.program = self.system.program(self.cells).quickest
        self.counts, self.sampling = self.fit.sample.on(self.cells), self.fit.sample.sampling_on(self.cells)
        self.points: dict[float, HeldPoint] = {}
        self.newton = None
        self.moving = self._moving_cells()
        size = len(self.moving) + self.program.parameters + self.program.size
        if len(self.moving) and size <= _LARGEST_DENSE and self.system.enumerates:
            moving, sampling = self.moving, self.sampling.on(self.moving)
            program = self.program if len(moving) == len(self.cells) else self.program.on_cells(moving)
            logarithmic = self.fit.system.form != "linear"
            self.newton = HeldNewton(
                program.as_dense(), self.counts[moving], sampling.cell_sizes, sampling.fixed_totals, logarithmic
            )
        self.needs_search = self.newton is None

    def _moving_cells(self) -> Ints:
        """With no model, the populations that the expression does not read stay at the data."""
        population = self.cells.population
        if self.restricted or len(self.fit.sample.layout.sizes) <= 2:
            return np.arange(len(population))
        matrices = (step.A for step in self.program.steps if isinstance(step, Linear) and step.A is not None)
        read = np.concatenate([np.zeros(0, int), *(to_sparse(matrix).indices for matrix in matrices)])
        return np.flatnonzero(np.isin(population, population[read]))

    def _by_newton(self, value: float, start: HeldPoint, distance: float) -> HeldPoint | None:
        found = self.newton and self.newton.solve(value, replace(start, p=start.p[self.moving]), distance)
        if not found:
            return None
        p = np.maximum(self.counts / self.sampling.cell_sizes, VANISHED)
        p[self.moving] = found.p
        return replace(found, p=p)

    def _evaluate(self, point: HeldPoint) -> Evaluation:
        return self.program.evaluate(point.p, point.b)

    def _tangent(self, at: Evaluation) -> TangentSpace:
        problem = self.sampling.least_squares(at.H[:-1], at.X[:-1], at.p, RANK_AT_FIT)
        return TangentSpace(problem, np.arange(len(at.p)), len(at.b))

    def _error(self, at: Evaluation) -> float:
        if not at.exists:
            return np.nan
        return float(np.sqrt(self._tangent(at).covariance_of(at.H[-1:], None, to_dense(at.X[-1:])).variances[0]))

    def _scattered(self, distance: float) -> list[HeldPoint]:
        """Returns seeded points that are `distance` standard errors from the centre."""
        rng, centre = np.random.default_rng(0), self.centre
        deviations = distance / np.sqrt(1 + centre.p * self.sampling.cell_sizes)
        return [
            HeldPoint(
                self.cells.normalised(centre.p * np.exp(rng.normal(0, deviations))),
                centre.b + rng.normal(0, deviations.min(), len(centre.b)),
            )
            for _ in range(5)
        ]

    def _mirrored(self, point: HeldPoint) -> HeldPoint:
        return HeldPoint(self.cells.normalised(self.centre.p**2 / point.p), 2 * self.centre.b - point.b)

    def _centre_beside_estimate(self) -> HeldPoint | None:
        """Brings the centre to the estimate's side of any pole. If the estimate is at one, returns a point beyond."""
        fitted, centre = self._on_cells(self.fit.interior), self.centre
        table = self._on_cells(InteriorPoint(self.fit.p, fitted.b)).p
        value = CancellingEvaluation(self.program, table, fitted.b).value[-1]
        if np.isinf(value):
            self.centre = between(fitted, centre, _NEARER[3])
            point = min(self._scattered(_OFF_POLE), key=lambda each: abs(self._evaluate(each).value[-1]))
            mirrored = self._mirrored(point)
            if crosses_pole(self.program, point, mirrored):
                is_beside = value * self._evaluate(point).value[-1] > 0
                self.centre, beyond = (point, mirrored) if is_beside else (mirrored, point)
                return beyond
            self.centre = centre
        elif (fitted.p != centre.p).any():
            nearer = (between(fitted, centre, share) for share in _NEARER)
            self.centre = next((each for each in nearer if not crosses_pole(self.program, fitted, each)), centre)
        return None

    def _spread(self) -> float:
        """Returns how far the expression moves when the table moves by one standard error, for use at a kink."""
        moved = self._scattered(1.0)
        changes = np.nan_to_num([abs(self._evaluate(point).value[-1] - self.start) for point in moved], posinf=0)
        return float(np.median(changes))

    @cached_property
    def _attainable(self) -> Attainable:
        return Attainable(self.program, self.cells, self.centre.p, self.centre.b)

    def end_of_range(self, side: int) -> float | None:
        """Returns the extreme of the expression over all tables and parameters, if one is found."""
        return self._attainable.end(self.program.size - 1, side)

    def is_extreme(self, value: float, side: int) -> bool:
        """Whether there is no room just beyond `value`: it is a local extreme, or the model leaves it no variance."""
        end = self._attainable.end(self.program.size - 1, side, local=True)
        if end is not None and not self.singular and abs(end - value) < RANK_IN_DOUBT * self.scale:
            return True
        if not self.restricted or side * (value - self.start) < -self.scale * RANK_AT_FIT:
            return False
        reached = self.points.get(value)
        return reached is None or not self._error(self._evaluate(reached)) > self.scale / 100

    def root(self, value: float, thorough: bool = False) -> float | None:
        """Returns the statistic's root, or None if no fit is found. `thorough` also searches from seeded starts."""
        nearest = min(self.points, key=lambda known: abs(known - value), default=None)
        if nearest is None or (abs(self.start - value) < abs(nearest - value) and not self.singular):
            nearest, start = self.start, self.centre
        else:
            opposite = [known for known in self.points if (known - value) * (nearest - value) < 0]
            start = self.points[nearest]
            if opposite and self.counts.all():
                other = min(opposite, key=lambda known: abs(known - value))
                start = start.towards(self.points[other], (value - nearest) / (other - nearest))
        found = None if thorough else self._by_newton(value, start, abs(value - nearest) / self.scale)
        if found is None and (thorough or self.needs_search):
            found = self._search(value, [start], _STARTS * thorough)
            if found and len(found.p) == len(start.p) and crosses_pole(self.program, start, found):
                return None
            self.needs_search |= found is not None
        if found is None:
            return None
        self.points[value] = found
        return self._root_at(found)

    def rival_root(self, value: float, side: int) -> float | None:
        """Returns the root at any better fit on another branch, such as the negative branch of `abs(d)`."""
        point = self.points[value]
        mirrored = self._mirrored(point)
        turns_back = side * (self._evaluate(mirrored).value[-1] - self.start) / abs(value - self.start + VANISHED)
        folded = side * (value - self.start) > 0 and 0 < turns_back < _FARTHEST_MIRROR
        if not folded and not self.program.kinks:
            return None
        before = self._deviance(point)
        rival = self._search(value, [mirrored], _STARTS)
        if rival is None or self._deviance(rival) > before - DISTINCT_MINIMA:
            return None
        self.points = {value: rival}
        return self._root_at(rival)

    def across_pole(self, last_step: tuple[float, float] | None) -> float:
        """Follows the fits at two large values on through infinity, and starts afresh there. Returns the value."""
        if last_step:
            self.centre = self._onwards(*(self.points[value] for value in last_step))
        elif self.beyond_pole:
            self.centre = self.beyond_pole
        self.start, self.points = float(self._evaluate(self.centre).value[-1]), {}
        return self.start

    def _onwards(self, near: HeldPoint, far: HeldPoint) -> HeldPoint:
        if self.newton and self.fit.system.form == "parametric":
            # The m of `b * (x - m)` passes through infinity as the tables go smoothly on, so it is fitted afresh.
            counts = self.cells.normalised(far.p * (far.p / self.centre.p) ** _OFF_POLE) * self.sampling.cell_sizes
            with suppress(HypolangError):
                found = maximum_likelihood(self.fit.model, Sample.of(self.cells, counts)).interior
                return HeldPoint(found.p, found.b)
        return HeldPoint(self.cells.normalised(far.p * (far.p / near.p) ** 2), far.b + 2 * (far.b - near.b))

    def _search(self, value: float, known: list[HeldPoint], starts: int) -> HeldPoint | None:
        system, sample = self._system(value), self.fit.sample
        points = [InteriorPoint(point.p, point.b) for point in known]
        while True:
            try:
                optimum = likelihood_search(system, sample, self.cells).best(starts, points)
            except HypolangError:
                return None
            found = HeldPoint(np.maximum(optimum.interior.p, SMALLEST_PROBABILITY), optimum.interior.b)
            wider = with_priced_cells(system, sample, self.cells, optimum)
            if wider is None:
                return found
            listed, centre = np.full((2, len(wider)), VANISHED)
            kept = np.searchsorted(wider.numbers, self.cells.numbers)
            listed[kept], centre[kept] = found.p, self.centre.p
            self.cells, self.centre, points = wider, HeldPoint(centre, self.centre.b), [InteriorPoint(listed, found.b)]
            self._bind()

    def _expected(self, point: HeldPoint) -> Floats:
        return point.p * self.sampling.cell_sizes

    def _deviance(self, point: HeldPoint) -> float:
        return self.sampling.likelihood.deviance(self.counts, self._expected(point))

    def _root_at(self, point: HeldPoint) -> float:
        phi = self.sampling.covariance.phi
        if self.kind == "profile":
            statistic = self._deviance(point) - self.fit.deviance
        elif self.restricted:
            # This is a variance, and so comes with a factor φ.
            tangent = self._tangent(self._evaluate(point))
            statistic = score_within(tangent, self.counts, point.p, self.sampling.cell_sizes) / phi
        else:
            statistic = pearson(self.counts, self._expected(point)) or 0.0
        return float(np.sqrt(max(statistic / phi, 0)))
