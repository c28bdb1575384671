"""EM for a product of conditional tables that nothing else restricts, with all the starts as one batch.

The M-step only divides expected counts by their totals. A barrier, a small count in every entry, keeps a probability
from sticking at zero. Steps are lengthened by Varadhan and Roland's (2008) SQUAREM, in logarithms.
"""

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.numerics.tolerances import SMALLEST_DIVISOR
from hypolang.records import cached_property, record
from hypolang.sampling.observation.cell_sums import CellSums

_CYCLES = 120
_SETTLED = 1e-5
"""A start whose log-likelihood rises by less in a cycle is near enough to its maximum to be compared."""
_HOPE = 3
"""A start is given up if this multiple of its present rate would not bring it level in the cycles that are left."""
_GRACE = 10
"""The cycles that a start has for leaving the saddle point at which all classes are alike."""
_LONGEST_LEAP = 3.0
_LAST_STEPS = 200
_STILL = 1e-9
"""At a maximum, no probability changes by this share of itself."""


@record
class Climbs:
    theta: Floats
    values: Floats
    """The log-likelihood with the barrier."""
    settled: Bools


@record
class Em:
    sums: CellSums
    row: Ints
    """The row of a conditional table that each entry is in."""

    @cached_property
    def _starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.row, prepend=-1))

    def totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=-1)[..., self.row]

    def normalised(self, values: Floats) -> Floats:
        return values / self.totals(values)

    def step(self, theta: Floats, barrier: float) -> tuple[Floats, Floats]:
        """Returns the next θ, and the value at `theta`."""
        posterior = self.sums.at(theta)
        values = posterior.log_likelihood + barrier * np.log(theta).sum(-1)
        return self.normalised(posterior.expected_counts + barrier), values

    def climb(self, starts: Floats, barrier: float, best: float = -np.inf, gives_up: bool = True) -> Climbs:
        """`best` is the highest value that earlier starts have reached."""
        theta, values, settled = starts.copy(), np.full(len(starts), -np.inf), np.zeros(len(starts), bool)
        active = np.arange(len(starts))
        for cycle in range(_CYCLES):
            gains = np.zeros(len(active))
            for batch in self.sums.batches(len(active)):
                chosen = active[batch]
                theta[chosen], values[chosen], gains[batch] = self._cycle(theta[chosen], barrier)
            settled[active] = gains < _SETTLED
            hopeful = values[active] + _HOPE * (_CYCLES - cycle) * gains >= max(best, values.max())
            active = active[~settled[active] & (hopeful | (cycle < _GRACE) | (not gives_up))]
            if not len(active):
                break
        return Climbs(theta, values, settled)

    def _cycle(self, theta: Floats, barrier: float) -> tuple[Floats, Floats, Floats]:
        """Returns the next θ, a value that it reaches, and the gain in value."""
        once, before = self.step(theta, barrier)
        twice, middle = self.step(once, barrier)
        if (middle - before < _SETTLED / _CYCLES).all():
            return twice, middle, middle - before
        first, second = np.log(once / theta), np.log(twice / once)
        bend = second - first
        ratio = (once * first**2).sum(1) / np.maximum((once * bend**2).sum(1), SMALLEST_DIVISOR)
        length = np.maximum(np.sqrt(ratio), 1)[:, None]
        leap = np.clip(2 * length * first + length**2 * bend - first - second, -_LONGEST_LEAP, _LONGEST_LEAP)
        after, reached = self.step(self.normalised(twice * np.exp(leap)), barrier)
        better = reached > middle
        values = np.where(better, reached, middle)
        return np.where(better[:, None], after, twice), values, values - before

    def converged(self, theta: Floats, barrier: float, last: float) -> Floats | None:
        """Goes from near a maximum with `barrier` to the maximum with `last`. Returns None if EM is too slow."""
        counts = self.sums.at(theta).expected_counts[0]
        # What only the barrier holds up will shrink in proportion to it.
        theta = self.normalised(np.where(counts < 10 * barrier, theta * last / barrier, theta))
        before = np.inf
        for step in range(_LAST_STEPS):
            following = self.normalised(self.sums.at(theta).expected_counts[0] + last)
            change = float(np.abs(following / theta - 1).max())
            if change < _STILL:
                return following
            if step > _GRACE and change * min(change / before, 1) ** (_LAST_STEPS - step) > _STILL:
                return None
            theta, before = following, change
        return None
