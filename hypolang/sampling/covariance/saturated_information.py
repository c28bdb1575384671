"""Subjects with missing responses, stood for by the table that is their saturated fit.

Its counts are the fit's probabilities times the populations' sizes, and its covariance is the inverse of the observed
information there (Woolson and Clarke, 1984; Lipsitz, Laird and Harrington, 1994).
"""

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.diagnostics import error
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import magnitudes, row_norms, to_dense
from hypolang.numerics.tolerances import CHAIN_NOISE, RANK
from hypolang.records import record
from hypolang.sampling.covariance.sandwich import DesignSquares
from hypolang.sampling.likelihoods.multinomial import Multinomial
from hypolang.sampling.observation.cell_sums import CellSums


@record
class Information:
    """The `Sampling` of a saturated fit. Its matrices have a row for each of the cells `numbers`."""

    sums: CellSums
    numbers: Ints
    factor: Floats
    """L, where L L' is the covariance."""
    flat: Floats
    """The directions in which the likelihood does not change, one a column."""

    def __call__(self, numbers: Ints, population: Ints, sizes: Floats) -> "Incomplete":
        return Incomplete(numbers, population, sizes, self)


@record
class _Factor:
    matrix: Floats

    def of(self, jacobian: Matrix) -> Floats:
        product = to_dense(jacobian @ self.matrix)
        # A function that the totals fix is left with rounding, which scaling would take for a variance.
        sizes = magnitudes(jacobian) @ row_norms(self.matrix)
        return np.asarray(product * (row_norms(product) > CHAIN_NOISE * sizes)[:, None])

    def times(self, units: Floats) -> Floats:
        return self.matrix @ units


@record
class Incomplete(Multinomial):
    information: Information

    @property
    def _rows(self) -> Ints:
        return np.searchsorted(self.information.numbers, self.numbers)

    def least_squares(self, H: Matrix, X: Matrix, p: Floats, tolerance: float = RANK) -> LeastSquares:
        return DesignSquares(H, X, _Factor(self.information.factor[self._rows]), tolerance)

    def variances(self, jacobian: Matrix, p: Floats) -> tuple[Floats, Floats]:
        factor = _Factor(self.information.factor[self._rows])
        return row_norms(factor.of(jacobian)) ** 2, super().variances(jacobian, p)[1]

    def log_likelihood(self, counts: Floats, p: Floats) -> float:
        whole = np.zeros(len(self.information.numbers))
        whole[self._rows] = p
        return float(self.information.sums.at(whole).log_likelihood[0])

    def deviance(self, counts: Floats, expected: Floats) -> float:
        saturated, fitted = (self.log_likelihood(counts, each / self.cell_sizes) for each in (counts, expected))
        return 2 * (saturated - fitted)

    def draw(self, p: Floats, rng: np.random.Generator, count: int) -> Floats:
        raise error("method-mismatch", "a complete table would be drawn, and these subjects have missing responses")
