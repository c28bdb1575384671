"""The design effects δ of a test's constraints, after Rao and Scott (1981, 1984).

They are the eigenvalues of the constraints' covariance under the design, relative to that under simple random sampling.
Pearson's X² tends to Σ δ z², so only Σδ and Σδ² are needed. For a `given` hypothesis the constraints are those that it
adds, made orthogonal to the wider model's.
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.model import Model
from hypolang.diagnostics import Diagnostic, warning
from hypolang.fitting.fit import Fit
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import reciprocal, stack_columns, totals
from hypolang.numerics.tolerances import RANK_AT_FIT
from hypolang.records import value_record
from hypolang.sampling.covariance.design import Design
from hypolang.sampling.covariance.replicates import Replicates
from hypolang.sampling.covariance.sandwich import CellFactor, FullCovariance, Sandwich

_MOST_ENTRIES = 10_000_000
_SPARE_MOVES = 5
_LEAST_SHARE = 0.5
"""Where cells are empty, data that show less than this share of a constraint's variance do not estimate it."""


@value_record
class DesignEffects:
    total: float
    total_of_squares: float
    at_fit: bool = False
    """Whether the constraints had to be linearised at the fit, having no value or another rank at the data."""
    assumed: int = 0
    """How many constraints the data cannot give a variance, and so have at least that of independent subjects."""


def design_effects(fit: Fit, df: int) -> DesignEffects | None:
    """Returns the design effects of the test on `df` at this maximum-likelihood fit, or None if they are too many."""
    fit = fit.core or fit
    sampling, p = fit.sampling, fit.counts / fit.sizes
    factor = _design(fit).cell_factor(sampling, p)
    units = factor.units
    if min(df, units) * max(len(p), units) > _MOST_ENTRIES:
        return None
    models = [each for each in (fit.model, fit.model.parent) if each]
    problems = [found for each in models if (found := _at_data(fit, each))]
    at_fit = len(problems) < len(models) or problems[0].df - sum(each.df for each in problems[1:]) != df
    if at_fit:
        # The clusters' residuals are then about the fit too: about its own proportions, a tiny domain has none.
        kept = np.flatnonzero(fit.p)
        problems = [_at_fit(fit, each) for each in models]
        factor = _design(fit).cell_factor(sampling.on(kept), np.asarray(fit.p[kept]))
        if df * len(kept) > _MOST_ENTRIES:
            return None
        return _with_assumed_variances(fit, kept, _added_constraints(problems, df).T / problems[0].deviation, factor)
    factor = problems[0].factor
    if df < units:
        added = factor.of(_added_constraints(problems, df).T * reciprocal(problems[0].deviation))
    else:
        added = np.asarray(problems[0].departures(factor) - sum(each.departures(factor) for each in problems[1:]))
    gram = added @ added.T if added.shape[0] < added.shape[1] else added.T @ added
    return DesignEffects(float(np.trace(gram)), float((gram**2).sum()))


def _with_assumed_variances(fit: Fit, kept: Ints, constraints: Floats, factor: CellFactor) -> DesignEffects:
    """A constraint that empty cells leave without variance takes the hypothesis's, for the subjects in its domains.

    Its residuals about the fit are all alike, so their spread would show how far the fit is and not how sure the data.
    """
    sampling, observed = fit.sampling.on(kept), (fit.counts / fit.sizes)[kept]
    centred = constraints
    if sampling.fixed_totals.min() >= 0:
        members = totals(sampling.population, len(sampling.sizes))
        centred = constraints - (constraints * observed) @ members.T @ members
    variances, axes = np.linalg.eigh((centred * (observed / sampling.cell_sizes)) @ centred.T)
    is_lost = variances < _LEAST_SHARE
    by_design, lost = factor.of(axes.T @ constraints), axes[:, is_lost].T @ constraints
    gram, place = by_design @ by_design.T, np.flatnonzero(is_lost)
    gram[place, place] = np.maximum(gram[place, place], _mean_weights(fit, kept, lost**2))
    return DesignEffects(float(gram.trace()), float((gram**2).sum()), True, len(place))


def _mean_weights(fit: Fit, kept: Ints, influence: Floats) -> Floats:
    """Returns the mean weight of the subjects that each row of `influence` rests on, which is their design effect."""
    design = fit.sample.covariance
    assert isinstance(design, Design)
    weighted, subjects = (influence @ each[kept] for each in (fit.counts, design.subjects_on(fit.cells.numbers)))
    return np.where(subjects > 0, weighted * reciprocal(subjects), 1.0)


