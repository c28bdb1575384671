"""Data frames of any kind, counted by their own engine so that only the table comes back."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from itertools import compress
from itertools import count as numbers_from
from pathlib import Path
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Ints
from hypolang.data.numerals import LARGEST_COUNT
from hypolang.data.origin import Origin, shown
from hypolang.data.quantities import may_hide_code
from hypolang.data.request import Request
from hypolang.data.rows import SAMPLE_ROWS, Column, Rows, refuse_identifiers
from hypolang.data.sources.heading import holds_import_ids, note_qualtrics_rows
from hypolang.data.sources.number_columns import NumberColumn
from hypolang.data.sources.values import cell_text
from hypolang.data.words import MENTIONS_SUMMARY, trimmed
from hypolang.diagnostics import HypolangError
from hypolang.records import value_record

_LIBRARIES = {"pyarrow": "Arrow", "duckdb": "DuckDB", "dask": "Dask", "pyspark": "Spark"}
_PROBE_ROWS = 2000
_MOMENTS = ("x", "nx", "nxx")
_EXTREMES = ["least", "greatest"]


@value_record
class Frame:
    header: Sequence[str]
    frame: Any
    """A narwhals frame, eager or lazy, with the columns `c0`, `c1`, …, and `row` if its rows have an order."""
    orders: dict[int, list[str]]
    is_numbered: bool
    """Whether a row's number means anything to the user."""
    origin: Origin
    added: Sequence[int] = ()

    def adding_up(self, positions: Sequence[int]) -> "Frame":
        with _engine_faults(self.origin):
            schema = self.frame.collect_schema()
        return replace(self, added=positions) if all(schema[f"c{p}"].is_numeric() for p in positions) else self

    def sample(self, size: int = SAMPLE_ROWS) -> Rows:
        with _engine_faults(self.origin):
            found = _collected(self.frame.head(size)).with_columns(repeats=nw.lit(1))
            return self._rows(found, [p for p in range(len(self.header)) if p not in self.added])

    def fetch(
        self, positions: Sequence[int], count: int | None = None, merge: bool = True, measure: int | None = None
    ) -> Rows:
        with _engine_faults(self.origin):
            schema = self.frame.collect_schema()
            for position in positions:
                if schema[f"c{position}"].is_nested():
                    message = f"the column {shown(self.header[position])} holds lists or records"
                    raise self.origin.error("unsupported-data", message, "give each variable a column of plain values")
            asked, positions = positions, [position for position in positions if position not in self.added]
            keys, added = ([f"c{position}" for position in each] for each in (positions, self.added))
            frame = self.frame.select(*keys, *added, *(["row"] if "row" in schema else []))
            is_plain = count is None and measure is None and not added
            if not merge and is_plain and "row" in schema:
                return self._checked_rows(_collected(frame).with_columns(repeats=nw.lit(1)), positions, count)
            if isinstance(frame, nw.DataFrame) and is_plain and _hardly_repeats(frame, keys):
                return self._checked_rows(frame.with_columns(repeats=nw.lit(1)), positions, count)
            sums = [nw.len().alias("repeats"), *([nw.col("row").min()] if "row" in schema else [])]
            if count is not None and schema[name := f"c{count}"].is_numeric():
                frame = frame.with_columns(nw.col(name).cast(nw.Float64)).with_columns(kind=_kind_of_count(name))
                keys = [*(key for key in keys if key != name), "kind"]
                sums += [nw.col(name).min(), nw.col(name).sum().alias("sums")]
            if measure is not None and schema[f"c{measure}"].is_numeric():
                frame = _with_moments(frame, f"c{measure}", f"c{count}" if "kind" in keys else None)
                sums += [nw.col(name).sum() for name in _MOMENTS]
                sums.append(nw.col("x").max().alias("greatest x"))
            if added:
                frame, keys = _with_gaps_marked(frame, added), [*keys, "has_gap"]
                sums += [nw.col(name).sum().alias(f"sum {name}") for name in added]
                sums += [nw.col("least").min(), nw.col("greatest").max()]
            found = _collected(frame.group_by(keys).agg(sums))
            if self._hides_code(found, ["greatest x"], [f"c{measure}"]) or self._hides_code(found, _EXTREMES, added):
                return replace(self, added=()).fetch(asked, count, merge)
            return self._checked_rows(found, positions, count)

    def _hides_code(self, found: "nw.DataFrame[Any]", extremes: Sequence[str], summed: Sequence[str]) -> bool:
        if extremes[0] not in found.columns or not len(found):
            return False
        values, first = found.select(extremes).to_numpy(), self.frame.select(nw.col(*summed).cast(nw.Float64))
        return may_hide_code(
            np.array([values.min(), values.max()]), lambda: _collected(first.head(_PROBE_ROWS)).to_numpy()
        )

    def _checked_rows(self, found: "nw.DataFrame[Any]", positions: Sequence[int], count: int | None) -> Rows:
        if len(found) > limits.LEVELS.most:
            labels = (found[f"c{position}"] for position in positions if position != count)
            refuse_identifiers(max((each.n_unique() for each in labels if not _holds_numbers(each)), default=0))
        return self._rows(found, positions)

    def mentioning_summaries(self, positions: Sequence[int]) -> list[int]:
        with _engine_faults(self.origin):
            schema = self.frame.collect_schema()
            kinds = (nw.String, nw.Categorical, nw.Enum, nw.Object)
            texts = {f"c{position}": position for position in positions if schema[f"c{position}"] in kinds}
            if not texts:
                return []
            mentions = nw.col(*texts).cast(nw.String).fill_null("").str.contains(MENTIONS_SUMMARY).any()
            found = _collected(self.frame.select(mentions))
            return [position for name, position in texts.items() if len(found) and found[name].item()]

    def _rows(self, found: "nw.DataFrame[Any]", positions: Sequence[int]) -> Rows:
        limits.CELLS.check(len(found), self.origin.span)
        numbers = found["row"].to_numpy().astype(np.int64) + 1 if "row" in found.columns else None
        rows = Rows(
            {
                position: _column(found[f"c{position}"], self.header[position], self.orders.get(position))
                for position in positions
            },
            found["repeats"].to_numpy().astype(np.int64),
            numbers if self.is_numbered else None,
            found["sums"].cast(nw.Float64).to_numpy() if "sums" in found.columns else None,
            _moments(found) if _MOMENTS[0] in found.columns else None,
            found.select(f"sum c{p}" for p in self.added).to_numpy() if "has_gap" in found.columns else None,
        )
        if numbers is None:
            # Such an engine gives its groups in any order, so they are sorted by their labels.
            return rows.take(np.lexsort([_sorting(column) for column in rows.columns.values()][::-1]))
        return rows if (np.diff(numbers) > 0).all() else rows.take(np.argsort(numbers))


