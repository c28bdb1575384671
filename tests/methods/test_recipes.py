"""The recipes of docs/recipes.md, against statsmodels and R. Their inline counts are made up."""

import re
from pathlib import Path

import numpy as np
import pytest
from statsmodels.discrete.discrete_model import NegativeBinomial
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.inter_rater import aggregate_raters, fleiss_kappa

import hypolang

PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text("utf-8")


def recipe(name, *shape):
    """Returns the recipe's report, and the levels of each of its subjects."""
    text = re.search(rf"name={name}\.hyp\n(.*?)```", PAGE, re.DOTALL)[1]
    counts = np.array(re.search(r"counts\[.*?\{(.*?)\}", text, re.DOTALL)[1].split(), int)
    return hypolang.parse(text).run(), np.unravel_index(np.repeat(np.arange(len(counts)), counts), shape)


def test_negative_binomial():
    report, (arm, attacks) = recipe("negative-binomial", 2, 10)
    peer = NegativeBinomial(attacks, np.c_[np.ones(len(arm)), arm]).fit(method="newton", disp=False)
    k, a, b = (each.estimate for each in report["nb"].estimates)
    assert (a, b, 1 / k, report["nb"].log_likelihood) == pytest.approx((*peer.params, peer.llf), rel=1e-5)


def test_kaplan_meier():
    report, (month, status) = recipe("kaplan-meier", 5, 2)
    peer, found = SurvfuncRight(month, status == 0), report["survival"].estimates
    assert [each.estimate for each in found] == pytest.approx(peer.surv_prob)
    assert [each.se for each in found] == pytest.approx(peer.surv_prob_se)


def test_agreement_of_several_raters():
    """Gwet's (2008) variance is that of one term a subject, here divided by n."""
    report, ratings = recipe("raters", 3, 3, 3)
    votes, _ = aggregate_raters(np.transpose(ratings))
    assert report["fleiss"].estimates[0].estimate == pytest.approx(fleiss_kappa(votes))
    agree, chance = (votes * (votes - 1)).sum(1) / 6, votes / 3 @ (1 - votes.mean(0) / 3) / 2
    ac1 = (agree.mean() - chance.mean()) / (1 - chance.mean())
    terms = (agree - 2 * (1 - ac1) * chance) / (1 - chance.mean())
    found = report["ac1"].estimates[0]
    assert (found.estimate, found.se) == pytest.approx((ac1, terms.std() / np.sqrt(len(votes))))


THREE_WAY = "litters", "responses i = size, j = treatment, k = depletions"
ORDERED = "litters", 'response i = depletions {0, 1, "2+"}; factor j = size'
SQUARE = "vision", "responses i = right, j = left like i"


@pytest.mark.parametrize(
    ("call", "table", "deviance"),
    [
        ("loglin(table", THREE_WAY, 9.763338),
        ("glm(count ~ (i + j + k)^2", THREE_WAY, 3.158788),
        ("glm(y ~ compound", ("doses", "factors c = compound, d = dose; response y = outcome"), 0.828713),
        ("vglm(y ~ j, cumulative", ORDERED, 6.280861),
        ("acat(", ORDERED, 8.333956),
        ("sratio(", ORDERED, 16.894847),
        ("gnm(count ~ Symm", SQUARE, 19.249187),
        ("count ~ i + j + Symm", SQUARE, 7.270762),
        ("count ~ i + j + Diag", SQUARE, 199.106187),
        ("count ~ i + j + Mult", ("schooling", "responses i = schooling, j = reading"), 2.561916),
    ],
)
def test_a_model_of_a_table_has_the_deviance_of_its_call_in_r(call, table, deviance):
    """The figures are from tests/r/recipes.R."""
    claim = re.search(rf"^\| `{re.escape(call)}[^|]* \| `([^`]+)`", PAGE, re.MULTILINE)[1].replace("\\|", "|")
    name, declarations = table
    report = hypolang.parse(f"{declarations}; H: {claim}").run(Path(__file__).parents[2] / f"specs/{name}.csv", "ml")
    assert report["H"].statistic == pytest.approx(deviance, abs=1e-4)
