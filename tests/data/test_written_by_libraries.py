"""Files that pandas, openpyxl and pyreadstat write, from one made-up table."""

import datetime
import itertools
import sys

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from data.reading import ask, cells, notes, refusal, warnings

from hypolang.data.read import read_table
from hypolang.data.sources import packages
from hypolang.data.starter.first_spec import starter_spec
from hypolang.levels import Levels

KEYS = list(itertools.product(["placebo", "low dose", "high"], ["north", "south"], ["worse", "better"]))
CELLS = dict(zip(KEYS, [9, 3, 7, 2, 6, 5, 4, 8, 1, 10, 3, 12], strict=True))
LONG = pd.DataFrame([(*cell, count) for cell, count in CELLS.items()], columns=["arm", "site", "outcome", "count"])
ROWS = LONG.loc[LONG.index.repeat(LONG["count"])].drop(columns="count").reset_index(drop=True)
THREE, TWO = ask("arm site outcome", "arm site"), ask("arm outcome", "arm")
BY_ARM = LONG.groupby(["arm", "outcome"])["count"].sum().to_dict()

SHAPES = {
    "two down": lambda: pd.crosstab([ROWS.arm, ROWS.site], ROWS.outcome),
    "two across": lambda: pd.crosstab(ROWS.arm, [ROWS.site, ROWS.outcome]),
    "two across with margins": lambda: pd.crosstab(ROWS.arm, [ROWS.site, ROWS.outcome], margins=True),
    "pivot with the values' name": lambda: LONG.pivot_table(["count"], ["arm", "site"], "outcome"),
    "pivot, two across": lambda: LONG.pivot_table(["count"], "arm", ["site", "outcome"]),
    "unsorted index": lambda: LONG.sample(frac=1, random_state=3).set_index(["arm", "site", "outcome"]),
    "cells": lambda: LONG,
    "subjects": lambda: ROWS,
}
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "csv.gz": lambda frame, path: frame.to_csv(path),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "ods": lambda frame, path: frame.to_excel(path),
    "txt": lambda frame, path: path.write_text(frame.to_string(sparsify=frame.index.is_monotonic_increasing)),
}


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("shape", SHAPES)
def test_what_pandas_writes(tmp_path, shape, suffix):
    WRITERS[suffix](SHAPES[shape](), path := tmp_path / f"table.{suffix}")
    table = read_table(path, ask("arm site outcome", "arm site", outcome="worse better"))
    assert (cells(table), warnings(table)) == (CELLS, [])
    if suffix in ("csv", "txt"):
        assert cells(read_table(path, ask("arm outcome", "arm", outcome="worse better"))) == BY_ARM
        assert "70 observations" in " ".join(starter_spec(path).text.replace("#", "").split())


@pytest.mark.parametrize(
    "text",
    [
        ",north,,south,\narm,worse,better,worse,better\nplacebo,9,3,7,2\nlow dose,6,5,4,8\nhigh,1,10,3,12\n",
        "Table 1\n,,site,,,,Total\n,,north,,south,,\n,,outcome,,outcome,,\n,,worse,better,worse,better,\n"
        ",,Count,Count,Count,Count,Count\narm,placebo,9,3,7,2,21\n,low dose,6,5,4,8,23\n,high,1,10,3,12,26\n",
        "arm * outcome * site Crosstabulation\nsite,,,,outcome,,Total\n,,,,worse,better,\n"
        "north,arm,placebo,Count,9,3,12\n,,,% within arm,75.0%,25.0%,100.0%\n,,low dose,Count,6,5,11\n"
        ",,,% within arm,54.5%,45.5%,100.0%\n,,high,Count,1,10,11\n,,,% within arm,9.1%,90.9%,100.0%\n"
        ",Total,,Count,16,18,34\n,,,% within arm,47.1%,52.9%,100.0%\n"
        "south,arm,placebo,Count,7,2,9\n,,,% within arm,77.8%,22.2%,100.0%\n,,low dose,Count,4,8,12\n"
        ",,,% within arm,33.3%,66.7%,100.0%\n,,high,Count,3,12,15\n,,,% within arm,20.0%,80.0%,100.0%\n",
        "arm,site,worse,,better,\n,,n,%,n,%\nplacebo,north,9,75,3,25\n,south,7,78,2,22\nlow dose,north,6,55,5,45\n"
        ",south,4,33,8,67\nhigh,north,1,9,10,91\n,south,3,20,12,80\n",
        "# Results\n\n| **arm** | site | worse | better |\n|:-|-|-:|-:|\n| placebo | north | 9 (75%) | 3 (25%) |\n"
        "| | south | 7 (77.8) | 2 (22.2) |\n| low dose | north | 6 | 5 |\n| | south | 4 | 8 |\n"
        "| high | north | 1 | 10 |\n| | south | 3 | 12 |\n\nAll, as it says, made up.\n",
    ],
    ids=["unnamed levels", "custom table", "layered crosstab", "n and %", "Markdown"],
)
def test_what_spss_and_papers_print(read, text):
    table = read(text, ask("arm site outcome", "arm site", site="north south", outcome="worse better"))
    assert (cells(table), warnings(table)) == (CELLS, [])


