"""Times the models of 30,000 made-up subjects that need a general search: `python benchmarks/searches.py`."""

from functools import partial

import numpy as np
import polars as pl
from peers import best_time
from scipy import special

import hypolang

SUBJECTS = 30_000
HEAD = "response y {0, 1}; factor g {0, 1}; covariates x, w\n"
LOGIT = HEAD + "M: logit(P(y = 1 | ...)) = a + t * [g = 1] + b * x + c * log(w)\n"
DIFFERENCE = "P(y = 1 | at(g = 1)) - P(y = 1 | at(g = 0))"
CASES = {
    "a logit, for comparison": LOGIT,
    "a logit with a power to estimate": HEAD + "M: logit(P(y = 1 | ...)) = a + b * x + c * w^d",
    "a test of a standardised difference": LOGIT + f"show small given M: {DIFFERENCE} < 0.2",
    "its profile interval": LOGIT + f"estimate gap given M: {DIFFERENCE} using profile",
    "latent classes whose sizes depend on x": "responses a, b, c, d; latent z {1, 2}; covariate x\n"
    "M: independent(a, b, c, d, x | z), logit(P(z = 1 | x)) = m + s * x",
}


def subjects() -> pl.DataFrame:
    random = np.random.default_rng(0)
    x, w, g = random.normal(60, 10, SUBJECTS), random.lognormal(size=SUBJECTS), random.integers(2, size=SUBJECTS)
    risk = special.expit(0.03 * (x - 60) + 0.4 * g + 0.4 * np.sqrt(w) - 0.5)
    y, z = random.random((2, SUBJECTS)) < risk
    items = {name: 1 * (random.random(SUBJECTS) < np.where(z, 0.8, 0.25)) for name in "abcd"}
    return pl.DataFrame({"x": x, "w": w, "g": g, "y": 1 * y, **items})


def run(text: str, frame: pl.DataFrame) -> None:
    assert not hypolang.parse(text).run(frame).errors


if __name__ == "__main__":
    frame = subjects()
    for name, text in CASES.items():
        print(f"{name:<42}{best_time(partial(run, text, frame), 2)[0]:.2f} s", flush=True)
