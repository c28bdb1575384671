"""Records which sides of each kink a comparison has seen.

`0.5 - p_1` and `abs(p_1 - 0.5)` agree on every table with p_1 below a half. So agreement counts as evidence only once
tables on both sides of every kink have been tried.
"""

import numpy as np

from hypolang.arrays import Bools
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import RANK_AFTER_SOLVE

ONE_SIDED = "no table was found on the other side of a corner of `abs`, `max` or `min`"


class KinkSides:
    """It follows one system of equations from table to table."""

    def __init__(self) -> None:
        self._seen: dict[int, Bools] = {}

    def note(self, at: Evaluation) -> None:
        for slot in at.program.kinks:
            argument = at.values[slot]
            # A model may hold an argument at the kink itself, which then has no sides.
            margin = RANK_AFTER_SOLVE * max(np.abs(argument).max(initial=0), at.p.mean())
            sides = np.array([argument > -margin, argument < margin])
            if at.jacobians_in_p[slot] is None:
                # The lowest score is always below a change point, so it is enough that some score is on each side.
                sides = np.asarray(sides.any(1, keepdims=True))
            self._seen[slot] = sides | self._seen.get(slot, False)

    @property
    def are_all_seen(self) -> bool:
        return all(sides.all() for sides in self._seen.values())
