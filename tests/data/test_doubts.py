"""A reading that changes the counts is taken without a word only where no other fits. The data are made up."""

import numpy as np
import pandas as pd
import pytest
from data.reading import CELLS, LONG, WIDE, ask, cells, notes, refusal, warnings

from hypolang.data.read import read_table

RANDOM = np.random.default_rng(0)
PEOPLE = pd.DataFrame({"arm": RANDOM.choice(list("ABC"), 70), "cured": RANDOM.choice(["no", "yes"], 70)})
BY_SEX = pd.DataFrame(
    [(sex, *cell, count * times) for sex, times in (("m", 1), ("f", 2)) for cell, count in CELLS.items()],
    columns=["sex", "arm", "cured", "n"],
)


def text(frame):
    return frame.to_csv(index=False)


def test_a_measurement_is_not_taken_for_counts_by_its_name(read):
    measured = RANDOM.integers(50, 100, 70)
    covariates = {f"x{number}": RANDOM.integers(0, 2, 70) for number in range(20)}
    for columns in ({"weight": measured}, {"weight": measured, **covariates}, {"N": RANDOM.permutation(70) + 1}):
        (doubt,) = read(text(PEOPLE.assign(**columns))).reading.warnings
        assert (doubt.code, "`count none`" in doubt.hint) == ("ambiguous-count", True)
    assert warnings(read_table(PEOPLE.assign(patient=range(70), count=measured), ask())) == ["ambiguous-count"]
    assert warnings(read(text(PEOPLE.assign(count=measured)))) == ["ambiguous-count"]
    assert read(text(PEOPLE.assign(weight=measured)), ask(options={"one_row_each": True})).counts.sum() == 70
    assert warnings(read(text(PEOPLE.assign(count=measured)), ask(options={"count": "count"}))) == []


def test_cells_that_an_unused_column_divides_raise_no_doubt(read):
    for frame in (BY_SEX, BY_SEX[1:], BY_SEX.assign(id=range(12)), BY_SEX.rename(columns={"n": "weight"})):
        assert warnings(read(text(frame))) == []
    assert warnings(read(text(PEOPLE.assign(weight=1)))) == []


@pytest.mark.parametrize("name", ["Anz", "VALUE", "Number of patients"])
def test_counts_under_any_name_do_not_go_unused(read, name):
    assert warnings(read(text(BY_SEX[1:].rename(columns={"n": name})))) == ["unused-counts"]
    assert warnings(read(text(PEOPLE.assign(id=range(70), age=RANDOM.integers(20, 80, 70))))) == []


@pytest.mark.parametrize(("label", "excess"), [("Both sexes", 0), ("T", 0), ("0", 0), ("All persons", 1)])
def test_a_total_in_an_unused_column_under_any_name(read, label, excess):
    both = pd.concat([BY_SEX, BY_SEX[:6].assign(sex=label, n=3 * BY_SEX.n[:6] + excess)])
    wide = both.pivot(index=["sex", "arm"], columns="cured", values="n").reset_index()
    for frame in (both, wide):
        assert warnings(read(text(frame), ask(cured="no yes"))) == ["possible-total"]
    assert warnings(read_table(both, ask())) == ["possible-total"]


def test_the_subtotals_of_a_pivot_table(read):
    request = ask(cured="no yes")
    refusal("unlabelled-totals", read, "arm,site,no,yes\nA,,5,3\n,x,4,1\n,y,1,2\nB,,4,9\n,x,2,2\n,y,2,7\n", request)
    assert warnings(read("arm,no,yes\nA,5,3\nx,4,1\ny,1,2\nB,4,9\nx,2,2\ny,2,7\n", request)) == ["possible-total"]


def test_a_blank_label_that_could_be_read_either_way(read):
    stray = "arm,site,no,yes\na,north,1,2\n,south,20,5\nb,east,3,1\nc,west,2,2\n"
    unsorted = "arm,site,no,yes\na,north,1,2\nb,south,2,5\n,north,3,1\na,south,2,2\n"
    for content in (stray, unsorted):
        assert warnings(read(content, ask("arm site cured", cured="no yes"))) == ["doubtful-label"]


TRIALS = "arm,yes,size\nA,5,17\nB,1300,1307\nC,9,13\n"


