"""The chi-bar-square distribution of tests with inequalities (Kudô, 1963; Shapiro, 1988).

For a standard normal z and the cone {z : F z ≥ 0}, weight k is the chance that k independent inequalities bind at the
point of the cone nearest to z. The squared distance from z to that point is then chi-square on k df, and the point's
own squared length is chi-square on the other df. For two inequalities with correlation ρ the weights are
1/2 - w, 1/2 and w, with w = arccos(ρ) / 2π.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.numerics.linear.cones import nonnegative_fit
from hypolang.numerics.tolerances import RANK_NEAR_BOUNDARY, ZERO_STATISTIC
from hypolang.records import record

_MOST_BY_QUADRATURE = 7
"""The cost of Kudô's formula grows thirty-fold with every two inequalities."""
_NODES = 20
_QUADRATURE_ERROR = 1e-6
"""The even weights and the odd ones each add to one half. Quadrature that misses this by more is not used."""
RELATIVE_ERROR, ABSOLUTE_ERROR = 0.01, 1e-5
"""A simulated p-value is within the larger of these errors, by `_STANDARD_ERRORS` of the simulation."""
_STANDARD_ERRORS = 3.0
_STREAMS, _FIRST_DRAWS = 16, 256
_MOST_WORK = 1e10
"""The limit on draws times the squared number of inequalities. Every machine thus stops at the same draw."""


@record
class ChiBarSquare:
    weights: Floats
    """Weight k is that of chi-square on k df."""

    def p_value(self, statistic: float) -> float:
        return min(float(self.weights @ _tails(len(self.weights), statistic)), 1.0)

    def critical_value(self, alpha: float) -> float:
        from scipy.optimize import brentq

        lowest, highest = 2 * ZERO_STATISTIC, float(special.chdtri(len(self.weights), alpha))
        if self.p_value(lowest) <= alpha:
            return lowest
        return float(brentq(lambda statistic: self.p_value(statistic) - alpha, lowest, highest))


def _tails(count: int, statistic: float) -> Floats:
    if statistic <= ZERO_STATISTIC:
        return np.ones(count)
    return np.concatenate([[0.0], special.chdtrc(np.arange(1, count), statistic)])


def chi_bar_square(
    F: Floats, extra_df: int, towards_cone: bool, statistics: Sequence[float], announce: Callable[[str], None]
) -> tuple[ChiBarSquare, float | None]:
    """Returns the distribution, and the error bound of its p-values at `statistics` if they miss the promised accuracy.

    F has rows of length one. With `towards_cone` the test is of the cone's vertex against the cone, and otherwise of
    the cone against everything. `extra_df` counts the equalities that are tested at the same time.
    """
    left, lengths, _ = np.linalg.svd(F, full_matrices=False)
    F = (left * lengths)[:, lengths > RANK_NEAR_BOUNDARY]
    count, rank = F.shape

    def by_df(by_binding: Floats) -> Floats:
        ordered = by_binding[..., ::-1] if towards_cone else by_binding
        return np.concatenate([np.zeros((*ordered.shape[:-1], extra_df)), ordered], axis=-1)

    if count == rank <= _MOST_BY_QUADRATURE:
        weights = kudo_weights(F @ F.T)
        if max(abs(weights[0::2].sum() - 0.5), abs(weights[1::2].sum() - 0.5)) < _QUADRATURE_ERROR or not count:
            return ChiBarSquare(by_df(weights)), None
    tails = np.array([_tails(rank + extra_df + 1, each) for each in statistics]).T
    simulation = _Projections(F)
    while True:
        shares = by_df(simulation.extend())
        p_values = shares @ tails
        bounds = _STANDARD_ERRORS * p_values.std(0, ddof=1) / np.sqrt(_STREAMS)
        shortfall = float((bounds / np.maximum(RELATIVE_ERROR * p_values.mean(0), ABSOLUTE_ERROR)).max(initial=0))
        if shortfall <= 1 or simulation.draws * _STREAMS * max(count, 50) ** 2 > _MOST_WORK:
            return ChiBarSquare(shares.mean(0)), float(bounds.max()) if shortfall > 1 else None
        announce(f"chi-bar-square weights, {min(shortfall**-2, 1):.0%}")


