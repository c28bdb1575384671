"""The likelihood of clusters whose effects are normal, by adaptive Gauss-Hermite quadrature (Liu and Pierce, 1994).

Each cluster's nodes are centred on the mode of its z and scaled by the curvature there, and nodes are added until the
log-likelihood settles. A large standard deviation gives the integrand of a cluster with one response a cliff, which no
polynomial follows, and the range is then cut into panels.

The score is the posterior mean of the score given z, and the information is the posterior mean of the information less
the posterior variance of that score (Louis, 1982).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.diagnostics import HypolangError, error
from hypolang.numerics.operations import is_dense, scale_rows, sums_by, to_dense, totals
from hypolang.numerics.quadrature import HERMITE_NODES, by_panels, ever_finer, hermite
from hypolang.numerics.tolerances import CANCELLATION, NEGLIGIBLE
from hypolang.records import cached_property, record
from hypolang.sampling.likelihoods.linked_counts import LinkedCounts
from hypolang.sampling.likelihoods.parametric import Derivatives, ParametricLikelihood
from hypolang.sampling.likelihoods.predictors import Predictors

_ENTRIES_AT_ONCE = 2**16
"""Nodes are taken in batches of about this many predictors, which stay in the processor's cache."""
_NUDGE = 1e-4
"""The step of a central difference in z, in conditional standard deviations."""


@record
class _Quadrature:
    beta: Floats
    z: Floats
    posterior: Floats
    """The share of each node in each cluster's integral."""
    values: Floats
    """The log-likelihood of each cluster."""

    @classmethod
    def of(cls, beta: Floats, z: Floats, logs: Floats) -> "_Quadrature":
        """`logs` are those of the terms of each cluster's sum."""
        shares = np.exp(logs - logs.max(0))
        return cls(beta, z, shares / shares.sum(0), logs.max(0) + np.log(shares.sum(0)))


@record
class Modes:
    z: Floats
    deviations: Floats
    """The conditional standard deviations of z."""
    jacobian: Floats
    """The derivatives of the modes in β."""


