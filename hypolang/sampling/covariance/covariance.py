"""The seam between a fit and its standard errors.

Every covariance is a sandwich I⁻¹ J I⁻¹, of the information I and the covariance J of the total score. In coordinates
in which I is the identity, a factor of J is therefore a factor of the covariance. The model's own has J = I. Another
works J out from the score of each observation.

`factor` is that rule, for any likelihood and any observation. Where each cell has its count, `least_squares` gives the
same covariance from the model's equations, without a basis of the model or a matrix of cells by cells.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Self

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.records import record

if TYPE_CHECKING:
    from hypolang.sampling.sampling_model import SamplingModel


@record
class Information:
    """What a likelihood says at a fit, along directions in which its information is the identity."""

    axes: Floats
    """Each column is one direction, as a move of whatever the covariance is wanted for."""
    numbers: Ints
    """The number of each kind of observation, in increasing order. For a cell it is the cell's own."""
    counts: Floats
    scores: Callable[[], Floats]
    """Computes the derivatives of one subject's log-likelihood, by direction and kind of observation."""


class Covariance:
    """The model's own covariance, which is the inverse of its information. Others derive from this class."""

    name: ClassVar[str] = "model"
    """The name in `combinations.py` and in the table of adjusted tests."""
    has_likelihood: ClassVar[bool] = True
    """Whether the fit's likelihood is the probability of the data, so that AIC and BIC can be made of it."""
    phi: float = 1.0
    """The dispersion: the multiple of the likelihood's variances that the counts have."""

    @property
    def df(self) -> int | None:
        """The degrees of freedom of the estimated covariance, or None if the covariance is taken as known."""
        return None

    def renumbered(self, change: Callable[[Ints], Ints]) -> Self:
        """Returns the covariance for a layout that numbers the cells otherwise, with -1 for a cell that it lacks."""
        return self

    def factor(self, information: Information) -> Floats:
        """Returns F, where F F' is the covariance of what the information's axes move."""
        return information.axes

    def least_squares(
        self, sampling: "SamplingModel", H: Matrix, X: Matrix, p: Floats, tolerance: float
    ) -> LeastSquares:
        return LeastSquares(H, X, p / sampling.cell_sizes, sampling.fixed_totals, tolerance)

    def variances(self, sampling: "SamplingModel", jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        return sampling.likelihood.variances(jacobian, p, sampling.population, sampling.sizes)
