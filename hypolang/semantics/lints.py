"""Warnings about what is legal but probably not meant."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from hypolang.diagnostics import MOST_ERRORS, Diagnostic, Span, listing, warning
from hypolang.levels import is_number
from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec, Equation, Level, Parameter
from hypolang.semantics.idle_parameters import idle_equations, needless_products
from hypolang.semantics.level_checks import ORDER_OPERATORS
from hypolang.semantics.relocation import BroughtIn
from hypolang.semantics.typos import misspelt_parameters
from hypolang.syntax import tree
from hypolang.syntax.source import encoding_warnings

_SUBSCRIPTED = re.compile(r"#.*|(?<!\w)(?P<name>[^\W_]++)_(?P<slots>\w++)((?<!\d)[+-][12](?![\w.*/^]))?")


def lint(spec: CheckedSpec) -> list[Diagnostic]:
    used = list(checked.walk(*spec.analyses, *spec.exclusions))
    lints = [
        iter(encoding_warnings(spec.source)),
        _unused(spec, set(used)),
        misspelt_parameters(spec, used),
        _single_levels(spec),
        _low_level(spec),
        _numbers_out_of_order(spec, used),
        _lost_steps(used),
        _idle_reductions(used),
        _unused_measures(spec, used),
        _measures_over_factors(spec, used),
        _swapped_slots(spec, used),
        _pooled_factors(spec),
        _unweighted_survey(spec, used),
        *(find(hypothesis, spec) for hypothesis in spec.hypotheses for find in (needless_products, idle_equations)),
    ]
    found = [each for warnings in lints for each in islice(warnings, MOST_ERRORS)]
    return sorted(dict.fromkeys(found), key=lambda d: d.span.start if d.span else 0)


def unconfirmed_labels(spec: CheckedSpec) -> list[Diagnostic]:
    """Warns, when there are no data, of subscripts that the data will probably show to be slips."""
    found: dict[str, Diagnostic] = {}
    for node in checked.walk(*spec.analyses):
        for level in node.subscripts if isinstance(node, Parameter) else [node] if isinstance(node, Level) else ():
            label, start = level.label or "", level.span.start
            compact = re.search(r"_[\w.']*\Z", spec.source.text[max(start - 20, 0) : start])
            suspect = (len(label) == 1 and label.islower()) or (label == "0" and isinstance(node, Parameter))
            if compact and suspect and not _is_declared(spec, level):
                hint = f"the indices are {listing(list(spec.indices))}; after `_` each character is a subscript"
                if label == "0":
                    hint = f"for one unknown write `{node.span.text.replace('_', '')}`"
                message = f"`{label}` is no index, so it must be a label in the data"
                found.setdefault(label, warning("unconfirmed-label", message, level.span, hint))
    return list(found.values())


def _is_declared(spec: CheckedSpec, level: Level) -> bool:
    return any(levels.find(level.label or "") is not None for levels in spec.declared.values())


def _unused(spec: CheckedSpec, used: set[checked.Node]) -> Iterator[Diagnostic]:
    # What an unused `let` uses is not blamed as well.
    unused = [definition for definition in spec.definitions.values() if definition not in used]
    named = {node.target for node in checked.walk(*unused) if isinstance(node, checked.Reference)}
    for definition in unused if spec.analyses else ():
        if definition not in named:
            hint = "remove it, or look for a misspelt use"
            yield warning("unused-constant", f"`{definition.name}` is never used", definition.span, hint)


def _single_levels(spec: CheckedSpec) -> Iterator[Diagnostic]:
    for domain, levels in spec.declared.items():
        label = levels.labels[0]
        if len(levels) == 1 and re.fullmatch(r"[2-9]|[12][0-9]", label):
            place = re.search(rf"\{{\s*{label}\s*\}}", spec.source.text)
            span = Span(spec.source, *place.span()) if place else None
            hint = f"for {label} levels write `{{1..{label}}}`"
            yield warning("single-level", f"`{domain}` has one level, whose label is {label}", span, hint)


def _low_level(spec: CheckedSpec) -> Iterator[Diagnostic]:
    for each in spec.file.statements if spec.level < 0.5 else ():
        if isinstance(each, tree.Setting) and each.keyword == "level":
            hint = f"this is the confidence level, not a test's; did you mean `level {1 - spec.level:.10g}`?"
            yield warning("low-level", "intervals at this level miss more often than not", each.span, hint)


def _numbers_out_of_order(spec: CheckedSpec, used: list[checked.Node]) -> Iterator[Diagnostic]:
    numbered = {
        domain: list(map(float, levels.labels))
        for domain, levels in spec.declared.items()
        if all(map(is_number, levels.labels))
    }
    shuffled = {domain for domain, values in numbered.items() if values != sorted(values)}
    for node in used if shuffled else ():
        if isinstance(node, checked.Clause | checked.LevelComparison) and node.operator in ORDER_OPERATORS:
            for level in (node.level,) if isinstance(node, checked.Clause) else (node.left, node.right):
                if level.label is not None and level.domain in shuffled:
                    order = listing(spec.declared[level.domain].labels)
                    message = f"`{node.operator}` follows the declared order ({order}), not the values"
                    hint = f"compare `value({level.domain})`, or declare the levels in rising order"
                    yield warning("order-not-numeric", message, node.span, hint)


def _lost_steps(used: list[checked.Node]) -> Iterator[Diagnostic]:
    """Warns of `a_i+1 - a_i`, where the 1 is added to the value, not the subscript."""
    for span in dict.fromkeys(
        node.span for node in used if isinstance(node, Equation | checked.Estimand | checked.Let)
    ):
        matches = [match for match in _SUBSCRIPTED.finditer(span.text) if match["name"]]
        uses = Counter((match["name"], match["slots"]) for match in matches)
        for match in matches:
            name, slots, step = match.groups()
            if step and uses[name, slots] > 1:
                message = f"this is `{name}_{slots}` {'plus' if '+' in step else 'minus'} a number, not a step"
                hint = f"for a step write `{name}[{', '.join(slots)}{step}]`; otherwise add spaces"
                yield warning("step-or-sum", message, span.part(*match.span()), hint)


def _idle_reductions(used: list[checked.Node]) -> Iterator[Diagnostic]:
    for node in used:
        match node:
            case (
                checked.Reduction(operator=name, indices=indices, body=body)
                | checked.Measure(name=name, over=indices, argument=body)
            ):
                free = checked.free_indices(body)
                for index in sorted(set(indices) - free) if free and not isinstance(node.span, BroughtIn) else ():
                    message = f"`{name}` runs over `{index.name}`, which its terms do not use"
                    hint = f"they use {listing([each.name for each in sorted(free)])}"
                    yield warning("idle-index", message, node.span, hint)


def _unused_measures(spec: CheckedSpec, used: list[checked.Node]) -> Iterator[Diagnostic]:
    own = [each for each in spec.file.statements if isinstance(each, tree.Let) and each.argument]
    nodes = (*used, *checked.walk(*spec.definitions.values())) if own else ()
    called = {node.definition for node in nodes if isinstance(node, checked.Measure)}
    for measure in own if spec.analyses else ():
        if measure not in called:
            message = f"`{measure.head.span.text}` is never used, so its formula has not been checked"
            yield warning("unused-constant", message, measure.span, "remove it, or look for a misspelt use")


def _measures_over_factors(spec: CheckedSpec, used: list[checked.Node]) -> Iterator[Diagnostic]:
    """A collapse mark on `p` pools a factor by sample size, but one on a measure's argument just adds."""
    factors = {variable.name for variable in spec.variables if variable.is_factor and spec.cell_symbol == "p"}
    for node in used:
        if isinstance(node, checked.Measure) and isinstance(node.argument, checked.Probability):
            slots = {clause.level.index: clause.variables[0] for clause in node.argument.condition}
            for factor in (slots[index] for index in node.added if slots.get(index) in factors):
                message = (
                    f"`{node.name}` gives each level of the factor `{factor}` one weight, whatever its sample size"
                )
                hint = f"for the measure of the table as it was counted, declare `{factor}` as a response"
                yield warning("equal-weights", message, node.span, hint)


