"""Exact limits for any monotone function of one quantity ψ, which is made of the expected counts in groups of cells.

    Groups    ψ             Is                                                  Limits
    1         A             a rate                                              Garwood's
    2         A / B         the odds of a probability, or a ratio of rates      Clopper and Pearson's
    4         A D / (B C)   an odds ratio                                       the conditional ones

The expression must be the same at tables that share only ψ, and must move one way along a grid of ψ. Its limits are
then its values at tables that have the limits of ψ.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.layout import Cells
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.cell_groups import cell_groups, random_table
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.tolerances import FEASIBLE

_WINDOW = 40
"""The standard deviations from the observed count beyond which a table's probability is lost in rounding."""
_POWERS = {1: [1], 2: [1, -1], 4: [1, 1, -1, -1]}
"""The power of each group's expected count in ψ, by the number of groups."""
_GRID = np.sinh(np.linspace(-3.3, 3.3, 23))
"""Values of log ψ about that of an even table. They reach a millionfold, and are closest in the middle."""
_MIDDLE = slice(6, -6)
"""The part of the grid in which rounding leaves an expression most of its digits."""


def exact_mismatch(needs: str) -> HypolangError:
    return error(
        "interval-mismatch", f"`using exact` needs {needs}", hint="`using score` takes any expression and model"
    )


def exact_intervals(sample: Sample, estimand: System, estimates: Estimates) -> Estimates:
    if (sample.counts % 1).any():
        raise exact_mismatch("counts that are whole numbers")
    cells = estimand.layout.cells(estimand.cells.numbers, sample.cells.numbers)
    groups, counts, tail = cell_groups(estimand, cells), sample.on(cells), Confidence.of(sample).tail
    # A smooth value that rests on no cell, such as the ratio of a reference level to itself, is its own limits.
    is_smooth = not estimand.program(cells).kinks
    suitable = [_has_exact_limits(each, cells) if each else is_smooth for each in groups]
    _require(np.array(suitable, bool), estimates.names, cells)
    limits = np.array([estimates.values] * 2)
    for rows in _disjoint(groups, len(cells)):
        tables = _Tables(estimand, cells, rows, [groups[row] for row in rows])
        _require(tables.are_monotone(), [estimates.names[row] for row in rows], cells)
        observed = ([float(counts[group].sum()) for group in groups[row]] for row in rows)
        with np.errstate(divide="ignore"):
            logs = np.log([_limits(each, tail) for each in observed]).T
        # Where a limit of ψ is 0 or infinite, so is the observed ψ, and the limit is the estimate.
        found = [np.where(np.isinf(side), estimates.values[rows], tables.values(side)) for side in logs]
        limits[:, rows] = np.where(np.isnan(estimates.values[rows]), np.nan, np.sort(found, axis=0))
    return replace(estimates, lower=limits[0], upper=limits[1], interval="exact")


def _require(suitable: Bools, names: list[str], cells: Cells) -> None:
    if not suitable.all():
        kinds = "rate or ratio of rates" if cells.layout.has_rates else "probability or 2 × 2 odds ratio"
        raise exact_mismatch(f"a monotone function of one {kinds}, and {names[suitable.argmin()]} is not one")


def _has_exact_limits(groups: list[Ints], cells: Cells) -> bool:
    """Under fixed totals each group must lie in one population, which has as many groups above the line as below."""
    if cells.layout.has_rates or len(groups) not in _POWERS:
        return len(groups) in _POWERS
    populations = [np.unique(cells.population[group]).tolist() for group in groups]
    half = len(groups) // 2
    return all(len(each) == 1 for each in populations) and sorted(populations[:half]) == sorted(populations[half:])


def _disjoint(groups: list[list[Ints]], cells: int) -> list[Ints]:
    """Sorts the rows into batches within which no two share a cell, so that one table can serve a whole batch."""
    taken, batch = np.zeros(cells, int), np.full(len(groups), -1)
    for row, own in ((row, np.concatenate(each)) for row, each in enumerate(groups) if each):
        batch[row] = taken[own].max()
        taken[own] = batch[row] + 1
    return [np.flatnonzero(batch == number) for number in range(batch.max(initial=-1) + 1)]


