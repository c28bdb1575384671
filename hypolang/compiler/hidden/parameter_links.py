"""Small equations that tie a product's own parameters to its conditional tables, in place of one on every cell.

`log p_abz = s_z + u_az + v_bz` holds exactly when, for some g,

    log P(a, z) = s_z + u_az + g_z    and    log P(b | z) = v_bz - g_z.

There is one such equation for each generator, and one array g for each separator of their junction tree.
"""

from hypolang.compiler.hidden.product_terms import Multiplicand, Names, ProductForm, junction_order
from hypolang.compiler.layout import Frame
from hypolang.diagnostics import Span
from hypolang.semantics.checked import Call, Clause, Equation, Expression, Level, Parameter, Probability, Product, Sum


def link_equations(form: ProductForm, frame: Frame, span: Span) -> list[Equation]:
    order = junction_order(form.generators, frozenset(factor.name for factor in frame.factors), frozenset())
    assert order is not None

    def levels(names: Names) -> dict[str, Level]:
        return {name: Level(span, index.domain, index) for index, name in form.variable_of.items() if name in names}

    def clauses(names: Names) -> tuple[Clause, ...]:
        return tuple(Clause(span, (name,), None, "=", level) for name, level in levels(names).items())

    def first_holding(names: Names) -> int:
        return next(number for number, (generator, _) in enumerate(order) if names <= generator)

    parts: list[list[Multiplicand]] = [[] for _ in order]
    for factor in form.factors:
        parts[first_holding(frozenset(factor.variables))].append(factor)
    for number, (_, given) in list(enumerate(order))[1:]:
        subscripts = tuple(levels(given).values())
        shift = Parameter(span, f"γ{number}@{span.start}", (False,) * len(subscripts), subscripts, implicit=True)
        parts[first_holding(given)].append(Multiplicand(shift, tuple(given), 1, True))
        parts[number].append(Multiplicand(shift, tuple(given), -1, True))
    tables = (Probability(span, clauses(generator - given), clauses(given)) for generator, given in order)
    return [_equation(table, factors, span) for table, factors in zip(tables, parts, strict=True)]


def _equation(table: Probability, factors: list[Multiplicand], span: Span) -> Equation:
    terms = tuple((factor.power, factor.expression) for factor in factors if factor.is_logarithm)
    multiplied: list[tuple[int, Expression]] = [(f.power, f.expression) for f in factors if not f.is_logarithm]
    if not multiplied:
        return Equation(span, Call(span, "log", (table,)), Sum(span, terms))
    multiplied += [(1, Call(span, "exp", (Sum(span, terms),)))] if terms else []
    return Equation(span, table, Product(span, tuple(multiplied)))
