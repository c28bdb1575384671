"""The counts here are made up. Figures credited to R are from `mantelhaen.test` in R 4.2.2.

tests/r/cmh.R prints the figures from R.
"""

import numpy as np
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
    (ratio,) = result.estimates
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
    (ratio,) = run(STRATIFIED, [[[3, 0], [1, 4]], [[2, 2], [0, 5]]]).estimates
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
