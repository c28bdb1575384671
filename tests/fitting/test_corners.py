"""Optima at a corner of `max`, `min` or `abs`, and the budget of a search. All counts are made up."""

import numpy as np
import pytest
from scipy import optimize, special
from textbook import last

import hypolang
from hypolang.numerics import budget

BEND = np.array([[20, 80], [21, 79], [20, 80], [15, 85], [35, 65], [50, 50], [66, 34], [80, 20]])


def criterion(method, table, shares):
    sizes = table.sum(1)
    fitted, observed = np.column_stack([shares, 1 - shares]) * sizes[:, None], table[:, 0] / sizes
    if method == "wald":
        return (sizes * observed * (1 - observed)) @ (special.logit(observed) - special.logit(shares)) ** 2
    return 2 * special.xlogy(table, table / fitted).sum() if method == "ml" else ((table - fitted) ** 2 / table).sum()


def least_at(method, table, change):
    after = np.maximum(np.arange(1, 9) - change, 0)
    return optimize.minimize(lambda b: criterion(method, table, special.expit(b[0] + b[1] * after)), [-1, 0.5]).fun


@pytest.mark.parametrize(("method", "first"), [("ml", 1), ("wald", 1), ("minchi", 1), ("ml", 2001)])
def test_a_change_point_at_a_score(method, first):
    spec = f"factor j {{{first}..{first + 7}}}; response i; H: logit(p_j1) = a + b * max(value(j) - t, 0)"
    result = last(spec, BEND, method)
    assert least_at(method, BEND, 4) < min(least_at(method, BEND, change) for change in (3, 3.99, 4.01, 5))
    assert (result.statistic, result.df) == (pytest.approx(least_at(method, BEND, 4)), 5)
    assert result.estimates[2].estimate == pytest.approx(first + 3)


def test_a_change_point_beside_an_empty_cell():
    table = np.array([[2, 18], [3, 17], [2, 18], [0, 20], [7, 13], [11, 9], [15, 5], [18, 2]])
    result = last("factor j {1..8}; response i; H: logit(p_j1) = a + b * max(value(j) - t, 0)", table, "ml")
    with np.errstate(all="ignore"):
        assert result.statistic == pytest.approx(min(least_at("ml", table, t) for t in np.arange(1, 7, 0.25)))


@pytest.mark.parametrize("method", ["ml", "minchi"])
@pytest.mark.parametrize("lowest", [12, 20])
def test_every_share_above_the_largest_allowed_comes_down_to_it(method, lowest):
    table = np.array([[lowest, 50 - lowest], [25, 25], [31, 19]])
    result = last("factor j; response i; H: max_j(p_j1) = 0.4", table, method)
    assert result.statistic == pytest.approx(criterion(method, table, np.array([lowest / 50, 0.4, 0.4])))


def test_a_search_ends_with_its_budget(monkeypatch):
    monkeypatch.setattr(budget, "SEARCH", 100)
    with pytest.raises(hypolang.HypolangError, match="budget of work"):
        last("factor j {1..8}; response i; H: logit(p_j1) = a + b * max(value(j) - t, 0)", BEND, "ml")


def test_an_inner_budget_draws_on_the_outer():
    with budget.budget(1), pytest.raises(hypolang.HypolangError):
        for _ in range(2):
            with budget.budget(1):
                budget.spend(budget.SEARCH)


@pytest.mark.parametrize("method", ["wald", "ml"])
@pytest.mark.parametrize("line", ["a + b * x_j", "a - x_j * b / 10"])
def test_a_line_times_an_exponential_is_the_same_from_any_origin(method, line):
    events = np.array([5, 14, 25, 30, 31, 28, 22, 18, 12, 9])
    table, x = np.column_stack([events, 100 - events]), np.arange(10)
    spec = f"factor j {{2001..2010}}; response i; let x_j = value(j); H: p_j1 = ({line}) * exp(g * x_j)"

    def statistic(b):
        shares = np.clip((b[0] + b[1] * x) * np.exp(b[2] * x), 1e-9, 0.99)
        return criterion("ml" if method == "ml" else "minchi", table, shares)

    best = optimize.minimize(statistic, [0.05, 0.2, -0.3], method="Nelder-Mead", tol=1e-10)
    result = last(spec, table, method)
    assert (result.statistic, result.df, result.estimates[2].estimate) == pytest.approx((best.fun, 7, best.x[2]), 1e-5)


@pytest.mark.parametrize("counts", [[9, 8], [9, 8, 7], [9, 8, 7, 11, 10]])
def test_a_profile_interval_reaches_a_smooth_top(counts):
    (found,) = last("response i; estimate h: entropy_i(p_i) using profile", counts, "ml").estimates
    assert found.upper == pytest.approx(np.log(len(counts)))


@pytest.mark.parametrize("method", ["wald", "minchi"])
def test_a_line_times_an_exponential_may_be_multiplied_out(method):
    events = np.array([5, 14, 25, 30, 31, 28, 22, 18])
    table, x = np.column_stack([events, 100 - events]), np.arange(8)
    best = optimize.minimize(
        lambda b: criterion("minchi", table, (b[0] + b[1] * x) * np.exp(b[2] * x)), [0.05, 0.2, -0.3]
    )
    spec = "factor j {2001..2008}; response i; H: p_j1 = a * exp(g * value(j)) + b * value(j) * exp(g * value(j))"
    assert last(spec, table, method).statistic == pytest.approx(best.fun)
