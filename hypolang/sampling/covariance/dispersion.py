"""Quasi-likelihood (Wedderburn, 1974): the counts have the likelihood's means, and φ times its variances.

The fit is the likelihood's own. φ is Pearson's X² of the units about that fit, over its degrees of freedom. Many units
may share a population, as litters share a diet, so the table alone does not give it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.dispersion_units import DispersionUnits
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.records import record
from hypolang.sampling.covariance.covariance import Covariance, Information
from hypolang.sampling.sampling_model import SamplingModel


@record
class Dispersion(Covariance):
    """Until a model has been fitted φ is unknown, and this is the likelihood's own covariance."""

    name = "overdispersed"
    has_likelihood = False

    units: DispersionUnits
    """The units' cells have their numbers in the layout."""
    phi: float = 1.0
    phi_df: int | None = None

    @property
    def df(self) -> int | None:
        return self.phi_df

    def renumbered(self, change: Callable[[Ints], Ints]) -> Self:
        return replace(self, units=self.units.moved(change(self.units.cells)))

    def factor(self, information: Information) -> Floats:
        return information.axes * float(self.phi**0.5)

    def least_squares(self, sampling: SamplingModel, H: Matrix, X: Matrix, p: Floats, tolerance: float) -> LeastSquares:
        return super().least_squares(sampling, H, X, self.phi * p, tolerance)

    def variances(self, sampling: SamplingModel, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        variances, sizes = super().variances(sampling, jacobian, p)
        return self.phi * variances, self.phi * sizes
