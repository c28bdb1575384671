"""Matches the parts of an old spec with those of a new one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace

from hypolang.semantics.checked import Assignment, CheckedSpec, Clause, Covariate, Index, Node, Variable

Pairs = list[tuple[Variable, Variable]]
_NOT_MEANING = ("span", "name_span", "method", "cmh_scores", "cmh_ridits", "scored", "definition", "argument", "symbol")
"""The fields of checked nodes that do not bear on the tables that a hypothesis allows."""


def match_variables(old: CheckedSpec, new: CheckedSpec) -> Pairs:
    """Matches by column, then by index, then in order if the rest can only be renamed indices."""
    pairs: Pairs = []

    def unmatched() -> tuple[list[Variable], list[Variable]]:
        before, after = ({pair[side] for pair in pairs} for side in range(2))
        return [v for v in old.slots if v not in before], [v for v in new.slots if v not in after]

    keys: tuple[Callable[[Variable], str], ...] = (lambda v: v.column, lambda v: v.name)
    for key in keys:
        before, after = unmatched()
        pairs += [(one, other) for one in before for other in after if key(one) == key(other)]
    for is_factor in (False, True):
        before, after = ([v for v in side if v.is_factor == is_factor] for side in unmatched())
        if len(before) == len(after):
            for one in before:
                alike = [other for other in after if _labels(old, one) == _labels(new, other)]
                after.remove(other := (alike or after)[0])
                if one.column == one.name or other.column == other.name:
                    pairs.append((one, other))
    return pairs


def _labels(spec: CheckedSpec, variable: Variable) -> set[str] | None:
    levels = spec.declared.get(variable.domain)
    return set(levels.positions) if levels else None


def completed(old: CheckedSpec, new: CheckedSpec, pairs: Pairs) -> tuple[list[CheckedSpec], Pairs]:
    """Gives each spec the variables that only the other has, which its hypotheses then collapse over."""

    def lacking(spec: CheckedSpec, side: int) -> Pairs:
        alone = (v for v in spec.slots if v not in {pair[side] for pair in pairs})
        return [(v, replace(v, name=f"+{v.name}", domain=f"+{v.name}")) for v in alone]

    lost, gained = lacking(old, 0), lacking(new, 1)
    specs = [
        replace(spec, variables=(*spec.variables, *(copy for _, copy in extra)))
        for spec, extra in ((old, gained), (new, lost))
    ]
    return specs, [*pairs, *lost, *((copy, own) for own, copy in gained)]


def in_common_order(indices: Sequence[Index], names: Mapping[str, str]) -> list[int]:
    """The places of `indices`, in an order that both specs share once `names` has renamed the old one's."""
    return sorted(range(len(indices)), key=lambda k: (names.get(indices[k].base, indices[k].base), indices[k].primes))


def wording(spec: CheckedSpec, *nodes: Node) -> object:
    """Returns a key that ignores layout and the names of parameters and definitions, for `nodes` or the spec."""
    columns = {each.name: each.column for each in spec.covariates}
    numbers: dict[str, int] = {}
    # The key is flat, since Python 3.12 cannot build or compare deeply nested tuples.
    words: list[object] = []
    pending: list[object] = [nodes or (spec.analyses, spec.exclusions)]
    while pending:
        value = pending.pop()
        if isinstance(value, tuple):
            words.append((tuple, len(value)))
            pending += value[::-1]
        elif isinstance(value, Node):
            own = {each.name: getattr(value, each.name) for each in fields(value) if each.name not in _NOT_MEANING}
            if isinstance(value, Covariate | Assignment):
                own["name"] = value.name in columns, columns.get(value.name, value.name)
            elif isinstance(value, Clause):
                own["covariates"] = tuple(sorted(columns[name] for name in value.covariates))
            elif "name" in own:
                own["name"] = numbers.setdefault(f"{type(value).__name__} {own['name']}", len(numbers))
            words.append(type(value))
            pending.append(tuple(own.values()))
        else:
            words.append(value)
    return tuple(words)
