"""Sorts the tables of a batch into kinds that get the same `small-sample` warning, so that one can stand for each."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.inference.checks.small_samples import are_thin, has_enough_for_given, is_below, restricts_each_cell
from hypolang.inference.checks.unseen_cells import DECISIVE_SHIFT
from hypolang.numerics.batches import in_pieces
from hypolang.numerics.operations import totals
from hypolang.numerics.tolerances import ROUNDING, VANISHED


def warning_marks(model: Model, method: str, tables: Floats, fitted: Floats) -> Floats:
    """Returns, with a row for each table, all that the warning depends on. `fitted` are the counts by `ml`."""
    cells, total = model.layout.all_cells, tables.sum(1)
    if method in ("wald", "minchi"):
        small = _small_counts(_effective_counts(model.written, cells, tables, tables))
        return np.column_stack([small, _hang_on_empty_cells(model.written, cells, tables)])
    if core := model.collapsed:
        own = core.layout.all_cells
        adding = totals(np.searchsorted(own.numbers, cells.within(core.layout.kept)), len(own)).T
        model, cells, tables, fitted = core, own, tables @ adding, fitted @ adding
    positive = np.count_nonzero(fitted, axis=1)
    by_cell = restricts_each_cell(model, cells)
    counts = fitted if by_cell else _effective_counts(model.simplest, cells, tables, fitted)
    enough = has_enough_for_given(model, cells, positive, total)
    return np.column_stack([_small_counts(counts), enough, are_thin(positive, total)])


def _small_counts(counts: Floats) -> Floats:
    """A count of zero stands for a cell or a function that is left out."""
    used = counts > 0
    return np.column_stack([used.sum(1), (used & is_below(counts, 5)).sum(1), (used & is_below(counts, 1)).any(1)])


def _hang_on_empty_cells(system: System, cells: Cells, tables: Floats) -> Floats:
    """Marks the tables that may get `unseen_cells_warning`."""
    marks, rows = np.zeros(len(tables)), np.flatnonzero(~tables.all(1))
    if len(rows):
        program, same = system.program(cells).as_dense(), 1.0 * (cells.population[:, None] == cells.population)

        def some(counts: Floats) -> Floats:
            sizes = (counts @ same)[:, None]
            p = counts[:, None] / sizes
            H = program.evaluate(np.maximum(p[:, 0], VANISHED), np.zeros(program.parameters)).H
            squares = ((H - (H * p) @ same) / sizes) ** 2
            variances, shifts = (squares * p * sizes).sum(2), (squares * (p == 0)).max(2)
            return np.asarray(
                ((shifts > DECISIVE_SHIFT**2 * variances) & (variances > ROUNDING * shifts)).any(1), float
            )

        marks[rows] = in_pieces(some, tables[rows], 4 * program.size * len(cells))
    return marks


def _effective_counts(system: System, cells: Cells, tables: Floats, counts: Floats) -> Floats:
    """Does `effective_counts` for many tables, whose proportions are those of `counts`."""
    program = system.program(cells).as_dense()
    same = 1.0 * (cells.population[:, None] == cells.population)

    def some(both: Floats) -> Floats:
        sizes = both[:, 0] @ same
        p = (both[:, 1] / sizes)[:, None]
        H = program.evaluate(np.maximum(p[:, 0], VANISHED), np.zeros(program.parameters)).H
        means, weights = (H * p) @ same, p / sizes[:, None]
        squares = (H - means) ** 2
        second, fourth = (squares * weights).sum(2), (squares**2 * weights / sizes[:, None] ** 2).sum(2)
        return np.where(second > ROUNDING * (means**2 * weights).sum(2), second**2 / fourth, 0)

    return in_pieces(some, np.stack([tables, counts], axis=1), 4 * program.size * len(cells))
