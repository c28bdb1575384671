"""Writes a claim with a corner as the smooth ones that it stands for, as `max(x, y) < c` does for two.

At a corner a function has no one derivative, and at its least value it has none but zero. Its standard error, the
rank of its equations and the chi-bar-square weights would then all be wrong.
"""

import math
from dataclasses import fields, replace
from itertools import pairwise, product
from typing import Any

from hypolang.diagnostics import error
from hypolang.semantics.checked import (
    Call,
    Constant,
    Equation,
    Expression,
    Index,
    Indicator,
    Let,
    Level,
    Node,
    Power,
    Probability,
    Product,
    Reduction,
    Reference,
    Standardised,
    Sum,
    Total,
    free_indices,
    is_known,
    walk,
)
from hypolang.semantics.relocation import BroughtIn
from hypolang.semantics.substitution import renamed, same, with_levels

_OTHER = {"max": "min", "min": "max"}
_MOST_PIECES = 64
"""A sum of n absolute values is 2ⁿ inequalities."""


def smooth_parts(inequality: Equation, is_show: bool) -> list[Equation]:
    left_is_less = inequality.relation in ("<", "<=")
    taken = free_indices(inequality)
    lefts = _pieces(inequality.left, "max" if left_is_less else "min", is_show, taken)
    rights = _pieces(inequality.right, "min" if left_is_less else "max", is_show, taken)
    for node in walk(*lefts, *rights):
        if _operation(node) in ("max", "min") and not is_known(node):
            distribution = "normal" if is_show else "chi-bar-square"
            message = f"`{node.span.text}` has a corner, at which the {distribution} distribution does not hold"
            hint = "state an inequality for each term or pair, as in `p[j, yes] - p[j', yes] <= 0.1 where j < j'`"
            raise error("no-least-favourable", message, node.span, hint)
    return [replace(inequality, left=left, right=right) for left in lefts for right in rights]


def _pieces(side: Expression, extreme: str, is_show: bool, taken: set[Index]) -> list[Expression]:
    """Returns the expressions whose `extreme` is `side`. Only `show` takes the range that `abs` stands for."""
    node = _opened(side)
    match None if is_known(node) else node:
        case Reduction(operator=operator) as reduction if operator == extreme:
            return _pieces(_freed(reduction, taken), extreme, is_show, taken)
        case Call(function=function, arguments=arguments) if function == extreme and not any(map(is_known, arguments)):
            return [piece for each in arguments for piece in _pieces(each, extreme, is_show, taken)]
        case Call(function="abs", arguments=(argument,)) if extreme == "max" and is_show:
            return [argument, Sum(node.span, ((-1, argument),))]
        case Sum(terms=parts) | Product(factors=parts) if isinstance(node, Sum) or _is_multiple(node):
            each = [_pieces(part, extreme if sign > 0 else _OTHER[extreme], is_show, taken) for sign, part in parts]
            if each != [[part] for _, part in parts] and math.prod(map(len, each)) <= _MOST_PIECES:
                signs, kind = [sign for sign, _ in parts], Sum if isinstance(node, Sum) else Product
                return [kind(node.span, tuple(zip(signs, chosen, strict=True))) for chosen in product(*each)]
    return [side]


def _is_multiple(node: Expression) -> bool:
    """Whether this is one expression times a positive number."""
    factors = node.factors if isinstance(node, Product) else ()
    return [exponent for exponent, each in factors if not (isinstance(each, Constant) and each.value > 0)] == [1]


def smooth_equalities(equation: Equation) -> list[Equation]:
    """An equation that holds a distance at zero, as `cramer_ij(p_ij) = 0` does, says that each of its parts is zero."""
    if equation.relation != "=":
        return [equation]
    taken, left, right = free_indices(equation), equation.left, equation.right
    difference = left if _is_zero(right) else right if _is_zero(left) else Sum(equation.span, ((1, left), (-1, right)))
    match left, right:
        case (Product(factors=[(1, one), (-1, other)]), Constant(value=1)) if _ends_of_range(one, other, set(taken)):
            difference = Sum(equation.span, ((1, one), (-1, other)))
    parts = _vanishing(difference, taken)
    return [_set_to_zero(equation, _in_users_terms(part)) for part in parts] if parts else [equation]


def _vanishing(expression: Expression, taken: set[Index]) -> list[Expression]:
    """Returns the smooth expressions that are all zero just when a distance is, or none if this is no distance."""
    match None if is_known(expression) else _opened(expression):
        case Call(function="abs" | "sqrt", arguments=(inner,)):
            return _vanishing(inner, taken) or [inner]
        case Power(base=inner, exponent=Constant(value=exponent)) if exponent > 0 and exponent != 1:
            return _vanishing(inner, taken) or [inner]
        case Product(factors=factors):
            above = [each for sign, each in factors if sign > 0 and not (isinstance(each, Constant) and each.value)]
            return _vanishing(above[0], taken) if len(above) == 1 else []
        case Reduction(operator="sum" | "mean" | "max", body=body) as reduction if is_nonnegative(body):
            return _vanishing(_freed(reduction, taken), taken)
        case Sum(terms=terms) as whole if is_nonnegative(whole):
            each = [_vanishing(term, taken) for _, term in terms]
            return [part for parts in each for part in parts] if all(each) else []
        case Sum(terms=[(1, one), (-1, other)]) as whole:
            return [Sum(whole.span, ((1, a), (-1, b))) for a, b in _ends_of_range(one, other, taken)]
    return []


