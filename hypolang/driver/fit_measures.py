"""The measures of fit of a spec whose models are compared by their likelihoods, and not by G² against one table."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.observed_rank import Observable
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, listing
from hypolang.fitting.fit import Fit
from hypolang.fitting.fitters import fitter_for
from hypolang.inference.intervals.confidence import Confidence
from hypolang.inference.statistics.binary_fit import RiskGroups
from hypolang.inference.statistics.distributions import ChiSquare
from hypolang.inference.statistics.null_model import null_test
from hypolang.methods.ml import CRITERIA
from hypolang.methods.thin_tables import counts_subjects
from hypolang.results import Calibration, Result
from hypolang.semantics.checked import CheckedSpec, Hypothesis
from hypolang.semantics.linear_terms import variables_of
from hypolang.study import Study


def add_criteria(result: Result, model: Model, log_likelihood: float | None, count: int | None, study: Study) -> None:
    """AIC is -2ℓ + 2k and BIC is -2ℓ + k log n. Both need a true likelihood, at its maximum.

    `count` is k, if the fit has counted the parameters that its data inform.
    """
    result.measures |= dict.fromkeys(CRITERIA)
    result.free_parameters = count = _free_parameters(model, study) if count is None else count
    if log_likelihood is None or result.method != "ml" or not study.sample.covariance.has_likelihood:
        return
    size = study.sample.total
    if model.layout.has_rates:
        size, change = _by_rows(study)
        log_likelihood += change
        result.log_likelihood = None if result.log_likelihood is None else log_likelihood
    result.measures |= {"aic": 2 * (count - log_likelihood), "bic": count * math.log(size) - 2 * log_likelihood}


def _free_parameters(model: Model, study: Study) -> int:
    """A hidden model's likelihood also covers the responses that it ignores, which are left free."""
    if isinstance(model, HiddenModel) and set(model.layout.summed) - set(study.sample.layout.latent):
        return Observable(study.sample.layout).free_cells() - model.restrictions
    return model.dimension


def _by_rows(study: Study) -> tuple[float, float]:
    """Returns the number of rows in a table of rates, and what ℓ gains when it is summed over them and not the cells.

    Of y log(t r) - t r - log y!, for y events at the rate r in the exposure t, only y log t - log y! differs.
    """
    rows, sample, layout = study.table.rows, study.sample, study.sample.layout
    if rows is None or rows.exposures is None or study.table.exposure is None or sample is not study.observed:
        return len(layout.populations), 0.0

    def terms(events: Floats, exposures: Floats) -> Floats:
        return np.asarray(special.xlogy(events, exposures) - special.gammaln(events + 1))

    copies = rows.copies * np.isin(study.table.exposure.cells[rows.cells], layout.populations)
    of_cells = terms(sample.counts, layout.sizes[sample.cells.population] / layout.rate_unit).sum()
    return float(copies.sum()), float(copies @ terms(rows.counts, rows.exposures) - of_cells)


def note_which_compare(results: Sequence[Result], spec: CheckedSpec) -> None:
    """Likelihoods compare only if they are of the same responses, given the same totals."""
    models = {each.name: each for each in spec.hypotheses} if spec.compares_likelihoods else {}
    scored = [result for result in results if result.name in models and result.measures.get("aic") is not None]
    subjects = [_likelihood_of(models[result.name], result.variables, spec) for result in scored]
    for result, own in zip(scored, subjects, strict=True):
        if others := [each.name for each, subject in zip(scored, subjects, strict=True) if subject != own]:
            result.notes.append(f"AIC and BIC are of {own}, and do not compare with those of {listing(others)}.")


def _likelihood_of(model: Hypothesis, columns: Sequence[str] | None, spec: CheckedSpec) -> str:
    """Says what a model, on the table of these columns or of all, gives the probability of."""
    responses = [each for each in spec.slots if not (each.is_factor or each.is_latent)]
    names = [f"`{each.name}`" for each in responses if columns is None or each.column in columns]
    subject, claim = listing(names, most=len(names)) if names else "the events", model.lineage[0].nuisance
    if claim is None or claim.is_normal:
        return subject
    return f"{subject} given the totals by {listing([f'`{name}`' for name in sorted(variables_of(claim.array))])}"


def add_measures_of_fit(result: Result, model: Model, fit: Fit | None, sample: Sample) -> None:
    """Adds the test of one distribution for everybody and, for two levels, discrimination and calibration."""
    has_tests = sample.covariance.has_likelihood
    if fit and counts_subjects(model.dimension, model, sample):
        if not model.parent:
            result.notes.append(
                "The model leaves some subjects' probabilities free, which fits them exactly and counts in k, so it "
                "has no measures of fit. `exclude` or a family chooses subjects, and a factor is not modelled."
            )
        return
    if fit and not model.hides_cells and fit.system.enumerates:
        cells, p = fit.cells, fit.p
        if has_tests and (found := null_test(fit)):
            result.measures |= _as_test("null_g2", "null", *found)
            if fit.system.form == "parametric" and found[1] and not model.parent:
                result.notes.append(
                    "A parameter may drop out of the model with no predictors, so `null_p_value` is rough."
                )
    elif result.method == "firth" and (table := _penalised_table(model, sample)) is not None:
        cells, p = model.layout.all_cells, table
    else:
        return
    if cells.layout.profiles != 2:
        return
    is_first = cells.numbers % 2 == 0
    risks = RiskGroups.of(sample.layout.sizes, cells.totals(sample.on(cells) * is_first), cells.totals(p * is_first))
    groups, result.measures["auc"] = risks.by_decile(), risks.auc
    if len(groups.fitted) > 2:
        result.calibration = _calibration(groups, sample, has_tests)
        if has_tests:
            result.measures |= _as_test("hosmer_lemeshow", "hosmer_lemeshow", groups.pearson, len(groups.fitted) - 2)


def _penalised_table(model: Model, sample: Sample) -> Floats | None:
    """Returns None where the model leaves some population's probabilities open."""
    fitter = fitter_for(model, sample, "firth")
    assert fitter
    fit = fitter.fit(model)
    try:
        return fit.likelihood.table(fit.beta)[0]
    except HypolangError:
        return None


def _as_test(name: str, stem: str, value: float, df: int) -> dict[str, float | None]:
    return {name: value, f"{stem}_df": df, f"{stem}_p_value": ChiSquare(df).p_value(value) if df else None}


def _calibration(groups: RiskGroups, sample: Sample, is_binomial: bool) -> Calibration:
    frame = sample.layout.frame
    response = next(each for each in frame.responses if len(frame.levels[each.domain]) == 2)
    observed, lower, upper = groups.events / groups.subjects, np.zeros(0), np.zeros(0)
    if is_binomial:
        # These are Wilson's limits.
        spread = Confidence.of(sample).quantile ** 2 / groups.subjects
        reach = np.sqrt(spread * (np.maximum(observed * (1 - observed), 0) + spread / 4))
        lower, upper = ((observed + spread / 2 + side * reach) / (1 + spread) for side in (-1, 1))
    return Calibration(
        event=f"{response.column} = {frame.levels[response.domain].labels[0]}",
        subjects=groups.subjects.tolist(),
        fitted=groups.fitted.tolist(),
        observed=observed.tolist(),
        lower=lower.tolist(),
        upper=upper.tolist(),
    )
