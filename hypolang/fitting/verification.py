"""The one check of a fit before it is reported, whatever engine made it.

The table must have the fixed totals and give every observed cell a probability. It must satisfy the equations, and the
Karush-Kuhn-Tucker (KKT) conditions must hold at it. For a log-linear model those say that the sufficient statistics are
fitted exactly (Birch, 1963). For any other the engine hands over its Lagrange multipliers, so that checking takes a few
products with a vector and no solve. The multipliers also say how far rounding could move the statistic.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.compiler.hidden.observed_rank import is_unconstrained
from hypolang.compiler.structure.hierarchy import Hierarchy
from hypolang.compiler.structure.log_linear_form import LogLinear
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.engines.ipf import margins
from hypolang.fitting.engines.pooled_cells import is_pooled_maximum
from hypolang.fitting.fit import Fit
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import magnitudes, reciprocal, row_norms, scale_columns, sizes_of_terms, sums_by
from hypolang.numerics.optimisers.trust_region import Objective
from hypolang.numerics.programs.corners import held_at_corners
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tall import row_chunks
from hypolang.numerics.tolerances import (
    DISTINCT_MINIMA,
    FEASIBLE,
    LAST_PLACE,
    NEGLIGIBLE,
    NEGLIGIBLE_COUNT,
    NEGLIGIBLE_SHARE,
    ROUNDING,
    SMALLEST_PROBABILITY,
    VANISHING_COUNT,
)
from hypolang.records import cached_property
from hypolang.sampling.likelihoods.likelihood import HalfDeviance

_Criterion: TypeAlias = Callable[[Floats, Floats, float], Objective]
"""Makes an objective from counts, sizes and a barrier. It must be a sum over cells, which are checked in chunks."""
_UNSEEN = 1e-4
"""An equation that is unmet by this many of its standard errors changes no statistic."""
_NOTED_ERROR, _FATAL_ERROR = 1e-3, 0.5
"""Rounding that could move a statistic this far gets a note, or rejects the fit."""


def fault_of(fit: Fit, criterion: _Criterion | None = None) -> str | None:
    """Says why the fit is not the minimum of `criterion`, which by default is its likelihood's objective.

    A fit that passes may be given a note.
    """
    if fault := _table_fault(fit, criterion is None):
        return fault
    if isinstance(fit, CellSumFit) and (fault := _sums_fault(fit)):
        return fault
    model, minimised = fit.model, criterion or fit.sample.likelihood.objective
    if criterion is None and model.hierarchy and model.hierarchy.exists.all():
        return _hierarchy_fault(fit, model.hierarchy)
    if criterion is None and is_pooled_maximum(fit):
        return None
    with np.errstate(all="ignore"):
        equations = _Equations(fit, fit.program)
        if not equations.hold:
            return "the table does not satisfy the equations"
        if criterion is None and model.log_linear:
            return _log_linear_fault(fit, model.log_linear)
        fault = _Lagrangian(fit, equations, minimised).fault()
        if fault and (held := held_at_corners(equations.at)):
            return _Lagrangian(fit, _Equations(fit, held), minimised).fault()
        return fault


def _table_fault(fit: Fit, by_likelihood: bool) -> str | None:
    p, fixed = fit.p, fit.sampling.fixed_totals
    sums = p.sum(keepdims=True) if fixed[0] == fixed[-1] == 0 else sums_by(fixed + 1, p)[1:]
    least = p.min()
    if not (-np.inf < least <= p.max() < np.inf and np.abs(sums - 1).max(initial=0) < FEASIBLE):
        return "the table does not have the fixed totals"
    if least < 0 and not fit.at_data:
        return "the table has a negative probability"
    if by_likelihood and least <= 2 * SMALLEST_PROBABILITY and fit.counts[p <= 2 * SMALLEST_PROBABILITY].any():
        return "an observed cell has no probability, or one too small to compute with"
    return None


def _sums_fault(fit: CellSumFit) -> str | None:
    """The expected counts meet the other checks. This one asks what a cell at zero would gain by leaving zero."""
    if not (fit.posterior.chances > 0).all():
        return "an observation has no probability"
    if fit.p.all() or not is_unconstrained(fit.system):
        return None
    wanted = fit.sums.at(fit.found.p).expected_counts[0] / (fit.found.p * fit.sizes)
    return "the table is not an optimum" if wanted[fit.p == 0].max() > 1 + NEGLIGIBLE_SHARE else None


def _hierarchy_fault(fit: Fit, hierarchy: Hierarchy) -> str | None:
    gaps = margins((fit.counts - fit.expected)[hierarchy.cells], hierarchy.generators)
    if any(np.abs(gap).max() > NEGLIGIBLE_COUNT + NEGLIGIBLE * fit.sample.total for gap in gaps):
        return "the fitted margins are not the observed ones"
    # Any part of the table must be of the model too, and a corner of it costs nothing to check.
    corner = tuple(slice(3) for _ in hierarchy.cells.shape)
    p = fit.p[hierarchy.cells[corner]]
    if p.min() <= SMALLEST_PROBABILITY:
        return None
    interaction = np.log(p) - hierarchy.offset[corner]
    for generator in hierarchy.generators:
        others = tuple(axis for axis in range(p.ndim) if axis not in generator)
        interaction = interaction - interaction.mean(others, keepdims=True)
    return "the table does not satisfy the equations" if np.abs(interaction).max() > FEASIBLE else None


def _log_linear_fault(fit: Fit, structure: LogLinear) -> str | None:
    design = structure.design
    score = (fit.counts - fit.expected) @ design
    information = (fit.counts + fit.expected + VANISHING_COUNT) @ (design * design)
    unmet = (score**2 * reciprocal(information)).max(initial=0) > DISTINCT_MINIMA
    return "the sufficient statistics are not fitted" if unmet else None


class _Equations:
    def __init__(self, fit: Fit, program: Program) -> None:
        self.at = at = program.quickest.evaluate(fit.found.p, fit.found.b)
        self.term_sizes = at.sensitivity + np.abs(at.program.output.constant) + sizes_of_terms(at.X, at.b)
        self._sizes = fit.sizes

    @cached_property
    def standard_errors(self) -> Floats:
        return row_norms(scale_columns(self.at.H, np.sqrt(np.abs(self.at.p) / self._sizes)))

    @property
    def hold(self) -> bool:
        residuals = np.abs(self.at.value)
        met = residuals <= FEASIBLE * self.term_sizes
        if met.all():
            return True
        # A side condition such as `b = 0` has no terms beside which to be small, but its parameters have a size.
        of_parameters = FEASIBLE * row_norms(self.at.X) * (self.at.sensitivity == 0)
        return bool((met | (residuals <= _UNSEEN * self.standard_errors + of_parameters)).all())


class _Lagrangian:
    def __init__(self, fit: Fit, equations: _Equations, criterion: _Criterion) -> None:
        self.fit, self.equations, self.criterion = fit, equations, criterion
        self.objective = criterion(fit.counts, fit.sizes, 0.0)
        self.multipliers = np.zeros(equations.at.program.size)
        if fit.multipliers is not None:
            given = fit.multipliers[: len(self.multipliers)]
            self.multipliers[: len(given)] = given
        self.by_p, self.by_b = equations.at.gradients(self.multipliers)
        self.tolerance = DISTINCT_MINIMA * (1 + 2 * abs(self.objective.value(fit.p)))

    def fault(self) -> str | None:
        fit, at = self.fit, self.equations.at
        rounding = LAST_PLACE * np.abs(self.multipliers) @ self.equations.term_sizes
        error = 2 * float(abs(self.multipliers @ at.value) + rounding)
        if not error < _FATAL_ERROR + self.tolerance:
            return "an observed cell's probability is lost in the rounding of the equations"
        if not (self._stationary_in_cells() and self._stationary_in_parameters()):
            return "the table is not an optimum"
        # The last barrier leaves this much in each cell that is then set to zero.
        barrier = np.count_nonzero(fit.p == 0) * (NEGLIGIBLE_COUNT + NEGLIGIBLE * fit.sizes.max())
        if abs(self.by_p @ (fit.p - at.p)) > self.tolerance + barrier + error:
            return "with its vanishing cells at zero, the table does not satisfy the equations"
        if error > _NOTED_ERROR + self.tolerance:
            statistic = "G²" if isinstance(self.objective, HalfDeviance) else "the statistic"
            fit.notes.append(f"The equations are met only to rounding, which could move {statistic} by {error:.1g}.")
        return None

    def _stationary_in_cells(self) -> bool:
        fit, p, totals = self.fit, self.equations.at.p, self.fit.sampling.fixed_totals
        gradient, weights = np.empty(len(p)), np.empty(len(p))
        # Each total's multiplier is the one that leaves least. The last place is for the cells in no total.
        of_totals, spreads = np.zeros(totals.max() + 2), np.zeros(totals.max() + 2)
        for own in row_chunks(len(p)):
            first, _, second = self.criterion(fit.counts[own], fit.sizes[own], 0.0).derivatives(p[own])
            gradient[own], weights[own] = first + p[own] * self.by_p[own], np.abs(second) + VANISHING_COUNT
            weighted = p[own] / weights[own]
            np.add.at(of_totals, totals[own], weighted * gradient[own])
            np.add.at(spreads, totals[own], weighted * p[own])
        of_totals *= reciprocal(spreads)
        of_totals[-1], gain = 0, 0.0
        for own in row_chunks(len(p)):
            of_total = of_totals[totals[own]]
            shares = p[own] * of_total
            left = gradient[own] - shares
            unmet = np.maximum(np.abs(left) - ROUNDING * np.abs(shares), 0)
            if fit.system.form == "linear" and fit.ruled_out is None:
                prices = (left / (p[own] * (fit.sizes[own] + np.abs(of_total))))[fit.p[own] == 0]
                if prices.min(initial=0) < -NEGLIGIBLE_SHARE:
                    return False
            gain += float(unmet @ (unmet / weights[own]))
        return gain < self.tolerance

    def _stationary_in_parameters(self) -> bool:
        at, gradient = self.equations.at, self.by_b
        if len(rows := self.fit.system.function_rows) < at.program.size:
            side = np.delete(np.arange(at.program.size), rows)
            conditions = ScaledColumns(at.X[side].T)
            gradient = gradient - conditions.matrix @ conditions.fit(gradient)
        if np.abs(gradient) @ (1 + np.abs(at.b)) < self.tolerance:
            return True
        unmet = np.maximum(np.abs(gradient) - ROUNDING * (np.abs(self.multipliers) @ magnitudes(at.X)), 0)
        errors = self.equations.standard_errors
        information = row_norms(scale_columns(at.X.T, (errors > 0) * reciprocal(errors))) ** 2
        # A parameter on its way to infinity loses its information as fast as its slope, but has nothing left to gain.
        gains = np.minimum(unmet**2 * reciprocal(information), unmet * (1 + np.abs(at.b)))
        return bool(gains.max(initial=0) < self.tolerance)


class BatchCheck:
    """Verifies many tables at once. A fit that fails becomes NaN, and goes to the ordinary method."""

    def __init__(self, fixed_totals: Ints, sufficient: Matrix | None = None) -> None:
        """Each row of `sufficient` is a statistic that must be fitted exactly. One random sum stands for them all."""
        rng = np.random.default_rng(0)
        self._probe = np.append(rng.uniform(1, 2, fixed_totals.max() + 1), 0)[fixed_totals]
        if sufficient is not None:
            self._probe = self._probe + rng.normal(size=sufficient.shape[0]) @ sufficient

    def __call__(self, tables: Floats, fitted: Floats) -> Floats:
        gaps = np.abs((tables - fitted) @ self._probe)
        passed = gaps <= NEGLIGIBLE_COUNT * np.abs(self._probe).max() * (len(self._probe) + tables[0].sum())
        if not fitted.min(initial=1) > 0:
            passed &= ((fitted > 0) | ((fitted == 0) & (tables == 0))).all(1)
        return fitted if passed.all() else np.where(passed[:, None], fitted, np.nan)


def on_model(residuals: Floats) -> Bools:
    """For each table, whether the equations hold. Their residuals are in standard errors."""
    return np.asarray(np.abs(residuals).max(1) < FEASIBLE)