def _added_constraints(problems: list[Sandwich], df: int) -> Floats:
    """Returns an orthonormal basis of the `df` added constraints, from projections of a few more random moves."""
    moves = np.random.default_rng(0).normal(size=(len(problems[0].deviation), df + _SPARE_MOVES))
    projected = problems[0].projected(moves) - sum(each.projected(moves) for each in problems[1:])
    return np.asarray(np.linalg.svd(projected, full_matrices=False)[0][:, :df])


def total_design_effect(fit: Fit) -> float:
    """Returns Σδ over all the constraints, as weighted least squares linearised them."""
    problem = _unweighted(fit)
    return float((problem.departures(problem.factor) ** 2).sum())


def singular_design_warning(fit: Fit) -> list[Diagnostic]:
    """Weighted least squares gives all the weight to a combination in which the clusters happen to agree."""
    covariance = fit.sample.covariance
    if not (isinstance(covariance, FullCovariance) and covariance.df and fit.at_data and fit.at_data.df):
        return []
    rank, wanted = fit.at_data.random_functions, _unweighted(fit).random_functions
    if rank >= wanted:
        return []
    message = (
        f"the design's covariance of the {wanted:,} functions has rank {rank:,}, so some combinations of them are "
        "taken as known exactly, and standard errors are too small"
    )
    return [warning("no-variance", message, hint="`ml` does not have this weakness")]


def _unweighted(fit: Fit) -> Sandwich:
    """Returns the problem that weighted least squares solved, but with the multinomial's weights."""
    at = fit.program.evaluate(fit.p, fit.found.b)
    return _design(fit).sandwich(fit.sampling, at.H, at.X, fit.counts / fit.sizes, RANK_AT_FIT)


def _design(fit: Fit) -> FullCovariance:
    assert isinstance(fit.sample.covariance, FullCovariance)
    return fit.sample.covariance


def _at_data(fit: Fit, model: Model) -> Sandwich | None:
    """Linearises the model at the data, or returns None if empty cells leave a function no value or no variance."""
    design, observed = _design(fit), fit.counts / fit.sizes
    if (model.hierarchy or model.log_linear) and (not observed.all() or isinstance(design, Replicates)):
        if (observed[fit.p > 0] == 0).any() and (fit.model.parent or not _is_of_association(model)):
            return None
        # As in R's `svychisq`, an empty cell's logarithm has no variance. One that is fitted as zero is left free.
        at = fit.evaluated(model.simplest, np.where(observed > 0, observed, 1.0))
        X, no_totals = stack_columns([at.X, at.H[:, np.flatnonzero(fit.p == 0)]]), np.full(len(observed), -1)
        # Only the domains' shares make the statistic the same whether a group is a factor or a response.
        factor = design.cell_factor(fit.sampling, observed) if fit.model.parent else _joint_factor(fit)
        return Sandwich(at.H, X, observed / fit.sizes, no_totals, factor, RANK_AT_FIT)
    at = fit.evaluated(model.simplest, observed)
    if not at.exists:
        return None
    problem = design.sandwich(fit.sampling, at.H, at.X, observed, RANK_AT_FIT)
    return problem if observed.all() or problem.random_functions >= _at_fit(fit, model).random_functions else None


def _is_of_association(model: Model) -> bool:
    """Whether the table with all its cells alike satisfies the log-linear model, as it does not one of stated odds."""
    system = model.simplest
    if model.hierarchy or model.log_linear is None or model.layout.has_rates:
        return not model.layout.has_rates
    structure, cells = model.log_linear, system.cells
    constants = totals(cells.fixed_totals, int(cells.fixed_totals.max()) + 1).T
    return ScaledColumns(stack_columns([structure.design, constants])).spans(structure.offset)


def _joint_factor(fit: Fit) -> CellFactor:
    """Returns the factor of the table as one population, on the scale of each domain's proportions."""
    design, sampling = fit.sample.covariance, fit.sampling
    if not isinstance(design, Design) or sampling.fixed_totals.max() < 1:
        return _design(fit).cell_factor(sampling, fit.counts / fit.sizes)
    whole = replace(sampling, population=0 * sampling.population, sizes=sampling.sizes.sum(keepdims=True))
    return replace(design.cell_factor(whole, fit.counts / whole.cell_sizes), scale=whole.cell_sizes / fit.sizes)


def _at_fit(fit: Fit, model: Model) -> Sandwich:
    problem = fit.tangent_of(model.simplest).problem
    assert isinstance(problem, Sandwich)
    return problem
