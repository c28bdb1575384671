"""Says in words what a statement holds fixed, what it sets, and what it averages over."""

from collections.abc import Iterable, Iterator

from hypolang.review.phrases import Phrases, joined, quoted
from hypolang.semantics.checked import (
    Assignment,
    CheckedSpec,
    Covariate,
    Estimand,
    Hypothesis,
    Level,
    Standardised,
    Variable,
    walk,
)
from hypolang.semantics.covariates import names_used
from hypolang.statement_tables import table_variables


def predictors_of(analysis: Hypothesis | Estimand, spec: CheckedSpec) -> list[Variable]:
    """The factors and covariates of the table on which the statement is analysed."""
    names = table_variables(analysis, spec)
    return [each for each in (*spec.slots, *spec.covariates) if each.is_factor and each.name in names]


def columns_of(variables: Iterable[Variable]) -> str:
    return joined(each.column for each in variables) or "nothing"


def conditioning_sentence(analysis: Hypothesis | Estimand, spec: CheckedSpec) -> str | None:
    """Only a spec with covariates gives each statement a table of its own."""
    if not spec.covariates:
        return None
    held = predictors_of(analysis, spec)
    ignored = [each for each in (*spec.slots, *spec.covariates) if each.is_factor and each not in held]
    others = f" It does not allow for {columns_of(ignored)}, but has the same subjects." if ignored else ""
    return f"It is conditional on {columns_of(held)}.{others}"


def averages_in(analysis: Hypothesis | Estimand) -> list[Standardised]:
    return [node for node in walk(analysis) if isinstance(node, Standardised)]


def average_sentences(analysis: Hypothesis | Estimand, spec: CheckedSpec) -> list[str]:
    return list(dict.fromkeys(" ".join(_average(node, analysis, spec)) for node in averages_in(analysis)))


def _average(node: Standardised, analysis: Hypothesis | Estimand, spec: CheckedSpec) -> Iterator[str]:
    condition = node.probability.condition
    within = f" within {Phrases(spec, node).each_of(condition)}" if condition else ""
    settled = {each.name for each in node.assignments} | names_used(*condition)
    own = [each for each in predictors_of(analysis, spec) if each.name not in settled]
    yield f"{quoted(node)} sets {settings(node.assignments, spec)}."
    values = "rates" if spec.has_rates else "probabilities"
    if own or any(isinstance(each, Covariate) for each in walk(*node.assignments)):
        kept = f"Subjects keep their own {columns_of(own)}, and their" if own else "The subjects'"
        by = ["weight"] * bool(spec.survey and spec.survey.weights) + ["exposure"] * spec.has_rates
        yield f"{kept} {values} are averaged{within}{f', by {joined(by)}' * bool(by)}."
        yield (
            "The errors allow for the sampling of that average."
            if spec.survey
            else "The errors take these subjects as fixed."
        )
    else:
        yield f"Nothing is left to average over{within}."
    if not analysis.given:
        yield f"With no model, the {values} are the observed ones."


def settings(assignments: Iterable[Assignment], spec: CheckedSpec) -> str:
    """Returns a phrase like `arm to new and age to 60`."""
    columns = {each.name: each.column for each in (*spec.slots, *spec.covariates)}
    parts = dict.fromkeys(f"{columns[each.name]} to {_value(each, spec)}" for each in assignments)
    return joined(parts) or "nothing"


def _value(assignment: Assignment, spec: CheckedSpec) -> str:
    value = assignment.value
    if isinstance(value, Level):
        is_each = value.index and value.index.name == assignment.name and not value.offset
        return "each of its levels in turn" if is_each else value.label or f"`{value.span.text}`"
    if isinstance(value, Covariate) and value.name == assignment.name:
        return "each subject's own value"
    nodes = list(walk(value))
    text = Phrases(spec).quantity(value)
    if any(isinstance(node, Covariate) for node in nodes):
        return f"each subject's own {text}"
    indices = dict.fromkeys(node.index for node in nodes if isinstance(node, Level) and node.index)
    listed = (f"{i.name} = {', '.join(spec.declared[i.domain].labels)}" for i in indices if i.domain in spec.declared)
    return text + (f" (for {over})" if (over := "; ".join(listed)) else "")
