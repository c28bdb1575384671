"""Fits any system of equations, by the log-barrier method of Fiacco and McCormick (1968) from several starts.

Each start is projected onto the model, and the trust-region method of `numerics/optimisers/trust_region.py` then
follows the central path as the barrier shrinks. Cells that shrink with it are fitted as zero.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Self

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats
from hypolang.fitting.boundary import limit_of_path, vanishing_cells, with_totals_met
from hypolang.fitting.fit import InteriorPoint
from hypolang.fitting.starts.multistart import Candidate, Optimum, best_of, effective_rank, search_failed
from hypolang.fitting.starts.tempering import tempering_factors
from hypolang.numerics.budget import budget
from hypolang.numerics.linear.columns import cross_product
from hypolang.numerics.operations import reciprocal, scale_rows
from hypolang.numerics.optimisers.barrier import FALL, central_path
from hypolang.numerics.optimisers.surface import Point, Surface, random_parameters
from hypolang.numerics.optimisers.trust_region import LocalMinimum, Objective, minimise_on_surface
from hypolang.numerics.programs.corners import held_at_corners
from hypolang.numerics.tolerances import (
    CONVERGED,
    DISTINCT_MINIMA,
    FIRST_BARRIER,
    ROUGHLY_CONVERGED,
    SAME_MINIMUM,
    SECOND_BARRIER,
)
from hypolang.records import record

_LAST_BARRIER = 1e-8
"""A smaller barrier would be lost in the error of projecting onto the surface."""
_PATIENCE = 10
_OFF_CORNER = 1e-3
"""A step this long, in log p and the working parameters, is well clear of a corner and passes no other."""
_SMALLEST_START = 1e-100
"""Keeps the logarithm of a start finite."""


@record
class ConstrainedSearch:
    surface: Surface
    objective: Callable[[Floats, Floats, float], Objective]
    counts: Floats
    sizes: Floats
    may_vanish: Bools

    @budget()
    def best(self, starts: int, known: Sequence[InteriorPoint] = ()) -> Optimum:
        """`known` are points on or near the surface, tried before the seeded starts."""
        limits.PARAMETERS.check(self.surface.program.parameters)
        first, *others = (
            replace(self, counts=factor * self.counts, sizes=factor * self.sizes)
            for factor in tempering_factors(self.counts, self.sizes)
        )
        optimum = best_of(first._candidates(4 * starts + 10, known), starts + len(known))
        for stage in others:
            optimum = replace(best_of(stage._candidates(0, [optimum.interior]), 1), notes=optimum.notes)
        return optimum

    def _candidates(self, attempts: int, known: Sequence[InteriorPoint]) -> Iterator[Candidate]:
        projected = (self._near(each.p, each.b) for each in known)
        for attempt, point in chain(((-1, point) for point in projected if point), self._starts(attempts)):
            if attempt == 0 and self.may_vanish.any():
                point = self._minimise(point, 0.3, ROUGHLY_CONVERGED).point
            yield self._candidate(point)

    def _candidate(self, start: Point) -> Candidate:
        search, first = self, self.first_minimum(start)
        while not first.decrement < SAME_MINIMUM and (along := self._along_corners(first.point, search)):
            search, first = along
        finish = partial(self.finish, first) if search is self else partial(self._finish_at_corner, search, first)
        converged = first.decrement < ROUGHLY_CONVERGED
        return Candidate(first.value, self._plain(first), converged, partial(search._dimension, first), finish)

    def _plain(self, minimum: LocalMinimum) -> float:
        return self.objective(self.counts, self.sizes, 0.0).value(minimum.point.p)

    def _along_corners(self, stalled: Point | InteriorPoint, latest: Self) -> tuple[Self, LocalMinimum] | None:
        """Goes on along the corners at which the `latest` search has stalled, if any of them is new to it."""
        surface = self.surface
        held = held_at_corners(surface.program.evaluate(stalled.p, stalled.b))
        if held is None or held.size <= latest.surface.program.size:
            return None
        search = replace(self, surface=Surface(held, surface.population, surface.logarithmic))
        start = search._near(stalled.p, stalled.b)
        return (search, search.first_minimum(start)) if start else None

    def _finish_at_corner(self, along: Self, first: LocalMinimum) -> Optimum | float:
        """The best point along a corner is an optimum only if searches from either side of it do no better."""
        point, rng = first.point, np.random.default_rng(0)
        in_p, in_b = (rng.normal(0, _OFF_CORNER, len(each)) for each in (point.p, point.b))
        for side in (1, -1):
            start = self._near(point.p * (1 + side * in_p), point.b + side * in_b)
            if start and (other := self._candidate(start)).value < first.value - DISTINCT_MINIMA:
                return other.finish()
        found = along.finish(first)
        # The optimum may just touch a further corner, and verification wants a multiplier for each.
        further = self._along_corners(found.interior, along) if isinstance(found, Optimum) else None
        return further[0].finish(further[1]) if further else found

    def _dimension(self, minimum: LocalMinimum) -> int:
        at = minimum.point.at
        if not minimum.decrement < DISTINCT_MINIMA * (1 + abs(minimum.value)):
            return -1
        if not self.surface.nonlinear.any():
            return 0
        jacobian = scale_rows(reciprocal(at.sensitivity), at.X)
        return effective_rank(cross_product(jacobian) / at.program.size)

    def _barrier(self, size: float) -> float:
        return size * float(self.counts[self.counts > 0].min(initial=1.0)) if self.may_vanish.any() else 0.0

    def _minimise(self, point: Point, barrier: float, tolerance: float) -> LocalMinimum:
        return minimise_on_surface(point, self.objective(self.counts, self.sizes, self._barrier(barrier)), tolerance)

    def first_minimum(self, point: Point) -> LocalMinimum:
        """Descends from `point` towards an optimum, stopping well inside the simplex."""
        return self._minimise(point, FIRST_BARRIER, SAME_MINIMUM)

    def _near(self, p: Floats, b: Floats) -> Point | None:
        if not self.surface.logarithmic:
            return self.surface.project(self.surface.point(p, b), self.sizes**2 / self.counts, steps=100)
        least = (self.counts == 0) * FIRST_BARRIER / self.sizes + _SMALLEST_START
        start = self.surface.point(np.log(np.maximum(p, least)), b)
        return self.surface.project(start, self.counts + 0.01, steps=100)

    def inside(self, p: Floats, b: Floats) -> Point:
        """A point well inside the simplex that is near the optimum (p, b)."""
        return self.first_minimum(self._near(p, b) or self.first_start()).point

    def nearest(self, p: Floats, b: Floats) -> Point | None:
        """Returns the optimum that (p, b) leads to with a small barrier at once, or None if it is not reached."""
        start = self._near(p, b)
        found = start and self._minimise(start, FALL * _LAST_BARRIER, CONVERGED / 100)
        return found.point if found and found.decrement < CONVERGED * (1 + abs(found.value)) else None

    def first_start(self) -> Point:
        for _, point in self._starts(_PATIENCE):
            return point
        raise search_failed()

    def finish(self, first: LocalMinimum) -> Optimum | float:
        surface, path = self.surface, [first]

        def solve(latest: LocalMinimum, barrier: float, goal: float) -> LocalMinimum:
            point = latest.point
            if len(path) > 1:
                # The path is a straight line in log p and log barrier, so the last step predicts the next.
                before, objective = path[-2].point, self.objective(self.counts, self.sizes, self._barrier(barrier))
                ahead = surface.point(
                    2 * point.x - before.x, np.where(surface.nonlinear, point.b, 2 * point.b - before.b)
                )
                projected = surface.project(ahead, objective.derivatives(ahead.p)[2], steps=12)
                point = projected if projected and objective.value(projected.p) < objective.value(point.p) else point
            return self._minimise(point, barrier, goal)

        ends = (SECOND_BARRIER, _LAST_BARRIER) if self.may_vanish.any() else (0.0, 0.0)
        for minimum in central_path(first, solve, *ends):
            path.append(minimum)
        if len(path) > 3 and not path[-1].decrement <= CONVERGED / 100:
            # Rounding can spoil the smallest barrier; the one before is within a millionth of the same answer.
            path.pop()
        last, before = path[-1].point, path[-2].point
        value = self.objective(self.counts, self.sizes, 0.0).value(last.p)
        if not path[-1].decrement <= CONVERGED * (1 + abs(path[-1].value) / 100):
            return value
        if not surface.logarithmic:
            return Optimum(last.p, InteriorPoint(last.p, last.b), path[-1].multipliers, value)
        rate = last.x - before.x
        vanishing = vanishing_cells(self.may_vanish, rate, last.p * self.sizes)
        p = limit_of_path(last.p, rate, vanishing, surface.population)
        interior = (
            InteriorPoint(last.p, last.b, rate * vanishing, last.b - before.b)
            if vanishing.any()
            else InteriorPoint(p, last.b)
        )
        return Optimum(p, interior, path[-1].multipliers, value)

    def _starts(self, attempts: int) -> Iterator[tuple[int, Point]]:
        surface, rng = self.surface, np.random.default_rng(0)
        even = self.sizes / np.bincount(surface.population + 1)[surface.population + 1]
        found = False
        for attempt in range(attempts):
            if attempt == _PATIENCE and not found:
                return
            surface.restart()
            # Starts go from the data to ever more random tables, since the data may be far from the model.
            share = (0.0, 0.9, 0.3, 1.0)[attempt % 4]
            counts = (1 - share) * (self.counts + np.minimum(0.5, even / 4)) + share * even
            counts = counts * np.exp(rng.normal(0, 0.0 if attempt < 2 else 0.5 + attempt % 3 / 2, len(counts)))
            p = with_totals_met(counts / self.sizes, surface.population)
            start = surface.point(
                np.log(p) if surface.logarithmic else p, random_parameters(surface.nonlinear, attempt, rng)
            )
            # Uneven weights let a start give up on some cells, as the other minima of a poor fit do.
            weights = (counts + even / 10) * np.exp(rng.normal(0, 0.0 if attempt < 2 else 2.0, len(counts)))
            if point := surface.project(start, weights if surface.logarithmic else weights / p**2, steps=80):
                found = True
                yield attempt, point
