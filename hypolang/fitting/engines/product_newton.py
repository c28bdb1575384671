"""Newton's method along a barrier's path, for a product of conditional tables where EM is slow.

EM gains only the observed share of the information at each step, which is next to nothing for a class that the data
hardly show. Newton's step uses all of it, and multiplies each probability by 1 + u. One that is on its way to zero then
lands at once where the barrier will hold it, as in a primal-dual method.
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.fitting.engines.em import Em
from hypolang.numerics.optimisers.barrier import central_path
from hypolang.numerics.optimisers.damping import Damping
from hypolang.numerics.tolerances import CONVERGED, ROUNDING, SECOND_BARRIER, SOLVE_NOISE
from hypolang.records import cached_property

_STEPS = 200
_LEAST_FACTOR, _GREATEST_FACTOR = 1e-3, 20.0
_FIRST_DAMPING, _MOST_DAMPING = 1e-6, 1e3
"""Damping is a share of the complete table's information."""


def last_two_maxima(em: Em, theta: Floats, unit: float) -> tuple[Floats, Floats] | None:
    """Returns the maxima with the last two barriers, which are shares of `unit`; None if the last is not reached."""

    def solve(reached: tuple[Floats, float], barrier: float, goal: float) -> tuple[Floats, float]:
        return _maximise(em, reached[0], barrier * unit, goal)

    *_, (before, _), (last, decrement) = central_path((theta, np.inf), solve, SECOND_BARRIER)
    return (before, last) if decrement < CONVERGED else None


def _maximise(em: Em, theta: Floats, barrier: float, goal: float) -> tuple[Floats, float]:
    """Returns the maximum and the last Newton decrement."""
    iterate, damping = _Iterate(em, barrier, theta), Damping(_FIRST_DAMPING, _MOST_DAMPING)
    for _ in range(_STEPS):
        if iterate.decrement < goal or (higher := damping.step(iterate.attempt)) is None:
            break
        iterate = higher
    return iterate.theta, iterate.decrement


class _Iterate:
    def __init__(self, em: Em, barrier: float, theta: Floats) -> None:
        self.em, self.barrier, self.theta, self.posterior = em, barrier, theta, em.sums.at(theta)

    @cached_property
    def _quadratic(self) -> tuple[Floats, Floats, Floats]:
        """Returns the information's axes, and along each its share of the complete table's and the gradient."""
        em, theta = self.em, self.theta
        counts = self.posterior.expected_counts[0] + self.barrier
        expected = theta * em.totals(counts)
        units, root = expected**-0.5, np.sqrt(theta)
        missing = self.posterior.missing_information(np.diag(units)) * units
        # Moves must keep each row's total count.
        within = np.eye(len(theta)) - (em.row[:, None] == em.row) * np.outer(root, root)
        shares, axes = np.linalg.eigh(np.eye(len(theta)) - within @ missing @ within)
        return units[:, None] * axes, np.abs(shares), axes.T @ (units * (counts - expected))

    @property
    def _total(self) -> float:
        return float(self.posterior.expected_counts.sum()) + self.barrier * len(self.theta)

    @property
    def decrement(self) -> float:
        _, shares, gradient = self._quadratic
        return float(gradient**2 @ (1 / (shares + self.barrier / self._total + SOLVE_NOISE)))

    def attempt(self, damping: float) -> tuple["_Iterate", bool] | None:
        axes, shares, gradient = self._quadratic
        factors = np.clip(1 + axes @ (gradient / (shares + damping)), _LEAST_FACTOR, _GREATEST_FACTOR)
        trial = _Iterate(self.em, self.barrier, self.em.normalised(self.theta * factors))
        with np.errstate(divide="ignore"):
            gain = np.log(trial.posterior.chances[0] / self.posterior.chances[0]) @ self.em.sums.patterns.counts
        gain += self.barrier * np.log(trial.theta / self.theta).sum()
        return (trial, True) if gain > -ROUNDING * self._total else None
