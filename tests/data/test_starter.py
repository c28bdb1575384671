from pathlib import Path

import pandas as pd
import pytest
from data.reading import CELLS, LONG, SUBJECTS, WIDE, cells, refusal

from hypolang.data.starter.first_spec import starter_spec
from hypolang.semantics.checker import check_file
from hypolang.study import read_spec_table
from hypolang.syntax.parser import parse_file
from hypolang.syntax.source import make_source


def table_of(text, data=None):
    """The table that a spec reads, which must have one hypothesis and nothing to warn of."""
    spec = check_file(parse_file(make_source("starter", str(text))))
    assert (len(spec.analyses), spec.warnings, spec.method) == (1, (), "ml")
    return read_spec_table(spec, Path(), data)


@pytest.fixture
def start(tmp_path):
    def start(content):
        (tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return starter_spec(tmp_path / "table.csv").text

    return start


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        LONG.replace("count", "patients"),
        LONG + "Total,,1337\n",
        "Trial 7\n\n" + LONG.replace(",", ";"),
        "arm,cured,COUNT,PERCENT\n" + "".join(f"{a},{c},{n},{n / 13.37}\n" for (a, c), n in CELLS.items()),
        "arm,cured,n\nA,no,12\n,yes,5\nB,no,7\n,yes,1300\nC,no,4\n,yes,9\n",
        SUBJECTS,
        "id,arm,cured,age\n" + "".join(f"{n},{row},{n % 61}\n" for n, row in enumerate(SUBJECTS.split()[1:])),
        WIDE,
        WIDE.removeprefix("arm"),
        WIDE.replace("arm", "arm\\cured"),
        "arm,no,yes,Total\nA,12,5,17\nB,7,1300,1307\nC,4,9,13\nTotal,23,1314,1337\n",
        "arm,no,yes,n\nA,12,5,17\nB,7,1300,1307\nC,4,9,13\n",
    ],
    ids=range(13),
)
def test_the_starter_reads_every_layout(start, content):
    assert cells(table_of(start(content))) == CELLS


def test_what_it_writes(start):
    lines = start("site,cured,Freq\n" + "".join(f"{s},{c},3\n" for s in "312" for c in ("no", "yes"))).splitlines()
    assert "factor   i = site {1..3}" in lines
    assert "response j = cured {no, yes}" in lines
    assert any(line.endswith('table.csv" count Freq') for line in lines)
    assert lines[-1] == "homogeneity: p_ij = mu_j"


def test_numeric_labels_beside_wide_counts(start):
    table = table_of(start("arm,site,no,yes\nA,1,1,2\nA,2,3,4\nB,1,5,6\nB,2,7,8\n"))
    assert table.to_array().tolist() == [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]


def test_labels_stay_text(start):
    labels = [
        "a\nH: p_i = 1",
        "b # c",
        "d; e",
        'say "f"',
        "first",
        "1st",
        "-1",
        "g}",
        "x²",
        "“h”",
        "None",
        "1..2",
        "i'",
    ]
    frame = pd.DataFrame({'"odd"\nname; #': labels, "count": range(1, len(labels) + 1), "x\nH: p_i = 1": "k"})
    assert table_of(start(frame.to_csv(index=False))).counts.tolist() == list(range(1, len(labels) + 1))


def test_the_sheet_is_named(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"arm": ["A", "B"], "n": [1, 2]}).to_excel(writer, sheet_name="Old", index=False)
        pd.DataFrame({"arm": ["A", "B"], "n": [3, 4]}).to_excel(writer, sheet_name='New "1"', index=False)
    assert table_of(starter_spec(path)).counts.tolist() == [1, 2]
    assert table_of(starter_spec(path, 'New "1"')).counts.tolist() == [3, 4]


def test_faults_are_not_guessed_away(start):
    refusal("bad-count", start, LONG.replace("1300", "-1"))
    refusal("total-mismatch", start, WIDE + "Total,23,1\n")
    refusal("no-variables", start, "id,age\n" + "".join(f"{n},{n * 1.5}\n" for n in range(99)))


def test_the_whole_of_a_sorted_file_is_looked_at(start, monkeypatch):
    monkeypatch.setattr("hypolang.data.rows._EVIDENCE_ROWS", 200)
    rows = [f"{arm},{cured}\n" for arm in "AB" for cured in ("no", "yes") for _ in range(250)]
    assert table_of(start("arm,cured\n" + "".join(rows))).counts.tolist() == [250] * 4


