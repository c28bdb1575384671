"""Whether one set of tables lies within another, where inequalities may bound either.

A set with inequalities fills a part of its base, the model of its equalities, so that base must lie within the other's.
Then each inequality of the outer set must hold throughout the inner. It does if its slack is a positive multiple of an
inner one, plus a margin. Otherwise projected gradient descent in log p looks for an inner table where it is negative.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from hypolang.arrays import Floats, Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.inequalities import Inequalities, has_inequalities
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.numerics.linear.cones import least_distance, nonnegative_fit
from hypolang.numerics.operations import reciprocal, to_dense
from hypolang.records import record, value_record
from hypolang.review.inclusion.budget import Budget, TooLarge
from hypolang.review.inclusion.cell_map import CellMap
from hypolang.review.inclusion.kinks import ONE_SIDED, KinkSides
from hypolang.review.inclusion.regions import ModelTable, Region, row_scale
from hypolang.review.inclusion.relations import TOO_LARGE, Comparer, Finding, fitted, has_kinks
from hypolang.review.null_models import ranked, without_inequalities
from hypolang.semantics.checked import Hypothesis

_MOST_CELLS = 400
_STARTS, _FEW_BOUNDS = 8, 4
_STEPS, _CORRECTIONS = 20, 25
_ON_SET, _OUTSIDE = 1e-11, 1e-8
"""These tolerances are distances in log p."""
_SHORTEST_STEP, _LEAST_PROGRESS, _STATIONARY = 1e-3, 1e-3, 1e-7
_NEAR_EDGE, _LEAST_PROBABILITY = 1e-6, 1e-9


@record
class TableSet:
    """The tables that a hypothesis allows, or for `show` those at which its claim is true. By default, all."""

    base: Model | None = None
    inequalities: Inequalities | None = None

    @classmethod
    def of(cls, compiler: Compiler, hypothesis: Hypothesis | None) -> "TableSet":
        """Given inequalities become equalities, so only the hypothesis's own inequalities bound the set."""
        if hypothesis and has_inequalities(hypothesis):
            inequalities = Inequalities(compiler, hypothesis, without_inequalities(hypothesis.given))
            return cls(inequalities.base, inequalities)
        equalities = without_inequalities(hypothesis)
        return cls(ranked(compiler, equalities) if equalities else None)

    @property
    def has_linear_bounds(self) -> bool:
        return self.inequalities is None or self.inequalities.slacks(None).form == "linear"


def set_within(inner: TableSet, outer: TableSet, cell_map: CellMap, comparer: Comparer) -> Finding:
    bases = comparer.within(inner.base, outer.base, cell_map)
    if not bases.holds or outer.inequalities is None:
        return bases
    if not cell_map.keeps_totals:
        return Finding(None, doubt="inequalities are not compared where other totals are fixed")
    if cell_map.source.size > _MOST_CELLS:
        return TOO_LARGE
    try:
        with np.errstate(all="ignore"):
            bounds = _bounds_hold(inner, outer, cell_map, comparer.budget)
    except TooLarge:
        return TOO_LARGE
    return replace(bounds, exact=bounds.exact and bases.exact)


@value_record
class _Point:
    """A set's equalities and slacks at one table, with their gradients in log p."""

    p: Floats
    b: Floats
    correction: Floats
    """The shortest step that satisfies the linearised equalities."""
    normals: Floats
    """Orthonormal rows that span the gradients of the equalities."""
    slacks: Floats
    gradients: Floats

    @property
    def distances(self) -> Floats:
        """A distance is negative on the wrong side of its bound."""
        return self.slacks * reciprocal(np.linalg.norm(self.gradients, axis=1))

    def bounds_within_base(self) -> tuple[Floats, Floats]:
        """After `correction`, a step z along the base must have `offsets + rows @ z ≥ 0`. Returns rows and offsets."""
        along = self.gradients - self.gradients @ self.normals.T @ self.normals
        lengths = np.linalg.norm(along, axis=1)
        scale = reciprocal(lengths) * (lengths > _OUTSIDE * np.linalg.norm(self.gradients, axis=1))
        return along * scale[:, None], (self.slacks + self.gradients @ self.correction) * scale

    def steepest_descent(self, gradient: Floats) -> Floats | None:
        """The unit step that lowers a function most and stays in the set; None where the KKT conditions hold."""
        along = gradient - self.normals.T @ (self.normals @ gradient)
        binding = self.bounds_within_base()[0][self.distances < _OUTSIDE].T
        rest = binding @ nonnegative_fit(binding, along)[0] - along
        length = np.linalg.norm(rest)
        return rest / length if length > _STATIONARY * np.linalg.norm(gradient) else None


