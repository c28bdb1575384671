"""A link model's errors are the same from Fisher's information as from least squares on the cells' equations."""

from pathlib import Path

import numpy as np
import pytest

import hypolang
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.inference.estimates.link_errors import link_covariance_factor
from hypolang.inference.estimates.parameters import linearised_parameters
from hypolang.sampling.covariance.covariance import Covariance
from hypolang.study import load_study

VILLAGES = Path(__file__).parents[2] / "specs" / "villages.csv"
FACTORS = "factors s = sex {women, men}, a = age {young, middle, old}"
SMOKING, HEALTH = "response y = smokes {no, yes}", "response h = health {poor, fair, good}"
SURVEY = "sampling weights weight, strata region, clusters village"
TREND = "d * [s = men] + b * position(a)"


@pytest.mark.parametrize("design", ["", SURVEY], ids=["multinomial", "survey"])
@pytest.mark.parametrize(
    ("response", "claim"),
    [
        (SMOKING, f"logit(p[yes, s, a]) = c + {TREND}"),
        (SMOKING, f"probit(p[yes, s, a]) = c + {TREND}"),
        (SMOKING, "cloglog(p[yes, s, a]) = c_a + d * [s = men]"),
        (HEALTH, f"logit(p[<=h, s, a]) = c_h + {TREND}"),
        (HEALTH, f"probit(p[<=h, s, a]) = c_h + {TREND}"),
        (HEALTH, f"cloglog(p_hsa / p[>=h, s, a]) = c_h + {TREND}"),
        (HEALTH, f"log(p[h+1, s, a] / p_hsa) = c_h + {TREND}"),
        (HEALTH, "log(p_hsa / p[good, s, a]) = c_h + d_h * [s = men] + b_h * position(a) where h < last"),
    ],
)
def test_both_routes_give_the_same_errors(response, claim, design):
    spec = hypolang.parse(f"{response}; {FACTORS}\n{design}\nH: {claim}")._job.spec
    study = load_study(spec, Path(), VILLAGES)
    fit = maximum_likelihood(study.compiler.model(spec.hypotheses[0]), study.sample)
    assert (type(fit.sample.covariance) is Covariance) == (not design)
    factor = link_covariance_factor(fit)
    assert factor is not None
    errors = np.linalg.norm(fit.system.scaling.reported_moves(factor), axis=1)
    assert errors.all()
    assert errors == pytest.approx(linearised_parameters(fit)[1], rel=1e-6)