def _unweighted_survey(spec: CheckedSpec, used: list[checked.Node]) -> Iterator[Diagnostic]:
    """R's `svydesign` makes weights from the sizes of the strata, and SAS and Stata do not."""
    if not spec.survey or spec.survey.weights:
        return
    hint = "add `weights w`, with the number of the population that each subject stands for"
    if total := next((node for node in used if isinstance(node, checked.Total)), None):
        yield warning("no-weights", "with no weights, `total` counts only the sample", total.span, hint)
    elif spec.survey.population and spec.survey.strata:
        message = "`population` corrects only the variances, so every subject has the same weight in every stratum"
        yield warning("no-weights", message, spec.survey.span, hint)


def _pooled_factors(spec: CheckedSpec) -> Iterator[Diagnostic]:
    """Warns of `logit(P(y = yes)) = a + t_j`, which says of every j that its term gives the one pooled value."""
    factors = {variable.name for variable in spec.variables if variable.is_factor}
    for equation in (equation for hypothesis in spec.hypotheses for equation in hypothesis.equations):
        probabilities = [node for node in checked.walk(equation) if isinstance(node, checked.Probability)]
        inside = list(checked.walk(*probabilities))
        named = {name for node in inside if isinstance(node, checked.Clause) for name in node.variables}
        named |= {node.index.base for node in inside if isinstance(node, Level) and node.index}
        pooled = sorted({index.base for index in checked.free_indices(equation)} & factors - named)
        if probabilities and pooled:
            first, names = probabilities[0], ", ".join(pooled)
            message = f"`{first.span.text}` pools over `{names}`, which the rest of the equation varies with"
            yield warning("pooled-factor", message, first.span, _conditioning_hint(first, names))


def _conditioning_hint(node: checked.Probability, names: str) -> str:
    text = node.span.text
    if not re.fullmatch(r"(P|rate)\s*\(.*\)", text, re.DOTALL):
        return f"for each population's own value, put `{names}` in place of the `o` in its slot"
    separator = ", " if node.condition else " | " if node.event else ""
    return f"for each population's own value, write `{text[:-1].rstrip()}{separator}{names})`"


def _swapped_slots(spec: CheckedSpec, used: list[checked.Node]) -> Iterator[Diagnostic]:
    """Warns of `p_ijk` after `factors j, k; response i`, which is legal if all three have the same labels."""
    probabilities = [node for node in used if isinstance(node, checked.Probability) and node.symbol != "P"]
    probabilities = [node for node in probabilities if not isinstance(node.span, BroughtIn)]
    in_own_slot = {name for node in probabilities for name, index in _slot_indices(node).items() if index.name == name}
    for node in probabilities:
        slots = _slot_indices(node)
        written = {index.name for index in slots.values()}
        for name, index in slots.items():
            if name in written and name not in in_own_slot and index.domain != spec.indices[name].domain:
                order = ", ".join(variable.name for variable in spec.variables)
                message = f"`{index.name}` stands in the slot of `{name}` here"
                yield warning(
                    "slot-order", message, node.span, f"slots follow the order of declaration: `{node.symbol}[{order}]`"
                )
                return


def _slot_indices(node: checked.Probability) -> dict[str, checked.Index]:
    clauses = (*node.event, *node.condition)
    return {clause.variables[0]: clause.level.index for clause in clauses if clause.level.index}
