"""Weights, exposures, scores, strata and clusters get the checks that counts and labels get. The data are made up."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from data.reading import ask, refusal, warnings

import hypolang
from hypolang.data.quantities import stray_codes
from hypolang.data.read import read_table
from hypolang.semantics.checked import StatedSampling, SurveyColumns

PEOPLE = pd.DataFrame(
    {"cured": ["no", "yes"] * 6, "region": [1] * 6 + [2] * 6, "village": list("aabbcc") * 2, "w": range(5, 17)}
)


def rates(*missing, factors="group"):
    return ask(
        factors,
        factors,
        options={"count": "deaths", "sampling": StatedSampling(None, True, "years"), "missing": missing},
    )


def survey(*missing):
    sampling = StatedSampling(None, survey=SurveyColumns(None, "w", "region", "village"))
    return ask("cured", options={"sampling": sampling, "missing": missing})


def changed(**first_row):
    frame = PEOPLE.copy()
    for name, value in first_row.items():
        frame.loc[0, name] = value
    return frame


def test_a_point_before_three_digits_beside_a_whole_number(read):
    table = read("group\tyears\tdeaths\na\t5.213\t18\nb\t987\t7\n", rates())
    assert (table.exposure.amounts.tolist(), warnings(table)) == ([5.213, 987], ["ambiguous-number"])
    table = read("group\tyears\tdeaths\na\t5.210\t18\nb\t987\t7\n", rates())
    assert (table.exposure.amounts.tolist(), warnings(table)) == ([5210, 987], [])
    assert warnings(read("group,years,deaths\na,5.213,18\nb,987,7\nc,0.875,0\n", rates())) == []
    assert warnings(read_table(pd.DataFrame({"group": ["a", "b"], "years": [5.213, 987], "deaths": 1}), rates())) == []


@pytest.mark.parametrize(("name", "code"), [("w", "bad-weight"), ("region", "bad-design")])
def test_a_code_in_a_column_of_the_design(read, name, code):
    frame = changed(**{name: 9999})
    frame.loc[2, name] = 9999
    for reader, data in ((read, frame.to_csv(index=False)), (read_table, frame)):
        (doubt,) = reader(data, survey()).reading.warnings
        assert "`missing {9999}`" in doubt.hint
        assert "is missing" in refusal(code, reader, data, survey("9999"))


def test_a_mark_for_the_labels_leaves_an_ordinary_weight_alone():
    table = read_table(PEOPLE, survey("9"))
    assert (table.counts.sum(), warnings(table)) == (sum(range(5, 17)), ["doubtful-label"])


@pytest.mark.parametrize("mark", ["-1", "unknown"])
def test_a_mark_that_is_no_exposure_is_missing(read, mark):
    table = read(f"group,years,deaths\na,10,1\nb,{mark},0\nc,30,2\n", rates(mark))
    assert table.exposure.amounts.tolist() == [10, 30]


def test_clusters_that_differ_only_in_letter_case():
    table = read_table(changed(village="A"), survey())
    assert (table.survey.clusters.tolist(), warnings(table)) == ([4, 3], ["doubtful-label"])


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(18, 81), -9, 998, 999], [-9, 998, 999]),
        ([0.3, 0.4, 0.6, 1.1, 9, 28, -9], [-9]),
        (range(60, 100), []),
        ([-1, 0, 1], []),
        ([-9, -4, 0, 5], []),
        ([99, 1990, 2000, 2010], []),
        ([1, 1, 9999], [9999]),
        ([-1, 1], []),
        ([-1, 0], []),
    ],
)
def test_the_codes_that_stand_apart(values, codes):
    assert stray_codes(np.array(values, float)) == codes


def test_a_population_that_is_repeated_for_each_cause(read):
    rows = [(group, cause, years, 3) for group, years in (("a", 2059), ("b", 807)) for cause in ("fall", "cut")]
    frame = pd.DataFrame(rows, columns=["group", "cause", "years", "deaths"])
    by_severity = pd.concat([frame.assign(severity=word) for word in ("mild", "grave")])
    for table in (read(frame.to_csv(index=False), rates()), read_table(by_severity, rates())):
        assert warnings(table) == ["bad-exposure"]
    assert warnings(read_table(frame, rates(factors="group cause"))) == []
    visits = [("ab"[subject % 2], subject, visit, 2 if visit else 8, 1) for subject in range(20) for visit in range(4)]
    panel = pd.DataFrame(visits, columns=["group", "subject", "visit", "years", "deaths"])
    assert warnings(read_table(panel, rates())) == []


def test_a_population_that_is_repeated_for_causes_that_do_not_recur(read):
    text = "group,cause,years,deaths\na,C18,2059,3\na,C34,2059,4\na,I21,2059,9\nb,J44,807,5\nb,X59,807,1\n"
    assert warnings(read(text, rates())) == ["bad-exposure"]
    assert warnings(read(text.replace("cause", "patient"), rates())) == []


def test_a_population_that_is_the_same_in_every_group():
    rows = [(group, cause, 5000, 3 + len(cause)) for group in "ab" for cause in ("fall", "cut", "burn")]
    for name, expected in (("population", ["bad-exposure"]), ("hectares", [])):
        frame = pd.DataFrame(rows, columns=["group", "kind", name, "deaths"])
        spec = hypolang.parse(f'factor group; data "none.csv" count deaths; sampling poisson, exposure {name}')
        assert [each.code for each in spec.table(frame).warnings] == expected


@pytest.mark.parametrize("districts", [17_000, 26_000])
def test_a_population_that_is_repeated_only_far_down_the_file(districts, tmp_path):
    rng = np.random.default_rng(0)
    people = {"group": rng.choice(["a", "b"], districts), "years": 500 + rng.permutation(districts) * 3}
    causes = [pd.DataFrame({**people, "cause": each, "deaths": rng.poisson(3, districts)}) for each in ("fall", "cut")]
    apart = [causes[0], causes[1].assign(years=people["years"] + 1)]
    for parts, expected in ((causes, ["bad-exposure"]), (apart, [])):
        pd.concat(parts).to_csv(path := tmp_path / "deaths.csv", index=False)
        for data in (path, pd.concat(parts), pl.read_csv(path), pl.scan_csv(path)):
            assert warnings(read_table(data, rates())) == expected


def test_percentages_among_events_and_trials():
    spec = hypolang.parse('factor arm; response cured {yes, no}; data "none.csv" events k trials n')
    rows = [("A", "x", 12, 40), ("A", "y", 30, 100), ("B", "x", 9, 45), ("B", "y", 20, 100)]
    for own, expected in ((rows, ["bad-count"]), ([*rows[:3], ("B", "y", 41, 100)], [])):
        frame = pd.DataFrame(own, columns=["arm", "kind", "k", "n"])
        assert [each.code for each in spec.table(frame).warnings] == expected


def test_counts_beside_the_weights_of_a_survey(read):
    assert warnings(read(PEOPLE.assign(k=[31, 4, 18] * 4).to_csv(index=False), survey())) == ["unused-counts"]
    assert warnings(read(pd.concat([PEOPLE] * 2).assign(age=range(20, 92, 3)).to_csv(index=False), survey())) == []


def test_a_9_in_a_covariate_that_is_an_indicator():
    frame = pd.DataFrame({"y": ["no", "yes"] * 10, "smokes": [0, 0, 1, 1, 9] * 4})
    (doubt,) = hypolang.parse("response y; covariate smokes").table(frame).warnings
    assert "`missing {9}`" in doubt.hint


@pytest.mark.parametrize("value", ["9999", "1.234", "1.230"])
@pytest.mark.parametrize(
    ("column", "lines"),
    [
        ("w", "response y; sampling weights w"),
        ("rw2", 'response y; sampling weights w, replicates "rw*", brr'),
        ("w", 'factor y; data "x" count rw1; sampling poisson, exposure w'),
        ("w", 'response y; covariate w; data "x" count none'),
    ],
)
def test_a_doubtful_number_far_down_a_table_that_its_source_adds_up(tmp_path, monkeypatch, column, lines, value):
    monkeypatch.setattr("hypolang.data.rows._EVIDENCE_ROWS", 200)
    frame = pd.DataFrame(np.random.default_rng(0).integers(100, 400, (2100, 3)), columns=["w", "rw1", "rw2"])
    frame = frame.astype(str).assign(y=["no", "yes"] * 1050)
    frame.loc[2050, column] = value
    frame.to_csv(path := tmp_path / "t.csv", index=False)

    def read(data):
        table = hypolang.parse(lines).table(data)
        return re.sub(r"(\.\d{6})\d+", r"\1", table.to_csv()), [each.hint for each in table.warnings]

    expected = read(path)
    assert len(expected[1]) == (value != "1.230")
    if value == "9999":
        assert read(pd.read_csv(path).convert_dtypes()) == read(pl.scan_csv(path)) == expected
    for size in ("opening.LARGE_FROM_BYTES", "text.large_text.MERGE_FROM_BYTES"):
        monkeypatch.setattr(f"hypolang.data.sources.{size}", 0)
        assert read(path) == expected


def test_the_spec_can_state_the_decimal_mark(tmp_path):
    def run(clause, years="987"):
        (tmp_path / "t.tsv").write_text(f"group\tyears\tdeaths\na\t5.213\t18\nb\t{years}\t7\n")
        data = f'data "{(tmp_path / "t.tsv").as_posix()}" count deaths {clause}'
        return hypolang.parse(f"factor j = group; {data}; sampling poisson, exposure years; h: rate_j = m").run(
            method="ml"
        )

    assert "`decimal comma` for 5213" in run("").warnings[0].hint
    for mark, years in (("point", 5.213), ("comma", 5213)):
        report = run(f"decimal {mark}")
        assert report["h"].estimates[0].estimate == pytest.approx(25 / (years + 987))
        assert "ambiguous-number" not in [each.code for each in report.warnings]
    refusal("ambiguous-number", run, "decimal comma", "98.7")
    refusal("bad-setting", run, "decimal dot")


def test_a_suppressed_count_can_be_declared_missing(read):
    table = read("group,years,deaths\na,10,11\nb,20,Suppressed\nc,30,12\n", rates("Suppressed"))
    assert (table.exposure.amounts.tolist(), warnings(table)) == ([10, 30], ["missing-count"])
