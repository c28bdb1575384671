"""The contrasts of a model's parameters whose exponentials are its odds, risk or rate ratios.

Whatever the spec's coding and side conditions, each effect is set against a reference level. In
`logit(p[yes, j, k]) = a_j + b_k` the parameters are first recoded so that b is zero at the first level of k. That
leaves the constant in a, so a at the first level of j is then taken from each a. The result is a matrix C, and C β is
estimated like any other expression of the parameters.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints, Sparse
from hypolang.compiler.lowering.blocks import Block, listed_block
from hypolang.compiler.lowering.graph import Affine, Margin, Node, Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.diagnostics import HypolangError, error, listing
from hypolang.levels import Levels
from hypolang.numerics.operations import selection, to_sparse, without_row_noise
from hypolang.numerics.tolerances import CHAIN_NOISE
from hypolang.records import record
from hypolang.semantics.checked import Hypothesis, Indicator, ParameterKey, Probability, walk
from hypolang.semantics.linear_terms import LinearTerm, covariates_of, linear_terms, variables_of


@record
class Contrasts:
    names: list[str]
    is_reference: Bools
    is_estimable: Bools
    """Marks the contrasts to be estimated: those that the model identifies, other than the reference levels."""
    system: System
    """The estimable contrasts, as functions of the model's parameters."""
    notes: list[str]


def ratio_contrasts(model: Model) -> Contrasts:
    whole, hypothesis = model.written, model.hypothesis
    system = _equations_on_probabilities(model)
    count = len(whole.parameter_names)
    limits.PARAMETERS.check(count)
    rule = "last" if whole.layout.frame.spec.coding == "last" else "first"
    recoding, kinds, terms = _recoding(whole, system, rule), _kinds_of_function(system), linear_terms(hypothesis)
    rows, places, shown, holders = [np.zeros((0, count))], list[int](), list[LinearTerm](), set[ParameterKey]()
    for array, elements in whole.parameters.items():
        own = [term for term in terms if term.parameter.key == array.key]
        of_response = _response_subscripts(array, own)
        groups = _groups(whole.layout.frame.subscripts(array, elements), of_response, len(elements))
        design = system.root.terms.get(array, sparse.csr_array((system.root.size, array.size)))[:, elements]
        # The mean of a normal array is in no term as written, so only its column tells whether it is the constant.
        may_hold = not any(term.multipliers for term in own) or (array.domains and of_response.all())
        if may_hold and design.nnz and _is_constant(design @ selection(groups, groups.max() + 1), kinds):
            holders.add(array.key)
        is_constant = (array.key in holders and of_response.all()) or (
            not own and _restates(array, holders, hypothesis)
        )
        if is_constant or not model.has_term(array):
            continue
        contrasts, place = recoding[whole.places[array]], np.arange(count)[whole.places[array]]
        if array.key in holders:
            contrasts = contrasts - contrasts[_references(groups, rule)]
        contrasts = without_row_noise(contrasts, CHAIN_NOISE)
        # An interaction is zero all along two of its edges, which its main effects already show as the references.
        kept = contrasts.any(1) | ((~of_response).sum() < 2)
        rows, places, shown = [*rows, contrasts[kept]], [*places, *place[kept].tolist()], [*shown, *own]
    matrix, names = np.concatenate(rows), [whole.parameter_names[place] for place in places]
    is_reference = np.asarray(~matrix.any(1))
    is_estimable = ~is_reference & _is_estimable(matrix, whole)
    if not is_estimable.any():
        message = f"`{hypothesis.name}` identifies no parameter but its constant and its arrays over responses alone"
        raise error("no-ratios", message, hint="`estimate` gives `exp(…)` of any parameter, with `using log`")
    estimated = Levels(tuple(name for name, is_kept in zip(names, is_estimable, strict=True) if is_kept))
    block = _block(model, matrix[is_estimable], estimated)
    notes = list(dict.fromkeys([*_interaction_notes(shown, terms, whole, rule), *_curve_notes(shown)]))
    notes += _order_notes(whole, [place for place, is_one in zip(places, is_reference, strict=True) if is_one], rule)
    return Contrasts(names, is_reference, is_estimable, System(whole.layout, (block,), ()), notes)


