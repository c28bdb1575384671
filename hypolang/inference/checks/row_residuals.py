"""The residuals of single rows of the data, which may be subjects, or counts of events."""

import numpy as np
from scipy import special

from hypolang.arrays import Floats


def row_residuals(observed: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Returns Pearson's and the deviance residuals, from counts by row and level. Rates have one level.

    Their squares are the row's X² and G². They have the sign of the first level's excess, unless there are more than
    two levels, where no sign would mean anything.
    """
    gaps = observed - expected
    with np.errstate(all="ignore"):
        pearson = np.where(gaps == 0, 0, gaps * gaps / expected).sum(1)
    deviance = 2 * np.maximum(special.kl_div(observed, expected), 0).sum(1)
    signs = np.sign(gaps[:, 0]) if observed.shape[1] <= 2 else 1
    return signs * np.sqrt(pearson), signs * np.sqrt(deviance)
