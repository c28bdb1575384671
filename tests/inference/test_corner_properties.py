"""On seeded tables, results do not move with an unused level or an empty stratum, and little with a tiny stratum."""

from functools import cache
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import stats

import hypolang
from hypolang.driver import family_batches

GENERAL = ["wald", "minchi", "ml", "score"]
SAMPLINGS = {
    "multinomial": ("", GENERAL),
    "poisson": ("sampling poisson, exposure years", GENERAL),
    "overdispersed": ("sampling overdispersed", ["wald", "ml"]),
    "survey": ("sampling weights w", ["wald", "ml"]),
    "missing": ("response t {1, 2}; incomplete mar", ["wald", "ml"]),
}
TESTS = """
difference: RISK = u_k + d * [j = new]
no_difference given difference: d = 0
show higher given difference: d > 0
estimate gain given difference: d
ratio: LINK(RISK) = u_k + b * [j = new]
no_ratio given ratio: b = 0
"""
ORDERS = """
lower given difference: d <= 0
rising given ratio: b >= 0
level given rising: b = 0
"""
SMALL_STRATA = {
    "no events": {(3, "new", "c"): 2, (3, "old", "b"): 1},
    "only events": {(3, "new", "a"): 1, (3, "old", "a"): 2},
    "mixed": {(3, "new", "a"): 1, (3, "new", "b"): 1, (3, "old", "c"): 1},
}
CASES = [(sampling, method) for sampling, (_, methods) in SAMPLINGS.items() for method in methods]


def large_table(sampling, method):
    """Stratum 3 is left empty. A dispersion needs many strata to be estimated from."""
    strata = [1, 2, *range(4, 24 if sampling == "overdispersed" else 4)]
    means = {"new": (90, 100, 60), "old": (45, 110, 95)}
    rng = np.random.default_rng(CASES.index((sampling, method)))
    return {(k, j, i): rng.poisson(n) for k, j in product(strata, means) for i, n in zip("abc", means[j], strict=True)}


