"""Covariates and `at` crossed with the other features, on made-up subjects, against direct calculation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special

import hypolang

HEAD = "response y {yes, no}; factors arm {old, new}, sex {f, m}; covariate age\n"
MODEL = "M: logit(P(y = yes | ...)) = mu + t * [arm = new] + b * age\n"
RISK = "estimate risk given M: P(y = yes | at(arm = new))\n"
CLINICS = 6
JACKKNIFE = 'sampling weights w, replicates "jk*", jackknife\n'


def made_up(count=90):
    random = np.random.default_rng(3)
    age, arm = random.normal(55, 10, count).round(), random.choice(["old", "new"], count)
    eta, clinic, w = 0.05 * (age - 55) - 0.5 * (arm == "new"), np.arange(count) % CLINICS, random.uniform(1, 3, count)
    y, later = (np.where(random.logistic(size=count) < eta, "yes", "no") for _ in range(2))
    columns = {
        "partly": np.where(random.uniform(size=count) < 0.2, None, y),
        "sex": random.choice(["f", "m"], count),
        "year": random.integers(1990, 2021, count),
        "dose": random.lognormal(0, 0.6, count).round(2),
        "time": random.uniform(0.5, 2, count),
        "visits": random.poisson(np.exp(eta / 2 + random.normal(0.5, 0.5, count))),
        **{f"jk{k}": w * (clinic != k) * CLINICS / (CLINICS - 1) for k in range(CLINICS)},
    }
    return pd.DataFrame({"y": y, "later": later, "age": age, "arm": arm, "clinic": clinic, "w": w, **columns})


ROWS = made_up()
YES, NEW, AGE = 1.0 * (ROWS.y == "yes").to_numpy(), 1.0 * (ROWS.arm == "new").to_numpy(), ROWS.age.to_numpy()
X, AT_NEW = (np.column_stack([np.ones(len(ROWS)), new, (AGE - 55) / 10]) for new in (NEW, np.ones(len(ROWS))))


def run(text, rows=ROWS, **options):
    return hypolang.parse(text).run(rows, **options)


def pair(result):
    return result.estimates[0].estimate, result.estimates[0].se


def codes(result):
    return [found.code for found in result.warnings]


def jackknifed(estimate):
    full, others = estimate(ROWS.w.to_numpy()), [estimate(ROWS[f"jk{k}"].to_numpy()) for k in range(CLINICS)]
    return full, np.sqrt((CLINICS - 1) / CLINICS * sum((other - full) ** 2 for other in others))


def test_a_standardised_risk_is_fitted_and_averaged_again_in_each_replicate():
    def risk(w):
        beta = sm.GLM(YES, X, sm.families.Binomial(), freq_weights=w).fit(tol=1e-13).params
        return np.average(special.expit(AT_NEW @ beta), weights=w)

    assert pair(run(HEAD + JACKKNIFE + MODEL + RISK)["risk"]) == pytest.approx(jackknifed(risk), rel=1e-5)


def test_missing_responses_are_fitted_again_in_replicates_that_leave_subjects_out():
    sign = np.where(ROWS.later == "yes", 1, -1)
    may_be_yes, may_be_no = ((ROWS.partly != other).to_numpy() for other in ("no", "yes"))

    def risk(w):
        def minus_log_likelihood(beta):
            first = special.expit(X @ beta[:3])
            if_yes = first * special.expit(sign * beta[3]) * may_be_yes
            if_no = (1 - first) * special.expit(sign * beta[4]) * may_be_no
            return -w @ np.log(if_yes + if_no)

        beta = optimize.minimize(minus_log_likelihood, np.zeros(5), jac="3-point", tol=1e-7).x
        return np.average(special.expit(AT_NEW @ beta[:3]), weights=w)

    report = run(
        "responses y = partly {yes, no}, later {yes, no}; factor arm {old, new}; covariate age; incomplete mar\n"
        f"{JACKKNIFE}{MODEL.rstrip()}, logit(P(later = yes | y, ...)) = c[y]\n{RISK}",
        only="risk",
    )
    assert pair(report["risk"]) == pytest.approx(jackknifed(risk), rel=1e-4)
    assert not report["risk"].warnings


def test_a_replicate_that_loses_a_domain_with_missing_responses_is_reported():
    rows = ROWS.assign(site=np.where(ROWS.clinic == 0, "a", "b"))
    head = "responses y = partly {yes, no}, later {yes, no}; factor site; incomplete mar\n"
    result = run(f"{head}{JACKKNIFE}estimate share: P(y = yes | site) using ml", rows)["share"]
    assert any(found.code == "failed-replicate" and "jk0" in found.message for found in result.warnings)


def test_a_standardised_rate_under_overdispersion():
    fit = sm.GLM(ROWS.visits, X, sm.families.Poisson(), exposure=ROWS.time).fit(scale="X2", tol=1e-13)
    parts = np.exp(AT_NEW @ fit.params.to_numpy()) * ROWS.time.to_numpy() / ROWS.time.sum()
    slope = parts @ AT_NEW
    report = run(
        'factor arm {old, new}; covariate age; data "rows.csv" count visits\n'
        "sampling poisson, exposure time, overdispersed\n"
        "M: log(rate(...)) = effects[arm, age](1); estimate mean given M: rate(at(arm = new))"
    )
    assert pair(report["mean"]) == pytest.approx((parts.sum(), np.sqrt(slope @ fit.cov_params() @ slope)), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_wald_tests_of_interactions_do_not_depend_on_the_units(unit):
    year, dose = ROWS.year - 2000, ROWS.dose
    design = np.column_stack([X[:, :2], year, dose, NEW * year, NEW * dose, year * dose])
    expected = sm.GLM(YES, design, sm.families.Binomial()).fit(tol=1e-13).tvalues[4:] ** 2
    report = run(
        "response y {yes, no}; factor arm {old, new}; covariates year, dose\n"
        "M: logit(P(y = yes | ...)) = effects[arm, year, dose](2); terms M",
        ROWS.assign(dose=dose * unit),
        method="wald",
    )
    found = [report[f"M.{term}"].statistic for term in ("arm:year", "arm:dose", "year:dose")]
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_model_of_some_subjects_has_their_estimates_and_no_measures_of_the_rest():
    result = run(HEAD + "M: logit(P(y = yes | arm, age)) = mu + b * age where arm = new")["M"]
    fit = sm.GLM(YES[NEW == 1], sm.add_constant(AGE[NEW == 1]), sm.families.Binomial()).fit()
    assert [each.estimate for each in result.estimates] == pytest.approx(fit.params, rel=1e-5)
    assert result.measures.keys() == {"aic", "bic"}
    assert not any("separated" in note for note in result.notes)


def test_a_test_that_is_conditional_on_more_than_its_model_is_warned_of():
    report = run(
        HEAD + "M: logit(P(y = yes | arm, age)) = mu + t[arm] + b * age\n"
        "more given M: logit(P(y = yes | ...)) = m + s * age\n"
        "same given M: logit(P(y = yes | arm, age)) = m + s * age"
    )
    assert "pooled-factor" in codes(report["more"])
    assert (report["same"].df, codes(report["same"])) == (1, [])


def test_a_prediction_that_is_no_probability_is_warned_of():
    report = run(
        HEAD + "M: P(y = yes | age) = a + b * age\n"
        "estimate far given M: P(y = yes | at(age = 300)); estimate near given M: P(y = yes | at(age = 55))"
    )
    assert (codes(report["far"]), codes(report["near"])) == (["out-of-range"], [])


@pytest.mark.parametrize(
    ("sampling", "estimand", "expected"),
    [
        ("clusters c", "total(y)", ["no-weights"]),
        ("strata s, population N", "p[y]", ["no-weights"]),
        ("population N", "p[y]", []),
        ("weights w, strata s, population N", "total(y)", []),
    ],
)
def test_a_design_that_needs_weights_says_that_it_has_none(sampling, estimand, expected):
    spec = hypolang.parse(f"response y; sampling {sampling}; estimate e: {estimand}")
    assert [found.code for found in spec.warnings] == expected


@pytest.mark.parametrize(
    "model",
    [
        "logit(P(g <= g' | age)) = c_g' + b * age where g' < last",
        "log(P(g | age) / P(g = 1 | age)) = a_g + b_g * age where g > 1",
    ],
)
@pytest.mark.parametrize("other", [2, 3])
def test_an_unused_level_leaves_the_predictions_of_the_others(model, other):
    fit = sm.GLM(YES, X[:, [0, 2]], sm.families.Binomial()).fit(tol=1e-13)
    risk = special.expit(fit.params[0])
    error = risk * (1 - risk) * fit.bse[0]
    text = f"response g {{1..3}}; covariate age\nM: {model}\nestimate e given M: P(g | at(age = 55))"
    report = run(text, ROWS.assign(g=np.where(YES, 1, other)))
    assert report["M"].measures["null_df"] == 1
    expected = {1: (risk, error), other: (1 - risk, error), 5 - other: (0, 0)}
    for level, each in enumerate(report["e"].estimates, 1):
        assert (each.estimate, each.se) == pytest.approx(expected[level], rel=1e-4, abs=0)


@pytest.mark.parametrize("sampling", ["", "sampling weights w, clusters clinic\n", JACKKNIFE])
def test_a_level_with_no_events_leaves_the_tests_of_a_standardised_risk(sampling):
    report = run(
        f"{HEAD}{sampling}{MODEL.rstrip()} + s[sex]\n{RISK}"
        "third given M: P(y = yes | at(arm = new)) = 0.3 using wald\n"
        "estimate none given M: P(y = yes | at(sex = m))",
        ROWS.assign(y=ROWS.y.where(ROWS.sex == "f", "no")),
    )
    women, w = (ROWS.sex == "f").to_numpy(), ROWS.w.to_numpy() if sampling else np.ones(len(ROWS))

    def fit(weights):
        return sm.GLM(YES[women], X[women], sm.families.Binomial(), freq_weights=weights[women]).fit(tol=1e-13).params

    (risk, error), p = pair(report["risk"]), women * special.expit(AT_NEW @ fit(w))
    assert risk == pytest.approx(np.average(p, weights=w), rel=1e-6)
    if sampling == JACKKNIFE:
        # A test is linear in the replicates' parameters and weights, where an estimate is worked out again.
        error = jackknifed(lambda own: (w * p * (1 - p) @ AT_NEW @ fit(own) + own @ (p - risk)) / w.sum())[1]
    assert report["third"].statistic == pytest.approx(((risk - 0.3) / error) ** 2, rel=1e-5)
    assert pair(report["none"]) == (0, 0)
    assert "no-variance" in codes(report["none"])


def test_a_latent_class_model_predicts_its_items_and_has_a_wald_test_of_its_slope():
    random = np.random.default_rng(0)
    age = np.repeat([40, 50, 60, 70], 60)
    in_first = random.logistic(size=len(age)) < (age - 55) / 10
    items = random.uniform(size=(3, len(age))) < np.where(in_first, 0.85, 0.2)

    def chances(beta, age):
        first = special.expit(beta[0] + beta[1] * (age - 55) / 10)
        return np.array([first, 1 - first]), special.expit(beta[2:]).reshape(2, 3)

    def minus_log_likelihood(beta):
        sizes, yes = chances(beta, age)
        return -np.log((sizes * np.where(items, yes[..., None], 1 - yes[..., None]).prod(1)).sum(0)).sum()

    beta = optimize.minimize(minus_log_likelihood, [0, 1, 2, 2, 2, -1, -1, -1], jac="3-point", tol=1e-7).x
    sizes, yes = chances(beta, 65)
    report = run(
        "responses a {1, 0}, b like a, c like a; latent z {1, 2}; covariate age\n"
        "M: independent(a, b, c, age | z), logit(P(z = 1 | age)) = m + s * age\n"
        "estimate one given M: P(a = 1 | at(age = 65))\n"
        "estimate two given M: P(b = 1 | c = 1, at(age = 65))\n"
        "flat given M: s = 0 using wald\n"
        "estimate summed given M: sum_z(P(z | at(age = 65)) * P(a = 1 | z))",
        pd.DataFrame({"age": age, **dict(zip("abc", 1 * items, strict=True))}),
    )
    assert pair(report["one"])[0] == pytest.approx(sizes @ yes[:, 0], rel=1e-5)
    assert pair(report["two"])[0] == pytest.approx(sizes @ (yes[:, 1] * yes[:, 2]) / (sizes @ yes[:, 2]), rel=1e-5)
    information = sm.tools.numdiff.approx_hess(beta, minus_log_likelihood)
    assert report["flat"].statistic == pytest.approx(beta[1] ** 2 / np.linalg.inv(information)[1, 1], rel=1e-4)
    assert pair(report["one"]) == pytest.approx(pair(report["summed"]), rel=1e-6)


@pytest.mark.parametrize(
    ("function", "link"),
    [("cloglog(P(y = yes | age))", "CLogLog"), ("log(P(y = yes | age) / P(y = no | age))", "Logit")],
)
def test_a_subject_far_out_on_a_covariate_leaves_an_average_its_error(function, link):
    is_far = np.arange(len(ROWS)) == YES.argmax()
    fit = sm.GLM(YES[~is_far], X[~is_far][:, [0, 2]], sm.families.Binomial(getattr(sm.families.links, link)()))
    fit, older = fit.fit(tol=1e-13), X[~is_far][:, [0, 2]] + [0, 0.1]
    slope = fit.family.link.inverse_deriv(older @ fit.params) @ older / len(ROWS)
    expected = (fit.predict(older).sum() + 1) / len(ROWS), np.sqrt(slope @ fit.cov_params() @ slope)
    text = f"{HEAD}M: {function} = a + b * age\nestimate e given M: P(y = yes | at(age = age + 1))"
    assert pair(run(text, ROWS.assign(age=np.where(is_far, 1e5, AGE)))["e"]) == pytest.approx(expected, rel=1e-5)
