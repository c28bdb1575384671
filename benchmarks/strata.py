"""Times the Mantel–Haenszel test on made-up matched pairs, beside R and statsmodels."""

import time

import numpy as np
from peers import Missing, against, r_mantelhaen
from statsmodels.stats.contingency_tables import StratifiedTable

import hypolang

TEXT = "factors k, j; response i; H: p_kji = b_ki using cmh"


def seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def by_statsmodels(table):
    strata = StratifiedTable(table.transpose(1, 2, 0))
    return strata.test_null_odds(), strata.oddsratio_pooled_confint()


def by_hypolang(table, **options):
    """The spec is parsed afresh, so that no compiled model is kept from the last round."""
    return min(seconds(hypolang.parse(TEXT).run, table, **options) for _ in range(3))


def main():
    by_hypolang(np.ones((2, 2, 2)), exact=True)
    print("Pairs     Test  Exact, and 10,000 replicates  statsmodels  mantelhaen.test")
    for pairs in (1_000, 5_000, 20_000):
        exposed = np.random.default_rng(0).integers(2, size=(pairs, 2))
        table = np.stack([exposed, 1 - exposed], axis=2)
        test, both = by_hypolang(table), by_hypolang(table, exact=True, replicates=10_000)
        try:
            in_r, _ = r_mantelhaen(table.transpose(1, 2, 0))
            beside_r = f"{in_r:6.2f} s, {against(test / in_r, 0.2 if pairs == 20_000 else None)}"
        except Missing as reason:
            beside_r = str(reason)
        print(f"{pairs:>6,} {test:6.3f} s {both:27.2f} s {seconds(by_statsmodels, table):10.3f} s {beside_r}")


if __name__ == "__main__":
    main()
