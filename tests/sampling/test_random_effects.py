"""`u_k ~ normal(m, s)` against likelihoods that are integrated here on a fine grid, and against R.

All data are made up. tests/r/strata.R prints the figures from R.
"""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import hypolang

TABLES = "factors k, j {new, old}; response i {yes, no}\n"
CENTRES = TABLES + "m: logit(p[k, j, yes]) = mu + t * [j = new] + u_k, u_k ~ normal(0, s)\n"
Z = np.linspace(-9, 9, 1201)
LOG_WEIGHTS = special.log_softmax(-(Z**2) / 2)
NEW = np.array([1.0, 0.0])


def run(text, data, **options):
    report = hypolang.parse(text).run(data, **options)
    assert not report.errors, report.errors
    return report


def values(result):
    return np.array([each.estimate for each in result.estimates])


def centres(seed=0, count=12, size=20, s=0.8):
    rng = np.random.default_rng(seed)
    yes = rng.binomial(size, special.expit(-0.4 + 0.5 * NEW + rng.normal(0, s, (count, 1))))
    return np.stack([yes, size - yes], axis=2)


def integrated(logs):
    """`logs` are the log-likelihoods by node and cluster, and then anything else."""
    return special.logsumexp(logs.reshape(*logs.shape[:2], -1).sum(2) + LOG_WEIGHTS[:, None], axis=0).sum()


def binomial(table, p):
    return integrated(special.xlogy(table[..., 0], p) + special.xlog1py(table[..., 1], -p))


def logistic(table):
    def at(b):
        eta = b[0] + b[1] * NEW + b[2] * Z[:, None, None]
        return integrated(table[..., 0] * special.log_expit(eta) + table[..., 1] * special.log_expit(-eta))

    return at


def assert_is_the_maximum(result, at):
    """The likelihood has the reported value there, no slope, and the curvature that the errors state."""
    b, errors = values(result), np.array([each.se for each in result.estimates])

    def scaled(move):
        return at(b + move * errors)

    assert result.log_likelihood == pytest.approx(at(b), abs=1e-6)
    assert approx_fprime(0 * b, scaled, 1e-3, centered=True) == pytest.approx(0, abs=1e-3)
    assert np.linalg.inv(-approx_hess3(0 * b, scaled, 1e-3)).diagonal() == pytest.approx(1, abs=2e-3)


def highest(at, start):
    return -optimize.minimize(lambda free: -at(free), start, method="BFGS").fun


def with_extremes():
    table = centres()
    table[0], table[1], table[2] = [0, 20], [20, 0], [[1, 0], [0, 0]]
    return table


@pytest.mark.parametrize(
    "table",
    [
        centres(),
        np.array([[[15, 5], [11, 9]], [[5, 15], [2, 18]]]),
        centres(size=400, count=6),
        centres(size=1, count=80, s=3),
        with_extremes(),
    ],
    ids=["ordinary", "two clusters", "large clusters", "pairs", "clusters at 0%, at 100% and of one"],
)
def test_a_random_intercept(table):
    result = run(CENTRES, table)["m"]
    assert_is_the_maximum(result, logistic(table))
    assert (result.method, result.statistic, result.df) == ("ml", None, None)
    assert result.measures["aic"] == pytest.approx(6 - 2 * result.log_likelihood)


def test_clusters_of_millions_have_the_spread_of_their_own_logits():
    table = centres(size=5_000_000)
    logits = np.log(table[..., 0] / table[..., 1]).mean(1)
    assert values(run(CENTRES, table)["m"])[2] == pytest.approx(logits.std(), rel=1e-3)


def test_it_agrees_with_glmer():
    counts = [11, 25, 10, 27, 16, 14, 7, 25, 2, 12, 1, 18, 6, 11, 2, 15, 1, 8, 0, 12]
    mu, t, s = run(CENTRES, np.reshape(counts, (-1, 2, 2)))["m"].estimates
    by_r = -1.861538, 0.9211468, 0.634976, 0.4161118, 0.3278719
    assert (mu.estimate, t.estimate, s.estimate, mu.se, t.se) == pytest.approx(by_r, abs=1e-4)