def test_events_and_trials(read):
    stated = {"events": "yes", "trials": "size"}
    assert cells(read(TRIALS + "Total,1314,1337\n", ask(cured="no yes", options=stated))) == CELLS
    assert read(TRIALS, ask("arm yes", options=stated)).levels["yes"].labels == ("yes", "not yes")
    table = read(TRIALS, ask(cured="well ill", options=stated))
    assert (table.to_array()[0].tolist(), "first level, `well`" in notes(table)) == ([5, 12], True)
    assert warnings(read(TRIALS, ask(cured="0 1", options=stated))) == ["doubtful-label"]
    assert "row 5" in refusal("bad-count", read, TRIALS + "D,4,3\n", ask(options=stated))
    refusal("ambiguous-layout", read, TRIALS, ask(cured="no yes unsure", options=stated))
    refusal("missing-column", read, TRIALS, ask("arms cured", options=stated))


def test_events_and_trials_that_are_not_stated(read):
    for request in (ask(cured="no yes"), ask(cured="well ill")):
        assert 'events "yes" trials "size"' in refusal("ambiguous-layout", read, TRIALS, request)
    refusal("ambiguous-layout", read, TRIALS.replace("size", "n"))
    assert warnings(read(TRIALS)) == ["ambiguous-layout"]
    assert warnings(read(TRIALS.replace("size", "n"), ask("arm yes"))) == ["ambiguous-layout"]
    assert warnings(read(WIDE)) == []


def test_a_header_that_is_one_cell_short(read):
    request = ask(cured="no yes")
    assert cells(read("arm;no;yes\nA;12;5;17\nB;7;1300;1307\nC;4;9;13\n", request)) == CELLS
    for content in ("arm;no;yes\nA;12;5;1\nB;7;3;2\n", "arm no yes\nMale smokers 1 2\nOther people 3 4\n"):
        assert "ragged-row" in warnings(read(content, request))
    assert warnings(read("id;arm;cured\n1;A;no;x\n2;B;yes;y\n")) == ["ragged-row"]
    table = read("arm            no  yes\nMale smokers   16    5\nOther people   10   13\n", request)
    assert table.levels["arm"].labels == ("Male smokers", "Other people")


def test_the_second_header_of_a_survey_tool(read):
    header, rows = text(PEOPLE.assign(seconds=range(70))).split("\n", 1)
    assert "row 2" in refusal("repeated-header", read, f"{header}\nWhich arm?,Cured?,Time\nQID1,QID2,T\n{rows}")
    assert warnings(read(f"{header}\nResponse,Response,\n{rows}")) == ["repeated-header"]
    assert read(f"{header}\nResponse,Response,\n{rows}", ask(options={"missing": ("Response",)})).counts.sum() == 70


def test_labels_that_differ_only_in_case_or_zeros(read):
    assert read("gene,n\nAA,5\nAa,7\naa,2\n", ask("gene")).counts.tolist() == [5, 7, 2]
    assert warnings(read("gene,n\nAA,5\nAa,7\nBB,2\n", ask("gene"))) == ["doubtful-label"]
    items = "item,n\n1.1,5\n1.10,7\n1.20,2\n"
    assert warnings(read(items, ask("item"))) == ["doubtful-label"]
    assert read(items, ask("item", item="1.10 1.1 1.2")).counts.tolist() == [7, 5, 2]


@pytest.mark.parametrize(
    "labels", ["1 2 -9", "1 2 3 9", "0 1 99", "1 2 -1", "1 2 98 99", "no yes -99", "no yes ?", "5 -999"]
)
def test_a_code_for_a_missing_value(read, labels):
    content, (*_, code) = "x\n" + labels.replace(" ", "\n"), labels.split()
    assert f"{code}" in read(content, ask("x")).reading.warnings[0].hint
    assert code not in read(content, ask("x", options={"missing": (code,)})).levels["x"].labels


@pytest.mark.parametrize("labels", ["-1 0 1", "-1 1", "1 2 4 8", "1 3 5 7 9", "1 2 3 4 5 6 7", "95 96 97 98 99"])
def test_numbers_that_are_no_such_code(read, labels):
    assert warnings(read("x\n" + labels.replace(" ", "\n"), ask("x"))) == []


def test_the_marks_of_missing_leave_counts_alone(read):
    assert cells(read(LONG, ask(options={"missing": ("9", "12")}))) == CELLS


