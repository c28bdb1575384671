"""Finds the exponentials of scores that are far from zero or in extreme units, and the substitutions that they need."""

from collections.abc import Iterator, Sequence

import numpy as np

from hypolang.compiler.layout import Frame
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.compiler.lowering.identities import RaisedTerm
from hypolang.compiler.lowering.reparameterisation.exponentials import ExponentTerm, exponent_terms, factors_in
from hypolang.compiler.lowering.reparameterisation.saturation_curves import respelt_curve
from hypolang.compiler.lowering.reparameterisation.substitutions import (
    Substitution,
    Substitutions,
    linear_parameters,
    parameter_terms,
)
from hypolang.diagnostics import Diagnostic, warning
from hypolang.numerics.programs.natural_units import HUGE_EXPONENT
from hypolang.semantics.checked import (
    Call,
    Constant,
    Equation,
    Expression,
    Node,
    Parameter,
    ParameterKey,
    Power,
    Probability,
    Product,
    contains,
    free_indices,
    is_known,
    walk,
)
from hypolang.semantics.substitution import same

_FAR = 5
"""Scores are far from zero when their middle is this many times their range. An exponential that changes a
hundredfold over them then has a multiplier of 1e-10 or less."""


class Centring:
    def __init__(self, frame: Frame, equations: Sequence[Equation]) -> None:
        self._lowering = Lowering(frame)
        self._on_table: list[Equation] = []
        self._side_conditions: list[Equation] = []
        for equation in equations:
            (self._on_table if contains(equation, Probability) else self._side_conditions).append(equation)
        self._nodes = self._as_lowered(Substitutions())
        has_exponential = any(
            isinstance(node, Power) or (isinstance(node, Call) and node.function == "exp") for node in self._nodes
        )
        self._products = [node for node in self._nodes if has_exponential and isinstance(node, Product)]

    def substitutions(self, found: Substitutions, taken: set[ParameterKey]) -> Substitutions:
        """Adds to `found` the substitutions that the equations need for parameters not `taken`."""
        for base in self._bases():
            if base.parameter.key not in {*taken, *found.by_key}:
                found = found.plus(base)
        for product in self._products:
            for together in self._multipliers(product, found):
                is_new = all(each.parameter.key not in {*taken, *found.by_key} for each in together)
                if is_new and self._serves_every_use(found, together):
                    found = found.plus(*together)
                    break
        found = self._without_partial(found, taken)
        for equation in self._side_conditions:
            found = _with_common_value(equation, found, taken)
        return found

    def warnings(self, found: Substitutions) -> list[Diagnostic]:
        """Warns of parameters left out of scale, where a search can stop short and a rank can be misjudged."""
        doubtful: list[Node] = [
            product
            for product in self._products
            if self._centres(found.centred(product)[0]) and _free_multipliers(found.factors(product))
        ]
        doubtful += [node for node in self._nodes if self._is_raised_to_far_exponential(node)]
        nodes = list(walk(*map(found.up_to_scale, self._side_conditions)))
        served = found.centred_uses(nodes)
        uses = (node for node in nodes if type(node) is Parameter and node.key in found.by_key and node not in served)
        doubtful += [use for use in uses if found.by_key[use.key].centres]
        message = "an exponential of scores far from zero puts a parameter here out of scale, so the fit may be wrong"
        hint = "centre the scores, as in `exp(g * (x_j - 2000))`"
        return [warning("unstable-rank", message, node.span, hint) for node in doubtful[:1]]

    def _is_raised_to_far_exponential(self, node: Node) -> bool:
        """Recognises Gompertz's `b^(g^x)`, where the multiplier of g^x is log b."""
        if not isinstance(node, Power) or is_known(node.base) or is_known(node.exponent):
            return False
        factors = list(factors_in(node.exponent))
        powers = (each for _, each in factors if isinstance(each, Power) and not is_known(each.base))
        return bool(self._centres(factors)) or any(is_known(e.exponent) and self._centre(e.exponent) for e in powers)

    def _as_lowered(self, found: Substitutions) -> list[Node]:
        """The nodes of the equations on the table, with products and powers as the lowering will spell them."""
        nodes: dict[Node, None] = {}
        pending: list[Node] = [*self._on_table[::-1]]
        while pending:
            node = pending.pop()
            respelt = respelt_curve(node, self._lowering.has_zero) if isinstance(node, Product) else None
            if rewritten := respelt or (found and isinstance(node, Product | Power) and found.rewritten(node)):
                pending.append(rewritten)
            elif node not in nodes:
                nodes[node] = None
                pending += node.children[::-1]
        return list(nodes)

    def _without_partial(self, found: Substitutions, taken: set[ParameterKey]) -> Substitutions:
        """A rate that is also in an exponential with no multiplier ties the model to its origin, and is left small."""
        if found.by_key.keys() <= taken:
            return found
        exponentials = (node for node in self._as_lowered(found) if isinstance(node, Call | Power))
        left = [rate for node in exponentials for _, rate in self._centres([(1, node)])]
        kept = {
            key: each
            for key, each in found.by_key.items()
            if key in taken or not any(same(term.rate, rate) for term in each.centres for rate in left)
        }
        return Substitutions(kept)

    def _centre(self, score: Expression, far: float = _FAR) -> float | None:
        values = self._lowering.numbers(score)
        if not (values.size and np.isfinite(values).all()):
            return None
        middle = float(values.max() + values.min()) / 2
        return middle if 0 < far * np.ptp(values) < abs(middle) else None

    def _bases(self) -> Iterator[Substitution]:
        for node in self._nodes:
            if not (isinstance(node, Power) and is_known(node.exponent)) or contains(node.base, Probability):
                continue
            terms = parameter_terms(node.base)
            if len(terms) != 1 or sum(isinstance(each, Parameter) for each in walk(node.base)) != 1:
                continue
            sizes = np.abs(self._lowering.numbers(node.exponent))
            if not (sizes := sizes[sizes > 0]).size:
                continue
            is_tiny = sizes.max() < 1 / HUGE_EXPONENT
            # Exponents that include 1 are counts, as in a geometric law, and `(1 - q)^x` has its units found later.
            is_huge = sizes.max() > HUGE_EXPONENT and sizes.min() > 1 and node.base is terms[0]
            is_far = self._centre(node.exponent) is not None and self._is_multiplied(node)
            if (is_tiny or is_huge or is_far) and _covers(terms[0], node.base):
                yield Substitution(terms[0], node.base)

    def _is_multiplied(self, power: Power) -> bool:
        for factors in map(list, map(factors_in, self._products)):
            others = [each for each in factors if each[1] is not power]
            if len(others) < len(factors) and _free_multipliers(others, power):
                return True
        return False

    def _centres(self, factors: list[RaisedTerm]) -> list[tuple[float, Expression]]:
        """Each far score's middle, with its rate. An exponent with a constant term of its own needs none."""
        terms = [term for exponent, factor in factors for term in exponent_terms(factor, exponent)]
        terms = [term for term in terms if not is_known(term.rate)]
        for term in terms:
            values, rate = self._lowering.numbers(term.score), [factor for _, factor in factors_in(term.rate)]
            if values.size and values.min() == values.max() and all(isinstance(each, Parameter) for each in rate):
                return []
        if all(self._centre(term.score) is None for term in terms):
            return []
        # The square of a far score is less far, and must be centred with it.
        return [(middle, term.rate) for term in terms if (middle := self._centre(term.score, far=1)) is not None]

    def _multipliers(self, product: Product, found: Substitutions) -> Iterator[list[Substitution]]:
        """Yields the ways to centre the product. Each is one substitution, or one for each parameter of a line."""
        factors = found.centred(product)[0]
        multipliers = _free_multipliers(factors)
        centres = self._centres(factors) if multipliers else []
        plain = [each for each in multipliers if isinstance(each[1], Parameter)]
        # Between two multipliers the coding decides, and it would hold for the fitted ones in place of the user's.
        if not centres or len(plain or multipliers) != 1:
            return
        exponent, written = (plain or multipliers)[0]
        own = tuple(ExponentTerm(Constant(product.span, exponent * middle), rate) for middle, rate in centres)
        for parameter in parameter_terms(written):
            if _covers(parameter, written, *(term.rate for term in own)):
                yield [Substitution(parameter, written, own)]
        line = linear_parameters(written)
        if line and all(_covers(parameter, *(term.rate for term in own)) for parameter in line):
            yield [Substitution(parameter, parameter, own) for parameter in line]

    def _serves_every_use(self, found: Substitutions, together: list[Substitution]) -> bool:
        """If a use is not served, the model depends on the origin, and the parameter is of ordinary size already."""
        served = found.plus(*together).centred_uses(self._products)
        keys = {each.parameter.key for each in together}
        return served.issuperset(node for node in self._nodes if isinstance(node, Parameter) and node.key in keys)


