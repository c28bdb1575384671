"""A variance that the data cannot show is not taken for zero. The data are made up."""

import numpy as np
import polars as pl
import pytest
from sampling.made_up_survey import (
    AGE,
    BY_DESIGN,
    CLUSTER,
    ROWS,
    SIZE,
    G,
    Y,
    codes,
    deviations,
    errors,
    regression,
    run,
)
from scipy import stats

import hypolang


@pytest.mark.parametrize("weight", [1, 0.1, 7])
@pytest.mark.parametrize("claim", ["p[1, 1] < 0.05", "logit(p[1, 1]) < logit(0.05)", "P(y = 0 | g = 1) > 0.95"])
@pytest.mark.parametrize("variables", ["response y {0, 1}; factor g", "responses y {0, 1}, g"])
def test_no_events_show_no_more_than_they_would_without_a_design(weight, claim, variables):
    rows = pl.DataFrame({"g": [0] * 60 + [1] * 25, "y": [1] * 9 + [0] * 76, "w": [1.0] * 60 + [1.0 * weight] * 25})
    claim = claim.replace("p[1, 1]", "P(y = 1 | g = 1)")
    result = run(f"show rare: {claim} using ml", "weights w", rows, variables)["rare"]
    assert result.statistic == pytest.approx(np.sqrt(25 * 0.05 / 0.95), rel=1e-4)
    assert "no-variance" in codes(result)


@pytest.mark.parametrize("hypothesis", ["independent(y, g)", "logit(P(y = 1 | g)) = m"])
def test_with_an_empty_cell_a_factor_has_the_statistic_of_a_response(hypothesis):
    rows = ROWS.with_columns(y=Y * (G < 2))
    expected = run("H: independent(y, g) using ml", rows=rows, variables="responses y, g")["H"]
    found = run(f"H: {hypothesis} using ml", rows=rows)["H"]
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.p_value))


@pytest.mark.parametrize("link", ["logit", "probit", ""])
def test_one_subject_populations_have_estimates_and_terms_but_no_test_of_fit(link):
    by_factor = run(f"m: {link}(p[1, age]) = u + s * value(age) using ml; terms m", variables="response y; factor age")
    by_covariate = run(f"m: {link}(P(y = 1 | age)) = u + s * age; terms m", variables="response y; covariate age")
    assert (by_factor["m"].statistic, by_factor["m"].p_value) == (None, None)
    assert errors(by_factor["m"]) == pytest.approx(errors(by_covariate["m"]))
    assert by_factor["m.s"].p_value == pytest.approx(by_covariate["m.s"].p_value)


def test_without_a_design_that_test_of_fit_says_that_it_means_nothing():
    result = hypolang.parse("response y; factor age; m: logit(p[1, age]) = u + s * value(age) using ml").run(ROWS)["m"]
    assert result.df == len(set(AGE)) - 2
    assert "p-value means nothing" in result.warnings[0].message


@pytest.mark.parametrize("method", ["wald", "ml"])
def test_a_pool_of_one_subject_populations_has_the_variance_of_the_crude_table(method):
    spec = "response y; factors a, age; estimate e: log(oddsratio_ay(P(y | a))); same: P(y | a) = m_y"
    report = hypolang.parse(spec + '\ndata "unused.csv" count none').run(ROWS, method)
    table = np.bincount(2 * ROWS["a"].to_numpy() + Y).reshape(2, 2)
    assert errors(report["e"]) == pytest.approx([np.sqrt((1 / table).sum())])
    if method == "ml":
        assert report["same"].statistic == pytest.approx(stats.chi2_contingency(table, False, "log-likelihood")[0])


def test_a_mean_over_one_subject_populations_warns():
    rows = pl.DataFrame({"y": Y, "k": np.minimum(np.arange(SIZE), 200)})
    assert "no-variance" in codes(hypolang.parse("response y; factor k; estimate e: mean_k(p[1, k])").run(rows)["e"])


@pytest.mark.parametrize("design", BY_DESIGN)
def test_a_score_of_the_clusters_themselves_has_a_slope_and_its_test_but_no_test_of_fit(design):
    model = "m: logit(p[1, psu]) = u + s * value(psu) using ml; terms m"
    report, X = run(model, design, variables="response y; factor psu"), np.column_stack([np.ones(SIZE), CLUSTER])
    assert (report["m"].p_value, codes(report["m"])) == (None, [])
    assert errors(report["m"]) == pytest.approx(deviations(BY_DESIGN[design](lambda w: regression(X, Y, w)[0])), 1e-5)
    assert report["m.s"].statistic == pytest.approx(report["m"].estimates[1].z ** 2, rel=0.02)


def test_a_level_in_one_cluster_warns_beside_a_covariate():
    rows, model = ROWS.with_columns(g=np.where(CLUSTER == 4, 3, G)), "m: logit(P(y = 1 | ...)) = effects[g, age](1)"
    assert codes(run(model, rows=rows, variables="response y; factor g; covariate age")["m"]) == ["no-variance"]
