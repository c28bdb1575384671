"""The statistic of a `given` hypothesis: the rise in a criterion from the wider model to the stricter."""

from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Floats
from hypolang.diagnostics import error
from hypolang.numerics.tolerances import SAME_MINIMUM


def differences(minima: Floats) -> Floats:
    """Subtracts any second row from the first. Gives NaN where the wider fit is worse, and so no optimum."""
    rise = minima[0] - minima[1:].sum(0)
    return np.where(rise < -SAME_MINIMUM * (1 + minima[0]), np.nan, np.maximum(rise, 0))


def difference(minima: Sequence[float]) -> float:
    """A model's minimum less that of the model it is given, if any."""
    rise = float(differences(np.array(minima)))
    if np.isnan(rise) and not np.isnan(minima).any():
        message = "the fit of the `given` model is only a local optimum: this stricter model fits better"
        raise error("no-convergence", message, hint="test each of the two without `given`")
    return rise
