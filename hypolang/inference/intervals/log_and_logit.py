"""The delta method on the log or logit scale, and advice on when to use either scale."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special

from hypolang.compiler.feasibility import linear_minimum, steps_down
from hypolang.compiler.lowering.graph import Apply, Multiply, Node
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, error, listing, warning
from hypolang.fitting.empty_cells import EmptyCellsError, empty_count
from hypolang.fitting.fit import Fit
from hypolang.inference.estimates.delta_method import under
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.attainable_range import Attainable
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.operations import to_dense
from hypolang.numerics.programs.program import Program

_MOST_CELLS = 2000
"""The largest table on which a linear program looks for the range that a model implies."""
_MOST_ASCENTS = 12
"""At most this many limits of a statement are checked against its range one by one, the most extreme first."""


def transformed_intervals(fit: Fit, estimates: Estimates, scale: Literal["log", "logit"]) -> Estimates:
    """An estimate at an end of the scale has no limits, unless the method may fill the empty cells behind it."""
    found = on_scale(estimates, scale, Confidence.of(fit.sample))
    if (
        fit.at_data
        and np.isin(estimates.values, (0, np.inf if scale == "log" else 1)).any()
        and empty_count(fit.sample)
    ):
        raise EmptyCellsError
    return found


def on_scale(estimates: Estimates, scale: Literal["log", "logit"], confidence: Confidence) -> Estimates:
    values, top = estimates.values, np.inf if scale == "log" else 1.0
    outside = np.flatnonzero((values < 0) | (values > top))
    if len(outside):
        needs = "a positive estimate" if scale == "log" else "an estimate between 0 and 1"
        message = f"`using {scale}` needs {needs}, and {estimates.names[outside[0]]} is {values[outside[0]]:.4g}"
        raise error("interval-mismatch", message, hint="`using score` and `using profile` take any expression")
    at_end = (values == 0) | (values == top)
    forward, back = (np.log, np.exp) if scale == "log" else (special.logit, special.expit)
    with np.errstate(all="ignore"):
        derivative = 1 / (values * (1 - values / top))
        reach = np.where(at_end, np.nan, confidence.quantile * estimates.errors * derivative)
        lower, upper = back(forward(values) - reach), back(forward(values) + reach)
    return replace(estimates, lower=lower, upper=upper, interval=scale)


def advice_on(fit: Fit, estimand: System, estimates: Estimates) -> tuple[list[str], list[Diagnostic]]:
    """Notes where logs are usual, and warns where a symmetric interval's limit is a value that cannot occur."""
    program = under(fit, estimand).program(fit.cells).quickest
    attainable, notes = Attainable(program, fit.cells, fit.interior.p, fit.coding.of(fit.interior.b)), []
    is_ratio = _is_ratio(estimand, attainable) and not (estimates.values < 0).any()
    if is_ratio and estimates.interval == "delta":
        notes.append("For a ratio or an exponential, `using log` gives the usual interval.")
    found, on_model = [], _model_may_bind(fit, program)
    for side, limits in ((-1, estimates.lower), (1, estimates.upper)):
        rows = np.flatnonzero(np.isfinite(limits) & (estimates.errors > 0))
        if len(rows) > 1 and not on_model:
            rows = rows[~(side * (attainable.scattered - limits)[:, rows] >= 0).any(0)]
        for row in rows[np.argsort(-side * limits[rows])][:_MOST_ASCENTS].tolist():
            if on_model:
                end = _end_on_model(fit, program, row, side, enough=abs(limits[row] - estimates.values[row]))
            else:
                end = attainable.end(row, side, enough=limits[row])
            if end is not None and side * (limits[row] - end) > 0:
                found.append(f"{estimates.names[row]} cannot be {'above' if side > 0 else 'below'} {end:.4g}")
    if not found:
        return notes, []
    message = f"an interval reaches values that cannot occur: {listing(found, most=4)}"
    hint = f"{'`using log`, ' * is_ratio}`using score` and `using profile` give limits within the range"
    if not fit.sample.covariance.has_likelihood:
        hint = "`using logit` keeps a proportion's limits within the range, and `using log` a ratio's"
    return notes, [warning("out-of-range", message, hint=hint)]


def _model_may_bind(fit: Fit, program: Program) -> bool:
    """Whether model and expression are linear, and some cell is near enough to zero for a limit to take it below."""
    linear = fit.system.form == "linear" and len(program.steps) == 1 and fit.system.enumerates
    if not (linear and fit.system.arrays) or len(fit.cells) > _MOST_CELLS:
        return False
    return bool(np.minimum(fit.expected, fit.counts).min() < Confidence.of(fit.sample).quantile ** 2)


def _end_on_model(fit: Fit, program: Program, row: int, side: int, enough: float) -> float | None:
    """Only the model can tell that the m of `p_j1 = m` is a probability. Returns None if it can move by `enough`."""
    at = program.evaluate(np.zeros(program.cells), np.zeros(program.parameters))
    by_p, by_b = (-side * to_dense(jacobian[[row]])[0] for jacobian in (at.H, at.X))
    equations = fit.system.program(fit.cells)
    if steps_down(equations, fit.cells, fit.p, by_p, by_b, enough):
        return None
    least = linear_minimum(equations, fit.cells, by_p, by_b)
    return None if least is None else float(at.value[row]) - side * least + 0.0


def _is_ratio(estimand: System, attainable: Attainable) -> bool:
    """Whether the estimand is an exponential, or a quotient that is never negative and is not a probability."""
    root = estimand.root
    if len(root.terms) != 1 or root.constant.any():
        return False
    (node,) = root.terms
    if isinstance(node, Apply) and node.function == "exp":
        return True
    if not _divides(node):
        return False
    return not node.has_p or bool((attainable.scattered > 1).any() and not (attainable.scattered < 0).any())


def _divides(node: Node) -> bool:
    if isinstance(node, Apply):
        return node.exponent is not None and bool((node.exponent < 0).all())
    factors = (inner for side in node.inputs for inner in (side, *(side.inputs if len(side.inputs) == 1 else ())))
    return isinstance(node, Multiply) and any(map(_divides, factors))
