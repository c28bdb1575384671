"""Newton's method for log p = offset + Z β, on the face of the simplex that holds the estimate.

The face comes first, from a linear program that finds a direction of recession of the likelihood (Geyer, 2009). On it
the estimate is finite. With an empty row under independence, that direction lowers the row's effect without end.
"""

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.log_linear_form import LogLinear, contrasts
from hypolang.compiler.system import System
from hypolang.fitting.engines.engine import Engine, Failure, lists_every_cell
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.numerics.linear.columns import ScaledColumns, cross_product
from hypolang.numerics.operations import column_norms, reciprocal, scale_columns, scale_rows, to_sparse, totals
from hypolang.numerics.optimisers.newton import maximise
from hypolang.numerics.tolerances import CHAIN_NOISE, SMALLEST_PROBABILITY, VANISHED
from hypolang.sampling.sampling_model import SamplingModel


def _references(positive: Bools, population: Ints) -> Ints:
    """For each cell, the first positive cell of its population."""
    kept = np.flatnonzero(positive)
    return kept[np.searchsorted(population[kept], population)]


def _free_design(structure: LogLinear, positive: Bools) -> Sparse:
    """The design without the constants of the fixed totals, which a table of rates does not have."""
    if structure.cells.layout.has_rates:
        return structure.design
    return contrasts(structure.design, _references(positive, structure.cells.population))


def recession(structure: LogLinear, counts: Floats) -> Floats:
    """A direction in log p along which the likelihood never falls: negative in just the cells fitted as zero."""
    observed, rate = counts > 0, np.zeros(len(counts))
    if observed.all():
        return rate
    design = _free_design(structure, observed)
    design = scale_columns(design, reciprocal(column_norms(design)))
    still = ScaledColumns(design[observed]).null
    if not still.shape[1]:
        return rate

    from scipy import sparse
    from scipy.optimize import linprog

    moves = design[~observed] @ still
    moves = moves * reciprocal(np.abs(moves).max(0))
    moves = to_sparse(np.where(np.abs(moves) > CHAIN_NOISE, moves, 0))
    height, width = moves.shape
    bounds = np.repeat([[-np.inf, np.inf], [0, 1]], [width, height], axis=0)
    rows = sparse.hstack([moves, sparse.eye_array(height)])
    best = linprog(np.repeat([0, -1], [width, height]), A_ub=rows, b_ub=np.zeros(height), bounds=bounds)
    if best.success:
        rate[~observed] = np.where(best.x[width:] > 0.5, moves @ best.x[:width], 0)
    return rate


def fit_log_linear(structure: LogLinear, counts: Floats, sampling: SamplingModel) -> tuple[Floats, Floats] | None:
    """Returns the fitted p, and the rate at which each of its zeros is approached."""
    rate, p = recession(structure, counts), np.zeros(len(counts))
    face = np.flatnonzero(rate == 0)
    if not len(face):
        return p, rate
    sampling, n, offset = sampling.on(face), counts[face], structure.offset[face]
    sizes, population, has_totals = sampling.cell_sizes, sampling.population, not sampling.likelihood.has_rates
    adding = totals(population, int(population[-1]) + 1)
    starts, design = adding.indptr[:-1], _free_design(structure, rate == 0)[face]
    if has_totals:
        weights, logs = np.ones(len(n)), np.log(n + n.mean() / 2) - offset
        logs -= logs[starts][population]
    else:
        weights, logs = np.sqrt(n + 0.5), np.log((n + 0.5) / sizes) - offset
    columns = ScaledColumns(scale_rows(weights, design))
    design = scale_columns(design, columns.scale)[:, columns.kept]

    def table(beta: Floats) -> Floats:
        eta = offset + design @ beta
        if not has_totals:
            return np.asarray(np.exp(eta))
        shares = np.exp(eta - np.maximum.reduceat(eta, starts)[population])
        return np.asarray(shares / (adding @ shares)[population])

    def derivatives(beta: Floats) -> tuple[Floats, Floats]:
        expected = sizes * table(beta)
        information = cross_product(scale_rows(np.sqrt(expected), design))
        if has_totals:
            information -= cross_product(scale_rows(sizes[starts] ** -0.5, adding @ scale_rows(expected, design)))
        return design.T @ (n - expected), information

    start = (columns.fit(weights * logs) / columns.scale)[columns.kept]
    with np.errstate(over="ignore", invalid="ignore"):
        found = maximise(start, lambda beta: sampling.likelihood.deviance(n, sizes * table(beta)), derivatives)
    if found is None:
        return None
    p[face] = np.maximum(table(found[0]), SMALLEST_PROBABILITY)
    return p, rate


def interior_point_of(p: Floats, rate: Floats, system: System, structure: LogLinear | None) -> InteriorPoint:
    """Finds the parameters of a fitted table. `structure` is needed only if the table has zeros."""
    program, log_p = system.program(system.cells), np.log(np.where(p > 0, p, 1))
    logs = program.logarithms(program.output)
    assert logs
    K, A = logs
    if not p.all():
        assert structure
        design, rest = _free_design(structure, p > 0), log_p - structure.offset
        constants = 0.0 if system.layout.has_rates else rest[_references(p > 0, system.cells.population)]
        log_p = structure.offset + constants + design @ ScaledColumns(design[p > 0]).fit((rest - constants)[p > 0])
        log_p += rate * np.max((np.log(VANISHED * p[p > 0].min(initial=1)) - log_p[p == 0]) / rate[p == 0])
    b: Floats = np.zeros(0)
    b_recession = b
    if program.output.X is not None:
        columns, weights = system.design, system.equation_weights
        constant = program.output.constant * (1 if weights is None else weights)
        b = columns.fit(-constant - K @ (np.log(A.data) + log_p[A.indices]))
        b_recession = columns.fit(-K @ rate[A.indices]) if not p.all() else np.zeros(len(b))
    return InteriorPoint(np.exp(np.maximum(log_p, -340)), b, rate, b_recession)


def log_linear_fit(model: Model, sample: Sample, p: Floats, recession: Floats) -> Fit:
    """Builds the fit with the table `p`, whose parameters are worked out on first use."""
    system = model.simplest

    def interior() -> InteriorPoint:
        return interior_point_of(p, recession, system, None if p.all() else model.log_linear)

    return Fit(model, system, sample, system.cells, p, interior)


def _fit(model: Model, sample: Sample) -> Fit | Failure:
    assert model.log_linear
    cells = model.simplest.cells
    found = fit_log_linear(model.log_linear, sample.on(cells), sample.sampling_on(cells))
    return log_linear_fit(model, sample, *found) if found else Failure("the score did not vanish")


LOG_LINEAR = Engine("log-linear Newton", lambda model: lists_every_cell(model) and bool(model.log_linear), _fit)
