"""AIC, BIC and the other measures of a model with covariates, against statsmodels and their definitions."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import special, stats

import hypolang

SIZE = 240
_rng = np.random.default_rng(5)
AGE, ARM, YEARS = _rng.integers(40, 70, SIZE), _rng.integers(2, size=SIZE), _rng.choice([0.5, 1, 2], SIZE)
DIED = _rng.random(SIZE) < special.expit(-4 + 0.07 * AGE - 0.5 * ARM)
VISITS, GRADE = _rng.poisson(YEARS * np.exp(0.02 * AGE - 0.4 * ARM)), _rng.integers(1, 4, SIZE)
ROWS = pl.DataFrame(
    {"y": np.where(DIED, "yes", "no"), "arm": ARM, "age": AGE, "years": YEARS, "visits": VISITS, "grade": GRADE}
)
"""Made-up subjects, many of whom are alike in arm and age."""
DESIGN = np.column_stack([np.ones(SIZE), ARM, AGE])
HEAD = "response y {yes, no}; factor arm {0, 1}; covariate age\n"
LOGIT = "m: logit(P(y = yes | ...)) = effects[arm, age](1)\n"


def run(text, rows=ROWS):
    report = hypolang.parse(text).run(rows)
    assert not report.errors
    return report


def hosmer_lemeshow(risks, events):
    groups = np.searchsorted(np.quantile(risks, np.arange(1, 10) / 10), risks)
    sizes, observed, expected = (np.bincount(groups, each)[np.unique(groups)] for each in (None, events, risks))
    return ((observed - expected) ** 2 / (expected * (1 - expected / sizes))).sum(), len(sizes) - 2


def test_a_logit_with_tied_subjects():
    result, peer = run(HEAD + LOGIT)["m"], sm.Logit(DIED, DESIGN).fit(disp=False)
    risks = peer.predict().round(12)
    statistic, df = hosmer_lemeshow(risks, DIED)
    assert result.free_parameters == 3
    assert result.measures == pytest.approx(
        {
            "aic": peer.aic,
            "bic": peer.bic,
            "null_g2": peer.llr,
            "null_df": 2,
            "null_p_value": peer.llr_pvalue,
            "auc": stats.mannwhitneyu(risks[DIED], risks[~DIED]).statistic / DIED.sum() / (~DIED).sum(),
            "hosmer_lemeshow": statistic,
            "hosmer_lemeshow_df": df,
            "hosmer_lemeshow_p_value": stats.chi2.sf(statistic, df),
        }
    )
    groups = result.calibration
    assert (groups.event, sum(groups.subjects)) == ("y = yes", SIZE)
    wilson = stats.binomtest(round(groups.observed[0] * groups.subjects[0]), round(groups.subjects[0]))
    assert (groups.lower[0], groups.upper[0]) == pytest.approx(tuple(wilson.proportion_ci(method="wilson")))


def test_a_model_has_the_same_measures_on_whichever_table_it_is_fitted():
    report = run(f"{HEAD}{LOGIT}terms m; flat given m: effect[age] = 0; arms: logit(P(y = yes | arm)) = a[arm]")
    peer = sm.Logit(DIED, DESIGN[:, :2]).fit(disp=False)
    for name in ("m.age", "flat", "arms"):
        assert (report[name].measures["aic"], report[name].measures["bic"]) == pytest.approx((peer.aic, peer.bic))
    assert report["flat"].measures == pytest.approx(report["arms"].measures)
    assert "hosmer_lemeshow" not in report["flat"].measures


@pytest.mark.parametrize(
    "model, is_nested",
    [
        ("logit(P(y = yes | age)) = b * age", False),
        ("logit(P(y = yes | age)) = a + age / 20", False),
        ("cloglog(P(y = yes | age)) = a + b * (age + 2000)", True),
        ("logit(P(y = yes | age)) = a + b * (age / 50)^g, g = 2", True),
    ],
)
def test_the_null_test_needs_one_distribution_to_be_nested(model, is_nested):
    result = run(f"{HEAD}m: {model}")["m"]
    assert ("null_g2" in result.measures) == is_nested
    if is_nested:
        null = stats.bernoulli.logpmf(DIED, DIED.mean()).sum()
        assert result.measures["null_g2"] == pytest.approx(2 * (result.log_likelihood - null))
        assert result.measures["null_df"] == 1


def test_a_nominal_response_and_the_note_on_what_does_not_compare():
    nominal = "n: log(P(grade | age) / P(grade = 3 | age)) = a[grade] + b[grade] * age where grade < last"
    report = run(f"{HEAD}response grade {{1..3}}\n{LOGIT}{nominal}")
    peer = sm.MNLogit(GRADE, DESIGN[:, ::2]).fit(disp=False)
    expected = {"aic": peer.aic, "bic": peer.bic, "null_g2": peer.llr, "null_df": 2, "null_p_value": peer.llr_pvalue}
    assert report["n"].measures == pytest.approx(expected, rel=1e-5)
    assert "AIC and BIC are of `grade`, and do not compare with those of m." in report["n"].notes


@pytest.mark.parametrize("exposure", ["", ", exposure years"])
@pytest.mark.parametrize("exclusion", ["", "exclude age < 45"])
def test_the_likelihood_of_rates_is_that_of_the_rows(exposure, exclusion):
    head = f'factor arm; covariate age; data "x.csv" count visits; sampling poisson{exposure}; {exclusion}\n'
    report = run(f"{head}m: log(rate(...)) = effects[arm, age](1); arms: log(rate(arm)) = a[arm]")
    kept, offset = 45 * bool(exclusion) <= AGE, np.log(YEARS) * bool(exposure)
    for name, columns in (("m", 3), ("arms", 2)):
        peer = sm.GLM(VISITS[kept], DESIGN[kept, :columns], sm.families.Poisson(), offset=offset[kept]).fit()
        found = report[name].log_likelihood, *map(report[name].measures.get, ("aic", "bic", "null_g2"))
        assert found == pytest.approx((peer.llf, peer.aic, peer.bic_llf, peer.null_deviance - peer.deviance))


def test_under_a_design_only_the_weighted_auc_remains():
    result = run(f"{HEAD}{LOGIT}sampling weights years")["m"]
    risks = sm.GLM(DIED, DESIGN, sm.families.Binomial(), var_weights=YEARS).fit().predict().round(12)
    wins = (np.sign(np.subtract.outer(risks[DIED], risks[~DIED])) + 1) / 2
    auc = np.average(wins, weights=np.outer(YEARS[DIED], YEARS[~DIED]))
    assert (result.measures["aic"], result.measures["bic"], result.measures["auc"]) == (None, None, pytest.approx(auc))
    assert not {"null_g2", "hosmer_lemeshow"} & result.measures.keys()
    assert result.calibration.lower == []


def test_a_dispersion_has_no_criteria():
    rates = 'factor arm; covariate age; data "x.csv" count visits; sampling poisson, overdispersed\n'
    measures = run(f"{rates}m: log(rate(...)) = effects[arm, age](1)")["m"].measures
    assert (measures["aic"], measures["bic"], "null_g2" in measures) == (None, None, False)


def test_a_conditional_model_puts_a_spec_of_factors_on_the_same_scale():
    models = (
        "m: logit(p[yes, arm, age]) = a[age] + t * [arm = 1], conditional(a)\nplain: p[yes, arm, age] = q[arm] using ml"
    )
    report = run(f"response y {{yes, no}}; factors arm {{0, 1}}, age\n{models}")
    assert report["plain"].measures["aic"] == pytest.approx(sm.Logit(DIED, DESIGN[:, :2]).fit(disp=False).aic)
    assert report["m"].measures["aic"] == pytest.approx(2 - 2 * report["m"].log_likelihood)
    assert (
        "AIC and BIC are of `y` given the totals by `age`, and do not compare with those of plain." in report["m"].notes
    )


def test_firth_has_no_criteria_and_the_auc_of_its_own_probabilities():
    spec = hypolang.parse(f"{HEAD}{LOGIT}method firth")
    result, risks = spec.run(ROWS)["m"], spec.fitted("m", ROWS)["p_yes"].to_numpy()
    assert special.logit(risks) == pytest.approx(DESIGN @ _firth())
    auc = stats.mannwhitneyu(risks[DIED], risks[~DIED]).statistic / DIED.sum() / (~DIED).sum()
    assert (result.measures["aic"], result.measures["bic"], result.measures["auc"]) == (None, None, pytest.approx(auc))
    assert spec.predict("m", ROWS, ROWS)["p_yes"].to_numpy() == pytest.approx(risks)


def _firth():
    beta = np.zeros(3)
    for _ in range(50):
        p = special.expit(DESIGN @ beta)
        inverse = np.linalg.inv(DESIGN.T * (p * (1 - p)) @ DESIGN)
        leverage = p * (1 - p) * ((DESIGN @ inverse) * DESIGN).sum(1)
        beta += inverse @ DESIGN.T @ (DIED - p + leverage * (0.5 - p))
    return beta


@pytest.mark.parametrize("terms, is_nested", [("a + b * age", True), ("a + b * age + [age = 0]", False)])
def test_one_subject_among_thousands_decides_whether_the_null_is_nested(terms, is_nested):
    rows = pl.DataFrame({"y": np.random.default_rng(0).choice(["yes", "no"], 20_000), "age": np.arange(20_000)})
    result = run(f"response y {{yes, no}}; covariate age; m: logit(P(y = yes | age)) = {terms}", rows)["m"]
    assert ("null_g2" in result.measures) == is_nested
