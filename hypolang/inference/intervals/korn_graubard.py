"""Korn and Graubard's (1998) interval for a proportion in a survey: Clopper and Pearson's, on an effective size.

The size is p (1 - p) over the variance, times (t(n - 1) / t(ν))² for the design's few df, and at most the domain's n
subjects. At 0% and 100% the variance says nothing, and n stands for the first of those factors.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, error, listing, warning
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.intervals.cell_groups import cell_groups, random_table
from hypolang.inference.intervals.confidence import Confidence
from hypolang.numerics.tolerances import SPANNED
from hypolang.sampling.covariance.design import Design


def korn_graubard(
    sample: Sample, design: Design, estimand: System, estimates: Estimates
) -> tuple[Estimates, list[Diagnostic]]:
    n, confidence = _domain_sizes(sample, design, estimand, estimates.names), Confidence.of(sample)
    p, variances = np.clip(estimates.values, 0, 1), np.nan_to_num(estimates.errors) ** 2
    with np.errstate(all="ignore"):
        is_inside = (p > 0) & (p < 1)
        effective = np.where(is_inside, p * (1 - p) / variances, n)
        # One subject has no t of its own, and stays one subject.
        size = np.fmin(effective * (special.stdtrit(n - 1, confidence.tail) / confidence.quantile) ** 2, n)
        lower = np.where(p == 0, 0, special.betaincinv(size * p, size * (1 - p) + 1, confidence.tail))
        upper = np.where(p == 1, 1, special.betainccinv(size * p + 1, size * (1 - p), confidence.tail))
    found = replace(estimates, lower=lower, upper=upper, interval="exact")
    if not (names := [estimates.names[k] for k in np.flatnonzero(is_inside & (variances == 0))]):
        return found, []
    message = f"{listing(names)} has no variance under the design, so its interval takes the subjects as independent"
    return found, [warning("no-variance", message, hint="it may rest on one cluster; merge the domain with another")]


def _domain_sizes(sample: Sample, design: Design, estimand: System, names: list[str]) -> Floats:
    """Counts the subjects below the line of each value, which must be a probability A / (A + B) in one population."""
    cells = estimand.layout.cells(estimand.cells.numbers, sample.cells.numbers)
    p, subjects = random_table(cells, np.random.default_rng(1)), design.subjects_on(cells.numbers)
    values, sizes = estimand.program(cells).evaluate(p, np.zeros(0)).value, []
    for name, value, groups in zip(names, values, cell_groups(estimand, cells), strict=True):
        domain = np.concatenate([np.zeros(0, int), *groups])
        is_share = len(groups) == 2 and not np.ptp(cells.population[domain])
        if not (is_share and np.isclose(p[groups[0]].sum() / p[domain].sum(), value, rtol=SPANNED, atol=0)):
            message = f"under a survey design `using exact` needs one probability, and {name} is not one"
            raise error("interval-mismatch", message, hint="`using log` suits a ratio")
        sizes.append(subjects[domain].sum())
    return np.array(sizes)
