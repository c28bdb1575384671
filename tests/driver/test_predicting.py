"""`Spec.fitted` and `Spec.predict`, against statsmodels, on made-up subjects."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import special
from statsmodels.miscmodels.ordinal_model import OrderedModel

import hypolang

SIZE = 200
_rng = np.random.default_rng(8)
AGE, ARM, YEARS = _rng.integers(40, 70, SIZE), _rng.integers(2, size=SIZE), _rng.choice([0.5, 1, 2], SIZE)
DIED = _rng.random(SIZE) < special.expit(-4 + 0.07 * AGE - 0.5 * ARM)
VISITS, GRADE = (
    _rng.poisson(YEARS * np.exp(0.02 * AGE - 4) * 30),
    np.digitize(AGE / 10 + _rng.logistic(size=SIZE), [5, 6]),
)
ROWS = pl.DataFrame(
    {"y": np.where(DIED, "yes", "no"), "arm": np.where(ARM, "new", "old"), "age": AGE, "years": YEARS}
).with_columns(visits=VISITS, grade=GRADE, site=np.arange(SIZE) % 8)
DESIGN, NEW_DESIGN = np.column_stack([np.ones(SIZE), ARM, AGE]), np.array([[1, 1, 61.5], [1, 0, 45], [1, 1, 61.5]])
NEW = pl.DataFrame({"age": [61.5, 45, 61.5], "arm": ["new", "old", "new"]})
HEAD = "factor arm {old, new}; covariate age\n"
LOGIT = f"response y {{yes, no}}; {HEAD}m: logit(P(y = yes | ...)) = effects[arm, age](1)\n"
RATES = f'{HEAD}data "x.csv" count visits; sampling poisson, exposure years; m: log(rate(...)) = effects[arm, age](1)'


def assert_columns(frame, **expected):
    for name, values in expected.items():
        assert np.allclose(frame[name].to_numpy(), values, rtol=1e-6, atol=1e-8), name


@pytest.mark.parametrize("source", ["polars", "lazy", "pandas", "file"])
def test_rows_keep_their_order_and_a_dropped_row_is_null(source, tmp_path):
    gaps = {3: "age", 10: "y", 11: "arm"}
    rows = ROWS.with_columns(pl.when(pl.int_range(SIZE) != row).then(pl.col(name)) for row, name in gaps.items())
    rows.write_csv(tmp_path / "rows.csv")
    data = {
        "polars": rows,
        "lazy": rows.lazy(),
        "file": tmp_path / "rows.csv",
        "pandas": pd.read_csv(tmp_path / "rows.csv"),
    }
    found, kept = hypolang.parse(LOGIT).fitted("m", data[source]), ~np.isin(np.arange(SIZE), list(gaps))
    peer = sm.GLM(DIED[kept], DESIGN[kept], sm.families.Binomial()).fit()
    assert found.columns == ["p_yes", "p_no", "residual_yes", "residual_no", "pearson_residual", "deviance_residual"]
    assert set(found.filter(~kept).null_count().row(0)) == {3}
    assert_columns(
        found.filter(kept),
        p_yes=peer.mu,
        p_no=1 - peer.mu,
        residual_yes=peer.resid_response,
        pearson_residual=peer.resid_pearson,
        deviance_residual=peer.resid_deviance,
    )


def test_new_rows_have_errors_and_limits_on_the_logit_scale():
    peer = sm.GLM(DIED, DESIGN, sm.families.Binomial()).fit(tol=1e-12).get_prediction(NEW_DESIGN).summary_frame(0.1)
    found = hypolang.parse(LOGIT).predict("m", NEW, ROWS, level=0.9, backend="pandas")
    assert_columns(found, p_yes=peer["mean"], se_no=peer.mean_se, lower_yes=peer.mean_ci_lower)
    assert_columns(found, lower_no=1 - peer.mean_ci_upper)


def test_rates():
    spec, peer = hypolang.parse(RATES), sm.GLM(VISITS, DESIGN, sm.families.Poisson(), exposure=YEARS).fit(tol=1e-12)
    assert_columns(
        spec.fitted("m", ROWS), rate=peer.mu / YEARS, expected=peer.mu, deviance_residual=peer.resid_deviance
    )
    expected = peer.get_prediction(NEW_DESIGN, exposure=np.ones(3)).summary_frame()
    assert_columns(
        spec.predict("m", NEW, ROWS), rate=expected["mean"], se=expected.mean_se, upper=expected.mean_ci_upper
    )


def test_an_ordered_response():
    model = "m: logit(P(grade <= g | ...)) = c_g - t * [arm = new] - b * age"
    spec = hypolang.parse(f"response grade {{0..2}}; index g like grade; {HEAD}{model}")
    peer = OrderedModel(GRADE, DESIGN[:, 1:], distr="logit").fit(method="newton", disp=False)
    levels, fitted = ["p_0", "p_1", "p_2"], spec.fitted("m", ROWS)
    assert np.allclose(spec.predict("m", NEW, ROWS).select(levels), peer.predict(NEW_DESIGN[:, 1:]), atol=1e-6)
    assert np.allclose(fitted.select(levels), peer.predict(), atol=1e-6)
    assert (fitted["deviance_residual"] ** 2).sum() == pytest.approx(-2 * peer.llf)


@pytest.mark.parametrize("levels", ["dead, alive", "alive, dead"])
def test_rows_of_events_and_trials_have_binomial_residuals(levels):
    rows = pl.DataFrame({"dose": [3e-6, 1e-6, 2e-6, 4e-6], "dead": [11, 2, 9, 20], "n": [20, 20, 25, 20]})
    text = f'response y {{{levels}}}; covariate dose; data "x.csv" events dead trials n\n'
    found = hypolang.parse(f"{text}m: logit(P(y = dead | dose)) = a + b * dose").fitted("m", rows)
    counts = np.column_stack([rows["dead"], rows["n"] - rows["dead"]])
    peer = sm.GLM(counts, sm.add_constant(rows["dose"].to_numpy() * 1e6), sm.families.Binomial()).fit()
    assert_columns(found, p_dead=peer.mu, pearson_residual=peer.resid_pearson * (1 if levels[0] == "d" else -1))


def test_a_spec_of_factors_with_two_responses():
    spec = hypolang.parse("responses y {yes, no}, grade; factor arm; m: logit(P(y = yes | arm)) = a[arm]")
    shares = np.array([DIED[arm == ARM].mean() for arm in (0, 1)])
    assert_columns(spec.fitted("m", ROWS), p_yes=shares[ARM], residual_yes=DIED - shares[ARM])
    assert_columns(spec.predict("m", NEW, ROWS), p_yes=shares[[1, 0, 1]])
    both = hypolang.parse("responses y {yes, no}, grade; factor arm; m: independent(y, grade | arm)")
    assert_columns(both.fitted("m", ROWS), p_y_yes=shares[ARM], residual_y_yes=DIED - shares[ARM])


def test_a_random_effect_is_at_its_conditional_mode():
    model = "m: log(rate[site]) = u[site], u[site] ~ normal(mu, s), s = 0.3; estimate e given m: exp(u[site])"
    spec = hypolang.parse(f'factor site; data "x.csv" count visits; sampling poisson, exposure years; {model}')
    modes = np.array([each.estimate for each in spec.run(ROWS)["e"].estimates])
    assert_columns(spec.fitted("m", ROWS), rate=modes[ROWS["site"]])


def test_a_missing_value_gives_null_and_extrapolation_a_warning():
    with pytest.warns(UserWarning, match="`age` is outside its observed range, 40 to 69, in 1 new row"):
        found = hypolang.parse(LOGIT).predict("m", pl.DataFrame({"age": [None, 90], "arm": ["old", "old"]}), ROWS)
    assert found["p_yes"].is_null().to_list() == [True, False]


@pytest.mark.parametrize(
    "text, model, new, code",
    [
        (LOGIT, "other", NEW, "unknown-hypothesis"),
        (LOGIT, "m", NEW.drop("age"), "missing-column"),
        (LOGIT, "m", NEW.with_columns(arm=pl.lit("neww")), "undeclared-label"),
        (LOGIT, "m", [[1, 2]], "unsupported-data"),
        (LOGIT.replace("new}", "new, third}"), "m", NEW.with_columns(arm=pl.lit("third")), "not-predicted"),
        (f"{LOGIT}i: P(y = yes | arm = old) = P(y = yes | arm = new)", "i", NEW, "not-predicted"),
    ],
)
def test_errors(text, model, new, code):
    with pytest.raises(hypolang.HypolangError) as caught:
        hypolang.parse(text).predict(model, new, ROWS)
    assert caught.value.diagnostics[0].code == code
