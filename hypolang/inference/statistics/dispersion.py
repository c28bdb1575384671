"""Estimates the dispersion φ from the units, and gives a fit the covariance that follows from it."""

from dataclasses import replace

import numpy as np

from hypolang.diagnostics import counted, error, listing
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import RANK_AT_FIT, SAME_MINIMUM
from hypolang.sampling.covariance.dispersion import Dispersion
from hypolang.semantics.covariates import names_used


def with_dispersion(fit: Fit, wider: Fit | None = None) -> Fit:
    """Returns the fit with φ in its covariance, if the counts are overdispersed. φ is that of the widest model."""
    if not isinstance(fit.sample.covariance, Dispersion):
        return fit
    widest = wider or fit
    model = widest.model.widest
    if widest.at_data or model is not widest.model:
        widest = maximum_likelihood(model, fit.sample)
    return _scaled(fit, *_estimate(widest))


def dispersion_notes(fit: Fit) -> list[str]:
    covariance, widest = fit.sample.covariance, fit.model.hypothesis.lineage[0].name
    if not isinstance(covariance, Dispersion):
        return []
    notes = [
        f"The dispersion of `{widest}` is {covariance.phi:.3g} on {covariance.df:,} df, with each "
        f"{covariance.units.noun} a unit; standard errors are multiplied by its root, and tests use t and F."
    ]
    if fit.zeros and not (fit.model.parent or fit.at_data):
        notes.append("Those df count the cells that are fitted as zero, which makes the dispersion too small.")
    return notes


def _estimate(fit: Fit) -> tuple[float, int]:
    sample, name = fit.sample, fit.model.hypothesis.name
    assert isinstance(sample.covariance, Dispersion)
    units, layout = sample.covariance.units, sample.layout
    population = units.cells // layout.profiles
    sizes = sums_by(units.unit, units.counts)[units.unit] if units.exposures is None else units.exposures
    number, whole = (sums_by(population, units.tally * each, len(layout.sizes)) for each in (1.0, sizes))
    cells = layout.profiles if layout.excluded is None else np.bincount(layout.all_cells.population)
    # A population's first unit has the free counts of the table, which the model's restrictions leave over.
    df = int(((number - 1) * (1 if layout.has_rates else cells - 1)).sum()) + fit.model.restrictions
    if df <= 0:
        used = names_used(fit.model.hypothesis)
        if pooled := [f"`{each.name}`" for each in layout.frame.factors if each.name not in used]:
            message = f"`{name}` is about counts pooled over {listing(pooled)}, so it says nothing of single units"
            hint = f"condition on every factor, as `P(… | ...)` does, or do not declare {listing(pooled)}"
            raise error("no-dispersion", message, hint=hint)
        message = f"`{name}` fits each of the {counted(number.sum(), 'unit')} exactly, so it has no dispersion"
        raise error("no-dispersion", message, hint="give a row for each unit, or a model with fewer parameters")
    seen = units.counts > 0
    expected = fit.expected[np.searchsorted(fit.cells.numbers, units.cells[seen])] * (sizes / whole[population])[seen]
    # This is Σ (n - m)² / m multiplied out, so that the empty cells need not be listed.
    pearson = (units.copies * units.counts**2)[seen] @ (1 / expected) - 2 * sample.total + fit.expected.sum()
    if pearson < SAME_MINIMUM * df:
        message = f"the units do not vary about the fit of `{name}`, so they say nothing of the dispersion"
        raise error("no-dispersion", message, hint="drop `overdispersed`")
    return float(pearson) / df, df


def _scaled(fit: Fit, phi: float, df: int) -> Fit:
    covariance = fit.sample.covariance
    assert isinstance(covariance, Dispersion)
    sample = fit.sample.with_covariance(replace(covariance, phi=phi, phi_df=df))
    scaled = replace(fit, sample=sample, core=fit.core and _scaled(fit.core, phi, df))
    if fit.at_data:
        at = fit.program.evaluate(fit.p, fit.found.b)
        scaled.at_data = scaled.sampling.least_squares(at.H, at.X, fit.counts / fit.sizes, RANK_AT_FIT)
    return scaled
