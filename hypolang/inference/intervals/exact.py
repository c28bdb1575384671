"""Clopper and Pearson's limits for a probability, and the conditional limits for the odds ratio of a 2 × 2 table.

What an expression is comes from its compiled values, so any spelling will do. At a generic table its derivatives sort
the cells into groups: a probability A / (A + B) has two, and an odds ratio A D / (B C) four. The formula on those
groups must then give the expression's values at other tables.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints, Sparse
from hypolang.compiler.layout import Cells
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.operations import to_sparse
from hypolang.numerics.tolerances import SPANNED

_WINDOW = 40
"""The standard deviations from the observed count beyond which a table's probability is lost in rounding."""


def exact_mismatch(needs: str) -> HypolangError:
    return error(
        "interval-mismatch", f"`using exact` needs {needs}", hint="`using score` takes any expression and model"
    )


def exact_intervals(sample: Sample, estimand: System, estimates: Estimates) -> Estimates:
    if (sample.counts % 1).any():
        raise exact_mismatch("counts that are whole numbers")
    cells = estimand.layout.cells(estimand.cells.numbers, sample.cells.numbers)
    program, rng, counts = estimand.program(cells), np.random.default_rng(0), sample.on(cells)
    tables = [program.evaluate(cells.normalised(np.exp(rng.normal(size=len(cells)))), np.zeros(0)) for _ in range(4)]
    jacobian, tail = to_sparse(tables[0].H), Confidence.of(sample).tail
    limits = np.full((2, program.size), np.nan)
    for row, name in enumerate(estimates.names):
        groups = _groups(jacobian[[row]], tables[0].p, cells)
        formulas = [_formula([table.p[group].sum() for group in groups]) for table in tables]
        if not (
            np.allclose(formulas, [table.value[row] for table in tables], rtol=SPANNED, atol=0)
            and _are_sampled_whole(groups, cells)
        ):
            raise exact_mismatch(f"one probability, or the odds ratio of a 2 × 2 table, and {name} is neither")
        if not np.isnan(estimates.values[row]):
            observed = [float(counts[group].sum()) for group in groups]
            limits[:, row] = (_clopper_pearson if len(groups) == 2 else _conditional_limits)(observed, tail)
    return replace(estimates, lower=limits[0], upper=limits[1], interval="exact")


def _groups(derivatives: Sparse, p: Floats, cells: Cells) -> list[Ints]:
    """Groups the cells that share a nonzero derivative along the simplex, from the largest derivative down."""
    read = np.flatnonzero(np.isin(cells.population, cells.population[derivatives.indices]))
    gradient, population = derivatives[:, read].toarray()[0], cells.population[read]
    gradient = gradient - np.bincount(population, gradient * p[read])[population]
    noise, order = SPANNED * np.abs(gradient).max(initial=0), np.argsort(-gradient)
    groups = np.split(order, np.flatnonzero(-np.diff(gradient[order]) > noise) + 1)
    return [read[group] for group in groups if len(group) and abs(gradient[group[0]]) > noise]


def _formula(sums: list[float]) -> float:
    match sums:
        case [a, b]:
            return a / (a + b)
        case [a, d, b, c]:
            return a * d / (b * c)
    return np.nan


def _are_sampled_whole(groups: list[Ints], cells: Cells) -> bool:
    """Whether each group lies in one population, and each population has as many in numerator as in denominator."""
    populations = [np.unique(cells.population[group]).tolist() for group in groups]
    half = len(groups) // 2
    return all(len(each) == 1 for each in populations) and sorted(populations[:half]) == sorted(populations[half:])


def _clopper_pearson(counts: list[float], tail: float) -> tuple[float, float]:
    events, others = counts
    lower = special.betaincinv(events, others + 1, tail) if events else 0.0
    return lower, special.betainccinv(events + 1, others, tail) if others else 1.0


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
