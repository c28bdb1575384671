"""The populations that are present and the cells in them."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import field, replace

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.lowering.graph import Margin, Unknowns
from hypolang.data.profiles import Profiles
from hypolang.data.table import ListedScores
from hypolang.levels import Levels
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tuples import unravel
from hypolang.records import cached_property, record
from hypolang.sampling.sampling_model import Sampling, SamplingModel
from hypolang.semantics.checked import PROFILE, PROFILE_VARIABLE, CheckedSpec, Variable


@record
class Frame:
    """A spec with every level known."""

    spec: CheckedSpec
    levels: Mapping[str, Levels]
    column_scores: Mapping[str, Floats | ListedScores] = field(default_factory=dict)

    @cached_property
    def factors(self) -> list[Variable]:
        return [variable for variable in self.spec.variables if variable.is_factor]

    @cached_property
    def responses(self) -> list[Variable]:
        return [variable for variable in self.spec.variables if not variable.is_factor]

    @property
    def profiles(self) -> Profiles:
        found = self.levels[PROFILE.domain]
        assert isinstance(found, Profiles)
        return found

    @cached_property
    def has_covariates(self) -> bool:
        """Whether this table's populations differ in a covariate. Other tables of the same spec may not."""
        return PROFILE_VARIABLE in self.spec.variables

    @property
    def columns(self) -> list[str]:
        """The columns of this table's variables, and then of its covariates."""
        covariates = (
            each for each in self.spec.covariates if self.has_covariates and each.name in self.profiles.values
        )
        return [each.column for each in (*self.spec.slots, *covariates)]

    def shape(self, variables: Iterable[Variable]) -> tuple[int, ...]:
        return tuple(len(self.levels[variable.domain]) for variable in variables)

    def labels(self, domains: Sequence[str], positions: Ints) -> list[tuple[str, ...]]:
        codes = unravel(positions, [len(self.levels[domain]) for domain in domains])
        return self.labels_of(domains, codes, len(positions))

    def labels_of(self, domains: Sequence[str], codes: Sequence[Ints], count: int) -> list[tuple[str, ...]]:
        named = [
            self.profiles.labels_at(code) if d == PROFILE.domain else np.array(self.levels[d].labels, object)[code]
            for d, code in zip(domains, codes, strict=True)
        ]
        return list(zip(*named, strict=True)) if domains else [()] * count

    def subscripts(self, array: Unknowns, elements: Ints) -> tuple[Ints, ...]:
        if array.listed:
            return tuple(code[elements] for code in array.listed)
        return unravel(elements, [len(self.levels[domain]) for domain in array.domains])


