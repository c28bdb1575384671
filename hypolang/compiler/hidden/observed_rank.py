"""The dimension of a model on what is observed: the rank of the Jacobian of the observable probabilities.

It is taken at a generic point of the model (Goodman, 1974). A table too large to list needs only some of its profiles,
a few for each parameter.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TypeAlias

import numpy as np
from scipy import linalg

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.compiler.hidden.product_cells import FREE_MOVES, PROBABILITIES, ProductLayout, tables_of
from hypolang.compiler.layout import Layout
from hypolang.compiler.restrictions import faces_approached, generic_points
from hypolang.compiler.structure.hierarchy import dimension_of
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import is_dense, selection, to_dense, totals
from hypolang.numerics.optimisers.surface import Surface
from hypolang.numerics.tolerances import INTERIOR, RANK_AT_FIT
from hypolang.records import cached_property, record
from hypolang.sampling.observation.cell_sums import CellSums
from hypolang.sampling.observation.patterns import UNSEEN, Patterns

_POINTS = 3
_SPREAD = 1.5
"""The spread of the logarithms at a random point. Nearly equal classes would leave the rank in doubt."""
_PROFILES_AN_ENTRY, _SPARE_PROFILES = 3, 8
_MOST_PATTERNS_TO_COUNT = 14
"""Counting what a set of patterns identifies can double in cost with each pattern."""

UnusedLevels: TypeAlias = Mapping[int, Bools]
"""For each response that has some, marks by population the levels that have no probability."""


@record
class GenericPoint:
    p: Floats
    """p is zero where the equations rule a cell out."""
    b: Floats


def is_unconstrained(system: System) -> bool:
    return not any(block.grid.terms or block.grid.constant.any() for block in system.blocks)


def points_of(system: System) -> list[GenericPoint]:
    cells, rng = system.cells, np.random.default_rng(0)
    if is_unconstrained(system):
        tables = np.exp(rng.normal(0, _SPREAD, (_POINTS, len(cells))))
        return [GenericPoint(cells.normalised(table), np.zeros(0)) for table in tables]
    found = list(islice(generic_points(system, attempts=_POINTS + 1), _POINTS))
    if not any(point.p.min() > INTERIOR for point in found):
        if on_faces := list(_points_on_faces(system)):
            most = max(np.count_nonzero(point.p) for point in on_faces)
            return [point for point in on_faces if np.count_nonzero(point.p) == most]
        found = found or list(islice(generic_points(system), _POINTS))
    if not found:
        hint = "none was reached from many starts, which proves nothing; look for a contradiction among them"
        raise error("no-convergence", "no table that satisfies these equations was found", system.blocks[-1].span, hint)
    return [GenericPoint(point.p, point.b) for point in found]


def _points_on_faces(system: System) -> Iterator[GenericPoint]:
    for zero, point in islice(faces_approached(system), _POINTS):
        p = np.zeros(len(zero))
        p[~zero] = point.p
        yield GenericPoint(p, point.b)


def tangent_basis(problem: LeastSquares) -> tuple[Floats, Floats]:
    """The moves of the cells and of the parameters that keep to the equations, orthonormal in the problem's weights."""
    count = len(problem.deviation)
    whitening = selection(np.arange(count), count, 1 / problem.deviation)
    _, restricted, by_parameter = problem.covariance_factors(whitening)
    FREE_MOVES.check(count * (count - restricted.shape[1] + problem.free_parameters))
    free, in_b = _complement(restricted), problem.parameter_factor
    in_cells = np.hstack([free, to_dense(by_parameter) @ in_b]) * problem.deviation[:, None]
    return in_cells, np.pad(in_b, ((0, 0), (free.shape[1], 0)))


def _complement(basis: Matrix) -> Floats:
    """Returns orthonormal columns that span what the orthonormal columns of `basis` do not."""
    height, width = basis.shape
    if not width:
        return np.eye(height)
    if is_dense(basis) or 2 * width < height:
        return np.asarray(linalg.qr(to_dense(basis))[0][:, width:])
    # Few directions are left, and random ones lead to them with no square matrix. A second pass removes the rounding.
    found = np.random.default_rng(0).normal(size=(height, height - width))
    for _ in range(2 if found.size else 0):
        found = linalg.qr(found - basis @ (basis.T @ found), mode="economic")[0]
    return found


