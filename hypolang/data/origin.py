"""Where a table comes from, and what there is to say about how it was read."""

from dataclasses import dataclass, field, replace

from hypolang.data.table import Reading
from hypolang.data.words import folded
from hypolang.diagnostics import Diagnostic, HypolangError, Span, error, warning

_LONGEST_SHOWN = 60


@dataclass
class Origin:
    name: str
    span: Span | None = None
    separator: str | None = None
    """A text file's separator is evidence on what a comma in a number means."""
    decimal: str | None = None
    """The decimal mark, if the spec states it."""
    is_sheet: bool = False
    """A sheet is laid out for the eye, so a blank label may stand for the one above."""
    sheet: str | None = None
    """The sheet that was read, if the workbook has several."""
    across: str | None = None
    """The name written over the header, of the variable whose levels the header lists."""
    stub: int = 0
    """The number of label columns to the left of the header's levels."""
    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    def names_across(self, column: str) -> bool:
        return self.across is not None and folded(self.across) == folded(column)

    def place(self, row: int | None) -> str:
        sheet = "" if self.sheet is None else f", sheet {shown(self.sheet)}"
        return self.name + sheet + ("" if row is None else f", row {row}")

    def error(self, code: str, message: str, hint: str | None = None, row: int | None = None) -> HypolangError:
        return error(code, f"{self.place(row)}: {message}", self.span, hint)

    def warn(self, code: str, message: str, hint: str | None = None, row: int | None = None) -> None:
        self.warnings.append(warning(code, f"{self.place(row)}: {message}", self.span, hint))

    def aside(self) -> "Origin":
        """Returns a copy for a trial reading, whose notes and warnings are discarded."""
        return replace(self, notes=[], warnings=[])

    def reading(self, layout: str, count_column: str | None = None, rows_dropped: int = 0) -> Reading:
        notes, warnings = tuple(dict.fromkeys(self.notes)), tuple(dict.fromkeys(self.warnings))
        return Reading(self.name, layout, count_column, rows_dropped, notes, warnings)


def shown(text: str) -> str:
    """Quotes a value from the data for a message."""
    return f"`{text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 1] + '…'}`"
