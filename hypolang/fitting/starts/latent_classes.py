"""Starts for a model with latent responses: the maxima that EM reaches from many random tables."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.product_cells import ProductLayout, tables_of
from hypolang.compiler.layout import Layout
from hypolang.fitting.engines.cell_sum_search import least_count
from hypolang.fitting.engines.em import Em
from hypolang.records import record
from hypolang.sampling.observation.cell_sums import CellSums
from hypolang.sampling.observation.patterns import Patterns

_STARTS_A_CLASS, _MOST_STARTS = 10, 120
_AGREEING = 5
"""Unless all starts agree, their number grows until this many reach the highest maximum."""
_SPREADS = (1.0, 2.5)
_CHEAP = 200
"""With fewer profiles times classes than this, all the further starts cost little more than a few."""
_BARRIER = 1e-3
"""A larger barrier can reverse the order of two maxima, if one has more probabilities at zero."""
_SAME_MAXIMUM = 2e-3
_MOST_RIVALS = 5
_SAME_TABLE = 1e-2


def cell_sums(layout: Layout, patterns: Patterns) -> CellSums:
    return CellSums(tables_of(layout), layout.response_shape, layout.latent, patterns)


def locally_independent(layout: Layout) -> ProductLayout:
    """The plain latent class model on the responses of `layout`, with the classes' sizes free in each population."""
    responses, factors = layout.frame.responses, frozenset(factor.name for factor in layout.frame.factors)
    latent = frozenset(responses[k].name for k in layout.latent)
    items = (frozenset([responses[k].name]) for k in layout.kept if not responses[k].is_latent)
    return ProductLayout.of(layout, [(latent, factors), *((item, latent) for item in items)])


@record
class Maxima:
    """The maxima that the starts led to, the highest first."""

    em: Em
    barrier: float
    theta: Floats
    values: Floats
    notes: list[str]

    def rivals(self) -> Floats:
        """One table for each maximum that could be the highest once the barrier is gone."""
        is_distinct = np.diff(self.values, prepend=np.inf) < -_SAME_MAXIMUM
        # The barrier costs each entry about its own size times the entry's logarithm.
        is_near = self.values >= self.values[0] + self.barrier * np.log(self.barrier) * self.theta.shape[1]
        return np.asarray(self.theta[is_distinct & is_near][:_MOST_RIVALS])

    def labellings(self, most: int) -> list[Floats]:
        """Distinct tables, which may be one maximum with its classes in different orders."""
        found: list[Floats] = []
        for theta in self.theta:
            if len(found) < most and all(np.abs(theta - other).max() > _SAME_TABLE for other in found):
                found.append(theta)
        return found


def random_tables(em: Em, count: int, rng: np.random.Generator) -> Floats:
    """Every other table is uneven, so that a small class with extreme probabilities can be found."""
    spreads = np.resize(_SPREADS, count)[:, None]
    return em.normalised(np.exp(rng.normal(0, spreads, (count, em.sums.size))))


def em_maxima(layout: Layout, sums: CellSums, at_least: int = 0) -> Maxima:
    em, rng = Em(sums, layout.all_cells.population), np.random.default_rng(0)
    barrier = _BARRIER * least_count(sums)
    count = max(_STARTS_A_CLASS, at_least) if sums.classes > 1 else 1
    theta, values, settled = np.zeros((0, sums.size)), np.zeros(0), np.zeros(0, bool)
    while True:
        climbs = em.climb(random_tables(em, count, rng), barrier, values.max(initial=-np.inf))
        theta, values = np.vstack([theta, climbs.theta]), np.append(values, climbs.values)
        settled, agreeing = np.append(settled, climbs.settled), values > values.max() - _SAME_MAXIMUM
        is_enough = agreeing.sum() >= _AGREEING and len(values) >= min(_STARTS_A_CLASS * sums.classes, _MOST_STARTS)
        if agreeing.all() or is_enough or len(values) >= _MOST_STARTS:
            break
        left = _MOST_STARTS - len(values)
        count = left if len(sums.patterns) * sums.classes < _CHEAP else min(3 * len(values), left)
    notes, order = [], np.argsort(-values, kind="stable")
    if (settled & ~agreeing).any():
        gap = 2 * (values.max() - values[settled & ~agreeing].max())
        notes.append(
            f"The {len(values)} starts disagree: {agreeing.sum()} reached this fit, "
            f"which is better than the next by about {gap:.2g}."
        )
    return Maxima(em, barrier, theta[order], values[order], notes)
