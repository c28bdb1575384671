"""Maximum likelihood for logit, probit and cloglog models whose functions fix each population's distribution.

These are multivariate generalised linear models (McCullagh, 1980), fitted by Newton's method in the parameters with
the observed Hessian. Under separation a log barrier on the empty cells is taken towards zero.
"""

import math
from functools import partial

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.link_form import Distribution, Linked
from hypolang.fitting.boundary import limit_of_path, vanishing_cells
from hypolang.fitting.engines.engine import Engine, Failure, lists_every_cell
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.starts.multistart import Optimum
from hypolang.numerics.optimisers.barrier import FALL, central_path
from hypolang.numerics.optimisers.newton import maximise
from hypolang.numerics.tolerances import (
    CONVERGED,
    ELIMINATION_NOISE,
    INTERIOR,
    SMALLEST_PROBABILITY,
    VANISHED,
    VANISHING_FALL,
)
from hypolang.sampling.likelihoods.likelihood import Likelihood

_STILL = 1e-3
"""A last Newton step that moves a linear predictor by more is on its way to infinity."""
_LAST_BARRIER = 1e-8
"""The barrier is a share of the smallest observed count, or of one."""


def fit_linked(structure: Linked, likelihood: Likelihood, counts: Floats) -> Optimum | None:
    search = _Search(structure, likelihood, counts)
    try:
        with np.errstate(all="ignore"):
            return search.without_barrier() or search.along_barrier()
    except np.linalg.LinAlgError:
        return None


class _Populations:
    """Some populations' share of the deviance and of its derivatives."""

    def __init__(self, structure: Linked, likelihood: Likelihood, n: Floats) -> None:
        self.structure, self.likelihood, self.n, self.empty = structure, likelihood, n, n == 0
        self.sizes = n @ np.ones((n.shape[1],) * 2)
        # The barrier lets go of a vanished cell, since a steep link can rightly make one smaller than any float.
        self._floor = VANISHED * self.empty
        self._latest: tuple[bytes, Distribution] | None = None

    def at(self, beta: Floats) -> Distribution:
        if self._latest is None or self._latest[0] != beta.tobytes():
            self._latest = beta.tobytes(), self.structure.distribution(beta)
        return self._latest[1]

    def deviance(self, barrier: float, beta: Floats) -> float:
        p = self.at(beta).p + self._floor
        if not p.min() > 0:
            return np.inf
        return 2 * self.likelihood.objective(self.n, self.sizes, barrier).value(p)

    def _counts(self, barrier: float) -> Floats:
        return self.n + barrier * self.empty if barrier else self.n

    def derivatives(self, barrier: float, beta: Floats) -> tuple[Floats, Floats]:
        at = self.at(beta)
        p = at.p + self._floor
        ratio = self._counts(barrier) / p
        score, blocks = at.derivatives(ratio, ratio / p)
        return self.structure.design.T @ score.ravel(), self.structure.information(blocks)

    def score(self, barrier: float, beta: Floats) -> Floats:
        at = self.at(beta)
        return at.score(self._counts(barrier) / (at.p + self._floor))


class _Search:
    def __init__(self, structure: Linked, likelihood: Likelihood, counts: Floats) -> None:
        self.structure, self.design = structure, structure.design
        width = structure.numerators.shape[2]
        self.n = counts.reshape(-1, width)
        self.empty, self.sizes = self.n == 0, (self.n @ np.ones(width))[:, None]
        chunks = structure.chunks or [(slice(None), structure)]
        self._parts = [_Populations(part, likelihood, self.n[own]) for own, part in chunks]

    def _table(self, beta: Floats) -> Floats:
        return np.concatenate([part.at(beta).p for part in self._parts])

    def _deviance(self, barrier: float, beta: Floats) -> float:
        return sum(part.deviance(barrier, beta) for part in self._parts)

    def _derivatives(self, barrier: float, beta: Floats) -> tuple[Floats, Floats]:
        scores, informations = zip(*(part.derivatives(barrier, beta) for part in self._parts), strict=True)
        return sum(scores[1:], scores[0]), sum(informations[1:], informations[0])

    def _multipliers(self, barrier: float, beta: Floats) -> Floats:
        return self.structure.multipliers(np.concatenate([part.score(barrier, beta) for part in self._parts]))

    def _maximise(self, beta: Floats, barrier: float, tolerance: float, steps: int) -> tuple[Floats, Floats] | None:
        return maximise(beta, partial(self._deviance, barrier), partial(self._derivatives, barrier), tolerance, steps)

    def _start(self) -> Floats:
        start = self.structure.nearest(self.n + 0.5)
        is_inside = all(part.at(start).p.min() > INTERIOR for part in self._parts)
        return start if is_inside else self.structure.nearest(np.ones(self.n.shape))

    def without_barrier(self) -> Optimum | None:
        """On the way to a boundary the likelihood stops rising but the steps stay long."""
        found = self._maximise(self._start(), 0.0, CONVERGED, 15)
        if found is None or np.abs(self.design @ found[1]).max() > _STILL:
            return None
        p = np.maximum(self._table(found[0]).ravel(), SMALLEST_PROBABILITY)
        return Optimum(p, InteriorPoint(p, self.structure.parameters(found[0])), self._multipliers(0.0, found[0]))

    def along_barrier(self) -> Optimum | None:
        last = max(_LAST_BARRIER * min(1.0, self.n[~self.empty].min()), ELIMINATION_NOISE * self.sizes.max())
        unit = last / _LAST_BARRIER

        def solve(beta: Floats, barrier: float, goal: float) -> Floats | None:
            found = self._maximise(beta, barrier * unit, goal * unit, 200)
            return found[0] if found else None

        path = list(central_path(self._start(), solve, 1.0, _LAST_BARRIER))
        if len(path) <= round(-math.log(_LAST_BARRIER, FALL)):
            return None
        before, beta = path[-2:]
        earlier, p = (np.maximum(self._table(each), SMALLEST_PROBABILITY) for each in (before, beta))
        rate = np.log(p / earlier)
        vanishing = vanishing_cells(self.empty, rate, p * self.sizes, last)
        b, multipliers = self.structure.parameters(beta), self._multipliers(last, beta)
        if not (vanishing & (earlier > 10 * VANISHED)).any():
            return Optimum(p.ravel(), InteriorPoint(p.ravel(), b), multipliers)
        drifting = np.abs(self.design @ (beta - before)).reshape(len(p), -1).max(1, keepdims=True) > 0.01
        vanishing |= self.empty & drifting & (p <= SMALLEST_PROBABILITY)
        population = np.repeat(np.arange(len(p)), p.shape[1])
        rate, zero = np.where(vanishing, np.minimum(rate, -VANISHING_FALL), rate).ravel(), vanishing.ravel()
        interior = InteriorPoint(p.ravel(), b, rate * zero, b - self.structure.parameters(before))
        return Optimum(limit_of_path(p.ravel(), rate, zero, population), interior, multipliers)


def _fit(model: Model, sample: Sample) -> Fit | Failure:
    assert model.linked
    found = fit_linked(model.linked, sample.likelihood, sample.on(model.simplest.cells))
    return found.as_fit(model, sample) if found else Failure("the score did not vanish")


LINKS = Engine("Newton on the links", lambda model: lists_every_cell(model) and bool(model.linked), _fit)
