"""The solvers against numpy's dense formulas."""

import numpy as np
import pytest
from scipy import sparse

from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.linear.kkt import KktSystem
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.linear.whitening import whiten
from hypolang.numerics.operations import stack_columns, stack_rows
from hypolang.numerics.optimisers.surface import Surface
from hypolang.numerics.programs.program import Elementwise, Linear, Program

each_storage = pytest.mark.parametrize("stored", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])


@each_storage
def test_rank_and_null_space_ignore_units(stored):
    rng = np.random.default_rng(0)
    units = 10.0 ** np.array([-9, 0, 9, 3, -4])
    matrix = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 5)) * units
    columns = ScaledColumns(stored(matrix))
    assert columns.rank == 3
    assert np.abs(matrix @ columns.null).max(0) / (np.abs(matrix) @ np.abs(columns.null)).max(0) == pytest.approx(0)


@each_storage
def test_whitened_rows_are_orthonormal_or_vanish(stored):
    rows = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, -1, 0], [0, 0, 0, 2**0.5]]) / 2**0.5
    found = whiten(stored(rows), np.zeros(4, int), 1e-9)
    random = found.random @ rows
    assert random @ random.T == pytest.approx(np.eye(3))
    assert found.exact @ rows == pytest.approx(np.zeros((1, 4)))


@pytest.mark.parametrize("fixed", [True, False], ids=["fixed totals", "free totals"])
def test_least_squares_is_generalised_least_squares(fixed):
    rng = np.random.default_rng(1)
    H, X, r, variance = rng.normal(size=(4, 8)), rng.normal(size=(4, 2)), rng.normal(size=4), rng.uniform(1, 2, 8)
    population = np.repeat([0, 1], 4)
    covariance = np.diag(variance)
    for own in np.eye(2)[population].T * variance if fixed else ():
        covariance -= np.outer(own, own) / own.sum()
    weights = np.linalg.inv(H @ covariance @ H.T)
    of_parameters = np.linalg.inv(X.T @ weights @ X)
    b = of_parameters @ X.T @ weights @ r
    problem = LeastSquares(H, X, variance, population if fixed else np.full(8, -1))
    solution = problem.solve(r)
    assert (problem.df, solution.minimum) == (2, pytest.approx((r - X @ b) @ weights @ (r - X @ b)))
    assert solution.parameters == pytest.approx(b)
    assert problem.parameter_factor @ problem.parameter_factor.T == pytest.approx(of_parameters)


@each_storage
def test_kkt_system(stored):
    rng = np.random.default_rng(2)
    J, X, w, right = rng.normal(size=(3, 5)), rng.normal(size=(3, 1)), rng.uniform(1, 2, 5), rng.normal(size=9)
    both = np.hstack([J, X])
    whole = np.block([[np.diag([*w, 0.5]), both.T], [both, np.zeros((3, 3))]])
    system = KktSystem(stored(J), stored(X), w, lambda information: np.array([0.5]), 0.0)
    assert np.concatenate(system.solve(right[:5], right[5:6], right[6:])) == pytest.approx(
        np.linalg.solve(whole, right)
    )


def test_projection_ends_on_the_surface():
    log_odds_ratio = Linear(np.zeros(1), None, None, ((1, sparse.csr_array([[1.0, -1, -1, 1]])),))
    cells = Linear(np.zeros(4), sparse.eye_array(4, format="csr"), None)
    surface = Surface(Program((cells, Elementwise("log", 0), log_odds_ratio), 4, 0), np.zeros(4, int))
    p = surface.project(surface.point(np.log([0.5, 0.1, 0.1, 0.3]), np.zeros(0)), np.ones(4), 40).p
    assert (p[0] * p[3] / (p[1] * p[2]), p.sum()) == pytest.approx((1, 1))


@pytest.mark.parametrize("size", [1, 7, 200])
def test_sparse_matrices_are_joined_as_dense_ones_are(size):
    rng = np.random.default_rng(0)
    parts = [rng.normal(size=(size, width)) * (rng.random((size, width)) < 0.5) for width in (3, 0, size, 1)]
    parts.append(np.zeros((size, 2)))
    beside = stack_columns([sparse.csr_array(part) for part in parts])
    above = stack_rows([sparse.csr_array(part.T) for part in parts])
    assert (beside.toarray() == np.hstack(parts)).all() and (above.toarray() == np.hstack(parts).T).all()
    assert beside.has_sorted_indices