@dataclass(eq=False)
class IntegratedLikelihood(ParametricLikelihood):
    accuracy: ClassVar[float] = 1e-6

    units: LinkedCounts
    predictors: Predictors
    cells: Ints | None
    """The cell of each unit's outcomes, or None if these are not all of the table's cells."""
    _latest: _Quadrature | None = field(default=None, init=False)
    _level: int = field(default=0, init=False)
    """The place in `HERMITE_NODES` of the rule that the latest one was checked against."""
    _latest_modes: Floats | None = field(default=None, init=False)

    @cached_property
    def _shape(self) -> tuple[int, int]:
        """The numbers of units and of functions in each."""
        return len(self.units.counts), len(self.predictors.cluster) // len(self.units.counts)

    @cached_property
    def _cluster(self) -> Ints:
        return self.predictors.cluster[:: self._shape[1]]

    @property
    def clusters(self) -> int:
        return len(self.predictors.mean.offset)

    @cached_property
    def _members(self) -> Sparse:
        """Adds up the predictors of each cluster."""
        return totals(self.predictors.cluster, self.clusters)

    def _eta(self, beta: Floats, z: Floats) -> Floats:
        return self.predictors.values(beta, z).reshape(len(z), *self._shape)

    def _batches(self, nodes: int) -> Iterator[slice]:
        step = max(1, _ENTRIES_AT_ONCE // len(self.predictors.cluster))
        return (slice(start, start + step) for start in range(0, nodes, step))

    def _log_integrands(self, beta: Floats, z: Floats) -> Floats:
        batches = (self.units.values(self._eta(beta, z[batch])) for batch in self._batches(len(z)))
        logs = np.array([sums_by(self._cluster, node, self.clusters) for batch in batches for node in batch]) - z**2 / 2
        return np.where(np.isnan(logs), -np.inf, logs)

    def _in_z(self, beta: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Returns the slope of each log integrand, and a positive stand-in for minus its second derivative."""
        score, blocks = (each[0] for each in self.units.derivatives(self._eta(beta, z[None])))
        slopes = self.predictors.slopes(beta, z).reshape(self._shape)
        curvature = sums_by(self._cluster, np.einsum("uk,ukl,ul->u", slopes, blocks, slopes), self.clusters)
        return self._members @ (score * slopes).ravel() - z, 1 + np.maximum(curvature, 0)

    def _find_modes(self, beta: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """Returns the modes, to within `tolerance` of a conditional standard deviation, and those deviations."""
        z = np.zeros(self.clusters) if self._latest_modes is None else self._latest_modes
        (height,) = self._log_integrands(beta, z[None])
        for _ in range(200):
            slope, curvature = self._in_z(beta, z)
            step = np.nan_to_num(slope / curvature)
            if not (np.abs(step) * np.sqrt(curvature) > tolerance).any():
                z = z + step
                break
            for _ in range(60):
                (new,) = self._log_integrands(beta, (z + step)[None])
                if not (fell := new < height - NEGLIGIBLE * (1 + np.abs(height))).any():
                    break
                step[fell] /= 2
            z, height = z + step, new
        return z, 1 / np.sqrt(curvature)

    def _quadrature(self, beta: Floats) -> _Quadrature | None:
        """Returns None if the rules do not settle."""
        if self._latest and np.array_equal(self._latest.beta, beta):
            return self._latest
        modes, deviations = self._find_modes(beta, 0.05)
        found = self._by_hermite(beta, modes, deviations)
        if found is None:
            terms = by_panels(partial(self._log_integrands, beta), modes, deviations, self.accuracy / 10)
            found = terms and _Quadrature.of(beta, terms[0], terms[1] - np.log(2 * np.pi) / 2)
        if found:
            self._latest, self._latest_modes = found, modes
        return found

    def _by_hermite(self, beta: Floats, modes: Floats, deviations: Floats) -> _Quadrature | None:
        coarser = None
        for level in range(self._level, len(HERMITE_NODES)):
            nodes, log_weights = hermite(HERMITE_NODES[level])
            z = modes + np.outer(nodes, deviations)
            logs = self._log_integrands(beta, z) + (log_weights + nodes**2 / 2)[:, None] + np.log(deviations)
            if not np.isfinite((found := _Quadrature.of(beta, z, logs)).values).all():
                return None
            change = np.inf if coarser is None else np.abs(found.values - coarser).sum()
            self._level = max(level - 1 - int(change < self.accuracy**2), 0) if coarser is not None else self._level
            if change < self.accuracy / 2 + CANCELLATION * np.abs(found.values).sum():
                return found
            coarser = found.values
        return None

    def value(self, beta: Floats) -> float:
        found = self._quadrature(beta)
        return float(found.values.sum()) if found else -np.inf

    def derivatives(self, beta: Floats) -> Derivatives:
        if (found := self._quadrature(beta)) is None:
            raise _unsettled()
        matters = found.posterior.max(1) > CANCELLATION
        nodes, posteriors = found.z[matters], found.posterior[matters]
        means, information = np.zeros((self.clusters, len(beta))), np.zeros((len(beta),) * 2)
        for batch in self._batches(len(nodes)):
            z, posterior = nodes[batch], posteriors[batch]
            score, blocks = self.units.derivatives(self._eta(beta, z))
            weights = np.take(posterior, self._cluster, axis=1)
            if not posterior.all():
                score[weights == 0], blocks[weights == 0] = 0, 0
            blocks *= weights[..., None, None]
            for run, X, W in self.predictors.jacobians(beta, z):
                scores = self._scores(score[run], z[run], X, W)
                weighted = scores * posterior[run, :, None]
                means += weighted.sum(0)
                information += self._given_z(blocks[run], z[run], X, W) - np.tensordot(weighted, scores, ((0, 1),) * 2)
            information -= self.predictors.curvature(beta, z, (score * weights[..., None]).reshape(len(z), -1))
        return Derivatives(float(found.values.sum()), means, information + means.T @ means)

    def _scores(self, score: Floats, z: Floats, X: Matrix, W: Matrix | None) -> Floats:
        """Returns the scores in β by node and cluster, from those in the predictors."""
        members, (nodes, rows) = self._members, (len(z), X.shape[0])
        pointers = np.append(np.add.outer(rows * np.arange(nodes), members.indptr[:-1]), nodes * rows)
        data = np.take(score.reshape(nodes, rows), members.indices, axis=1).ravel()
        sums = sparse.csr_array((data, np.tile(members.indices, nodes), pointers), shape=(z.size, rows))
        scores = to_dense(sums @ X) + (0 if W is None else z.reshape(-1, 1) * to_dense(sums @ W))
        return scores.reshape(*z.shape, X.shape[1])

    def _given_z(self, blocks: Floats, z: Floats, X: Matrix, W: Matrix | None) -> Floats:
        """Returns the sum over nodes of (X + z W)' B (X + z W), where B holds the units' `blocks`."""
        information = _weighted_product(X, blocks.sum(0), X)
        if W is None:
            return information
        own = np.take(z, self._cluster, axis=1)[..., None, None]
        blocks = blocks * own
        crossed = _weighted_product(X, blocks.sum(0), W)
        return np.asarray(information + crossed + crossed.T + _weighted_product(W, (blocks * own).sum(0), W))

    def modes(self, beta: Floats) -> Modes:
        """Second derivatives come from differences of the exact first ones, which serves any predictor."""
        z, rough = self._find_modes(beta, NEGLIGIBLE**0.5)

        def derivatives(z: Floats) -> Floats:
            score = self.units.derivatives(self._eta(beta, z[None]))[0]
            in_beta = self._scores(score, z[None], self.predictors.jacobian(beta, z), None)[0]
            return np.column_stack([self._in_z(beta, z)[0], in_beta])

        second = (derivatives(z + _NUDGE * rough) - derivatives(z - _NUDGE * rough)) / (2 * _NUDGE * rough[:, None])
        return Modes(z, 1 / np.sqrt(-second[:, 0]), second[:, 1:] / -second[:, :1])

    def table_at(self, beta: Floats, z: Floats) -> tuple[Floats, Sparse]:
        """Returns p in every cell for these z, and its Jacobian in the predictors."""
        p, slopes = self.units.distribution(self._eta(beta, z[None])[0])
        return p.ravel()[self._outcomes], _block_diagonal(slopes)[self._outcomes]

    @cached_property
    def _outcomes(self) -> Ints:
        """The place of each cell among the units' outcomes."""
        if self.cells is None:
            hint = "model every population and response, or use the model's parameters"
            raise error("not-estimable", "the model does not give the probability of every cell", hint=hint)
        return np.argsort(self.cells, kind="stable")

    def table(self, beta: Floats) -> tuple[Floats, Floats]:
        """Each population's probabilities are averaged over the normal distribution."""
        p, jacobian = settled_average(partial(self._averaged, beta))
        return p[self._outcomes], jacobian[self._outcomes]

    def _averaged(self, beta: Floats, nodes: Floats, all_weights: Floats) -> tuple[Floats, Floats]:
        means = np.zeros(self.units.counts.shape)
        jacobian = np.zeros((*means.shape, len(beta)))
        for batch in self._batches(len(nodes)):
            z, weights = np.outer(nodes[batch], np.ones(self.clusters)), all_weights[batch]
            p, slopes = map(np.array, zip(*map(self.units.distribution, self._eta(beta, z)), strict=True))
            means += np.tensordot(weights, p, 1)
            for run, X, W in self.predictors.jacobians(beta, z):
                for own, part in [(weights, X)] + ([] if W is None else [(weights * nodes[batch], W)]):
                    jacobian += np.tensordot(own[run], slopes[run], 1) @ to_dense(part).reshape(*self._shape, len(beta))
        return means.ravel(), jacobian.reshape(means.size, len(beta))

    def drawn(self, beta: Floats, rng: np.random.Generator) -> Self:
        counts = self.units.draw(self._eta(beta, rng.normal(size=(1, self.clusters)))[0], rng)
        return replace(self, units=replace(self.units, counts=counts))


def settled_average(by_rule: Callable[[Floats, Floats], tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """`by_rule` gives means and their Jacobian, from a rule's nodes and weights for a standard normal variable."""
    coarser = None
    for nodes, weights in ever_finer():
        values, jacobian = by_rule(nodes, weights)
        allowed = IntegratedLikelihood.accuracy / 10 * np.abs(values) + CANCELLATION
        if coarser is not None and not (np.abs(values - coarser) > allowed).any():
            return values, jacobian
        coarser = values
    raise _unsettled()


def _block_diagonal(blocks: Floats) -> Sparse:
    count, height, width = blocks.shape
    parts = blocks, np.arange(count), np.arange(count + 1)
    return sparse.bsr_array(parts, shape=(count * height, count * width)).tocsr()


def _weighted_product(left: Matrix, blocks: Floats, right: Matrix) -> Floats:
    if blocks.shape[1] > 1:
        return to_dense(left.T @ (_block_diagonal(blocks) @ right))
    return to_dense((left.T * blocks.ravel()) @ right if is_dense(left) else left.T @ scale_rows(blocks.ravel(), right))


def _unsettled() -> HypolangError:
    message = "the integral over the normal array did not settle"
    return error("no-convergence", message, hint="its standard deviation is huge: `conditional` needs no such integral")
