"""Evaluates checked expressions on whole grids of index values."""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import special

from hypolang.arrays import Floats
from hypolang.compiler.layout import Frame
from hypolang.compiler.lowering import identities
from hypolang.compiler.lowering.arithmetic import (
    apply,
    constant_where,
    extreme,
    multiply,
    raise_to,
    reciprocal,
    reduce_over,
)
from hypolang.compiler.lowering.conditions import truth_of
from hypolang.compiler.lowering.domain_sizes import DomainSizes
from hypolang.compiler.lowering.graph import Margin, is_sum_of_cells
from hypolang.compiler.lowering.grid import Grid, Missing, add, align, flagged, gather
from hypolang.compiler.lowering.parameters import Parameters
from hypolang.compiler.lowering.probabilities import Probabilities
from hypolang.compiler.lowering.reparameterisation.saturation_curves import respelt_curve
from hypolang.compiler.lowering.scope import Scope
from hypolang.compiler.lowering.scores import listed_scores, looked_up, scores_grid
from hypolang.compiler.lowering.standardisation import Standardising
from hypolang.compiler.lowering.support import Support, grouped
from hypolang.diagnostics import HypolangError
from hypolang.semantics import checked
from hypolang.semantics.checked import Condition, Expression, Let, Scores

_ONE = Grid.known(1.0)
_WHOLE = ("sum", "prod")
_HUGE = 1e100
"""A product with a known factor above this, such as a factorial, is worked out in logarithms lest it overflow."""


class NotAProduct(Exception):
    """The expression is no product of positive factors, so its logarithm cannot be split."""


