"""Maximum likelihood or minimum χ₁² under any equations, for many tables at once.

Aitchison and Silvey's iteration: each step solves the equations linearised in log p, with a quadratic in place of the
objective. There is no line search; a table that does not settle is given up, and goes to the ordinary method.
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError
from hypolang.fitting.batch.constraints import Constraints
from hypolang.fitting.engines.objectives import NEYMAN_CONVEX
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.verification import BatchCheck, on_model
from hypolang.numerics.batches import in_pieces, solve_each
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.tolerances import (
    CANCELLATION,
    DISTINCT_MINIMA,
    NEGLIGIBLE_SHARE,
    RANK_AFTER_SOLVE,
    SOLVE_NOISE,
    VANISHED,
)
from hypolang.records import record

_STEPS = 120
_FURTHER_STARTS = 6
SETTLED = 1e-18
"""The squared change in the fitted counts, each over 1 + that count, at which an iteration stops."""


def is_convex(model: Model, neyman: bool) -> bool:
    """Whether the objective can have only one minimum on the model."""
    return model.simplest.form == "linear" or (not neyman and bool(model.log_linear or model.linked))


@record
class AitchisonSilvey:
    every: Constraints
    independent: Constraints
    """As many combinations of the constraints as are independent on the model."""
    moving: Floats
    """The directions in which the parameters move, one a column."""
    p: Floats
    b: Floats
    neyman: bool
    linear: bool
    convex: bool

    @classmethod
    def of(cls, model: Model, cells: Cells, typical: Floats, neyman: bool) -> "AitchisonSilvey | None":
        """The iteration starts from the fit to the table `typical`."""
        if not model.simplest.enumerates:
            return None
        try:
            fit = maximum_likelihood(model, Sample.of(cells, cells.proportions(typical + 0.5) * _sizes(cells)))
            p, b = fit.interior.p, fit.interior.b
        except HypolangError:
            return None
        every = (
            Constraints.of(fit.system, cells, p, b) if fit.system is model.simplest and p.min() > SOLVE_NOISE else None
        )
        if every is None or fit.notes:
            return None
        at = every.program.evaluate(p, b)
        jacobian = at.X * every.program.nonlinear_parameters
        columns = ScaledColumns(jacobian, RANK_AFTER_SOLVE)
        moving = np.diag(columns.scale)[:, columns.kept]
        by_parameter = jacobian @ moving
        covariance = every.covariance(at.H[None], (p / _sizes(cells))[None])[0] + by_parameter @ by_parameter.T
        directions = np.linalg.eigh(covariance)[1][:, ::-1][:, : model.restrictions + columns.rank]
        linear = model.simplest.form == "linear"
        return cls(every, every.combined(directions.T), moving, p, b, neyman, linear, is_convex(model, neyman))

    def __call__(self, tables: Floats) -> Floats:
        """Returns the fitted counts, or NaN for a table that is not clearly settled."""
        return in_pieces(self._fit, tables, 4 * self.every.entries)

    def _fit(self, tables: Floats) -> Floats:
        fitted = self._iterate(tables, np.tile(self.p, (len(tables), 1)))
        if not self.convex:
            # The second start is off the data, so that a symmetric table does not hold it on a saddle.
            start = (tables + 0.5) * np.exp(np.random.default_rng(0).normal(0, 0.1, len(self.p)))
            other = self._iterate(tables, start / self.every.sizes(start))
            fitted[~(np.abs(other - fitted) < DISTINCT_MINIMA * np.sqrt(1 + fitted)).all(1)] = np.nan
        if self.neyman and not self.linear:
            self._drop_local_minima(tables, fitted)
        return BatchCheck(self.every.cells.fixed_totals)(tables, fitted)

    def _drop_local_minima(self, tables: Floats, fitted: Floats) -> None:
        """Tries starts that give up on cells, since a cell's term is convex in log m only above n/2."""
        rng = np.random.default_rng(1)
        for _ in range(_FURTHER_STARTS):
            # At another minimum some cell has m < n/2, which costs n/4 and must cost less than this fit does.
            ratios, minima = fitted / tables, ((tables - fitted) ** 2 / tables).sum(1, keepdims=True)
            rows = np.flatnonzero(((ratios < NEYMAN_CONVEX) | ((ratios < 1) & (tables / 4 < minima))).any(1))
            if not len(rows):
                return
            counts, start = tables[rows], tables[rows] * np.exp(rng.normal(0, 2, len(self.p)))
            other = self._iterate(counts, start / self.every.sizes(start))
            lowest, found = (((counts - each) ** 2 / counts).sum(1) for each in (other, fitted[rows]))
            fitted[rows[lowest < found - DISTINCT_MINIMA * (1 + found)]] = np.nan

    def _iterate(self, counts: Floats, p: Floats) -> Floats:
        fitted, active = np.full(counts.shape, np.nan), np.arange(len(counts))
        sizes, b = self.every.sizes(counts), np.tile(self.b, (len(counts), 1))
        duals = np.ones(counts.shape)
        for _ in range(_STEPS):
            expected = sizes * p
            gradient, weights = self._quadratic(counts, expected, duals)
            in_logs, in_b = self._step(gradient, weights, p, b)
            duals = np.maximum(np.abs(weights * in_logs / expected), duals / 2).clip(NEGLIGIBLE_SHARE)
            change = ((expected * in_logs) ** 2 / (1 + expected)).sum(1)
            # A cell that has all but vanished and would still grow is not at the optimum.
            done = (change < SETTLED) & (in_logs.max(1) < NEGLIGIBLE_SHARE)
            if done.any():
                met = on_model(self.every.program.evaluate(p[done], b[done]).value)
                fitted[active[done][met]] = expected[done][met]
            going = ~done & np.isfinite(change)
            if not going.any():
                break
            fraction = 1 / np.maximum(in_logs.max(1, keepdims=True) / 2, 1)
            p, b = p * np.exp(np.maximum(fraction * in_logs, -3)), b + fraction * in_b
            active, counts, sizes, p, b, duals = (each[going] for each in (active, counts, sizes, p, b, duals))
            p = np.maximum(self.every.normalised(p), VANISHED / sizes)
        return fitted

    def _quadratic(self, counts: Floats, expected: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """The objective's gradient in log p, and a diagonal that stands for the Lagrangian's curvature."""
        if self.neyman:
            return expected * (expected / counts - 1), expected * np.maximum(expected / counts, 1)
        if self.linear:
            # An empty cell's dual variable, as of the last step, is how hard the equations push it down.
            return expected - counts, np.where(counts > 0, counts, expected * duals)
        return expected - counts, np.maximum(counts, expected)

    def _step(self, gradient: Floats, weights: Floats, p: Floats, b: Floats) -> tuple[Floats, Floats]:
        equations, variance = self.independent, p * p / weights

        def move(force: Floats) -> Floats:
            """The change in p that a force on it makes, within the totals."""
            return variance * equations.centred(force, variance)

        at, H, _ = equations.at(p, b)
        free = move(-gradient / p)
        height, width = equations.program.size, self.moving.shape[1]
        matrix, right = np.zeros((len(p), height + width, height + width)), np.zeros((len(p), height + width))
        matrix[:, :height, :height] = equations.covariance(H, variance) + CANCELLATION * np.eye(height)
        if width:
            matrix[:, :height, height:] = at.X @ self.moving
            matrix[:, height:, :height] = matrix[:, :height, height:].transpose(0, 2, 1)
        right[:, :height] = -at.value - np.einsum("tkc,tc->tk", H, free)
        solved = solve_each(matrix, right)
        return (free + move(np.einsum("tkc,tk->tc", H, solved[:, :height]))) / p, solved[:, height:] @ self.moving.T


def _sizes(cells: Cells) -> Floats:
    return cells.layout.sizes[cells.population]
