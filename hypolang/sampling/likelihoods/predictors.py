"""Linear predictors as functions of the coordinates β and of each cluster's standard normal z.

A cluster's effect is m + s z, with m and s linear in β. The likelihood is then smooth and even in s, so s = 0 is a
point like any other. Predictors are listed unit by unit, and values of z by node and cluster.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.numerics.operations import dense_if_full, scale_rows, stack_rows, to_dense, to_sparse
from hypolang.numerics.programs.program import Linear, Program
from hypolang.records import cached_property, record


@record
class Moment:
    """The clusters' means, or their standard deviations, as a linear function of β."""

    offset: Floats
    matrix: Sparse

    def __call__(self, beta: Floats) -> Floats:
        return np.asarray(self.offset + self.matrix @ beta)


@record
class Predictors(ABC):
    program: Program
    """Computes the predictors from β followed by the clusters' effects."""
    mean: Moment
    deviation: Moment
    cluster: Ints
    """The cluster of each predictor."""

    @abstractmethod
    def values(self, beta: Floats, z: Floats) -> Floats: ...

    @abstractmethod
    def slopes(self, beta: Floats, z: Floats) -> Floats:
        """Returns the derivative of each predictor in its cluster's z, at one node."""

    @abstractmethod
    def jacobians(self, beta: Floats, z: Floats) -> list[tuple[slice, Matrix, Matrix | None]]:
        """Returns runs of the nodes, each with X and W such that the Jacobian in β is X + z W."""

    def curvature(self, beta: Floats, z: Floats, weights: Floats) -> Floats | float:
        """Returns the Hessian in β of the predictors' weighted sum."""
        return 0.0

    def jacobian(self, beta: Floats, z: Floats) -> Matrix:
        """Returns the Jacobian in β at one node."""
        ((_, X, W),) = self.jacobians(beta, z[None])
        return X if W is None else X + scale_rows(z[self.cluster], W)


@record
class LinearPredictors(Predictors):
    @cached_property
    def _parts(self) -> tuple[Floats, Floats, Matrix, Matrix]:
        """The offset, the multiplier of the effect, and X and W."""
        output, count = self.program.output, self.mean.matrix.shape[1]
        fixed, random = to_sparse(output.X)[:, :count], to_sparse(output.X)[:, count:]
        X, W = dense_if_full(fixed + random @ self.mean.matrix), random @ self.deviation.matrix
        offset = output.constant + random @ self.mean.offset
        return offset, random @ np.ones(random.shape[1]), X, to_dense(W) if isinstance(X, np.ndarray) else W

    def values(self, beta: Floats, z: Floats) -> Floats:
        offset, multipliers, X, _ = self._parts
        values: Floats = np.take(z * self.deviation(beta), self.cluster, axis=-1)
        values *= multipliers
        values += offset + X @ beta
        return values

    def slopes(self, beta: Floats, z: Floats) -> Floats:
        return np.asarray(self._parts[1] * self.deviation(beta)[self.cluster])

    def jacobians(self, beta: Floats, z: Floats) -> list[tuple[slice, Matrix, Matrix | None]]:
        return [(slice(None), *self._parts[2:])]


@record
class NonlinearPredictors(Predictors):
    def _inputs(self, beta: Floats, z: Floats) -> Floats:
        return np.concatenate([beta, self.mean(beta) + self.deviation(beta) * z])

    def _in_beta(self, z: Floats) -> Program:
        """Returns the program in β alone, at one node."""
        count = self.mean.matrix.shape[1]
        origin = np.concatenate([np.zeros(count), self.mean.offset + self.deviation.offset * z])
        basis = stack_rows([sparse.csr_array(np.eye(count)), self.mean.matrix + scale_rows(z, self.deviation.matrix)])

        def substituted(step: Linear) -> Linear:
            return step if step.X is None else replace(step, constant=step.constant + step.X @ origin, X=step.X @ basis)

        return replace(self.program.with_linear_steps(substituted), parameters=count)

    def values(self, beta: Floats, z: Floats) -> Floats:
        return np.array([self.program.evaluate(np.zeros(0), self._inputs(beta, each)).value for each in z])

    def slopes(self, beta: Floats, z: Floats) -> Floats:
        at = self.program.evaluate(np.zeros(0), self._inputs(beta, z))
        return np.asarray(at.X @ np.concatenate([np.zeros(len(beta)), self.deviation(beta)]))

    def jacobians(self, beta: Floats, z: Floats) -> list[tuple[slice, Matrix, Matrix | None]]:
        each = (self._in_beta(own).evaluate(np.zeros(0), beta).X for own in z)
        return [(slice(node, node + 1), X, None) for node, X in enumerate(each)]

    def curvature(self, beta: Floats, z: Floats, weights: Floats) -> Floats | float:
        each = (self._in_beta(own).evaluate(np.zeros(0), beta) for own in z)
        return sum(at.hessian(own).in_parameters(len(beta)) for at, own in zip(each, weights, strict=True))
