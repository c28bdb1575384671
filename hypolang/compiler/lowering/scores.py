"""Known scores as grids, whether they are listed in the spec or read from a column."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Frame
from hypolang.compiler.lowering.grid import Grid, Missing, flagged
from hypolang.compiler.lowering.scope import Scope, place_among
from hypolang.data.table import ListedScores
from hypolang.diagnostics import error
from hypolang.numerics import tuples
from hypolang.semantics.checked import Constant, Expression, Reference, Scores


def listed_scores(scores: Scores, frame: Frame) -> ListedScores | None:
    """The scores of a column that has too many combinations of levels for an array, or None."""
    found = frame.column_scores.get(scores.name)
    return found if isinstance(found, ListedScores) else None


def looked_up(listed: ListedScores, use: Reference, scope: Scope) -> Grid:
    shape = list(scope.sizes(use.target.indices).values())
    order = np.argsort(tuples.keys(listed.codes, shape))
    places = [scope.positions(level) for level in use.subscripts]
    place = place_among([code[order] for code in listed.codes], places, shape, Missing.ABSENT)
    values = np.asarray(np.where(place.missing, np.nan, listed.values[order][place.constant]))
    return replace(place, constant=values).lacking(flagged(np.isnan(values) & (place.missing == 0), Missing.ABSENT))


def scores_grid(scores: Scores, scope: Scope, value: Callable[[Expression], Grid]) -> Grid:
    sizes = scope.sizes(scores.indices)
    if scores.column is not None:
        if scores.name not in scope.frame.column_scores:
            hint = "give the data, or list the scores"
            raise error("no-data", f"`{scores.name}` comes from a column, and there is none", scores.span, hint)
        values = scope.frame.column_scores[scores.name]
        assert not isinstance(values, ListedScores)
    elif scores.listed is not None:
        values = _numbers(scores.listed, value).reshape(tuple(sizes.values()))
    else:
        labelled = sorted(scores.labelled or (), key=lambda pair: int(scope.steps(pair[0]).constant))
        values = _numbers([number for _, number in labelled], value)
    values = values.transpose([scores.indices.index(index) for index in sorted(sizes)])
    grid = Grid.known(values, dict(sorted(sizes.items())))
    return grid.lacking(flagged(np.isnan(values), Missing.ABSENT))


def _numbers(nodes: Sequence[Expression], value: Callable[[Expression], Grid]) -> Floats:
    numbers = np.array([node.value if isinstance(node, Constant) else value(node).constant for node in nodes], float)
    if not np.isfinite(numbers).all():
        raise error("not-finite", "this score is not a finite number", nodes[np.isfinite(numbers).argmin()].span)
    return numbers