def _ends_of_range(one: Expression, other: Expression, taken: set[Index]) -> list[tuple[Expression, Expression]]:
    """Returns the pairs of terms, if the two expressions are the largest and the smallest of the same terms."""
    one, other = _opened(one), _opened(other)
    if {_operation(one), _operation(other)} != {"max", "min"}:
        return []
    if isinstance(one, Reduction) and same(replace(one, operator=str(_operation(other))), other):
        return [(_freed(one, taken), _freed(one, taken))]
    if isinstance(one, Call) and isinstance(other, Call) and same(one.arguments, other.arguments):
        return list(pairwise(one.arguments))
    return []


def _set_to_zero(equation: Equation, part: Expression) -> Equation:
    """A difference is written as its two sides, in which the compiler may find a product."""
    match part:
        case Sum(terms=[(1, left), (-1, right)]):
            return replace(equation, left=left, right=right)
    return replace(equation, left=part, right=Constant(equation.span, 0.0))


def divisors_in(expression: Expression, taken: set[Index]) -> list[Expression]:
    """Returns the divisors that may change sign, and so take the expression from one infinity to the other."""
    match None if is_known(expression) else _opened(expression):
        case Product(factors=factors):
            below = [each for sign, each in factors if sign < 0 and not is_known(each) and not is_nonnegative(each)]
            return [*below, *(found for _, each in factors for found in divisors_in(each, taken))]
        case Power(base=base, exponent=Sum(terms=[(-1, power)])) if not _is_even(power):
            return divisors_in(Product(expression.span, ((-1, base),)), taken)
        case Power(base=base, exponent=power) if not _is_even(power):
            return divisors_in(base, taken)
        case Sum(terms=terms):
            return [found for _, term in terms for found in divisors_in(term, taken)]
        case Call(function=function, arguments=arguments) if function != "abs":
            return [found for each in arguments for found in divisors_in(each, taken)]
        case Reduction() as reduction:
            return divisors_in(_freed(reduction, taken), taken)
    return []


def is_nonnegative(expression: Expression) -> bool:
    match expression:
        case Constant(value=value):
            return value >= 0
        case (
            Probability()
            | Standardised()
            | Total()
            | Indicator()
            | Call(function="abs" | "sqrt" | "exp" | "expit" | "normalcdf")
        ):
            return True
        case Power(base=base, exponent=exponent):
            return _is_even(exponent) or is_nonnegative(base)
        case Sum(terms=terms):
            return all(sign > 0 and is_nonnegative(term) for sign, term in terms)
        case Product(factors=factors):
            return all(is_nonnegative(factor) for _, factor in factors)
        case Reduction(body=body) | Reference(target=Let(body=body)):
            return is_nonnegative(body)
    return False


def _is_even(exponent: Expression) -> bool:
    return isinstance(exponent, Constant) and exponent.value % 2 == 0


def _is_zero(expression: Expression) -> bool:
    return isinstance(expression, Constant) and not expression.value


def _opened(expression: Expression) -> Expression:
    """Puts the body of a `let` or a measure in place of its name, with the subscripts of this use."""
    while isinstance(expression, Reference) and isinstance(let := expression.target, Let):
        taken = {*let.indices, *free_indices(expression)}
        expression = with_levels(_clear_of(let.body, taken), dict(zip(let.indices, expression.subscripts, strict=True)))
    return expression


def _clear_of(part: Any, taken: set[Index]) -> Any:
    """Renames the indices of reductions that would capture one of those `taken`."""
    if isinstance(part, tuple):
        return tuple(_clear_of(each, taken) for each in part)
    if isinstance(part, Reduction):
        wider = set(taken)
        body = _freed(part, wider)
        return replace(part, indices=tuple(sorted(wider - taken)), body=_clear_of(body, wider))
    if isinstance(part, Sum | Product | Power | Call):
        return replace(part, **{each.name: _clear_of(getattr(part, each.name), taken) for each in fields(part)})
    return part


def _in_users_terms(expression: Expression) -> Expression:
    """Writes out the argument of a measure, whose name the spec does not have."""
    match expression:
        case Sum(terms=parts) | Product(factors=parts):
            kind = Sum if isinstance(expression, Sum) else Product
            return kind(expression.span, tuple((sign, _in_users_terms(part)) for sign, part in parts))
    return _opened(expression) if isinstance(expression.span, BroughtIn) else expression


def _freed(reduction: Reduction, taken: set[Index]) -> Expression:
    """Returns the body with its indices free, under names that are not `taken`, to which they are added."""
    body = reduction.body
    for index in reduction.indices:
        if index in taken:
            inside = [node.index for node in walk(body) if isinstance(node, Level) and node.index]
            primes = max(each.primes for each in (*taken, *reduction.indices, *inside) if each.base == index.base)
            fresh = replace(index, primes=primes + 1)
            body, index = renamed(body, index, fresh), fresh
        taken.add(index)
    return body


def _operation(node: Node) -> str | None:
    return node.operator if isinstance(node, Reduction) else node.function if isinstance(node, Call) else None
