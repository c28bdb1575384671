"""A made-up survey, and its variances worked out by subject from their definitions."""

import numpy as np
import polars as pl
from scipy import special

import hypolang

_RANDOM, SIZE, STRATA = np.random.default_rng(7), 360, 6
CLUSTER = _RANDOM.permutation(SIZE) % (3 * STRATA)
STRATUM, W = CLUSTER // 3, _RANDOM.uniform(20, 90, SIZE).round(1)
G, AGE = _RANDOM.integers(3, size=SIZE), _RANDOM.uniform(20, 80, SIZE).round(2)
_LEANING = _RANDOM.normal(0, 0.5, 3 * STRATA)[CLUSTER]
Y = 1 * (_RANDOM.random(SIZE) < special.expit(-2 + 0.3 * G + 0.03 * AGE + _LEANING))
YEARS = _RANDOM.integers(1, 4, SIZE) / 2
VISITS = _RANDOM.poisson(YEARS * np.exp(0.3 * G + _LEANING))
LATER = np.where(_RANDOM.random(SIZE) < 0.15 + 0.2 * Y, np.nan, _RANDOM.random(SIZE) < 0.3 + 0.4 * Y)
_CLASS = _RANDOM.random(SIZE) < special.expit(-1 + _LEANING)
ITEMS = 1 * (_RANDOM.random((SIZE, 3)) < np.where(_CLASS, 0.85, 0.15)[:, None])
JACKKNIFE = W[:, None] * (CLUSTER[:, None] != np.arange(18)) * 18 / 17
ROWS = pl.DataFrame(
    {"stratum": STRATUM, "psu": CLUSTER, "w": W, "g": G, "age": AGE, "y": Y, "years": YEARS, "visits": VISITS}
    | {"later": pl.Series(LATER).fill_nan(None).cast(int), **dict(zip("abc", ITEMS.T, strict=True))}
)
WHOLE = "weights w, strata stratum, clusters psu"
REPLICATED = 'weights w, replicates "w*", jackknife'
TABLE = "response y {0, 1}; factor g {0, 1, 2}"


def with_replicates(weights=JACKKNIFE):
    return ROWS.with_columns(pl.Series(f"w{k + 1}", column) for k, column in enumerate(weights.T))


def run(statements, design=WHOLE, rows=None, variables=TABLE, **options):
    rows = rows if rows is not None else with_replicates() if "replicates" in design else ROWS
    return hypolang.parse(f"{variables}\nsampling {design}\n{statements}").run(rows, **options)


def values(result):
    return np.array([each.estimate for each in result.estimates])


def errors(result):
    return np.array([each.se for each in result.estimates])


def codes(result):
    return [each.code for each in result.warnings]


def linearised(statistic, cluster=CLUSTER, stratum=STRATUM, fractions=0.0):
    """The covariance of a function of the weights, from its numerical derivative along each cluster."""
    units, first = np.unique(cluster, return_index=True)
    steps = [1e-5 * W * (cluster == unit) for unit in units]
    z = np.array([np.atleast_1d(statistic(W + step) - statistic(W - step)) / 2e-5 for step in steps])
    parts = [z[stratum[first] == each] for each in np.unique(stratum)]
    return np.atleast_2d(
        sum((1 - f) * len(own) * np.cov(own.T) for f, own in zip(fractions + np.zeros(len(parts)), parts, strict=True))
    )


def replicated(statistic, weights=JACKKNIFE, multiplier=17 / 18):
    deviations = np.array([np.atleast_1d(statistic(column) - statistic(W)) for column in weights.T])
    return multiplier * deviations.T @ deviations


BY_DESIGN = {WHOLE: linearised, REPLICATED: replicated}


def deviations(covariance):
    return np.sqrt(covariance.diagonal())


def shares(w):
    return np.bincount(G, w * Y) / np.bincount(G, w)


def regression(X, y, w, exposure=None):
    """The coefficients of a weighted logit, or with an exposure of a log rate, and their information."""
    b = np.zeros(X.shape[1])
    for _ in range(12):
        mean = special.expit(X @ b) if exposure is None else exposure * np.exp(X @ b)
        information = (X.T * w * mean * (1 - mean if exposure is None else 1)) @ X
        b = b + np.linalg.solve(information, (w * (y - mean)) @ X)
    return b, information