def test_a_known_standard_deviation_with_a_multiplier_for_each_item():
    table = centres(3)
    result = run(TABLES + "m: logit(p[k, j, yes]) = d_j + a_j * u_k, u_k ~ normal(0, 1)", table)["m"]
    assert_is_the_maximum(result, lambda b: binomial(table, special.expit(b[:2] + b[2:] * Z[:, None, None])))


@pytest.mark.parametrize(
    ("equation", "probability"),
    [
        ("probit(p[k, j, yes]) = mu + t * [j = new] + u_k", lambda b, u: special.ndtr(b[0] + b[1] * NEW + u)),
        ("cloglog(p[k, j, yes]) = mu + t * [j = new] + u_k", lambda b, u: -np.expm1(-np.exp(b[0] + b[1] * NEW + u))),
        ("p[k, j, yes] = expit(mu + t * [j = new] - u_k)", lambda b, u: special.expit(b[0] + b[1] * NEW - u)),
        ("logit(p[k, j, yes]) = mu + (t + u_k) * [j = new]", lambda b, u: special.expit(b[0] + (b[1] + u) * NEW)),
        (
            "logit(p[k, j, yes]) = mu + exp(t * [j = new]) * u_k",
            lambda b, u: special.expit(b[0] + np.exp(b[1] * NEW) * u),
        ),
        (
            "p[k, j, yes] = 0.1 + 0.9 * expit(mu + t * [j = new] + u_k)",
            lambda b, u: 0.1 + 0.9 * special.expit(b[0] + b[1] * NEW + u),
        ),
    ],
)
def test_other_links_slopes_and_nonlinear_models(equation, probability):
    table = centres(1)
    result = run(f"{TABLES}m: {equation}, u_k ~ normal(0, s)", table)["m"]
    assert_is_the_maximum(result, lambda b: binomial(table, probability(b, b[2] * Z[:, None, None])))


@pytest.mark.parametrize("model", ["logit(p[k, j, <=i])", "log(p[k, j, i] / p[k, j, last])"])
def test_three_levels(model):
    rng = np.random.default_rng(0)
    table = rng.multinomial(15, rng.dirichlet([3, 3, 3], (10, 1)), (10, 2))
    text = f"factors k, j {{new, old}}; response i {{1..3}}\nm: {model} = a_i + t * [j = new] + u_k where i < 3"

    def at(b):
        eta = b[:2] + b[2] * NEW[:, None] + b[3] * Z[:, None, None, None]
        if "<=" in model:
            p = np.diff(special.expit(eta), prepend=0, append=1)
        else:
            p = special.softmax(np.concatenate([eta, 0 * eta[..., :1]], axis=-1), axis=-1)
        return integrated(special.xlogy(table, p))

    assert_is_the_maximum(run(text + ", u_k ~ normal(0, s)", table)["m"], at)


def test_rates_and_their_average():
    rng = np.random.default_rng(0)
    time = rng.uniform(100, 900, (10, 2))
    count = rng.poisson(time / 100 * np.exp(rng.normal(0, 0.7, (10, 1))))
    columns = {"k": np.repeat(range(10), 2), "j": ["new", "old"] * 10, "time": time.ravel(), "count": count.ravel()}
    text = "factors k, j; sampling poisson, exposure time\n"
    text += "m: log(rate_kj) = mu + t * [j = new] + u_k, u_k ~ normal(0, s)\nestimate r given m: rate(j = old)"
    report = run(text, pl.DataFrame(columns))

    def at(b):
        return integrated(stats.poisson.logpmf(count, time * np.exp(b[0] + b[1] * NEW + b[2] * Z[:, None, None])))

    assert_is_the_maximum(report["m"], at)
    mu, _, s = values(report["m"])
    assert values(report["r"]) == pytest.approx(np.exp(mu + s**2 / 2))


def test_a_mean_and_a_standard_deviation_may_vary_between_clusters():
    table, x = centres(2, count=16), np.arange(1, 17)
    text = TABLES + "m: logit(p[k, j, yes]) = t * [j = new] + u_k, u_k ~ normal(a + b * value(k), s / sqrt(value(k)))"

    def at(b):
        return binomial(table, special.expit(b[0] * NEW + (b[1] + b[2] * x + b[3] / x**0.5 * Z[:, None])[..., None]))

    assert_is_the_maximum(run(text, table)["m"], at)


