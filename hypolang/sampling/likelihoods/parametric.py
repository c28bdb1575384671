"""The seam for a likelihood that is a function of a model's parameters, and not of the table that they give.

Conditioning on totals, integrating over a normal array and penalising the information all make such a likelihood. Its
coordinates β are identified, and a change of one in any of them moves a linear predictor by about one.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from hypolang.arrays import Floats
from hypolang.records import record


@record
class Derivatives:
    value: float
    scores: Floats
    """The gradient of each independent unit's log-likelihood, one row a unit."""
    information: Floats
    """Minus the Hessian."""

    @property
    def gradient(self) -> Floats:
        return np.asarray(self.scores.sum(0))


class ParametricLikelihood(ABC):
    accuracy: ClassVar[float] = 0.0
    """The error that `value` may have beyond its rounding."""

    @abstractmethod
    def value(self, beta: Floats) -> float:
        """Returns the log-likelihood, or minus infinity where it has no value."""

    @abstractmethod
    def derivatives(self, beta: Floats) -> Derivatives: ...

    @abstractmethod
    def table(self, beta: Floats) -> tuple[Floats, Floats]:
        """Returns p in every cell with its Jacobian in β, or raises an error if the model does not give p."""

    @abstractmethod
    def drawn(self, beta: Floats, rng: np.random.Generator) -> Self:
        """Returns the likelihood of new counts that are drawn from the model."""

    def information(self, beta: Floats, at: Derivatives) -> Floats:
        """Returns the information behind standard errors, which is the observed one unless this is overridden."""
        return at.information

    def may_have_rivals(self, beta: Floats) -> bool:
        """Whether the likelihood is so far from concave about this maximum that there may be a higher one."""
        return False

    @property
    def notes(self) -> list[str]:
        return []
