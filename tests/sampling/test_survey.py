"""Surveys, on the made-up one of the gallery. Figures are from R's survey 4.1.1, or are worked out here by subject.

tests/r/survey.R prints the figures from R.
"""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import linalg, optimize, special, stats

import hypolang

ROWS = pl.read_csv(Path(__file__).parents[2] / "specs" / "villages.csv")
BY_REGION = "weights weight, strata region"
WHOLE = f"{BY_REGION}, clusters village"
AGES = "a = age {young, middle, old}"
SMOKING = f"response y = smokes {{no, yes}}; factors s = sex {{women, men}}, {AGES}"
HEALTH = f"responses h = health {{poor, fair, good}}, {AGES}"
TREND = "c + d * [s = men] + b * position(a)"
DESIGN_DF = 22


def run(variables, statements, design=WHOLE, rows=ROWS, **options):
    return hypolang.parse(f"{variables}\nsampling {design}\n{statements}").run(rows, **options)


def near(*figures):
    return pytest.approx(figures, rel=1e-6)


def value_and_error(result, name):
    return next((each.estimate, each.se) for each in result.estimates if each.name == name)


def codes(report):
    return [fault.code for fault in report.errors]


def design_covariance(influence):
    """Of the weighted totals of the columns of `influence`, which has a row for each subject."""
    weighted, covariance = influence * ROWS["weight"].to_numpy()[:, None], 0
    regions, villages = ROWS["region"].to_numpy(), ROWS["village"].to_numpy()
    for region in set(regions):
        totals = [weighted[(regions == region) & (villages == v)].sum(0) for v in set(villages[regions == region])]
        covariance = covariance + len(totals) * np.cov(np.array(totals).T)
    return covariance


def means(wholes, parts):
    """Weighted ratios, one for each pair of conditions, and their covariance."""
    below, above = (
        np.array([ROWS.select(c.fill_null(False))[:, 0] for c in each], float).T for each in (wholes, parts)
    )
    weights, above = ROWS["weight"].to_numpy(), above * below
    ratios = weights @ above / (weights @ below)
    return ratios, design_covariance((above - ratios * below) / (weights @ below))


def smoking():
    known, ages = pl.col("smokes").is_not_null(), ["young", "middle", "old"]
    domains = [known & (pl.col("sex") == sex) & (pl.col("age") == age) for sex in ("women", "men") for age in ages]
    return means(domains, [pl.col("smokes") == "yes"] * 6)


X = np.column_stack([np.ones(6), np.repeat([0, 1], 3), np.tile([1, 2, 3], 2)])
# The design's df; svychisq's F and p; svyglm's slope and its error; regTermTest's W; svymean and its error.
BY_R = {
    WHOLE: (22, 5.9473762, 0.001364831, -0.3801258, 0.1561788, 6.858340, 0.2894227, 0.01910929),
    "weights weight": (632, 5.130449, 0.0004178314, -0.3801258, 0.1250180, 11.502898, 0.2894227, 0.02161382),
    "strata region": (628, 5.487316, 0.0002135296, -0.2212846, 0.1096789, 5.588738, 0.2838710, 0.01782650),
    "clusters village": (5, 7.604212, 0.006460039, -0.2212846, 0.1082246, 3.976822, 0.2838710, 0.01798178),
    BY_REGION: (628, 5.120449, 0.0004252456, -0.3801258, 0.1249288, 11.646139, 0.2894227, 0.02129500),
}


@pytest.mark.parametrize("design", BY_R)
def test_each_design_agrees_with_r(design):
    unrelated = run(HEALTH, "H: independent(h, a) using ml", design)
    report = run(SMOKING, f"H: logit(p[yes, s, a]) = {TREND} using ml\nestimate overall: p[yes, o, o]", design)
    same = run(f"response y = smokes {{no, yes}}; factor {AGES}", "H: logit(p[yes, a]) = m", design)["H"]
    found = unrelated.table.survey.df, unrelated["H"].statistic, unrelated["H"].p_value
    found += (*value_and_error(report["H"], "b"), same.statistics["wald"].value)
    assert (*found, *value_and_error(report["overall"], "overall")) == near(*BY_R[design])


@pytest.mark.parametrize(
    ("side", "slope"),
    [("probit(p[yes, s, a])", (-0.229787172, 0.0943947145)), ("p[yes, s, a]", (-0.0772952309, 0.0320423195))],
)
def test_sandwich_errors_under_other_links_are_svyglms(side, slope):
    assert value_and_error(run(SMOKING, f"H: {side} = {TREND} using ml")["H"], "b") == near(*slope)


