"""Checks that two forms of one model give the same Wald statistic."""

import math
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.review.inclusion.cell_map import CellMap
from hypolang.review.inclusion.regions import Region
from hypolang.review.inclusion.relations import Comparer, mapped, same_equations

_MOST_CELLS = 3000


def wald_agrees(old: Model, new: Model, cell_map: CellMap) -> bool | None:
    """Compares at a random table, or returns None if it cannot."""
    if old.written.form == new.written.form == "linear" or not old.restrictions:
        return True
    if old.layout.size > _MOST_CELLS:
        flat = all(model.written is model.simplest and model.hierarchy for model in (old, new))
        return flat or _written_alike(old, new, cell_map) or None
    if "parametric" in (old.written.form, new.written.form):
        return _written_alike(old, new, cell_map) or None
    before, after = Region(old, old.layout.all_cells), Region(new, cell_map.target.all_cells)
    p = before.cells.normalised(np.random.default_rng(6).uniform(1, 3, len(before.cells)))
    moved, after = mapped(p, before, after, cell_map)
    sizes = old.layout.sizes, cell_map.map_table(before.cells, p, after.cells)[1]
    one, other = _statistic(before, p, sizes[0]), _statistic(after, moved, sizes[1])
    if math.isnan(one) or math.isnan(other):
        return None
    return math.isclose(one, other, rel_tol=1e-7)


def _written_alike(old: Model, new: Model, cell_map: CellMap) -> bool:
    regions = Comparer().regions(replace(old, simplest=old.written), replace(new, simplest=new.written), cell_map)
    return same_equations(*regions, cell_map)


def _statistic(region: Region, p: Floats, sizes: Floats) -> float:
    """Returns infinity if Wald's statistic is not unique, as the invariant minimum χ₁² is then reported."""
    found = region.model.written.linearised_at(region.cells, p * sizes[region.cells.population])
    if found is None:
        return math.nan
    return found.solution.minimum if found.problem.df == region.model.restrictions else math.inf
