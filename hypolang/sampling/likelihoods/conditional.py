"""The likelihood of binary responses, or of Poisson counts, given the total of each stratum.

Row r has n subjects, y events and the predictor η. Given its total T, a stratum has the log-likelihood

    Σ y η − log B,   where B is the coefficient of t^T in Π (1 + t exp η)^n.

With one event, or with Poisson counts, B is a power of Σ n exp η. Otherwise a constant is added to η that makes T the
expected total, and the likelihood is that of independent binomials over the chance that they add up to T. That chance
is a mean of their characteristic function over M angles, which also counts the totals T ± M, T ± 2M and so on. M is
taken so large that these cannot occur, or are lost in rounding. So nothing is listed, the work grows only with the root
of a stratum's size, and strata with one M are a batch.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse, special

from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.diagnostics import counted, error
from hypolang.numerics.operations import sums_by
from hypolang.records import cached_property, record
from hypolang.sampling.likelihoods.parametric import Derivatives, ParametricLikelihood

_LOST = 40
"""A probability below exp(-40) is lost in rounding."""
_ENTRIES_AT_ONCE = 2**18


@record
class Strata:
    """Rows in the order of their strata, with the predictors `offset + design @ β`."""

    stratum: Ints
    """The strata are numbered from zero, without gaps."""
    events: Floats
    sizes: Floats
    """The number of subjects in each row, or its exposure."""
    offset: Floats
    design: Floats

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.stratum, prepend=-1))

    @cached_property
    def totals(self) -> Floats:
        return self.sums(self.events)

    @cached_property
    def _members(self) -> Sparse:
        count = len(self.stratum)
        parts = np.ones(count), np.arange(count), np.append(self.starts, count)
        return sparse.csr_array(parts, shape=(len(self.starts), count))

    def sums(self, values: Floats) -> Floats:
        if values.ndim > 1:
            return np.add.reduceat(values, self.starts)
        return np.asarray(self._members @ values)

    def only(self, strata: Bools) -> "Strata":
        if strata.all():
            return self
        rows = strata[self.stratum]
        columns = (each[rows] for each in (self.events, self.sizes, self.offset, self.design))
        return Strata((np.cumsum(strata) - 1)[self.stratum[rows]], *columns)

    def mirrored(self) -> "Strata":
        """Returns the same strata with the two responses exchanged, which leaves their likelihood as it is."""
        return Strata(self.stratum, self.sizes - self.events, self.sizes, -self.offset, -self.design)

    def shares(self, beta: Floats) -> tuple[Floats, Floats]:
        """Returns each row's share of its stratum's Σ n exp η, and the log of that share over n."""
        eta = self.offset + self.design @ beta
        if np.abs(eta).max(initial=0) > _LOST:
            eta -= np.maximum.reduceat(eta, self.starts)[self.stratum]
        weights = self.sizes * np.exp(eta)
        sums = self.sums(weights)
        return weights / sums[self.stratum], eta - np.log(sums)[self.stratum]

    def tilted(self, beta: Floats) -> Floats:
        """Returns the logits, each stratum's shifted so that its expected total is near the observed one."""
        eta, sizes = self.offset + self.design @ beta, self.sums(self.sizes)
        overall = special.logit(self.totals / sizes)
        low, high = (overall - extreme.reduceat(eta, self.starts) for extreme in (np.maximum, np.minimum))
        shift = overall - self.sums(self.sizes * eta) / sizes
        for _ in range(200):
            p = special.expit(eta + shift[self.stratum])
            excess = self.sums(self.sizes * p) - self.totals
            if not (unsettled := np.abs(excess) > 0.1).any():
                break
            low, high = np.where(excess < 0, shift, low), np.where(excess > 0, shift, high)
            with np.errstate(all="ignore"):
                newton = shift - excess / self.sums(self.sizes * p * (1 - p))
            shift = np.where(unsettled, np.where((low < newton) & (newton < high), newton, (low + high) / 2), shift)
        return np.asarray(eta + shift[self.stratum])


def _by_shares(strata: Strata, beta: Floats, derivatives: bool) -> Derivatives:
    """Each event falls in a row with the chance of that row's share."""
    (shares, logs), X = strata.shares(beta), strata.design
    value = float(strata.events @ logs)
    if not derivatives:
        return Derivatives(value, np.zeros((0, 0)), np.zeros((0, 0)))
    centred = np.array([column - strata.sums(shares * column)[strata.stratum] for column in X.T])
    scores = np.array([strata.sums(strata.events * column) for column in centred]).T
    return Derivatives(value, scores, (centred * (shares * strata.totals[strata.stratum])) @ centred.T)


def _beyond_reach(variances: Floats) -> Floats:
    """By Bernstein's inequality, a total is this far from its mean with a probability that is lost."""
    return np.asarray(_LOST / 3 + np.sqrt(_LOST**2 / 9 + 2 * _LOST * variances) + 1)


