"""The records that only missing or latent responses give: patterns, the test of them, and each profile's classes."""

import numpy as np

from hypolang.compiler.hidden.pattern_sample import PatternSample, latent_responses, patterns_of
from hypolang.diagnostics import counted, listing
from hypolang.fitting.cell_sum_fit import HiddenFit
from hypolang.fitting.saturated_likelihood import saturated_deviance
from hypolang.inference.estimates.latent_classes import class_chances
from hypolang.inference.statistics.distributions import ChiSquare
from hypolang.inference.statistics.missingness import missingness, unmatched_subjects
from hypolang.numerics.tolerances import RANK_NEAR_BOUNDARY
from hypolang.results import Cells, Classes, Pattern, Statistic, TableSummary
from hypolang.sampling.observation.patterns import Patterns
from hypolang.study import Study

_PATTERNS_NAMED = 6


def add_patterns(summary: TableSummary, study: Study) -> None:
    sample = study.observed
    if isinstance(sample, PatternSample):
        summary.cells_per_population = sample.layout.summed_over(latent_responses(sample.layout)).profiles
    if study.table.incomplete is None:
        return
    if not (isinstance(sample, PatternSample) and len(study.table.incomplete.counts)):
        summary.patterns = [Pattern(missing=[], subjects=sample.total)]
        summary.notes.append("No subject lacks just some responses, so `incomplete mar` changes nothing.")
        return
    found = missingness(sample)
    summary.patterns = [Pattern(missing=missing, subjects=subjects) for missing, subjects in found.patterns]
    named = [
        counted(subjects, "subject") + (f" without {listing(missing, most=4)}" if missing else " complete")
        for missing, subjects in found.patterns[:_PATTERNS_NAMED]
    ]
    rest = len(found.patterns) - len(named)
    others = f"; and {counted(rest, 'other pattern')}" if rest else ""
    summary.notes.append(f"Responses are taken as missing at random: {'; '.join(named)}{others}.")
    if unmatched := unmatched_subjects(sample):
        summary.notes.append(
            f"No complete subject agrees with the answers of {counted(unmatched, 'incomplete one')}. "
            "Without a model the likelihood cannot share them among their cells, so some estimates may be unidentified."
        )
    if found.g2 is None or found.df <= 0:
        summary.notes.append("These patterns give no test of whether they are missing completely at random.")
        return
    p_value = ChiSquare(found.df).p_value(found.g2)
    summary.mcar = Statistic(value=found.g2, df=found.df, p_value=p_value)
    is_sparse = found.df > sample.total / 5
    caution = " The table is too sparse for that p-value." if is_sparse else ""
    summary.notes.append(
        f"Missing completely at random: G² = {found.g2:.2f} on {found.df:,} df, p = {p_value:.3g}.{caution}"
    )


def log_likelihood(fit: HiddenFit) -> float | None:
    """Of all the observed responses, even those that the hypothesis leaves free."""
    layout, own = fit.sample.layout, fit.sums.patterns
    value = float(fit.posterior.log_likelihood[0])
    whole = patterns_of(fit.sample, layout)
    if np.count_nonzero(whole.seen.any(0)) == np.count_nonzero(own.seen.any(0)):
        return value
    highest = [_saturated(fit, patterns) for patterns in (whole, own)]
    return None if highest[0] is None or highest[1] is None else value + highest[0] - highest[1]


def _saturated(fit: HiddenFit, patterns: Patterns) -> float | None:
    deviance = saturated_deviance(fit.sample.layout, patterns)
    return None if deviance is None else (patterns.deviance(np.ones(len(patterns))) - deviance) / 2


def _profiles(fit: HiddenFit) -> tuple[list[str], list[tuple[str | None, ...]]]:
    """The observed variables that the model has, in the order of the slots of `p`, and each observation's labels."""
    layout, patterns = fit.model.layout, fit.sums.patterns
    frame = layout.frame
    codes = dict(zip(frame.factors, (code[patterns.population] for code in layout.factor_codes), strict=True))
    codes |= {frame.responses[k]: patterns.codes[:, k] for k in layout.kept if not frame.responses[k].is_latent}
    variables = [variable for variable in frame.spec.variables if variable in codes]
    named = (np.array([*frame.levels[v.domain].labels, None], object)[codes[v]] for v in variables)
    return [variable.column for variable in variables], list(zip(*named, strict=True))


def classes(fit: HiddenFit) -> Classes:
    (variables, levels), (names, chances) = _profiles(fit), class_chances(fit)
    counts = fit.sums.patterns.counts.tolist()
    return Classes.model_construct(
        variables=variables, levels=levels, counts=counts, names=names, probabilities=chances.tolist()
    )


def has_observed_cells(fit: HiddenFit) -> bool:
    """Whether each observation is one cell of the table as it was read."""
    responses = fit.model.layout.frame.responses
    return bool(fit.sums.patterns.seen[:, [not variable.is_latent for variable in responses]].all())


def observed_cells(fit: HiddenFit) -> Cells:
    """The profiles that were observed. The residuals are adjusted with the observed information."""
    patterns, chances = fit.sums.patterns, fit.posterior.chances[0]
    fitted = chances * patterns.stratum_sizes
    explained = (fit.posterior.scores(fit.log_errors) ** 2).sum(0) * fitted**2
    left = fitted * (1 - chances) - explained
    varying = left > RANK_NEAR_BOUNDARY * fitted
    with np.errstate(all="ignore"):
        adjusted = (patterns.counts - fitted) / np.sqrt(left)
    return Cells.model_construct(
        levels=_profiles(fit)[1],
        observed=patterns.counts.tolist(),
        fitted=fitted.tolist(),
        adjusted_residuals=[each if varies else None for each, varies in zip(adjusted.tolist(), varying, strict=True)],
    )
