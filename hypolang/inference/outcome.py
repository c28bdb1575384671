"""The record that every method returns."""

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
from hypolang.inference.statistics.distributions import ChiSquare, ReferenceDistribution


@dataclass
class Outcome:
    statistics: dict[str, tuple[float | None, int]]
    """Each statistic with its df, the headline first. A statistic that does not exist is None.

    A model that has no test of fit has no statistics.
    """
    df_nominal: int
    fit: Fit | None = None
    measures: dict[str, float | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    estimates: Estimates | None = None
    """The estimates of a method that has no `fit` to take them from."""
    inflation: dict[str, float] = field(default_factory=dict)
    """The multiple of chi-square that a statistic tends to, where it is not one."""
    distributions: dict[str, ReferenceDistribution] = field(default_factory=dict)
    """The reference distribution of each statistic that is not referred to chi-square on its df."""
    beside: "Outcome | None" = None
    """The test of the same hypothesis by `ml`, where `wald` or `minchi` filled empty cells."""
    log_likelihood: float | None = None
    """The log-likelihood of a method that has no `fit` to take it from."""
    free_parameters: int | None = None
    """The number of parameters behind that log-likelihood."""
    clusters: Callable[[], Estimates] | None = None
    """Computes the effects of a normal array's clusters."""

    @property
    def headline(self) -> tuple[float | None, int]:
        """The first statistic, with its df."""
        return next(iter(self.statistics.values()))

    @property
    def p_value(self) -> float | None:
        """The headline's p-value, or None if it has no value or no df."""
        (value, df), name = self.headline, next(iter(self.statistics))
        return self.distribution_of(name).p_value(value) if df and value is not None else None

    def log_likelihood_by(self, method: str) -> float | None:
        """Only by `ml` is the `fit` a maximum of the likelihood."""
        return self.fit.log_likelihood if self.fit and method == "ml" else self.log_likelihood

    def distribution_of(self, name: str) -> ReferenceDistribution:
        return self.distributions.get(name) or ChiSquare(self.statistics[name][1])


Test: TypeAlias = Callable[[Model, Sample], Outcome]
Batch: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""Maps counts by table and cell to statistics and df by table and statistic. 0/0 is 0, and NaN is no answer."""


def mismatch(method: str, needs: str, hint: str = "`wald`, `minchi` and `ml` take any hypothesis") -> HypolangError:
    return error("method-mismatch", f"`{method}` needs {needs}", hint=hint)


def refuse_given(method: str, model: Model) -> None:
    if model.parent:
        raise mismatch(method, "a hypothesis without `given`")


def quotient(above: Floats, below: Floats) -> Floats:
    """Divides sums of squares, so that 0/0 is 0 and a positive number over 0 is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(below > 0, above / below, np.where(above > 0, np.inf, 0.0))
