"""Times hypolang beside each specialist, and on larger and worse-fitting tables: `make benchmark`.

Each of our timings runs in a new process, from the spec's text and an array in memory to the statistic, df and p-value.
"""

import compileall
import json
import math
import os
import re
import resource
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import peers
import workloads as made
from workloads import Workload

import hypolang

ROOT = Path(__file__).parents[1]
IMPORTS = "import numpy, scipy.linalg, scipy.sparse, scipy.special, lark, pydantic"


@dataclass(frozen=True)
class Case:
    make: Callable[[], Workload]
    peer: Callable[[np.ndarray], tuple[float, float]] | None = None
    target: float | None = None
    """The most that our time may be, as a multiple of the peer's."""
    also: str | None = None
    """A field that is computed when first read."""
    replicates: int | None = None
    same_statistic: bool = True


def many_waves() -> Workload:
    import polars as pl

    answers = made.wave_answers(20, 5000)
    return Workload(made.wave_spec(20, "wald"), pl.DataFrame({f"w{k}": answers[:, k] for k in range(20)}))


CASES = {
    "additive-100": Case(lambda: made.additive(100, 100), peers.numpy_blocks, 0.5),
    "additive-30": Case(lambda: made.additive(30, 30), peers.statsmodels_gls, 0.05),
    "loglinear-10": Case(lambda: made.two_way_terms((10,) * 6), peers.r_loglin, 0.33),
    "loglinear-6, standard errors": Case(
        lambda: made.two_way_terms((6,) * 6), peers.statsmodels_glm, 0.03, "estimates"
    ),
    "ordinal-20": Case(lambda: made.proportional_odds((20, 20, 20)), peers.r_vgam, 0.2),
    "waves-12": Case(lambda: made.equal_margins(12), peers.numpy_wald_of_margins, 1, same_statistic=False),
    "bootstrap-10000": Case(made.three_way, peers.r_bootstrap, 0.2, replicates=10_000),
    "additive-100, standard errors": Case(lambda: made.additive(100, 100), also="estimates"),
    "additive-100, residuals": Case(lambda: made.additive(100, 100), also="cells"),
    "additive-100, far": Case(lambda: made.additive(100, 100, far=True)),
    "additive, 10 × the cells": Case(lambda: made.additive(316, 316)),
    "loglinear-10, as a product": Case(lambda: made.two_way_terms((10,) * 6, product=True)),
    "loglinear-10, standard errors": Case(lambda: made.two_way_terms((10,) * 6), also="estimates"),
    "loglinear-10, far": Case(lambda: made.two_way_terms((10,) * 6, far=True)),
    "loglinear, 10 × the cells": Case(lambda: made.two_way_terms((15, 15, 15, 15, 14, 14))),
    "ordinal-20, standard errors": Case(lambda: made.proportional_odds((20, 20, 20)), also="estimates"),
    "ordinal-20, far": Case(lambda: made.proportional_odds((20, 20, 20), far=True)),
    "ordinal, 10 × the cells": Case(lambda: made.proportional_odds((43, 43, 43))),
    "waves-12, far": Case(lambda: made.equal_margins(12, far=True)),
    "waves-14, 9 × the cells": Case(lambda: made.equal_margins(14, 45_000)),
    "waves-20, Wald": Case(many_waves),
}


def measure(name: str) -> None:
    case = CASES[name]
    workload = case.make()

    def work() -> float:
        result = hypolang.parse(workload.spec).run(workload.table, replicates=case.replicates)["H"]
        assert case.also is None or getattr(result, case.also)
        return result.statistic

    first, _ = peers.best_time(work, 1)
    seconds, statistic = peers.best_time(work, 1 if first > 4 else 7)
    print(json.dumps([seconds, statistic, peak_megabytes()]))


def peak_megabytes() -> float | None:
    # Not getrusage, whose peak a process inherits from its parent.
    status = Path("/proc/self/status")
    return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6 if status.exists() else None


def compare(name: str) -> str:
    case = CASES[name]
    seconds, statistic, megabytes = json.loads(subprocess.check_output([sys.executable, __file__, "--measure", name]))
    line = f"{name:<32}{seconds:8.3f} s {megabytes or math.nan:6.0f} MB"
    if case.peer is None:
        return line
    try:
        peer_seconds, peer_statistic = case.peer(case.make().table)
    except peers.Missing as missing:
        return f"{line}   skipped: {missing}"
    if case.same_statistic and not math.isclose(statistic, peer_statistic, rel_tol=1e-6):
        raise SystemExit(f"{name}: our statistic is {statistic}, and the peer's {peer_statistic}")
    return (
        f"{line}   {case.peer.__name__:<22}{peer_seconds:7.3f} s   {peers.against(seconds / peer_seconds, case.target)}"
    )


def children_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def start_up() -> None:
    # An installed package has its bytecode; a checkout may not.
    compileall.compile_dir(Path(hypolang.__file__).parent, quiet=1)
    command = str(Path(sys.executable).with_name("hypolang"))
    text = "response i; factors j, k; H0: p_ijk = b_ik + t_ij"
    runs = {
        "the imports alone": [sys.executable, "-c", IMPORTS],
        "run specs/dumping.hyp": [command, "run", str(ROOT / "specs" / "dumping.hyp")],
        "check, no data": [command, "check", "-e", text],
        "fmt": [command, "fmt", "-e", text],
        "--help": [command, "--help"],
    }
    # The command starts no BLAS threads, so the bare imports should not be charged for them.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    best = dict.fromkeys(runs, math.inf)
    for _ in range(15):
        for name, arguments in runs.items():
            start = children_seconds()
            subprocess.run(arguments, check=True, capture_output=True, env=environment)
            best[name] = min(best[name], children_seconds() - start)
    for name, seconds in best.items():
        target = None if runs[name][0] != command else 1.3 if name.startswith("run") else 0.6
        print(f"{name:<32}{seconds:8.3f} s   {peers.against(seconds / best['the imports alone'], target)}")


def main(wanted: list[str]) -> None:
    """With arguments, only the cases whose names contain one of them."""
    for name in (*CASES, "start-up", "large-csv"):
        if wanted and not any(part in name for part in wanted):
            continue
        if name == "start-up":
            start_up()
        elif name == "large-csv":
            subprocess.run([sys.executable, str(Path(__file__).with_name("large_csv.py"))], check=True)
        else:
            print(compare(name), flush=True)


if __name__ == "__main__":
    measure(sys.argv[2]) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
