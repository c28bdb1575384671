"""`init --response` on made-up lists of subjects. The ratios are checked against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import hypolang

N = 240


@pytest.fixture(scope="module")
def subjects():
    rng = np.random.default_rng(5)
    age, arm = rng.integers(40, 64, N), rng.choice(["drug", "placebo"], N)
    risk = 0.06 * (age - 52) + 0.7 * (arm == "drug")
    return pd.DataFrame(
        {
            "PatientID": rng.permutation(10**6)[:N],
            "visit date": pd.date_range("2020-01-01", periods=6).astype(str).repeat(N // 6),
            "school": [f"School {number % 100}" for number in range(N)],
            "country": "NZ",
            "arm": arm,
            "Age (years)": age,
            "age in months": 12 * age,
            "ferritin": np.where(rng.random(N) < 0.7, np.nan, rng.random(N)),
            "died": np.where(risk + rng.logistic(size=N) > 0.5, "yes", "no"),
            "pain": pd.cut(risk + rng.logistic(size=N), [-99, -0.5, 1, 99], labels=["mild", "moderate", "severe"]),
            "travel": rng.choice(["bus", "car", "walk"], N, p=[0.25, 0.5, 0.25]),
            "visits": rng.poisson(np.exp(0.5 + risk / 2)),
        }
    ).astype({"pain": str})


def run(frame, response):
    text = hypolang.init(frame, response=response).text
    spec = hypolang.parse(text)
    report = spec.run(frame)
    assert not report.errors, text
    assert not spec.warnings, text
    return text, report


def ratios(report):
    return {each.name: each.estimate for each in report["main.ratios"].estimates if not each.reference}


def with_only(subjects, response):
    return subjects[[*subjects.columns[:8], response]]


def design(subjects):
    return np.column_stack([np.ones(N), subjects.arm == "drug", subjects["Age (years)"]])


def test_a_binary_response_among_awkward_columns(subjects):
    text, report = run(with_only(subjects, "died"), "died")
    expected = np.exp(sm.Logit(subjects.died == "yes", design(subjects)).fit(disp=0).params.iloc[1:])
    assert ratios(report) == pytest.approx(dict(zip(["arm[drug]", "Age_years"], expected, strict=True)), rel=1e-5)
    assert "main.arm" in report
    for remark in ("PatientID (different", "visit date (dates", "school (more than", "country (the same"):
        assert remark in text
    assert "ferritin (too often missing" in text
    assert "age in months (fixed" in text


def test_an_ordered_response_follows_its_scale(subjects):
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    text, report = run(with_only(subjects, "pain"), "pain")
    grades = subjects.pain.map({"mild": 0, "moderate": 1, "severe": 2}).to_numpy()
    fit = OrderedModel(grades, design(subjects)[:, 1:] - [0, 52], distr="logit").fit(method="newton", disp=0)
    assert "{mild, moderate, severe}" in text
    assert list(ratios(report).values()) == pytest.approx(np.exp(fit.params[:2]), rel=1e-4)


def test_a_nominal_response_is_against_its_commonest_level(subjects):
    _, report = run(with_only(subjects, "travel"), "travel")
    fit = sm.MNLogit(subjects.travel.map({"car": 0, "bus": 1, "walk": 2}).to_numpy(), design(subjects)).fit(disp=0)
    found = ratios(report)
    assert [found["Arm[bus,drug]"], found["AgeYears[walk]"]] == pytest.approx(np.exp(fit.params[[1, 2], [0, 1]]), 1e-5)
    assert report["main.Arm"].df == 2


@pytest.mark.parametrize("is_exposed", [False, True])
def test_a_count_response_is_a_rate(subjects, is_exposed):
    years = np.random.default_rng(1).uniform(0.5, 3, N) if is_exposed else None
    frame = with_only(subjects, "visits")
    _, report = run(frame.assign(person_years=years) if is_exposed else frame, "visits")
    fit = sm.GLM(subjects.visits.to_numpy(), design(subjects), sm.families.Poisson(), exposure=years).fit()
    assert list(ratios(report).values()) == pytest.approx(np.exp(fit.params[1:]), rel=1e-5)


@pytest.mark.parametrize("response", ["died", "pain", "travel"])
def test_names_that_a_spec_cannot_use(subjects, response):
    names = [
        "p",
        "count",
        "log",
        "sum_score",
        "2nd",
        "größe",
        "体重",
        "a b",
        "a_b",
        "mu",
        "main",
        "yes",
        "cut",
        "Car",
        "o",
    ]
    rng = np.random.default_rng(2)
    columns = {
        name: rng.choice(["first", "o"], N) if k % 5 == 4 else rng.normal(size=N) for k, name in enumerate(names)
    }
    text = hypolang.init(frame := pd.DataFrame({"given": subjects[response], **columns}), response="given").text
    spec = hypolang.parse(text)
    assert {each.column for each in spec.variables} >= {"given", *names}
    assert not hypolang.parse(text.replace("terms main", "")).run(frame).errors


def test_a_rare_level_that_separates_gets_finite_ratios(subjects):
    frame = subjects[["arm", "Age (years)", "died"]].copy()
    frame.loc[frame.index[frame.died == "no"][:3], "arm"] = "rare"
    text, report = run(frame, "died")
    assert "method firth" in text
    assert 0 < ratios(report)["arm[rare]"] < 1


def test_marks_among_numbers_and_a_copy_of_the_response(subjects):
    age = subjects["Age (years)"].astype(str)
    frame = subjects[["died"]].assign(dead=1 * (subjects.died == "yes"), age=age.where(age != "41", "?"))
    text, report = run(frame.assign(assay=age.where(age != "50", "<0.5")), "died")
    assert 'missing {"?"}' in text
    assert report.table.rows_dropped == (age == "41").sum()
    assert list(ratios(report)) == ["age"]


def test_grouped_rows():
    doses = pd.DataFrame({"dose": [0.5, 1, 2, 4], "dead": [1, 4, 9, 17], "total": 20})
    fit = sm.GLM(np.c_[doses.dead, 20 - doses.dead], sm.add_constant(doses.dose), sm.families.Binomial()).fit()
    assert ratios(run(doses, "dead")[1]) == pytest.approx({"dose": np.exp(fit.params["dose"])}, rel=1e-5)
    cells = pd.DataFrame({"cured": ["no", "yes"] * 2, "arm": ["old", "old", "new", "new"], "count": [10, 5, 6, 12]})
    assert ratios(run(cells, "cured")[1]) == pytest.approx({"arm[new]": 4})


def test_with_no_response_named_it_says_which_could_be(subjects):
    frame = subjects[["school", "Age (years)", "died", "arm", "travel"]]
    text = hypolang.init(frame).text
    assert [each.column for each in hypolang.parse(text).variables] == ["arm", "travel", "died"]
    assert "`died` was taken as the response. So could be `arm`, `travel`" in text
    assert not hypolang.parse(text).run(frame).errors
    assert "covariate Age_years" in hypolang.init(frame[["died", "Age (years)"]]).text


def test_many_levels_are_left_to_the_data():
    cells = pd.DataFrame({"school": np.repeat([f"School {n}" for n in range(200)], 2), "passed": ["no", "yes"] * 200})
    cells["count"] = np.random.default_rng(0).integers(1, 40, 400)
    text = hypolang.init(cells).text
    assert "School 1" not in text
    assert hypolang.parse(text).run(cells)["homogeneity"].df == 199


@pytest.mark.parametrize(
    ("response", "message"), [("dead", "no column `dead`"), ("ferritin", "neither counts"), ("country", "neither")]
)
def test_a_column_that_cannot_be_the_response(subjects, response, message):
    with pytest.raises(hypolang.HypolangError, match=message):
        hypolang.init(subjects, response=response)


def test_the_cut_points_of_many_populations_are_not_searched():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.choice(list("abc"), N) for name in "stuv"}).assign(grade=rng.integers(1, 4, N))
    assert run(frame, "grade")[1]["main.s"].df == 2


def test_counts_are_found_under_any_name():
    cells = pd.DataFrame({"cured": ["no", "yes"] * 2, "arm": ["old", "old", "new", "new"], "people": [10, 5, 6, 12]})
    text, report = run(cells, "cured")
    assert ratios(report) == pytest.approx({"arm[new]": 4})
    assert "`people` was taken as the counts" in text


def test_the_event_is_yes_in_any_order_of_the_categories(subjects):
    frame = subjects[["arm"]].assign(died=pd.Categorical(subjects.died, ["yes", "no"], ordered=True))
    assert "died = yes" in run(frame, "died")[0]