def log_tangents(system: System, point: GenericPoint) -> Floats:
    """One row for each direction in which log p can move on the model."""
    cells, kept = system.cells, np.flatnonzero(point.p)
    if is_unconstrained(system) and len(kept) == len(cells):
        return _within_totals(point.p, cells.population)
    at = system.program(cells).on_cells(kept).evaluate(point.p[kept], point.b)
    problem = LeastSquares(at.H, at.X, at.p**2, cells.fixed_totals[kept], at.rank_tolerance(RANK_AT_FIT))
    return as_log_moves(tangent_basis(problem)[0], point.p)


def tangents_on_face(system: System, point: GenericPoint, kept: Bools) -> tuple[Floats, Floats]:
    """Returns a table near `point` that is zero but in the cells `kept`, and the model's moves in log p there."""
    if kept.all():
        return point.p, log_tangents(system, point)
    cells, kept = system.cells, kept & (point.p > 0)
    p = cells.normalised(point.p * kept)
    if not is_unconstrained(system):
        face = Surface(system.program(cells).on_cells(np.flatnonzero(kept)), cells.fixed_totals[kept])
        start = face.point(np.log(p[kept]), point.b)
        if start.at.exists and (found := face.project(start, start.p + 1 / len(cells), 80)):
            p[kept] = found.p
            return p, log_tangents(system, GenericPoint(p, found.b))
    # A model of logarithms reaches the face only in a limit, where it holds of the shares among the cells kept.
    moves = log_tangents(system, point)
    moves = moves / np.abs(moves).max(1, keepdims=True)
    moves = (moves - (totals(cells.population, cells.population[-1] + 1) @ (moves * p).T).T[:, cells.population]) * kept
    _, lengths, basis = np.linalg.svd(moves, full_matrices=False)
    return p, basis[lengths > RANK_AT_FIT]


def _within_totals(p: Floats, total: Ints) -> Floats:
    """For each positive cell but the first of its total, the move in log p that favours it alone."""
    positive = np.flatnonzero(p)
    moving = positive[1:][np.diff(total[positive]) == 0, None]
    FREE_MOVES.check(len(p) * len(moving))
    return np.asarray((np.arange(len(p)) == moving) - p[moving] * (total == total[moving]))


def as_log_moves(moves: Floats, p: Floats) -> Floats:
    """Turns a column for each move of the positive cells into a row for each move of all the log cells."""
    directions = np.zeros((moves.shape[1], len(p)))
    directions[:, p > 0] = moves.T / p[p > 0]
    return directions


