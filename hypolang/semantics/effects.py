"""`effects_abc(n)` and `effect_ab`, written out as the parameter arrays `mu`, `a`, `b`, `a:b`…"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

from hypolang import limits
from hypolang.diagnostics import Span, error, listing
from hypolang.records import record
from hypolang.semantics import checked
from hypolang.semantics.checked import Expression, Hypothesis, Index, Level, Parameter
from hypolang.semantics.declarations import Declarations
from hypolang.syntax import tree

Term = tuple[int, Expression]


@record
class Slope:
    """A covariate, or a `let` of covariates, among the subscripts of `effects`."""

    name: str
    rank: tuple[int, int]
    """Covariates stand in order of declaration, and then the `let` names."""
    value: Expression


def in_order(slopes: Sequence[Slope]) -> list[Slope]:
    for place, slope in enumerate(slopes):
        if slope.name in (earlier.name for earlier in slopes[:place]):
            hint = f"for a square, define one: `let square = {slope.name}^2`"
            raise error("duplicate-name", f"`{slope.name}` is listed twice", slope.value.span, hint)
    return sorted(slopes, key=lambda slope: slope.rank)


def has_effects(*written: tree.Node) -> bool:
    suspects = (node for node in written if "effects" in node.span.text or not node.span.text.isascii())
    return any(call.function.word.text.partition("_")[0] == "effects" for call in tree.calls(*suspects))


def all_effects(written: tree.Call, indices: tuple[Index, ...], slopes: Sequence[Slope]) -> Expression:
    span, (order, *others) = written.span, written.arguments
    hint = "`effects_abc(2)` is a constant, the main effects and the two-way terms of a, b and c"
    if not indices and not slopes:
        raise error("subscript-count", "`effects` needs the indices of its terms", span, hint)
    if others or not isinstance(order, tree.Number) or not order.text.isdecimal() or len(order.text) > 9:
        raise error("bad-number", "`effects` takes one whole number, the highest order of its terms", span, hint)
    if primed := next((index for index in indices if index.primes), None):
        hint = f"declare an index for it, `index k like {primed.base}`, or write the terms out"
        raise error("bad-subscript", f"`effects` cannot name an array after `{primed.name}`", span, hint)
    parts: list[Index | Slope] = [*sorted(indices), *slopes]
    sizes = range(min(int(order.text), len(parts)) + 1)
    limits.EFFECTS.check(sum(math.comb(len(parts), size) for size in sizes), span)
    return checked.Sum(span, tuple((1, _term(span, each)) for size in sizes for each in combinations(parts, size)))


def _term(span: Span, parts: Sequence[Index | Slope]) -> Expression:
    slopes = [part for part in parts if isinstance(part, Slope)]
    array = _array(span, [Level(span, None, part) for part in parts if isinstance(part, Index)], slopes, is_spread=True)
    return checked.Product(span, ((1, array), *((1, slope.value) for slope in slopes))) if slopes else array


def named_effect(span: Span, slots: tuple[tree.Slot, ...], slopes: Sequence[Slope], scope: Declarations) -> Parameter:
    levels: dict[Index, Level] = {}
    for slot in slots:
        written = slot.level if slot.level and not (slot.operator or slot.level.word.quoted) else None
        index = scope.index(written.word.text) if written else None
        if written is None or index is None:
            hint = "its indices say which array is meant; pick a level with `where`, as in `effect_a = 0 where a = old`"
            raise error("bad-subscript", f"`effect` takes indices, and `{slot.span.text}` is not one", slot.span, hint)
        if scope.indices[index.base] in levels:
            raise error("duplicate-name", f"the index `{index.base}` is listed twice", slot.span)
        levels[scope.indices[index.base]] = Level(slot.span, None, index, offset=written.offset)
    return _array(span, [levels[index] for index in sorted(levels)], slopes)


def _array(span: Span, levels: list[Level], slopes: Sequence[Slope], is_spread: bool = False) -> Parameter:
    name = ":".join([*(level.index.base for level in levels if level.index), *(each.name for each in slopes)]) or "mu"
    return Parameter(span, name, (False,) * len(levels), tuple(levels), is_effect=True, is_spread=is_spread)


def taken_once(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """Spreads out each call of `effects` in a sum, omitting the arrays that the sum already has."""
    if not any(_arrays_given(term) for _, term in terms):
        return terms
    seen = {_element(term) for _, term in terms if isinstance(term, Parameter) or _spread_array(term)}
    kept: list[Term] = []
    for sign, term in terms:
        arrays = _arrays_given(term)
        is_named = isinstance(term, Parameter) and term.is_effect
        if sign < 0 and (is_named or any(_element(array) in seen for array in arrays)):
            hint = "to leave a term out, add up the calls that give the others: `effects_ab(2) + effects_bc(2)`"
            raise error("ambiguous-effects", "`-` does not take terms out of `effects`", term.span, hint)
        kept += [(sign, array) for array in arrays if _element(array) not in seen] if arrays else [(sign, term)]
        seen.update(map(_element, arrays))
    return tuple(kept)


def _arrays_given(term: Expression) -> list[Expression]:
    parts = term.terms if isinstance(term, checked.Sum) else ()
    arrays = [part for sign, part in parts if sign > 0 and _spread_array(part)]
    return arrays if len(arrays) == len(parts) else []


def _spread_array(term: Expression) -> Parameter | None:
    """The array of one term from a call of `effects`, which is the array alone or times its covariates."""
    array = term.factors[0][1] if isinstance(term, checked.Product) else term
    return array if isinstance(array, Parameter) and array.is_spread else None


def _element(term: Expression) -> tuple[object, ...]:
    array = _spread_array(term) or term
    assert isinstance(array, Parameter)
    return array.key, *((level.index, level.offset) for level in array.subscripts)


def check_added_once(sides: Iterable[Expression]) -> None:
    """In `effects_a(1) + x_j * effects_a(1)` the intercepts would quietly be the slopes as well."""
    first: dict[str, Parameter] = {}
    for node in checked.walk(*sides):
        if isinstance(node, Parameter) and node.is_spread and first.setdefault(node.name, node) is not node:
            message = f"two calls of `effects` give `{node.name}`, and they are not terms of one sum"
            hint = "add the calls together; or, for separate parameters, write one of them out with other names"
            raise error("ambiguous-effects", message, node.span, hint)


def arrays_of(model: Hypothesis) -> list[str]:
    nodes = checked.walk(*model.lineage)
    return list(dict.fromkeys(node.name for node in nodes if isinstance(node, Parameter) and node.is_effect))


def check_in_model(parts: Sequence[checked.Node], model: Hypothesis) -> None:
    """`effect_ab` must not quietly become a new parameter."""
    named = [n for n in checked.walk(*parts) if isinstance(n, Parameter) and n.is_effect and not n.is_spread]
    known = arrays_of(model) if named else []
    for node in named:
        if node.name not in known:
            hint = f"its effects are {listing(known, most=12)}" if known else "it does not use `effects`"
            raise error("unknown-parameter", f"`{model.name}` has no effect `{node.name}`", node.span, hint)
