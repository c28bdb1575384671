"""The linearised covariance of weighted proportions, for clusters drawn with replacement within strata.

Let t be a cluster's totals of weights by cell, and N the weighted size of a cell's population. The cluster moves the
cell's proportion by z = (t - p Σt) / N, where Σt adds t over that population. A stratum of m clusters adds m/(m - 1)
times the sum of squares and products of its z's about their mean. So the covariance is L L', where L has a column for
each cluster. It is never formed: only its products with Jacobians are.

Where each subject is a cluster, those of one stratum and cell share a column, which holds the root of the sum of their
squared weights. Taking away the stratum's mean is then a change of rank one, as it is for whole clusters.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.numerics.operations import (
    column_norms,
    entry_rows,
    reciprocal,
    row_norms,
    scale_columns,
    scale_rows,
    selection,
    sums_by,
    to_dense,
    totals,
)
from hypolang.numerics.tolerances import NEGLIGIBLE, SOLVE_NOISE
from hypolang.records import record
from hypolang.sampling.covariance.sandwich import check_size


@record
class Clusters:
    """The units of the design, each a cluster or the subjects of one stratum and cell."""

    totals: Sparse
    """The totals of the weights, by unit and observed cell."""
    stratum: Ints
    loadings: Floats
    """The multiplier of each unit's row in its stratum's total."""
    counts: Floats

    @classmethod
    def of(cls, sums: Sparse, squares: Sparse | None, stratum: Ints, counts: Floats) -> "Clusters":
        """Takes sums of weights by cluster, or else sums of weights and of their squares by stratum."""
        if squares is None:
            return cls(sums, stratum, np.ones(len(stratum)), counts)
        rows, roots = entry_rows(squares), np.sqrt(squares.data)
        loadings = np.asarray(sums[rows, squares.indices]) * reciprocal(roots)
        return cls(selection(squares.indices, squares.shape[1], roots), stratum[rows], loadings, counts)

    @property
    def df(self) -> int:
        return round(float(self.counts.sum())) - len(self.counts)

    @cached_property
    def _by_stratum(self) -> tuple[Sparse, Floats, Floats]:
        """Returns V, c and s such that s (I - V' c V) is the symmetric root of m/(m - 1) (I - V'V/m)."""
        left = 1 - sums_by(self.stratum, self.loadings**2, len(self.counts)) / self.counts
        shrinkage = 1 / (self.counts * (1 + np.sqrt(np.where(left > SOLVE_NOISE, left, 0))))
        adding = scale_columns(totals(self.stratum, len(self.counts)), self.loadings)
        return adding, shrinkage, np.sqrt(self.counts / (self.counts - 1))[self.stratum]

    def centred(self, values: Floats) -> Floats:
        """Centres columns of values by unit on their strata's means, so that their cross products are covariances."""
        adding, shrinkage, scale = self._by_stratum
        return np.asarray(scale[:, None] * (values - adding.T @ (shrinkage[:, None] * (adding @ values))))

    def added_up(self, cell: Ints, count: int) -> "Clusters":
        """Moves each cell's totals to the cell that `cell` names, and drops them where `cell` is -1."""
        return replace(self, totals=self.totals @ totals(cell, count).T)


@record
class ClusterFactor:
    """The factor L for a list of cells, with the clusters' residuals taken about the proportions `p`."""

    clusters: Clusters
    """The clusters, with a column of totals for each listed cell."""
    population: Ints
    p: Floats

    @cached_property
    def _members(self) -> Sparse:
        return totals(self.population, int(self.population.max()) + 1)

    @cached_property
    def _population_totals(self) -> Sparse:
        return self.clusters.totals @ self._members.T

    @cached_property
    def _weights(self) -> Floats:
        """Returns 1/N for each cell."""
        sizes = self.clusters.loadings @ self._population_totals
        return reciprocal(sizes)[self.population]

    @property
    def units(self) -> int:
        return len(self.clusters.stratum)

    def of(self, jacobian: Matrix) -> Floats:
        """A function that is the same in every cluster gets exact zeros, which no scaling can revive."""
        by_cell = self.clusters.totals
        check_size(jacobian.shape[0], self.units)
        weighted = scale_columns(jacobian, self._weights)
        means = self._members @ scale_rows(self.p, weighted.T)
        factor = self.clusters.centred(to_dense(by_cell @ weighted.T) - to_dense(self._population_totals @ means)).T
        sizes = row_norms(scale_columns(weighted, column_norms(by_cell)))
        return np.asarray(factor * (row_norms(factor) > NEGLIGIBLE * sizes)[:, None])

    def times(self, by_unit: Floats) -> Floats:
        centred = self.clusters.centred(by_unit[:, None])[:, 0]
        of_populations = (centred @ self._population_totals)[self.population]
        return np.asarray((centred @ self.clusters.totals - self.p * of_populations) * self._weights)
