"""Fits a model again under each column of replicate weights.

A replicate is close to the full sample, so the fits start from there where they can. That is quick, and it keeps the
labels of latent classes. Negative totals are no obstacle, except to hidden cells and to a fit on the boundary.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from hypolang.arrays import Bools, Floats, Matrix
from hypolang.compiler.compiler import on_layout
from hypolang.compiler.hidden.observed_rank import as_log_moves
from hypolang.compiler.hidden.pattern_sample import patterns_of
from hypolang.compiler.layout import Cells
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.engines.cell_sum_search import CellSumSearch
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.starts.latent_classes import cell_sums
from hypolang.fitting.tangent_space import Moves
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import dense_if_full, row_norms, scale_columns, sums_by, to_dense, totals
from hypolang.numerics.programs.functions import LINKS
from hypolang.numerics.tolerances import INTERIOR, RANK_NEAR_BOUNDARY
from hypolang.records import cached_property, record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.covariance.replicates import Replicates

_STEPS = 30
_LAST_STEP = 1e-3
"""Newton's method stops after a step that moves no predictor by more, which leaves an error of about its square."""
_LAST_CHORD, _LAST_SCORING = 1e-8, 1e-6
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
    table: Callable[[int], tuple[Floats, Floats]]
    """Gives a replicate's counts, and the sizes of its populations."""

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
        return ReplicateFits(design, (lambda: p, fit.coding.of(fit.interior.b)), points, refitting.table)

    # A fit has its own copy of the sample, and so a cache of its own.
    return fit.sample.once("replicates", compute)


