"""Warnings about unknowns that restrict nothing, which are mostly constants or probabilities misnamed."""

from collections import Counter
from collections.abc import Iterator

from hypolang.diagnostics import Diagnostic, listing, nearest, warning
from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec, Equation, Hypothesis, Parameter, ParameterKey


def idle_equations(hypothesis: Hypothesis, spec: CheckedSpec) -> Iterator[Diagnostic]:
    """Warns of equations that no chain of shared parameters ties to `p`."""
    if all(checked.contains(equation, checked.Probability) for equation in hypothesis.equations):
        return
    idle = {equation: _parameters(equation) for each in hypothesis.lineage for equation in each.equations}
    if claim := hypothesis.lineage[0].nuisance:
        # The mean and standard deviation of a normal array are in whichever equations the array is.
        idle = {each: own | _parameters(claim) if claim.array.key in own else own for each, own in idle.items()}
    tied: dict[ParameterKey, Parameter] = {}
    joining = [equation for equation in idle if checked.contains(equation, checked.Probability)]
    holders: dict[ParameterKey, list[Equation]] = {}
    for equation, parameters in idle.items():
        for key in parameters:
            holders.setdefault(key, []).append(equation)
    while joining:
        parameters = idle.pop(joining.pop(), {})
        joining += [equation for key in parameters for equation in holders.pop(key, ())]
        tied |= parameters
    for equation in hypothesis.equations:
        if parameters := idle.get(equation, {}):
            hint = _idle_hint(next(iter(parameters.values())), [name for name, _ in tied], spec)
            yield warning("no-probabilities", "this equation says nothing about the table", equation.span, hint)
            return


def _idle_hint(stray: Parameter, tied: list[str], spec: CheckedSpec) -> str:
    name = stray.name
    if name in tied:
        return f"`{stray.span.text}` is an array of its own; for a side condition write `sum_i({name}_i) = 0`"
    if any(isinstance(each, checked.Estimand) and each.name == name for each in spec.analyses):
        return f"`{name}` is a new unknown here; to test the estimate, define it with `let`"
    if name == "rate" and stray.marks:
        return "`rate` is an unknown here; for rates of events, add `sampling poisson`"
    if tied:
        close = nearest(name, tied)
        return f"`{name}` is in no equation with `{spec.cell_symbol}`; " + (
            f"did you mean `{close}`?" if close else f"the parameters are {listing(list(dict.fromkeys(tied)))}"
        )
    cells = "`p` for probabilities" if spec.cell_symbol == "p" else "`rate` for rates"
    return f"`{name}` is an unknown: write {cells}, or add `given` for another model's parameters"


def _parameters(*roots: checked.Node) -> dict[ParameterKey, Parameter]:
    return {node.key: node for node in checked.walk(*roots) if isinstance(node, Parameter)}


def needless_products(hypothesis: Hypothesis, spec: CheckedSpec) -> Iterator[Diagnostic]:
    own = list(checked.walk(hypothesis))
    uses = Counter(node.key for node in own if isinstance(node, Parameter))
    shared = _parameters(*hypothesis.lineage[:-1]) if uses else {}
    for node in (each for each in own if isinstance(each, checked.Product)):
        factors = [(factor, inside) for _, factor in node.factors if (inside := _unknown_factors(factor))]
        unknowns = [unknown for _, inside in factors for unknown in inside]
        # A score inside a factor counts too: no one unknown replaces the two of `b * exp(g * x_j)`.
        indices = {index for factor, _ in factors for index in checked.free_indices(factor)}
        for unknown in unknowns[::-1] if len(unknowns) > 1 else ():
            if checked.free_indices(unknown) == indices and uses[unknown.key] == 1 and unknown.key not in shared:
                message = f"`{node.span.text}` multiplies unknowns that `{unknown.span.text}` alone could replace"
                hint = f"if `{unknown.name}` is known, declare it: `scores {unknown.span.text} = …`"
                for variable in spec.variables:
                    if any(each.name == variable.column != variable.name for each in unknowns):
                        hint = f"`{variable.column}` is a column: for its numbers write `value({variable.name})`"
                yield warning("product-of-unknowns", message, node.span, hint)
                break


def _unknown_factors(node: checked.Node) -> list[Parameter]:
    """Looks through signs, known powers and known shifts, as in `-beta * (x_j - 2)^2`."""
    match node:
        case Parameter():
            return [node]
        case checked.Product(factors=factors):
            return [unknown for _, factor in factors for unknown in _unknown_factors(factor)]
        case checked.Power(base=inner, exponent=checked.Constant()) | checked.Call(arguments=(inner,)):
            return _unknown_factors(inner)
        case checked.Sum(terms=terms):
            varying = [term for _, term in terms if not isinstance(term, checked.Constant)]
            return _unknown_factors(varying[0]) if len(varying) == 1 else []
    return []
