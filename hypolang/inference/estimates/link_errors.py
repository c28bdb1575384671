"""The covariance of a link model's parameters from Fisher's information, with no work on each cell's equation."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import is_dense, reciprocal
from hypolang.numerics.tall import CHUNK_ROWS
from hypolang.numerics.tolerances import RANK_IN_DOUBT
from hypolang.records import record
from hypolang.sampling.covariance.covariance import Information

_MOST_ENTRIES = 20_000_000


@record
class LinkErrors:
    factor: Floats
    """F, where F F' is the working parameters' covariance in some coding."""
    units: Floats
    """A lower bound on the error that each parameter would have if the others were known."""
    is_free: bool
    """Whether no parameter is redundant or held by a side condition, so that there is only one coding."""


def link_covariance_factor(fit: Fit) -> Floats | None:
    """Returns F, with F F' the working parameters' covariance, or None unless all are free and well determined."""
    found = link_errors(fit)
    return found.factor if found and found.is_free else None


def link_errors(fit: Fit) -> LinkErrors | None:
    """Returns None unless the fit is of a link model, and the data and the coding determine its parameters well."""
    if fit.at_data or fit.system is not fit.model.simplest or not fit.p.all():
        return None
    linked, b = fit.model.linked, fit.interior.b
    if not linked or not (rank := linked.design.shape[1]):
        return None
    if not is_dense(linked.design) and linked.design.shape[0] * len(b) > _MOST_ENTRIES:
        return None
    # A short table is as quick by its tangent space, which can also say what a coding leaves open.
    if not (is_free := rank == len(b)) and (linked.design.shape[0] <= CHUNK_ROWS or fit.coding.arbitrary.size):
        return None
    sizes = fit.sizes.reshape(-1, linked.numerators.shape[2])
    beta = b if is_free else linked.nearest(fit.p.reshape(sizes.shape))
    information, heaviest = np.zeros((rank, rank)), 0.0
    with np.errstate(all="ignore"):
        for own, part in linked.chunks or [(slice(None), linked)]:
            here = part.distribution(beta)
            _, blocks = here.derivatives(0 * sizes[own], sizes[own] / here.p)
            information, heaviest = information + part.information(blocks), max(heaviest, blocks.max())
    if not np.isfinite(information).all():
        return None
    scale = reciprocal(np.sqrt(information.diagonal()))
    eigenvalues, eigenvectors = np.linalg.eigh(information * scale * scale[:, None])
    if not eigenvalues[0] > RANK_IN_DOUBT:
        return None
    axes = scale[:, None] * eigenvectors / np.sqrt(eigenvalues)

    def scores() -> Floats:
        at = linked.distribution(beta)
        moves = (linked.design @ axes).reshape(len(at.p), -1, rank)
        by_cell = np.stack([at.score(level / at.p) for level in np.eye(at.p.shape[1])], axis=1)
        return np.asarray((by_cell @ moves).reshape(-1, rank).T)

    in_b = linked.predictor.basis[:, linked.columns.kept] @ axes
    factor = fit.sample.covariance.factor(Information(in_b, fit.cells.numbers, fit.counts, scores))
    units = linked.columns.scale if is_free else fit.system.design.scale
    return LinkErrors(factor, units / np.sqrt(heaviest * linked.numerators.shape[1]), is_free)
