"""`conditional(a)` against likelihoods and distributions that are listed in full here, and against R.

All data are made up. tests/r/strata.R prints the figures from R.
"""

import math
from itertools import combinations, product

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats

import hypolang

HEAD = "response y {1, 0}; factor set; covariates x, z\n"
MATCHED = HEAD + "m: logit(P(y = 1 | ...)) = a[set] + b * x + c * z, conditional(a)\n"
TABLES = "factors k, j {new, old}; response i {yes, no}\n"
COMMON = TABLES + "m: logit(p[k, j, yes]) = a_k + b * [j = new], conditional(a)\n"
CENTRES = np.reshape([11, 25, 10, 27, 16, 14, 7, 25, 2, 12, 1, 18, 6, 11, 2, 15, 1, 8, 0, 12], (5, 2, 2))


def run(text, data, **options):
    report = hypolang.parse(text).run(data, **options)
    assert not report.errors, report.errors
    return report


def estimates(result):
    return {each.name: each for each in result.estimates}


def sets(seed, count=25, largest=7):
    """Sets of any size and number of cases, in which some subjects are alike."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(count), rng.integers(1, largest + 1, count))
    x, z = rng.integers(0, 3, len(group)), rng.normal(size=len(group)).round(1)
    y = rng.logistic(size=len(group)) < 0.6 * x - 0.5 * z + rng.normal(-0.5, 1, count)[group]
    return pl.DataFrame({"y": y.astype(int), "set": group, "x": x, "z": z})


def by_listing(frame):
    """Returns the log-likelihood, its gradient and its information, from every choice of each set's cases."""
    parts = []
    for own in frame.partition_by("set"):
        X, y = own.select("x", "z").to_numpy(), own["y"].to_numpy()
        choices = np.array([X[list(chosen)].sum(0) for chosen in combinations(range(len(y)), y.sum())])
        parts.append(choices - y @ X)

    def at(beta):
        chances = [special.softmax(part @ beta) for part in parts]
        return (
            -sum(special.logsumexp(part @ beta) for part in parts),
            -sum(p @ part for p, part in zip(chances, parts, strict=True)),
            sum(np.cov(part.T, aweights=p, ddof=0) for p, part in zip(chances, parts, strict=True) if len(p) > 1),
        )

    return at


def maximum(at, held=lambda free: free, count=2):
    found = optimize.minimize(lambda free: -at(held(free))[0], np.zeros(count), method="BFGS", tol=1e-10)
    return held(found.x), -found.fun


@pytest.mark.parametrize("seed", range(4))
def test_fit_and_tests_agree_with_the_listed_likelihood(seed):
    frame = sets(seed)
    report = run(MATCHED + "none given m: b = 0", frame, method=["ml", "wald", "score"])
    at = by_listing(frame)
    (beta, top), (null, lower) = maximum(at), maximum(at, lambda c: np.array([0, c[0]]), 1)
    errors = np.sqrt(np.linalg.inv(at(beta)[2]).diagonal())
    model = report["m", "ml"]
    assert (model.statistic, model.df, model.p_value) == (None, None, None)
    assert [(each.estimate, each.se) for each in model.estimates] == pytest.approx(np.c_[beta, errors], abs=1e-5)
    assert model.log_likelihood == pytest.approx(top)
    assert model.measures["aic"] == pytest.approx(4 - 2 * top)
    _, score, information = at(null)
    expected = [2 * (top - lower), (beta[0] / errors[0]) ** 2, score @ np.linalg.solve(information, score)]
    assert [report["none", each].statistic for each in ("ml", "wald", "score")] == pytest.approx(expected, rel=1e-4)


def test_a_nonlinear_restriction_and_profile_limits():
    frame = sets(5)
    report = run(MATCHED + "bent given m: b * c = -0.1\nestimate r given m: exp(b) using profile", frame)
    at = by_listing(frame)
    top = maximum(at)[1]
    best = maximum(at, lambda t: np.array([np.exp(t[0]), -0.1 * np.exp(-t[0])]), 1)[1]
    assert (report["bent"].statistic, report["bent"].df) == (pytest.approx(2 * (top - best), abs=1e-6), 1)
    (found,) = report["r"].estimates
    for limit in found.lower, found.upper:
        held = maximum(at, lambda c, limit=limit: np.array([np.log(limit), c[0]]), 1)[1]
        assert 2 * (top - held) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_years_and_tiny_doses_change_only_the_units():
    frame = sets(1)
    text = MATCHED.replace("c * z", "c * z + d * x^2") + "terms m"
    plain, moved = run(text, frame), run(text, frame.with_columns(pl.col("x") + 2000, pl.col("z") * 1e-9))
    assert moved["m"].log_likelihood == pytest.approx(plain["m"].log_likelihood, abs=1e-7)
    assert estimates(moved["m"])["c"].estimate == pytest.approx(1e9 * estimates(plain["m"])["c"].estimate, rel=1e-6)
    assert estimates(moved["m"])["d"].se == pytest.approx(estimates(plain["m"])["d"].se, rel=1e-6)
    assert moved["m.d"].statistic == pytest.approx(plain["m.d"].statistic, abs=1e-6)


