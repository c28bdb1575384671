"""Weighted least squares with a full covariance: a survey's (Koch, Freeman and Freeman, 1975), or a saturated fit's.

It starts from the fit with the multinomial's weights, which settles the rules for empty cells and the rank that the
covariance should have. A model that is nonlinear in its parameters goes on from there by Gauss-Newton steps.
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.diagnostics import HypolangError, counted, error
from hypolang.fitting.empty_cells import EmptyCellsError
from hypolang.fitting.engines.engine import no_convergence
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.numerics.linear.least_squares import LeastSquares, Solution
from hypolang.numerics.tolerances import RANK_AT_FIT
from hypolang.sampling.covariance.linearised_design import SurveySampling
from hypolang.sampling.sampling_model import SamplingModel

_STEPS = 500
_LAST_STEP = 1e-8
"""In the parameters' own units, which are about their standard errors."""
_USE_ML = "use `ml`, whose Rao–Scott test inverts no covariance of the design"


def _check_design_df(model: Model, constraints: int, design_df: int) -> None:
    if constraints > design_df:
        owner = f"`{model.hypothesis.name}`" + (", with the model that it is given," if model.parent else "")
        message = (
            f"{owner} has {counted(constraints, 'constraint')} and the design only {design_df:,} df, "
            "so their covariance is singular"
        )
        raise error("design-df", message, hint=_USE_ML)


def refit_with_design(working: Fit) -> tuple[Fit, float]:
    """The fit and its minimum, from the fit that ignores the design."""
    sampling = working.sampling
    assert isinstance(sampling, SurveySampling)
    assert working.at_data
    _check_design_df(working.model, working.at_data.df, sampling.design.df)
    sampling = replace(sampling, is_efficient=True)
    problem, solution, b = _minimise(working, sampling)
    if problem.df < working.at_data.df or solution.conflicts.any():
        raise _singular(problem.df, working.at_data.df)
    fitted = working.counts / working.sizes + solution.shift
    fit = replace(working, p=fitted, find_interior=lambda: InteriorPoint(fitted, b), at_data=problem)
    fit.sampling = sampling
    return fit, solution.minimum if problem.df else 0.0


def refit_with_information(working: Fit) -> tuple[Fit, float]:
    """The fit and its minimum with a saturated fit's covariance, from the fit that takes its table as observed."""
    problem, solution, b = _minimise(working, working.sampling)
    if solution.conflicts.any():
        raise EmptyCellsError
    fitted = working.counts / working.sizes + solution.shift
    fit = replace(working, p=fitted, find_interior=lambda: InteriorPoint(fitted, b), at_data=problem)
    return fit, solution.minimum if problem.df else 0.0


def _minimise(working: Fit, sampling: SamplingModel) -> tuple[LeastSquares, Solution, Floats]:
    observed = working.counts / working.sizes
    p, b, fraction, before = observed, working.found.b, 1.0, np.inf
    for _ in range(_STEPS):
        at = working.program.evaluate(p, b)
        if not at.exists:
            break
        problem = sampling.least_squares(at.H, at.X, observed, RANK_AT_FIT)
        solution = problem.solve(-at.value - at.H @ (observed - p))
        length = float(np.abs(solution.parameters / problem.units).max(initial=0))
        if working.system.form != "parametric" or length < _LAST_STEP:
            return problem, solution, b + solution.parameters
        # Steps that do not shrink are overshooting, as they can where the model fits badly.
        fraction, before = fraction / 2 if length >= before else min(1.2 * fraction, 1.0), length
        p, b = p + fraction * (observed + solution.shift - p), b + fraction * solution.parameters
    raise no_convergence("weighted least squares with the full covariance reached no minimum")


def _singular(rank: int, wanted: int) -> HypolangError:
    message = (
        f"the design's covariance of the constraints is singular, with rank {rank} for {wanted}: "
        "some domain or level lies in too few clusters"
    )
    return error("design-df", message, hint=f"{_USE_ML}; or merge levels")
