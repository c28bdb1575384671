"""Chooses how to hold a table with missing or latent responses, and compiles a hypothesis on it.

Equations that only say that the table is a product become its layout, and are never lowered. The others are lowered as
usual, and then read their margins from that product. With no such equation the table is listed, cell by cell.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.parameter_links import link_equations
from hypolang.compiler.hidden.product_cells import PROBABILITIES, ProductLayout, check_size
from hypolang.compiler.hidden.product_terms import (
    Names,
    ProductForm,
    common_generators,
    conditional_steps,
    junction_order,
    product_form,
)
from hypolang.compiler.layout import Frame, Layout
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error
from hypolang.records import record
from hypolang.semantics.checked import (
    Clause,
    Constant,
    Equation,
    Estimand,
    Hypothesis,
    Index,
    Node,
    Parameter,
    Variable,
    walk,
)

_LARGEST_LISTED_MIXTURE = 2**17
"""The cells past which a sum over an index of products is fitted as a latent class model, on the observed profiles."""

Lower: TypeAlias = Callable[[Layout, Hypothesis, Model | None], Model]
"""Compiles a hypothesis as if every response were observed."""


@record
class _Product:
    variables: Names
    generators: list[Names]
    forms: dict[Equation, ProductForm]


def is_hidden(layout: Layout, hypothesis: Hypothesis, parent: Model | None) -> bool:
    if layout.sampling.observation.hides_cells or (parent and parent.hides_cells):
        return True
    if parent or layout.size <= _LARGEST_LISTED_MIXTURE or layout.frame.spec.sampling is not None:
        return False
    named = _named(hypothesis)
    margin = layout.summed_over(tuple(k for k, v in enumerate(layout.frame.responses) if v.name not in named))
    forms = _forms(margin, [hypothesis], is_listable=False).values() if margin.size > _LARGEST_LISTED_MIXTURE else ()
    return any(form.summed and as_latent_product(margin, form) for form in forms)


def lower_hidden(layout: Layout, hypothesis: Hypothesis, parent: Model | None, lower: Lower) -> HiddenModel:
    assert parent is None or isinstance(parent, HiddenModel)
    in_force = (*parent.in_force, hypothesis) if parent and not _replaces(layout, hypothesis, parent) else (hypothesis,)
    base, product = _plan(layout, in_force)
    if product is None and parent and parent.listed and len(in_force) > 1 and parent.layout.summed == base.summed:
        complete = lower(parent.layout, replace(hypothesis, given=parent.hypothesis), parent)
    else:
        if product is None:
            check_size(base.frame, base.size, hypothesis.name_span)
        complete = lower_lineage(base, in_force, _stand_ins(base.frame, in_force, product) if product else {}, lower)
    written, simplest = complete.written, complete.simplest
    if product:
        base = ProductLayout.of(base, _steps(base, product, _named(*in_force, *_dependants(base.frame, in_force))))
        written = System(base, written.blocks, written.arrays)
        simplest = written if simplest is complete.written else System(base, simplest.blocks, simplest.arrays)
    parts = hypothesis, parent, written, simplest, complete.parameters, complete.pooled
    return HiddenModel(*parts, in_force=in_force, forms=tuple(product.forms.values()) if product else ())


def lower_lineage(
    layout: Layout, lineage: Sequence[Hypothesis], stand_ins: Mapping[Equation, list[Equation]], lower: Lower
) -> Model:
    """Replaces each equation in `stand_ins` by `0 = 0`, and puts its stand-ins before all other equations."""
    model: Model | None = None
    for each in lineage:
        further = [link for equation in each.equations for link in stand_ins.get(equation, [])]
        equations = (*further, *(_nothing(own) if own in stand_ins else own for own in each.equations))
        model = lower(layout, replace(each, given=model.hypothesis if model else None, equations=equations), model)
    assert model
    return model


def _stand_ins(frame: Frame, lineage: Sequence[Hypothesis], product: _Product) -> dict[Equation, list[Equation]]:
    """A product has no parameters but its conditional tables, so the user's own are kept only if they are needed."""
    found: dict[Equation, list[Equation]] = {}
    for hypothesis in lineage:
        for equation in filter(product.forms.__contains__, hypothesis.equations):
            form = product.forms[equation]
            own = [each for each in hypothesis.equations if each is equation or form.only_scales(each)]
            if form.is_implicit or (form.is_free and not _is_spoken_of(form, own, lineage, frame)):
                found |= {each: [] for each in own}
            else:
                found[equation] = link_equations(form, frame, equation.span)
    return found


