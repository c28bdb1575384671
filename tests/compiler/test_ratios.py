"""`ratios`, against statsmodels and closed forms, on made-up tables."""

import itertools

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import hypolang
from hypolang.driver.checking import check_source
from hypolang.syntax.source import make_source

HEAD = "response y {yes, no}; factors j {old, new}, k {1..3}\n"
YES, NO = np.array([[12, 20, 31], [9, 11, 30]]), np.array([[40, 33, 22], [45, 41, 19]])
COUNTS = np.array([YES, NO])
J, K = (each.ravel() for each in np.indices((2, 3)))
Z = stats.norm.ppf(0.975)


def ratios(model, counts=COUNTS, head=HEAD, method="ml"):
    return hypolang.parse(f"{head}m: {model}\nratios m").run(counts, method)["m.ratios"]


def by_name(result):
    return {each.name: each for each in result.estimates}


def glm(*columns, link=sm.families.links.Logit, offset=None):
    design = np.column_stack([np.ones(6), *columns])
    return sm.GLM(COUNTS.reshape(2, 6).T, design, sm.families.Binomial(link()), offset=offset).fit(tol=1e-13)


def assert_agrees(result, peer, names):
    found = [each for each in result.estimates if not each.reference]
    assert [each.name for each in found] == names
    expected = np.column_stack([np.exp(peer.params), np.exp(peer.conf_int()), peer.pvalues])[1:]
    assert np.allclose([(e.estimate, e.lower, e.upper, e.p_value) for e in found], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        "logit(p[yes, j, k]) = mu + a_j + b_k",
        "logit(p[yes, j, k]) = a_j + b_k",
        "a_j + b_k = logit(P(y = yes | j, k))",
        "logit(p[yes, j, k]) = mu + a_j + b_k, sum_j(a_j) = 0, b[last] = 0",
    ],
)
@pytest.mark.parametrize("coding", ["sum", "first"])
def test_effects_are_against_the_first_level_however_the_model_is_written(model, coding):
    result = ratios(model, head=f"{HEAD}coding {coding}\n")
    assert_agrees(result, glm(J, K == 1, K == 2), ["a[new]", "b[2]", "b[3]"])
    assert [(e.name, e.estimate) for e in result.estimates if e.reference] == [("a[old]", 1), ("b[1]", 1)]
    assert (result.ratio, result.interval, result.given, result.notes) == ("odds", "log", "m", [])


def test_coding_last_takes_the_last_level():
    result = ratios("logit(p[yes, j, k]) = a_j + b_k", head=f"{HEAD}coding last\n")
    assert_agrees(result, glm(1 - J, K == 0, K == 1), ["a[old]", "b[1]", "b[2]"])


@pytest.mark.filterwarnings("ignore:The Log link")
def test_risk_ratios():
    result = ratios("log(p[yes, j, k]) = effects_jk(1)")
    assert result.ratio == "risk"
    assert_agrees(result, glm(J, K == 1, K == 2, link=sm.families.links.Log), ["j[new]", "k[2]", "k[3]"])


@pytest.mark.parametrize("scale, origin", [(1, 0), (1, 2000), (1e-2, 0)])
def test_slopes_within_levels_keep_their_values_and_a_note_says_where_the_rest_holds(scale, origin):
    x = (K + origin) * scale
    head = f"{HEAD}scores x_k = {', '.join(map(str, x[:3]))}\n"
    result = ratios("logit(p[yes, j, k]) = mu + t_j + b_j * x_k", head=head)
    found = np.log([e.estimate for e in result.estimates if e.name.startswith("b")])
    assert np.allclose(found, glm(J, K * (1 - J), K * J).params[2:] / scale)
    assert result.notes == ["Beside `b`, a ratio of `t` holds where `x_k` is 0."]


def test_a_ratio_too_large_for_a_float_is_not_passed_off_as_separation():
    (note,) = ratios("logit(p[yes, j, k]) = a_j + b * value(k) / 10000").notes
    assert note.startswith(f"The ratio b is exp({glm(J, K).params[2] * 1e4:.4g})")


@pytest.mark.filterwarnings("ignore:Perfect separation", "ignore:divide by zero")
def test_interactions_are_ratios_of_ratios_even_under_side_conditions():
    conditions = ", sum_j(a_j) = 0, sum_k(b_k) = 0, sum_j(c_jk) = 0, sum_k(c_jk) = 0"
    result = ratios(f"logit(p[yes, j, k]) = mu + a_j + b_k + c_jk{conditions}")
    peer = glm(J, K == 1, K == 2, J * (K == 1), J * (K == 2))
    assert_agrees(result, peer, ["a[new]", "b[2]", "b[3]", "c[new,2]", "c[new,3]"])
    assert result.notes == [
        "Beside `c`, a ratio of `a` holds where k is 1.",
        "Beside `c`, a ratio of `b` holds where j is old.",
    ]