@record
class Layout:
    """Cells are numbered population by population, counting only those present, with the responses fastest."""

    frame: Frame
    populations: Ints
    """Flat positions among all combinations of the factors, increasing. Past 64 bits they are Python integers."""
    sizes: Floats
    excluded: Bools | None
    """Marks the excluded cells, and broadcasts over the factors and then the responses."""
    summed: tuple[int, ...] = ()
    """The responses that the table has been summed over, which then have one level."""
    sampling: Sampling = field(default_factory=Sampling)
    rate_unit: float = 1.0
    """The rate that p = 1 stands for. `sizes` are the exposures times this, so that p is of size one."""
    _margins: dict[tuple[int, ...], Margin] = field(default_factory=dict, repr=False)

    @property
    def has_rates(self) -> bool:
        return self.sampling.likelihood.has_rates

    @cached_property
    def response_shape(self) -> tuple[int, ...]:
        return tuple(1 if k in self.summed else n for k, n in enumerate(self.frame.shape(self.frame.responses)))

    @cached_property
    def latent(self) -> tuple[int, ...]:
        """The latent responses that the table has not been summed over."""
        return tuple(k for k in self.kept if self.frame.responses[k].is_latent)

    @property
    def kept(self) -> tuple[int, ...]:
        return tuple(k for k in range(len(self.response_shape)) if k not in self.summed)

    @cached_property
    def profiles(self) -> int:
        """The number of cells in one population, excluded ones included."""
        return math.prod(self.response_shape)

    @cached_property
    def size(self) -> int:
        return len(self.populations) * self.profiles

    @cached_property
    def factor_codes(self) -> tuple[Ints, ...]:
        return unravel(self.populations, self.frame.shape(self.frame.factors))

    def resized(self, sizes: Floats) -> "Layout":
        return replace(self, sizes=sizes)

    def unobserved(self, frame: Frame, populations: Ints) -> "Layout":
        """Returns a layout of populations to predict for, which have this one's likelihood and no data or design."""
        sampling = Sampling(self.sampling.likelihood)
        return Layout(frame, populations, np.ones(len(populations)), None, sampling=sampling, rate_unit=self.rate_unit)

    def summed_over(self, responses: tuple[int, ...]) -> "Layout":
        kept = tuple(k for k in range(len(self.response_shape)) if k not in responses)
        sampling = self.sampling.renumbered(lambda cells: Cells(self, cells).within(kept))
        return replace(self, summed=responses, sampling=sampling, _margins={})

    def on_populations(self, places: Ints) -> "Layout":
        if len(places) == len(self.populations):
            return self

        def moved(cells: Ints) -> Ints:
            starts = np.full(len(self.populations), -self.profiles)
            starts[places] = np.arange(len(places)) * self.profiles
            return np.asarray(np.maximum(starts[cells // self.profiles] + cells % self.profiles, -1))

        populations, sampling = self.populations[places], self.sampling.renumbered(moved)
        return replace(self, populations=populations, sizes=self.sizes[places], sampling=sampling, _margins={})

    def groups_of(self, covariates: Collection[str]) -> Ints | None:
        """Numbers the profiles by their values of `covariates`, or returns None if those are all that the table has."""
        profiles = self.frame.profiles
        is_all = profiles.values.keys() <= set(covariates)
        return None if is_all else profiles.on(covariates, np.arange(len(profiles)))[1]

    def margin(self, kept: tuple[int, ...]) -> Margin:
        if kept not in self._margins:
            shape = len(self.populations), *(size if k in kept else 1 for k, size in enumerate(self.response_shape))
            limits.CELLS.check(math.prod(shape))
            alive = None
            if self.excluded is not None:
                factors = len(self.factor_codes)
                summed = tuple(factors + k for k in range(len(self.response_shape)) if k not in kept)
                dead = np.asarray(self.excluded.all(summed, keepdims=True))
                dead = dead[tuple(code % size for code, size in zip(self.factor_codes, dead.shape, strict=False))]
                alive = np.broadcast_to(~dead, shape).ravel()
            self._margins[kept] = Margin(math.prod(shape), kept, alive)
        return self._margins[kept]

    @property
    def joint(self) -> Margin:
        return self.margin(self.kept)

    @cached_property
    def all_cells(self) -> "Cells":
        alive = self.joint.alive
        # The cells get a copy of the layout, so that no reference cycle keeps a large table alive.
        return Cells(replace(self), np.arange(self.size) if alive is None else np.flatnonzero(alive))

    def cells(self, *numbers: Ints) -> "Cells":
        """The cells among `numbers` that are not excluded, in order."""
        listed = np.sort(np.concatenate(numbers), kind="stable")
        cells = Cells(self, listed[np.diff(listed, prepend=-1) > 0])
        if self.excluded is None:
            return cells
        codes = [*(code[cells.population] for code in self.factor_codes), *cells.codes]
        dead = self.excluded[tuple(code % size for code, size in zip(codes, self.excluded.shape, strict=True))]
        return Cells(self, cells.numbers[~dead])

    def population_labels(self, positions: Ints) -> list[str]:
        domains = [variable.domain for variable in self.frame.factors]
        return [f"[{','.join(labels)}]" for labels in self.frame.labels(domains, positions)]


@record
class Cells:
    """The cells to compute with; p is zero in all others."""

    layout: Layout
    numbers: Ints

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def population(self) -> Ints:
        return self.numbers // self.layout.profiles

    @cached_property
    def sampling(self) -> SamplingModel:
        """The sampling model with the layout's sizes. `Sample.sampling_on` uses a sample's sizes."""
        return self.layout.sampling.on(self.numbers, self.population, self.layout.sizes)

    @property
    def fixed_totals(self) -> Ints:
        return self.sampling.fixed_totals

    @cached_property
    def codes(self) -> tuple[Ints, ...]:
        """Each response's level."""
        shape = self.layout.response_shape
        return np.unravel_index(self.numbers % self.layout.profiles, shape) if shape else ()

    def entries(self, margin: Margin) -> Ints:
        return self.numbers if margin.size == self.layout.size else self.within(margin.kept)

    def within(self, kept: tuple[int, ...]) -> Ints:
        """Each cell's number in the table of the responses `kept` alone."""
        shape, entry = self.layout.response_shape, self.population
        for position in kept:
            entry = entry * shape[position] + self.codes[position]
        return entry

    def totals(self, values: Floats) -> Floats:
        return sums_by(self.population, values, len(self.layout.populations))

    def normalised(self, values: Floats) -> Floats:
        """`values` scaled so that each fixed total is one. Rates have none, and stay as they are."""
        return values if self.layout.has_rates else self.proportions(values)

    def proportions(self, counts: Floats) -> Floats:
        shares: Floats = counts / self.sampling.for_counts(counts).cell_sizes
        return shares

    def levels(self, chosen: Ints | slice = slice(None)) -> list[tuple[str, ...]]:
        """The labels of the chosen cells, in the order of the slots of `p`, and then the covariates' values."""
        frame, codes = self.layout.frame, self._codes_by_variable(chosen)
        named = [np.array(frame.levels[v.domain].labels, object)[codes[v]].tolist() for v in frame.spec.slots]
        named += frame.profiles.numerals(codes[PROFILE_VARIABLE]).values() if frame.has_covariates else ()
        return list(zip(*named, strict=True))

    def labels(self, chosen: Ints | slice = slice(None)) -> list[str]:
        frame, codes = self.layout.frame, self._codes_by_variable(chosen)
        variables = frame.spec.variables
        named = frame.labels_of([v.domain for v in variables], [codes[v] for v in variables], 0)
        return [f"{frame.spec.cell_symbol}[{','.join(labels)}]" for labels in named]

    def _codes_by_variable(self, chosen: Ints | slice) -> dict[Variable, Ints]:
        frame, part = self.layout.frame, Cells(self.layout, self.numbers[chosen])
        factor_codes = (code[part.population] for code in self.layout.factor_codes)
        return dict(zip((*frame.factors, *frame.responses), (*factor_codes, *part.codes), strict=True))
