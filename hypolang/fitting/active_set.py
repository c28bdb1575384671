"""Fits under inequalities, by the active-set method: the optimum is the ordinary fit of one face.

At the fit of a face the criterion and the slacks are linearised, and a quadratic program names the next face. A face
that names itself meets the KKT conditions. Should faces recur, Murty's (1974) rule changes one inequality at a time.
For proportions in a simple order, the faces met are those of pooling adjacent violators.
"""

from collections.abc import Callable

import numpy as np

from hypolang.arrays import Floats, Ints, Matrix
from hypolang.compiler.inequalities import Inequalities
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.fitting.corner_cells import freeing_columns
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count, undefined_at_data
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.minimum_chi_square import minimum_chi_square, neyman
from hypolang.fitting.tangent_space import on_face
from hypolang.fitting.weighted_least_squares import linearise
from hypolang.numerics.linear.cones import least_distance, shadow
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import column_norms, reciprocal, row_norms, selection, stack_columns, stack_rows
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tolerances import CHAIN_NOISE, FEASIBLE, RANK_AT_FIT, RANK_NEAR_BOUNDARY, SAME_MINIMUM
from hypolang.records import record

_SMOOTHING = 1e-4
"""The count, as a share of the smallest observed or of one, that keeps logarithms finite while the face is sought."""
_MOST_FACES = 300


@record
class Slacks:
    """The slacks of the base, linearised at a fit, in standard errors: they are `free + F z` at a cost of z'z."""

    at_fit: Floats
    free: Floats
    F: Floats
    """Each row has length one, or is zero for a slack that cannot move."""
    errors: Floats


def fit_by(method: str, model: Model, sample: Sample) -> Fit:
    if method in ("ml", "score"):
        return maximum_likelihood(model, sample)
    try:
        linear = linearise(model, sample)
        return linear.fit if method == "wald" and linear.unique else minimum_chi_square(model, sample)
    except EmptyCellsError:
        message = f"`{method}` cannot compare the two sides of these inequalities, because of the empty cells"
        raise error("empty-cells", message, hint="use `ml` or `score`") from None


def linearised_slacks(inequalities: Inequalities, fit: Fit, covariance_at_fit: bool) -> Slacks:
    """`fit` fits a face or of the base."""
    observed = fit.counts / fit.sizes
    p = observed if fit.at_data else fit.p
    kept = np.flatnonzero((p > 0) | (observed > 0))
    parts = [program.on_cells(kept).evaluate(p[kept], fit.interior.b) for program in _programs(inequalities, fit)]
    if not all(each.exists for each in parts):
        raise undefined_at_data()
    at, count = parts[0], len(parts[0].value)
    jacobian, value = stack_rows([each.H for each in parts]), np.concatenate([each.value for each in parts])
    problem = _with_slacks(fit, kept, jacobian, stack_rows([each.X for each in parts]), count, covariance_at_fit)
    if problem.undetermined[-count:].any():
        loose = inequalities.text(int(np.flatnonzero(problem.undetermined[-count:].any(1))[0]))
        hint = "compare contrasts of the parameters, or add a side condition to the model"
        raise error("not-estimable", f"the model and the table do not fix the two sides of `{loose}`", hint=hint)
    free = problem.solve(-value - jacobian @ (observed - p)[kept]).parameters[-count:]
    factor = problem.parameter_factor[-count:]
    errors = row_norms(factor)
    errors[errors < CHAIN_NOISE * problem.units[-count:]] = 0
    scale = reciprocal(errors)
    at_fit = at.value + at.H @ (fit.p - p)[kept]
    return Slacks(at_fit * scale, free * scale, factor * (scale * (errors > 0))[:, None], errors)


def tangent_cone(inequalities: Inequalities, rows: Ints, fit: Fit, covariance_at_fit: bool) -> Floats:
    """Returns the facets F of the cone F z ≥ 0 that the slacks `rows` make at a fit in which all of them bind.

    The log of a cell fitted as zero can take any value, as can a freed cell. What is left of the inequalities without
    them is the cone: a comparison within an empty stratum goes, and two that meet at an empty level become one.
    """
    if fit.at_data or fit.p.all():
        return shadow(linearised_slacks(inequalities, fit, covariance_at_fit).F[rows], np.zeros((len(rows), 0)))
    positive, core = fit.p > 0, fit.core or fit
    kept, count = np.flatnonzero(positive), len(inequalities.instances)
    freed = np.flatnonzero(np.isin(fit.cells.within(core.cells.layout.kept), core.cells.numbers[core.freed]))
    parts = [program.evaluate(fit.interior.p, fit.interior.b) for program in _programs(inequalities, fit)]
    H, X, in_logs = map(stack_rows, zip(*(on_face(at, positive) for at in parts), strict=True))
    freeing = [freeing_columns(at.H, at.p, fit.cells.fixed_totals, freed) for at in parts]
    X = stack_columns([X, in_logs[:, np.flatnonzero(column_norms(in_logs))], stack_rows(freeing)])
    problem = _with_slacks(fit, kept, H, X, count, covariance_at_fit, RANK_NEAR_BOUNDARY)
    factor, free = problem.parameter_factor[-count:][rows], problem.undetermined[-count:][rows]
    scale = 1 / np.maximum(problem.units[-count:][rows], row_norms(factor))[:, None]
    free = free[:, free.any(0)] * scale
    return shadow(factor * scale, free / column_norms(free))