def _sorting(column: Column) -> Ints | Floats:
    if column.numbers is not None:
        return column.numbers
    return np.argsort(np.argsort(np.array(column.texts, object)))[column.codes]


def _hardly_repeats(frame: "nw.DataFrame[Any]", keys: list[str]) -> bool:
    """Whether a large frame holds measurements, whose grouping would cost time and leave as many rows."""
    is_large = _PROBE_ROWS < len(frame) <= limits.CELLS.most
    return (
        is_large
        and all(kind.is_numeric() or kind == nw.String for kind in frame.schema.values())
        and (len(frame.head(_PROBE_ROWS).select(keys).unique()) == _PROBE_ROWS)
    )


def open_frame(data: object, request: Request) -> Frame:
    library, kind = type(data).__module__.partition(".")[0].lstrip("_"), type(data).__name__
    kind = "relation" if kind == "DuckDBPyRelation" else kind
    origin = Origin(f"{_LIBRARIES.get(library, library)} {kind}".removeprefix("builtins "), request.span)
    origin.decimal = request.decimal
    if library in ("duckdb", "pyspark") and not find_spec("pyarrow"):
        hint = "install it with `pip install 'hypolang[frames]'`"
        raise origin.error("unsupported-data", "its counts come back through pyarrow, which is not installed", hint)
    header, is_numbered = None, True
    with _engine_faults(origin):
        if nw.dependencies.is_pandas_dataframe(data) or nw.dependencies.is_pandas_series(data):
            from hypolang.data.sources.pandas_shapes import flattened

            data, header, is_numbered = flattened(data, request, origin)
        elif library == "pyspark" and kind == "DataFrame":
            data, header = _renamed_in_spark(data)
        frame: Any = nw.from_native(data, pass_through=True, allow_series=True)
        if isinstance(frame, nw.Series):
            frame = frame.to_frame()
        if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
            hint = "pass a path, a data frame, a numpy array or nested lists of counts"
            raise origin.error("unsupported-data", "this is no kind of table that can be read", hint)
        return _prepared(frame, header, is_numbered, origin)