def test_a_hierarchical_models_errors_are_svyloglins():
    result = run(HEALTH, "H: log(p_ha) = m + u_h + v_a using ml")["H"]
    assert value_and_error(result, "u[poor]") == near(-0.39971510648, 0.0731497828)
    assert (result.log_likelihood, "aic" in result.measures) == (None, False)


def test_a_family_is_tested_in_domains_of_the_whole_design():
    variables = f"response h = health {{poor, fair, good}}; factors {AGES}, s = sex {{women, men}}"
    report = run(variables, "within[s]: independent(h, a | s) using ml")
    women, men = report["within[women]"], report["within[men]"]
    assert (women.statistic, women.measures["f_df"], women.p_value) == near(3.70810896, 3.25724017, 0.0131182764)
    assert (men.statistic, men.p_value) == near(3.59757664, 0.0183498816)


def test_terms_are_wald_tests_of_svyglms_coefficients():
    report = run(SMOKING, "full: logit(p[yes, s, a]) = effects_sa(2)\nterms full")
    found = tuple(report[f"full.{term}"].statistics["wald"].value for term in ("s", "a", "s:a"))
    assert found == near(2.48186814, 5.77772116, 4.63984301)


def test_wald_is_generalised_least_squares_with_the_designs_covariance():
    p, covariance = smoking()
    weights = np.linalg.inv(covariance / np.outer(p * (1 - p), p * (1 - p)))
    spread = np.linalg.inv(X.T @ weights @ X)
    b = spread @ X.T @ weights @ special.logit(p)
    residuals, error = special.logit(p) - X @ b, np.sqrt(spread[2, 2])
    W = residuals @ weights @ residuals
    report = run(SMOKING, f"H: logit(p[yes, s, a]) = {TREND}\nflat given H: b = 0\nshow falls given H: b < 0")
    result, F = report["H"], W * (DESIGN_DF - 2) / (3 * DESIGN_DF)
    assert (result.statistics["wald"].value, result.statistic, result.p_value) == near(W, F, stats.f.sf(F, 3, 20))
    slope, tail = result.estimates[-1], stats.t.cdf(b[2] / error, DESIGN_DF)
    assert (slope.estimate, slope.se, slope.upper) == near(b[2], error, b[2] + stats.t.isf(0.025, DESIGN_DF) * error)
    assert (slope.p_value, report["flat"].p_value, report["falls"].p_value) == near(2 * tail, 2 * tail, tail)
    left = np.diag(np.linalg.inv(weights) - X @ spread @ X.T)
    assert tuple(result.functions.adjusted_residuals) == near(*residuals / np.sqrt(left))


def test_wald_minimises_over_nonlinear_parameters():
    p, covariance = smoking()
    root = np.linalg.cholesky(np.linalg.inv(covariance)).T
    best = optimize.least_squares(
        lambda b: root @ (p - special.expit(X[:, :2] @ b[:2]) * np.exp(b[2] * X[:, 2])),
        [0, 0, 0],
        xtol=1e-14,
        ftol=1e-14,
    )
    result = run(SMOKING, "H: p[yes, s, a] = expit(c + d * [s = men]) * exp(b * position(a))")["H"]
    error = np.sqrt(np.linalg.inv(best.jac.T @ best.jac)[2, 2])
    found = result.statistics["wald"].value, *value_and_error(result, "b")
    assert found == pytest.approx((2 * best.cost, best.x[2], error), rel=1e-5)


def test_rao_scott_given_a_model_has_the_design_effects_of_the_added_constraints():
    p, covariance = smoking()
    report = run(SMOKING, f"H: logit(p[yes, s, a]) = {TREND}\nsame given H: b = 0, d = 0", method="ml")
    wider, stricter = (np.array(report[name].cells.fitted) for name in ("H", "same"))
    sizes = wider.reshape(6, 2).sum(1)
    information = np.diag(sizes * p * (1 - p))
    contrasts = np.linalg.solve(X.T @ information @ X, X.T @ information)[1:]
    of_logits = covariance / np.outer(p * (1 - p), p * (1 - p))
    effects = linalg.eigvalsh(contrasts @ of_logits @ contrasts.T, contrasts @ np.linalg.inv(information) @ contrasts.T)
    F, shape = ((wider - stricter) ** 2 / stricter).sum() / effects.sum(), effects.sum() ** 2 / (effects**2).sum()
    result = report["same"]
    found = result.statistic, result.p_value, result.measures["design_effect"]
    assert found == near(F, stats.f.sf(F, shape, shape * DESIGN_DF), effects.mean())


