"""Fits a model again under each column of replicate weights.

A replicate is close to the full sample, so the fits start from there where they can. That is quick, and it keeps the
labels of latent classes. Saturated tables, least squares, and models of links or log rates take negative totals too.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hypolang.arrays import Floats, Matrix
from hypolang.compiler.compiler import on_layout
from hypolang.compiler.hidden.pattern_sample import patterns_of
from hypolang.compiler.layout import Cells
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.link_form import Linked
from hypolang.diagnostics import HypolangError
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.engines.cell_sum_search import CellSumSearch
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.starts.latent_classes import cell_sums
from hypolang.fitting.tangent_space import Moves
from hypolang.numerics.operations import dense_if_full, row_norms, scale_rows, sums_by, to_dense
from hypolang.numerics.programs.functions import LINKS
from hypolang.numerics.tolerances import INTERIOR, RANK_NEAR_BOUNDARY
from hypolang.records import record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.covariance.replicates import Replicates

_STEPS = 30
_LAST_STEP = 1e-3
"""Newton's method stops after a step that moves no predictor by more, which leaves an error of about its square."""
_LAST_CHORD = 1e-8
_VANISHING = 1e-9
"""The share of its weight that a population keeps where a replicate leaves it out, since a fit needs them all."""

_Point: TypeAlias = tuple[Callable[[], Floats], Floats]
"""A function that gives a fit's table, which may be large and is often not needed, and its working parameters."""
_Derivatives: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


@record
class ReplicateFits:
    design: Replicates
    full: _Point
    points: list[_Point | None]
    """The fit to each replicate, or None where it failed."""
    sizes: Floats
    """The populations' sizes in each replicate."""

    @property
    def failed(self) -> list[str]:
        return [name for name, point in zip(self.design.names, self.points, strict=True) if point is None]

    def factor(self, values: Floats) -> Floats:
        """Takes a row of values for each replicate and last for the full sample, and factors their covariance."""
        with np.errstate(invalid="ignore"):
            return self.design.units.spread.deviations(values).T

    def moves(self, positive: Floats | None = None) -> Moves | None:
        """Returns a factor of the covariance of the parameters and any cells asked for, unless a replicate failed."""
        points = [point for point in (*self.points, self.full) if point]
        if len(points) <= len(self.points):
            return None
        tables = [np.zeros(0) if positive is None else table()[positive > 0] for table, _ in points]
        return Moves(self.factor(np.array(tables)), self.factor(np.array([b for _, b in points])))


def replicate_fits(fit: Fit) -> ReplicateFits | None:
    """Returns None unless the sample has replicate weights."""
    design = fit.sample.covariance
    if not isinstance(design, Replicates):
        return None

    def compute() -> ReplicateFits:
        refitting, p = _Refitting(fit, design), fit.p if fit.at_data else fit.interior.p
        with np.errstate(all="ignore"):
            points = [refitting.point(number) for number in range(len(design.names))]
        return ReplicateFits(design, (lambda: p, fit.coding.of(fit.interior.b)), points, refitting.sizes)

    # A fit has its own copy of the sample, and so a cache of its own.
    return fit.sample.once("replicates", compute)


