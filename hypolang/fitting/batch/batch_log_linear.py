"""Maximum-likelihood fits of log-linear models to many tables at once. A table that is not settled comes back NaN."""

from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.layout import Cells
from hypolang.compiler.structure.log_linear_form import LogLinear
from hypolang.fitting.batch.aitchison_silvey import SETTLED
from hypolang.numerics.batches import in_pieces, solve_each
from hypolang.numerics.operations import stack_rows, to_dense, totals
from hypolang.numerics.tolerances import CANCELLATION, CONVERGED, MACHINE_RIDGE, NEGLIGIBLE, ROUNDING, SMALLEST_DIVISOR
from hypolang.records import record

_CYCLES = 60
_STEPS = 60
_MOST_DESIGN_ENTRIES = 200_000


class BatchIpf:
    """Iterative proportional fitting, which is the closed form if the margins come in the order of a factorisation."""

    def __init__(self, entries: Ints, margins: Sequence[Ints], closed: bool) -> None:
        """`margins` generate a model of the margin `entries`, within which the cells keep their proportions.

        Each array gives every cell its entry in one margin.
        """
        first = np.unique(entries, return_index=True)[1]
        self._entries, self._collapsing = entries, totals(entries, len(first))
        self._margins = [(each[first], totals(each[first], int(each.max()) + 1)) for each in margins]
        self._closed = closed
        self.sufficient = stack_rows([adding @ self._collapsing for _, adding in self._margins])

    def __call__(self, tables: Floats) -> Floats:
        counts = self._collapsing @ tables.T
        fitted = self._fit(counts)[self._entries]
        if len(counts) < len(fitted):
            shares = np.where((counts > 0)[self._entries], tables.T, 1.0)
            fitted *= shares / (self._collapsing @ shares)[self._entries]
        return fitted.T

    def _fit(self, counts: Floats) -> Floats:
        """`counts` has one table a column, so that every operation runs along the tables."""
        targets = [adding @ counts for _, adding in self._margins]
        table, fitted, active = np.ones(counts.shape), np.full(counts.shape, np.nan), np.arange(counts.shape[1])
        tolerance = NEGLIGIBLE + ROUNDING * counts[:, 0].sum()
        for _ in range(_CYCLES):
            gap = np.zeros(len(active))
            for (entries, adding), target in zip(self._margins, targets, strict=True):
                current = adding @ table
                gap = np.maximum(gap, np.abs(current - target).max(0))
                table *= (target / (current + SMALLEST_DIVISOR))[entries]
            done = (gap < tolerance) | self._closed
            if 3 * np.count_nonzero(done) >= len(done):
                fitted[:, active[done]] = table[:, done]
                active, table = active[~done], np.compress(~done, table, axis=1)
                targets = [np.compress(~done, target, axis=1) for target in targets]
                if not len(active):
                    break
        return fitted


@record
class BatchNewton:
    """Newton's method in the parameters. It follows a boundary estimate until the vanishing cells are negligible."""

    design: Floats
    """The columns are orthonormal, and span each population's constant."""
    offset: Floats

    @classmethod
    def of(cls, structure: LogLinear, cells: Cells) -> "BatchNewton | None":
        populations = int(cells.fixed_totals.max()) + 1
        if len(cells) * (structure.design.shape[1] + populations) > _MOST_DESIGN_ENTRIES:
            return None
        columns = np.column_stack([cells.fixed_totals[:, None] == np.arange(populations), to_dense(structure.design)])
        log_exposures = np.log(cells.sampling.cell_sizes) if cells.layout.has_rates else 0.0
        return cls(np.linalg.qr(columns)[0], structure.offset + log_exposures)

    @property
    def sufficient(self) -> Floats:
        return self.design.T

    def __call__(self, tables: Floats) -> Floats:
        return in_pieces(self._fit, tables, 2 * self.design.size)

    def _fit(self, counts: Floats) -> Floats:
        fitted, active = np.full(counts.shape, np.nan), np.arange(len(counts))
        smooth = counts + counts.mean(1, keepdims=True) / 4
        logs = self.offset + self._regress(smooth, smooth * (np.log(smooth) - self.offset))
        for _ in range(_STEPS):
            expected = np.exp(logs)
            step = self._regress(expected, counts - expected)
            change = ((expected * step) ** 2 / (1 + expected)).sum(1)
            done = (change < SETTLED) & (
                np.abs((counts - expected) @ self.design).max(1) < CONVERGED + CANCELLATION * counts.sum(1)
            )
            fitted[active[done]] = expected[done]
            going = ~done & np.isfinite(change)
            logs += step / np.maximum(step.max(1, keepdims=True) / 2, 1)
            active, counts, logs = active[going], counts[going], logs[going]
            if not len(active):
                break
        return fitted

    def _regress(self, weights: Floats, weighted: Floats) -> Floats:
        information = (self.design.T * weights[:, None]) @ self.design
        information += MACHINE_RIDGE * weights.max(1)[:, None, None] * np.eye(self.design.shape[1])
        return solve_each(information, weighted @ self.design) @ self.design.T