def test_given_tests_terms_and_profile_limits():
    table = centres()
    text = "none given m: t = 0\nalike given m: s = 0 using ml\nestimate spread given m: s using profile\nterms m"
    report, at = run(CENTRES + text, table, method=["ml", "wald"]), logistic(table)
    top, (_, t, _) = report["m"].log_likelihood, report["m"].estimates
    assert report["none"].statistic == pytest.approx(
        2 * (top - highest(lambda b: at([b[0], 0, b[1]]), [0, 1])), abs=1e-5
    )
    assert report["none", "wald"].statistic == pytest.approx(t.z**2)
    g2 = 2 * (top - highest(lambda b: at([*b, 0]), [0, 0]))
    assert (report["alike"].statistic, report["alike"].p_value) == pytest.approx(
        (g2, stats.chi2.sf(g2, 1) / 2), rel=1e-4
    )
    assert {each.term for each in report if each.term} == {"mu", "t"}
    (spread,) = report["spread"].estimates
    for limit in spread.lower, spread.upper:
        assert 2 * (top - highest(lambda b, s=limit: at([*b, s]), [0, 0])) == pytest.approx(3.841459, abs=1e-4)


def test_a_standard_deviation_of_zero_is_an_ordinary_result():
    table = np.tile([[12, 8], [7, 13]], (10, 1, 1))
    text = "alike given m: s = 0\nestimate icc given m: s^2 / (s^2 + 3.29) using profile\nestimate e given m: u_k\n"
    report = run(CENTRES + text + "fixed: logit(p[k, j, yes]) = mu + t * [j = new] using ml", table)
    *own, s = report["m"].estimates
    assert (s.estimate, s.se) == (0, None)
    assert "The estimate of s is zero" in " ".join(report["m"].notes)
    assert [(e.estimate, e.se) for e in own] == pytest.approx(
        np.array([(e.estimate, e.se) for e in report["fixed"].estimates])
    )
    assert report["m"].measures["aic"] == pytest.approx(report["fixed"].measures["aic"] + 2)
    assert (report["alike"].statistic, report["alike"].p_value) == (0, 1)
    assert not values(report["e"]).any()
    (icc,), at = report["icc"].estimates, logistic(table)
    held = highest(lambda b: at([*b, np.sqrt(3.29 * icc.upper / (1 - icc.upper))]), [0, 0])
    assert (icc.lower, 2 * (report["m"].log_likelihood - held)) == pytest.approx((0, 3.841459), abs=1e-4)


def test_effects_are_conditional_modes_with_both_parts_of_their_error():
    table = with_extremes()
    report = run(CENTRES + "estimate e given m: u_k\nestimate own given m: p[k, old, yes]", table)
    b, covariance = values(report["m"]), np.array(report["m"].covariance.values)

    def modes(b):
        def slope(u, cluster):
            return (cluster[:, 0] - cluster.sum(1) * special.expit(b[0] + b[1] * NEW + u)).sum() - u / b[2] ** 2

        return np.array([optimize.brentq(slope, -20, 20, (cluster,)) for cluster in table])

    p = special.expit(b[0] + b[1] * NEW + modes(b)[:, None])
    conditional, jacobian = (
        1 / ((table.sum(2) * p * (1 - p)).sum(1) + b[2] ** -2),
        approx_fprime(b, modes, centered=True),
    )
    expected = np.c_[modes(b), np.sqrt(conditional + (jacobian @ covariance * jacobian).sum(1))]
    for found in report["e"].estimates, report["m"].clusters:
        assert [(each.estimate, each.se) for each in found] == pytest.approx(expected, abs=1e-5)
    seen, jacobian = table[:, 1].any(1), jacobian + np.array([1, 0, 0])
    errors = p[:, 1] * (1 - p[:, 1]) * np.sqrt(conditional + (jacobian @ covariance * jacobian).sum(1))
    assert [(e.estimate, e.se) for e in report["own"].estimates] == pytest.approx(
        np.c_[p[:, 1], errors][seen], abs=1e-5
    )


def test_the_report_plots_the_clusters(tmp_path):
    run(CENTRES, centres()).save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f"u[{k}] = " in page for k in range(1, 13))


