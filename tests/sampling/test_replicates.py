"""Replicate weights, against the same estimates worked out again in each replicate by subject."""

import numpy as np
import polars as pl
import pytest
from sampling.made_up_survey import (
    AGE,
    CLUSTER,
    JACKKNIFE,
    REPLICATED,
    SIZE,
    G,
    W,
    Y,
    codes,
    deviations,
    errors,
    regression,
    replicated,
    run,
    shares,
    values,
    with_replicates,
)
from scipy import optimize, special, stats

import hypolang
from hypolang.data.sources import opening
from hypolang.data.sources.text import large_text

LINE = np.column_stack([np.ones(SIZE), G])
HALVES = W[:, None] * np.random.default_rng(0).choice([0.5, 1.5], (18, 8))[CLUSTER]


@pytest.mark.parametrize(
    ("kind", "multiplier"),
    [
        ("jackknife", 7 / 8),
        ("brr", 1 / 8),
        ("fay 0.3", 1 / 8 / 0.49),
        ("bootstrap", 1 / 8),
        ("sdr", 0.5),
        ("scale 0.2", 0.2),
    ],
)
def test_each_kind_has_its_multiplier(kind, multiplier):
    report = run("estimate odds: p[1, g] / p[0, g]", f'weights w, replicates "W*", {kind}', with_replicates(HALVES))
    expected = replicated(lambda w: shares(w) / (1 - shares(w)), HALVES, multiplier)
    assert np.array(report["odds"].covariance.values) == pytest.approx(expected)
    first = report["odds"].estimates[0]
    assert (report.table.survey.df, first.upper - first.estimate) == (
        7,
        pytest.approx(stats.t.isf(0.025, 7) * first.se),
    )


def by_likelihood(inverse_link, start):
    def fit(w):
        def score(b):
            mean, slope = inverse_link(LINE @ b), (inverse_link(LINE @ b + 1e-6) - inverse_link(LINE @ b - 1e-6)) / 2e-6
            return (w * (Y - mean) * slope / (mean * (1 - mean))) @ LINE / w.sum()

        return optimize.root(score, start, tol=1e-10).x

    return fit


@pytest.mark.parametrize(
    ("side", "inverse_link"),
    [
        ("logit(p[1, g])", special.expit),
        ("probit(p[1, g])", special.ndtr),
        ("p[1, g]", lambda x: x),
        ("log(p[1, g])", np.exp),
    ],
)
def test_a_model_is_fitted_again_in_each_replicate(side, inverse_link):
    report = run(f"line: {side} = m + s * value(g)\nestimate top given line: p[1, 2]", REPLICATED, method="ml")
    fit = by_likelihood(inverse_link, values(report["line"]))
    assert errors(report["line"]) == pytest.approx(deviations(replicated(fit)), rel=1e-5)
    assert errors(report["top"]) == pytest.approx(
        deviations(replicated(lambda w: inverse_link(fit(w) @ [1, 2]))), rel=1e-5
    )


def test_wald_uses_the_covariance_of_the_replicates_own_proportions():
    result, weights = run("same: p[1, g] = m", REPLICATED)["same"], np.linalg.inv(replicated(shares))
    m = weights.sum(0) @ shares(W) / weights.sum()
    assert result.statistics["wald"].value == pytest.approx((shares(W) - m) @ weights @ (shares(W) - m))
    assert (*values(result), *errors(result)) == pytest.approx((m, weights.sum() ** -0.5))


def test_rao_and_scotts_test_is_the_same_for_a_factor_as_for_a_response():
    def joint(w):
        return np.bincount(3 * Y + G, w) / w.sum()

    p, contrasts = joint(W), np.kron([1, -1], [[1, -1, 0], [1, 0, -1]])
    effects = np.linalg.solve(
        (contrasts / p) @ contrasts.T / SIZE, (contrasts / p) @ replicated(joint) @ (contrasts / p).T
    )
    expected = stats.chi2_contingency(SIZE * p.reshape(2, 3))[0] / effects.trace()
    for variables in ("response y; factor g", "responses y, g"):
        assert run("H: independent(y, g) using ml", REPLICATED, variables=variables)["H"].statistic == pytest.approx(
            expected
        )


def test_weights_may_be_negative():
    weights = W[:, None] * np.random.default_rng(1).choice([-0.2, 1, 2.2], (SIZE, 8))
    report = run(
        "m: logit(P(y = 1 | age)) = u + s * age",
        'weights w, replicates "w*", sdr',
        with_replicates(weights),
        "response y; covariate age",
    )
    X = np.column_stack([np.ones(SIZE), AGE])
    assert errors(report["m"]) == pytest.approx(
        deviations(replicated(lambda w: regression(X, Y, w)[0], weights, 0.5)), rel=1e-5
    )


def test_a_replicate_without_a_fit_is_named_and_the_errors_are_linearised():
    rows = with_replicates().with_columns(y=pl.when((pl.col("g") < 2) | (pl.col("psu") == 4)).then("y").otherwise(0))
    statements = "m: logit(p[1, g]) = u_g\nestimate e: logit(p[1, g])\nestimate share: p[1, g]"
    report, y = run(statements, REPLICATED, rows, method="ml"), rows["y"].to_numpy()
    for name in ("m", "e"):
        (found,) = [each for each in report[name].warnings if each.code == "failed-replicate"]
        assert "(w5)" in found.message
    p = values(report["share"])
    assert "failed-replicate" not in codes(report["share"])
    assert errors(report["e"])[2] == pytest.approx(errors(report["share"])[2] / (p[2] * (1 - p[2])))
    expected = replicated(lambda w: special.logit(np.bincount(G, w * y)[:2] / np.bincount(G, w)[:2]))
    assert errors(report["e"])[:2] == pytest.approx(deviations(expected))


@pytest.mark.parametrize("source", ["pandas", "lazy", "duckdb", "small file", "scanned file", "merged file"])
def test_every_source_gives_the_same_errors_and_refuses_a_gap(source, tmp_path, monkeypatch):
    if source in ("scanned file", "merged file"):
        monkeypatch.setattr(opening, "LARGE_FROM_BYTES", 0)
        monkeypatch.setattr(large_text, "MERGE_FROM_BYTES", 0 if source == "merged file" else 2**30)

    def opened(rows):
        if source == "duckdb":
            return pytest.importorskip("duckdb").from_arrow(rows.to_arrow())
        if "file" not in source:
            return rows.lazy() if source == "lazy" else rows.to_pandas()
        rows.write_csv(tmp_path / "rows.csv")
        return tmp_path / "rows.csv"

    result = run("estimate e: p[1, g]", REPLICATED, opened(with_replicates()))["e"]
    assert errors(result) == pytest.approx(deviations(replicated(shares)))
    gapped = with_replicates().with_columns(w3=pl.when(pl.int_range(SIZE) != 300).then("w3"))
    with pytest.raises(hypolang.HypolangError, match=r"(?s)bad-weight.*`w3`"):
        run("estimate e: p[1, g]", REPLICATED, opened(gapped))


@pytest.mark.parametrize(
    ("pattern", "code"), [("rw*", "missing-column"), ("w7", "missing-column"), ("*", "duplicate-column")]
)
def test_a_pattern_must_match_just_the_replicates(pattern, code):
    with pytest.raises(hypolang.HypolangError, match=code):
        run("estimate e: p[1, g]", f'weights w, replicates "{pattern}", brr')


def test_multipliers_are_not_taken_for_weights_in_silence():
    assert codes(run("estimate e: p[1, g]", REPLICATED, with_replicates(JACKKNIFE / W[:, None]))) == ["bad-weight"]
