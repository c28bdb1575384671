"""Maximum likelihood where each observation is a sum of cells, for missing and latent responses alike.

EM from many starts finds the maxima of a product that nothing else restricts. Newton's method finishes what EM is too
slow for, and takes any further equations.
"""

import math
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.observed_rank import is_unconstrained
from hypolang.compiler.hidden.pattern_sample import patterns_of
from hypolang.compiler.hidden.product_cells import transferred
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, error
from hypolang.fitting.boundary import vanishing_cells, with_totals_met
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.class_order import largest_first
from hypolang.fitting.engines.cell_sum_search import CellSumSearch, least_count
from hypolang.fitting.engines.engine import Engine, Failure
from hypolang.fitting.engines.product_newton import last_two_maxima
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.saturated_likelihood import saturated_once
from hypolang.fitting.starts.latent_classes import Maxima, cell_sums, em_maxima, locally_independent, random_tables
from hypolang.fitting.starts.multistart import Optimum, reason_of, start_count
from hypolang.limits import Limit
from hypolang.numerics.optimisers.barrier import FALL, LAST_BARRIER
from hypolang.numerics.tolerances import DISTINCT_MINIMA, NEGLIGIBLE_SHARE, SAME_MINIMUM
from hypolang.sampling.observation.cell_sums import CellSums

_LARGEST_DENSE = 600
_SURPLUS = 10
_UNDETERMINED = Limit(
    _LARGEST_DENSE,
    "free probabilities, where they are over ten times the cells that can be observed",
    "so many classes fit any table exactly; declare fewer",
)
_EM_STARTS, _LABELLINGS, _RANDOM_STARTS = 30, 12, 4


def _fit(model: Model, sample: Sample) -> Fit | Failure:
    assert isinstance(model, HiddenModel)
    system, sums = model.simplest, cell_sums(model.layout, patterns_of(sample, model.layout))
    try:
        optimum = _free(model, sums) if is_unconstrained(system) else _constrained(model, sums)
    except HypolangError as fault:
        return reason_of(fault)
    parts = model, system, sample, system.cells, optimum.p, lambda: optimum.interior, optimum.notes
    saturated = saturated_once(sample, model.layout, sums.patterns)
    return CellSumFit(*parts, multipliers=optimum.multipliers, sums=sums, saturated=saturated)


def _free(model: HiddenModel, sums: CellSums) -> Optimum:
    layout = model.layout
    observed = (layout.response_shape[k] for k in layout.kept if not layout.frame.responses[k].is_latent)
    if layout.size > _SURPLUS * len(layout.populations) * math.prod(observed):
        _UNDETERMINED.check(layout.size, model.hypothesis.name_span)
    maxima = em_maxima(layout, sums)
    optima: list[Optimum] = []
    for theta in maxima.rivals():
        optima.append(_finished(model, maxima, largest_first(model, InteriorPoint(theta, np.zeros(0))).p))
        if optima[-1].value < SAME_MINIMUM:
            break  # No rival can do better than an exact fit.
    return replace(min(optima, key=lambda optimum: optimum.value), notes=maxima.notes)


def _finished(model: HiddenModel, maxima: Maxima, theta: Floats) -> Optimum:
    sums, none = maxima.em.sums, np.zeros(0)
    barrier = LAST_BARRIER * least_count(sums)
    if (found := maxima.em.converged(theta, maxima.barrier, barrier)) is None:
        return _by_newton(model, maxima, theta)
    posterior = sums.at(found)
    vanishing = (NEGLIGIBLE_SHARE * posterior.expected_counts[0] < barrier) & (found < NEGLIGIBLE_SHARE**2)
    interior = InteriorPoint(found, none, -np.log(FALL) * vanishing if vanishing.any() else None)
    p = with_totals_met(np.where(vanishing, 0, found), maxima.em.row)
    return Optimum(p, interior, value=sums.patterns.deviance(posterior.chances[0]) / 2)


def _by_newton(model: HiddenModel, maxima: Maxima, theta: Floats) -> Optimum:
    em, none = maxima.em, np.zeros(0)
    path = last_two_maxima(em, theta, least_count(em.sums)) if len(theta) <= _LARGEST_DENSE else None
    if path is None:
        search = CellSumSearch(model.simplest, em.sums, theta > 0, theta)
        return _in_order(model, search, search.best(0, [InteriorPoint(theta, none)]))
    before, last = path
    if (ordered := largest_first(model, InteriorPoint(last, none)).p) is not last:
        last, before = ordered, largest_first(model, InteriorPoint(before, none)).p
    posterior, rate = em.sums.at(last), np.log(last / before)
    vanishing = vanishing_cells(last > 0, rate, last * em.totals(posterior.expected_counts[0]))
    interior = InteriorPoint(last, none, rate * vanishing if vanishing.any() else None)
    p = with_totals_met(np.where(vanishing, 0, last), em.row)
    return Optimum(p, interior, value=em.sums.patterns.deviance(posterior.chances[0]) / 2)


def _constrained(model: HiddenModel, sums: CellSums) -> Optimum:
    system, point = model.simplest, model.points[0]
    if not sums.at(point.p).chances.all():
        message = "the hypothesis gives probability 0 to responses that were observed"
        raise error("zero-likelihood", message, hint="if they cannot occur, `exclude` them")
    program, tables = system.program(system.cells), _starting_tables(model, sums)
    known = [InteriorPoint(table, model.points[k % len(model.points)].b) for k, table in enumerate(tables)]
    search = CellSumSearch(system, sums, point.p > 0, tables[0])
    if model.latent and not model.listed:
        # EM has been everywhere that the seeded starts would lead.
        return _in_order(model, search, search.best(0, known))
    # Without latent responses the log-likelihood is concave, and linear equations then leave one maximum.
    is_convex = bool(model.listed) and system.form == "linear" and not model.latent
    return _in_order(model, search, search.best(start_count(program, is_convex) - 1, known))


def _starting_tables(model: HiddenModel, sums: CellSums) -> list[Floats]:
    """The maxima without the equations, and some random tables. A listed table borrows those of a simple product."""
    layout = locally_independent(model.layout) if model.listed and model.latent else model.layout
    own = sums if layout is model.layout else cell_sums(layout, sums.patterns)
    maxima = em_maxima(layout, own, _EM_STARTS)
    if not model.latent:
        return [maxima.theta[0]]
    tables = [*maxima.labellings(_LABELLINGS), *random_tables(maxima.em, _RANDOM_STARTS, np.random.default_rng(1))]
    return tables if layout is model.layout else [transferred(table, layout, model.layout) for table in tables]


def _in_order(model: HiddenModel, search: CellSumSearch, optimum: Optimum) -> Optimum:
    """Orders by size the classes that the equations treat alike."""
    if (ordered := largest_first(model, optimum.interior)) is optimum.interior:
        return optimum
    try:
        again = search.best(0, [ordered])
    except HypolangError:
        return optimum
    is_as_good = again.value < optimum.value + DISTINCT_MINIMA * (1 + abs(optimum.value))
    return replace(again, notes=optimum.notes) if is_as_good else optimum


CELL_SUMS = Engine("EM and Newton on sums of cells", lambda model: True, _fit, takes_sums=True)
