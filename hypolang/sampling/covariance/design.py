"""A weighted, stratified or clustered sample.

Its counts are the weighted totals, scaled to add up to the number of subjects or events. Fits maximise their
multinomial or Poisson likelihood, and every covariance is the design's, by linearisation.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.operations import sums_by, to_dense
from hypolang.records import record
from hypolang.sampling.covariance.clusters import ClusterFactor, Units
from hypolang.sampling.covariance.covariance import Information
from hypolang.sampling.covariance.sandwich import FullCovariance, check_size
from hypolang.sampling.sampling_model import SamplingModel


@record
class Design(FullCovariance):
    name = "survey"
    has_likelihood = False

    units: Units
    numbers: Ints
    """For each column of the units' totals, its kind of observation, or -1 if it is outside the table.

    The number of a kind is its cell's in the layout or, where cells are hidden, its row in the sample's patterns.
    """
    subjects: Floats
    """The unweighted count of each column."""
    scale: float
    """The sample's counts are the weighted totals times this."""
    degrees_of_freedom: int

    @property
    def df(self) -> int:
        return self.degrees_of_freedom

    def renumbered(self, change: Callable[[Ints], Ints]) -> Self:
        """The subjects of a cell that the layout lacks still count in the design."""
        numbers = self.numbers.copy()
        numbers[numbers >= 0] = change(numbers[numbers >= 0])
        return replace(self, numbers=numbers)

    def places(self, numbers: Ints) -> Ints:
        """Returns the place of each column's kind among `numbers`, or -1."""
        place = np.minimum(np.searchsorted(numbers, self.numbers), len(numbers) - 1)
        return np.where(numbers[place] == self.numbers, place, -1)

    def units_on(self, numbers: Ints) -> Units:
        return self.units.added_up(self.places(numbers), len(numbers))

    def subjects_on(self, numbers: Ints) -> Floats:
        place = self.places(numbers)
        return sums_by(place[place >= 0], self.subjects[place >= 0], len(numbers))

    def factor(self, information: Information) -> Floats:
        """The factor has a column for each unit, so that factors from one design can be added."""
        units = self.units_on(information.numbers)
        assert units.exposures is None, "The scores of events alone leave out those of the exposures."
        check_size(max(information.axes.shape), len(units.loadings))
        scores = units.spread.deviations(to_dense(units.totals @ information.scores().T)) * self.scale
        return np.asarray(information.axes @ scores.T)

    def cell_factor(self, sampling: SamplingModel, p: Floats) -> ClusterFactor:
        return ClusterFactor(self.units_on(sampling.numbers), sampling.population, p)

    def of_sizes(self, sampling: SamplingModel, by_log_size: Matrix) -> Floats:
        """Returns the factor for functions with these derivatives in the logarithms of the populations' sizes."""
        return self.cell_factor(sampling, np.zeros(len(sampling.numbers))).of_sizes(by_log_size)
