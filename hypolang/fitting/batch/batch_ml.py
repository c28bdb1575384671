"""G² and X² for many tables at once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.structure.factorisation import factorise
from hypolang.compiler.structure.generic_tables import Axes, generic_tables
from hypolang.fitting.batch.aitchison_silvey import AitchisonSilvey, is_convex
from hypolang.fitting.batch.batch_log_linear import BatchIpf, BatchNewton
from hypolang.fitting.nested import differences
from hypolang.fitting.verification import BatchCheck
from hypolang.numerics.batches import distinct
from hypolang.numerics.operations import totals
from hypolang.numerics.tolerances import FEASIBLE, NEGLIGIBLE_COUNT
from hypolang.records import cached_property
from hypolang.sampling.likelihoods.likelihood import deviances

BatchEngine: TypeAlias = Callable[[Floats], Floats]


@dataclass(eq=False)
class Fitter:
    """The quick engine that a model's structure allows, and a slower one for the tables that it leaves."""

    model: Model
    cells: Cells
    typical: Floats

    @cached_property
    def quick(self) -> BatchEngine | None:
        if self.cells.layout.has_rates:
            return None
        if structure := factorise(self.model, generic_tables(self.model)):
            axes = Axes(self.cells, structure.classes)
            margins = [structure.factors, *(step.family for step in structure.steps)]
            entries = axes.groups(structure.variables)
            return self._checked(BatchIpf(entries, [axes.groups(each) for each in margins], closed=True))
        hierarchy = self.model.hierarchy
        if hierarchy and hierarchy.exists.all() and not np.ptp(hierarchy.offset):
            return self._checked(BatchIpf(np.arange(len(self.cells)), hierarchy.margin_entries(), closed=False))
        return None

    @cached_property
    def slow(self) -> BatchEngine | None:
        if self.model.log_linear:
            newton = BatchNewton.of(self.model.log_linear, self.cells)
            return self._checked(newton) if newton else None
        return AitchisonSilvey.of(self.model, self.cells, self.typical, neyman=False)

    def _checked(self, engine: BatchIpf | BatchNewton) -> BatchEngine:
        check = BatchCheck(self.cells.fixed_totals, engine.sufficient)
        return lambda tables: check(tables, engine(tables))

    def __call__(self, tables: Floats) -> Floats:
        fitted = self.quick(tables) if self.quick else np.full(tables.shape, np.nan)
        left = np.isnan(fitted[:, 0])
        if left.any() and self.slow:
            fitted[left] = self.slow(tables[left])
        return np.where((fitted < NEGLIGIBLE_COUNT) & (tables == 0), 0, fitted)


@dataclass(eq=False)
class BatchMl:
    fitters: list[Fitter]
    """The hypothesis's fitter, and then the `given` model's."""
    df_of: Callable[[Floats], float] | None
    """The ordinary method's df for one table, if the df matter."""
    _df_by_face: dict[bytes, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls, model: Model, cells: Cells, typical: Floats, df_of: Callable[[Floats], float] | None
    ) -> "BatchMl | None":
        fitters = [Fitter(each, cells, typical) for each in (model, model.parent) if each]
        complete = model.simplest.enumerates and len(cells) == len(model.layout.all_cells)
        return cls(fitters, df_of) if complete and all(fitter.quick or fitter.slow for fitter in fitters) else None

    @property
    def convex(self) -> bool:
        return all(fitter.quick or is_convex(fitter.model, neyman=False) for fitter in self.fitters)

    def __call__(self, tables: Floats) -> tuple[Floats, Floats]:
        fitted, *outer = (fitter(tables) for fitter in self.fitters)
        g2 = differences(np.array([deviances(tables, each) for each in (fitted, *outer)]))
        gap = (outer[0] if outer else tables) - fitted
        with np.errstate(all="ignore"):
            pearson = np.where(gap == 0, 0, gap * gap / fitted).sum(1)
        values = np.stack([g2, pearson], axis=1)
        if outer and not all(
            each.model.hierarchy or each.model.log_linear or each.model.linked for each in self.fitters
        ):
            values[self._may_be_flat(tables, fitted, outer[0])] = np.nan
        # The ordinary method finds out whether an infinite statistic comes from a stratum that it leaves out.
        values[np.isinf(pearson) & bool(outer)] = np.nan
        return values, np.repeat(self._df(tables, fitted)[:, None], 2, axis=1)

    def _may_be_flat(self, tables: Floats, stricter: Floats, wider: Floats) -> Bools:
        """The tables whose Pearson statistic would change if the empty cells of a population were merged.

        The ordinary method finds out whether the likelihood fixes their shares.
        """
        cells, taking = self.fitters[0].cells, (tables == 0) & (stricter + wider > 0)
        adding = totals(cells.population, len(cells.layout.sizes))

        def of_population(values: Floats) -> Floats:
            return np.asarray((adding @ (values * taking).T).T[:, cells.population])

        with np.errstate(all="ignore"):
            apart = ~(np.abs(stricter / of_population(stricter) - wider / of_population(wider)) < FEASIBLE)
        return np.asarray((taking & apart & (of_population(np.ones(tables.shape)) > 1)).any(1))

    def _df(self, tables: Floats, fitted: Floats) -> Floats:
        """The df depend only on which cells are fitted as zero."""
        df = np.full(len(tables), float(self.fitters[0].model.df))
        if self.df_of and len(boundary := np.flatnonzero((fitted == 0).any(1))):
            first, kind = distinct(fitted[boundary] == 0)
            keys = [(fitted[row] == 0).tobytes() for row in boundary[first]]
            for key, row in zip(keys, boundary[first], strict=True):
                if np.isnan(self._df_by_face.get(key, np.nan)):
                    self._df_by_face[key] = self.df_of(tables[row])
            df[boundary] = np.array([self._df_by_face[key] for key in keys])[kind]
        return df
