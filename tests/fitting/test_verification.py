"""Verification passes the engines' fits, and catches each way in which one can be wrong. Made-up tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from textbook import last, random_table

import hypolang
from hypolang.fitting import maximum_likelihood as likelihood
from hypolang.fitting.engines.engine import Engine
from hypolang.fitting.fit import InteriorPoint
from hypolang.fitting.verification import BatchCheck, fault_of
from hypolang.numerics.tall import CHUNK_ROWS
from hypolang.study import load_study

CLAIMS = [
    "log(p_ij) = a_i + b_j",
    "log(p_ij) = a_i + b_j + c * position(i) * position(j)",
    "p_io = p_oi",
    "logit(p[<=i, +]) = logit(p[+, <=i]) + d",
    "log(p_ij) = a_i + b_j + m_i * n_j",
]


def prepared(claim, seed):
    spec = hypolang.parse(f"responses i, j; H: {claim}")._job.spec
    study = load_study(spec, Path(), random_table((4, 4), seed))
    return study.compiler.model(spec.hypotheses[0]), study.sample


@pytest.mark.parametrize("claim", CLAIMS)
def test_wrong_fits_are_caught(claim):
    model, sample = prepared(claim, 0)
    fit, other = likelihood.maximum_likelihood(model, sample), likelihood.maximum_likelihood(*prepared(claim, 1))
    data = fit.counts / fit.sizes
    assert fault_of(fit) is None
    assert fault_of(replace(fit, p=1.01 * fit.p))
    assert fault_of(replace(fit, p=other.p, find_interior=other.find_interior, multipliers=other.multipliers))
    assert fault_of(replace(fit, p=data, find_interior=lambda: InteriorPoint(data, fit.found.b), multipliers=None))


def test_a_fit_that_fails_goes_to_the_next_engine_or_is_an_error(monkeypatch):
    right = likelihood.maximum_likelihood(*prepared("p_io = p_oi", 0))
    even = np.full(16, 1 / 16)
    wrong = replace(right, p=even, find_interior=lambda: InteriorPoint(even, np.zeros(0)))
    faulty = Engine("faulty", lambda model: True, lambda model, sample: wrong)
    monkeypatch.setattr(likelihood, "ENGINES", (faulty, *likelihood.ENGINES))
    assert likelihood.maximum_likelihood(*prepared("p_io = p_oi", 0)).p == pytest.approx(right.p)
    monkeypatch.setattr(likelihood, "ENGINES", (faulty,))
    with pytest.raises(hypolang.HypolangError, match="not an optimum"):
        likelihood.maximum_likelihood(*prepared("p_io = p_oi", 0))


def test_a_batch_gives_up_the_tables_that_fail():
    tables = np.tile([4.0, 2, 1, 3], (4, 1))
    fitted = np.array([[3, 3, 2, 2], [2.5, 2.5, 2.5, 2.5], [3, 3, 2, 3], [5, 1, 0, 4]])
    check = BatchCheck(np.zeros(4, int), np.array([[1, 1, 0, 0], [1, 0, 1, 0]]))
    assert np.isnan(check(tables, fitted)[:, 0]).tolist() == [False, True, True, True]


def test_a_fit_on_the_boundary_is_on_the_model():
    table = np.array([[0, 0, 0, 1], [1, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 2]])
    result = last("responses i, j; H: log(p_io) = log(p_oi)", table, "ml")
    fitted = np.reshape(result.cells.fitted, (4, 4))
    assert result.statistic == pytest.approx(2 * np.log(2), abs=1e-5)
    assert fitted.sum(0) == pytest.approx(fitted.sum(1), abs=1e-5)


def test_a_batch_does_not_stop_at_a_local_minimum():
    text = """factor i {1, 2}; response j {1..3}
    G: log(p_ij) = a_i + c_j + b * position(i) * position(j)
    H given G: b = 0"""
    result = hypolang.parse(text).run(np.array([[1, 1, 3], [1, 2, 1]]), "minchi", only="H", exact=True)["H"]
    assert result.statistics["neyman"].p_exact == pytest.approx(4 / 7)


@pytest.mark.parametrize("wider", ["p_j1 = m", "logit(p_j1) = m"])
def test_pearson_under_given_does_not_rest_on_how_empty_cells_share_their_probability(wider):
    """The wider model fixes only p_12 + p_13, and the stricter one gives that sum the same value."""
    result = last(f"factor j; response i; G: {wider}; H given G: p_j2 = k", np.array([[9, 0, 0], [4, 6, 2]]), "ml")
    assert [each.value for each in result.statistics.values()] == pytest.approx([0, 0], abs=1e-6)
    assert any("merges 2 empty cells" in note for note in result.notes)


@pytest.mark.parametrize("place", [0, CHUNK_ROWS // 3, -1])
def test_one_wrong_population_is_caught_in_any_chunk_of_cells(place):
    """With three cells each, one population lies across the end of the first chunk."""
    spec = hypolang.parse("response i; factor j; H: p[1, j] = p[2, j]")._job.spec
    counts = np.random.default_rng(0).integers(5, 50, (3, CHUNK_ROWS // 2))
    study = load_study(spec, Path(), counts)
    fit = likelihood.maximum_likelihood(study.compiler.model(spec.hypotheses[0]), study.sample)
    p = fit.p.reshape(-1, 3).copy()
    assert p[:, 2] == pytest.approx(counts[2] / counts.sum(0))
    # The multipliers have a closed form. A criterion that is named is checked by them, and by no shortcut.
    multipliers = (counts[0] - counts[1]) / (2 * p[:, 0])

    def fault(table):
        moved = replace(fit, p=table, find_interior=lambda: InteriorPoint(table, np.zeros(0)), multipliers=multipliers)
        return fault_of(moved, study.sample.likelihood.objective)

    assert fault(p.ravel()) is None
    p[place] = 0.49, 0.49, 0.02
    assert fault(p.ravel()) == "the table is not an optimum"
