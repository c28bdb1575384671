"""Warns where a function rests on a domain that lies in one cluster, whose variance a design takes for zero.

Such a domain's cells rise and fall together from cluster to cluster, or from replicate to replicate. A function of its
proportions does not change when they do, though it would with any one of the cells.
"""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.fitting.fit import Fit
from hypolang.inference.estimates.link_errors import link_covariance_factor
from hypolang.numerics.operations import magnitudes, reciprocal, row_norms, scale_columns, to_sparse, totals
from hypolang.numerics.tolerances import CHAIN_NOISE, RANK_IN_DOUBT, SPANNED
from hypolang.sampling.covariance.design import Design


def _moving_together(fit: Fit, design: Design) -> Ints:
    """Numbers the groups of one population's observed cells that move together. Other cells get -1.

    A rate is a group by itself if its events move with its exposure, and is otherwise in none.
    """
    units, cells = design.units_on(fit.cells.numbers), fit.cells
    marks = np.random.default_rng(0).uniform(1, 2, len(units.loadings))

    def profile(amounts: Floats) -> Floats:
        return np.asarray((marks @ amounts) * reciprocal(units.loadings @ amounts))

    keys, seen = profile(units.totals), np.flatnonzero(fit.counts)
    order = seen[np.lexsort((keys[seen], cells.population[seen]))]
    is_first = np.abs(np.diff(keys[order], prepend=0)) > CHAIN_NOISE
    group = np.full(len(cells), -1)
    group[order] = np.cumsum(is_first | (np.diff(cells.population[order], prepend=-1) > 0)) - 1
    if units.exposures is not None:
        group[np.abs(keys - profile(units.exposures)) > CHAIN_NOISE] = -1
    return group


def has_mostly_lone_domains(fit: Fit) -> bool:
    """Whether most of the domains that could show a variance lie in one cluster each."""
    design, cells = fit.sample.covariance, fit.cells
    if not isinstance(design, Design) or fit.model.hides_cells or len(cells.layout.populations) < 2:
        return False
    group, seen = _moving_together(fit, design), cells.totals(1.0 * (fit.counts > 0))
    groups = cells.totals(1.0 * np.isin(np.arange(len(group)), np.unique(group, return_index=True)[1]) * (group >= 0))
    could_vary = seen > (0 if cells.layout.has_rates else 1)
    return bool(2 * np.count_nonzero(could_vary & (groups == 1)) > np.count_nonzero(could_vary))


def lone_domain_warning(fit: Fit, system: System) -> list[Diagnostic]:
    """`system` holds functions that are taken at the observed table."""
    design, cells = fit.sample.covariance, fit.cells
    if not isinstance(design, Design) or fit.model.hides_cells:
        return []
    observed, group = fit.counts / fit.sizes, _moving_together(fit, design)
    if not cells.layout.has_rates and group.max() + 1 == np.count_nonzero(observed):
        return []
    program = system.program(cells)
    at = program.evaluate(observed, fit.coding.of(fit.interior.b) if program.parameters else np.zeros(0))
    with np.errstate(all="ignore"):
        influence = scale_columns(to_sparse(at.H), observed)
    influence.data[~np.isfinite(influence.data)] = 0
    if cells.layout.has_rates:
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


def lone_parameter_warning(fit: Fit) -> list[Diagnostic]:
    """A parameter that fits one cluster alone leaves no score in any cluster, and so makes the sandwich singular."""
    if type(fit.sample.covariance) is not Design or not (fit.model.linked and fit.p.all()):
        return []
    factor = link_covariance_factor(fit)
    wanted = fit.tangent.problem.free_parameters if factor is None else len(factor)
    factor = fit.tangent.parameter_factor if factor is None else factor
    sizes = np.linalg.svd(factor * reciprocal(row_norms(factor))[:, None], compute_uv=False)
    if (rank := np.count_nonzero(sizes > RANK_IN_DOUBT)) >= wanted:
        return []
    message = f"the design's covariance of the {wanted:,} parameters has rank {rank:,}, so some errors are too small"
    return [warning("no-variance", message, hint="a level may lie in one cluster, or the clusters be too few")]
