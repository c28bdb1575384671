"""A logit in seven measurements of 200 values each, on made-up subjects, beside R's glm."""

import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from peers import against

import hypolang

SUBJECTS = 100_000
MEASUREMENTS = "abcdefg"
SLOTS = ", ".join(MEASUREMENTS)
SPEC = f"""
response y; factors {SLOTS}
logistic: logit(p[1, {SLOTS}]) = mu + {" + ".join(f"slope{name} * value({name})" for name in MEASUREMENTS)}
"""
GLM = """
d <- read.csv(commandArgs(TRUE)[1])
seconds <- min(replicate(3, sum(system.time(summary(glm(y ~ ., binomial, d)))[1:2])))
cat(seconds, sprintf("%.4f", deviance(glm(y ~ ., binomial, d))))
"""


def subjects() -> pl.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.integers(1, 201, (len(MEASUREMENTS), SUBJECTS))
    log_odds = rng.normal(0, 0.005, len(MEASUREMENTS)) @ (x - 100)
    y = rng.logistic(size=SUBJECTS) < log_odds
    return pl.DataFrame({"y": y.astype(int), **dict(zip(MEASUREMENTS, x, strict=True))})


def fit(frame: pl.DataFrame) -> tuple[float, float]:
    """The seconds from the text and the data frame to the estimates, and G²."""
    start = time.process_time()
    result = hypolang.parse(SPEC).run(frame, "ml")["logistic"]
    assert result.estimates
    return time.process_time() - start, result.statistic


def main() -> None:
    frame = subjects()
    seconds, deviance = min(fit(frame) for _ in range(3))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"hypolang  {seconds:.2f} s  G² {deviance:.4f}  {megabytes:.0f} MB at most")
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            frame.write_csv(path := Path(folder) / "subjects.csv")
            printed = subprocess.run(["Rscript", "-e", GLM, path], capture_output=True, text=True, check=True).stdout
        theirs, deviance = map(float, printed.split())
        print(f"R glm     {theirs:.2f} s  G² {deviance:.4f}\nratio     {against(seconds / theirs, 1)}")


if __name__ == "__main__":
    main()
