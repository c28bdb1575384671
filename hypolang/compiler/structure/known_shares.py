"""Finds whether a model says only how some totals are shared out, in known proportions.

Cells that the model does not tell apart make a *pool*, and pools whose ratios it fixes make an *orbit*. Given the total
of each orbit, its pools are then multinomial with no unknowns.

For `p[yes] = 0.35` the pools are `yes` and all the rest, in one orbit: the binomial test. For `p_ij = p_ji` each pair
of opposite cells is an orbit with equal shares: the tests of McNemar and Bowker. Where the two triangles of a square
table are said to be equally likely, they are the pools of an orbit: the sign test.
"""

from itertools import islice

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.compiler.structure.generic_tables import SAME
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import sums_by
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import RANK_AT_FIT
from hypolang.records import record


@record
class KnownShares:
    cells: Cells
    """The cells of the table summed over the responses that the model ignores."""
    pool: Ints
    orbit: Ints
    shares: Floats
    """Each pool's share of its orbit."""

    @property
    def has_unknowns(self) -> bool:
        """Whether some population has several orbits, whose totals are then conditioned on."""
        return int(self.orbit.max()) + 1 > len(self.cells.layout.populations)

    def pools_of(self, cells: Cells) -> Ints:
        return self.pool[np.searchsorted(self.cells.numbers, cells.within(self.cells.layout.kept))]


def find_known_shares(model: Model) -> KnownShares | None:
    system = (model.collapsed or model).simplest
    if not system.enumerates:
        return None
    # Nonlinear equations may hold on several separate surfaces.
    points = list(islice(generic_points(system), 3 if system.form == "linear" else 6))
    if len(points) < 3:
        return None
    cells, rng = system.cells, np.random.default_rng(0)
    pool = _alike(cells.population, [_normal_vector(point.at, cells, rng) for point in points])
    first, *others = (sums_by(pool, point.p) for point in points)
    population = cells.population[np.unique(pool, return_index=True)[1]]
    orbit = _alike(population, [np.log(other / first) for other in others])
    # These shares hold throughout the model, so they are the model if they restrict as much.
    if len(orbit) - (orbit.max() + 1) != model.restrictions:
        return None
    return KnownShares(cells, pool, orbit, first / sums_by(orbit, first)[orbit])


def _normal_vector(at: Evaluation, cells: Cells, rng: np.random.Generator) -> Floats:
    """A random direction at right angles to the model. Probability moves freely between cells that are equal in it."""
    problem = LeastSquares(at.H, at.X, at.p, cells.fixed_totals, RANK_AT_FIT)
    normal: Floats = problem.solve(at.H @ (at.p * rng.normal(size=len(at.p)))).shift / at.p
    return normal


def _alike(groups: Ints, keys: list[Floats]) -> Ints:
    """Splits `groups` until each has one value of every key, and numbers the parts."""
    groups = groups.copy()
    for key in keys:
        order = np.lexsort((key, groups))
        apart = (np.diff(groups[order]) > 0) | (np.diff(key[order]) > SAME)
        groups[order] = np.concatenate([[0], np.cumsum(apart)])
    return groups
