"""The matrices of a model with a nuisance array. It has no constraint form, as it gives no one table."""

import numpy as np

from hypolang.compiler.labelled import Labelled
from hypolang.compiler.matrices import Matrices
from hypolang.compiler.parametric.nuisance_model import NuisanceModel
from hypolang.compiler.parametric.space import Computed
from hypolang.compiler.system import System
from hypolang.numerics.operations import to_dense


class NuisanceMatrices(Matrices):
    """The widest model's functions and design have the array among the unknowns. C has the restrictions as written."""

    def __init__(self, model: NuisanceModel) -> None:
        super().__init__(model.widest.as_ordinary(with_array=True), None)
        self._given = model

    def _make(self, name: str) -> dict[str, Labelled | None]:
        if name in ("C", "c"):
            return self._restrictions()
        return {} if name in ("L", "l") else super()._make(name)

    def _restrictions(self) -> dict[str, Labelled | None]:
        model, written = self._given, self._given.written
        if model.parent is None:
            return {}
        own = System(written.layout, written.blocks[len(model.parent.written.blocks) :], (), written)
        if own.margins or own.form == "parametric" or any(isinstance(node, Computed) for node in own.used):
            return {}
        output = own.written_program(written.layout.cells(np.zeros(0, int))).output
        rows = own.row_labels(np.arange(own.root.size))
        C = Labelled(lambda: rows, lambda: written.parameter_names, to_dense(output.X))
        return {"C": C, "c": Labelled(lambda: rows, ["c"], 0.0 - output.constant)}