def sheet_with(path, rows, *merged, other=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for area in merged:
        book.active.merge_cells(area)
    if other:
        book.create_sheet("Workings")["A1"] = other
        book["Workings"]["A1"].data_type = "e"
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_an_error_value_is_missing_here_and_harmless_elsewhere(tmp_path):
    rows = [["arm", "outcome", "n"], ["a", "no", 1], ["#N/A", "yes", 20], ["b", "no", 3], ["b", "yes", 5]]
    table = read_table(sheet_with(tmp_path, rows, other="#SPILL!"), TWO)
    assert (table.counts.tolist(), table.reading.rows_dropped) == ([1, 3, 5], 1)


def test_a_merged_count_is_not_counted_twice(tmp_path):
    rows = [["arm", "outcome", "n"], ["a", "no", 4], ["a", "yes", None], ["b", "no", 3]]
    assert "row 3" in refusal("bad-count", read_table, sheet_with(tmp_path, rows, "C2:C3"), TWO)


CODED = pd.DataFrame({"arm": [3.0, 1, 2, 1, 3, 1], "pain": [2.0, 1, 9, 2, 1, None]})
VALUE_LABELS = {"arm": {1: "placebo", 2: "low", 3: "high"}, "pain": {1: "worse", 2: "better", 9: "refused"}}


def spss(path, **options):
    pyreadstat.write_sav(CODED, path, variable_value_labels=VALUE_LABELS, missing_ranges={"pain": [9]}, **options)


def stata(path):
    frame = CODED.assign(pain=pd.Series([2, 1, "a", 2, 1, None], dtype=object))
    labels = {**VALUE_LABELS, "pain": {1: "worse", 2: "better", "a": "refused"}}
    pyreadstat.write_dta(frame, path, variable_value_labels=labels, missing_user_values={"pain": ["a"]})


@pytest.mark.parametrize("write", [spss, lambda path: spss(path, compress=True), stata])
def test_value_labels_their_order_and_declared_missing_values(tmp_path, write):
    write(path := tmp_path / "coded")
    table = read_table(path, ask("arm pain"))
    assert table.levels == {"arm": Levels(("placebo", "low", "high")), "pain": Levels(("worse", "better"))}
    assert (table.to_array().tolist(), table.reading.rows_dropped) == ([[1, 1], [0, 0], [1, 1]], 2)
    assert "`refused`" in notes(table)
    assert read_table(path, ask("arm", arm="3 2 1")).counts.tolist() == [2, 1, 3]
    assert read_table(path, ask("pain", pain="worse better refused")).counts.tolist() == [2, 2, 1]
    assert cells(read_table(path, ask("arm", options={"missing": ("3", "low")}))) == {("placebo",): 3}
    assert "{placebo, low, high}" in starter_spec(path).text


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
        lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=8),
        lambda frame, path: frame.to_stata(path, version=114),
        lambda frame, path: frame.astype({"arm": "category"}).to_stata(path, version=118),
        pyreadstat.write_sav,
    ],
)
def test_cells_and_subjects_in_each_package(tmp_path, write):
    for frame in (LONG, ROWS):
        write(frame, path := tmp_path / "table")
        assert cells(read_table(path, THREE)) == CELLS
    path.write_bytes(path.read_bytes()[:150])
    refusal("unreadable-data", read_table, path, THREE)


def test_only_the_columns_in_use_are_read_from_a_large_file(tmp_path, monkeypatch):
    monkeypatch.setattr(packages, "_FIRST_VALUES", 30)
    pyreadstat.write_sav(ROWS.assign(day=datetime.date(2020, 1, 2)), tmp_path / "t.sav")
    assert cells(read_table(tmp_path / "t.sav", THREE)) == CELLS
    assert cells(read_table(tmp_path / "t.sav", ask("day"))) == {("2020-01-02",): 70}


def test_the_extra_is_named_where_it_is_not_installed(tmp_path, monkeypatch):
    spss(tmp_path / "coded.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "hypolang[formats]" in refusal("unsupported-data", read_table, tmp_path / "coded.sav", TWO)
