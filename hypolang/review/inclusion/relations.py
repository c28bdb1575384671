"""Whether one model lies within another.

A model that is affine in p, or in log p, lies within another of the same kind exactly when a random element of its
solution space does: that is the inclusion of their row spaces, tested without forming them. Any other pair is tested
on seeded tables of the one model, and the answer is called numerical.
"""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import on_layout
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.numerics.programs.program import Program
from hypolang.records import value_record
from hypolang.review.inclusion.budget import Budget, TooLarge, needs_iteration
from hypolang.review.inclusion.cell_map import CellMap
from hypolang.review.inclusion.kinks import ONE_SIDED
from hypolang.review.inclusion.regions import ModelTable, Region

Relation: TypeAlias = Literal["same", "stricter", "weaker", "different", "unknown"]
_ATTEMPTS, _DIRECT_ATTEMPTS, _FEWEST_TABLES = 32, 8, 3
_FEW_CELLS = 40
_STARTS, _AGREEING = 24, 6
_MOST_CELLS = 4_000_000


@value_record
class Finding:
    """If `holds` is None, `doubt` says why it is unknown."""

    holds: bool | None
    exact: bool = False
    doubt: str | None = None


TOO_LARGE = Finding(None, doubt="the table is too large to compare them on")


def on_all(findings: Iterable[Finding]) -> Finding:
    seen = []
    for finding in findings:
        if finding.holds is False:
            return finding
        seen.append(finding)
    return next((one for one in seen if one.holds is None), Finding(True, all(one.exact for one in seen)))


def relation_of(new_in_old: Finding, old_in_new: Finding) -> Relation:
    if new_in_old.holds is None or old_in_new.holds is None:
        return "unknown"
    if new_in_old.holds:
        return "same" if old_in_new.holds else "stricter"
    return "weaker" if old_in_new.holds else "different"


class Comparer:
    """Keeps each model's region, so that its tables are drawn once."""

    def __init__(self, budget: Budget | None = None) -> None:
        self._regions: dict[tuple[Model, Cells], Region] = {}
        self.budget = budget or Budget()

    def regions(self, one: Model, other: Model, cell_map: CellMap, whole: bool = False) -> tuple[Region, Region]:
        """Puts both regions on all cells, or on enough for the margins that the models use."""
        if one.hides_cells or other.hides_cells:
            raise TooLarge
        if whole or one.simplest.enumerates or other.simplest.enumerates:
            if one.layout.size > _MOST_CELLS:
                raise TooLarge
            here, there = cell_map.source.all_cells, cell_map.target.all_cells
        else:
            here = cell_map.source.cells(one.simplest.cells.numbers, cell_map.back.numbers(other.simplest.cells))
            there = cell_map.target.cells(cell_map.numbers(here))
        first, second = (
            self._regions.setdefault(key, Region(*key, self.budget)) for key in ((one, here), (other, there))
        )
        return first, second

    def within(self, inner: Model | None, outer: Model | None, cell_map: CellMap) -> Finding:
        """Whether `inner` lies within `outer`. None stands for the saturated model."""
        if not cell_map.same_cells:
            return Finding(False, exact=True)
        if inner is None or outer is None:
            return Finding(outer is None or outer.restrictions == 0, exact=True)
        try:
            self.budget.spend(2 + min(inner.layout.size, _MOST_CELLS) / 1000)
            return _within(*self.regions(inner, outer, cell_map), cell_map)
        except TooLarge:
            return TOO_LARGE


def mapped(p: Floats, source: Region, target: Region, cell_map: CellMap) -> tuple[Floats, Region]:
    """Maps `p` to the target, and adapts the target to that table's sample sizes."""
    moved, sizes = cell_map.map_table(source.cells, p, target.cells)
    if not target.model.pooled or (model := on_layout(target.model, cell_map.target.resized(sizes))) is target.model:
        return moved, target
    return moved, Region(model, target.cells, target.budget)


