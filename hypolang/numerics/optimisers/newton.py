"""Newton's method with step halving, for models in which the parameters give the table."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from hypolang.arrays import Floats
from hypolang.numerics.operations import reciprocal
from hypolang.numerics.tolerances import MACHINE_RIDGE, SOLVE_NOISE, ZERO_STATISTIC


def maximise(
    beta: Floats,
    deviance: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    tolerance: float = ZERO_STATISTIC,
    steps: int = 100,
) -> tuple[Floats, Floats] | None:
    """Returns the maximum and the last step to it, or None unless the score vanishes.

    `deviance` is minus twice the log likelihood, and `derivatives` gives the score and the information.
    """
    value, previous = deviance(beta), np.inf
    if not len(beta):
        return beta, beta
    for _ in range(steps):
        score, information = derivatives(beta)
        step = _newton_step(score, information)
        decrement = float(step @ score)
        if not np.isfinite(decrement + value):
            return None
        noise = SOLVE_NOISE * (1 + abs(value))
        if decrement < tolerance or previous / 2 < decrement < noise:
            return (beta + step if np.isfinite(deviance(beta + step)) else beta), step
        for _ in range(50):
            new = deviance(beta + step)
            if new <= value + noise:
                break
            step = step / 2
        else:
            return None
        beta, value, previous = beta + step, new, decrement
    return None


def _newton_step(score: Floats, information: Floats) -> Floats:
    scale = reciprocal(np.sqrt(np.abs(information.diagonal())))
    scaled = information * scale * scale[:, None]
    _, step, failed = lapack.dposv(scaled + MACHINE_RIDGE * np.eye(len(score)), score * scale)
    if failed and np.isfinite(scaled).all():
        eigenvalues, eigenvectors = np.linalg.eigh(scaled)
        step = eigenvectors @ (eigenvectors.T @ (score * scale) / (np.abs(eigenvalues) + MACHINE_RIDGE))
    return np.asarray(step * scale)
