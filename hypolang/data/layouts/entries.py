"""Every layout is reduced to rows of labels with one count each."""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.column_roles import Roles
from hypolang.data.rows import Column, Rows
from hypolang.records import record
from hypolang.semantics.checked import Variable

_ACROSS = 10**9
"""Stands for a position in the header for the variable whose levels are the header."""


@record
class Entries:
    rows: Rows
    counts: Floats
    """A missing count is NaN."""
    roles: Roles
    """The positions are keys of `rows.columns`."""
    layout: str
    count_column: str | None = None
    subdivisions: tuple[int, ...] | None = None
    """Columns that the spec adds over and that may label totals. None where rows are subjects, and have no totals."""
    samples: Ints | None = None
    """Where a response's levels stood side by side: each entry's row, and how many rows of the source that is."""

    def take(self, kept: Bools) -> "Entries":
        if kept.all():
            return self
        samples = None if self.samples is None else self.samples[kept]
        return replace(self, rows=self.rows.take(kept), counts=self.counts[kept], samples=samples)

    def column(self, variable: Variable) -> Column:
        return self.rows.columns[self.roles.variables[variable]]

    def spread(self, across: Variable, labels: list[str]) -> "Entries":
        """Turns entries with one column of counts per label into one row per count."""
        source_row, level = np.divmod(np.arange(self.counts.size), len(labels))
        kept = (*self.roles.used, *(self.subdivisions or ()))
        long = replace(self.rows, columns={position: self.rows.columns[position] for position in kept}).take(source_row)
        columns = {**long.columns, _ACROSS: Column(across.column, labels, level)}
        # A row of the source is counted once among the rows dropped, not once a level.
        long = replace(long, columns=columns, repeats=np.where(level == 0, long.repeats, 0))
        roles = replace(self.roles, variables={**self.roles.variables, across: _ACROSS})
        samples = None if across.is_factor else np.column_stack([source_row, self.rows.repeats[source_row]])
        return replace(self, rows=long, counts=self.counts.ravel(), roles=roles, samples=samples)
