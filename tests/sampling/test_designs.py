"""The parts of a design, and a design with the other choices. Figures are worked out by subject."""

import numpy as np
import polars as pl
import pytest
from sampling.made_up_survey import (
    AGE,
    BY_DESIGN,
    CLUSTER,
    ITEMS,
    LATER,
    ROWS,
    SIZE,
    STRATUM,
    VISITS,
    WHOLE,
    YEARS,
    G,
    W,
    Y,
    codes,
    deviations,
    errors,
    linearised,
    regression,
    run,
    shares,
    values,
)
from scipy import special, stats

import hypolang

each_design = pytest.mark.parametrize("design", BY_DESIGN)
SHARE = "estimate e: p[1, g]"
COUNTED = "estimate n: total(y = 1, g)"
X = np.column_stack([np.ones(SIZE), G == 1, G == 2, AGE])
MEASURED = "response y {0, 1}; factor g {0, 1, 2}; covariate age; coding first"
LOGIT = "m: logit(P(y = 1 | ...)) = effects[g, age](1)"


def totals(w):
    return np.bincount(G, w * Y)


def agrees(result, statistic, design=WHOLE, rows=slice(None)):
    expected = np.atleast_1d(statistic(W)), deviations(BY_DESIGN[design](statistic))
    return np.array([values(result)[rows], errors(result)[rows]]) == pytest.approx(np.array(expected), rel=2e-5)


@pytest.mark.parametrize("column", [3 + STRATUM, 3 / (3 + STRATUM)])
def test_a_population_is_a_number_of_clusters_or_a_fraction(column):
    result = run(SHARE, f"{WHOLE}, population frame", ROWS.with_columns(frame=column))["e"]
    assert errors(result) == pytest.approx(deviations(linearised(shares, fractions=3 / (3 + np.arange(6)))))


def test_a_population_of_subjects():
    result = run(SHARE, "weights w, strata stratum, population frame", ROWS.with_columns(frame=100))["e"]
    assert errors(result) == pytest.approx(deviations(linearised(shares, np.arange(SIZE), fractions=0.6)))


@pytest.mark.parametrize(
    ("column", "fault"),
    [(2 + STRATUM, "smaller"), (9 + CLUSTER, "not the same"), (pl.when(pl.col("g") > 0).then(9), "missing")],
)
def test_a_population_that_cannot_be_is_refused(column, fault):
    with pytest.raises(hypolang.HypolangError, match=f"bad-design.*{fault}"):
        run(SHARE, f"{WHOLE}, population frame", ROWS.with_columns(frame=column))


@pytest.mark.parametrize("unit", [CLUSTER, np.arange(SIZE)], ids=["clusters", "subjects"])
def test_a_lone_cluster_needs_a_rule(unit):
    alone = unit == 0
    rows = ROWS.with_columns(stratum=np.where(alone, -1, STRATUM))
    design = WHOLE if unit is CLUSTER else "weights w, strata stratum"
    with pytest.raises(hypolang.HypolangError, match=r"(?s)lonely centre.*lonely certain"):
        run(COUNTED, design, rows)
    z = np.array([totals(W * (unit == each)) for each in np.unique(unit)])
    own = [z[np.unique(unit[~alone & (each == STRATUM)])] for each in range(6)]
    certain = sum(len(part) * part.var(0, ddof=1) for part in own)
    assert errors(run(COUNTED, f"{design}, lonely certain", rows)["n"]) ** 2 == pytest.approx(certain)
    assert errors(run(COUNTED, f"{design}, lonely centre", rows)["n"]) ** 2 == pytest.approx(
        certain + (z[0] - z.mean(0)) ** 2
    )


def test_stated_df_set_the_quantile():
    first = run(SHARE, f"{WHOLE}, df 30")["e"].estimates[0]
    assert (first.upper - first.estimate) / first.se == pytest.approx(stats.t.isf(0.025, 30))


@each_design
@pytest.mark.parametrize("variables", ["response y {0, 1}; factor g", "responses y {0, 1}, g", MEASURED])
@pytest.mark.parametrize(
    ("written", "statistic"),
    [
        ("total(y = 1, g)", totals),
        ("total(g)", lambda w: np.bincount(G, w)),
        ("total(y = 1, g >= 1) / total(y = 1)", lambda w: totals(w)[1:].sum() / totals(w).sum()),
        ("log(total(g = 2)) * P(y = 1 | g = 0)", lambda w: np.log(w[G == 2].sum()) * shares(w)[0]),
    ],
)
def test_totals(design, variables, written, statistic):
    result = run(f"estimate n: {written}", design, variables=variables)["n"]
    assert agrees(result, statistic, design)
    assert not result.warnings


@pytest.mark.parametrize(
    ("claim", "gap"),
    [
        ("total(y = 1, g = 0) = total(y = 1, g = 1)", lambda w: totals(w)[0] - totals(w)[1]),
        ("total(g = 0) = total(g = 1)", lambda w: w[G == 0].sum() - w[G == 1].sum()),
        ("total(y = 1) = 8500", lambda w: totals(w).sum() - 8500),
    ],
)
def test_a_hypothesis_about_totals_has_the_variance_of_the_populations_size(claim, gap):
    wald, ml = run(f"H: {claim}", method="wald,ml")
    assert wald.statistic == pytest.approx(gap(W) ** 2 / linearised(gap).item())
    assert ml.statistic == pytest.approx(wald.statistic, rel=0.05)