def has_kinks(*programs: Program | None) -> bool:
    """Functions with a kink can agree near one table and not near another."""
    return any(program.kinks for program in programs if program)


def same_equations(one: Region, other: Region, cell_map: CellMap) -> bool:
    """Whether both models give the same values at a random table and parameters, up to order and sign."""
    if len({sum(block.size for block in region.model.simplest.blocks) for region in (one, other)}) > 1:
        return False
    rng = np.random.default_rng(4)
    p = one.cells.normalised(rng.uniform(1, 3, len(one.cells)))
    moved, other = mapped(p, one, other, cell_map)
    first, second = (region.model.simplest.written_program(region.cells) for region in (one, other))
    if first.parameters != second.parameters:
        return False
    if has_kinks(first, second):
        return False
    b = rng.uniform(0.05, 0.3, first.parameters)
    here, there = first.evaluate(p, b), second.evaluate(moved, b)
    order = np.argsort(np.abs(here.value))
    sizes = np.abs(here.value)[order]
    with np.errstate(invalid="ignore"):
        return bool((np.abs(sizes - np.sort(np.abs(there.value))) <= 1e-13 * (sizes + here.sensitivity[order])).all())


def _within(inner: Region, outer: Region, cell_map: CellMap) -> Finding:
    # A set does not lie within one of lower dimension. The rank of implicit nonlinear equations is not relied on.
    reliable = outer.form == "parametric" or not needs_iteration(outer.model)
    if reliable and inner.model.restrictions < outer.model.restrictions:
        return Finding(False, exact=not (needs_iteration(inner.model) or needs_iteration(outer.model)))
    if not (inner.hierarchy and outer.hierarchy) and same_equations(inner, outer, cell_map):
        return Finding(True, exact=True)
    exact = cell_map.keeps_totals and inner.affine_in is not None and inner.affine_in == outer.affine_in
    if exact and inner.affine_in == "p":
        start = inner.cells.normalised(np.random.default_rng(5).uniform(1, 3, len(inner.cells)))
        tables: Iterable[ModelTable] = [ModelTable(inner.nearest_solution(start))]
    else:
        attempts = _ATTEMPTS if needs_iteration(inner.model) else _DIRECT_ATTEMPTS
        tables = inner.samples(1 if exact else attempts if len(inner.cells) <= _FEW_CELLS else attempts // 2)
    answers = []
    for table in tables:
        answers.append(fitted(*mapped(table.p, inner, outer, cell_map), table.error)[0])
        if answers[-1] is False:
            return Finding(False, exact)
        if answers.count(None) > 1:
            break
    if None in answers:
        return Finding(None, doubt="a table of one could neither be fitted by the other nor shown to lie outside it")
    if len(answers) < (1 if exact else _FEWEST_TABLES):
        return Finding(None, doubt="too few tables with positive probabilities were found in one of them")
    return Finding(True, exact) if inner.sides.are_all_seen else Finding(None, doubt=ONE_SIDED)


def fitted(p: Floats, region: Region, error: float, with_parameters: bool = False) -> tuple[bool | None, Floats]:
    """Returns whether `p` is in the region to within `error` (None if in doubt), and the fitted parameters."""
    inside, outside = 300 * error, 1e4 * error
    if region.form != "parametric":
        distance, b = region.solved(p) if with_parameters else (region.distance(p), np.zeros(0))
        return (True if distance < inside else False if distance > outside else None), b
    ends = []
    for distance, b, stalled in region.searches(p, _STARTS):
        if distance < max(inside, 1e-9):
            return True, b
        ends.append((distance, stalled))
    # A search can miss. It counts against the table only if many starts end at one minimum, clearly above zero.
    least = min(distance for distance, _ in ends)
    agreeing = sum(stalled and distance < 1.05 * least for distance, stalled in ends)
    return (False if least > 1e-4 and agreeing >= _AGREEING else None), np.zeros(0)
