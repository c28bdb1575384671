"""The counts of single units, which a table adds up. The data give them, and a dispersion is estimated from them."""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.records import record


@record
class DispersionUnits:
    """The counts of the units whose scatter gives a dispersion. The arrays list each unit's cells, unit by unit."""

    noun: str
    """What a unit is: a row, a population or a cell."""
    unit: Ints
    cells: Ints
    """Positions in `Table.cells`, or for rates in `Exposure.cells`."""
    counts: Floats
    copies: Ints
    """The number of identical units that the entry stands for."""
    exposures: Floats | None = None

    @property
    def tally(self) -> Ints:
        """Counts each unit once, at its first entry."""
        return np.where(np.diff(self.unit, prepend=-1) > 0, self.copies, 0)

    def moved(self, cells: Ints) -> "DispersionUnits":
        """Gives each entry a new cell, or drops it where that is -1. A unit's entries in one cell add up."""
        kept = np.flatnonzero(cells >= 0)
        kept = kept[np.lexsort((cells[kept], self.unit[kept]))]
        is_first = (np.diff(self.unit[kept], prepend=-1) != 0) | (np.diff(cells[kept], prepend=-1) != 0)
        first, counts = kept[is_first], np.bincount(np.cumsum(is_first) - 1, self.counts[kept]).astype(float)
        exposures = None if self.exposures is None else self.exposures[first]
        return DispersionUnits(self.noun, self.unit[first], cells[first], counts, self.copies[first], exposures)
