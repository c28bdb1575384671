"""Times a conditional logit and a random intercept on made-up subjects, beside R's clogit and lme4."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from peers import against

import hypolang

HEAD = "response y {1, 0}; factor group; covariates x, z\n"
CONDITIONAL = HEAD + "model: logit(P(y = 1 | ...)) = a[group] + b * x + c * z, conditional(a)"
RANDOM = HEAD + "model: logit(P(y = 1 | ...)) = mu + u[group] + b * x + c * z, u[group] ~ normal(0, sigma)"
CLOGIT = "survival", "clogit(y ~ x + z + strata(group), d)"
GLMER = "lme4", "glmer(y ~ x + z + (1 | group), d, binomial, nAGQ = 10)"
IN_R = """
suppressMessages(library({}))
d <- read.csv(commandArgs(TRUE)[1])
seconds <- min(replicate(2, sum(system.time(found <<- coef(summary({})))[1:2])))
cat(seconds, found["x", 1])
"""


def subjects(groups: int, size: int, is_matched: bool) -> pl.DataFrame:
    """A matched set has one case, and a cluster has an effect with a standard deviation of one."""
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, groups, size))
    eta = 0.5 * x - 0.3 * z
    if is_matched:
        y = np.arange(size) == (eta + rng.gumbel(size=eta.shape)).argmax(1)[:, None]
    else:
        y = rng.logistic(size=eta.shape) < eta + rng.normal(size=(groups, 1))
    columns = {"y": y.astype(int), "group": np.repeat(np.arange(groups), size), "x": x, "z": z}
    return pl.DataFrame({name: values.ravel() for name, values in columns.items()})


def by_hypolang(spec: str, frame: pl.DataFrame) -> tuple[float, float]:
    """Returns the seconds from the text and the data frame to the estimates, and the slope of x."""
    start = time.process_time()
    estimates = hypolang.parse(spec).run(frame)["model"].estimates
    return time.process_time() - start, next(each.estimate for each in estimates if each.name == "b")


def by_r(peer: tuple[str, str], frame: pl.DataFrame) -> tuple[float, float] | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        frame.write_csv(path := Path(folder) / "subjects.csv")
        done = subprocess.run(["Rscript", "-e", IN_R.format(*peer), path], capture_output=True, text=True, check=False)
    return None if done.returncode else tuple(map(float, done.stdout.split()))


def main() -> None:
    for title, spec, peer, frame, target in (
        ("20,000 sets of five", CONDITIONAL, CLOGIT, subjects(20_000, 5, is_matched=True), 0.3),
        ("1,000 clusters of 20", RANDOM, GLMER, subjects(1_000, 20, is_matched=False), 0.2),
    ):
        seconds, slope = min(by_hypolang(spec, frame) for _ in range(3))
        beside = f"{peer[0]} is not installed"
        if in_r := by_r(peer, frame):
            beside = f"{peer[0]} {in_r[0]:.2f} s, slope {in_r[1]:.5f}: {against(seconds / in_r[0], target)}"
        print(f"{title:22} {seconds:.2f} s, slope {slope:.5f}; {beside}")


if __name__ == "__main__":
    main()
