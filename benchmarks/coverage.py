"""How often each 95% interval holds the true value, summed exactly over the tables of each size.

The true probabilities are 0.1 for the proportion, and 0.3 and 0.1 for the two samples. Tables less likely than
`_RAREST` are left out. A table with no interval counts as a miss.
"""

import itertools

import numpy as np
from scipy import stats

import hypolang

SIZES = (10, 30, 100)
_RAREST = 2e-4
# The expression, each sample's probability, the true value, and the intervals that apply.
STUDIES = {
    "proportion": ("p_11", (0.1,), 0.1, ("delta", "logit", "score", "profile", "exact")),
    "difference": ("p_11 - p_21", (0.3, 0.1), 0.2, ("delta", "score", "mn", "profile")),
    "odds ratio": ("p_11 * p_22 / (p_12 * p_21)", (0.3, 0.1), 27 / 7, ("delta", "log", "score", "profile", "exact")),
}


def covers(spec: hypolang.Spec, table: list[list[int]], truth: float) -> bool:
    result = spec.run(table)["e"]
    found = result.estimates[0]
    if found.lower is None and found.upper is None:
        return False
    return bool((found.lower is None or found.lower <= truth) and (found.upper is None or truth <= found.upper))


def coverage(study: str, kind: str, n: int) -> float:
    expression, shares, truth, _ = STUDIES[study]
    levels = ", ".join(str(k + 1) for k in range(len(shares)))
    spec = hypolang.parse(f"factor j {{{levels}}}; response i {{1, 2}}; estimate e: {expression} using {kind}")
    chances = [stats.binom.pmf(np.arange(n + 1), n, share) for share in shares]
    covered = total = 0.0
    for events in itertools.product(range(n + 1), repeat=len(shares)):
        chance = float(np.prod([each[count] for each, count in zip(chances, events, strict=True)]))
        if chance >= _RAREST:
            total += chance
            covered += chance * covers(spec, [[count, n - count] for count in events], truth)
    return covered / total


def main() -> None:
    print(f"| Estimate | Interval | {' | '.join(f'n = {n}' for n in SIZES)} |\n|---|---|{'---|' * len(SIZES)}")
    for study, (*_, kinds) in STUDIES.items():
        for kind in kinds:
            print(
                f"| {study} | `{kind}` | {' | '.join(f'{coverage(study, kind, n):.3f}' for n in SIZES)} |", flush=True
            )


if __name__ == "__main__":
    main()