class _Refitting:
    def __init__(self, fit: Fit, design: Replicates) -> None:
        self.fit, self.design = fit, design
        if isinstance(fit, CellSumFit):
            rows = patterns_of(fit.sample, fit.sample.layout).rows_in(fit.sums.patterns)
            places, self.population = np.append(rows, -1)[design.numbers], fit.sums.patterns.population
        else:
            places, self.population = design.places(fit.cells.numbers), fit.cells.population
        self._adding = totals(places, len(self.population)) * design.scale
        self.full_counts, self.full_sizes = self.table(-1)

    def table(self, number: int) -> tuple[Floats, Floats]:
        """Returns a replicate's counts, and the sizes of its populations. The last is the full sample."""
        units = self.design.units
        counts = self._adding @ units.totals[number]
        amounts = counts if units.exposures is None else self._adding @ units.exposures[number]
        return counts, sums_by(self.population, amounts)

    def point(self, number: int) -> _Point | None:
        fit, (counts, sizes) = self.fit, self.table(number)
        try:
            if isinstance(fit, CellSumFit):
                return self._on_patterns(fit, counts, sizes)
            if fit.at_data or not (fit.model.restrictions or fit.system.arrays):
                return self._by_least_squares(counts / np.where(sizes > 0, sizes, np.nan)[self.population])
            is_interior = fit.system is fit.model.simplest and fit.p.all()
            if is_interior and fit.model.linked:
                return self._of_links(counts, sizes)
            if is_interior and fit.model.log_linear and fit.cells.layout.has_rates:
                return self._of_log_rates(counts, sizes)
            is_listed = is_interior and fit.system.enumerates and fit.interior is fit.found
            return (self._by_scoring(counts, sizes) if is_listed else None) or self._afresh(counts, sizes)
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
                break
        else:
            return None
        return lambda: observed + solution.shift, fit.coding.of(b)

    @cached_property
    def _of_links(self) -> Callable[[Floats, Floats], _Point | None]:
        linked, coding = self.fit.model.linked, self.fit.coding
        assert linked
        a, c, start = (
            linked.numerators,
            linked.complements,
            linked.nearest(self.fit.p.reshape(len(self.full_sizes), -1)),
        )
        is_binary = a.shape == (1, 1, 2) and (a + c == 1).all() and not (a * c).any()
        basis = dense_if_full(linked.predictor.basis[:, linked.columns.kept])

        def refit(counts: Floats, sizes: Floats) -> _Point | None:
            n = counts.reshape(len(sizes), -1)

            def derivatives(beta: Floats) -> tuple[Floats, Floats]:
                at = linked.distribution(beta)
                score, blocks = at.derivatives(n / at.p, n / at.p**2)
                return linked.design.T @ score.ravel(), linked.information(blocks)

            is_canonical = is_binary and linked.link is LINKS["logit"]
            quick = _canonical(linked.design, linked.offset, n[:, a.argmax()], sizes, True) if is_canonical else None
            if (beta := _newton(start, quick or derivatives, linked.design)) is None:
                return None
            return lambda: linked.distribution(beta).p.ravel(), coding.of(linked.predictor.origin + basis @ beta)

        return refit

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

    def _by_scoring(self, counts: Floats, sizes: Floats) -> _Point | None:
        """Takes Aitchison and Silvey's steps from the full fit. The weights of a step affect only its speed."""
        fit, program = self.fit, self.fit.program.quickest
        p, b, weights = fit.p, fit.found.b, np.maximum(sizes, _VANISHING * self.full_sizes)[self.population]
        for _ in range(_STEPS):
            if not (at := program.evaluate(p, b)).exists:
                return None
            residuals = (counts - sizes[self.population] * p) / weights
            problem = LeastSquares(at.H, at.X, p / weights, fit.sampling.fixed_totals)
            solution = problem.solve(-at.value - at.H @ residuals)
            step = residuals + solution.shift
            length = max(np.abs(step / p).max(), np.abs(solution.parameters).max(initial=0))
            p, b = (own + move / max(2 * length, 1) for own, move in ((p, step), (b, solution.parameters)))
            if length < _LAST_SCORING:
                is_fixed = (sizes > 0).all() or _is_determined(problem.parameter_factor)
                return (lambda: p, fit.coding.of(b)) if is_fixed else None  # noqa: B023
        return None

    def _afresh(self, counts: Floats, sizes: Floats) -> _Point | None:
        fit, is_whole = self.fit, (sizes > 0).all()
        if (counts < 0).any() or (sizes < 0).any():
            return None
        kept = _VANISHING * (sizes == 0)
        counts, sizes = counts + kept[self.population] * self.full_counts, sizes + kept * self.full_sizes
        layout = replace(fit.sample.with_covariance(Covariance()).layout, sizes=sizes)
        sample = Sample(Cells(layout, fit.cells.numbers[counts > 0]), counts[counts > 0], is_observed=False)
        found = maximum_likelihood(on_layout(fit.model, layout), sample)
        place = np.minimum(np.searchsorted(fit.cells.numbers, found.cells.numbers), len(fit.cells) - 1)
        is_listed = fit.cells.numbers[place] == found.cells.numbers
        p, exact = (sums_by(place, own * is_listed, len(fit.cells)) for own in (found.interior.p, found.p))
        runs_off = len(fit.interior.b) and fit.system.form != "linear" and (exact < fit.p * INTERIOR).any()
        if runs_off or found.p[~is_listed].any() or not (is_whole or _is_determined(found.tangent.parameter_factor)):
            return None
        b = found.reported_parameters
        return lambda: p, fit.coding.of(fit.system.scaling.working(b)) if len(b) else b

    def _on_patterns(self, fit: CellSumFit, counts: Floats, sizes: Floats) -> _Point | None:
        is_left_out = (sizes == 0)[self.population]
        if (counts < 0).any() or (is_left_out.any() and self._informed(~is_left_out) < self._informed(slice(None))):
            return None
        sums = cell_sums(fit.model.layout, replace(fit.sums.patterns, counts=counts).on(counts > 0))
        found = CellSumSearch(fit.system, sums, fit.model.points[0].p > 0, fit.interior.p).best(0, [fit.found]).interior
        if len(found.b) and found.b_recession is not None and fit.found.b_recession is None:
            return None
        return lambda: found.p, fit.coding.of(found.b)

    @cached_property
    def _scores(self) -> Floats:
        """The score of each pattern at the full fit, along axes in which the information is the identity."""
        fit = self.fit
        assert isinstance(fit, CellSumFit)
        moves = as_log_moves(fit.information.axes[: np.count_nonzero(fit.p)], fit.p)
        return fit.posterior.scores(moves) * np.sqrt(fit.sums.patterns.counts)

    def _informed(self, patterns: Bools | slice) -> int:
        """Counts the directions of the model that these patterns tell of."""
        return int(np.linalg.matrix_rank(self._scores[:, patterns], RANK_NEAR_BOUNDARY))


def _is_determined(parameter_factor: Floats) -> bool:
    """Whether the populations that have only a vanishing weight are fixed by the others, through parameters."""
    errors = row_norms(parameter_factor)
    return bool(len(errors)) and errors.max() < _VANISHING**-0.25


def _canonical(design: Matrix, offset: Floats, events: Floats, sizes: Floats, is_logit: bool) -> _Derivatives:
    """The score and information of a binary logit or a log rate, which need none of the work of other links."""

    def derivatives(beta: Floats) -> tuple[Floats, Floats]:
        predictor = offset + design @ beta
        mean = 1 / (1 + np.exp(-predictor)) if is_logit else np.exp(predictor)
        expected = sizes * mean
        weights = expected * (1 - mean) if is_logit else expected
        return (events - expected) @ design, to_dense(scale_columns(design.T, weights) @ design)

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
