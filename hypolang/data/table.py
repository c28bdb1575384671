"""The one form that every table takes once it is read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hypolang import limits
from hypolang.arrays import Floats, Ints
from hypolang.diagnostics import Diagnostic
from hypolang.dispersion_units import DispersionUnits
from hypolang.levels import Levels
from hypolang.records import record, value_record
from hypolang.semantics.checked import Variable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from hypolang.data.subject_rows import SubjectRows


@value_record
class Reading:
    """How the table was read, for the head of the report."""

    source: str
    layout: str
    count_column: str | None = None
    rows_dropped: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()


@record
class ListedScores:
    """Scores over more combinations of levels than can be held: only those that the data give."""

    codes: tuple[Ints, ...]
    """The level positions, one array per variable of the `ScoreColumn`, in order. No two rows are alike."""
    values: Floats


@record
class ReplicateTotals:
    """The totals of a `Survey` under each column of replicate weights, with a row for each replicate."""

    names: tuple[str, ...]
    totals: Floats
    exposures: Floats | None = None


@record
class Survey:
    """What a design's covariance needs.

    The matrices have a column for each of `Table.cells`, and then for each row of `Table.incomplete`. For rates they
    have one for each cell of `Table.exposure`, and a subject is a row of the source.

    With t the rows of `totals` in a stratum of m clusters, the stratum adds m/(m - 1) (Σ t t' - Σt Σt'/m) to the
    covariance of the weighted totals. Where each subject is a cluster, `totals` has one row a stratum, which is Σt,
    and Σ t t' is the diagonal matrix of that row of `squares`.
    """

    totals: "csr_array"
    """The sums of weights, or of weighted events. A cluster whose subjects were all dropped has a row of zeros."""
    squares: "csr_array | None"
    """The sums of squared weights, or None for rates and if the spec names clusters."""
    stratum: Ints
    """The stratum of each row of `totals`, from 0."""
    clusters: Floats
    """Each stratum's m, which includes dropped subjects."""
    subjects: Floats
    """The unweighted count of each column, which for rates is of events."""
    sampled: float
    """The number sampled: `subjects`, plus anyone with a missing value or a weight of 0."""
    fractions: Floats | None = None
    """The fraction of each stratum's clusters that was sampled, if the spec names a `population`."""
    exposures: "csr_array | None" = None
    """For rates, the sums of weighted exposures."""
    loadings: Floats | None = None
    """For rates with no clusters, a row stands for k like subjects. It holds √k times one's values, and this is √k."""
    replicates: ReplicateTotals | None = None

    def merged(self, column: Ints, count: int) -> "Survey":
        """Adds each column into the one of `count` that `column` names, or drops it where that is -1."""
        from scipy.sparse import csr_array

        kept = np.flatnonzero(column >= 0)
        adding = csr_array((np.ones(len(kept)), (kept, column[kept])), shape=(len(column), count))

        def added(matrix: Any) -> Any:
            return None if matrix is None else matrix @ adding

        if replicates := self.replicates:
            replicates = replace(replicates, totals=added(replicates.totals), exposures=added(replicates.exposures))
        names = "totals", "squares", "subjects", "exposures"
        return replace(self, replicates=replicates, **{name: added(getattr(self, name)) for name in names})


@record
class Exposure:
    """The cells of a table of rates that exist, with or without events."""

    cells: Ints
    """The cell numbers increase, and include all of `Table.cells`."""
    amounts: Floats
    """Every exposure is positive."""


@record
class Incomplete:
    """The subjects with every factor and some but not all of the responses."""

    codes: Ints
    """One distinct pattern a row, and one column for each of `Table.variables`: a level's position, or -1."""
    counts: Floats
    """Every count is positive."""


