"""Says which variables a hierarchical log-linear model associates."""

from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Bools, Ints
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.review.design import is_poisson
from hypolang.review.phrases import joined
from hypolang.semantics.checked import Call, CheckedSpec, Equation, Parameter, Variable, walk

Term = frozenset[Variable]


def model_terms(model: Model) -> list[Term] | None:
    """The highest terms, if the whole model is hierarchical and each of its variables is in one."""
    found, layout = model.hierarchy, model.layout
    if not found or found.offset.any() or model.hypothesis.equations[0].where:
        return None
    if not (found.exists.all() or layout.excluded is not None) or model.simplest.blocks[0].unlisted:
        return None
    # An index need not stand in its own slot, so each axis is known by the variable that changes along it.
    exists = np.broadcast_to(found.exists, found.cells.shape)
    variables = [
        _changing(model, np.moveaxis(found.cells, k, 0), np.moveaxis(exists, k, 0)) for k in range(exists.ndim)
    ]
    if any(len(each) != 1 for each in variables):
        return None
    terms = [frozenset(variables[axis][0] for axis in axes) for axes in found.generators]
    return terms if frozenset().union(*terms) == set(layout.frame.spec.variables) else None


def _changing(model: Model, numbers: Ints, exists: Bools) -> list[Variable]:
    """The variables that change along the first axis, on the line through it that has most cells."""
    lengths = exists.sum(0)
    line = (slice(None), *np.unravel_index(lengths.argmax(), lengths.shape))
    layout, cells = model.layout, Cells(model.layout, numbers[line][exists[line]])
    codes = (*(code[cells.population] for code in layout.factor_codes), *cells.codes)
    variables = (*layout.frame.factors, *layout.frame.responses)
    return [variable for variable, code in zip(variables, codes, strict=True) if np.ptp(code)]


def shorthand_terms(equation: Equation, spec: CheckedSpec) -> list[Term] | None:
    """The highest terms of an equation that was written as `independent(…)`."""
    arrays = [node for node in walk(equation) if isinstance(node, Parameter)]
    if not (arrays and all(array.implicit for array in arrays) and isinstance(equation.left, Call)):
        return None
    names = [{level.index.name for level in array.subscripts if level.index} for array in arrays]
    terms = [frozenset(variable for variable in spec.variables if variable.name in own) for own in names]
    return [term for term in terms if not any(term < other for other in terms)]


def association_claim(terms: Sequence[Term], spec: CheckedSpec) -> str:
    def names(term: Term) -> list[str]:
        return [variable.column for variable in spec.variables if variable in term]

    shared = frozenset.intersection(*terms)
    groups = sorted((term - shared for term in terms), key=lambda term: min(map(spec.variables.index, term), default=0))
    cells = ", in the cells that are not excluded" * bool(spec.exclusions)
    if len(terms) == 1:
        return "any table is possible"
    if sum(map(len, groups)) == len(frozenset().union(*groups)) and not is_poisson(spec):
        sides = [joined(names(group)) if len(group) == 1 else f"({joined(names(group))})" for group in groups]
        given = f" given {joined(names(shared))}" if shared else ""
        return f"{joined(sides)} are {'mutually ' * (len(sides) > 2)}independent{given}{cells}"
    listed = joined(" × ".join(names(term)) for term in terms)
    logs = f"the log {'rates' if is_poisson(spec) else 'probabilities'}"
    if max(map(len, terms)) == 1:
        return f"{logs} are additive in {listed}{cells}"
    return f"{logs} have no interaction beyond {listed}{cells}"
