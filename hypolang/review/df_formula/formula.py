"""Finds df as a polynomial in the numbers of levels.

Newton's formula gives a polynomial from its differences. For independence, df is 1, 2, 2 and 4 on tables of 2×2, 3×2,
2×3 and 3×3, so the differences at (2, 2) are all 1, the next ones are 0, and df = 1 + (I-2) + (J-2) + (I-2)(J-2).
A difference is taken only where all those just below it are not zero, which keeps many variables affordable. The
result is a guess until it has predicted df on larger tables; if it fails, the search starts again further out.
"""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field
from fractions import Fraction
from itertools import product

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.families import Family
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.model import Model
from hypolang.compiler.sample import lay_out_shape
from hypolang.diagnostics import HypolangError, error
from hypolang.records import value_record
from hypolang.review.df_formula.polynomial import Polynomial, Powers, shifted
from hypolang.review.inclusion.budget import FAILED_SEARCH, Budget, TooLarge, needs_iteration, ranking_work
from hypolang.review.inclusion.regions import Region
from hypolang.review.null_models import as_equalities, degrees_of_freedom, spread_members, without_inequalities
from hypolang.review.sizes import Shape, Sizes
from hypolang.semantics.checked import Hypothesis

_STARTS = (0, 1, 2, 3, 5, 8, 12)
_LAST_SEARCHED_START = 1
"""Terms that cannot absorb the totals give a model several components, and df is the least of their polynomials."""
_LARGEST_IMPLIED = 11
_CHECKED_CELLS, _CHECKED_CELLS_ITERATED = 2500, 200
_MOST_CELLS, _MOST_FUNCTIONS, _MOST_ITERATED = 2_000_000, 6000, 1100


@value_record
class Formula:
    symbols: list[str]
    polynomial: Polynomial | None = None
    least: Shape = ()
    """The least sizes at which the polynomial holds."""
    exceptions: dict[Shape, int] = field(default_factory=dict)
    """The df of some smaller tables, where the polynomial is wrong."""
    problem: str | None = None
    """The reason why there is no polynomial."""

    def at(self, sizes: Sequence[int]) -> Fraction | None:
        """Returns None where the formula is not known to hold."""
        large = all(size >= least for size, least in zip(sizes, self.least, strict=False))
        return self.polynomial.at(sizes) if self.polynomial and large else None

    @property
    def text(self) -> str | None:
        return self.polynomial.written(self.symbols) if self.polynomial else None


def find_formula(sizes: Sizes, hypothesis: Hypothesis, work: float) -> Formula:
    """Gives up after `work` units of a `Budget`. A family's formula is that of one member."""
    if sizes.needs_real_levels:
        return Formula(sizes.symbols, problem="a condition depends on values that only the real levels have")
    search = _Search(sizes, hypothesis, work)
    try:
        for step in _STARTS:
            if search.has_searched and step > _LAST_SEARCHED_START:
                break
            origin = tuple(size + step for size in sizes.smallest)
            polynomial = search.interpolate(origin)
            if polynomial is not None and search.confirms(polynomial, origin):
                return search.extended(polynomial, origin)
    except TooLarge:
        ran_out = "the search for one was given up, as it needs too many or too large tables"
        return Formula(sizes.symbols, problem=f"{ran_out}; {search.fault}" if search.fault else ran_out)
    return Formula(sizes.symbols, problem=search.fault or "no polynomial fits its values on the tables tried")


def fix_implied_sizes(sizes: Sizes, hypothesis: Hypothesis | None, work: float) -> None:
    """Sets in `sizes` each size that the equalities allow only one value."""
    if sizes.free and not sizes.needs_real_levels and (equalities := without_inequalities(hypothesis)):
        with suppress(TooLarge):
            _Search(sizes, equalities, work).fix_implied_sizes()


def _is_ranked_by_search(model: Model) -> bool:
    if model.collapsed or model.hides_cells or model.simplest.form == "linear":
        return False
    return not (model.hierarchy or model.explicit or model.log_linear or model.linked)


