"""A thin corner of a table changes only what rests on it, and estimates obey their model. All counts are made up."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special, stats

import hypolang

TRIAL = "factors k, j {new, old}; response i {yes, no}\n"
COMMON = TRIAL + "common: p[k, j, yes] = a_k + d * [j = new]\n"
CENTRES = np.array([[[30, 70], [12, 88]], [[45, 75], [20, 95]], [[0, 3], [0, 2]]])


def run(text, data, method="ml", **options):
    return hypolang.parse(text).run(data, method, **options)


def codes(result):
    return [each.code for each in result.warnings]


def rows(names, *cells):
    """Each cell is its levels, with None for a missing one, and then its count."""
    labelled = [[*(level and str(level) for level in cell[:-1]), cell[-1]] for cell in cells]
    return pl.DataFrame(labelled, schema=[*names, "count"], orient="row")


def highest(function, low, high):
    found = optimize.minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-12})
    return max(-found.fun, function(low))


def g2_of_common_difference(log_likelihood, strata, top):
    """Maximises over each stratum's own level, and then over a difference d of at least zero."""

    def profile(d):
        return sum(highest(lambda a, own=own: log_likelihood(own, a + d, a), 0, top) for own in strata)

    return 2 * (highest(profile, 0, top) - profile(0))


def binomial(stratum, new, old):
    return special.xlogy(stratum, [[new, 1 - new], [old, 1 - old]]).sum()


def test_a_centre_with_no_events_leaves_a_common_difference_its_df():
    tests = "none given common: d = 0; show better given common: d > 0; worse given common: d <= 0; terms common"
    report, g2 = run(COMMON + tests, CENTRES), g2_of_common_difference(binomial, CENTRES, 0.49)
    for name in ("none", "common.d", "worse"):
        assert (report[name].df, report[name].statistic) == (1, pytest.approx(g2))
    assert report["better"].statistic == pytest.approx(np.sqrt(g2))
    assert report["worse"].p_value == pytest.approx(stats.chi2.sf(g2, 1) / 2)


def test_the_score_of_a_common_difference_comes_from_the_other_centres():
    events, sizes = CENTRES[:2, :, 0], CENTRES[:2].sum(2)
    pooled = events.sum(1) / sizes.sum(1)
    weights = 1 / (pooled * (1 - pooled) * (1 / sizes).sum(1))
    expected = (weights @ -np.diff(events / sizes)[:, 0]) ** 2 / weights.sum()
    result = run(COMMON + "none given common: d = 0", CENTRES, "score")["none"]
    assert (result.df, result.statistic) == (1, pytest.approx(expected))


@pytest.mark.parametrize("method", ["wald", "minchi"])
def test_least_squares_fills_a_centre_that_would_pin_the_difference(method):
    filled = np.maximum(CENTRES, 0.5)
    risks = filled[..., 0] / filled.sum(2)
    weights = 1 / (risks * (1 - risks) / filled.sum(2)).sum(1)
    difference = np.average(risks[:, 0] - risks[:, 1], weights=weights)
    report = run(COMMON + "none given common: d = 0; estimate gain given common: d", CENTRES, method)
    assert (report["none"].df, report["none"].statistic) == (1, pytest.approx(difference**2 * weights.sum()))
    (gain,) = report["gain"].estimates
    assert (gain.estimate, gain.se) == pytest.approx((difference, weights.sum() ** -0.5))
    assert codes(report["common"]) == ["no-variance", "methods-disagree"]


def test_functions_with_no_variance_are_warned_of_beside_a_dropped_constraint():
    table = [[[30, 70], [12, 88]], [[0, 7], [0, 5]], [[3, 0], [2, 0]]]
    assert "no-variance" in codes(run(COMMON, table, "wald")["common"])


def test_a_centre_that_holds_the_difference_at_zero_leaves_it_a_standard_error():
    table = np.array([[[30, 70], [29, 71]], [[45, 75], [46, 75]], [[0, 3], [0, 2]]])
    sizes = table[:2].sum(2)
    pooled = table[:2, :, 0].sum(1) / sizes.sum(1)
    report = run(COMMON + "none given common: d = 0", table)
    d = report["common"].estimates[-1]
    assert d.estimate == pytest.approx(0, abs=1e-6)
    assert d.se == pytest.approx((1 / (pooled * (1 - pooled) * (1 / sizes).sum(1))).sum() ** -0.5, rel=1e-5)
    assert report["none"].df == 1


