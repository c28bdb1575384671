"""Keeps the fits behind an interval on one side of a pole, such as that of a number needed to treat.

The expression is the last output of a program. Points just either side of its pole have nearly the same likelihood, so
a search that strayed across would join two pieces of a confidence set into one.
"""

import numpy as np

from hypolang.inference.intervals.held_newton import HeldPoint
from hypolang.numerics.programs.program import Elementwise, Program

_BISECTIONS = 30


def may_have_pole(program: Program) -> bool:
    return any(
        isinstance(step, Elementwise)
        and (step.function == "tan" or (step.exponent is not None and step.exponent.min() < 0))
        for step in program.steps
    )


def between(one: HeldPoint, other: HeldPoint, share: float) -> HeldPoint:
    return HeldPoint(one.p + share * (other.p - one.p), one.b + share * (other.b - one.b))


def crosses_pole(program: Program, one: HeldPoint, other: HeldPoint) -> bool:
    """Bisects the line between two points for a value between theirs. Across a pole the bracket's values diverge."""

    def value(share: float) -> float:
        point = between(one, other, share)
        return float(program.evaluate(point.p, point.b).value[-1])

    if not may_have_pole(program):
        return False
    low, high, at_low, at_high = 0.0, 1.0, value(0), value(1)
    gap, middle, rising = abs(at_high - at_low), (at_low + at_high) / 2, at_high > at_low
    for _ in range(_BISECTIONS):
        if abs(at_high - at_low) < gap / 2:
            return False
        share = (low + high) / 2
        found = value(share)
        if (found > middle) == rising:
            high, at_high = share, found
        else:
            low, at_low = share, found
    return bool(abs(at_high - at_low) > gap and np.sign(at_high) != np.sign(at_low))