def as_rows(sampling, table):
    cells = pl.DataFrame([(*cell, int(n)) for cell, n in table.items()], ["k", "j", "i", "count"], orient="row")
    count = pl.col("count")
    if sampling == "poisson":
        return cells.group_by("k", "j").agg((count * (pl.col("i") == "a")).sum(), years=count.sum())
    if sampling == "survey":
        return pl.concat([cells.with_columns(count - count // 2, w=1), cells.with_columns(count // 2, w=3)])
    if sampling == "missing":
        lacking = {"k": [1, 2], "j": ["new", "old"], "i": [None, "a"], "count": [19, 14], "t": [1, None]}
        both = cells.with_columns(count - count // 3, t=1), cells.with_columns(count // 3, t=2)
        return pl.concat([*both, pl.DataFrame(lacking)], how="vertical_relaxed")
    return cells


def run(sampling, method, table, levels="a, b, c", more_strata=(), further=""):
    response = "" if sampling == "poisson" else f"response i {{{levels}}}"
    risk, link = ("rate_kj", "log") if sampling == "poisson" else ("P(i = a | k, j)", "logit")
    tests = TESTS + ORDERS * (sampling in ("multinomial", "poisson")) + further * bool(response)
    strata = ", ".join(map(str, sorted({*more_strata, *(k for k, _, _ in table)})))
    head = f"factors k {{{strata}}}, j {{new, old}}\n{response}\n{SAMPLINGS[sampling][0]}\n"
    return hypolang.parse(head + tests.replace("RISK", risk).replace("LINK", link)).run(
        as_rows(sampling, table), method
    )


def numbers(result):
    if result.kind == "estimate":
        return [number for each in result.estimates for number in (each.estimate, each.se)]
    return [number for number in (result.df, result.statistic, result.p_value) if number is not None]


@pytest.mark.parametrize(("sampling", "method"), CASES)
def test_an_unused_level_and_an_empty_stratum_change_nothing(sampling, method):
    table, further = large_table(sampling, method), "free: independent(i, j | k)"
    before = run(sampling, method, table, further=further)
    after = run(sampling, method, table, levels="a, unused, b, c", more_strata=[3], further=further)
    assert not before.errors
    for result in before.results:
        assert numbers(after[result.name]) == pytest.approx(numbers(result), rel=1e-4, abs=1e-7), result.name
    if before.table.mcar:
        assert (after.table.mcar.df, after.table.mcar.value) == (before.table.mcar.df, before.table.mcar.value)


@pytest.mark.parametrize("method", ["cmh", "catanova", "bianova", "canonical"])
def test_an_unused_level_changes_no_special_method(method):
    table = np.random.default_rng(0).poisson([[30, 18, 9], [20, 25, 14], [12, 33, 21]])
    scored = "responses j, i; scores a_j = 1, 2, 4; H: scored(a_j, i)"
    spec = hypolang.parse(scored if method == "canonical" else "factor j; response i; H: p_ji = b_i")
    # `bianova` takes two levels, so there the unused one is the factor's.
    table, padding = (table[:, :2], ((0, 1), (0, 0))) if method == "bianova" else (table, ((0, 0), (0, 1)))
    before, after = (spec.run(each, method)["H"] for each in (table, np.pad(table, padding)))
    assert numbers(after) == pytest.approx(numbers(before))


@cache
def without_small_stratum(sampling, method):
    return run(sampling, method, large_table(sampling, method))


@pytest.mark.parametrize(
    ("sampling", "method", "stratum"),
    [(*case, stratum) for case in CASES for stratum in SMALL_STRATA if stratum == "no events" or case[1] == "ml"],
)
def test_a_stratum_of_three_moves_the_results_little(sampling, method, stratum):
    before = without_small_stratum(sampling, method)
    after = run(sampling, method, large_table(sampling, method) | SMALL_STRATA[stratum])
    # Cells are never filled under an estimated covariance, so `wald` may refuse there.
    may_refuse = method == "wald" and sampling in ("survey", "overdispersed")
    assert all(may_refuse and fault.code == "empty-cells" for fault in after.errors)
    # A test of fit gains the stratum's own df, so only what is `given` a model is compared.
    for result in (each for each in after.results if each.given):
        old = before[result.name]
        if result.kind == "estimate":
            assert numbers(result) == pytest.approx(numbers(old), abs=old.estimates[0].se / 4), result.name
        elif old.p_value < 1:
            assert result.df == old.df, result.name
            assert stats.norm.isf(result.p_value) == pytest.approx(stats.norm.isf(old.p_value), rel=0.1, abs=0.5), (
                result.name
            )


OF_PARAMETERS = {
    "conditional": "u_k + b * [j = new], conditional(u)",
    "normal": "mu + u_k + b * [j = new], u_k ~ normal(0, s)",
    "firth": "u_k + b * [j = new] using firth",
}


def run_in_parameters(kind, table, levels="a, b, c", more_strata=()):
    strata = ", ".join(map(str, sorted({*more_strata, *(k for k, _, _ in table)})))
    text = f"""factors k {{{strata}}}, j {{new, old}}; response i {{{levels}}}
    m: logit(P(i = a | k, j)) = {OF_PARAMETERS[kind]}
    none given m: b = 0
    show higher given m: b > 0
    estimate ratio given m: exp(b) using profile"""
    report = hypolang.parse(text).run(as_rows("multinomial", table))
    assert not report.errors
    return [report[name] for name in ("none", "higher", "ratio")]


@pytest.mark.parametrize("kind", OF_PARAMETERS)
def test_a_likelihood_of_the_parameters_keeps_these_properties(kind):
    table = large_table("multinomial", "ml")
    before = run_in_parameters(kind, table)
    for old, new in zip(before, run_in_parameters(kind, table, "a, unused, b, c", [3]), strict=True):
        assert numbers(new) == pytest.approx(numbers(old), rel=1e-4)
    for stratum in SMALL_STRATA.values():
        *tests, ratio = run_in_parameters(kind, table | stratum)
        assert numbers(ratio) == pytest.approx(numbers(before[2]), abs=before[2].estimates[0].se / 4)
        for old, new in zip(before, tests, strict=False):
            assert (new.df, new.statistic) == (old.df, pytest.approx(old.statistic, rel=0.1))


@pytest.mark.parametrize(
    ("hypothesis", "method"),
    [
        ("H[k]: independent(i, j | k)", "ml"),
        ("H[k]: p[k, i, o] = p[k, o, i]", "wald"),
        ("H[k]: p[k, i, o] = p[k, o, i]", "score"),
        ("H[k]: p[k, 1, o] = 0.3", "ml"),
        ("H[k]: p[k, 1, 1] = 0.3", "minchi"),
        ("wide[k]: p[k, i, o] = p[k, o, i]; H[k] given wide: p_kij = p_kji", "ml"),
    ],
)
def test_a_batch_warns_as_a_single_fit_does(hypothesis, method, monkeypatch):
    rng = np.random.default_rng(0)
    tables = 1 + rng.poisson(rng.choice([0.3, 2, 4, 8, 30], (25, 1, 1)), (25, 3, 3))
    spec, found = hypolang.parse(f"factor k; responses i, j like i; {hypothesis}"), []
    for fewest in (2, 100):
        monkeypatch.setattr(family_batches, "FEWEST_BATCHED", fewest)
        found.append(spec.run(tables, method, only="H").results)
    batched, single = ([[each.message for each in result.warnings] for result in results] for results in found)
    assert any(result._alone for result in found[0])
    assert any(single) and not all(single)
    assert batched == single
