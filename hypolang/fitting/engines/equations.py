"""Maximum likelihood from the equations alone, for a model with no other structure to use.

Linear equations go to the primal-dual method and others to the constrained search. On a table too large to list, the
fit is made on some cells, and column generation adds those at which the KKT conditions fail.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError
from hypolang.fitting.engines.column_generation import cheapest_cells
from hypolang.fitting.engines.constrained import ConstrainedSearch
from hypolang.fitting.engines.engine import Engine, Failure
from hypolang.fitting.engines.primal_dual import fit_primal_dual
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.starts.multistart import Optimum, reason_of, start_count
from hypolang.numerics.optimisers.surface import Surface
from hypolang.numerics.tolerances import FEASIBLE

_PRICING_ROUNDS = 100


Solver: TypeAlias = Callable[[Cells, InteriorPoint | None], Optimum | None]
"""A solver finds the optimum on some cells, perhaps from the optimum on fewer."""


def _primal_dual_fit(model: Model, sample: Sample) -> Fit | Failure:
    system = model.simplest

    def solve(cells: Cells, start: InteriorPoint | None) -> Optimum | None:
        return fit_primal_dual(system.program(cells), sample.on(cells), sample.sampling_on(cells))

    # The observed cells alone are often enough, and need no barrier.
    if not system.enumerates and (optimum := solve(sample.cells, None)):
        return _with_enough_cells(model, sample, sample.cells, optimum, solve)
    cells = with_observed(system, sample)
    return _with_enough_cells(model, sample, cells, solve(cells, None), solve)


def constrained_fit(model: Model, sample: Sample) -> Fit | Failure:
    system = model.simplest
    convex = system.form == "linear" or bool(model.log_linear or model.linked)

    def solve(cells: Cells, start: InteriorPoint | None) -> Optimum:
        search = likelihood_search(system, sample, cells)
        return search.best(0, [start]) if start else search.best(start_count(search.surface.program, convex))

    cells = with_observed(system, sample)
    try:
        return _with_enough_cells(model, sample, cells, solve(cells, None), solve)
    except HypolangError as fault:
        return reason_of(fault)


def _with_enough_cells(
    model: Model, sample: Sample, cells: Cells, optimum: Optimum | None, solve: Solver
) -> Fit | Failure:
    notes = optimum.notes if optimum else []
    for _ in range(_PRICING_ROUNDS):
        if optimum is None:
            return Failure("the KKT conditions were not met")
        if (wider := with_priced_cells(model.simplest, sample, cells, optimum)) is None:
            return replace(optimum, notes=notes).as_fit(model, sample, cells)
        p = np.zeros(len(wider))
        p[np.searchsorted(wider.numbers, cells.numbers)] = optimum.interior.p
        cells, optimum = wider, solve(wider, InteriorPoint(p, optimum.interior.b))
    return Failure("ever more empty cells take probability")


def likelihood_search(system: System, sample: Sample, cells: Cells) -> ConstrainedSearch:
    counts = sample.on(cells)
    surface = Surface(system.program(cells), cells.fixed_totals)
    return ConstrainedSearch(
        surface, sample.likelihood.objective, counts, sample.sampling_on(cells).cell_sizes, counts == 0
    )


def with_observed(system: System, sample: Sample) -> Cells:
    return system.cells if system.enumerates else system.layout.cells(system.cells.numbers, sample.cells.numbers)


def with_priced_cells(system: System, sample: Sample, cells: Cells, optimum: Optimum) -> Cells | None:
    """Adds the cells that would raise the likelihood, or returns None if the optimum holds for the whole table."""
    if system.enumerates:
        return None
    program = system.program(cells)
    at = program.evaluate(optimum.interior.p, optimum.interior.b)
    least, candidates = cheapest_cells(
        system.layout, system.margin_gradients(cells, at, optimum.multipliers[: program.size])
    )
    sizes, level = sample.layout.sizes, optimum.multipliers[program.size :]
    wider = system.layout.cells(cells.numbers, candidates[least + level < -FEASIBLE * sizes].ravel())
    return wider if len(wider) > len(cells) else None


PRIMAL_DUAL = Engine("primal-dual Newton", lambda model: model.simplest.form == "linear", _primal_dual_fit)
EQUATIONS = Engine("constrained Newton", lambda model: True, constrained_fit)
