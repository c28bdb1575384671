"""Continuation in the sizes of samples that dwarf the rest.

A sample of 2e9 beside samples of 10 confines a nonlinear fit to a valley so narrow that each step along it is tiny.
With that sample scaled down the valley is wide, and its lowest point is near the one wanted. The sample is then
restored by stages, each started from the last.
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.numerics.operations import sums_by

_DWARFING = 1e4
"""A sample is scaled down if it is this many times as large as all the smaller ones together."""
_STAGE = 100.0


def tempering_factors(counts: Floats, sizes: Floats) -> list[Floats]:
    """Returns each stage's multiplier of every cell's count and sample size. The last stage changes nothing."""
    distinct, kind = np.unique(sizes, return_inverse=True)
    smaller = np.cumsum(sums_by(kind, counts))[:-1]
    ratios = distinct[1:] / np.where(smaller > 0, smaller, np.inf)
    if not (ratios > _DWARFING).any():
        return [np.ones(len(counts))]
    gap = int(np.argmax(ratios > _DWARFING))
    stages = int(np.log(ratios[gap]) / np.log(_STAGE))
    return [np.where(kind > gap, _STAGE**-power, 1.0) for power in range(stages, -1, -1)]