class _Tables:
    """Evaluates some rows of an estimand at random tables in which each of those rows has a chosen ψ."""

    def __init__(self, estimand: System, cells: Cells, rows: Ints, groups: list[list[Ints]]) -> None:
        self.program, self.cells, self.rows, self.rng = estimand.program(cells), cells, rows, np.random.default_rng(0)
        every = [group for own in groups for group in own]
        self.members = np.concatenate(every)
        self.group_of_member = np.repeat(np.arange(len(every)), list(map(len, every)))
        self.row_of_group = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self.powers = np.concatenate([_POWERS[len(own)] for own in groups])
        self.is_first = np.diff(self.row_of_group, prepend=-1) > 0

    def _log_psi(self, p: Floats) -> Floats:
        expected = np.bincount(self.group_of_member, (p * self.cells.sampling.cell_sizes)[self.members])
        return np.bincount(self.row_of_group, self.powers * np.log(expected)).astype(float)

    def values(self, log_psi: Floats) -> Floats:
        p = random_table(self.cells, self.rng)
        shortfall = np.where(np.isfinite(log_psi), log_psi - self._log_psi(p), 0)
        p[self.members] *= np.exp(shortfall[self.row_of_group] * self.is_first)[self.group_of_member]
        return self.program.evaluate(self.cells.normalised(p), np.zeros(0)).value[self.rows]

    @np.errstate(invalid="ignore")
    def are_monotone(self) -> Bools:
        grid = _GRID[:, None] + self._log_psi(np.ones(len(self.cells)))
        values, again = (np.array([self.values(logs) for logs in part]) for part in (grid, grid[_MIDDLE]))
        noise = FEASIBLE * np.abs(np.nan_to_num(values[_MIDDLE], posinf=0, neginf=0)).max(0)
        is_function = np.isclose(values[_MIDDLE], again, rtol=0, atol=noise).all(0)
        still = np.isclose(values[1:], values[:-1], rtol=FEASIBLE, atol=0)
        rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
        return np.asarray(is_function & ((rises | still).all(0) | (falls | still).all(0)))


def _limits(counts: list[float], tail: float) -> tuple[float, float]:
    """Returns the limits of ψ."""
    match counts:
        case [events]:
            return special.gammaincinv(events, tail) if events else 0.0, special.gammainccinv(events + 1, tail)
        case [events, others]:
            return _least_odds(events, others, tail), 1 / _least_odds(others, events, tail) if others else np.inf
    return _conditional_limits(counts, tail)


def _least_odds(events: float, others: float, tail: float) -> float:
    """Returns Clopper and Pearson's lower limit as odds. Each side has its own quantile, so that neither cancels."""
    if not events:
        return 0.0
    return float(special.betaincinv(events, others + 1, tail) / special.betainccinv(others + 1, events, tail))


def _conditional_limits(counts: list[float], tail: float) -> tuple[float, float]:
    """Returns the odds ratios at which a tail of the non-central hypergeometric distribution equals `tail`."""
    from scipy.optimize import brentq

    a, d, b, c = counts
    window = np.ceil(_WINDOW * np.sqrt(min(counts) + _WINDOW))
    shift = np.arange(-min(a, d, window), min(b, c, window) + 1)
    central = -special.gammaln(np.array([a + shift, d + shift, b - shift, c - shift]) + 1).sum(0)
    guess = np.log((a + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5)))

    def limit(side: int) -> float:
        def excess(log_ratio: float) -> float:
            return float(special.softmax(central + log_ratio * shift) @ (side * shift <= 0)) - tail

        return float(np.exp(brentq(excess, guess - _WINDOW, guess + _WINDOW)))

    return limit(-1) if a * d else 0.0, limit(1) if b * c else np.inf
