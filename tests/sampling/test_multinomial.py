import numpy as np
import pytest
from scipy import stats

from hypolang.sampling.likelihoods.likelihood import deviance
from hypolang.sampling.sampling_model import Sampling

SAMPLING = Sampling().on(np.arange(5), np.array([0, 0, 0, 1, 1]), np.array([40.0, 10.0]))
P = np.array([0.2, 0.3, 0.5, 0.9, 0.1])


def test_variances():
    expected = np.diag(stats.multinomial(40, P[:3]).cov()) / 40**2
    assert SAMPLING.variances(np.eye(5)[:3], P)[0] == pytest.approx(expected)


def test_deviance():
    counts, expected = np.array([10.0, 0, 30, 7, 3]), SAMPLING.cell_sizes * P
    parts = (
        stats.multinomial.logpmf(counts[own], n, p[own])
        for p in (counts / SAMPLING.cell_sizes, P)
        for own, n in ((slice(3), 40), (slice(3, 5), 10))
    )
    assert SAMPLING.likelihood.deviance(counts, expected) == pytest.approx(2 * np.dot(list(parts), [1, 1, -1, -1]))


def test_draws_keep_the_totals():
    tables = SAMPLING.draw(P, np.random.default_rng(0), 50)
    assert (tables[:, :3].sum(1) == 40).all() and (tables[:, 3:].sum(1) == 10).all()


def test_a_count_far_below_its_expectation_adds_what_an_empty_cell_does():
    assert deviance(np.array([1e-20, 10]), np.array([5.0, 5])) == pytest.approx(20 * np.log(2))
