"""The checked options of a simulation, and the limits on enumeration."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Literal, TypeAlias

from hypolang.diagnostics import error
from hypolang.limits import Limit
from hypolang.records import value_record

_SIMULATE = "`--replicates 10000` simulates in place of enumerating"
EXACT_TABLES = Limit(5_000_000, "tables to enumerate", _SIMULATE)
EXACT_CELLS = Limit(100_000_000, "cells in all the tables to enumerate", _SIMULATE)
EXACT_FITS = Limit(5_000, "tables to enumerate and fit one at a time", _SIMULATE)
EXACT_STEPS = Limit(20_000_000, "steps to enumerate the permutations", _SIMULATE)
_LARGE_ENOUGH = "the chi-square p-value is accurate in so large a sample"
RESAMPLED = Limit(999_999_999, "observations to permute", _LARGE_ENOUGH)
ENUMERATED = Limit(2**53, "observations for an exact test", _LARGE_ENOUGH)
CONVOLVED = Limit(20_000_000_000, "products to add up the strata", _LARGE_ENOUGH)
LARGEST_SAMPLE = 10**12
MOST_SAMPLE_SIZES = 1000

Allocation: TypeAlias = Literal["equal", "table"]
"""Whether each population has n observations, or all share n as they do in the table."""
ALLOCATIONS: tuple[Allocation, ...] = ("equal", "table")


@value_record
class Plan:
    replicates: int | None = None
    seed: int = 0
    exact: bool = False
    jobs: int | None = None
    """None means one process, unless `joblib.parallel_config` says otherwise; -1 means every core."""

    def __post_init__(self) -> None:
        if self.replicates is not None:
            _whole("replicates", self.replicates, 1)
        _whole("seed", self.seed, 0)
        if self.jobs not in (None, -1):
            _whole("jobs", self.jobs, 1)


@value_record
class PowerRequest:
    sizes: tuple[float, ...]
    """They are whole numbers, but for exposures."""
    target: float | None
    alpha: float
    plan: Plan
    allocation: Allocation = "equal"

    @classmethod
    def of(
        cls,
        n: float | Iterable[float] | None,
        target: float | None,
        alpha: float,
        plan: Plan,
        allocation: str = "equal",
    ) -> "PowerRequest":
        if allocation not in ALLOCATIONS:
            raise error("bad-option", "`allocation` must be equal or table")
        if (n is None) == (target is None):
            raise error("bad-option", "give either `n`, to find the power, or `target`, to find the sample size")
        if plan.exact and plan.replicates:
            raise error("bad-option", "give `exact` or `replicates`, not both")
        if not (isinstance(alpha, Real) and 0 < alpha < 1):
            raise error("bad-option", "`alpha` must be between 0 and 1")
        if target is not None and not (isinstance(target, Real) and alpha < target < 1):
            raise error("bad-option", "`target` must be between `alpha` and 1")
        sizes: dict[float, None] = {}
        for size in n if isinstance(n, Iterable) else [] if n is None else [n]:
            if isinstance(size, bool) or not isinstance(size, Real) or not 0 < size < math.inf:
                raise error("bad-option", "`n` must be a positive number")
            sizes[int(size) if size % 1 == 0 else float(size)] = None
            if len(sizes) > MOST_SAMPLE_SIZES:
                raise error("bad-option", f"`n` may list at most {MOST_SAMPLE_SIZES:,} sizes")
        if target is None and not (sizes and max(sizes) <= LARGEST_SAMPLE):
            raise error("bad-option", f"`n` must list sample sizes of at most {LARGEST_SAMPLE:,}")
        return cls(tuple(sizes), target, alpha, plan, allocation)


def _whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | Integral) or int(value) < least:
        raise error("bad-option", f"`{name}` must be a whole number, at least {least}")
