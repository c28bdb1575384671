"""Quasi-likelihood on made-up counts, against statsmodels' GLM and closed forms."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import stats
from textbook import by_name, codes

import hypolang

RNG = np.random.default_rng(3)
DIET, YEAR = np.repeat([0, 1, 2], 12), RNG.integers(2001, 2007, 36)
TOTAL = RNG.integers(1, 9, 36)
DEAD = RNG.binomial(TOTAL, RNG.beta(1 + DIET, 2))
YEARS = RNG.choice([0.5, 2.0], 36)
VISITS = RNG.negative_binomial(2, 2 / (2 + YEARS * (1 + DIET)))
LITTERS = pl.DataFrame({"j": DIET, "year": YEAR, "dead": DEAD, "total": TOTAL})
PATIENTS = pl.DataFrame({"j": DIET, "year": YEAR, "visits": VISITS, "years": YEARS})
BINOMIAL = 'factor j {0..2}; response i {dead, alive}; data "x" events dead trials total; sampling overdispersed\n'
POISSON = 'factor j {0..2}; data "x" count visits; sampling poisson, overdispersed, exposure years\n'
LOGIT = "coding first; M: logit(p[j, dead]) = mu + t_j\n"
DESIGN = np.c_[np.ones(36), DIET == 1, DIET == 2]


def run(text, rows=LITTERS, **options):
    return hypolang.parse(text).run(rows, **options)


def binomial(design, rows=slice(None), **options):
    """Returns the fit with φ = 1, and φ."""
    counts = np.c_[DEAD, TOTAL - DEAD][rows]
    fit = sm.GLM(counts, design[rows], sm.families.Binomial(), **options).fit(tol=1e-12)
    return fit, fit.pearson_chi2 / fit.df_resid


def poisson(design, offset=0):
    fit = sm.GLM(VISITS, design, sm.families.Poisson(), offset=np.log(YEARS) + offset).fit(tol=1e-12)
    return fit, fit.pearson_chi2 / fit.df_resid


def assert_agrees(result, peer, phi):
    found = [each for each in result.estimates if each.se]
    reach = stats.t.isf(0.025, peer.df_resid) * peer.bse * phi**0.5
    assert (result.measures["dispersion"], result.measures["dispersion_df"]) == pytest.approx((phi, peer.df_resid))
    assert [each.lower for each in found] == pytest.approx(peer.params - reach, rel=1e-5)
    assert [each.upper for each in found] == pytest.approx(peer.params + reach, rel=1e-5)


@pytest.mark.parametrize("method", ["ml", "wald", "score"])
def test_litters_are_the_units(method):
    result = run(BINOMIAL + LOGIT, method=method)["M"]
    assert_agrees(result, *binomial(DESIGN))
    assert (result.statistic, result.df, result.p_value, result.log_likelihood) == (None,) * 4
    assert not result.measures.get("aic")


def test_one_column_a_level_and_a_file_have_the_same_units(tmp_path):
    LITTERS.select("j", "dead", alive=TOTAL - DEAD).write_csv(path := tmp_path / "wide.csv")
    text = f"factor j {{0..2}}; response i {{dead, alive}}; sampling overdispersed; {LOGIT}"
    assert_agrees(run(text, path)["M"], *binomial(DESIGN))


def test_each_method_gives_its_statistic_over_phi():
    (wide, phi), (narrow, _) = binomial(DESIGN), binomial(DESIGN[:, :1])
    table = np.c_[np.bincount(DIET, DEAD), np.bincount(DIET, TOTAL - DEAD)]
    expected = {
        "ml": narrow.deviance - wide.deviance,
        "wald": wide.params[1:] @ np.linalg.solve(wide.cov_params()[1:, 1:], wide.params[1:]),
        "score": stats.chi2_contingency(table).statistic,
    }
    for method, statistic in expected.items():
        result, f = run(f"{BINOMIAL}{LOGIT}H given M: t_j = 0", method=method)["H"], statistic / 2 / phi
        assert (result.statistics["f"].value, result.p_value) == pytest.approx((f, stats.f.sf(f, 2, 33)))


def test_a_chain_takes_phi_from_its_widest_model():
    report = run(f"{BINOMIAL}{LOGIT}line given M: t_j = b * value(j); flat given line: b = 0")
    (line, _), (flat, _), phi = binomial(np.c_[np.ones(36), DIET]), binomial(DESIGN[:, :1]), binomial(DESIGN)[1]
    assert report["flat"].statistic == pytest.approx((flat.deviance - line.deviance) / phi)
    assert by_name(report["line"])["b"].se == pytest.approx(line.bse[1] * phi**0.5)


@pytest.mark.parametrize("method", ["ml", "wald"])
def test_rates_with_a_year_for_a_covariate(method):
    text = f"{POISSON}covariate year; M: log(rate(...)) = mu + b * year; H given M: b = 0"
    report, (peer, phi) = run(text, PATIENTS, method=method), poisson(np.c_[np.ones(36), YEAR])
    assert_agrees(report["M"], peer, phi)
    statistic = poisson(DESIGN[:, :1])[0].deviance - peer.deviance if method == "ml" else peer.tvalues[1] ** 2
    assert report["H"].statistic == pytest.approx(statistic / phi)


def test_rows_stay_the_units_when_a_statement_leaves_out_the_covariate():
    text = f"{POISSON}covariate year; coding first; M: log(rate(j)) = mu + t_j"
    assert_agrees(run(text, PATIENTS)["M"], *poisson(DESIGN))


def test_profile_limits_are_where_f_rejects():
    text = f"{POISSON}M: log(rate_j) = mu + b * value(j); estimate e given M: b using profile"
    (found,), (peer, phi) = run(text, PATIENTS)["e"].estimates, poisson(np.c_[np.ones(36), DIET])
    for limit in (found.lower, found.upper):
        rise = poisson(DESIGN[:, :1], limit * DIET)[0].deviance - peer.deviance
        assert rise / phi == pytest.approx(stats.f.isf(0.05, 1, 34), rel=1e-4)


def test_score_limits_are_wilsons_on_the_effective_size():
    found = run(f"{BINOMIAL}{LOGIT}estimate e given M: p[0, dead] using score")["e"].estimates[0]
    n, phi = TOTAL[:12].sum(), binomial(DESIGN)[1]
    for limit in (found.lower, found.upper):
        statistic = n * (DEAD[:12].sum() / n - limit) ** 2 / (limit * (1 - limit))
        assert statistic / phi == pytest.approx(stats.f.isf(0.05, 1, 33), rel=1e-4)


def test_ratios_and_predictions_have_the_dispersion_and_its_df():
    spec = hypolang.parse(f"{POISSON}M: log(rate_j) = mu + b * value(j); ratios M")
    (peer, phi), (ratio,) = poisson(np.c_[np.ones(36), DIET]), spec.run(PATIENTS)["M.ratios"].estimates
    assert ratio.p_value == pytest.approx(2 * stats.t.sf(abs(peer.tvalues[1]) / phi**0.5, 34))
    (upper,) = spec.predict("M", pl.DataFrame({"j": [0]}), data=PATIENTS)["upper"]
    assert upper == pytest.approx(np.exp(peer.params[0] + stats.t.isf(0.025, 34) * peer.bse[0] * phi**0.5))


def test_show_uses_t():
    result, (peer, phi) = run(f"{BINOMIAL}{LOGIT}show S given M: t[2] > t[0] using wald")["S"], binomial(DESIGN)
    assert result.p_value == pytest.approx(stats.t.sf(peer.tvalues[2] / phi**0.5, 33))


def test_each_member_of_a_family_has_its_own_dispersion():
    report = run(f"{BINOMIAL}own[j]: logit(p[j, dead]) = a")
    for diet in range(3):
        assert_agrees(report[f"own[{diet}]"], *binomial(DESIGN[:, :1], diet == DIET))


def test_excluded_rows_are_no_units():
    result = run(f"{BINOMIAL}exclude j = 2; {LOGIT}")["M"]
    assert_agrees(result, *binomial(DESIGN[:, :2], DIET < 2))


def test_populations_are_the_units_of_a_table():
    table = np.array([[9, 3, 8], [2, 14, 4], [7, 7, 1], [1, 5, 12]])
    result = run("factor j; response i; sampling overdispersed; M: p_ji = m_i", table)["M"]
    phi, share = stats.chi2_contingency(table).statistic / 6, 19 / 73
    assert result.measures["dispersion"] == pytest.approx(phi)
    assert result.estimates[0].se == pytest.approx(np.sqrt(phi * share * (1 - share) / 73))


def test_a_diet_with_no_deaths_changes_only_its_own_estimate():
    rows = LITTERS.with_columns(dead=DEAD * (DIET < 2))
    result, (peer, phi) = run(BINOMIAL + LOGIT, rows)["M"], binomial(DESIGN[:, :2], DIET < 2)
    assert by_name(result)["t[2]"].status == "-infinite"
    assert by_name(result)["t[1]"].se == pytest.approx(peer.bse[1] * np.sqrt(phi * 22 / 33), rel=1e-5)
    assert any("too small" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "rows", "code"),
    [
        (BINOMIAL + LOGIT, LITTERS.with_columns(total=1, dead=DEAD % 2), "no-dispersion"),
        (BINOMIAL + LOGIT, LITTERS.with_columns(total=4, dead=1), "no-dispersion"),
        (BINOMIAL + LOGIT, LITTERS[[0, 12, 24]].with_columns(total=20), "no-dispersion"),
        (POISSON.replace(", exposure years", "") + "M: log(rate_j) = a", PATIENTS, "bad-design"),
        (f"{BINOMIAL}estimate e: p[0, dead]", LITTERS, "sampling-mismatch"),
        (f"{BINOMIAL}show S: p[0, dead] < 0.5", LITTERS, "sampling-mismatch"),
        (f"{BINOMIAL}M: p[j, dead] <= p[j+1, dead]", LITTERS, "sampling-mismatch"),
        (f"{BINOMIAL}M: p_ji = m_i using cmh", LITTERS, "sampling-mismatch"),
        (f"{BINOMIAL}zeros add 0.5; {LOGIT}", LITTERS, "sampling-mismatch"),
    ],
)
def test_refusals(text, rows, code):
    with pytest.raises(hypolang.HypolangError) as fault:
        run(text, rows)
    assert codes(fault) == [code]


def test_a_model_that_pools_over_a_factor_is_told_so():
    with pytest.raises(hypolang.HypolangError, match="pooled over `year`"):
        run(f"{BINOMIAL}factor year; M: logit(P(i = dead | j)) = a_j", LITTERS.with_columns(year=np.arange(36)))


def test_there_is_nothing_to_draw_replicates_from():
    report = run(f"{BINOMIAL}{LOGIT}H given M: t_j = 0", replicates=10)
    assert [(each.name, each.code) for each in report.errors] == [("H", "sampling-mismatch")]


@pytest.mark.parametrize(
    ("counts", "is_noted"), [([3, 30, 9, 41, 12, 60, 18], True), ([9, 14, 13, 19, 24, 27, 35], False)]
)
def test_a_model_that_fits_far_too_badly_points_to_overdispersion(counts, is_noted):
    result = run("factor j; sampling poisson; M: log(rate_j) = a + b * value(j) using ml", counts)["M"]
    assert any("sampling overdispersed" in note for note in result.notes) == is_noted
