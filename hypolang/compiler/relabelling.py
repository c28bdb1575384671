"""Gives a member of a family the compiled model of another, of which it is a copy.

`each[B]` is `each[A]` on a table in which the levels A and B have changed names. So the copy keeps every code, matrix
and rank of the first member, and only its frame's labels and its sample sizes are its own.
"""

from copy import copy
from dataclasses import replace

from hypolang.arrays import Floats
from hypolang.compiler.families import Family
from hypolang.compiler.layout import Frame, Layout
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.semantics.checked import Hypothesis, Parameter, walk

_FREE_OF_LABELS = ("restrictions", "generic", "generic_point", "hierarchy", "log_linear", "linked", "explicit")
"""What a model works out once, and a copy need not work out again."""


def can_be_relabelled(family: Family, model: Model) -> bool:
    """The model must hold nothing of the data, and nothing but the family's indices may run over their levels."""
    layout, indices = model.layout, family.hypothesis.family
    if type(model) is not Model or model.pooled or layout.sampling.choices or layout.frame.spec.covariates:
        return False
    domains = {index.domain for index in indices}
    parameters = (node for node in walk(*family.hypothesis.lineage) if isinstance(node, Parameter))
    running = [
        level.index
        for node in parameters
        for level, domain in zip(node.subscripts, model.parameters.nodes[node.key].domains, strict=True)
        if domain in domains
    ]
    running += [index for block in model.written.blocks for index in block.order if index.domain in domains]
    variables = [variable for variable in layout.frame.spec.variables if variable.domain in domains]
    return len(variables) == len(domains) and set(running) <= set(indices)


def relabelled_frame(family: Family, first: int, member: int) -> Frame:
    """Returns the frame in which the levels of the member `first` have the labels of the other member's."""
    frame = family.layout.frame
    levels = dict(frame.levels)
    for index, place, own in zip(family.hypothesis.family, *family.codes[[first, member]].tolist(), strict=True):
        labels = list(levels[index.domain].labels)
        other = labels.index(frame.levels[index.domain].labels[own])
        labels[place], labels[other] = labels[other], labels[place]
        levels[index.domain] = replace(levels[index.domain], labels=tuple(labels))
    return replace(frame, levels=levels)


class Relabelling:
    """Moves a model, with the models that it is given, to a relabelled frame and to other sample sizes."""

    def __init__(self, frame: Frame, sizes: Floats) -> None:
        self._frame, self._sizes = frame, sizes
        # A model and its parent share their layout and some blocks, and so must their copies.
        self._layouts: dict[Layout, Layout] = {}
        self._blocks: dict[Block, Block] = {}

    def _layout(self, layout: Layout) -> Layout:
        if layout not in self._layouts:
            self._layouts[layout] = replace(layout, frame=self._frame, sizes=self._sizes)
        return self._layouts[layout]

    def model(self, model: Model, hypothesis: Hypothesis, counts: Floats | None) -> Model:
        written = self._system(model.written)
        moved = replace(
            model,
            hypothesis=hypothesis,
            parent=self.model(model.parent, hypothesis.given, counts) if model.parent and hypothesis.given else None,
            written=written,
            simplest=written if model.simplest is model.written else self._system(model.simplest),
            collapsed=model.collapsed and self.model(model.collapsed, hypothesis, None),
            counts=counts,
        )
        vars(moved).update({name: vars(model)[name] for name in _FREE_OF_LABELS if name in vars(model)})
        return moved

    def _system(self, system: System) -> System:
        return system.relabelled(self._layout(system.layout), tuple(map(self._block, system.blocks)))

    def _block(self, block: Block) -> Block:
        if block not in self._blocks:
            self._blocks[block] = copy(block)
            vars(self._blocks[block])["frame"] = self._frame
        return self._blocks[block]
