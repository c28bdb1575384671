"""Functions of the clusters' own effects, at their conditional modes.

An error has two independent parts: that of the parameters, which move the modes too, and each effect's conditional
variance about its mode (Booth and Hobert, 1998).
"""

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Floats
from hypolang.compiler.parametric.averages import Averaged
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.parametric.substitution import Substitution
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, counted, error, warning
from hypolang.fitting.parametric_fit import ParametricFit
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.estimates.parametric import held_deviations, values_and_factor
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.operations import row_norms, scale_columns, scale_rows, selection, to_dense
from hypolang.sampling.likelihoods.integrated import IntegratedLikelihood

_FEWEST_CLUSTERS = 10


def few_clusters_warning(fit: ParametricFit) -> list[Diagnostic]:
    assert isinstance(fit.likelihood, IntegratedLikelihood)
    if (count := fit.likelihood.clusters) >= _FEWEST_CLUSTERS or held_deviations(fit).all():
        return []
    message = (
        f"with {counted(count, 'cluster')} the standard deviation tends to be too small, "
        "and so do the errors and p-values of terms that vary between clusters"
    )
    return [warning("small-sample", message, hint="`using profile` and `--replicates 1000` do better")]


def cluster_effects(fit: ParametricFit, confidence: Confidence) -> Estimates:
    """Returns each cluster's effect less the array's mean, which the data fix even if they leave that mean open."""
    model, likelihood, beta = fit.model, fit.likelihood, fit.beta
    assert isinstance(model, NuisanceModel) and isinstance(likelihood, IntegratedLikelihood)
    with np.errstate(all="ignore"):
        modes, deviation, whole = likelihood.modes(beta), likelihood.predictors.deviation, model.widest.whole
    jacobian = to_dense(scale_rows(modes.z, deviation.matrix)) + deviation(beta)[:, None] * modes.jacobian
    errors = np.hypot(row_norms(jacobian @ fit.space.readings @ fit.factor), deviation(beta) * modes.deviations)
    names = whole.parameter_names[whole.places[model.array]]
    return Estimates.symmetric(names, deviation(beta) * modes.z, errors, confidence.quantile)


def at_modes(fit: ParametricFit, system: System) -> tuple[Floats, Floats]:
    """Returns values and a factor of their covariance. Any probabilities are the clusters' own."""
    model, likelihood, space = fit.model, fit.likelihood, fit.space
    assert isinstance(model, NuisanceModel) and isinstance(likelihood, IntegratedLikelihood)
    if fit.has_infinite_deviation:
        raise error("not-estimable", "the standard deviation is infinite, so a cluster's own effect has no estimate")
    unaveraged = Substitution({node: node.inner for node in system.used if isinstance(node, Averaged)})
    bound = space.bound(list(map(unaveraged.block, system.blocks)), {model.array: model.clusters})
    program, predictors = bound.program, likelihood.predictors
    limits.DENSE_ENTRIES.check(program.size * likelihood.clusters)
    coded, count, conditional = space.coded(bound), len(space.basis), list[Floats]()

    def function(theta: Floats) -> tuple[Floats, Floats]:
        beta = space.readings @ theta
        modes, deviation = likelihood.modes(beta), predictors.deviation(beta)
        if program.cells:
            p, slopes = likelihood.table_at(beta, modes.z)
            p_by_beta = to_dense(slopes @ predictors.jacobian(beta, modes.z))
            p_by_z = slopes @ selection(predictors.cluster, likelihood.clusters, predictors.slopes(beta, modes.z))
        else:
            p, p_by_beta = np.zeros(0), np.zeros((0, len(beta)))
            p_by_z = sparse.csr_array((len(p), likelihood.clusters))
        effects = predictors.mean(beta) + deviation * modes.z
        at = program.evaluate(p, np.concatenate([coded.origin + coded.basis @ theta, effects]))
        by_effect = at.X[:, count:]
        by_z = at.H @ p_by_z + scale_columns(by_effect, deviation)
        of_effects = predictors.mean.matrix + scale_rows(modes.z, predictors.deviation.matrix)
        by_beta = at.H @ p_by_beta + to_dense(by_effect @ of_effects) + by_z @ modes.jacobian
        conditional.append(to_dense(scale_columns(by_z, modes.deviations)))
        return at.value, by_beta @ space.readings + at.X[:, :count] @ coded.basis

    values, factor = values_and_factor(fit, function)
    return values, np.hstack([factor, conditional[0]])
