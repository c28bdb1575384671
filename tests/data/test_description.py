"""The description of the subjects, against pandas and against R's survey package. The data are made up."""

import pickle

import numpy as np
import pandas as pd
import pytest

import hypolang

SPEC = "response y {yes, no}; factor arm; covariate age; m: logit(P(y = yes | ...)) = effects[arm, age](1)"


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {"arm": rng.choice(["a", "b"], 83), "age": rng.integers(20, 60, 83) * 1.0, "y": rng.choice(["yes", "no"], 83)}
    )
    frame.loc[:6, "age"], frame.loc[5:9, "y"], frame.loc[20:21, "arm"] = np.nan, None, None
    frame.loc[0, "arm"] = "only dropped"
    return frame


def summaries(table):
    columns = table.to_dict()
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {(row["variable"], row["level"], row["group"]): row for row in rows}


@pytest.mark.parametrize("as_file", [False, True])
def test_each_variable_is_described_before_any_row_is_dropped(frame, tmp_path, as_file):
    frame.to_csv(tmp_path / "t.csv", index=False)
    found = summaries(hypolang.parse(SPEC).table(tmp_path / "t.csv" if as_file else frame, by="arm"))
    groups = {None: frame, "a": frame[frame.arm == "a"], "(missing)": frame[frame.arm.isna()]}
    for group, own in groups.items():
        age, yes = found["age", None, group], found["y", "yes", group]
        figures = [age[name] for name in ("n", "mean", "sd", "minimum", "q1", "median", "q3", "maximum")]
        assert figures == pytest.approx(own.age.describe().tolist())
        assert (age["missing"], yes["missing"]) == (own.age.isna().sum(), own.y.isna().sum())
        assert yes["percent"] == pytest.approx(100 * (own.y.dropna() == "yes").mean())
    assert (found["age", None, "only dropped"]["missing"], found["age", None, "only dropped"]["mean"]) == (1, None)


def test_a_survey_weights_all_but_the_counts():
    """R: svymean, svyvar and svyquantile(qrule = "hf2") on svydesign(~1, weights = ~w)."""
    rows = pd.DataFrame({"age": [1, 2, 3, 4, 10], "w": [1, 1, 2, 1, 3], "y": ["yes", "no"] * 2 + ["no"], "arm": "a"})
    table = hypolang.parse(SPEC + "; sampling weights w").table(rows)
    age, yes = summaries(table)["age", None, None], summaries(table)["y", "yes", None]
    assert [age[name] for name in ("n", "mean", "q1", "median", "q3")] == pytest.approx([5, 43 / 8, 2.5, 3.5, 10])
    assert age["sd"] ** 2 == pytest.approx((339 / 8 - (43 / 8) ** 2) * 5 / 4)
    assert (yes["n"], yes["percent"]) == (2, 37.5)
    assert "weighted; counts are not" in " ".join(str(table).split())


def test_events_and_trials_stand_for_their_subjects(tmp_path):
    (tmp_path / "t.csv").write_text("dose,dead,total\n0.00001,1,10\n0.00002,6,10\n0.00008,9,11\n")
    (tmp_path / "s.hyp").write_text(
        'response i {dead, alive}; covariate dose; data "t.csv" events dead trials total; m: logit(p[dead]) = a'
    )
    table = hypolang.load(tmp_path / "s.hyp").table(by="i")
    doses = np.repeat([1e-5, 2e-5, 8e-5], [1, 6, 9])
    dead = summaries(table)["dose", None, "dead"]
    assert (dead["n"], dead["sd"], dead["q1"]) == pytest.approx((16, doses.std(ddof=1), np.quantile(doses, 0.25)))
    assert "0.000010 to 0.000080" in str(table)


def test_rates_count_rows_and_add_up_events_and_exposure():
    rows = pd.DataFrame({"age": [30, 30, 40, 50], "n": [0, 0, 5, 2], "years": [1.5, 1.5, 2, 4]})
    spec = hypolang.parse("covariate age; sampling poisson, exposure years; m: log(rate(...)) = a + b * age")
    found = summaries(spec.table(rows))
    assert (found["age", None, None]["n"], found["age", None, None]["mean"]) == (4, 37.5)
    assert (found["n", None, None]["total"], found["years", None, None]["total"]) == (7, 9)


@pytest.mark.parametrize(("by", "message"), [("age", "too many values"), ("arn", "no variable `arn`")])
def test_only_levels_divide_the_subjects(frame, by, message):
    with pytest.raises(hypolang.HypolangError, match=message):
        hypolang.parse(SPEC).table(frame, by=by)


def test_a_document_describes_the_subjects_and_a_stored_one_gives_ranges(frame, tmp_path):
    report = hypolang.parse(SPEC).run(frame)
    report.save(tmp_path / "fresh.md")
    pickle.loads(pickle.dumps(report)).save(tmp_path / "stored.md")
    assert f"{frame.age.mean():.1f} ({frame.age.std():.1f})" in (tmp_path / "fresh.md").read_text().replace("\\", "")
    assert "Covariate age" in (tmp_path / "stored.md").read_text()


def test_the_data_frame_has_one_type_a_column(frame):
    found = hypolang.parse(SPEC).table(frame, by="y").to_frame()
    assert (found["n"].dtype.is_integer(), found["median"].dtype.is_float()) == (True, True)
    assert found["group"].unique(maintain_order=True).to_list() == [None, "yes", "no", "(missing)"]
