"""The counts here are made up. Figures credited to R are from `mantelhaen.test` and metafor's `rma.mh` in R 4.2.2.

tests/r/cmh.R prints the figures from R.
"""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

import hypolang

FOURFOLD = np.array([[[12, 8], [5, 15]], [[20, 11], [14, 19]], [[3, 9], [4, 21]], [[7, 1], [6, 5]]])
WIDE = np.array([[[5, 3, 1, 0], [2, 4, 4, 1], [1, 2, 6, 5]], [[7, 2, 2, 1], [3, 3, 0, 2], [0, 4, 3, 6]]])
STRATIFIED = "factors k, j; response i; H: p_kji = b_ki using cmh"


def run(text, table, **options):
    return hypolang.parse(text).run(table, **options)["H"]


def values(result):
    return {name: (found.value, found.df) for name, found in result.statistics.items()}


def by_kronecker_products(table, rows, columns):
    """Landis, Heyman and Koch's formula, for these contrasts of the rows and of the columns."""
    contrasts, total, covariance = np.kron(np.atleast_2d(rows), np.atleast_2d(columns)), 0, 0
    for stratum in table:
        n = stratum.sum()
        r, c = stratum.sum(1) / n, stratum.sum(0) / n
        spread = n * n / (n - 1) * np.kron(np.diag(r) - np.outer(r, r), np.diag(c) - np.outer(c, c))
        total += contrasts @ (stratum - n * np.outer(r, c)).ravel()
        covariance += contrasts @ spread @ contrasts.T
    return pytest.approx(total @ np.linalg.solve(covariance, total)), len(total)


@pytest.mark.parametrize(
    "text",
    [
        STRATIFIED,
        "factors k, j; response i; H: p_kji = p_kj'i using cmh",
        "factors k, j; response i; H: logit(p[k, j, 1]) = a_k using cmh",
        "factor k; responses j, i; H: independent(i, j | k) using cmh",
        "responses k, j, i; H: log(p_kji) = u_kj + v_ki using cmh",
    ],
)
def test_fourfold_strata_however_spelt(text):
    result, peer = run(f"{text}; level 0.9", FOURFOLD), StratifiedTable(list(FOURFOLD))
    assert list(values(result).values()) == [(pytest.approx(peer.test_null_odds().statistic), 1)] * 3
    ratio = result.estimates[0]
    assert (ratio.name, ratio.estimate) == ("odds_ratio", pytest.approx(peer.oddsratio_pooled))
    assert (ratio.lower, ratio.upper) == pytest.approx(peer.oddsratio_pooled_confint(0.1))
    tarone = peer.test_equal_odds(adjust=True)
    expected = {"breslow_day": tarone.statistic, "breslow_day_df": 3, "breslow_day_p_value": tarone.pvalue}
    assert result.measures == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scores", "using", "x", "a"),
    [
        ("", "cmh", [1, 2, 3], [1, 2, 3, 4]),
        ("scores a_i = 0, 1, 3, 9; scores x_j = 1, 2, 4", "cmh(a_i, x_j)", [1, 2, 4], [0, 1, 3, 9]),
        (
            "scores a_i = 0, 1e-12, 3e-12, 9e-12; scores x_j = 2001, 2002, 2004",
            "cmh(x_j, a_i)",
            [1, 2, 4],
            [0, 1, 3, 9],
        ),
    ],
)
def test_the_three_statistics(scores, using, x, a):
    result = run(f"factors k, j; response i\n{scores}\nH: p_kji = b_ki using {using}", WIDE)
    assert values(result) == {
        "general": by_kronecker_products(WIDE, np.eye(3)[1:], np.eye(4)[1:]),
        "mean_score": by_kronecker_products(WIDE, np.eye(3)[1:], a),
        "correlation": by_kronecker_products(WIDE, x, a),
    }
    assert not result.estimates


def test_numeric_labels_are_scores_and_the_response_is_scored_wherever_it_is_declared():
    text = "response i {0, 1, 3, 9}; factors j {low, mid, high}, k; H: p_ijk = b_ik using cmh"
    found = values(run(text, WIDE.transpose(2, 1, 0)))
    assert found["mean_score"] == by_kronecker_products(WIDE, np.eye(3)[1:], [0, 1, 3, 9])
    assert found["correlation"] == by_kronecker_products(WIDE, [1, 2, 3], [0, 1, 3, 9])


def test_an_undeclared_order_is_not_used(tmp_path):
    rows = [f"{k},{'bca'[j]},{i},{count}" for (k, j, i), count in np.ndenumerate(WIDE)]
    (tmp_path / "t.csv").write_text("\n".join(["k,j,i,count", *rows]))
    result = run(STRATIFIED, tmp_path / "t.csv")
    assert list(result.statistics) == ["general", "mean_score"]
    assert "not declared" in " ".join(result.notes)


