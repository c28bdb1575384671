"""What every method returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, HypolangError, error
from hypolang.fitting.fit import Fit
from hypolang.inference.estimates.parameters import Estimates
from hypolang.inference.statistics.distributions import (
    ChiSquare,
    ReferenceDistribution,
)


@dataclass
class Outcome:
    statistics: dict[str, tuple[float | None, int]]
    """Each statistic with its df, the headline first. None where it does not exist."""
    df_nominal: int
    fit: Fit | None = None
    measures: dict[str, float | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    estimates: Estimates | None = None
    """For a method that has no `fit` to take them from."""
    inflation: dict[str, float] = field(default_factory=dict)
    """For a statistic that tends to a multiple of chi-square, that multiple."""
    distributions: dict[str, ReferenceDistribution] = field(default_factory=dict)
    """For a statistic that is not referred to chi-square on its df, what it is referred to."""
    beside: "Outcome | None" = None
    """Where `wald` or `minchi` filled empty cells, the test of the same hypothesis by `ml`."""

    def distribution_of(self, name: str) -> ReferenceDistribution:
        return self.distributions.get(name) or ChiSquare(self.statistics[name][1])


Test: TypeAlias = Callable[[Model, Sample], Outcome]
Batch: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From counts by table and cell to the statistics and their df, by table and statistic. 0/0 is 0; NaN is no answer."""


def mismatch(method: str, needs: str, hint: str = "`wald`, `minchi` and `ml` take any hypothesis") -> HypolangError:
    return error("method-mismatch", f"`{method}` needs {needs}", hint=hint)


def refuse_given(method: str, model: Model) -> None:
    if model.parent:
        raise mismatch(method, "a hypothesis without `given`")


def quotient(above: Floats, below: Floats) -> Floats:
    """Of sums of squares: 0/0 is 0, and a positive number over 0 is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(below > 0, above / below, np.where(above > 0, np.inf, 0.0))
