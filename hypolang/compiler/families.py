"""The members of a family, each an ordinary hypothesis on the populations that it speaks of."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.hidden.pattern_sample import PatternSample
from hypolang.compiler.hidden.product_cells import ProductLayout
from hypolang.compiler.layout import Cells, Layout
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.limits import Limit
from hypolang.records import cached_property, record
from hypolang.semantics.checked import Hypothesis, Index
from hypolang.semantics.substitution import at_labels

MEMBERS = Limit(1_000_000, "members of a family")


@record
class Family:
    layout: Layout
    hypothesis: Hypothesis

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.layout.frame.levels[index.domain]) for index in self.hypothesis.family)

    @cached_property
    def codes(self) -> Ints:
        """For each member, the level of each of the family's indices. A member has instances, as has its model."""
        hypothesis = self.hypothesis
        limits.INSTANCES.check(math.prod(self.shape), hypothesis.name_span)
        present, blocks = np.ones(self.shape, bool), iter(_equations(self.layout, hypothesis).blocks)
        for each in hypothesis.lineage:
            own = list(islice(blocks, len(each.equations)))
            if naming := [block for block in own if set(each.family) & set(block.order)]:
                present &= np.any([self._with_instances(block, each.family) for block in naming], axis=0)
        MEMBERS.check(int(present.sum()), hypothesis.name_span)
        if not present.any():
            hint = "look at its `where`, and at steps past the last level"
            raise error("no-instances", f"the family `{hypothesis.name}` has no member", hypothesis.name_span, hint)
        return np.argwhere(present)

    def _with_instances(self, block: Block, indices: tuple[Index, ...]) -> Bools:
        codes = block.codes(block.instances(block.exists))
        found = np.zeros(self.shape, bool)
        found[tuple(codes.get(k, slice(None)) if k in indices else slice(None) for k in self.hypothesis.family)] = True
        return found

    def __len__(self) -> int:
        return len(self.codes)

    @cached_property
    def names(self) -> list[str]:
        members = np.ravel_multi_index(tuple(self.codes.T), self.shape)
        labels = self.layout.frame.labels([index.domain for index in self.hypothesis.family], members)
        return [f"{self.hypothesis.name}[{','.join(each)}]" for each in labels]

    def given_name(self, number: int) -> str | None:
        given, levels = self.hypothesis.given, self.layout.frame.levels
        if given is None or not given.family:
            return given.name if given else None
        codes = dict(zip(self.hypothesis.family, self.codes[number].tolist(), strict=True))
        return f"{given.name}[{','.join(levels[index.domain].labels[codes[index]] for index in given.family)}]"

    def member(self, number: int) -> Hypothesis:
        levels, family = self.layout.frame.levels, self.hypothesis.family
        codes = self.codes[number].tolist()
        labels = {index: levels[index.domain].labels[code] for index, code in zip(family, codes, strict=True)}
        return self._at(self.hypothesis, labels)

    def _at(self, hypothesis: Hypothesis, labels: dict[Index, str]) -> Hypothesis:
        if not hypothesis.family:
            return hypothesis
        own = {index: labels[index] for index in hypothesis.family}
        return replace(
            hypothesis,
            name=f"{hypothesis.name}[{','.join(own.values())}]",
            given=hypothesis.given and self._at(hypothesis.given, labels),
            equations=tuple(at_labels(each, own, self.layout.frame.levels) for each in hypothesis.equations),
            family=(),
        )


def _equations(layout: Layout, hypothesis: Hypothesis) -> System:
    """The written equations, including the `given` models', before any rank is taken."""
    return Compiler(layout).lower_with_given(hypothesis).written


def populations_in(layout: Layout, hypothesis: Hypothesis) -> Ints:
    """The populations that the hypothesis, or a model that it is given, has a probability of."""
    system, count = _equations(layout, hypothesis), len(layout.populations)
    touched = [
        np.flatnonzero(system.used[each]) // (each.size // count) for each in system.margins if each in system.used
    ]
    is_product = isinstance(system.layout, ProductLayout)
    return np.unique(np.concatenate(touched)) if touched and not is_product else np.arange(count)


def sample_on(sample: Sample, populations: Ints) -> Sample:
    layout = sample.layout.on_populations(populations)
    if layout is sample.layout:
        return sample
    if isinstance(sample, PatternSample):
        return sample.on_populations(layout, populations)
    numbers, profiles = sample.cells.numbers, layout.profiles
    starts, ends = (np.searchsorted(numbers, (populations + step) * profiles) for step in (0, 1))
    kept = np.concatenate([np.arange(start, end) for start, end in zip(starts, ends, strict=True)])
    renumbered = np.repeat(np.arange(len(populations)), ends - starts) * profiles + numbers[kept] % profiles
    return Sample(Cells(layout, renumbered), sample.counts[kept])
