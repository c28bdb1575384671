"""Approximates power in large samples by testing the table of expected counts.

That table's statistic is the non-centrality of a chi-square, and its z the mean of a normal variable. With
inequalities, the standardised slacks are taken to be normal about their values in that table.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Literal

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.compiler.sample import Sample
from hypolang.fitting.active_set import fit_by, linearised_slacks, smoothed
from hypolang.inference.outcome import Outcome
from hypolang.methods.one_sided import OneSided
from hypolang.methods.ordered import OrderTest
from hypolang.methods.registry import METHODS
from hypolang.numerics.linear.cones import nonnegative_fit
from hypolang.numerics.tolerances import RANK_NEAR_BOUNDARY, ZERO_STATISTIC
from hypolang.records import value_record
from hypolang.results import Power
from hypolang.simulation.procedure import ModelProcedure, Procedure
from hypolang.simulation.question_procedures import OneSidedProcedure, OrderProcedure

_POINTS = 4096
"""This many Sobol' points give a power to about 0.002."""


@value_record
class Approximation:
    by: Literal["noncentral", "normal"]
    outcome: Outcome
    power: Callable[[str, float], Power]
    """Gives a named statistic's power at a multiple of the sample size."""


def approximate(procedure: Procedure, expected: Floats, alpha: float) -> Approximation:
    sample, method = procedure.sample(expected), procedure.method
    if isinstance(procedure, OneSidedProcedure):
        return _one_sided(procedure.question, method, sample, alpha)
    if isinstance(procedure, OrderProcedure):
        return _ordered(procedure.question, method, sample, alpha)
    assert isinstance(procedure, ModelProcedure)
    outcome = (METHODS[method].of_expected or METHODS[method].test)(procedure.model, sample)
    return Approximation("noncentral", outcome, partial(_noncentral, outcome, alpha))


def _noncentral(outcome: Outcome, alpha: float, name: str, multiple: float) -> Power:
    (value, df), inflation = outcome.statistics[name], outcome.inflation.get(name, 1.0)
    if value is None or not df:
        return Power(power=None, df=df)
    critical = outcome.distribution_of(name).critical_value(alpha) / inflation
    noncentrality = multiple * value / inflation
    power = 1 - special.chndtr(critical, df, min(noncentrality, 10 * critical + 1000))
    return Power(power=float(power), df=df, noncentrality=noncentrality if math.isfinite(value) else None)


def _one_sided(question: OneSided, method: str, sample: Sample, alpha: float) -> Approximation:
    outcome, inequalities = question.test(method, sample), question.inequalities
    each = [question.test_one(number, method, sample) for number in range(len(question.boundaries))]
    F: Floats = np.ones((1, 1))
    if len(each) > 1:
        fit = fit_by("ml", inequalities.face(frozenset()), smoothed(sample, inequalities))
        F = _of_full_rank(linearised_slacks(inequalities, fit, covariance_at_fit=True).F)

    def power(name: str, multiple: float) -> Power:
        means = np.array([one.statistics[name][0] for one in each], float) * math.sqrt(multiple)
        margins = means - outcome.distribution_of(name).critical_value(alpha)
        return Power(power=None if np.isnan(margins).any() else _all_positive(margins, F), df=None)

    return Approximation("normal", outcome, power)


def _all_positive(means: Floats, F: Floats) -> float:
    """The chance that `means + F z` is positive throughout, for a standard normal z."""
    if F.shape[1] > 1:
        return float((means + _normal_points(F.shape[1]) @ F.T > 0).all(1).mean())
    # The two sides of an equivalence are one variable, which must fall in an interval.
    slopes = F.sum(1)
    if (means[slopes == 0] <= 0).any():
        return 0.0
    ends, rising = -means[slopes != 0] / slopes[slopes != 0], slopes[slopes != 0] > 0
    lower, upper = ends[rising].max(initial=-np.inf), ends[~rising].min(initial=np.inf)
    return max(float(special.ndtr(upper) - special.ndtr(lower)), 0.0)


def _ordered(question: OrderTest, method: str, sample: Sample, alpha: float) -> Approximation:
    outcome, order = question.test(method, sample), question.order
    equalities = METHODS[method].test(question.least_favourable, sample)
    assert equalities.fit
    table = smoothed(equalities.fit.sample, order.inequalities)
    fit = fit_by(method, order.inequalities.face(order.all_binding), table)
    slacks = linearised_slacks(order.inequalities, fit, covariance_at_fit=method != "wald")
    F = _of_full_rank(slacks.F[order.essential])
    centre, rank = np.linalg.lstsq(F, slacks.free[order.essential])[0], F.shape[1]
    # The equations that are tested at the same time add a non-central chi-square.
    total, df = equalities.headline
    further = np.zeros(max(df - rank, 0))
    further[:1] = math.sqrt(max((total or 0.0) - float(centre @ centre), 0.0))
    mean, polar = np.concatenate([centre, further]), np.ascontiguousarray(-F.T)

    def statistic(z: Floats) -> float:
        within = nonnegative_fit(polar, z[:rank])[1] ** 2
        return float(within + z[rank:] @ z[rank:] if question.null else z @ z - within)

    def power(name: str, multiple: float) -> Power:
        value, at_mean = outcome.statistics[name][0], statistic(mean)
        if value is None or not df:
            return Power(power=None, df=df)
        # The mean is scaled so that the linearised statistic agrees with the method's own at the expected table.
        scale = math.sqrt(multiple * (value / at_mean if min(value, at_mean) > ZERO_STATISTIC else 1))
        critical = outcome.distribution_of(name).critical_value(alpha)
        rejected = [statistic(z) >= critical for z in scale * mean + _normal_points(len(mean))]
        return Power(power=float(np.mean(rejected)), df=df)

    return Approximation("normal", outcome, power)


def _of_full_rank(F: Floats) -> Floats:
    """A matrix with the same F F' and independent columns."""
    left, lengths, _ = np.linalg.svd(F, full_matrices=False)
    reduced: Floats = (left * lengths)[:, lengths > RANK_NEAR_BOUNDARY]
    return reduced


@cache
def _normal_points(dimensions: int) -> Floats:
    from scipy.stats import qmc

    points: Floats = qmc.MultivariateNormalQMC(np.zeros(dimensions), seed=0).random(_POINTS)
    return points
