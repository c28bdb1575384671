"""A fit to observations that are sums of cells.

At a maximum it is also the ordinary fit to the counts that it expects in the complete table, so those are its `counts`,
and it is verified as any other. Its covariance is the inverse of the observed information on the model's tangent space.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.observed_rank import Observable, UnusedLevels, as_log_moves, tangent_basis
from hypolang.compiler.hidden.pattern_sample import PatternSample, patterns_of
from hypolang.compiler.hidden.product_cells import PROBABILITIES, margin_of
from hypolang.compiler.system import System
from hypolang.fitting.fit import Fit
from hypolang.fitting.nested import difference
from hypolang.fitting.saturated_likelihood import saturated_deviance
from hypolang.fitting.tangent_space import Moves, TangentSpace, held_at_infinity, tangent_space_at
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import NEGLIGIBLE_COUNT, RANK_NEAR_BOUNDARY
from hypolang.records import cached_property
from hypolang.sampling.covariance.covariance import Information
from hypolang.sampling.observation.cell_sums import CellSums, Posterior
from hypolang.sampling.sampling_model import Sampling, SamplingModel


@dataclass(eq=False)
class CellSumFit(Fit):
    model: HiddenModel
    sums: CellSums = field(kw_only=True)
    saturated: Callable[[], float | None] = field(kw_only=True)
    """Returns the `deviance` of the saturated fit, if that can be found."""

    @cached_property
    def posterior(self) -> Posterior:
        return self.sums.at(self.p)

    @cached_property
    def counts(self) -> Floats:
        counts: Floats = self.posterior.expected_counts[0]
        return counts

    @cached_property
    def sampling(self) -> SamplingModel:
        """The complete table's sampling model. A class with nobody in it still needs a size."""
        sizes = np.maximum(sums_by(self.cells.population, self.counts), NEGLIGIBLE_COUNT * min(self.sample.total, 1))
        return Sampling().on(self.cells.numbers, self.cells.population, sizes)

    @cached_property
    def deviance(self) -> float:
        """The deviance against a free distribution for each pattern. Two fits differ in it as in G²."""
        return self.sums.patterns.deviance(self.posterior.chances[0])

    @property
    def observed(self) -> tuple[int, ...]:
        """The observed responses that the model speaks of."""
        layout = self.model.layout
        return tuple(k for k in layout.kept if k not in layout.latent)

    @property
    def g2(self) -> float | None:
        saturated = self.saturated()
        return None if saturated is None else max(self.deviance - saturated, 0.0)

    def rise_from(self, wider: Fit) -> float | None:
        assert isinstance(wider, CellSumFit)
        if self.observed == wider.observed:
            return super().rise_from(wider)
        return None if self.g2 is None or wider.g2 is None else difference([self.g2, wider.g2])

    @cached_property
    def log_likelihood(self) -> float | None:
        """The likelihood covers all observed responses, even those that the hypothesis leaves free."""
        if not self.sample.covariance.has_likelihood:
            return None
        value, own = float(self.posterior.log_likelihood[0]), self.sums.patterns
        whole = patterns_of(self.sample, self.sample.layout)
        if np.count_nonzero(whole.seen.any(0)) == np.count_nonzero(own.seen.any(0)):
            return value
        for sign, patterns in ((1, whole), (-1, own)):
            if (deviance := saturated_deviance(self.sample.layout, patterns)) is None:
                return None
            value += sign * (patterns.deviance(np.ones(len(patterns))) - deviance) / 2
        return value

    @cached_property
    def zeros(self) -> int:
        return int(np.count_nonzero(self.p == 0))

    @cached_property
    def restrictions(self) -> int:
        patterns = self.sums.patterns
        if patterns.is_complete and patterns.seen[0, list(self.observed)].all():
            return self.model.restrictions
        observable = Observable(self.model.layout, patterns)
        if observable.is_whole:
            return self.model.restrictions
        return self._restrictions_without({})

    def _restrictions_without(self, unused: UnusedLevels) -> int:
        observable = Observable(self.model.layout, self.sums.patterns, unused)
        return observable.free_cells() - self.model.dimensions_on(observable)[0]

    @cached_property
    def _unused_levels(self) -> UnusedLevels:
        """The levels that nobody gave, where the fit leaves them empty."""
        layout, patterns = self.model.layout, self.sums.patterns
        unseen = patterns.unused_levels(layout.response_shape) if self.zeros else {}
        found = {k: levels & (margin_of(layout, self.p, (k,)) == 0) for k, levels in unseen.items()}
        return {k: levels for k, levels in found.items() if levels.any()}

    def degrees_of_freedom(self, wider: Fit | None = None) -> int:
        model, df = self.model, self.restrictions - (wider.restrictions if wider else 0)
        if self.zeros and model.listed and not model.latent and model.shares_cells:
            observable = Observable(model.layout, self.sums.patterns)

            def dimension(system: System) -> int:
                moves = tangent_basis(self.tangent_of(system).problem)[0]
                return observable.rank(self.p, as_log_moves(moves, self.p))

            widest = dimension(model.parent.simplest) if model.parent else observable.free_cells(self.p > 0)
            df = min(df, widest - dimension(self.system))
        elif unused := self._unused_levels:
            outer = wider._restrictions_without(unused) if isinstance(wider, CellSumFit) else 0
            df = min(df, self._restrictions_without(unused) - outer)
        return max(min(df, model.df), 0)

    @cached_property
    def observed_table(self) -> Floats | None:
        """The fitted counts of the observed responses, unless they are too many to list."""
        layout = self.model.layout
        if self.model.observed_cells > PROBABILITIES.most:
            return None
        margin = margin_of(layout, self.p, self.observed).reshape(len(layout.sizes), -1)
        return np.ravel(margin * self.sample.layout.sizes[:, None])

    @cached_property
    def complete_tangent(self) -> TangentSpace:
        """The tangent space with the covariance that the complete table would give."""
        at = self.program.quickest.evaluate(self.interior.p, self.interior.b)
        is_linear = self.system.form == "linear" and self.model.listed is not None
        tangent = tangent_space_at(at, self.p > 0, self.sampling, is_linear)
        return held_at_infinity(tangent, at, self.sampling, self.interior.p) if self.p.all() else tangent

    @cached_property
    def tangent(self) -> TangentSpace:
        return replace(self.complete_tangent, errors=self.errors)

    @property
    def log_errors(self) -> Floats:
        """A factor of the covariance of log p, one row a direction."""
        return as_log_moves(self.errors.in_p, self.p)

    @cached_property
    def errors(self) -> Moves:
        return Moves(*np.split(self.sample.covariance.factor(self.information), [np.count_nonzero(self.p)]))

    @cached_property
    def information(self) -> Information:
        """The axes move the positive cells and then the parameters. The observations are the sample's patterns."""
        (shares, axes), patterns = self._information, self.sums.patterns
        informed = shares > RANK_NEAR_BOUNDARY
        whitened = np.vstack([axes.in_p, axes.in_b])[:, informed] / np.sqrt(shares[informed])
        own = self.sample.patterns if isinstance(self.sample, PatternSample) else patterns
        posterior, moves = self.posterior, as_log_moves(whitened[: len(axes.in_p)], self.p)
        return Information(
            whitened, np.arange(len(own)), own.counts, lambda: posterior.scores(moves)[:, own.rows_in(patterns)]
        )

    @property
    def flat(self) -> Moves:
        """The directions in which the likelihood does not change, each as long as a complete table's error."""
        shares, axes = self._information
        return Moves(axes.in_p[:, shares <= RANK_NEAR_BOUNDARY], axes.in_b[:, shares <= RANK_NEAR_BOUNDARY])

    @cached_property
    def _information(self) -> tuple[Floats, Moves]:
        """The axes of the observed information, and its share of the complete table's information along each."""
        basis = Moves(*tangent_basis(self.complete_tangent.problem))
        information = self.posterior.information(as_log_moves(basis.in_p, self.p)) + self._curvature(basis)
        shares, axes = np.linalg.eigh((information + information.T) / 2)
        return shares, basis.combined(axes)

    def _curvature(self, basis: Moves) -> Floats | float:
        """What the bending of the model adds: the Hessian of the equations, weighted by their multipliers."""
        program, found = self.program.quickest, self.found
        if len(program.steps) == 1 or self.multipliers is None or not basis.in_p.size:
            return 0.0
        hessian = program.evaluate(found.p, self.interior.b).hessian(self.multipliers[: program.size])
        in_p, in_b = as_log_moves(basis.in_p, self.p) * self.p, basis.in_b[: program.parameters].T
        products = np.array([np.concatenate(hessian.times(*move)) for move in zip(in_p, in_b, strict=True)])
        return np.asarray(products @ np.hstack([in_p, in_b]).T)
