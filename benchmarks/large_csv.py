"""Times the count of a CSV of 10 million subjects beside a bare polars group-by: `python benchmarks/large_csv.py`."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from peers import against

from hypolang.data.layouts import detection  # noqa: F401  Imports are not timed, for either.
from hypolang.data.read import read_table
from hypolang.data.request import Request
from hypolang.data.sources import opening  # noqa: F401
from hypolang.semantics.checked import Variable

ROWS = 10_000_000
ROUNDS = 5
LEVELS = {"severity": ["none", "slight", "moderate"], "operation": list("ABCD"), "hospital": list("1234")}


def write_subjects(path: Path) -> None:
    """Made-up rows, written in parts: a child process starts from its parent's peak memory."""
    random, size = np.random.default_rng(0), ROWS // 20
    with path.open("wb") as file:
        for start in range(0, ROWS, size):
            columns = {name: pl.Series(ls).gather(random.integers(0, len(ls), size)) for name, ls in LEVELS.items()}
            pl.DataFrame({"id": np.arange(start, start + size), **columns}).write_csv(file, include_header=not start)


def count_with_polars(path: str) -> list[float]:
    return sorted(pl.scan_csv(path).group_by(list(LEVELS)).len().collect()["len"])


def count_with_hypolang(path: str) -> list[float]:
    request = Request(tuple(Variable(name, name, name, False) for name in LEVELS), {})
    return sorted(read_table(path, request).counts.tolist())


COUNTERS = {"polars": count_with_polars, "hypolang": count_with_hypolang}


def measure(counter: str, path: str) -> None:
    start = time.perf_counter()
    counts = COUNTERS[counter](path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"seconds": seconds, "megabytes": peak / 1e6, "counts": counts}))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "subjects.csv")
        write_subjects(path)
        print(f"{ROWS:,} rows, {path.stat().st_size / 1e6:.0f} MB; the best of {ROUNDS} runs, each in a new process")
        rounds = [
            {name: json.loads(subprocess.check_output([sys.executable, __file__, name, path])) for name in COUNTERS}
            for _ in range(ROUNDS)
        ]
    if any(run["hypolang"]["counts"] != run["polars"]["counts"] for run in rounds):
        raise SystemExit("the counts differ")
    seconds = {name: min(run[name]["seconds"] for run in rounds) for name in COUNTERS}
    for name in COUNTERS:
        print(f"{name:<9}{seconds[name]:.2f} s, peak memory {max(run[name]['megabytes'] for run in rounds):.0f} MB")
    print(f"ratio    {against(seconds['hypolang'] / seconds['polars'], 1.5)}")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*sys.argv[1:])
    else:
        main()