@pytest.mark.parametrize(
    "content",
    [
        "patients,arm,cured\n" + "".join(f"{n},{a},{c}\n" for (a, c), n in CELLS.items()),
        "rownames,arm,cured,Freq\n" + "".join(f"r{n},{a},{c},{n}\n" for (a, c), n in CELLS.items()),
        ",arm,cured,y\n" + "".join(f"{k},{a},{c},{n}\n" for k, ((a, c), n) in enumerate(CELLS.items())),
        "arm,cured,y,share\n" + "".join(f"{a},{c},{n},{n / 1337}\n" for (a, c), n in CELLS.items()),
        "arm,cured,weight\n" + "".join(f"{row},{50 + n % 47}\n" for n, row in enumerate(SUBJECTS.split()[1:])),
    ],
    ids=["counts first", "row names", "row numbers", "a share", "body weight"],
)
def test_the_count_column_is_found_by_the_shape_of_the_table(start, content):
    assert cells(table_of(start(content))) == CELLS


def test_events_and_trials_are_recognised(start):
    text = start("dose,dead,n\n1,2,10\n2,5,10\n4,9,12\n")
    assert table_of(text).to_array().tolist() == [[2, 8], [5, 5], [9, 3]]


def test_events_and_trials_before_the_labels(start):
    text = start("y,n,size,age\n17,24,L,old\n9,29,S,old\n1,12,L,young\n0,4,S,young\n")
    assert table_of(text).to_array().tolist() == [[[17, 7], [1, 11]], [[9, 20], [0, 4]]]


@pytest.mark.parametrize(("header", "doubts"), [("months,accidents", ["ambiguous-layout"]), ("no,yes", [])])
def test_a_column_always_above_the_other_may_be_an_exposure(start, header, doubts):
    text = start(f"ship,{header}\n" + "".join(f"s{n},{100 + 37 * n},{n % 4}\n" for n in range(10)))
    assert [each.code for each in table_of(text).reading.warnings] == doubts


def test_a_doubt_about_the_counts_is_left_open(start):
    text = start("count,spray\n" + "".join(f"{n * 7 % 23},{'ABC'[n % 3]}\n" for n in range(36)))
    assert [each.code for each in table_of(text).reading.warnings] == ["ambiguous-count"]


def test_no_control_character_is_printed(start):
    text = start("arm,x\x1b[2J,cured,n\na\x1b[31m,1,no,1\nb\x07,2,yes,5\nb\x07,1,no,3\n")
    assert all(line.isprintable() for line in text.split("\n"))
    assert table_of(text).counts.sum() == 9


def test_a_doubt_about_levels_is_left_open(start):
    assert [each.code for each in table_of(start("x\n1\n2\n1\n-9\n2\n")).reading.warnings] == ["doubtful-label"]


def test_a_starter_for_a_data_frame():
    long = pd.DataFrame([(*cell, n) for cell, n in CELLS.items()], columns=["arm", "cured", "patients"])
    for frame in (long, long.pivot(index="arm", columns="cured", values="patients")):
        assert cells(table_of(starter_spec(frame), frame)) == CELLS


@pytest.mark.parametrize(
    ("content", "total"),
    [
        ("arm,cured,weight\n" + "A,no,31\nA,yes,19\nB,no,18\nB,yes,33\n" * 2, 202),
        ("id,arm,cured,y\nr1,A,no,31\nr2,A,yes,19\nr3,B,no,18\nr4,B,yes,33\n", 101),
        ("arm,cured,value\nA,no,31.5\nA,yes,19.5\nB,no,18\nB,yes,33\n", 102),
        ("arm,cured,y\nA,no,10\nA,yes,5\nB,no,5\nB,yes,10\n", 30),
    ],
    ids=["listed twice", "numbered", "fractional", "symmetric"],
)
def test_a_table_of_cells_is_not_taken_for_subjects(start, content, total):
    table = table_of(start(content))
    assert ([variable.column for variable in table.variables], table.counts.sum()) == (["arm", "cured"], total)


def test_a_column_that_may_hold_counts_is_left_to_the_warning(start):
    text = start(
        "arm,cured,y\n" + "".join(f"{'AB'[n % 2]},{'no' if n % 5 else 'yes'},{n * n + 2}\n" for n in range(19))
    )
    assert [each.code for each in table_of(text).reading.warnings] == ["unused-counts"]
