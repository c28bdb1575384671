"""Draws seeded tables from a model, and measures a table's distance from the model."""

from collections.abc import Iterator

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.structure.hierarchy import Hierarchy
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import column_norms, magnitudes, reciprocal, scale_rows, to_dense
from hypolang.numerics.optimisers.damping import Damping
from hypolang.numerics.optimisers.surface import Surface, random_parameters
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.records import cached_property, value_record
from hypolang.review.inclusion.budget import Budget, TooLarge, solving_work, step_work
from hypolang.review.inclusion.kinks import KinkSides

ROUNDING = 1e-13
_LEAST_SHARE = 1e-5
"""A cell below this share of the mean may let a table solve one model to rounding and miss an equivalent one."""
_MOST_ITERATED, _MOST_ENTRIES = 3000, 300_000
_MOST_PARAMETERS, _MOST_CELLS = 2500, 300_000
_STEPS = 200


@value_record
class ModelTable:
    p: Floats
    error: float = ROUNDING
    """The misfit of the equations, relative to the size of their terms."""


def row_scale(at: Evaluation) -> Floats:
    """A misfit counts as a share of how far a change in the table, or else in the parameters, could move it."""
    by_parameters = magnitudes(at.X) @ np.ones(len(at.b)) + np.abs(at.program.output.constant)
    return reciprocal(np.where(at.sensitivity > 0, at.sensitivity, by_parameters))


