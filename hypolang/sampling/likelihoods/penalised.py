"""Firth's (1993) penalised likelihood, ℓ + ½ log det I, which has a finite maximum even where the data are separated.

The predictors are η = offset + X β, and I = Z' W Z, where Z spans the moves of η that the model allows and W(η) is the
expected information in η. The penalty's gradient in η is ½ tr(C ∂W/∂η), with C = Z I⁻¹ Z'. For a logit or a logarithm
that adds half of each count's leverage to it, so in a saturated model the estimate is that of the table plus ½.

Newton's method is given the information of those augmented counts, which is the exact Hessian in a saturated model and
near it in others. The rest of the Hessian would cost the cube of the number of parameters for each unit.

The penalty is not concave. Where a few units carry all the information, each choice of them can make a local maximum.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Sparse
from hypolang.diagnostics import error
from hypolang.numerics.operations import reciprocal, totals
from hypolang.numerics.tolerances import ROUNDING, SMALLEST_DIVISOR
from hypolang.records import cached_property, record
from hypolang.sampling.likelihoods.linked_counts import LinkedCounts, PoissonCounts
from hypolang.sampling.likelihoods.multinomial import Multinomial
from hypolang.sampling.likelihoods.parametric import Derivatives, ParametricLikelihood

_NUDGE = 1e-5
"""The step in a predictor of a central difference, which is then good to about ten digits."""
_WIDE_VARIANCE = 0.5
"""The penalty's curvature rivals that of ℓ where the predictors that have leverage have variances of about one."""


def _root(moves: Floats) -> Floats:
    """Returns R with R' R = moves' moves. Forming that product would lose the units whose weights are tiny."""
    return np.asarray(np.linalg.qr(moves, mode="r"))


def _penalty(root: Floats) -> float:
    return float(np.log(np.abs(root.diagonal())).sum())


def _inverse(root: Floats) -> Floats:
    return np.asarray(np.linalg.inv(root))


@record
class PenalisedUnits(ParametricLikelihood):
    """The likelihood of independent binomials, multinomials or Poisson counts, each with a few predictors."""

    units: LinkedCounts
    offset: Floats
    design: Floats
    """X, by unit, function and coordinate; `offset` is by unit and function."""
    free: Floats
    """Z, arranged like `design`."""
    cells: Ints | None
    """The cell of each unit's outcomes, or None if these are not all of the table's cells."""

    @cached_property
    def _sizes(self) -> Floats:
        return self.units.exposures if isinstance(self.units, PoissonCounts) else self.units.sizes

    def _weights(self, eta: Floats) -> Floats:
        """Returns each unit's W."""
        p, slopes = self.units.distribution(eta)
        # A multinomial's small cells are known only to the rounding of its large ones, and so are their slopes.
        least = ROUNDING if eta.shape[1] > 1 else SMALLEST_DIVISOR**0.5
        scaled = slopes * (self._sizes[:, None] / np.maximum(p, least))[..., None]
        return np.asarray(np.einsum("uck,ucl->ukl", scaled, slopes))

    def _root(self, weights: Floats) -> Floats:
        if weights.shape[1] == 1:
            halves = np.sqrt(weights)
        else:
            sizes, axes = np.linalg.eigh(weights)
            halves = np.sqrt(np.maximum(sizes, 0))[..., None] * axes.transpose(0, 2, 1)
        return _root(np.einsum("ukl,ulb->ukb", halves, self.free).reshape(self.offset.size, -1))

    def _covariances(self, root: Floats) -> Floats:
        """Returns each unit's block of C."""
        whitened = np.tensordot(self.free, _inverse(root), 1)
        return np.asarray(np.einsum("ukb,ulb->ukl", whitened, whitened))

    def may_have_rivals(self, beta: Floats) -> bool:
        weights = self._weights(self.offset + self.design @ beta)
        covariances = self._covariances(self._root(weights))
        leverages, variances = (covariances * weights).sum((1, 2)), np.einsum("ukk->u", covariances) / weights.shape[1]
        return bool(leverages @ (variances - _WIDE_VARIANCE) > 0)

    def _summed(self, weights: Floats) -> Floats:
        weighted = np.einsum("ukl,ulb->ukb", weights, self.design)
        return np.asarray(np.tensordot(self.design, weighted, ([0, 1], [0, 1])))

    def value(self, beta: Floats) -> float:
        eta = self.offset + self.design @ beta
        weights = self._weights(eta)
        if not (np.isfinite(weights.sum()) and self.units.distribution(eta)[0].min() >= -ROUNDING):
            return -np.inf
        return float(self.units.values(eta[None]).sum()) + _penalty(self._root(weights))

    def derivatives(self, beta: Floats) -> Derivatives:
        eta = self.offset + self.design @ beta
        weights, functions = self._weights(eta), eta.shape[1]
        covariances = self._covariances(root := self._root(weights))
        score = self.units.derivatives(eta[None])[0][0]
        for function, step in enumerate(_NUDGE * np.eye(functions)):
            change = (self._weights(eta + step) - self._weights(eta - step)) / (2 * _NUDGE)
            score[:, function] += (covariances * change).sum((1, 2)) / 2
        if not isinstance(self.units, PoissonCounts):
            added = (covariances * weights).sum((1, 2)) * (functions + 1) / (2 * functions)
            weights = weights * (1 + added * reciprocal(self._sizes))[:, None, None]
        value = float(self.units.values(eta[None]).sum()) + _penalty(root)
        return Derivatives(value, np.einsum("uk,ukb->ub", score, self.design), self._summed(weights))

    def information(self, beta: Floats, at: Derivatives) -> Floats:
        return self._summed(self._weights(self.offset + self.design @ beta))

    def table(self, beta: Floats) -> tuple[Floats, Floats]:
        if self.cells is None:
            message = "`firth` gives probabilities only where the model gives every cell of the table"
            raise error("method-mismatch", message, hint="write the quantity in the model's parameters")
        p, slopes = self.units.distribution(self.offset + self.design @ beta)
        order = np.argsort(self.cells)
        return p.ravel()[order], (slopes @ self.design).reshape(p.size, -1)[order]

    def drawn(self, beta: Floats, rng: np.random.Generator) -> Self:
        return replace(self, units=replace(self.units, counts=self.units.draw(self.offset + self.design @ beta, rng)))


