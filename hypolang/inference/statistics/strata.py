"""Reads a model that says that two variables are independent given the rest as a stack of two-way tables."""

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.layout import Cells, Frame
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.model import Model
from hypolang.compiler.structure.factorisation import Factorisation, factorise
from hypolang.compiler.structure.generic_tables import Axes, generic_tables, two_way
from hypolang.diagnostics import error
from hypolang.inference.outcome import mismatch, refuse_given
from hypolang.records import record
from hypolang.semantics.checked import Reference, Variable, free_indices


@record
class Side:
    """The row variable or the column variable of the two-way tables."""

    axis: int
    variable: Variable
    levels: Ints
    scores: Floats | None
    """The score of each level, or None if scores would need an order that is not declared."""
    scored_by: str

    def places(self, axes: Axes) -> Ints:
        """Returns each cell's place among `levels`, or -1."""
        places = np.full(axes.shape[self.axis], -1)
        places[self.levels] = np.arange(len(self.levels))
        return places[axes.codes(self.axis)]


@record
class Strata:
    given: frozenset[int]
    """The axes whose combinations are the strata."""
    classes: Ints | None
    rows: Side
    columns: Side
    """The response or, if both sides are responses, the one declared last."""
    by_ridits: bool = False
    """Whether each stratum ranks the columns, whose own scores then give only their order."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows.levels), len(self.columns.levels)

    def stack(self, axes: Axes, tables: Floats) -> Floats:
        """Adds up counts by table and cell into counts by table, stratum, row and column."""
        strata, (height, width) = axes.groups(self.given), self.shape
        rows, columns = self.rows.places(axes), self.columns.places(axes)
        count, compared = int(strata.max()) + 1, (rows >= 0) & (columns >= 0)
        limits.CELLS.check(count * height * width)
        stacked = np.zeros((len(tables), count, height * width))
        if compared.any():
            summed = two_way(tables[:, compared], strata[compared], (rows * width + columns)[compared])
            stacked[:, : summed.shape[1], : summed.shape[2]] = summed
        return stacked.reshape(len(tables), count, height, width)

    def axes(self, cells: Cells) -> Axes:
        return Axes(cells, self.classes)


def find_strata(method: str, model: Model) -> Strata:
    refuse_given(method, model)
    structure = factorise(model, generic_tables(model))
    if structure and len(structure.margins) == 2:
        axes = Axes(model.simplest.cells, structure.classes)
        given, varying = _split(structure, axes)
        if all(len(side) == 1 for side in varying):
            pair = sorted(side[0] for side in varying)
            # A stratum with one row or one column, such as a population that the hypothesis leaves free, is left out.
            compared = np.all([_varies(axes, given, axis) for axis in pair], axis=0)
            if compared.any():
                scores = _given_scores(method, model, pair)
                rows, columns = (_side(axes, axis, _levels_among(axes, axis, compared), scores) for axis in pair)
                if by_ridits := model.hypothesis.cmh_ridits:
                    _require_rankable(columns, scores)
                return Strata(given, structure.classes, rows, columns, by_ridits)
    needs = "the hypothesis that two variables are independent given the rest, as in `independent(i, j | k)`"
    raise mismatch(method, f"{needs}, and a stratum in which both can vary")


def _require_rankable(response: Side, given: dict[int, Reference]) -> None:
    name = response.variable.name
    if response.axis in given:
        raise mismatch("cmh", f"either ridits or scores for `{name}`", "drop one").at(given[response.axis].span)
    if response.scores is None:
        message = f"ridits need the levels of `{name}` in order"
        raise error("order-needed", message, hint=f"declare them, as in `{name} {{none, mild, severe}}`")


def _split(structure: Factorisation, axes: Axes) -> tuple[frozenset[int], list[list[int]]]:
    """Returns the axes that the two margins share, and the variables of each that vary when those are fixed."""
    first, second = structure.margins
    given = first & second
    if structure.classes is not None:
        given = structure.steps[0].given
    return given, [[axis for axis in side - given if _varies(axes, given, axis).any()] for side in (first, second)]


def _varies(axes: Axes, given: frozenset[int], axis: int) -> Bools:
    """For each cell, whether its stratum has more than one level of `axis`."""
    strata, stratum_of_level = axes.groups(given), np.zeros(axes.count(given | {axis}), int)
    stratum_of_level[axes.groups(given | {axis})] = strata
    return (np.bincount(stratum_of_level) > 1)[strata]


def _levels_among(axes: Axes, axis: int, cells: Bools) -> Ints:
    return np.flatnonzero(np.bincount(axes.codes(axis)[cells]))


def _variable(frame: Frame, axis: int) -> Variable:
    return [*frame.factors, *frame.responses][axis]


def _given_scores(method: str, model: Model, pair: list[int]) -> dict[int, Reference]:
    """Returns scores by axis. They go to the variable that their index names, or else the only one with its levels."""
    variables = {axis: _variable(model.layout.frame, axis) for axis in pair}
    found: dict[int, Reference] = {}
    for scores in model.hypothesis.cmh_scores:
        indices = free_indices(scores)
        named = [axis for axis, each in variables.items() if {each.name} == {index.base for index in indices}]
        alike = [axis for axis, each in variables.items() if {each.domain} == {index.domain for index in indices}]
        if len(indices) != 1 or len(named or alike) != 1 or (named or alike)[0] in found:
            first, second = (each.name for each in variables.values())
            hint = f"write them like `using {method}(a_{first}, x_{second})`"
            needs = f"at most one set of scores for each of `{first}` and `{second}`, and no others"
            raise mismatch(method, needs, hint).at(scores.span)
        found[(named or alike)[0]] = scores
    return found


def _side(axes: Axes, axis: int, compared: Ints, given: dict[int, Reference]) -> Side:
    frame = axes.cells.layout.frame
    variable = _variable(frame, axis)
    levels = frame.levels[variable.domain]
    if axis in given:
        grid = Lowering(frame).value(given[axis])
        scores = np.broadcast_to(np.where(grid.missing, np.nan, grid.constant), len(levels))[compared]
        if not np.isfinite(scores).all():
            raise mismatch("cmh", f"a finite score for every level of `{variable.name}`", "give one for each")
        return Side(axis, variable, compared, scores, f"`{given[axis].span.text}`")
    if levels.first_word is None:
        return Side(axis, variable, compared, np.array(levels.labels, float)[compared], "its labels")
    # Any two different scores for two levels give the same statistics.
    known = levels.ordered or len(compared) == 2
    return Side(axis, variable, compared, compared + 1.0 if known else None, "its positions")
