"""Fits a model whose parameters give the table, such as row-column association, latent classes or a Poisson law.

The method is damped Newton from several starts, on the table divided by its totals. Where
the totals are constraints, a penalty brings them to one. If the penalty ends at zero, the optimum is the constrained
one; if not, the model cannot absorb its totals, and the general engine must take it. A log barrier on the cells that
may vanish is taken towards zero.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Self

import numpy as np

from hypolang.arrays import Bools, Floats, Matrix
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.explicit_form import Explicit
from hypolang.compiler.structure.explicit_tables import ExplicitTables, Table
from hypolang.diagnostics import HypolangError
from hypolang.fitting.boundary import limit_of_path, vanishing_cells
from hypolang.fitting.engines.engine import Engine, Failure, lists_every_cell, zero_likelihood
from hypolang.fitting.engines.objectives import Neyman
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.starts.mixtures import KnownStarts, mixture_starts
from hypolang.fitting.starts.multistart import Candidate, Optimum, best_of, effective_rank, reason_of, start_count
from hypolang.fitting.starts.tempering import tempering_factors
from hypolang.numerics.budget import budget
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import all_finite, is_dense, scale_rows, to_dense
from hypolang.numerics.optimisers.barrier import FALL, LAST_BARRIER, central_path
from hypolang.numerics.optimisers.damped_newton import Descent, minimise
from hypolang.numerics.optimisers.trust_region import Objective
from hypolang.numerics.tolerances import (
    CANCELLATION,
    CONVERGED,
    DECREMENT_GOAL,
    FEASIBLE,
    FIRST_BARRIER,
    INTERIOR,
    ROUGHLY_CONVERGED,
    SAME_CANDIDATE,
    SAME_MINIMUM,
    SECOND_BARRIER,
    SMALLEST_PROBABILITY,
    SOLVE_NOISE,
)
from hypolang.records import cached_property, record

_ATTEMPTS = 150
_DOUBLINGS = 16
_FIRST_STEPS, _MOST_STEPS, _LAST_STEPS = 20, 400, 4
_SETTLED = 1e-2
"""At a minimum, further steps change no parameter by this share of its size."""
_RUNNING_AWAY = 100.0
"""Working parameters have a natural size of one."""
_ONLY_A_LIMIT = (
    "The best fit found is a limit in which parameters run away, so a better one may have been missed. "
    "Scores that are far from zero are better centred."
)
_ROUGH_TOTALS = 1e-2
"""A start has absorbed the totals if their logarithms are this near zero."""
_FEWEST_STAGES = 3
_RESOLVED = 400.0
"""A probability must be this many times its rounding for a change in it to be seen."""
_BARRIER_SHIFT = 1e-2
"""A cell found by subtraction has this share of the barrier added to its count, so that its rounding does not show."""


class _TotalsUnmet(Exception):
    pass


@record
class _Point:
    """The criterion at one table, with the penalty on the totals and the barrier."""

    search: "_Search"
    barrier: float
    table: Table

    @property
    def position(self) -> Floats:
        return self.table.free

    def moved(self, step: Floats) -> Self:
        position = self.search.tables.along_valley(self.position, step)
        return type(self)(self.search, self.barrier, self.search.table(position, self.barrier))

    @cached_property
    def without_barrier(self) -> float:
        search, table = self.search, self.table
        return search.objective.value(table.p) + float(search.penalties.dot(table.log_totals**2)) / 2

    @cached_property
    def attained(self) -> float:
        """A value that the model reaches. The shift takes the table a little off the model, perhaps to a lower one."""
        tables, first = self.search.tables, self.search.objective.derivatives(self.table.p)[0]
        slopes = np.abs(first) / np.maximum(self.table.p, tables.least) + tables.by_cell(np.abs(tables.totals @ first))
        return self.without_barrier + float(slopes @ self.search.shift(self.barrier))

    @cached_property
    def value(self) -> float:
        value = self.without_barrier - self.barrier * float(self.search.barrier_weights.dot(self.table.log_p))
        return value if math.isfinite(value) else np.inf

    @cached_property
    def noise(self) -> float:
        return CANCELLATION * (1 + abs(self.value)) + float(np.abs(self._by_log_p[0]).dot(self.table.rounding))

    @cached_property
    def _by_log_p(self) -> tuple[Floats, Floats, Floats]:
        first, second, weights = self.search.objective.derivatives(self.table.p)
        return first - self.barrier * self.search.barrier_weights, second, weights

    @cached_property
    def _through_totals(self) -> Floats:
        """What the division by the totals and their penalty add to the gradient in each cell's log."""
        search, table = self.search, self.table
        by_total = search.penalties * table.log_totals - search.tables.totals.dot(self._by_log_p[0])
        return np.asarray(search.tables.by_cell(by_total) * table.p)

    @cached_property
    def _by_logs(self) -> Floats:
        return self._by_log_p[0] + self._through_totals

    @property
    def by_values(self) -> Floats:
        """The gradient in the outputs of the table's program."""
        return self._by_logs if self.table.log_by_value is None else self._by_logs * self.table.log_by_value

    @cached_property
    def gradient(self) -> Floats:
        return np.asarray(self._by_logs @ self.table.jacobian)

    @cached_property
    def _centred(self) -> Matrix:
        """The Jacobian of log p. With few populations it is full, whatever the model."""
        table, tables = self.table, self.search.tables
        if not tables.totals.shape[0]:
            return table.jacobian
        if is_dense(table.jacobian) or len(tables.population) > 10 * tables.totals.shape[0]:
            return to_dense(table.jacobian) - tables.by_cell(to_dense(table.jacobian_of_totals))
        return table.jacobian - tables.by_cell(table.jacobian_of_totals)

    def _curvature(self, weights: Floats) -> Floats:
        curvature = _weighted_square(self._centred, weights)
        if self.search.has_penalties:
            curvature += _weighted_square(self.table.jacobian_of_totals, self.search.penalties)
        return curvature

    @property
    def _information_weights(self) -> Floats:
        _, second, weights = self._by_log_p
        # The expected information alone would ignore a cell that is observed, but has almost no probability yet.
        return np.asarray(np.maximum(second, weights / 4) + self.barrier * self.search.barrier_weights)

    @cached_property
    def information(self) -> Floats:
        return self._curvature(self._information_weights)

    @property
    def information_diagonal(self) -> Floats:
        diagonal = self._information_weights @ (self._centred * self._centred)
        if self.search.has_penalties:
            diagonal += self.search.penalties @ (self.table.jacobian_of_totals * self.table.jacobian_of_totals)
        return np.asarray(diagonal)

    @cached_property
    def hessian(self) -> Floats:
        table = self.table
        hessian = self._curvature(self._by_log_p[1] + self._through_totals)
        if table.log_by_value is not None:
            hessian -= _weighted_square(table.jacobian, self._by_logs)
        return hessian + table.evaluation.hessian(self.by_values).in_parameters(len(hessian))


