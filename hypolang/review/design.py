"""Describes the sampling design in words."""

from collections.abc import Iterator

from hypolang.review.phrases import joined
from hypolang.semantics.checked import CheckedSpec, DataFile, SurveyColumns, Variable

_REPLICATES = {
    "jackknife": "an unstratified jackknife",
    "brr": "balanced half-samples",
    "fay": "balanced half-samples with Fay's coefficient {:.15g}",
    "bootstrap": "a bootstrap",
    "sdr": "successive differences",
    "scale": "their sum of squares times {:.15g}",
}
_LONELY = {"centre": "adds its squared distance from the mean of all clusters", "certain": "adds no variance"}


def is_poisson(spec: CheckedSpec) -> bool:
    return spec.has_rates


def role_of(variable: Variable, spec: CheckedSpec) -> str:
    if variable.is_latent:
        return "latent"
    if variable.is_covariate:
        return "covariate"
    return "factor" if variable.is_factor or spec.all_margins_fixed else "response"


def sampling_sentence(spec: CheckedSpec) -> str:
    factors = [variable.column for variable in (*spec.slots, *spec.covariates) if variable.is_factor]
    each = f"level of {factors[0]}" if len(factors) == 1 else f"combination of {joined(factors)}"
    fixed = f"given {joined(factors)}, which count{'s' * (len(factors) == 1)} as fixed"
    if spec.sampling and spec.has_rates:
        unit = f"for each unit of {spec.sampling.exposure}" if spec.sampling.exposure else "with an exposure of 1"
        unit += " for each row" * spec.sampling.unit_exposure
        if spec.survey:
            return f"A sample counts events in each {each}, and `rate` is their mean {unit}. {_design(spec.survey)}"
        if spec.covariates:
            return f"Each row has an independent Poisson count, {fixed}. `rate` is its mean {unit}."
        return f"Each {each} has an independent Poisson count, and no total is fixed. `rate` is its mean {unit}."
    responses = joined(v.column for v in spec.variables if not (v.is_factor or v.is_latent))
    if spec.survey:
        domains = f" Each {each} is a domain of it." if factors else ""
        domains = f" Its subjects differ in {joined(factors)}." if spec.covariates else domains
        return f"A survey sample is classified by {responses}.{domains} {_design(spec.survey)}"
    if spec.all_margins_fixed:
        return f"Every margin of {responses} is fixed; large-sample tests treat the table as one multinomial sample."
    if spec.covariates:
        return f"Subjects are classified independently by {responses}, {fixed}."
    if not factors:
        return f"One multinomial sample of fixed size is classified by {responses}."
    return f"Each {each} is a separate multinomial sample of fixed size, classified by {responses}."


def _design(survey: SurveyColumns) -> str:
    weighted = f"weighted by {survey.weights}" if survey.weights else "not weighted"
    df = f" The design has {survey.df} degrees of freedom, as stated." if survey.df else ""
    if replicates := survey.replicates:
        kind = _REPLICATES[replicates.kind].format(replicates.constant)
        columns = f"the columns that match `{replicates.pattern}`"
        return f"Proportions are {weighted}, and variances come from the replicate weights in {columns}: {kind}.{df}"
    units = f"The clusters of {survey.clusters}" if survey.clusters else "Subjects"
    drawn = "with replacement"
    if survey.population:
        drawn = f"without replacement, from the numbers or at the rates in {survey.population},"
    within = f" within the strata of {survey.strata}" if survey.strata else ""
    lonely = f" A stratum's only cluster {_LONELY[survey.lonely]}." if survey.lonely else ""
    return f"{units} count as drawn {(drawn + within).rstrip(',')}, and proportions are {weighted}.{lonely}{df}"


def data_sentences(spec: CheckedSpec) -> Iterator[str]:
    """Describes any extra variance, what was not observed, and how the data file is read."""
    if spec.sampling and spec.sampling.overdispersed:
        yield (
            "The counts are overdispersed: they have those means, and a multiple of those variances, which is "
            "estimated about the widest model of each `given` chain. That model has no test of fit."
        )
    if latent := [variable.name for variable in spec.variables if variable.is_latent]:
        yield f"Nobody observed {joined(latent)}: the data are the table summed over {'them' if latent[1:] else 'it'}."
    if spec.incomplete == "mar":
        yield (
            "A subject with some responses missing is kept, as an observation of all the cells that it could be in. "
            "This assumes that whether a response is missing depends only on what was observed."
        )
    if spec.covariates:
        yield "A subject who lacks a factor or a covariate is dropped, even from statements that do not use it."
    if spec.missing:
        yield f"A value is also missing where it is {' or '.join(f'`{mark}`' for mark in spec.missing)}."
    if isinstance(spec.table, DataFile) and spec.table.events:
        yield f"The column {spec.table.events} counts events, out of the trials in {spec.table.trials}."
