"""The highest likelihood that any table gives to observations with missing responses.

Only a cell that is in a maximal set of compatible observations can take probability (Peto, 1973; Turnbull, 1976). Such
cells are found one response at a time, so the table is never listed. The likelihood is concave in them, and the largest
of its derivatives bounds how far it can still rise.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Sparse
from hypolang.compiler.layout import Layout
from hypolang.compiler.sample import Sample
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import SAME_MINIMUM, SMALLEST_DIVISOR, VANISHED
from hypolang.sampling.observation.patterns import UNSEEN, Patterns

_MOST_PAIRS = 3_000_000
_CYCLES = 3000
_MOST_WORK = 2e8
_LONGEST_LEAP = 3.0
_ACCEPTED_GAP = 1e-2
"""The bound on the error is far from tight: the error itself is about its square."""


def saturated_once(sample: Sample, layout: Layout, patterns: Patterns) -> Callable[[], float | None]:
    """Returns a cached call of `saturated_deviance`, shared by all models of the same responses."""
    key = "saturated", tuple(k for k in layout.summed if not layout.frame.responses[k].is_latent)
    return sample.once(key, lambda: cache(partial(saturated_deviance, layout, patterns)))


def saturated_deviance(layout: Layout, patterns: Patterns) -> float | None:
    """Returns `patterns.deviance` at the saturated fit, or None if too many responses are missing to find it."""
    if patterns.is_complete:
        return 0.0
    pairs = _compatible(patterns, layout.response_shape) if layout.excluded is None else _listed(layout, patterns)
    if pairs is None:
        return None
    members = sparse.csr_array((np.ones(len(pairs[0])), pairs))
    population = np.zeros(members.shape[1], int)
    population[pairs[1]] = patterns.population[pairs[0]]
    chances = _maximum(members, patterns, population)
    return None if chances is None else patterns.deviance(chances)


def _compatible(patterns: Patterns, shape: Sequence[int]) -> tuple[Ints, Ints] | None:
    """Pairs observations with cells. A set is split only by the levels that some of its members have."""
    observation: Ints = np.arange(len(patterns))
    group = patterns.population
    for k in np.argsort(-patterns.seen.sum(0), kind="stable"):
        level = patterns.codes[observation, k]
        present = np.zeros((int(group.max()) + 1, shape[k]), bool)
        present[group[level != UNSEEN], level[level != UNSEEN]] = True
        present[~present.any(1), 0] = True
        allowed = np.where((level == UNSEEN)[:, None], present[group], level[:, None] == np.arange(shape[k]))
        if allowed.sum() > _MOST_PAIRS:
            return None
        pair, level = np.nonzero(allowed)
        numbers = np.cumsum(present).reshape(present.shape) - 1
        observation, group = _without_repeats(observation[pair], numbers[group[pair], level])
    return observation, group


def _without_repeats(observation: Ints, group: Ints) -> tuple[Ints, Ints]:
    """Drops the sets that have the same members as another, which a random sum over the members tells."""
    marks = np.random.default_rng(0).integers(2**63, size=int(observation.max()) + 1, dtype=np.uint64)
    sums = np.zeros(int(group.max()) + 1, np.uint64)
    np.add.at(sums, group, marks[observation])
    numbers = np.full(len(sums), -1)
    first = np.unique(sums, return_index=True)[1]
    numbers[first] = np.arange(len(first))
    kept = numbers[group] >= 0
    return observation[kept], numbers[group[kept]]


def _listed(layout: Layout, patterns: Patterns) -> tuple[Ints, Ints]:
    cells = layout.all_cells
    agrees = patterns.population[:, None] == cells.population
    for k, levels in enumerate(cells.codes):
        agrees &= ~patterns.seen[:, k, None] | (patterns.codes[:, k, None] == levels)
    observation, cell = np.nonzero(agrees)
    return observation, np.unique(cell, return_inverse=True)[1]


def _maximum(members: Sparse, patterns: Patterns, population: Ints) -> Floats | None:
    """The probability of each observation, by EM with the extrapolation of Varadhan and Roland (2008)."""
    counts, sizes, holders = patterns.counts, sums_by(patterns.population, patterns.counts), members.T.tocsr()

    def normalised(p: Floats) -> Floats:
        p = np.maximum(p, VANISHED**2)
        return p / sums_by(population, p)[population]

    def growth(p: Floats) -> tuple[Floats, float]:
        chances = members @ p
        return holders @ (counts / chances) / sizes[population], float(counts @ np.log(chances))

    p, gap = normalised(holders @ (counts / members.sum(1))), np.inf
    for _ in range(min(_CYCLES, int(_MOST_WORK / members.nnz))):
        first, _ = growth(p)
        fastest = np.zeros(len(sizes))
        np.maximum.at(fastest, population, first)
        if (gap := float(sizes @ np.log(fastest))) < SAME_MINIMUM:
            break
        second, value = growth(once := p * first)
        p = normalised(once * second)
        step, bend = np.log(first), np.log(second / first)
        length = max(np.sqrt(once @ step**2 / max(once @ bend**2, SMALLEST_DIVISOR)), 1)
        leap = np.clip(2 * (length - 1) * step + (length**2 - 1) * bend, -_LONGEST_LEAP, _LONGEST_LEAP)
        third, reached = growth(farther := normalised(p * np.exp(leap)))
        p = normalised(farther * third) if reached > value else p
    return np.asarray(members @ p) if gap < _ACCEPTED_GAP else None
