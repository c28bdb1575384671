"""How well the fitted probabilities of a response with two levels discriminate, and how well they are calibrated."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import SPANNED
from hypolang.records import record

_GROUPS = 10


@record
class RiskGroups:
    """Groups of subjects in increasing order of their fitted probability of the first level."""

    subjects: Floats
    events: Floats
    """The number in each group who have the first level."""
    fitted: Floats

    @classmethod
    def of(cls, subjects: Floats, events: Floats, fitted: Floats) -> "RiskGroups":
        """Probabilities that differ only by the error of the fit are ties, and make one group."""
        order = np.argsort(fitted)
        rising = fitted[order]
        is_new = np.diff(rising, prepend=-1) > SPANNED * np.minimum(rising, 1 - rising)
        groups, count = np.cumsum(is_new) - 1, int(is_new.sum())
        return cls(sums_by(groups, subjects[order], count), sums_by(groups, events[order], count), rising[is_new])

    @property
    def auc(self) -> float | None:
        """The chance that a subject with the first level has a higher risk than one without. A tie counts half."""
        others = self.subjects - self.events
        pairs = self.events.sum() * others.sum()
        return float(self.events @ (np.cumsum(others) - others / 2) / pairs) if pairs > 0 else None

    def by_decile(self) -> "RiskGroups":
        """Cuts at the deciles of the subjects' probabilities. A group holds its upper end, and none is empty.

        A decile that is interpolated between two neighbouring subjects cuts just as the lower of them does.
        """
        ends = np.cumsum(self.subjects)
        ranks = np.floor((ends[-1] - 1) * np.arange(1, _GROUPS) / _GROUPS)
        last_of_each = np.unique(np.searchsorted(ends, ranks, side="right"))
        groups = np.searchsorted(last_of_each, np.arange(len(ends)))
        subjects, events, expected = (
            sums_by(groups, each, groups[-1] + 1) for each in (self.subjects, self.events, self.subjects * self.fitted)
        )
        return RiskGroups(subjects, events, expected / subjects)

    @property
    def pearson(self) -> float:
        """Pearson's X² of the groups, which for `by_decile` is Hosmer and Lemeshow's statistic."""
        variances = self.subjects * self.fitted * (1 - self.fitted)
        varies = variances > 0
        return float(((self.events - self.subjects * self.fitted)[varies] ** 2 / variances[varies]).sum())
