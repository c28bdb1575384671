"""Reads a product as multipliers and exponentials, such as the b and the exp(g * x) of `b * exp(g * x)`."""

from collections.abc import Iterator

from hypolang.compiler.lowering.identities import RaisedTerm, flat_factors
from hypolang.records import record
from hypolang.semantics.checked import Call, Constant, Expression, Power, Probability, Product, Sum, contains, is_known
from hypolang.semantics.substitution import written_out


@record
class ExponentTerm:
    """`score * rate`, where the score is known and the rate has the parameters, if there are any."""

    score: Expression
    rate: Expression


def factors_in(node: Expression, exponent: int = 1) -> Iterator[RaisedTerm]:
    """Extends `flat_factors` through `let` names and minus signs."""
    for own, factor in flat_factors(node, exponent):
        match inner := written_out(factor):
            case Product():
                yield from factors_in(inner, own)
            case Sum(terms=[(sign, term)]):
                yield 1, Constant(node.span, float(sign))
                yield from factors_in(term, own)
            case _:
                yield own, inner


def exponent_terms(factor: Expression, exponent: int) -> list[ExponentTerm]:
    """The terms of the logarithm of `factor ^ exponent`; none unless it is an exponential in the parameters."""
    span = factor.span
    if is_known(factor) or contains(factor, Probability):
        return []
    match factor:
        case Call(function="exp", arguments=(argument,)):
            return list(_terms(argument, ((1, Constant(span, float(exponent))),)))
        case Power(base=base, exponent=argument) if is_known(base):
            return list(_terms(argument, ((1, Constant(span, float(exponent))), (1, Call(span, "log", (base,))))))
    return []


def _terms(node: Expression, known: tuple[RaisedTerm, ...]) -> Iterator[ExponentTerm]:
    if isinstance(inner := written_out(node), Sum):
        for sign, term in inner.terms:
            yield from _terms(term, (*known, (1, Constant(node.span, float(sign)))))
        return
    factors = list(factors_in(node))
    score = (*known, *(each for each in factors if is_known(each[1])))
    rate = tuple(each for each in factors if not is_known(each[1]))
    yield ExponentTerm(Product(node.span, score), Product(node.span, rate))


def exponential(terms: list[ExponentTerm]) -> Expression:
    span = terms[0].score.span
    products = tuple((1, Product(span, ((1, term.score), (1, term.rate)))) for term in terms)
    return Call(span, "exp", (Sum(span, products),))
