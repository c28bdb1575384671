"""The counts of independent units, as functions of their linear predictors.

A unit is one binomial, one Poisson count or one multinomial. Predictors come by node, unit and function, where a node
is one value of whatever is being integrated over.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.numerics.programs.functions import Link
from hypolang.numerics.tolerances import NEGLIGIBLE, SMALLEST_PROBABILITY
from hypolang.records import cached_property, record


@record
class LinkedCounts(ABC):
    counts: Floats
    """The counts by unit and outcome."""

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(self.counts.sum(1))

    @abstractmethod
    def distribution(self, eta: Floats) -> tuple[Floats, Floats]:
        """Returns, for one node, p by unit and outcome, and its derivatives by unit, outcome and function."""

    @abstractmethod
    def values(self, eta: Floats) -> Floats:
        """Returns the log-likelihoods by node and unit."""

    @abstractmethod
    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        """Returns the scores in the predictors, and minus the Hessians, which have one more axis of functions."""

    @abstractmethod
    def starts(self) -> list[Floats]:
        """Returns predictors by unit and function that a fit may start near, the best first."""

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        p = np.maximum(self.distribution(eta)[0], 0)
        return rng.multinomial(np.rint(self.sizes).astype(int), p / p.sum(1, keepdims=True)).astype(float)


@record
class Binomials(LinkedCounts):
    link: Link

    def distribution(self, eta: Floats) -> tuple[Floats, Floats]:
        p, q, slope, _ = self.link.inverse(eta)
        return np.hstack([p, q]), np.stack([slope, -slope], axis=1)

    def values(self, eta: Floats) -> Floats:
        p, q = (np.log(np.maximum(each, SMALLEST_PROBABILITY)) for each in self.link.inverse(eta[..., 0])[:2])
        return np.asarray(self.counts[:, 0] * p + self.counts[:, 1] * q)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        p, q, first, second = self.link.inverse(eta)
        p, q = np.maximum(p, SMALLEST_PROBABILITY), np.maximum(q, SMALLEST_PROBABILITY)
        events, others = self.counts[:, :1] / p, self.counts[:, 1:] / q
        return (events - others) * first, ((events / p + others / q) * first**2 - (events - others) * second)[..., None]

    def starts(self) -> list[Floats]:
        return [self.link.of_log_odds(np.log((self.counts[:, :1] + 0.5) / (self.counts[:, 1:] + 0.5)))]


@record
class Logits(Binomials):
    """Under the logit link the same quantities have quicker forms, which also hold far into the tails."""

    def values(self, eta: Floats) -> Floats:
        eta = eta[..., 0]
        sizes = np.abs(eta)
        values: Floats = (eta - sizes) * (self.counts[:, 0] / 2) - (eta + sizes) * (self.counts[:, 1] / 2)
        values -= np.log1p(np.exp(-sizes)) * self.sizes
        return values

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        odds_against = np.exp(-np.maximum(eta, -700))
        p = 1 / (1 + odds_against)
        q = odds_against * p
        return self.counts[:, :1] * q - self.counts[:, 1:] * p, (self.sizes[:, None] * p * q)[..., None]


@record
class PoissonCounts(LinkedCounts):
    exposures: Floats

    @cached_property
    def _constants(self) -> Floats:
        return np.asarray(special.xlogy(self.sizes, self.exposures) - special.gammaln(self.sizes + 1))

    def distribution(self, eta: Floats) -> tuple[Floats, Floats]:
        return np.exp(eta), np.exp(eta)[..., None]

    def values(self, eta: Floats) -> Floats:
        return np.asarray(self.sizes * eta[..., 0] - self.exposures * np.exp(eta[..., 0]) + self._constants)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        means = self.exposures[:, None] * np.exp(eta)
        return self.counts - means, means[..., None]

    def starts(self) -> list[Floats]:
        overall = (self.sizes.sum() + 0.5) / self.exposures.sum()
        return [np.log((self.counts + 0.5) / (self.exposures[:, None] + 0.5 / overall))]

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(self.exposures[:, None] * np.exp(eta)).astype(float)


class Distribution(Protocol):
    @property
    def p(self) -> Floats: ...

    @property
    def slopes(self) -> Floats: ...

    def derivatives(self, first: Floats, second: Floats) -> tuple[Floats, Floats]: ...


@record
class Multinomials(LinkedCounts):
    inverse: Callable[[Floats], Distribution]
    """Gives the units' distributions for the predictors of one node."""
    link: Callable[[Floats], Floats]
    """Gives the predictors for a positive table."""

    def distribution(self, eta: Floats) -> tuple[Floats, Floats]:
        at = self.inverse(eta)
        return at.p, at.slopes

    def values(self, eta: Floats) -> Floats:
        p = np.array([self.inverse(each).p for each in eta])
        values = (self.counts * np.log(np.maximum(p, SMALLEST_PROBABILITY))).sum(-1)
        # Cut points that cross would give the other cells what they take from an empty one.
        return np.where(p.min(-1) < -NEGLIGIBLE, -np.inf, values)

    def ties(self) -> list[tuple[int, int]]:
        """Returns the pairs of functions that only a level with no observations tells apart, like two cut points."""
        if (is_used := self.counts.any(0)).all():
            return []
        with np.errstate(all="ignore"):
            eta = self.link(np.random.default_rng(0).uniform(1, 2, self.counts.shape) * is_used)
            gaps = np.abs(eta[:, :, None] - eta[:, None]).max(0)
        firsts = (gaps < NEGLIGIBLE).argmax(0).tolist()
        return [
            (first, other) for other, first in enumerate(firsts) if first < other and gaps[first, other] < NEGLIGIBLE
        ]

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats]:
        found = []
        for at in map(self.inverse, eta):
            p = np.maximum(at.p, SMALLEST_PROBABILITY)
            ratio = np.where(at.p > SMALLEST_PROBABILITY, self.counts / p, 0)
            found.append(at.derivatives(ratio, ratio / p))
        return np.array([score for score, _ in found]), np.array([blocks for _, blocks in found])

    def starts(self) -> list[Floats]:
        return [self.link(self.counts + 0.5), self.link(np.ones(self.counts.shape))]
