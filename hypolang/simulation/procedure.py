"""One question and method, as a function from tables to statistics."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError
from hypolang.fitting.batch.batch_ml import BatchMl
from hypolang.fitting.batch.batch_score import BatchScore
from hypolang.fitting.batch.batch_wald import BatchWald
from hypolang.inference.outcome import Batch, Outcome
from hypolang.inference.statistics.distributions import ReferenceDistribution
from hypolang.methods.registry import METHODS
from hypolang.numerics.batches import distinct
from hypolang.numerics.tolerances import DISTINCT_MINIMA, SAME_MINIMUM
from hypolang.simulation.tallies import Draw

_MOST_REMEMBERED_BYTES = 2**26
_TRIALS = 8


def cells_to_fill(model: Model, needed: Cells) -> Cells:
    """Simulated tables have every cell, unless only the margins of a huge table matter."""
    layout = model.layout
    return layout.all_cells if model.simplest.enumerates or layout.frame.spec.zeros.rule == "add" else needed


@dataclass(eq=False)
class Procedure(ABC):
    """Tests a table on `cells` as `run` would, with the same rules for empty cells."""

    method: str
    cells: Cells
    """The sample sizes of these cells include what `zeros add` adds."""
    added: float
    names: list[str] = field(default_factory=list, init=False)
    alpha: float | None = field(default=None, init=False)
    """The level of the test, or None if only statistics are wanted."""
    _known: dict[bytes, Floats] = field(default_factory=dict, init=False)

    @abstractmethod
    def test(self, sample: Sample) -> Outcome: ...

    def sample(self, table: Floats) -> Sample:
        return Sample.of(self.cells, table + self.added)

    def prepare(self, names: list[str], typical: Floats, draw: Draw, alpha: float | None = None) -> None:
        """Prepares for many tables from `draw` that resemble `typical`."""
        self.names, self.alpha = names, alpha

    def together(self, tables: Floats) -> Floats:
        """Does `__call__` in one batch, leaving NaN for tables that must be fitted singly."""
        return np.full((2, len(tables), len(self.names)), np.nan)

    def __call__(self, tables: Floats) -> Floats:
        """Stacks statistics and critical values as (2, tables, statistics), with NaN where the method fails."""
        first, kind = distinct(tables)
        tables = tables[first]
        found = self.together(tables)
        for row in np.flatnonzero(np.isnan(found[:, :, 0]).any(0)):
            found[:, row] = self.one(tables[row])[:2]
        return found[:, kind]

    def statistics(self, tables: Floats) -> Floats:
        values: Floats = self(tables)[0]
        return values

    def slow_share(self, tables: Floats) -> float:
        return float(np.isnan(self.together(tables)[0, :, 0]).mean())

    def one(self, table: Floats) -> Floats:
        """Fits one table in the ordinary way, and returns rows of statistics, critical values and df."""
        if (found := self._known.get(key := table.tobytes())) is None:
            try:
                outcome = self.test(self.sample(table))
                found = np.array([self._entry(outcome, name) for name in outcome.statistics], float).T
            except HypolangError:
                found = np.full((3, len(self.names)), np.nan)
            if len(self._known) * (len(key) + 200) < _MOST_REMEMBERED_BYTES:
                self._known[key] = found
        return found

    def _entry(self, outcome: Outcome, name: str) -> tuple[float | None, float, int]:
        value, df = outcome.statistics[name]
        critical = outcome.distribution_of(name).critical_value(self.alpha) if self.alpha and df else np.inf
        # Pearson's statistic is missing only where it is infinite.
        return np.inf if value is None and name == "pearson" else value, critical, df


@dataclass(eq=False)
class ModelProcedure(Procedure):
    """The test of a hypothesis that has only equations."""

    model: Model
    batch: Batch | None = field(default=None, init=False)
    _distributions: list[ReferenceDistribution] = field(default_factory=list, init=False)
    _is_filled: dict[bytes, bool] = field(default_factory=dict, init=False)

    def test(self, sample: Sample) -> Outcome:
        return METHODS[self.method].test(self.model, sample)

    def prepare(self, names: list[str], typical: Floats, draw: Draw, alpha: float | None = None) -> None:
        super().prepare(names, typical, draw, alpha)
        if alpha:
            self._distributions = list(map(self.test(self.sample(typical)).distribution_of, names))
        if closed_form := METHODS[self.method].batch:
            self.batch = closed_form(self.model, self.cells)
            return
        batch: BatchMl | BatchScore | BatchWald | None
        if self.method in ("ml", "score"):
            solver = BatchMl if self.method == "ml" else BatchScore
            batch = solver.of(self.model, self.cells, typical + self.added, self._df_of if alpha else None)
        elif self.model.layout.sampling.has_covariates:
            batch = None  # Wald's statistic is then taken at a fit by likelihood, and not at the table.
        else:
            batch = BatchWald.of(self.model, self.cells, typical + self.added, minchi=self.method == "minchi")
        # A batch has fewer starts than the ordinary method, so the two are compared first on a non-convex model.
        self.batch = batch if batch and (batch.convex or self._finds_same_minima(batch, draw)) else None

    def together(self, tables: Floats) -> Floats:
        if self.batch is None:
            return super().together(tables)
        values, df = self.batch(tables + self.added)
        if isinstance(self.batch, BatchWald) and not self.added:
            self._fill_by_pattern(self.batch, tables, values, df)
        critical = np.where(np.isnan(df), np.nan, np.inf)
        for place, distribution in enumerate(self._distributions):
            for each in np.unique(df[df[:, place] > 0, place]):
                critical[df[:, place] == each, place] = _on_df(distribution, each).critical_value(self.alpha or 1.0)
        return np.stack([values, critical])

    def slow_share(self, tables: Floats) -> float:
        known = len(self._is_filled)
        share = super().slow_share(tables)
        # Each new pattern of empty cells has cost an ordinary fit too.
        return min(share + (len(self._is_filled) - known) / len(tables), 1.0)

    def _fill_by_pattern(self, batch: BatchWald, tables: Floats, values: Floats, df: Floats) -> None:
        """Whether a nonlinear model can hold cells at zero depends on which they are, so one table tells for all."""
        left = np.flatnonzero(np.isnan(values[:, 0]) & ~tables.all(1))
        if (filling := batch.filling) is None or not len(left):
            return
        filled_values, filled_df = batch(np.where(tables[left] > 0, tables[left], filling))
        for row, value, own_df in zip(left, filled_values, filled_df, strict=True):
            if np.isnan(value[0]):
                continue
            if (pattern := (tables[row] == 0).tobytes()) not in self._is_filled:
                self._is_filled[pattern] = math.isclose(value[0], self.one(tables[row])[0, 0], rel_tol=SAME_MINIMUM)
            if self._is_filled[pattern]:
                values[row], df[row] = value, own_df

    def _df_of(self, padded: Floats) -> float:
        return float(self.one(padded - self.added)[2, 0])

    def _finds_same_minima(self, batch: Batch, draw: Draw) -> bool:
        tables = draw(np.random.default_rng(0), _TRIALS)
        pairs = zip(batch(tables + self.added)[0][:, 0], tables, strict=True)
        return not any(
            abs(value - self.one(table)[0, 0]) > DISTINCT_MINIMA * (1 + value) for value, table in pairs if value >= 0
        )


def _on_df(distribution: Any, df: float) -> ReferenceDistribution:
    """Sets the df that a table's empty cells leave. Every distribution of a model's test has a `df`."""
    moved: ReferenceDistribution = replace(distribution, df=df)
    return moved
