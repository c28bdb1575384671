"""Describes the table of a study: how it was read, its design, and its patterns of missing responses."""

from dataclasses import replace

import numpy as np

from hypolang.compiler.hidden.pattern_sample import PatternSample
from hypolang.diagnostics import counted, listing
from hypolang.inference.statistics.distributions import ChiSquare
from hypolang.inference.statistics.missingness import missingness, unmatched_subjects
from hypolang.results import CovariateSummary, Pattern, Statistic, SurveySummary, TableSummary, VariableSummary
from hypolang.sampling.covariance.design import Design
from hypolang.study import Study

_PATTERNS_NAMED = 6


def summarise_table(study: Study) -> TableSummary:
    table, layout = study.table, study.observed.layout
    variables = [
        VariableSummary(
            name=variable.name,
            column=variable.column,
            role="factor" if variable.is_factor or study.spec.all_margins_fixed else "response",
            levels=list(table.levels[variable.domain].labels),
        )
        for variable in table.variables
        if not variable.is_covariate
    ]
    summary = TableSummary(
        source=table.reading.source,
        layout=table.reading.layout,
        count_column=table.reading.count_column,
        variables=variables,
        observations=study.observed.total,
        populations=len(layout.populations),
        cells_per_population=layout.profiles,
        rows_dropped=table.reading.rows_dropped,
        checksum=study.checksum,
        notes=[*table.reading.notes, *study.notes],
        survey=_survey(study),
        exposure=float(layout.sizes.sum() / layout.rate_unit) if layout.has_rates else None,
        covariates=[],  # Pydantic would make a deep copy of the default.
    )
    for each in study.spec.covariates:
        values = layout.frame.profiles.values[each.name]
        if len(layout.frame.factors) > 1 or len(layout.populations) < len(values):
            values = values[layout.factor_codes[-1]]
        summary.covariates.append(
            CovariateSummary(name=each.name, column=each.column, minimum=values.min(), maximum=values.max())
        )
    _add_patterns(summary, study)
    return summary


def _survey(study: Study) -> SurveySummary | None:
    survey, design = study.table.survey, study.observed.covariance
    if survey is None or not isinstance(design, Design):
        return None
    return SurveySummary(
        subjects=float(survey.subjects[design.numbers >= 0].sum()),
        sampled=survey.sampled,
        weighted_total=study.observed.total / design.scale,
        strata=len(survey.clusters),
        clusters=round(float(survey.clusters.sum())),
        df=design.df,
        replicates=len(survey.replicates.names) if survey.replicates else None,
    )


def _add_patterns(summary: TableSummary, study: Study) -> None:
    sample = study.observed
    if isinstance(sample, PatternSample):
        summary.cells_per_population = sample.layout.summed_over(sample.layout.latent).profiles
    if study.table.incomplete is None:
        return
    if not (isinstance(sample, PatternSample) and len(study.table.incomplete.counts)):
        summary.patterns = [Pattern(missing=[], subjects=sample.total)]
        summary.notes.append("No subject lacks just some responses, so `incomplete mar` changes nothing.")
        return
    if survey := sample.design:
        subjects = survey.subjects_on(np.arange(len(sample.patterns)))
        sample = PatternSample.laid_out(sample.layout, replace(sample.patterns, counts=subjects))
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
    if survey:
        summary.notes.append("Under a design there is no test of whether they are missing completely at random.")
        return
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
