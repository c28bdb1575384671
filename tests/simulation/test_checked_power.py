"""An approximate power is tried on the test itself. Expected values are enumerated here, or are closed forms."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import hypolang

ODDS = hypolang.parse(
    "factor j {1, 2}; response i {1, 2}; counts[j, i] { 60 40 30 70 }; show H: oddsratio_ji(p_ji) > 1"
)
RATES = hypolang.parse('factor j; data "x.csv" count events; sampling poisson, exposure years; H: rate_j = m')
EVENTS = pl.DataFrame({"j": ["a", "b"], "years": [1, 1], "events": [4000, 3000]})


def wald_power(n):
    a, c = np.meshgrid(np.arange(1, n), np.arange(1, n))
    ratio = a * (n - c) / (c * (n - a))
    z = (1 - 1 / ratio) / np.sqrt(1 / a + 1 / (n - a) + 1 / c + 1 / (n - c))
    return (stats.binom.pmf(a, n, 0.6) * stats.binom.pmf(c, n, 0.3))[z >= stats.norm.isf(0.05)].sum()


def test_a_size_from_a_poor_approximation_is_replaced():
    found = ODDS.power(target=0.9)["H"]
    assert found.power == pytest.approx(wald_power(found.n), abs=1e-6)
    assert wald_power(found.n) >= 0.9 > wald_power(found.n - 1)


def test_a_poor_approximate_power_gets_a_warning():
    assert "approximate-power" in [each.code for each in ODDS.power(n=73).warnings]


def test_one_subject_can_be_enough():
    found = hypolang.parse("response i {1, 2}; H: p_1 = 0.001 using score").power([99, 1], target=0.9, exact=True)["H"]
    assert (found.n, found.power) == (1, pytest.approx(0.99))


def test_an_exposure_may_be_a_fraction():
    def power(exposure):
        return stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, exposure * 1000**2 / 7000)

    assert RATES.power(EVENTS, n=0.05)["H"].power == pytest.approx(power(0.05))
    needed = RATES.power(EVENTS, target=0.9)["H"].n
    assert power(needed) >= 0.9 > power(0.99 * needed)


def test_subjects_come_whole():
    with pytest.raises(hypolang.HypolangError, match="whole number"):
        ODDS.power(n=7.5)
