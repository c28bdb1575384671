"""The weighted size of a survey's domain, which turns a probability into a `total(…)`."""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Ints
from hypolang.compiler.lowering.graph import Affine
from hypolang.compiler.lowering.grid import Grid, add
from hypolang.compiler.lowering.probabilities import Probabilities, Test
from hypolang.numerics.operations import scale_columns, selection, with_data
from hypolang.sampling.covariance.design import Design


class DomainSizes(Probabilities):
    """In place of a probability, `ratio` gives the estimated number in the populations that it pools."""

    def _total(self, base: Grid, tests: list[Test], kept: tuple[int, ...], groups: Ints | None) -> Grid:
        pools, absent = self._populations(base, tests, groups)
        design, base = self.layout.sampling.covariance, base.lacking(absent)
        members = selection(np.arange(pools.count), pools.count) if pools.sets is None else pools.sets
        # A layout with no data has no design, and its sizes stand for themselves.
        sizes = self.layout.sizes / (design.scale if isinstance(design, Design) else 1.0)
        parts = scale_columns(with_data(members, np.ones(members.nnz)), sizes)
        found = replace(base, constant=base.constant + (parts @ np.ones(len(sizes)))[pools.index])
        if self.size_shifts is None:
            return found
        return add(
            found, base.picking(Affine(pools.count, {self.size_shifts: parts}, np.zeros(pools.count)), pools.index)
        )