def test_repeated_measurements_list_cells_too(read):
    visits = [(n, week, "AB"[n % 2], ["no", "yes"][n % 3 > 0]) for n in range(20) for week in range(3)]
    frame = pd.DataFrame(visits, columns=["id", "week", "arm", "cured"])
    measured = RANDOM.integers(40, 400, 60)
    for named in (frame.assign(count=measured), frame.rename(columns={"id": "chick"}).assign(weight=measured)):
        assert warnings(read(text(named))) == ["ambiguous-count"]


def test_figures_in_brackets(read):
    table = read("arm,no n (%),yes (n = 27)\nA,16 (76),5 (24)\nB,4 (15),22 (85)\n", ask(cured="no yes"))
    assert (table.counts.tolist(), warnings(table)) == ([16, 5, 4, 22], [])
    assert warnings(read("arm,no,yes\nA,76 (16),24 (5)\nB,15 (4),85 (22)\n", ask(cured="no yes"))) == ["bad-count"]


def test_what_is_copied_from_a_console_with_its_prompts(read):
    table = read("> table(arm, cured)\n   cured\narm no yes\n  A 15  12\n  B  2   4\n> \n")
    assert (table.counts.tolist(), warnings(table)) == ([15, 12, 2, 4], [])


def test_an_early_row_with_no_values_does_not_end_a_header(read):
    assert cells(read("arm,no,yes\nA,1,2\nB,,\nC,3,4\n", ask(cured="no yes")))["C", "yes"] == 4
    assert read("id,arm,cured\nx,0,1\ny,,\nz,1,1\nw,1,0\n").counts.sum() == 3


@pytest.mark.parametrize("gap", range(1, 5))
def test_aligned_rows_beyond_a_blank_line_are_no_footnote(read, gap):
    lines = [
        "low dose   12    5",
        "top dose    7   13",
        "placebo     4    9",
        "none        2    1",
        "any dose    3   NA",
    ]
    content = "\n".join(
        ["Trial of 2019", "", "arm        no  yes", *lines[:gap], "", *lines[gap:], "", "Source: made up"]
    )
    assert read(content, ask(cured="no yes")).to_array().tolist() == [[12, 5], [7, 13], [4, 9], [2, 1], [3, 0]]


def test_a_measurement_at_each_visit_of_each_subject(read):
    visits = [(mouse, week) for mouse in range(10) for week in range(3)]
    rows = [f"{m},{week},{'AB'[m % 2]},{(m + week) // 2 % 2},{200 + 7 * m + week}\n" for m, week in visits]
    assert warnings(read("mouse,week,arm,cured,count\n" + "".join(rows))) == ["ambiguous-count"]


def test_counts_called_weight_may_repeat_their_cells(read):
    table = read(LONG.replace("count", "weight") + "A,no,30\n" * 4 + "B,no,2\n" * 4)
    assert (cells(table)["A", "no"], warnings(table)) == (132, ["ambiguous-count"])


def test_a_column_of_percentages_under_another_name(read):
    assert warnings(read("arm,no,yes,rate\nA,3,9,75\nB,8,2,20\nC,4,8,67\n")) == ["ambiguous-layout"]


def test_genotypes_in_the_header(read):
    assert read("arm,AA,Aa,aa\nA,3,4,5\nB,6,7,8\n").to_array().tolist() == [[3, 4, 5], [6, 7, 8]]


def test_events_and_trials_in_one_cell(read):
    assert warnings(read("arm,cured\nA,9/12\nB,2/10 (20%)\n", ask(factors="arm"))) == ["ambiguous-layout"]


def test_counts_that_the_first_release_read_still_give_their_table(read):
    rows = ["A,no,31", "A,yes,19", "B,no,18", "B,yes,33", "A,no,27", "A,yes,21", "B,no,20", "B,yes,29"]
    twice = "arm,cured,weight\n" + "\n".join(rows)
    numbered = "case,arm,cured,count\n" + "\n".join(f"{number},{row}" for number, row in enumerate(rows, 1))
    for table in (read(twice), read(numbered)):
        assert (table.counts.tolist(), warnings(table)) == ([58, 40, 38, 62], ["ambiguous-count"])


def test_the_only_other_column_may_hold_the_counts(read):
    amounts = RANDOM.integers(2, 300, 70)
    assert warnings(read(text(PEOPLE.assign(y=amounts)))) == ["unused-counts"]
    assert warnings(read(text(PEOPLE.assign(y=amounts)), ask(options={"one_row_each": True}))) == []
