"""The elimination of unconnected rows against numpy's solve of the whole matrix."""

import numpy as np
import pytest
from scipy import sparse

from hypolang.numerics.linear.saddle_point import saddle_point_solver

RIDGE = 1e-3


def rows_of_kind(kind, populations, rng):
    """Returns equations on populations of three cells, and then the populations' totals."""
    block = {
        "cells": np.eye(3),
        "logits": [[1, 0, -1], [0, 1, -1]],
        "one logit": [[1, -1, -1]],
        "none": np.zeros((1, 3)),
    }[kind]
    stack = [sparse.kron(sparse.eye_array(populations), each) for each in (block, np.ones((1, 3)))]
    rows = sparse.vstack(stack).toarray() * rng.uniform(0.1, 1, 3 * populations)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


@pytest.mark.parametrize("parameters", [0, 4])
@pytest.mark.parametrize("populations", [1, 5, 90, 450])
@pytest.mark.parametrize("kind", ["cells", "logits", "one logit", "none"])
def test_solves_the_whole_system(kind, populations, parameters):
    rng = np.random.default_rng(0)
    rows = rows_of_kind(kind, populations, rng)
    gram, border = rows @ rows.T, rng.uniform(-1, 1, (len(rows), parameters)) / len(rows) ** 0.5
    border[rng.random(border.shape) < 0.5] = 0
    corner, right = -rng.uniform(0.01, 1, parameters), rng.normal(size=len(rows) + parameters)
    whole = np.block([[gram + RIDGE * np.eye(len(rows)), border], [border.T, np.diag(corner)]])
    for stored in (np.asarray, sparse.csr_array):
        solve = saddle_point_solver(stored(gram), stored(border), corner, RIDGE)
        assert solve(right) == pytest.approx(np.linalg.solve(whole, right), rel=1e-7, abs=1e-7)


def test_rows_that_are_all_unconnected_leave_nothing_to_factorise():
    solve = saddle_point_solver(sparse.eye_array(3, format="csr"), sparse.csr_array((3, 0)), np.zeros(0), 1.0)
    assert solve(np.array([2.0, 4.0, 6.0])) == pytest.approx([1, 2, 3])


def test_rates_have_no_totals_and_leave_only_their_many_parameters():
    rng = np.random.default_rng(0)
    border = sparse.vstack([sparse.eye_array(500)] * 2, format="csr") * 0.7
    corner, right = -rng.uniform(0.01, 1, 500), rng.normal(size=1500)
    whole = np.block([[(1 + RIDGE) * np.eye(1000), border.toarray()], [border.toarray().T, np.diag(corner)]])
    solve = saddle_point_solver(sparse.eye_array(1000, format="csr"), border, corner, RIDGE)
    assert solve(right) == pytest.approx(np.linalg.solve(whole, right))
