"""Every spec of the gallery runs, and gives the figures of its paper, of R, or of a calculation made here.

tests/r/gallery.R prints the figures from R.
"""

import csv
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.stats.contingency import chi2_contingency

import hypolang

GALLERY = Path(__file__).parent.parent / "specs"
NAMES = sorted(path.stem for path in GALLERY.glob("*.hyp"))


@cache
def report(name):
    return hypolang.load(GALLERY / f"{name}.hyp").run()


def estimates(spec, name):
    return {estimate.name: estimate for estimate in report(spec)[name].estimates}


def counts(name, *shape):
    with (GALLERY / name).open(newline="") as file:
        return np.array([float(row["count"]) for row in csv.DictReader(file)]).reshape(shape)


def printed(figure):
    """To within one in the last digit: the papers sometimes cut a figure short."""
    return pytest.approx(float(figure), abs=10.0 ** -len(figure.partition(".")[2]))


@pytest.mark.parametrize("name", NAMES)
def test_runs_and_is_listed(name):
    assert report(name).results
    assert not report(name).errors
    assert {warning.code for warning in report(name).warnings} <= {"totals-not-absorbed"}
    assert f"({name}.hyp)" in (GALLERY / "README.md").read_text("utf-8")


GRIZZLE_STARMER_KOCH = [
    ("vision", "margins", "11.98", 3),
    ("drugs", "equal", "6.58", 2),
    ("drugs", "equal_by_cells", "6.58", 2),
    ("drugs", "equal_by_cochran", "8.47", 2),
    ("drugs", "no_interaction", "0.08", 1),
    ("dumping", "additive", "6.32", 9),
    ("dumping", "no_hospital", "2.33", 3),
    ("dumping", "no_operation", "8.90", 3),
    ("dumping", "no_trend", "8.74", 1),
    ("litters", "additive", "3.128", 8),  # Berkson's figure, which they quote beside their own 3.1269.
    ("litters", "no_treatment", "6.41", 2),
    ("litters", "no_size", "75.32", 8),
    ("litters", "no_linear", "67.70", 2),
    ("litters", "no_linear_0", "59.17", 1),
    ("litters", "no_linear_1", "4.674", 1),
    ("litters", "no_quadratic", "5.282", 2),
]
# Deviances from glm, vglm (VGAM 1.1-7) and gnm (1.1-2) in R 4.2.2; the latent classes by EM.
R = [
    ("rates", "relative", "0.5827", 4),
    ("rates", "excess", "1.0188", 4),
    ("rates", "no_effect", "15.2798", 1),
    ("missed-visits", "same_change", "10.5095", 1),  # By direct maximisation with scipy.
    ("dose-order", "no_effect", "8.2534", 4),  # By scipy's isotonic regression.
    ("mantel-haenszel", "no_effect", "11.2215", 1),  # By statsmodels' StratifiedTable.
    ("log-linear", "all_pairs", "3.1588", 8),
    ("log-linear", "no_treatment", "6.6046", 2),
    ("log-linear", "conditional", "9.7633", 10),
    ("log-linear", "linear_by_linear", "13.2576", 15),
    ("logit", "parallel", "0.8287", 7),
    ("logit", "by_probit", "0.8746", 7),
    ("logit", "by_cloglog", "2.2571", 7),
    ("ordinal", "proportional_odds", "14.3609", 16),
    ("ordinal", "cumulative_probit", "15.3959", 16),
    ("ordinal", "proportional_hazards", "26.3659", 16),
    ("ordinal", "unequal_slopes", "11.8427", 14),
    ("ordinal", "adjacent", "15.1151", 16),
    ("ordinal", "continuation", "22.5267", 16),
    ("association", "uniform", "5.8611", 11),
    ("association", "row_effects", "4.4377", 9),
    ("association", "row_column", "2.5619", 6),
    ("joint-and-marginal", "markov", "4.3943", 4),
    ("latent-classes", "two_classes", "0.7566", 6),
    ("off-diagonal", "quasi_independence", "199.1062", 5),
    ("sparse", "common_odds_ratio", "0.3693", 1),  # Fitted in R without the site that saw no effect.
]


