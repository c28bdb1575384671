"""Rates, on the made-up injuries of the gallery. Figures are from glm in R 4.2.2, or from closed forms.

tests/r/poisson.R prints the figures from R.
"""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import hypolang

ROWS = pl.read_csv(Path(__file__).parents[2] / "specs" / "injuries.csv")
EVENTS, YEARS = (ROWS[name].to_numpy().reshape(5, 2).astype(float) for name in ("injuries", "years"))
FACTORS = "factors a = age {20, 30, 40, 50, 60}, s = shift {day, night}"
HEAD = f'{FACTORS}; data "injuries.csv" count injuries; sampling poisson, exposure years\n'
RELATIVE = "relative: log(rate_as) = u_a + beta * [s = night]\n"
EXCESS = "excess: rate_as = u_a + delta * [s = night]\n"
METHODS = ["wald", "minchi", "ml", "score"]
CRITICAL = stats.chi2.isf(0.05, 1)


def run(statements, rows=ROWS, **options):
    return hypolang.parse(HEAD + statements).run(rows, **options)


def near(*figures):
    return pytest.approx(figures, rel=2e-6)


def last(result):
    return result.estimates[-1].estimate, result.estimates[-1].se


def limits(result):
    return result.estimates[-1].lower, result.estimates[-1].upper


def without_events(where):
    return ROWS.with_columns(injuries=pl.when(where).then(0).otherwise("injuries"))


@pytest.mark.parametrize(
    ("model", "figures"),
    [
        ("log(rate_as) = u_a + beta * [s = night]", (0.5827465845, 0.5319144954, 0.1321104202)),
        ("rate_as = u_a + delta * [s = night]", (1.018770776, 0.003941249003, 0.001116542246)),
        ("sqrt(rate_as) = c + g * value(a) + b * [s = night]", (7.793487858, 0.02265110063, 0.006019747088)),
        ("rate_as = exp(c + g * value(a) + b * [s = night])", (7.569516587, 0.5208220252, 0.1318035156)),
    ],
)
def test_ml_agrees_with_glm(model, figures):
    result = run(f"H: {model} using ml")["H"]
    assert (result.statistic, *last(result)) == near(*figures)


def test_the_other_statistics_of_a_log_linear_model_are_glms():
    statements = "none given relative: beta = 0\nestimate e given relative: exp(beta) using profile"
    report = run(RELATIVE + statements, method=METHODS)
    ml, wald = report["relative", "ml"], report["relative", "wald"]
    assert (ml.df, ml.statistics["pearson"].value, ml.log_likelihood) == near(4, 0.5742283163, -24.75338825)
    assert ml.cells.adjusted_residuals[0] == pytest.approx(-0.07515744761)
    assert (wald.statistic, last(wald)[0]) == near(0.5720518944, 0.5343632705)
    assert (report["none", "ml"].statistic, report["none", "score"].statistic) == near(15.279826, 16.584107)
    assert limits(report["e"]) == near(1.309254019, 2.19906722)
    assert (report.table.observations, report.table.exposure) == (EVENTS.sum(), YEARS.sum())


def test_minchi_minimises_neymans_sum():
    def terms(b):
        return ((EVENTS - YEARS * np.exp(b[:5, None] + [0, b[5]])) / np.sqrt(EVENTS)).ravel()

    best = optimize.least_squares(terms, [-5] * 5 + [0], xtol=1e-14, ftol=1e-14)
    assert run(RELATIVE, method="minchi")["relative"].statistic == pytest.approx(2 * best.cost)


def test_without_exposure_each_cell_has_one():
    result = hypolang.parse(f"{FACTORS}; sampling poisson\n{RELATIVE}").run(EVENTS, "ml")["relative"]
    assert (result.statistic, *last(result)) == near(5.945054968, -0.612178118, 0.1309015183)


def test_a_collapse_mark_pools_by_exposure_and_the_score_interval_has_its_closed_form():
    report = run("estimate crude: rate[o, s] using score\nestimate standard: mean_a(rate_as)")
    n, t = EVENTS[:, 1].sum(), YEARS[:, 1].sum()
    assert last(report["crude"]) == near(n / t, np.sqrt(n) / t)
    assert limits(report["crude"]) == near(*sorted(np.roots([1, -2 * n - CRITICAL, n * n]) / t))
    assert last(report["standard"]) == near((EVENTS / YEARS)[:, 1].mean(), np.sqrt((EVENTS / YEARS**2)[:, 1].sum()) / 5)


def test_an_order_pools_adjacent_rates_that_violate_it():
    result = run("H: rate[a, day] >= rate[a+1, day] using ml")["H"]
    rates = optimize.isotonic_regression((EVENTS / YEARS)[:, 0], weights=YEARS[:, 0], increasing=False).x
    assert result.statistic == pytest.approx(2 * EVENTS[:, 0] @ np.log(EVENTS[:, 0] / (rates * YEARS[:, 0])))


@pytest.mark.parametrize("factor", [1e-13, 1e9])
def test_the_unit_of_exposure_changes_no_test(factor):
    statements = f"{RELATIVE}{EXCESS}curve: rate_as = c * value(a)^k * (1 + e * [s = night])\n"
    statements += "estimate d given excess: delta using score"
    scaled, plain = (
        run(statements, ROWS.with_columns(pl.col("years") * each), method="wald,ml") for each in (factor, 1)
    )
    assert tuple(r.p_value for r in scaled.results[:6]) == near(*(r.p_value for r in plain.results[:6]))
    assert tuple(factor * limit for limit in limits(scaled["d"])) == near(*limits(plain["d"]))


