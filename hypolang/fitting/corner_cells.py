"""The cells fitted as zero that must not be held there when a `given` test is counted, or an error estimated.

Let p = a_k + d [j = new], and let one stratum have no events. Under d = 0 both of its cells are fitted as zero. Holding
them there in the wider model too would force d = 0, and leave nothing to test, although the other strata estimate d.

Such a corner shows itself in cells that are zero twice over: under the stricter model, each is zero once the others
are. They are *freed*. A freed cell's probability is one more parameter, taken from the rest of its population, so it
takes up the equation that it is in and fixes nothing else. In a model of logarithms every vanishing cell is so already.
"""

import numpy as np
from scipy import linalg

from hypolang.arrays import Bools, Floats, Ints, Matrix, Sparse
from hypolang.compiler.layout import Cells
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import keep_entries, magnitudes, scale_columns, to_sparse, totals
from hypolang.numerics.tolerances import NEGLIGIBLE, RANK_NEAR_BOUNDARY


def at_used_levels(cells: Cells, positive: Bools) -> Ints:
    """Returns the zero cells, without those of a level that is zero everywhere, which is no stratum's corner."""
    chosen = ~positive
    for levels in cells.codes:
        chosen &= np.isin(levels, levels[positive])
    return np.flatnonzero(chosen)


def freeing_columns(H: Matrix, p: Floats, fixed_totals: Ints, freed: Ints) -> Sparse:
    """Returns the derivatives along a move of probability into each freed cell from the whole of its fixed total."""
    H, members = to_sparse(H), totals(fixed_totals, int(fixed_totals.max()) + 1)
    whole = scale_columns(members, p).T @ members[:, freed]
    columns = to_sparse(H[:, freed] - H @ whole)
    sizes = magnitudes(H[:, freed]) + magnitudes(H) @ whole
    if not columns.nnz:
        return columns
    return keep_entries(columns, np.abs(columns.data) > NEGLIGIBLE * sizes[columns.tocoo().coords])


def held_by_others(problem: LeastSquares, count: int) -> Bools:
    """Marks those of the problem's last `count` parameters that cannot move while the rest of them stand still."""
    moves = np.hstack([problem.parameter_factor, problem.undetermined])[-count:] / problem.units[-count:, None]
    if not moves.size:
        return np.ones(count, bool)
    basis, lengths, _ = linalg.svd(moves, full_matrices=False)
    leverage = (basis[:, lengths > RANK_NEAR_BOUNDARY] ** 2).sum(1)
    return np.asarray(leverage < 1 - RANK_NEAR_BOUNDARY)


def beyond_own_parameters(problem: LeastSquares, count: int) -> Bools:
    """Marks those of the last `count` parameters that have no value, but get one once the later of them are held.

    Holding one zero cell of a stratum fixes the stratum's own parameter. Holding a second would fix a shared one.
    """
    open_moves = problem.undetermined[-count:] / problem.units[-count:, None]
    found: Bools = np.asarray(open_moves.any(1))
    for row in np.flatnonzero(found)[::-1]:
        if (length := np.linalg.norm(open_moves[row])) > RANK_NEAR_BOUNDARY:
            found[row], held = False, open_moves[row] / length
            open_moves = open_moves - np.outer(open_moves @ held, held)
    return found


def only_restores_variance(held: LeastSquares, freed: LeastSquares, count: int) -> bool:
    """Whether every direction that freeing adds is one in which the model's `count` parameters had no variance.

    Any other direction takes up an equation that the data inform, as an empty profile would in a model of margins.
    """
    before, after = (
        np.count_nonzero(linalg.svdvals(each.parameter_factor[:count] / each.units[:count, None]) > RANK_NEAR_BOUNDARY)
        for each in (held, freed)
    )
    return bool(0 < after - before == freed.free_parameters - held.free_parameters)