class _Refitting:
    def __init__(self, fit: Fit, design: Replicates) -> None:
        self.fit = fit
        if isinstance(fit, CellSumFit):
            own = patterns_of(fit.sample, fit.sample.layout)
            units = design.units_on(np.arange(len(own))).added_up(
                own.rows_in(fit.sums.patterns), len(fit.sums.patterns)
            )
            self.population = fit.sums.patterns.population
        else:
            units, self.population = design.units_on(fit.cells.numbers), fit.cells.population
        self.counts = to_dense(units.totals) * design.scale
        sizes = self.counts if units.exposures is None else to_dense(units.exposures) * design.scale
        self.sizes = np.array([sums_by(self.population, row) for row in sizes])

    def point(self, number: int) -> _Point | None:
        fit, counts, sizes = self.fit, self.counts[number], self.sizes[number]
        try:
            if isinstance(fit, CellSumFit):
                return self._on_patterns(fit, counts, sizes)
            if fit.at_data or not (fit.model.restrictions or fit.system.arrays):
                return self._by_least_squares(counts / np.where(sizes > 0, sizes, np.nan)[self.population])
            is_interior = fit.system is fit.model.simplest and fit.p.min() > 0
            if is_interior and fit.model.linked:
                return self._of_links(fit.model.linked, counts, sizes)
            if is_interior and fit.model.log_linear and fit.cells.layout.has_rates:
                return self._of_log_rates(counts, sizes)
            return self._afresh(counts, sizes)
        except (HypolangError, np.linalg.LinAlgError):
            return None

    def _by_least_squares(self, observed: Floats) -> _Point | None:
        """Every replicate has the full sample's weights, so that the steps need no new factorisation."""
        fit = self.fit
        if not (fit.model.restrictions or fit.system.arrays):
            return lambda: observed, np.zeros(0)
        problem, program, b = fit.tangent.problem, fit.system.program(fit.cells), fit.interior.b
        for _ in range(10 * _STEPS):
            value = program.evaluate(observed, b).value
            if not np.isfinite(value).all():
                return None
            solution = problem.solve(-value)
            b = b + solution.parameters
            if fit.system.form != "parametric" or (np.abs(solution.parameters) <= _LAST_CHORD * problem.units).all():
                return lambda: observed + solution.shift, fit.coding.of(b)  # noqa: B023
        return None

    @cached_property
    def _beta(self) -> Floats:
        linked = self.fit.model.linked
        assert linked
        return linked.nearest(self.fit.p.reshape(len(self.sizes[0]), -1))

    def _of_links(self, linked: Linked, counts: Floats, sizes: Floats) -> _Point | None:
        n = counts.reshape(len(sizes), -1)

        def derivatives(beta: Floats) -> tuple[Floats, Floats]:
            at = linked.distribution(beta)
            score, blocks = at.derivatives(n / at.p, n / at.p**2)
            return linked.design.T @ score.ravel(), linked.information(blocks)

        a, c = linked.numerators, linked.complements
        is_logistic = (
            linked.link is LINKS["logit"] and a.shape == (1, 1, 2) and (a + c == 1).all() and not (a * c).any()
        )
        quick = _canonical(linked.design, linked.offset, n @ a[0, 0], sizes, True) if is_logistic else None
        if (beta := _newton(self._beta, quick or derivatives, linked.design)) is None:
            return None
        return lambda: linked.distribution(beta).p.ravel(), self.fit.coding.of(linked.parameters(beta))

    @cached_property
    def _rate_design(self) -> Matrix:
        assert self.fit.model.log_linear
        return dense_if_full(self.fit.model.log_linear.design)

    def _of_log_rates(self, counts: Floats, sizes: Floats) -> _Point | None:
        design, logs = self._rate_design, np.log(self.fit.p)
        step = _newton(np.zeros(design.shape[1]), _canonical(design, logs, counts, sizes, False), design)
        if step is None:
            return None
        # The fitted rates satisfy the equations, so least squares only reads the parameters off them.
        return self._by_least_squares(np.exp(logs + design @ step))

    def _with_every_population(self, counts: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        absent = sizes <= 0
        return counts + _VANISHING * absent[self.population] * self.counts[
            -1
        ], sizes + _VANISHING * absent * self.sizes[-1]

    def _afresh(self, counts: Floats, sizes: Floats) -> _Point | None:
        fit, is_whole = self.fit, (sizes > 0).all()
        if (counts < 0).any() or (sizes < 0).any():
            return None
        counts, sizes = self._with_every_population(counts, sizes)
        layout = replace(fit.sample.with_covariance(Covariance()).layout, sizes=sizes)
        sample = Sample(Cells(layout, fit.cells.numbers[counts > 0]), counts[counts > 0], is_observed=False)
        found = maximum_likelihood(on_layout(fit.model, layout), sample)
        place = np.minimum(np.searchsorted(fit.cells.numbers, found.cells.numbers), len(fit.cells) - 1)
        is_listed = fit.cells.numbers[place] == found.cells.numbers
        p, exact = (sums_by(place, own * is_listed, len(fit.cells)) for own in (found.interior.p, found.p))
        runs_off = (
            found.interior.b_recession is not None and fit.system.form != "linear" and (exact < fit.p * INTERIOR).any()
        )
        if runs_off or found.p[~is_listed].any() or not (is_whole or _is_determined(found)):
            return None
        b = found.reported_parameters
        return lambda: p, fit.coding.of(fit.system.scaling.working(b)) if len(b) else b

    def _on_patterns(self, fit: CellSumFit, counts: Floats, sizes: Floats) -> _Point | None:
        if (counts < 0).any() or (sizes <= 0).any():
            return None
        sums = cell_sums(fit.model.layout, replace(fit.sums.patterns, counts=counts).on(counts > 0))
        found = CellSumSearch(fit.system, sums, fit.model.points[0].p > 0, fit.interior.p).best(0, [fit.found]).interior
        if len(found.b) and found.b_recession is not None and fit.found.b_recession is None:
            return None
        return lambda: found.p, fit.coding.of(found.b)


def _is_determined(fit: Fit) -> bool:
    """Whether the populations that have only a vanishing weight are fixed by the others, through parameters."""
    errors = row_norms(fit.tangent.parameter_factor)
    return bool(len(errors)) and errors.max() < _VANISHING**-0.25


def _canonical(design: Matrix, offset: Floats, events: Floats, sizes: Floats, is_logit: bool) -> _Derivatives:
    """The score and information of a binary logit or a log rate, which need none of the work of other links."""

    def derivatives(beta: Floats) -> tuple[Floats, Floats]:
        predictor = offset + design @ beta
        mean = 1 / (1 + np.exp(-predictor)) if is_logit else np.exp(predictor)
        expected = sizes * mean
        weights = expected * (1 - mean) if is_logit else expected
        return (events - expected) @ design, to_dense(design.T @ scale_rows(weights, design))

    return derivatives


def _newton(beta: Floats, derivatives: _Derivatives, design: Matrix) -> Floats | None:
    """Returns None if the steps stay long, as under separation, or if the replicate leaves a parameter open."""
    for _ in range(_STEPS):
        score, information = derivatives(beta)
        scale = information.diagonal() ** -0.5
        scaled = information * scale * scale[:, None]
        if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled).min(initial=1) < RANK_NEAR_BOUNDARY**2:
            return None
        step = scale * np.linalg.solve(scaled, scale * score)
        length = np.abs(design @ step).max()
        # A predictor that moves by at most 2 stays where its information means something.
        beta = beta + step / max(length / 2, 1)
        if length < _LAST_STEP:
            return np.asarray(beta)
    return None
