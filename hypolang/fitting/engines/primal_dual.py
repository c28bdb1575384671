"""Maximum likelihood under linear constraints, by a primal-dual interior-point method (Wright, 1997).

The KKT conditions give each cell a dual variable s, a linear combination of the constraints, with p·s = n. An empty
cell has p = 0 or s = 0; Newton's method follows p·s = barrier there while the barrier shrinks.
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.fitting.boundary import vanishing_cells, with_totals_met
from hypolang.fitting.fit import InteriorPoint
from hypolang.fitting.starts.multistart import Optimum
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import sums_by
from hypolang.numerics.optimisers.barrier import LAST_BARRIER, lowered
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tolerances import NEGLIGIBLE, RANK_OF_STEP, ROUGHLY_CONVERGED, ROUNDING, VANISHED, ZERO_STATISTIC
from hypolang.sampling.sampling_model import SamplingModel

_DIVERGED = 1e-100
"""A probability below this, or a dual variable above its reciprocal, shows that no positive table is feasible."""
_DEGENERATE_COUNT = 1e-7
"""A vanishing count above this, at the last barrier, shrinks only as the barrier's square root."""


def fit_primal_dual(program: Program, counts: Floats, sampling: SamplingModel) -> Optimum | None:
    sizes, population, fixed = sampling.cell_sizes, sampling.population, sampling.fixed_totals

    def totals(values: Floats) -> Floats:
        return sums_by(fixed + 1, values)[1:]

    at = program.quickest.evaluate(np.zeros(len(counts)), np.zeros(program.parameters))
    empty, unit = counts == 0, float(counts[counts > 0].min(initial=1.0))
    even = sizes / np.bincount(population)[population]
    p = counts + empty * np.minimum(even, 0.5 * unit)
    p, duals = with_totals_met(p / sizes, fixed), np.array(sizes, float)
    barrier, earlier = float((p * duals)[empty].mean()) if empty.any() else 0.0, p
    multipliers = np.concatenate([np.zeros(program.size), totals(counts)])
    for _ in range(200):
        target = np.where(empty, barrier, counts)
        problem = LeastSquares(at.H, at.X, p / duals, fixed, RANK_OF_STEP)
        centred = target / duals
        solution = problem.solve(-at.value - at.H @ centred, 1 - totals(centred))
        if solution.conflicts.any():
            return None
        relative = (centred + solution.shift) / p - 1
        dual_relative = centred / p - relative - 1
        # The step stops short of where a probability or a dual variable would reach zero.
        step = min(1.0, 0.95 / max(-relative.min(), -dual_relative.min(), NEGLIGIBLE))
        multipliers = multipliers - step * problem.multipliers(solution)
        p, duals = p * (1 + step * relative), duals * (1 + step * dual_relative)
        if not _DIVERGED < p.min() <= p.max() < np.inf or duals.max() > 1 / _DIVERGED:
            return None
        off_centre = np.abs(p * duals / target - 1)
        if (
            step == 1
            and barrier <= LAST_BARRIER * unit
            and off_centre.max() < ROUGHLY_CONVERGED
            and target @ off_centre < ZERO_STATISTIC + ROUNDING * target.sum()
        ):
            break
        if step > 0.5 and off_centre.max() < 10:
            earlier = p if barrier > 30 * LAST_BARRIER * unit else earlier
            barrier = lowered(barrier, LAST_BARRIER * unit, 0.75 if step > 0.9 else 0.25) if empty.any() else 0.0
    else:
        return None
    vanishing = vanishing_cells(empty, np.log(p / earlier), p * sizes)
    if (p * sizes)[vanishing].max(initial=0) > _DEGENERATE_COUNT:
        # A cell with neither mass nor price vanishes only as the root of the barrier: fit again without it.
        kept = np.flatnonzero(~vanishing)
        if face := fit_primal_dual(program.on_cells(kept), counts[kept], sampling.on(kept)):
            return replace(face.with_zeros(vanishing), multipliers=multipliers)
    p = with_totals_met(np.where(vanishing, 0, p), fixed)
    interior = InteriorPoint(np.where(vanishing, VANISHED, p), solution.parameters, -1.0 * vanishing)
    return Optimum(p, interior, multipliers)
