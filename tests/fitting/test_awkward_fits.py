"""Fits that rounding, small samples or a second minimum make awkward. All counts are made up."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from textbook import last

import hypolang
from hypolang.numerics.programs.functions import FUNCTIONS


def g2(counts, p):
    expected = p * np.sum(counts, axis=-1, keepdims=True)
    return 2 * (special.xlogy(counts, counts) - special.xlogy(counts, expected)).sum()


def test_a_binomial_of_many_trials_with_its_last_cell_left_over():
    draws = np.random.default_rng(0).binomial(400, 0.3, 500)
    counts = np.bincount(draws, minlength=401)
    spec = "response i {0..400}; H: p_i = choose(400, value(i)) * q^value(i) * (1 - q)^(400 - value(i)) where i < last"
    result = last(spec, counts, "ml")
    assert result.statistic == pytest.approx(g2(counts, stats.binom.pmf(np.arange(401), 400, draws.mean() / 400)))


@pytest.mark.parametrize("method", ["wald", "minchi"])
def test_a_curve_on_small_samples(method):
    table = np.array([[4, 4], [13, 7], [9, 9]])
    sizes = table.sum(1)
    shares = table[:, 0] / sizes
    weights = sizes / (shares * (1 - shares))
    best = optimize.minimize_scalar(lambda b: weights @ (shares - 1 + np.exp(-b * np.arange(1, 4))) ** 2, (0.1, 1))
    result = last("factor j {1..3}; response i; H: p_j1 = 1 - exp(-b * value(j))", table, method)
    assert result.statistic == pytest.approx(best.fun)


def test_minimum_chi_square_finds_the_minimum_that_gives_up_a_cell():
    table = np.array([[20, 5, 9], [5, 12, 24], [5, 11, 11]])

    def neyman(t):
        first, second = special.expit(t[:3]), special.expit(t[:3] + t[3])
        p = np.column_stack([first, (1 - first) * second, (1 - first) * (1 - second)])
        return ((table - p * table.sum(1, keepdims=True)) ** 2 / table).sum()

    best = min(optimize.minimize(neyman, start).fun for start in np.random.default_rng(0).normal(0, 1.5, (10, 4)))
    spec = "factor j; response i {1..3}; H: logit(p_ji / p[j, >=i]) = a_i + b_j where i < last"
    assert last(spec, table, "minchi").statistic == pytest.approx(best)


def test_an_equation_in_which_nearly_all_digits_cancel():
    result = last("factor j; response i; H: log(p_11) = log(p_o1)", [[7e8, 13e8], [3, 1]], "ml")
    assert result.statistic == pytest.approx(g2([3, 1], np.array([0.35, 0.65])), abs=1e-5)
    assert not result.notes


def test_the_trigamma_function_at_negative_arguments():
    x = np.array([-20.3, -0.5, 0.2, 7.0])
    assert FUNCTIONS["lgamma"](x)[2] == pytest.approx(special.polygamma(1, x))


@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("curve", ["x_j^h / (k^h + x_j^h)", "1 - 1 / (1 + (x_j / k)^h)"])
def test_a_sigmoid_emax_curve_with_a_placebo(curve, unit):
    x, events = np.array([0, 0.5, 1, 2, 4, 8, 16]), np.array([11, 12, 20, 36, 57, 75, 77])
    table = np.column_stack([events, 100 - events])

    def deviance(t):
        p = t[0] + t[1] * x ** t[3] / (t[2] ** t[3] + x ** t[3])
        return g2(table, np.column_stack([p, 1 - p]))

    best = optimize.minimize(deviance, [0.1, 0.7, 2, 2], method="Nelder-Mead", tol=1e-7)
    scores = ", ".join(map(str, x * unit))
    result = last(f"factor j {{1..7}}; response i; scores x_j = {scores}; H: p_j1 = e0 + em * ({curve})", table, "ml")
    assert (result.statistic, result.df) == (pytest.approx(best.fun, abs=1e-5), 3)


@pytest.mark.parametrize("method", ["ml", "wald", "minchi"])
@pytest.mark.parametrize(
    ("spec", "table", "without"),
    [
        ("factor j {0..2}; response i; H: p_j2 = r^value(j)", [[0, 20], [5, 16], [9, 11]], "factor j {1, 2}"),
        (
            "response i {1..4}; H: p_1 = g^2, p_2 = 2 * g * (1 - g), p_3 = (1 - g)^2",
            [23, 51, 26, 0],
            "response i {1..3}",
        ),
    ],
)
def test_a_cell_that_the_model_leaves_nothing_for_changes_nothing(spec, table, without, method):
    smaller = last(without + spec[spec.index(";") :], table[1:] if "factor" in spec else table[:3], method)
    result = last(spec, table, method)
    assert (result.statistic, result.df) == (pytest.approx(smaller.statistic, abs=1e-6), 1)


def test_a_product_of_parameters_with_years():
    table = np.array([[9, 4, 20], [12, 9, 17], [8, 15, 9], [20, 11, 8], [25, 9, 7], [21, 16, 4]])
    x = np.arange(6.0)[:, None]

    def deviance(t):
        return g2(table, special.softmax([*t[:2], 0] + np.array([1, t[2], 0]) * (t[3] * x + t[4] * x**2), axis=1))

    spec = "factor j {1990..1995}; response i {1..3}; let x_j = value(j)\n"
    spec += "H: log(p_ji / p_j3) = a_i + f_i * (b * x_j + c * x_j^2) where i < 3"
    assert last(spec, table, "ml").statistic == pytest.approx(optimize.minimize(deviance, [0, 0, 1, 0, 0]).fun)


@pytest.mark.parametrize("link", ["log(-log(p[j, <=i]))", "logit(1 - p[j, >i])"])
def test_a_complete_range_is_skipped_however_the_link_is_spelt(link):
    spec, table = f"factor j; response i {{1..3}}; H: {link} = a_i + b_j", [[12, 18, 20], [28, 14, 9]]
    result = last(spec, table)
    assert (result.statistic, result.df) == (pytest.approx(last(spec + " where i < 3", table).statistic), 1)


def test_row_column_scores_that_run_away_to_empty_one_cell():
    """In the limit the second row and the third column are free, and what is left of the table is independent."""
    table = np.array([[7, 4, 7], [6, 14, 0], [3, 3, 17]])
    limit = stats.chi2_contingency(table[::2, :2], correction=False, lambda_="log-likelihood").statistic
    result = hypolang.parse("responses i, j; H: log(p_ij) = a_i + b_j + u_i * v_j").run(table, "ml")["H"]
    assert result.statistic == pytest.approx(limit, abs=1e-3)
