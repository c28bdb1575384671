"""Weighted least squares with the functions linearised at the data, after Grizzle, Starmer and Koch (1969)."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count
from hypolang.fitting.engines.constrained import ConstrainedSearch
from hypolang.fitting.engines.engine import no_convergence
from hypolang.fitting.engines.explicit import fit_explicit
from hypolang.fitting.engines.objectives import Neyman, Quadratic, RelativeChanges
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.fitting.full_covariance import refit
from hypolang.fitting.starts.mixtures import KnownStarts
from hypolang.fitting.starts.multistart import Optimum, start_count
from hypolang.fitting.verification import fault_of
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.operations import sums_by
from hypolang.numerics.optimisers.surface import Surface
from hypolang.numerics.programs.program import Evaluation
from hypolang.numerics.tolerances import CONVERGED, RANK_AFTER_SOLVE, RANK_AT_FIT, SAME_CANDIDATE
from hypolang.records import record
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.sampling.covariance.sandwich import FullCovariance


@record
class Linearised:
    fit: Fit
    at: Evaluation
    minimum: float
    rank: int
    """The rank of the constraints' covariance at the data."""
    conflicts: bool = False
    """Whether the tangents at the data have no table in common, like those of x / y = 1 and y / x = 1."""

    @property
    def unique(self) -> bool:
        return self.rank <= self.fit.model.restrictions and not self.conflicts

    @property
    def why_not_unique(self) -> str:
        if self.conflicts:
            return "linearised at the data, the constraints contradict each other"
        return f"the constraints have rank {self.rank} at the data but {self.df} on the model"

    @property
    def df(self) -> int:
        return min(self.rank, self.fit.model.restrictions)


def linearise(model: Model, sample: Sample) -> Linearised:
    compute = _with_full_covariance if isinstance(sample.covariance, FullCovariance) else _linearise
    return sample.once((model, "wald"), lambda: compute(model, sample))


def _with_full_covariance(model: Model, sample: Sample) -> Linearised:
    working = _linearise(model, sample.with_covariance(Covariance()))
    if not working.unique:
        message = (
            f"Wald's statistic has no unique value, as {working.why_not_unique}; "
            "the minimum χ₁² that stands in for it needs independent, complete subjects"
        )
        code = "sampling-mismatch" if sample.covariance.df else "method-mismatch"
        raise error(code, message, hint="use `ml`, or write the hypothesis with parameters")
    fit, minimum = refit(working.fit, sample)
    return replace(working, fit=fit, minimum=minimum)


def _linearise(model: Model, sample: Sample) -> Linearised:
    system = model.simplest if model.written.form == "linear" else model.written
    if system.form == "parametric":
        return _iterated(model, sample)
    cells = system.cells if system.enumerates else sample.cells
    found = system.linearised_at(cells, sample.on(cells))
    conflicts = bool(found and found.solution.conflicts.any() and found.problem.df <= model.restrictions)
    if found is None or (conflicts and (empty_count(sample) or system.form == "linear")):
        raise EmptyCellsError
    at, problem, solution = found.at, found.problem, found.solution
    fitted = at.p + solution.shift
    fit = Fit(model, system, sample, cells, fitted, lambda: InteriorPoint(fitted, solution.parameters), at_data=problem)
    if conflicts:
        return Linearised(fit, at, np.nan, model.restrictions, conflicts)
    return Linearised(fit, at, solution.minimum if problem.df else 0.0, problem.df)


