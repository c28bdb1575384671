"""From the estimates of a model's contrasts to its table of ratios."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.ratios import Contrasts
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.confidence import Confidence


def exponentiated(logs: Estimates, contrasts: Contrasts, confidence: Confidence) -> Estimates:
    """`logs` are the estimable contrasts. A reference level is exactly 1, and each ratio is tested against 1."""
    places = {name: place for place, name in enumerate(contrasts.names)}
    rows = np.array([places[name] for name in logs.names], int)

    def placed(values: Floats, at_reference: float) -> Floats:
        column = np.where(contrasts.is_reference, at_reference, np.nan)
        column[rows] = values
        return column

    with np.errstate(all="ignore"):
        z = placed(np.where(logs.errors > 0, logs.values / logs.errors, np.nan), np.nan)
        values, lower, upper = (np.exp(placed(each, 0)) for each in (logs.values, logs.lower, logs.upper))
        errors = values * placed(logs.errors, 0)

    def covariance() -> Floats:
        assert logs.covariance
        matrix = np.zeros((len(values), len(values)))
        matrix[np.ix_(rows, rows)] = logs.covariance() * np.outer(values[rows], values[rows])
        return matrix

    interval = "log" if logs.interval == "delta" else logs.interval
    tests = z, (logs.confidence or confidence).p_values(z)
    columns = contrasts.names, values, errors, lower, upper
    return Estimates(*columns, interval, logs.level, *tests, covariance, contrasts.is_reference)


def out_of_range_notes(logs: Estimates) -> list[str]:
    """A slope on tiny doses is finite, and yet its exponential may be past what a float can hold."""
    rows = np.flatnonzero(np.isfinite(logs.values) & (np.abs(logs.values) > np.log(np.finfo(float).max)))
    return [
        f"The ratio {logs.names[row]} is exp({logs.values[row]:.4g}), which is out of range; measure in smaller units."
        for row in rows
    ]
