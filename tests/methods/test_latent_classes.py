"""`latent`, on made-up subjects, against plain EM and direct maximisation."""

from functools import cache

import numpy as np
import pytest
from direct_likelihood import MISSING, Direct, draw, frame, plain_em
from scipy import special, stats

import hypolang

ITEMS = "responses a {1..2}, b like a, c like a, d like a\n"
TWO = ITEMS + "latent z {1..2}\ntwo: independent(a, b, c, d | z)\n"
TRUTH = np.array([0.6, 1.5, -1.2, 1.2, -1.4, 1.8, -0.8, 1.0, -1.6])
"""The logit of the first class, and then for each item those of its first level in the two classes."""


def binary(logits):
    return special.expit(np.multiply.outer([1, -1], logits))


def two_classes(x):
    return np.einsum("z,az,bz,cz,dz->abcdz", binary(x[0]), *map(binary, x[1:9].reshape(4, 2)))


@cache
def subjects():
    return draw(np.random.default_rng(0), two_classes(TRUTH).sum(-1), 800)


@cache
def direct():
    return Direct(subjects(), two_classes, 9, start=TRUTH)


def run(text, rows=None, names="abcd", **options):
    return hypolang.parse(text).run(frame(subjects() if rows is None else rows, names), **options)


def by_name(result):
    return {each.name: each for each in result.estimates}


def codes(report):
    return [each.code for each in (*report.warnings, *report.errors)]


def many_items(items, count, missing=0.0):
    rng = np.random.default_rng(items)
    rows = (rng.random((count, items)) < rng.uniform(0.1, 0.9, (2, items))[rng.integers(2, size=count)]) * 1
    rows[rng.random(rows.shape) < missing] = MISSING
    return rows, [f"v{k}" for k in range(items)]


def test_local_independence():
    report = run(TWO + "estimate right given two: P(a = 1 | z)")
    result, counts = report["two"], direct().counts
    g2 = 2 * (counts @ np.log(counts / counts.sum()) - direct().log_likelihood)
    assert (result.method, result.df, result.statistic) == ("ml", 6, pytest.approx(g2))
    assert result.measures == pytest.approx({"aic": g2 - 12, "bic": g2 - 6 * np.log(800)})
    values, covariance = direct().estimate(lambda x: special.expit(x[:3]))
    for estimates in ([by_name(result)[name] for name in ("P(a=1 | z=1)", "P(a=1 | z=2)")], report["right"].estimates):
        assert [each.estimate for each in estimates] == pytest.approx(values[1:], rel=1e-5)
        assert [each.se for each in estimates] == pytest.approx(np.sqrt(np.diag(covariance))[1:], rel=1e-4)
    assert result.cells.fitted == pytest.approx(800 * two_classes(direct().x).sum(-1).ravel(), rel=1e-5)


def test_each_profile_has_its_chances_of_the_classes():
    found, joint = run(TWO).to_frame("classes"), two_classes(direct().x).reshape(16, 2)
    assert found["z=1"].to_list() == pytest.approx(joint[:, 0] / joint.sum(1), rel=1e-4)
    assert found["count"].to_list() == direct().counts.tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "p_abcdz = s_z * u_az * v_bz * w_cz * x_dz, sum_a(u_az) = sum_b(v_bz) = sum_c(w_cz) = sum_d(x_dz) = 1",
        "independent(a, b, c, d | z), P(z) = s_z",
    ],
)
def test_parameters_have_the_observed_information(spelling):
    share = by_name(run(ITEMS + "latent z {1..2}\nh: " + spelling)["h"])["s[1]"]
    value, variance = direct().estimate(lambda x: special.expit(x[0]))
    assert [share.estimate, share.se] == pytest.approx([value[0], variance[0, 0] ** 0.5], rel=1e-4)


def test_an_equality_restriction():
    result = run(TWO + "alike given two: P(a = 1 | z) = P(b = 1 | z)")["alike"]
    held = Direct(subjects(), lambda x: two_classes(x[[0, 1, 2, 1, 2, 3, 4, 5, 6]]), 7, starts=3)
    assert (result.statistic, result.df) == (pytest.approx(2 * (direct().log_likelihood - held.log_likelihood)), 2)
    value, variance = held.estimate(lambda x: special.expit(abs(x[0])))
    share = by_name(result)["P(z=1)"]
    assert [share.estimate, share.se] == pytest.approx([value[0], variance[0, 0] ** 0.5], rel=1e-4)


def test_a_probability_held_at_one_keeps_its_class():
    result = run(ITEMS + "latent z {1..2}\nh: independent(a, b, c, d | z), P(a = 2 | z = 1) = 1")["h"]
    held = Direct(subjects(), lambda x: two_classes(np.insert(x, 1, -700)), 8, starts=4)
    assert (result.log_likelihood, result.df) == (pytest.approx(held.log_likelihood), 7)
    assert by_name(result)["P(a=1 | z=1)"].estimate == 0