def _nothing(equation: Equation) -> Equation:
    zero = Constant(equation.span, 0.0)
    return Equation(equation.span, zero, zero)


def _plan(layout: Layout, lineage: Sequence[Hypothesis]) -> tuple[Layout, _Product | None]:
    """The layout summed over the responses that play no part, and the product that the table is, if it is one."""
    responses, named = layout.frame.responses, _named(*lineage, *_dependants(layout.frame, lineage))
    if layout.excluded is not None:
        sizes = layout.excluded.shape[len(layout.factor_codes) :]
        named |= {variable.name for variable, size in zip(responses, sizes, strict=True) if size > 1}
    unused = [k for k, variable in enumerate(responses) if variable.name not in named]
    base = layout.summed_over(tuple(k for k in unused if responses[k].is_latent))
    has_latent = any(responses[k].is_latent for k in base.kept)
    if not has_latent and base.size <= PROBABILITIES.most:
        return base, None
    # Other responses tell of the missing ones. If none is missing, the likelihood has a factor for them alone.
    missing = layout.sampling.observation.missing
    if missing <= set(unused) and any(not responses[k].is_latent for k in base.kept if k not in unused):
        base = layout.summed_over(tuple(unused))
    forms = _forms(base, lineage, is_listable=base.size <= PROBABILITIES.most)
    product = _product_of(forms, base.frame) if has_latent or base.size > PROBABILITIES.most else None
    if product is None:
        return base, None
    summed = dict.fromkeys(index for form in product.forms.values() for index in form.summed)
    return _with_latent(base, summed), product


def _with_latent(layout: Layout, indices: Iterable[Index]) -> Layout:
    """Adds the indices that an equation sums over to the layout, as latent responses."""
    spec = layout.frame.spec
    further = (Variable(index.name, index.name, index.domain, False, is_latent=True) for index in indices)
    frame = replace(layout.frame, spec=replace(spec, variables=(*spec.variables, *further)))
    return replace(layout, frame=frame, _margins={})


def as_latent_product(layout: Layout, form: ProductForm) -> ProductLayout | None:
    """The latent class model that a sum of products stands for, if it speaks of the whole table."""
    frame, wider = layout.frame, _with_latent(layout, form.summed)
    names = {variable.name for variable in (*frame.factors, *(wider.frame.responses[k] for k in wider.kept))}
    factors, latent = frozenset(v.name for v in frame.factors), frozenset(index.name for index in form.summed)
    steps = conditional_steps(form.generators, factors, latent)
    if steps is None or names != form.variables or layout.excluded is not None or frame.spec.sampling is not None:
        return None
    try:
        return ProductLayout.of(wider, steps)
    except HypolangError:
        return None


def _named(*nodes: Node) -> set[str]:
    return {name for node in walk(*nodes) if isinstance(node, Clause) for name in node.variables}


def _statement(analysis: Hypothesis | Estimand) -> str:
    """A member of a family has its family's name."""
    return analysis.name.partition("[")[0]


def _dependants(frame: Frame, lineage: Sequence[Hypothesis]) -> list[Hypothesis | Estimand]:
    """The estimates and `show` statements that are evaluated at the fit of the last of `lineage`."""
    name = _statement(lineage[-1])
    return [
        each
        for each in frame.spec.analyses
        if (isinstance(each, Estimand) or each.is_show) and name in (each.name, each.given and each.given.name)
    ]


