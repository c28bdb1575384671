"""Reads a product structure off the terms of a checked equation, before any grid is built.

`independent(a, b, c | z)` stands for `log p = λ(a,z) + λ(b,z) + λ(c,z)`. That, `p = u_az * v_bz * w_cz` and
`p_abc = sum_z(u_az * v_bz * w_cz)` all say that the table is one free factor for each of the generators {a,z}, {b,z}
and {c,z}. If the generators are decomposable, the table is a product of conditional distributions (Lauritzen, 1996).
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from hypolang.compiler.layout import Frame
from hypolang.records import record
from hypolang.semantics.checked import (
    Call,
    Constant,
    Equation,
    Expression,
    Index,
    Level,
    Parameter,
    ParameterKey,
    Probability,
    Product,
    Reduction,
    Sum,
    contains,
    free_indices,
)

Names: TypeAlias = frozenset[str]
Part: TypeAlias = tuple[Expression, int, bool]
"""A factor of the table, its power, and whether the factor is its exponential."""


@record
class Multiplicand:
    expression: Expression
    variables: tuple[str, ...]
    """The variables of the expression; for an array of parameters, in the order of its subscripts."""
    power: int
    is_logarithm: bool
    """Whether the table is multiplied by the exponential of the expression."""

    @property
    def key(self) -> ParameterKey | None:
        """The key of the expression, if it is a whole array of parameters."""
        own = self.expression
        return own.key if isinstance(own, Parameter) and _plain_indices(own.subscripts) is not None else None


@record
class ProductForm:
    factors: tuple[Multiplicand, ...]
    variable_of: dict[Index, str]
    summed: tuple[Index, ...]
    """The indices that the equation adds over. They are among `variables`, as latent ones."""

    @property
    def variables(self) -> Names:
        return frozenset(self.variable_of.values())

    @property
    def generators(self) -> list[Names]:
        return _maximal(frozenset(factor.variables) for factor in self.factors)

    @property
    def is_implicit(self) -> bool:
        return all(isinstance(each.expression, Parameter) and each.expression.implicit for each in self.factors)

    @property
    def is_free(self) -> bool:
        """Whether each factor is an array of its own, so that the equation says no more than the generators do."""
        return len({factor.key for factor in self.factors} - {None}) == len(self.factors)

    @property
    def may_be_negative(self) -> bool:
        """Only the sum of the products has to be a probability."""
        return bool(self.summed) and not all(factor.is_logarithm for factor in self.factors)

    def only_scales(self, equation: Equation) -> bool:
        """Whether the equation is `sum_a(u_az) = 1` or a link of such a chain, which moves no table."""
        return equation.where is None and all(map(self._is_total, (equation.left, equation.right)))

    def _is_total(self, side: Expression) -> bool:
        if isinstance(side, Constant):
            return side.value == 1
        if not (isinstance(side, Reduction) and side.operator == "sum" and isinstance(side.body, Parameter)):
            return False
        own = next((each for each in self.factors if each.key == side.body.key), None)
        indices, hidden = _plain_indices(side.body.subscripts), {index.name for index in self.summed}
        shares = [each for each in self.factors if set(each.variables) == hidden]
        if own is None or indices is None or own.is_logarithm or own.power != 1 or not shares:
            return False
        added = {name for name, index in zip(own.variables, indices, strict=True) if index in side.indices}
        others = {name for each in self.factors if each is not own for name in each.variables}
        is_conditional = added == set(own.variables) - hidden and not added & others
        return len(added) == len(side.indices) and (is_conditional or (added == hidden and own in shares))


def product_form(equation: Equation, frame: Frame) -> ProductForm | None:
    if equation.where is not None or equation.relation != "=":
        return None
    return _form(equation.left, equation.right, frame) or _form(equation.right, equation.left, frame)


def _form(table: Expression, terms: Expression, frame: Frame) -> ProductForm | None:
    summed: tuple[Index, ...] = ()
    if isinstance(table, Call) and table.function == "log":
        table, parts = table.arguments[0], _added(terms)
    else:
        while isinstance(terms, Reduction) and terms.operator == "sum":
            summed, terms = (*summed, *terms.indices), terms.body
        parts = _multiplied(terms)
    if not isinstance(table, Probability) or not parts or (variable_of := _slots(table, frame)) is None:
        return None
    if any(index in variable_of or index.name in variable_of.values() for index in summed):
        return None
    variable_of |= {index: index.name for index in summed}
    if not summed and (terms_of_margins := _of_own_margins(parts, variable_of, frame)):
        parts = terms_of_margins
    factors = []
    for part, power, is_logarithm in parts:
        own = _plain_indices(part.subscripts) if isinstance(part, Parameter) else None
        indices = sorted(free_indices(part)) if own is None else own
        # Any other factor of a product might be zero or negative throughout.
        is_positive = is_logarithm or isinstance(part, Parameter)
        if not is_positive or contains(part, Probability) or not variable_of.keys() >= set(indices):
            return None
        factors.append(Multiplicand(part, tuple(variable_of[index] for index in indices), power, is_logarithm))
    form = ProductForm(tuple(factors), variable_of, summed)
    absorbs_totals = any(generator >= {factor.name for factor in frame.factors} for generator in form.generators)
    return form if absorbs_totals and frozenset().union(*form.generators) == form.variables else None


def _of_own_margins(parts: list[Part], variable_of: dict[Index, str], frame: Frame) -> list[Part] | None:
    """Returns a free term for each generator, if the parts are the margins that give a decomposable table.

    `P(z) * P(a | z) * P(b | z)` is the margins {a,z} and {b,z} over the margin {z} that they share.
    """
    factors, powers = frozenset(factor.name for factor in frame.factors), Counter[Names]()
    for part, power, is_logarithm in parts:
        own = _variables(part, frame) if isinstance(part, Probability) and not is_logarithm else None
        if own is None or not own[0].items() <= variable_of.items() or not factors <= own[1]:
            return None
        powers.update({frozenset(own[0].values()): power})
        powers.subtract({own[1]: power})
    generators = _maximal(names for names, power in powers.items() if power > 0)
    for generator, given in junction_order(generators, factors, frozenset()) or ():
        powers.subtract([generator])
        powers.update([given])
    if any(powers.values()):
        return None
    span, terms = parts[0][0].span, list[Part]()
    for names in generators:
        levels = tuple(Level(span, None, index) for index, name in variable_of.items() if name in names)
        name = f"λ({','.join(sorted(names))})@{span.start}"
        terms.append((Parameter(span, name, (False,) * len(levels), levels, implicit=True), 1, True))
    return terms


def _added(expression: Expression, sign: int = 1) -> list[Part]:
    if isinstance(expression, Sum):
        return [part for own, term in expression.terms for part in _added(term, sign * own)]
    return [(expression, sign, True)]


def _multiplied(expression: Expression, power: int = 1) -> list[Part]:
    if isinstance(expression, Product):
        return [part for own, factor in expression.factors for part in _multiplied(factor, power * own)]
    if isinstance(expression, Call) and expression.function == "exp":
        return _added(expression.arguments[0], power)
    return [(expression, power, False)]


def _plain_indices(levels: Sequence[Level]) -> list[Index] | None:
    indices = [level.index for level in levels if level.index and not level.offset]
    return indices if len(set(indices)) == len(levels) else None


def _slots(table: Probability, frame: Frame) -> dict[Index, str] | None:
    """The variable of each index, if `table` runs over a whole margin of every population."""
    found = _variables(table, frame)
    return found[0] if found and found[1] == {each.name for each in frame.factors} else None


def _variables(table: Probability, frame: Frame) -> tuple[dict[Index, str], Names] | None:
    """The variable of each index and the variables that are given, if each clause runs over all of its levels."""
    clauses = (*table.event, *table.condition)
    indices = _plain_indices([clause.level for clause in clauses])
    names = [clause.variables[0] for clause in clauses if clause.operator == "=" and clause.occasion is None]
    is_by_profile = all(frame.profiles.values.keys() <= set(each.covariates) for each in clauses if each.covariates)
    if indices is None or len(set(names)) < len(clauses) or not is_by_profile:
        return None
    return dict(zip(indices, names, strict=True)), frozenset(clause.variables[0] for clause in table.condition)


def common_generators(one: Iterable[Names], other: Sequence[Names]) -> list[Names]:
    """The generators of the tables that have both forms."""
    return _maximal(first & second for first in one for second in other)


def _maximal(sets: Iterable[Names]) -> list[Names]:
    distinct = list(dict.fromkeys(sets))
    return [each for each in distinct if not any(each < larger for larger in distinct)]


def junction_order(generators: Sequence[Names], factors: Names, latent: Names) -> list[tuple[Names, Names]] | None:
    """Each generator with what it shares with the factors and the earlier ones; None if they are not decomposable.

    This is the maximum cardinality search of Tarjan and Yannakakis (1984), with latent responses as early as can be.
    """
    left, covered, order = list(generators), factors, list[tuple[Names, Names]]()
    while left:
        generator = max(left, key=lambda each: (len(each & covered), len(each & latent)))
        left.remove(generator)
        if order and not any(generator & covered <= earlier for earlier, _ in order):
            return None
        order.append((generator, generator & covered))
        covered |= generator
    return order


def conditional_steps(generators: Sequence[Names], factors: Names, latent: Names) -> list[tuple[Names, Names]] | None:
    """(responses, what they are given) for each conditional table, or None if the generators are not decomposable."""
    if (order := junction_order(generators, factors, latent)) is None:
        return None
    steps = []
    for generator, given in order:
        new = generator - given
        steps += [(new & latent, given), (new - latent, given | (new & latent))]
    return [step for step in steps if step[0]]
