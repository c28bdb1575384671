"""A fit to observations that are sums of cells.

At a maximum it is also the ordinary fit to the counts that it expects in the complete table, so those are its `counts`,
and it is verified as any other. Its covariance is the inverse of the observed information on the model's tangent space.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hypolang.arrays import Floats, Matrix
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.observed_rank import as_log_moves, tangent_basis
from hypolang.fitting.fit import Fit
from hypolang.fitting.tangent_space import TangentSpace, held_at_infinity, tangent_space_at
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import row_norms, scale_columns, sums_by, to_dense
from hypolang.numerics.tolerances import CANCELLATION, NEGLIGIBLE_COUNT, RANK_NEAR_BOUNDARY
from hypolang.records import record
from hypolang.sampling.likelihoods.multinomial import Multinomial
from hypolang.sampling.observation.cell_sums import CellSums, Posterior
from hypolang.sampling.sampling_model import SamplingModel


@record
class Moves:
    """Directions on a model, one a column."""

    in_p: Floats
    """Of the positive cells."""
    in_b: Floats

    def combined(self, weights: Floats) -> "Moves":
        return Moves(self.in_p @ weights, self.in_b @ weights)


class _ObservedInformation(LeastSquares):
    """The complete table's problem, with the covariance F F' for the moves F."""

    def __init__(self, complete: LeastSquares, moves: Moves) -> None:
        vars(self).update(vars(complete))
        self._moves, self.parameter_factor = moves, moves.in_b

    def function_factors(self, by_cell: Matrix, by_parameter: Matrix) -> tuple[Matrix, Matrix, Floats]:
        factor = to_dense(by_cell @ self._moves.in_p) + to_dense(by_parameter @ self._moves.in_b)
        # What the model fixes has no variance, and what is left of it is rounding.
        varying = row_norms(factor) ** 2 > CANCELLATION * row_norms(scale_columns(by_cell, self.deviation)) ** 2
        nothing = np.zeros((len(factor), 0))
        return nothing, nothing, factor * varying[:, None]


@dataclass(eq=False)
class HiddenFit(Fit):
    model: HiddenModel
    sums: CellSums = field(kw_only=True)

    @cached_property
    def posterior(self) -> Posterior:
        return self.sums.at(self.p)

    @cached_property
    def counts(self) -> Floats:
        counts: Floats = self.posterior.expected_counts[0]
        return counts

    @cached_property
    def sampling(self) -> SamplingModel:
        """That of the complete table. A class with nobody in it still needs a size."""
        sizes = np.maximum(sums_by(self.cells.population, self.counts), NEGLIGIBLE_COUNT * min(self.sample.total, 1))
        return Multinomial(self.cells.numbers, self.cells.population, sizes)

    @cached_property
    def deviance(self) -> float:
        """Against a free distribution for each pattern. Two fits differ in it as in G²."""
        return self.sums.patterns.deviance(self.posterior.chances[0])

    @cached_property
    def complete_tangent(self) -> TangentSpace:
        """The tangent space with the covariance that the complete table would give."""
        at = self.program.quickest.evaluate(self.interior.p, self.interior.b)
        is_linear = self.system.form == "linear" and self.model.listed is not None
        tangent = tangent_space_at(at, self.p > 0, self.sampling, is_linear)
        return held_at_infinity(tangent, at, self.sampling, self.interior.p) if self.p.all() else tangent

    @cached_property
    def tangent(self) -> TangentSpace:
        complete = self.complete_tangent
        return replace(complete, problem=_ObservedInformation(complete.problem, self.errors))

    @property
    def log_errors(self) -> Floats:
        """A factor of the covariance of log p, one row a direction."""
        return as_log_moves(self.errors.in_p, self.p)

    @cached_property
    def errors(self) -> Moves:
        """A factor of the covariance."""
        shares, axes = self._information
        informed = shares > RANK_NEAR_BOUNDARY
        return Moves(*(moves[:, informed] / np.sqrt(shares[informed]) for moves in (axes.in_p, axes.in_b)))

    @property
    def flat(self) -> Moves:
        """The directions in which the likelihood does not change, each as long as a complete table's error."""
        shares, axes = self._information
        return Moves(axes.in_p[:, shares <= RANK_NEAR_BOUNDARY], axes.in_b[:, shares <= RANK_NEAR_BOUNDARY])

    @cached_property
    def _information(self) -> tuple[Floats, Moves]:
        """The axes of the observed information, and along each the share of the complete table's that it is."""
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
