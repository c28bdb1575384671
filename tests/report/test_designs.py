"""What is printed of surveys, rates and latent classes. All the data are made up."""

import numpy as np
import polars as pl
import pytest
from report.samples import lines

import hypolang


def survey(hypotheses):
    rng = np.random.default_rng(0)
    columns = {"j": rng.choice(list("abc"), 400), "i": rng.choice(["no", "yes"], 400), "w": np.tile([1, 4], 200)}
    frame = pl.DataFrame({**columns, "s": np.arange(400) // 200, "c": np.arange(400) // 20})
    return hypolang.parse(f"factor j; response i; sampling weights w, strata s, clusters c; {hypotheses}").run(frame)


def test_a_survey_states_its_design_and_the_df_of_f_and_t():
    report = survey("same: p[j, yes] = m; show more: p[a, yes] > 0.2; each[j]: p[j, yes] = 0.5")
    shown = lines(report)
    assert shown[1:3] == [
        "400 subjects in 3 domains × 2 cells",
        "Design: weighted total 1,000; 2 strata; 20 clusters; intervals use t on 18 df",
    ]
    for name, statistic, df in (("same", "Adjusted Wald F ", "2, 17"), ("more", "t from Adjusted Wald F ", "18")):
        assert any(line.startswith(f"{name} {statistic}{report[name].statistic:.2f} {df} ") for line in shown)
    assert any(line.startswith(f"each[a] 1 {report['each[a]'].statistic:.2f} 1, 18 ") for line in shown)
    assert "Estimate SE 95% lower 95% upper t p" in lines(report, details=True)


def test_rates_count_events_and_exposure():
    frame = pl.DataFrame({"j": ["a", "b"], "count": [12, 30], "years": [1000.5, 1500]})
    spec = hypolang.parse("factor j; sampling poisson, exposure years; same: log(rate_j) = m")
    assert "42 events in 2 cells, exposure 2,500.5; Poisson" in lines(spec.run(frame))
    assert "n is the exposure of each cell." in str(spec.power(frame, n=1000))


def test_the_chances_of_the_classes_follow_bayes_rule():
    chances = np.array([[0.9, 0.1], [0.2, 0.8]])
    joint = np.einsum("z,za,zb,zc->abcz", [0.7, 0.3], chances, chances, chances)
    spec = hypolang.parse("responses a, b, c; latent z {1..2}; two: independent(a, b, c | z)")
    report = spec.run(np.round(10_000 * joint.sum(3)))
    classes, expected = report.to_frame("classes"), (joint[..., 0] / joint.sum(3)).ravel()
    assert classes.columns[3:] == ["a", "b", "c", "count", "z=1", "z=2"]
    assert classes["z=1"].to_list() == pytest.approx(expected, abs=1e-4)
    assert f"1 1 1 5127 {expected[0]:.4f} {1 - expected[0]:.4f}" in lines(report, details=True)
