"""The interface of the distributions that statistics are referred to."""

from typing import Protocol

from scipy import special

from hypolang.records import value_record
from hypolang.semantics.vocabulary import CONFIDENCE_LEVEL


class ReferenceDistribution(Protocol):
    def p_value(self, statistic: float) -> float:
        """The probability of a value at least as large."""

    def critical_value(self, alpha: float) -> float:
        """The value whose p-value is `alpha`."""


@value_record
class ChiSquare:
    df: float

    def p_value(self, statistic: float) -> float:
        return float(special.chdtrc(self.df, statistic))

    def critical_value(self, alpha: float) -> float:
        return float(special.chdtri(self.df, alpha))


@value_record
class HalfChiSquare:
    """An equal mixture of zero and chi-square on 1 df, for a parameter at an end of its range."""

    def p_value(self, statistic: float) -> float:
        return ChiSquare(1).p_value(statistic) / 2 if statistic > 0 else 1.0

    def critical_value(self, alpha: float) -> float:
        return ChiSquare(1).critical_value(min(2 * alpha, 1))


@value_record
class FDistribution:
    df: float
    error_df: float

    def p_value(self, statistic: float) -> float:
        return float(special.fdtrc(self.df, self.error_df, statistic))

    def critical_value(self, alpha: float) -> float:
        return float(special.fdtri(self.df, self.error_df, 1 - alpha))


@value_record
class StudentT:
    df: float

    def p_value(self, statistic: float) -> float:
        return float(special.stdtr(self.df, -statistic))

    def critical_value(self, alpha: float) -> float:
        return -float(special.stdtrit(self.df, alpha))


@value_record
class Normal:
    def p_value(self, statistic: float) -> float:
        return float(special.ndtr(-statistic))

    def critical_value(self, alpha: float) -> float:
        return -float(special.ndtri(alpha))


def interval_quantile(level: float = CONFIDENCE_LEVEL) -> float:
    """The number of standard errors on each side of a two-sided interval."""
    return Normal().critical_value((1 - level) / 2)
