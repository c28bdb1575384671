"""A multinomial conditioned on each variable's totals: the bootstrap where the spec declares no response.

Each replicate is a Markov chain of its own. A move adds to two cells and takes from the two that swap one of their
levels; such moves connect all tables with the same totals.
"""

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.records import record

_APPROACH, _METROPOLIS = 20, 60
"""Each phase makes this many moves per cell."""
_SIGNS = np.array([1.0, 1.0, -1.0, -1.0])[:, None]


@record
class FixedMargins:
    observed: Floats
    expected: Floats
    """Both tables have an axis per variable. `expected` is zero only at unobserved levels."""

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        shape, expected = self.observed.shape, self.expected.ravel()
        tables, cells = np.repeat(self.observed.reshape(-1, 1), count, axis=1), np.count_nonzero(expected)
        often = expected / expected.sum() + (expected > 0) / cells
        ends = rng.choice(len(often), (2, 2 * (_APPROACH + _METROPOLIS) * cells), p=often / often.sum())
        codes = np.array(np.unravel_index(ends, shape))
        swapped = np.arange(len(shape))[:, None, None] == rng.integers(len(shape), size=ends.shape[1])
        moves = np.concatenate([ends, np.ravel_multi_index(tuple(np.where(swapped, codes[:, ::-1], codes)), shape)]).T
        moves = moves[(moves[:, :1] != moves[:, 2:]).all(1)]
        for done, move in enumerate(moves):
            n, m = tables[move], expected[move, None]
            variance, noise = 1 / (1 / m).sum(), rng.standard_normal(count)
            if done * (_APPROACH + _METROPOLIS) < len(moves) * _APPROACH:
                # The observed table may be far from the model. The normal approximation closes that gap quickly.
                step = np.rint(np.sqrt(variance) * noise - variance * (_SIGNS * n / m).sum(0))
                tables[move] = n + _SIGNS * np.clip(step, -n[:2].min(0), n[2:].min(0))
                continue
            proposed = n + _SIGNS * np.rint(max(2.4 * np.sqrt(variance), 1) * noise)
            gain = ((proposed - n) * np.log(m) + special.gammaln(n + 1) - special.gammaln(proposed + 1)).sum(0)
            tables[move] = np.where(gain > -rng.standard_exponential(count), proposed, n)
        return tables.T
