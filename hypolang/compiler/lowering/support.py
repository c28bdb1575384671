"""The combinations of index values at which an expression can exist, when few of the populations are present.

`p[yes, a, b]` exists only at the pairs (a, b) that were observed, and a sum, product or function only where all its
parts do. So the support of an expression is a join of lists of populations, found without visiting any other
combination. Its indices then share one axis of the grid, and everything else is evaluated along that axis.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from hypolang import limits
from hypolang.arrays import Ints
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.grid import Grid, Missing, flagged, gather
from hypolang.compiler.lowering.joint import Joint
from hypolang.compiler.lowering.scope import Scope
from hypolang.compiler.lowering.scores import listed_scores
from hypolang.numerics import tuples
from hypolang.semantics import checked
from hypolang.semantics.checked import Index, Level

FEWEST_COMBINATIONS = 20_000
"""A grid over fewer combinations than this is cheap whole."""
_LEAST_SAVING, _LEAST_SAVING_WITH_COVARIATES = 4, 1.5
_SLOT = Index(-1, 0, "slot", "")


class Support:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.scope = layout, Scope(layout.frame)
        self._found: dict[checked.Node, Joint | None] = {}
        possible = math.prod(layout.frame.shape(layout.frame.factors))
        # Even a factor of two levels leaves half the grid absent, if each subject has a profile of their own.
        self._least_saving = _LEAST_SAVING_WITH_COVARIATES if layout.frame.has_covariates else _LEAST_SAVING
        self._is_sparse = possible > self._least_saving * len(layout.populations)

    def worth_listing(self, node: checked.Node) -> Joint | None:
        """The support of `node`, if that is far smaller than its whole grid."""
        joint = self._of(node) if self._is_sparse else None
        if joint is None or joint.possible <= max(FEWEST_COMBINATIONS, self._least_saving * joint.count):
            return None
        # An array of parameters over all those indices is as large as the grid, whose axes then show a hierarchy.
        arrays = (inner for inner in checked.walk(node) if isinstance(inner, checked.Parameter))
        if any(checked.free_indices(array) >= joint.codes.keys() for array in arrays):
            whole = math.prod(self.scope.sizes(checked.free_indices(node)).values())
            return joint if whole > limits.INSTANCES.most else None
        return joint

    def _of(self, node: checked.Node) -> Joint | None:
        """The support of `node`, or None if any combination may exist."""
        if node not in self._found:
            self._found[node] = self._find(node)
        return self._found[node]

    def _find(self, node: checked.Node) -> Joint | None:
        frame = self.layout.frame
        match node:
            case checked.Probability(condition=condition):
                codes = dict(zip((factor.name for factor in frame.factors), self.layout.factor_codes, strict=True))
                named = [c for c in condition if c.operator == "=" and not c.occasion and c.variables[0] in codes]
                # A pool of profiles exists at each of them, whichever were observed with the factors' levels.
                named = [c for c in named if not c.covariates or frame.profiles.values.keys() <= set(c.covariates)]
                return self._solved([(clause.level, codes[clause.variables[0]]) for clause in named])
            case checked.Reference(target=checked.Let(body=body, indices=indices), subscripts=subscripts):
                inner = self._of(body)
                pairs = zip(indices, subscripts, strict=True)
                return inner and self._solved([(level, inner.codes[i]) for i, level in pairs if i in inner.codes])
            case checked.Reference(target=checked.Scores() as scores) if listed := listed_scores(scores, frame):
                return self._solved(list(zip(node.subscripts, listed.codes, strict=True)))
            case checked.Reduction(body=body, indices=indices):
                inner = self._of(body)
                return inner and inner.without(indices)
            case checked.Sum() | checked.Product() | checked.Power() | checked.Call() | checked.Equation():
                parts = dict.fromkeys(part for part in map(self._of, node.children) if part)
                widest_first = sorted(parts, key=lambda part: -len(part.codes))
                joint = reduce(Joint.joined, widest_first) if parts else None
                return joint and _not_empty(joint)
        return None

    def _solved(self, subscripts: Sequence[tuple[Level, Ints]]) -> Joint | None:
        """The values of the indices at which the subscripts, taken together, are one of the listed combinations."""
        codes: dict[Index, Ints] = {}
        kept = np.asarray(True)
        for level, listed in subscripts:
            place = self.scope.positions(level)
            if level.index is None:
                kept = kept & (listed == place.constant)
                continue
            exists = np.flatnonzero(np.broadcast_to(place.missing == 0, place.shape))
            inverse = np.full(len(self.scope.frame.levels[level.domain or ""]), -1)
            inverse[place.constant[exists]] = exists
            code = inverse[listed]
            kept = kept & (code >= 0) & (codes.setdefault(level.index, code) == code)
        if not codes:
            return None
        return _not_empty(Joint.of({index: code[kept] for index, code in codes.items()}, self.scope.sizes(codes)))


def _not_empty(joint: Joint) -> Joint:
    """A grid has at least one instance, even if that one is absent."""
    return joint if joint.count else Joint.of({index: np.zeros(1, int) for index in joint.codes}, joint.sizes)


def grouped(grid: Grid, joint: Joint, groups: Joint | None) -> tuple[Grid, dict[Index, int]]:
    """`grid` with the axis `joint` split in two: `groups`, and the returned one that runs within each group."""
    if groups is None:
        return grid, {joint: joint.count}
    own = [joint.codes[index] for index in groups.codes]
    group, _ = tuples.look_up(list(groups.codes.values()), own, list(groups.sizes.values()))
    order, members = np.argsort(group, kind="stable"), np.bincount(group)
    slot = np.arange(members.max())[:, None]
    limits.INSTANCES.check(len(slot) * groups.count)
    place = order[np.cumsum(members) - members + np.minimum(slot, members - 1)]
    padded = Grid.known(place, {_SLOT: len(slot), groups: groups.count})
    return gather(grid, {joint: padded.lacking(flagged(slot >= members, Missing.ABSENT))}), {_SLOT: len(slot)}