def _equations_on_probabilities(model: Model) -> System:
    """Returns the equations that set a function of the table equal to the user's parameters, if they have ratios."""
    whole, name = model.written, model.hypothesis.name

    def links(block: Block) -> bool:
        nodes = block.affine.terms
        return any(node.has_p for node in nodes) and any(isinstance(n, Unknowns) and not n.implicit for n in nodes)

    blocks = tuple(filter(links, whole.blocks))
    system = whole if blocks == whole.blocks else System(whole.layout, blocks, whole.arrays)
    if whole.form == "parametric" or any(array.prefix for array in whole.arrays if not array.implicit):
        raise _no_ratios(f"`{name}` is not linear in its parameters")
    if not blocks or system.form != "loglinear":
        raise _no_ratios(f"the functions of `{name}` are not logarithms or logits")
    return system


def _no_ratios(reason: str) -> HypolangError:
    hint = "ratios come from a model such as `logit(…) = a + b * x`; `estimate` gives any function of the parameters"
    return error("no-ratios", f"{reason}, so it has no ratios", hint=hint)


def _recoding(whole: System, system: System, rule: str) -> Floats:
    """Returns the matrix that takes the parameters to the coding `rule`, disregarding any side conditions."""
    positions = [
        whole.places[array].start + np.searchsorted(whole.parameters[array], elements)
        for array, elements in system.parameters.items()
    ]
    own, recoding = np.concatenate(positions), np.eye(len(whole.parameter_names))
    coding = system.coding_along(system.design.null, system.design.scale, rule)
    directions, conditions = coding.directions[:, : coding.conventional], coding.conditions[: coding.conventional]
    moved = np.eye(len(own)) - directions @ conditions
    moved[np.abs(moved) < CHAIN_NOISE * (np.abs(directions) @ np.abs(conditions))] = 0
    # A condition that holds one element at zero makes that element a reference, whatever the rounding.
    moved[np.abs(conditions[np.count_nonzero(conditions, axis=1) == 1]).argmax(1)] = 0
    recoding[np.ix_(own, own)] = moved
    return recoding