class _Search:
    def __init__(self, sizes: Sizes, hypothesis: Hypothesis, work: float) -> None:
        self._sizes, self._hypothesis, self._budget = sizes, as_equalities(hypothesis), Budget(work)
        self._found: dict[tuple[Shape, bool], int | None] = {}
        self._iterates = self._linear = self._is_hidden = self.has_searched = False
        self.fault: str | None = None

    def _models(self, shape: Shape, irregular: bool = False) -> list[Model]:
        """A family is represented by its first, middle and last members."""
        self._budget.spend(1)
        layout = lay_out_shape(self._sizes.frame(shape, 0, irregular))
        if not self._hypothesis.family:
            return [self._affordable(Compiler(layout).lower_with_given(self._hypothesis))]
        members = spread_members(Family(layout, self._hypothesis), 3)
        return [self._affordable(compiler.lower_with_given(member)) for compiler, member in members]

    def _affordable(self, model: Model) -> Model:
        self._linear = model.simplest.form == "linear"
        core = model.collapsed or model
        if isinstance(core, HiddenModel):
            self._iterates = self._is_hidden = True
            if max(core.layout.size, core.observed_cells) > _MOST_FUNCTIONS:
                raise TooLarge
        elif core.parent or not (core.hierarchy and core.hierarchy.exists.all()):
            functions = sum(block.size for block in core.simplest.blocks)
            self._iterates |= functions > _MOST_FUNCTIONS or needs_iteration(core)
            if functions > (_MOST_ITERATED if self._iterates else _MOST_FUNCTIONS):
                raise TooLarge
        elif core.layout.size > _MOST_CELLS:
            raise TooLarge
        self._budget.spend(ranking_work(core) + (ranking_work(core.parent) if core.parent else 0))
        return model

    def _common_df(self, shape: Shape, irregular: bool) -> int:
        models = self._models(shape, irregular)
        # A search that fails may raise an error, so each is paid for in advance, and repaid if it succeeds.
        searched = [model for model in models if _is_ranked_by_search(model)]
        self.has_searched |= any(model.simplest.arrays and model.simplest.form != "parametric" for model in searched)
        self._budget.spend(FAILED_SEARCH * len(searched))
        df, *others = set(map(degrees_of_freedom, models))
        self._budget.left += FAILED_SEARCH * sum(model.generic.inside for model in searched)
        if others:
            raise error("bad-family", "its members differ in df")
        return df

    def df(self, shape: Shape, irregular: bool = False) -> int | None:
        if (shape, irregular) not in self._found:
            try:
                self._found[shape, irregular] = self._common_df(shape, irregular)
            except HypolangError as fault:
                self._found[shape, irregular] = None
                self.fault = self.fault or f"with {self._sizes.described(shape)}, {fault.diagnostics[0].message}"
        return self._found[shape, irregular]

    def _has_positive_table(self, shape: Shape) -> bool:
        if self.df(shape) is None:
            return False
        model = self._models(shape)[0]
        return any(Region(model, model.simplest.cells).samples(attempts=4))

    def fix_implied_sizes(self) -> None:
        """Equations that give out all the probability, as `p_i = 1/3` or Hardy and Weinberg's do, fix a size.

        A search that finds no table is weak evidence, so nonlinear equations must also name every level.
        """
        free, spec = self._sizes.free, self._sizes.specs[0]
        smallest = self._sizes.smallest
        responses = {variable.domain for variable in spec.variables if not variable.is_factor}
        axes = [axis for axis, one in enumerate(free) if responses & {name for _, name in one.domains}]
        shape = smallest
        if self.df(smallest) is None and self._linear:
            larger = (shifted(smallest, axis, step) for step in range(1, _LARGEST_IMPLIED) for axis in axes)
            shape = next((shape for shape in larger if self.df(shape) is not None), smallest)
        axes = [axis for axis in axes if self._linear or len(free[axis].named) == shape[axis]]
        if axes and not self._is_hidden and self._has_positive_table(shape):
            for axis in [axis for axis in axes if not self._has_positive_table(shifted(shape, axis, 1))]:
                free[axis].size = shape[axis]
                self._found, self.fault = {}, None

    def interpolate(self, origin: Shape) -> Polynomial | None:
        polynomial = Polynomial({})
        pending: list[Powers] = [(0,) * len(origin)]
        live: set[Powers] = set()
        highest = 2 * len(self._sizes.specs[0].variables) + 1
        # The df is at most the number of cells, so its degree in a size is at most that of the cells.
        slots = [(0, variable.domain) for variable in self._sizes.specs[0].slots]
        degrees = [sum(slot in one.domains for slot in slots) or highest for one in self._sizes.free]
        for orders in pending:
            shape = tuple(map(sum, zip(origin, orders, strict=True)))
            if (df := self.df(shape)) is None or sum(orders) > highest:
                return None
            if (difference := df - polynomial.at(shape)) or not any(orders):
                if any(order > degree for order, degree in zip(orders, degrees, strict=True)):
                    return None
                live.add(orders)
                polynomial += Polynomial.binomials(origin, orders).times(difference)
                above = (shifted(orders, axis, 1) for axis in range(len(orders)))
                pending += [up for up in above if all(shifted(up, k, -1) in live for k, n in enumerate(up) if n)]
        return polynomial

    def confirms(self, polynomial: Polynomial, origin: Shape) -> bool:
        checks = enumerate((origin, *self._further(polynomial, origin)))
        return all(self.df(shape, irregular=number % 2 == 0) == polynomial.at(shape) for number, shape in checks)

    def _further(self, polynomial: Polynomial, origin: Shape) -> Iterator[Shape]:
        """Yields shapes to check a guess on: the next in all sizes, uneven ones, each size far out, and all far out."""
        sizes, axes, rng = self._sizes, range(len(origin)), random.Random(0)
        beyond = [origin[axis] + polynomial.degree(axis) + 1 for axis in axes]
        interpolated = sizes.cells(tuple(size - 1 for size in beyond))
        limit = max(_CHECKED_CELLS_ITERATED if self._iterates else _CHECKED_CELLS, 2 * interpolated)
        drawn = {tuple(rng.randint(origin[axis], beyond[axis] + 1) for axis in axes) for _ in range(200)}
        fresh = [shape for shape in sorted(drawn) if (shape, False) not in self._found and sizes.cells(shape) <= limit]
        yield from sorted(rng.sample(fresh, min(len(fresh), 4)), key=sizes.cells)
        for moved in dict.fromkeys([*((axis,) for axis in axes), tuple(axes)]):
            shapes = [
                tuple(beyond[k] + extra + k % 2 if k in moved else origin[k] + (len(origin) < 4) for k in axes)
                for extra in range(sizes.saturated_levels + 2, 0, -1)
            ]
            affordable = [shape for shape in shapes if sizes.cells(shape) <= limit]
            yield from affordable[:1] or (shapes[-1:] if len(moved) == 1 else [])

    def extended(self, polynomial: Polynomial, origin: Shape) -> Formula:
        """Follows a confirmed polynomial back to the smallest tables on which it holds."""
        least, exceptions = list(origin), dict[Shape, int]()
        with suppress(TooLarge):
            for axis, levels in enumerate(self._sizes.free):
                while least[axis] > levels.least:
                    ranges = [range(low, origin[k] + polynomial.degree(k) + 2) for k, low in enumerate(least)]
                    ranges[axis] = range(least[axis] - 1, least[axis])
                    wrong = next((shape for shape in product(*ranges) if self.df(shape) != polynomial.at(shape)), None)
                    if wrong:
                        exceptions |= {} if (df := self.df(wrong)) is None else {wrong: df}
                        break
                    least[axis] -= 1
        return Formula(self._sizes.symbols, polynomial, tuple(least), exceptions)
