"""Large text files, counted by polars without holding their rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from hypolang import limits
from hypolang.data.numerals import BLANKS, LARGEST_COUNT, may_mark_thousands
from hypolang.data.origin import Origin
from hypolang.data.quantities import may_hide_code
from hypolang.data.rows import SAMPLE_ROWS, Column, Rows, column_of, refuse_identifiers
from hypolang.data.sources.heading import reach
from hypolang.data.sources.number_columns import NumberColumn
from hypolang.data.sources.text.delimited import Dialect, split_rows
from hypolang.data.sources.text.regularity import is_regular
from hypolang.data.sources.text_rows import LONGEST_FOOTER, SOURCE_NOTE, without_footer
from hypolang.data.words import MENTIONS_SUMMARY, trimmed
from hypolang.diagnostics import HypolangError
from hypolang.records import value_record

MERGE_FROM_BYTES = 32 * 2**20
"""Below this, merging rows that are alike costs more than it saves."""
_GLIMPSE_BYTES = 2**16
_PROBE_ROWS = 2000
_TAIL_LINES = 5 * LONGEST_FOOTER
_MOST_COPIED_BYTES = 2**30
_EXTREMES = ["least", "greatest"]
_NOT_BLANK = pl.any_horizontal(pl.exclude("row").str.contains(r"\S"))


class IrregularTextError(Exception):
    """The file has something that only the `csv` module reads by the rules."""


@value_record
class LargeText:
    header: Sequence[str]
    frame: pl.LazyFrame
    """Columns of text named by their positions, and `row`."""
    with_integers: pl.LazyFrame
    """This is `frame` with integers, which group faster, in the columns that start with integers."""
    worth_merging: bool
    has_decimal_points: bool
    """Whether `1.234` can be taken for a little over 1 without a look at the other values."""
    measured: Sequence[int] = ()
    """The columns of covariates, which are read as numbers if all their values are plain ones."""
    added: Sequence[int] = ()

    def adding_up(self, positions: Sequence[int]) -> "LargeText":
        return replace(self, added=positions) if self._kind_of_numbers(positions) else self

    def _kind_of_numbers(self, positions: Sequence[int]) -> type[pl.DataType] | None:
        """Returns the type in which the first rows leave no value in doubt, as `1.234` would be among whole numbers."""
        first = self.frame.select(map(str, positions)).head(max(SAMPLE_ROWS, _PROBE_ROWS // len(positions)))
        texts = [text for row in _collect(first).rows() for text in row if text and text not in BLANKS]
        if not any("." in text for text in texts):
            return pl.Int64
        is_doubtful = may_mark_thousands(texts) and any(map(str.isdecimal, texts))
        return pl.Float64 if self.has_decimal_points and not is_doubtful else None

    def sample(self, size: int = SAMPLE_ROWS) -> Rows:
        # Behind a filter, polars reads far past the rows that are asked for.
        found = _collect(self.frame.head(size)).filter(_NOT_BLANK)
        if len(found) < size:
            found = _collect(self.frame.filter(_NOT_BLANK).head(size))
        texts = found.drop("row").fill_null("").to_dict(as_series=False).values()
        columns = {p: column_of(name, own) for p, (name, own) in enumerate(zip(self.header, texts, strict=True))}
        return Rows(columns, np.ones(len(found), np.int64), found["row"].to_numpy())

    def fetch(
        self, positions: Sequence[int], count: int | None = None, merge: bool = True, measure: int | None = None
    ) -> Rows:
        measured = [position for position in self.measured if position in positions]
        if measured:
            first = _collect(self.frame.select(map(str, measured)).head(_PROBE_ROWS))
            merge = merge and first.n_unique() < len(first)
        merge = merge and self.worth_merging
        summed = [measure] if merge and measure is not None else []
        groups = filter(None, (self.added, summed, *([position] for position in measured)))
        kinds = {position: kind for group in groups if (kind := self._kind_of_numbers(group)) for position in group}
        # Each attempt takes less for granted, and the last reads every value as text.
        for frame in [self.with_integers, self.frame] if self.worth_merging else [self.frame] * bool(kinds):
            with suppress(IrregularTextError):
                rows = self._fetched(frame, positions, count, merge, measure, kinds)
                break
        else:
            rows = self._fetched(self.frame, positions, count, merge, measure, kinds := {})
        # Telling an empty row from one with missing values takes every column, so it is done only on suspicion.
        if np.all([column.blank() for column in rows.columns.values()], axis=0).any():
            return self._fetched(self.frame.filter(_NOT_BLANK), positions, count, merge, measure, kinds)
        return rows

    def _fetched(
        self,
        frame: pl.LazyFrame,
        positions: Sequence[int],
        count: int | None,
        merge: bool,
        measure: int | None,
        kinds: Mapping[int, type[pl.DataType]],
    ) -> Rows:
        """Reads the columns of `kinds` as numbers, and adds up those that it may, unless a sum would hide a code."""
        schema, added = frame.collect_schema(), [str(position) for position in self.added if position in kinds]
        typed = frame.with_columns(_numbers(str(p), kind) for p, kind in kinds.items() if schema[str(p)] == pl.String)
        kept = [position for position in positions if str(position) not in added]
        names, marked = list(map(str, kept)), _with_extremes(typed, added)
        if merge:
            found = _collect(_merged(marked, names, measure if measure in kinds else None, added))
        else:
            found = _collect(marked.select(*names, "row", *added, *(_EXTREMES if added else ()), repeats=1))
        if _hides_code(found, ["greatest x"], typed, [str(measure)]) or _hides_code(found, _EXTREMES, typed, added):
            return self._fetched(frame, positions, count, merge, measure, {})
        measured = [position for position in (*self.measured, measure) if position is not None and position in kinds]
        if len(found) > limits.LEVELS.most:
            labels = [str(p) for p in kept if p not in (count, measure, *self.measured, *self.added)]
            refuse_identifiers(max((found[name].n_unique() for name in labels), default=0))
        rows = self._rows(found, [position for position in kept if position not in measured], added)
        numbers = {p: NumberColumn(self.header[p], found[str(p)].to_numpy()) for p in measured}
        return replace(rows, columns={p: numbers.get(p) or rows.columns[p] for p in kept})

    def mentioning_summaries(self, positions: Sequence[int]) -> list[int]:
        if not positions:
            return []
        found = _collect(self.frame.select(pl.col(list(map(str, positions))).str.contains(MENTIONS_SUMMARY).any()))
        return [position for position in positions if found[str(position)].item()]

    def _rows(self, frame: pl.DataFrame, positions: Sequence[int], added: Sequence[str]) -> Rows:
        limits.CELLS.check(len(frame))
        values = frame.select(pl.col(list(map(str, positions))).cast(pl.String).fill_null(""))
        texts = values.select(pl.all().unique().implode()).row(0, named=True) if positions else {}
        codes = values.select(pl.col(name).cast(pl.Enum(texts[name])).to_physical().cast(pl.Int32) for name in texts)
        columns = {p: Column(self.header[p], texts[str(p)], codes[str(p)].to_numpy()) for p in positions}
        moments = frame.select("x", nx="x", nxx="xx").to_numpy() if "x" in frame.columns else None
        sums = frame.select(added).to_numpy() if added else None
        return Rows(columns, frame["repeats"].cast(pl.Int64).to_numpy(), frame["row"].to_numpy(), None, moments, sums)


def _numbers(name: str, kind: type[pl.DataType]) -> pl.Expr:
    """Reads a column as numbers with gaps. Any other text fails the query."""
    text = pl.col(name)
    return pl.when(text.is_in(sorted(BLANKS)).not_()).then(text).cast(kind).cast(pl.Float64)


def _with_extremes(frame: pl.LazyFrame, added: Sequence[str]) -> pl.LazyFrame:
    """Makes a missing number infinite, which no sum can hide, and gives each row's extremes."""
    if not added:
        return frame
    frame = frame.with_columns(pl.col(added).cast(pl.Float64).fill_nan(None).fill_null(np.inf))
    return frame.with_columns(least=pl.min_horizontal(added), greatest=pl.max_horizontal(added))