SHIFTS = "factors a, s {night, day}; sampling poisson, exposure years\n"
EVENTS, YEARS = np.array([[0, 0], [24, 9], [42, 19]]), np.array([[20, 15], [900, 820], [1040, 900]])
RATES = pl.DataFrame(
    {"a": [1, 1, 2, 2, 3, 3], "s": ["night", "day"] * 3, "count": EVENTS.ravel(), "years": YEARS.ravel()}
)


def test_an_age_with_no_events_leaves_an_excess_rate_its_df():
    def poisson(age, *rates):
        return (special.xlogy(EVENTS[age], rates) - YEARS[age] * rates).sum()

    tests = "excess: rate_as = u_a + d * [s = night]; none given excess: d = 0; show raised given excess: d > 0"
    report, g2 = run(SHIFTS + tests, RATES), g2_of_common_difference(poisson, range(3), 0.2)
    assert (report["none"].df, report["none"].statistic) == (1, pytest.approx(g2))
    assert report["raised"].statistic == pytest.approx(np.sqrt(g2))


def test_a_mean_keeps_the_stratum_that_wald_drops():
    tests = "m: log(rate_as) = u_a + d * [s = night]\nestimate each given m: rate[a, day] where a > 1\n"
    report = run(SHIFTS + tests + "estimate all given m: mean_a(rate[a, day])", RATES, "wald")
    assert report["all"].estimates[0].estimate == pytest.approx(sum(e.estimate for e in report["each"].estimates) / 3)
    report = run(SHIFTS + tests + "estimate all given m: mean_a(u_a)", RATES, "wald")
    assert [fault.code for fault in report.errors] == ["incomplete-sum"]


def test_an_order_is_tested_beside_a_stratum_that_it_does_not_concern():
    model = "common: logit(p[k, j, yes]) = a_k + b * [j = new]; no_higher given common: b <= 0"
    result = run(TRIAL + model, [[[0, 20], [0, 15]], [[9, 4], [3, 11]]])["no_higher"]
    g2, p, *_ = stats.chi2_contingency([[9, 4], [3, 11]], correction=False, lambda_="log-likelihood")
    assert (result.df, result.statistic, result.p_value) == (1, pytest.approx(g2), pytest.approx(p / 2))


@pytest.mark.parametrize("table", [[[20, 0, 9], [8, 0, 17]], [[20, 9, 0], [8, 17, 0]]])
def test_odds_ratios_that_meet_at_an_empty_level_become_one(table):
    order = "factor j; response i; H: log(p[1, i] / p[2, i]) <= log(p[1, i+1] / p[2, i+1])"
    g2, p, *_ = stats.chi2_contingency([[20, 9], [8, 17]], correction=False, lambda_="log-likelihood")
    result = run(order, table)["H"]
    assert (result.df, result.statistic, result.p_value) == (1, pytest.approx(g2), pytest.approx(p / 2))


@pytest.mark.parametrize("method", ["wald", "minchi"])
def test_estimates_come_from_the_table_that_their_order_was_fitted_on(method):
    order = "factor j; response i; rising: logit(p[j, 1]) <= logit(p[j+1, 1]); estimate risk given rising: p[j, 1]"
    result = run(order, [[2, 38], [0, 9]], method)["risk"]
    assert [each.estimate for each in result.estimates] == pytest.approx([2 / 40, 0.5 / 9.5])
    assert result.notes[0].startswith("Set 1 empty cell")


def test_an_order_is_fitted_again_if_only_its_estimate_needs_cells_filled():
    order = "factor j; response i; falling: p[j, 1] >= p[j+1, 1]; estimate odds given falling: logit(p[j, 1])"
    first, second = run(order, [[2, 38], [0, 9]], "wald")["odds"].estimates
    assert first.estimate == pytest.approx(second.estimate)


@pytest.mark.parametrize("model", ["independent(i, j)", "log(p_ji) = a_j + b_i", "p_ji = a_j * b_i"])
def test_one_share_has_one_standard_error(model):
    table = np.array([[30, 20], [22, 28], [26, 24]])
    weights = 1 / (1 / table).sum(1)
    share = special.expit(np.average(np.log(table[:, 0] / table[:, 1]), weights=weights))
    estimates = "estimate share given same: p[j, 1]; estimate gap given same: p[1, 1] - p[2, 1]"
    report = run(f"factor j; response i; same: {model}; {estimates}", table, "wald")
    for each in report["share"].estimates:
        assert (each.estimate, each.se) == pytest.approx((share, share * (1 - share) / np.sqrt(weights.sum())))
    assert report["gap"].estimates[0].se == 0


