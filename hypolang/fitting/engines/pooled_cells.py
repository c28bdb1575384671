"""Maximum likelihood, in closed form, where each cell equals one parameter: homogeneity, within strata or overall.

The cells that share a parameter are pooled. Their common probability is their count over the sizes of their samples,
so `p_ji = b_i` gives b_i = n_+i / n. The Lagrange multiplier of a cell's equation is then n / p less its sample's size.
"""

from weakref import WeakKeyDictionary

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.engines.engine import Engine, Failure
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.starts.multistart import Optimum
from hypolang.numerics.operations import row_lengths, sums_by
from hypolang.numerics.tolerances import NEGLIGIBLE
from hypolang.records import record


@record
class _Pools:
    """Equation r is weights[r] * (p[cells[r]] - scales[k] * b[k]) = 0, with k = parameters[r]."""

    cells: Ints
    parameters: Ints
    weights: Floats
    scales: Floats


_FOUND: WeakKeyDictionary[Model, _Pools | None] = WeakKeyDictionary()


def _pools(model: Model) -> _Pools | None:
    try:
        return _FOUND[model]
    except KeyError:
        return _FOUND.setdefault(model, _find(model))


def _find(model: Model) -> _Pools | None:
    system = model.simplest
    if system.form != "linear" or len(system.arrays) != 1 or not system.enumerates:
        return None
    output = system.program(system.cells).output
    A, X = output.A, output.X
    if A is None or X is None or output.constant.any() or A.shape[0] != A.shape[1]:
        return None
    if (row_lengths(A) != 1).any() or (row_lengths(X) != 1).any() or np.bincount(A.indices).max() > 1:
        return None
    ratios, scales = -X.data / A.data, np.ones(X.shape[1])
    scales[X.indices] = ratios
    return _Pools(A.indices, X.indices, A.data, scales) if (scales[X.indices] == ratios).all() else None


def _fit(model: Model, sample: Sample) -> Fit | Failure:
    """Verification rejects this fit where the pools do not give the fixed totals, as in an incomplete design."""
    pools, cells = _pools(model), model.simplest.cells
    assert pools
    counts, sizes = sample.on(cells)[pools.cells], sample.sampling_on(cells).cell_sizes[pools.cells]
    pooled = sums_by(pools.parameters, counts, len(pools.scales))
    if not pooled.all():
        return Failure("")
    shares, p = pooled / sums_by(pools.parameters, sizes), np.empty(len(counts))
    p[pools.cells] = by_equation = shares[pools.parameters]
    multipliers = (counts / by_equation - sizes) / pools.weights
    return Optimum(p, InteriorPoint(p, shares / pools.scales), multipliers).as_fit(model, sample)


def is_pooled_maximum(fit: Fit) -> bool:
    """Whether the cells of each pool share their parameter and fit its count, which is their sufficient statistic."""
    if fit.model.hides_cells or fit.system is not fit.model.simplest or (pools := _pools(fit.model)) is None:
        return False
    if len(fit.p) != len(pools.cells):
        return False
    p, counts = fit.p[pools.cells], fit.counts[pools.cells]
    is_shared = np.abs(p - (pools.scales * fit.found.b)[pools.parameters]) < NEGLIGIBLE * p
    gaps = sums_by(pools.parameters, counts - fit.expected[pools.cells])
    return bool(is_shared.all() and (np.abs(gaps) < NEGLIGIBLE * sums_by(pools.parameters, counts)).all())


POOLED_CELLS = Engine("pooled closed form", lambda model: _pools(model) is not None, _fit)
