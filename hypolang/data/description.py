"""Describes the subjects of a table variable by variable, as the first table of a paper does."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.data.table import Table
from hypolang.diagnostics import error, suggestion
from hypolang.records import cached_property
from hypolang.semantics.checked import Variable

MOST_GROUPS = 20
_QUARTILES = np.array([0.25, 0.5, 0.75])


class Summary(NamedTuple):
    """One level of a variable, one covariate or one total, in one group of subjects."""

    variable: str
    level: str | None
    group: str | None
    """A level of the variable that divides the subjects, or None for all of them."""
    n: float
    """The subjects who have this level, or who have a value."""
    missing: float
    percent: float | None = None
    """The level's share of the subjects who have a value."""
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    q1: float | None = None
    q3: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    total: float | None = None
    """The sum of the events or of the exposures, for rates."""


class Description:
    """Each variable is described on all the subjects who have it, whatever else they lack."""

    def __init__(self, table: Table, by: str | None = None) -> None:
        rows, variables = table.subject_rows, [each for each in table.variables if not each.is_covariate]
        self._labelled: dict[Variable, tuple[list[str], Ints]] = {}
        if rows:
            self._labelled = {each: rows.labelled(each, table.levels[each.domain]) for each in variables}
            self._subjects, weights = rows.subjects, rows.weights
        else:
            codes, self._subjects, weights = table.codes_of(table.cells), table.counts, None
            for each, own in zip(table.variables, codes.T, strict=True):
                self._labelled[each] = list(table.levels[each.domain].labels), own
        self._values: Mapping[Variable, Floats] = rows.values if rows else {}
        self._totals = rows.totals if rows else {}
        self._weights = self._subjects if weights is None else weights
        self.is_weighted, self.is_of_rates = weights is not None, table.exposure is not None
        if self.is_of_rates and not rows:
            raise error("bad-option", "a table of rates that is not in rows has no subjects to describe")
        self.by = None if by is None else self._dividing(by)

    def _dividing(self, name: str) -> Variable:
        every = [*self._labelled, *self._values]
        found = [each for each in every if each.name == name] or [each for each in every if each.column == name]
        if not found:
            hint = suggestion(name, [each.name for each in self._labelled], "variables")
            raise error("bad-option", f"there is no variable `{name}` to divide the subjects by", hint=hint)
        if found[0].is_covariate or len(self._labelled[found[0]][0]) > MOST_GROUPS:
            message = f"`{name}` has too many values to give a column to each"
            raise error("bad-option", message, hint=f"name a factor or a response of up to {MOST_GROUPS} levels")
        return found[0]

    @cached_property
    def _groups(self) -> dict[str | None, Bools]:
        exists = self._subjects > 0
        groups: dict[str | None, Bools] = {None: exists}
        if self.by:
            labels, codes = self._labelled[self.by]
            groups |= {label: exists & (codes == code) for code, label in enumerate(labels)}
            if (unknown := exists & (codes < 0)).any():
                groups["(missing)" + " " * ("(missing)" in groups)] = unknown
        return groups

    @property
    def sizes(self) -> dict[str | None, tuple[float, float]]:
        """Each group's subjects, and their weighted total."""
        return {name: (self._subjects[own].sum(), self._weights[own].sum()) for name, own in self._groups.items()}

    def summaries(self) -> Iterator[Summary]:
        """Yields the factors, the covariates and then the responses, each in every group."""
        variables = [each for each in (*self._labelled, *self._values) if each != self.by]
        for variable in sorted(variables, key=lambda each: not each.is_factor):
            describe = self._measured if variable.is_covariate else self._counted
            for group, members in self._groups.items():
                yield from describe(variable, group, members)
        for name, amounts in self._totals.items():
            for group, members in self._groups.items():
                given, lacking = (self._subjects[members & (np.isnan(amounts) == gap)].sum() for gap in (False, True))
                yield Summary(name, None, group, given, lacking, total=float(np.nansum(amounts[members])))

    def _counted(self, variable: Variable, group: str | None, members: Bools) -> Iterator[Summary]:
        labels, codes = self._labelled[variable]
        subjects, weights = (
            np.bincount(codes[members] + 1, each[members], len(labels) + 1) for each in (self._subjects, self._weights)
        )
        whole = weights[1:].sum()
        for label, n, weight in zip(labels, subjects[1:], weights[1:], strict=True):
            yield Summary(variable.column, label, group, n, subjects[0], 100 * weight / whole if whole else None)

    def _measured(self, variable: Variable, group: str | None, members: Bools) -> Iterator[Summary]:
        given = members & ~np.isnan(self._values[variable])
        found = Summary(
            variable.column, None, group, self._subjects[given].sum(), self._subjects[members & ~given].sum()
        )
        given &= self._weights > 0
        if given.any():
            x, weights, n = self._values[variable][given], self._weights[given], self._subjects[given].sum()
            mean = float(np.average(x, weights=weights))
            sd = np.sqrt(np.average((x - mean) ** 2, weights=weights) * n / (n - 1)) if n > 1 else None
            q1, median, q3 = _quartiles(x, weights, interpolates=not (self.is_weighted or (weights % 1).any()))
            found = found._replace(mean=mean, sd=sd, median=median, q1=q1, q3=q3, minimum=x.min(), maximum=x.max())
        yield found


def _quartiles(x: Floats, weights: Floats, interpolates: bool) -> Floats:
    """Whole counts give R's and numpy's default. Other weights invert the distribution, and average across a step."""
    order = np.argsort(x)
    x, below = x[order], np.cumsum(weights[order])
    if interpolates:
        rank = _QUARTILES * (below[-1] - 1)
        ends, share = (np.floor(rank), np.ceil(rank)), rank % 1
    else:
        target, rounding = _QUARTILES * below[-1], 1e-12 * below[-1]
        ends, share = (target - rounding, target + rounding), np.full(3, 0.5)
    low, high = (x[np.searchsorted(below, end, "right")] for end in ends)
    return np.asarray(low + share * (high - low))