def test_a_survey_does_not_sum_over_an_absent_domain():
    cells = [(s, a, r, y) for s, a in ((1, 1), (1, 2), (2, 1)) for r in (1, 2) for y in (1, 2)]
    data = rows("sary", *((*cell, 9) for cell in cells)).with_columns(w=pl.col("r").cast(int))
    with pytest.raises(hypolang.HypolangError, match="incomplete-sum"):
        run("factors s, a, r; response y; sampling weights w; estimate both: sum_a(p[s, a, o, 1] / 2)", data, "wald")


PAIRS = "responses i, j like i; incomplete mar\n"


def test_one_unmatched_subject_does_not_hide_a_finding():
    matched = (1, 1, 90), (1, 2, 10), (2, 1, 70), (2, 2, 30), (1, None, 10), (2, None, 20)
    claim = "responses i, j; incomplete mar; show most: p[o, 1] > 0.5; half: p[o, 1] = 0.5"
    for method in ("ml", "wald"):
        without = run(claim, rows("ij", *matched), method)["most"]
        report = run(claim, rows("ij", *matched, (3, None, 1)), method)
        assert report["most"].statistic == pytest.approx(np.sqrt(report["half"].statistic))
        assert report["most"].statistic == pytest.approx(without.statistic, rel=0.05)


def test_wald_is_not_refused_for_what_another_population_leaves_open():
    first = (1, 1, 1, 20), (1, 1, 2, 9), (1, 2, 1, 4), (1, 2, 2, 15), (1, 1, None, 5), (1, 2, None, 7)
    data = rows("gij", *first, (2, 1, None, 12), (2, 2, None, 14))
    tests = "same: p[1, 1, o] = p[1, o, 1]; all: p_gij = p_gji; estimate second given all: p[1, o, 1]"
    report = run("factor g; " + PAIRS + tests, data, "wald")
    # The likelihood is a product of three binomials: the first answer, and the second given each first.
    start, leaves, joins = 34 / 60, 9 / 29, 4 / 19
    variance = (leaves + joins) ** 2 * start * (1 - start) / 60
    variance += start**2 * leaves * (1 - leaves) / 29 + (1 - start) ** 2 * joins * (1 - joins) / 19
    assert report["same"].statistic == pytest.approx((start * leaves - (1 - start) * joins) ** 2 / variance, rel=1e-5)
    assert [(fault.name, fault.code) for fault in report.errors] == [("all", "not-identified")]


def test_wald_takes_no_estimate_from_an_arbitrary_saturated_table():
    data = rows("ij", (1, 1, 40), (1, 2, 10), (1, None, 5), (2, None, 60))
    report = run(PAIRS + "same: p_ij = p_ji; estimate second given same: p[o, 1]", data, ["ml", "wald"], only="second")
    assert report.results[0].estimates[0].estimate == pytest.approx(55 / 115)
    assert [(fault.method, fault.code) for fault in report.errors] == [("wald", "not-identified")]


def test_a_zero_that_one_complete_subject_vouches_for_is_warned_of():
    text, known = PAIRS + "same: p_io = p_oi; estimate second: p[o, 1]", ((1, 1, 60), (1, 2, 40))
    thin, plenty = rows("ij", *known, (2, 2, 1), (2, None, 99)), rows("ij", *known, (2, 2, 90), (2, None, 10))
    assert codes(run(text, thin, "wald")["same"]) == ["no-variance", "methods-disagree"]
    for method in ("wald", "ml"):
        assert codes(run(text, thin, method)["second"]) == ["no-variance"]
        assert codes(run(text, plenty, method)["second"]) == []


def test_an_unused_level_adds_no_df_to_the_test_of_missingness():
    data = rows("ij", (1, 1, 40), (1, 2, 10), (2, 1, 12), (2, 2, 30), (1, None, 5), (2, None, 16))
    mcar = run("responses i {1..3}, j {1..4}; incomplete mar; H: p[1, o] = 0.5", data).table.mcar
    g2, p, *_ = stats.chi2_contingency([[50, 42], [5, 16]], correction=False, lambda_="log-likelihood")
    assert (mcar.df, mcar.value, mcar.p_value) == (1, pytest.approx(g2), pytest.approx(p))


ITEMS = np.reshape([96, 20, 25, 9, 17, 7, 6, 14, 15, 5, 8, 13, 21, 19, 11, 66], (2, 2, 2, 2))
CLASSES = "responses a, b, c, d; latent z {1..2}\ntwo: independent(a, b, c, d | z)\n"


