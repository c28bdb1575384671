"""A design that is known only by its replicate weights.

The variance of anything is a multiple of the sum of squares of its replicates about the full sample's value. The rows
of the design are the replicates, and last the full sample. Whatever is linearised in the totals takes its variance from
those rows, as it would from clusters. `fitting/replicate_fits.py` fits each replicate, for the estimates themselves.
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.numerics.operations import reciprocal, to_dense
from hypolang.numerics.tolerances import CANCELLATION
from hypolang.records import record
from hypolang.sampling.covariance.clusters import ClusterFactor
from hypolang.sampling.covariance.design import Design
from hypolang.sampling.sampling_model import SamplingModel


def replicate_multiplier(kind: str, constant: float, count: int) -> float:
    """Returns the multiplier of the sum of squares of `count` replicates. `constant` follows `fay` or `scale`."""
    if kind == "scale":
        return constant
    if kind == "fay":
        return 1 / (count * (1 - constant) ** 2)
    return {"jackknife": count - 1, "brr": 1, "bootstrap": 1, "sdr": 4}[kind] / count


@record
class AboutFullSample:
    """The spread of replicates about the last row."""

    multiplier: float

    def deviations(self, values: Floats) -> Floats:
        return np.asarray(np.sqrt(self.multiplier) * (values - values[-1]))

    def transposed(self, deviations: Floats) -> Floats:
        values = np.sqrt(self.multiplier) * deviations
        values[-1] -= values.sum(0)
        return np.asarray(values)


@record
class Replicates(Design):
    names: tuple[str, ...]
    """The columns of the replicate weights."""

    def cell_factor(self, sampling: SamplingModel, p: Floats) -> ClusterFactor:
        """At the observed table, the factor holds the replicates' own proportions and not their linearisation.

        A population that a replicate leaves out has no proportions there, and so no deviation.
        """
        factor = super().cell_factor(sampling, p)
        units, whole = factor.design, factor.whole_sizes[sampling.population]
        if not np.allclose(p * whole, units.totals[-1], rtol=CANCELLATION, atol=0):
            return factor
        growth = (factor.whole_sizes * reciprocal(np.maximum(to_dense(factor.sizes), 0)))[:, sampling.population]
        exposures = None if units.exposures is None else units.exposures * growth
        return replace(factor, design=replace(units, totals=units.totals * growth, exposures=exposures))
