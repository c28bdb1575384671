"""The predictions behind `at(…)`, averaged over the distribution of a normal array."""

from dataclasses import dataclass, field

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.lowering.graph import Affine, Unknowns
from hypolang.compiler.parametric.space import Computation, Computed, ParameterSpace, program_of
from hypolang.numerics.operations import to_dense
from hypolang.sampling.likelihoods.integrated import IntegratedLikelihood, settled_average


@dataclass(eq=False)
class Averaged(Computed):
    inner: Affine = field(kw_only=True)
    """The predictions, as functions of the parameters and of the elements `clusters` of `array`."""
    array: Unknowns = field(kw_only=True)
    clusters: Ints = field(kw_only=True)

    def computation(self, space: ParameterSpace) -> Computation:
        likelihood = space.problem.likelihood
        assert isinstance(likelihood, IntegratedLikelihood)
        program = program_of(self.inner, space.system, {self.array: self.clusters}).quickest
        mean, deviation = likelihood.predictors.mean, likelihood.predictors.deviation

        def compute(theta: Floats) -> tuple[Floats, Floats]:
            working, beta = space.basis @ theta, space.readings @ theta

            def by_rule(nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
                values, jacobian = np.zeros(self.size), np.zeros((self.size, len(theta)))
                for node, weight in zip(nodes, weights, strict=True):
                    at = program.evaluate(np.zeros(0), np.concatenate([working, mean(beta) + deviation(beta) * node]))
                    effects = mean.matrix + node * deviation.matrix
                    values += weight * at.value
                    jacobian += weight * to_dense(at.X @ np.vstack([space.basis, effects @ space.readings]))
                return values, jacobian

            return settled_average(by_rule)

        return compute
