"""Spells an expression in an equal form that keeps its digits, or has a value at an empty cell."""

from collections.abc import Iterator
from dataclasses import replace

from hypolang.semantics import checked
from hypolang.semantics.checked import Call, Constant, Expression, Product, Sum
from hypolang.semantics.substitution import same

RaisedTerm = tuple[int, Expression]


def flat_factors(node: Expression, exponent: int = 1) -> Iterator[RaisedTerm]:
    """Yields each factor with its exponent, 1 or -1, whatever the brackets."""
    if isinstance(node, Product):
        for sign, factor in node.factors:
            yield from flat_factors(factor, sign * exponent)
    else:
        yield exponent, node


def negated(node: Expression) -> Expression:
    return Sum(node.span, ((-1, node),))


def log_factorial(node: Expression) -> Expression:
    return Call(node.span, "lgamma", (Sum(node.span, ((1, node), (1, Constant(node.span, 1.0)))),))


def log_choose(n: Expression, k: Expression) -> Expression:
    rest = Sum(n.span, ((1, n), (-1, k)))
    return Sum(n.span, ((1, log_factorial(n)), (-1, log_factorial(k)), (-1, log_factorial(rest))))


def complement_of(node: Expression) -> Expression | None:
    """The x of `1 - x`."""
    match sorted(node.terms, key=lambda term: term[0]) if isinstance(node, Sum) else []:
        case [(-1, x), (1, Constant(value=1))]:
            return x
    return None


def upper_tail(node: Sum) -> Expression | None:
    """Rewrites `1 - normalcdf(x)` as `normalcdf(-x)`."""
    match complement_of(node):
        case Call(function="normalcdf", arguments=(x,)):
            return Call(node.span, "normalcdf", (negated(x),))
    return None


def under_minus_log(node: Expression) -> Expression | None:
    match node:
        case Sum(terms=[(-1, Call(function="log", arguments=(x,)))]):
            return x
    return None


def with_xlogx(node: Product) -> Expression | None:
    """Rewrites `x * log(x)` as one function, which is 0 at 0, and `x * log(x * y)` as that plus `x * log(y)`."""
    factors = list(flat_factors(node))
    for place, (exponent, factor) in enumerate(factors):
        sign, log = _unsigned(factor)
        if exponent < 0 or not (isinstance(log, Call) and log.function == "log"):
            continue
        others, inside = factors[:place] + factors[place + 1 :], list(flat_factors(log.arguments[0]))
        shared: list[RaisedTerm] = []
        for outer in list(others):
            outer_sign, x = _unsigned(outer[1])
            twin = next((inner for inner in inside if inner[0] == outer[0] and same(inner[1], x)), None)
            if twin:
                others.remove(outer)
                inside.remove(twin)
                shared.append(twin)
                sign *= outer_sign
        if any(exponent > 0 and checked.contains(x, checked.Probability) for exponent, x in shared):
            x = Product(node.span, tuple(shared))
            terms: list[tuple[int, Expression]] = [(sign, Call(node.span, "xlogx", (x,)))]
            if inside:
                rest = replace(log, arguments=(Product(node.span, tuple(inside)),))
                terms.append((sign, Product(node.span, ((1, x), (1, rest)))))
            return Product(node.span, (*others, (1, Sum(node.span, tuple(terms)))))
    return None


def _unsigned(node: Expression) -> tuple[int, Expression]:
    return node.terms[0] if isinstance(node, Sum) and len(node.terms) == 1 else (1, node)