@record
class Table:
    """The cells in which something was observed.

    A cell's number is its flat position in the array whose axes are the factors and then the responses, each in
    order of declaration. Only observed cells are held, so 20 responses cost no more than their subjects.
    """

    variables: tuple[Variable, ...]
    levels: Mapping[str, Levels]
    """The keys are domains."""
    cells: Ints
    """The cell numbers increase. They are Python integers (dtype object) if 64 bits cannot number the populations."""
    counts: Floats
    """Every count is positive. Under a survey design the counts are weighted totals."""
    reading: Reading
    scores: Mapping[str, Floats | ListedScores] = field(default_factory=dict)
    """Each `ScoreColumn`'s name maps to an array over its variables, with NaN where the data give no value."""
    survey: Survey | None = None
    exposure: Exposure | None = None
    incomplete: Incomplete | None = None
    """This is set under `incomplete mar`, even if empty. `cells` has only complete subjects, and may be empty."""
    units: DispersionUnits | None = None
    """This is set under `sampling overdispersed`."""
    rows: DispersionUnits | None = None
    """The rows of a table of rates, where its likelihood is summed over them."""
    subject_rows: "SubjectRows | None" = None
    """The rows of a file or a data frame, including those that were dropped."""

    @classmethod
    def from_array(
        cls, variables: Sequence[Variable], levels: Mapping[str, Levels], counts: Floats, reading: Reading
    ) -> "Table":
        """Takes checked counts with one axis per variable, in slot order."""
        axes = sorted(range(len(variables)), key=lambda slot: not variables[slot].is_factor)
        flat = counts.transpose(axes).ravel()
        cells = (flat != 0).nonzero()[0]
        return cls(tuple(variables), levels, cells, flat[cells].astype(float, copy=False), reading)

    @classmethod
    def from_codes(
        cls,
        variables: Sequence[Variable],
        levels: Mapping[str, Levels],
        codes: Mapping[str, Ints],
        counts: Floats,
        reading: Reading,
    ) -> "Table":
        """Takes each variable's level positions, by name, and checked counts. Repeated rows add up."""
        cells, totals = added_up(cell_numbers(variables, levels, codes), counts)
        return cls(tuple(variables), levels, cells, totals, reading)

    def events_by_exposed_cell(self) -> Floats:
        """Returns the counts of a table of rates in the order of `Exposure.cells`, with the zeros."""
        assert self.exposure
        events = np.zeros(len(self.exposure.cells))
        events[np.searchsorted(self.exposure.cells, self.cells)] = self.counts
        return events

    def codes_of(self, cells: Ints) -> Ints:
        """The level positions of numbered cells: one row a cell, and one column a variable in slot order."""
        codes = np.zeros((len(cells), len(self.variables)), np.int64)
        for variable in cell_order(self.variables)[::-1]:
            size = len(self.levels[variable.domain])
            codes[:, self.variables.index(variable)], cells = cells % size, cells // size
        return codes

    def to_array(self) -> Floats:
        """Returns all counts, with one axis per variable in slot order."""
        order = cell_order(self.variables)
        shape = [len(self.levels[v.domain]) for v in order]
        limits.CELLS.check(math.prod(shape))
        flat = np.zeros(math.prod(shape))
        flat[self.cells] = self.counts
        return flat.reshape(shape).transpose([order.index(v) for v in self.variables])


def cell_order(variables: Sequence[Variable]) -> list[Variable]:
    return sorted(variables, key=lambda variable: not variable.is_factor)


def cell_numbers(variables: Sequence[Variable], levels: Mapping[str, Levels], codes: Mapping[str, Ints]) -> Ints:
    limits.POSSIBLE_CELLS.check(math.prod(len(levels[v.domain]) for v in variables if not v.is_factor))
    fits = math.prod(len(levels[v.domain]) for v in variables) <= limits.POSSIBLE_CELLS.most
    numbers = np.zeros(len(codes[variables[0].name]), np.int64 if fits else object)
    for variable in cell_order(variables):
        numbers = numbers * len(levels[variable.domain]) + codes[variable.name].astype(numbers.dtype, copy=False)
    return numbers


def added_up(numbers: Ints, amounts: Floats) -> tuple[Ints, Floats]:
    """The distinct numbers whose amounts have a positive sum, and those sums."""
    if numbers.dtype != object and numbers.min(initial=0) >= 0 and numbers.max(initial=0) < 8 * len(numbers):
        # Counting is quicker than sorting where the numbers are small.
        sums = np.bincount(numbers, amounts).astype(float, copy=False)
        distinct = np.flatnonzero(sums > 0)
        return distinct, sums[distinct]
    distinct, group = np.unique(numbers, return_inverse=True)
    sums = np.bincount(group, amounts, len(distinct)).astype(float, copy=False)
    return distinct[sums > 0], sums[sums > 0]
