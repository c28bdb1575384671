"""Each fast engine agrees with the general one, on sparse tables far from the hypothesis."""

from pathlib import Path

import numpy as np
import pytest
from textbook import last, random_table, sparse_table

import hypolang
from hypolang.fitting.engines.equations import constrained_fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.inference.estimates.hierarchical_errors import hierarchical_parameters
from hypolang.inference.estimates.parameters import linearised_parameters, parameter_estimates
from hypolang.methods.ml import ml
from hypolang.study import load_study

SQUARE, DESIGN, CUBE = (
    ("responses i, j", (4, 4)),
    ("response i; factors j, k", (3, 3, 3)),
    ("responses i, j, k", (3, 3, 3)),
)
CONVEX = [
    (*SQUARE, "p_io = p_oi"),
    (*SQUARE, "p_ij = s_ij + s_ji"),
    (*DESIGN, "p_ijk = b_ik + t_ij"),
    (*DESIGN, "sum_i(value(i) * p_ijk) = a_j + b_k"),
    (*CUBE, "log(p_ijk) = u_ij + v_ik + w_jk"),
    (*CUBE, "log(p_ijo) = u_i + v_j"),
    (*SQUARE, "log(p_ij) = a_i + b_j + s_ij + s_ji"),
    (*SQUARE, "log(p_ij) = a_i + b_j + c * value(i) * value(j)"),
    (*DESIGN, "log(p[i+1, j, k] / p_ijk) = c_i + a_j + b * value(k)"),
    (*DESIGN, "logit(p[<=i, j, k]) = c_i + a_j + b_k"),
    (*DESIGN, "log(p_ijk / p[>i, j, k]) = c_i + a_j + b * value(k)"),
]


def both_engines(head, claim, table):
    spec = hypolang.parse(f"{head}; H: {claim}")._job.spec
    study = load_study(spec, Path(), table)
    model = study.compiler.model(spec.hypotheses[0])
    fast = maximum_likelihood(model, study.sample), ml(model, study.sample)
    study.sample.fits[model, "ml"] = general = constrained_fit(model, study.sample)
    return fast, (general, ml(model, study.sample))


def assert_agree(fast, general):
    for name, (value, df) in fast[1].statistics.items():
        assert general[1].statistics[name] == (pytest.approx(value, rel=1e-4, abs=1e-4), df)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("head", "shape", "claim"), CONVEX)
def test_convex_engines(head, shape, claim, seed):
    fast, general = both_engines(head, claim, sparse_table(shape, seed))
    assert_agree(fast, general)
    if "log" in claim:
        errors = [parameter_estimates(fit).errors for fit, _ in (fast, general)]
        assert errors[0] == pytest.approx(errors[1], rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("head", "shape", "claim"),
    [
        (*DESIGN, "probit(p[<=i, j, k]) = c_i + a_j + b_k"),
        (*DESIGN, "cloglog(p_ijk / p[>=i, j, k]) = c_i + a_j"),
        (*SQUARE, "log(p_ij) = a_i + b_j + m_i * n_j"),
    ],
)
def test_other_explicit_engines(head, shape, claim, seed):
    assert_agree(*both_engines(head, claim, random_table(shape, seed)))


@pytest.mark.parametrize("coding", ["sum", "first"])
@pytest.mark.parametrize(
    ("head", "claim"),
    [
        ("responses i, j, k", "log(p_ijk) = mu + u_ij + 2 * v_ki - w_jk + value(i)"),
        ("response i; factors j, k", "3 * log(p_ijk) = u_ij + v_ik + w_jk + a_i"),
        ("responses i, j; factor k", "log(p_ijk) = u_ij + w_k"),
    ],
)
def test_hierarchical_parameters_from_margins(head, claim, coding):
    (fit, _), (general, _) = both_engines(f"{head}; coding {coding}", claim, random_table((3, 4, 2), 0))
    values, errors, _ = hierarchical_parameters(fit, fit.model.hierarchy)
    expected = linearised_parameters(general)
    assert (values, errors) == (pytest.approx(expected[0], abs=1e-6), pytest.approx(expected[1], abs=1e-6))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "claim",
    [
        "logit(p[<=i, +]) = logit(p[+, <=i]) + d",
        "log(p[<=i, <=j] * p[>i, >j] / (p[<=i, >j] * p[>i, <=j])) = b",
        "(sum_i(p_ii) - sum_i(p_io * p_oi)) / (1 - sum_i(p_io * p_oi)) = 0.5",
    ],
)
def test_nonlinear_fits_end_on_the_model(claim, seed):
    table = sparse_table((4, 4), seed)
    result = last(f"responses i, j; H: {claim}", table, "ml")
    refitted = last(f"responses i, j; H: {claim}", np.reshape(result.cells.fitted, (4, 4)) + 1e-9, "ml")
    assert sum(result.cells.fitted) == pytest.approx(table.sum())
    assert refitted.statistic == pytest.approx(0, abs=1e-5)