def _hides_code(found: pl.DataFrame, extremes: Sequence[str], frame: pl.LazyFrame, summed: Sequence[str]) -> bool:
    if extremes[0] not in found.columns or not len(found):
        return False
    values, first = found.select(extremes).to_numpy(), frame.select(summed).head(_PROBE_ROWS)
    return may_hide_code(
        np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)]), lambda: _collect(first).to_numpy()
    )


def _merged(frame: pl.LazyFrame, names: Sequence[str], measure: int | None, added: Sequence[str]) -> pl.LazyFrame:
    sums = [pl.col("row").min(), pl.len().alias("repeats")]
    if added:
        frame, names = frame.with_columns(has_gap=pl.col("greatest") == np.inf), [*names, "has_gap"]
        sums += [pl.col(added).sum(), pl.col("least").min(), pl.col("greatest").max()]
    if measure is None:
        return frame.group_by(names).agg(sums).sort("row")
    x = pl.col("x")
    is_good = (x > 0) & (x <= LARGEST_COUNT)
    frame = frame.with_columns(x=pl.col(str(measure)).cast(pl.Float64)).with_columns(
        pl.when(is_good).then(1.0).otherwise(x).alias(str(measure)),
        x=pl.when(is_good).then(x).otherwise(np.nan),
    )
    return frame.group_by(names).agg(*sums, x.sum(), x.max().alias("greatest x"), xx=(x * x).sum()).sort("row")


