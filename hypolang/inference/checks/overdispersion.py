"""Notes where a Poisson or binomial model's counts vary much more than it allows."""

from hypolang.fitting.fit import Fit
from hypolang.inference.statistics.distributions import ChiSquare
from hypolang.inference.statistics.pearson import pearson

_LEAST_RATIO = 1.5
"""At this dispersion a nominal 95% interval covers 89% of the time."""
_LEAST_DF, _LARGEST_P = 5, 0.001


def overdispersion_note(fit: Fit) -> list[str]:
    model, layout = fit.model, fit.sample.layout
    if model.parent or model.df < _LEAST_DF or not layout.sampling.covariance.has_likelihood:
        return []
    if layout.has_rates:
        is_regression = model.simplest.form == "loglinear"
    else:
        # Where most populations are one subject, a large X² tells of outliers, and never of extra variance.
        is_regression = layout.profiles == 2 and model.linked is not None and (layout.sizes > 1).mean() >= 0.5
    if not is_regression or all(array.implicit for array in model.written.arrays):
        return []
    statistic = pearson(fit.counts, fit.expected) or 0.0
    if statistic < _LEAST_RATIO * model.df or ChiSquare(model.df).p_value(statistic) > _LARGEST_P:
        return []
    return [
        f"X² is {statistic / model.df:,.1f} times its df. Unless a term is missing, the counts are overdispersed and "
        "the standard errors too small; `sampling overdispersed` allows for that."
    ]
