"""Warns where an estimate rests on populations of one subject, whose proportions have no estimated variance."""

import numpy as np

from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, counted, warning
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import to_sparse


def single_subjects_warning(fit: Fit, system: System) -> list[Diagnostic]:
    """`system` holds functions of the observed table. As in Cochran's rule, a fifth of the subjects may be alone."""
    layout = fit.sample.layout
    if layout.has_rates or fit.model.hides_cells or not fit.sample.covariance.has_likelihood or layout.sizes.min() > 1:
        return []
    at = system.program(fit.cells).evaluate(fit.interior.p, np.zeros(0))
    sizes = layout.sizes[np.unique(fit.cells.population[to_sparse(at.H).indices])]
    if 5 * (alone := int(np.count_nonzero(sizes <= 1))) <= sizes.sum() or len(sizes) < 2:
        return []
    message = (
        f"this rests on {counted(alone, 'population')} of one subject, which add no variance, so errors are too small"
    )
    return [warning("no-variance", message, hint="make it `given` a model, or declare a measurement as a `covariate`")]