def test_a_probability_without_the_cluster_is_an_average_that_can_be_tested():
    table = centres()
    text = "estimate a given m: P(i = yes | j)\nh given m: P(i = yes | j = new) = 0.6"
    report = run(CENTRES + text, table)
    b, covariance = values(report["m"]), np.array(report["m"].covariance.values)

    def averages(b):
        return np.exp(LOG_WEIGHTS) @ special.expit(b[0] + b[1] * NEW + b[2] * Z[:, None])

    jacobian = approx_fprime(b, averages, centered=True)
    expected = np.c_[averages(b), np.sqrt((jacobian @ covariance * jacobian).sum(1))]
    assert [(each.estimate, each.se) for each in report["a"].estimates] == pytest.approx(expected, abs=1e-6)

    def held(free):
        t = optimize.brentq(lambda t: averages([free[0], t, free[1]])[0] - 0.6, -30, 30)
        return logistic(table)([free[0], t, free[1]])

    assert report["h"].statistic == pytest.approx(2 * (report["m"].log_likelihood - highest(held, [0, 1])), abs=1e-5)


def test_years_as_a_covariate_and_standardising_over_them():
    rng = np.random.default_rng(1)
    k, x = rng.integers(0, 12, 150), rng.integers(-5, 6, 150)
    y = rng.logistic(size=150) < 0.2 * x + rng.normal(size=12)[k]
    text = "response y {1, 0}; factor k; covariate x\n"
    text += "m: logit(P(y = 1 | ...)) = mu + b * x + c * x^2 + u_k, u_k ~ normal(0, s)\n"
    text += "estimate later given m: P(y = 1 | at(x = x + 1.5))"
    near, far = (run(text, pl.DataFrame({"y": y * 1, "k": k, "x": x + origin})) for origin in (0, 2000))
    mu, b, c, s = values(near["m"])
    later = np.exp(LOG_WEIGHTS) @ special.expit(mu + b * (x + 1.5) + c * (x + 1.5) ** 2 + s * Z[:, None])
    assert [*values(near["later"]), *values(far["later"])] == pytest.approx([later.mean()] * 2, abs=1e-6)
    assert far["m"].log_likelihood == pytest.approx(near["m"].log_likelihood, abs=1e-6)
    for one, other in zip(near["m"].estimates[2:], far["m"].estimates[2:], strict=True):
        assert (one.estimate, one.se) == pytest.approx((other.estimate, other.se), rel=1e-5)


def test_separation_leaves_the_other_estimates_to_the_other_arm():
    table = centres()
    table[:, 0] = [20, 0]
    mu, t, s = run(CENTRES, table)["m"].estimates
    alone = run("factor k; response i {yes, no}; m: logit(p[k, yes]) = mu + u_k, u_k ~ normal(0, s)", table[:, 1])["m"]
    assert t.status == "+infinite"
    expected = np.array([(each.estimate, each.se) for each in alone.estimates])
    assert [(each.estimate, each.se) for each in (mu, s)] == pytest.approx(expected, abs=1e-5)


def test_single_binary_subjects_do_not_show_a_standard_deviation():
    table = np.array([[[1, 0]]] * 14 + [[[0, 1]]] * 6)[:, 0]
    text = "factor k; response i {yes, no}; m: logit(p[k, yes]) = mu + u_k, u_k ~ normal(0, s)\n"
    report = run(text + "estimate share given m: P(i = yes)", table)
    assert [each.status for each in report["m"].estimates] == ["unidentified"] * 2
    (share,) = report["share"].estimates
    assert (share.estimate, share.se) == pytest.approx((0.7, np.sqrt(0.21 / 20)), rel=1e-4)


def test_replicates_draw_new_clusters():
    found = run(CENTRES + "h given m: mu = -0.2", centres(size=8), replicates=60)["h"].statistics["g2"]
    assert found.p_simulated == pytest.approx(found.p_value, abs=3.5 * found.p_simulated_se + 0.03)