class Observable:
    """What can be observed of a table, on everyone or in the patterns of a sample."""

    def __init__(self, layout: Layout, patterns: Patterns | None = None, unused: UnusedLevels | None = None) -> None:
        self.layout, self._unused, latent = layout, unused or {}, layout.latent
        whole = np.array([k in layout.kept and k not in latent for k in range(len(layout.response_shape))])
        self._seen = [whole[None]] * len(layout.populations) if patterns is None else _widest(patterns)
        self._kinds = self._alike()
        self.is_whole = all((self._seen[own[0]] == whole).all() for own in self._kinds)
        """Whether every population has subjects who gave every response."""

    def _alike(self) -> list[Ints]:
        """Groups the populations that have the same patterns and the same levels."""
        kinds: dict[tuple[bytes, ...], list[int]] = {}
        for population, own in enumerate(zip(self._seen, *self._unused.values(), strict=False)):
            kinds.setdefault(tuple(each.tobytes() for each in own), []).append(population)
        return [np.array(members) for members in kinds.values()]

    def levels_in(self, population: int) -> list[Ints]:
        """Returns the levels that each response can take."""
        return [
            np.flatnonzero(~self._unused[k][population]) if k in self._unused else np.arange(size)
            for k, size in enumerate(self.layout.response_shape)
        ]

    @cached_property
    def shapes(self) -> Ints:
        """The number of levels that each response can take, by population."""
        shapes = np.tile(self.layout.response_shape, (len(self._seen), 1))
        for k, unused in self._unused.items():
            shapes[:, k] -= unused[: len(shapes)].sum(1)
        return shapes

    @cached_property
    def at_used_levels(self) -> Bools:
        """Marks the cells, or the entries of conditional tables, that some population can take."""
        used = np.full(len(self.layout.all_cells) + 1, not self._unused)
        for table in tables_of(self.layout) if self._unused else ():
            for members in self._kinds:
                levels = self.levels_in(members[0])
                entries = table.entries[np.unique(table.context[members])]
                for axis, k in enumerate(table.children, -len(table.children)):
                    entries = entries.take(levels[k], axis)
                used[entries] = True
        return used[:-1]

    def _profiles(self) -> CellSums:
        layout, rng = self.layout, np.random.default_rng(0)
        tables, rows = tables_of(layout), []
        shares = (table.entries[0].size / np.bincount(table.context)[table.context] for table in tables)
        budgets = _PROFILES_AN_ENTRY * np.sum(list(shares), axis=0)
        for members in self._kinds:
            widest, levels = self._seen[members[0]], self.levels_in(members[0])
            wanted = _SPARE_PROFILES + int(budgets[members].max() * min(1, _SPARE_PROFILES / len(widest)))
            for seen in widest:
                sizes = np.where(seen, list(map(len, levels)), 1)
                if sizes.prod(dtype=float) <= wanted or not isinstance(layout, ProductLayout):
                    codes = np.tile(np.indices(sizes.tolist()).reshape(len(sizes), -1).T, (len(members), 1))
                else:
                    codes = rng.integers(sizes, size=(wanted * len(members), len(sizes)))
                codes = np.column_stack([own[column] for own, column in zip(levels, codes.T, strict=True)])
                population = np.repeat(members, len(codes) // len(members))
                rows.append(np.column_stack([population, np.where(seen, codes, UNSEEN)]))
        table = np.vstack(rows)
        profiles = Patterns(table[:, 0], table[:, 1:], np.ones(len(table)))
        return CellSums(tables, layout.response_shape, layout.latent, profiles)

    def rank(self, p: Floats, directions: Floats) -> int:
        """The number of independent `directions` in log p in which something observable moves."""
        if not len(directions) or (self.is_whole and not self.layout.latent):
            return len(directions)
        scores = self._profiles().at(p).scores(directions / np.abs(directions).max(1, keepdims=True))
        return int((linalg.svdvals(scores) > RANK_AT_FIT * max(np.abs(scores).max(), 1)).sum())

    def free_cells(self, possible: Bools | None = None) -> int:
        """The dimension of the saturated model. For a listed table, `possible` may hold some cells at zero."""
        layout = self.layout
        is_countable = all(len(self._seen[own[0]]) <= _MOST_PATTERNS_TO_COUNT for own in self._kinds)
        is_listed = not isinstance(layout, ProductLayout) and layout.size <= PROBABILITIES.most
        if possible is None and layout.excluded is None and (is_countable or not is_listed):
            return sum(len(own) * (self._identified(own[0]) - 1) for own in self._kinds)
        cells = layout.all_cells
        p = cells.normalised(1.0 * self.at_used_levels if possible is None else 1.0 * possible)
        if self.is_whole:
            return int(np.count_nonzero(self._profiles().at(p).chances)) - len(layout.populations)
        return self.rank(p, _within_totals(p, cells.population))

    def _identified(self, population: int) -> int:
        widest, shape = self._seen[population], tuple(self.shapes[population].tolist())
        if len(widest) > _MOST_PATTERNS_TO_COUNT:
            return math.prod(np.where(widest.any(0), shape, 1).tolist())
        return dimension_of(tuple(frozenset(np.flatnonzero(seen).tolist()) for seen in widest), shape)


def _widest(patterns: Patterns) -> list[Bools]:
    """For each population, the sets of responses that were observed together and lie in no other such set."""
    first, _ = patterns.strata
    cuts: Ints = np.flatnonzero(np.diff(patterns.population[first])) + 1
    found = []
    for seen in np.split(patterns.seen[first], cuts):
        if len(seen) == 1:
            found.append(seen)
            continue
        seen, widest = seen[np.argsort(-seen.sum(1), kind="stable")], []
        while len(seen):
            widest.append(seen[0])
            seen = seen[(seen & ~seen[0]).any(1)]
        found.append(np.array(widest))
    return found
