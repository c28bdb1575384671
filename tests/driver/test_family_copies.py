"""A member that borrows another's compiled model says what it would say if compiled itself. The tables are made up."""

import json

import numpy as np
import pytest
from scipy import stats

import hypolang
from hypolang.compiler.compiler import Compiler
from hypolang.driver import family_members

SQUARES = "factor k {north, south, east, west}; responses i, j like i\n"
DOSES = "factors k {north, south, east, west}, j {0.001, 0.002, 0.004}; response i\n"
GROUPS = "factor k {north, south, east, west}; responses i, j\n"
SHARED = [
    SQUARES + "each[k]: log(p_kij) = a_i + b_j + exp(g) * [i = j]",
    SQUARES + "each[k]: log(p_kij) = a_ki + b_kj + d_k * [i = j]",
    SQUARES + "each[k]: kappa_ij(p_kij) = 0.1",
    SQUARES + "each[k]: p_kij = p_kji; zeros add 0.5",
    SQUARES + "each[k]: p_kio = m",
    SQUARES + "wide[k]: log(p_kij) = a_i + b_j + d * [i = j]; narrow[k] given wide: d = 0",
    DOSES + "each[k]: logit(p[k, j, <=i]) = c_ki + b_k * value(j) where i < last",
    GROUPS + "pair[k, k']: p_kij = p_k'ij where k < k'",
    GROUPS + "pair[k, k']: log(p_kij / p_k'ij) = a_i + b_j where k != k'",
]
NOT_SHARED = [
    SQUARES + "each[k]: log(p_kij) = a_i + b_j + c[south] * [i = j]",
    SQUARES + "each[k]: log(p_kij) = a_i * position(k) + b_j",
    "factor k {1..4}; responses i {1..3}, j like i; each[k]: log(p_kij) = u * value(i) * value(j)",
]


def table_of(mean):
    table = np.random.default_rng(3).poisson(mean, (4, 3, 3)) + np.eye(3, dtype=int)
    table[2, 0, 1:] = table[1, 2, 0] = 0
    return table


def assert_as_if_compiled_alone(monkeypatch, text, table, method, **options):
    shared = hypolang.parse(text).run(table, method, **options)
    monkeypatch.setattr(family_members, "can_be_relabelled", lambda family, model: False)
    alone = hypolang.parse(text).run(table, method, **options)
    assert len(alone.results) > 1
    # A shared rank or matrix may come from the same sums in another order.
    roughly = json.loads(
        alone.model_dump_json(), parse_float=lambda number: pytest.approx(float(number), rel=1e-6, abs=1e-7)
    )
    assert json.loads(shared.model_dump_json()) == roughly


@pytest.mark.parametrize("mean", [2, 30])
@pytest.mark.parametrize("method", ["ml", "score", "wald", "minchi"])
@pytest.mark.parametrize("text", SHARED + NOT_SHARED)
def test_results_labels_and_notes_are_each_members_own(text, method, mean, monkeypatch):
    assert_as_if_compiled_alone(monkeypatch, text, table_of(mean), method)


@pytest.mark.parametrize("options", [{"replicates": 200}, {"exact": True}])
def test_small_sample_p_values_are_each_members_own(options, monkeypatch):
    assert_as_if_compiled_alone(monkeypatch, SQUARES + "each[k]: independent(i, j | k)", table_of(1), "ml", **options)


def test_copies_are_compiled_once(monkeypatch):
    compiled, compile_model = set(), Compiler.model
    monkeypatch.setattr(Compiler, "model", lambda self, each: compiled.add(each.name) or compile_model(self, each))
    table = table_of(30)
    report = hypolang.parse(GROUPS + "each[k]: log(p_kij) = a_ki + b_kj").run(table, "ml")
    expected = [stats.chi2_contingency(each, lambda_="log-likelihood").statistic for each in table]
    assert [each.statistic for each in report] == pytest.approx(expected)
    assert report["each[west]"].estimates[0].name == "a[west,1]"
    assert compiled == {"each[north]"}
