"""Warns of the incidental parameters of Neyman and Scott (1948).

With a parameter for each stratum of m observations, the other estimates are too large by about m / (m - 1), however
many strata there are. For matched pairs that squares the odds ratio.
"""

import math

from hypolang.compiler.lowering.graph import Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, warning

_MANY_STRATA = 10
_FEW_OBSERVATIONS = 10
"""With fewer observations than this in each stratum, the bias is more than a tenth."""


def many_parameters_warning(model: Model, sample: Sample) -> list[Diagnostic]:
    # Poisson counts have the same estimates given their strata's totals, which are free of those parameters.
    if sample.layout.has_rates and model.log_linear:
        return []
    for array in model.written.arrays:
        if array.size < _MANY_STRATA or array.implicit:
            continue
        strata = _strata(array, sample)
        if strata >= _MANY_STRATA and sample.total < _FEW_OBSERVATIONS * strata and model.restrictions:
            message = (
                f"`{array.key[0].partition('@')[0]}` has parameters for each of {strata:,} strata of about "
                f"{sample.total / strata:.2g} observations, so the estimates are biased however many strata there are"
            )
            hint = "`cmh` tests independence within strata, and estimates a common odds ratio, without this bias"
            return [warning("many-parameters", message, hint=hint)]
    return []


def _strata(array: Unknowns, sample: Sample) -> int:
    """Returns the populations that the array tells apart or, with no factors, the levels of a third variable."""
    frame = sample.layout.frame
    if frame.factors:
        factors = {factor.domain for factor in frame.factors}
        combinations = math.prod(len(frame.levels[domain]) for domain in array.domains if domain in factors)
        return min(combinations, len(sample.layout.populations))
    return max(len(frame.levels[domain]) for domain in array.domains) if len(frame.responses) > 2 else 1
