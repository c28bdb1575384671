"""The ends of the range of an expression, over all tables and parameters, by mirror ascent in log p."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.numerics.operations import to_dense
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.numerics.tolerances import FEASIBLE, NEGLIGIBLE
from hypolang.records import cached_property

_STEPS, _LONGEST_STEP, _SHORTEST_STEP = 120, 8.0, 1e-7
_LOWEST_LOG = -28.0
"""A cell this small is as good as empty, and still leaves `1 - p` some digits."""
_WHOLE = 1e-4
"""An end this near a whole number, as a share of the way to it, is that number."""
_UNBOUNDED = 1e7
"""An expression that grows to this multiple of its natural size has no end."""


def _gradients(at: Evaluation, row: int) -> tuple[Floats, Floats]:
    """Returns one row's derivatives in p and in b. An average over many subjects needs no Jacobian of its terms."""
    if at.program.size == 1 and not at.program.dense:
        return at.gradients(np.ones(1))
    return to_dense(at.H[[row]])[0], to_dense(at.X[[row]])[0]


class Attainable:
    def __init__(self, program: Program, cells: Cells, p: Floats, b: Floats) -> None:
        self.program, self.cells = program, cells
        self.start = self._at(np.log(np.maximum(p, np.exp(_LOWEST_LOG))), b)

    def _at(self, x: Floats, b: Floats) -> Evaluation:
        return self.program.evaluate(self.cells.normalised(np.exp(np.clip(x, _LOWEST_LOG, -_LOWEST_LOG))), b)

    @cached_property
    def scattered(self) -> Floats:
        """Returns the values at some seeded tables, from nearly even to extreme, with one row for each table."""
        rng, sizes = np.random.default_rng(0), (len(self.cells), len(self.start.b))
        tables = ([rng.normal(0, spread, size) for size in sizes] for spread in np.geomspace(0.5, 6, 16))
        return np.array([self._at(x, b).value for x, b in tables])

    @np.errstate(all="ignore")
    def end(self, row: int, side: int, enough: float | None = None, local: bool = False) -> float | None:
        """Returns one side's extreme, or None if it is absent, cannot be told, or the expression passes `enough`.

        A `local` extreme may be exceeded elsewhere, as beyond a pole.
        """
        at, step = self.start, 1.0
        first = float(at.value[row])
        size = abs(first) + np.nan_to_num(at.sensitivity[row] + np.abs(_gradients(at, row)[1]).sum(), posinf=0)
        in_x, in_b, gain = self._direction(at, row, side)
        for _ in range(_STEPS):
            reached = at.value[row]
            if (enough is not None and side * (reached - enough) >= 0) or abs(reached) > _UNBOUNDED * size:
                return None
            if not gain > NEGLIGIBLE * size or step < _SHORTEST_STEP:
                break
            trial = self._at(np.log(at.p) + step * in_x, at.b + step * in_b)
            if np.isfinite(trial.value[row]) and side * (trial.value[row] - reached) > 0:
                if enough is not None and side * (trial.value[row] - enough) >= 0:
                    return None
                at, (in_x, in_b, gain) = trial, self._direction(trial, row, side)
                step = min(3 * step, _LONGEST_STEP if in_x.any() else np.inf)
            else:
                step /= 4
        end = float(at.value[row])
        if not np.isfinite(end) or (not local and (side * (self.scattered[:, row] - end) > _WHOLE * size).any()):
            return None
        if abs(end - round(end)) <= _WHOLE * min(abs(end - first), 1) + NEGLIGIBLE * min(size, 1):
            return float(round(end))
        # An ascent that is stuck at a kink, or still on its way, proves nothing. At a smooth top the value stops
        # changing while the slope is still the root of its rounding.
        return end if gain <= FEASIBLE * size else None

    def _direction(self, at: Evaluation, row: int, side: int) -> tuple[Floats, Floats, float]:
        """Returns a step whose largest element is one, and the most that a unit change in each unknown could gain."""
        in_p, in_b = (side * each for each in _gradients(at, row))
        fixed = self.cells.fixed_totals
        in_p = in_p - np.bincount(fixed + 1, at.p * in_p)[fixed + 1] * (fixed >= 0)
        in_p[(at.p < np.exp(_LOWEST_LOG + 1)) & (in_p < 0)] = 0
        longest = max(np.abs(in_p).max(), np.abs(in_b).max(initial=0))
        return in_p / longest, in_b / longest, float(np.abs(in_p) @ at.p + np.abs(in_b).sum())
