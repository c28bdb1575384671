"""What survey tools, statistical offices and statistical packages export. The data are made up."""

import datetime
import gzip
import io
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import polars as pl
import pyreadstat
import pytest
from data.reading import CELLS, LONG, SUBJECTS, ask, cells, notes, refusal, warnings

import hypolang
from hypolang.data.read import read_table
from hypolang.data.sources import packages
from hypolang.data.sources.isolation import read_isolated
from hypolang.data.starter.first_spec import starter_spec

FRAME = pd.DataFrame([(*cell, float(count)) for cell, count in CELLS.items()], columns=["arm", "cured", "n"])
QUALTRICS = SUBJECTS.replace(
    "\n", '\nWhich arm?,"Were you, in the end, cured?"\n"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n', 1
)


def test_the_three_header_rows_of_qualtrics(read):
    for request in (ask(), ask(arm="A B C", cured="no yes"), ask(options={"missing": ("Which arm?",)})):
        table = read(QUALTRICS, request)
        assert (cells(table), warnings(table), "Skipped 2 rows" in notes(table)) == (CELLS, [], True)


def test_the_rows_of_qualtrics_in_a_frame_and_in_a_file_written_from_it(read):
    frame = pd.read_csv(io.StringIO(QUALTRICS))
    frames = (frame, frame[1:], pl.read_csv(QUALTRICS.encode()).lazy())
    for table in (read(frame.to_csv()), *(read_table(each, ask()) for each in frames)):
        assert (cells(table), warnings(table), "Qualtrics" in notes(table)) == (CELLS, [], True)


WONDER = """Notes\tAge\tSex\tDeaths
\tyoung\tFemale\t116
\tyoung\tMale\t205
"Total"\tyoung\t\t321
\told\tFemale\t367
\told\tMale\t256
"Total"\told\t\t623
"Total"\t\t\t944
"---"
""" + "".join(f'"Line {number}"\n' for number in range(60))


def test_subtotals_marked_in_a_column_of_notes_over_a_long_footer(read):
    for name, expected in (("Sex", [483, 461]), ("Age", [321, 623])):
        table = read(WONDER, ask(name, options={"count": "Deaths"}))
        assert (table.counts.tolist(), warnings(table), table.reading.rows_dropped) == (expected, [], 0)
    refusal("total-mismatch", read, WONDER.replace("623", "624"), ask("Sex", options={"count": "Deaths"}))


@pytest.mark.parametrize("within", ["arm", "cured", None])
def test_rows_of_percentages_under_any_name(read, within):
    totals = FRAME.groupby(within).n.transform("sum") if within else FRAME.n.sum()
    both = pd.concat([FRAME.assign(unit="NR"), FRAME.assign(unit="PC", n=(100 * FRAME.n / totals).round())])
    wide = both.pivot(index=["unit", "arm"], columns="cured", values="n").reset_index()
    for frame in (both, wide):
        assert warnings(read(frame.to_csv(index=False), ask(cured="no yes"))) == ["bad-count"]


def test_a_site_with_a_hundred_in_each_arm_holds_no_percentages(read):
    rows = "site,arm,no,yes\nx,A,40,60\nx,B,70,30\ny,A,12,9\ny,B,15,20\n"
    assert warnings(read(rows, ask(cured="no yes"))) == []
    assert warnings(read(rows.replace("x,", "Per cent,"), ask(cured="no yes"))) == ["bad-count"]


def archive(path, **files):
    with zipfile.ZipFile(path / "export.zip", "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in files.items():
            file.writestr(name, content)
        file.writestr("__MACOSX/._table", b"\0")
    return path / "export.zip"


def test_a_zip_archive(tmp_path):
    for content in (LONG, gzip.compress(LONG.encode())):
        assert cells(read_table(archive(tmp_path, table=content), ask())) == CELLS
    path = archive(tmp_path, readme="Made up.", table=LONG)
    assert "`readme`, `table`" in refusal("ambiguous-sheet", read_table, path, ask())
    assert cells(read_table(path, ask(options={"sheet": "table"}))) == CELLS
    refusal("unknown-sheet", read_table, path, ask(options={"sheet": "tables"}))
    assert 'sheet "table"' in starter_spec(path, "table").text


def test_a_portable_file_of_spss(tmp_path):
    pyreadstat.write_por(FRAME, path := tmp_path / "table")
    assert cells(read_table(path, ask())) == CELLS


@pytest.mark.parametrize("first_values", [5, 1000])
def test_a_date_past_9999_stops_nothing(tmp_path, monkeypatch, first_values):
    monkeypatch.setattr(packages, "_FIRST_VALUES", first_values)
    frame = FRAME.assign(far=[0.0] * 5 + [1e12], day=datetime.date(2020, 1, 2))
    pyreadstat.write_sav(frame, path := tmp_path / "table", variable_format={"far": "DATE11"})
    assert cells(read_table(path, ask())) == CELLS
    assert read_table(path, ask("day")).levels["day"].labels == ("2020-01-02",)


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_sav, pyreadstat.write_dta])
def test_a_byte_of_latin_1_in_a_package_file(tmp_path, write):
    write(FRAME.assign(town=["ZXrich"] + ["Bern"] * 5), path := tmp_path / "table")
    path.write_bytes(path.read_bytes().replace(b"ZXrich", b"Z\xfcrich"))
    assert cells(read_table(path, ask())) == CELLS
    assert read_table(path, ask("town")).levels["town"].labels == ("Zürich", "Bern")


