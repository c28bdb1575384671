"""The maximum-likelihood test beside a result that rests on empty cells, and the warning if the two disagree."""

from contextlib import suppress

import numpy as np

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, warning
from hypolang.inference.estimates.parameters import parameter_estimates
from hypolang.inference.outcome import Outcome, Test

_CONVENTIONAL_LEVEL = 0.05


def add_second_opinion(outcome: Outcome, ml: Test, model: Model, sample: Sample, was_filled: bool = True) -> None:
    try:
        outcome.beside = beside = ml(model, sample)
    except HypolangError as fault:
        outcome.notes.append(f"The result could not be checked by `ml`: {fault.diagnostics[0].message}.")
        return
    filled, likelihood = outcome.p_value, beside.p_value
    differences = []
    if filled is not None and likelihood is not None and _is_small(filled) != _is_small(likelihood):
        differences.append(f"p is {filled:.2g}, and by `ml` {likelihood:.2g}")
    with suppress(HypolangError):
        differences += _furthest_parameter(outcome, beside)
    if differences:
        hint = "use `ml`, which takes the empty cells as they are"
        message = f"with the empty cells {'filled' if was_filled else 'taken as certain'} {'; '.join(differences)}"
        outcome.warnings.append(warning("methods-disagree", message, hint=hint))


def _is_small(p_value: float) -> bool:
    return p_value < _CONVENTIONAL_LEVEL


def _furthest_parameter(outcome: Outcome, beside: Outcome) -> list[str]:
    """Finds the parameter that differs most, if it differs by more than either standard error."""
    if outcome.fit is None or beside.fit is None:
        return []
    filled, likelihood = parameter_estimates(outcome.fit), parameter_estimates(beside.fit)
    # Where empty levels were dropped the two codings differ, and the parameters are not the same quantities.
    if not filled.names or filled.names != likelihood.names:
        return []
    with np.errstate(all="ignore"):
        errors = np.fmin(*(np.where(each.errors > 0, each.errors, np.nan) for each in (filled, likelihood)))
        gaps = np.nan_to_num(np.abs(filled.values - likelihood.values) / errors)
    k = int(gaps.argmax())
    text = f"`{filled.names[k]}` is {filled.values[k]:.3g}, and by `ml` {likelihood.values[k]:.3g}"
    return [text] if gaps[k] > 1 else []
