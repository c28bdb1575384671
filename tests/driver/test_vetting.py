"""The checks of a result before it is reported, and the warnings of slips. All counts are made up."""

import warnings

import numpy as np
import pytest
from scipy import stats
from textbook import last

import hypolang
from hypolang.driver import running, testing, vetting
from hypolang.driver.vetting import vet
from hypolang.results import Estimate, Result, Statistic

ARMS = "factor j {old, new}; response y {yes, no}; coding first\n"


def codes_of(found):
    return [each.code for each in found.warnings]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"statistics": {"g2": Statistic(value=20.83, df=0, p_value=None)}}, "20.83 on 0 df"),
        ({"statistics": {"g2": Statistic(value=-2, df=1, p_value=1)}}, "negative"),
        ({"statistics": {"g2": Statistic(value=2, df=1, p_value=np.nan)}}, "no probability"),
        ({"df": 3, "df_nominal": 2}, "2 restrictions"),
        ({"measures": {"design_effect": 1e-5}}, "design effect"),
        ({"estimates": [Estimate(name="d", estimate=1e-9, se=None, lower=2e-9, upper=None)]}, "interval of d"),
    ],
)
def test_a_result_that_contradicts_itself_gets_a_warning(fields, words):
    vet(result := Result(name="H", kind="test", method="ml", **fields))
    (found,) = result.warnings
    assert found.code == "doubtful-result" and words in found.message


def test_an_estimate_that_no_table_could_give():
    spec = "factor j {1..4}; response i; m: p_j1 = a + b * value(j)\nestimate e given m: p_j1"
    result = last(spec, [[10, 10], [2, 98], [1, 499], [1, 9]], "wald")
    assert result.estimates[-1].estimate < 0
    assert "doubtful-result" in codes_of(result)


@pytest.mark.parametrize("expression", ["exp(t_j)", "t_j - t[old]", "p[j, yes] / p[old, yes]"])
@pytest.mark.parametrize("method", ["wald", "ml"])
def test_a_reference_level_is_not_without_variance(expression, method):
    spec = "factors k, j {old, new}; response y {yes, no}; coding first\nm: logit(p[k, j, yes]) = a_k + t_j\n"
    estimate = expression.replace("p[", "p[1, ")
    result = last(f"{spec}estimate e given m: {estimate}", [[[3, 7], [6, 4]], [[0, 10], [4, 6]]], method)
    assert result.estimates[0].se == 0
    assert "no-variance" not in codes_of(result)


def test_what_the_model_fixes_is_not_without_variance():
    spec = "factor j; response i; m: p_1i = p_2i\nestimate e given m: p_11 - p_21"
    assert not last(spec, [[3, 7], [6, 4], [0, 10]], "ml").warnings


@pytest.mark.parametrize(
    ("expression", "counts"), [("p_1", [0, 20]), ("entropy_i(p_i)", [9, 9]), ("p_1 * p_2", [7, 7])]
)
def test_what_varies_and_has_no_error_here_is_without_variance(expression, counts):
    assert "no-variance" in codes_of(last(f"response i; estimate e: {expression}", counts, "ml"))


@pytest.mark.parametrize(
    ("model", "estimate", "method", "is_warned"),
    [
        ("ml", "log", None, True),
        ("wald", "log", "ml", True),
        ("ml", "log", "score", False),
        ("ml", "wald", None, False),
    ],
)
def test_an_estimate_by_another_method_than_its_model(model, estimate, method, is_warned):
    spec = f"{ARMS}m: log(p[j, yes]) = a + t_j using {model}\nestimate rr given m: exp(t[new]) using {estimate}"
    result = last(spec, [[12, 28], [25, 15]], method)
    assert codes_of(result) == ["other-method"] * is_warned
    assert all(f"`method {model}`" in found.hint for found in result.warnings)


