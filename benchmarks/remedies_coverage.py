"""How often 95% intervals hold the true value in simulated trials, overdispersed counts and small logistic regressions.

A sample with no interval counts as a miss. Name studies on the command line to run only those.
"""

import sys

import numpy as np
import polars as pl
from scipy import special

import hypolang

REPLICATES = 400


def strata(rng):
    """Forty strata of three subjects a group. The risk is doubled in the first study, and 0.2 higher in the second."""
    base = np.linspace(0.05, 0.45, 40)
    events = [rng.binomial(3, np.c_[risk, base]) for risk in (2 * base, base + 0.2)]
    text = "factors k, j; response i; e: p_kji = b_ki using cmh"
    for each, name, truth in zip(events, ("risk_ratio", "risk_difference"), (2, 0.2), strict=True):
        yield f"`cmh`, `{name}`", text, np.stack([each, 3 - each], axis=2), name, truth


def rates(rng):
    """Six and three events are expected."""
    text = "factor j; sampling poisson; estimate e: rate_1 / rate_2 using exact"
    yield "Ratio of rates, `exact`", text, rng.poisson([6, 3]), "e", 2


def litters(rng):
    """Thirty litters of twelve, whose risks are beta with a correlation of 0.2 within a litter."""
    arm = np.arange(30) % 2
    risk = special.expit(arm - 1.0)
    rows = pl.DataFrame({"j": arm, "dead": rng.binomial(12, rng.beta(4 * risk, 4 * (1 - risk))), "total": [12] * 30})
    head = 'factor j; response i {dead, alive}; data "x" events dead trials total; method ml'
    for label, sampling in (("Litters, binomial", ""), ("Litters, `overdispersed`", "; sampling overdispersed")):
        yield label, f"{head}{sampling}; e: logit(p[j, dead]) = a + b * value(j)", rows, "b", 1


def visits(rng):
    """Sixty negative binomial counts, whose variance is three times their mean."""
    arm = np.arange(60) % 2
    rows = pl.DataFrame({"j": arm, "count": rng.negative_binomial(np.exp(1 + arm / 2) / 2, 1 / 3)})
    for label, sampling in (("Visits, Poisson", ""), ("Visits, `overdispersed`", ", overdispersed")):
        text = f"factor j; sampling poisson, exposure 1{sampling}; e: log(rate_j) = a + b * value(j) using ml"
        yield label, text, rows, "b", 0.5


def separation(rng):
    """Five subjects at each of four doses, with a slope of 2 in the logit."""
    events = rng.binomial(5, special.expit(2 * np.arange(4.0) - 3))
    model = "factor j; response i; M: logit(p_j1) = a + b * value(j); estimate e given M: b"
    for method in ("ml", "firth"):
        for kind in ("delta", "profile"):
            text = f"method {method}; intervals {kind}; {model}"
            yield f"Slope, `{method}`, `{kind}`", text, np.c_[events, 5 - events], "e", 2


def covers(found, truth):
    if found.lower is None and found.upper is None:
        return False
    return (found.lower is None or found.lower <= truth) and (found.upper is None or truth <= found.upper)


def main():
    studies = {study.__name__: study for study in (strata, rates, litters, visits, separation)}
    for chosen in sys.argv[1:] or studies:
        rng, specs, known, hits = np.random.default_rng(0), {}, {}, {}
        for _ in range(REPLICATES):
            for label, text, data, name, truth in studies[chosen](rng):
                key = label, np.asarray(data).tobytes()
                if key not in known:
                    specs[text] = specs.get(text) or hypolang.parse(text)
                    estimates = specs[text].run(data, only="e")["e"].estimates
                    known[key] = covers(next(each for each in estimates if each.name == name), truth)
                hits[label] = hits.get(label, 0) + known[key]
        for label, count in hits.items():
            print(f"| {label} | {count / REPLICATES:.3f} |", flush=True)


if __name__ == "__main__":
    main()
