"""The search for the sample size that reaches a power, and the sharing of a total among populations."""

import math
from collections.abc import Callable

import numpy as np

from hypolang.arrays import Floats
from hypolang.simulation.plan import LARGEST_SAMPLE

_LONGEST_DIP = 5
"""Exact power rises in a sawtooth, so a search looks this far back past a size that falls short."""
_NEAR_ENOUGH = 1.002
"""The first guess stops when its bounds are within this ratio."""


def apportion(total: int, shares: Floats) -> Floats:
    """Rounds the shares of `total` by the method of largest remainders."""
    sizes: Floats = np.floor(total * shares)
    sizes[np.argsort(sizes - total * shares, kind="stable")[: total - round(sizes.sum())]] += 1
    return sizes


def first_guess(power: Callable[[float], float], n: int, smallest: int, target: float) -> int:
    """`power` takes a multiple of `n`. The guess exceeds `LARGEST_SAMPLE` if no size reaches the target."""
    low, high = float(smallest), float(LARGEST_SAMPLE)
    if power(high / n) < target:
        return LARGEST_SAMPLE + 1
    while high > _NEAR_ENOUGH * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if power(middle / n) >= target else (middle, high)
    return math.ceil(low)


def size_that_reaches(reaches: Callable[[int], bool], guess: int, step: int, is_exact: Callable[[int], bool]) -> int:
    """Finds a size n that reaches the target while n - 1 does not."""
    low = high = guess
    while not reaches(high):
        low, high, step = high, high + step, 2 * step
    while reaches(low):
        low, high, step = max(low - step, 0), low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    while is_exact(high) and (earlier := next(filter(reaches, range(high - _LONGEST_DIP, high)), None)):
        high = earlier
    return high