def _kinds_of_function(system: System) -> Ints:
    """Numbers the equations so that those which take the same function of different populations have one number."""
    rng, populations = np.random.default_rng(0), len(system.layout.populations)
    values: dict[Node, Floats] = {}

    def value(node: Node) -> Floats:
        """Evaluates the node where every population has the same distribution."""
        if node not in values:
            if isinstance(node, Margin):
                values[node] = np.tile(rng.uniform(1, 2, node.size // populations), populations)
            elif isinstance(node, Affine):
                parts = (matrix @ value(inner) for inner, matrix in node.terms.items() if inner.has_p)
                values[node] = sum(parts, np.zeros(node.size))
            else:
                values[node] = np.log(value(node.inputs[0]))
        return values[node]

    with np.errstate(all="ignore"):
        functions = value(system.root)
    order = np.argsort(functions)
    kinds = np.empty(len(order), int)
    kinds[order] = np.cumsum(np.diff(functions[order], prepend=functions[order[0]]) > CHAIN_NOISE)
    return kinds


def _is_constant(columns: Sparse, kinds: Ints) -> bool:
    """Whether each column is the same in all the equations of one kind."""
    example = np.zeros(kinds.max() + 1, int)
    example[kinds] = np.arange(len(kinds))
    columns = to_sparse(columns)
    spread = np.abs((columns - columns[example[kinds]]).data).max(initial=0)
    return bool(spread <= CHAIN_NOISE * np.abs(columns.data).max(initial=0))


def _restates(array: Unknowns, holders: set[ParameterKey], model: Hypothesis) -> bool:
    """Whether a side condition hands the constant on to this array, as `a_j = m + b * x_j` does to m."""
    terms = linear_terms(model, on_probabilities=False)
    # Beside two such terms, as in `a[new] - a[old] = d`, the constant has cancelled.
    counts = Counter(term.equation for term in terms if term.parameter.key in holders)
    return any(
        term.parameter.key == array.key and not term.multipliers and counts[term.equation] == 1 for term in terms
    )


def _response_subscripts(array: Unknowns, terms: list[LinearTerm]) -> Bools:
    """Marks the subscripts that run over what is modelled. A response after the bar of `P` is a predictor."""
    probabilities = [node for node in walk(*(term.equation for term in terms)) if isinstance(node, Probability)]
    events = [clause.level for node in probabilities for clause in node.event]
    conditions = {clause.level.domain for node in probabilities for clause in node.condition}
    domains, indices = {level.domain for level in events} - conditions, set[str]().union(*map(variables_of, events))
    return np.array(
        [
            domain in domains or any(variables_of(term.parameter.subscripts[k]) & indices for term in terms)
            for k, domain in enumerate(array.domains)
        ],
        bool,
    )


def _groups(subscripts: tuple[Ints, ...], of_response: Bools, count: int) -> Ints:
    """Numbers an array's elements by their levels of the responses."""
    codes = [np.zeros(count, int), *(code for code, is_kept in zip(subscripts, of_response, strict=True) if is_kept)]
    return np.asarray(np.unique(codes, axis=1, return_inverse=True)[1].ravel())


def _references(groups: Ints, rule: str) -> Ints:
    """Returns, for each element, the first or the last element of its group."""
    order = np.arange(len(groups))[:: 1 if rule == "first" else -1]
    return np.asarray(order[np.unique(groups[order], return_index=True)[1]][groups])


def _is_estimable(contrasts: Floats, system: System) -> Bools:
    """Marks the contrasts that stay still along every move of the parameters that changes nothing."""
    directions = system.written_coding.directions
    sizes = system.scaling.reported_sizes(system.design.scale)
    noise = np.outer(np.abs(contrasts) @ sizes, np.abs(directions / sizes[:, None]).max(0, initial=0))
    return np.asarray((np.abs(contrasts @ directions) <= CHAIN_NOISE * noise).all(1))


def _block(model: Model, contrasts: Floats, names: Levels) -> Block:
    system = model.written
    terms: dict[Node, Sparse] = {
        array: to_sparse(own) @ selection(elements, array.size)
        for array, elements in system.parameters.items()
        if (own := contrasts[:, system.places[array]]).any()
    }
    return listed_block(
        model.layout.frame, model.hypothesis.span, Affine(len(names), terms, np.zeros(len(names))), names
    )


def _order_notes(system: System, references: list[int], rule: str) -> list[str]:
    """Notes the reference levels that would change if the rows of the data were sorted."""
    levels = system.layout.frame.levels
    arrays = (array for array, own in system.places.items() if any(own.start <= k < own.stop for k in references))
    loose = dict.fromkeys(f"`{domain}`" for array in arrays for domain in array.domains if not levels[domain].ordered)
    if not loose:
        return []
    return [
        f"The reference of {listing(list(loose))} is the level that the data list {rule}; declare the levels to set it."
    ]


def _interaction_notes(shown: list[LinearTerm], terms: list[LinearTerm], system: System, rule: str) -> Iterator[str]:
    """Says where the ratios of each term hold, if other terms have its variables and more."""
    for term in shown:
        own = term.variables
        higher = [other for other in terms if other.equation is term.equation and own and own < other.variables]
        if higher:
            names = listing(list(dict.fromkeys(f"`{other.parameter.name}`" for other in higher)))
            places = dict.fromkeys(place for other in higher for place in _where_zero(other, own, system, rule))
            yield f"Beside {names}, a ratio of `{term.parameter.name}` holds where {' and '.join(places)}."


def _where_zero(term: LinearTerm, apart_from: set[str], system: System, rule: str) -> Iterator[str]:
    """Yields the values of the term's other variables at which it adds nothing."""
    frame = system.layout.frame
    for array, elements in system.parameters.items():
        if array.key == term.parameter.key:
            codes = frame.subscripts(array, elements)
            for level, domain, code in zip(term.parameter.subscripts, array.domains, codes, strict=True):
                if level.index and level.index.base in term.subscripts - apart_from:
                    label = frame.levels[domain].labels[code.min() if rule == "first" else code.max()]
                    yield f"{level.index.base} is {label}"
    for multiplier in term.multipliers:
        if variables_of(multiplier) - apart_from - term.subscripts - term.summed:
            yield f"`{multiplier.span.text}` is 0"


def _curve_notes(terms: list[LinearTerm]) -> Iterator[str]:
    """Warns against reading one term of a polynomial or a spline, which cannot change while the others stay still."""
    curves: dict[tuple[object, ...], list[LinearTerm]] = {}
    for term in terms:
        curves.setdefault((term.equation, *sorted(term.variables)), []).append(term)
    for parts in curves.values():
        multipliers = [each for term in parts for each in term.multipliers if not isinstance(each, Indicator)]
        names = list(dict.fromkeys(f"`{term.parameter.name}`" for term in parts))
        is_several = len(names) > 1 or any(term.summed for term in parts)
        if is_several and (covariates := sorted(set[str]().union(*map(covariates_of, multipliers)))):
            yield (
                f"The terms of {listing(names)} change together with {listing(covariates)}, so no one of their ratios "
                "can be quoted alone; an estimate with `at` compares two values."
            )
