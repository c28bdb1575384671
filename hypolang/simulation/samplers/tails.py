"""Binomial and hypergeometric probabilities in samples of any size, and the tails that an enumeration may leave out.

An exact p-value is at least the probability of the observed table. So outcomes that are, all together, far less
probable than that table change none of its digits, and a count need only range over some standard deviations.
"""

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints

DEPTH = 40.0
"""Tails with a probability below exp(-DEPTH) of a p-value are lost in its rounding."""
DEEPEST = 700.0
"""Floats end at about exp(-DEEPEST)."""
_LARGE = 10_000
"""Above this count, differences of log-factorials lose digits that ties between probabilities need."""


def depth_for(log_chance: float) -> float:
    return min(DEPTH - log_chance, DEEPEST)


def window(mean: Floats, variance: Floats, fewest: Ints, most: Ints, depth: float) -> tuple[Ints, Ints]:
    """The first count, and the number of counts, beyond which each tail has a probability below exp(-depth).

    The bound is Bernstein's for a sum of independent trials, which a hypergeometric count also is.
    """
    reach = depth / 3 + np.sqrt(depth**2 / 9 + 2 * depth * variance)
    first = np.maximum(fewest, np.floor(mean - reach).astype(np.int64))
    return first, np.minimum(most, np.ceil(mean + reach).astype(np.int64)) - first + 1


def hypergeometric_window(good: Ints, bad: Ints, drawn: Ints, depth: float) -> tuple[Ints, Ints]:
    total = np.maximum(good + bad, 1)
    mean = drawn * (good / total)
    variance = mean * (bad / total) * ((good + bad - drawn) / np.maximum(total - 1, 1))
    return window(mean, variance, np.maximum(drawn - bad, 0), np.minimum(good, drawn), depth)


def log_binomial(count: Ints, size: Ints, share: Floats | float) -> Floats:
    if size.max(initial=0) < _LARGE:
        logs: Floats = special.xlogy(count, share) + special.xlog1py(size - count, -share)
        return _log_choose(size, count) + logs
    both = _log_poisson(count, size * share) + _log_poisson(size - count, size * (1.0 - share))
    return both - _log_poisson(size, size * 1.0)


def log_hypergeometric(count: Ints, good: Ints, bad: Ints, drawn: Ints) -> Floats:
    total = good + bad
    if total.max(initial=0) < _LARGE:
        return _log_choose(good, count) + _log_choose(bad, drawn - count) - _log_choose(total, drawn)
    share = drawn / np.maximum(total, 1)
    both = log_binomial(count, good, share) + log_binomial(drawn - count, bad, share)
    return both - log_binomial(drawn, total, share)


def _log_choose(n: Ints, k: Ints) -> Floats:
    log: Floats = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    return log


def _log_poisson(count: Ints, mean: Floats) -> Floats:
    """Loader's saddle-point form: the log-probability at a mean of `count`, less half the deviance."""
    large = np.maximum(count, _LARGE)
    stirling = -np.log(2 * np.pi * large) / 2 - 1 / (12 * large)
    peak = np.where(count < _LARGE, special.xlogy(count, count) - count - special.gammaln(count + 1), stirling)
    gap = count - mean
    with np.errstate(all="ignore"):
        log: Floats = peak + gap - np.where(count > 0, count * np.log1p(gap / mean), 0)
    return log