def _programs(inequalities: Inequalities, fit: Fit) -> list[Program]:
    """The slacks, and then the equations of any base, in the parameters of `fit`."""
    systems = [inequalities.slacks(fit.system)]
    if base := inequalities.base:
        own = base.written if fit.system is fit.model.written else base.simplest
        systems.append(System(own.layout, own.blocks, (), fit.system))
    return [system.program(fit.cells) for system in systems]


def _with_slacks(
    fit: Fit, kept: Ints, H: Matrix, X: Matrix, count: int, covariance_at_fit: bool, tolerance: float = RANK_AT_FIT
) -> LeastSquares:
    """Makes each of the first `count` rows, which are the slacks, one more parameter of the least-squares problem."""
    design = stack_columns([X, -selection(np.arange(count), H.shape[0]).T])
    weights = np.maximum(fit.p if covariance_at_fit else fit.counts / fit.sizes, 0)[kept]
    return fit.sampling.on(kept).least_squares(H, design, weights, tolerance)


def smoothed(sample: Sample, inequalities: Inequalities) -> Sample:
    """Puts a trace in the empty cells, unless there are too many to list."""
    systems = [inequalities.slacks(None), *([inequalities.base.simplest] if inequalities.base else [])]
    if not empty_count(sample) or not any(system.enumerates for system in systems):
        return sample

    def with_traces() -> Sample:
        cells = sample.layout.all_cells
        counts = sample.on(cells)
        return Sample.of(cells, np.where(counts > 0, counts, _SMOOTHING * sample.counts.min(initial=1.0)))

    return sample.once("smoothed", with_traces)


def binding_face(inequalities: Inequalities, essential: Ints, method: str, sample: Sample) -> frozenset[int]:
    """The instances that are equalities at the method's optimum. The `essential` ones should imply the others."""
    by_likelihood = method in ("ml", "score")
    table = smoothed(sample, inequalities) if by_likelihood else sample
    known: dict[frozenset[int], tuple[Slacks, float]] = {}

    def fitted(face: frozenset[int]) -> tuple[Slacks, float]:
        if face not in known:
            fit = fit_by(method, inequalities.face(face), table)
            known[face] = (
                linearised_slacks(inequalities, fit, by_likelihood),
                fit.deviance if by_likelihood else neyman(fit),
            )
        return known[face]

    def best(rows: Ints) -> frozenset[int]:
        starts = [frozenset[int]()]
        everything = inequalities.face(frozenset(essential.tolist()))
        if method != "wald" and everything.simplest.form != "linear" and not everything.log_linear:
            # The criterion may have several minima, so the search is made from the other end too.
            starts.append(frozenset(essential.tolist()))
        found = [face for start in starts if (face := _search(fitted, rows, start)) is not None]
        if not found:
            hint = "`ml` fails least often" if not by_likelihood else "try `zeros add 0.5`, or a simpler model"
            raise error("no-convergence", "the fit under the inequalities did not converge", hint=hint)
        return min(found, key=lambda face: fitted(face)[1])

    face = best(essential)
    if method != "wald" and fitted(face)[0].at_fit.min() < -FEASIBLE:
        return best(np.arange(len(inequalities.instances)))
    return face


def _search(
    fitted: Callable[[frozenset[int]], tuple[Slacks, float]], rows: Ints, face: frozenset[int]
) -> frozenset[int] | None:
    visited: set[frozenset[int]] = set()
    one_at_a_time = False
    for _ in range(_MOST_FACES):
        try:
            slacks = fitted(face)[0]
        except HypolangError:
            if not visited and not face:
                raise
            return None
        visited.add(face)
        wrong = _violations(slacks, rows, face)
        if not wrong:
            return face
        multipliers = least_distance(slacks.free[rows] + FEASIBLE / 10, slacks.F[rows])
        guess = face if multipliers is None else frozenset(rows[multipliers > 0].tolist())
        if not one_at_a_time and guess in visited:
            one_at_a_time, visited = True, {face}
        face = face ^ {min(wrong)} if one_at_a_time else guess
        if face in visited:
            return None
    return None


def _violations(slacks: Slacks, rows: Ints, face: frozenset[int]) -> list[int]:
    """The slacks that are negative, and the binding ones whose Lagrange multiplier no non-negative choice replaces."""
    wrong = [row for row in rows.tolist() if row not in face and slacks.at_fit[row] < -FEASIBLE]
    binding = np.array(sorted(face), int)
    if not len(binding):
        return wrong
    F, free = slacks.F[binding], slacks.free[binding]
    step = np.linalg.lstsq(F, -free, rcond=RANK_AT_FIT)[0]
    multipliers = np.linalg.lstsq(F.T, step, rcond=RANK_AT_FIT)[0]
    released = least_distance(free, F)
    if released is not None and np.linalg.norm(F.T @ released - step) < 10 * SAME_MINIMUM * (1 + np.linalg.norm(step)):
        return wrong
    return [*wrong, *binding[multipliers < 0].tolist()]
