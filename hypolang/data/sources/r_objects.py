"""R's .rds and .rda files: data frames, tables and matrices. They are parsed as data, and nothing in them is run."""

import datetime
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from hypolang import limits
from hypolang.data.column_roles import wanted_names
from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request
from hypolang.data.rows import Column, column_of
from hypolang.data.sources.coded_columns import EXTRA_HINT, coded_column
from hypolang.data.sources.r_parser import parse_r
from hypolang.data.sources.text.encoding import code_page
from hypolang.data.sources.text_rows import Grid
from hypolang.data.sources.values import cell_text
from hypolang.data.words import folded, is_total, trimmed
from hypolang.diagnostics import HypolangError, listing, suggestion
from hypolang.syntax.keywords import quoted

_VECTORS = ("LGL", "INT", "REAL", "STR")
_NO_INTEGER64 = -(2**63)


class _Decoder:
    """Format 2 does not state the encoding of its strings, so those that fail in the usual one are kept as evidence."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding or "utf-8"
        self.page = "utf-8"
        self.foreign: dict[bytes, None] = {}

    def text(self, node: Any) -> str | None:
        encoding = "cp1252" if node.info.gp & 4 else "utf-8" if node.info.gp & 8 else self._encoding
        for each in (encoding, "utf-8"):
            with suppress(UnicodeDecodeError, LookupError):
                return None if node.value is None else str(node.value, each)
        self.foreign[node.value] = None
        return str(node.value, self.page, "backslashreplace")


class _Object:
    """An R value with its attributes."""

    def __init__(self, node: Any, decoder: _Decoder) -> None:
        self._node, self._decoder = node.referenced_object or node, decoder
        self.kind: str = self._node.info.type.name
        self.attributes = dict(_Object(self._node.attributes, decoder).pairs()) if self._node.attributes else {}

    def pairs(self) -> Iterator[tuple[str, "_Object"]]:
        node = self._node
        while node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield self._decoder.text(symbol.value) or "", _Object(node.value[0], self._decoder)
            node = node.value[1]

    def values(self) -> list[Any]:
        """NA becomes None."""
        if self.kind == "VEC":
            return [_Object(node, self._decoder) for node in self._node.value]
        if self.kind == "STR":
            return list(map(self._decoder.text, self._node.value))
        if self.kind == "REAL" and "integer64" in self.get("class"):
            # The package bit64 keeps its integers in the bits of doubles.
            return [None if value == _NO_INTEGER64 else value for value in self._node.value.view(np.int64).tolist()]
        return list(self._node.value.tolist()) if self.kind in _VECTORS else []

    def get(self, attribute: str) -> list[Any]:
        return self.attributes[attribute].values() if attribute in self.attributes else []

    @property
    def is_table(self) -> bool:
        return "data.frame" in self.get("class") or (self.kind in _VECTORS and "dim" in self.attributes)


def read_r_file(content: bytes, request: Request, origin: Origin) -> Grid:
    if not find_spec("rdata"):
        raise origin.error("unsupported-data", "reading it takes rdata", EXTRA_HINT)

    def grid(own: Origin) -> Grid:
        root = _Object(parsed.object, decoder)
        chosen = _choose(dict(root.pairs()) if content.startswith(b"RD") else {"": root}, request, own)
        return _frame(chosen, request, own) if chosen.kind == "VEC" else _table(chosen, request, own)

    try:
        with limits.deep_recursion():
            parsed = parse_r(content)
        decoder = _Decoder(parsed.extra.encoding)
        found = grid(trial := origin.aside())
        if decoder.foreign:
            decoder.page = code_page(list(decoder.foreign), [*request.columns, *request.labels], origin)
            return grid(origin)
        origin.notes, origin.warnings, origin.sheet = (
            origin.notes + trial.notes,
            origin.warnings + trial.warnings,
            trial.sheet,
        )
        return found
    except HypolangError:
        raise
    except Exception as fault:  # A damaged file raises whatever the step that met the damage does.
        raise origin.error("unreadable-data", f"it could not be read as R's ({str(fault)[:200]})") from None


def _choose(objects: dict[str, _Object], request: Request, origin: Origin) -> _Object:
    """Chooses an object as a workbook's sheet is chosen."""
    tables = {name: each for name, each in objects.items() if each.is_table}
    if not tables:
        raise origin.error("unsupported-data", "it holds no data frame, table or matrix")
    if request.sheet is not None:
        if request.sheet not in tables:
            hint = suggestion(request.sheet, list(filter(None, tables)), "named tables")
            raise origin.error("unknown-sheet", f"there is no object {shown(request.sheet)}", hint)
        return tables[request.sheet]
    if len(tables) == 1:
        return next(iter(tables.values()))
    fitting = [name for name, each in tables.items() if wanted_names(request) <= set(map(folded, _names(each)))]
    if len(fitting) != 1 and request.variables:
        names = fitting or list(tables)
        message = f"the table could be any of the objects {listing(list(map(shown, names)))}"
        raise origin.error("ambiguous-sheet", message, f"end the `data` statement with `sheet {quoted(names[0])}`")
    origin.sheet = fitting[0]
    why = "the only one with the spec's columns" if request.variables else "the first"
    origin.notes.append(f"Of {len(tables)} tables, {shown(fitting[0])} was read: it is {why}.")
    return tables[fitting[0]]


