"""Puts latent classes in order of size, as far as the hypothesis treats them alike."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.observed_rank import is_unconstrained
from hypolang.compiler.hidden.product_cells import PROBABILITIES, margin_of, tables_of
from hypolang.compiler.layout import Layout
from hypolang.fitting.fit import InteriorPoint
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import magnitudes
from hypolang.numerics.tolerances import FEASIBLE
from hypolang.sampling.observation.patterns import distinct_rows

_GAUSS_NEWTON_STEPS = 12


def largest_first(model: HiddenModel, point: InteriorPoint) -> InteriorPoint:
    """Returns `point` itself if no class has to move. Classes are alike if exchanging them keeps the equations."""
    layout = model.layout
    for response in layout.latent:
        for chosen in _sets_of_populations(layout, response):
            moved: InteriorPoint | None = point
            while moved:
                point = moved
                sizes = (layout.sizes * chosen) @ margin_of(layout, point.p, (response,))
                trials = (_reordered(model, point, response, order, chosen) for order in _orders(sizes))
                moved = next(filter(None, trials), None)
    return point


def _sets_of_populations(layout: Layout, response: int) -> Iterator[Bools]:
    """Yields all populations, and then each set that shares no table of the classes with the rest."""
    yield np.ones(len(layout.populations), bool)
    shared = set.intersection(*(set(table.factors) for table in tables_of(layout) if response in table.responses))
    # A table this large has a model in its covariates, under which no subject's classes can change places alone.
    if layout.size > PROBABILITIES.most:
        shared = {k for k in shared if not layout.frame.factors[k].is_covariate}
    if shared:
        kind = distinct_rows(np.column_stack([layout.factor_codes[k] for k in shared]))[1]
        yield from (kind == each for each in range(kind.max() + 1))


def _orders(sizes: Floats) -> Iterator[Ints]:
    """Yields the order of size, and then each exchange that comes nearer to it."""
    least = FEASIBLE * sizes.sum()
    pairs = [[one, other] for one, other in combinations(range(len(sizes)), 2) if sizes[other] > sizes[one] + least]
    if len(pairs) > 1:
        yield np.argsort(-sizes, kind="stable")
    for pair in pairs:
        order = np.arange(len(sizes))
        order[pair] = pair[::-1]
        yield order


def _reordered(
    model: HiddenModel, point: InteriorPoint, response: int, order: Ints, chosen: Bools
) -> InteriorPoint | None:
    p = np.append(point.p, 0)
    for table in tables_of(model.layout):
        if response in table.responses:
            entries = table.entries[np.unique(table.context[chosen])]
            source = entries.take(order, 1 + table.responses.index(response))
            if ((source < 0) != (entries < 0)).any():
                return None
            p[entries] = p[source]
    if is_unconstrained(model.simplest):
        return InteriorPoint(p[:-1], point.b)
    starts = _reordered_parameters(model, point.b, response, order), point.b
    b = next((found for start in starts if (found := _parameters_for(model, p[:-1], start)) is not None), None)
    return None if b is None else InteriorPoint(p[:-1], b)


def _reordered_parameters(model: HiddenModel, b: Floats, response: int, order: Ints) -> Floats:
    system, frame = model.simplest, model.layout.frame
    if not len(b):
        return b
    written = system.scaling.reported(b).copy()
    for array, place in system.places.items():
        shape = [len(frame.levels[domain]) for domain in array.domains]
        if len(system.parameters[array]) == np.prod(shape):
            for axis in np.flatnonzero([domain == frame.responses[response].domain for domain in array.domains]):
                written[place] = written[place].reshape(shape).take(order, axis).ravel()
    return system.scaling.working(written)


def _parameters_for(model: HiddenModel, p: Floats, b: Floats) -> Floats | None:
    """Parameters with which the table satisfies the equations, if there are any near `b`."""
    program = model.simplest.program(model.simplest.cells)
    for _ in range(_GAUSS_NEWTON_STEPS):
        if not (at := program.evaluate(p, b)).exists:
            return None
        # A probability that is ruled out is only as near zero as the interior point has it.
        sizes = at.sensitivity + magnitudes(at.X) @ (1 + np.abs(b)) + FEASIBLE
        if (np.abs(at.value) <= FEASIBLE * sizes).all():
            return b
        if not len(b):
            return None
        b = b - ScaledColumns(at.X).fit(at.value)
    return None
