"""Two analyses beside R's survey package, and a survey of 10 million rows: `python benchmarks/surveys.py`.

The surveys are made up and seeded. Each has 1,000 clusters in 50 strata. One analysis is Rao and Scott's test of a
4 × 5 table, and the other a logit in two covariates under 80 replicate weights. `--quick` leaves out the large file.
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from peers import against

import hypolang

RESPONDENTS, MANY, CLUSTERS, STRATA, ROUNDS = 200_000, 10_000_000, 1_000, 50, 5
SPEC = """responses y {1..4}, g {1..5}
sampling weights weight, strata stratum, clusters cluster
unrelated: independent(y, g) using ml"""
TEST_IN_R = "svychisq(~y + g, svydesign(~cluster, strata = ~stratum, weights = ~weight, data = rows))$statistic"
MEASURED, REPLICATES = 20_000, 80
LOGIT = """response ill {0, 1}; covariates age, income
sampling weights weight, replicates "rw*", fay 0.5
model: logit(P(ill = 1 | ...)) = mu + b * age + c * income"""
LOGIT_IN_R = """SE(svyglm(ill ~ age + income, family = quasibinomial, design = svrepdesign(
  data = rows, weights = ~weight, repweights = "rw[0-9]+", type = "Fay", rho = 0.5, mse = TRUE)))[2]"""
R = """suppressMessages(library(survey))
rows <- read.csv(commandArgs(TRUE)[1])
seconds <- sapply(1:3, function(round) sum(system.time(figure <<- {})[1:2]))
cat(min(seconds), sprintf("%.12g", figure))"""


def respondents(count: int, seed: int = 0) -> pl.DataFrame:
    random, leanings = np.random.default_rng(seed), np.random.default_rng(0).normal(0, 0.3, (2, CLUSTERS))
    cluster = random.integers(CLUSTERS, size=count)
    y, g = leanings[:, cluster] + random.normal(size=(2, count))
    columns = {"y": np.digitize(y, [-0.7, 0, 0.7]) + 1, "g": np.digitize(g, [-0.8, -0.3, 0.3, 0.8]) + 1}
    design = {"stratum": cluster % STRATA, "cluster": cluster, "weight": random.lognormal(5, 0.5, count).round(3)}
    return pl.DataFrame(columns | design)


def with_replicates(count: int) -> pl.DataFrame:
    random, frame = np.random.default_rng(1), respondents(count)
    age, income = random.uniform(18, 90, count).round(2), random.lognormal(0, 0.5, count).round(3)
    ill = random.logistic(size=count) < 0.03 * age - 0.4 * income + 0.3 * frame["y"].to_numpy() - 2
    factors = random.choice([0.5, 1.5], (REPLICATES, CLUSTERS))[:, frame["cluster"].to_numpy()]
    replicates = {f"rw{k}": (frame["weight"] * each).round(4) for k, each in enumerate(factors, 1)}
    return frame.select("weight", ill=1 * ill, age=age, income=income, **replicates)


def beside_r(
    title: str, frame: pl.DataFrame, ours: Callable[[pl.DataFrame], float], theirs: str, target: float, folder: Path
) -> None:
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        figure = ours(frame)
        times.append(time.process_time() - start)
    print(f"{title}, for {len(frame):,} respondents in a data frame; CPU time, the best of several runs")
    print(f"hypolang  {min(times):.3f} s, {figure:.8f}")
    if not shutil.which("Rscript"):
        print("R is not installed")
        return
    frame.write_csv(path := folder / "respondents.csv")
    seconds, figure = map(float, subprocess.check_output(["Rscript", "-e", R.format(theirs), path]).split())
    print(f"R survey  {seconds:.3f} s, {figure:.8f}\nratio     {against(min(times) / seconds, target)}")


def rao_scott(frame: pl.DataFrame) -> float:
    return hypolang.parse(SPEC).run(frame)["unrelated"].statistic


def error_of_slope(frame: pl.DataFrame) -> float:
    return hypolang.parse(LOGIT).run(frame)["model"].estimates[1].se


def measure(path: str) -> None:
    start = time.process_time()
    report = hypolang.parse(SPEC).run(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([report.table.survey.subjects, time.process_time() - start, peak / 1e6]))


def from_large_file(folder: Path) -> None:
    """The file is written in parts, since a child process starts from its parent's peak memory."""
    path = folder / "many.csv"
    with path.open("wb") as file:
        for part in range(MANY // RESPONDENTS):
            respondents(RESPONDENTS, part).write_csv(file, include_header=not part)
    subjects, seconds, megabytes = json.loads(subprocess.check_output([sys.executable, __file__, path]))
    size = path.stat().st_size / 1e6
    print(f"{subjects:,.0f} rows from a CSV of {size:.0f} MB: {seconds:.1f} s of CPU, peak memory {megabytes:.0f} MB")


def main(is_quick: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not is_quick:
            from_large_file(folder)
        beside_r("Rao and Scott's F", respondents(RESPONDENTS), rao_scott, TEST_IN_R, 0.1, folder)
        beside_r("A slope's error from replicates", with_replicates(MEASURED), error_of_slope, LOGIT_IN_R, 0.3, folder)


if __name__ == "__main__":
    if sys.argv[1:] in ([], ["--quick"]):
        main(bool(sys.argv[1:]))
    else:
        measure(sys.argv[1])
