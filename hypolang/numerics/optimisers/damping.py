"""The damping of Levenberg (1944) and Marquardt (1963), which rises until a step succeeds, and then falls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from hypolang.numerics.tolerances import SOLVE_NOISE

Point = TypeVar("Point")
_AFTER_GOOD_STEP = 0.2


@dataclass
class Damping:
    value: float
    most: float
    least: float = SOLVE_NOISE
    after_poor_step: float = 2.0
    after_failure: float = 8.0

    def step(self, attempt: Callable[[float], tuple[Point, bool] | None]) -> Point | None:
        """Returns the first point that `attempt` accepts, or None with the damping unchanged if it accepts none.

        For a damping, `attempt` gives a better point and whether the step was as good as predicted, or else None.
        """
        value = self.value
        while value < self.most:
            if found := attempt(value):
                point, is_good = found
                self.value = max(value * (_AFTER_GOOD_STEP if is_good else self.after_poor_step), self.least)
                return point
            value *= self.after_failure
        return None