def _renamed_in_spark(frame: Any) -> tuple[Any, list[str]]:
    """Spark reads a dot in a column's name as a path into a record, so the columns are renamed by position."""
    return frame.toDF(*(f"c{position}" for position in range(len(frame.columns)))), list(frame.columns)


def open_parquet(source: Path | bytes, origin: Origin) -> Frame:
    import polars as pl

    with _engine_faults(origin):
        frame = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        return _prepared(nw.from_native(frame), None, True, origin)


def _prepared(frame: Any, header: Sequence[str] | None, is_numbered: bool, origin: Origin) -> Frame:
    schema = frame.collect_schema()
    if not schema:
        raise origin.error("no-observations", "it has no columns")
    orders = {p: order for p, name in enumerate(schema) if (order := _stated_order(frame, name, schema[name]))}
    frame = frame.rename({name: f"c{position}" for position, name in enumerate(schema)})
    if frame.implementation.is_pyarrow():
        # Arrow cannot group chunks whose dictionaries differ.
        coded = [f"c{position}" for position, kind in enumerate(schema.values()) if kind == nw.Categorical]
        frame = frame.with_columns(nw.col(name).cast(nw.String) for name in coded)
    if isinstance(frame, nw.DataFrame):
        frame = frame.with_row_index("row")
    elif frame.implementation.is_polars():
        frame = nw.from_native(frame.to_native().with_row_index("row"))
    texts = [f"c{position}" for position, kind in enumerate(schema.values()) if kind == nw.String]
    # The rows under Qualtrics's header make texts of its columns.
    if 2 * len(texts) > len(schema) and "row" in frame.collect_schema():
        for number, row in enumerate(_collected(frame.select(texts).head(2)).rows(), 1):
            if holds_import_ids([cell if isinstance(cell, str) else "" for cell in row]):
                note_qualtrics_rows(number, origin)
                frame = frame.filter(nw.col("row") >= number)
    return Frame([trimmed(str(name)) for name in header or schema], frame, orders, is_numbered, origin)


def _stated_order(frame: Any, name: str, kind: nw.dtypes.DType) -> list[str] | None:
    # DuckDB makes an enum of every categorical, ordered or not.
    if isinstance(kind, nw.Enum) and not frame.implementation.is_duckdb():
        return list(map(cell_text, kind.categories))
    if frame.implementation.is_pyarrow() and kind == nw.Categorical and nw.is_ordered_categorical(frame[name]):
        # The categories that narwhals gives for Arrow are in order of appearance.
        return list(map(cell_text, frame[name].to_native().combine_chunks().dictionary.to_pylist()))
    return None


def _kind_of_count(name: str) -> nw.Expr:
    """Maps a whole count to 0 and a fractional one to 1, and keeps anything else so that no sum can hide it."""
    count = nw.col(name)
    is_count = ((count >= 0) & (count <= LARGEST_COUNT)).fill_null(False)
    return nw.when(is_count).then((count != count.round()).cast(nw.Float64)).otherwise(count)


