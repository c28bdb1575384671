"""Maximum likelihood, in closed form, where each equation states one cell's probability: a test of given proportions.

The other cells of a population share what is left in proportion to their counts. No iteration stands between a stated
1e-30 and the fit.
"""

import numpy as np

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.engines.engine import Engine, Failure, zero_likelihood
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.starts.multistart import Optimum
from hypolang.numerics.operations import reciprocal, row_lengths, sums_by
from hypolang.numerics.tolerances import LAST_PLACE, NEGLIGIBLE, ROUNDING


def _accepts(model: Model) -> bool:
    system = model.simplest
    if system.form != "linear" or system.arrays or not system.enumerates or system.cells.fixed_totals.min() < 0:
        return False
    A = system.program(system.cells).output.A
    return A is not None and bool((row_lengths(A) == 1).all()) and np.bincount(A.indices, minlength=1).max() == 1


def _fit(model: Model, sample: Sample) -> Fit | Failure:
    cells = model.simplest.cells
    output, counts, total = model.simplest.program(cells).output, sample.on(cells), cells.fixed_totals
    assert output.A is not None
    stated = output.A.indices
    p, free = np.zeros(len(cells)), np.ones(len(cells), bool)
    p[stated], free[stated] = -output.constant / output.A.data, False
    # Beyond a tail that fades away, a remainder that is lost in rounding is more of that tail. Otherwise it is zero.
    room, fading = 1 - sums_by(total, p), sums_by(total, p * (p < NEGLIGIBLE)) > 0
    room = np.where(fading, np.maximum(room, LAST_PLACE), np.where(room > ROUNDING, room, 0))
    ruled_out = np.where(free, room[total] == 0, p <= 0)
    if counts[ruled_out].any():
        raise zero_likelihood(cells, ruled_out & (counts > 0))
    seen = sums_by(total, counts * free)
    shares = free * np.where(seen[total] > 0, counts, 1)
    p += (room * reciprocal(sums_by(total, shares)))[total] * shares
    multipliers = (counts * reciprocal(p) - (seen * reciprocal(room))[total])[stated] / output.A.data
    found = Optimum(p[p > 0], InteriorPoint(p[p > 0], np.zeros(0)), multipliers).with_zeros(p <= 0)
    fit = found.as_fit(model, sample)
    fit.ruled_out = ruled_out if ruled_out.any() else None
    return fit


STATED_CELLS = Engine("closed form", _accepts, _fit)
