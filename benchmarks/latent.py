"""Times latent class fits beside plain EM in numpy from ten starts, on made-up answers: `python benchmarks/latent.py`.

Our time runs from the spec's text and a data frame or a CSV file to G², AIC and BIC, with every start counted. Plain EM
is given the distinct profiles with their counts, and is not timed for finding them.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from peers import against
from threadpoolctl import threadpool_limits

import hypolang

CASES = [(20, 349, 2), (20, 3_490, 2), (20, 3_490, 3), (40, 10_000, 2), (40, 10_000, 4)]
MOST_MEGABYTES = 500


def answers(items: int, subjects: int, classes: int) -> np.ndarray:
    rng = np.random.default_rng([items, subjects, classes])
    chances = rng.uniform(0.1, 0.9, (classes, items))
    return (rng.random((subjects, items)) < chances[rng.integers(classes, size=subjects)]).astype(np.int8)


def ours(frame: pl.DataFrame, classes: int, path: Path | None = None) -> float:
    """`path` is a file of the frame, to read in its place."""
    items = ", ".join(frame.columns)
    spec = hypolang.parse(f"responses {items}\nlatent z {{1..{classes}}}\nmodel: independent({items} | z)")
    return spec.run(path or frame)["model"].statistic


def plain_em(profiles: np.ndarray, counts: np.ndarray, classes: int) -> float:
    """G² at the best of ten starts, each stopped as poLCA's are: when the log-likelihood rises by less than 1e-10."""
    rng, best = np.random.default_rng(0), -np.inf
    for _ in range(10):
        shares, chances, before = np.full(classes, 1 / classes), rng.random((classes, profiles.shape[1])), -np.inf
        for _ in range(1000):
            joint = shares * np.exp(profiles @ np.log(chances).T + (1 - profiles) @ np.log1p(-chances).T)
            total = joint.sum(1)
            value = counts @ np.log(total)
            if value - before < 1e-10:
                break
            weights, before = joint * (counts / total)[:, None], value
            shares = weights.sum(0) / counts.sum()
            chances = np.clip(weights.T @ profiles / weights.sum(0)[:, None], 1e-12, 1 - 1e-12)
        best = max(best, value)
    return 2 * (counts @ np.log(counts / counts.sum()) - best)


def timed(function, *arguments) -> tuple[float, float]:
    seconds = []
    for _ in range(5):
        start = time.process_time()
        value = function(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds), value


def as_frame(rows: np.ndarray) -> pl.DataFrame:
    return pl.DataFrame(rows, [f"v{item}" for item in range(1, rows.shape[1] + 1)])


def compare(items: int, subjects: int, classes: int, target: float, path: Path | None = None) -> None:
    rows = answers(items, subjects, classes)
    profiles, counts = np.unique(rows, axis=0, return_counts=True)
    if path:
        as_frame(rows).write_csv(path)
    with threadpool_limits(1):
        seconds, statistic = timed(ours, as_frame(rows), classes, path)
        peer = timed(plain_em, profiles.astype(float), counts, classes)
    print(
        f"{items} items, {subjects:6,} subjects, {classes} classes, {'file ' if path else 'frame'} {seconds:6.3f} s"
        f"  G² {statistic:11.3f}   plain EM {peer[0]:6.3f} s  G² {peer[1]:11.3f}   {against(seconds / peer[0], target)}"
    )


def main(arguments: list[str]) -> None:
    if arguments == ["memory"]:
        ours(as_frame(answers(*CASES[-1])), CASES[-1][-1])
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
        return
    with tempfile.TemporaryDirectory() as folder:
        compare(*CASES[0], target=0.7, path=Path(folder, "answers.csv"))
    for case in CASES:
        compare(*case, target=1)
    peak = subprocess.run([sys.executable, __file__, "memory"], capture_output=True, text=True, check=True).stdout
    print(f"Peak memory of the last: {int(peak)} MB (target {MOST_MEGABYTES})")


if __name__ == "__main__":
    main(sys.argv[1:])
