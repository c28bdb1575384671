"""Notes a covariate that `at` sets beyond the values that were observed, and a prediction that is no probability."""

import numpy as np

from hypolang.compiler.layout import Frame
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.inference.estimates.parameters import Estimates
from hypolang.numerics.tolerances import FEASIBLE
from hypolang.semantics.checked import Assignment, Let, Level, Node, Reference, Standardised, walk


def extrapolation_notes(statement: Node, frame: Frame) -> list[str]:
    if not frame.spec.covariates:
        return []
    lowering, reached = Lowering(frame), dict[str, list[float]]()
    for node in walk(statement):
        if isinstance(node, Assignment) and not isinstance(node.value, Level):
            values = lowering.numbers(node.value)
            reached.setdefault(node.name, []).extend((values.min(), values.max()) if values.size else ())
    notes = []
    for name, ends in reached.items():
        low, high = frame.profiles.values[name].min(), frame.profiles.values[name].max()
        if beyond := [f"{end:.6g}" for end in sorted({min(ends), max(ends)} if ends else ()) if not low <= end <= high]:
            notes.append(
                f"`at` takes `{name}` to {' and '.join(beyond)}, outside its observed range of {low:.6g} to {high:.6g}."
            )
    return notes


def impossible_predictions(expression: Node, estimates: Estimates, has_rates: bool) -> list[Diagnostic]:
    """A linear or log-linear risk is held between 0 and 1 only for the subjects who were observed."""
    while isinstance(expression, Reference) and isinstance(expression.target, Let):
        expression = expression.target.body
    if not isinstance(expression, Standardised):
        return []
    rounding = FEASIBLE * np.nan_to_num(estimates.errors) + FEASIBLE * (not has_rates)
    rows = np.flatnonzero((estimates.values < -rounding) | (estimates.values > (np.inf if has_rates else 1) + rounding))
    named = listing([f"{estimates.names[row]} = {estimates.values[row]:.3g}" for row in rows[:4]], len(rows))
    message = f"the model predicts what no {'rate' if has_rates else 'probability'} can be: {named}"
    hint = f"a model of the {'logarithm' if has_rates else 'logit'} stays in range"
    return [warning("out-of-range", message, hint=hint)] if len(rows) else []
