"""How often a true hypothesis is rejected at 5% in clustered samples: `python benchmarks/survey_calibration.py`.

Each made-up sample has strata of clusters of 25 subjects, with unequal weights. A cluster leans one way in the response
and, independently, one way in the three groups.
Arguments set the number of samples a design, and then the rows to run.
"""

import sys

import numpy as np
import polars as pl
from scipy import linalg, special

import hypolang

STRATA, SUBJECTS = 4, 25
HYPOTHESIS = "response y {0, 1}; factor g {0, 1, 2}; same: logit(p[1, g]) = m"
CLUSTERED = "sampling weights weight, strata stratum, clusters cluster"
REPLICATED = 'sampling weights weight, replicates "rw*"'
DROPOUT = """responses earlier {0, 1}, y {0, 1}; factor g {0, 1, 2}; incomplete mar
groups: logit(P(y = 1 | g)) = m + d * [g = 1] + e * [g = 2]
same given groups: d = 0, e = 0"""
MEASURED = """response y {0, 1}; factor g {0, 1, 2}; covariate x
groups: logit(P(y = 1 | ...)) = m + d * [g = 1] + e * [g = 2] + b * x
same given groups: d = 0, e = 0"""


def draw(clusters: int, random: np.random.Generator) -> pl.DataFrame:
    cluster = np.repeat(np.arange(clusters), SUBJECTS)
    in_response, in_group = random.normal(0, 0.8, (2, clusters))[:, cluster]
    y = random.random(len(cluster)) < special.expit(in_response)
    g = np.digitize(in_group + random.normal(size=len(cluster)), [-0.55, 0.55])
    weight = random.uniform(1, 3, len(cluster))
    return pl.DataFrame({"y": y * 1, "g": g, "stratum": cluster % STRATA, "cluster": cluster, "weight": weight})


def as_drawn(sample: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    return sample


def with_replicates(sample: pl.DataFrame, factors: np.ndarray) -> pl.DataFrame:
    cluster = sample["cluster"].to_numpy()
    return sample.with_columns(**{f"rw{k}": sample["weight"] * each[cluster] for k, each in enumerate(factors)})


def jackknifed(sample: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    count = sample["cluster"].n_unique()
    return with_replicates(sample, (1 - np.eye(count)) * count / (count - 1))


def in_half_samples(sample: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """The clusters are paired, and each pair has a column of a Hadamard matrix."""
    signs = linalg.hadamard(sample["cluster"].n_unique() // 2)
    return with_replicates(sample, 1 + 0.5 * np.hstack([signs, -signs]))


def with_dropout(sample: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """An earlier answer agrees with y three times in four, and makes y missing 10% or 40% of the time."""
    earlier = sample["y"].to_numpy() ^ (random.random(len(sample)) < 0.25)
    stays = pl.Series(random.random(len(sample)) > 0.1 + 0.3 * earlier)
    return sample.with_columns(earlier=earlier, y=pl.when(stays).then("y"))


def with_covariate(sample: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    return sample.with_columns(x=random.normal(size=len(sample)))


DESIGNS = {
    "Linearised, 16": (16, f"{HYPOTHESIS}; {CLUSTERED}", as_drawn),
    "Linearised, 60": (60, f"{HYPOTHESIS}; {CLUSTERED}", as_drawn),
    "Jackknife, 16": (16, f"{HYPOTHESIS}; {REPLICATED}, jackknife", jackknifed),
    "Fay's half-samples, 32": (32, f"{HYPOTHESIS}; {REPLICATED}, fay 0.5", in_half_samples),
    "With a covariate, 32": (32, f"{MEASURED}; {CLUSTERED}", with_covariate),
    "With dropout, 32": (32, f"{DROPOUT}; {CLUSTERED}", with_dropout),
}
NAIVE = hypolang.parse(HYPOTHESIS)


def outcomes(spec: hypolang.Spec, complete: pl.DataFrame, sample: pl.DataFrame) -> list[float]:
    wald, rao_scott = spec.run(sample, ["wald", "ml"], only="same")
    naive = NAIVE.run(np.histogram2d(complete["y"], complete["g"], (2, 3))[0], "ml")["same"]
    m = rao_scott.estimates[0]
    rejected = [test.p_value < 0.05 for test in (naive, wald.statistics["wald"], wald, rao_scott)]
    return [rao_scott.measures["design_effect"], *rejected, m.lower < 0 < m.upper]


def main(samples: int = 1000, *rows: int) -> None:
    columns = "Design effect | Multinomial G² | `wald` | `adjusted_f` | `rao_scott` | Interval covers"
    print(f"| Design, and its clusters | {columns} |\n{'|---' * 7}|")
    for row, (name, (clusters, text, published)) in enumerate(DESIGNS.items(), 1):
        if row in rows or not rows:
            random, spec = np.random.default_rng(clusters), hypolang.parse(text)
            drawn = (draw(clusters, random) for _ in range(samples))
            effect, *rates = np.mean([outcomes(spec, each, published(each, random)) for each in drawn], axis=0)
            print(f"| {name} | {effect:.2f} | {' | '.join(f'{rate:.3f}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