CONCORDANT = [[[3, 0], [3, 0]]] * 5 + [[[0, 3], [0, 3]]] * 5
MODEL = "m: logit(p[k, j, yes]) = mu + t_j + u_k, "


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (MODEL + "u_k ~ normal(0, s), t_j ~ normal(0, r)", "bad-claim"),
        (MODEL + "u_k ~ normal(0, exp(s))", "bad-claim"),
        (MODEL + "u_k ~ normal(0, s + r)", "bad-claim"),
        (MODEL + "u_k ~ normal(0, -1)", "bad-claim"),
        (MODEL + "u_k ~ normal(0, mu)", "bad-claim"),
        (MODEL + "u_k ~ normal(0, s_j)", "bad-claim"),
        (MODEL + "u_k ~ normal(a_k, s)", "not-estimable"),
        ("m: logit(p[k, j, yes]) = mu + u_k - u[k - 1], u_k ~ normal(0, s)", "bad-claim"),
        ("m: p[k, j, i] = a_i + u_k, u_k ~ normal(0, s)", "bad-claim"),
        (MODEL + "u_k ~ normal(0, s)\nh given m: s = 0 using wald", "method-mismatch"),
        (MODEL + "u_k ~ normal(0, s)\nh given m: s = 0, t_j = 0", "method-mismatch"),
        (MODEL + "u_k ~ normal(0, s)\nh given m: s = -1", "contradictory"),
        (MODEL + "u_k ~ normal(0, s)\nh given m: p[k, new, yes] = 0.5", "bad-claim"),
        (MODEL + "u_k ~ normal(0, s)\nestimate e given m: u_k using profile", "interval-mismatch"),
        (MODEL + "u_k ~ normal(0, s)\nestimate e given m: s using exact", "method-mismatch"),
        (MODEL + "u_k ~ normal(0, s)\nestimate e given m: p[k, new, yes] - P(i = yes)", "bad-claim"),
    ],
)
def test_refusals(text, code):
    try:
        found = hypolang.parse(TABLES + text).run(centres()).errors
    except hypolang.HypolangError as fault:
        found = fault.diagnostics
    assert {each.code for each in found} == {code}


def test_every_cluster_concordant_has_an_infinite_standard_deviation():
    """In the limit each cluster is one trial, and three of the five say yes."""
    table = np.array([[[3, 0], [3, 0]], [[2, 0], [2, 0]], [[0, 1], [0, 4]], [[0, 2], [0, 3]], [[1, 0], [2, 0]]])
    report = run(f"{CENTRES}none given m: t = 0; estimate spread given m: s using profile", table)
    assert [each.status for each in report["m"].estimates[1:]] == ["unidentified", "+infinite"]
    assert report["m"].log_likelihood == pytest.approx(3 * np.log(0.6) + 2 * np.log(0.4), abs=1e-5)
    assert (report["none"].statistic, report["none"].df) == (pytest.approx(0, abs=1e-4), 1)
    (spread,), at = report["spread"].estimates, logistic(table)
    assert (spread.status, spread.upper) == ("+infinite", None)
    fall = report["m"].log_likelihood - highest(lambda b: at([*b, spread.lower]), [0, 0])
    assert 2 * fall == pytest.approx(stats.chi2.isf(0.05, 1), abs=1e-3)


def test_a_large_standard_deviation_in_small_clusters():
    table = centres(count=60, size=2, s=12)
    report = run(f"{CENTRES}estimate risk given m: P(i = yes | j)", table)
    mu, t, s = values(report["m"])
    assert s > 8
    assert_is_the_maximum(report["m"], logistic(table))
    assert values(report["risk"]) == pytest.approx(np.exp(LOG_WEIGHTS) @ special.expit(mu + t * NEW + s * Z[:, None]))


def test_two_huge_clusters_that_agree_do_not_hide_a_higher_maximum():
    """The likelihood falls from s = 0, and is higher again near s = 2."""
    table = np.array([[2000, 2000], [2000, 2000], [0, 10], [10, 0], [5, 5]])
    result = run("factor k; response i; m: logit(p[k, 1]) = mu + u_k, u_k ~ normal(0, s)", table)["m"]
    assert values(result)[1] > 2
    assert result.log_likelihood > table.sum() * np.log(0.5) + 0.05


def test_two_unequal_clusters_have_a_maximum_at_zero_and_a_higher_one():
    table = np.array([[[0, 2], [0, 1]], [[3, 0], [8, 17]]])
    assert run(CENTRES, table)["m"].log_likelihood == pytest.approx(highest(logistic(table), [-3, 3, 3]), abs=1e-6)