def _iterated(model: Model, sample: Sample) -> Linearised:
    """Iterates the least squares, for a model that stays nonlinear in its parameters."""
    system, cells, counts = model.written, sample.cells, sample.counts
    program, sizes = system.program(cells), sample.layout.sizes[cells.population]
    p = counts / sizes
    generic_p, generic_b = model.generic_point
    at = program.evaluate(p, generic_b)
    if not at.exists:
        raise EmptyCellsError
    problem = sample.cells.sampling.least_squares(at.H, at.X, p, RANK_AFTER_SOLVE)
    idle = _ruled_out_and_unseen(model, sample)
    if empty_count(sample) > idle and problem.random_functions < _random_functions(system, generic_p, at.b):
        # Some combination of the equations would have to be met exactly, pinning the parameters to the boundary.
        raise EmptyCellsError
    own_tangent = model.explicit and model.explicit.linear_in_p and model.simplest is system
    if problem.df > model.restrictions and not own_tangent:
        return Linearised(Fit(model, system, sample, cells, p, lambda: InteriorPoint(p, at.b)), at, np.nan, problem.df)
    surface = Surface(program.linearised(p), cells.fixed_totals, logarithmic=False)
    search = ConstrainedSearch(surface, Quadratic, counts, sizes, counts < 0)

    def checked(optimum: Optimum) -> Fit:
        tangent = surface.program.evaluate(optimum.p, optimum.interior.b)
        problem = sample.cells.sampling.least_squares(tangent.H, tangent.X, p, RANK_AT_FIT)
        if problem.df != model.restrictions and empty_count(sample) > idle:
            raise EmptyCellsError
        interior, notes, multipliers = optimum.interior, optimum.notes, optimum.multipliers
        fit = Fit(model, system, sample, cells, optimum.p, lambda: interior, notes, problem, multipliers=multipliers)
        if reason := fault_of(fit, Neyman):
            raise no_convergence(reason)
        return fit

    fit = None
    if model.simplest is system and not empty_count(sample):
        with suppress(HypolangError):
            found = _by_neyman(search, model, sample) if own_tangent else _by_parameters(model, sample, sizes)
            fit = found and checked(found)
    try:
        fit = fit or checked(search.best(start_count(surface.program), _by_likelihood(model, sample)))
    except HypolangError as fault:
        raise (EmptyCellsError() if empty_count(sample) else fault) from None
    minimum = 2 * Quadratic(counts, sizes, 0.0).value(fit.p)
    return Linearised(fit, program.evaluate(p, fit.found.b), minimum, fit.restrictions_here() - idle)


def _by_neyman(search: ConstrainedSearch, model: Model, sample: Sample) -> Optimum | None:
    """Where the functions are their own tangents, Wald's minimum is Neyman's, unless it takes a cell below zero."""
    found = least_neyman(model, sample, search.sizes)
    if found and not found.p.all():
        with suppress(HypolangError):
            if search.best(0, [found.interior]).value < found.value - SAME_CANDIDATE:
                return None
    return found


def _by_parameters(model: Model, sample: Sample, sizes: Floats) -> Optimum | None:
    """Searches among the parameters alone, which is far quicker than among tables. None leaves it to that search."""
    if model.explicit is None or model.explicit.ruled_out.any():
        return None
    counts, p = sample.counts, sample.counts / sizes
    tangents, starts = model.explicit.linearised(p), _starts(model, sample)
    found = fit_explicit(tangents, RelativeChanges, counts, counts < 0, sizes, starts)
    if found is None:
        return None
    shift = p * np.log(found.p)
    if np.abs(sums_by(model.explicit.population + 1, shift)[1:]).max(initial=0) > CONVERGED:
        return None
    return replace(found, p=p + shift, interior=InteriorPoint(p + shift, found.interior.b))


def least_neyman(model: Model, sample: Sample, sizes: Floats) -> Optimum | None:
    """Fits a full table by its parameters."""

    def fit() -> Optimum | None:
        return fit_explicit(model.explicit, Neyman, sample.counts, sample.counts > 0, sizes, _starts(model, sample))

    found = sample.once((model, "least_neyman"), fit)
    return found and replace(found, notes=list(found.notes))


def _starts(model: Model, sample: Sample) -> KnownStarts:
    """Random starts serve far scores poorly, so for those the likelihood gives one more."""
    points = _by_likelihood(model, sample) if model.parameters.substitutions else []
    return KnownStarts([point.b for point in points], False)


def _by_likelihood(model: Model, sample: Sample) -> list[InteriorPoint]:
    """A start near the minimum, where the quicker and surer engine for explicit models can give one."""
    if model.simplest is not model.written or empty_count(sample):
        return []

    def fit() -> list[InteriorPoint]:
        counts, sizes = sample.counts, sample.cells.sampling.cell_sizes
        try:
            found = fit_explicit(model.explicit, sample.likelihood.objective, counts, counts == 0, sizes)
        except HypolangError:
            return []
        return [found.interior] if found else []

    return sample.once((model, "start by likelihood"), fit)


def _ruled_out_and_unseen(model: Model, sample: Sample) -> int:
    """The cells that the model holds at zero whatever its parameters, if all are empty. They restrict nothing."""
    if model.explicit is None or sample.on(model.simplest.cells)[model.explicit.ruled_out].any():
        return 0
    return int(model.explicit.ruled_out.sum())


def _random_functions(system: System, p: Floats, b: Floats) -> int:
    """The rank of the functions' covariance at a table with no empty cell."""
    at = system.program(system.cells).evaluate(p, b)
    return LeastSquares(at.H, at.X[:, :0], p, system.cells.fixed_totals, RANK_AFTER_SOLVE).random_functions
