"""Parameters that are fitted in another form, because as written they could lie beyond the range of floats.

With x in years, the b of `a + b * exp(g * x)` may be 1e-400. What is fitted is its *centred* form b' = b exp(g x₀), so
that the product is b' exp(g (x - x₀)). Likewise the g of `g^x` is fitted as its *logarithm* when x is in extreme units.
`numerics/programs/scaling.py` cannot do either, as its changes of parameter are linear. `centring.py` decides which
to make.
"""

from collections.abc import Iterable, Mapping
from dataclasses import field, fields, replace

from hypolang.compiler.lowering.identities import RaisedTerm, flat_factors, negated
from hypolang.compiler.lowering.reparameterisation.exponentials import (
    ExponentTerm,
    exponent_terms,
    exponential,
    factors_in,
)
from hypolang.records import record
from hypolang.semantics.checked import (
    Call,
    Constant,
    Equation,
    Expression,
    Let,
    Node,
    Parameter,
    ParameterKey,
    Power,
    Product,
    Reduction,
    Reference,
    Sum,
    free_indices,
    is_known,
)
from hypolang.semantics.substitution import same


@record
class Fitted(Parameter):
    """A substituted parameter in the form in which it is fitted."""

    @classmethod
    def of(cls, node: Parameter) -> "Fitted":
        return cls(**{each.name: getattr(node, each.name) for each in fields(Parameter)})


def parameter_terms(node: Expression) -> list[Parameter]:
    """The user's parameters that are `node` itself, or are terms of it."""
    terms = (term for _, term in node.terms) if isinstance(node, Sum) else (node,)
    return [term for term in terms if isinstance(term, Parameter) and not isinstance(term, Fitted)]


def linear_parameters(node: Expression) -> list[Parameter]:
    """The parameters of a sum like `a + b * x`, in which each term is one parameter times something known."""
    found: list[Parameter] = []
    for _, term in node.terms if isinstance(node, Sum) else ():
        match [(own, factor) for own, factor in flat_factors(term) if not is_known(factor)]:
            case [(1, Parameter() as parameter)] if not isinstance(parameter, Fitted):
                found.append(parameter)
            case _:
                return []
    return found


@record
class Substitution:
    parameter: Parameter
    written: Expression
    """The multiplier or the base: the parameter itself, or a sum in which it is a term."""
    centres: tuple[ExponentTerm, ...] = ()
    """A multiplier's pairs of x₀ and g. A base has none."""

    @property
    def is_multiple(self) -> bool:
        """Whether the user's parameter is the fitted one times something positive."""
        return bool(self.centres) and self.written is self.parameter

    @property
    def has_common_centres(self) -> bool:
        return not any(free_indices(term.rate) for term in self.centres)

    @property
    def definition(self) -> Let:
        fitted, span = Fitted.of(self.parameter), self.parameter.span
        value: Expression = Call(span, "exp", (fitted,))
        if self.centres:
            back = [replace(term, score=negated(term.score)) for term in self.centres]
            value = Product(span, ((1, fitted), (1, exponential(back))))
        if isinstance(self.written, Sum):
            own = next(sign for sign, term in self.written.terms if term is self.parameter)
            others = ((-own * sign, term) for sign, term in self.written.terms if term is not self.parameter)
            value = Sum(span, ((own, value), *others))
        return Let(span, fitted.name, tuple(level.index for level in fitted.subscripts if level.index), value)

    def use_in(self, node: Expression) -> Parameter | None:
        """The parameter, if `node` is this multiplier or base and the same centres apply to it."""
        if same(node, self.written):
            return next(term for term in parameter_terms(node) if same(term, self.parameter))
        if type(node) is Parameter and node.key == self.parameter.key:
            return node if self.written is self.parameter and self.has_common_centres else None
        return None


