"""What the text of a spec says about levels that it does not declare, and made-up levels that agree with it."""

import math
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import count, islice

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Frame
from hypolang.compiler.sample import make_frame
from hypolang.diagnostics import error
from hypolang.levels import Levels, is_number, label_key
from hypolang.review.made_up_profiles import made_up_profiles
from hypolang.semantics import checked
from hypolang.semantics.checked import (
    PROFILE,
    PROFILE_VARIABLE,
    CheckedSpec,
    Estimand,
    Hypothesis,
    Level,
    Parameter,
    Scores,
    walk,
)
from hypolang.semantics.covariates import with_model
from hypolang.semantics.level_checks import ORDER_OPERATORS

Domain = tuple[int, str]
"""The number of a spec, and one of its domains."""
Shape = tuple[int, ...]
_COUNTED_UP_TO, _FURTHEST_POSITION = 12, 40
_MOST_CELLS, _MOST_CELLS_ITERATED = 600, 150
_SPARE_PROFILES = 6


def narrowed(spec: CheckedSpec, *analyses: Hypothesis | Estimand) -> CheckedSpec:
    """Keeps only these analyses, their given hypotheses and the definitions that they use."""
    kept = tuple(dict.fromkeys(one for a in analyses for one in with_model(a)))
    used = set(walk(*kept, *spec.exclusions))
    return replace(spec, analyses=kept, definitions={n: d for n, d in spec.definitions.items() if d in used})


@dataclass(eq=False)
class LevelSet:
    """Domains that must have the same labels, as `p_ij = p_ji` makes those of `i` and `j`."""

    domains: list[Domain]
    named: dict[str, str] = field(default_factory=dict)
    """The labels that the text mentions, keyed by `label_key`."""
    size: int | None = None
    ordered: bool = False
    valued: bool = False
    longest_step: int = 0
    """The longest step, or the last position singled out: smaller tables do not show the whole pattern."""

    @property
    def counted(self) -> list[int]:
        """The named labels that are taken to be among 1, 2, 3… if order matters."""
        return [int(key) for key in self.named if self.ordered and key.isdecimal() and int(key) <= _COUNTED_UP_TO]

    @property
    def least(self) -> int:
        return max(2, len(self.named), *self.counted)

    def levels(self, size: int, irregular: bool) -> Levels:
        """Places the named labels among 1, 2, 3… `irregular` varies spacing and order, to expose dependence on them."""
        spare = (str(number) for number in count(1) if str(number) not in self.named)
        if irregular and (self.valued or (self.ordered and len(self.counted) < len(self.named))):
            top = max((float(key) for key in self.named if is_number(key)), default=0)
            spare = (f"{max(top, 0) + 1.5 * number + math.sin(number**2) / 2:.3f}" for number in count(1))
        named, others = list(self.named.values()), list(islice(spare, max(size - len(self.named), 0)))
        if all(map(is_number, named)):
            return Levels(tuple(sorted(named + others, key=float)))
        return Levels(tuple(others[:1] + named[::-1] + others[1:] if irregular else named + others))


