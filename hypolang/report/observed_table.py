"""The table as it was read: for the eye with its margins, and as one row a cell."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.data.table import Table, cell_order
from hypolang.data.words import folded, kept_as_text
from hypolang.diagnostics import Diagnostic, counted, printable
from hypolang.report.text_tables import TextTable
from hypolang.semantics.checked import Variable

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS_SHOWN = 200
_MOST_COLUMNS_SHOWN = 20
_MOST_CELLS_LISTED = 100_000
"""Up to this many cells, empty ones are listed too, so that an unobserved level is not lost."""


class ObservedTable:
    """A spec's table as it was read, before `exclude` and `zeros`. It prints with its margins.

    Example:
        >>> spec = hypolang.parse("factor j {a, b}; response i {no, yes}; same: p_ji = m_i")
        >>> print(spec.table([[3, 1], [0, 4]]).to_csv(), end="")
        j,i,count
        a,no,3
        a,yes,1
        b,no,0
        b,yes,4
    """

    def __init__(self, table: Table) -> None:
        self._table = table

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on what was skipped, dropped or merged."""
        return self._table.reading.notes

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The readings that are in doubt."""
        return self._table.reading.warnings

    def to_dict(self) -> dict[str, list[Any]]:
        """Returns columns with one row per cell: the labels (None for a missing response), then the counts."""
        table = self._table
        codes, amounts = _cells(table)
        columns: dict[str, list[Any]] = {}
        for variable, own in zip(table.variables, codes.T, strict=True):
            labels = (*table.levels[variable.domain].labels, None)
            columns[variable.column] = [labels[code] for code in own.tolist()]
        for name, values in amounts.items():
            while name in map(folded, columns):
                name += "_"
            columns[name] = (values if (values % 1).any() else values.astype(np.int64)).tolist()
        return columns

    def to_frame(self) -> "pl.DataFrame":
        """Returns `to_dict()` as a polars data frame."""
        import polars as pl

        return pl.DataFrame(self.to_dict())

    def to_csv(self) -> str:
        """Returns CSV text. A label that a spreadsheet would compute or change, such as `1-2`, gets an apostrophe."""
        columns, text = self.to_dict(), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(kept_as_text, columns))
        for row in zip(*columns.values(), strict=True):
            writer.writerow([kept_as_text(cell) if isinstance(cell, str) else cell for cell in row])
        return text.getvalue()

    def _head(self) -> list[str]:
        reading = self._table.reading
        counts = f", counts in `{reading.count_column}`" if reading.count_column else ""
        return [f"Table: {reading.source} ({reading.layout}{counts})", *reading.notes]

    def _views(self) -> Iterator[TextTable]:
        return _cross_tables(self._table)

    def __repr__(self) -> str:
        return "\n\n".join(["\n".join(map(printable, self._head())), *map(str, self._views())])

    def _repr_html_(self) -> str:
        from hypolang.report.formats.notebook import blocks_html
        from hypolang.report.parts import Paragraph

        return blocks_html([*map(Paragraph, self._head()), *self._views(), *self.warnings])


def _cells(table: Table) -> tuple[Ints, dict[str, Floats]]:
    """Returns the level positions of the cells to list, and their amounts by column name."""
    size = math.prod(len(table.levels[variable.domain]) for variable in table.variables)
    cells = table.exposure.cells if table.exposure else np.arange(size) if size <= _MOST_CELLS_LISTED else table.cells

    def spread(values: Floats) -> Floats:
        result = np.zeros(len(cells))
        result[np.searchsorted(cells, table.cells)] = values
        return result

    codes, counts = table.codes_of(cells), spread(table.counts)
    if table.survey:
        return codes, {"subjects": spread(table.survey.subjects), "weighted_total": counts}
    if table.exposure and (table.exposure.amounts != 1).any():
        return codes, {"count": counts, "exposure": table.exposure.amounts}
    if table.incomplete:
        return np.vstack([codes, table.incomplete.codes]), {"count": np.concatenate([counts, table.incomplete.counts])}
    return codes, {"count": counts}


def _cross_tables(table: Table) -> Iterator[TextTable]:
    codes, amounts = _cells(table)
    for name, values in amounts.items():
        title = {"count": "Counts"}.get(name, name.replace("_", " ").capitalize())
        yield _crossed(title, table, codes, values)
    if len(table.variables) > 2:
        values = amounts.get("count", amounts.get("subjects", np.zeros(0)))
        rows = [
            [variable.column if not code else "", label, amount_text(values[own == code].sum())]
            for variable, own in zip(table.variables, codes.T, strict=True)
            for code, label in enumerate(table.levels[variable.domain].labels[:_MOST_COLUMNS_SHOWN])
        ]
        yield TextTable("Margins", ["variable", "level", "total"], rows, labels=2)


def _crossed(title: str, table: Table, codes: Ints, values: Floats) -> TextTable:
    """The last response runs across, unless it has too many levels, and the other variables run down."""
    order = cell_order(table.variables)
    codes = codes[:, [table.variables.index(variable) for variable in order]]
    labels = [_labels(table, variable, own) for variable, own in zip(order, codes.T, strict=True)]
    codes = codes % np.array([len(own) for own in labels], np.int64)
    down = len(order) - (len(labels[-1]) <= _MOST_COLUMNS_SHOWN)
    across = labels[-1] if down < len(order) else []
    stubs, row = np.unique(codes[:, :down], axis=0, return_inverse=True)
    cells = np.zeros((len(stubs), max(len(across), 1)))
    np.add.at(cells, (row.ravel(), codes[:, -1] * bool(across)), values)
    if len(stubs) > _MOST_ROWS_SHOWN:
        stubs, cells = stubs[cells.any(axis=1)], cells[cells.any(axis=1)]

    def figures(amounts: Floats) -> list[str]:
        return [amount_text(amount) for amount in (*amounts[: len(across)], amounts.sum())]

    shown = zip(stubs[:_MOST_ROWS_SHOWN], cells, strict=False)
    rows = [[*(labels[p][code] for p, code in enumerate(stub)), *figures(own)] for stub, own in shown]
    if down:
        rows.append(["Total", *[""] * (down - 1), *figures(cells.sum(axis=0))])
    hidden = len(stubs) - _MOST_ROWS_SHOWN
    footnote = f"The totals include {counted(hidden, 'more row')}, which the CSV lists." if hidden > 0 else None
    header = [*(variable.column for variable in order[:down]), *across, "Total"]
    groups = [("", down)] * bool(down) + [(order[-1].column, len(across)), ("", 1)] if across else []
    return TextTable(title, header, rows, down, footnote, groups)


def _labels(table: Table, variable: Variable, codes: Ints) -> Sequence[str]:
    return [*table.levels[variable.domain].labels, *["(missing)"] * bool((codes < 0).any())]


def amount_text(value: float) -> str:
    return f"{value:,.0f}" if value == round(value) else f"{value:,.2f}" if value >= 1 else f"{value:.3g}"