def test_residuals_of_the_weighted_likelihood_have_the_designs_variance():
    result = run("response y = smokes {no, yes}; factor s = sex {women, men}", "H: p[yes, s] = m using ml")["H"]
    known, smokes = pl.col("smokes").is_not_null(), pl.col("smokes") == "yes"
    domains = np.array([ROWS.select(known & (pl.col("sex") == sex))[:, 0] for sex in ("women", "men")], float).T
    weights, y = ROWS["weight"].to_numpy(), ROWS.select(smokes.fill_null(False))[:, 0].to_numpy()
    influence = domains * (y - result.estimates[0].estimate)[:, None] / (weights @ domains) @ [[1], [-1]]
    z = (weights @ influence)[0] / np.sqrt(design_covariance(influence))
    assert tuple(result.functions.adjusted_residuals) == near(z, -z)


def test_pooled_domains_have_the_variance_of_their_shares_too():
    known = pl.col("smokes").is_not_null()
    p, covariance = means([known & (pl.col("sex") == sex) for sex in ("men", "women")], [pl.col("smokes") == "yes"] * 2)
    gap, error = p[0] - p[1], np.sqrt([1, -1] @ covariance @ [1, -1])
    report = run(SMOKING, "estimate gap: p[yes, men, o] - p[yes, women, o]\nH: p[yes, men, o] = p[yes, women, o]")
    assert (*value_and_error(report["gap"], "gap"), report["H"].statistic) == near(gap, error, (gap / error) ** 2)


def test_a_pool_leaves_out_the_domains_that_nobody_is_in():
    variables = "response y = smokes {no, yes}; factors r = region, v = village"
    report = run(variables, "estimate all: p[yes, o, o]\nestimate gap: p[yes, r, v] - p[yes, o, o]")
    assert value_and_error(report["all"], "all") == near(*BY_R[WHOLE][-2:])
    assert len(report["gap"].estimates) == 27


def test_the_margins_of_a_table_too_large_to_list():
    answers = np.random.default_rng(0).random((len(ROWS), 14)) < 0.4
    rows = ROWS.hstack(pl.DataFrame(answers * 1))
    weights = ROWS["weight"].to_numpy() / ROWS["weight"].sum()
    changes = np.diff(answers * 1.0)
    mean = weights @ changes
    covariance = design_covariance((changes - mean) / ROWS["weight"].sum())
    variables = f"repeated i[t] = {', '.join(rows.columns[-14:])}"
    wald, ml = run(variables, "H: P(i[t]) = m_i", rows=rows, method="wald,ml")
    assert wald.statistics["wald"].value == pytest.approx(mean @ np.linalg.solve(covariance, mean))
    simple = np.cov(changes.T, aweights=weights, bias=True) / len(ROWS)
    assert ml.measures["design_effect"] == pytest.approx(np.trace(np.linalg.solve(simple, covariance)) / 13)


def test_scheffe_intervals_use_hotellings_distribution():
    first = run(SMOKING, "estimate share: p[yes, s, a] using scheffe")["share"].estimates[0]
    quantile = np.sqrt(stats.f.isf(0.05, 6, DESIGN_DF - 5) * 6 * DESIGN_DF / (DESIGN_DF - 5))
    assert (first.upper - first.estimate) / first.se == pytest.approx(quantile)


@pytest.mark.parametrize("factor", [1e-9, 1e6])
def test_rescaling_the_weights_changes_nothing(factor):
    def figures(rows):
        report = run(SMOKING, f"H: logit(p[yes, s, a]) = {TREND}", rows=rows, method="wald,ml")
        return [x for r in report for x in (r.p_value, r.measures["design_effect"], r.estimates[0].se, len(r.warnings))]

    assert figures(ROWS.with_columns(pl.col("weight") * factor)) == pytest.approx(figures(ROWS), rel=1e-9)


