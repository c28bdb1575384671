"""Order restrictions against isotonic regression, closed forms and scipy's optimiser. All tables are made up."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import hypolang

DOSES = "factor j; response i {ill, well}\n"
RISING = "ordered: p[j, ill] <= p[j+1, ill]\nequal given ordered: p[j, ill] = m\n"
TABLE = np.array([[4, 36], [9, 31], [6, 35], [13, 26], [12, 29]])


def run(text, table, method="ml"):
    report = hypolang.parse(text).run(table, method)
    assert not report.errors, str(report)
    return report


def code_of(text, table=TABLE, method="ml"):
    with pytest.raises(hypolang.HypolangError) as caught:
        report = hypolang.parse(text).run(table, method)
        report[report.errors[0].name]
    return caught.value.diagnostics[0].code


def g2(table, p):
    expected = table.sum(1, keepdims=True) * np.stack([p, 1 - p], axis=1)
    return 2 * (special.xlogy(table, table) - special.xlogy(table, expected)).sum()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("order", ["p[j, ill] <= p[j+1, ill]", "logit(p[j+1, ill]) >= logit(p[j, ill])"])
def test_ordered_proportions_are_the_isotonic_regression(order, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 8 if seed % 2 else 60, 6)
    ill = rng.binomial(sizes, np.linspace(0.1, 0.7, 6))
    table = np.stack([ill, sizes - ill], axis=1)
    isotonic = optimize.isotonic_regression(ill / sizes, weights=sizes).x
    report = run(
        f"{DOSES}ordered: {order}\nequal given ordered: p[j, ill] = m\nestimate r given ordered: p[j, ill]", table
    )
    assert report["ordered"].statistic == pytest.approx(g2(table, isotonic), abs=1e-5)
    assert report["equal"].statistic == pytest.approx(
        g2(table, np.full(6, ill.sum() / sizes.sum())) - g2(table, isotonic), abs=1e-5
    )
    assert np.reshape(report["ordered"].cells.fitted, (6, 2))[:, 0] == pytest.approx(isotonic * sizes, abs=1e-4)
    assert [each.estimate for each in report["r"].estimates] == pytest.approx(isotonic, abs=1e-5)


@pytest.mark.parametrize("method", ["wald", "minchi"])
def test_least_squares_weight_by_the_sample_variances(method):
    p = TABLE[:, 0] / TABLE.sum(1)
    weights = TABLE.sum(1) / (p * (1 - p))
    isotonic = optimize.isotonic_regression(p, weights=weights).x
    report = run(DOSES + RISING, TABLE, method)
    assert report["ordered"].statistic == pytest.approx(weights @ (p - isotonic) ** 2)
    assert report["equal"].statistic == pytest.approx(weights @ (isotonic - np.average(p, weights=weights)) ** 2)


def stirling_weights(groups):
    """For a simple order with equal samples, the chance of each number of distinct levels (Miles, 1959)."""
    return np.abs(np.poly(np.arange(groups)))[:-1][::-1] / special.factorial(groups)


@pytest.mark.parametrize("groups", [2, 3, 4, 6, 8])
def test_weights_of_a_simple_order(groups):
    table = np.array([[10 + (k * 7) % 5 + k, 30 - (k * 7) % 5 - k] for k in range(groups)])
    report = run(DOSES + RISING, table)
    assert report["equal"].order.weights == pytest.approx(stirling_weights(groups), abs=1e-7)
    assert report["ordered"].order.weights == pytest.approx(stirling_weights(groups)[::-1], abs=1e-7)


def test_simulated_weights_give_p_to_a_hundredth_of_itself():
    table = np.array([[10 + (k * 7) % 5 + k // 2, 30 - (k * 7) % 5 - k // 2] for k in range(12)])
    result = run(DOSES + RISING, table)["equal"]
    exact = stirling_weights(12)[1:] @ stats.chi2.sf(result.statistic, np.arange(1, 12))
    assert result.p_value == pytest.approx(exact, rel=0.01)
    assert run(DOSES + RISING, table)["equal"].p_value == result.p_value


@pytest.mark.parametrize("method", ["wald", "minchi", "ml", "score"])
@pytest.mark.parametrize(
    "order",
    [
        "p[j, ill] <= p[j', ill] where j < j'",
        "p[j, ill] <= p[j+1, ill], p[1, ill] <= p[3, ill] + 0.2, p[j, ill] >= 0, p[j, ill] <= 2",
        "1e-9 * p[j, well] >= 1e-9 * p[j+1, well]",
    ],
)
def test_redundant_inequalities_change_nothing(order, method):
    plain = run(DOSES + RISING, TABLE, method)
    spelt = run(f"{DOSES}ordered: {order}\nequal given ordered: p[j, ill] = m", TABLE, method)
    for name in ("ordered", "equal"):
        one, other = plain[name], spelt[name]
        assert (other.df, other.statistic, other.p_value) == (
            4,
            pytest.approx(one.statistic),
            pytest.approx(one.p_value),
        )


def test_a_table_that_obeys_the_order_has_p_one():
    result = run(DOSES + RISING, [[1, 9], [3, 7], [8, 2]])["ordered"]
    assert (result.statistic, result.p_value, result.df, result.order.binding) == (0, 1, 2, [])


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
@pytest.mark.parametrize("method", ["wald", "ml", "score"])
def test_one_inequality_on_a_parameter_halves_the_p_value(method, unit):
    text = f"""{DOSES}let x_j = {unit} * (2000 + value(j))
        line: logit(p[j, ill]) = a + b * x_j
        two_sided given line: b = 0
        falls given line: b <= 0
        rises given line: b >= 0
        flat given rises: b = 0"""
    report = run(text, TABLE, method)
    half = pytest.approx(report["two_sided"].p_value / 2)
    assert (report["falls"].p_value, report["flat"].p_value, report["rises"].p_value) == (half, half, 1)
    assert report["falls"].order.binding == ["b <= 0"]


def test_equalities_beside_an_inequality_add_their_df():
    report = run(f"{DOSES}line: logit(p[j, ill]) = a + b * value(j), b <= 0\nsame: p[j, ill] = m", TABLE)
    statistic = report["same"].statistic
    assert (report["line"].df, report["line"].statistic) == (4, pytest.approx(statistic))
    assert report["line"].p_value == pytest.approx(stats.chi2.sf(statistic, [3, 4]).mean())


def constrained_g2(table, slacks):
    """By sequential quadratic programming over a softmax."""

    def p_of(x):
        return special.softmax(x).reshape(table.shape)

    def deviance(x):
        return 2 * (special.xlogy(table, table) - special.xlogy(table, table.sum() * p_of(x))).sum()

    constraint = {"type": "ineq", "fun": lambda x: np.ravel(slacks(p_of(x)))}
    options = {"ftol": 1e-12, "maxiter": 500}
    return optimize.minimize(
        deviance, np.zeros(table.size), method="SLSQP", constraints=constraint, options=options
    ).fun


def cumulative_log_odds_ratios(p):
    below = p.cumsum(0).cumsum(1)
    both, rows, columns = below[:-1, :-1], below[:-1, -1:], below[-1:, :-1]
    return np.log(both * (1 - rows - columns + both) / ((rows - both) * (columns - both)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("order", "slacks"),
    [
        ("p_ij * p[i+1, j+1] >= p[i+1, j] * p[i, j+1]", lambda p: np.diff(np.diff(np.log(p), axis=0))),
        ("log(p[<=i, <=j] * p[>i, >j] / (p[<=i, >j] * p[>i, <=j])) >= 0", cumulative_log_odds_ratios),
        ("p[<=i, o] >= p[o, <=i]", lambda p: (p.sum(1) - p.sum(0)).cumsum()[:-1]),
        ("p_ij <= p_ji where i < j", lambda p: (p.T - p)[np.triu_indices(3, 1)]),
    ],
)
def test_other_forms_against_scipy(order, slacks, seed):
    table = np.random.default_rng(seed).poisson(12 if seed < 2 else 2.5, (3, 3)).astype(float)
    result = run(f"responses i, j; ordered: {order}", table)["ordered"]
    assert result.statistic == pytest.approx(constrained_g2(table, slacks), abs=2e-4)


def test_a_partial_order_with_more_inequalities_than_df():
    """In a 2 × 2 grid the vertex has the chance that four normal means fall into one level, here by simulation."""
    text = """factors j, k; response i {ill, well}
        ordered: p[j, k, ill] <= p[j+1, k, ill], p[j, k, ill] <= p[j, k+1, ill]
        equal given ordered: p[j, k, ill] = m"""
    ill = np.array([[10, 16], [13, 21]])
    result = run(text, np.stack([ill, 50 - ill], axis=2))["equal"]
    z = np.random.default_rng(0).normal(size=(200_000, 4))
    upper_sets = np.array([[0, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]])
    one_level = ((z - z.mean(1, keepdims=True)) @ upper_sets.T <= 0).all(1).mean()
    assert (result.df, result.order.weights[0]) == (3, pytest.approx(one_level, abs=0.005))


def test_an_empty_category_lowers_the_df():
    text = "factor j; response i; ordered: p[2, <=i] <= p[1, <=i]; equal given ordered: p_ji = m_i"
    table = np.array([[22, 0, 14, 19], [12, 0, 28, 17]])
    for method in ("wald", "ml"):
        with_it, without = (run(text, each, method)["equal"] for each in (table, table[:, [0, 2, 3]]))
        assert (with_it.df, with_it.p_value) == (2, pytest.approx(without.p_value))


@pytest.mark.parametrize(
    ("statements", "code"),
    [
        ("H: 0.1 <= p[2, ill] - p[1, ill] <= 0.3", "no-least-favourable"),
        ("H: p[1, ill] >= 0.6, p[1, ill] <= 0.4", "contradictory"),
        ("H: p[1, ill] >= 1.5", "contradictory"),
        ("H: p[1, ill] >= 0.6, p[2, ill] >= p[1, ill], p[2, ill] <= 0.5", "contradictory"),
        ("H: p[j, ill] <= p[j', ill]", "no-least-favourable"),
        ("H: p[j, ill] <= 1", "not-estimable"),
        ("H: p[j, ill] <= m", "unknown-parameter"),
        ("M: p[j, ill] = a + t_j; H given M: t_j >= 0", "not-estimable"),
        ("H: p[j, ill] <= p[j+1, ill]; E given H: p[1, ill] = p[2, ill]", "not-nested"),
        ("H: p[j, ill] <= p[j+1, ill]; estimate e given H: p[1, ill] using profile", "method-mismatch"),
    ],
)
def test_refusals(statements, code):
    assert code_of(DOSES + statements) == code


def test_a_special_method_is_refused():
    assert code_of(DOSES + RISING, method="bianova") == "method-mismatch"


def test_the_exported_matrix_holds_the_slacks():
    p = TABLE / TABLE.sum(1, keepdims=True)
    text = f"{DOSES}H: p[j, ill] <= p[j+1, ill] + 0.1\nL: logit(p[j, ill]) >= logit(p[j+1, ill])"
    compiled = hypolang.parse(text).compile(TABLE)
    assert compiled["H"].D @ p.ravel() - compiled["H"].d == pytest.approx(np.diff(p[:, 0]) + 0.1)
    sums = compiled["L"].matrices["B"].values
    assert compiled["L"].D @ np.log(sums @ p.ravel()) == pytest.approx(-np.diff(special.logit(p[:, 0])))


def test_the_exported_matrix_on_parameters():
    text = f"{DOSES}M: logit(p[j, ill]) = a + b * value(j)\nH given M: b >= 0.5"
    found = hypolang.parse(text).compile(TABLE)["H"]
    assert (found.matrices["D"].columns, found.D.tolist(), found.d.tolist()) == (["a", "b"], [[0, 1]], [0.5])


def test_wald_fills_the_cells_that_the_order_needs_and_shows_ml_beside_it():
    text = f"{DOSES}ordered: logit(p[j, ill]) <= logit(p[j+1, ill])\nequal given ordered: p[j, ill] = m"
    table = np.array([[0, 20], [7, 13]])
    result = run(text, table, "wald")["equal"]
    filled = np.maximum(table, 0.5)
    wald = np.diff(np.log(filled[:, 0] / filled[:, 1]))[0] ** 2 / (1 / filled).sum()
    assert (result.statistic, result.p_value) == pytest.approx((wald, stats.chi2.sf(wald, 1) / 2))
    assert result.beside.statistic == pytest.approx(g2(table, np.full(2, 7 / 40)))
    assert result.notes[0].startswith("Set 1 empty cell to 1/2")


def test_a_chain_that_an_absent_population_breaks_gets_a_note():
    table = np.array([[5, 20], [0, 0], [1, 30], [9, 11]])
    report = run(f"{DOSES}chain: p[j, ill] <= p[j+1, ill]; pairs: p[j, ill] <= p[j', ill] where j < j'", table)
    assert [any("either side" in note for note in each.notes) for each in report] == [True, False]
    assert report["pairs"].statistic == pytest.approx(g2(table[[0, 2]], np.full(2, 6 / 56)))


def test_the_weights_against_an_order_are_at_the_fit_of_a_stricter_null():
    table = np.array([[20, 2, 18], [3, 30, 5], [10, 9, 21]])
    text = "let m_j = sum_i(value(i) * p_ji); ordered: m_j <= m[j+1]; equal given ordered: p_ji = q_i"
    result = run(f"factor j; response i; {text}", table)["equal"]
    # Under homogeneity the means' variances are inversely as the sample sizes.
    v = 1 / table.sum(1)
    w = np.arccos(-v[1] / np.sqrt((v[0] + v[1]) * (v[1] + v[2]))) / (2 * np.pi)
    assert result.order.weights == pytest.approx([0, 0, w, 0.5, 0.5 - w])


def test_a_bound_on_the_largest_is_a_bound_on_each():
    result = run(f"{DOSES}H: max_j(p[j, ill]) <= 0.2", TABLE)["H"]
    assert result.statistic == pytest.approx(g2(TABLE, np.minimum(TABLE[:, 0] / TABLE.sum(1), 0.2)))
    assert result.order.weights == pytest.approx(stats.binom.pmf(range(6), 5, 0.5))
    assert code_of(f"{DOSES}H: max_j(p[j, ill]) - min_j(p[j, ill]) <= 0.1") == "no-least-favourable"


@pytest.mark.parametrize("claim", ["max_j(p[j, ill]) > 0.1", "spread > 0.1"])
def test_a_claim_whose_statistic_is_not_normal_at_a_tie_is_refused(claim):
    spread = "let spread = max_j(p[j, ill]) - min_j(p[j, ill])"
    assert code_of(f"{DOSES}{spread}\nshow H: {claim}") == "no-least-favourable"