def test_a_direct_effect_and_two_latent_variables():
    def with_effect(x):
        pair = special.softmax(np.append(x[:6], [0, 0]).reshape(4, 2), 0).reshape(2, 2, 2)
        return np.einsum("z,abz,cz,dz->abcdz", binary(x[6]), pair, binary(x[7:9]), binary(x[9:]))

    def with_two(x):
        classes = special.softmax(np.append(x[:3], 0)).reshape(2, 2)
        return np.einsum("zw,az,bz,cw,dw->abcdzw", classes, *map(binary, x[3:].reshape(4, 2)))

    truth = np.array([0, -1.5, -1.5, *TRUTH[1:]])
    rows = draw(np.random.default_rng(1), with_two(truth).sum((-1, -2)), 3000)
    text = "latent z {1..2}\nlatent w {1..2}\neffect: independent((a, b), c, d | z)\n"
    report = run(ITEMS + text + "both: independent(a, b, (c, d, w) | z), independent(c, d, (a, b, z) | w)", rows)
    assert report["effect"].log_likelihood == pytest.approx(Direct(rows, with_effect, 11, starts=2).log_likelihood)
    assert report["both"].log_likelihood == pytest.approx(Direct(rows, with_two, 11, start=truth).log_likelihood)
    assert (report["effect"].df, report["both"].df) == (4, 4)


def test_classes_that_depend_on_a_factor():
    def regression(x):
        return np.array([two_classes(np.append(x[0] + x[1] * (year - 1.5), x[2:])) for year in range(4)])

    truth = np.array([0.5, 0.6, *TRUTH[1:]])
    rows = draw(np.random.default_rng(2), regression(truth).sum(-1) / 4, 1500)
    text = "factor g {1..4}\nlatent z {1..2}\nfree: independent(a, b, c, d, g | z)\n"
    text += "line given free: logit(P(z = 1 | g)) = m + slope * (2000 + value(g))\neach: independent(a, b, c, d | z, g)"
    report, found = run(ITEMS + text, rows, "gabcd"), Direct(rows, regression, 10, start=truth)
    assert (report["line"].log_likelihood, report["line"].df) == (pytest.approx(found.log_likelihood), 2)
    slope = by_name(report["line"])["slope"]
    assert [slope.estimate, slope.se] == pytest.approx([found.x[1], found.covariance[1, 1] ** 0.5], rel=1e-4)
    assert all(by_name(report["each"])[f"P(z=1 | g={g})"].estimate > 0.5 for g in range(1, 5))


def test_profile_limits_are_where_the_likelihood_has_fallen():
    found = run(TWO + "estimate right given two: P(a = 1 | z = 1) using profile")["right"].estimates[0]
    for limit in special.logit([found.lower, found.upper]):
        held = Direct(subjects(), lambda x, at=limit: two_classes(np.insert(x, 1, at)), 8, start=np.delete(TRUTH, 1))
        assert 2 * (direct().log_likelihood - held.log_likelihood) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_an_estimate_on_the_boundary_is_named():
    counts = [40, 9, 8, 3, 7, 2, 3, 6, 0, 1, 0, 12, 1, 9, 11, 60]
    rows = np.repeat(np.indices((2,) * 4).reshape(4, -1).T, counts, axis=0)
    result = run(TWO, rows)["two"]
    assert result.log_likelihood == pytest.approx(plain_em(rows, 2))
    assert "P(a=2 | z=2)" in result.notes[0]
    assert all(0 <= each.estimate <= 1 for each in result.estimates)


def test_three_classes_of_four_items_are_not_identified():
    """Goodman (1974): 14 parameters, of which the table fixes 13."""
    report = run(ITEMS + "latent z {1..3}\nthree: independent(a, b, c, d | z)\nestimate first given three: P(a = 1)")
    assert (report["three"].df, codes(report)) == (2, ["not-identified"])
    assert report["first"].estimates[0].estimate == pytest.approx((subjects()[:, 0] == 0).mean())


@pytest.mark.parametrize(
    "fewer", ["independent(a, b, c, d)", "independent(a, b, c, d, z)", "independent(a, b, c, d | w)", "P(z = 2) = 0"]
)
def test_fewer_classes_are_not_referred_to_chi_square_without_a_warning(fewer):
    report = run(TWO + "latent w {1..1}\none given two: " + fewer)
    margins = (subjects() == 0).sum(0)
    alone = special.xlogy([margins, 800 - margins], np.array([margins, 800 - margins]) / 800).sum()
    assert report["one"].statistic == pytest.approx(2 * (direct().log_likelihood - alone))
    assert (report["one"].df, codes(report)) == (5, ["irregular-test"])


