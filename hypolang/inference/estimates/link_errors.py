"""The covariance of a link model's parameters from Fisher's information, with no work on each cell's equation."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import reciprocal
from hypolang.numerics.tolerances import RANK_IN_DOUBT
from hypolang.sampling.covariance.covariance import Information

_MOST_ENTRIES = 20_000_000


def link_covariance_factor(fit: Fit) -> Floats | None:
    """Returns F, with F F' the working parameters' covariance, or None unless all are free and well determined."""
    if fit.at_data or fit.system is not fit.model.simplest or not fit.p.all():
        return None
    linked, b = fit.model.linked, fit.interior.b
    if not linked or linked.design.shape[1] < len(b) or linked.design.shape[0] * len(b) > _MOST_ENTRIES:
        return None
    at = linked.distribution(b)
    sizes = fit.sizes.reshape(at.p.shape)
    with np.errstate(all="ignore"):
        _, blocks = at.derivatives(0 * sizes, sizes / at.p)
        information = linked.information(blocks)
    if not np.isfinite(information).all():
        return None
    scale = reciprocal(np.sqrt(information.diagonal()))
    eigenvalues, eigenvectors = np.linalg.eigh(information * scale * scale[:, None])
    if not eigenvalues[0] > RANK_IN_DOUBT:
        return None
    axes = scale[:, None] * eigenvectors / np.sqrt(eigenvalues)

    def scores() -> Floats:
        moves = (linked.design @ axes).reshape(len(at.p), -1, len(b))
        by_cell = np.stack([at.score(level / at.p) for level in np.eye(at.p.shape[1])], axis=1)
        return np.asarray((by_cell @ moves).reshape(-1, len(b)).T)

    return fit.sample.covariance.factor(Information(axes, fit.cells.numbers, fit.counts, scores))