def _forms(layout: Layout, lineage: Sequence[Hypothesis], is_listable: bool) -> dict[Equation, ProductForm]:
    """Finds the equations that need no grid. One with the user's parameters keeps its grid if the table is listable."""
    equations = (equation for each in lineage for equation in each.equations if layout.excluded is None)
    forms = {equation: product_form(equation, layout.frame) for equation in equations}
    return {equation: form for equation, form in forms.items() if form and (form.is_implicit or not is_listable)}


def _is_spoken_of(form: ProductForm, own: list[Equation], lineage: Sequence[Hypothesis], frame: Frame) -> bool:
    """Whether another equation in force, an estimate or `terms` has one of the form's parameters."""
    name, keys = _statement(lineage[-1]), {factor.key for factor in form.factors}
    equations = (equation for each in lineage for equation in each.equations if equation not in own)
    others = walk(*equations, *_dependants(frame, lineage))
    has_terms = name in (each.name for each in frame.spec.terms)
    return has_terms or any(isinstance(node, Parameter) and node.key in keys for node in others)


def _product_of(forms: dict[Equation, ProductForm], frame: Frame) -> _Product | None:
    """Combines the forms that have the most variables, as many as leave the product decomposable."""
    factors, product = frozenset(factor.name for factor in frame.factors), None
    for equation, form in sorted(forms.items(), key=lambda pair: -len(pair[1].variables)):
        if product and form.variables != product.variables:
            continue
        generators = common_generators(product.generators if product else [form.variables], form.generators)
        if all(junction_order(each, factors, frozenset()) for each in (generators, form.generators)):
            product = _Product(form.variables, generators, {**(product.forms if product else {}), equation: form})
    return product


def _steps(layout: Layout, product: _Product, named: set[str]) -> list[tuple[Names, Names]]:
    """Responses that the product does not speak of are free, given all that it does.

    How they depend on the classes cannot be observed. If nothing asks, they are given only the observed responses.
    """
    frame = layout.frame
    factors, kept = frozenset(factor.name for factor in frame.factors), [frame.responses[k] for k in layout.kept]
    latent = frozenset(variable.name for variable in kept if variable.is_latent)
    steps = conditional_steps(product.generators, factors, latent)
    assert steps is not None
    rest = frozenset(variable.name for variable in kept) - product.variables
    given = product.variables | (rest & latent) if rest & named else product.variables - latent
    further = [(rest & latent, product.variables), (rest - latent, given)]
    return steps + [step for step in further if step[0]]


def _replaces(layout: Layout, hypothesis: Hypothesis, parent: HiddenModel) -> bool:
    """Whether the hypothesis is a separate latent class model, nested in the parent by having fewer classes."""
    if not parent.latent or parent.listed or _named(hypothesis) & set(parent.latent):
        return False
    (wide, wider), (narrow, own) = _plan(layout, parent.in_force), _plan(layout, [hypothesis])
    own = own or _product_of(_forms(narrow, [hypothesis], is_listable=False), narrow.frame)
    if not (wider and own and all(form.is_free for form in wider.forms.values())):
        return False
    equations = (equation for each in parent.in_force for equation in each.equations if equation not in wider.forms)
    if not all(any(form.only_scales(equation) for form in wider.forms.values()) for equation in equations):
        return False
    outer, inner = (frozenset(v.name for v in each.frame.responses if v.is_latent) for each in (wide, narrow))
    outer, inner = outer & wider.variables, inner & own.variables
    is_within = all(any(each - inner <= other for other in wider.generators) for each in own.generators)
    is_mixture = all(outer <= generator for generator in wider.generators)
    if not (is_within and is_mixture and wider.variables - outer == own.variables - inner):
        return False
    if _classes(narrow, inner) > _classes(wide, outer):
        message = f"`{hypothesis.name}` has more classes than `{parent.hypothesis.name}`, which it is given"
        raise error("not-nested", message, hypothesis.name_span, "swap the two")
    return True


def _classes(layout: Layout, latent: Iterable[str]) -> int:
    return math.prod(layout.frame.shape(v for v in layout.frame.responses if v.name in latent))