@pytest.mark.parametrize("size", [1, 30, 30_000])
def test_strata_of_any_size_have_the_noncentral_hypergeometric_likelihood(size):
    tables = CENTRES * size

    def value(b):
        total = 0.0
        for (y, no), (other, rest) in tables:
            u = np.arange(max(0, y - rest), min(y + no, y + other) + 1)
            ways = -special.gammaln(np.array([u, y + no - u, y + other - u, rest - y + u]) + 1).sum(0)
            total -= special.logsumexp(ways + special.gammaln([y + no + 1, other + rest + 1]).sum() + b * (u - y))
        return total

    model = run(COMMON, tables)["m"]
    (b,) = model.estimates
    assert model.log_likelihood == pytest.approx(value(b.estimate), rel=1e-10)
    above, below = (value(b.estimate + side * b.se / 10) - value(b.estimate) for side in (1, -1))
    assert (above - below, above + below) == pytest.approx((0, -0.01), abs=2e-4)


def test_matched_pairs_give_the_ratio_of_the_discordant_pairs():
    pairs = [[[1, 0], [0, 1]]] * 12 + [[[0, 1], [1, 0]]] * 5 + [[[1, 0], [1, 0]]] * 9
    text = COMMON + "estimate or given m: exp(b) using exact\nnone given m: b = 0 using score"
    report = run(text, pairs, exact=True)
    limits = stats.binomtest(12, 17).proportion_ci()
    (found,) = report["or"].estimates
    assert (found.estimate, found.lower, found.upper) == pytest.approx([12 / 5, *(p / (1 - p) for p in limits)])
    assert report["none"].statistic == pytest.approx(7**2 / 17)
    assert report["none"].statistics["score"].p_exact == pytest.approx(stats.binomtest(12, 17).pvalue)
    assert "Skipped 9 of 26 strata" in " ".join(report["m"].notes)


def test_exact_limits_and_p_values_agree_with_mantelhaen_test():
    text = "estimate or given m: exp(b) using exact\nestimate back given m: -b using exact\n"
    report = run(COMMON + text + "none given m: b = 0\nshow up given m: b > 0", CENTRES, exact=True)
    (ratio,), (back,) = report["or"].estimates, report["back"].estimates
    assert (ratio.estimate, ratio.lower, ratio.upper) == pytest.approx((2.4638, 1.2432, 4.9984), rel=1e-4)
    assert (back.lower, back.upper) == pytest.approx(-np.log([ratio.upper, ratio.lower]))
    assert report["none"].measures["p_fisher"] == pytest.approx(0.006768042)
    assert report["up"].statistics["z_g2"].p_exact == pytest.approx(0.004055499)


@pytest.mark.parametrize("method", ["ml", "score"])
def test_an_exact_test_of_a_trend_agrees_with_listing_every_table(method):
    frame = sets(2, count=6, largest=5).with_columns(pl.col("x") * 0.5 + 2000)
    text = "response y {1, 0}; factor set; covariate x\n"
    text += "m: logit(P(y = 1 | ...)) = a[set] + b * x, conditional(a)\nh given m: b = -0.4"
    result = run(text, frame, method=method, exact=True)["h"]
    each = [
        [sum(chosen) - own["x"] @ own["y"] for chosen in combinations(own["x"], own["y"].sum())]
        for own in frame.partition_by("set")
    ]
    u, ways = np.unique([sum(chosen) for chosen in product(*each)], return_counts=True)
    chances = special.softmax(np.log(ways) - 0.4 * u)

    def statistic(value):
        if method == "score":
            return (value - chances @ u) ** 2
        lowest = optimize.minimize_scalar(lambda t: special.logsumexp(t * (u - value), b=chances), bounds=(-80, 80))
        return -2 * lowest.fun

    values = np.array([statistic(value) for value in u])
    assert next(iter(result.statistics.values())).p_exact == pytest.approx(chances @ (values > values[u == 0] - 1e-6))


def test_replicates_hold_the_totals_and_approach_the_exact_p():
    report = run(COMMON + "h given m: b = 0.5 using score", CENTRES[2:], exact=True, replicates=200)
    found = report["h"].statistics["score"]
    assert found.p_simulated == pytest.approx(found.p_exact, abs=3.5 * found.p_simulated_se)