def test_the_summary_counts_dropped_and_excluded_subjects_only_in_the_design():
    survey = run(SMOKING, "exclude a = old\nH: p[yes, s, a] = m").table.survey
    kept = ROWS.drop_nulls().filter(pl.col("age") != "old")
    assert (survey.subjects, survey.sampled, survey.strata, survey.clusters) == (len(kept), len(ROWS), 5, 27)
    assert survey.weighted_total == pytest.approx(kept["weight"].sum())


def test_an_empty_cell_is_not_filled_and_rao_scott_is_still_rs():
    hidden = (pl.col("health") == "poor") & (pl.col("age") == "young")
    rows = ROWS.with_columns(health=pl.when(~hidden).then("health"))
    report = run(HEALTH, "H: log(p_ha) = u_h + v_a", rows=rows, method="wald,ml")
    assert codes(report) == ["empty-cells"]
    assert "`ml`" in report.errors[0].hint
    assert (report["H", "ml"].statistic, report["H", "ml"].p_value) == near(12.1896274, 7.60901072e-07)


def test_domains_of_a_few_subjects_have_no_test_of_fit_and_a_working_likelihood_ratio_test():
    """Most are all smokers or none, and so have no variance about their own proportions."""
    variables = "response y = smokes {no, yes}; factors s = sex {women, men}, w = weight"
    statements = "H: logit(p[yes, s, w]) = c + d * [s = men]\nsame given H: d = 0"
    report = run(variables, statements, "clusters village", method="ml")
    assert (report["H"].p_value, len(report["H"].estimates)) == (None, 2)
    assert report["same"].statistic == pytest.approx(3.463522, rel=1e-5)


def test_a_level_that_nobody_has_changes_nothing():
    result = run(HEALTH.replace("good", "good, perfect"), "H: independent(h, a) using ml")["H"]
    assert (result.df, result.statistic, result.p_value) == near(4, *BY_R[WHOLE][1:3])


def test_wald_refuses_more_constraints_than_the_design_has_df():
    report = run(SMOKING, "H: p[yes, s, a] = 0.3", "clusters village", method="wald,ml")
    assert codes(report) == ["design-df"]
    assert "6 constraints and the design only 5 df" in report.errors[0].message
    assert report["H", "ml"].p_value > 0


def test_a_singular_covariance_is_never_passed_over():
    report = run(SMOKING, "H: p[yes, s, a] = m", "clusters village")
    assert [found.code for found in report["H"].warnings] == ["no-variance"]
    variables = "response y = smokes {no, yes}; factors r = region, v = village"
    report = run(variables, "estimate one: p[yes, north, 1]\nH: p[yes, north, 1] = p[yes, north, 2]", method="wald,ml")
    assert codes(report) == ["design-df"] * 2
    assert [found.code for found in report["one"].warnings] == ["no-variance"]


@pytest.mark.parametrize(
    "statement",
    [
        *(f"H: independent(h, a) using {method}" for method in ("minchi", "score", "cmh", "catanova", "bianova")),
        *(f"estimate e: p[poor, young] using {interval}" for interval in ("profile", "score")),
        "H: p[h, o] <= p[h+1, o]",
        "show H: p[poor, o] < 0.5 using score",
    ],
)
def test_what_supposes_a_multinomial_is_refused(statement):
    with pytest.raises(hypolang.HypolangError, match="sampling-mismatch"):
        run(HEALTH, statement)


@pytest.mark.parametrize("options", [{"replicates": 99}, {"exact": True}])
def test_no_tables_are_drawn_or_listed(options):
    report = run(HEALTH, "H: independent(h, a)", **options)
    assert codes(report) == ["sampling-mismatch"]
    assert (report["H"].simulation, report["H"].statistics["wald"].p_exact) == (None, None)


def test_power_and_added_counts_are_refused():
    spec = f"{HEALTH}\nsampling {WHOLE}\nH: independent(h, a)"
    with pytest.raises(hypolang.HypolangError, match="sampling-mismatch"):
        hypolang.parse(spec).power(ROWS, n=100)
    with pytest.raises(hypolang.HypolangError, match="zeros add"):
        hypolang.parse(f"{spec}\nzeros add 0.5").run(ROWS)


def test_a_hint_suggests_nothing_that_a_survey_refuses():
    model = "M: logit(p[yes, s, a]) = c_s + b * exp(g * position(a)); H given M: b = 0"
    (hint,) = [each.hint for each in run(SMOKING, model, only="H").warnings if each.code == "irregular-test"]
    assert "--replicates" not in hint