class Lowering:
    """An evaluator of expressions, which must be known unless it has `probabilities`."""

    def __init__(
        self, frame: Frame, probabilities: Probabilities | None = None, parameters: Parameters | None = None
    ) -> None:
        self.frame, self.scope = frame, Scope(frame)
        self.probabilities = probabilities
        self.parameters = parameters or Parameters()
        self._support = Support(probabilities.layout) if probabilities else None
        self._values: dict[checked.Node, Grid] = {}
        self._logs: dict[checked.Node, Grid | None] = {}
        self._inner: dict[Hashable, Lowering] = {}

    def on_populations(self, node: Expression | checked.Equation) -> "Lowering":
        """The lowering for a whole equation or expression: on the populations present, if they are few."""
        joint = self._support and self._support.worth_listing(node)
        return self._within(joint, self.scope.along(joint)) if joint else self

    def _within(self, key: Hashable, scope: Scope) -> "Lowering":
        if not (scope.tied or self.scope.tied):
            return self
        if key not in self._inner:
            inner = self._inner[key] = copy(self)
            inner.scope, inner._values, inner._logs, inner._inner = scope, {}, {}, {}
        return self._inner[key]

    def _for_definition(self, node: checked.Reference) -> "Lowering":
        """The lowering for the body of a `let`, whose indices are tied where the subscripts of this use are."""
        pairs = zip(node.target.indices, node.subscripts, strict=True)
        levels = {index: level for index, level in pairs if level.index in self.scope.tied}
        key = tuple((index, level.index, level.offset) for index, level in levels.items())
        return self._within(key, Scope(self.frame, {i: self.scope.positions(level) for i, level in levels.items()}))

    def _for_terms(self, node: checked.Reduction) -> "Lowering":
        return self._within(frozenset(node.indices), self.scope.without(node.indices))

    def value(self, node: Expression | Scores) -> Grid:
        if node not in self._values:
            try:
                with np.errstate(all="ignore"):
                    self._values[node] = self._value(node)
            except HypolangError as fault:
                raise fault.at(node.span) from None
        return self._values[node]

    def _substituted(self, node: Expression | Scores) -> Expression | None:
        substitutions = self.parameters.substitutions
        return substitutions.rewritten(node) if substitutions and not isinstance(node, Scores) else None

    def _value(self, node: Expression | Scores) -> Grid:
        match node:
            case checked.Parameter() | checked.Power() if fitted := self._substituted(node):
                return self.value(fitted)
            case checked.Constant(value=number):
                return Grid.known(number)
            case checked.Sum() if tail := identities.upper_tail(node):
                return self.value(tail)
            case checked.Sum(terms=terms):
                return add(*(self.value(term).times(sign) for sign, term in terms))
            case checked.Product() | checked.Probability() | checked.Standardised() | checked.Total():
                return self._quotient(*self._ratio(node))
            case checked.Power(base=base, exponent=exponent):
                power = self.value(exponent)
                return self._unknown_power(base, power) if power.terms else raise_to(self.value(base), power)
            case checked.Call():
                return self._call(node)
            case checked.Reduction():
                return self._reduction(node)
            case checked.Indicator(condition=condition):
                truth = self.truth(condition)
                return replace(truth, constant=truth.constant.astype(float))
            case checked.LevelNumber(function=function, level=level):
                place, labels = self.scope.positions(level), self.frame.levels[level.domain or ""].labels
                numbers = np.arange(1.0, len(labels) + 1) if function == "position" else np.array(labels, float)
                return replace(place, constant=np.asarray(numbers[place.constant]))
            case checked.Covariate(name=name, level=level):
                values = self.frame.profiles.values[name]
                if level.index and not level.offset and level.index not in self.scope.tied:
                    return Grid.known(values, {level.index: len(values)})
                place = self.scope.positions(level)
                return replace(place, constant=np.asarray(values[place.constant]))
            case checked.Reference(target=Let(body=body)):
                return self._subscripted(self._for_definition(node).value(body), node)
            case checked.Reference(target=Scores() as scores):
                listed = listed_scores(scores, self.frame)
                return looked_up(listed, node, self.scope) if listed else self._subscripted(self.value(scores), node)
            case checked.Parameter():
                unknowns = self.parameters.picked(node, self.scope)
                return apply("exp", unknowns) if node.key in self.parameters.logged else unknowns
        assert isinstance(node, Scores)
        return scores_grid(node, self.scope, self.value)

    def _unknown_power(self, base: Expression, exponent: Grid) -> Grid:
        values, exponent = align(self.value(base), exponent)
        zero = reduce(np.logical_and, (term.weight == 0 for term in values.terms), values.constant == 0)
        if not (zero := zero & (values.missing == 0)).any():
            return apply("exp", multiply(exponent, self.log(base)))
        elsewhere = apply("exp", multiply(exponent, apply("log", constant_where(values, zero, 1.0))))
        # A base of zero, such as a placebo's dose, needs a positive exponent. The root has no value otherwise.
        return multiply(elsewhere.times(~zero), raise_to(constant_where(exponent, ~zero, 1.0), Grid.known(0.5)))

    def _reduction(self, node: checked.Reduction) -> Grid:
        # A sum or a product must visit the absent populations, to see whether it has lost anything by them.
        joint = self._support.worth_listing(node.body) if self._support and node.operator not in _WHOLE else None
        if joint is None or joint.codes.keys().isdisjoint(node.indices):
            return reduce_over(node.operator, self._for_terms(node).value(node.body), self.scope.sizes(node.indices))
        groups = joint.without(node.indices)
        terms, within = grouped(self._within(joint, self.scope.along(joint)).value(node.body), joint, groups)
        others = self.scope.sizes(index for index in node.indices if index not in joint.codes)
        reduced = reduce_over(node.operator, terms, within | others)
        places = {index: place for index, place in self.scope.tied.items() if index in reduced.sizes}
        return gather(reduced, places | ({groups: self.scope.place_on(groups)} if groups else {}))

    def _call(self, node: checked.Call) -> Grid:
        argument = node.arguments[0]
        match node.function:
            case "log":
                return self.log(argument)
            case "logit":
                return self._log_odds(argument)
            case "probit" | "cloglog":
                return apply(node.function, self._log_odds(argument))
            case "sqrt":
                return raise_to(self.value(argument), Grid.known(0.5))
            case "choose":
                n, k = align(*map(self.value, node.arguments))
                if not n.terms and not k.terms:
                    return replace(n, constant=special.binom(n.constant, k.constant)).lacking(k.missing)
                return apply("exp", self.value(identities.log_choose(*node.arguments)))
            case "factorial":
                n = self.value(argument)
                if not n.terms:
                    return replace(n, constant=np.asarray(special.gamma(n.constant + 1.0)))
                return apply("exp", self.split_log(node))
            case "max" | "min":
                return extreme(node.function, *map(self.value, node.arguments))
        return apply(node.function, self.value(argument))

    def _ratio(self, node: Expression) -> tuple[Grid, Grid | None]:
        match node:
            case checked.Total(share=share):
                plain = self.probabilities
                assert plain is not None
                plain.pooled = True
                sizes = DomainSizes(plain.layout, size_shifts=plain.size_shifts)
                # Where factors stand as responses, the share's numerator is already of the whole population.
                size = sizes.ratio(replace(share, event=()), self.scope.positions)[0]
                return multiply(size, self._ratio(share)[0]), None
            case checked.Standardised(probability=probability, assignments=assignments):
                return self._standardised(probability, assignments)
            case checked.Probability() if self.probabilities and self.probabilities.size_shifts:
                return self._standardised(node, ())
            case checked.Probability():
                assert self.probabilities is not None
                return self.probabilities.ratio(node, self.scope.positions)
            case checked.Reference(target=Let(body=body)):
                above, below = self._for_definition(node)._ratio(body)
                return self._subscripted(above, node), self._subscripted(below, node) if below else None
            case checked.Product() if respelt := respelt_curve(node, self.has_zero) or self._substituted(node):
                return self._ratio(respelt)
            case checked.Product() if entropy := identities.with_xlogx(node):
                return self._ratio(entropy)
            case checked.Product() if in_range := self._without_overflow(node):
                return in_range, None
            case checked.Product(factors=factors):
                divisors = [self.value(factor) for sign, factor in factors if sign < 0]
                above = _product([self.value(factor) for sign, factor in factors if sign > 0])
                return above, _product(divisors) if divisors else None
        return self.value(node), None

    def _standardised(
        self, node: checked.Probability, assignments: tuple[checked.Assignment, ...]
    ) -> tuple[Grid, Grid | None]:
        # No index is tied here, since a covariate in what `at` sets is each subject's own.
        free = self._within(None, Scope(self.frame))
        levels = {a.name: free.scope.positions(a.value) for a in assignments if isinstance(a.value, checked.Level)}
        values = {a.name: free.value(a.value) for a in assignments if not isinstance(a.value, checked.Level)}
        assert self.probabilities is not None
        above, below = Standardising(self.probabilities, levels, values).ratio(node, free.scope.positions)
        places = {index: place for index, place in self.scope.tied.items() if index in above.sizes}
        return gather(above, places), below and gather(below, places)

    def numbers(self, known: Expression) -> Floats:
        """The values of `known` at the instances that exist."""
        grid = self.value(known)
        values, missing = np.broadcast_arrays(grid.constant, grid.missing)
        return np.asarray(values[missing == 0], float)

    def has_zero(self, known: Expression) -> bool:
        return not self.numbers(known).all()

    def _without_overflow(self, node: checked.Product) -> Grid | None:
        """A product such as `m^k / factorial(k)`, with its powers and factorials as one exponential."""
        factors = list(identities.flat_factors(node))
        known = (self.value(factor) for _, factor in factors if isinstance(factor, checked.Call | checked.Reference))
        if not any(not grid.terms and (grid.constant > _HUGE).any() for grid in known):
            return None
        logs, rest = [Grid.known(0.0)], []
        for sign, factor in factors:
            if (log := self._finite_log(factor)) is not None:
                logs.append(log.times(sign))
            else:
                rest.append(self.value(factor) if sign > 0 else reciprocal(self._homogeneous(self.value(factor))))
        return _product([apply("exp", add(*logs)), *rest])

    def _finite_log(self, node: Expression) -> Grid | None:
        """The log of a factor that may overflow, or None if the factor has probabilities and so may be zero."""
        if checked.contains(node, checked.Probability):
            return None
        try:
            if isinstance(node, checked.Power) and not isinstance(node.exponent, checked.Constant):
                log = multiply(self.value(node.exponent), self.log(node.base))
            else:
                log = self.split_log(node)
        except NotAProduct:
            return None
        return log if (np.isfinite(log.constant) | (log.missing != 0)).all() else None

    def _quotient(self, above: Grid, below: Grid | None) -> Grid:
        if below is None:
            return above
        below = self._homogeneous(below)
        quotient = multiply(above, reciprocal(below))
        if not (above.terms and below.terms and all(is_sum_of_cells(t.node) for t in (*above.terms, *below.terms))):
            return quotient
        if all(isinstance(term.node, Margin) for term in above.terms) and len(above.terms) == 1:
            return quotient
        # A complete range over its total is exactly one, so that its logit can be seen not to exist.
        complete = self._homogeneous(add(below, above.times(-1))).empty
        return constant_where(quotient, complete & (quotient.missing == 0), 1.0)

    def _homogeneous(self, grid: Grid) -> Grid:
        return self.probabilities.homogeneous(grid) if self.probabilities else grid

    def _log_odds(self, node: Expression) -> Grid:
        if isinstance(node, checked.Call) and node.function == "normalcdf":
            z = self.value(node.arguments[0])
            return add(apply("log_normalcdf", z), apply("log_normalcdf", z.times(-1)).times(-1))
        if other := identities.complement_of(node):
            return self._log_odds(other).times(-1)
        above, below = self._ratio(node)
        if not (below and below.terms and _is_positive(below) and all(is_sum_of_cells(t.node) for t in below.terms)):
            above, below = self._quotient(above, below), _ONE
        odds = (self._homogeneous(side) for side in (above, add(below, above.times(-1))))
        return add(*(apply("log", side).times(sign) for side, sign in zip(odds, (1, -1), strict=True)))

    def log(self, node: Expression) -> Grid:
        try:
            return self.split_log(node)
        except NotAProduct:
            grid = self._homogeneous(self.value(node))
        if inner := identities.under_minus_log(node):
            # The logarithm of a complete range is zero, and so has no logarithm of its own.
            complete = self._homogeneous(add(_ONE, self.value(inner).times(-1))).empty
            grid = grid.lacking(flagged(complete, Missing.UNDEFINED))
        return apply("log", grid)

    def split_log(self, node: Expression) -> Grid:
        """The logarithm of a product, as a sum of logarithms."""
        if node not in self._logs:
            self._logs[node] = None
            with np.errstate(all="ignore"):
                self._logs[node] = self._split_log(node)
        if (grid := self._logs[node]) is None:
            raise NotAProduct
        return grid

    def _split_log(self, node: Expression) -> Grid:
        match node:
            case checked.Parameter() | checked.Power() | checked.Product() if self._substituted(node):
                raise NotAProduct  # The functions stay what they are for scores of ordinary size.
            case checked.Sum() if tail := identities.upper_tail(node):
                return self.split_log(tail)
            case checked.Call(function="normalcdf", arguments=(inner,)):
                return apply("log_normalcdf", self.value(inner))
            case checked.Call(function="factorial", arguments=(inner,)):
                return self.value(identities.log_factorial(inner))
            case checked.Call(function="choose", arguments=(n, k)) if np.isinf(self.value(node).constant).any():
                return self.value(identities.log_choose(n, k))
            case checked.Product(factors=factors):
                return add(*(self.split_log(factor).times(sign) for sign, factor in factors))
            case checked.Power(base=base, exponent=exponent):
                return multiply(self.value(exponent), self.split_log(base))
            case checked.Call(function="sqrt", arguments=(inner,)):
                return self.split_log(inner).times(0.5)
            case checked.Call(function="exp", arguments=(inner,)):
                return self.value(inner)
            case checked.Reduction(operator="prod", indices=indices, body=body):
                return reduce_over("sum", self._for_terms(node).split_log(body), self.scope.sizes(indices))
            case checked.Reference(target=Let(body=body)):
                return self._subscripted(self._for_definition(node).split_log(body), node)
            case checked.Parameter() if node.key in self.parameters.logged:
                return self.parameters.picked(node, self.scope)
            case checked.Probability():
                above, below = self._ratio(node)
                return add(apply("log", above), apply("log", below).times(-1)) if below else apply("log", above)
        grid = self._homogeneous(self.value(node))
        if grid.terms and not _is_positive(grid):
            raise NotAProduct
        return apply("log", grid)

    def truth(self, condition: Condition) -> Grid:
        return truth_of(condition, self.scope, self.value)

    def _subscripted(self, grid: Grid, node: checked.Reference) -> Grid:
        return gather(grid, dict(zip(node.target.indices, map(self.scope.positions, node.subscripts), strict=True)))


def _product(grids: list[Grid]) -> Grid:
    """Multiplies known factors first, as mere weights, and the rest by halves, so that the graph stays shallow."""
    known = reduce(multiply, (grid for grid in grids if not grid.terms), _ONE)
    rest = [grid for grid in grids if grid.terms]
    while len(rest) > 1:
        rest = [reduce(multiply, rest[start : start + 2]) for start in range(0, len(rest), 2)]
    return reduce(multiply, rest, known)


def _is_positive(grid: Grid) -> bool:
    signs = (term.node.nonnegative and not (term.weight < 0).any() for term in grid.terms)
    return all(signs) and not (grid.constant < 0).any()
