"""Random tables that satisfy a model.

What holds at all of them holds on the whole model. If it also makes as many restrictions as the model does, it is the
model, however the equations were spelt.
"""

import math
from collections.abc import Iterable
from dataclasses import field
from itertools import islice
from weakref import WeakKeyDictionary

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.compiler.system import Linearisation
from hypolang.data.rows import ranks
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import column_norms, sums_by, totals
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import NEGLIGIBLE, RANK_AT_FIT, SOLVE_NOISE
from hypolang.records import record

SAME = 1e-7
"""Two probabilities of a generic table that are this near are equal on the model."""
_INSIDE = 0.05
"""A table is well inside the simplex if each cell has this share of an even distribution's probability."""
CLASSES = -1
"""A further axis, for the classes into which a model sorts the populations."""


@record
class Axes:
    """Cells as places in the array whose axes are the factors and then the responses."""

    cells: Cells
    classes: Ints | None = None
    _groups: dict[frozenset[int], Ints] = field(default_factory=dict, repr=False)

    @property
    def factors(self) -> tuple[int, ...]:
        return tuple(range(len(self.cells.layout.factor_codes)))

    @property
    def responses(self) -> tuple[int, ...]:
        return tuple(range(len(self.factors), len(self.shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        frame = self.cells.layout.frame
        return frame.shape([*frame.factors, *frame.responses])

    def name(self, axis: int) -> str:
        frame = self.cells.layout.frame
        return [*frame.factors, *frame.responses][axis].name

    def codes(self, axis: int) -> Ints:
        cells, factors = self.cells, len(self.factors)
        if axis == CLASSES:
            assert self.classes is not None
            return self.classes[cells.population]
        return cells.layout.factor_codes[axis][cells.population] if axis < factors else cells.codes[axis - factors]

    def groups(self, axes: Iterable[int]) -> Ints:
        """For each cell, its entry in the margin of `axes`, counting only the entries that hold a cell."""
        key = frozenset(axes)
        if key not in self._groups:
            entry: Ints = np.zeros(len(self.cells), np.int64)
            for axis in sorted(key):
                entry = entry * self.shape[axis] + self.codes(axis)
            self._groups[key] = ranks(entry)
        return self._groups[key]

    def count(self, axes: Iterable[int]) -> int:
        return int(self.groups(axes).max()) + 1

    def margin(self, values: Floats, axes: Iterable[int]) -> Floats:
        """For each cell, the total of its entry in that margin."""
        groups = self.groups(axes)
        return sums_by(groups, values)[groups]


def two_way(tables: Floats, rows: Ints, columns: Ints) -> Floats:
    """Sums counts by table and cell into counts by table, row and column; `rows` and `columns` place each cell."""
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    summed: Floats = totals(rows * width + columns, height * width) @ tables.T
    return summed.T.reshape(-1, height, width)


@record
class Generic:
    axes: Axes
    tables: list[Floats]
    responses: tuple[int, ...]
    """The axes of the responses whose margin the model restricts."""
    complete: bool
    """Whether the tables have every cell that is not excluded."""

    @property
    def covers_margin(self) -> bool:
        """Whether the cells reach the whole margin of `responses`. A very large table has only a selection of cells."""
        layout = self.axes.cells.layout
        entries = len(layout.populations) * math.prod(self.axes.shape[axis] for axis in self.responses)
        reached = self.axes.count((*self.axes.factors, *self.responses))
        return self.complete or reached == entries

    def classes(self) -> Ints:
        """Numbers the populations, alike where they have the same distribution of `responses`."""
        entries = self.axes.groups(self.responses)
        scores = np.random.default_rng(0).uniform(0, 1, entries.max() + 1)[entries]
        classes: Ints = np.zeros(len(self.axes.cells.layout.populations), int)
        for p in self.tables:
            means = self.axes.cells.totals(p * scores)
            order = np.lexsort((means, classes))
            apart = (np.diff(classes[order]) > 0) | (np.diff(means[order]) > SAME)
            classes[order] = np.concatenate([[0], np.cumsum(apart)])
        return classes


_FOUND: WeakKeyDictionary[Model, Generic | None] = WeakKeyDictionary()


def generic_tables(model: Model) -> Generic | None:
    """Returns None if the model has no table that is positive throughout."""
    if model not in _FOUND:
        _FOUND[model] = _find(model)
    return _FOUND[model]


def _find(model: Model) -> Generic | None:
    system, rng = model.simplest, np.random.default_rng(0)
    if explicit := model.log_linear:
        axes, units = Axes(explicit.cells), column_norms(explicit.design)
        terms = (explicit.design @ (rng.normal(size=len(units)) / units) for _ in range(2))
        logs = (explicit.offset - explicit.offset.max() + term / max(term.std(), NEGLIGIBLE) for term in terms)
        tables = [axes.cells.normalised(np.exp(np.maximum(log, -300))) for log in logs]
        responses = tuple(axis for axis in axes.responses if axes.count([axis]) > 1)
        return Generic(axes, tables, responses, system.enumerates)
    is_linear = system.form == "linear" and not model.layout.has_rates
    linear = system.linearised_at(system.cells, system.even_counts) if is_linear else None
    if linear and (tables := _about_the_solution(linear, system.cells, rng)):
        at, problem = linear.at, linear.problem
    else:
        # Nonlinear equations may hold on several separate surfaces.
        points = list(islice(generic_points(system), 2 if system.form == "linear" else 6))
        if len(points) < 2:
            return None
        at, problem, tables = points[0].at, None, [point.p for point in points]
    axes = Axes(system.cells)
    named = sorted({axes.responses[position] for margin in system.margins for position in margin.kept})
    if system.enumerates:
        problem = problem or LeastSquares(at.H, at.X, at.p**2, axes.cells.fixed_totals, RANK_AT_FIT)
        named = _not_summed_over(axes, named, at, problem)
    return Generic(axes, tables, tuple(named), system.enumerates)


def _about_the_solution(linear: Linearisation, cells: Cells, rng: np.random.Generator) -> list[Floats]:
    """Moves the solution of linear equations at random along them. Returns no table if it is near the boundary."""
    at, problem = linear.at, linear.problem
    centre, tables = at.p + linear.solution.shift, list[Floats]()
    if (centre < _INSIDE * at.p).any():
        return []
    for _ in range(2):
        noise = centre * rng.uniform(-1, 1, len(centre))
        move = noise - problem.solve(at.H @ noise, cells.totals(noise)).shift
        tables.append(centre + move / max(2 * np.abs(move / centre).max(), 1))
    return tables


def _not_summed_over(axes: Axes, responses: list[int], at: Evaluation, problem: LeastSquares) -> list[int]:
    """The responses between whose levels probability cannot be moved without leaving the model."""
    noise = at.p * np.random.default_rng(0).normal(size=len(at.p))

    def matters(response: int) -> bool:
        others = {*axes.factors, *axes.responses} - {response}
        move = noise - at.p * axes.margin(noise, others) / axes.margin(at.p, others)
        return problem.solve(at.H @ move).minimum > SOLVE_NOISE

    return list(filter(matters, responses))
