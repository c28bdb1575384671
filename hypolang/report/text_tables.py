"""Numbers and tables as plain text."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import accumulate

from hypolang.diagnostics import display_width, printable
from hypolang.records import value_record

NOTHING, FAILED = "-", "failed"
_FOOTNOTES = textwrap.TextWrapper(110, "  ", "  ", break_long_words=False, break_on_hyphens=False)


@value_record
class TextTable:
    """Cells as the reader sees them. The first `labels` columns hold words, and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    footnote: str | None = None
    groups: Sequence[tuple[str, int]] = ()
    """Headings above the header, from left to right, each with the number of columns it spans."""

    def __str__(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(display_width, column)) for column in zip(*lines, strict=True)]

        def padded(position: int, cell: str) -> str:
            space = " " * (widths[position] - display_width(cell))
            return cell + space if position < self.labels else space + cell

        spans = [(heading, widths[columns]) for heading, columns in self.spans()]
        above = [_ruled(heading, sum(spanned) + 2 * (len(spanned) - 1)) for heading, spanned in spans]
        body = [*([above] if above else []), *([padded(*pair) for pair in enumerate(line)] for line in lines)]
        footnote = _FOOTNOTES.wrap(printable(self.footnote or ""))
        return "\n".join([printable(self.title), *("  " + "  ".join(line).rstrip() for line in body), *footnote])

    def spans(self) -> list[tuple[str, slice]]:
        ends = accumulate(count for _, count in self.groups)
        return [(heading, slice(end - count, end)) for (heading, count), end in zip(self.groups, ends, strict=True)]


def _ruled(heading: str, width: int) -> str:
    return f" {heading} ".center(width, "-") if heading else " " * width


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None:
        return NOTHING
    if abs(value) >= 1e12 or decimals > 8:
        return f"{value:.3e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def decimals_for(*sizes: float | None) -> int:
    """Returns enough decimals, at least three, to show two digits of the first non-zero size."""
    size = next((abs(size) for size in sizes if size), 1.0)
    return max(3, 1 - math.floor(math.log10(size)))


def aligned(decimals: Iterable[int]) -> list[int]:
    """Equalises the decimals of rows so that the points line up, except in a far finer row."""
    wanted = list(decimals)
    finest = min(wanted, default=0) + 2
    common = max((count for count in wanted if count <= finest), default=0)
    return [max(count, common) for count in wanted]


def probability(p: float | None) -> str:
    if p is None:
        return NOTHING
    return f"{p:.4f}" if p >= 1e-4 else f"{p:.1e}" if p > 1e-300 else "<1e-300"


def simulated(p: float | None, se: float | None) -> str:
    return NOTHING if p is None else f"{probability(p)} ± {fixed(se, 4)}"


def with_minus(number: str) -> str:
    return re.sub(r"(?:^|(?<=\de))-", "−", number)


def degrees_of_freedom(df: int | None, nominal: int | None) -> str:
    return NOTHING if df is None else str(df) if nominal in (None, df) else f"{df} (of {nominal})"
