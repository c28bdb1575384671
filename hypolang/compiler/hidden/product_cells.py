"""A table that is a product of conditional tables, whose entries take the place of its cells.

Each row of a conditional table adds up to one, as the cells of a population do. So whatever works on cells with fixed
totals works on these entries, once a program gives the margins that the equations read.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace

import numpy as np
from scipy import sparse

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.binding import Binder
from hypolang.compiler.hidden.product_terms import Names
from hypolang.compiler.layout import Cells, Frame, Layout
from hypolang.compiler.lowering.graph import Affine, Margin, Node, Unknowns
from hypolang.diagnostics import Span
from hypolang.limits import Limit
from hypolang.numerics import tuples
from hypolang.numerics.operations import sums_by, totals
from hypolang.numerics.programs.program import Elementwise, Linear, Product, Program, Step
from hypolang.records import cached_property, record
from hypolang.sampling.observation.cell_sums import COMPLETIONS, ConditionalTable
from hypolang.sampling.sampling_model import Sampling, SamplingModel

PROBABILITIES = Limit(
    4096,
    "probabilities to fit with missing or latent responses",
    "declare fewer responses, or make the table a product of small ones, as `independent(a, b, c | z)` does "
    "if it names every variable",
)
_WITH_COVARIATES = Limit(
    500_000,
    "probabilities to fit with covariates and missing or latent responses",
    "each distinct subject has some: round the covariates, so that subjects share values, or name every variable "
    "in a product, as `independent(a, b, c, age | z)` does",
)
FREE_MOVES = Limit(
    PROBABILITIES.most**2,
    "probabilities times free parameters with missing or latent responses",
    "give each probability that depends on a covariate a model, such as `logit(P(z = 1 | ...)) = m + s * age`; "
    "leave out a response that has none; or round the covariates, so that subjects share values",
)
_FURTHER_EQUATIONS = Limit(20_000, "further equations on a product of conditional tables", "name fewer variables")


def check_size(frame: Frame, probabilities: int, span: Span | None = None) -> None:
    """Covariates bring many probabilities, but a model in them has few parameters, and `FREE_MOVES` limits those."""
    (_WITH_COVARIATES if frame.has_covariates else PROBABILITIES).check(probabilities, span)


@record
class ProductLayout(Layout):
    tables: tuple[ConditionalTable, ...] = ()

    @classmethod
    def of(cls, layout: Layout, steps: Sequence[tuple[Names, Names]]) -> "ProductLayout":
        """`steps` are the responses of each table, and the variables that they are given."""
        frame, tables, start = layout.frame, [], 0
        for new, given in steps:
            children, parents = (tuple(k for k, v in enumerate(frame.responses) if v.name in s) for s in (new, given))
            factors = tuple(k for k, variable in enumerate(frame.factors) if variable.name in given)
            context = np.zeros(len(layout.populations), int)
            if factors:
                levels = frame.shape(frame.factors[k] for k in factors)
                context = tuples.distinct([layout.factor_codes[k] for k in factors], levels)[1]
            shape = int(context.max()) + 1, *(layout.response_shape[k] for k in (*parents, *children))
            check_size(frame, end := start + math.prod(shape))
            tables.append(ConditionalTable(children, parents, context, np.arange(start, end).reshape(shape), factors))
            start = end
        return cls(frame, layout.populations, layout.sizes, None, layout.summed, layout.sampling, tables=tuple(tables))

    @property
    def size(self) -> int:
        return sum(table.entries.size for table in self.tables)

    @cached_property
    def all_cells(self) -> "ProductCells":
        return ProductCells(replace(self), np.arange(self.size))


def tables_of(layout: Layout) -> tuple[ConditionalTable, ...]:
    """A listed table is a product of one."""
    if isinstance(layout, ProductLayout):
        return layout.tables
    count, entries = len(layout.populations), np.full(layout.size, -1)
    entries[layout.all_cells.numbers] = np.arange(len(layout.all_cells))
    entries = entries.reshape(count, *(layout.response_shape[k] for k in layout.kept))
    return (ConditionalTable(layout.kept, (), np.arange(count), entries, tuple(range(len(layout.factor_codes)))),)


def _margin_terms(layout: Layout, kept: tuple[int, ...]) -> tuple[Ints, Ints]:
    """A margin as a sum of products: the entries that each term multiplies, and the element that it adds to."""
    needed, tables = set(kept), list[ConditionalTable]()
    for table in reversed(tables_of(layout)):
        if needed.intersection(table.children):
            needed, tables = needed.union(table.responses), [*tables, table]
    shape = len(layout.populations), *(layout.response_shape[k] for k in sorted(needed))
    COMPLETIONS.check(math.prod(shape))
    population, *levels = np.indices(shape, np.int32).reshape(len(shape), -1)
    codes, element = dict(zip(sorted(needed), levels, strict=True)), population
    for k in kept:
        element = element * layout.response_shape[k] + codes[k]
    picks = [table.entries[(table.context[population], *(codes[k] for k in table.responses))] for table in tables]
    return np.array(picks).reshape(len(tables), len(element)), element


def margin_of(layout: Layout, p: Floats, kept: tuple[int, ...]) -> Floats:
    """The margin by population and by the responses `kept`, from the cells or the entries `p`."""
    picks, element = _margin_terms(layout, kept)
    margin = sums_by(element, np.append(p, 0)[picks].prod(0))
    return margin.reshape(-1, *(layout.response_shape[k] for k in kept))


def transferred(p: Floats, source: Layout, target: Layout) -> Floats:
    cells = target.all_cells
    found = np.zeros(len(cells) + 1)
    for table in tables_of(target):
        np.add.at(found, table.entries[table.context], margin_of(source, p, table.responses))
    return cells.normalised(found[:-1])


@record
class ProductCells(Cells):
    @cached_property
    def population(self) -> Ints:
        """The row of a conditional table that each entry is in."""
        widths = []
        for table in tables_of(self.layout):
            width = math.prod(table.entries.shape[-len(table.children) :])
            widths += [width] * (table.entries.size // width)
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def sampling(self) -> SamplingModel:
        return Sampling().on(self.numbers, self.population, np.ones(self.population[-1] + 1))

    def labels(self, chosen: Ints | slice = slice(None)) -> list[str]:
        """Labels entries like `P(a=pos | z=1)`."""
        tables = tables_of(self.layout)
        starts = np.array([table.entries.flat[0] for table in tables])
        numbers = self.numbers[chosen]
        owners = np.searchsorted(starts, numbers, side="right") - 1
        return [self._label(tables[t], number - starts[t]) for t, number in zip(owners, numbers, strict=True)]

    def _label(self, table: ConditionalTable, place: int) -> str:
        frame = self.layout.frame
        context, *levels = np.unravel_index(place, table.entries.shape)
        population = int(np.argmax(table.context == context))
        variables = [*(frame.factors[k] for k in table.factors), *(frame.responses[k] for k in table.responses)]
        codes = [*(self.layout.factor_codes[k][population] for k in table.factors), *levels]
        named = [f"{v.name}={frame.levels[v.domain].labels[code]}" for v, code in zip(variables, codes, strict=True)]
        event, given = named[-len(table.children) :], named[: -len(table.children)]
        return f"P({', '.join(event)}{' | ' * bool(given)}{', '.join(given)})"

    def program(self, parameters: Mapping[Unknowns, Ints], used: Mapping[Node, Bools], root: Affine) -> Program:
        """The program of `root`, after steps that multiply out the margins which it reads."""
        margins = [node for node in used if isinstance(node, Margin)]
        starts = np.cumsum([0, *(margin.size for margin in margins)])
        stacked = _StackedMargins(self.layout, np.arange(starts[-1]), dict(zip(margins, starts, strict=False)))
        rest = Binder(parameters, used, stacked).program(root)
        (_WITH_COVARIATES if self.layout.frame.has_covariates else _FURTHER_EQUATIONS).check(rest.size)
        if not margins:
            return replace(rest, cells=len(self))
        terms = [_margin_terms(self.layout, margin.kept) for margin in margins]
        depth = max(len(picks) for picks, _ in terms)
        picked = np.hstack([np.pad(p, ((0, depth - len(p)), (0, 0)), constant_values=-1) for p, _ in terms])
        steps: list[Step] = []
        for entries in picked:
            steps.append(Linear(1.0 * (entries < 0), sparse.csr_array(totals(entries, len(self)).T), None))
            steps += [Product(len(steps) - 2, len(steps) - 1)] if len(steps) > 1 else []
        elements = np.concatenate([start + element for start, (_, element) in zip(starts, terms, strict=False)])
        adding = totals(elements, int(starts[-1]))
        moved = [_after(step, len(steps), adding) for step in rest.steps]
        return Program((*steps, *moved), len(self), rest.parameters)


@record
class _StackedMargins(Cells):
    """Stands for the cells in a program that reads the margins themselves, one after another."""

    starts: dict[Margin, int] = field(default_factory=dict)

    def entries(self, margin: Margin) -> Ints:
        own = self.numbers - self.starts[margin]
        return np.where((own >= 0) & (own < margin.size), own, -1)


def _after(step: Step, count: int, adding: sparse.csr_array) -> Step:
    """Renumbers `step` to follow `count` new steps, the last of which gives the terms of the margins."""
    if isinstance(step, Elementwise):
        return replace(step, input=step.input + count)
    if isinstance(step, Product):
        return Product(step.left + count, step.right + count)
    inputs = [(slot + count, matrix) for slot, matrix in step.inputs]
    inputs += [] if step.A is None else [(count - 1, step.A @ adding)]
    return Linear(step.constant, None, step.X, tuple(inputs))
