"""Rao's score statistic, U' I⁻¹ U, for a fit inside a wider model.

Let T span the wider model's tangent space at the fit, and u = (n - m) / p be the gradient of the log-likelihood in the
cells. Then U = T' u, and T I⁻¹ T' is the covariance of that model's fitted p. So the statistic is the delta method's
variance of u' p, which needs no basis and holds on any face of the simplex. With no wider model it is Pearson's X².
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.diagnostics import error
from hypolang.fitting.fit import Fit
from hypolang.fitting.tangent_space import TangentSpace
from hypolang.inference.statistics.pearson import pearson


def score_statistic(fit: Fit, wider: Model | None) -> float | None:
    """`fit` is by maximum likelihood. `wider` has some of its equations, or is None for the saturated model."""
    if wider is None:
        return pearson(fit.counts, fit.expected)
    system = wider.simplest
    tangent = fit.tangent_of(system)
    if system.form == "parametric" and fit.p.all() and tangent.problem.df > wider.restrictions:
        message = (
            f"there is no score test: under this hypothesis, some parameters of `{wider.hypothesis.name}` have no "
            "effect, so that its information is singular"
        )
        raise error("method-mismatch", message, hint="use `ml` with `--replicates`")
    return score_within(tangent, fit.counts, fit.p, fit.sizes)


def score_within(tangent: TangentSpace, counts: Floats, p: Floats, sizes: Floats) -> float:
    gradient = np.divide(counts - sizes * p, p, out=np.zeros(len(p)), where=p > 0)
    return float(tangent.covariance_of(gradient[None], None, np.zeros((1, tangent.parameters))).variances[0])
