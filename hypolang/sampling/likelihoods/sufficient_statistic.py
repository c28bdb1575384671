"""The exact distribution of one parameter's sufficient statistic, given the total of each stratum.

If the parameter t has whole multipliers x, then U = Σ y x has probabilities in proportion to c(u) exp(t u). Each
stratum's are built up one multiplier at a time, and the strata's are then convolved. Every term is positive, so even a
far tail keeps its digits.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints
from hypolang.limits import Limit
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import SPANNED
from hypolang.records import record
from hypolang.sampling.likelihoods.conditional import ConditionalLikelihood

_ACCURATE = "`using profile` and the chi-square p-value are accurate in so large a sample"
_STATES = Limit(20_000_000, "partial sums in one stratum of an exact test", _ACCURATE)
_PRODUCTS = Limit(5_000_000_000, "products to add up the strata", _ACCURATE)
_MOST_STEPS = 1000
"""Multipliers are whole if the smallest gap between them is at most this many of a step that they all share."""
_UNDERFLOW = 1e-140
"""A probability below this share of the largest is dropped, so that a product of two is still a float."""


@record
class SufficientStatistic:
    log_chances: Floats
    """The log-probabilities of consecutive values, at t = 0."""
    observed: int
    """The observed value's place among them, which is outside them only if its probability is lost in underflow."""
    step: float
    """The change in t for a move of one along the direction."""

    @property
    def values(self) -> Floats:
        """The values, less the observed one."""
        return np.arange(len(self.log_chances), dtype=float) - self.observed

    def chances(self, t: float = 0.0) -> Floats:
        return np.asarray(special.softmax(self.log_chances + t * self.values))


def sufficient_statistic(
    likelihood: ConditionalLikelihood, beta: Floats, direction: Floats
) -> SufficientStatistic | None:
    """The parameter moves β along `direction`. Returns None if its multipliers are not whole numbers of one step."""
    strata, has_rates = likelihood.strata, likelihood.has_rates
    x = strata.design @ direction
    if (found := _whole(x - np.minimum.reduceat(x, strata.starts)[strata.stratum])) is None:
        return None
    multipliers, step = found
    eta = np.log(strata.shares(beta)[0]) if has_rates else strata.tilted(beta)
    of_stratum = cache(_of_stratum)
    chances: Floats = np.ones(1)
    least, work = 0, 0
    rows = list(zip(multipliers.tolist(), strata.sizes.tolist(), eta.tolist(), strict=True))
    for start, end, total in zip(strata.starts, [*strata.starts[1:], len(x)], strata.totals, strict=True):
        own, lowest = of_stratum(tuple(sorted(rows[start:end])), int(total), has_rates)
        _PRODUCTS.check(work := work + len(own) * len(chances))
        chances, dropped = _trimmed(np.convolve(chances, own))
        least += lowest + dropped
    with np.errstate(divide="ignore"):
        return SufficientStatistic(np.log(chances), round(float(strata.events @ multipliers)) - least, step)


def _whole(x: Floats) -> tuple[Ints, float] | None:
    """Returns `x` as whole numbers of one step, and that step."""
    noise = SPANNED * x.max(initial=0)
    gaps = np.diff(np.unique(x))
    if not len(gaps := gaps[gaps > noise]):
        return None
    parts = 1
    for ratio in np.unique(np.round(gaps / gaps.min(), 9)).tolist():
        if (parts := math.lcm(parts, Fraction(ratio).limit_denominator(_MOST_STEPS).denominator)) > _MOST_STEPS:
            return None
    step = x.max() / round(x.max() * parts / gaps.min())
    whole = np.rint(x / step)
    is_whole = np.abs(x - whole * step).max() < noise and whole.max() <= _MOST_STEPS**2
    return (whole.astype(np.int64), step) if is_whole else None


def _trimmed(chances: Floats) -> tuple[Floats, int]:
    """Returns the chances over the largest, without the ends that are lost, and how many went from the front."""
    kept = np.flatnonzero(chances > _UNDERFLOW * chances.max())
    return chances[kept[0] : kept[-1] + 1] / chances.max(), int(kept[0])


def _of_stratum(rows: tuple[tuple[int, float, float], ...], total: int, has_rates: bool) -> tuple[Floats, int]:
    """Each row has its multiplier, its size and its predictor. Returns the chances, and the least value of U."""
    chances: Floats = np.ones(1)
    events, sums = np.zeros((2, 1), np.int64)
    width = total * rows[-1][0] + 1
    for place, (multiplier, size, eta) in enumerate(rows, 1):
        _STATES.check(most := total if has_rates else min(total, int(size)))
        y = np.arange(most + 1)
        logs = y * eta - special.gammaln(y + 1)
        logs += y * np.log(total) if has_rates else -special.gammaln(size - y + 1)
        own, fewest = _trimmed(np.exp(logs - logs.max()))
        y = np.arange(len(own)) + fewest
        if place == len(rows):
            # The total leaves the last row no choice.
            fits = (y[0] <= total - events) & (total - events <= y[-1])
            last = total - events[fits]
            sums, chances = sums[fits] + multiplier * last, chances[fits] * own[last - fewest]
            break
        _STATES.check(len(events) * len(y))
        keys = np.add.outer(events * width + sums, y * (width + multiplier)).ravel()
        products = np.outer(chances, own).ravel()
        kept = (keys < (total + 1) * width) & (products > _UNDERFLOW**2)
        states, state = np.unique(keys[kept], return_inverse=True)
        (events, sums), chances = np.divmod(states, width), sums_by(state, products[kept])
        chances /= chances.max()
    _STATES.check(int(np.ptp(sums)))
    chances, dropped = _trimmed(sums_by(sums - sums.min(), chances))
    return chances, int(sums.min()) + dropped
