"""Times the slowest work on small made-up tables, and the editor's checks: `python benchmarks/small_tables.py`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from nonlinear import CASES as ASSOCIATIONS
from peers import against, best_time

import hypolang
from hypolang.driver.checking import check_source, check_text
from hypolang.syntax.source import read_source

GALLERY = sorted((Path(__file__).parents[1] / "specs").glob("*.hyp"))
NO_FORMULA = "factors k, j; response i; D: log(p_kji) = a_ij + c_ik"
RANK_THREE = "responses i, j; index z {1..3}; H: p_ij = sum_z(u_iz * v_jz)"
ITEMS = "responses a, b, c, d, e, f; "
MIXTURE = ITEMS + "index z {1..2}; H: p_abcdef = sum_z(s_z * ua_az * ub_bz * uc_cz * ud_dz * ue_ez * uf_fz)"
CONDITIONALS = ITEMS + "latent z {1..3}; H: P(a, b, c, d, e, f, z) = P(z)" + "".join(f" * P({x} | z)" for x in "abcdef")


def six_items() -> np.ndarray:
    """Counts the answers of 300 subjects in two classes, which leave some of the 64 cells empty."""
    rng, table = np.random.default_rng(0), np.zeros((2,) * 6, int)
    answers = rng.random((300, 6)) < rng.choice([0.2, 0.8], (300, 1))
    np.add.at(table, tuple(1 * answers.T), 1)
    return table


def statistic(text: str, table: np.ndarray, method: str) -> float:
    return hypolang.parse(text).run(table, method)["H"].statistic


def work() -> Iterator[tuple[str, Callable[[], object], float]]:
    """Yields each piece of work with its target in seconds."""
    yield "explain, where df has no formula", lambda: hypolang.parse(NO_FORMULA).explain(), 1
    models = {name: (case.spec, case.table) for name, case in ASSOCIATIONS.items()}
    models["rank three on a sparse 9 × 9"] = RANK_THREE, np.random.default_rng(0).poisson(3, (9, 9))
    models["two classes of six items"] = MIXTURE, six_items()
    for name, (text, table) in models.items():
        for method in ("wald", "minchi"):
            yield f"{name}, by {method}", partial(statistic, text, table, method), 2
    yield "three classes as conditional probabilities", partial(statistic, CONDITIONALS, six_items(), "ml"), 2


def main() -> None:
    for name, each, target in work():
        print(f"{name:<48}{against(best_time(each, 2)[0], target, 's')}", flush=True)
    checks = {"text": check_text, "text and table": partial(check_source, folder=GALLERY[0].parent)}
    for name, check in checks.items():
        seconds, spec = max((best_time(partial(check, read_source(path)), 3)[0], path.name) for path in GALLERY)
        print(f"{'the editor: ' + name:<48}{against(seconds, 0.2, 's')}, at most, for {spec}")


if __name__ == "__main__":
    main()
