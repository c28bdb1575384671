"""`explain` and `diff` on specs with covariates, with made-up data and with none."""

import numpy as np
import pandas as pd
import pytest

import hypolang

SPEC = """
response died {yes, no}
factors arm {old, new}, stage {1..3}
covariates age, marker
index x {40, 60}
coding first
let f = log(marker)
m: logit(P(died = yes | ...)) = effects[arm, stage, age, f](1)
terms m
ratios m
flat given m: effect[stage] = 0
crude: P(died = yes | arm) = mu
estimate gap given m: P(died = yes | at(arm = new)) - P(died = yes | at(arm = old))
estimate old_age given m: P(died = yes | at(age = 70), stage)
estimate curve given m: P(died = yes | at(age = value(x)))
estimate one given m: P(died = yes | at(arm = new, stage = 1, age = age + 5, marker = 2))
"""
EVERY = {"m", "terms m", "m.ratios", "flat", "gap", "old_age", "curve", "one"}


def subjects():
    rng = np.random.default_rng(0)
    labels = {"died": ["yes", "no"], "arm": ["old", "new"], "stage": [1, 2, 3]}
    columns = {name: rng.choice(own, 90) for name, own in labels.items()}
    return pd.DataFrame({**columns, "age": rng.integers(30, 80, 90), "marker": rng.uniform(0.5, 4, 90)})


either = pytest.mark.parametrize("data", [subjects(), None], ids=["data", "no data"])


@either
def test_explain_says_what_is_held_set_and_averaged_over(data):
    found = hypolang.parse(SPEC).explain(data)
    (m, flat, crude), (gap, old_age, curve, one) = found.hypotheses, found.estimates
    assert not found.diagnostics
    assert [each.role for each in found.variables] == ["response", "factor", "factor", "covariate", "covariate"]
    assert "for every arm, stage, age and marker" in m.claim
    assert m.conditioning == "It is conditional on arm, stage, age and marker."
    assert "does not allow for stage, age and marker" in crude.conditioning
    assert "sets arm to new. Subjects keep their own stage, age and marker" in gap.averages[0]
    assert "own arm and marker, and their probabilities are averaged within each stage" in old_age.averages[0]
    assert "(for x = 40, 60)" in curve.averages[0]
    assert "age to each subject's own `age + 5`" in one.averages[0]
    assert (m.df, str(flat.df or flat.df_formula), crude.df) == (None, "2", 1)
    assert [(each.name, each.df) for each in m.terms if each.name != "mu"] == [
        ("arm", 1),
        ("stage", 2),
        ("age", 1),
        ("f", 1),
    ]
    assert [link.name for link in flat.nested_in] == ["m"]


def test_explain_agrees_with_run_on_the_test_of_fit():
    spec = hypolang.parse("response y {yes, no}; covariate dose; m: logit(p[yes]) = a + b * log(dose - 18)")
    grouped = pd.DataFrame({"dose": [20, 30, 40, 50] * 2, "y": ["yes"] * 4 + ["no"] * 4, "count": range(3, 11)})
    assert spec.explain(grouped).hypotheses[0].df == 4 - 2
    assert spec.explain(grouped).variables[1].range == [20, 50]
    assert not spec.explain(grouped.assign(count=1)).hypotheses[0].has_test_of_fit
    assert not spec.explain().diagnostics


def test_a_test_of_parameters_has_a_formula_without_data():
    spec = "response y; factor g; covariate z; m: logit(P(y = yes | ...)) = a[g] + b * z; n given m: a[g] = c"
    assert [each.df_formula for each in hypolang.parse(spec).explain().hypotheses] == [None, "G - 1"]


def test_a_survey_and_rates_average_by_weight_and_exposure():
    text = "factor g {a, b}; covariate z; sampling poisson, exposure t, weights w; m: log(rate(...)) = a[g] + b * z"
    (estimate,) = hypolang.parse(text + "; estimate e given m: rate(at(g))").explain().estimates
    assert "their rates are averaged, by weight and exposure" in estimate.averages[0]


def changed(data, *replacements, spec=SPEC):
    new = spec
    for was, now in replacements:
        assert was in new
        new = new.replace(was, now)
    found = hypolang.diff(hypolang.parse(spec), hypolang.parse(new), data)
    assert not found.diagnostics
    return found, {
        each.name: each.relation for each in (*found.hypotheses, *found.estimates) if each.relation != "same"
    }


