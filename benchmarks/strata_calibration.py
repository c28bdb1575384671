"""How often the intervals of conditional and random-effects models cover the truth, on made-up studies."""

import sys
from collections import Counter

import numpy as np
from scipy import special

import hypolang
from hypolang.results import Estimate

HEAD = "factors k, j {new, old}; response i {yes, no}\n"
FIXED = "m: logit(p[k, j, yes]) = a_k + b * [j = new]"
RANDOM = "m: logit(p[k, j, yes]) = mu + b * [j = new] + u_k, u_k ~ normal(0, s)"
POOLED = "m: logit(p[k, j, yes]) = a_k + d_k * ([j = new] - 0.5), d_k ~ normal(b, s)"
TRUTH = {"b": 0.7, "s": 0.7, "mu": -0.5}
STUDIES = (
    ("60 pairs, a parameter for each", FIXED + " using ml", 60, 1, ["b ml"]),
    ("60 pairs, conditional", FIXED + ", conditional(a)", 60, 1, ["b delta", "b profile", "b score", "b exact"]),
    ("8 centres of 30, random", RANDOM, 8, 15, ["b delta", "mu delta", "mu profile", "s delta", "s profile"]),
    ("40 clusters of 10, random", RANDOM, 40, 5, ["b delta", "mu delta", "mu profile", "s delta", "s profile"]),
    ("12 trials of 100, meta-analysis", POOLED, 12, 50, ["b delta", "b profile", "s delta", "s profile"]),
)


def drawn(model: str, strata: int, size: int, rng: np.random.Generator) -> np.ndarray:
    u, new = rng.normal(0, TRUTH["s"], (strata, 1)), np.array([1, 0])
    eta = TRUTH["mu"] + ((TRUTH["b"] + u) * (new - 0.5) if model is POOLED else TRUTH["b"] * new + u)
    yes = rng.binomial(size, special.expit(eta))
    return np.stack([yes, size - yes], axis=2)


def covers(found: Estimate, truth: float) -> bool:
    """An estimate with no interval misses."""
    if found.lower is None and found.upper is None:
        return False
    return (found.lower is None or found.lower <= truth) and (found.upper is None or truth <= found.upper)


def main(rounds: int, chosen: list[int]) -> None:
    for title, model, strata, size, intervals in (STUDIES[number] for number in chosen):
        lines = [f"estimate e{n} given m: {each.replace(' ', ' using ')}" for n, each in enumerate(intervals)]
        spec, rng, covered = hypolang.parse("\n".join([HEAD + model, *lines])), np.random.default_rng(0), Counter()
        for _ in range(rounds):
            report = spec.run(drawn(model, strata, size, rng))
            covered["failed"] += bool(report.errors)
            for n, each in enumerate(intervals):
                covered[each] += f"e{n}" in report and covers(report[f"e{n}"].estimates[0], TRUTH[each.split()[0]])
        shares = ", ".join(f"{each} {100 * covered[each] / rounds:.1f}%" for each in intervals)
        print(f"{title}: {shares}; {covered['failed']} of {rounds} had an error", flush=True)


if __name__ == "__main__":
    numbers = [int(each) for each in sys.argv[1:]]
    main(numbers[0] if numbers else 200, numbers[1:] or list(range(len(STUDIES))))
