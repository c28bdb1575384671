"""Two specs are compared on their data's table, or else on a few generic tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hypolang.arrays import Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.layout import Layout
from hypolang.compiler.sample import lay_out_shape
from hypolang.diagnostics import HypolangError, error
from hypolang.levels import Levels
from hypolang.records import record
from hypolang.review.diff.matching import Pairs, completed, wording
from hypolang.review.inclusion.budget import needs_iteration
from hypolang.review.inclusion.cell_map import CellMap, matching_profiles, with_uneven_samples
from hypolang.review.null_models import comparing_compiler
from hypolang.review.reviewed_spec import ReviewedSpec
from hypolang.review.sizes import Domain, Shape, Sizes, narrowed
from hypolang.semantics.checked import (
    PROFILE,
    PROFILE_VARIABLE,
    Estimand,
    Hypothesis,
    Parameter,
    Ratios,
    Scores,
    contains,
)

ON_DATA = "the data's table"
_FEW_LEVELS = 8


@record
class TrialTable:
    old: Compiler
    new: Compiler
    cell_map: CellMap
    """Maps the old layout to the new."""
    description: str


def renamed_in_place(old: Levels, new: Levels) -> bool:
    """Whether the labels differ, but those in common have kept their positions."""
    moved = any(new.positions.get(key, position) != position for key, position in old.positions.items())
    return len(old) == len(new) and not moved and not old.same_labels(new)


def pairs_on(versions: Sequence[ReviewedSpec], pairs: Pairs) -> Pairs:
    """Keeps the pairs of variables that both of these narrowed specs have."""
    return [pair for pair in pairs if all(v in own.spec.variables for v, own in zip(pair, versions, strict=True))]


class TrialTables:
    """The tables for comparing one analysis of each spec, or none. `faults` says why any table was skipped."""

    def __init__(
        self, versions: Sequence[ReviewedSpec], pairs: Pairs, analyses: Sequence[Hypothesis | Estimand] = ()
    ) -> None:
        self._versions = versions
        own = [narrowed(reviewed.spec, *analyses[side : side + 1]) for side, reviewed in enumerate(versions)]
        self._specs, self._pairs = completed(own[0], own[1], pairs)
        self._complete = len(self._pairs) == len(pairs)
        self._names = {old.name: new.name for old, new in self._pairs} | {PROFILE.name: PROFILE.name}
        self._links = [((0, old.domain), (1, new.domain)) for old, new in self._pairs]
        each = list(enumerate(versions))
        sizes = [reviewed.sizes(analyses[side]) if analyses else reviewed.whole for side, reviewed in each]
        self._known = {
            (k, name): levels for k, reviewed in each for name, levels in reviewed.whole.known_levels().items()
        }
        self._fixed = {(side, name): size for side in range(2) for (_, name), size in sizes[side].fixed.items()}
        models = [reviewed.compiled(analysis).model for reviewed, analysis in zip(versions, analyses, strict=False)]
        self._iterated = any(model and needs_iteration(model) for model in models)
        self.clashes = [link for link in self._links if self._clash(*link)]
        self.faults: list[HypolangError] = []

    @property
    def unchanged(self) -> bool:
        return self.written_alike and not self.recoded

    @property
    def written_alike(self) -> bool:
        """Whether the specs are worded alike, with the same variables and levels."""
        old, new = (
            (spec.variables, spec.indices, reviewed.whole.known_levels(), reviewed.whole.fixed, wording(spec))
            for spec, reviewed in zip(self._specs, self._versions, strict=True)
        )
        return old == new and not self._reads_columns

    @property
    def recoded(self) -> bool:
        """Whether the coding has changed, and an estimate reads parameters."""
        estimates = (one for spec in self._specs for one in spec.analyses if isinstance(one, Estimand))
        return self._specs[0].coding != self._specs[1].coding and any(
            contains(one, Parameter, Ratios) for one in estimates
        )

    @property
    def _reads_columns(self) -> bool:
        return any(isinstance(one, Scores) and one.column for spec in self._specs for one in spec.definitions.values())

    @property
    def needs_real_levels(self) -> bool:
        """Whether the specs may differ in a way that the general tables do not show."""
        return self._sizes(self._known, {}).needs_real_levels and wording(self._specs[0]) != wording(self._specs[1])

    def _clash(self, old: Domain, new: Domain) -> bool:
        if old in self._known and new in self._known:
            before, after = self._known[old], self._known[new]
            return not (before.same_labels(after) or renamed_in_place(before, after))
        return old in self._fixed and new in self._fixed and self._fixed[old] != self._fixed[new]

    def of_data(self) -> Iterator[TrialTable]:
        """Takes populations and sample sizes from the data, preferring the new spec's."""
        studies = [reviewed.study for reviewed in self._versions]
        enough = all(studies) if self._reads_columns else any(studies)
        roles = all(old.is_factor == new.is_factor for old, new in self._pairs)
        if self.clashes or not (self._complete and roles and enough):
            return
        if PROFILE_VARIABLE in self._specs[0].variables:
            frames = [study.compiler.layout.frame for study in studies if study]
            if len(frames) < 2 or matching_profiles(*frames) is None:
                return
        sizes = self._sizes(self._known, self._fixed)
        compilers = [
            comparing_compiler(study.compiler if study else Compiler(lay_out_shape(sizes.frame((), side))))
            for side, study in enumerate(studies)
        ]
        layouts = [compiler.layout for compiler in compilers]
        cell_map = CellMap(layouts[0], layouts[1], self._names)
        cell_map, order = (cell_map.back, -1) if studies[1] else (cell_map, 1)
        donor, places = cell_map.source, cell_map.places
        if not len(kept := np.flatnonzero(places >= 0)):
            return
        shared = [_sampled_as(donor, kept, donor, kept), _sampled_as(cell_map.target, places[kept], donor, kept)][
            ::order
        ]
        old, new = (
            own if study and _same_samples(own.layout, layout) else Compiler(layout)
            for study, own, layout in zip(studies, compilers, shared, strict=True)
        )
        yield TrialTable(old, new, CellMap(old.layout, new.layout, self._names), ON_DATA)

    def general(self, small: bool = False) -> Iterator[TrialTable]:
        """Complete tables with uneven samples. With `small`, variables of many levels get only a few."""
        for winner in (1, 0) if self.clashes else (1,):
            known, fixed = dict(self._known), dict(self._fixed)
            for link in self.clashes:
                known.pop(link[1 - winner], None)
                fixed.pop(link[1 - winner], None)
            for link in self._links if small else ():
                if len({self._known[d] for d in link if d in self._known}) <= 1:
                    for domain in (d for d in link if fixed.get(d, 0) > _FEW_LEVELS):
                        known.pop(domain, None)
                        fixed.pop(domain)
            whose = f"the {('old', 'new')[winner]} levels" if self.clashes else ""
            try:
                sizes = self._sizes(known, fixed)
                for shape, irregular in sizes.trials(self._iterated):
                    described = ", ".join(filter(None, [whose, sizes.described(shape)])) or "the declared levels"
                    yield self._trial(sizes, shape, irregular, described)
            except HypolangError as fault:
                self.faults.append(fault)

    def _sizes(self, known: dict[Domain, Levels], fixed: dict[Domain, int]) -> Sizes:
        by_side = [{name: levels for (owner, name), levels in known.items() if owner == side} for side in range(2)]
        return Sizes(self._specs, by_side, self._links, fixed)

    def _trial(self, sizes: Sizes, shape: Shape, irregular: bool, description: str) -> TrialTable:
        old, new = (with_uneven_samples(lay_out_shape(sizes.frame(shape, side, irregular))) for side in range(2))
        if old.frame.shape(pair[0] for pair in self._pairs) != new.frame.shape(pair[1] for pair in self._pairs):
            raise error("level-mismatch", "they need different numbers of levels")
        cell_map = CellMap(old, new, self._names)
        if cell_map.keeps_totals and len(old.populations) == len(new.populations) and (cell_map.places >= 0).all():
            new = _sampled_as(new, cell_map.places, old, np.arange(len(old.populations)))
        before, after = (comparing_compiler(Compiler(layout)) for layout in (old, new))
        return TrialTable(before, after, CellMap(before.layout, after.layout, self._names), description)


def _sampled_as(layout: Layout, places: Ints, donor: Layout, donors: Ints) -> Layout:
    """Keeps the populations at `places`, with the sample sizes at `donors` in `donor`."""
    order = np.argsort(places)
    return replace(layout.on_populations(places[order]), sizes=donor.sizes[donors[order]], rate_unit=donor.rate_unit)


def _same_samples(one: Layout, other: Layout) -> bool:
    same_sizes = np.array_equal(one.sizes, other.sizes) and one.rate_unit == other.rate_unit
    return same_sizes and np.array_equal(one.populations, other.populations)
