"""Makes the conditional likelihood, or the integrated one, from a model's compiled equations and a sample."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from hypolang.arrays import Floats, Ints, Matrix, Sparse
from hypolang.compiler.lowering.graph import Affine, Unknowns
from hypolang.compiler.parametric.space import Problem, is_on_table, program_of
from hypolang.compiler.parametric.units import Units, find_units
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import counted, error
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import (
    column_maxima,
    dense_if_full,
    entry_rows,
    row_lengths,
    selection,
    to_dense,
    to_sparse,
)
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tolerances import CANCELLATION, NEGLIGIBLE
from hypolang.records import record
from hypolang.sampling.likelihoods import predictors
from hypolang.sampling.likelihoods.conditional import ConditionalLikelihood, Strata
from hypolang.sampling.likelihoods.integrated import IntegratedLikelihood
from hypolang.sampling.likelihoods.linked_counts import Logits, Multinomials, PoissonCounts
from hypolang.sampling.likelihoods.predictors import LinearPredictors, NonlinearPredictors

_STARTS = 3
"""The number of starts for a model that is not linear in its parameters."""
_FIRST_DEVIATIONS = (0.5, 0.02, 3.0)
"""A fit starts with random effects that move the predictors by about the first of these."""
_FEW, _UNEQUAL = 100, 3
"""Among few clusters whose sizes differ by this factor, the large ones can make a maximum of their own."""


@record
class Normal:
    """The distribution of each element of `array`."""

    array: Unknowns
    mean: Affine
    deviation: Affine


def _predictors(stand_in: System, whole: System, array: Unknowns, sample: Sample) -> tuple[Units, Program]:
    """The program gives the units' predictors, from the working parameters followed by the elements of `array`."""
    on_table = System(whole.layout, tuple(filter(is_on_table, whole.blocks)), whole.arrays)
    units = find_units(on_table, sample)
    root, picking = on_table.root, selection(units.rows, on_table.root.size, -1 / units.slopes)
    terms = {node: picking @ matrix for node, matrix in root.terms.items() if not node.has_p}
    eta = Affine(len(units.rows), terms, picking @ root.constant - units.shifts)
    return units, program_of(eta, stand_in, {array: whole.parameters[array]})


def _left_out(units: Units, sample: Sample) -> list[str]:
    if (rest := sample.total - float(units.counts.sizes.sum())) <= NEGLIGIBLE * sample.total:
        return []
    what = counted(rest, "event" if sample.layout.has_rates else "observation")
    return [f"The equations say nothing of {what}, which the likelihood and any AIC and BIC therefore leave out."]


def conditional_problem(stand_in: System, whole: System, array: Unknowns, sample: Sample) -> Problem:
    units, program = _predictors(stand_in, whole, array, sample)
    counts, count, span = units.counts, len(stand_in.scaling.origin), whole.blocks[0].span
    if len(program.steps) > 1 or not isinstance(counts, Logits | PoissonCounts):
        message = "`conditional` needs a binary logit or a log rate that is linear in its parameters"
        raise error("bad-claim", message, span, "`~ normal(m, s)` takes other models")
    X = to_sparse(program.output.X)
    added = X[:, count:]
    order = np.argsort(added.indices, kind="stable")
    is_first = np.diff(added.indices[order], prepend=-1) > 0
    if (row_lengths(added) != 1).any() or np.diff(added.data[order])[~is_first[1:]].any():
        hint = "write it as a term of its own, without a multiplier"
        raise error("bad-claim", f"`conditional` needs `{array.key[0]}` to be added once to each function", span, hint)
    if (counts.counts % 1).any():
        raise error("fractional-counts", "`conditional` needs counts that are whole numbers")
    has_rates = isinstance(counts, PoissonCounts)
    sizes = counts.exposures if isinstance(counts, PoissonCounts) else counts.sizes
    columns = (
        counts.counts[order, 0],
        sizes[order],
        program.output.constant[order],
        np.take(to_dense(X[:, :count]), order, axis=0),
    )
    every = Strata(np.cumsum(is_first) - 1, *columns)
    varies = (every.totals > 0) & (has_rates | (every.totals < every.sums(every.sizes)))
    strata = every.only(varies)
    # Only differences within a stratum matter. Those that are rounding must be zero, or scaling would blow them up.
    first = strata.starts[strata.stratum]
    design = np.asfortranarray(strata.design)
    noise, design = CANCELLATION * column_maxima(design), design - np.take(design.T, first, axis=1).T
    design[np.abs(design) <= noise] = 0
    independent = ScaledColumns(design)
    axes = (independent.whitener.T @ design.T).T
    sizes = column_maxima(axes)
    readings = axes.T @ design * sizes[:, None]
    strata = Strata(strata.stratum, strata.events, strata.sizes, strata.offset - strata.offset[first], axes / sizes)
    likelihood = ConditionalLikelihood(strata, has_rates, int(np.count_nonzero(~varies)))
    return Problem(stand_in, likelihood, readings, [np.zeros(count)], notes=_left_out(units, sample))