def _weighted_square(matrix: Matrix, weights: Floats) -> Floats:
    return to_dense(matrix.T.dot(scale_rows(weights, matrix)))


def _lowest_first(known: float, descent: Descent[_Point]) -> float:
    """Starts that tie keep their order, so that rounding does not choose between mirror images such as ±mu."""
    value = descent.point.value
    return known if value < known + CONVERGED and not descent.unfinished else value


class _Search:
    def __init__(
        self, tables: ExplicitTables, objective: Objective, counts: Floats, sizes: Floats, may_vanish: Bools
    ) -> None:
        """The arrays are by cell, for the cells that `tables` keeps."""
        self.tables, self.objective, self.counts, self.sizes = tables, objective, counts, sizes
        by_total = tables.totals @ counts
        self.penalties = by_total * (tables.structure.inverse.totals == "constraints")
        self.has_penalties = bool(self.penalties.any())
        # Many empty cells together must not outweigh the few observations of their population.
        crowding = tables.by_cell(tables.totals @ (1.0 * may_vanish) / by_total)
        self.barrier_weights = may_vanish * float(counts[counts > 0].min(initial=1.0)) / np.maximum(crowding, 1)
        self._shift_by_barrier = _BARRIER_SHIFT * self.barrier_weights * tables.by_subtraction / sizes

    def shift(self, barrier: float) -> Floats:
        return np.asarray(barrier * self._shift_by_barrier)

    def table(self, free: Floats, barrier: float) -> Table:
        return self.tables.at(free, self.shift(barrier))

    def point(self, free: Floats, barrier: float) -> _Point:
        return _Point(self, barrier, self.table(free, barrier))

    def candidates(self, starts: Iterator[_Point], wanted: int) -> Iterator[Candidate]:
        """Each round takes `wanted` starts some way, and then lets the lowest go on first.

        A start that only creeps towards a poor plateau can then be given up, whichever came first.
        """
        known, met = np.inf, False
        while points := list(islice(starts, wanted)):
            begun = []
            for point in points:
                begun.append(minimise(point, CONVERGED, known, steps=_FIRST_STEPS))
                known = min(known, begun[-1].point.value)
                met |= not self.has_penalties or np.abs(begun[-1].point.table.log_totals).max() < _ROUGH_TOTALS
                if len(begun) == 3 and not (met := met or self._can_scale_totals(point)):
                    raise _TotalsUnmet
            for first in sorted(begun, key=partial(_lowest_first, known)):
                steps = _MOST_STEPS if first.point.value <= known else 2 * _FIRST_STEPS
                descent = minimise(first.point, CONVERGED, known, False, steps) if first.unfinished else first
                if descent.point.value <= known and (opposite := self._beyond_infinity(descent.point)):
                    descent = minimise(opposite, CONVERGED, steps=_MOST_STEPS)
                known = min(known, descent.point.value)
                point, converged = descent.point, descent.decrement < ROUGHLY_CONVERGED
                dimension, finish = partial(self._dimension, point), partial(self._finish, point)
                yield Candidate(point.value, point.attained, converged, dimension, finish, point.noise)
        if not met:
            raise _TotalsUnmet

    def _can_scale_totals(self, point: _Point) -> bool:
        """Whether the parameters can move each total without changing the table, as a mixture's weights can."""
        by_total = np.random.default_rng(0).uniform(1, 2, len(self.penalties))
        jacobian = point.table.jacobian
        return all_finite(jacobian) and ScaledColumns(jacobian).spans(self.tables.by_cell(by_total))

    def _beyond_infinity(self, point: _Point) -> _Point | None:
        """Parameters that run away may come back with the other sign, as c and b do in `c / (1 + b * x)`."""
        far = np.abs(point.position) > _RUNNING_AWAY
        returning = self.tables.back_from_infinity(point.position, far) if far.any() else ()
        opposite = min((self.point(free, FIRST_BARRIER) for free in returning), key=lambda p: p.value, default=None)
        return opposite if opposite and opposite.value < point.value - SAME_CANDIDATE else None

    def runs_away(self, free: Floats) -> bool:
        """Whether parameters grow together without bound. One alone is a weight or a probability that vanishes."""
        is_far = int(np.count_nonzero(np.abs(free) > _RUNNING_AWAY)) > 1
        return is_far and self._dimension(self.point(free, FIRST_BARRIER)) < 0

    def starts(self) -> Iterator[_Point]:
        tables, structure, rng = self.tables, self.tables.structure, np.random.default_rng(0)
        smoothed = np.full(len(structure.population), SMALLEST_PROBABILITY)
        smoothed[tables.kept] = (self.counts + 0.5) / (self.sizes + tables.by_cell(tables.widths) / 2)
        target = structure.predictor_at(smoothed)
        for attempt in range(_ATTEMPTS):
            point = self.point(
                tables.start(attempt, rng, target, uneven=attempt > 2 and attempt % 3 < 2), FIRST_BARRIER
            )
            if np.isfinite(point.value):
                yield self._enlarged(point) if self._misses_observations(point) else point

    def _misses_observations(self, point: _Point) -> bool:
        return not self.tables.structure.logarithmic and bool(self.counts[point.table.p <= 2 * self.tables.least].any())

    def _enlarged(self, point: _Point) -> _Point:
        """Scales parameters up: a Poisson mean of one gives counts near 150 no slope, but some multiple of it does."""
        multiples = (self.point(point.position * 2.0**power, FIRST_BARRIER) for power in range(_DOUBLINGS))
        return min(multiples, key=lambda each: each.value)

    def _dimension(self, point: _Point) -> int:
        """Returns the rank, or -1 if Newton's steps stay long, as they do on the way to infinity."""
        further = minimise(point, SOLVE_NOISE + point.noise, scoring=False, steps=_FIRST_STEPS)
        moved = np.abs(further.point.position - point.position) / (1 + np.abs(point.position))
        settled = further.decrement < CONVERGED + point.noise and moved.max() < _SETTLED
        return effective_rank(point.information / (self.counts.sum() or 1.0)) if settled else -1

    def _finish(self, point: _Point) -> Optimum | float:
        def solve(latest: _Point, barrier: float, goal: float) -> _Point | None:
            descent = minimise(self.point(latest.position, barrier), goal, scoring=False)
            if descent.unfinished and CONVERGED < descent.decrement < SAME_CANDIDATE:
                # The way to a limit is a long curved valley, and this search is nearly at its end.
                descent = minimise(descent.point, goal, scoring=False, steps=2 * _MOST_STEPS)
            found = descent.point
            return found if descent.decrement < CONVERGED * (1 + found.without_barrier) + found.noise < np.inf else None

        path, gap = [point], 0.0
        ends = (SECOND_BARRIER, LAST_BARRIER / FALL) if self.barrier_weights.any() else (0.0, 0.0)
        for minimum in central_path(point, solve, *ends):
            path.append(minimum)
            # What the barrier still costs bounds how far the objective could yet fall.
            log_p, earlier = minimum.table.log_p, path[-2].table.log_p
            gap = minimum.barrier * float(self.barrier_weights @ np.minimum(-log_p, np.abs(log_p - earlier)))
            if len(path) > _FEWEST_STAGES and not SAME_MINIMUM < gap < SAME_CANDIDATE:
                break
        if len(path) == 1 or gap > SAME_CANDIDATE:
            return min(path[-1].attained, path[0].attained)
        if self.has_penalties and np.abs(path[-1].table.log_totals).max() > FEASIBLE:
            raise _TotalsUnmet
        optimum = self._optimum(path[-1], path[-2])
        if optimum.interior.p_recession is None and path[-1].barrier:
            # No cell vanishes, so the barrier can go altogether.
            descent = minimise(self.point(path[-1].position, 0.0), DECREMENT_GOAL, scoring=False, steps=_LAST_STEPS)
            if not descent.unfinished and descent.decrement < CONVERGED:
                optimum = self._optimum(descent.point, descent.point)
        return optimum.with_zeros(self.tables.structure.ruled_out)

    def _optimum(self, last: _Point, before: _Point) -> Optimum:
        tables, structure = self.tables, self.tables.structure
        here, earlier = (tables.at(each.position, self._overshoot(each)) for each in (last, before))
        near, rate = np.maximum(here.p, SMALLEST_PROBABILITY), here.log_p - earlier.log_p
        # A cell that was lost in rounding even with the larger barrier shows no rate; on its own it is a far tail.
        lost = (self.barrier_weights > 0) & (earlier.p < _RESOLVED * tables.least)
        vanishing = vanishing_cells((self.barrier_weights > 0) & ~lost, rate, near * self.sizes)
        if vanishing.any() and lost.any():
            following = lost & self._following(vanishing, last, before)
            vanishing, rate = vanishing | following, np.where(following, rate[vanishing].min(), rate)
        b = structure.parameters(last.position)
        interior = InteriorPoint(near, b)
        if vanishing.any():
            interior = InteriorPoint(near, b, rate * vanishing, b - structure.parameters(before.position))
        by_predictor = last.table.evaluation.adjoints(last.by_values)[len(structure.predictor.steps) - 1]
        multipliers = np.zeros(structure.rows.max() + 1)
        multipliers[structure.rows] = -by_predictor / structure.inverse.slopes
        p = limit_of_path(near, rate, vanishing, tables.population)
        return Optimum(p, interior, multipliers, last.without_barrier)

    def _following(self, vanishing: Bools, last: _Point, before: _Point) -> Bools:
        """The cells that go the way of the vanishing ones: in their populations, or made small by the same drift."""
        tables, drift = self.tables, last.position - before.position
        undrifted = tables.at(last.position - drift * (last.position @ drift) / (drift @ drift))
        beside = tables.by_cell(tables.totals @ (1.0 * vanishing)) > 0
        return np.asarray(beside | (undrifted.logs > np.log(INTERIOR)))

    def _overshoot(self, point: _Point) -> Floats:
        """Twice what the shift has let each difference fall below zero."""
        return np.asarray(2 * np.maximum(-point.table.evaluation.value, 0) * self.tables.by_subtraction)


