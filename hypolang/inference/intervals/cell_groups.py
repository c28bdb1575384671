"""Finds which cells an expression rests on, from its derivatives at a generic table, so that any spelling will do.

Cells that the expression only adds up have one derivative in their expected counts. A probability A / (A + B) thus has
two groups of cells, an odds ratio A D / (B C) four, and a rate one.
"""

import numpy as np

from hypolang.arrays import Floats, Ints, Sparse
from hypolang.compiler.layout import Cells
from hypolang.compiler.system import System
from hypolang.fitting.fit import Fit
from hypolang.inference.estimates.delta_method import under
from hypolang.numerics.operations import to_sparse
from hypolang.numerics.tolerances import SPANNED


def random_table(cells: Cells, rng: np.random.Generator) -> Floats:
    return cells.normalised(np.exp(rng.normal(size=len(cells))))


def cell_groups(estimand: System, cells: Cells) -> list[list[Ints]]:
    """Returns the groups of each value of the estimand, from the largest derivative down."""
    p = random_table(cells, np.random.default_rng(0))
    jacobian = to_sparse(estimand.program(cells).evaluate(p, np.zeros(0)).H)
    return [_groups(jacobian[[row]], p, cells) for row in range(jacobian.shape[0])]


def _groups(derivatives: Sparse, p: Floats, cells: Cells) -> list[Ints]:
    read = np.flatnonzero(np.isin(cells.population, cells.population[derivatives.indices]))
    gradient, population = derivatives[:, read].toarray()[0], cells.population[read]
    if cells.layout.has_rates:
        gradient = gradient / cells.sampling.cell_sizes[read]
    else:
        gradient = gradient - np.bincount(population, gradient * p[read])[population]
    noise, order = SPANNED * np.abs(gradient).max(initial=0), np.argsort(-gradient)
    groups = np.split(order, np.flatnonzero(-np.diff(gradient[order]) > noise) + 1)
    return [read[group] for group in groups if len(group) and abs(gradient[group[0]]) > noise]


def subjects_concerned(fit: Fit, estimand: System) -> Floats:
    """Counts the subjects that each value rests on. Under a model, those are whole populations, with the model's."""
    if not (fit.system.arrays or fit.model.restrictions):
        cells = estimand.layout.cells(estimand.cells.numbers, fit.sample.cells.numbers)
        counts = fit.sample.on(cells)
        return np.array([sum(counts[group].sum() for group in groups) for groups in cell_groups(estimand, cells)])
    population, point = fit.cells.population, fit.interior
    of_model, own = (
        to_sparse(system.program(fit.cells).evaluate(point.p, point.b).H)
        for system in (fit.system, under(fit, estimand))
    )
    read = (np.union1d(population[of_model.indices], population[own[[row]].indices]) for row in range(own.shape[0]))
    return np.array([fit.sample.layout.sizes[populations].sum() for populations in read])