def test_the_bootstrap_test_of_the_number_of_classes():
    result = run(TWO + "one given two: independent(a, b, c, d)", only="one", replicates=9)["one"]
    assert (result.statistics["g2"].p_simulated, result.simulation.failed) == (0.1, 0)


def test_forty_items_with_missing_answers_are_never_listed():
    rows, names = many_items(40, 400, missing=0.05)
    items = ", ".join(names)
    result = run(f"responses {items}\nincomplete mar\nlatent z {{1..2}}\nh: independent({items} | z)", rows, names)["h"]
    assert (result.log_likelihood, result.df) == (pytest.approx(plain_em(rows, 2, 3, 50)), 2**40 - 82)
    # No two of these subjects could be in one cell, so the saturated fit gives each the same share.
    assert result.statistic == pytest.approx(2 * (-400 * np.log(400) - result.log_likelihood))


def test_missing_items_are_tested_against_the_saturated_fit():
    rows = np.where(np.random.default_rng(4).random(subjects().shape) < 0.15, MISSING, subjects())
    saturated = Direct(rows, lambda x: special.softmax(np.append(x, 0)).reshape(2, 2, 2, 2), 15)
    g2 = 2 * (saturated.log_likelihood - Direct(rows, two_classes, 9, start=TRUTH).log_likelihood)
    assert run("incomplete mar\n" + TWO, rows)["two"].statistic == pytest.approx(g2, abs=1e-5)


@pytest.mark.parametrize("items", [8, 20])
@pytest.mark.parametrize(("joint", "form"), [(" + ", "exp({})"), (" * ", "{}")])
def test_a_sum_over_an_index_finds_the_same_fit(items, joint, form):
    rows, names = many_items(items, 500)
    product = form.format(joint.join(["s_z", *(f"u{name}[{name}, z]" for name in names)]))
    text = f"responses {', '.join(names)}\nindex z {{1..2}}\nh: p[{', '.join(names)}] = sum_z({product}) using ml"
    result = run(text, rows, names)["h"]
    assert result.log_likelihood == pytest.approx(plain_em(rows, 2, 3, 200))
    assert result.df_nominal == 2**items - 2 * items - 2


def test_parameters_that_the_spec_speaks_of_are_kept_on_a_table_too_large_to_list():
    rows, names = many_items(18, 500)
    items, terms = ", ".join(names), " + ".join(f"u{name}[{name}, z]" for name in names)
    text = f"responses {items}\nindex z {{1..2}}\nmethod ml\nh: p[{items}] = sum_z(exp(s_z + {terms}))\n"
    found = run(text + "estimate odds given h: uv3[1, z] - uv3[2, z]", rows, names)["odds"].estimates
    usual = by_name(run(f"responses {items}\nlatent z {{1..2}}\nh: independent({items} | z)", rows, names)["h"])
    for level, odds in enumerate(found, 1):
        chance = usual[f"P(v3=1 | z={level})"]
        expected = special.logit(chance.estimate), chance.se / (chance.estimate * (1 - chance.estimate))
        assert (odds.estimate, odds.se) == pytest.approx(expected, rel=1e-5)


def test_the_matrices_are_of_the_complete_table_and_the_df_of_the_observed():
    compiled = hypolang.parse(TWO).compile()["two"]
    assert (compiled.form, compiled.df, compiled.A.shape) == ("loglinear", 6, (32, 32))


@pytest.mark.parametrize("method", ["wald", "minchi", "score", "cmh"])
def test_only_ml_fits_a_latent_variable(method):
    with pytest.raises(hypolang.HypolangError, match="method-mismatch"):
        run(TWO, method=method)


def test_an_estimate_of_a_class_with_no_model_has_no_value():
    assert run(TWO + "estimate share: P(z = 1)")["share"].estimates[0].status == "unidentified"


@pytest.mark.parametrize(
    "product",
    [
        "P(z) * P(a | z) * P(b | z) * P(c | z) * P(d | z)",
        "P(a, z) * P(b, z) * P(c | z) * P(d | z) / P(z)",
    ],
)
def test_a_product_of_the_tables_own_margins_is_the_latent_class_model(product):
    written = run(ITEMS + f"latent z {{1..2}}\ntwo: P(a, b, c, d, z) = {product}")["two"]
    shorthand = run(TWO)["two"]
    assert (written.statistic, written.df) == (pytest.approx(shorthand.statistic), 6)
    assert by_name(written).keys() == by_name(shorthand).keys()


def test_margins_that_are_not_decomposable_keep_their_further_restrictions():
    """Here a and b are also independent, which the generator {a, b, z} alone would not say."""
    text = ITEMS + "latent z {1..2}\nH: P(a, b, c, d, z) = P(a) * P(b) * P(z | a, b) * P(c | z) * P(d | z)"
    generators = ITEMS + "latent z {1..2}\nH: independent((a, b), c, d | z)"
    assert hypolang.parse(text).compile()["H"].df == hypolang.parse(generators).compile()["H"].df + 1