@contextmanager
def scanning(
    source: Path | bytes, size: int, dialect: Dialect, origin: Origin, covariates: Collection[str] = ()
) -> Iterator[LargeText]:
    """Lends the rows of UTF-8 text. If they are unsafe, raises `IrregularTextError`, at the latest on leaving."""
    names, separator = dialect.heading.names, dialect.separator
    if separator == " " or not separator.isascii() or dialect.heading.stack:
        raise IrregularTextError
    with _opened(source) as file:
        if _may_end_in_notes(file, size, separator.encode(), reach(names) == 1):
            source = _before_notes(file, size, dialect, origin)
    with _opened(source) as file, ThreadPoolExecutor(1) as pool:
        skipped = _skip_heading(file, dialect.heading.rows)
        whole = _whole_columns(file, separator.encode(), len(names))
        regular = pool.submit(is_regular, file, separator.encode(), len(names))

        def scan(integers: Sequence[int]) -> pl.LazyFrame:
            schema = {str(position): pl.Int64 if position in integers else pl.String for position in range(len(names))}
            frame = pl.scan_csv(
                source, has_header=False, separator=separator, skip_lines=skipped, schema=schema, glob=False
            )
            return frame.with_row_index("row", skipped + 1)

        try:
            measured = [position for position, name in enumerate(names) if name in covariates]
            whole = [position for position in whole if position not in measured]
            has_points = origin.decimal == "." if origin.decimal else separator != ";"
            yield LargeText(names, scan(()), scan(whole), size >= MERGE_FROM_BYTES, has_points, measured)
        except HypolangError:
            if regular.result():
                raise
        if not regular.result():
            raise IrregularTextError


def _opened(source: Path | bytes) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def _before_notes(file: BinaryIO, size: int, dialect: Dialect, origin: Origin) -> bytes:
    """Cuts off the closing notes, found in the last lines by the rule for small files."""
    file.seek(max(size - _GLIMPSE_BYTES, 0))
    lines = file.read().splitlines(keepends=True)[1:][-_TAIL_LINES:]
    try:
        rows = [next(split_rows(line.decode(), dialect.separator, strict=True), []) for line in lines]
    except (UnicodeDecodeError, csv.Error):
        raise IrregularTextError from None
    filled = [(number, row) for number, row in enumerate(rows) if trimmed("".join(row))]
    kept = len(list(without_footer(filled, replace(dialect.heading, rows=0), origin)))
    if not LONGEST_FOOTER < kept < len(filled) or size > _MOST_COPIED_BYTES:
        raise IrregularTextError
    file.seek(0)
    text = file.read(size - sum(map(len, lines[filled[kept - 1][0] + 1 :])))
    if filled[kept][1][0].encode() in text:
        raise IrregularTextError  # It may be a label after all.
    return text


def _whole_columns(file: BinaryIO, separator: bytes, width: int) -> list[int]:
    """The columns that hold only digits in the next rows."""
    start = file.read(_GLIMPSE_BYTES)
    file.seek(-len(start), io.SEEK_CUR)
    rows = [row for line in start.splitlines()[:-1] if len(row := line.split(separator)) == width]
    return [position for position, texts in enumerate(zip(*rows, strict=True)) if b"".join(texts).isdigit()]


def _may_end_in_notes(file: BinaryIO, size: int, separator: bytes, is_one_column: bool) -> bool:
    """Whether the last row looks like a note or, in a single column, whether an empty row is near the end."""
    file.seek(max(size - _GLIMPSE_BYTES, 0))
    padding = separator + b'"\r\n\t '
    lines = file.read().rstrip(padding).split(b"\n")
    file.seek(0)
    if is_one_column:
        return not all(line.strip(padding) for line in lines[-LONGEST_FOOTER - 1 :])
    if SOURCE_NOTE.match(lines[-1].lstrip(b'"').decode(errors="replace")):
        return True
    return separator not in re.sub(rb'^"(?:[^"]|"")*(?:"|$)', b"", lines[-1])


def _skip_heading(file: BinaryIO, rows: int) -> int:
    """Moves to the first row of data, and gives the number of lines before it."""
    for _ in range(rows):
        line = file.readline()
        if line.count(b'"') % 2 or b"\r" in line.removesuffix(b"\r\n"):
            raise IrregularTextError
    while (line := file.readline()) in (b"\n", b"\r\n"):
        rows += 1
    if not line:
        raise IrregularTextError  # With nothing to read, older polars goes back to the header.
    file.seek(-len(line), io.SEEK_CUR)
    return rows


def _collect(frame: pl.LazyFrame) -> pl.DataFrame:
    try:
        return frame.collect(engine="streaming")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise IrregularTextError from None