def _free_multipliers(factors: list[RaisedTerm], *powers: Expression) -> list[RaisedTerm]:
    """The factors that can take up a change of origin, by a parameter that is in none of the exponentials."""
    exponentials = (factor for exponent, factor in factors if exponent_terms(factor, exponent))
    inside = {node.key for node in walk(*powers, *exponentials) if isinstance(node, Parameter)}
    return [
        (exponent, factor)
        for exponent, factor in factors
        if any(term.key not in inside for term in parameter_terms(factor) or linear_parameters(factor))
        and not contains(factor, Probability)
    ]


def _covers(parameter: Parameter, *nodes: Expression) -> bool:
    """Whether each element of the parameter goes with one value of each of the nodes."""
    indices = {level.index for level in parameter.subscripts if level.index and not level.offset}
    return len(indices) == len(parameter.subscripts) and all(free_indices(node) <= indices for node in nodes)


def _with_common_value(equation: Equation, found: Substitutions, taken: set[ParameterKey]) -> Substitutions:
    """The new m of `b_k = m` is centred as b is."""
    for old, new in ((equation.left, equation.right), (equation.right, equation.left)):
        if isinstance(old, Parameter) and isinstance(new, Parameter) and new.key not in {*taken, *found.by_key}:
            of_old = found.by_key.get(old.key)
            if of_old and of_old.is_multiple and _covers(new, *(term.rate for term in of_old.centres)):
                return found.plus(Substitution(new, new, of_old.centres))
    return found
