"""The description of the subjects: for the eye as a paper's first table, and as one row a figure."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from hypolang.data.description import Description, Summary
from hypolang.data.table import Table
from hypolang.report.observed_table import ObservedTable, amount_text
from hypolang.report.text_tables import NOTHING, TextTable

_MOST_LEVELS = 20


class SubjectTable(ObservedTable):
    """The subjects of a spec's table, described variable by variable before any row is dropped.

    Example:
        >>> spec = hypolang.parse("factor j {a, b}; response i {no, yes}; same: p_ji = m_i")
        >>> spec.table([[3, 1], [0, 4]], by="j").to_dict()["percent"]
        [37.5, 62.5, 75.0, 25.0, 0.0, 100.0]
    """

    def __init__(self, table: Table, by: str | None) -> None:
        super().__init__(table)
        self._description = Description(table, by)

    def to_dict(self) -> dict[str, list[Any]]:
        """Returns columns with a row for each level or covariate in each group. The group None is everybody."""
        rows = list(self._description.summaries())
        columns = {name: [getattr(row, name) for row in rows] for name in Summary._fields}
        for name in Summary._fields[Summary._fields.index("n") :]:
            is_whole = name in ("n", "missing") and not any(value % 1 for value in columns[name])
            columns[name] = [None if value is None else (int if is_whole else float)(value) for value in columns[name]]
        return columns

    def _views(self) -> Iterator[TextTable]:
        yield subjects_table(self._description)


def subjects_table(description: Description) -> TextTable:
    sizes, by = description.sizes, description.by
    noun = "Rows" if description.is_of_rates else "Subjects"
    rows = [[noun, "", *(amount_text(n) for n, _ in sizes.values())]]
    if description.is_weighted:
        rows.append(["Weighted total", "", *(amount_text(total) for _, total in sizes.values())])
    variables: dict[str, dict[str | None, list[Summary]]] = {}
    for each in description.summaries():
        variables.setdefault(each.variable, {}).setdefault(each.level, []).append(each)
    for name, levels in variables.items():
        first = next(iter(levels.values()))
        lines = list(_measurement(first) if None in levels else _levels(list(levels.values())))
        if first[0].missing:
            lines.append(["missing, n", *(amount_text(each.missing) for each in first)])
        rows += [["" if number else name, *line] for number, line in enumerate(lines)]
    footnote = "Each variable is described on all who have a value of it, before any row is dropped."
    if description.is_weighted:
        footnote += " Percentages, means, SDs and quartiles are weighted; counts are not."
    header = ["", "", *("All" if group is None else group for group in sizes)]
    groups = [("", 3), (by.column, len(sizes) - 1)] if by else []
    return TextTable(noun + (f" by {by.column}" if by else ""), header, rows, 2, footnote, groups)


def _levels(levels: Sequence[Sequence[Summary]]) -> Iterator[list[str]]:
    if len(levels) > _MOST_LEVELS:
        yield ["levels, n", *(f"{sum(each.n > 0 for each in group):,}" for group in zip(*levels, strict=True))]
        return
    for groups in levels:
        yield [
            str(groups[0].level),
            *(amount_text(each.n) + ("" if each.percent is None else f" ({each.percent:.1f}%)") for each in groups),
        ]


def _measurement(groups: Sequence[Summary]) -> Iterator[list[str]]:
    if groups[0].total is not None:
        yield ["total", *(amount_text(each.total or 0) for each in groups)]
        return
    figure = _rounding(groups[0])
    forms = {
        "mean (SD)": ("{} ({})", "mean", "sd"),
        "median (quartiles)": ("{} ({}, {})", "median", "q1", "q3"),
        "range": ("{} to {}", "minimum", "maximum"),
    }
    for label, (form, *fields) in forms.items():
        figures = ([getattr(each, field) for field in fields] for each in groups)
        yield [label, *(NOTHING if own[0] is None else form.format(*map(figure, own)) for own in figures)]


def _rounding(everybody: Summary) -> Callable[[float | None], str]:
    """Keeps two or three digits of the spread, which for a skewed measurement is that of its middle half."""
    middle = (everybody.q3 or 0) - (everybody.q1 or 0)
    spread = min((each for each in (everybody.sd, middle) if each), default=abs(everybody.mean or 0) or 1)
    decimals = max(0, 2 - math.floor(math.log10(4 * spread)))
    if decimals > 8 or spread > 1e12:
        return lambda value: NOTHING if value is None else f"{value:.3g}"
    return lambda value: NOTHING if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"
