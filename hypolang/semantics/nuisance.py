"""The claims `conditional(a)` and `u_k ~ normal(m, s)`, which take one array out of a model's parameters."""

from collections.abc import Iterator, Sequence

from hypolang.diagnostics import error, listing, suggestion
from hypolang.semantics import checked
from hypolang.semantics.checked import Equation, Hypothesis, Nuisance, Parameter, Probability, free_indices, walk
from hypolang.semantics.expressions import Resolver, resolve_each
from hypolang.semantics.linear_terms import variables_of
from hypolang.syntax import tree


def nuisance_of(written: tree.Hypothesis, equations: Sequence[Equation], resolver: Resolver) -> Nuisance | None:
    claims = [claim for claim in written.claims if isinstance(claim, tree.Nuisance)]
    if not claims:
        return None
    if len(claims) > 1:
        message = "a model may condition or integrate out one array: a second or a crossed one is not supported"
        raise error("bad-claim", message, claims[1].span, "keep the array with most levels, and leave the other fixed")
    (claim,) = claims
    if written.given:
        hint = f"add it to `{written.given.text}`, or write this model out without `given`"
        raise error(
            "bad-claim", "this claim changes the likelihood, so it belongs to the widest model", claim.span, hint
        )
    if ordered := next((each for each in equations if each.relation != "="), None):
        hint = "`show`, given this model, makes a one-sided test"
        raise error("bad-claim", "a model with this claim takes no inequalities", ordered.span, hint)
    array = _array(claim, equations, resolver)
    if not claim.moments:
        return Nuisance(claim.span, array)
    mean, deviation = resolve_each(resolver.expression, claim.moments)
    _check_moments(array, mean, deviation, equations)
    return Nuisance(claim.span, array, mean, deviation)


def _array(claim: tree.Nuisance, equations: Sequence[Equation], resolver: Resolver) -> Parameter:
    uses = [node for node in walk(*equations) if isinstance(node, Parameter) and not node.implicit]
    span, name = claim.array.span, claim.array.word.text
    if not claim.array.slots and (named := [use for use in uses if use.name == name]):
        array: checked.Node = next((use for use in named if all(level.index for level in use.subscripts)), named[0])
    else:
        array = resolver.expression(claim.array)
    if not isinstance(array, Parameter) or array.key not in {use.key for use in uses}:
        names = list(dict.fromkeys(use.span.text if not use.is_effect else use.name for use in uses if use.marks))
        message = f"`{span.text}` is not an array of parameters in this model"
        raise error("unknown-parameter", message, span, suggestion(span.text, names, "arrays"))
    factors = [name for name, variable in resolver.scope.variables.items() if variable.is_factor]
    indices = [level.index for level in array.subscripts if level.index and not level.offset]
    bases = {index.base for index in indices}
    if not array.subscripts or len(bases) < len(array.subscripts) or not bases <= set(factors):
        hint = "declare the stratum or cluster with `factor`, and give the array its index"
        raise error("bad-claim", f"`{array.name}` must run over factors, with one index for each", span, hint)
    for equation in equations:
        if not checked.contains(equation, Probability):
            _refuse_array(array, equation)
    return array


def _parameters(*roots: checked.Node) -> Iterator[Parameter]:
    return (node for node in walk(*roots) if isinstance(node, Parameter))


def _check_moments(
    array: Parameter, mean: checked.Expression, deviation: checked.Expression, equations: Sequence[Equation]
) -> None:
    for moment in mean, deviation:
        if checked.contains(moment, Probability) or free_indices(moment) - free_indices(array):
            indices = listing([index.name for index in sorted(free_indices(array))])
            message = f"the distribution of `{array.name}` may vary only with its own indices, {indices}"
            raise error("bad-claim", message, moment.span, "put any other term in the equation")
        _refuse_array(array, moment)
    on_table = [each for each in equations if checked.contains(each, Probability)]
    elsewhere = {node.key for node in _parameters(mean, *on_table)}
    if shared := next((node for node in _parameters(deviation) if node.key in elsewhere), None):
        message = f"`{shared.name}` is a standard deviation, and cannot be a term of the model as well"
        raise error("bad-claim", message, shared.span, "give the standard deviation a name of its own")


def _refuse_array(array: Parameter, node: checked.Node) -> None:
    if use := next((each for each in _parameters(node) if each.key == array.key), None):
        message = f"`{array.name}` is conditioned or integrated out, so it is no parameter to restrict"
        raise error("bad-claim", message, use.span, "for a normal array, test its mean or its standard deviation")


def check_given(hypothesis: Hypothesis) -> None:
    """A model that is given one with a nuisance restricts its parameters, or its averages over the clusters."""
    if hypothesis.given and (claim := hypothesis.given.lineage[0].nuisance):
        for equation in hypothesis.equations:
            _refuse_array(claim.array, equation)
            _refuse_if_eliminated(claim, equation)
            if within := next((node for node, is_within in _uses(equation, claim) if is_within), None):
                hint = "leave the cluster out, as in `P(y | arm)`, to average over the clusters"
                raise error("bad-claim", "a cluster's own probability is random, so it has no test", within.span, hint)


def check_estimate(expression: checked.Expression, given: Hypothesis | None) -> None:
    if given and (claim := given.lineage[0].nuisance):
        _refuse_if_eliminated(claim, expression)
        if len({is_within for _, is_within in _uses(expression, claim)}) > 1:
            message = "a cluster's own value and an average over the clusters cannot stand in one estimate"
            raise error("bad-claim", message, expression.span, "estimate each by itself")


def _refuse_if_eliminated(claim: Nuisance, root: checked.Node) -> None:
    for node, _ in () if claim.is_normal else _uses(root, claim):
        message = f"`{node.span.text}` depends on `{claim.array.name}`, which `conditional` eliminates"
        hint = "use the other parameters, as in `exp(b)`; a model with `~ normal(m, s)` does give probabilities"
        raise error("not-estimable", message, node.span, hint)


def is_within_clusters(root: checked.Node, claim: Nuisance) -> bool:
    """Whether `root` speaks of single clusters, by their effects or by their own probabilities."""
    return any(is_within for _, is_within in _uses(root, claim))


def _uses(root: checked.Node, claim: Nuisance) -> Iterator[tuple[checked.Node, bool]]:
    """Yields what depends on the array, and whether it is of single clusters and not an average over them."""
    cluster = variables_of(claim.array)
    assigned: dict[checked.Node, set[str]] = {}
    for node in walk(root):
        if isinstance(node, checked.Standardised):
            assigned[node.probability] = {each.name for each in node.assignments}
        elif isinstance(node, Probability):
            fixed = {clause.variables[0] for clause in node.condition if clause.operator == "="}
            yield node, cluster <= fixed | assigned.get(node, set())
        elif isinstance(node, Parameter) and node.key == claim.array.key:
            yield node, True