@record
class Substitutions:
    by_key: Mapping[ParameterKey, Substitution] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_key)

    def plus(self, *further: Substitution) -> "Substitutions":
        return Substitutions({**self.by_key, **{each.parameter.key: each for each in further}})

    def rewritten(self, node: Expression) -> Expression | None:
        """A parameter, a power or a product in terms of the fitted parameters; None if it needs no change itself."""
        match node:
            case Parameter() if type(node) is Parameter and node.key in self.by_key:
                let = self.by_key[node.key].definition
                pairs = zip(node.subscripts, let.indices, strict=True)
                return Reference(node.span, let, tuple(replace(level, domain=index.domain) for level, index in pairs))
            case Power(base=base, exponent=exponent) if is_known(exponent):
                uses = (each.use_in(base) for each in self.by_key.values() if not each.centres)
                use = next(filter(None, uses), None)
                return use and Call(node.span, "exp", (Product(node.span, ((1, exponent), (1, Fitted.of(use)))),))
            case Product():
                factors, centred = self.centred(node)
                return Product(node.span, tuple(factors)) if centred else None
        return None

    def factors(self, node: Product) -> list[RaisedTerm]:
        """The factors, with each power of a substituted base as an exponential."""
        return [(own, (isinstance(each, Power) and self.rewritten(each)) or each) for own, each in factors_in(node)]

    def centred(self, node: Product) -> tuple[list[RaisedTerm], list[Parameter]]:
        """The factors with each multiplier's centres moved into its exponentials, and the parameters so treated."""
        factors, uses = self.factors(node), list[Parameter]()
        for place, (exponent, factor) in enumerate(factors):
            # Every parameter of a multiplier like `a + b * x` has the same centres.
            found: list[Substitution] = []
            fitted = self._homogeneous(factor, found) if isinstance(factor, Sum) else None
            is_common = found and all(each.centres is found[0].centres for each in found)
            if fitted and is_common and (moved := _with_centres(factors, found[0].centres, exponent)):
                factors = [*moved[:place], (exponent, fitted), *moved[place + 1 :]]
                uses += linear_parameters(factor)
        for substitution in (each for each in self.by_key.values() if each.centres):
            for place, (exponent, factor) in enumerate(factors):
                use = substitution.use_in(factor)
                if use and (moved := _with_centres(factors, substitution.centres, exponent)):
                    factors = [*moved[:place], (exponent, Fitted.of(use)), *moved[place + 1 :]]
                    uses.append(use)
            own = {place: use for place, (_, each) in enumerate(factors) if (use := substitution.use_in(each))}
            if substitution.is_multiple and not sum(factors[place][0] for place in own):
                # In a ratio such as `b[1] / b[2]` the common factor cancels.
                for place, use in own.items():
                    factors[place] = factors[place][0], Fitted.of(use)
                uses += own.values()
        return factors, uses

    def centred_uses(self, nodes: Iterable[Node]) -> set[Parameter]:
        return {use for node in nodes if isinstance(node, Product) for use in self.centred(node)[1]}

    def up_to_scale(self, equation: Equation) -> Equation:
        """An equation such as `b = 0` or `b_1 = 2 * b_2` in the fitted parameters, whose common factor cancels."""
        found: list[Substitution] = []
        left, right = (self._homogeneous(side, found) for side in (equation.left, equation.right))
        if not (left and right and found):
            return equation
        is_common = found[0].has_common_centres and all(each.centres is found[0].centres for each in found)
        return replace(equation, left=left, right=right) if is_common or _is_zero_test(equation) else equation

    def _homogeneous(self, node: Expression, found: list[Substitution]) -> Expression | None:
        match node:
            case Constant(value=0):
                return node
            case Parameter() if (substitution := self.by_key.get(node.key)) and substitution.is_multiple:
                found.append(substitution)
                return Fitted.of(node)
            case Sum(terms=terms):
                own = tuple((sign, each) for sign, term in terms if (each := self._homogeneous(term, found)))
                return replace(node, terms=own) if len(own) == len(terms) else None
            case Product(factors=factors):
                match [(own, factor) for own, factor in factors if not is_known(factor)]:
                    case [(1, factor)] if inner := self._homogeneous(factor, found):
                        return replace(node, factors=tuple((own, inner if f is factor else f) for own, f in factors))
            case Reduction(operator="sum" | "mean", body=body) if inner := self._homogeneous(body, found):
                return replace(node, body=inner)
        return None


def _is_zero_test(equation: Equation) -> bool:
    return {type(equation.left), type(equation.right)} == {Parameter, Constant}


def _with_centres(
    factors: list[RaisedTerm], centres: tuple[ExponentTerm, ...], exponent: int
) -> list[RaisedTerm] | None:
    """Subtracts each centre from the score that has its rate, or returns None if a centre has no such score."""
    factors = list(factors)
    for centre in centres:
        for place, (own, factor) in enumerate(factors):
            terms = exponent_terms(factor, own)
            if matching := [number for number, term in enumerate(terms) if same(term.rate, centre.rate)]:
                term = terms[matching[0]]
                terms[matching[0]] = replace(term, score=Sum(factor.span, ((1, term.score), (-exponent, centre.score))))
                factors[place] = 1, exponential(terms)
                break
        else:
            return None
    return factors
