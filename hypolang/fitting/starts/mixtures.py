"""Starts from EM for a listed table that is written as a sum of products, like `p_abc = sum_z(s_z * u_az * …)`.

The index that is summed over is taken as a latent response. Each conditional table that EM fits then becomes one of the
factors of the product.
"""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.hidden_lowering import as_latent_product
from hypolang.compiler.hidden.pattern_sample import patterns_of
from hypolang.compiler.hidden.product_cells import ProductLayout
from hypolang.compiler.hidden.product_terms import Multiplicand, ProductForm, product_form
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.fitting.starts.latent_classes import cell_sums, em_maxima
from hypolang.records import record
from hypolang.sampling.observation.cell_sums import ConditionalTable


@record
class KnownStarts:
    parameters: list[Floats]
    suffice: bool
    """Whether the model is just the one that EM fitted, with no negative factor possible and no further equation."""


def mixture_starts(model: Model, sample: Sample) -> KnownStarts | None:
    equations = [equation for each in model.hypothesis.lineage for equation in each.equations]
    forms = (product_form(equation, model.layout.frame) for equation in equations)
    form = next((each for each in forms if each and each.summed and each.is_free), None)
    if form is None or (layout := as_latent_product(model.layout, form)) is None:
        return None
    maxima, system = em_maxima(layout, cell_sums(layout, patterns_of(sample, layout))), model.simplest
    is_plain = len(system.blocks) == 1 and not form.may_be_negative
    return KnownStarts([_parameters(system, form, layout, theta) for theta in maxima.rivals()], is_plain)


def _parameters(system: System, form: ProductForm, layout: ProductLayout, theta: Floats) -> Floats:
    frame = layout.frame
    sizes = {variable.name: len(frame.levels[variable.domain]) for variable in frame.spec.variables}
    logs = {factor: np.zeros([sizes[name] for name in factor.variables]) for factor in form.factors}
    for table in layout.tables:
        names = [*(frame.factors[k].name for k in table.factors), *(frame.responses[k].name for k in table.responses)]
        holders = (factor for factor in form.factors if set(names) <= set(factor.variables))
        factor = min(holders, key=lambda each: len(each.variables))
        logs[factor] += _spread(np.log(_by_levels(layout, table, theta)), names, factor)
    b = np.zeros(sum(map(len, system.parameters.values())))
    for factor, values in logs.items():
        array = next(each for each in system.parameters if each.key == factor.key)
        own = factor.power * values.ravel()[system.parameters[array]]
        b[system.places[array]] = own if factor.is_logarithm or array.logged else np.exp(own)
    return system.scaling.working(b)


def _by_levels(layout: ProductLayout, table: ConditionalTable, theta: Floats) -> Floats:
    """The table with one axis for each of its factors in place of the contexts. An absent population has ones."""
    frame, values = layout.frame, theta[table.entries]
    if not table.factors:
        return np.asarray(values[0])
    whole = np.ones((*frame.shape(frame.factors[k] for k in table.factors), *values.shape[1:]))
    whole[tuple(layout.factor_codes[k] for k in table.factors)] = values[table.context]
    return whole


def _spread(values: Floats, names: list[str], factor: Multiplicand) -> Floats:
    """`values`, whose axes are `names`, made to broadcast over the factor's subscripts."""
    others = [name for name in factor.variables if name not in names]
    order = [*names, *others]
    return values.reshape(*values.shape, *[1] * len(others)).transpose([order.index(n) for n in factor.variables])
