"""The table as a mosaic: areas are observed counts, and shades are adjusted residuals.

The square is split by each variable in turn, across and then down, factors before responses. The first four variables
are labelled along the top, left, bottom and right.
"""

from collections.abc import Iterator, Sequence

from hypolang.diagnostics import display_width
from hypolang.records import value_record
from hypolang.report.content import count_text
from hypolang.report.plots.drawing import LETTER, WIDTH, Dot, Drawing, Group, Label, Line, Mark, Rectangle, shortened
from hypolang.report.text_tables import fixed
from hypolang.results import Cells, TableSummary, VariableSummary

_ANCHORS = ("middle", "end", "middle", "start")
"""How levels are aligned along the top, left, bottom and right."""
_SHADES = (
    (-4, "#c0392b", "< −4"),
    (-2, "#f0a79c", "−4 to −2"),
    (0, "#f6ebe9", "−2 to 0"),
    (2, "#e8eef7", "0 to 2"),
    (4, "#9dbfe8", "2 to 4"),
    (float("inf"), "#2a68b3", "> 4"),
)
_MARGIN, _HEIGHT, _WIDEST_LEVEL, _GAPS = 36, 250, 68, (6, 6, 2, 2, 1)


@value_record
class _Box:
    """`corner` and `size` are across and then down."""

    corner: tuple[float, float]
    size: tuple[float, float]

    def middle(self, direction: int) -> float:
        return self.corner[direction] + self.size[direction] / 2

    def part(self, direction: int, start: float, length: float) -> "_Box":
        if direction:
            return _Box((self.corner[0], start), (self.size[0], length))
        return _Box((start, self.corner[1]), (length, self.size[1]))


def splitting_order(table: TableSummary) -> list[VariableSummary]:
    return sorted(table.variables, key=lambda variable: variable.role != "factor")


def mosaic_plot(table: TableSummary, cells: Cells) -> Drawing:
    variables = splitting_order(table)
    left, right = (_margin_for(variables[side]) if side < len(variables) else 2 for side in (1, 3))
    whole = _Box((left, _MARGIN), (WIDTH - left - right, _HEIGHT if len(variables) > 1 else 80))
    along_sides: list[list[tuple[float, str]]] = [[] for _ in _ANCHORS]

    def split(box: _Box, members: Sequence[int], depth: int, edges: frozenset[int]) -> Iterator[Group]:
        """`edges` are the sides of the whole mosaic that `box` lies along."""
        if depth == len(variables):
            yield _tile(box, cells, members[0])
            return
        slot, direction = table.variables.index(variables[depth]), depth % 2
        parts: dict[str, list[int]] = {level: [] for level in variables[depth].levels}
        for member in members:
            parts[cells.levels[member][slot]].append(member)
        totals = {level: sum(cells.observed[k] for k in part) for level, part in parts.items() if part}
        gap = min(_GAPS[min(depth, len(_GAPS) - 1)], 0.25 * box.size[direction] / len(totals))
        room, start, total = box.size[direction] - gap * (len(totals) - 1), box.corner[direction], sum(totals.values())
        for position, (level, count) in enumerate(totals.items()):
            part = box.part(direction, start, room * (count / total if total else 1 / len(totals)))
            start += part.size[direction] + gap
            if depth in edges:
                along_sides[depth].append((part.middle(direction), level))
            left_behind = {1 - direction} if position else set()
            left_behind |= {3 - direction} if position < len(totals) - 1 else set()
            yield from split(part, parts[level], depth + 1, edges - left_behind)

    tiles = list(split(whole, range(len(cells.levels)), 0, frozenset(range(len(_ANCHORS)))))
    bottom = whole.corner[1] + whole.size[1] + (_MARGIN if len(variables) > 2 else 0) + 14
    marks = [
        mark
        for side, (variable, levels) in enumerate(zip(variables, along_sides, strict=False))
        for mark in _side(whole, side, variable, levels)
    ]
    # The circles of empty cells go last, so that no tile covers them.
    marks += [*sorted(tiles, key=lambda tile: isinstance(tile.marks[0], Dot)), *_legend(bottom)]
    return Drawing(bottom + 26, "Mosaic of the table, shaded by residuals", marks)


def _margin_for(variable: VariableSummary) -> float:
    return min(max(map(display_width, variable.levels)) * LETTER, _WIDEST_LEVEL) + 28


def _side(whole: _Box, side: int, variable: VariableSummary, levels: Sequence[tuple[float, str]]) -> Iterator[Mark]:
    """The variable's name, and its levels, each tied by a line to its tile. Too many levels are left to the caption."""
    direction, across = side % 2, 1 - side % 2
    start, length = whole.corner[direction], whole.size[direction]

    def at(along: float, distance: float) -> tuple[float, float]:
        away = whole.corner[across] + (whole.size[across] + distance if side > 1 else -distance)
        return (away, along) if direction else (along, away)

    def room(text: str) -> float:
        return 12 if direction else (display_width(text) + 1) * LETTER

    margin = _margin_for(variable) if direction else _MARGIN
    yield Label(*at(whole.middle(direction), margin - 8), shortened(variable.column, length), upright=not direction)
    if sum(room(level) for _, level in levels) > length:
        levels = sorted({level: (place, level) for place, level in reversed(levels)}.values())
    if direction or sum(room(level) for _, level in levels) > length:
        most = _WIDEST_LEVEL if direction else length / len(levels) - LETTER
        levels = [(place, shortened(level, most)) for place, level in levels]
    if not all(level for _, level in levels) or sum(room(level) for _, level in levels) > length:
        return
    places = _spread(
        [place for place, _ in levels], [room(level) for _, level in levels], start - 4, start + length + 4
    )
    for place, (tile, level) in zip(places, levels, strict=True):
        yield Line(*at(tile, 1), *at(place, 7), "axis")
        yield Label(*at(place, 9 if direction else 14), level, _ANCHORS[side], "quiet")


def _spread(wanted: Sequence[float], widths: Sequence[float], start: float, end: float) -> list[float]:
    """Centres near those `wanted`, moved so that labels neither overlap nor pass the ends."""
    places = []
    for place, width in zip(wanted, widths, strict=True):
        places.append(max(place, start + width / 2))
        start = places[-1] + width / 2
    for k in reversed(range(len(places))):
        places[k] = min(places[k], end - widths[k] / 2)
        end = places[k] - widths[k] / 2
    return places


def _tile(box: _Box, cells: Cells, k: int) -> Group:
    residual = cells.adjusted_residuals[k]
    fill = "#fff" if residual is None else next(colour for limit, colour, _ in _SHADES if residual < limit)
    is_empty = not cells.observed[k]
    shape = Dot(box.middle(0), box.middle(1), 2.6, "", fill) if is_empty else Rectangle(*box.corner, *box.size, fill)
    numbers = f"observed {count_text(cells.observed[k])}, fitted {fixed(cells.fitted[k])}, residual {fixed(residual)}"
    return Group("tile below" if (residual or 0) < 0 else "tile", f"{', '.join(cells.levels[k])}: {numbers}", [shape])


def _legend(top: float) -> Iterator[Mark]:
    pitch = 58
    for position, (limit, colour, text) in enumerate(_SHADES):
        x = (WIDTH - pitch * len(_SHADES)) / 2 + pitch * position
        style = "tile below" if limit <= 0 else "tile"
        yield Rectangle(x, top, pitch - 2, 9, colour, style)
        yield Label(x + pitch / 2, top + 18, text, style="quiet")