def test_one_stratum_is_pearsons_statistic_times_n_minus_one_over_n():
    table = WIDE.sum(0)
    expected = stats.chi2_contingency(table).statistic * (1 - 1 / table.sum())
    assert run("responses j, i; H: independent(i, j) using cmh", table).statistic == pytest.approx(expected)


def test_strata_and_levels_without_information():
    idle = [[[0, 0], [0, 0]], [[1, 0], [0, 0]], [[4, 0], [9, 0]], [[3, 2], [0, 0]]]
    padded = np.pad(np.concatenate([FOURFOLD, idle]), [(0, 0), (0, 0), (0, 1)])
    result, plain = run(STRATIFIED, padded), run(STRATIFIED, FOURFOLD)
    assert (result.statistic, result.df, result.df_nominal) == (pytest.approx(plain.statistic), 1, 2)
    assert result.measures == pytest.approx(plain.measures)
    assert "Skipped 3 of 7 strata" in " ".join(result.notes)
    assert run(STRATIFIED, np.array(idle[2:] * 2)).p_value is None


def test_where_chooses_strata_and_rows():
    result = run("factors k, j; response i; H: p_kji = b_ki where j < 3 and k < 3 using cmh", np.vstack([WIDE, WIDE]))
    assert values(result)["general"] == by_kronecker_products(WIDE[:, :2], [0, 1], np.eye(4)[1:])


def test_an_infinite_odds_ratio():
    ratio = run(STRATIFIED, [[[3, 0], [1, 4]], [[2, 2], [0, 5]]]).estimates[0]
    assert (ratio.status, ratio.lower) == ("+infinite", None)


def test_thousands_of_matched_pairs_give_mcnemars_test():
    pairs = np.repeat([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [1, 0]]], [1100, 1000, 900], axis=0)
    result = run("factors k, j; response i; H: p[k, 1, 1] = p[k, 2, 1] using cmh", pairs, exact=True, replicates=4000)
    general, exact = result.statistics["general"], stats.binomtest(1100, 2100).pvalue
    assert (general.value, result.estimates[0].estimate) == pytest.approx((100**2 / 2100, 1.1))
    assert (general.p_exact, result.measures["p_fisher"]) == pytest.approx((exact, exact))
    assert abs(general.p_simulated - exact) < 4 * general.p_simulated_se


@pytest.mark.parametrize(("times", "by_r"), [(1, 0.002384180345), (20, 3.412416339e-45)])
def test_the_exact_test_against_r(times, by_r):
    assert run(STRATIFIED, FOURFOLD * times, exact=True).measures["p_fisher"] == pytest.approx(by_r, rel=1e-6, abs=0)


def test_wider_strata_are_enumerated_and_drawn():
    result = run(STRATIFIED, WIDE[:, :2, :3], exact=True, replicates=4000)
    for found in result.statistics.values():
        assert abs(found.p_simulated - found.p_exact) < 4 * found.p_simulated_se


def test_many_small_strata_of_several_shapes_are_drawn():
    result = run(STRATIFIED, np.random.default_rng(0).integers(0, 3, (300, 3, 3)), replicates=1000)
    for found in result.statistics.values():
        assert abs(found.p_simulated - found.p_value) < 4 * found.p_simulated_se


@pytest.mark.parametrize(("strata", "n"), [(3, 40), (100, 1)])
def test_power_in_large_and_small_strata(strata, n):
    spec, truth = hypolang.parse(STRATIFIED), np.tile([[0.35, 0.65], [0.5, 0.5]], (strata, 1, 1))
    simulated = spec.power(truth, n=n, replicates=3000)["H"].power
    assert spec.power(truth, n=n)["H"].power == pytest.approx(simulated, abs=0.04)


@pytest.mark.parametrize(
    "hypothesis",
    [
        "H: p_kji = b_i using cmh",
        "H: log(p_kji) = a_kj + b_ki + c_ji using cmh",
        "M: p_kji = a_ki + b_ji; H given M: b_ji = 0 using cmh",
        "scores s_k = 1, 2; H: p_kji = b_ki using cmh(s_k)",
    ],
)
def test_other_hypotheses_are_refused(hypothesis):
    with pytest.raises(hypolang.HypolangError, match="method-mismatch"):
        run(f"factors k, j; response i; {hypothesis}", WIDE + 1)


def test_a_member_with_one_population_has_no_df_and_is_not_counted():
    table = FOURFOLD[:2].copy()
    table[1, 1] = 0
    report = hypolang.parse("factors k, j; response i; H[k]: p_kji = b_i using cmh").run(table)
    assert [(each.df, each.p_value) for each in report][1:] == [(0, None)]
    assert report["H[1]"].p_adjusted == pytest.approx(StratifiedTable([table[0]]).test_null_odds().pvalue)


