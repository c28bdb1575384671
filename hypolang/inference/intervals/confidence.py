"""The one place that turns a confidence level into a quantile, and an estimate's z into a p-value."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.sample import Sample
from hypolang.inference.statistics.distributions import (
    ChiSquare,
    FDistribution,
    Normal,
    ReferenceDistribution,
    StudentT,
)
from hypolang.records import value_record


@value_record
class Confidence:
    level: float
    distribution: ReferenceDistribution
    """The distribution of an estimate's error over its standard error."""

    @classmethod
    def of(cls, sample: Sample) -> "Confidence":
        df = sample.covariance.df
        return cls(sample.layout.frame.spec.level, Normal() if df is None else StudentT(df))

    @property
    def tail(self) -> float:
        return (1 - self.level) / 2

    @property
    def quantile(self) -> float:
        """The number of standard errors on each side of an interval."""
        return self.distribution.critical_value(self.tail)

    def simultaneous_quantile(self, rank: int) -> float:
        """Returns Scheffé's quantile, which covers every combination of estimates of this rank."""
        if not isinstance(self.distribution, StudentT):
            return float(np.sqrt(ChiSquare(rank).critical_value(1 - self.level)))
        # With a covariance that is estimated on ν df, this is Hotelling's T².
        df, error_df = self.distribution.df, self.distribution.df - rank + 1
        return float(np.sqrt(FDistribution(rank, error_df).critical_value(1 - self.level) * rank * df / error_df))

    def p_values(self, z: Floats) -> Floats:
        """The p-values are two-sided."""
        return np.array([2 * self.distribution.p_value(size) for size in np.abs(z).tolist()])
