"""Keeps a spec's compiled models from one run to the next, for the tables on which they would be the same."""

from collections.abc import Hashable

from hypolang.compiler.layout import Frame
from hypolang.compiler.model import Model
from hypolang.data.table import Table
from hypolang.diagnostics import Diagnostic
from hypolang.methods.questions import Questions
from hypolang.semantics.checked import CheckedSpec, Hypothesis
from hypolang.study import Study, frame_of

_MOST_CELLS, _MOST_SHAPES = 4096, 16
"""On a larger table, compiling is a small part of the work, and the models would hold much memory."""


class ModelCache:
    def __init__(self) -> None:
        self._kept: dict[Hashable, dict[Hypothesis, tuple[Model, list[Diagnostic]]]] = {}
        self._last_frame: Frame | None = None

    def frame_for(self, spec: CheckedSpec, table: Table) -> Frame:
        """The spec is checked against the levels only when they differ from the last table's."""
        last = self._last_frame
        if last and last.spec is spec and not table.scores and last.levels == {**spec.declared, **table.levels}:
            return last
        frame = frame_of(spec, table)
        self._last_frame = None if table.scores else frame
        return frame

    def questions_for(self, study: Study) -> Questions:
        """A model that pools populations holds their sizes, and so serves only a table with the same ones."""
        kept, sizes = self._kept.get(_shape_of(study), {}), study.sample.layout.sizes
        known = {key: pair for key, pair in kept.items() if not pair[0].pooled or (pair[0].layout.sizes == sizes).all()}
        return Questions(study.compiler, known)

    def keep(self, study: Study, questions: Questions) -> None:
        if (shape := _shape_of(study)) is None:
            return
        if len(self._kept) >= _MOST_SHAPES:
            self._kept.clear()
        self._kept[shape] = questions.plain_models()


def _shape_of(study: Study) -> Hashable | None:
    """Returns the table's levels and populations, or None if a model takes more than these from the table."""
    layout, spec = study.sample.layout, study.spec
    plain = spec.sampling is None and spec.incomplete == "drop" and not any(v.is_latent for v in spec.variables)
    if (
        not plain
        or spec.covariates
        or layout.size > _MOST_CELLS
        or study.table.scores
        or layout.populations.dtype == object
    ):
        return None
    levels = tuple((domain, each.labels, each.ordered) for domain, each in layout.frame.levels.items())
    return spec, levels, layout.populations.tobytes()
