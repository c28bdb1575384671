"""The warning for a result that contradicts itself, and the checks of one that need its fit.

`driver/vetting.py` has those that need only the numbers to be reported.
"""

import numpy as np

from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.fitting.fit import Fit
from hypolang.inference.estimates.delta_method import under
from hypolang.inference.estimates.parameters import Estimates
from hypolang.numerics.operations import magnitudes, stack_columns
from hypolang.numerics.programs.corners import corners_of
from hypolang.numerics.programs.interval_arithmetic import output_bounds
from hypolang.numerics.tolerances import FEASIBLE

VISIBLE_STATISTIC = 1e-3
"""A chi-square statistic below this is what is left of a fit's last steps, and prints as zero."""
_ACROSS, _JUMP = 1e-5, 1e-2
"""Over a relative step of the first size, only a corner changes a derivative by the second."""


def doubtful_result(fault: str) -> Diagnostic:
    hint = "do not quote it as it stands; look for an empty or tiny group that it rests on, and compare with `ml`"
    return warning("doubtful-result", f"this result fails a check of its own: {fault}", hint=hint)


def impossible_estimates(fit: Fit, estimand: System, estimates: Estimates) -> list[Diagnostic]:
    """Least squares may fit a table with negative cells, and so give a value that no table has."""
    if not fit.at_data or fit.p.min() >= 0:
        return []
    lower, upper = output_bounds(under(fit, estimand).program(fit.cells), fit.cells.fixed_totals)
    rounding = FEASIBLE * np.nan_to_num(estimates.errors)
    rows = np.flatnonzero((estimates.values < lower - rounding) | (estimates.values > upper + rounding))
    named = listing([estimates.names[row] for row in rows[:8]], len(rows))
    return [doubtful_result(f"no table gives {named} such a value")] if len(rows) else []


def corner_warning(fit: Fit) -> list[Diagnostic]:
    """Warns if the equations have two derivatives at the fit. A tie between terms that lose a `max` is no corner."""
    if fit.system.form not in ("general", "parametric") or not (program := fit.system.program(fit.cells)).kinks:
        return []
    p, b = fit.counts / fit.sizes if fit.at_data else fit.interior.p, fit.interior.b
    if not corners_of(program.evaluate(p, b)):
        return []
    rng = np.random.default_rng(0)
    in_p, in_b = (_ACROSS * rng.choice([-1, 1], len(each)) * rng.uniform(1, 3, len(each)) for each in (p, b))
    sides = (program.evaluate(p * (1 + side * in_p), b + side * in_b * (1 + np.abs(b))) for side in (1, -1))
    one, other = (stack_columns([at.H, at.X]) for at in sides)
    sizes = np.concatenate([p, np.ones(len(b))])
    if not (magnitudes(one - other) @ sizes > _JUMP * (magnitudes(one) @ sizes)).any():
        return []
    message = "the fit lies at a corner of `max`, `min` or `abs`, so the p-value and any standard errors are only rough"
    return [warning("irregular-test", message, hint="`--replicates 1000` simulates a p-value")]