class _Functions:
    """A set as functions of the table alone: its parameters follow the table by least squares."""

    def __init__(self, tables: TableSet, cells: Cells, places: Ints, budget: Budget) -> None:
        """`places` gives the position in `cells` of each cell of an incoming table."""
        base, self._back, self._budget = tables.base, np.argsort(places), budget
        slacks = tables.inequalities.slacks(base.written if base else None) if tables.inequalities else None
        reads_parameters = slacks and any(term.node.has_parameters for one in slacks.blocks for term in one.grid.terms)
        if base and reads_parameters:
            base = replace(base, simplest=base.written)
        self._region = Region(base, cells, budget) if base else None
        self._rank = tables.base.restrictions if tables.base else 0
        self.slacks = slacks.program(cells) if slacks else None
        self._reads_parameters, self.sides = bool(reads_parameters), KinkSides()
        self.reads_nonlinear_parameters = bool(reads_parameters and base and base.written.form == "parametric")
        totals = cells.fixed_totals[places]
        self._same_total = (totals[:, None] == totals) & (totals >= 0)

    def moved(self, p: Floats, step: Floats) -> Floats:
        p = p * np.exp(step / max(1, np.abs(step).max()))
        return p / np.where(self._same_total.any(1), self._same_total @ p, 1)

    def start(self, table: ModelTable) -> _Point | None:
        if self._region is None:
            return self.at(table.p, np.zeros(0))
        holds, b = fitted(table.p[self._back], self._region, table.error, with_parameters=True)
        return self.at(table.p, b) if holds else None

    def at(self, p: Floats, b: Floats) -> _Point | None:
        """Returns None where a function is undefined."""
        self._budget.spend(0.5 + len(p) ** 2 / 3000)
        own, by_logs = p[self._back], (np.diag(p) - self._same_total * np.outer(p, p))[self._back]
        correction, normals, following = np.zeros(len(p)), np.zeros((0, len(p))), np.zeros((0, len(p)))
        if region := self._region:
            for _ in range(_CORRECTIONS if region.form == "parametric" else 1):
                if not (at := region.program.evaluate(own, b)).exists:
                    return None
                scale = row_scale(at)
                design = scale[:, None] * to_dense(at.X)
                inverse = np.linalg.pinv(design, _OUTSIDE)
                b = b - (change := inverse @ (scale * at.value))
                if np.abs(change).max(initial=0) < _ON_SET:
                    break
            span, jacobian = orth(design, _OUTSIDE) if design.size else design, scale[:, None] * (at.H @ by_logs)
            following = -inverse @ jacobian
            left, values, right = np.linalg.svd(jacobian - span @ (span.T @ jacobian), full_matrices=False)
            normals = right[: self._rank]
            correction = -normals.T @ ((left.T @ (scale * at.value)) * reciprocal(values))[: self._rank]
        if self.slacks is None:
            return _Point(p, b, correction, normals, np.zeros(0), np.zeros((0, len(p))))
        at = self.slacks.evaluate(own, b if self._reads_parameters else np.zeros(self.slacks.parameters))
        self.sides.note(at)
        gradients = at.H @ by_logs + (at.X @ following if self._reads_parameters else 0)
        return _Point(p, b, correction, normals, at.value, gradients) if at.exists else None

    def projected(self, point: _Point | None) -> _Point | None:
        """A table of the set near `point`, by Gauss–Newton steps that keep to the linearised inequalities.

        A step can overshoot into the set. So bounds that were crossed are then met exactly, if they all can be.
        """
        found, crossed = None, np.zeros(len(point.slacks) if point else 0, bool)
        for _ in range(_CORRECTIONS):
            if point is None or point.p.min() < _LEAST_PROBABILITY:
                break
            if np.abs(point.correction).max() < _ON_SET and point.distances.min(initial=0) > -_ON_SET:
                found = point
                if point.distances[crossed].max(initial=0) < _ON_SET:
                    break
            rows, offsets = point.bounds_within_base()
            if found:
                step = np.linalg.lstsq(rows[crossed], -offsets[crossed], _OUTSIDE)[0]
            elif (multipliers := least_distance(offsets, rows)) is None:
                break
            else:
                step, crossed = rows.T @ multipliers, crossed | (multipliers > 0)
            if np.abs(point.correction + step).max() < _ON_SET / 100:
                break
            point = self.at(self.moved(point.p, point.correction + step), point.b)
        return found


