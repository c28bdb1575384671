"""Column generation (Dantzig and Wolfe, 1960), for a table too large to list.

An unlisted cell should get probability if its reduced cost, the gradient of the Lagrangian in it, is negative. That
gradient is a sum of one term a margin, so its least value over all cells is found by variable elimination.
"""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Ints
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.graph import Margin


def cheapest_cells(layout: Layout, gradients: Mapping[Margin, Floats]) -> tuple[Floats, Ints]:
    """Returns each population's least Σ slopes over all cells, and the cell that attains it with its neighbours.

    The sum has one term a margin, so the responses are minimised out one at a time.
    """
    count, shape = len(layout.populations), layout.response_shape
    terms = [
        s.reshape(count, *(n if k in margin.kept else 1 for k, n in enumerate(shape)))
        for margin, s in gradients.items()
    ]
    if layout.excluded is not None:
        places = tuple(code % size for code, size in zip(layout.factor_codes, layout.excluded.shape, strict=False))
        terms.append(np.where(layout.excluded[places] if places else layout.excluded[None], np.inf, 0))
    choices = []
    for axis in range(1, len(shape) + 1):
        involved = [term for term in terms if term.shape[axis] > 1] or [np.zeros((1,) * (len(shape) + 1))]
        limits.CELLS.check(math.prod(map(max, *(term.shape for term in (involved[0], *involved)))))
        joint = reduce(np.add, involved)
        choices.append(joint.argmin(axis, keepdims=True))
        terms = [term for term in terms if term.shape[axis] == 1] + [joint.min(axis, keepdims=True)]
    codes = [np.arange(count), *(np.zeros(count, int) for _ in shape)]
    for axis, choice in reversed(list(enumerate(choices, 1))):
        codes[axis] = choice[tuple(code % size for code, size in zip(codes, choice.shape, strict=True))]
    best = np.ravel_multi_index(codes, (count, *shape))
    strides = [math.prod(shape[k + 1 :]) for k in range(len(shape))]
    neighbours = [
        best[:, None] + (np.arange(n) - code[:, None]) * step
        for n, code, step in zip(shape, codes[1:], strides, strict=True)
    ]
    return np.broadcast_to(reduce(np.add, terms).ravel(), count), np.concatenate(neighbours, axis=1)
