"""Compares checked expressions, puts other levels in them, and narrows equations to some of their instances."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from hypolang.levels import Levels
from hypolang.semantics import checked
from hypolang.semantics.checked import Condition, Equation, Expression, Index, Level, free_indices


def only_instances(equation: Equation, indices: Sequence[Index], instances: Sequence[Sequence[str]]) -> Equation:
    """Keeps the instances in which `indices` have the labels of one of `instances`."""
    if not indices:
        return equation
    span = equation.span

    def has_label(index: Index, label: str) -> Condition:
        return checked.LevelComparison(
            span, "=", Level(span, index.domain, index), Level(span, index.domain, None, label)
        )

    alternatives = (checked.Logic(span, "and", tuple(map(has_label, indices, labels))) for labels in instances)
    chosen = checked.Logic(span, "or", tuple(alternatives))
    return replace(equation, where=checked.Logic(span, "and", (equation.where, chosen)) if equation.where else chosen)


def at_labels(equation: Equation, labels: Mapping[Index, str], levels: Mapping[str, Levels]) -> Equation:
    """Puts labels in place of some free indices, so that the equation's cost does not grow with their levels.

    The subscripts of a parameter keep their indices, which tell what it runs over, and a condition narrows those.
    """
    narrowed: Equation = _substituted(equation, labels, levels)
    left = sorted(free_indices(narrowed) & labels.keys())
    return only_instances(narrowed, left, [[labels[index] for index in left]])


def _substituted(part: Any, labels: Mapping[Index, str], levels: Mapping[str, Levels]) -> Any:
    if isinstance(part, tuple):
        return tuple(_substituted(each, labels, levels) for each in part)
    if not isinstance(part, checked.Node) or isinstance(part, checked.Parameter | checked.Let | checked.Scores):
        return part
    if isinstance(part, Level):
        return (
            _labelled(part, labels[part.index], levels[part.index.domain])
            if part.index and part.index in labels
            else part
        )
    if isinstance(part, checked.Reduction):
        labels = {index: label for index, label in labels.items() if index not in part.indices}
    return replace(part, **{each.name: _substituted(getattr(part, each.name), labels, levels) for each in fields(part)})


def renamed(part: Any, old: Index, new: Index) -> Any:
    return with_levels(part, {old: Level(part.span, new.domain, new)})


def with_levels(part: Any, levels: Mapping[Index, Level]) -> Any:
    """Puts a level in place of each of some free indices."""
    if isinstance(part, tuple):
        return tuple(with_levels(each, levels) for each in part)
    if not isinstance(part, checked.Node) or isinstance(part, checked.Let | checked.Scores):
        return part
    if isinstance(part, Level):
        new = levels.get(part.index) if part.index else None
        return replace(new, span=part.span, domain=part.domain, offset=part.offset + new.offset) if new else part
    if isinstance(part, checked.Reduction):
        levels = {index: level for index, level in levels.items() if index not in part.indices}
    return replace(part, **{each.name: with_levels(getattr(part, each.name), levels) for each in fields(part)})


def _labelled(level: Level, label: str, own: Levels) -> Level:
    """An offset follows the order of the levels. A step past either end keeps the index, and has no instance."""
    position = (own.find(label) or 0) + level.offset
    return replace(level, index=None, label=own.labels[position], offset=0) if 0 <= position < len(own) else level


def written_out(node: Expression) -> Expression:
    """The body of a `let` that is used with its own indices; anything else as it is."""
    while isinstance(node, checked.Reference) and isinstance(node.target, checked.Let):
        if [(level.index, level.offset) for level in node.subscripts] != [(index, 0) for index in node.target.indices]:
            break
        node = node.target.body
    return node


def same(one: object, other: object) -> bool:
    """Whether two nodes, or parts of nodes, differ only in where they were written."""
    if one is other:
        return True
    if isinstance(one, checked.Node):
        names = (each.name for each in fields(one) if each.name not in ("span", "marks_like_labels"))
        return type(one) is type(other) and all(same(getattr(one, name), getattr(other, name)) for name in names)
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return one == other
