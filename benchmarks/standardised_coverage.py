"""How often the 95% interval of a standardised risk difference covers the truth, in made-up studies.

Older patients get the new arm more often, and gain more from it. Without a design the truth is the difference among
the study's own subjects. With clusters, which differ in age, it is the difference in the population.
"""

import sys

import numpy as np
import polars as pl
from scipy.special import expit

import hypolang

STUDIES, CLUSTERS = 1000, 40
SPEC = """response died {yes, no}; factor arm {old, new}; covariate age
model: logit(P(died = yes | ...)) = effects[arm, age](2)
estimate difference given model: P(died = yes | at(arm = new)) - P(died = yes | at(arm = old))
"""
CASES = {"100 subjects": (100, False), "400 subjects": (400, False), "400 subjects in 40 clusters": (400, True)}


def risk(is_new: np.ndarray | bool, age: np.ndarray) -> np.ndarray:
    return expit(-0.5 + 0.08 * (age - 60) - is_new * (0.5 + 0.08 * (age - 60)))


def difference(age: np.ndarray) -> float:
    return float(np.mean(risk(True, age) - risk(False, age)))


def coverage(size: int, is_clustered: bool) -> tuple[float, float, float]:
    """Returns the coverage, the root mean square of the standard errors, and that of the errors themselves."""
    random = np.random.default_rng(size + is_clustered)
    spec = hypolang.parse(SPEC + "sampling clusters clinic" * is_clustered)
    in_population, found = difference(random.normal(60, 10, 2_000_000)), []
    for _ in range(STUDIES):
        clinic = np.arange(size) % CLUSTERS
        age = 60 + random.normal(0, 8, CLUSTERS)[clinic] + random.normal(0, 6, size)
        is_new = random.random(size) < expit(0.05 * (age - 60))
        died = random.random(size) < risk(is_new, age)
        columns = {"died": np.where(died, "yes", "no"), "arm": np.where(is_new, "new", "old"), "age": age}
        frame = pl.DataFrame(columns | ({"clinic": clinic} if is_clustered else {}))
        (estimate,) = spec.run(frame, only="difference")["difference"].estimates
        truth = in_population if is_clustered else difference(age)
        found.append((estimate.lower <= truth <= estimate.upper, estimate.se**2, (estimate.estimate - truth) ** 2))
    covered, variance, squared_error = np.mean(found, axis=0)
    return covered, variance**0.5, squared_error**0.5


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print("{}: covers {:.1%}, standard error {:.4f}, actual error {:.4f}".format(name, *coverage(*CASES[name])))
