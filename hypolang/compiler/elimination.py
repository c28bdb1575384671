"""The constraints of a log-linear model that do not involve certain cells, however the model was spelt.

With each logarithm of those cells made a free unknown, what still restricts the table is just the combinations of the
equations in which they cancel. So log(p_2 / p_1) = b and log(p_3 / p_2) = b leave log(p_3 / p_1) = 2 b without cell 2.
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Bools
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.graph import Affine, Apply, Margin, Node, Unknowns
from hypolang.compiler.lowering.grid import to_affine
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.numerics.operations import keep_entries, magnitudes


def with_logs_eliminated(model: Model, layout: Layout) -> Model:
    """Restates `model` on a layout that excludes more cells."""
    free: dict[Node, Unknowns] = {}

    def freed(block: Block) -> Block:
        whole = to_affine(block.grid)
        terms = dict(whole.terms)
        for log, matrix in whole.terms.items():
            if isinstance(log, Apply) and (lost := ~_is_alive(log.argument, layout)[matrix.indices]).any():
                unknowns = free.setdefault(log, Unknowns(log.size, (f"empty@{len(free)}", ()), (), False, True))
                terms[log], terms[unknowns] = keep_entries(matrix, ~lost), keep_entries(matrix, lost)
        return replace(block, grid=block.grid.holding(Affine(whole.size, terms, whole.constant)))

    def reduced(model: Model) -> Model:
        parent = reduced(model.parent) if model.parent else None
        blocks = tuple(map(freed, model.simplest.blocks))
        system = System(layout, blocks, (*model.simplest.arrays, *free.values()))
        return replace(model, parent=parent, written=system, simplest=system, pooled=False, collapsed=None, counts=None)

    return reduced(model)


def _is_alive(cells: Node, layout: Layout) -> Bools:
    """Which elements of a margin, or of sums of margins, hold a cell that `layout` does not exclude."""
    if isinstance(cells, Margin):
        alive = layout.margin(cells.kept).alive
        return np.ones(cells.size, bool) if alive is None else alive
    assert isinstance(cells, Affine)
    parts = (magnitudes(matrix) @ _is_alive(margin, layout) for margin, matrix in cells.terms.items())
    return np.asarray(sum(parts, np.zeros(cells.size)) > 0)