@budget()
def fit_explicit(
    structure: Explicit | None,
    objective: Callable[[Floats, Floats, float], Objective],
    counts: Floats,
    may_vanish: Bools,
    sizes: Floats | None = None,
    known: KnownStarts | None = None,
) -> Optimum | None:
    """Returns None if this engine does not apply. `sizes` are by cell, and default to the counts' totals."""
    if structure is None or not structure.program.parameters or counts[structure.ruled_out].any():
        return None
    tables = ExplicitTables(structure)
    counts, may_vanish = counts[tables.kept], may_vanish[tables.kept]
    sizes = tables.by_cell(tables.totals @ counts) if sizes is None else sizes[tables.kept]
    first, *others = (
        _Search(tables, objective(factor * counts, factor * sizes, 0.0), factor * counts, factor * sizes, may_vanish)
        for factor in tempering_factors(counts, sizes)
    )
    given = [structure.free_parameters(b) for b in known.parameters] if known else []
    wanted = len(given) + (0 if known and known.suffice else start_count(structure.program))
    try:
        with np.errstate(all="ignore"):
            starts = chain((first.point(free, FIRST_BARRIER) for free in given), first.starts())
            found = best_of(first.candidates(starts, wanted), wanted)
            if found.p.all() and first.runs_away(structure.free_parameters(found.interior.b)):
                found.notes.append(_ONLY_A_LIMIT)
            for stage in others:
                start = stage.point(structure.free_parameters(found.interior.b), FIRST_BARRIER)
                found = replace(best_of(stage.candidates(iter([start]), 1), 1), notes=found.notes)
    except _TotalsUnmet:
        return None
    # Weighted least squares may take such a cell below zero, which only the general engine can do.
    at_edge = ((found.p == 0) & structure.by_subtraction & ~structure.ruled_out).any()
    return None if at_edge and isinstance(first.objective, Neyman) else found


def failure_is_final(model: Model) -> bool:
    """Whether the general engine would fail too, since parameters that run away do so in any engine.

    A difference that is lost in rounding is this engine's fault, and only the general one can go along a corner.
    """
    return bool(model.explicit and not (model.explicit.by_subtraction.any() or model.explicit.program.kinks))


def _fit(model: Model, sample: Sample) -> Fit | Failure:
    assert model.explicit
    cells = model.simplest.cells
    counts = sample.on(cells)
    if (impossible := model.explicit.ruled_out & (counts > 0)).any():
        raise zero_likelihood(cells, impossible)
    try:
        sizes, known = sample.sampling_on(cells).cell_sizes, mixture_starts(model, sample)
        found = fit_explicit(model.explicit, sample.likelihood.objective, counts, counts == 0, sizes, known)
    except HypolangError as fault:
        if failure_is_final(model):
            raise
        return reason_of(fault)
    return found.as_fit(model, sample) if found else Failure("the parameters cannot absorb the totals")


EXPLICIT = Engine("damped Newton", lambda model: lists_every_cell(model) and bool(model.explicit), _fit)
