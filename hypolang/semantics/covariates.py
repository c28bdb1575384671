"""Which variables and covariates a statement uses, and the uses of a covariate that mean nothing."""

from collections.abc import Iterator, Sequence

from hypolang.diagnostics import error
from hypolang.semantics import checked
from hypolang.semantics.checked import Clause, Covariate, Estimand, Hypothesis, Node, Probability, Standardised, walk


def with_model(analysis: Hypothesis | Estimand) -> tuple[Hypothesis | Estimand, ...]:
    return (*(analysis.given.lineage if analysis.given else ()), analysis)


def is_conditional(analysis: Hypothesis | Estimand) -> bool:
    """Whether the statement, or a model that it is given, has a probability or a rate that depends on a covariate."""
    return any(isinstance(node, Clause) and node.covariates for node in walk(*with_model(analysis)))


def names_used(*roots: Node) -> set[str]:
    """The variables and covariates that a table must have for these statements or conditions."""
    names: set[str] = set()
    for node in walk(*roots):
        if isinstance(node, Clause):
            names.update(node.covariates or node.variables)
        elif isinstance(node, Covariate | checked.Assignment):
            names.add(node.name)
    return names


def check_not_pooled(parts: Sequence[Node]) -> None:
    """`P(y | arm) = b * age` would set one probability equal to a different number for each subject."""
    nodes = list(_outside_averages(parts))
    given = {name for node in nodes if isinstance(node, Clause) for name in node.covariates}
    for node in nodes if any(isinstance(each, Probability) for each in nodes) else ():
        if isinstance(node, Covariate) and node.name not in given:
            message = f"the equation uses `{node.name}`, but its probabilities pool over that covariate"
            hint = f"name `{node.name}` among what they are given, or write `...` for every factor and covariate"
            raise error("pooled-covariate", message, node.span, hint)


def check_none_free(parts: Sequence[Node], what: str) -> None:
    for node in _outside_averages(parts):
        names = node.covariates if isinstance(node, Clause) else (node.name,) if isinstance(node, Covariate) else ()
        if names:
            message = f"`{names[0]}` is left free, so this would be one {what} for each subject"
            hint = f"`at({names[0]} = …)` gives it a value, and `at` averages over the covariates that it does not set"
            if isinstance(node, Covariate):
                hint = f"for a slope in `effects` write `effect[{names[0]}]`; {hint}"
            raise error("free-covariate", message, node.span, hint)


def _outside_averages(parts: Sequence[Node]) -> Iterator[Node]:
    """Walks `parts`, but not into what `at` sets, where a covariate is each subject's own and is averaged over."""
    seen: set[Node] = set()
    pending = list(parts[::-1])
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            yield node
            pending += [node.probability] if isinstance(node, Standardised) else node.children[::-1]
