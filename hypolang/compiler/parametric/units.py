"""Finds, in a model's equations on p, the independent counts whose distributions they give."""

import numpy as np

from hypolang.arrays import Floats, Ints, Sparse
from hypolang.compiler.layout import Cells
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.link_form import find_links, log_odds
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.numerics.operations import entry_rows, row_lengths, selection, to_sparse, with_data
from hypolang.numerics.programs.functions import LINKS
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tolerances import NEGLIGIBLE
from hypolang.records import record
from hypolang.sampling.likelihoods.linked_counts import Binomials, LinkedCounts, Logits, Multinomials, PoissonCounts


@record
class Units:
    counts: LinkedCounts
    rows: Ints
    """The equation of each predictor η, whose function of p is `slopes * (η + shifts)`."""
    slopes: Floats
    cells: Ints | None
    """The cell of each unit's outcomes, or None if these are not all of the table's cells."""
    shifts: Floats | float = 0.0


def find_units(system: System, sample: Sample) -> Units:
    """Every block of `system` must involve p."""
    cells = system.layout.all_cells
    counts, sizes, found = sample.on(cells), sample.sampling_on(cells).cell_sizes, None
    if system.separable and system.root.size:
        functions = system.functions(cells)
        if cells.layout.has_rates:
            found = _rates(functions, counts, sizes, cells)
        else:
            found = _binomials(functions, counts, cells) or _multinomials(functions, counts, cells)
    if found is None or len(found.rows) != system.root.size:
        message = "`conditional` and `~ normal` need equations that give each population's distribution or rate"
        hint = "set a `logit`, `probit` or `cloglog` of probabilities, or a `log` rate, equal to the terms"
        raise error("bad-claim", message, system.blocks[0].span, hint)
    return found


def _pattern(sums: Sparse, cells: Cells) -> Sparse | None:
    """Marks the cells of each sum, if no cell is in two, and each sum is plain or pools its populations by size."""
    if not row_lengths(sums).all() or np.bincount(sums.indices).max() > 1:
        return None
    if sums.nnz > sums.shape[0]:
        weights = sums.data / cells.sampling.cell_sizes[sums.indices]
        if not np.allclose(weights, weights[sums.indptr[entry_rows(sums)]], rtol=NEGLIGIBLE**0.5, atol=0):
            return None
    return with_data(sums, np.ones(sums.nnz))


def _rates(functions: Program, counts: Floats, exposures: Floats, cells: Cells) -> Units | None:
    if (logs := functions.logarithms(functions.output)) is None or (row_lengths(K := to_sparse(logs[0])) != 1).any():
        return None
    sums = to_sparse(logs[1])[K.indices]
    if (sums.data <= 0).any() or (pattern := _pattern(sums, cells)) is None:
        return None
    own = sums.indices if sums.nnz == sums.shape[0] == len(cells) else None
    units = PoissonCounts((pattern @ counts)[:, None], pattern @ exposures)
    return Units(units, np.arange(functions.size), K.data, own, np.log(sums @ np.ones(len(cells))))


def _binomials(functions: Program, counts: Floats, cells: Cells) -> Units | None:
    if (found := log_odds(functions)) is None:
        return None
    name, rows, slopes, above, below = found
    if (
        not (row_lengths(above).all() and row_lengths(below).all())
        or np.bincount(above.indices, minlength=len(cells))[below.indices].any()
    ):
        return None
    if (above.data <= 0).any() or (below.data <= 0).any():
        return None
    own = None
    if above.nnz == below.nnz == len(rows):
        pairs = np.column_stack([above.indices, below.indices])
        is_sound = (above.data == below.data).all() and np.bincount(pairs.ravel()).max() == 1
        is_sound = is_sound and (cells.population[above.indices] == cells.population[below.indices]).all()
        own = pairs.ravel() if pairs.size == len(cells) == 2 * len(cells.layout.populations) else None
    else:
        populations = selection(cells.population, len(cells.layout.populations))
        differ = (above @ populations != 0) != (below @ populations != 0)
        is_sound = _pattern(above + below, cells) is not None and not differ.nnz
    if not is_sound:
        return None
    outcomes = np.column_stack([with_data(sums, np.ones(sums.nnz)) @ counts for sums in (above, below)])
    return Units((Logits if name == "logit" else Binomials)(outcomes, LINKS[name]), rows, slopes, own)


def _multinomials(functions: Program, counts: Floats, cells: Cells) -> Units | None:
    if (links := find_links(functions, cells)) is None:
        return None
    units = Multinomials(counts.reshape(-1, cells.layout.profiles), links.inverse, links.of)
    return Units(units, links.rows, links.slopes, np.arange(len(cells)))
