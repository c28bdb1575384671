"""The rank statistic of a repeated response, which is Friedman's with ties and, for two levels, Cochran's Q.

With r the mid-ranks within each subject, less their mean, it is (t - 1) Σ_occasions (Σ_subjects r)² / Σ r².
"""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.generic_tables import SAME, Generic, generic_tables
from hypolang.diagnostics import Diagnostic, counted, warning
from hypolang.inference.outcome import Batch, Outcome, mismatch, quotient, refuse_given
from hypolang.numerics.operations import sums_by
from hypolang.records import record


@record
class Occasions:
    orders: dict[int, Ints]
    """Maps each compared response to the places of its levels among the first response's levels."""
    levels: int
    """The number of levels that can occur."""

    @property
    def df(self) -> int:
        return len(self.orders) - 1

    def ranks(self, cells: Cells) -> Ints:
        """Returns twice the centred mid-ranks, which are whole numbers, by cell and occasion."""
        levels = np.stack([order[cells.codes[response]] for response, order in self.orders.items()], axis=1)
        return np.stack([np.sign(column[:, None] - levels).sum(1) for column in levels.T], axis=1)

    def batch(self, cells: Cells, multiples: list[float]) -> Batch:
        ranks = self.ranks(cells).astype(float)
        squares = (ranks**2).sum(1)

        def statistics(tables: Floats) -> tuple[Floats, Floats]:
            values = np.outer(self.df * quotient(((tables @ ranks) ** 2).sum(1), tables @ squares), multiples)
            return values, np.full(values.shape, float(self.df))

        return statistics

    def outcome(self, sample: Sample, multiples: dict[str, float]) -> Outcome:
        values = self.batch(sample.cells, list(multiples.values()))(sample.counts[None])[0][0].tolist()
        changing = float(sample.counts @ self.ranks(sample.cells).any(1))
        named = zip(multiples, values, strict=True)
        outcome = Outcome({name: (value if changing else None, self.df) for name, value in named}, self.df)
        outcome.inflation = multiples
        if len(sample.layout.sizes) > 1:
            outcome.notes.append("The subjects of all populations are taken together, as the hypothesis pools them.")
        if changing:
            outcome.warnings = self._too_few(changing)
        else:
            outcome.notes.append("No subject's response changes, so the statistic is 0/0, which does not reject.")
        return outcome

    def _too_few(self, changing: float) -> list[Diagnostic]:
        """Warns, by Tate and Brown's rule, if too few subjects change their response."""
        if changing >= 4 and changing * len(self.orders) > 24:
            return []
        message = f"the chi-square approximation may be poor: the response changes in {counted(changing, 'subject')}"
        return [warning("small-sample", message, hint="`--exact` gives the permutation p-value")]


def find_occasions(method: str, model: Model) -> Occasions:
    refuse_given(method, model)
    generic = generic_tables(model)
    for first in range(len(model.layout.response_shape) - 1) if generic else ():
        assert generic
        found = _equal_to(generic, first)
        if found.df and found.df * (found.levels - 1) == model.restrictions:
            return found
    needs = "the hypothesis that a repeated response has the same margin on each occasion, as in `P(i[t]) = m_i`"
    if len(model.layout.populations) > 1:
        raise mismatch(method, f"{needs}, and no more", "to test within each population, run it as a table of its own")
    raise mismatch(method, needs)


def _equal_to(generic: Generic, first: int) -> Occasions:
    """Returns the responses whose margin, pooled over the populations, is that of `first` throughout the model."""
    cells = generic.axes.cells
    frame, sizes = cells.layout.frame, cells.layout.sizes
    reference = frame.levels[frame.responses[first].domain]
    weights = (sizes / sizes.sum())[cells.population]
    orders, margins = {}, []
    for response, variable in list(enumerate(frame.responses))[first:]:
        levels = frame.levels[variable.domain]
        if levels.same_labels(reference):
            order = np.array([reference.find(label) for label in levels.labels])
            codes = order[cells.codes[response]]
            margins.append(np.array([sums_by(codes, p * weights, len(order)) for p in generic.tables]))
            if np.allclose(margins[-1], margins[0], rtol=SAME, atol=0):
                orders[response] = order
    return Occasions(orders, int(np.count_nonzero(margins[0][0])))
