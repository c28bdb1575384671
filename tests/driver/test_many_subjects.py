"""Studies of more subjects than one chunk of rows, or than a dense matrix of cells by cells could hold."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, sparse, special
from statsmodels.tools.numdiff import approx_hess

import hypolang
from hypolang.numerics.operations import as_array, column_maxima, rows_of, selection, stack_columns
from hypolang.numerics.tall import CHUNK_ROWS
from hypolang.sampling.likelihoods.likelihood import deviance

COUNT = CHUNK_ROWS + 500


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(3)
    x, year, smokes = random.normal(size=COUNT), random.integers(1990, 2020, COUNT), random.integers(0, 2, COUNT)
    arm = random.choice(["a", "b", "c"], COUNT)
    eta = 0.5 * x + 0.03 * (year - 2005) + 0.4 * smokes + 0.3 * (arm == "b") + random.logistic(size=COUNT)
    columns = {"x": x, "year": year, "smokes": smokes, "arm": arm}
    return pd.DataFrame({"y": 1 * (eta > 0), "grade": np.digitize(eta, [-1, 1]), **columns})


def estimates(result):
    return {each.name: (each.estimate, each.se) for each in result.estimates}


@pytest.mark.parametrize("share", [1.0, 0.6])
def test_tall_terms_are_joined_as_scipy_joins_them(share):
    random = np.random.default_rng(0)
    parts = [selection(random.integers(width, size=COUNT), width, random.normal(size=COUNT)) for width in (1, 3, 1)]
    parts[0] = sparse.csr_array(parts[0].toarray() * (random.random((COUNT, 1)) < share))
    for chosen in (parts, parts[::2], [parts[0], sparse.csr_array(np.ones((COUNT, 2)))]):
        joined, expected = stack_columns(chosen), sparse.hstack(chosen).toarray()
        assert (as_array(joined) == expected).all()
        assert (column_maxima(joined) == np.abs(expected).max(0)).all()
        assert (rows_of(joined, np.arange(5, COUNT - 5)).toarray() == expected[5:-5]).all()


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_estimates_terms_and_a_standardised_difference_match_glm(rows, link):
    text = f"""response y {{0, 1}}; factor arm {{a, b, c}}; covariates x, year, smokes; coding first
    M: {link}(P(y = 1 | ...)) = m + t[arm] + b * x + c * year + d * smokes
    terms M
    estimate gap given M: P(y = 1 | at(smokes = 1)) - P(y = 1 | at(smokes = 0))"""
    report = hypolang.parse(text).run(rows)
    family = sm.families.Binomial({"logit": sm.families.links.Logit, "cloglog": sm.families.links.CLogLog}[link]())
    peer = smf.glm("y ~ arm + x + year + smokes", rows, family=family).fit(tol=1e-12)
    found = estimates(report["M"])
    assert found.pop("t[a]")[0] == 0
    assert np.array(list(found.values())) == pytest.approx(np.column_stack([peer.params, peer.bse]), rel=1e-5)

    without = smf.glm("y ~ arm + year + smokes", rows, family=family).fit(tol=1e-12)
    assert report["M.b"].statistic == pytest.approx(without.deviance - peer.deviance, rel=1e-7)

    gap, gradient = 0, 0
    for value, sign in ((1, 1), (0, -1)):
        design = np.column_stack([peer.model.exog[:, :-1], np.full(COUNT, value)])
        eta = design @ peer.params
        gap += sign * family.link.inverse(eta).mean()
        gradient += sign * family.link.inverse_deriv(eta) @ design / COUNT
    error = np.sqrt(gradient @ peer.cov_params() @ gradient)
    assert estimates(report["gap"])["gap"] == pytest.approx((gap, error), rel=1e-5)


def test_a_nominal_response_matches_its_peer(rows):
    text = """response g {0, 1, 2}; covariates x, smokes
    M: log(P(g | ...) / P(g = 0 | ...)) = m[g] + b[g] * x + d[g] * smokes where g > first"""
    found = estimates(hypolang.parse(text).run(rows.rename(columns={"grade": "g"}))["M"])
    peer = smf.mnlogit("grade ~ x + smokes", rows).fit(disp=0)
    expected = np.column_stack([peer.params.to_numpy().ravel(), peer.bse.to_numpy().ravel()])
    assert np.array(list(found.values())) == pytest.approx(expected, rel=1e-5)


def test_missing_responses_on_thousands_of_distinct_subjects(rows):
    """Where only the second response is ever missing, the likelihood is that of two separate logits."""
    random = np.random.default_rng(1)
    rows = rows.head(2500).assign(b=lambda own: 1.0 * (random.logistic(size=len(own)) < own.x / 2 + own.y))
    rows.loc[random.random(len(rows)) < 0.2 + 0.2 * rows.y, "b"] = np.nan
    text = """responses y {0, 1}, b {0, 1}; covariate x; incomplete mar
    M: logit(P(y = 1 | x)) = m + s * x, logit(P(b = 1 | y, x)) = c[y] + t * x"""
    result = hypolang.parse(text).run(rows)["M"]
    peers = [smf.logit(formula, rows).fit(disp=0) for formula in ("y ~ x", "b ~ 0 + C(y) + x")]
    expected = np.vstack([np.column_stack([peer.params, peer.bse]) for peer in peers])
    assert np.array(list(estimates(result).values())) == pytest.approx(expected, rel=1e-5)
    assert result.log_likelihood == pytest.approx(sum(peer.llf for peer in peers), abs=1e-5)


LATENT = "responses a {0, 1}, b {0, 1}, c {0, 1}; latent z {1..2}; covariate x\nM: independent(a, b, c, x | z)"


@pytest.fixture(scope="module")
def answers():
    random = np.random.default_rng(2)
    x = random.normal(size=2200)
    chance = np.where(random.logistic(size=len(x)) < x + 0.7, 0.85, 0.15)
    return pd.DataFrame({"x": x, **{item: 1 * (random.random(len(x)) < chance) for item in "abc"}})


def test_latent_classes_on_thousands_of_distinct_subjects(answers):
    items, x = answers[["a", "b", "c"]].to_numpy(), answers.x.to_numpy()

    def loss(beta):
        within = [np.where(items, special.expit(own), special.expit(-own)).prod(1) for own in np.split(beta[2:], 2)]
        share = special.expit(beta[0] + beta[1] * x)
        return -np.log(share * within[0] + (1 - share) * within[1]).sum()

    best = optimize.minimize(loss, [0, 1, 1, 1, 1, -1, -1, -1])
    errors = np.sqrt(np.linalg.inv(approx_hess(best.x, loss)).diagonal())
    result = hypolang.parse(LATENT + ", logit(P(z = 1 | x)) = m + s * x").run(answers)["M"]
    assert result.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert np.array(list(estimates(result).values())) == pytest.approx(np.column_stack([best.x, errors])[:2], rel=1e-3)


def test_class_sizes_that_are_free_for_each_subject_are_refused_with_the_model_to_add(answers):
    with pytest.raises(hypolang.HypolangError) as caught:
        hypolang.parse(LATENT).run(answers)["M"]
    (fault,) = caught.value.diagnostics
    assert fault.code == "too-large"
    assert "logit(P(z = 1" in fault.hint


def test_the_deviance_of_a_long_table_is_the_sum_of_its_terms():
    random = np.random.default_rng(0)
    expected = random.uniform(0.1, 3, 9 * COUNT)
    counts = random.poisson(expected).astype(float)
    counts[-1] = expected[-1] = 0
    assert deviance(counts, expected) == pytest.approx(2 * special.kl_div(counts, expected).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("predictor", "has_null"),
    [("a + b * exp(g * x)", True), ("a + b * exp(g * x) + [x = 0.5]", False), ("exp(g * x) + b * x", False)],
)
def test_a_nonlinear_model_has_a_null_test_only_if_every_subject_can_have_one_risk(predictor, has_null):
    """One subject alone has x = 0.5, so that few subsamples would show the offset."""
    rng = np.random.default_rng(0)
    x = np.append(rng.uniform(-1, 1, 1999), 0.5)
    y = rng.logistic(size=2000) < np.exp(x) - 1
    text = f"response y {{0, 1}}; covariate x; M: logit(P(y = 1 | x)) = {predictor}"
    result = hypolang.parse(text).run(pd.DataFrame({"y": 1 * y, "x": x}))["M"]
    null = y.sum() * np.log(y.mean()) + (~y).sum() * np.log(1 - y.mean())
    expected = pytest.approx(2 * (result.log_likelihood - null)) if has_null else None
    assert result.measures.get("null_g2") == expected
