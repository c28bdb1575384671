"""`explain` and the editor give a df only where `run` gives a test. The data are made up."""

from pathlib import Path

import pytest

import hypolang
from hypolang.editor.background import summarise
from hypolang.syntax.source import make_source

TABLE = "response i {yes, no}; factor j {1..5}; counts[j, i] { 3 17  9 11  6 14  15 5  12 8 }\n"
LINE = "m: logit(p[yes, j]) = a + b * value(j)"


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (f"{LINE} using firth", "penalised"),
        (f"method firth; {LINE}", "penalised"),
        (f"sampling overdispersed; {LINE}", "dispersion"),
        (f"{LINE} + u_j, u_j ~ normal(0, s)", "normal array"),
    ],
)
def test_a_model_with_no_test_of_fit_has_no_df(model, reason):
    text = f"{TABLE}{model}; flat given m: b = 0"
    spec = hypolang.parse(text)
    assert [result.df for result in spec.run()] == [None, 1]
    explained = spec.explain()
    assert [each.df for each in explained.hypotheses] == [None, 1]
    assert reason in explained.hypotheses[0].df_notes[0]
    assert (str(explained).count("fitted by"), str(explained).count("tested by")) == (1, 1)
    assert [df for _, df in summarise(make_source("<test>", text), Path()).models.values()] == [None, 1]


def test_nor_has_it_a_formula_for_one():
    (model,) = (
        hypolang.parse("response i {yes, no}; factor j; m: logit(p[yes, j]) = a using firth").explain().hypotheses
    )
    assert (model.has_test_of_fit, model.df_formula) == (False, None)