@record
class PenalisedLogLinear(ParametricLikelihood):
    """The likelihood of multinomials with log p = η, less whatever makes each population's p add up to one."""

    counts: Floats
    population: Ints
    offset: Floats
    design: Floats
    free: Floats
    """Z, without the moves that only change a population's total."""

    @cached_property
    def _adding(self) -> Sparse:
        return sparse.csr_array(totals(self.population, int(self.population[-1]) + 1))

    @cached_property
    def _sizes(self) -> Floats:
        return np.asarray((self._adding @ self.counts)[self.population])

    def _logs(self, beta: Floats) -> tuple[Floats, Floats]:
        """Returns log p, and the logarithm of each population's total of exp(η)."""
        eta = self.offset + self.design @ beta
        sums = np.logaddexp.reduceat(eta, self._adding.indptr[:-1])
        return eta - sums[self.population], sums

    def _centred(self, columns: Floats, p: Floats) -> Floats:
        return np.asarray(columns - (self._adding @ (p[:, None] * columns))[self.population])

    def _moves(self, columns: Floats, p: Floats, sizes: Floats) -> Floats:
        """Returns M, where M' M is the information along `columns` in populations of these sizes."""
        return np.asarray(np.sqrt(sizes * p)[:, None] * self._centred(columns, p))

    def value(self, beta: Floats) -> float:
        logs, _ = self._logs(beta)
        return float(self.counts @ logs) + _penalty(_root(self._moves(self.free, np.exp(logs), self._sizes)))

    def derivatives(self, beta: Floats) -> Derivatives:
        p = np.exp(logs := self._logs(beta)[0])
        root = _root(moves := self._moves(self.free, p, self._sizes))
        augmented = self.counts + ((moves @ _inverse(root)) ** 2).sum(1) / 2
        sizes = (self._adding @ augmented)[self.population]
        scores, moves = (
            self._adding @ ((augmented - sizes * p)[:, None] * self.design),
            self._moves(self.design, p, sizes),
        )
        return Derivatives(float(self.counts @ logs) + _penalty(root), scores, moves.T @ moves)

    def information(self, beta: Floats, at: Derivatives) -> Floats:
        moves = self._moves(self.design, np.exp(self._logs(beta)[0]), self._sizes)
        return moves.T @ moves

    def table(self, beta: Floats) -> tuple[Floats, Floats]:
        p = np.exp(self._logs(beta)[0])
        return p, p[:, None] * self._centred(self.design, p)

    def may_have_rivals(self, beta: Floats) -> bool:
        p = np.exp(self._logs(beta)[0])
        whitened = self._centred(self.free, p) @ _inverse(_root(self._moves(self.free, p, self._sizes)))
        variances = (whitened**2).sum(1)
        return bool((self._sizes * p * variances) @ (variances - _WIDE_VARIANCE) > 0)

    def log_totals(self, beta: Floats) -> tuple[Floats, Floats]:
        """Returns the functions that are zero where exp(η) is p itself, and their Jacobian."""
        logs, sums = self._logs(beta)
        return sums, self._adding @ (np.exp(logs)[:, None] * self.design)

    def drawn(self, beta: Floats, rng: np.random.Generator) -> Self:
        sizes = self._adding @ self.counts
        return replace(self, counts=Multinomial().draw(np.exp(self._logs(beta)[0]), self.population, sizes, rng, 1)[0])