def normal_problem(stand_in: System, whole: System, normal: Normal, sample: Sample) -> Problem:
    units, program = _predictors(stand_in, whole, normal.array, sample)
    elements, count = whole.parameters[normal.array], len(stand_in.scaling.origin)
    on_table = System(whole.layout, tuple(filter(is_on_table, stand_in.blocks)), (), stand_in)
    columns = ScaledColumns(dense_if_full(on_table.program(on_table.cells).parameter_coefficients))
    places = [np.arange(count)[stand_in.places[each]] for each in stand_in.places if each in normal.deviation.terms]
    deviations = np.concatenate([np.zeros(0, int), *places])
    if stand_in.scaling.reported_directions(columns.null)[deviations].any():
        message = f"the other terms already give each cluster its own `{normal.array.key[0]}`, so its spread is unknown"
        raise error(
            "not-estimable", message, whole.blocks[0].span, "there must be more clusters than terms between them"
        )
    # β is the independent working parameters, with the others at zero.
    readings = np.eye(count)[columns.kept] - columns.null[columns.kept] @ np.eye(count)[columns.unit.dropped]
    in_beta = selection(columns.kept, count).T.tocsr()
    program = _on_columns(program, sparse.block_diag([in_beta, sparse.eye(len(elements))], format="csr"))

    def moment(of: Affine) -> predictors.Moment:
        rows = Affine(len(elements), {node: own[elements] for node, own in of.terms.items()}, of.constant[elements])
        output = program_of(rows, stand_in, {}).output
        X = sparse.csr_array((len(elements), count)) if output.X is None else output.X
        return predictors.Moment(output.constant, X @ in_beta)

    cluster = _clusters(program, len(columns.kept), len(units.counts.counts), whole)
    kind = LinearPredictors if len(program.steps) == 1 else NonlinearPredictors
    eta = kind(program, moment(normal.mean), moment(normal.deviation), cluster)
    likelihood = IntegratedLikelihood(units.counts, eta, units.cells)
    moves = readings @ stand_in.scaling.working_moves(np.eye(count)[:, deviations])
    starts = [in_beta @ start for start in _starts(likelihood, moves)]
    ties = _ties(likelihood) if all(map(is_on_table, stand_in.blocks)) else None
    return Problem(stand_in, likelihood, readings, starts, deviations, _left_out(units, sample), ties)


def _ties(likelihood: IntegratedLikelihood) -> Callable[[Floats], tuple[Floats, Floats]] | None:
    """The cut points about an unused level meet at the maximum, if they can do so at no cost to the other functions."""
    units, eta = likelihood.units, likelihood.predictors
    if not (isinstance(units, Multinomials) and isinstance(eta, LinearPredictors) and (pairs := units.ties())):
        return None
    zero, z = np.zeros(eta.mean.matrix.shape[1]), np.random.default_rng(0).normal(size=likelihood.clusters)
    columns = np.column_stack([to_dense(eta.jacobian(zero, z)), eta.values(zero, z[None])[0]])
    functions, (kept, tied) = columns.reshape(len(units.counts), -1, len(zero) + 1), np.transpose(pairs)
    gaps = np.unique((functions[:, tied] - functions[:, kept]).reshape(-1, len(zero) + 1), axis=0)
    gaps[np.abs(gaps) < CANCELLATION * np.abs(columns).max(0)] = 0

    def rank(rows: Floats) -> int:
        return len(ScaledColumns(rows.reshape(-1, len(zero) + 1)[:, :-1]).kept)

    if rank(np.delete(functions, tied, axis=1)) + rank(gaps) > rank(functions):
        return None
    return lambda beta: (gaps[:, :-1] @ beta + gaps[:, -1], gaps[:, :-1])


def _on_columns(program: Program, basis: Sparse) -> Program:
    """Returns the program in new parameters, of which the old are `basis @ new`."""
    moved = program.with_linear_steps(lambda step: step if step.X is None else replace(step, X=step.X @ basis))
    return replace(moved, parameters=basis.shape[1])


def _clusters(program: Program, count: int, units: int, whole: System) -> Ints:
    """Finds the element of the array that each unit reads. A unit that reads none may go with any."""
    generic = np.random.default_rng(0).uniform(0.2, 0.4, program.parameters)
    read = to_sparse(program.evaluate(np.zeros(0), generic).X)[:, count:]
    unit, cluster = entry_rows(read) // (program.size // units), np.zeros(units, int)
    cluster[unit] = read.indices
    if (cluster[unit] != read.indices).any():
        message = "each population must have just one element of the normal array"
        raise error("bad-claim", message, whole.blocks[0].span, "effects that are shared or crossed are not integrated")
    return np.repeat(cluster, program.size // units)


def _starts(likelihood: IntegratedLikelihood, moves: Floats) -> list[Floats]:
    """`moves` raise each standard deviation by one."""
    eta, rng, centre = likelihood.predictors, np.random.default_rng(0), np.zeros(likelihood.clusters)
    nonlinear = eta.program.nonlinear_parameters[: len(moves)]
    starts: list[Floats] = []
    sizes = np.bincount(eta.cluster[:: len(eta.cluster) // len(likelihood.units.sizes)], likelihood.units.sizes)
    may_have_rivals = moves.size and len(sizes) <= _FEW and sizes.max() > _UNEQUAL * sizes.min()
    repeats = 1 if isinstance(eta, LinearPredictors) else _STARTS
    for deviation in _FIRST_DEVIATIONS if may_have_rivals else _FIRST_DEVIATIONS[:1] * repeats:
        for target in likelihood.units.starts():
            beta = nonlinear * rng.uniform(0.3, 1, len(moves))
            X: Matrix = eta.jacobian(beta, centre)[:, np.flatnonzero(~nonlinear)]
            with np.errstate(all="ignore"):
                beta[~nonlinear] = ScaledColumns(X).fit(
                    np.nan_to_num(target.ravel() - eta.values(beta, centre[None])[0])
                )
                for move in moves.T:
                    own = eta.deviation.matrix @ move
                    beta -= move * (eta.deviation(beta) @ own) / (own @ own)
                    beta += (
                        move
                        * deviation
                        / max(np.abs(eta.slopes(beta + move, centre)[own[eta.cluster] != 0]).max(), NEGLIGIBLE)
                    )
                if (likelihood.units.distribution(eta.values(beta, centre[None]).reshape(target.shape))[0] >= 0).all():
                    break
        starts.append(beta)
    return starts