def test_a_labelled_code_for_no_answer(tmp_path):
    labels = {"pain": {-9: "Refusal", 1: "worse", 2: "better"}}
    pyreadstat.write_dta(pd.DataFrame({"pain": [1, 2, -9, 2]}), path := tmp_path / "t", variable_value_labels=labels)
    (doubt,) = read_table(path, ask("pain")).reading.warnings
    assert ("`Refusal` (code -9)" in doubt.message, "`missing {-9}`" in doubt.hint) == (True, True)
    table = read_table(path, ask("pain", options={"missing": ("-9",)}))
    assert (cells(table), warnings(table)) == ({("worse",): 1, ("better",): 2}, [])


@pytest.mark.parametrize(
    ("lines", "codes"),
    [
        ("covariate scale", ["doubtful-label"]),
        ("covariate scale; missing {8}", []),
        ("sampling strata scale", ["doubtful-label"]),
        ('sampling weights w, replicates "rw*", brr', []),
    ],
)
def test_a_labelled_code_in_a_column_that_is_read_as_numbers(tmp_path, lines, codes):
    frame = pd.DataFrame({"y": [0, 1] * 6, "scale": [1, 2, 3, 4, 5, 8] * 2, "w": 1, "rw1": [0, 2] * 6, "rw2": 1})
    labels = {"scale": {1: "Least", 5: "Most", 8: "Refused"}, "rw1": {0: "Left out"}}
    pyreadstat.write_dta(frame, str(tmp_path / "t.dta"), variable_value_labels=labels)
    table = hypolang.parse(f'response y; data "x" count none; {lines}').table(tmp_path / "t.dta")
    assert [each.code for each in table.warnings if "`Refused`" in each.message] == codes
    assert len(table.warnings) == len(codes)


def test_a_reader_finds_what_its_caller_can_import(tmp_path, monkeypatch):
    (tmp_path / "private_library.py").write_text("NAME = 'found'")
    (tmp_path / "worker.py").write_text("from private_library import NAME\nread = lambda content: NAME")
    monkeypatch.syspath_prepend(tmp_path)
    worker = type(sys)("worker")
    worker.__file__ = tmp_path / "worker.py"
    assert read_isolated(worker, b"", {}, None, "") == "found"


def test_a_response_that_is_blank_throughout(read):
    request = ask("before after", like={"after": "before"}, options={"keeps_incomplete": True})
    assert read("before,after,n\n,worse,48\n,better,37\n", request).incomplete.counts.tolist() == [48, 37]


R_SCRIPT = r"""
d <- data.frame(arm = c("A", "B", "B"), cured = c("no", "no", "yes"), n = c(4, 7, 9))
fit <- glm(cbind(n, 3) ~ arm, binomial, d); bytes <- as.raw(1:3); where <- as.environment("package:stats")
for (k in 1:400) assign(paste0("x", k), k)
suppressWarnings(save.image("workspace.rda"))
d$far <- structure(c(0, 1e7, NA), class = "Date")
d$town <- c("Z\xfcrich", "Bern", "Bern")
d$n <- structure(readBin(writeBin(c(4L, 0L, 7L, 0L, 9L, 0L), raw()), "double", 3), class = "integer64")
saveRDS(d, "windows.rds", version = 2)
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_fitted_models_long_integers_and_a_code_page_in_r(tmp_path):
    (tmp_path / "write.R").write_text(R_SCRIPT)
    subprocess.run(["Rscript", "write.R"], cwd=tmp_path, check=True)
    for name in ("workspace.rda", "windows.rds"):
        assert read_table(tmp_path / name, ask()).counts.tolist() == [4, 7, 9]
    assert read_table(tmp_path / "windows.rds", ask("town")).levels["town"].labels == ("Zürich", "Bern")


def test_a_stray_character_in_an_unused_column_and_a_fence_round_the_table(read):
    noted = LONG.replace("\n", ",a\0b\n").replace("a\0b", "notes", 1)
    for content in (noted, f"```csv\n{LONG}```\n"):
        table = read(content)
        assert (cells(table), warnings(table)) == (CELLS, [])


def test_identifiers_with_gaps_are_not_suspected_of_being_counts(tmp_path):
    rows = (f"{k * k},{'ab'[k % 2]},{'yn'[k % 3 == 0]}\n" for k in range(41))
    (path := tmp_path / "subjects.csv").write_text("id,arm,cured\n" + "".join(rows))
    report = hypolang.parse("factor arm; response cured; H: p[arm, cured] = m[cured]").run(path)
    assert (report.table.observations, report.warnings) == (41, [])
