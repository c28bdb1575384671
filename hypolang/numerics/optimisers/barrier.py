"""The central path of a log barrier (Fiacco and McCormick, 1968), which every fit on the boundary follows.

The barrier is a small count in each cell that may vanish, given here as a share of the smallest observed count or of
one. It falls a hundredfold at each stage. A cell that is zero in the limit falls with it, and the others stand still.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

from hypolang.numerics.tolerances import BARRIER_ACCURACY, DECREMENT_GOAL

FALL = 100.0
LAST_BARRIER = 1e-10
"""This barrier leaves no trace in a statistic. A search whose equations have fewer digits stops sooner."""

Point = TypeVar("Point")


def lowered(barrier: float, last: float, stages: float = 1.0) -> float:
    """Returns the next barrier. A primal-dual method takes one step at each, and need not go by whole stages."""
    following = float(barrier / FALL**stages)
    # Without this margin, rounding could add a stage that is all but the last.
    return following if following > 1.01 * last else last


def central_path(
    point: Point, solve: Callable[[Point, float, float], Point | None], first: float, last: float = LAST_BARRIER
) -> Iterator[Point]:
    """Yields the minimum at each barrier from `first` to `last`, for as long as one is found.

    `solve` takes the previous minimum, the barrier and the Newton decrement to reach.
    """
    barrier = first
    while True:
        goal = DECREMENT_GOAL if barrier == last else max(BARRIER_ACCURACY * barrier, DECREMENT_GOAL)
        if (found := solve(point, barrier, goal)) is None:
            return
        yield found
        if barrier == last:
            return
        point, barrier = found, lowered(barrier, last)
