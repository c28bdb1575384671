"""Operations on arrays that hold one table in each row."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hypolang.arrays import Floats, Ints

CHUNK_ENTRIES = 2**21


def distinct(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Returns the first position of each distinct row, and each row's kind."""
    rows = np.ascontiguousarray(rows)
    # Sorting one number a row is many times quicker than sorting the rows.
    keys = np.einsum("tc,c->t", rows, np.random.default_rng(0).uniform(1, 2, rows.shape[1]))
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) < len(rows) and (rows[first[kind]] != rows).any():
        _, first, kind = np.unique(rows, return_index=True, return_inverse=True, axis=0)
    return first, kind


def in_pieces(compute: Callable[[Floats], Floats], tables: Floats, entries: int) -> Floats:
    """Runs `compute` on few enough tables at a time that arrays with `entries` per table stay small."""
    step = max(CHUNK_ENTRIES // max(entries, 1), 1)
    with np.errstate(all="ignore"):
        return np.concatenate([compute(tables[start : start + step]) for start in range(0, len(tables), step)])


def branches(widths: Ints) -> tuple[Ints, Ints]:
    """Splits each row into `widths` rows, and returns each new row's parent and place among its siblings."""
    parents = np.repeat(np.arange(len(widths)), widths)
    return parents, np.arange(len(parents)) - (np.cumsum(widths) - widths)[parents]


def solve_each(matrices: Floats, right: Floats) -> Floats:
    """The solution is NaN for a singular or non-finite matrix."""
    usable = np.asarray(np.isfinite(matrices).all((1, 2)))
    matrices = np.where(usable[:, None, None], matrices, np.eye(matrices.shape[1])) if not usable.all() else matrices
    try:
        solved = np.linalg.solve(matrices, right[..., None])[..., 0]
    except np.linalg.LinAlgError:
        usable &= np.linalg.slogdet(matrices)[0] != 0
        solved = np.zeros(right.shape)
        solved[usable] = np.linalg.solve(matrices[usable], right[usable, :, None])[..., 0]
    return np.where(usable[:, None], solved, np.nan)
