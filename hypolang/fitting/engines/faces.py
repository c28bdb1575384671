"""Maximum likelihood for a hypothesis that rules some cells out, like `p_4 = 0` or `P(i = 1 | j = 1) = 1`.

It has no table with every cell positive, so no barrier can start. The method is facial reduction: find the face of the
simplex that holds its tables, and fit on that. If an observed cell is not on the face, the likelihood is zero.
"""

from contextlib import suppress

import numpy as np

from hypolang.arrays import Bools
from hypolang.compiler.feasibility import listed_cells, ruled_out_cells
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import faces_approached
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError
from hypolang.fitting.engines.constrained import ConstrainedSearch
from hypolang.fitting.engines.engine import Engine, Failure, lists_every_cell, zero_likelihood
from hypolang.fitting.engines.primal_dual import fit_primal_dual
from hypolang.fitting.fit import Fit
from hypolang.fitting.starts.multistart import Optimum, start_count


def _on_linear_face(model: Model, sample: Sample) -> Fit | Failure:
    if (cells := listed_cells(model.simplest)) is None:
        return Failure("the table is too large to find the cells that are ruled out")
    program, counts = model.simplest.program(cells), sample.on(cells)
    zero = ruled_out_cells(program, cells)
    if zero is None or not zero.any():
        return Failure()
    if counts[zero].any():
        raise zero_likelihood(cells, zero & (counts > 0))
    kept = np.flatnonzero(~zero)
    found = fit_primal_dual(program.on_cells(kept), counts[kept], sample.sampling_on(cells).on(kept))
    return _as_fit(found, model, sample, cells, zero) if found else Failure("the KKT conditions were not met")


def _may_rule_out_cells(model: Model) -> bool:
    return lists_every_cell(model) and not (model.explicit or model.log_linear or model.linked or model.generic.inside)


def _on_nonlinear_face(model: Model, sample: Sample) -> Fit | Failure:
    """Nonlinear equations may hold on several faces, as `p_1 * p_2 = 0` does. The best of those found is taken."""
    cells = model.simplest.cells
    counts, sampling = sample.on(cells), sample.sampling_on(cells)
    faces = list(faces_approached(model.simplest, counts))
    if faces and all(counts[zero].any() for zero, _ in faces):
        raise zero_likelihood(cells, faces[0][0] & (counts > 0))
    optima = []
    for zero, point in faces:
        if not counts[zero].any():
            surface, own = point.surface, counts[~zero]
            search = ConstrainedSearch(surface, sample.likelihood.objective, own, sampling.cell_sizes[~zero], own == 0)
            with suppress(HypolangError):
                optima.append((search.best(start_count(surface.program)), zero))
    if not optima:
        return Failure()
    found, zero = min(optima, key=lambda pair: pair[0].value)
    return _as_fit(found, model, sample, cells, zero)


def _as_fit(found: Optimum, model: Model, sample: Sample, cells: Cells, zero: Bools) -> Fit:
    fit = found.with_zeros(zero).as_fit(model, sample, cells)
    fit.ruled_out = zero
    return fit


LINEAR_FACE = Engine("facial reduction", lambda model: model.simplest.form == "linear", _on_linear_face)
NONLINEAR_FACE = Engine("facial reduction", _may_rule_out_cells, _on_nonlinear_face)
