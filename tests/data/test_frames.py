from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from data.reading import CELLS, ask, cells, refusal, warnings

from hypolang.data.read import read_table
from hypolang.data.sources.dataframes import open_frame
from hypolang.levels import Levels

LONG = pd.DataFrame([(*cell, count) for cell, count in CELLS.items()], columns=["arm", "cured", "count"])
SUBJECTS = LONG.loc[LONG.index.repeat(LONG["count"]), ["arm", "cured"]].sample(frac=1, random_state=1)
NUMBERED = SUBJECTS.reset_index(drop=True)


def parquet(frame, folder):
    frame.to_parquet(folder / "table [1].parquet", index=False)
    return folder / "table [1].parquet"


ENGINES = {
    "pandas": lambda frame, _: frame,
    "polars": lambda frame, _: pl.from_pandas(frame),
    "lazy polars": lambda frame, _: pl.from_pandas(frame).lazy(),
    "Arrow": lambda frame, _: pa.Table.from_pandas(frame, preserve_index=False),
    "DuckDB": lambda frame, _: duckdb.from_df(frame),
    "Dask": lambda frame, _: dd.from_pandas(frame.reset_index(drop=True), npartitions=3),
    "Parquet": parquet,
}


@pytest.fixture(params=ENGINES)
def held(request, tmp_path):
    """Puts a pandas frame in each engine in turn."""
    return lambda frame: ENGINES[request.param](frame, tmp_path)


def test_every_layout_in_every_engine(held):
    wide = pd.DataFrame({"Arm": ["A", "B", "C", "Total"], "yes": [5, 1300, 9, 1314], "no": [12, 7, 4, 23]})
    for frame in (LONG, SUBJECTS, wide, LONG.astype(str), LONG.astype({"arm": "category"})):
        assert cells(read_table(held(frame), ask(cured="no yes"))) == CELLS


def test_missing_values_and_typed_labels(held):
    frame = pd.DataFrame(
        {"dose": [1.0, 1.125, np.nan, 1.0, 10.0], "ok": [True, False, True, True, True], "arm": [*"AAAA", None]}
    )
    table = read_table(held(frame), ask("dose ok arm"))
    assert cells(table) == {("1", "true", "A"): 2, ("1.125", "false", "A"): 1}
    assert table.reading.rows_dropped == 2


def test_no_sum_hides_a_faulty_count(held):
    def frame(*counts):
        return held(pd.DataFrame({"arm": "A", "n": counts}))

    assert "`-1`" in refusal("bad-count", read_table, frame(5, -1, 2), ask("arm"))
    refusal("bad-count", read_table, frame(5, np.inf, 2), ask("arm"))
    table = read_table(frame(0.5, 1.5, np.nan, 3), ask("arm", options={"count": "n"}))
    assert (table.counts.tolist(), warnings(table)) == ([5], ["fractional-counts", "missing-count"])


def test_unused_columns(held):
    refusal("ambiguous-count", read_table, held(LONG.rename(columns={"count": "k"})), ask())
    totals = pd.concat([LONG, pd.DataFrame({"arm": "Total", "cured": ["no", "yes"], "count": [23, 1314]})])
    assert cells(read_table(held(totals), ask("cured"))) == {("no",): 23, ("yes",): 1314}
    refusal("no-observations", read_table, held(LONG[:0]), ask("cured"))


def test_only_the_table_comes_back():
    relation = duckdb.sql("select range % 2 as arm, range as n from range(100000)")
    assert len(open_frame(relation, ask("arm")).fetch([0, 1], count=1)) == 2
    table = read_table(relation, ask("arm", options={"count": "n"}))
    assert table.counts.tolist() == [sum(range(0, 100000, 2)), sum(range(1, 100000, 2))]