def _by_angles(strata: Strata, count: int, beta: Floats, derivatives: bool) -> Derivatives:
    """`count` is an M that serves any β. M is odd, so that no factor of the characteristic function is zero."""
    eta, n, y, X = strata.tilted(beta), strata.sizes, strata.events, strata.design
    p, q = special.expit(eta), special.expit(-eta)
    spreads = strata.sums(n * p * q)
    count = min(count, 2 * int(_beyond_reach(spreads.max()) / 2) + 3)
    chance, first = np.zeros(len(strata.starts)), np.zeros((len(strata.starts), len(beta)))
    # Each angle but the first stands for its conjugate too. The characteristic function is below exp(-v (1 - cos)),
    # for the variance v of the total, so in large strata most angles are lost.
    every, terms = np.arange(count // 2 + 1), []
    every = every[spreads.min() * (1 - np.cos(2 * np.pi * every / count)) < 1.25 * _LOST]
    for angles in np.array_split(every, min(len(every), len(n) * len(every) // _ENTRIES_AT_ONCE + 1)):
        turns = np.exp(2j * np.pi * angles / count)
        # The modulus and the argument of each factor are several times quicker than its complex logarithm.
        real, imaginary = q[:, None] + np.outer(p, turns.real), np.outer(p, turns.imag)
        logs = strata.sums(n[:, None] * np.log(real**2 + imaginary**2)) / 2
        arguments = strata.sums(n[:, None] * np.arctan2(imaginary, real))
        logs = logs + 1j * (arguments - 2 * np.pi * (np.outer(strata.totals, angles) / count % 1))
        weights = np.exp(logs) * np.where(angles, 2, 1) / count
        chance += weights.real.sum(1)
        terms.append((turns, weights))
    value = float(y @ special.log_expit(eta) + (n - y) @ special.log_expit(-eta) - np.log(chance).sum())
    if not derivatives:
        return Derivatives(value, np.zeros((0, 0)), np.zeros((0, 0)))
    # These are the conditional moments of Σ (y - n p) x, which is small, so that little cancels.
    second, variances = np.zeros((len(beta),) * 2), np.zeros(len(n))
    for turns, weights in terms:
        weights, factors = weights / chance[:, None], q[:, None] + p[:, None] * turns
        spread = (n * p * q)[:, None] / factors
        variances += (spread * turns / factors * weights[strata.stratum]).real.sum(1)
        means = np.stack([strata.sums(spread * column[:, None]) * (turns - 1) for column in X.T], axis=-1)
        first += (weights[..., None] * means).real.sum(1)
        second += np.tensordot(weights[..., None] * means, means, ((0, 1), (0, 1))).real
    scores = strata.sums((y * q - (n - y) * p)[:, None] * X) - first
    return Derivatives(value, scores, second + (X.T * variances) @ X - first.T @ first)


@record
class ConditionalLikelihood(ParametricLikelihood):
    strata: Strata
    """The strata whose responses vary."""
    has_rates: bool
    skipped: int
    """The number of other strata."""

    @cached_property
    def _batches(self) -> list[tuple[Strata, int]]:
        """The strata by their number of angles, with zero for those that need none."""
        strata = self.strata
        if self.has_rates:
            return [(strata, 0)]
        others = strata.sums(strata.sizes) - strata.totals
        fewer, more = np.minimum(strata.totals, others), np.maximum(strata.totals, others)
        needed = np.minimum(more + 1, _beyond_reach(fewer))
        angles = np.where(fewer > 1, 2 * np.ceil(1.3 ** np.ceil(np.log(needed / 2) / np.log(1.3))) + 1, 0)
        is_mirrored = (others == 1) & (strata.totals > 1)
        counts = np.flatnonzero(np.bincount(angles.astype(int))).tolist()
        batches = [(strata.only((angles == each) & ~is_mirrored), each) for each in counts]
        batches.append((strata.only(is_mirrored).mirrored(), 0))
        return [(each, count) for each, count in batches if len(each.stratum)]

    def _parts(self, beta: Floats, derivatives: bool) -> list[Derivatives]:
        return [
            _by_angles(strata, count, beta, derivatives) if count else _by_shares(strata, beta, derivatives)
            for strata, count in self._batches
        ]

    @cached_property
    def _constant(self) -> float:
        """Poisson counts are multinomial given their total. Binary responses are taken subject by subject."""
        if not self.has_rates:
            return 0.0
        events, totals = self.strata.events, self.strata.totals
        orders = special.gammaln(totals + 1).sum() - special.gammaln(events + 1).sum()
        return float(events @ np.log(self.strata.sizes) + orders)

    def value(self, beta: Floats) -> float:
        return self._constant + sum(part.value for part in self._parts(beta, derivatives=False))

    def derivatives(self, beta: Floats) -> Derivatives:
        if not len(beta):
            return Derivatives(self.value(beta), np.zeros((0, 0)), np.zeros((0, 0)))
        parts = self._parts(beta, derivatives=True)
        value, information = sum(part.value for part in parts), np.sum([part.information for part in parts], axis=0)
        return Derivatives(self._constant + value, np.concatenate([part.scores for part in parts]), information)

    def table(self, beta: Floats) -> tuple[Floats, Floats]:
        what = "rates" if self.has_rates else "probabilities"
        hint = "use its parameters, as in `exp(b)`; a normal array in place of `conditional` does give them"
        raise error("not-estimable", f"a model with `conditional` does not give {what}", hint=hint)

    def drawn(self, beta: Floats, rng: np.random.Generator) -> Self:
        """Each stratum is drawn with its observed total as the mean, until a draw has that total."""
        strata, events = self.strata, self.strata.events.copy()
        if self.has_rates:
            means = strata.shares(beta)[0] * strata.totals[strata.stratum]
        else:
            means = special.expit(strata.tilted(beta))
        rows = np.arange(len(events))
        while len(rows):
            own = strata.stratum[rows]
            events[rows] = (
                rng.poisson(means[rows])
                if self.has_rates
                else rng.binomial(strata.sizes[rows].astype(int), means[rows])
            )
            rows = rows[(sums_by(own, events[rows], len(strata.totals)) != strata.totals)[own]]
        return replace(self, strata=replace(strata, events=events))

    @property
    def notes(self) -> list[str]:
        if not self.skipped:
            return []
        why = "no events" if self.has_rates else "one response throughout"
        total = self.skipped + len(self.strata.starts)
        return [f"Skipped {self.skipped:,} of {counted(total, 'stratum', 'strata')} with {why}, and so no information."]