@pytest.mark.parametrize("unused", [[1], [1, 1, 2]])
def test_an_unused_middle_level_joins_its_cut_points_and_changes_nothing_else(unused):
    rng = np.random.default_rng(0)
    table = rng.multinomial(8, rng.dirichlet([1, 1, 1], (10, 2)))
    text = "factors k, j; response i; m: logit(p[k, j, <=i]) = c_i + b * [j = 1] + u_k, u_k ~ normal(0, s); terms m"
    before, after = (run(text, each) for each in (table, np.insert(table, unused, 0, axis=2)))
    assert [each.name for each in after.results] == [each.name for each in before.results] == ["m", "m.b"]
    assert after["m"].log_likelihood == pytest.approx(before["m"].log_likelihood)
    assert values(after["m"])[[0, 1, -2, -1]] == pytest.approx(values(before["m"])[[0, 0, -2, -1]], abs=1e-5)
    assert (after["m.b"].statistic, after["m.b"].df) == (pytest.approx(before["m.b"].statistic, abs=1e-5), 1)


def test_a_standard_deviation_written_as_a_multiplier_is_tested_at_its_boundary():
    scaled = TABLES + "m: logit(p[k, j, yes]) = mu + t * [j = new] + s * u_k, u_k ~ normal(0, 1)\n"
    result = run(f"{scaled}h given m: s = 0", table := centres(count=5), only="h")["h"]
    at = logistic(table)
    rise = 2 * (highest(at, [0, 0, 1]) - highest(lambda b: at([*b, 0]), [0, 0]))
    assert result.p_value == pytest.approx(stats.chi2.sf(rise, 1) / 2, rel=1e-4)


def test_a_new_row_is_predicted_as_the_average_over_clusters():
    spec, table = hypolang.parse(CENTRES), centres()
    mu, t, s = values(spec.run(table)["m"])
    predicted = spec.predict("m", pl.DataFrame({"j": ["new", "old"]}), table)["p_yes"].to_numpy()
    assert predicted == pytest.approx(np.exp(LOG_WEIGHTS) @ special.expit(mu + t * NEW + s * Z[:, None]))


def test_populations_that_the_equations_leave_out_are_noted():
    table = centres()
    result = run(TABLES + "m: logit(p[k, new, yes]) = mu + u_k, u_k ~ normal(0, s)", table)["m"]
    assert_is_the_maximum(result, lambda b: logistic(table * NEW[:, None])([b[0], 0, b[1]]))
    assert "say nothing of 240 observations" in " ".join(result.notes)


def relations(old, new):
    rest = "\nh given m: t = 0\nestimate e given m: exp(t)\nterms m"
    old, new = (hypolang.parse(f"{TABLES}m: logit(p[k, j, yes]) = t * [j = new] + {each}{rest}") for each in (old, new))
    found = hypolang.diff(old, new, centres(count=4))
    return [each.relation for each in (*found.hypotheses, *found.estimates)]


@pytest.mark.parametrize(
    ("old", "new", "relation"),
    [
        ("u_k", "u_k, conditional(u)", "different"),
        ("u_k, conditional(u)", "u_k, u_k ~ normal(mu, s)", "different"),
        ("u_k, u_k ~ normal(0, s)", "u_k, u_k ~ normal(mu, s)", "weaker"),
        ("u_k, u_k ~ normal(0, s)", "u_k, u_k ~ normal(0, 1)", "stricter"),
        ("mu + u_k, u_k ~ normal(0, s)", "v_k, v_k ~ normal(mean0, 2 * r)", "same"),
        ("u_k, conditional(u)", "a_k, conditional(a_k)", "same"),
        ("u_k, conditional(u)", "effects_k(1), conditional(k)", "same"),
        ("mu + u_k, u_k ~ normal(0, s)", "effects_k(1), k ~ normal(0, s)", "same"),
    ],
)
def test_diff_sees_a_changed_claim(old, new, relation):
    assert relations(old, new) == [relation, *["same" if relation == "same" else "different"] * 3]


def test_explain_compile_and_fmt_keep_the_claim():
    spec = hypolang.parse(CENTRES.replace(" ~ ", "~") + "alike given m: s = 0")
    model, alike = spec.explain(shape={"k": 4}).hypotheses
    assert "normal, with mean `0` and standard deviation `s`" in model.claim
    assert (model.df, model.has_test_of_fit, alike.df) == (None, False, 1)
    compiled = spec.compile(shape={"k": 4})
    assert (compiled["m"].df, compiled["m"].L, compiled["alike"].C.tolist()) == (None, None, [[0, 0, 1]])
    assert "u_k ~ normal(0, s)" in spec.format()
