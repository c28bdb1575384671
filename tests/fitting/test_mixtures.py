"""Mixtures by least squares, on made-up tables, against scipy's minimum from many starts."""

import numpy as np
import pytest
from scipy import optimize

import hypolang

MIXTURE = hypolang.parse("responses i, j; index z {1..2}; H: p_ij = sum_z(u_iz * v_jz)")
FULL = np.array([[9, 4, 8, 3, 3], [2, 3, 10, 7, 2], [3, 12, 4, 5, 4], [1, 5, 9, 8, 13]])
SPARSE = np.array([[1, 0, 8, 3, 3], [0, 3, 10, 3, 2], [3, 3, 4, 5, 4], [1, 0, 9, 8, 3]])


def least_of_rank_two(counts):
    """Returns the least Σ (n - m)² / n over all m of rank two with the table's total, and that m."""

    def fitted(x):
        product = x[:8].reshape(4, 2) @ x[8:].reshape(2, 5)
        return product * counts.sum() / product.sum()

    starts = np.random.default_rng(0).uniform(0.1, 1, (8, 18))
    fits = [optimize.least_squares(lambda x: ((counts - fitted(x)) / counts**0.5).ravel(), x) for x in starts]
    best = min(fits, key=lambda fit: fit.cost)
    return 2 * best.cost, fitted(best.x)


@pytest.mark.parametrize("method", ["wald", "minchi"])
def test_a_mixture_reaches_the_least_sum_of_squares(method):
    result = MIXTURE.run(FULL, method)["H"]
    assert (result.statistic, result.df) == (pytest.approx(least_of_rank_two(FULL)[0], rel=1e-5), 6)


def test_walds_minimum_may_take_a_cell_below_zero():
    least, fitted = least_of_rank_two(np.where(SPARSE > 0, SPARSE, 1 / SPARSE.size))
    assert fitted.min() < 0
    assert MIXTURE.run(SPARSE, "wald")["H"].statistic == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize(
    "counts",
    [
        [14, 3, 4, 2, 8, 15, 3, 6, 6, 5, 10, 4, 1, 0, 7, 7],
        [3, 1, 5, 5, 3, 0, 8, 8, 3, 8, 7, 0, 8, 4, 4, 3],
        [17, 26, 13, 21, 48, 43, 24, 43, 5, 0, 7, 1, 16, 9, 16, 12],
    ],
)
def test_a_cell_fitted_as_zero_takes_one_dimension_from_the_table_and_one_from_the_model(counts):
    """So the df stays that of rank two on 4 × 4, which is (4 - 2)², through whichever factors the cell vanishes."""
    result = MIXTURE.run(np.reshape(counts, (4, 4)), "ml")["H"]
    assert "on the boundary" in result.notes[0]
    assert result.df == 4
