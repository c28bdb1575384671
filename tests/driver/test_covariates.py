"""Covariates and `at`, on made-up subjects, against statsmodels and direct calculation."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import optimize, special

import hypolang

HEAD = "response y {yes, no}; factors arm {old, new}, sex {f, m}; covariates age, bili\n"
MODEL = "M: logit(P(y = yes | ...)) = mu + t * [arm = new] + b * age\n"
GAP = "P(y = yes | at(arm = new)) - P(y = yes | at(arm = old))"


def made_up(count=150):
    random = np.random.default_rng(1)
    age, arm = random.normal(55, 10, count).round(1), random.choice(["old", "new"], count)
    eta, time = 0.05 * (age - 55) - 0.5 * (arm == "new"), random.uniform(0.5, 2, count)
    columns = {
        "y": np.where(random.logistic(size=count) < eta, "yes", "no"),
        "grade": np.digitize(eta + random.logistic(size=count), [-0.7, 0.7]) + 1,
        "sex": random.choice(["f", "m"], count),
        "bili": random.lognormal(0, 0.6, count).round(2),
        "visits": random.poisson(time * np.exp(eta / 2)),
        "clinic": random.integers(20, size=count),
        "w": random.uniform(1, 3, count),
    }
    return pd.DataFrame({"age": age, "arm": arm, "time": time, **columns})


ROWS = made_up()
YES, NEW, AGE = 1.0 * (ROWS.y == "yes").to_numpy(), 1.0 * (ROWS.arm == "new").to_numpy(), ROWS.age.to_numpy()


def design(new=NEW, age=AGE):
    return np.column_stack(np.broadcast_arrays(np.ones(len(ROWS)), new, age))


def run(text, rows=ROWS, **options):
    return hypolang.parse(text).run(rows, **options)


def pairs(result):
    return np.array([(each.estimate, each.se) for each in result.estimates])


def gradient(function, beta):
    return np.array([(function(beta + step) - function(beta - step)) / 2e-6 for step in 1e-6 * np.eye(len(beta))])


def by_delta(function, beta, covariance):
    slope = gradient(function, beta)
    return function(beta), np.sqrt(slope @ covariance @ slope)


def glm(link=None, X=None):
    family = sm.families.Binomial(link or sm.families.links.Logit())
    return sm.GLM(YES, design() if X is None else X, family).fit(tol=1e-13)


@pytest.mark.parametrize(("name", "link"), [("logit", "Logit"), ("probit", "Probit"), ("cloglog", "CLogLog")])
def test_standardised_difference_under_each_link(name, link):
    link = getattr(sm.families.links, link)()
    report, peer = run(HEAD + MODEL.replace("logit", name) + f"estimate gap given M: {GAP}"), glm(link)

    def gap(beta):
        return np.mean(link.inverse(design(1) @ beta) - link.inverse(design(0) @ beta))

    assert pairs(report["M"]) == pytest.approx(np.column_stack([peer.params, peer.bse]), rel=1e-5)
    assert pairs(report["gap"])[0] == pytest.approx(by_delta(gap, peer.params, peer.cov_params()), rel=1e-5)
    assert (report["M"].method, report["M"].statistic, report["M"].df, report["M"].p_value) == ("ml", None, None, None)


def test_a_let_follows_what_at_sets_and_a_note_tells_of_the_range():
    text = """let square = age^2
    M: logit(P(y = yes | ...)) = effects[age, square](1)
    estimate older given M: P(y = yes | at(age = age + 10), sex = m)"""
    result, peer = run(HEAD + text)["older"], glm(X=np.vander(AGE, 3))
    expected = special.expit(np.vander(AGE + 10, 3) @ peer.params)[ROWS.sex == "m"].mean()
    assert result.estimates[0].estimate == pytest.approx(expected)
    assert any("outside its observed range" in note for note in result.notes)


def test_slopes_of_effects_have_their_covariates_names():
    result = run(HEAD + "coding first\nM: logit(P(y = yes | ...)) = effects[age, arm](2) + effects[age](1)")["M"]
    found = {each.name: each.estimate for each in result.estimates}
    peer = glm(X=np.column_stack([design(), NEW * AGE])).params
    assert [found[name] for name in ("mu", "arm[new]", "age", "arm:age[new]")] == pytest.approx(peer)


@pytest.mark.parametrize("claim", ["t = 0, b = 0", "logit(P(y = yes | ...)) = c"])
def test_wald_is_taken_at_the_wider_fit(claim):
    peer, result = glm(), run(HEAD + MODEL + f"H given M: {claim} using wald")["H"]
    expected = peer.params[1:] @ np.linalg.solve(peer.cov_params()[1:, 1:], peer.params[1:])
    assert (result.statistic, result.df) == (pytest.approx(expected), 2)


def test_equal_standardised_risks_are_no_effect():
    result = run(HEAD + MODEL + f"H given M: {GAP} = 0")["H"]
    assert result.statistic == pytest.approx(glm(X=design()[:, ::2]).deviance - glm().deviance)


def _softmax(logs):
    return special.softmax(np.column_stack([*logs, 0 * logs[0]]), axis=1)


def _continued(first, second):
    stop, later = special.expit(first), special.expit(second)
    return np.column_stack([stop, (1 - stop) * later, (1 - stop) * (1 - later)])


@pytest.mark.parametrize(
    ("left", "shares"),
    [
        ("logit(p[<=grade])", lambda a, b: np.diff(special.expit([a - np.inf, a, b, b + np.inf]), axis=0).T),
        ("log(p[grade] / p[3])", lambda a, b: _softmax([a, b])),
        ("log(p[grade] / p[grade+1])", lambda a, b: _softmax([a + b, b])),
        ("logit(p[grade] / p[>=grade])", _continued),
    ],
)
def test_predictions_of_three_levels(left, shares):
    def table(beta, age):
        return shares(*(cut + beta[2] * (age - 55) / 10 for cut in beta[:2]))

    def loss(beta):
        return -np.log(table(beta, AGE)[np.arange(len(ROWS)), ROWS.grade - 1]).sum()

    best = optimize.minimize(loss, [-0.5, 0.5, 0], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}).x
    text = f"""response grade {{1..3}}; covariate age
    M: {left} = a[grade] + b * age where grade < 3
    estimate e given M: P(grade | at(age = 61.25))"""
    assert pairs(run(text)["e"])[:, 0] == pytest.approx(table(best, np.array([61.25]))[0], rel=1e-5)


def test_rates_are_averaged_by_exposure(tmp_path):
    ROWS.to_csv(tmp_path / "rows.csv", index=False)
    (tmp_path / "rates.hyp").write_text("""factor arm {old, new}; covariate age
    data "rows.csv" count visits
    sampling poisson, exposure time
    M: log(rate(...)) = mu + t * [arm = new] + b * age
    estimate e given M: rate(at(arm = new))
    estimate overall: rate()""")
    report = hypolang.load(tmp_path / "rates.hyp").run()
    peer = sm.GLM(ROWS.visits.to_numpy(), design(), sm.families.Poisson(), exposure=ROWS.time.to_numpy()).fit(tol=1e-13)
    expected = by_delta(lambda b: np.average(np.exp(design(1) @ b), weights=ROWS.time), peer.params, peer.cov_params())
    assert pairs(report["e"])[0] == pytest.approx(expected, rel=1e-5)
    assert report["overall"].estimates[0].estimate == pytest.approx(ROWS.visits.sum() / ROWS.time.sum())


def test_a_design_linearises_the_average_too():
    X, w = design(), ROWS.w.to_numpy()
    beta = sm.GLM(YES, X, sm.families.Binomial(), var_weights=w).fit(tol=1e-13).params
    fitted, risks = special.expit(X @ beta), special.expit(design(1) @ beta)
    slope = gradient(lambda b: np.average(special.expit(design(1) @ b), weights=w), beta)
    through = X @ np.linalg.solve(X.T * w * fitted * (1 - fitted) @ X, slope) * w * (YES - fitted)
    totals = np.bincount(ROWS.clinic, through + w * (risks - np.average(risks, weights=w)) / w.sum())
    value, error = np.average(risks, weights=w), np.sqrt(len(totals) * totals.var(ddof=1))
    text = """sampling weights w, clusters clinic
    estimate e given M: P(y = yes | at(arm = new))
    H given M: P(y = yes | at(arm = new)) = 0.5 using wald"""
    report = run(HEAD + MODEL + text)
    assert pairs(report["e"])[0] == pytest.approx((value, error), rel=1e-5)
    assert report["H"].statistics["wald"].value == pytest.approx(((value - 0.5) / error) ** 2, rel=1e-5)


def test_each_statement_has_its_own_table_of_the_same_subjects():
    rows = ROWS.assign(bili=ROWS.bili.mask(ROWS.index < 7).mask(ROWS.index == 7, -9))
    report = run(HEAD + "missing {-9}\nexclude age < 45\nestimate crude: P(y = yes | arm = new)", rows)
    kept = YES[8:][(NEW[8:] == 1) & (AGE[8:] >= 45)]
    assert pairs(report["crude"])[0] == pytest.approx((kept.mean(), np.sqrt(kept.var() / len(kept))))
    assert (report.table.rows_dropped, report["crude"].variables) == (8, ["y", "arm"])


def test_a_probability_pools_over_the_covariates_that_it_does_not_name():
    counts = np.array([[5, 9], [7, 3], [4, 4], [2, 10]])
    rows = pd.DataFrame({"x": [1, 1, 2, 2], "z": [1, 2, 1, 2], "yes": counts[:, 0], "no": counts[:, 1]})
    result = run("response y {yes, no}; covariates x, z\nH: P(y | x, z) = P(y | x)", rows)["H"]
    expected = sum(2 * special.xlogy(t, t * t.sum() / np.outer(t.sum(1), t.sum(0))).sum() for t in np.split(counts, 2))
    assert (result.statistic, result.df) == (pytest.approx(expected), 2)


def test_every_source_gives_one_table(tmp_path):
    rows = made_up(40_000)[["y", "arm", "sex", "age", "bili", "time"]]
    rows = rows.assign(bili=rows.bili.mask(rows.index % 1000 == 0))
    rows.to_csv(tmp_path / "rows.csv", index=False, na_rep="NA")
    assert (tmp_path / "rows.csv").stat().st_size > 2**20
    sources = rows, rows[::-1], pl.scan_csv(tmp_path / "rows.csv", null_values="NA"), tmp_path / "rows.csv"
    tables = [run(HEAD, source).table for source in sources]
    assert {(table.checksum, table.rows_dropped) for table in tables} == {(tables[0].checksum, 40)}


def test_a_latent_class_whose_size_depends_on_a_covariate():
    random = np.random.default_rng(2)
    x = random.integers(-4, 5, 400) / 2
    chance = np.where(random.logistic(size=400) < x, 0.85, 0.15)
    rows = pd.DataFrame({"x": x, **{item: 1 * (random.random(400) < chance) for item in "abc"}})
    items = rows[["a", "b", "c"]].to_numpy()

    def loss(beta):
        within = [np.where(items, special.expit(own), special.expit(-own)).prod(1) for own in np.split(beta[2:], 2)]
        share = special.expit(beta[0] + beta[1] * x)
        return -np.log(share * within[0] + (1 - share) * within[1]).sum()

    best = optimize.minimize(loss, [0, 1, 1, 1, 1, -1, -1, -1])
    text = """responses a {0, 1}, b {0, 1}, c {0, 1}; latent z {1..2}; covariate x
    M: independent(a, b, c, x | z), logit(P(z = 1 | x)) = m + s * x
    estimate e given M: abs(P(z = 1 | at(x = 0.3)) - 0.5)"""
    expected = abs(special.expit(best.x[0] + 0.3 * best.x[1]) - 0.5)
    assert run(text, rows)["e"].estimates[0].estimate == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("estimate e: P(y = yes | age)", "free-covariate"),
        ("show S: P(y = yes | ...) > 0.5", "free-covariate"),
        ("H: logit(P(y = yes | arm)) = b * age", "pooled-covariate"),
        ("H: P(y = yes | age = 60) = 0.5", "bad-covariate"),
        ("H: logit(P(y = yes | ...)) = b[age]", "bad-covariate"),
        ("estimate e: P(y = yes | at(y = no))", "bad-at"),
        ("let age = 3", "duplicate-name"),
    ],
)
def test_what_means_nothing_is_refused(text, code):
    with pytest.raises(hypolang.HypolangError) as caught:
        hypolang.parse(HEAD + text)
    assert [each.code for each in caught.value.diagnostics] == [code]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("H: logit(P(y = yes | age)) = a + b * log(age - 50)", "not-finite"),
        (f"estimate e: {GAP}", "not-predicted"),
        ("A: logit(P(y = yes | age)) = a + b * age\nestimate e given A: P(y | at(age = 50.01), sex)", "not-predicted"),
        (
            "A: logit(P(y = yes | ...)) = t[arm] + b * [arm = new] * age\nH given A: b = 0 using minchi",
            "method-mismatch",
        ),
        (
            "A: logit(P(y = yes | ...)) = t[arm] + b * [age > 200]\nestimate e given A: P(y | at(age = 201))",
            "not-predicted",
        ),
    ],
)
def test_what_the_data_do_not_allow_is_refused(text, code):
    assert [each.code for each in run(HEAD + MODEL + text).errors] == [code]


def test_a_mean_score_of_single_subjects_is_refused():
    text = "response grade {1..3}; covariate age\nM: sum[grade](value(grade) * p[grade]) = a + b * age"
    with pytest.raises(hypolang.HypolangError, match="many-parameters"):
        run(text)


def test_a_measurement_declared_as_a_factor_is_shown_the_spelling():
    text = "response y {yes, no}; factor x = age\nM: logit(p[yes, x]) = a + b * value(x) using ml"
    assert "`covariate x = age`" in run(text)["M"].warnings[0].hint


def test_the_cut_points_of_an_ordered_response_have_no_test():
    report = run("response grade {1..3}; covariate age\nM: logit(p[<=grade]) = cut[grade] + b * age\nterms M")
    assert [each.name for each in report.results] == ["M", "M.b"]
    assert any("`cut` has no test" in note for note in report["M"].notes)


def test_a_family_of_models_with_no_test_of_fit_lists_their_likelihoods():
    report, is_man = run(HEAD + "F[sex]: logit(P(y = yes | sex, age)) = a[sex] + b[sex] * age"), ROWS.sex == "m"
    peer = sm.Logit(YES[is_man], design()[is_man, ::2]).fit(disp=0)
    assert ["F[m]", f"{peer.llf:.2f}"] in map(str.split, str(report).splitlines())
