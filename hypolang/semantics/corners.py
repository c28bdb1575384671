"""Writes an inequality with a corner as the smooth ones that it stands for, as `max(x, y) < c` does for two.

At a corner the slack has no one derivative, so neither its standard error nor the chi-bar-square weights would hold.
"""

from dataclasses import replace

from hypolang.diagnostics import error
from hypolang.semantics.checked import (
    Call,
    Equation,
    Expression,
    Index,
    Level,
    Node,
    Reduction,
    Sum,
    free_indices,
    is_known,
    walk,
)
from hypolang.semantics.substitution import renamed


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
    """Returns the expressions whose `extreme` is `side`. Only `show` takes the range that `abs` stands for.

    A reduction's indices become free, under names that are not `taken`, to which they are added.
    """
    operation = None if is_known(side) else _operation(side)
    if isinstance(side, Reduction) and operation == extreme:
        body = side.body
        for index in side.indices:
            if index in taken:
                inside = [node.index for node in walk(body) if isinstance(node, Level) and node.index]
                primes = max(each.primes for each in (*taken, *side.indices, *inside) if each.base == index.base)
                fresh = replace(index, primes=primes + 1)
                body, index = renamed(body, index, fresh), fresh
            taken.add(index)
        return _pieces(body, extreme, is_show, taken)
    if isinstance(side, Call) and operation == extreme and not any(map(is_known, side.arguments)):
        return [piece for each in side.arguments for piece in _pieces(each, extreme, is_show, taken)]
    if isinstance(side, Call) and operation == "abs" and extreme == "max" and is_show:
        return [side.arguments[0], Sum(side.span, ((-1, side.arguments[0]),))]
    return [side]


def _operation(node: Node) -> str | None:
    return node.operator if isinstance(node, Reduction) else node.function if isinstance(node, Call) else None