class Region:
    def __init__(self, model: Model, cells: Cells, budget: Budget | None = None) -> None:
        self.model, self.cells, self.budget = model, cells, budget or Budget()
        self.form = model.simplest.form
        self._drawn: list[ModelTable | None] = []
        self._rng = np.random.default_rng(1)
        self._start: Floats = np.zeros(0)
        self.sides = KinkSides()

    @cached_property
    def program(self) -> Program:
        self._require_modest()
        return self.model.simplest.program(self.cells).quickest

    def _require_modest(self) -> None:
        if len(self.cells) > _MOST_CELLS or sum(map(len, self.model.simplest.parameters.values())) > _MOST_PARAMETERS:
            raise TooLarge

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        found = self.model.hierarchy
        return found if found and found.exists.all() and len(self.cells) == found.cells.size else None

    @cached_property
    def affine_in(self) -> str | None:
        """`p` or `log p` if the model is an affine subspace in those coordinates."""
        if self.form == "linear":
            return "p"
        if self.hierarchy:
            return "log p"
        self._require_modest()
        return "log p" if len(self.cells) == len(self.model.simplest.cells) and self.model.log_linear else None

    @cached_property
    def _surface(self) -> Surface:
        if max(len(self.cells), self.program.size) > _MOST_ITERATED:
            raise TooLarge
        return Surface(self.program, self.cells.fixed_totals)

    def samples(self, attempts: int) -> Iterator[ModelTable]:
        """Yields positive tables from mild and skewed starts in turn, to reach each component of the model."""
        for attempt in range(attempts):
            if attempt == len(self._drawn):
                self._drawn.append(self._draw(attempt))
            if table := self._drawn[attempt]:
                yield table

    def _draw(self, attempt: int) -> ModelTable | None:
        # Each start is followed by its mirror image, so that both signs of every contrast are seen.
        self._start = -self._start if attempt % 2 else self._fresh_start(attempt // 2)
        start = self.cells.normalised(np.exp(self._start))
        with np.errstate(all="ignore"):
            p = self._directly(start)
        if p is not None and p.min() > 0:
            return ModelTable(p)
        if p is not None and self.form == "linear" and (inside := next(filter(None, self._drawn), None)):
            # The model is convex, so the way from a table in it towards any solution stays in it.
            return ModelTable(inside.p + 0.9 * (p - inside.p) / np.max(1 - p / inside.p), inside.error)
        surface = self._surface
        surface.restart()
        self.budget.spend(solving_work(max(len(self.cells), self.program.size)))
        point = surface.point(self._start, random_parameters(surface.nonlinear, attempt, self._rng))
        found = surface.project(point, start + 1 / len(start), steps=80)
        if found is None or found.p.min() < _LEAST_SHARE * found.p.mean():
            return None
        self.sides.note(found.at)
        # A small cell in a large sum is known less well than the sum.
        return ModelTable(found.p, max(found.distance, ROUNDING) * found.p.mean() / found.p.min())

    def _fresh_start(self, turn: int) -> Floats:
        rng, cells = self._rng, self.cells
        start = rng.normal(0, (0.3, 1.0, 0.6)[turn % 3], len(cells))
        if turn > 1 and cells.codes:
            axis = turn % len(cells.codes)
            level = (turn - 2) // len(cells.codes) % cells.layout.response_shape[axis]
            start += (cells.codes[axis] == level) * (1.5 + np.log(cells.layout.response_shape[axis]))
        return start

    def _directly(self, start: Floats) -> Floats | None:
        model, cells = self.model, self.cells
        if self.affine_in == "p":
            return self.nearest_solution(start)
        if hierarchy := self.hierarchy:
            offset, effects = np.zeros((2, len(cells)))
            offset[hierarchy.cells] = hierarchy.offset
            effects[hierarchy.cells] = self._start[hierarchy.cells] - _interaction(hierarchy, self._start + offset)
            return self._exponential(offset, effects)
        if self.affine_in and (explicit := model.log_linear):
            weights = reciprocal(column_norms(explicit.design)) ** 2
            return self._exponential(explicit.offset, explicit.design @ (weights * (explicit.design.T @ self._start)))
        if len(cells) == model.layout.size and (linked := model.linked):
            return linked.distribution(linked.nearest(start.reshape(-1, model.layout.profiles))).p.ravel()
        return None

    def _exponential(self, offset: Floats, effects: Floats) -> Floats:
        """Means over many cells are nearly equal, so the effects are scaled up to the spread of the start."""
        if self.cells.layout.has_rates:
            # Rates have no total to absorb a constant, so they cannot be centred.
            return np.asarray(np.exp(offset + effects * self._start.std() / max(np.abs(effects).max(), 1e-3)))
        logs = offset + (effects - effects.mean()) * self._start.std() / max(effects.std(), 1e-3)
        return self.cells.normalised(np.exp(logs - logs.max()))

    def nearest_solution(self, start: Floats) -> Floats:
        """For a linear model, the solution nearest to the table `start`. It may have negative cells."""
        misfit = self.program.evaluate(start, np.zeros(self.program.parameters)).value
        solution: Floats = start + self._projection.solve(-misfit).shift
        return solution

    @cached_property
    def _projection(self) -> LeastSquares:
        uniform = self.cells.normalised(np.ones(len(self.cells)))
        at = self.program.evaluate(uniform, np.zeros(self.program.parameters))
        return LeastSquares(at.H, at.X, uniform**2, self.cells.fixed_totals)

    def distance(self, p: Floats) -> float:
        """The model must be linear in its parameters."""
        if hierarchy := self.hierarchy:
            return float(np.abs(_interaction(hierarchy, np.log(p))).max())
        return self.solved(p)[0]

    def solved(self, p: Floats) -> tuple[float, Floats]:
        """Returns the least misfit at `p` and its parameters, in which the model must be linear."""
        program = self.program
        at = program.evaluate(p, np.zeros(program.parameters))
        if not at.exists:
            return np.inf, at.b
        # A linear equation is sized at a positive table: its cells may be zero or negative here.
        scale = row_scale(program.evaluate(np.abs(p) + np.abs(p).mean(), at.b) if self.form == "linear" else at)
        b = ScaledColumns(scale_rows(scale, at.X)).fit(-scale * at.value) if program.parameters else at.b
        return float(np.abs(scale * (at.value + at.X @ b)).max(initial=0)), b

    def searches(self, p: Floats, starts: int) -> Iterator[tuple[float, Floats, bool]]:
        """Yields each descent's final misfit and parameters, and whether it reached a minimum."""
        program, rng = self.program, np.random.default_rng(2)
        if program.size * program.parameters > _MOST_ENTRIES:
            raise TooLarge
        for attempt in range(starts):
            yield _descend(program, p, random_parameters(program.nonlinear_parameters, attempt, rng), self.budget)


def _interaction(hierarchy: Hierarchy, logs: Floats) -> Floats:
    """Returns the residual from the generators. In a complete table projections commute, so one sweep is exact."""
    rest: Floats = logs[hierarchy.cells] - hierarchy.offset
    for axes in hierarchy.generators:
        rest = rest - rest.mean(tuple(axis for axis in range(rest.ndim) if axis not in axes), keepdims=True)
    return rest


def _descend(program: Program, p: Floats, b: Floats, budget: Budget) -> tuple[float, Floats, bool]:
    """Levenberg and Marquardt's method on the parameters alone."""
    at = program.evaluate(p, b)
    if not at.exists:
        return np.inf, b, False
    scale, lengths, stalled = row_scale(at), np.zeros(len(b)), False
    damping = Damping(1e-2, most=1e8, least=1e-18)

    def attempt(amount: float) -> tuple[Evaluation, bool] | None:
        step = right.T @ (left.T @ misfit * values / (values**2 + amount)) * reciprocal(lengths)
        trial = program.evaluate(p, at.b - step)
        return (trial, True) if np.sum((scale * trial.value) ** 2) < misfit @ misfit and trial.exists else None

    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            budget.spend(step_work(program))
            misfit, jacobian = scale * at.value, to_dense(scale_rows(scale, at.X))
            if stalled or np.abs(misfit).max(initial=0) < ROUNDING:
                break
            lengths = np.maximum(lengths / 2, np.linalg.norm(jacobian, axis=0))
            left, values, right = np.linalg.svd(jacobian * reciprocal(lengths), full_matrices=False)
            at = damping.step(attempt) or at
            stalled = bool(np.sum((scale * at.value) ** 2) > misfit @ misfit * (1 - 1e-6))
    return float(np.abs(scale * at.value).max(initial=0)), at.b, stalled