@either
def test_the_same_spec_under_other_names(data):
    assert not changed(data)[0].changed
    renamed = (
        ("covariates age, marker", "covariates marker, years = age"),
        ("age, f]", "f, years]"),
        ("(age =", "(years ="),
    )
    assert changed(data, *renamed, ("age = age + 5", "years = years + 5"))[1] == {}


@either
def test_a_changed_transformation(data):
    found, relations = changed(data, ("log(marker)", "sqrt(marker)"))
    assert relations == dict.fromkeys(EVERY, "different")
    assert [change.kind for change in found.changes] == ["definition"]
    assert changed(data, ("log(marker)", "log(marker) / log(2)"))[1] == {"m.ratios": "different"}


@either
def test_a_changed_covariate(data):
    assert changed(data, ("log(marker)", "log(age)"))[1] == dict.fromkeys(EVERY, "different")
    spec = "response y = died {yes, no}; covariates age, marker; m: logit(p[yes]) = a + b * age"
    assert changed(data, ("b * age", "b * marker"), spec=spec)[1] == {"m": "different"}
    assert changed(data, ("b * age", "b * age + c * marker"), spec=spec)[1] == {"m": "weaker"}
    assert changed(data, ("b * age", "b * (age - 50) / 10"), spec=spec)[1] == {}


@either
def test_changed_conditioning(data):
    spec = "response died {yes, no}; factor arm; covariate age; m: logit(P(died = yes | ...)) = a + b * age"
    found, relations = changed(data, ("...", "age"), spec=spec)
    assert relations == {"m": "different"}
    assert found.hypotheses[0].notes == ["It was conditional on arm and age, and is on age."]
    found, _ = changed(data, ("covariate age", "covariates age, marker"), ("...", "arm, age"), spec=spec)
    assert [change.message for change in found.changes if change.changes_meaning] == ["The covariate marker was added."]


@either
@pytest.mark.parametrize(
    ("was", "now", "name"),
    [
        ("age = 70", "age = 71", "old_age"),
        ("{40, 60}", "{40, 65}", "curve"),
        ("at(arm = old)", "arm = old, at(age = age)", "gap"),
    ],
)
def test_a_changed_setting(data, was, now, name):
    spec = "\n".join(line for line in SPEC.split("\n") if name in line or not line.startswith(("est", "terms", "flat")))
    assert changed(data, (was, now), spec=spec)[1] == {name: "different"}


@either
@pytest.mark.parametrize(
    ("was", "now"),
    [("[age > 50]", "[age > 5000]"), ("max(age - 50, 0)", "max(age - 55, 0)"), ("abs(age - 50)", "(age - 50)")],
)
def test_a_moved_knot_is_never_the_same(data, was, now):
    spec = f"response died {{yes, no}}; covariate age; m: logit(p[yes]) = a + c * age + b * {was}"
    assert changed(data, (was, now), spec=spec)[1]


@either
def test_settings_far_from_everybody_are_never_the_same(data):
    spec = "response died {yes, no}; covariate age; m: logit(p[yes]) = a + b * age; let far = 1e6 * 7\n"
    assert "e" in changed(data, ("* 7", "* 8"), spec=spec + "estimate e given m: P(died = yes | at(age = far))")[1]


@either
def test_an_exclusion_by_a_covariate(data):
    spec = "response died {yes, no}; covariate age; exclude age > 70; m: logit(p[yes]) = a + b * age"
    assert changed(data, ("70", "75"), spec=spec)[1] == {"m": "different"}


def test_a_factor_that_becomes_a_covariate():
    spec = "response died {yes, no}; factor stage; m: logit(P(died = yes | stage)) = a + b * value(stage)"
    found, relations = changed(subjects(), ("factor", "covariate"), ("value(stage)", "stage"), spec=spec)
    assert relations == {"m": "unknown"}
    assert "stage was a factor, and is a covariate." in [change.message for change in found.changes]


def test_at_is_compared_without_covariates_too():
    spec = "response died {yes, no}; factors arm {old, new}, stage {1..3}; estimate e: P(died = yes | at(arm = new))"
    assert changed(subjects(), ("at(arm = new)", "arm = new"), spec=spec)[1] == {"e": "different"}
    assert changed(subjects(), ("P(died = yes", "1 - P(died = no"), spec=spec)[1] == {}
