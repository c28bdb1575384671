"""Finds the members of a family that are one model on different populations, and gathers their tables.

`within[k]: p_kji = b_i` says the same of every stratum, since k does nothing but choose populations. One member is
then compiled for all, and they are fitted as a batch.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.families import Family, populations_in
from hypolang.compiler.sample import Sample
from hypolang.records import record
from hypolang.semantics import checked
from hypolang.semantics.checked import Hypothesis, Index, Level, free_indices

_MOST_GROUPS = 50


@record
class Copies:
    members: Ints
    """The first member is the one to compile."""
    populations: Ints
    """By member, the places in the layout of the populations that correspond to the first member's."""

    def tables(self, sample: Sample) -> Floats:
        """The counts by member and cell. The layout must have no excluded cell."""
        layout = sample.layout
        counts = sample.on(layout.all_cells).reshape(len(layout.populations), layout.profiles)
        return counts[self.populations].reshape(len(self.members), -1)


def find_copies(family: Family) -> Iterator[Copies]:
    """Groups of members with the same populations present. A member in no group is unlike the others."""
    layout, indices = family.layout, family.hypothesis.family
    chosen = _factors_chosen(family.hypothesis)
    if chosen is None or layout.excluded is not None:
        return
    factors = {factor.name: axis for axis, factor in enumerate(layout.frame.factors)}
    if not chosen.keys() <= factors.keys():
        return
    codes = {index: family.codes[:, place] for place, index in enumerate(indices)}
    distinct = np.ones(len(family), bool)
    for own in chosen.values():
        distinct &= (np.diff(np.sort([codes[index] for index in own], axis=0), axis=0) > 0).all(0)
    shape = layout.frame.shape(layout.frame.factors)
    left, sizes = np.flatnonzero(distinct), _stratum_sizes(family, chosen, factors)
    for _ in range(_MOST_GROUPS):
        if not len(left):
            return
        first, own_places = left[0], populations_in(layout, family.member(int(left[0])))
        moved = [np.tile(code[own_places], (len(left), 1)) for code in layout.factor_codes]
        for name, own in chosen.items():
            original = layout.factor_codes[factors[name]][own_places]
            for index in own:
                moved[factors[name]][:, original == codes[index][first]] = codes[index][left, None]
        flat = np.ravel_multi_index(tuple(moved), shape)
        places = np.searchsorted(layout.populations, flat).clip(max=len(layout.populations) - 1)
        alike = (layout.populations[places] == flat).all(1)
        # A member with further populations in its strata may speak of those too.
        alike &= (sizes[left] == sizes[first]).all(1)
        yield Copies(left[alike], places[alike])
        left = left[~alike]


def _stratum_sizes(family: Family, chosen: dict[str, set[Index]], factors: dict[str, int]) -> Ints:
    """By member, the number of populations present at each combination of the levels that it chooses."""
    layout, indices = family.layout, family.hypothesis.family
    shape = [len(layout.frame.levels[next(iter(own)).domain]) for own in chosen.values()]
    strata = np.sort(np.ravel_multi_index(tuple(layout.factor_codes[factors[name]] for name in chosen), shape))
    columns = []
    for combination in product(*map(sorted, chosen.values())):
        own = np.ravel_multi_index(tuple(family.codes[:, indices.index(index)] for index in combination), shape)
        columns.append(np.searchsorted(strata, own, "right") - np.searchsorted(strata, own))
    return np.stack(columns, axis=1)


def _factors_chosen(hypothesis: Hypothesis) -> dict[str, set[Index]] | None:
    """Maps each variable to the family's indices that choose its level; None if an index does anything else."""
    family = set(hypothesis.family)
    chosen: dict[str, set[Index]] = {}
    named: list[set[str]] = []
    otherwise: set[str] = set()

    def visit(node: checked.Node, roles: dict[Index, Index]) -> bool:
        """`roles` gives the family's index that each index in scope stands for."""
        match node:
            case checked.Probability(event=event, condition=condition):
                named.append(set())
                for clause in (*event, *condition):
                    index, name = clause.level.index, clause.variables[0]
                    if clause.occasion and clause.occasion.index in roles:
                        return False
                    if index is None or index not in roles:
                        otherwise.add(name)
                    elif clause.operator != "=" or clause.level.offset or clause.level.domain != roles[index].domain:
                        return False
                    else:
                        chosen.setdefault(name, set()).add(roles[index])
                        named[-1].add(name)
                return True
            case checked.Reference(target=checked.Let() as target, subscripts=subscripts):
                passed = [
                    (own, level) for own, level in zip(target.indices, subscripts, strict=True) if level.index in roles
                ]
                inner = {own: roles[level.index] for own, level in passed if level.index}
                return not any(level.offset for _, level in passed) and visit(target.body, inner)
            case checked.Reduction(indices=indices, body=body):
                return visit(body, {index: role for index, role in roles.items() if index not in indices})
            case checked.Parameter(subscripts=subscripts):
                return all(level.index not in roles or (not level.offset and alone) for level in subscripts)
            case Level(index=index):
                return index not in roles
        return all(visit(child, roles) for child in node.children)

    # An element of an array is the member's own parameter only if no other index could reach it too.
    alone = len({index.domain for index in family}) == len(family) and not any(
        level.index not in family and (level.index is None or any(level.index.domain == k.domain for k in family))
        for node in checked.walk(*hypothesis.lineage)
        if isinstance(node, checked.Parameter)
        for level in node.subscripts
    )
    for each in hypothesis.lineage:
        for equation in each.equations:
            conditions = _conjuncts(equation.where)
            # A condition on the family's indices alone only says which members there are.
            selecting = len(hypothesis.lineage) == len(each.equations) == 1
            rest = [part for part in conditions if not (selecting and free_indices(part) <= family)]
            roles = {index: index for index in each.family}
            if not all(visit(part, roles) for part in (equation.left, equation.right, *rest)):
                return None
    whole = all(own == chosen.keys() for own in named) and not otherwise & chosen.keys()
    return chosen if whole and set().union(*chosen.values()) == family else None


def _conjuncts(condition: checked.Condition | None) -> list[checked.Condition]:
    if isinstance(condition, checked.Logic) and condition.operator == "and":
        return [part for operand in condition.operands for part in _conjuncts(operand)]
    return [condition] if condition else []
