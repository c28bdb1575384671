"""Rao's score statistic for many tables at once.

It is the part of Pearson's X² that lies within the wider model. With H the Jacobian of that model's constraints at the
fit, V the covariance there and δ the departure of the sample, the part that lies outside is (H δ)' (H V H')⁻ (H δ).
"""

from collections.abc import Callable

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.fitting.batch.batch_ml import BatchMl
from hypolang.fitting.batch.constraints import Constraints
from hypolang.numerics.batches import in_pieces
from hypolang.numerics.tolerances import RANK
from hypolang.records import record


@record
class BatchScore:
    ml: BatchMl
    wider: Constraints | None
    """The wider model's constraints, or None if it is saturated."""

    @classmethod
    def of(
        cls, model: Model, cells: Cells, typical: Floats, df_of: Callable[[Floats], float] | None
    ) -> "BatchScore | None":
        ml = BatchMl.of(model, cells, typical, df_of)
        if ml is None or model.parent is None or not model.parent.restrictions:
            return cls(ml, None) if ml else None
        system = model.parent.simplest
        if system.form == "parametric":
            return None
        p, b = cells.proportions(typical + 0.5), np.zeros(system.program(cells).parameters)
        wider = Constraints.of(system, cells, p, b)
        return cls(ml, wider) if wider else None

    @property
    def convex(self) -> bool:
        return self.ml.convex

    def __call__(self, tables: Floats) -> tuple[Floats, Floats]:
        values, df = self.ml(tables) if self.wider is None else self._within(tables, self.wider)
        return values[:, -1:], df[:, -1:]

    def _within(self, tables: Floats, wider: Constraints) -> tuple[Floats, Floats]:
        values = in_pieces(lambda some: self._statistics(some, wider), tables, 4 * wider.entries)
        return values[:, None], np.full((len(tables), 1), float(self.ml.fitters[0].model.df))

    def _statistics(self, tables: Floats, wider: Constraints) -> Floats:
        """A statistic is NaN if the fit is on the boundary, or the wider model is singular there."""
        fitter, sizes = self.ml.fitters[0], wider.sizes(tables)
        fitted, values = fitter(tables), np.full(len(tables), np.nan)
        _, H, exists = wider.at(fitted / sizes, np.zeros(wider.program.parameters))
        inside = exists & (fitted > 0).all(1)
        H, fitted, sizes, gaps = H[inside], fitted[inside], sizes[inside], (tables - fitted)[inside]
        eigenvalues, eigenvectors = np.linalg.eigh(wider.covariance(H, fitted / sizes**2))
        parts = np.einsum("tkd,tk->td", eigenvectors, np.einsum("tkc,tc->tk", H, gaps / sizes))
        kept = eigenvalues > RANK * eigenvalues[:, -1:]
        within = (gaps**2 / fitted).sum(1) - np.where(kept, parts**2 / eigenvalues, 0).sum(1)
        assert fitter.model.parent
        values[inside] = np.where(kept.sum(1) == fitter.model.parent.restrictions, np.maximum(within, 0), np.nan)
        return values
