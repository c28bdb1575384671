"""The parameters of a complete hierarchical model from margins of its fitted table, with no design matrix.

Entry (r, s) of X' diag(m) X is the fitted count in the cells that both parameters touch.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from hypolang.arrays import Floats, Ints
from hypolang.compiler.lowering.graph import Unknowns
from hypolang.compiler.structure.hierarchy import Axes, Hierarchy
from hypolang.fitting.engines.ipf import margin
from hypolang.fitting.fit import Fit
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import CHAIN_NOISE, SOLVE_NOISE


def _margins(table: Floats) -> Callable[[Axes], Floats]:
    @cache
    def of(axes: Axes) -> Floats:
        lacking = set(range(table.ndim)) - axes
        return margin(of(axes | {max(lacking)}), max(lacking)) if lacking else table

    return of


def hierarchical_parameters(fit: Fit, hierarchy: Hierarchy) -> tuple[Floats, Floats, Callable[[], Floats]]:
    """Returns the coded estimates, their standard errors and a function that computes their covariance."""
    system, layout = fit.system, fit.sample.layout
    (block,) = system.blocks
    (log_weight,) = (term.weight.item() for term in block.grid.terms if not isinstance(term.node, Unknowns))
    count = sum(map(len, system.parameters.values()))
    columns, axes, weights = [], [], np.zeros(count)
    for term in block.grid.terms:
        if isinstance(array := term.node, Unknowns):
            columns.append(system.places[array].start + np.searchsorted(system.parameters[array], term.index))
            axes.append(frozenset(np.flatnonzero(np.array(term.index.shape) > 1).tolist()))
            weights[system.places[array]] = -term.weight.item() / log_weight

    def cross_product(table: Floats) -> Floats:
        totals, product = _margins(table), np.zeros((count, count))
        for one, other in combinations_with_replacement(range(len(columns)), 2):
            shared = totals(axes[one] | axes[other])
            product[columns[one], columns[other]] = product[columns[other], columns[one]] = shared
        return product * weights * weights[:, None]

    def by_population(table: Floats, population: Ints) -> Floats:
        places = (np.broadcast_to(column * len(layout.sizes) + population, table.shape).ravel() for column in columns)
        sums = sum(sums_by(place, table.ravel(), count * len(layout.sizes)) for place in places)
        return np.asarray(np.reshape(sums, (count, -1)) * weights[:, None])

    expected = fit.expected[hierarchy.cells]
    coding = system.coding_for(ScaledColumns(cross_product(np.ones(expected.shape))))
    information = cross_product(expected)
    scale = information.diagonal() ** -0.5
    redundant = linalg.qr(coding.directions / scale[:, None], mode="economic")[0]
    triangle = linalg.cholesky(information * scale * scale[:, None] + redundant @ redundant.T)
    factor = scale[:, None] * linalg.solve_triangular(triangle, np.eye(count))
    logs, moments = _margins(expected * (np.log(fit.p)[hierarchy.cells] - hierarchy.offset)), np.zeros(count)
    for column, own in zip(columns, axes, strict=True):
        moments[column] = logs(own)
    # The totals are fixed, so the variance that a Poisson model would give them is taken away again.
    of_totals: Floats = (information.diagonal() / weights)[:, None]
    if len(layout.sizes) > 1:
        of_totals = by_population(expected, hierarchy.cells // layout.profiles)
    coded = coding.of(factor)
    poisson = (coded**2).sum(1)
    by_totals = coded @ (factor.T @ of_totals) / np.sqrt(layout.sizes)
    variances = poisson - (by_totals**2).sum(1)
    fixed = variances < SOLVE_NOISE * (poisson + scale**2)
    values = coded @ (factor.T @ (moments * weights))
    values[fixed & (np.abs(values) < CHAIN_NOISE)] = 0
    return values, np.sqrt(np.where(fixed, 0, variances)), lambda: coded @ coded.T - by_totals @ by_totals.T