def test_rates_have_the_estimates_of_the_model_with_a_parameter_for_each_stratum():
    rng = np.random.default_rng(0)
    columns = {"k": np.repeat(np.arange(12), 3), "j": np.tile([0, 1, 2], 12), "t": rng.uniform(1, 9, 36)}
    frame = pl.DataFrame(columns | {"count": rng.poisson(columns["t"] / 4)})
    model = "log(rate_kj) = a_k + b * value(j)"
    text = f"factors k, j; sampling poisson, exposure t\nfixed: {model} using ml\nm: {model}, conditional(a)\n"
    report = run(text + "h given m: b = 0\ng given fixed: b = 0 using ml", frame)
    own, other = (estimates(report[name])["b"] for name in ("m", "fixed"))
    assert (own.estimate, own.se, report["h"].statistic) == pytest.approx(
        (other.estimate, other.se, report["g"].statistic), rel=1e-5
    )


def test_one_stratum_of_rates_has_the_binomial_limits():
    frame = pl.DataFrame({"k": [1, 1], "j": ["new", "old"], "t": [10.0, 40.0], "count": [7, 9]})
    text = "factors k, j; sampling poisson, exposure t\nm: log(rate_kj) = a_k + b * [j = new], conditional(a)\n"
    report = run(text + "estimate r given m: exp(b) using exact", frame)
    assert report["m"].log_likelihood == pytest.approx(stats.binom.logpmf(7, 16, 7 / 16))
    (found,) = report["r"].estimates
    limits = stats.binomtest(7, 16).proportion_ci()
    assert (found.lower, found.upper) == pytest.approx([4 * p / (1 - p) for p in limits])


def test_terms_that_are_constant_within_strata_are_unidentified():
    frame = sets(3).with_columns(sex=pl.col("set") % 2, born=pl.col("set") * 0.1 + 1950)
    text = "response y {1, 0}; factors set, sex; covariates x, z, born\n"
    text += "m: logit(P(y = 1 | ...)) = effects[set, sex, x, z, born](1), conditional(set)\nterms m"
    report = run(text, frame)
    found = estimates(report["m"])
    assert {name for name in found if found[name].status == "unidentified"} == {"mu", "sex[0]", "sex[1]", "born"}
    assert found["x"].estimate == pytest.approx(maximum(by_listing(frame))[0][0], abs=1e-5)
    assert [each.term for each in report if each.term] == ["x", "z"]


def test_every_stratum_concordant_leaves_nothing_to_estimate_or_test():
    text = COMMON + "h given m: b = 0\nestimate e given m: exp(b) using profile\nestimate f given m: b using exact"
    report = run(text, [[[2, 0], [3, 0]], [[0, 1], [0, 4]]], method=["ml", "wald", "score"], exact=True, replicates=9)
    assert all(report[name].estimates[0].status == "unidentified" for name in "mef")
    assert {(each.df, each.p_value) for each in report if each.name == "h"} == {(0, None)}
    assert report["m"].log_likelihood == 0


def test_separation_gives_an_infinite_estimate_with_finite_limits():
    pairs = [[[1, 0], [0, 1]]] * 6
    text = "estimate p1 given m: b using profile\nestimate p2 given m: exp(-b) using profile\n"
    text += "estimate e given m: exp(b) using exact\nestimate s given m: b using score\nh given m: b = 0"
    report = run(COMMON + text, pairs, method=["ml", "wald"])
    assert report["m"].estimates[0].status == "+infinite"
    profile = special.logit(math.exp(-stats.chi2.ppf(0.95, 1) / 12))
    limits = {
        name: (report[name].estimates[0].lower, report[name].estimates[0].upper) for name in ("p1", "p2", "e", "s")
    }
    assert limits["p1"] == (pytest.approx(profile, abs=1e-5), None)
    assert limits["p2"] == pytest.approx((0, math.exp(-profile)), abs=1e-5)
    assert limits["e"] == (pytest.approx(1 / (0.025 ** (-1 / 6) - 1)), None)
    assert limits["s"] == (pytest.approx(math.log(6 / stats.chi2.ppf(0.95, 1)), abs=1e-5), None)
    assert report["h", "ml"].statistic == pytest.approx(12 * math.log(2))
    assert report["h", "wald"].statistic is None


def test_a_family_conditions_in_each_member():
    text = "factors g, k, j {new, old}; response i {yes, no}\n"
    text += "m[g]: logit(p[g, k, j, yes]) = a_k + b * [j = new], conditional(a)\nh[g] given m: b = 0"
    report = run(text, np.array([CENTRES, CENTRES[:, ::-1] + 1]))
    for member, tables in ("h[1]", CENTRES), ("h[2]", CENTRES[:, ::-1] + 1):
        assert report[member].statistic == pytest.approx(run(COMMON + "h given m: b = 0", tables)["h"].statistic)