@pytest.mark.parametrize(
    ("engine", "labels"), [("pandas", "zam"), ("lazy polars", "zam"), ("DuckDB", "amz"), ("Dask", "amz")]
)
def test_order_of_appearance_or_else_alphabetical(engine, labels):
    frame = ENGINES[engine](pd.DataFrame({"arm": pd.Categorical(list("zazm"))}), None)
    assert read_table(frame, ask("arm")).levels["arm"] == Levels(tuple(labels), ordered=False)


def test_ordered_categories_are_the_levels():
    order = ["low", "middle", "high"]
    frame = pd.DataFrame({"dose": pd.Categorical(["high", "low", "high"], order, ordered=True)})
    enum = pl.LazyFrame({"dose": ["high", "low", "high"]}, {"dose": pl.Enum(order)})
    for data in (frame, enum, pa.table(frame), dd.from_pandas(frame, 2), frame["dose"], frame["dose"].value_counts()):
        table = read_table(data, ask("dose"))
        assert (table.levels["dose"], table.to_array().tolist()) == (Levels(tuple(order)), [1, 0, 2])
    assert read_table(frame, ask("dose", dose="high low")).counts.tolist() == [2, 1]


@pytest.mark.parametrize(
    "shape",
    [
        lambda: pd.crosstab(NUMBERED.arm, NUMBERED.cured),
        lambda: pd.crosstab(NUMBERED.cured, NUMBERED.arm, margins=True),
        lambda: pd.crosstab(SUBJECTS.arm.to_numpy(), SUBJECTS.cured.to_numpy()),
        lambda: pd.DataFrame([[5, 12], [1300, 7], [9, 4]], list("ABC"), ["yes", "no"]),
        lambda: SUBJECTS.value_counts(),
        lambda: SUBJECTS.groupby(["cured", "arm"]).size(),
        lambda: SUBJECTS.groupby(["cured", "arm"]).arm.count(),
        lambda: LONG.set_index("arm"),
        lambda: LONG.set_index("arm", drop=False),
        lambda: LONG.convert_dtypes(dtype_backend="pyarrow"),
        lambda: LONG.assign(count=LONG["count"].map(Decimal), notes=[[1], {}, 2, "x", None, 0.5]),
    ],
)
def test_the_shapes_that_pandas_makes(shape):
    assert cells(read_table(shape(), ask(factors="arm", cured="no yes"))) == CELLS


def test_crosstabs_of_three_variables():
    frame = pd.DataFrame(np.random.default_rng(0).integers(1, 3, (50, 3)), columns=list("abc"))
    expected = np.histogramdd(frame.to_numpy(), bins=2)[0].tolist()
    for rows, columns in (([frame.a, frame.b], frame.c), (frame.b, [frame.c, frame.a])):
        for margins in (False, True):
            assert read_table(pd.crosstab(rows, columns, margins=margins), ask("a b c")).to_array().tolist() == expected


def test_awkward_pandas_columns():
    frame = pd.DataFrame({"mixed": [1, "1.0", True, None], "dose": np.float32([0.1, 0.1, 0.1, 0.1]), 7: 1})
    assert cells(read_table(frame, ask("mixed dose 7"))) == {("1", "0.1", "1"): 2, ("true", "0.1", "1"): 1}
    refusal("duplicate-column", read_table, LONG[["arm", "arm", "cured"]], ask())
    refusal("bad-count", read_table, LONG.assign(count=True), ask())
    assert "pandas DataFrame, row 4" in refusal("bad-count", read_table, LONG.replace(1300, -1), ask())


def test_what_an_engine_cannot_give():
    refusal("unsupported-data", read_table, pl.DataFrame({"arm": [[1], [2]]}), ask("arm"))
    failing = pl.LazyFrame({"arm": ["x"]}).with_columns(pl.col("arm").cast(pl.Int8))
    refusal("unreadable-data", read_table, failing, ask("arm"))


def test_a_column_of_identifiers_is_refused():
    assert "1,000,001" in refusal("too-large", read_table, pl.DataFrame({"id": np.arange(1_000_001)}), ask("id"))
