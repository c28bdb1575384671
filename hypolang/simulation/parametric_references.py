"""Simulated and exact p-values where the likelihood is a function of the parameters."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError
from hypolang.fitting.parametric_fit import ParametricFitter
from hypolang.inference.statistics.parametric import in_wider
from hypolang.methods.one_sided import OneSided
from hypolang.methods.parametric import parametric_test
from hypolang.methods.questions import Question, models_of
from hypolang.numerics.tolerances import ZERO_STATISTIC
from hypolang.records import record
from hypolang.sampling.likelihoods.conditional import ConditionalLikelihood
from hypolang.sampling.likelihoods.sufficient_statistic import SufficientStatistic
from hypolang.simulation.cell_sum_bootstrap import THE_DATA, require_whole_counts, seeds
from hypolang.simulation.null_distributions import Reference

_FAR = 200.0
"""At this value of the parameter, all the probability is at one end."""


@record
class ParametricNull:
    """The hypothesis, or one boundary of a `show`."""

    question: Question
    instance: int
    method: str
    names: list[str]
    sample: Sample
    fitter: ParametricFitter

    def to_simulate(self) -> Reference:
        require_whole_counts(self.sample.counts)
        null = "boundary" if isinstance(self.question, OneSided) else "null hypothesis"
        description = f"by bootstrap from the {null}, as fitted"
        if isinstance(self.fitter.likelihood, ConditionalLikelihood):
            description += ", with each stratum's total held"
        return Reference("bootstrap", description, seeds, self._statistics, np.array([THE_DATA]), lambda _: 1.0)

    def _statistics(self, drawn: Floats) -> Floats:
        return np.array([self._replicate(seed) for (seed,) in drawn], float)

    def _replicate(self, seed: float) -> list[float | None]:
        fitter, model = self.fitter, models_of(self.question)[self.instance]
        if seed != THE_DATA:
            rng = np.random.default_rng(int(seed))
            fitter = fitter.with_likelihood(fitter.likelihood.drawn(fitter.fit(model).beta, rng))
        try:
            if isinstance(self.question, OneSided):
                outcome = self.question.test_in_parameters(fitter, self.instance, self.method, self.sample)
            else:
                outcome = parametric_test(fitter, model, self.sample, self.method)
        except HypolangError:
            return [None] * len(self.names)
        return [outcome.statistics.get(name, (None, 0))[0] for name in self.names]

    def exact(self, ties: float) -> tuple[float | None, float | None] | None:
        """Returns the p-values by the method's statistic and by probability, or None if there is no exact test.

        A `show` has only the first, which is a tail. Wald's statistic has none, as it has no value at the extremes.
        """
        from hypolang.inference.intervals.conditional_exact import along_line

        model = models_of(self.question)[self.instance]
        assert model.parent
        fit, wider = self.fitter.fit(model), self.fitter.space(model.parent)
        theta = in_wider(fit, wider)
        if fit.dimension or (line := along_line(wider, fit.likelihood, theta)) is None:
            return None
        statistic, move = line
        chances, values = statistic.chances(), statistic.values
        if isinstance(self.question, OneSided):
            slacks = wider.coded(wider.bound(self.question.inequalities.slacks(None).blocks))
            return float(chances @ (values * (slacks(theta)[1][self.instance] @ move) >= 0)), None
        by_probability = min(float(chances @ (chances <= (chances @ (values == 0)) * (1 + ties))), 1.0)
        if self.method == "wald":
            return None, by_probability
        mean = float(chances @ values)
        measure = (lambda u: (u - mean) ** 2) if self.method == "score" else _deviance_of(statistic)
        return _both_tails(chances, values, mean, measure, ties), by_probability


def _deviance_of(statistic: SufficientStatistic) -> Callable[[float], float]:
    """Returns G² as a function of the statistic's value."""
    from scipy.optimize import brentq

    values, logs = statistic.values, statistic.log_chances - special.logsumexp(statistic.log_chances)

    def deviance(u: float) -> float:
        if not values[0] < u < values[-1]:
            return float(-2 * logs[0 if u <= values[0] else -1])
        t = brentq(lambda t: statistic.chances(t) @ values - u, -_FAR, _FAR)
        return float(-2 * special.logsumexp(logs + t * (values - u)))

    return deviance


def _both_tails(chances: Floats, values: Floats, mean: float, measure: Callable[[float], float], ties: float) -> float:
    """The observed value is zero, and `measure` rises on each side of the mean."""
    side, least = 1 if mean > 0 else -1, measure(0.0) * (1 - ties) - ZERO_STATISTIC
    opposite = np.flatnonzero((side * values >= side * mean) & (values != 0))[::side]
    first = bisect_left(opposite.tolist(), True, key=lambda place: measure(float(values[place])) >= least)
    return min(float(chances @ (side * values <= 0) + chances[opposite[first:]].sum()), 1.0)