def test_an_unused_level_adds_no_df_to_latent_classes():
    tests = "alike given two: P(a = 1 | z) = P(b = 1 | z); one given two: independent(a, b, c, d)"
    report = run(CLASSES + tests, np.pad(ITEMS, ((0, 1), (0, 0), (0, 0), (0, 0))))
    # Four binary items have 15 free cells; two classes have 9 parameters, and one class has 4.
    assert [report[name].df for name in ("two", "alike", "one")] == [15 - 9, 2, 9 - 4]


def test_an_equation_about_one_class_notes_that_classes_can_swap():
    report = run(CLASSES + "sure given two: P(a = 1 | z = 1) = 0.2", ITEMS)
    assert [any("exchange labels" in note for note in report[name].notes) for name in ("two", "sure")] == [False, True]


@pytest.mark.parametrize("zeros", ["", "zeros add 0.5"])
def test_fishers_p_of_cmh_is_of_the_counts_as_observed(zeros):
    table = [[[15, 5], [5, 15]], [[2, 18], [10, 10]]]
    chances = np.convolve(stats.hypergeom.pmf(range(21), 40, 20, 20), stats.hypergeom.pmf(range(13), 40, 20, 12))
    result = run(f"{TRIAL}{zeros}\nH: p_kji = m_ki", table, "cmh", exact=True)["H"]
    assert result.measures["p_fisher"] == pytest.approx(chances[chances <= chances[17] * (1 + 1e-7)].sum())


def test_a_family_adjusts_and_prints_its_exact_and_simulated_p_values():
    family, table = TRIAL + "within[k]: p_kji = b_i", [[[5, 1], [1, 5]], [[4, 2], [1, 4]], [[7, 0], [1, 5]]]
    for kind, options in (("exact", {"exact": True}), ("simulated", {"replicates": 400})):
        report = run(family, table, **options)
        middle, largest, least = (getattr(each.statistics["g2"], f"p_{kind}") for each in report.results)
        adjusted = [getattr(each, f"p_adjusted_{kind}") for each in report.results]
        assert adjusted == pytest.approx([2 * middle, max(2 * middle, largest), 3 * least])
        assert f"Holm's p {kind}" in str(report)
        assert f"{2 * middle:.4f}" in str(report)
        assert report.to_frame("tests")[f"p_adjusted_{kind}"].to_list() == adjusted


def test_wald_shows_the_same_with_missing_responses_beside_an_unused_level():
    data = rows("ij", (1, 1, 40), (1, 2, 10), (2, 1, 12), (2, 2, 30), (1, None, 5), (2, None, 16))
    model = "m: log(p_ij) = u_i + v_j + b * [i = 1] * [j = 1]; show s given m: b > 0; estimate e given m: b"
    before, after = (run(f"responses i {{1..{n}}}, j; incomplete mar; {model}", data, "wald") for n in (2, 3))
    z = np.log(40 * 30 / (10 * 12)) / np.sqrt(1 / 40 + 1 / 30 + 1 / 10 + 1 / 12)
    for report in (before, after):
        (b,) = report["e"].estimates
        assert (report["s"].statistic, b.estimate / b.se) == pytest.approx((z, z), rel=1e-5)


def test_what_the_barrier_leaves_of_a_parameter_is_no_finding():
    rng = np.random.default_rng(4)
    columns = {"care": rng.choice(["a", "b"], 80), "age": rng.normal(50, 10, 80).round()}
    for name, share in zip("xyz", (0.3, 0.4, 0.4), strict=True):
        columns[name] = np.where(rng.random(80) < share, "yes", "no")
    variables = "factors care, age; method ml; repeated r[t] = x, y, z {yes, no}\n"
    model = "m: logit(P(r[t] = yes | care, age)) = effects[t, care](1) + b * value(age)"
    result = run(variables + model, pl.DataFrame(columns))["m"]
    assert not any(0 < each.se < 1e-6 for each in result.estimates)


def test_empty_profiles_take_no_information_from_a_model_of_margins():
    """The counts are made up and symmetric, so the fit is the table, and the common mean is that of the two scores."""
    table = np.array([[20, 7, 0, 0], [7, 15, 6, 0], [0, 6, 18, 5], [0, 0, 5, 11]])
    p, scores = table / table.sum(), np.add.outer(np.arange(1, 5), np.arange(1, 5)) / 2
    mean = (p * scores).sum()
    error = np.sqrt((p * (scores - mean) ** 2).sum() / table.sum())
    spec = hypolang.parse("responses i {1..4}, j like i; H: sum_i(value(i) * p_io) = sum_i(value(i) * p_oi) = m")
    (found,) = spec.run(table, "ml")["H"].estimates
    assert (found.estimate, found.se) == pytest.approx((mean, error), rel=1e-5)
