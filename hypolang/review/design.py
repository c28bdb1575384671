"""Describes the sampling design in words."""

from collections.abc import Iterator

from hypolang.review.phrases import joined
from hypolang.semantics.checked import CheckedSpec, DataFile, PoissonColumns, SurveyColumns, Variable


def is_poisson(spec: CheckedSpec) -> bool:
    return isinstance(spec.sampling, PoissonColumns)


def role_of(variable: Variable, spec: CheckedSpec) -> str:
    if variable.is_latent:
        return "latent"
    return "factor" if variable.is_factor or spec.all_margins_fixed else "response"


def sampling_sentence(spec: CheckedSpec) -> str:
    factors = [variable.column for variable in spec.variables if variable.is_factor]
    each = f"level of {factors[0]}" if len(factors) == 1 else f"combination of {joined(factors)}"
    if isinstance(spec.sampling, PoissonColumns):
        unit = f"for each unit of {spec.sampling.exposure}" if spec.sampling.exposure else "with an exposure of 1"
        return f"Each {each} has an independent Poisson count, and no total is fixed. `rate` is its mean {unit}."
    responses = joined(v.column for v in spec.variables if not (v.is_factor or v.is_latent))
    if isinstance(spec.sampling, SurveyColumns):
        domains = f" Each {each} is a domain of it." if factors else ""
        return f"A survey sample is classified by {responses}.{domains} {_survey_sentence(spec.sampling)}"
    if spec.all_margins_fixed:
        return f"Every margin of {responses} is fixed; large-sample tests treat the table as one multinomial sample."
    if not factors:
        return f"One multinomial sample of fixed size is classified by {responses}."
    return f"Each {each} is a separate multinomial sample of fixed size, classified by {responses}."


def _survey_sentence(survey: SurveyColumns) -> str:
    units = f"The clusters of {survey.clusters}" if survey.clusters else "Subjects"
    within = f" within the strata of {survey.strata}" if survey.strata else ""
    weighted = f"weighted by {survey.weights}" if survey.weights else "not weighted"
    return f"{units} count as drawn with replacement{within}, and proportions are {weighted}."


def data_sentences(spec: CheckedSpec) -> Iterator[str]:
    """Describes what was not observed, and how the data file is read."""
    if latent := [variable.name for variable in spec.variables if variable.is_latent]:
        yield f"Nobody observed {joined(latent)}: the data are the table summed over {'them' if latent[1:] else 'it'}."
    if spec.incomplete == "mar":
        yield (
            "A subject with some responses missing is kept, as an observation of all the cells that it could be in. "
            "This assumes that whether a response is missing depends only on what was observed."
        )
    if spec.missing:
        yield f"A value is also missing where it is {' or '.join(f'`{mark}`' for mark in spec.missing)}."
    if isinstance(spec.table, DataFile) and spec.table.events:
        yield f"The column {spec.table.events} counts events, out of the trials in {spec.table.trials}."
