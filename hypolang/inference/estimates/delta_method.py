"""The value and the standard error of an `estimate` statement's expression, by the delta method."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.compiler.lowering.blocks import LISTED
from hypolang.compiler.system import System
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count
from hypolang.fitting.fit import Fit
from hypolang.fitting.tangent_space import NO_CELLS, FunctionCovariance
from hypolang.inference.estimates.boundary_values import boundary_values, vanishing_derivatives
from hypolang.inference.estimates.flat_directions import flat_directions
from hypolang.inference.estimates.link_errors import link_errors
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.estimates.sampled_averages import factor_of_sizes
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.linear.columns import Columns
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import (
    entry_rows,
    keep_entries,
    magnitudes,
    reciprocal,
    scale_columns,
    to_dense,
    to_sparse,
)
from hypolang.numerics.optimisers.surface import Surface
from hypolang.numerics.programs.cancellation import CancellingEvaluation
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.numerics.tolerances import ELIMINATION_NOISE, NEGLIGIBLE_SHARE, NULL_COMPONENT, RANK, RANK_AT_FIT, SPANNED

_NUDGE = 1e-4
"""The relative move that tells a point where an expression is 0/0 from a region where it has no value."""


def estimand_names(name: str, estimand: System) -> list[str]:
    (block,) = estimand.blocks
    if block.order == (LISTED,):
        return list(block.frame.levels[LISTED.domain].labels)
    return [f"{name}[{','.join(levels)}]" if levels else name for levels in block.levels(block.instances(block.exists))]


def under(fit: Fit, estimand: System) -> System:
    """The estimand as a function of the fit's parameters. The latest is kept, so that its program is made once."""
    if not fit.system.arrays:
        return estimand
    if fit.estimand is None or fit.estimand.blocks is not estimand.blocks or fit.estimand.layout is not estimand.layout:
        fit.estimand = System(estimand.layout, estimand.blocks, (), fit.system)
    return fit.estimand


def depends_on_coding(fit: Fit, at: Evaluation) -> bool:
    return bool(len(at.b) and _moves(at, fit.coding.directions, fit.system.design.scale).any())


def delta_method(fit: Fit, name: str, estimand: System, scheffe: bool = False) -> tuple[Estimates, list[str]]:
    """Returns estimates and notes. Raises EmptyCellsError if the expression has no value at the fitted table."""
    program, coding, notes = under(fit, estimand).program(fit.cells), fit.coding, list[str]()
    is_refitted = estimand.margins and fit.at_data
    p, to_data, moved = _table_of(fit, notes) if is_refitted else (fit.interior.p, None, None)
    on_boundary = fit.interior.p_recession is not None and not fit.p.all()
    b = coding.of(moved.b if moved else fit.interior.b)
    at = program.evaluate(fit.cells.normalised(p), b) if on_boundary else _evaluate(program, p, b)
    smooth = _smooth_rows(fit, at)
    limits.DENSE_ENTRIES.check(program.size * program.parameters)
    if depends_on_coding(fit, at):
        notes.append(f"The model leaves this to the coding, which is `{fit.system.layout.frame.spec.coding}`.")
    is_shifted = any(block.shifted for block in estimand.blocks)
    # A function of a link model's parameters alone needs no tangent space, which has a row for every population.
    of_links = None if estimand.margins or is_shifted or not len(b) else link_errors(fit)
    units, far = (of_links.units, NO_CELLS) if of_links else (fit.tangent.problem.units, fit.tangent.at_infinity)
    if len(far):
        notes.append("A parameter of the model is infinite, and these standard errors hold it there.")
    H, X = _on_rows(at.H, smooth), _in_the_coding(fit, to_dense(_on_rows(at.X, smooth)), at.b, units[: len(b)], far)
    if moved and X.any():
        # The parameters are then those of that table, so that the model's own equations hold in an estimate.
        limits.DENSE_ENTRIES.check(max(X.shape) * len(p))
        H, X = to_dense(H) - np.linalg.lstsq(to_dense(moved.X).T, X.T, RANK_AT_FIT)[0].T @ moved.H, 0 * X
    by_cell = to_data(H) if to_data else H
    vanishing, sizes = vanishing_derivatives(fit, at, H, X) if on_boundary else (None, None)
    if of_links:
        nothing = np.zeros((len(X), 0))
        covariance = FunctionCovariance(nothing, nothing, X @ of_links.factor, np.zeros(len(X), bool))
    else:
        covariance = fit.tangent.covariance_of(by_cell, vanishing, X)
    if is_shifted:
        written = fit.system.scaling.reported(b) if len(b) else b
        of_sizes = factor_of_sizes(fit, under(fit, estimand), at.p, written)
        covariance = replace(covariance, factor=covariance.factor + np.where(smooth[:, None], of_sizes, 0))
    if vanishing is not None and sizes is not None:
        values, errors = boundary_values(fit, at, covariance, vanishing, sizes)
        if not (errors > 0).all():
            notes.append("The fitted table is on the boundary, where some of these have no standard error.")
    else:
        values, errors = np.where(covariance.undetermined, np.nan, at.value), np.sqrt(covariance.variances)
        if np.isinf(values).any():
            notes.append("An estimate is infinite at this table, and may have either sign at tables near it.")
    confidence = Confidence.of(fit.sample)
    quantile = confidence.quantile
    if scheffe:
        rank = _rank(covariance)
        quantile = confidence.simultaneous_quantile(max(rank, 1))
        notes.append(f"Scheffé intervals, simultaneous over {rank} df.")
    found = Estimates.symmetric(estimand_names(name, estimand), values, np.where(smooth, errors, np.nan), quantile)
    varying = found.errors > 0
    found = replace(
        found,
        interval="scheffe" if scheffe else "delta",
        level=confidence.level,
        confidence=confidence,
        covariance=lambda: covariance.matrix * np.outer(varying, varying),
    )
    aliased = _moves(at, coding.arbitrary, fit.system.design.scale) if len(at.b) else False
    return found.without(_flat_rows(fit, H, X) | aliased), notes


