"""Times association models beside R's gnm from ten starts, on made-up tables: `python benchmarks/nonlinear.py`.

Our time runs from the spec's text and an array to the statistic and df, with every start counted.
"""

import shutil
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
from peers import against
from scipy import special

import hypolang

TARGET = 0.5
GNM = """
suppressMessages(library(gnm)); set.seed(1)
d <- expand.grid({levels}); d$n <- c({counts}); {prepare}
fit <- function() min(replicate(10, {{
  m <- suppressWarnings(try(gnm({model}, data = d, verbose = FALSE), silent = TRUE))
  if (inherits(m, "gnm")) deviance(m) else Inf }}))
runs <- replicate(3, {{ t <- system.time(g2 <- fit()); c(t[1] + t[2], g2) }})
cat(apply(runs, 1, min))
"""


@dataclass(frozen=True)
class Case:
    spec: str
    table: np.ndarray
    axes: str
    gnm: str
    prepare: str = ""


def votes() -> np.ndarray:
    """By election, class, religion and vote."""
    rng = np.random.default_rng(1)
    by_class, by_religion = rng.normal(0, 0.7, (6, 1)), rng.normal(0, 0.9, 4)
    eta = np.array([rng.normal(0, 0.3) + g * by_class + h * by_religion for g, h in rng.uniform(0.7, 1.3, (4, 2))])
    return rng.multinomial(rng.integers(30, 200, eta.shape), special.expit(np.stack([eta, -eta], -1)))


def mobility() -> np.ndarray:
    """By country, father's class and son's."""
    rng = np.random.default_rng(2)
    scores = np.linspace(-1, 1, 5) + rng.normal(0, 0.15, (2, 5))
    eta = rng.normal(0, 0.5, (3, 5, 1)) + rng.normal(0, 0.5, (3, 1, 5)) + np.eye(5) * rng.uniform(0.3, 1.5, (3, 5, 1))
    eta += np.multiply.outer([1.0, 1.2, 0.8], np.outer(*scores)) + rng.normal(0, 0.05, eta.shape)
    return rng.multinomial([20000, 9000, 2000], special.softmax(eta.reshape(3, -1), 1)).reshape(eta.shape)


def mobility_case(ours: str, theirs: str) -> Case:
    spec = f"factor k; responses i, j like i; H: log(p_kij) = a_ki + b_kj + d_ki * [i = j] + {ours}"
    return Case(spec, mobility(), "kij", f"n ~ k*i + k*j + k:Diag(i, j) + {theirs}, family = poisson")


CASES = {
    "double unidiff": Case(
        "factors e, c, r; response v; H: logit(p[e, c, r, 1]) = a_e + exp(g_e) * b_c + exp(h_e) * d_r",
        votes(),
        "ecrv",
        "cbind(n, m) ~ e + Mult(Exp(e), c) + Mult(Exp(e), r), family = binomial",
        "d <- cbind(d[d$v == 1, ], m = d$n[d$v == 2])",
    ),
    "row-column": mobility_case("mu_i * nu_j", "Mult(i, j)"),
    "row-column by layer": mobility_case("phi_k * mu_i * nu_j", "Mult(k, i, j)"),
    "unidiff": mobility_case("phi_k * psi_ij", "Mult(k, i:j)"),
}


def ours(case: Case) -> tuple[float, float]:
    seconds = []
    for _ in range(4):
        start = time.process_time()
        statistic = hypolang.parse(case.spec).run(case.table, "ml")["H"].statistic
        seconds.append(time.process_time() - start)
    return min(seconds), statistic


def gnm(case: Case) -> tuple[float, float] | None:
    levels = ", ".join(f"{name} = gl({size}, 1)" for name, size in zip(case.axes, case.table.shape, strict=True))
    counts = ", ".join(map(str, case.table.ravel("F")))
    script = GNM.format(levels=levels, counts=counts, prepare=case.prepare, model=case.gnm)
    if not shutil.which("Rscript"):
        return None
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True, check=False)
    if done.returncode:
        return None
    seconds, statistic = map(float, done.stdout.split()[-2:])
    return seconds, statistic


def main(wanted: list[str]) -> None:
    for name, case in CASES.items():
        if wanted and not any(part in name for part in wanted):
            continue
        seconds, statistic = ours(case)
        line = f"{name:<24}{seconds:7.3f} s  G² {statistic:9.4f}"
        if peer := gnm(case):
            print(f"{line}   gnm {peer[0]:6.3f} s  G² {peer[1]:9.4f}   {against(seconds / peer[0], TARGET)}")
        else:
            print(f"{line}   skipped: R with gnm is not installed")


if __name__ == "__main__":
    main(sys.argv[1:])