@pytest.mark.parametrize("method", ["wald", "minchi", "ml", "score"])
def test_two_equations_give_woolfs_interval_by_the_models_method(method):
    head = "response y {yes, no}; factor j {old, new}\n"
    result = ratios("logit(p[yes, old]) = mu, logit(p[yes, new]) = mu + d", [[12, 9], [40, 45]], head, method)
    (found,), log, se = result.estimates, np.log(9 * 40 / (12 * 45)), np.sqrt(1 / 12 + 1 / 9 + 1 / 40 + 1 / 45)
    assert (result.method, found.name) == (method, "d")
    assert np.allclose([found.estimate, found.lower, found.upper], np.exp([log, log - Z * se, log + Z * se]))
    assert result.covariance.values[0][0] == pytest.approx((found.estimate * se) ** 2)


def test_profile_intervals_come_by_ml():
    result = ratios("logit(p[yes, j, k]) = a_j + b_k", head=f"{HEAD}intervals profile\n", method="wald")
    best = glm(J, K == 1, K == 2)

    def excess(value):
        return glm(K == 1, K == 2, offset=value * J).deviance - best.deviance - Z**2

    limits = [optimize.brentq(excess, best.params[1], end) for end in (-3, 3)]
    found = by_name(result)["a[new]"]
    assert (result.method, result.interval) == ("ml", "profile")
    assert np.allclose([found.lower, found.upper], np.exp(limits), rtol=1e-5)


def test_a_level_without_events_spoils_only_its_own_ratio():
    counts = COUNTS.copy()
    counts[0, :, 1] = 0
    found = by_name(ratios("logit(p[yes, j, k]) = effects_jk(1)", counts))
    rest = by_name(ratios("logit(p[yes, j, k]) = effects_jk(1)", counts[..., ::2], HEAD.replace("1..3", "1, 3")))
    assert (found["k[2]"].estimate, found["k[2]"].lower, found["k[2]"].p_value) == (0, None, None)
    for name in ("j[new]", "k[3]"):
        assert (found[name].estimate, found[name].upper) == pytest.approx((rest[name].estimate, rest[name].upper), 1e-5)


def test_a_slope_that_the_effects_could_take_up_is_unidentified():
    found = by_name(ratios("logit(p[yes, j, k]) = mu + a_j + b_k + g * value(k)"))
    assert [name for name, each in found.items() if each.status == "unidentified"] == ["b[2]", "b[3]", "g"]
    assert found["a[new]"].estimate == pytest.approx(np.exp(glm(J, K == 1, K == 2).params[1]))


def test_a_side_condition_may_name_a_slope_or_a_contrast_but_not_the_constant():
    found = by_name(ratios("logit(p[yes, j, k]) = a_k + t_j, a_k = m + g * value(k), t[new] - t[old] = d"))
    assert "m" not in found
    assert (found["d"].estimate, found["g"].estimate) == pytest.approx(np.exp(glm(J, K).params[1:]))


def test_each_level_of_a_nominal_response_has_its_own_reference_and_slope():
    head, counts = "response i {1..3}; factor j {1, 2}\n", np.array([[10, 30], [20, 25], [40, 15]])
    expected = counts[:2, 1] * counts[2, 0] / (counts[:2, 0] * counts[2, 1])
    for terms, names in (("t_ij", ["t[1,2]", "t[2,2]"]), ("a_i + b_i * value(j)", ["b[1]", "b[2]"])):
        result = ratios(f"log(p_ij / p[3, j]) = {terms} where i < last", counts, head)
        found = {e.name: e.estimate for e in result.estimates if not e.reference}
        assert (result.ratio, found) == ("odds", pytest.approx(dict(zip(names, expected, strict=True))))


def test_a_response_after_the_bar_is_a_predictor():
    head = "responses y {yes, no}, x {a, b}\n"
    assert by_name(ratios("logit(P(y = yes | x)) = t_x", [[12, 9], [40, 45]], head))["t[b]"].estimate == pytest.approx(
        9 * 40 / (12 * 45)
    )


@pytest.mark.parametrize(
    "terms, note",
    [
        ("effects[j, x](2)", "Beside `j:x`, a ratio of `x` holds where j is old."),
        ("effects[j, x](2)", "Beside `j:x`, a ratio of `j` holds where `x` is 0."),
        ("a + b * x + c * x * [j = new]", "Beside `c`, a ratio of `b` holds where `[j = new]` is 0."),
        ("a + b * x + c * x^2", "The terms of `b`, `c` change together with x"),
        ("a + sum_d(c_d * x^value(d))", "The terms of `c` change together with x"),
    ],
)
def test_notes_on_terms_with_a_covariate(terms, note):
    frame = pl.DataFrame({"y": ["yes"] * 6 + ["no"] * 6, "j": [["old", "new"][j] for j in J] * 2, "x": [*K, *K]})
    head = "response y {yes, no}; factor j {old, new}; covariate x; index d {1, 2}\n"
    result = ratios(f"logit(P(y = yes | ...)) = {terms}", frame.with_columns(count=COUNTS.ravel()), head)
    assert any(each.startswith(note) for each in result.notes)