def _with_moments(frame: Any, measure: str, count: str | None) -> Any:
    """Adds the terms of `Rows.moments`, and puts 1 in place of each measure moved to them."""
    x = nw.col(measure)
    is_good = ((x > 0) & (x <= LARGEST_COUNT)).fill_null(False)
    frame = frame.with_columns(x.cast(nw.Float64)).with_columns(x=nw.when(is_good).then(x).otherwise(0.0))
    frame = frame.with_columns(nx=nw.col("x") * nw.col(count).fill_null(0.0) if count else nw.col("x"))
    return frame.with_columns(nw.when(is_good).then(1.0).otherwise(x).alias(measure), nxx=nw.col("nx") * nw.col("x"))


def _with_gaps_marked(frame: Any, names: Sequence[str]) -> Any:
    """Makes a missing number infinite, since engines leave it out of a sum, and gives each row's extremes."""
    frame = frame.with_columns(nw.col(*names).cast(nw.Float64).fill_nan(None).fill_null(np.inf))
    frame = frame.with_columns(least=nw.min_horizontal(*names), greatest=nw.max_horizontal(*names))
    return frame.with_columns(has_gap=nw.col("greatest") == np.inf)


def _moments(found: "nw.DataFrame[Any]") -> Floats:
    moments = np.column_stack([found[name].cast(nw.Float64).to_numpy() for name in _MOMENTS])
    return np.where(moments[:, :1] > 0, moments, np.nan)


def _collected(frame: Any) -> "nw.DataFrame[Any]":
    if isinstance(frame, nw.DataFrame):
        return frame
    found: nw.DataFrame[Any] = (
        frame.collect(engine="streaming") if frame.implementation.is_polars() else frame.collect()
    )
    return found


def _column(series: "nw.Series[Any]", name: str, order: list[str] | None) -> Column:
    if _holds_numbers(series):
        return NumberColumn(name, (series.cast(nw.Float64) if series.null_count() else series).to_numpy())
    if series.dtype == nw.String and len(series) > _PROBE_ROWS and len(series.head(_PROBE_ROWS).unique()) < SAMPLE_ROWS:
        labels = (series := series.fill_null("")).unique().to_list()
        return Column(
            name, labels, series.replace_strict(labels, list(range(len(labels))), return_dtype=nw.Int64).to_numpy()
        )
    values = list(map(str, series.to_list())) if series.dtype.is_nested() else series.to_list()
    distinct: dict[Any, int] = defaultdict(numbers_from().__next__)
    present = ~series.is_null().to_numpy()
    codes = np.fromiter(map(distinct.__getitem__, compress(values, present)), np.int64)
    texts: dict[str, int] = defaultdict(numbers_from().__next__)
    single = series.dtype == nw.Float32
    recoded = np.array([texts[cell_text(np.float32(value) if single else value)] for value in distinct], np.int64)
    result = np.full(len(values), 0 if present.all() else texts[""])
    result[present] = recoded[codes]
    return Column(name, list(texts), result, order)


def _holds_numbers(series: "nw.Series[Any]") -> bool:
    """Whether the column is long, and floats would keep all its digits even where it has gaps."""
    if len(series) <= SAMPLE_ROWS or series.dtype == nw.Float64:
        return len(series) > SAMPLE_ROWS
    return series.dtype.is_integer() and not (series.null_count() and (series.abs() > LARGEST_COUNT).any())


@contextmanager
def _engine_faults(origin: Origin) -> Iterator[None]:
    """A lazy frame's query and a damaged file fail only here, with whatever their engine raises."""
    try:
        yield
    except (HypolangError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as fault:  # A panic in polars is no `Exception`.
        reason = str(fault).strip().partition("\n")[0][:300]
        raise origin.error("unreadable-data", f"it could not be read ({type(fault).__name__}: {reason})") from fault