@each_design
@pytest.mark.parametrize("variables", ["response y {0, 1}; factor g {0, 1, 2}", "responses y {0, 1}, g {0, 1, 2}"])
def test_totals_leave_out_what_is_excluded(design, variables):
    report = run(f"exclude g = 0; {COUNTED}; same: total(y = 1, g) = m", design, variables=variables)
    assert agrees(report["n"], lambda w: totals(w)[1:], design)
    gap = np.diff(totals(W)[1:]).item() ** 2 / BY_DESIGN[design](lambda w: np.diff(totals(w)[1:])).item()
    assert report["same"].statistic == pytest.approx(gap, rel=1e-6 if design == WHOLE else 0.03)


def test_a_total_needs_a_design():
    with pytest.raises(hypolang.HypolangError, match="sampling weights"):
        hypolang.parse("response y; estimate n: total(y)")


def test_korn_and_graubards_interval_works_at_no_events():
    y = Y * (G < 2)
    result = run(f"{SHARE} using exact", rows=ROWS.with_columns(y=y))["e"]

    def share(w):
        return np.bincount(G, w * y) / np.bincount(G, w)

    p, n = share(W), np.bincount(G)
    size = np.append((p * (1 - p))[:2] / linearised(share).diagonal()[:2], n[2])
    size = np.minimum(size * (stats.t.isf(0.025, n - 1) / stats.t.isf(0.025, 12)) ** 2, n)
    assert [each.upper for each in result.estimates] == pytest.approx(
        stats.beta.isf(0.025, size * p + 1, size * (1 - p))
    )
    assert [each.lower for each in result.estimates] == pytest.approx(
        [*stats.beta.ppf(0.025, size * p, size * (1 - p) + 1)[:2], 0]
    )
    assert not result.warnings
    with pytest.raises(hypolang.HypolangError, match="one probability"):
        run("estimate e: p[1, 0] / p[1, 1] using exact")


@pytest.mark.parametrize("variables", ["response y; factor g", "responses y, g", "response y; factors g, a"])
@pytest.mark.parametrize("method", ["wald", "ml"])
def test_a_contrast_warns_of_a_domain_in_one_cluster(variables, method):
    rows = ROWS.with_columns(g=np.where(CLUSTER == 4, 3, G))
    contrast = "P(y = 1 | g = {}) - P(y = 1 | g = 0)"
    statements = (
        f"estimate lone: {contrast.format(3)}; estimate other: {contrast.format(1)}; H: {contrast.format(3)} = 0"
    )
    report = run(statements, rows=rows, variables=variables, method=method)
    assert ["no-variance" in codes(report[name]) for name in ("lone", "other", "H")] == [True, False, True]


@each_design
def test_a_model_with_a_covariate(design):
    report = run(f"{LOGIT}\nterms m", design, variables=MEASURED, method="ml,wald")
    b, information = regression(X, Y, W / W.mean())
    covariance = BY_DESIGN[design](lambda w: regression(X, Y, w)[0])
    assert agrees(report["m", "ml"], lambda w: regression(X, Y, w)[0], design, [0, 2, 3, 4])
    assert report["m", "ml"].p_value is report["m", "wald"].p_value is None
    wald = b[1:3] @ np.linalg.solve(covariance[1:3, 1:3], b[1:3])
    assert report["m.g", "wald"].statistics["wald"].value == pytest.approx(wald, rel=1e-5)

    def deviance(X):
        return -2 * (W / W.mean()) @ stats.bernoulli.logpmf(Y, special.expit(X @ regression(X, Y, W)[0]))

    effects = np.linalg.solve(np.linalg.inv(information)[1:3, 1:3], covariance[1:3, 1:3])
    expected = (deviance(X[:, [0, 3]]) - deviance(X)) / effects.trace()
    assert report["m.g", "ml"].statistic == pytest.approx(expected, rel=1e-5)


@each_design
def test_a_standardised_risk_varies_with_the_weights_of_its_average(design):
    def risk(w):
        b = regression(X, Y, w)[0]
        return np.array([np.average(special.expit(b[0] + shift + b[3] * AGE), weights=w) for shift in (0, *b[1:3])])

    assert agrees(run(f"{LOGIT}\nestimate r given m: P(y = 1 | at(g))", design, variables=MEASURED)["r"], risk, design)


def rate(w):
    return w @ VISITS / (w @ YEARS)


RATES = "factors g {0, 1, 2}, y {0, 1}"


def run_rates(statements, design, variables=RATES, **options):
    variables += '\ndata "unused.csv" count visits'
    return run(statements, f"poisson, exposure years, {design}", variables=variables, **options)