@pytest.mark.parametrize(
    "model, method, left_out",
    [
        ("mu + t_j + b * value(k)", "firth", {"mu"}),
        ("a_k + t_j, conditional(a)", "ml", set()),
        ("u_k + t_j, u_k ~ normal(mu, s)", "ml", {"mu", "s"}),
        ("a_k + d_k * [j = new], d_k ~ normal(delta, tau)", "ml", {"tau"}),
    ],
)
@pytest.mark.parametrize("interval", ["delta", "profile"])
def test_other_likelihoods_give_the_ratios_that_their_estimates_do(model, method, left_out, interval):
    name, contrast = ("delta", "delta") if "delta" in model else ("t[new]", "t[new] - t[old]")
    text = f"{HEAD}intervals {interval}; m: logit(p[yes, j, k]) = {model}; ratios m; estimate e given m: {contrast}"
    report = hypolang.parse(text).run(COUNTS, method)
    found, (log,) = by_name(report["m.ratios", method]), report["e"].estimates
    assert not left_out & found.keys()
    assert (found[name].estimate, found[name].upper) == pytest.approx(np.exp([log.estimate, log.upper]))


def test_rate_ratios():
    frame = pl.DataFrame({"j": ["a", "b"], "events": [10, 30], "years": [5e4, 6e4]})
    head = 'factor j; sampling poisson, exposure years; data "x.csv" count events\n'
    result = ratios("log(rate_j) = t_j", frame, head)
    found = by_name(result)["t[b]"]
    assert result.ratio == "rate"
    assert result.notes == ["The reference of `j` is the level that the data list first; declare the levels to set it."]
    assert (found.estimate, found.upper) == pytest.approx((2.5, 2.5 * np.exp(Z * np.sqrt(1 / 10 + 1 / 30))))


def test_under_a_design_and_with_missing_responses_they_are_the_parameters_exponentials():
    rng, size = np.random.default_rng(1), 300
    columns = {name: rng.choice(["a", "b"], size) for name in "yzj"}
    columns["y"] = np.where(rng.random(size) < 0.1, "NA", columns["y"])
    frame = pl.DataFrame({**columns, "w": rng.uniform(1, 3, size), "c": np.arange(size) // 20})
    for setting, method in itertools.product(["sampling weights w, clusters c", "incomplete mar"], ["ml", "wald"]):
        text = f"responses y {{a, b}}, z {{a, b}}; factor j {{a, b}}; {setting}; coding first\n"
        report = hypolang.parse(f"{text}m: logit(P(y = a | j)) = mu + t_j; ratios m").run(frame, method)
        log, ratio = by_name(report["m"])["t[b]"], by_name(report["m.ratios"])["t[b]"]
        assert (ratio.lower, ratio.p_value) == pytest.approx((np.exp(log.lower), log.p_value))


@pytest.mark.parametrize(
    "model, code, words",
    [
        ("probit(p[yes, j, k]) = a_j + b_k", "no-ratios", "not logarithms or logits"),
        ("p[yes, j, k] = a_j + b_k", "no-ratios", "not logarithms or logits"),
        ("logit(p[yes, j, k]) = a_j * b_k", "no-ratios", "not linear"),
        ("p[yes, j, k] = a_j * b_k", "no-ratios", "not linear"),
        ("logit(p[yes, j, k]) = mu", "no-ratios", "but its constant"),
        ("independent(y, j | k)", "no-ratios", "no parameters"),
        ("logit(p[yes, j, k]) = a_j; ratios m", "duplicate-name", "twice"),
    ],
)
def test_check_refuses_a_model_that_has_no_ratios(model, code, words, tmp_path):
    (found,) = check_source(make_source("m.hyp", f"{HEAD}m: {model}\nratios m"), tmp_path).diagnostics
    assert found.code == code
    assert words in found.message


def test_ratios_come_with_their_model_and_the_word_stays_a_good_name():
    spec = hypolang.parse(f"{HEAD}ratios: logit(p[yes, j, k]) = ratios_j\nratios   ratios\nother: p_yjk = q_y")
    assert [each.name for each in spec.run(COUNTS, only="ratios")] == ["ratios", "ratios.ratios"]
    assert [each.name for each in spec.run(COUNTS, only="other")] == ["other"]
    assert "\nratios ratios\n" in spec.format()


def test_explain_and_diff():
    text = f"{HEAD}m: logit(p[yes, j, k]) = a_j + b_k\n"
    plain, asked = hypolang.parse(text), hypolang.parse(f"{text}ratios m")
    assert asked.explain().hypotheses[0].ratios == "Odds ratios for a[new], b[2], b[3], against a[old], b[1]."
    assert [change.kind for change in hypolang.diff(plain, asked).changes] == ["ratios"]
    for change, is_changed in [("coding first", False), ("coding last", True), ("intervals profile", True)]:
        assert hypolang.diff(asked, hypolang.parse(f"{text}ratios m; {change}")).changed == is_changed
    assert not hypolang.diff(asked, hypolang.parse(text.replace("a_j", "mu + t_j") + "ratios m")).changed