def limits(estimate):
    return estimate.estimate, estimate.lower, estimate.upper


@pytest.mark.parametrize("text", [STRATIFIED, "factor k; responses j, i; H: independent(i, j | k) using cmh"])
def test_risks_count_the_strata_in_which_the_response_does_not_vary(text):
    """The figures are R's. The last stratum has one group, and so says nothing."""
    table = np.concatenate([FOURFOLD, [[[0, 6], [0, 9]], [[4, 0], [2, 0]], [[3, 4], [0, 0]]]])
    found = run(text, table).estimates
    assert [each.name for each in found] == ["odds_ratio", "risk_ratio", "risk_difference"]
    assert limits(found[1]) == pytest.approx((1.643244852, 1.195265296, 2.259124943))
    assert limits(found[2]) == pytest.approx((0.2127313239, 0.08094520802, 0.3445174398))


def test_risks_of_matched_pairs():
    """With 30 pairs alike, 12 and 5 that differ, and 53 with no event, Sato's error is that of a paired difference."""
    pairs = np.repeat([[[1, 0], [1, 0]], [[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, 1], [0, 1]]], [30, 12, 5, 53], axis=0)
    _, ratio, difference = run(STRATIFIED, pairs).estimates
    assert (ratio.estimate, ratio.se) == pytest.approx((42 / 35, 42 / 35 * np.sqrt(17 / (42 * 35))))
    assert (difference.estimate, difference.se) == pytest.approx((0.07, np.sqrt(17 - 7**2 / 100) / 100))


def test_risks_at_their_ends_have_no_interval():
    result = run(STRATIFIED, [[[3, 0], [0, 7]], [[5, 0], [0, 6]]])
    _, ratio, difference = result.estimates
    assert (ratio.status, ratio.lower, limits(difference)) == ("+infinite", None, (pytest.approx(1), None, None))
    assert sum("no interval" in note for note in result.notes) == 3


RIDITS = "factors k, j; response i; H: p_kji = b_ki using cmh(ridits)"


def van_elteren(table):
    """Works from one value a subject."""
    total = variance = 0
    for stratum in table:
        first, second = (np.repeat(np.arange(len(row)), row) for row in stratum)
        n = len(first) + len(second)
        scores = stats.rankdata(np.r_[first, second]) / (n + 1)
        total += (scores[: len(first)] - 0.5).sum()
        variance += len(first) * len(second) / n * scores.var(ddof=1)
    return total**2 / variance


@pytest.mark.parametrize(
    "table", [WIDE[:, :2] * [[[1]], [[7]]], FOURFOLD, [[[1, 0, 0], [0, 0, 1]], [[2, 5, 0], [1, 1, 4]]]]
)
def test_ridits_give_van_elterens_test(table):
    assert values(run(RIDITS, table))["mean_score"] == (pytest.approx(van_elteren(np.array(table))), 1)


def test_ridits_in_one_stratum_give_kruskal_and_walliss_test():
    result = run("factor j; response i {10, 0.5, 2, 700}; H: p_ji = m_i using cmh(ridits)", WIDE[0])
    peer = stats.kruskal(*(np.repeat([10, 0.5, 2, 700], row) for row in WIDE[0]))
    assert values(result)["mean_score"] == (pytest.approx(peer.statistic), 2)


def test_exact_p_value_of_ridits_weights_the_strata():
    table = np.array([[[1, 0], [0, 2]], [[3, 6], [5, 2]]])
    chance, observed = 0, van_elteren(table)
    for small, large in np.ndindex(2, 8):
        other = np.array([[[small, 1 - small], [1 - small, 1 + small]], [[large + 1, 8 - large], [7 - large, large]]])
        if van_elteren(other) > observed - 1e-9:
            chance += stats.hypergeom.pmf(small, 3, 1, 1) * stats.hypergeom.pmf(large + 1, 16, 8, 9)
    assert run(RIDITS, table, exact=True).statistics["mean_score"].p_exact == pytest.approx(chance)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("scores a_i = 1, 2, 5, 9; H: p_kji = b_ki using cmh(ridits, a_i)", "method-mismatch"),
        ("H: p_kji = b_ki using cmh(ridits, ridits)", "duplicate-name"),
        ("H: p_kji = b_ki using ml(ridits)", "argument-count"),
    ],
)
def test_ridits_are_the_responses_only_scores(text, code):
    with pytest.raises(hypolang.HypolangError, match=code):
        run(f"factors k, j; response i; {text}", WIDE)


def test_ridits_need_an_order():
    rows = pl.DataFrame({"j": list("aabbb"), "i": ["mild", "bad", "none", "bad", "mild"]})
    with pytest.raises(hypolang.HypolangError, match="order-needed"):
        run("factor j; response i; H: p_ji = m_i using cmh(ridits)", rows)