class Sizes:
    """The level sets of one spec, or of two whose domains `links` joins. The `free` sets have unknown sizes."""

    def __init__(
        self,
        specs: Sequence[CheckedSpec],
        known: Sequence[Mapping[str, Levels]],
        links: Iterable[tuple[Domain, Domain]] = (),
        fixed: Mapping[Domain, int] | None = None,
    ) -> None:
        self.specs = specs
        self.needs_real_levels = False
        """Whether there is a condition or a corner, as in `value(j) > 50`, that made-up levels may not reach."""
        self._known = {(side, name): levels for side, own in enumerate(known) for name, levels in own.items()}
        self._sets = {
            (side, domain): LevelSet([(side, domain)])
            for side, spec in enumerate(specs)
            for domain in [index.domain for index in spec.indices.values()] + [v.domain for v in spec.slots]
        }
        nodes = [list(walk(*spec.definitions.values(), *spec.exclusions, *spec.analyses)) for spec in specs]
        uses = [list(_level_uses(spec, own)) for spec, own in zip(specs, nodes, strict=True)]
        shared = (((k, d), (k, level.index.domain)) for k, own in enumerate(uses) for level, d in own if level.index)
        for one, other in (*links, *shared):
            if one[1] != PROFILE.domain:
                self._join(one, other)
        for domain, levels in self._known.items():
            self._sets[domain].size = len(levels)
        for side in range(len(specs)):
            self._read(side, uses[side], nodes[side])
        lists = [(k, n) for k, own in enumerate(nodes) for n in own if isinstance(n, Scores) and n.column is None]
        for domain, size in (fixed or {}).items():
            self._fix(domain, size)
        for _ in range(2):
            lists = [(side, scores) for side, scores in lists if not self._fix_by_scores(side, scores)]
        self._unsettled = [scores for _, scores in lists]

    @property
    def free(self) -> list[LevelSet]:
        return [one for one in dict.fromkeys(self._sets.values()) if one.size is None]

    def _join(self, one: Domain, other: Domain) -> None:
        if (kept := self._sets[one]) is not (lost := self._sets[other]):
            kept.domains = sorted(kept.domains + lost.domains, key=list(self._sets).index)
            self._sets.update(dict.fromkeys(lost.domains, kept))

    def _read(self, side: int, uses: list[tuple[Level, str]], nodes: list[checked.Node]) -> None:
        for level, domain in uses:
            own = self._sets[side, domain]
            own.longest_step = max(own.longest_step, abs(level.offset))
            own.ordered |= bool(level.offset or level.end)
            if level.label is not None:
                own.named.setdefault(label_key(level.label), level.label)
        for node in nodes:
            match node:
                case checked.Clause(level=level) if level.is_profile:
                    pass
                case checked.Clause(operator=sign, level=level) | checked.LevelComparison(operator=sign, left=level):
                    self._sets[side, level.domain or ""].ordered |= sign in ORDER_OPERATORS
                case checked.LevelNumber(function=function, level=level):
                    self._sets[side, level.domain or ""].valued |= function == "value"
                case checked.Measure(pairs=pairs):
                    for index in pairs:
                        self._sets[side, index.domain].size = self._sets[side, index.domain].size or 2
                case (
                    checked.ValueComparison()
                    | checked.Call(function="abs" | "max" | "min")
                    | checked.Reduction(operator="max" | "min")
                ):
                    self._read_comparison(side, list(walk(node)))

    def _read_comparison(self, side: int, nodes: list[checked.Node]) -> None:
        largest = max((abs(node.value) for node in nodes if isinstance(node, checked.Constant)), default=0)
        self.needs_real_levels |= any(isinstance(node, Scores) and node.column for node in nodes)
        self.needs_real_levels |= any(isinstance(node, checked.Covariate) for node in nodes)
        for node in nodes:
            if isinstance(node, checked.LevelNumber) and not self.known(domain := (side, node.level.domain or "")):
                if node.function == "position" and largest <= _FURTHEST_POSITION:
                    self._sets[domain].longest_step = max(self._sets[domain].longest_step, math.ceil(largest))
                else:
                    self.needs_real_levels = True

    def _fix(self, domain: Domain, size: int) -> None:
        own = self._sets[domain]
        if own.size not in (None, size):
            names = " and ".join(dict.fromkeys(f"`{name}`" for _, name in own.domains))
            raise error("bad-shape", f"{names} must have the same levels, not {own.size} and {size}")
        if size < len(own.named):
            raise error("bad-shape", f"the spec names {len(own.named)} levels of `{domain[1]}`, more than {size}")
        own.size = size

    def _fix_by_scores(self, side: int, scores: Scores) -> bool:
        """Infers a size from the number of scores, and returns whether all their sizes are settled."""
        sets = [self._sets[side, index.domain] for index in scores.indices]
        unknown = [one for one in sets if one.size is None]
        if len(set(unknown)) == 1:
            each = len(scores.listed or scores.labelled or ()) / math.prod(one.size or 1 for one in sets)
            unknown[0].size = max(1, round(each ** (1 / len(unknown))))
        return len(set(unknown)) <= 1

    @property
    def smallest(self) -> Shape:
        """The first shape that has room for all that the text singles out."""
        return tuple(one.least + one.longest_step for one in self.free)

    def size(self, domain: Domain) -> int | None:
        return self._sets[domain].size

    def known(self, domain: Domain) -> Levels | None:
        """Returns the real levels of the domain, or else of a domain joined to it, preferably in the same spec."""
        sharing = sorted(self._sets[domain].domains, key=lambda other: (other != domain, other[0] != domain[0]))
        return next((self._known[other] for other in sharing if other in self._known), None)

    def known_levels(self) -> dict[str, Levels]:
        return {domain[1]: levels for domain in self._sets if (levels := self.known(domain))}

    @property
    def fixed(self) -> dict[Domain, int]:
        return {domain: one.size for domain, one in self._sets.items() if one.size}

    @property
    def symbols(self) -> list[str]:
        """A free set's symbol is its first index in capitals."""
        symbols: list[str] = []
        for one in self.free:
            symbol = re.sub(r"^(?=\d)|\W", "_", one.domains[0][1].upper())
            while symbol in symbols:
                symbol += "_"
            symbols.append(symbol)
        return symbols

    def described(self, shape: Shape) -> str:
        return ", ".join(f"{symbol}={size}" for symbol, size in zip(self.symbols, shape, strict=True))

    def cells(self, shape: Shape) -> int:
        sizes = dict(zip(self.free, shape, strict=True))
        sets = (self._sets[0, variable.domain] for variable in self.specs[0].slots)
        return math.prod(one.size or sizes[one] for one in sets) * (self.profile_count or 1)

    @property
    def profile_count(self) -> int:
        """The made-up combinations of the covariates are more than any model of the specs could fit exactly."""
        return (
            self.saturated_levels + _SPARE_PROFILES if any(PROFILE_VARIABLE in s.variables for s in self.specs) else 0
        )

    @property
    def saturated_levels(self) -> int:
        """About how many levels the unknowns could use up, so that every smaller table is fitted exactly."""
        names = [{node.key for node in walk(*spec.analyses) if isinstance(node, Parameter)} for spec in self.specs]
        tabled = {(side, variable.domain) for side, spec in enumerate(self.specs) for variable in spec.variables}
        others = [one.size or 1 for domain, one in self._sets.items() if domain not in tabled]
        return max(map(len, names)) + min(max(others, default=0), _COUNTED_UP_TO)

    def trials(self, iterated: bool) -> list[tuple[Shape, bool]]:
        """Shapes to compare models on, each with whether its made-up labels are irregular."""
        shapes = self._general_shapes(iterated) if self.free else [()]
        if len(shapes) == 1 and (self.profile_count or not all(map(self.known, self._sets))):
            shapes *= 2
        return [(shape, number % 2 == 1) for number, shape in enumerate(shapes)]

    def _general_shapes(self, iterated: bool) -> list[Shape]:
        """Returns small generic shapes: uneven ones, then each size large in turn, then all large."""
        low = self.smallest
        axes, far = range(len(low)), self.saturated_levels + 3
        extras = [[1 + (axis + turn) % 3 for axis in axes] for turn in range(2)]
        extras += [[far if axis == large else 1 for axis in axes] for large in axes]
        shapes, most = [], _MOST_CELLS_ITERATED if iterated else _MOST_CELLS
        for extra in (*extras, [far - axis % 2 for axis in axes]):
            kept = extra.index(far) if extra.count(far) == 1 and far - 1 not in extra else None
            while self.cells(shape := tuple(map(sum, zip(low, extra, strict=True)))) > most and any(extra):
                extra[max(axes, key=lambda axis: (bool(extra[axis]) and axis != kept, extra[axis], axis))] -= 1
            shapes.append(shape)
        return list(dict.fromkeys(shapes))

    def levels(self, shape: Shape, side: int = 0, irregular: bool = False) -> dict[str, Levels]:
        for scores in self._unsettled:
            message = f"the number of scores in `{scores.name}` does not settle the sizes of its subscripts"
            raise error("sizes-needed", message, scores.span, "declare the levels, or give data")
        sizes = dict(zip(self.free, shape, strict=True))
        return {
            domain[1]: self.known(domain) or one.levels(one.size or sizes[one], irregular)
            for domain, one in self._sets.items()
            if domain[0] == side
        }

    def frame(self, shape: Shape, side: int = 0, irregular: bool = False) -> Frame:
        spec, levels = self.specs[side], self.levels(shape, side, irregular)
        if PROFILE_VARIABLE in spec.variables:
            levels[PROFILE.domain] = made_up_profiles(self.specs, side, self.profile_count, irregular)
        from_columns = (one for one in spec.definitions.values() if isinstance(one, Scores) and one.column)
        return make_frame(spec, levels, {one.name: _made_up_scores(one, spec, levels) for one in from_columns})


