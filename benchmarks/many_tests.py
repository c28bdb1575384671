"""Times large families, repeated runs and large orders, on made-up tables. Each case runs in a process of its own."""

import subprocess
import sys
import time
from functools import partial

import numpy as np
from peers import against, best_time
from scipy import stats
from speed import peak_megabytes

import hypolang

ORDER = """responses i, j
ordered: log(p_ij * p[i+1, j+1] / (p[i+1, j] * p[i, j+1])) >= 0
equal given ordered: independent(i, j)"""
SQUARES = "factor k; responses i, j like i; each[k]: "
CURVES = "factors k, j; response i; each[k]: p_kj1 = a * (1 - exp(-b * value(j)))"


def strata(count: int) -> np.ndarray:
    return np.random.default_rng(0).poisson(20, (count, 2, 3))


def scipy_loop(tables: np.ndarray) -> list[float]:
    return [stats.chi2_contingency(table, lambda_="log-likelihood").statistic for table in tables]


def family(count: int) -> str:
    tables, spec = strata(count), "factors k, j; response i; within[k]: p_kji = b_i using ml"
    seconds, last = best_time(lambda: hypolang.parse(spec).run(tables).results[-1].statistic, 3)
    peer, statistics = best_time(lambda: scipy_loop(tables[-2000:]), 1)
    assert np.isclose(last, statistics[-1])
    peer *= count / 2000
    return f"{seconds:.3f} s, {peak_megabytes():.0f} MB; scipy's loop {peer:.2f} s; ratio {seconds / peer:.3f}"


def repeated(claim: str, method: str, target: float | None = None) -> str:
    """The two take turns, so that both meet the same load on the machine."""
    tables, spec = strata(50), hypolang.parse(f"factor j; response i; H: {claim} using {method}")
    works = (lambda: [spec.run(table)["H"].statistic for table in tables], lambda: scipy_loop(tables))
    assert method != "ml" or np.allclose(*(work() for work in works))
    seconds, peer = np.min([[best_time(work, 1)[0] for work in works] for _ in range(60)], axis=0) / len(tables)
    return f"{1000 * seconds:.3f} ms a run; scipy {1000 * peer:.3f} ms; {against(seconds / peer, target)}"


def nonlinear_family(text: str, tables: np.ndarray, method: str) -> str:
    seconds, tested = best_time(lambda: len(hypolang.parse(text).run(tables, method).results), 3)
    return against(seconds, 2, "s") + f"; {len(tables) - tested} have no minimum" * (tested < len(tables))


def dose_responses() -> np.ndarray:
    risks = 0.8 * (1 - np.exp(-0.5 * np.arange(1, 6)))
    return np.random.default_rng(0).multinomial(60, np.stack([risks, 1 - risks], axis=1), (100, 5))


def squares() -> np.ndarray:
    return np.random.default_rng(0).poisson(10 + 20 * np.eye(3), (100, 3, 3))


def order(name: str, association: float) -> str:
    scores = np.arange(10) - 4.5
    table = np.random.default_rng(0).poisson(30 * np.exp(association * np.outer(scores, scores)))
    start = time.process_time()
    result = hypolang.parse(ORDER).run(table, "ml", only=name)[name]
    seconds = time.process_time() - start
    return f"{seconds:.1f} s, {peak_megabytes():.0f} MB; G² {result.statistic:.2f}, p {result.p_value:.3g}"


NONLINEAR = {
    "row-column models": (SQUARES + "log(p_kij) = a_i + b_j + u_i * v_j", squares()),
    "kappas": (SQUARES + "kappa_ij(p_kij) = 0.3", squares()),
    "saturation curves": (CURVES, dose_responses()),
}
CASES = {
    "family of 20,000": lambda: family(20_000),
    "family of 200,000": lambda: family(200_000),
    "repeated runs": lambda: repeated("p_ji = b_i", "ml", 1.5),
    "repeated runs by wald": lambda: repeated("p_ji = b_i", "wald"),
    "repeated runs of `independent`": lambda: repeated("independent(i, j)", "ml"),
    "repeated runs that pool": lambda: repeated("p_ji = p_oi", "ml"),
    **{
        f"100 {name} by {method}": partial(nonlinear_family, text, tables, method)
        for name, (text, tables) in NONLINEAR.items()
        for method in ("ml", "wald", "minchi")
    },
    "81 inequalities": lambda: order("ordered", 0.0),
    "independence against them": lambda: order("equal", 0.006),
}


def main(wanted: list[str]) -> None:
    for name in CASES:
        if not wanted or any(part in name for part in wanted):
            line = subprocess.check_output([sys.executable, __file__, "--measure", name], text=True)
            print(f"{name:<36}{line}", end="", flush=True)


if __name__ == "__main__":
    print(CASES[sys.argv[2]]()) if sys.argv[1:2] == ["--measure"] else main(sys.argv[1:])