def _evaluate(program: Program, p: Floats, b: Floats) -> Evaluation:
    """Dense steps are quicker, but would spread one infinite value to all the rows."""
    at = CancellingEvaluation(program.quickest, p, b)
    return at if at.exists else CancellingEvaluation(program, p, b)


def _smooth_rows(fit: Fit, at: Evaluation) -> Bools:
    """Marks the rows that have a value and a derivative, unlike a kink, a pole or 0/0."""
    if at.exists:
        return np.ones(at.program.size, bool)
    if fit.at_data and empty_count(fit.sample):
        raise EmptyCellsError
    move = _NUDGE * np.random.default_rng(0).normal(size=len(at.p) + len(at.b))
    nearby = (
        at.program.evaluate(fit.cells.normalised(at.p * (1 + each[: len(at.p)])), at.b + each[len(at.p) :]).value
        for each in (move, -move)
    )
    values = np.array([at.value, *nearby])
    if (np.isnan(values).all(0) | (np.isinf(values).all(0) & fit.p.all())).any():
        raise EmptyCellsError
    with np.errstate(all="ignore"):
        return np.asarray(np.isfinite(at.value + magnitudes(at.H) @ at.p + magnitudes(at.X) @ np.ones(len(at.b))))


def _on_rows(jacobian: Matrix, kept: Bools) -> Matrix:
    if kept.all():
        return jacobian
    jacobian = to_sparse(jacobian)
    return keep_entries(jacobian, kept[entry_rows(jacobian)])


def _in_the_coding(fit: Fit, jacobian: Floats, b: Floats, units: Floats, far: Ints) -> Floats:
    """Converts a Jacobian from the coded parameters to the fitted ones, holding the infinite ones `far` fixed."""
    coding = fit.coding
    noise = ELIMINATION_NOISE * np.abs(jacobian * units).max(1, keepdims=True, initial=0)
    jacobian = jacobian - jacobian @ coding.directions @ coding.conditions
    jacobian[np.abs(jacobian * units) < noise] = 0
    jacobian[:, far] *= np.abs(jacobian[:, far] * b[far]) > NEGLIGIBLE_SHARE
    return jacobian


def _moves(at: Evaluation, directions: Floats, scale: Floats) -> Bools:
    """Marks the functions that change along `directions`. `scale` gives the parameters' units."""
    noise = np.outer(magnitudes(at.X) @ scale, np.abs(directions / scale[:, None]).max(0, initial=0))
    return np.asarray((np.abs(at.X @ directions) > SPANNED * noise).any(1))


def _flat_rows(fit: Fit, H: Matrix, X: Floats) -> Bools:
    """Marks the functions that change along a direction in which the likelihood is flat."""
    flat = flat_directions(fit)
    if not flat.in_p.size:
        return np.zeros(H.shape[0], bool)
    change = H[:, flat.cells] @ flat.in_p + X @ flat.in_b
    size = magnitudes(H) @ np.sqrt(fit.p / fit.sizes) + np.abs(X) @ fit.tangent.problem.units[: X.shape[1]]
    return np.asarray((np.abs(change) > NULL_COMPONENT * size[:, None]).any(1))


def _rank(covariance: FunctionCovariance) -> int:
    limits.COUPLED_FUNCTIONS.check(len(covariance.variances))
    scale = reciprocal(np.sqrt(covariance.variances)) * (covariance.variances > 0) * ~covariance.undetermined
    return Columns(covariance.matrix * scale * scale[:, None], RANK).rank


def _table_of(fit: Fit, notes: list[str]) -> tuple[Floats, Callable[[Matrix], Matrix] | None, Evaluation | None]:
    """Returns the table that has the functions fitted by weighted least squares, so that `logit(p)` comes out as X b.

    The covariance is still the one at the data; the second value carries a derivative from this table back to there.
    The third is the equations at this table, if the parameters had to move to reach it.
    """
    system, cells = fit.system, fit.cells
    if system.form == "linear":
        return fit.p, None, None
    observed = fit.counts / fit.sizes
    seen = np.flatnonzero(observed)
    program = system.program(cells)
    start = np.log(observed[seen]) + np.clip(fit.p[seen] / observed[seen] - 1, -20, 20)
    # Fitted logs of p need not add up to one; the parameters then give way as little as they can.
    for held, b in ((program.at_parameters(fit.interior.b), np.zeros(0)), (program, fit.interior.b)):
        surface = Surface(held.on_cells(seen), cells.fixed_totals[seen])
        if point := surface.project(surface.point(start, b), fit.counts[seen], steps=40):
            break
    if point is None:
        notes.append("No table has exactly the fitted functions, so this comes from the linearised one.")
        return fit.p, None, None
    p = np.zeros(len(cells))
    p[seen] = point.p
    if held is program:
        # The functions then move only as the model lets them at this table, and each cell in proportion to its size.
        at = program.evaluate(p, point.b)
        tangent = LeastSquares(at.H, at.X, p / fit.sizes, cells.fixed_totals, RANK_AT_FIT)

        def through_model(H: Matrix) -> Matrix:
            limits.DENSE_ENTRIES.check(H.shape[0] * H.shape[1])
            return scale_columns(tangent.along_model(H), p * reciprocal(observed))

        return p, through_model, at
    here, there = (program.evaluate(table, fit.interior.b).H for table in (p, observed))
    functions = fit.sampling.least_squares(here, np.zeros((program.size, 0)), p)
    return p, lambda H: H + functions.regression(H) @ (there - here), None
