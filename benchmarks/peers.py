"""The specialist for each workload. Each returns its CPU seconds and its statistic; R is timed from inside R."""

import itertools
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np


class Missing(Exception):
    """The peer is not installed."""


def against(figure: float, target: float | None, unit: str = "×") -> str:
    """Writes a ratio or a time, and says whether it is within its target."""
    verdict = "" if target is None else f" (target {target:g}: {'met' if figure <= target else 'MISSED'})"
    return f"{figure:.3g} {unit}{verdict}"


def best_time(work: Callable[[], float], rounds: int) -> tuple[float, float]:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        statistic = work()
        times.append(time.process_time() - start)
    return min(times), statistic


def _additive_parts(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n = table.reshape(-1, table.shape[2]).astype(float)
    p = (n / n.sum(1, keepdims=True))[:, :-1]
    covariance = (p[:, :, None] * np.eye(p.shape[1]) - p[:, :, None] * p[:, None, :]) / n.sum(1)[:, None, None]
    row, column = np.indices(table.shape[:2]).reshape(2, -1)
    return p, covariance, np.c_[np.eye(table.shape[0])[row], np.eye(table.shape[1])[column][:, 1:]]


def numpy_blocks(table: np.ndarray) -> tuple[float, float]:
    def work() -> float:
        p, covariance, design = _additive_parts(table)
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        y = (whitener @ p[:, :, None]).ravel()
        X = (design[:, None, :, None] * whitener[:, :, None, :]).reshape(len(y), -1)
        residual = y - X @ np.linalg.solve(X.T @ X, X.T @ y)
        return residual @ residual

    return best_time(work, 5)


def statsmodels_gls(table: np.ndarray) -> tuple[float, float]:
    import statsmodels.api as sm
    from scipy.linalg import block_diag

    def work() -> float:
        p, covariance, design = _additive_parts(table)
        return sm.GLS(p.ravel(), np.kron(design, np.eye(p.shape[1])), block_diag(*covariance)).fit().ssr

    return best_time(work, 3)


def statsmodels_glm(table: np.ndarray) -> tuple[float, float]:
    import statsmodels.api as sm

    def work() -> float:
        levels = np.indices(table.shape).reshape(table.ndim, -1)
        mains = [np.eye(size)[level][:, 1:] for size, level in zip(table.shape, levels, strict=True)]
        pairs = [(a[:, :, None] * b[:, None, :]).reshape(table.size, -1) for a, b in itertools.combinations(mains, 2)]
        fit = sm.GLM(table.ravel(), np.c_[np.ones(table.size), *mains, *pairs], sm.families.Poisson()).fit()
        assert fit.bse.min() > 0
        return fit.deviance

    return best_time(work, 1)


def numpy_wald_of_margins(table: np.ndarray) -> tuple[float, float]:
    def work() -> float:
        p = table.ravel() / table.sum()
        levels = np.indices(table.shape, np.int8).reshape(table.ndim, -1)
        A = np.concatenate([(levels[1:] == level) * 1.0 - (levels[0] == level) for level in range(2)])
        F = A @ p
        return table.sum() * F @ np.linalg.solve((A * p) @ A.T - np.outer(F, F), F)

    return best_time(work, 5)


def _in_r(table: np.ndarray, setup: str, work: str) -> tuple[float, float]:
    if not shutil.which("Rscript"):
        raise Missing("R is not installed (Debian: r-base-core)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.bin")
        table.astype("<f8").ravel(order="F").tofile(path)
        script = f"""
            n <- array(readBin(commandArgs(TRUE)[1], "double", {table.size}), c{table.shape})
            {setup}
            times <- c()
            for (round in 1:3) times[round] <- sum(system.time(value <- {{ {work} }})[1:2])
            cat(min(times), format(value, digits = 15))
        """
        Path(folder, "peer.R").write_text(script)
        done = subprocess.run(["Rscript", str(Path(folder, "peer.R")), str(path)], capture_output=True, text=True)
    if "no package called" in done.stderr:
        raise Missing("VGAM is not installed (Debian: r-cran-vgam)")
    done.check_returncode()
    seconds, statistic = done.stdout.split()
    return float(seconds), float(statistic)


def r_mantelhaen(table: np.ndarray) -> tuple[float, float]:
    """The array is made a table, as `xtabs` gives it. R is about four times quicker on a bare array."""
    return _in_r(table, "n <- as.table(n)", "mantelhaen.test(n, correct = FALSE)$statistic")


def r_loglin(table: np.ndarray) -> tuple[float, float]:
    return _in_r(table, "terms <- combn(length(dim(n)), 2, simplify = FALSE)", "loglin(n, terms, print = FALSE)$lrt")


def r_vgam(table: np.ndarray) -> tuple[float, float]:
    setup = """
        suppressMessages(library(VGAM))
        d <- expand.grid(lapply(c(a = 1, b = 2, c = 3), function(k) factor(seq_len(dim(n)[k]))))
        y <- matrix(n, ncol = dim(n)[4])
    """
    return _in_r(table, setup, "deviance(vglm(y ~ a + b + c, cumulative(parallel = TRUE), data = d))")


def r_bootstrap(table: np.ndarray) -> tuple[float, float]:
    work = """
        fit <- loglin(n, terms, fit = TRUE, print = FALSE, eps = 1e-6, iter = 100)
        for (k in 1:10000) loglin(array(rmultinom(1, sum(n), fit$fit), dim(n)), terms, print = FALSE)
        fit$lrt
    """
    return _in_r(table, "terms <- combn(3, 2, simplify = FALSE)", work)