def test_exposures_that_differ_by_eighteen_orders_in_one_table():
    years = np.repeat([1e-9, 1, 1, 1, 1e9], 2)
    report = run(RELATIVE, ROWS.with_columns(pl.col("years") * years), method="wald,ml")
    assert tuple(each.statistic for each in report) == near(0.5720518944, 0.5827465845)


def test_wald_gives_an_empty_cell_half_an_event():
    rows = without_events((pl.col("age") == 60) & (pl.col("shift") == "night"))
    result = run(RELATIVE, rows)["relative"]
    events = np.where(rows["injuries"].to_numpy().reshape(5, 2) > 0, EVENTS, 0.5)
    ratios, weights = np.log(events / YEARS) @ [-1, 1], 1 / (1 / events).sum(1)
    assert result.statistic == pytest.approx(weights @ (ratios - np.average(ratios, weights=weights)) ** 2)
    assert "Set 1 empty cell to 1/2: rate[60,night]." in result.notes


def test_a_stratum_with_no_events_is_left_out():
    statements = f"{RELATIVE}show more given relative: beta > 0\nestimate ratio given relative: rate_as / rate[30, day]"
    report = run(statements, without_events(pl.col("age") == 20), method="wald,ml")
    wald, ml = report["relative", "wald"], report["relative", "ml"]
    assert (wald.df, wald.statistic) == near(3, 0.5679795409)
    assert (ml.df, ml.statistic, *last(ml)) == near(3, 0.5771007697, 0.5257975257, 0.1552803759)
    assert report["more", "wald"].statistic == pytest.approx(wald.estimates[-1].z)
    assert not report.errors


def test_no_events_at_all_still_bound_a_rate():
    statements = "estimate by_score: rate[o, o] using score\nestimate by_profile: rate[o, o] using profile\n"
    report = run(f"{statements}known: rate_as = 1e-4\n{RELATIVE}{EXCESS}", without_events(True), method="ml")
    assert limits(report["by_score"]) == near(0, CRITICAL / YEARS.sum())
    assert limits(report["by_profile"]) == near(0, CRITICAL / 2 / YEARS.sum())
    assert report["known"].statistic == pytest.approx(2e-4 * YEARS.sum())
    assert (report["relative"].p_value, report["excess"].p_value) == (None, None)


def test_an_excluded_cell_leaves_with_its_exposure():
    report = run("exclude a = 20\nestimate all: rate[o, o]")
    assert last(report["all"])[0] == pytest.approx(EVENTS[1:].sum() / YEARS[1:].sum())


@pytest.mark.parametrize("method", METHODS)
def test_simulation_draws_poisson_counts_from_the_fit(method):
    result = run("H: rate[60, night] = 0.008", method=method, replicates=4000)["H"]
    n, mean = np.arange(60.0), 0.008 * 260
    filled = np.maximum(n, 0.5)
    by_method = {"ml": n * np.log(filled / mean) - n + mean, "score": (n - mean) ** 2}
    statistics = by_method.get(method, (filled - mean) ** 2 / filled)
    wanted = stats.poisson.pmf(n, mean) @ (statistics >= statistics[4])
    assert next(iter(result.statistics.values())).p_simulated == pytest.approx(wanted, abs=0.03)


def test_power_takes_n_as_exposure():
    spec, rates = hypolang.parse(f"{HEAD}H: rate[20, day] = rate[20, night] using score"), (EVENTS / YEARS)[0]
    wanted = stats.ncx2.sf(CRITICAL, 1, 4000 * np.diff(rates)[0] ** 2 / rates.sum())
    assert spec.power(ROWS, n=4000)["H"].power == pytest.approx(wanted)
    simulated = spec.power(ROWS, n=4000, replicates=4000)["H"]
    assert (simulated.power, simulated.simulation.scheme) == (pytest.approx(wanted, abs=0.03), "poisson")
    as_observed = spec.power(ROWS, n=int(YEARS.sum()), allocation="table")["H"]
    assert as_observed.noncentrality == pytest.approx(spec.run(ROWS)["H"].statistic)


@pytest.mark.parametrize("method", METHODS)
def test_power_is_that_of_the_table_of_expected_events(method):
    spec = hypolang.parse(f"{HEAD}{RELATIVE}H given relative: beta = 0")
    expected = ROWS.with_columns(injuries=900 * pl.col("injuries") / pl.col("years"), years=900)
    found = spec.power(ROWS, n=900, method=method, only="H")["H"].noncentrality
    assert found == pytest.approx(spec.run(expected, method)["H"].statistic)


@pytest.mark.parametrize("method", ["wald", "ml"])
def test_power_can_be_simulated_where_most_tables_have_no_events(method):
    result = hypolang.parse(HEAD + RELATIVE).power(ROWS, n=2, method=method, replicates=60)["relative"]
    assert (result.power, result.simulation.failed) == (0, 0)


@pytest.mark.parametrize("data", [None, ROWS])
def test_matrices_are_in_the_rates_themselves(data):
    spec = hypolang.parse((HEAD if data is not None else f"{FACTORS}; sampling poisson\n") + EXCESS)
    compiled = spec.compile(data)["excess"]
    assert compiled.df == 4
    assert np.array_equal(compiled.A, np.eye(10))
    assert np.shape(compiled.L) == (4, 10)


@pytest.mark.parametrize(
    "statement", ["H: rate_as = rate_ao using cmh", "H: rate_as = m using bianova", "estimate e: rate_as using mn"]
)
def test_what_supposes_a_multinomial_is_refused(statement):
    with pytest.raises(hypolang.HypolangError, match="sampling-mismatch"):
        run(statement)


def test_there_is_no_exact_test():
    result = run("H: rate_as = rate_ao using ml", exact=True)["H"]
    assert ([found.code for found in result.warnings], result.statistics["g2"].p_exact) == (["no-exact-test"], None)