def _level_uses(spec: CheckedSpec, nodes: list[checked.Node]) -> Iterable[tuple[Level, str]]:
    """Each level in the text, with the domain that it must belong to."""
    uses = [(node, node.domain) for node in nodes if isinstance(node, Level) and node.domain and not node.is_profile]
    unattached: list[Level] = []
    for analysis in spec.analyses:
        slots: dict[object, list[Level]] = {}
        for node in walk(*with_model(analysis)):
            if isinstance(node, Parameter):
                for position, level in enumerate(node.subscripts):
                    slots.setdefault((node.key, position), []).append(level)
        for levels in slots.values():
            if domain := next((level.index.domain for level in levels if level.index), None):
                uses += [(level, domain) for level in levels]
            else:
                unattached += levels
    labels = {level.label for level, _ in uses} | {label for own in spec.declared.values() for label in own.labels}
    undeclared = [variable.domain for variable in spec.slots if variable.domain not in spec.declared]
    return uses + [(level, domain) for level in unattached if level.label not in labels for domain in undeclared[:1]]


def _made_up_scores(scores: Scores, spec: CheckedSpec, levels: Mapping[str, Levels]) -> Floats:
    """Positive numbers with no pattern, which depend only on the column and the labels."""
    columns = {variable.name: variable.column for variable in spec.variables} if len(scores.indices) > 1 else {}
    hashes = (
        [zlib.crc32(f"{columns.get(index.name)} {label}".encode()) for label in levels[index.domain].positions]
        for index in scores.indices
    )
    seed = np.asarray(float(zlib.crc32(str(scores.column).encode())))
    return np.asarray(0.5 + 0.45 * np.sin(reduce(np.add.outer, map(np.array, hashes), seed)))
