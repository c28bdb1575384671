"""What `explain` and `diff` can say of models that condition or integrate an array out.

Two such models are compared through ordinary ones, if they treat the same clusters in the same way. That cannot judge
a statement about averages over the clusters, or about the clusters' own effects.
"""

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.model import Model
from hypolang.compiler.terms import term_models
from hypolang.review.phrases import joined
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis, Nuisance, Parameter, Probability, walk
from hypolang.semantics.linear_terms import variables_of


def nuisance_in(analysis: Hypothesis | Estimand) -> Nuisance | None:
    model = analysis if isinstance(analysis, Hypothesis) else analysis.given
    return model.lineage[0].nuisance if model else None


def treatment(analysis: Hypothesis | Estimand, spec: CheckedSpec) -> str:
    """Says which likelihood the analysis has, in words that are the same whenever that is."""
    if (claim := nuisance_in(analysis)) is None:
        return "the ordinary likelihood"
    names = variables_of(claim.array)
    columns = joined(sorted(variable.column for variable in spec.variables if variable.name in names))
    return f"a normal effect for each {columns}" if claim.is_normal else f"the likelihood given each total by {columns}"


def has_ordinary_form(analysis: Hypothesis | Estimand) -> bool:
    if (claim := nuisance_in(analysis)) is None:
        return True
    is_show = isinstance(analysis, Hypothesis) and analysis.is_show
    later = (*analysis.given.lineage[1:], analysis) if analysis.given else ()
    return not is_show and not any(
        isinstance(node, Probability) or (isinstance(node, Parameter) and node.key == claim.array.key)
        for node in walk(*later)
    )


def tested_terms(compiler: Compiler, ordinary: Model) -> dict[str, Model]:
    """Returns the terms of a model's ordinary form, less any that its nuisance array leaves with no test."""
    terms, hypothesis = term_models(ordinary), ordinary.hypothesis
    tested = term_models(compiler.lower_with_given(hypothesis)) if hypothesis.choices else terms
    return {name: term for name, term in terms.items() if name in tested}


def nuisance_sentence(claim: Nuisance) -> str:
    if claim.mean is None or claim.deviation is None:
        return f"`{claim.array.name}` is eliminated by conditioning on its totals."
    return (
        f"The elements of `{claim.array.name}` are independent and normal, with mean `{claim.mean.span.text}` and "
        f"standard deviation `{claim.deviation.span.text}`, and are integrated out."
    )