@pytest.mark.parametrize(("spec", "name", "statistic", "df"), GRIZZLE_STARMER_KOCH + R)
def test_statistics(spec, name, statistic, df):
    assert (report(spec)[name].statistic, report(spec)[name].df) == (printed(statistic), df)


@pytest.mark.parametrize(
    ("spec", "figures"),
    [
        ("dumping", "mu 1.54 h[1] -0.04 h[2] -0.04 h[3] 0.11 h[4] -0.03 t[A] -0.11 t[B] -0.07 t[C] 0.05 t[D] 0.13"),
        ("litters", "mu[0] 0.945 t[0,A] -0.278 s[0,7] 1.415 s[0,8] 0.846 s[0,9] 0.195 s[0,10] -0.514"),
        ("litters", "mu[1] 0.400 t[1,A] -0.278 s[1,7] 0.474 s[1,8] 0.153 s[1,9] 0.072 s[1,10] -0.401"),
    ],
)
def test_printed_parameters(spec, figures):
    for name, figure in re.findall(r"(\S+) (\S+)", figures):
        assert estimates(spec, "additive")[name].estimate == printed(figure)


@pytest.mark.parametrize(("spec", "m"), [("bhapkar-mean-scores", 16), ("bhapkar-incomplete", 12)])
def test_bhapkars_df(spec, m):
    s = t = 4
    formulas = {"no_treatment": m - t, "no_interaction": m - (s + t - 1), "no_main_effect": s - 1, "one_way": s - 1}
    formulas |= {"line": m - 2, "parallel_lines": m - t - 1, "separate_lines": m - 2 * t, "plane": m - 3}
    formulas["unstructured"] = 2 * (m - s - t + 1)
    assert {result.name: result.df for result in report(spec)}.items() <= formulas.items()


def test_bhapkars_closed_form_for_blocks():
    table, scores = counts("dumping.csv", 4, 4, 3), np.array([1, 2, 3])
    q = table / table.sum(2, keepdims=True)
    alpha = q @ scores
    h = table.sum(2) / (q @ scores**2 - alpha**2)
    statistic = (alpha**2 * h).sum() - ((h * alpha).sum(1) ** 2 / h.sum(1)).sum()
    assert report("bhapkar-mean-scores")["no_treatment"].statistic == pytest.approx(statistic)


@pytest.mark.parametrize("scheme", ["variates", "one-fixed", "both-fixed"])
def test_roy_two_way_is_pearsons_test_in_every_scheme(scheme):
    peer = chi2_contingency(counts("dumping.csv", 4, 4, 3).sum(0))
    found = report(f"roy-two-way-{scheme}")["H0"].statistics["pearson"]
    assert (found.value, found.df) == (pytest.approx(peer.statistic), peer.dof)


@pytest.mark.parametrize("scheme", ["variates", "i-fixed", "k-fixed", "two-fixed", "all-fixed"])
def test_roy_three_way_has_their_closed_forms_in_every_scheme(scheme):
    r, s, t = 5, 2, 3
    n = counts("litters.csv", r, s, t)

    def p(*summed):
        return n.sum(summed, keepdims=True) / n.sum()

    def pearson(fitted):
        return ((n - n.sum() * fitted) ** 2 / (n.sum() * fitted)).sum()

    expected = {
        "conditional": (pearson(p(1) * p(0) / p(0, 1)), t * (r - 1) * (s - 1)),
        "complete": (pearson(p(1, 2) * p(0, 2) * p(0, 1)), r * s * t - r - s - t + 2),
        "multiple": (pearson(p(2) * p(0, 1)), (r * s - 1) * (t - 1)),
    }
    results = report(f"roy-three-way-{scheme}")
    for name, (statistic, df) in expected.items():
        if name in results:
            assert (results[name].statistics["pearson"].value, results[name].df) == (pytest.approx(statistic), df)
    for name in ("no_interaction", "pivots"):
        assert (results[name].statistic, results[name].df) == (printed("3.1588"), (r - 1) * (s - 1) * (t - 1))