class _Projections:
    """Counts the binding inequalities at independently scrambled Sobol' points, whose streams give the error."""

    def __init__(self, F: Floats) -> None:
        from scipy.stats import qmc

        self.count, self.rank = F.shape
        self.generators, self.complement = np.ascontiguousarray(-F.T), False
        self.streams = [qmc.Sobol(self.rank, seed=stream) for stream in range(_STREAMS)]
        self.tallies, self.draws = np.zeros((_STREAMS, self.rank + 1)), 0
        pilot = np.random.default_rng(0).normal(size=(_STREAMS, self.rank))
        if self.count == self.rank and np.mean([self._binding(z) for z in pilot]) > self.rank / 2:
            # A projection costs more the more generators it uses, so the cone's own stand in for its polar cone's.
            edges = np.linalg.inv(F)
            self.generators, self.complement = np.ascontiguousarray(edges / np.linalg.norm(edges, axis=0)), True

    def _binding(self, z: Floats) -> int:
        used = min(int(np.count_nonzero(nonnegative_fit(self.generators, z)[0])), self.rank)
        return int(self.rank - used) if self.complement else used

    def extend(self) -> Floats:
        """Draws up to a quarter as many again. Returns the weights by stream."""
        more = max(_FIRST_DRAWS, 2 ** int(np.log2(max(self.draws, 4) / 4)))
        for stream, tally in zip(self.streams, self.tallies, strict=True):
            points = special.ndtri(stream.random(more) + 2.0 ** -(stream.bits + 1))
            tally += np.bincount([self._binding(z) for z in points], minlength=self.rank + 1)
        self.draws += more
        return self.tallies / self.draws


def kudo_weights(correlation: Floats) -> Floats:
    count = len(correlation)
    inverse, weights = np.linalg.inv(correlation), np.zeros(count + 1)
    for size in range(count + 1):
        chosen = list(combinations(range(count), size))
        binding = np.array(chosen, int).reshape(len(chosen), size)
        slack = np.array([sorted(set(range(count)) - set(each)) for each in chosen], int).reshape(len(chosen), -1)
        of_multipliers = np.linalg.inv(correlation[binding[:, :, None], binding[:, None]])
        of_slacks = np.linalg.inv(inverse[slack[:, :, None], slack[:, None]])
        weights[size] = _orthant(of_multipliers) @ _orthant(of_slacks)
    return weights


def _orthant(covariances: Floats) -> Floats:
    """Returns, for each matrix, the chance that a centred normal vector is positive throughout.

    Past three dimensions this is Plackett's (1954) reduction: the first variable's correlations are turned on by
    degrees, and the derivative in each is a density times an orthant probability of two dimensions fewer.
    """
    count, size = covariances.shape[:2]
    deviations = np.sqrt(np.einsum("nii->ni", covariances))
    correlations = np.clip(covariances / deviations[:, :, None] / deviations[:, None], -1, 1)
    if size <= 3:
        above = np.triu_indices(size, 1)
        closed: Floats = 0.5**size * (1 + 2 / np.pi * np.arcsin(correlations[:, above[0], above[1]]).sum(1))
        return closed
    nodes, node_weights = np.polynomial.legendre.leggauss(_NODES)
    total = _orthant(correlations[:, 1:, 1:]) / 2
    for other in range(1, size):
        # In the angle whose sine is the correlation, the bivariate density at the origin is constant.
        rho = correlations[:, 0, other, None]
        angle = np.arcsin(rho)
        fraction = np.where(rho == 0, 0, np.sin(angle * (nodes + 1) / 2) / np.where(rho == 0, 1, rho))
        path = np.repeat(correlations[:, None], _NODES, axis=1)
        path[:, :, 0, 1:] *= fraction[..., None]
        path[:, :, 1:, 0] *= fraction[..., None]
        pair, rest = [0, other], [k for k in range(1, size) if k != other]
        cross = path[:, :, rest][..., pair]
        explained = cross @ np.linalg.solve(path[:, :, pair][..., pair], cross.swapaxes(2, 3))
        conditional = (path[:, :, rest][..., rest] - explained).reshape(-1, size - 2, size - 2)
        total += angle[:, 0] / (4 * np.pi) * (_orthant(conditional).reshape(count, _NODES) @ node_weights)
    return total
