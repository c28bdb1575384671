"""The minimum of Neyman's χ₁² = Σ (n - m)² / n over the tables of a model, after Bhapkar (1961)."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, listing
from hypolang.fitting.boundary import with_totals_met
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count
from hypolang.fitting.engines.constrained import ConstrainedSearch
from hypolang.fitting.engines.engine import no_convergence
from hypolang.fitting.engines.explicit import failure_is_final
from hypolang.fitting.engines.objectives import NEYMAN_CONVEX, Neyman
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.starts.multistart import Optimum, reason_of, start_count
from hypolang.fitting.verification import fault_of
from hypolang.fitting.weighted_least_squares import least_neyman, linearise
from hypolang.numerics.budget import budget
from hypolang.numerics.optimisers.surface import Surface
from hypolang.numerics.tolerances import NEGLIGIBLE_COUNT, SOLVE_NOISE

_MOST_GIVEN_UP, _GIVEN_UP = 4, 0.05
"""How many cells get a start of their own, and the share of its probability that each starts with."""
_CELLS_FOR_ONE_SEARCH = 600
"""Where one engine has failed there is seldom a minimum, so on a larger table the next gets fewer steps."""


def _search(search: ConstrainedSearch, model: Model, sample: Sample) -> Optimum:
    """Tries more starts if some m is near n/2, below which a cell's term is not convex in log m."""
    starts = start_count(search.surface.program)
    optimum = search.best(1 if model.log_linear or model.linked else starts)
    known = [optimum.interior, *_giving_up_a_cell(search, optimum)]
    if (optimum.p * search.sizes / search.counts).min() > NEYMAN_CONVEX:
        return search.best(0, known) if len(known) > 1 else optimum
    if not empty_count(sample):
        with suppress(HypolangError):
            known.append(maximum_likelihood(model, sample).interior)
    return search.best(starts if len(search.counts) > 500 else 3 * starts, known)


def _giving_up_a_cell(search: ConstrainedSearch, optimum: Optimum) -> Iterator[InteriorPoint]:
    """Seeks other minima. At each, some cell has m < n/2, which costs n/4 and must cost less than this fit."""
    ratios = optimum.p * search.sizes / search.counts
    suspects = np.flatnonzero((ratios < 1) & (search.counts / 4 < 2 * optimum.value))
    for cell in suspects[np.argsort(ratios[suspects])][:_MOST_GIVEN_UP]:
        p = optimum.interior.p.copy()
        p[cell] *= _GIVEN_UP
        yield InteriorPoint(with_totals_met(p, search.surface.population), optimum.interior.b)


def _with_forced_zeros(search: ConstrainedSearch, model: Model, sample: Sample) -> Optimum:
    """Holding the empty cells at zero can leave others no value but zero; the search then runs without those too."""
    start = search.first_start()
    kept = np.flatnonzero(start.p * search.sizes > NEGLIGIBLE_COUNT * search.counts)
    if len(kept) == len(start.p):
        return _search(search, model, sample)
    surface = Surface(search.surface.program.on_cells(kept), search.surface.population[kept])
    found = _search(
        ConstrainedSearch(surface, Neyman, search.counts[kept], search.sizes[kept], np.ones(len(kept), bool)),
        model,
        sample,
    )
    return found.with_zeros(~np.isin(np.arange(len(start.p)), kept))


def _nonlinear(model: Model, sample: Sample) -> Fit:
    sparse = bool(empty_count(sample))
    system = model.written if sparse else model.simplest
    cells = sample.cells if sparse else system.layout.all_cells
    surface = Surface(system.program(cells), cells.fixed_totals)
    search = ConstrainedSearch(surface, Neyman, sample.counts, sample.sampling_on(cells).cell_sizes, sample.counts > 0)
    reasons: list[str] = []
    engines = (_with_forced_zeros,) if sparse else (_by_parameters, _search)
    for engine in engines:
        try:
            with budget(_CELLS_FOR_ONE_SEARCH / len(cells) if reasons else np.inf):
                optimum = engine(search, model, sample)
        except HypolangError as fault:
            reasons.append(reason_of(fault).reason)
            if engine is _by_parameters and failure_is_final(model):
                break
            continue
        if optimum:
            fit = _as_fit(optimum, model, system, sample, cells)
            if not (reason := fault_of(fit, Neyman)):
                return fit
            reasons.append(reason)
    raise EmptyCellsError() if sparse else no_convergence("; ".join(dict.fromkeys(reasons)))


def _by_parameters(search: ConstrainedSearch, model: Model, sample: Sample) -> Optimum | None:
    return least_neyman(model, sample, search.sizes)


def _as_fit(optimum: Optimum, model: Model, system: System, sample: Sample, cells: Cells) -> Fit:
    notes, zeros = optimum.notes, np.flatnonzero(optimum.p == 0)
    if len(zeros):
        named = listing(cells.labels(zeros[:8]), len(zeros))
        notes.append(f"The minimum is on the boundary, with {named} fitted as zero.")
    return Fit(
        model, system, sample, cells, optimum.p, lambda: optimum.interior, notes, multipliers=optimum.multipliers
    )


def neyman(fit: Fit) -> float:
    seen = fit.counts > 0
    return float(((fit.counts - fit.expected)[seen] ** 2 / fit.counts[seen]).sum())


def minimum_chi_square(model: Model, sample: Sample) -> Fit:
    """Empty cells are held at zero; raises EmptyCellsError if the model has no such table."""
    if model.written.form == "linear":
        return _linear(model, sample)
    return sample.once((model, "minchi"), lambda: _nonlinear(model, sample))


def _linear(model: Model, sample: Sample) -> Fit:
    fit = linearise(model, sample).fit
    negative = np.flatnonzero(fit.p < -SOLVE_NOISE)
    if not len(negative):
        return fit
    note = f"The minimum has negative fitted counts, in {listing(fit.cells.labels(negative[:8]), len(negative))}."
    return Fit(model, fit.system, sample, fit.cells, fit.p, fit.find_interior, [note], fit.at_data)
