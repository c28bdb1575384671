"""The linearised covariance of weighted proportions or rates, for clusters drawn within strata.

Let t be a cluster's totals of weights by cell, and N the weighted size of a cell's population. The cluster moves the
cell's proportion by z = (t - p s) / N, where s is the cluster's part of N: the sum of t over that population, or for a
rate its exposure. A stratum of m clusters, which are the fraction f of all that it has, adds (1 - f) m/(m - 1) times
the sum of squares and products of its z's about their mean. So the covariance is L L', where L has a column for each
cluster. It is never formed: only its products with Jacobians are.

Where each subject is a cluster, those of one stratum and cell share a column, which holds the root of the sum of their
squared weights. Taking away the stratum's mean is then a change of rank one, as it is for whole clusters.
"""

from dataclasses import replace
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.numerics.operations import (
    column_norms,
    entry_rows,
    reciprocal,
    row_norms,
    scale_columns,
    scale_rows,
    selection,
    stack_rows,
    sums_by,
    to_dense,
    totals,
)
from hypolang.numerics.tolerances import NEGLIGIBLE, SOLVE_NOISE
from hypolang.records import cached_property, record
from hypolang.sampling.covariance.sandwich import check_size


class Spread(Protocol):
    """A linear map from values by unit to deviations, whose sums of squares and products are covariances."""

    def deviations(self, values: Floats) -> Floats:
        """Applies the map to each column."""

    def transposed(self, deviations: Floats) -> Floats:
        """Applies the map's transpose to each column."""


@record
class Strata:
    """The spread of clusters about the means of their strata."""

    stratum: Ints
    loadings: Floats
    """The multiplier of each unit's row in its stratum's total."""
    counts: Floats
    fractions: Floats | float = 0.0
    centres_lonely: bool = False
    """Whether a stratum's only cluster deviates from the mean of all clusters. Otherwise it does not deviate."""

    @cached_property
    def _by_stratum(self) -> tuple[Sparse, Floats, Floats]:
        """Returns V, c and s such that s (I - V' c V) is the symmetric root of (1 - f) m/(m - 1) (I - V'V/m)."""
        left = 1 - sums_by(self.stratum, self.loadings**2, len(self.counts)) / self.counts
        shrinkage = (self.counts > 1) / (self.counts * (1 + np.sqrt(np.where(left > SOLVE_NOISE, left, 0))))
        adding = scale_columns(totals(self.stratum, len(self.counts)), self.loadings)
        multipliers = np.where(self.counts > 1, self.counts * reciprocal(self.counts - 1), self.centres_lonely)
        return adding, shrinkage, np.sqrt(multipliers * (1 - self.fractions))[self.stratum, None]

    @cached_property
    def _lonely(self) -> Floats:
        """Holds 1/M for a stratum's only cluster, where the design has M clusters, and 0 for the others."""
        return np.asarray((self.counts <= 1)[self.stratum] / self.counts.sum())

    def _within_strata(self, values: Floats) -> Floats:
        adding, shrinkage, _ = self._by_stratum
        return np.asarray(values - adding.T @ (shrinkage[:, None] * (adding @ values)))

    def deviations(self, values: Floats) -> Floats:
        centred = self._within_strata(values)
        if self.centres_lonely:
            centred -= np.outer(self._lonely, self.loadings @ values)
        return self._by_stratum[2] * centred

    def transposed(self, deviations: Floats) -> Floats:
        scaled = self._by_stratum[2] * deviations
        return self._within_strata(scaled) - np.outer(self.loadings, self._lonely @ scaled)


@record
class Units:
    """The rows of a design: its clusters, its subjects of one stratum and cell, or its replicates."""

    totals: Matrix
    """The totals of the weights, or for rates of the weighted events, by unit and kind of observation."""
    exposures: Matrix | None
    """The weighted exposures of rates, in the layout's unit."""
    loadings: Floats
    """The combination of the rows that is the whole sample."""
    spread: Spread

    @classmethod
    def of_subjects(cls, sums: Sparse, squares: Sparse, strata: Strata) -> Self:
        """Takes the sums of weights, and of their squares, by stratum."""
        rows, roots = entry_rows(squares), np.sqrt(squares.data)
        loadings = np.asarray(sums[rows, squares.indices]) * reciprocal(roots)
        # A stratum's only subject has a distance from the mean of all, even if it is outside the table.
        outside = np.setdiff1d(np.flatnonzero(strata.counts <= 1), rows)
        parts = [selection(squares.indices, sums.shape[1], roots), sparse.csr_array((len(outside), sums.shape[1]))]
        loadings = np.append(loadings, np.ones(len(outside)))
        strata = replace(strata, stratum=np.append(rows, outside), loadings=loadings)
        return cls(stack_rows(parts), None, loadings, strata)

    def added_up(self, cell: Ints, count: int) -> Self:
        """Moves each cell's totals to the cell that `cell` names, and drops them where `cell` is -1."""
        if np.array_equal(cell, np.arange(count)):
            return self
        adding = totals(cell, count).T
        exposures = None if self.exposures is None else self.exposures @ adding
        return replace(self, totals=self.totals @ adding, exposures=exposures)


@record
class ClusterFactor:
    """The factor L for a list of cells, with the units' residuals taken about the proportions or rates `p`."""

    design: Units
    """The units, with a column of totals for each listed cell."""
    population: Ints
    p: Floats
    scale: Floats | float = 1.0
    """A multiplier of each cell's row."""

    @cached_property
    def _members(self) -> Sparse:
        return totals(self.population, int(self.population.max()) + 1)

    @cached_property
    def sizes(self) -> Matrix:
        """Each unit's part of each population's size."""
        design = self.design
        return (design.totals if design.exposures is None else design.exposures) @ self._members.T

    @cached_property
    def whole_sizes(self) -> Floats:
        return np.asarray(self.design.loadings @ self.sizes)

    @cached_property
    def _weights(self) -> Floats:
        """Returns 1/N for each cell."""
        return reciprocal(self.whole_sizes)[self.population] * self.scale

    @property
    def units(self) -> int:
        return len(self.design.loadings)

    def of(self, jacobian: Matrix) -> Floats:
        """A function that is the same in every cluster gets exact zeros, which no scaling can revive."""
        by_cell = self.design.totals
        check_size(jacobian.shape[0], self.units)
        weighted = scale_columns(jacobian, self._weights)
        means = self._members @ scale_rows(self.p, weighted.T)
        factor = self.design.spread.deviations(to_dense(by_cell @ weighted.T) - to_dense(self.sizes @ means)).T
        sizes = row_norms(scale_columns(weighted, column_norms(by_cell)))
        return np.asarray(factor * (row_norms(factor) > NEGLIGIBLE * sizes)[:, None])

    def of_sizes(self, by_log_size: Matrix) -> Floats:
        """Returns the factor for functions with these derivatives in the logarithms of the populations' sizes."""
        check_size(by_log_size.shape[0], self.units)
        weighted = scale_columns(by_log_size, reciprocal(self.whole_sizes))
        return self.design.spread.deviations(to_dense(self.sizes @ weighted.T)).T

    def times(self, by_unit: Floats) -> Floats:
        mixed = self.design.spread.transposed(by_unit[:, None])[:, 0]
        of_populations = (mixed @ self.sizes)[self.population]
        return np.asarray((mixed @ self.design.totals - self.p * of_populations) * self._weights)
