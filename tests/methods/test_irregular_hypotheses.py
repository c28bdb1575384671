"""Hypotheses with no slope, a corner or a pole. All counts are made up."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from textbook import last

import hypolang

SQUARE = "responses i {1..3}, j like i\n", np.array([[22, 16, 12], [15, 18, 17], [11, 19, 25]])
GROUPS = "factor j {1..3}; response i {yes, no}\n", np.array([[20, 30], [25, 25], [31, 19]])
ARMS = "factor j {test, reference, placebo}; response i {cured, failed}\nlet gain_j = p[j, cured] - p[placebo, cured]\n"


def g2_of_independence(table):
    return stats.chi2_contingency(table, correction=False, lambda_=0)[0]


def warned(text, table, method="wald"):
    report = hypolang.parse(text).run(table, method)
    return {found.code for found in (*report.warnings, *report.results[-1].warnings)}


@pytest.mark.parametrize(
    ("head", "table", "claim", "df"),
    [
        (*SQUARE, "cramer_ij(p_ij) = 0", 4),
        (*SQUARE, "0 = sum_ij((p_ij - p_io * p_oj)^2)", 4),
        (*SQUARE, "max_ij(abs(p_ij - p_io * p_oj)) = 0", 4),
        (*GROUPS, "max_j(p[j, yes]) = min_j(p[j, yes])", 2),
        (*GROUPS, "max_j(p[j, yes]) / min_j(p[j, yes]) = 1", 2),
        (*GROUPS, "max_j(logit(p[j, yes])) - min_j(logit(p[j, yes])) = 0", 2),
        (*GROUPS, "abs(p[1, yes] - p[2, yes]) + 2 * (p[2, yes] - p[3, yes])^2 = 0", 2),
        (*GROUPS, "sqrt(mean_j((p[j, yes] - p[o, yes])^2)) = 0", 2),
    ],
)
def test_a_distance_of_zero_is_zero_in_every_part(head, table, claim, df):
    result = last(f"{head}H: {claim}", table, "ml")
    assert (result.statistic, result.df) == (pytest.approx(g2_of_independence(table)), df)
    assert last(f"{head}H: {claim}", table, "wald").df == df
    assert not warned(f"{head}H: {claim}", table)


@pytest.mark.parametrize(
    "claim", ["uncertainty_ij(p_ij) = 0", "entropy_i(p_io) = log(3)", "sum_i(p_io^2) = 1/3", "1 + (p_1o - p_3o)^3 = 1"]
)
def test_any_other_function_without_a_slope_is_refused(claim):
    with pytest.raises(hypolang.HypolangError) as raised:
        hypolang.parse(f"{SQUARE[0]}H: {claim}").run(SQUARE[1])
    assert raised.value.diagnostics[0].code == "irregular-test"


def test_a_largest_share_at_its_least_gets_a_warning():
    assert "irregular-test" in warned(f"{SQUARE[0]}H: max_i(p_io) = 1/3", SQUARE[1])


@pytest.mark.parametrize(
    "claim",
    ["cramer_ij(p_ij) = 0.1", "gamma_ij(p_ij) = 0", "entropy_i(p_io) = 1", "max_i(p_io) = 0.4", "p_11^2 = 0.02"],
)
def test_a_function_with_a_slope_gets_none(claim):
    assert not warned(f"{SQUARE[0]}H: {claim}", SQUARE[1])


def test_a_fit_at_a_corner_gets_a_warning():
    assert "irregular-test" in warned(f"{GROUPS[0]}H: max_j(p[j, yes]) = 0.45", GROUPS[1], "ml")
    assert not warned(f"{GROUPS[0]}H: max_j(p[j, yes]) = 0.55", [[20, 30], [20, 30], [31, 19]], "ml")


@pytest.mark.parametrize("method", ["wald", "minchi"])
def test_symmetry_as_a_ratio_has_the_least_neyman_statistic_of_symmetry(method):
    table = np.array([[20, 10, 5], [3, 30, 15], [9, 4, 40]])
    # With cells in pairs at their harmonic means, which add up to a share s of n, the minimum is n (1 / s - 1).
    share = (2 / (1 / table + 1 / table.T)).sum() / table.sum()
    result = last(f"{SQUARE[0]}H: p_ij / p_ji = 1", table, method)
    assert (result.statistic, result.df) == (pytest.approx(table.sum() * (1 / share - 1)), 3)


@pytest.mark.parametrize(
    ("claim", "link", "margin"),
    [
        ("max_j(p[j, yes]) - min_j(p[j, yes]) < 0.2", "identity", 0.2),
        ("100 * spread < 20", "identity", 0.2),
        ("max_j(log(p[j, yes])) - min_j(log(p[j, yes])) < 0.4", "log", 0.4),
    ],
)
def test_a_range_is_narrow_if_every_difference_is(claim, link, margin):
    p = np.array([0.5, 0.52, 0.55])
    f, v = (p, p * (1 - p) / 100) if link == "identity" else (np.log(p), (1 - p) / p / 100)
    z = min((margin - f[a] + f[b]) / np.sqrt(v[a] + v[b]) for a, b in permutations(range(3), 2))
    spec = f"{GROUPS[0]}let spread = max_j(p[j, yes]) - min_j(p[j, yes])\nshow H: {claim}"
    assert last(spec, np.column_stack([p, 1 - p]) * 100, "wald").statistic == pytest.approx(z)


@pytest.mark.parametrize(
    "claim",
    [
        "gain[test] / gain[reference] > 0.5",
        "0.5 < kept[test]",
        "log(kept[test]) > -0.7",
        "gain[test] * gain[reference]^-1 > 0.5",
    ],
)
def test_a_claim_about_a_quotient_must_rule_out_its_pole(claim):
    table = np.array([[70, 30], [41, 59], [40, 60]])
    result = last(f"{ARMS}let kept_j = gain_j / gain[reference]\nshow H: {claim}", table, "ml")
    assert result.statistic == pytest.approx(np.sqrt(g2_of_independence(table[1:])))
    assert "abs" not in result.shows


def test_a_distant_pole_changes_nothing():
    table = [[70, 30], [75, 25], [20, 80]]
    quotient, product = "gain[test] / gain[reference] > 0.7", "gain[test] > 0.7 * gain[reference]"
    assert last(f"{ARMS}show H: {quotient}", table, "ml").statistic == pytest.approx(
        last(f"{ARMS}show H: {product}", table, "ml").statistic
    )


def test_a_divisor_that_only_touches_zero_is_no_pole():
    result = last("response i; show H: p_1 / (1 - p_1) > 1", [49, 1], "ml")
    assert result.statistic == pytest.approx(np.sqrt(stats.power_divergence([49, 1], lambda_=0)[0]))


def test_a_slope_as_a_divisor_must_differ_from_zero():
    model = "factor j {1..3}; response i; m: logit(p_j1) = a + b * value(j)\n"
    table = [[10, 90], [11, 89], [13, 87]]
    flat = last(f"{model}H given m: b = 0", table, "ml").statistic
    assert last(f"{model}show H given m: -a / b > 3", table, "ml").statistic == pytest.approx(np.sqrt(flat))


def test_an_order_warns_of_a_pole_that_is_nearer_than_its_fit():
    spec = f"{ARMS}H: gain[test] / gain[reference] <= 0.5"
    assert "irregular-test" in warned(spec, [[70, 30], [41, 59], [40, 60]], "ml")
    assert not warned(spec, [[70, 30], [75, 25], [20, 80]], "ml")


def test_a_distance_of_zero_in_each_stratum():
    table = np.array([SQUARE[1], [[5, 9, 14], [12, 8, 6], [7, 7, 9]]])
    spec = "factor k; responses i, j; H: cramer_ij(p_kij) = 0; F[k]: cramer_ij(p_kij) = 0"
    whole, *members = hypolang.parse(spec).run(table, "ml")
    assert [(each.statistic, each.df) for each in members] == [(pytest.approx(g2_of_independence(t)), 4) for t in table]
    assert (whole.statistic, whole.df) == (pytest.approx(sum(map(g2_of_independence, table))), 8)


def test_a_definition_does_not_capture_the_index_that_it_is_used_with():
    spec = "let far_j' = sum_j(abs(p[j, yes] - p[j', yes]))\nH: far_j = 0 where j = 1"
    result = last(GROUPS[0] + spec, GROUPS[1], "ml")
    assert (result.statistic, result.df) == (pytest.approx(g2_of_independence(GROUPS[1])), 2)


def test_a_number_needed_to_treat_is_tested_as_its_difference():
    model = "factors k, j {1..2}; response i; m: logit(p_kj1) = a_k + t_j; let r_j = P(i = 1 | at(j))\n"
    table = [[[12, 18], [18, 12]], [[5, 25], [9, 21]]]
    by_difference = last(f"{model}H given m: r_2 - r_1 = 0.01", table, "ml").statistic
    assert last(f"{model}H given m: 1 / (r_2 - r_1) = 100", table, "ml").statistic == pytest.approx(by_difference)


@pytest.mark.parametrize("seed", range(3))
def test_wald_on_a_contrast_of_redundant_parameters_is_its_squared_z(seed):
    rng = np.random.default_rng(seed)
    model = "factors k, j, x {20, 45, 80}; response i; m: logit(p_kjx1) = u_k + t_j + b * value(x), u_k ~ normal(mu, s)"
    spec = hypolang.parse(f"{model}\nH given m: t_2 - t_1 = 0 using wald\nestimate e given m: t_2 - t_1")
    report = spec.run(rng.integers(2, 12, (4, 2, 3, 2)))
    (found,) = report["e"].estimates
    assert report["H"].statistic == pytest.approx((found.estimate / found.se) ** 2)


def test_the_range_of_one_population_is_nothing_to_show():
    with pytest.raises(hypolang.HypolangError, match="nothing to show"):
        last(f"{GROUPS[0]}show H: max_j(p[j, yes]) - min_j(p[j, yes]) < 0.5", [[0, 0], [4, 2], [0, 0]])
