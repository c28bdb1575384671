"""The Wald and minimum χ₁² statistics for many tables at once, under the rules for empty cells."""

from dataclasses import dataclass

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.fitting.batch.aitchison_silvey import AitchisonSilvey
from hypolang.fitting.batch.constraints import Constraints
from hypolang.fitting.empty_cells import usual_filling
from hypolang.fitting.empty_margins import in_empty_margins
from hypolang.fitting.nested import differences
from hypolang.numerics.batches import in_pieces
from hypolang.numerics.programs.program import Linear
from hypolang.numerics.tolerances import CHAIN_NOISE, FEASIBLE, RANK, ROUNDING
from hypolang.records import cached_property, record

_NO_VARIANCE, _SOME_VARIANCE = ROUNDING, RANK
"""Between these shares of the covariance's size the rank is in doubt, and the ordinary method decides."""


@dataclass(eq=False)
class _Part:
    model: Model
    cells: Cells
    typical: Floats

    @cached_property
    def constraints(self) -> Constraints | None:
        system = self.model.written
        if system.form == "parametric":
            return None
        p, b = self.cells.proportions(self.typical + 0.5), np.zeros(system.program(self.cells).parameters)
        return Constraints.of(system, self.cells, p, b)

    @cached_property
    def minimiser(self) -> AitchisonSilvey | None:
        return AitchisonSilvey.of(self.model, self.cells, self.typical, neyman=True)

    @property
    def usable(self) -> bool:
        """Where the equations are linear in p, linearising changes nothing, and Wald's statistic is the minimum χ₁²."""
        if self.model.written.form != "parametric":
            return not self.model.restrictions or self.constraints is not None
        inner = self.model.written.program(self.cells).steps[:-1]
        return not any(isinstance(step, Linear) and step.A is not None for step in inner) and bool(self.minimiser)

    def linearised(self, tables: Floats) -> Floats:
        """Returns each table's statistic and rank. The statistic is infinite if empty cells leave it no value."""
        if not self.model.restrictions:
            return np.where(tables.all(1, keepdims=True) | (self.model.written.form == "linear"), [0, 0], np.nan)
        if self.constraints is None:
            return np.stack([self.neyman(tables), np.full(len(tables), self.model.restrictions)], axis=1)
        return in_pieces(self._linearised, tables, 4 * self.constraints.entries)

    def _linearised(self, tables: Floats) -> Floats:
        constraints = self.constraints
        assert constraints
        sizes = constraints.sizes(tables)
        p = tables / sizes
        at, H, exists = constraints.at(p, np.zeros(constraints.program.parameters))
        found = np.full((len(tables), 2), np.inf)
        H, variance, value = H[exists], (p / sizes)[exists], at.value[exists]
        eigenvalues, eigenvectors = np.linalg.eigh(constraints.covariance(H, variance))
        size = np.maximum(np.einsum("tkc,tkc,tc->t", H, H, variance), 1)[:, None]
        parts, random = np.einsum("tkd,tk->td", eigenvectors, value), eigenvalues > _SOME_VARIANCE * size
        statistic = np.where(random, parts**2 / eigenvalues, 0).sum(1)
        unmet = np.where(random, 0, np.abs(parts)).max(1) / (1 + np.abs(value).max(1))
        statistic[unmet > CHAIN_NOISE] = np.inf
        statistic[
            (~random & (eigenvalues > _NO_VARIANCE * size)).any(1) | ((unmet > CHAIN_NOISE) & (unmet < FEASIBLE))
        ] = np.nan
        found[exists] = np.stack([statistic, random.sum(1)], axis=1)
        return found

    def neyman(self, tables: Floats) -> Floats:
        """Holding empty cells at zero is left to the ordinary method."""
        minima, full = np.full(len(tables), np.nan), tables.all(1)
        if full.any() and self.minimiser:
            minima[full] = ((tables[full] - self.minimiser(tables[full])) ** 2 / tables[full]).sum(1)
        return minima


@record
class BatchWald:
    parts: list[_Part]
    """The hypothesis's part, and then the `given` model's."""
    minchi: bool
    filling: Floats | None
    """The count that each cell is given if empty, or None if filling is not that simple."""

    @classmethod
    def of(cls, model: Model, cells: Cells, typical: Floats, minchi: bool) -> "BatchWald | None":
        parts = [_Part(each, cells, typical) for each in (model, model.parent) if each]
        layout = cells.layout
        # Filling changes the sample sizes, and so the equations of a model that pools populations.
        simple = layout.frame.spec.zeros.rule != "keep" and (
            layout.has_rates or not (model.pooled and len(layout.sizes) > 1)
        )
        complete = model.written.enumerates and len(cells) == len(layout.all_cells)
        filling = usual_filling(cells) if simple and complete else None
        return cls(parts, minchi, filling) if all(part.usable for part in parts) else None

    @property
    def convex(self) -> bool:
        """Whether the statistic has a closed form, at least where the constraints keep their rank."""
        forms = {part.model.written.form for part in self.parts}
        return forms == {"linear"} or not (self.minchi or "parametric" in forms)

    def __call__(self, tables: Floats) -> tuple[Floats, Floats]:
        found = np.array([part.linearised(tables) for part in self.parts])
        wanting = np.isinf(found[..., 0]).any(0)
        model, cells = self.parts[0].model, self.parts[0].cells
        # Empty levels, strata and pairs may be dropped rather than filled, which is left to the ordinary method.
        doubtful = wanting | (model.written.form == "general" and model.simplest.form == "loglinear")
        if doubtful.any() and (model.collapsed or model).written.enumerates:
            doubtful[doubtful] = in_empty_margins(model, cells, tables[doubtful]).reshape(doubtful.sum(), -1).any(1)
            found[:, doubtful], wanting = np.nan, wanting & ~doubtful
        if self.filling is not None and wanting.any():
            tables = np.where(wanting[:, None] & (tables == 0), self.filling, tables)
            found[:, wanting] = [part.linearised(tables[wanting]) for part in self.parts]
        linearised, ranks = np.where(np.isinf(found), np.nan, found).transpose(2, 0, 1)
        restrictions = np.array([[part.model.restrictions] for part in self.parts])
        unique, answered = (ranks <= restrictions).all(0), ~np.isnan(linearised).any(0)
        minima, wanted = linearised.copy(), answered & (~unique | self.minchi)
        for part, row in zip(self.parts, minima, strict=True):
            if part.model.written.form not in ("linear", "parametric") and part.model.restrictions:
                row[wanted] = part.neyman(tables[wanted])
        columns = [differences(minima)]
        if self.minchi:
            columns.append(np.where(unique, differences(linearised), np.nan))
        each_df = np.minimum(ranks, restrictions)
        df = np.clip(each_df[0] - each_df[1:].sum(0), 0, model.df)
        values = np.stack(columns, axis=1)
        # Whether functions with no variance have pinned what is tested is for the ordinary method to say.
        values[(df < model.df) & restrictions[1:].any()] = np.nan
        return values, np.repeat(df[:, None], len(columns), axis=1)
