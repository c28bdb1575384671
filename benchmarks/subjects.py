"""A logit in ten covariates on made-up subjects, beside R's glm: `python benchmarks/subjects.py [SUBJECTS]`."""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from peers import against

import hypolang

NAMES = [f"x{number}" for number in range(10)]
MODEL = f"""response y {{0, 1}}; covariates {", ".join(NAMES)}
model: logit(P(y = 1 | ...)) = effects[{", ".join(NAMES)}](1)
"""
FURTHER = {
    "with terms": "terms model",
    "with a standardised difference": "estimate gap given model: P(y = 1 | at(x0 = 1)) - P(y = 1 | at(x0 = 0))",
}
GLM = """
d <- read.csv(commandArgs(TRUE)[1])
seconds <- min(replicate(3, sum(system.time(fit <<- summary(glm(y ~ ., binomial, d)))[1:2])))
cat(seconds, sprintf("%.10f", coef(fit)["x0", 2]))
"""
_MOST_FOR_COMPARISONS = 500_000


def subjects(count: int) -> pl.DataFrame:
    random = np.random.default_rng(0)
    x = random.normal(size=(len(NAMES), count))
    y = random.logistic(size=count) < np.linspace(-0.3, 0.3, len(NAMES)) @ x
    return pl.DataFrame({"y": y.astype(int), **dict(zip(NAMES, x, strict=True))})


def timed(text: str, frame: pl.DataFrame) -> tuple[float, float]:
    """Returns the CPU seconds from the text and the data frame to the estimates, and the first slope's error."""
    start = time.process_time()
    error = hypolang.parse(text).run(frame)["model"].estimates[1].se
    return time.process_time() - start, error


def main(count: int) -> None:
    frame, is_compared = subjects(count), count <= _MOST_FOR_COMPARISONS
    timed(MODEL, frame.head(1000))
    seconds, error = min(timed(MODEL, frame) for _ in range(3 if is_compared else 1))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"hypolang  {seconds:.2f} s  SE {error:.10f}  peak {against(megabytes / 1000, 2, 'GB')}", flush=True)
    if is_compared and shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            frame.write_csv(path := Path(folder) / "subjects.csv")
            theirs, error = map(float, subprocess.check_output(["Rscript", "-e", GLM, path]).split())
        print(f"R glm     {theirs:.2f} s  SE {error:.10f}\nratio     {against(seconds / theirs, 0.4)}", flush=True)
    for title, statement in FURTHER.items() if is_compared else ():
        print(f"{title}  {timed(MODEL + statement, frame)[0]:.2f} s", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300_000)
