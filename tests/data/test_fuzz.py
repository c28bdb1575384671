"""Any bytes give a table or a diagnostic, and the same one whichever reader takes them."""

from contextlib import suppress

import polars as pl
import xlwt
from data.reading import LONG, WIDE, ask, outcome
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hypolang.data.request import ScoreColumn
from hypolang.data.starter.first_spec import starter_spec
from hypolang.diagnostics import HypolangError

seeded = settings(
    max_examples=150, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
WORDS = [
    *("arm", "cured", "count", "n", "A", "a", "B", "no", "yes", "Total", "All", "A Total", "NA", "None", "", "", " "),
    *("0", "1", "2", "3", "1.0", "-1", "1.234", '"1,234"', "1e999", "é", '"', '"x\ny"', "arm\\cured", "#", "\r", "²"),
]
requests = st.sampled_from(
    [
        ask(),
        ask("arm"),
        ask(cured="no yes"),
        ask("cured", cured="no yes"),
        ask(factors="arm", arm="A B", cured="1 2"),
        ask(like={"cured": "arm"}, options={"one_row_each": True}),
        ask("arm", options={"score_columns": (ScoreColumn("x", "cured", ("arm",), None),)}),
    ]
)


@st.composite
def tables(draw):
    header = draw(st.sampled_from(["arm,cured,count", "arm,no,yes", ",no,yes", "arm,cured,x", "x,arm,n", "A,1,2", ""]))
    word = st.sampled_from(WORDS)
    likely = st.tuples(word, word, st.sampled_from(["0", "1", "2", "3", ""]))
    rows = draw(st.lists(likely | likely | st.lists(word, max_size=4), max_size=7))
    return "\n".join([header, *map(",".join, rows)]).replace(",", draw(st.sampled_from(",,,;\t "))).encode()


@st.composite
def damaged(draw, content):
    start = draw(st.integers(0, len(content)))
    return content[:start] + draw(st.binary(max_size=4)) + content[start + draw(st.integers(0, 4)) :]


texts = tables() | damaged(LONG.encode()) | damaged(WIDE.encode("utf-16")) | st.binary(max_size=60)


@seeded
@given(tables(), requests)
def test_both_readers_agree(read, content, request_):
    with suppress(HypolangError):
        table = read(content, request_)
        assert (table.counts > 0).all()


@seeded
@given(texts, requests)
def test_any_bytes(tmp_path, content, request_):
    (tmp_path / "any.csv").write_bytes(content)
    outcome(tmp_path / "any.csv", request_)
    with suppress(HypolangError):
        starter_spec(tmp_path / "any.csv")


@settings(seeded, max_examples=50)
@given(st.data())
def test_damaged_parquet(tmp_path, data):
    path = tmp_path / "any.parquet"
    pl.read_csv(LONG.encode()).write_parquet(path)
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    outcome(path, ask())


@settings(seeded, max_examples=12)
@given(st.data())
def test_damaged_workbook(tmp_path, data):
    book, path = xlwt.Workbook(), tmp_path / "any.xls"
    book.add_sheet("Data").write(0, 0, "arm")
    book.save(path)
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    outcome(path, ask())
