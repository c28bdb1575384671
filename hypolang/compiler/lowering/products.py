"""Decides when an equation between products is a linear one between logarithms."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hypolang.compiler.lowering.blocks import Block, equation_block
from hypolang.compiler.lowering.evaluator import Lowering, NotAProduct
from hypolang.compiler.lowering.identities import flat_factors
from hypolang.semantics import checked
from hypolang.semantics.checked import (
    Equation,
    Expression,
    Let,
    Parameter,
    ParameterKey,
    Probability,
    contains,
    is_known,
    walk,
)
from hypolang.semantics.corners import is_nonnegative
from hypolang.semantics.substitution import written_out

CONSTANT, LINEAR, NONLINEAR = range(3)
_LINK_OF = {"expit": "logit", "normalcdf": "probit"}


def degree(node: checked.Node, logged: frozenset[ParameterKey]) -> int:
    """How an expression or equation, as written, depends on the parameters."""
    match node:
        case Parameter():
            return NONLINEAR if node.key in logged else LINEAR
        case checked.Product(factors=factors):
            degrees = [degree(factor, logged) for _, factor in factors]
            rest = [factor for (_, factor), own in zip(factors, degrees, strict=True) if not own]
            divides = any(sign < 0 and own for (sign, _), own in zip(factors, degrees, strict=True))
            if sum(degrees) and (divides or any(contains(factor, Probability) for factor in rest)):
                return NONLINEAR
            return min(sum(degrees), NONLINEAR)
        case checked.Power() | checked.Call() | checked.Reduction(operator="prod" | "max" | "min"):
            return NONLINEAR if contains(node, Parameter) else CONSTANT
        case Probability() | checked.Indicator() | checked.Scores():
            return CONSTANT
    # A generator would recurse through C, where Python 3.12 allows few levels.
    return max([degree(child, logged) for child in node.children], default=CONSTANT)


def factors_of(node: Expression) -> Iterator[Expression]:
    match node:
        case checked.Product(factors=factors):
            for _, factor in factors:
                yield from factors_of(factor)
        case (
            checked.Power(base=inner)
            | checked.Call(function="sqrt", arguments=(inner,))
            | checked.Reduction(operator="prod", body=inner)
            | checked.Reference(target=Let(body=inner))
        ):
            yield from factors_of(inner)
        case _:
            yield node


def invites_logs(equation: Equation) -> bool:
    """Whether the equation is nonlinear, and not a lone power like `p[AA] = g^2`, which is meant as it stands."""
    if degree(equation, frozenset()) != NONLINEAR:
        return False
    side = equation.left if contains(equation.left, Parameter) else equation.right
    lone = sum(isinstance(node, Parameter) for node in walk(equation)) == 1
    return not (lone and not contains(side, Probability) and any(isinstance(f, Parameter) for f in factors_of(side)))


def parameter_factors(equation: Equation) -> set[ParameterKey]:
    factors = (*factors_of(equation.left), *factors_of(equation.right))
    return {factor.key for factor in factors if isinstance(factor, Parameter)}


def in_logs(lowering: Lowering, equation: Equation) -> Block | None:
    with suppress(NotAProduct):
        block = equation_block(lowering, equation, in_logs=True)
        if not block.not_finite.any():
            return block
    return None


def with_link(equation: Equation) -> Equation | None:
    """Rewrites `p = expit(x)` as `logit(p) = x`, and `p = normalcdf(x)` as `probit(p) = x`."""
    for one, other in ((equation.left, equation.right), (equation.right, equation.left)):
        other = written_out(other)
        if isinstance(other, checked.Call) and other.function in _LINK_OF and not contains(one, Parameter):
            link = checked.Call(one.span, _LINK_OF[other.function], (one,))
            return replace(equation, left=link, right=other.arguments[0])
    return None


def without_pole(equation: Equation) -> Equation | None:
    """Rewrites `x / d = c` as `x = c * d` if d may change sign, since a search cannot cross the pole."""
    for one, other in ((equation.left, equation.right), (equation.right, equation.left)):
        factors = list(flat_factors(written_out(one)))
        below = [each for sign, each in factors if sign < 0 and not (is_known(each) or is_nonnegative(each))]
        if len(below) == 1 and is_known(other):
            above = checked.Product(one.span, tuple(each for each in factors if each[1] is not below[0]))
            return replace(equation, left=above, right=checked.Product(other.span, ((1, other), (1, below[0]))))
    return None


def margin_terms(equation: Equation, lowering: Lowering) -> Equation | None:
    """For one margin set equal to a product of smaller ones, the log-linear equation with a term for each of those.

    Taking logs shows that the first implies the second. The caller tests the converse.
    """
    factors = [*factors_of(equation.left), *factors_of(equation.right)]
    if equation.where or not all(isinstance(factor, Probability) for factor in factors):
        return None
    variables = {variable.name: variable for variable in lowering.frame.spec.variables}
    fixed = {name for name, variable in variables.items() if variable.is_factor}
    named: list[set[str]] = []
    clauses: dict[str, checked.Clause] = {}
    for factor in factors:
        assert isinstance(factor, Probability)
        for clause in (*factor.event, *factor.condition):
            index, name = clause.level.index, clause.variables[0]
            if clause.operator != "=" or clause.occasion or clause.level.offset or not index or index.name != name:
                return None
            clauses[name] = clause
        if factor.event:
            named += [
                {clause.variables[0] for clause in part} for part in (factor.event + factor.condition, factor.condition)
            ]
    whole = set(clauses)
    if named.count(whole) != 1:
        return None
    terms = [term for term in (*named, whole & fixed) if term != whole]
    terms = [term for k, term in enumerate(terms) if not any(term < other for other in terms) and term not in terms[:k]]
    span = equation.span
    effects = []
    for term in terms:
        names = [name for name in variables if name in term]
        levels = tuple(replace(clauses[name].level, domain=None) for name in names)
        effect = Parameter(span, f"λ({','.join(names)})@{span.start}", (False,) * len(names), levels, implicit=True)
        lowering.parameters.domains = {
            **lowering.parameters.domains,
            effect.key: tuple(variables[n].domain for n in names),
        }
        effects.append((1, effect))
    event, condition = ([c for name, c in clauses.items() if (name in fixed) == wanted] for wanted in (False, True))
    margin = Probability(span, tuple(event), tuple(condition))
    return Equation(span, checked.Call(span, "log", (margin,)), checked.Sum(span, tuple(effects)))


def same_instances(one: Block, other: Block) -> bool:
    return one.grid.sizes == other.grid.sizes and not np.any(one.exists != other.exists)