def _bounds_hold(inner: TableSet, outer: TableSet, cell_map: CellMap, budget: Budget) -> Finding:
    cells, others = cell_map.source.all_cells, cell_map.target.all_cells
    here = _Functions(inner, cells, np.arange(len(cells)), budget)
    there = _Functions(outer, others, np.searchsorted(others.numbers, cell_map.numbers(cells)), budget)
    both = ((here.start(table), there.start(table)) for table in _base_tables(inner, cells))
    points = [(own, other) for own, other in both if own and other]
    too_few = Finding(None, doubt="too few tables with positive probabilities were found in one of them")
    if len(points) < _STARTS // 2:
        return too_few
    margins = np.where(has_kinks(here.slacks, there.slacks), np.nan, _margins(points))
    in_doubt = np.flatnonzero(~(margins > -_ON_SET))
    if not len(in_doubt):
        return Finding(True, exact=True)
    # Some table lies on a lone bound, or its statement would have been refused.
    if len(points[0][0].slacks) == 1 and (margins < -_OUTSIDE).any():
        return Finding(False, exact=True)
    if here.reads_nonlinear_parameters or there.reads_nonlinear_parameters:
        return Finding(None, doubt="they bound parameters of a nonlinear model, which a table may not determine")
    inside = [(found, other.b) for own, other in points if (found := here.projected(own))]
    is_stuck = False
    for bound in in_doubt:
        for start, b in inside[: 2 if len(in_doubt) > _FEW_BOUNDS else 4]:
            if crossed := _is_crossed(int(bound), here, there, start, b):
                return Finding(False)
            is_stuck |= crossed is None
    if is_stuck:
        return Finding(None, doubt="the search for a table that satisfies one and not the other could not go on")
    if not (here.sides.are_all_seen and there.sides.are_all_seen):
        return Finding(None, doubt=ONE_SIDED)
    return Finding(True) if len(inside) > 1 else too_few


def _base_tables(tables: TableSet, cells: Cells) -> Iterator[ModelTable]:
    if tables.base:
        yield from Region(tables.base, cells).samples(_STARTS)
        return
    for logs in np.random.default_rng(7).normal(0, 0.7, (_STARTS // 2, len(cells))):
        yield from (ModelTable(cells.normalised(np.exp(sign * logs))) for sign in (1, -1))


def _margins(points: list[tuple[_Point, _Point]]) -> Floats:
    """For each outer slack that is a positive multiple of an inner one plus a constant, the largest such constant.

    The unit is the slack's spread over these tables. A slack that is always 0 gets 0, and any other gets NaN.
    """
    inner, outer = (np.array([pair[side].slacks for pair in points]) for side in range(2))
    inner, outer = (values * reciprocal(values.std(0)) for values in (inner, outer))
    gaps = outer[:, :, None] - inner[:, None, :]
    parallel = (np.ptp(gaps, axis=0) < _ON_SET) & (outer.std(0) > 0)[:, None]
    constants = np.fmax.reduce(np.where(parallel, gaps.mean(0), np.nan), axis=1, initial=np.nan)
    vanishes = np.abs([other.distances for _, other in points]).max(0) < _ON_SET
    return np.where(vanishes, 0.0, constants)


def _is_crossed(bound: int, inner: _Functions, outer: _Functions, point: _Point, b: Floats) -> bool | None:
    """Whether descent on that outer slack, within the inner set, reaches a table that is clearly beyond a bound.

    Returns None if no step was possible from a table that is neither a minimum nor at the edge of the simplex.
    """
    seen, length = outer.at(point.p, b), 1.0
    for _ in range(_STEPS):
        if seen is None:
            return None
        if seen.distances.min() < -_OUTSIDE:
            return True
        if (downhill := point.steepest_descent(seen.gradients[bound])) is None:
            return False
        trial = inner.projected(inner.at(inner.moved(point.p, length * downhill), point.b))
        there = outer.at(trial.p, seen.b) if trial else None
        if trial and there and seen.slacks[bound] - there.slacks[bound] > _LEAST_PROGRESS * abs(seen.slacks[bound]):
            point, seen, length = trial, there, min(2 * length, 1.0)
        elif (length := length / 4) < _SHORTEST_STEP:
            return False if there or point.p.min() < _NEAR_EDGE else None
    return seen is not None and seen.distances.min() < -_OUTSIDE
