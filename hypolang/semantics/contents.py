"""What a spec declares and claims, as the plain records that `Spec` hands out."""

from typing import Literal, NamedTuple

from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis


class Variable(NamedTuple):
    name: str
    column: str | None
    """The data column, or None for a latent variable."""
    role: Literal["response", "factor", "latent", "covariate"]
    levels: tuple[str, ...] | None
    """The labels, or None if the data supply them."""


class Statement(NamedTuple):
    name: str
    kind: Literal["hypothesis", "family", "show", "estimate"]
    given: str | None
    text: str
    """The statement as it was written."""


def variables_of(spec: CheckedSpec) -> tuple[Variable, ...]:
    covariates = tuple(Variable(each.name, each.column, "covariate", None) for each in spec.covariates)
    slots = tuple(
        Variable(
            each.name,
            None if each.is_latent else each.column,
            "latent" if each.is_latent else "factor" if each.is_factor or spec.all_margins_fixed else "response",
            tuple(spec.declared[each.domain].labels) if each.domain in spec.declared else None,
        )
        for each in spec.slots
    )
    return slots + covariates


def statements_of(spec: CheckedSpec) -> list[Statement]:
    return [
        Statement(each.name, _kind(each), each.given.name if each.given else None, each.span.text)
        for each in spec.analyses
    ]


def _kind(analysis: Hypothesis | Estimand) -> Literal["hypothesis", "family", "show", "estimate"]:
    if isinstance(analysis, Estimand):
        return "estimate"
    return "show" if analysis.is_show else "family" if analysis.family else "hypothesis"
