"""Each fast engine agrees with the general one, on sparse tables far from the hypothesis."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from textbook import constrained_minimum, g_squared, last, random_table, sparse_table

import hypolang
from hypolang.compiler.hidden.pattern_sample import patterns_of
from hypolang.fitting.engines import cell_sums as em_engine
from hypolang.fitting.engines.cell_sum_search import CellSumSearch
from hypolang.fitting.engines.equations import constrained_fit
from hypolang.fitting.engines.faces import LINEAR_FACE, NONLINEAR_FACE
from hypolang.fitting.engines.pooled_cells import POOLED_CELLS
from hypolang.fitting.engines.stated_cells import STATED_CELLS
from hypolang.fitting.fit import InteriorPoint
from hypolang.fitting.maximum_likelihood import ENGINES, maximum_likelihood
from hypolang.fitting.starts.latent_classes import cell_sums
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


def compiled(head, claim, table):
    spec = hypolang.parse(f"{head}; H: {claim}")._job.spec
    study = load_study(spec, Path(), table)
    return study.compiler.model(spec.hypotheses[0]), study.sample


def both_engines(head, claim, table):
    model, sample = compiled(head, claim, table)
    fast = maximum_likelihood(model, sample), ml(model, sample)
    sample.fits[model, "ml"] = general = constrained_fit(model, sample)
    return fast, (general, ml(model, sample))


@pytest.fixture
def maker(monkeypatch):
    """A function from a fit to the engine that made it. The order of trial is left as it is."""
    made = {}

    def watched(engine):
        def fit(model, sample):
            found = engine.fit(model, sample)
            made[found] = engine
            return found

        return replace(engine, fit=fit)

    monkeypatch.setattr("hypolang.fitting.maximum_likelihood.ENGINES", tuple(map(watched, ENGINES)))
    return made.get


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


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("engine", "head", "shape", "claim"),
    [
        (STATED_CELLS, *SQUARE, "p_ij = 1 / 16"),
        (STATED_CELLS, *SQUARE, "3 * p_ii = 0.1 * value(i)"),
        (STATED_CELLS, *DESIGN, "p[1, j, k] = 0.2 * value(j)"),
        (POOLED_CELLS, *DESIGN, "p_ijk = b_i"),
        (POOLED_CELLS, *DESIGN, "p_ijk = b_ik"),
        (POOLED_CELLS, *DESIGN, "2 * p_ijk = 3 * b_ij"),
    ],
)
def test_closed_forms(maker, engine, head, shape, claim, seed):
    table = sparse_table(shape, seed)
    if engine is POOLED_CELLS:
        table += np.eye(3, dtype=int)  # It leaves a table with an empty pool to the next engine.
    fast, general = both_engines(head, claim, table)
    assert maker(fast[0]) is engine
    assert_agree(fast, general)
    assert fast[0].p == pytest.approx(general[0].p, abs=1e-6)
    assert parameter_estimates(fast[0]).errors == pytest.approx(parameter_estimates(general[0]).errors, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("engine", "claim", "empty", "on_face"),
    [
        (LINEAR_FACE, "p_1 + p_2 = 0, p_3 = 2 * p_4", [0, 1], lambda p: p[0] - 2 * p[1]),
        (LINEAR_FACE, "p_1 = 0, p_2 = 0, p_3 + p_4 = 0.3", [0, 1], lambda p: p[0] + p[1] - 0.3),
        (NONLINEAR_FACE, "p_1 * p_2 = 0, p_3 * p_4 = p_5 * p_6", [0], lambda p: p[1] * p[2] - p[3] * p[4]),
        (NONLINEAR_FACE, "p_1 * p_2 = 0, p_3 * p_4 = p_5 * p_6", [1], lambda p: p[1] * p[2] - p[3] * p[4]),
        (NONLINEAR_FACE, "p_2 / (p_1 + p_2) = 1, p_3 = p_4^2", [0], lambda p: p[1] - p[2] ** 2),
    ],
)
def test_faces_against_scipy_on_the_other_cells(maker, engine, claim, empty, on_face, seed):
    table = random_table(6, seed)
    table[empty] = 0
    model, sample = compiled("response i", claim, table)
    fit = maximum_likelihood(model, sample)
    assert maker(fit) is engine
    assert list(np.flatnonzero(fit.ruled_out)) == list(np.flatnonzero(fit.p == 0)) == empty
    expected = constrained_minimum(np.delete(table, empty), g_squared, on_face)
    assert ml(model, sample).statistics["g2"][0] == pytest.approx(expected, abs=1e-5)


def assert_em_agrees_with_newton(maker, monkeypatch, model, sample):
    for name in ("_by_newton", "_constrained"):
        monkeypatch.setattr(em_engine, name, lambda *_: pytest.fail("EM did not finish the fit by itself"))
    fit = maximum_likelihood(model, sample)
    assert maker(fit) is em_engine.CELL_SUMS
    sums, row = cell_sums(model.layout, patterns_of(sample, model.layout)), model.simplest.cells.fixed_totals
    # Newton's method starts from random tables, and has nothing from EM.
    tables = [each / np.bincount(row, each)[row] for each in np.random.default_rng(0).uniform(1, 4, (3, sums.size))]
    search = CellSumSearch(model.simplest, sums, np.ones(sums.size, bool), tables[0])
    general = search.best(0, [InteriorPoint(table, np.zeros(0)) for table in tables])
    assert sums.at(fit.p).chances == pytest.approx(sums.at(general.p).chances, abs=1e-6)
    # Latent classes may come in either order.
    order = np.sort if model.latent else np.asarray
    assert order(fit.p) == pytest.approx(order(general.p), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("head", ["responses i, j, k", "responses i, j; factor k"])
def test_em_for_missing_responses(maker, monkeypatch, tmp_path, head, seed):
    """The model is saturated: with any restriction on a listed table, EM gives only the start."""
    labels = ["1", "2", "3", ""]
    counts = np.ndenumerate(random_table((4, 4, 2), seed))
    rows = [f"{labels[i]},{labels[j]},{labels[k]},{count}" for (i, j, k), count in counts]
    (tmp_path / "t.csv").write_text("\n".join(["i,j,k,count", *rows]))
    model, sample = compiled(f"{head}; incomplete mar", "0 = 0", tmp_path / "t.csv")
    assert_em_agrees_with_newton(maker, monkeypatch, model, sample)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("claim", ["independent(a, b, c, d | z)", "independent((a, b), c, d | z)"])
def test_em_for_latent_classes(maker, monkeypatch, claim, seed):
    first, second = (np.einsum("a,b,c,d->abcd", *[np.array([q, 1 - q])] * 4) for q in (0.85, 0.1))
    table = np.random.default_rng(seed).poisson(3000 * (0.35 * first + 0.65 * second))
    model, sample = compiled("responses a, b, c, d; latent z {1..2}", claim, table)
    assert_em_agrees_with_newton(maker, monkeypatch, model, sample)
