"""A weighted, stratified or clustered sample.

Its counts are the weighted totals, scaled to add up to the number of subjects. Fits maximise their multinomial
likelihood, and every covariance is the design's.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.records import record
from hypolang.sampling.covariance.clusters import ClusterFactor, Clusters
from hypolang.sampling.covariance.covariance import Information
from hypolang.sampling.covariance.sandwich import FullCovariance, check_size
from hypolang.sampling.sampling_model import SamplingModel


@record
class LinearisedDesign(FullCovariance):
    name = "survey"
    has_likelihood = False

    clusters: Clusters
    numbers: Ints
    """For each column of the clusters' totals, its cell's number in the layout, or -1 if it is outside the table."""

    @property
    def df(self) -> int:
        return self.clusters.df

    def renumbered(self, change: Callable[[Ints], Ints]) -> Self:
        """The subjects of a cell that the layout lacks still count in the design."""
        numbers = self.numbers.copy()
        numbers[numbers >= 0] = change(numbers[numbers >= 0])
        return replace(self, numbers=numbers)

    def _clusters_on(self, numbers: Ints) -> Clusters:
        place = np.minimum(np.searchsorted(numbers, self.numbers), len(numbers) - 1)
        return self.clusters.added_up(np.where(numbers[place] == self.numbers, place, -1), len(numbers))

    def factor(self, information: Information) -> Floats:
        clusters = self._clusters_on(information.numbers)
        check_size(information.axes.shape[1], len(clusters.stratum))
        # The counts are the weights on another scale.
        scale = information.counts.sum() / (clusters.loadings @ clusters.totals).sum()
        spread = clusters.centred(clusters.totals @ information.scores().T) * scale
        return np.asarray(information.axes @ np.asarray(np.linalg.qr(spread, mode="r")).T)

    def cell_factor(self, sampling: SamplingModel, p: Floats) -> ClusterFactor:
        return ClusterFactor(self._clusters_on(sampling.numbers), sampling.population, p)
