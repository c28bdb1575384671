"""Moves the labels that pandas keeps in an index into columns: crosstabs, pivot tables and Series of counts."""

from typing import Any

import numpy as np
import pandas as pd

from hypolang.data.column_roles import wanted_names
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.sources.values import cell_text
from hypolang.data.words import folded
from hypolang.diagnostics import counted


def flattened(data: Any, request: Request, origin: Origin) -> tuple[Any, list[str], bool]:
    """Returns a frame with a plain index, its header, and whether its rows are still the user's."""
    wanted = wanted_names(request)
    if isinstance(data, pd.Series):
        data = _series_frame(data, request, wanted)
    header = [" ".join(filter(None, map(cell_text, c))) if isinstance(c, tuple) else cell_text(c) for c in data.columns]
    across = {folded(cell_text(name)) for name in data.columns.names}
    if (across & (wanted - set(map(folded, header)))) or (not wanted and all(across) and all(data.index.names)):
        columns, is_numbered = _stacked(data, request, origin), False
    else:
        values = [(name, data.iloc[:, position].array) for position, name in enumerate(header)]
        # `set_index(…, drop=False)` leaves a column in both places.
        index = [
            (name, labels)
            for name, labels in _index_columns(data.index, header, wanted)
            if not name or name not in header
        ]
        columns, is_numbered = [*index, *values], True
    frame = pd.DataFrame({str(p): _plain(values) for p, (_, values) in enumerate(columns)}, copy=False)
    return frame, [name for name, _ in columns], is_numbered


def _series_frame(series: Any, request: Request, wanted: set[str]) -> Any:
    """A Series holds one variable's labels if it is named as the variable, or is not numeric; otherwise counts."""
    only = request.variables[0].column if len(request.variables) == 1 else None
    name = cell_text(series.name)
    is_labels = folded(name) in wanted - {folded(request.count or "")}
    is_labels &= folded(name) not in {folded(cell_text(level)) for level in series.index.names}
    if is_labels or not pd.api.types.is_numeric_dtype(series) or pd.api.types.is_bool_dtype(series):
        return series.to_frame(name or only or "")
    if only and series.index.names == [None] and not pd.api.types.is_integer_dtype(series.index):
        series = series.rename_axis(only)
    return series.to_frame(request.count or "count")


def _index_columns(index: Any, header: list[str], wanted: set[str]) -> list[tuple[str, Any]]:
    """An unnamed index is only row names, unless the frame may be a two-way table that needs it."""
    if index.names == [None] and (isinstance(index, pd.RangeIndex) or wanted & set(map(folded, header))):
        return []
    return _levels(index)


def _levels(index: Any) -> list[tuple[str, Any]]:
    return [(cell_text(name), index.get_level_values(level).array) for level, name in enumerate(index.names)]


def _stacked(table: Any, request: Request, origin: Origin) -> list[tuple[str, Any]]:
    """Makes one row per cell from a table whose columns are labelled by the spec's variables."""
    row, column = np.divmod(np.arange(table.size), max(table.shape[1], 1))
    labels = [(name, values.take(row)) for name, values in _levels(table.index)]
    labels += [(name, values.take(column)) for name, values in _levels(table.columns)]
    counts = pd.Series(table.to_numpy().ravel()).infer_objects()
    if gaps := int(counts.isna().sum()):
        origin.warn("missing-count", f"{counted(gaps, 'cell')} with no count taken as 0", "write 0 for an empty cell")
    return [*labels, (request.count or "count", counts.fillna(0).infer_objects().array)]


def _plain(values: Any) -> Any:
    """Turns mixed objects into text, since pandas takes `1`, `1.0` and `True` for one label."""
    series = pd.Series(values, copy=False)
    if isinstance(series.dtype, pd.SparseDtype):
        return series.sparse.to_dense()
    if series.dtype != object or pd.api.types.infer_dtype(series) == "string":
        return series
    return series.map(cell_text, na_action="ignore").astype("string")
