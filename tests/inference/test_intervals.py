"""Each kind of interval against closed forms, scipy and statsmodels. The tables are made up."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats
from scipy.stats.contingency import odds_ratio
from statsmodels.stats import proportion
from statsmodels.stats.contingency_tables import Table2x2
from textbook import codes, last

import hypolang

TWO = "factor j; response i; let odds_j = p_j1 / (1 - p_j1); "
ODDS_RATIO = "odds[1] / odds[2]"
TABLES = [[[3, 21], [11, 16]], [[0, 25], [6, 22]], [[9, 0], [2, 5]], [[4000, 96000], [4200, 95800]]]
CRITICAL = stats.chi2.ppf(0.95, 1)


def limits(text, table, method=None):
    (found,) = last(text, table, method).estimates
    return -np.inf if found.lower is None else found.lower, np.inf if found.upper is None else found.upper


def held(table, second_of, kind):
    """The statistic for two binomials, with the second probability a function of the first."""
    n = np.array(table, float)

    def expected(first):
        shares = np.clip([first, second_of(first)], 1e-300, 1 - 1e-15)
        return n.sum(1)[:, None] * np.c_[shares, 1 - shares]

    def deviance(first):
        return 2 * special.rel_entr(n, expected(first)).sum()

    grid = np.array([first for first in np.linspace(0, 1, 201) if 0 <= second_of(first) <= 1])
    near = grid[np.argmin([deviance(first) for first in grid])]
    edges = np.linspace(max(near - 5e-3, 0), min(near + 5e-3, 1), 200001)
    edges = edges[(second_of(edges) >= 0) & (second_of(edges) <= 1)][[0, -1]]
    best = optimize.minimize_scalar(deviance, bounds=edges, options={"xatol": 1e-12}).x
    return deviance(best) if kind == "profile" else ((n - expected(best)) ** 2 / expected(best)).sum()


@pytest.mark.parametrize(("kind", "peer"), [("score", "wilson"), ("exact", "beta")])
@pytest.mark.parametrize(("events", "n"), [(0, 10), (3, 24), (10, 10), (1, 1), (2, 10**9)])
def test_a_proportion(kind, peer, events, n):
    found = limits(f"response i {{1, 2}}; level 0.9; estimate e: p_1 using {kind}", [events, n - events])
    assert found == pytest.approx(proportion.proportion_confint(events, n, 0.1, peer), rel=1e-5, abs=1e-15)


@pytest.mark.parametrize("kind", ["score", "profile"])
@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    ("expression", "second_of"),
    [
        ("p_11 - p_21", lambda first, value: first - value),
        ("p_11 / p_21", lambda first, value: first / value),
        (ODDS_RATIO, lambda first, value: first / (first + value * (1 - first))),
    ],
)
def test_limits_are_where_the_test_rejects(kind, table, expression, second_of):
    found = limits(f"{TWO}estimate e: {expression} using {kind}", table)
    assert (found[0] == 0) == (table[0][0] == 0 and "/" in expression)
    assert (found[1] == np.inf) == (table[0][1] == 0 and expression == ODDS_RATIO)
    for limit in (each for each in found if each not in (0, np.inf)):
        assert held(table, lambda first, at=limit: second_of(first, at), kind) == pytest.approx(CRITICAL, rel=1e-4)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    "spec", [f"{TWO}estimate e: {ODDS_RATIO}", "responses j, i; estimate e: p_11 * p_22 / p_12 / p_21"]
)
def test_conditional_limits_of_an_odds_ratio(table, spec):
    assert limits(f"{spec} using exact", table) == pytest.approx(odds_ratio(table).confidence_interval(), rel=1e-6)


def test_exact_limits_of_a_conditional_probability():
    found = limits("responses j, i; estimate e: 1 - P(i = 2 | j = 1) using exact", TABLES[0])
    assert found == pytest.approx(proportion.proportion_confint(3, 24, method="beta"))


@pytest.mark.parametrize(
    "expression",
    [
        "p_11 - p_21 using exact",
        "p_11 / p_21 using exact",
        "(p_11 - 0.9)^2 using exact",
        "1 / (p_11 - 0.001) using exact",
        "max(p_11, p_21) using exact",
        "p_11 - p_21 using log",
    ],
)
def test_an_interval_that_does_not_apply_is_refused(expression):
    with pytest.raises(hypolang.HypolangError) as fault:
        last(f"{TWO}estimate e: {expression}", TABLES[0])
    assert codes(fault) == ["interval-mismatch"]


def test_woolfs_interval():
    found = limits(f"{TWO}level 0.99; intervals log; estimate e: {ODDS_RATIO}", TABLES[0])
    assert found == pytest.approx(Table2x2(np.array(TABLES[0])).oddsratio_confint(0.01))


@pytest.mark.parametrize("kind", ["score", "profile"])
def test_a_reciprocal_has_the_reciprocal_limits_in_two_pieces(kind):
    table = [[30, 20], [25, 25]]
    lower, upper = limits(f"{TWO}estimate e: p_11 - p_21 using {kind}", table)
    result = last(f"{TWO}estimate e: 1 / (p_11 - p_21) using {kind}", table)
    assert (result.estimates[0].lower, result.estimates[0].upper) == (pytest.approx(1 / upper), None)
    assert float(result.notes[-1].rpartition("below ")[2][:-1]) == pytest.approx(1 / lower, rel=1e-4)


@pytest.mark.parametrize("table", [[[30, 20], [25, 25]], [[2, 18], [10, 90]], [[3, 27], [9, 91]]])
@pytest.mark.parametrize(("expression", "power"), [("abs(p_11 - p_21)", 1), ("(p_11 - p_21)^2", 2)])
def test_a_distance_takes_the_farther_branch_and_ends_at_zero(table, expression, power):
    farthest = max(map(abs, limits(f"{TWO}estimate e: p_11 - p_21 using profile", table)))
    assert limits(f"{TWO}estimate e: {expression} using profile", table) == (
        0,
        pytest.approx(farthest**power, rel=1e-5),
    )


@pytest.mark.parametrize(
    ("events", "expected"), [(0, (0, 1 - np.exp(-CRITICAL / 40))), (10, (np.exp(-CRITICAL / 40), 1))]
)
def test_a_parameter_at_the_end_of_its_range(events, expected):
    spec = "factor j; response i {1, 2}; H: p_j1 = m; estimate e given H: m using profile"
    assert limits(spec, [[events, 10 - events]] * 2) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", ["score", "profile"])
@pytest.mark.parametrize("table", [[[0, 10], [0, 8], [4, 5], [7, 0]], [[1, 9], [2, 6], [4, 5], [6, 1]]])
def test_a_slope_in_any_units(kind, table):
    def slope(unit, origin):
        spec = (
            f"factor j {{1..4}}; response i; scores x_j = {', '.join(str((origin + x) * unit) for x in (0, 1, 2, 4))}\n"
        )
        return np.array(limits(f"{spec}H: logit(p_j1) = a + b * x_j; estimate e given H: b using {kind}", table)) * unit

    plain = slope(1, 0)
    assert (plain[0] > 0, np.isinf(plain[1])) == (True, table[0][0] == 0)
    for unit, origin in ((250, 0), (1e-9, 0), (1, 2000)):
        assert slope(unit, origin) == pytest.approx(plain, rel=1e-5)


@pytest.mark.parametrize("method", ["wald", "minchi", "ml", "score"])
@pytest.mark.parametrize(
    ("spec", "table"),
    [
        (
            "responses i, j; estimate e: (sum_i(p_ii) - sum_i(p_io * p_oi)) / (1 - sum_i(p_io * p_oi))",
            [[40, 0], [0, 0]],
        ),
        ("factor j; response i; estimate e: 1e-9 * p_11 / p_21", [[0, 5], [0, 7]]),
        ("factor j; response i; estimate e: p_11 * p_21 / p_31", [[0, 5], [0, 7], [0, 3]]),
        ("factor j; response i; estimate e: (p_11 - p_21) / (p_12 - p_22)", [[5, 5], [5, 5]]),
        ("factor j; response i; H: p_j1 = m; estimate e given H: p_12", [[9, 0, 0], [4, 6, 2]]),
        ("factor j; response i; H: logit(p_j1) = m; estimate e given H: p_12", [[9, 0, 0], [4, 6, 2]]),
    ],
)
def test_no_value_is_invented(spec, table, method):
    (found,) = last(spec, table, method).estimates
    assert (found.status, found.estimate, found.lower) == ("unidentified", None, None)


@pytest.mark.parametrize(
    ("expression", "warned"),
    [
        ("p_11 / p_21", True),
        ("p_11", True),
        ("p_12", True),
        ("p_21", False),
        ("p_11 - p_21", False),
        ("log(p_21)", False),
    ],
)
def test_a_limit_that_cannot_occur_is_warned_of(expression, warned):
    result = last(f"{TWO}estimate e: {expression}", TABLES[0])
    assert [each.code for each in result.warnings] == ["out-of-range"] * warned
    assert any("using log" in note for note in result.notes) == ("/" in expression)


def test_kappa_cannot_exceed_one():
    spec = "responses i, j; estimate e: (sum_i(p_ii) - sum_i(p_io * p_oi)) / (1 - sum_i(p_io * p_oi))"
    assert "above 1" in last(spec, [[9, 1, 0], [0, 8, 0], [0, 0, 6]]).warnings[0].message
    assert not last(spec, [[19, 1, 2], [3, 18, 1], [1, 2, 16]]).warnings


def test_one_interval_for_each_of_many_strata():
    events = np.arange(210) % 7
    result = last("factor j; response i; estimate e: p_j1 where j <= 8 using score", np.c_[events, 6 - events])
    expected = np.transpose(proportion.proportion_confint(events[:8], 6, method="wilson"))
    assert [[each.lower, each.upper] for each in result.estimates] == pytest.approx(expected, abs=1e-6)


def test_the_larger_of_two_equal_proportions_may_rise_alone():
    _, upper = limits(f"{TWO}estimate e: p_11 using profile", [[5, 15], [5, 15]])
    assert limits(f"{TWO}estimate e: max_j(p_j1) using profile", [[5, 15], [5, 15]])[1] == pytest.approx(upper)


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    ("expression", "function"),
    [
        ("100 * p_11", lambda p: 100 * p),
        ("logit(p_11)", special.logit),
        ("1 / p_11", lambda p: 1 / p),
        ("1 - p_12^12", lambda p: 1 - (1 - p) ** 12),
        ("(p_11 - 0.02) / 0.9", lambda p: (p - 0.02) / 0.9),
    ],
)
def test_exact_limits_of_a_monotone_function(table, expression, function):
    with np.errstate(divide="ignore"):
        expected = sorted(function(np.array(proportion.proportion_confint(table[0][0], sum(table[0]), method="beta"))))
    assert limits(f"{TWO}estimate e: {expression} using exact", table) == pytest.approx(expected)


@pytest.mark.parametrize(("above", "below"), [(13, 4), (0, 4), (13, 0)])
def test_exact_limits_of_a_matched_odds_ratio(above, below):
    shares = np.array(proportion.proportion_confint(above, above + below, method="beta"))
    found = limits("responses i, j; estimate e: p_21 / p_12 using exact", [[30, below], [above, 41]])
    with np.errstate(divide="ignore"):
        assert found == pytest.approx(shares / (1 - shares))


def test_exact_limits_of_a_log_odds_ratio():
    found = limits(f"{TWO}estimate e: log({ODDS_RATIO}) using exact", TABLES[0])
    assert found == pytest.approx(np.log(odds_ratio(TABLES[0]).confidence_interval()))


def test_exact_limits_of_values_that_share_cells():
    table = np.array([[3, 0, 9], [1, 5, 2]])
    found = last("factor j; response i; estimate e: 100 * p_ji using exact", table).estimates
    expected = proportion.proportion_confint(table.ravel(), np.repeat([12, 8], 3), method="beta")
    assert np.transpose([(each.lower, each.upper) for each in found]) == pytest.approx(100 * np.array(expected))


def rates(events):
    return pl.DataFrame({"j": [1, 1, 2, 2], "k": [1, 2, 1, 2], "count": events, "years": [2e6, 3e5, 40.5, 7e5]})


RATES = "factors j, k; sampling poisson, exposure years; estimate e: {} using exact"


@pytest.mark.parametrize("events", [[3, 4, 0, 11], [0, 0, 1, 0], [10**7, 5, 0, 0]])
def test_exact_limits_of_rates(events):
    first, second = sum(events[:2]), sum(events[2:])
    garwood = np.nan_to_num(stats.chi2.ppf([0.025, 0.975], [2 * first, 2 * first + 2])) / 2 / 2.3e6
    assert limits(RATES.format("1 - exp(-5 * rate_1o)"), rates(events)) == pytest.approx(-np.expm1(-5 * garwood))
    shares = np.array(proportion.proportion_confint(first, first + second, method="beta"))
    with np.errstate(divide="ignore"):
        ratio = shares / (1 - shares) * 700040.5 / 2.3e6
    assert limits(RATES.format("1 - rate_1o / rate_2o"), rates(events)) == pytest.approx(1 - ratio[::-1])


@pytest.mark.parametrize("expression", ["rate_11 - rate_21", "rate_11 + rate_12", "rate_11 * rate_22"])
def test_rates_with_no_exact_limits(expression):
    with pytest.raises(hypolang.HypolangError, match="interval-mismatch"):
        last(RATES.format(expression), rates([3, 4, 2, 11]))


@pytest.mark.parametrize("table", TABLES[:3])
@pytest.mark.parametrize(
    "text",
    [
        "factor j; response i; estimate e: p_11 - p_21",
        "responses j, i; estimate e: P(i = 1 | j = 1) - P(i = 1 | j = 2)",
        "factor j; response i; M: p_j1 = a + d * [j = 1] where j < 3; estimate e given M: d",
    ],
)
def test_miettinen_and_nurminen_count_only_the_subjects_compared(table, text):
    n = np.sum(table)
    for limit in limits(f"{text} using mn", [*table, [40, 50]]):
        statistic = held(table, lambda first, at=limit: first - at, "score")
        assert statistic * (n - 1) / n == pytest.approx(CRITICAL, rel=1e-4)


def test_miettinen_and_nurminen_need_two_subjects():
    with pytest.raises(hypolang.HypolangError, match="interval-mismatch"):
        last(f"{TWO}estimate e: p_11 using mn", [[1, 0], [4, 5]])


def test_an_infinite_estimate_with_an_exact_limit_is_not_warned_of():
    assert not last(f"{TWO}estimate e: 1 / p_11 using exact", TABLES[1]).warnings