@pytest.mark.parametrize(
    "scheme",
    [
        "responses i {1, 2}, j {1, 2}, k {1, 2}",
        "factors i {1, 2}, j {1, 2}; response k {1, 2}",
        "factor i {1, 2}; responses j {1, 2}, k {1, 2}",
        "factors i {1, 2}, j {1, 2}, k {1, 2}",
    ],
)
def test_roy_cubic(scheme):
    plus, minus = np.array([42, 22, 27, 31]), np.array([18, 39, 16, 25])
    roots = (Polynomial.fromroots(-plus) - Polynomial.fromroots(minus)).roots()
    root = min(roots, key=abs).real
    text = re.sub("^responses .*", scheme, (GALLERY / "roy-two-by-two-by-two.hyp").read_text("utf-8"), flags=re.M)
    for result in hypolang.parse(text).run():
        assert result.statistics["pearson"].value == pytest.approx(
            root**2 * sum(1 / (plus + root) + 1 / (minus - root))
        )


def test_roy_four_way_df():
    assert [result.df for result in report("roy-four-way")] == [(2 * 3 - 1) * (2 * 3 - 1), 1 * 2 * 1 * 2]


def test_kappa():
    from statsmodels.stats.inter_rater import cohens_kappa

    for name, weights in (("cohen", None), ("weighted", "linear")):
        peer, found = cohens_kappa(counts("vision.csv", 4, 4), wt=weights), estimates("agreement", name)[name]
        assert (found.estimate, found.se) == pytest.approx((peer.kappa, peer.std_kappa))


def test_gene_counting():
    g, found = (2 * 119 + 142) / 640, estimates("hardy-weinberg", "equilibrium")["g"]
    assert (found.estimate, found.se) == pytest.approx((g, np.sqrt(g * (1 - g) / 640)))


def test_profile_interval_is_that_of_confint_in_r():
    found = estimates("profile", "odds_ratio")["odds_ratio"]
    assert (found.lower, found.upper) == (printed("0.024"), printed("0.730"))


def test_survey_estimates_are_those_of_svyglm_and_svymean():
    slope, mean = estimates("survey", "trend")["older"], estimates("survey", "overall")["overall"]
    assert (slope.estimate, slope.se) == (printed("-0.380126"), printed("0.156179"))
    assert (mean.estimate, mean.se) == (printed("0.289423"), printed("0.019109"))


def test_odds_ratios():
    """The figures are from tests/r/ratios.R."""
    measures, ratio = report("odds-ratios")["adjusted"].measures, estimates("odds-ratios", "adjusted.ratios")["log2crp"]
    assert (ratio.estimate, ratio.lower, ratio.upper) == tuple(map(printed, ("2.050695", "1.61085", "2.61063")))
    expected = {"aic": "410.1761", "null_g2": "81.7423", "auc": "0.755957", "hosmer_lemeshow": "15.5954"}
    assert {key: measures[key] for key in expected} == {key: printed(figure) for key, figure in expected.items()}


@pytest.mark.parametrize(
    ("spec", "name", "by_r"),
    [
        ("matched-sets", "matched.ratios", [1.794837, 1.035454]),
        ("random-centres", "centres", [-0.6761665, 0.8374703, 0.6510319]),
        ("meta-analysis", "random", [-0.6996956, 0.80899]),
        ("rasch", "marginal_ml", [-1.408133, -0.4615943, 0.5920171, 0.3532536, 1.111649, 0.8326747]),
        ("rasch", "conditional_ml", [-1.579284, -0.4644924, 0.6027663, 0.3808017, 1.060209]),
    ],
)
def test_matched_and_clustered_models(spec, name, by_r):
    """The figures are the last estimates of clogit and glmer, from tests/r/strata.R."""
    assert [each.estimate for each in report(spec)[name].estimates[-len(by_r) :]] == pytest.approx(by_r, abs=2e-4)


def test_standardised_difference_is_that_of_a_logistic_regression():
    import pandas as pd
    from statsmodels.formula.api import logit

    rows = pd.read_csv(GALLERY / "readmissions.csv").assign(y=lambda rows: 1 * (rows.readmitted == "yes"))
    peer = logit("y ~ care + C(stage) + age + np.log(crp)", rows).fit(disp=0)
    home, usual = (peer.predict(rows.assign(care=care)).mean() for care in ("home", "usual"))
    assert estimates("standardised", "difference")["difference"].estimate == pytest.approx(home - usual)
