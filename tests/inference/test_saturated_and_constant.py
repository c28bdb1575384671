"""Terms of saturated models, values that are constant, and parameters that are fitted in another form.

All counts are made up.
"""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats

import hypolang

TWO_ARMS = "factor j {a, b}; response i {yes, no}; m: logit(p[j, yes]) = mu + t * [j = b]\n"


@pytest.mark.parametrize("table", [[[0, 10], [6, 4]], [[12, 30], [25, 14]]])
def test_a_two_by_two_logit_has_both_of_its_terms(table):
    report = hypolang.parse(f"{TWO_ARMS}terms m").run(table, "ml")
    assert [each.name for each in report.results] == ["m", "m.mu", "m.t"]
    assert report["m.t"].statistic == pytest.approx(stats.chi2_contingency(table, False, lambda_=0)[0])


def test_a_reference_level_is_its_own_exact_limits():
    rows = pl.DataFrame({"j": ["a", "b"], "n": [7, 12], "years": [300, 280]})
    text = "factor j; sampling poisson, exposure years; estimate ratio: rate_j / rate[b] using exact"
    ratio, reference = hypolang.parse(text).run(rows.rename({"n": "count"}))["ratio"].estimates
    shares = np.array(stats.binomtest(7, 19).proportion_ci())
    assert [ratio.lower, ratio.upper] == pytest.approx(shares / (1 - shares) * 280 / 300)
    assert (reference.lower, reference.upper) == (1, 1)


def test_a_reference_level_is_its_own_score_limits():
    text = "factor j {a, b}; response i {yes, no}; estimate gap: p[j, yes] - p[a, yes] using mn"
    reference, gap = hypolang.parse(text).run([[3, 4], [5, 1]])["gap"].estimates
    assert (reference.lower, reference.upper) == (0, 0) and gap.lower < gap.estimate < gap.upper


def test_a_floor_is_not_taken_for_a_constant():
    with pytest.raises(hypolang.HypolangError, match="monotone"):
        hypolang.parse("response i; estimate e: max(p_1, 0.999) using exact").run([3, 4])


def test_a_log_linear_model_holds_in_its_own_estimates_under_wald():
    text = "responses i, j; m: log(p_ij) = u_i + v_j; estimate e given m: log(p[1, 1]) - u[1] - v[1]"
    (found,) = hypolang.parse(text).run([[12, 20, 9], [15, 11, 22], [8, 14, 19]], "wald")["e"].estimates
    assert (found.estimate, found.se) == pytest.approx((0, 0), abs=1e-9)


def test_firth_reports_the_factors_of_a_product_and_not_their_logarithms():
    """In a saturated model the penalty adds a half to each count."""
    text = "factor j; sampling poisson; m: rate_j = a * b_j using firth"
    a, *b = (each.estimate for each in hypolang.parse(text).run([0, 3, 8])["m"].estimates)
    assert a * np.array(b) == pytest.approx([0.5, 3.5, 8.5])


def test_firth_holds_a_probability_far_from_its_estimate():
    yes, dose = np.array([0, 0, 2, 5]), np.arange(4.0)
    X = np.column_stack([dose**0, dose, dose**2])

    def fall(columns):
        def penalised(b):
            p = special.expit(eta := X[:, columns] @ b)
            return yes @ eta + 5 * special.log_expit(-eta).sum() + np.linalg.slogdet(X.T * p * (1 - p) @ X)[1] / 2

        return 2 * optimize.minimize(lambda b: -penalised(b), np.zeros(len(columns))).fun

    text = "factor j {1..4}; response i {yes, no}; m: logit(p[j, yes]) = a + b * value(j) + c * value(j)^2 using firth"
    result = hypolang.parse(f"{text}\nh given m: p[1, yes] = 0.5").run(np.column_stack([yes, 5 - yes]))["h"]
    assert result.statistic == pytest.approx(fall([1, 2]) - fall([0, 1, 2]), abs=1e-5)


@pytest.mark.parametrize("method", ["ml", "firth"])
def test_cut_points_that_cannot_all_be_zero_are_a_note_in_a_sparse_table(method):
    text = "factor j; response i; m: logit(p[j, <=i]) = c_i + b * value(j); terms m"
    report = hypolang.parse(text).run([[5, 3, 0, 0], [1, 4, 4, 2], [0, 1, 3, 6]], method)
    assert not report.errors and [each.name for each in report.results] == ["m", "m.b"]
    assert any("`c` has no test" in note for note in report["m"].notes)


def test_firth_refuses_an_unused_level_between_cut_points():
    with pytest.raises(hypolang.HypolangError, match="never observed"):
        hypolang.parse("factor j; response i; m: logit(p[j, <=i]) = c_i + t_j").run([[5, 0, 3], [1, 0, 4]], "firth")


@pytest.mark.parametrize(("third", "warns"), [([[0, 3], [0, 2]], True), ([[0, 300], [0, 200]], False)])
def test_a_mean_over_strata_warns_of_a_tiny_one_with_no_events(third, warns):
    """One event among three would add 1/9 to a mean whose standard error is 0.027."""
    mean = "mean_k(p[k, 1, 1] - p[k, 2, 1])"
    text = f"factors k, j; response i; h: {mean} = 0; show s: {mean} > 0; estimate e: {mean}"
    text += f"; method wald; estimate by_ml: {mean} using ml"
    for result in hypolang.parse(text).run([[[30, 70], [15, 85]], [[42, 68], [21, 99]], third]).results:
        assert ("no-variance" in [each.code for each in result.warnings]) == warns
