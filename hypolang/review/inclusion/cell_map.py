"""Maps a table between specs that order slots and levels differently or fix different totals."""

from collections.abc import Mapping

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.layout import Cells, Frame, Layout
from hypolang.data.profiles import Profiles
from hypolang.data.table import cell_order
from hypolang.levels import Levels
from hypolang.numerics.tuples import look_up
from hypolang.records import cached_property, record
from hypolang.semantics.checked import Variable


def positions_in(target: Levels, source: Levels) -> Ints:
    """Locates the levels of `source` in `target` by label, or by position if they were renamed."""
    same = source.same_labels(target)
    return np.array([target.positions[key] for key in source.positions]) if same else np.arange(len(source))


def matching_profiles(target: Frame, source: Frame) -> Ints | None:
    """Locates the profiles of `source` in `target` by their columns' values, or gives None if they are not the same."""
    one, other = (
        {
            each.column: own
            for each in frame.spec.covariates
            if (own := frame.profiles.values.get(each.name)) is not None
        }
        for frame in (target, source)
    )
    if one.keys() != other.keys() or (count := len(target.profiles)) != len(source.profiles):
        return None
    profiles, rank = Profiles.of({column: np.append(one[column], other[column]) for column in one}, 2 * count)
    return np.argsort(rank[:count])[rank[count:]] if len(profiles) == count else None


def with_uneven_samples(layout: Layout) -> Layout:
    """Equal samples would make pooling look like a plain mean."""
    return layout.resized(np.random.default_rng(3).uniform(1, 4, len(layout.populations)))


@record
class CellMap:
    """`names` gives each source variable's name in the target."""

    source: Layout
    target: Layout
    names: Mapping[str, str]

    @classmethod
    def within(cls, layout: Layout) -> "CellMap":
        return cls(layout, layout, {variable.name: variable.name for variable in layout.frame.spec.variables})

    @cached_property
    def back(self) -> "CellMap":
        return CellMap(self.target, self.source, {new: old for old, new in self.names.items()})

    @property
    def keeps_totals(self) -> bool:
        return {self.names[v.name] for v in self.source.frame.factors} == {v.name for v in self.target.frame.factors}

    @cached_property
    def _profiles(self) -> Ints:
        places = matching_profiles(self.target.frame, self.source.frame)
        assert places is not None
        return places

    def numbers(self, cells: Cells) -> Ints:
        """The number of each cell in the target; -1 if its population is absent there."""
        if self.source is self.target:
            return cells.numbers
        here, there = self.source.frame, self.target.frame
        codes = (*(code[cells.population] for code in self.source.factor_codes), *cells.codes)
        own = {self.names[v.name]: (v, code) for v, code in zip(cell_order(here.spec.variables), codes, strict=True)}

        def in_target(variable: Variable) -> Ints:
            origin, code = own[variable.name]
            if variable.is_covariate:
                return self._profiles.take(code)
            return positions_in(there.levels[variable.domain], here.levels[origin.domain]).take(code)

        place: Ints = np.zeros(len(cells), np.int64)
        present: Bools = np.ones(len(cells), bool)
        if there.factors:
            wanted = list(map(in_target, there.factors))
            place, present = look_up(self.target.factor_codes, wanted, there.shape(there.factors))
        for variable, size in zip(there.responses, there.shape(there.responses), strict=True):
            place = place * size + in_target(variable)
        return np.where(present, place, -1)

    @cached_property
    def places(self) -> Ints:
        """Locates each population in the target, or gives -1. The layouts must have the same factors."""
        firsts = Cells(self.source, np.arange(len(self.source.populations)) * self.source.profiles)
        return self.numbers(firsts) // self.source.profiles

    @cached_property
    def same_cells(self) -> bool:
        """Whether both layouts allow the same cells."""
        if self.source is self.target or (self.source.excluded is None and self.target.excluded is None):
            return self.source.size == self.target.size
        return np.array_equal(np.sort(self.numbers(self.source.all_cells)), self.target.all_cells.numbers)

    def map_table(self, cells: Cells, p: Floats, onto: Cells) -> tuple[Floats, Floats]:
        """The probabilities on the cells `onto`, and the sizes of the target's samples."""
        counts = np.zeros(len(onto))
        counts[np.searchsorted(onto.numbers, self.numbers(cells))] = p * self.source.sizes[cells.population]
        return onto.proportions(counts), onto.sampling.for_counts(counts).sizes