@each_design
def test_rates(design):
    statements = (
        "m: log(rate[g, y]) = u + s * value(g)\nestimate crude: rate[g, o]\nestimate some: rate[o, 1] / rate[0, 1]"
    )
    report, line = run_rates(statements, design, method="ml"), np.column_stack([np.ones(SIZE), G])
    assert agrees(report["m"], lambda w: regression(line, VISITS, w, YEARS)[0], design)
    assert agrees(report["crude"], lambda w: np.bincount(G, w * VISITS) / np.bincount(G, w * YEARS), design)
    assert agrees(report["some"], lambda w: rate(w * Y) / rate(w * Y * (G == 0)), design)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("design", ["weights w", "strata stratum", "clusters psu"])
def test_rates_under_each_part_of_a_design_alone(design, lazy):
    def rates(w):
        w = w if "weights" in design else w / W
        return np.bincount(G, w * VISITS) / np.bincount(G, w * YEARS)

    units = CLUSTER if "clusters" in design else np.arange(SIZE)
    covariance = linearised(rates, units, STRATUM * ("strata" in design))
    report = run_rates("estimate e: rate_g\nsame: rate_g = m", design, "factor g", rows=ROWS.lazy() if lazy else ROWS)
    assert errors(report["e"]) == pytest.approx(deviations(covariance))
    contrasts = np.diff(np.eye(3)).T
    wald = contrasts @ rates(W) @ np.linalg.solve(contrasts @ covariance @ contrasts.T, contrasts @ rates(W))
    assert report["same"].statistics["wald"].value == pytest.approx(wald)


def change(w):
    """Under dropout the likelihood factors, into the first wave and the second given the first."""
    seen = ~np.isnan(LATER)
    later = np.bincount(Y[seen], (w * LATER)[seen]) / np.bincount(Y[seen], w[seen])
    return np.bincount(Y, w) @ (later - [0, 1]) / w.sum()


@each_design
@pytest.mark.parametrize("method", ["wald", "ml"])
@pytest.mark.parametrize("factor", ["", "; factor g"], ids=["one domain", "pooled domains"])
def test_dropout(design, method, factor):
    gap = "P(later = 1) - P(y = 1)"
    statements = f"""estimate e: {gap}; show up: {gap} > 0; alone: {gap} = 0
    free: P(y, later) = m[y, later]; same given free: {gap} = 0"""
    report = run(
        statements, design, variables=f"responses y {{0, 1}}, later like y; incomplete mar{factor}", method=method
    )

    def pooled(w):
        return sum(change(w * (g == G)) * w[g == G].sum() for g in range(3)) / w.sum() if factor else change(w)

    assert agrees(report["e"], pooled, design)
    assert (report["alone"].p_value, report.table.mcar, report.table.survey.subjects) == (None, None, SIZE)
    z = values(report["e"])[0] / errors(report["e"])[0]
    assert (report["same"].statistic, report["up"].statistic) == pytest.approx(
        (z**2, z), rel=1e-5 if method == "wald" else 0.05
    )


def classes(w):
    """The smaller class's share, its chance of the first item, its total, and that chance less the next, by EM."""
    profiles, profile = np.unique(ITEMS, axis=0, return_inverse=True)
    n, size, chances = np.bincount(profile, w), np.array([0.7, 0.3]), np.array([[0.2] * 3, [0.8] * 3])
    for _ in range(400):
        joint = size * np.prod(np.where(profiles[:, None], chances, 1 - chances), 2)
        expected = joint * (n / joint.sum(1))[:, None]
        size, chances = expected.sum(0) / n.sum(), expected.T @ profiles / expected.sum(0)[:, None]
    return np.array([size[1], chances[1, 0], size[1] * w.sum(), chances[1, 0] - chances[1, 1]])


@each_design
def test_latent_classes(design):
    statements = """two: independent(a, b, c | z)
    estimate members given two: total(z = 2)
    estimate size given two: P(z = 2); estimate first given two: P(a = 1 | z = 2)
    alike given two: P(a = 1 | z = 2) = P(b = 1 | z = 2) using wald"""
    report = run(statements, design, variables="responses a {0, 1}, b like a, c like a, y; latent z {1..2}")
    expected = deviations(BY_DESIGN[design](classes))
    found = [errors(report[name])[0] for name in ("size", "first", "members")]
    assert (*found, errors(report["two"])[1]) == pytest.approx((*expected[:3], expected[0]), rel=1e-4)
    assert report["alike"].statistic == pytest.approx((classes(W)[3] / expected[3]) ** 2, rel=0.02)
    assert report["two"].log_likelihood is None


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (f"{WHOLE}, population frame", "without replacement"),
        (f"{WHOLE}, lonely centre", "mean of all clusters"),
        (f"{WHOLE}, df 30", "30 degrees of freedom"),
        ('weights w, replicates "w*", fay 0.5', "coefficient 0.5"),
    ],
)
def test_explain_and_diff_see_each_part_of_a_design(design, words):
    other = design.replace("0.5", "0.3") if "fay" in design else WHOLE
    old, new = (hypolang.parse(f"response y {{0, 1}}; sampling {each}; H: p[1] = 0.5") for each in (other, design))
    assert words in new.explain().sampling
    assert [each.kind for each in hypolang.diff(old, new).changes] == ["sampling"]
