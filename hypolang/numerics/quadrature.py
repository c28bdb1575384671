"""Rules for integrals against a standard normal density."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import special

from hypolang.arrays import Floats

HERMITE_NODES = (7, 11, 17, 25, 37, 55, 83, 125)
_REACH = 9.0
"""Beyond this distance from its mode, an integrand that falls as fast as the normal density is lost in rounding."""
_INTERVALS, _MOST_PANELS = 16, 120


@cache
def hermite(count: int) -> tuple[Floats, Floats]:
    """Returns Gauss and Hermite's nodes, and the logs of their weights."""
    nodes, weights = special.roots_hermitenorm(count)
    return nodes, np.log(weights / np.sqrt(2 * np.pi))


def ever_finer() -> Iterator[tuple[Floats, Floats]]:
    """Yields nodes and weights. The later rules have even steps, which resolve a steep function wherever it rises."""
    for nodes, log_weights in map(hermite, HERMITE_NODES[2:]):
        yield nodes, np.exp(log_weights)
    for count in 2 ** np.arange(8, 14):
        nodes = np.linspace(-2 * _REACH, 2 * _REACH, count)
        yield nodes, special.softmax(-(nodes**2) / 2)


@cache
def _clenshaw_curtis(intervals: int) -> tuple[Floats, Floats]:
    """Returns nodes and weights on [0, 1]. The nodes include both ends, so no step can hide beside one."""
    angles, even = np.linspace(0, np.pi, intervals + 1), np.arange(0, intervals + 1, 2)
    moments = np.zeros(intervals + 1)
    moments[even] = 1 / (1 - even**2)
    return (1 - np.cos(angles)) / 2, np.linalg.solve(np.cos(np.outer(np.arange(intervals + 1), angles)), moments)


def by_panels(
    log_integrands: Callable[[Floats], Floats], modes: Floats, widths: Floats, tolerance: float
) -> tuple[Floats, Floats] | None:
    """Integrates many functions of any steepness at once, by halving the worst panel of each in turn.

    Returns the nodes and the logs of their terms, by node and function, or None if the rule does not settle.
    `tolerance` is for the relative error of the rule on every other node, which is far above that of the whole rule.
    """
    (places, weights), every = _clenshaw_curtis(_INTERVALS), np.arange(len(modes))
    less_coarse = weights.copy()
    less_coarse[::2] -= _clenshaw_curtis(_INTERVALS // 2)[1]
    near = _REACH / 3 * widths
    edges = np.array([modes - _REACH, modes - near, modes, modes + near, modes + _REACH])
    peak = log_integrands(edges).max(0)  # A mode that is only roughly known may be just over a cliff.

    def panel(low: Floats, high: Floats) -> Floats:
        """Returns rows of the nodes, of the log integrands times the width, and of the integral and its error."""
        z = low + np.outer(places, high - low)
        logs = log_integrands(z) + np.log(high - low)
        heights = np.exp(logs - peak)
        return np.vstack([z, logs, weights @ heights, np.abs(less_coarse @ heights)])

    panels = np.array([panel(low, high) for low, high in pairwise(edges)])
    while len(panels) < _MOST_PANELS and np.isfinite(panels[:, -2:]).all():
        if (panels[:, -1].sum(0) < tolerance * panels[:, -2].sum(0)).all():
            z, logs = np.split(panels[:, :-2], 2, axis=1)
            return np.concatenate(z), np.concatenate(logs + np.log(weights)[:, None])
        worst = panels[:, -1].argmax(0)
        low, middle, high = (panels[worst, node, every] for node in (0, _INTERVALS // 2, _INTERVALS))
        panels[worst, :, every] = panel(low, middle).T
        panels = np.concatenate([panels, panel(middle, high)[None]])
    return None
