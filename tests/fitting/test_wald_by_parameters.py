"""Wald's statistic for models that are nonlinear in their parameters, against scipy. The tables are made up."""

import numpy as np
import pytest
from scipy import optimize, special
from scipy.linalg import block_diag

import hypolang
from hypolang.fitting.engines.constrained import ConstrainedSearch

X = np.arange(1.0, 7.0)
BINARY = np.array([[3, 57], [9, 51], [22, 38], [30, 30], [49, 11], [52, 8]])
ORDINAL = np.array([[30, 20, 10], [25, 21, 14], [22, 15, 23], [14, 19, 27], [15, 9, 36], [8, 12, 40]])
HEAD = "factor j; response i; H: "
CASES = {
    "logit": ("logit(p_j1) = b * (value(j) - m)", BINARY, lambda p: special.logit(p[:1]), lambda b: b[0] * (X - b[1])),
    "probit": (
        "probit(p_j1) = a + b * value(j)^c",
        BINARY,
        lambda p: special.ndtri(p[:1]),
        lambda b: b[0] + b[1] * X ** b[2],
    ),
    "log": (
        "log(p_j1) = a - exp(b - c * value(j))",
        BINARY,
        lambda p: np.log(p[:1]),
        lambda b: b[0] - np.exp(b[1] - b[2] * X),
    ),
    "cumulative": (
        "logit(p[j, <=i]) = (c_i - b * value(j)) * exp(g * value(j)) where i < last",
        ORDINAL,
        lambda p: special.logit(np.cumsum(p)[:2]),
        lambda b: ((b[:2] - b[2] * X[:, None]) * np.exp(b[3] * X[:, None])).ravel(),
    ),
    "baseline": (
        "log(p_ji / p_j1) = a_i + f_i * value(j)^c where i > 1",
        ORDINAL,
        lambda p: np.log(p[1:] / p[0]),
        lambda b: (b[:2] + b[2:4] * X[:, None] ** b[4]).ravel(),
    ),
}


def least_squares(table, functions, predictor):
    """Minimises (F - η)' S⁻¹ (F - η), with S from the delta method and differences."""
    values, blocks = [], []
    for counts in table:
        p = counts / counts.sum()
        jacobian = np.array([(functions(p + step) - functions(p - step)) / 2e-6 for step in 1e-6 * np.eye(len(p))]).T
        values += list(functions(p))
        blocks.append(jacobian @ (np.diag(p) - np.outer(p, p)) @ jacobian.T / counts.sum())
    whitener = np.linalg.inv(np.linalg.cholesky(block_diag(*blocks)))
    return 2 * optimize.least_squares(lambda b: whitener @ (values - predictor(b)), np.full(5, 0.5), xtol=1e-14).cost


@pytest.fixture
def no_general_search(monkeypatch):
    monkeypatch.setattr(ConstrainedSearch, "best", lambda *_: pytest.fail("the slow search was needed"))


@pytest.mark.parametrize("case", CASES)
def test_links(case, no_general_search):
    equation, table, functions, predictor = CASES[case]
    result = hypolang.parse(HEAD + equation).run(table, "wald")["H"]
    assert result.statistic == pytest.approx(least_squares(table, functions, predictor), rel=1e-6)


@pytest.mark.parametrize("roles", ["responses i, j", "factor i; response j"])
def test_row_column_association_where_the_linearised_table_has_a_negative_cell(roles, no_general_search):
    table = np.array([[3, 40, 40, 3], [1, 10, 10, 40], [10, 10, 40, 40], [40, 40, 10, 40], [1, 1, 40, 3]])

    def residuals(b):
        predictor = b[:5, None] + b[5:9] + np.outer(b[9:14], b[14:])
        return (np.sqrt(table) * (np.log(table) - predictor)).ravel()

    starts = np.random.default_rng(0).normal(size=(10, 18))
    best = min((optimize.least_squares(residuals, start) for start in starts), key=lambda each: each.cost)
    assert (best.fun / np.sqrt(table).ravel()).max() > 1
    result = hypolang.parse(f"{roles}; H: log(p_ij) = a_i + b_j + u_i * v_j").run(table, "wald")["H"]
    assert (result.statistic, result.df) == (pytest.approx(2 * best.cost, rel=1e-6), 6)


def test_totals_that_the_parameters_cannot_absorb_are_still_met():
    table = np.array([50, 41, 19, 12, 3, 9])
    p, x = table / table.sum(), np.arange(1, 7)

    def changes(b):
        return -b[0] * x ** b[1] - np.log(p)

    totals = {"type": "eq", "fun": lambda b: p @ changes(b)}
    best = optimize.minimize(lambda b: table @ changes(b) ** 2, [1, 0.5], constraints=totals, tol=1e-12)
    result = hypolang.parse("response i; H: log(p_i) = -b * value(i)^c").run(table, "wald")["H"]
    assert result.statistic == pytest.approx(best.fun, rel=1e-6)


def test_a_limit_that_is_lower_than_the_minimum_inside_is_found(no_general_search):
    """As c grows, the curve frees the first dose and is level over the others."""
    table = np.array([[8, 7], [10, 5], [6, 9], [10, 5], [11, 4], [9, 6]])
    p = table[:, 0] / 15
    weights = 15 * p[1:] / (1 - p[1:])
    limit = weights @ (np.log(p[1:]) - np.average(np.log(p[1:]), weights=weights)) ** 2
    result = hypolang.parse(HEAD + CASES["log"][0]).run(table, "wald")["H"]
    assert result.statistic == pytest.approx(limit, rel=1e-5)
