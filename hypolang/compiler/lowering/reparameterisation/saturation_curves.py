"""Spells Hill's curve and the logistic one so that the units and the origin of a dose cancel before any power."""

from collections.abc import Callable
from dataclasses import replace

from hypolang.compiler.lowering.identities import RaisedTerm, flat_factors
from hypolang.semantics.checked import (
    Call,
    Constant,
    Expression,
    Parameter,
    Power,
    Probability,
    Product,
    Sum,
    contains,
    is_known,
)
from hypolang.semantics.substitution import same

HasZero = Callable[[Expression], bool]


def respelt_curve(node: Product, has_zero: HasZero) -> Product | None:
    """Respells a product that is divided by a sum of one of the shapes below, or returns None."""
    factors = list(flat_factors(node))
    for below in (factor for exponent, factor in factors if exponent < 0 and isinstance(factor, Sum)):
        if [sign for sign, _ in below.terms] != [1, 1] or contains(below, Probability):
            continue
        rest = [each for each in factors if each[1] is not below]
        for (_, one), (_, other) in (below.terms, below.terms[::-1]):
            if found := _divided_through(rest, one, other, has_zero) or _turned_over(rest, one, other, has_zero):
                return Product(node.span, tuple(found))
    return None


def _divided_through(
    rest: list[RaisedTerm], shared: Expression, other: Expression, has_zero: HasZero
) -> list[RaisedTerm]:
    """`x^h / (k^h + x^h)` as `1 / (1 + (k/x)^h)`, and `exp(g * x) / (k + exp(g * x))` as `1 / (1 + k / exp(g * x))`."""
    above = next((each for each in rest if each[0] > 0 and same(each[1], shared)), None)
    if above is None or is_known(shared):
        return []
    ratio: Expression
    match shared, other:
        case Power(base=x, exponent=h), Power(base=k, exponent=g) if not is_known(h) and same(h, g):
            ratio = replace(shared, base=Product(x.span, ((1, k), (-1, x))))
        case _, Parameter() if _is_never_zero(shared, has_zero):
            ratio = Product(shared.span, ((1, other), (-1, shared)))
        case _:
            return []
    return [*(each for each in rest if each is not above), (-1, _one_plus(ratio))]


def _is_never_zero(node: Expression, has_zero: HasZero) -> bool:
    if isinstance(node, Power):
        return is_known(node.base) and not has_zero(node.base)
    return isinstance(node, Call) and node.function == "exp"


def _turned_over(rest: list[RaisedTerm], one: Expression, power: Expression, has_zero: HasZero) -> list[RaisedTerm]:
    """`1 / (1 + (k/x)^h)` as `(x/k)^h / (1 + (x/k)^h)`, where that gives it a value at a dose of zero."""
    if not (isinstance(one, Constant) and one.value == 1 and isinstance(power, Power) and not is_known(power)):
        return []
    if not any(exponent < 0 and is_known(each) and has_zero(each) for exponent, each in flat_factors(power.base)):
        return []
    turned = replace(power, base=Product(power.span, tuple(flat_factors(power.base, -1))))
    return [*rest, (1, turned), (-1, _one_plus(turned))]


def _one_plus(node: Expression) -> Expression:
    return Sum(node.span, ((1, Constant(node.span, 1.0)), (1, node)))
