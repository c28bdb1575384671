"""Predicts the items of a latent class model whose classes alone depend on the factors and covariates.

In a population x that nobody was observed in, P(items | x) = Σ P(z | x) P(items | z). The first factor comes from the
model's parameters. The second is the same in every population, so it is read from the pool of those observed.
"""

import math

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats
from hypolang.compiler.hidden.product_cells import ProductLayout
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.arithmetic import multiply, reciprocal
from hypolang.compiler.lowering.graph import Affine
from hypolang.compiler.lowering.grid import Grid, add
from hypolang.compiler.lowering.probabilities import Predict
from hypolang.compiler.lowering.standardisation import ROW


def with_items(predict: Predict, layout: Layout) -> Predict:
    """Returns `predict` as it is for any other model."""
    latent = tuple(k for k in layout.latent if k in layout.kept)
    if not (isinstance(layout, ProductLayout) and latent and _only_classes_vary(layout)):
        return predict

    def of_items(targets: Layout, kept: tuple[int, ...], events: Floats) -> list[tuple[Grid, Bools]]:
        if set(kept) <= set(latent):
            return predict(targets, kept, events)
        both, count = tuple(sorted({*kept, *latent})), len(targets.populations)
        classes = np.eye(math.prod(layout.response_shape[k] for k in latent))
        sizes, members = predict(targets, latent, classes), _within(classes, latent, both, layout)
        nothing = Grid.known(np.zeros(count), {ROW: count})

        def pooled(cells: Floats) -> Grid:
            row = sparse.csr_array(np.kron(layout.sizes / layout.sizes.sum(), cells)[None])
            return nothing.picking(Affine(1, {layout.margin(both): row}, np.zeros(1)), np.zeros(count, int))

        scaled = [multiply(size, reciprocal(pooled(own))) for (size, _), own in zip(sizes, members, strict=True)]
        is_fixed, found = np.all([known for _, known in sizes], axis=0), []
        for event in _within(events, kept, both, layout):
            in_classes = zip(scaled, event * members, strict=True)
            parts = (multiply(size, pooled(own)) for size, own in in_classes if own.any())
            found.append((add(nothing, *parts).times(1.0 * is_fixed), is_fixed))
        return found

    return of_items


def _only_classes_vary(layout: ProductLayout) -> bool:
    latent = set(layout.latent)
    return all(
        latent >= set(table.responses) if latent & set(table.children) else not table.factors for table in layout.tables
    )


def _within(sets: Floats, margin: tuple[int, ...], wider: tuple[int, ...], layout: Layout) -> Floats:
    """Turns sets of a margin's cells, one a row, into the same sets of a wider margin's cells."""
    shape = [layout.response_shape[k] for k in wider]
    own = sets.reshape(len(sets), *(size if k in margin else 1 for k, size in zip(wider, shape, strict=True)))
    return np.broadcast_to(own, (len(sets), *shape)).reshape(len(sets), -1)
