"""Weighted least squares with a full covariance: a survey's (Koch, Freeman and Freeman, 1975), or a saturated fit's.

It starts from the fit with the multinomial's weights, which settles the rules for empty cells and the rank that the
covariance should have. A model that is nonlinear in its parameters goes on from there by Gauss-Newton steps.
"""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, counted, error
from hypolang.fitting.empty_cells import EmptyCellsError
from hypolang.fitting.engines.engine import no_convergence
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.numerics.linear.least_squares import LeastSquares, Solution
from hypolang.numerics.tolerances import RANK_AT_FIT
from hypolang.sampling.covariance.sandwich import FullCovariance
from hypolang.sampling.sampling_model import SamplingModel

_STEPS = 500
_LAST_STEP = 1e-8
"""The step is in working parameters, whose units are about their standard errors."""
_USE_ML = "use `ml`, whose Rao–Scott test inverts no covariance of the design"


def _check_design_df(model: Model, constraints: int, design_df: int) -> None:
    if constraints > design_df:
        owner = f"`{model.hypothesis.name}`" + (", with the model that it is given," if model.parent else "")
        message = (
            f"{owner} has {counted(constraints, 'constraint')} and the design only {design_df:,} df, "
            "so their covariance is singular"
        )
        raise error("design-df", message, hint=_USE_ML)


def refit(working: Fit, sample: Sample) -> tuple[Fit, float]:
    """Returns the fit to `sample` and its minimum, from the fit that ignores the sample's covariance."""
    covariance = sample.covariance
    assert isinstance(covariance, FullCovariance)
    assert working.at_data
    if covariance.df is not None:
        _check_design_df(working.model, working.at_data.df, covariance.df)
    efficient = sample.with_covariance(replace(covariance, is_efficient=True)).sampling_on(working.cells)
    problem, solution, b = _minimise(working, efficient)
    if covariance.df is not None and (problem.df < working.at_data.df or solution.conflicts.any()):
        raise _singular(problem.df, working.at_data.df)
    if solution.conflicts.any():
        raise EmptyCellsError
    fitted = working.counts / working.sizes + solution.shift
    fit = replace(working, sample=sample, p=fitted, find_interior=lambda: InteriorPoint(fitted, b), at_data=problem)
    fit.sampling = efficient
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
