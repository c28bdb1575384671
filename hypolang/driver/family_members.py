"""The cases of a family's members that are run one at a time. Members that are copies are compiled only once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hypolang.arrays import Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.copies import find_copies
from hypolang.compiler.families import Family, sample_on
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.relabelling import Relabelling, can_be_relabelled, relabelled_frame
from hypolang.driver.cases import Case, member_case
from hypolang.methods.questions import Questions
from hypolang.semantics.vocabulary import GENERAL_METHODS
from hypolang.study import Study


class MemberCases:
    def __init__(self, family: Family, study: Study, method: str, wanted: Sequence[int]) -> None:
        self._family, self._study = family, study
        # Other methods may score a level by its position, which relabelling changes.
        self._shares_models = method in GENERAL_METHODS
        self._populations: dict[int, Ints] = {}
        self._group: dict[int, int] = {}
        self._compiled: dict[int, tuple[int, Model]] = {}
        for group, copies in enumerate(find_copies(family) if len(wanted) > 1 else ()):
            places = np.sort(copies.populations, axis=1)
            # A product of conditional tables keeps every population, so that its copies would name one twice.
            kept = np.isin(copies.members, wanted) & (np.diff(places) > 0).all(1)
            self._populations |= zip(copies.members[kept].tolist(), places[kept], strict=True)
            in_order = kept & (places == copies.populations).all(1)
            self._group |= dict.fromkeys(copies.members[in_order].tolist(), group)

    def __getitem__(self, number: int) -> Case:
        group = self._group.get(number)
        if group in self._compiled:
            return self._copy(number, *self._compiled[group])
        case = member_case(self._family, number, self._study, self._populations.get(number))
        if group is not None and self._shares_models and (model := self._model_to_share(case)):
            self._compiled[group] = number, model
        return case

    def _model_to_share(self, case: Case) -> Model | None:
        """The compiler's warnings name the member, so a model that has any is compiled for each."""
        model = case.question
        if not isinstance(model, Model) or model.hypothesis is not case.hypothesis or case.warnings:
            return None
        return model if can_be_relabelled(self._family, model) else None

    def _copy(self, number: int, first: int, model: Model) -> Case:
        study, hypothesis = self._study, self._family.member(number)
        frame, samples = relabelled_frame(self._family, first, number), {}
        for whole in {study.observed, study.sample}:
            own = sample_on(whole, self._populations[number])
            layout = replace(model.layout, frame=frame, sizes=own.layout.sizes)
            samples[whole] = replace(own, cells=Cells(layout, own.cells.numbers))
        sample = samples[study.sample]
        compiler = Compiler(sample.layout, sample.counts)
        moved = Relabelling(frame, sample.layout.sizes).model(model, hypothesis, sample.counts)
        part = replace(study, observed=samples[study.observed], sample=sample, compiler=compiler)
        return Case(hypothesis, Questions(compiler, {hypothesis: (moved, [])}), part)
