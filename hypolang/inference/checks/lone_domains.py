"""Warns where a function rests on a domain that lies in one cluster, whose variance a design takes for zero.

Such a domain's cells rise and fall together from cluster to cluster, or from replicate to replicate. A function of its
proportions does not change when they do, though it would with any one of the cells.
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import magnitudes, reciprocal, row_norms, scale_columns, to_sparse, totals
from hypolang.numerics.tolerances import CHAIN_NOISE, SPANNED
from hypolang.sampling.covariance.design import Design


def lone_domain_warning(fit: Fit, system: System) -> list[Diagnostic]:
    """`system` holds functions that are taken at the observed table."""
    design, cells = fit.sample.covariance, fit.cells
    if not isinstance(design, Design) or fit.model.hides_cells:
        return []
    units = design.units_on(cells.numbers)
    marks = np.random.default_rng(0).uniform(1, 2, len(units.loadings))

    def profile(amounts: Floats) -> Floats:
        return np.asarray((marks @ amounts) * reciprocal(units.loadings @ amounts))

    observed, keys = fit.counts / fit.sizes, profile(units.totals)
    seen = np.flatnonzero(observed)
    order = seen[np.lexsort((keys[seen], cells.population[seen]))]
    is_first = (np.abs(np.diff(keys[order], prepend=0)) > CHAIN_NOISE) | (
        np.diff(cells.population[order], prepend=-1) > 0
    )
    group = np.full(len(cells), -1)
    group[order] = np.cumsum(is_first) - 1
    if units.exposures is not None:
        group[np.abs(keys - profile(units.exposures)) > CHAIN_NOISE] = -1
    elif is_first.all():
        return []
    program = system.program(cells)
    at = program.evaluate(observed, fit.coding.of(fit.interior.b) if program.parameters else np.zeros(0))
    with np.errstate(all="ignore"):
        influence = scale_columns(to_sparse(at.H), observed)
    influence.data[~np.isfinite(influence.data)] = 0
    if units.exposures is not None:
        lone = (row_norms(influence.T) > 0) & (group >= 0)
    else:
        # One random combination of the functions is unmoved by a group only if each of them is.
        mixed = np.random.default_rng(0).uniform(1, 2, program.size) * reciprocal(row_norms(influence)) @ influence
        centred = mixed - observed * cells.totals(mixed)[cells.population]
        adding = totals(group, int(group.max()) + 1)
        sizes = magnitudes(adding) @ np.abs(centred)
        is_lone = (np.abs(adding @ centred) < SPANNED * sizes) & (sizes > SPANNED * (adding @ np.abs(mixed)))
        lone = is_lone[group] & (group >= 0)
    if not lone.any():
        return []
    named = listing(cells.labels(np.flatnonzero(lone)[:8]), int(lone.sum()))
    message = (
        f"the subjects of {named} lie in one cluster, so their variance is taken for zero and errors are too small"
    )
    return [warning("no-variance", message, hint="merge the domain with another, or leave it out")]