def _names(table: _Object) -> list[str]:
    names = table.attributes["dimnames"].get("names") if "dimnames" in table.attributes else table.get("names")
    return [trimmed(name or "") for name in names]


def _frame(frame: _Object, request: Request, origin: Origin) -> Grid:
    plain = [
        _column(name, vector, request, origin)
        for name, vector in zip(_names(frame), frame.values(), strict=True)
        if vector.kind in _VECTORS and math.prod(vector.get("dim")[1:]) == 1
    ]
    row_names = frame.get("row.names")
    if row_names and isinstance(row_names[0], str):
        plain.insert(0, column_of("", map(cell_text, row_names)))
    if not plain:
        raise origin.error("no-observations", "it has no columns")
    return Grid.of(plain)


def _column(name: str, vector: _Object, request: Request, origin: Origin) -> Column:
    values, classes = vector.values(), vector.get("class")
    if "factor" in classes:
        levels = list(map(cell_text, vector.get("levels")))
        column = column_of(name, ["", *levels]).take(np.array([code or 0 for code in values], np.int64))
        return _in_order(column, levels, "ordered" in classes)
    if "Date" in classes:
        values = list(map(_date, values))
    # These are the attributes in which haven keeps what SPSS and Stata declare.
    names = vector.attributes["labels"].get("names") if "labels" in vector.attributes else []
    labels, marks, span = (
        dict(zip(vector.get("labels"), names, strict=False)),
        vector.get("na_values"),
        vector.get("na_range"),
    )
    return coded_column(
        name, values, labels, lambda code: code in marks or bool(span and span[0] <= code <= span[1]), request, origin
    )


def _date(day: float | None) -> object:
    """A date past those that Python holds stays a number of days."""
    try:
        return day if day is None else datetime.date(1970, 1, 1) + datetime.timedelta(day)
    except (OverflowError, ValueError):
        return day if day is not None and math.isfinite(day) else None


def _in_order(column: Column, levels: list[str], is_ordered: bool = False) -> Column:
    """R sorts levels by the alphabet unless it is told their order."""
    labels = [label for label in levels if label and not is_total(label)]
    is_default = labels in (sorted(labels), sorted(labels, key=str.casefold))
    return replace(column, order=levels, order_is_meant=is_ordered or not is_default)


def _table(table: _Object, request: Request, origin: Origin) -> Grid:
    limits.CELLS.check(math.prod(shape := table.get("dim")), origin.span)
    values = list(map(cell_text, table.values()))
    names, labels = _names(table), [axis.values() for axis in table.get("dimnames")]
    if "ftable" in table.get("class"):
        # Its rows and its columns each run over their last variable fastest.
        parts = [table.attributes[part] for part in ("row.vars", "col.vars")]
        names = [name for part in parts for name in part.get("names")[::-1]]
        labels = [axis.values() for part in parts for axis in part.values()[::-1]]
        shape = list(map(len, labels))
    if not any(labels):
        raise origin.error("unsupported-data", "its rows and columns have no labels", "give it `dimnames`")
    axes = [list(map(cell_text, own or range(1, size + 1))) for own, size in zip(labels, shape, strict=True)]
    if len(shape) == 2 and not any(names):
        columns = [column_of(name, values[p * shape[0] : (p + 1) * shape[0]]) for p, name in enumerate(axes[1])]
        return Grid.of([_in_order(column_of("", axes[0]), axes[0]), *columns], is_numbered=False)
    if len(shape) == len(request.variables) == 1 and not any(names):
        names = [request.variables[0].column]
    codes = np.unravel_index(np.arange(len(values)), shape, order="F")
    columns = [
        _in_order(column_of(name or f"Var{number}", axis).take(code), axis)
        for number, (name, axis, code) in enumerate(zip(names or [""] * len(shape), axes, codes, strict=True), 1)
    ]
    return Grid.of([*columns, column_of(request.count or "Freq", values)], is_numbered=False)
