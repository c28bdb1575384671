"""Reads a model that is linear in its parameters as a sum of terms, each a parameter times known multipliers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, TypeAlias

from hypolang.records import record
from hypolang.semantics import checked
from hypolang.semantics.checked import Equation, Expression, Hypothesis, Parameter, Probability, contains, free_indices

RatioKind: TypeAlias = Literal["odds", "risk", "rate", "other"]


@record
class LinearTerm:
    equation: Equation
    parameter: Parameter
    multipliers: tuple[Expression, ...]
    """The factors beside the parameter, other than plain numbers."""
    summed: frozenset[str] = frozenset()
    """The indices of any sums around the term, as over the knots of a spline."""

    @property
    def subscripts(self) -> set[str]:
        return variables_of(self.parameter) - self.summed

    @property
    def variables(self) -> set[str]:
        return self.subscripts.union(*map(variables_of, self.multipliers)) - self.summed


def variables_of(node: checked.Node) -> set[str]:
    """Names the indices and the covariates with which the node varies."""
    return {index.base for index in free_indices(node) - {checked.PROFILE}} | covariates_of(node)


def covariates_of(node: checked.Node) -> set[str]:
    return {each.name for each in checked.walk(node) if isinstance(each, checked.Covariate)}


def linear_terms(model: Hypothesis, on_probabilities: bool = True) -> list[LinearTerm]:
    """Lists the terms of the model's equations on probabilities, or else of its side conditions."""
    equations = _equations(model, on_probabilities)
    sides = ((equation, side) for equation in equations for side in (equation.left, equation.right))
    return [term for equation, side in sides for term in _terms(equation, side) if not term.parameter.implicit]


def _equations(model: Hypothesis, on_probabilities: bool = True) -> Iterator[Equation]:
    for each in model.lineage:
        for equation in each.equations:
            named = (isinstance(node, Parameter) and not node.implicit for node in checked.walk(equation))
            if any(named) and contains(equation, Probability) == on_probabilities:
                yield equation


def _terms(equation: Equation, node: Expression) -> Iterator[LinearTerm]:
    match node:
        case Parameter():
            yield LinearTerm(equation, node, ())
        case checked.Sum(terms=terms):
            for _, term in terms:
                yield from _terms(equation, term)
        case checked.Product(factors=factors):
            known = tuple(factor for _, factor in factors if not contains(factor, Parameter) and variables_of(factor))
            for _, factor in factors:
                yield from (replace(own, multipliers=own.multipliers + known) for own in _terms(equation, factor))
        case checked.Reduction(indices=indices, body=body):
            summed = {index.base for index in indices}
            yield from (replace(own, summed=own.summed | summed) for own in _terms(equation, body))
        case checked.Reference(target=checked.Let(body=body)):
            yield from _terms(equation, body)


def ratio_kind(model: Hypothesis) -> RatioKind:
    """Says what the exponentials of the model's parameters are ratios of."""
    sides = (side for equation in _equations(model) for side in (equation.left, equation.right))
    kinds = {_kind(_written_out(side)) for side in sides if contains(side, Probability)}
    return kinds.pop() if len(kinds) == 1 else "other"


def _written_out(node: Expression) -> Expression:
    match node:
        case checked.Reference(target=checked.Let(body=inner)) | checked.Sum(terms=((1, inner),)):
            return _written_out(inner)
    return node


def _kind(function: Expression) -> RatioKind:
    if not isinstance(function, checked.Call):
        return "other"
    match function.function, _written_out(function.arguments[0]):
        case "logit", Probability():
            return "odds"
        case "log", Probability(event=()):
            return "rate"
        # Over every level of a response this is a log-linear model, whose interactions are not ratios of risks.
        case "log", Probability(event=event) if not any(clause.level.index for clause in event):
            return "risk"
        case "log", checked.Product(factors=((1, above), (-1, below))):
            one, other = _written_out(above), _written_out(below)
            if isinstance(one, Probability) and isinstance(other, Probability) and one.event:
                return "odds" if _condition(one) == _condition(other) else "other"
    return "other"


def _condition(node: Probability) -> list[tuple[object, ...]]:
    levels = ((clause, clause.level) for clause in node.condition)
    return [(c.variables, c.operator, level.index, level.label, level.end, level.offset) for c, level in levels]
