"""Holm's (1979) step-down adjustment, which holds the chance of any false rejection in a family to the level."""

import numpy as np

from hypolang.arrays import Floats


def holm(p_values: Floats, untested: int = 0) -> Floats:
    """The k-th smallest of m p-values is multiplied by m - k + 1. `untested` members count in m, as if p were 1."""
    order = np.argsort(p_values, kind="stable")
    multiples = np.arange(len(order), 0, -1) + untested
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * multiples), 1)
    return adjusted
