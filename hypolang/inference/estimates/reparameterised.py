"""Converts the estimates of substituted parameters to estimates of the parameters that the user wrote."""

from collections.abc import Callable

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.binding import Binder, usage
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.grid import align, to_affine
from hypolang.compiler.lowering.reparameterisation.substitutions import Fitted
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.diagnostics import listing
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import reciprocal, to_dense


def as_written(
    model: Model, system: System, values: Floats, errors: Floats, covariance: Callable[[], Floats]
) -> tuple[Floats, Floats, Callable[[], Floats]]:
    """The delta method runs on derivatives of size one, so that an error of 1e-200 is not lost in its square."""
    places, written, derivatives = _substituted(model, system, values)
    values, jacobian = values.copy(), np.eye(len(values))
    is_unknown = (derivatives[:, ~np.isfinite(values)] != 0).any(1) | ~_in_range(written, values[places])
    is_unknown |= ~np.isfinite(derivatives).all(1)
    values[places], jacobian[places] = written, np.where(is_unknown[:, None], 0, derivatives)
    sizes = np.abs(jacobian).max(1)
    unit = jacobian * reciprocal(sizes)[:, None]
    scaled = unit @ np.nan_to_num(covariance(), posinf=0, neginf=0) @ unit.T
    errors = errors.copy()
    errors[places] = np.where(is_unknown, np.nan, (sizes * np.sqrt(np.abs(scaled.diagonal())))[places])
    return values, errors, lambda: scaled * sizes * sizes[:, None]


def range_notes(fit: Fit) -> list[str]:
    """Notes the parameters that the origin or the units of a score put beyond the range of floats."""
    system = fit.system
    if not fit.model.parameters.substitutions:
        return []
    fitted = fit.reported_parameters
    places, written, _ = _substituted(fit.model, system, fitted)
    lost = [system.parameter_names[place] for place in places[~_in_range(written, fitted[places])]]
    if not lost:
        return []
    return [
        f"The value of {listing(lost)} is beyond the range of floats, and shows as zero or infinite. "
        "The test is not affected; centre or rescale the scores to estimate it."
    ]


def _in_range(written: Floats, fitted: Floats) -> Bools:
    return np.asarray(np.isfinite(written) & ((np.abs(written) > np.finfo(float).tiny) | (fitted == 0)))


def _substituted(model: Model, system: System, fitted: Floats) -> tuple[Ints, Floats, Floats]:
    """Returns the substituted parameters' places, values as written, and derivatives in the fitted parameters."""
    parameters, no_cells = model.parameters, system.layout.cells(np.zeros(0, int))
    lowering = Lowering(system.layout.frame, None, parameters)
    found: list[tuple[Ints, Floats, Floats]] = [(np.zeros(0, int), np.zeros(0), np.zeros((0, len(fitted))))]
    for array, elements in system.parameters.items():
        if substitution := parameters.substitutions.by_key.get(array.key):
            own = substitution.parameter
            written, element = align(lowering.value(own), lowering.value(Fitted.of(own)))
            root = to_affine(written)
            rows = np.argsort(np.broadcast_to(element.terms[0].index, written.shape).ravel())[elements]
            program = Binder(system.parameters, usage(root), no_cells).program(root)
            with np.errstate(all="ignore"):
                at = program.evaluate(np.zeros(0), fitted)
                own_places = np.arange(len(fitted))[system.places[array]]
                is_zero = (fitted[own_places] == 0) & substitution.is_multiple  # Zero times an overflow is still zero.
                found.append((own_places, np.where(is_zero, 0, at.value[rows]), to_dense(at.X)[rows]))
    places, values, derivatives = map(np.concatenate, zip(*found, strict=True))
    return places, values, derivatives
