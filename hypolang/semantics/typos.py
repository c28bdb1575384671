"""Warnings about typos, which would quietly become parameters, as any new name does."""

import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import TypeGuard

from hypolang.diagnostics import Diagnostic, warning
from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec, Parameter
from hypolang.semantics.vocabulary import GREEK_LETTERS

_MOST_COMPARISONS = 200_000


def misspelt_parameters(spec: CheckedSpec, used: list[checked.Node]) -> Iterator[Diagnostic]:
    parameters = {node.name: node for node in used[::-1] if _is_named_by_user(node)}
    partners = _coefficients(used)
    for name, node in islice(parameters.items(), _MOST_COMPARISONS // (1 + len(spec.definitions))):
        if meant := _with_underscore(node, spec):
            yield _taken_as_unknown("near-constant", node, f"looks like `{meant}`", meant)
        elif close := next((k for k in spec.definitions if _nearly(name, k) and (name, k) not in partners), None):
            yield _taken_as_unknown("near-constant", node, f"is nearly the declared `{close}`", close)
    for base in (power.base for power in used if isinstance(power, checked.Power)):
        if isinstance(base, Parameter) and base.span.text == "e":
            yield _taken_as_unknown("near-constant", base, "looks like Euler's number", "exp(…)")
    for hypothesis in spec.hypotheses:
        yield from _unsubscripted_terms(hypothesis)
        yield from _near_parameters(hypothesis)


def _is_named_by_user(node: checked.Node) -> TypeGuard[Parameter]:
    return isinstance(node, Parameter) and not (node.implicit or node.is_effect)


def _taken_as_unknown(code: str, node: Parameter, doubt: str, meant: str) -> Diagnostic:
    message = f"`{node.name}` is taken as a new unknown parameter, but {doubt}"
    return warning(code, message, node.span, f"write `{meant}`, or choose a clearer name")


def _coefficients(used: list[checked.Node]) -> set[tuple[str, str]]:
    """Pairs each parameter with the constants it multiplies: `bdose * dose_j` is no typo."""
    pairs = set()
    for node in used:
        factors = [factor for _, factor in node.factors[:20]] if isinstance(node, checked.Product) else []
        constants = [factor.target.name for factor in factors if isinstance(factor, checked.Reference)]
        pairs |= {(factor.name, known) for factor in factors if isinstance(factor, Parameter) for known in constants}
    return pairs


def _with_underscore(node: Parameter, spec: CheckedSpec) -> str | None:
    """Suggests `p_ij` for `pij`, and `x_j` for `xj`."""
    name = node.name
    for cut in range(max(1, len(name) - 8), len(name)) if not node.marks else ():
        head, tail = name[:cut], name[cut:]
        target = spec.definitions.get(head)
        if target and tail == "".join(index.name for index in target.indices):
            return f"{head}_{tail}"
        fills_slots = len(tail) == len(spec.variables) and all(each in spec.indices or each == "o" for each in tail)
        if head == spec.cell_symbol and fills_slots and name not in GREEK_LETTERS:
            return f"{head}_{tail}"
    return None


def _unsubscripted_terms(hypothesis: checked.Hypothesis) -> Iterator[Diagnostic]:
    """Warns of `tj` as a whole term of an equation in which `j` is free."""
    for equation in hypothesis.equations:
        sides = equation.left, equation.right
        terms = [term for side in sides if isinstance(side, checked.Sum) for _, term in side.terms]
        scalars = [term for term in terms if isinstance(term, Parameter) and not term.marks and len(term.name) > 1]
        free = {index.name for index in checked.free_indices(equation)} if scalars else set()
        for node in scalars:
            if set(node.name[1:]) <= free and node.name not in GREEK_LETTERS and node.name[0] != "p":
                meant = f"{node.name[0]}_{node.name[1:]}"
                yield _taken_as_unknown("near-parameter", node, f"looks like `{meant}`", meant)


def _near_parameters(hypothesis: checked.Hypothesis) -> Iterator[Diagnostic]:
    """Warns of a new name that is nearly a parameter of the `given` hypothesis."""
    if hypothesis.given is None:
        return
    inherited = {node.name: node for node in checked.walk(*hypothesis.given.lineage) if isinstance(node, Parameter)}
    own = {node.name: node for node in checked.walk(hypothesis) if isinstance(node, Parameter)}
    unnamed = [node for name, node in inherited.items() if name not in own and not node.implicit][:100]
    for name, node in islice(own.items(), 100):
        for other in unnamed if name not in inherited and not node.is_effect else ():
            if other.marks == node.marks and _nearly(name, other.name):
                doubt = f"is nearly `{other.name}` of `{hypothesis.given.name}`"
                yield _taken_as_unknown("near-parameter", node, doubt, other.name)


def _nearly(name: str, known: str) -> bool:
    """Near names differ only in case or script, or by one slip of the finger that is not mere numbering."""
    if abs(len(name) - len(known)) > 1 and name.isascii() == known.isascii():
        return False
    name, known = sorted((_spelt_out(name), _spelt_out(known)), key=len)
    if name == known:
        return True
    if {name, known} <= GREEK_LETTERS or len(known) > 40:
        return False
    if len(known) - len(name) == 1:
        doubled = known == name + name[-1]
        dropped = (known[:k] + known[k + 1 :] for k in range(len(known)) if known[k].isalpha())
        return doubled or (len(name) > 1 and name in dropped)
    if len(known) != len(name) or len(name) < 3:
        return False
    slips = [k for k in range(len(name)) if name[k] != known[k]]
    if len(slips) == 1:
        return not (name[slips[0]].isdigit() and known[slips[0]].isdigit())
    return len(slips) == 2 and slips[1] == slips[0] + 1 and sorted(name) == sorted(known)


def _spelt_out(name: str) -> str:
    """Returns `beta` for `β`, `Beta` and `beta`."""
    folded = name.casefold()
    letter = unicodedata.name(folded, "") if len(folded) == 1 else ""
    return letter.split()[-1].lower().replace("lamda", "lambda") if letter.startswith("GREEK") else folded