@pytest.mark.parametrize(
    ("equation", "advice"),
    [
        ("logit(P(y = yes)) = a + t_j", "`P(y = yes | j)`"),
        ("logit(P(y = yes | k)) = a_k + b * [j = new]", "`P(y = yes | k, j)`"),
        ("p[o, k, yes] = a + t_j", "in place of the `o`"),
        ("P(y | j) = P(y)", None),
        ("logit(P(y = yes | k)) = a_k + sum_j(t_j)", None),
        ("logit(P(y = yes | ...)) = a + t_j", None),
    ],
)
def test_a_probability_that_pools_over_a_factor_of_its_equation(equation, advice):
    found = hypolang.parse(f"factors j {{old, new}}, k; response y {{yes, no}}; H: {equation}").warnings
    assert [advice in each.hint for each in found if each.code == "pooled-factor"] == [True] * bool(advice)


@pytest.mark.parametrize("factors", ["k", "k, l"])
def test_cmh_with_one_stratum(factors):
    table = np.array([[12, 5], [6, 14]])
    counts = np.zeros((2,) * (len(factors.split()) + 2))
    counts[(0,) * len(factors.split())] = table
    result = last(f"factors {factors}; responses i, j; H: independent(i, j | {factors})", counts, "cmh")
    assert result.statistic == pytest.approx(stats.chi2_contingency(table, correction=False)[0] * 36 / 37)


def test_numpy_is_silent_for_a_user_but_not_for_the_tests(monkeypatch):
    def careless(*arguments):
        np.log(np.zeros(1))
        return testing.run_case(*arguments)

    monkeypatch.setattr(running, "run_case", careless)
    with pytest.raises(RuntimeWarning):
        last("response i; H: p_i = 1/2", [40, 60])
    with np.errstate(all="warn"), warnings.catch_warnings(action="error"):
        assert last("response i; H: p_i = 1/2", [40, 60]).df == 1


@pytest.mark.parametrize("method", ["minchi", "ml"])
def test_cut_points_are_no_term_to_test(method):
    spec = "factor j {1..2}; response i {1..4}; m: logit(p[j, <=i]) = cut_i + b * value(j); terms m"
    report = hypolang.parse(spec).run([[18, 12, 6, 4], [6, 9, 12, 15]], method)
    assert [result.name for result in report] == ["m", "m.b"] and not report.errors
    assert "`cut` has no test" in report["m"].notes[-1]


def test_every_result_is_vetted_whether_alone_or_in_a_batch(monkeypatch):
    monkeypatch.setattr(vetting, "VISIBLE_STATISTIC", -np.inf)
    table = np.random.default_rng(0).integers(20, 40, (120, 2))
    report = hypolang.parse("factor k; response i; H[k]: p_k1 = 0.4; G: p_k1 = m").run(table, "ml")
    assert [codes_of(result) for result in report] == [["doubtful-result"]] * 121


@pytest.mark.parametrize(
    ("doses", "count", "exposure", "is_warned"),
    [
        ("111223", "count visits", "", True),
        ("112233", "count visits", "", False),
        ("111223", "count visits", ", exposure 1", False),
        ("111223", "count none", "", False),
    ],
)
def test_rates_that_add_up_unequal_numbers_of_rows(tmp_path, doses, count, exposure, is_warned):
    rows = "".join(f"{dose},{visits}\n" for dose, visits in zip(doses, [2, 2, 2, 3, 5, 6], strict=True))
    (path := tmp_path / "visits.csv").write_text(f"dose,visits\n{rows}")
    spec = f'factor x = dose; data "visits.csv" {count}; sampling poisson{exposure}; H: rate_x = m'
    found = [each for each in hypolang.parse(spec).run(path).warnings if each.code == "bad-exposure"]
    assert [("1 to 3 rows" in each.message, "exposure 1" in each.hint) for each in found] == [(True, True)] * is_warned


def test_clusters_that_do_not_differ_leave_their_deviation_without_variance():
    head, table = "factors k, j; response i; coding first\n", [[[10, 20], [20, 10]]] * 4
    normal = f"{head}m: logit(p_kj1) = u_k + t_j, u_k ~ normal(mu, sd)\nestimate e given m: sd"
    assert "no-variance" in codes_of(last(normal, table))
    conditional = f"{head}m: logit(p_kj1) = u_k + t_j, conditional(u)\nestimate e given m: exp(t_j)"
    assert not last(conditional, [[[0, 3], [2, 1]], [[1, 2], [2, 1]]]).warnings
