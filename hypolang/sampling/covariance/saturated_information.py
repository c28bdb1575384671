"""Subjects with missing responses, stood for by the table that is their saturated fit.

Its counts are the fit's probabilities times the populations' sizes, and its covariance is the inverse of the observed
information there (Woolson and Clarke, 1984; Lipsitz, Laird and Harrington, 1994).
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.numerics.operations import magnitudes, row_norms, to_dense
from hypolang.numerics.tolerances import CHAIN_NOISE
from hypolang.records import record
from hypolang.sampling.covariance.sandwich import FullCovariance
from hypolang.sampling.sampling_model import SamplingModel


@record
class SaturatedInformation(FullCovariance):
    """The matrices have a row for each cell in `numbers`."""

    name = "saturated fit"

    numbers: Ints
    errors: Floats
    """A factor of the covariance of the saturated fit."""
    flat: Floats
    """Each column is a direction in which the likelihood does not change."""
    room: Floats
    """For a cell fitted as zero, how much more it could hold, at a cost of one in log-likelihood, than it could if
    every subject were complete."""

    def on(self, numbers: Ints) -> "SaturatedInformation":
        rows = np.searchsorted(self.numbers, numbers)
        return replace(self, numbers=numbers, errors=self.errors[rows], flat=self.flat[rows], room=self.room[rows])

    def standard_errors(self, jacobian: Matrix) -> Floats:
        return row_norms(_DenseFactor(self.errors).of(jacobian))

    def cell_factor(self, sampling: SamplingModel, p: Floats) -> "_DenseFactor":
        return _DenseFactor(self.on(sampling.numbers).errors)


@record
class _DenseFactor:
    matrix: Floats

    @property
    def units(self) -> int:
        return int(self.matrix.shape[1])

    def of(self, jacobian: Matrix) -> Floats:
        product = to_dense(jacobian @ self.matrix)
        # A function that the totals fix is left with rounding, which scaling would take for a variance.
        sizes = magnitudes(jacobian) @ row_norms(self.matrix)
        return np.asarray(product * (row_norms(product) > CHAIN_NOISE * sizes)[:, None])

    def times(self, by_unit: Floats) -> Floats:
        return self.matrix @ by_unit