def test_a_factor_that_the_model_leaves_out_is_pooled():
    text = "factors k, j {new, old}, g; response i {yes, no}\n"
    text += "m: logit(P(i = yes | k, j)) = a_k + b * [j = new], conditional(a)"
    split = np.stack([CENTRES // 3, CENTRES - CENTRES // 3], axis=2)
    assert run(text, split)["m"].log_likelihood == pytest.approx(run(COMMON, CENTRES)["m"].log_likelihood)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("m: probit(p[k, j, yes]) = a_k + b * [j = new], conditional(a)", "bad-claim"),
        ("m: logit(p[k, j, yes]) = a_k + exp(b) * [j = new], conditional(a)", "bad-claim"),
        ("m: logit(p[k, j, yes]) = a_k * [j = new] + b, conditional(a)", "bad-claim"),
        ("m: logit(p[k, j, yes]) = a_k + b, conditional(b)", "bad-claim"),
        ("m: logit(p[k, j, yes]) = a_k + b_j, conditional(c)", "unknown-parameter"),
        ("m: logit(p[k, j, yes]) = a_k + b_j, conditional(a), conditional(b)", "bad-claim"),
        ("m: log(p[k, new, yes] / p[k, old, yes]) = a_k, conditional(a)", "bad-claim"),
        ("w: logit(p[k, j, yes]) = a_k + b_j\nm given w: b_j = 0, conditional(a)", "bad-claim"),
        ("{}h given m: a_k = 0", "bad-claim"),
        ("{}estimate e given m: p[k, new, yes]", "not-estimable"),
        ("{}estimate e given m: P(i = yes | at(j))", "not-estimable"),
        ("{}estimate e given m: (b - 1)^2 using exact", "interval-mismatch"),
        ("{}h given m: b = 0 using minchi", "method-mismatch"),
        ("{}h given m: b = 0 using firth", "method-mismatch"),
        ("{}h given m: b >= 0", "method-mismatch"),
        ("{}h given m: b = 0, b = 1", "contradictory"),
        ("{}zeros add 0.5", "method-mismatch"),
        ("{}sampling overdispersed", "sampling-mismatch"),
    ],
)
def test_refusals(text, code):
    try:
        found = hypolang.parse(TABLES + text.format(COMMON.removeprefix(TABLES))).run(CENTRES).errors
    except hypolang.HypolangError as fault:
        found = fault.diagnostics
    assert {each.code for each in found} == {code}


def test_the_words_stay_good_names():
    text = "response i {1, 2}; let conditional_i(q) = q_1\nconditional: conditional_i(p_i) = normal, normal = 0.5"
    assert run(text, [30, 10], method="score")["conditional"].statistic == pytest.approx(10)


def test_a_large_set_of_unlike_subjects_agrees_with_the_recursion():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 400))
    y = rng.logistic(size=400) < 0.5 * x
    model = run(MATCHED, pl.DataFrame({"y": y * 1, "set": 1, "x": x, "z": z}))["m"]
    eta, logs = np.c_[x, z] @ [each.estimate for each in model.estimates], np.zeros(1)
    for each in eta:
        logs = np.logaddexp(np.append(logs, -np.inf), np.append(-np.inf, logs + each))
    assert model.log_likelihood == pytest.approx(eta @ y - logs[y.sum()], abs=1e-10)


def test_the_warning_of_many_parameters_names_the_claims():
    pairs = [[[1, 0], [0, 1]]] * 12 + [[[0, 1], [1, 0]]] * 5
    fixed = run(COMMON.replace(", conditional(a)", " using ml"), pairs)["m"]
    (hint,) = (each.hint for each in fixed.warnings if each.code == "many-parameters")
    assert "`conditional(a)`" in hint
    assert "~ normal" in hint
    assert not run(COMMON, pairs)["m"].warnings


def test_a_claim_that_the_equations_cannot_take_is_found_without_data():
    with pytest.raises(hypolang.HypolangError, match="bad-claim"):
        hypolang.parse(COMMON.replace("logit", "probit")).compile(shape={"k": 3})


@pytest.mark.parametrize(("size", "cases", "slope"), [(300, 150, 30), (300, 297, 300), (1500, 40, 5), (50, 20, -60)])
def test_a_large_stratum_is_exact_when_the_odds_differ_hugely(size, cases, slope):
    """The denominator is built up subject by subject, in logarithms."""
    from hypolang.sampling.likelihoods.conditional import ConditionalLikelihood, Strata

    x, y = np.random.default_rng(0).normal(size=size), 1.0 * (np.arange(size) < cases)
    logs = np.append(0, np.full(cases, -np.inf))
    for eta in slope * x:
        logs[1:] = np.logaddexp(logs[1:], logs[:-1] + eta)
    strata = Strata(np.zeros(size, int), y, np.ones(size), np.zeros(size), x[:, None])
    value = ConditionalLikelihood(strata, False, 0).value(np.array([1.0 * slope]))
    assert value == pytest.approx(slope * x @ y - logs[-1], abs=1e-8)
