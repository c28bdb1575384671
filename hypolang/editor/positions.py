"""Converts offsets in a spec to and from an editor's lines and columns, counted in code units."""

import re
from bisect import bisect_right

from lsprotocol import types

from hypolang.diagnostics import Span

_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Positions:
    def __init__(self, text: str, encoding: str) -> None:
        self._codec, self._unit = _UNITS[encoding]
        # Offsets are those of a Source, which has no byte-order mark and one character for each line end.
        self._lines = re.split(r"\r\n?|\n", text)
        self._starts = [-text.startswith("\ufeff")]
        for line in self._lines[:-1]:
            self._starts.append(self._starts[-1] + len(line) + 1)

    def position(self, offset: int) -> types.Position:
        line = bisect_right(self._starts, offset) - 1
        return types.Position(line, self._length(self._lines[line][: offset - self._starts[line]]))

    def offset(self, position: types.Position) -> int:
        line = min(position.line, len(self._lines) - 1)
        units = self._lines[line].encode(self._codec, "replace")[: position.character * self._unit]
        return max(0, self._starts[line] + len(units.decode(self._codec, "ignore")))

    def range(self, span: Span | None) -> types.Range:
        start, end = (span.start, span.end) if span else (0, 0)
        return types.Range(self.position(start), self.position(end))

    @property
    def whole(self) -> types.Range:
        return types.Range(types.Position(0, 0), types.Position(len(self._lines) - 1, self._length(self._lines[-1])))

    def _length(self, text: str) -> int:
        return len(text.encode(self._codec, "replace")) // self._unit
