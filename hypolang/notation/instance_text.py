"""One instance of a checked expression, with its shorthands written out and labels in place of its indices.

The instance is turned back into a tree, which the printer lays out.
"""

from collections.abc import Mapping, Sequence

from hypolang.diagnostics import Source, Span
from hypolang.levels import Levels
from hypolang.notation.lines import Part, flat
from hypolang.notation.spelling import Spelling
from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec, Condition, Equation, Expression, Index, Level
from hypolang.syntax import tree

_NOWHERE = Span(Source("", ""), 0, 0)


class _Instance(Spelling):
    """Fractions are spaced like any other product."""

    def product(self, chain: tree.Chain) -> Part:
        return self.linked(chain.operands, chain.operators)


def reduction_head(reduction: checked.Reduction) -> str:
    return _subscripted(reduction.operator, [index.name for index in reduction.indices]).word.text


class Writer:
    """Writes an expression in the language's own notation, with labels in place of the indices in `values`."""

    def __init__(self, spec: CheckedSpec, levels: Mapping[str, Levels], values: Mapping[Index, str]) -> None:
        self._spec, self._levels, self._values = spec, levels, values

    def text(self, node: Equation | Expression) -> str:
        if not isinstance(node, Equation):
            return flat(_Instance().set(self._expression(node)))
        return flat(_Instance().linked([self._expression(node.left), self._expression(node.right)], [node.relation]))

    def _expression(self, node: Expression) -> tree.Expression:
        match node:
            case checked.Constant(value=value):
                return tree.Number(_NOWHERE, f"{value:.15g}")
            case checked.Sum(terms=terms):
                first, *rest = (self._inside(term, checked.Sum) for _, term in terms)
                first = first if terms[0][0] > 0 else tree.Signed(_NOWHERE, "-", first)
                signs = tuple("+" if sign > 0 else "-" for sign, _ in terms[1:])
                return tree.Chain(_NOWHERE, (first, *rest), signs) if rest else first
            case checked.Product(factors=factors):
                operands = tuple(self._inside(factor, checked.Sum, checked.Product) for _, factor in factors)
                return tree.Chain(_NOWHERE, operands, tuple("*" if sign > 0 else "/" for sign, _ in factors[1:]))
            case checked.Power(base=base, exponent=exponent):
                loose = checked.Sum, checked.Product, checked.Power
                return tree.Power(_NOWHERE, self._inside(base, *loose), self._inside(exponent, *loose))
            case checked.Call(function=function, arguments=arguments):
                return tree.Call(_NOWHERE, _subscripted(function), tuple(map(self._expression, arguments)))
            case (
                checked.Reduction(operator=name, indices=indices, body=body)
                | checked.Reference(target=checked.Measure(name=name, over=indices, argument=body))
            ):
                outer = {index: label for index, label in self._values.items() if index not in indices}
                inner = Writer(self._spec, self._levels, outer)._expression(body)
                return tree.Call(_NOWHERE, _subscripted(name, [index.name for index in indices]), (inner,))
            case checked.LevelNumber(function=function, level=level):
                return tree.Call(_NOWHERE, _subscripted(function), (_word(self._level(level)),))
            case checked.Indicator(condition=condition):
                return tree.Indicator(_NOWHERE, self._condition(condition))
            case checked.Reference(target=target, subscripts=subscripts):
                return _subscripted(target.name, [self._level(each) for each in subscripts if not each.is_profile])
            case checked.Parameter(name=name, is_effect=True, marks=()) if name != "mu":
                return _subscripted("effect", name.split(":"))
            case checked.Parameter(name=name, marks=marks, subscripts=subscripts):
                levels = map(self._level, subscripts)
                return _subscripted(name.partition("@")[0], ["o" if mark else next(levels) for mark in marks])
            case checked.Covariate(name=name):
                return _subscripted(name)
            case checked.Total(share=share):
                return tree.Probability(_NOWHERE, tuple(map(self._clause, share.event + share.condition)), (), True)
            case checked.Standardised(probability=probability, assignments=assignments):
                at = tree.At(_NOWHERE, tuple(map(self._assignment, assignments)))
                event, given = (tuple(map(self._clause, side)) for side in (probability.event, probability.condition))
                return tree.Probability(_NOWHERE, event, (at, *given))
        return self._probability(node)

    def _assignment(self, node: checked.Assignment) -> tree.Assignment:
        value = _word(self._level(node.value)) if isinstance(node.value, Level) else self._expression(node.value)
        return tree.Assignment(_NOWHERE, _word(node.name), value)

    def _inside(self, node: Expression, *loose: type) -> tree.Expression:
        written = self._expression(node)
        return tree.Parenthesised(_NOWHERE, written) if isinstance(node, loose) else written

    def _probability(self, node: checked.Probability) -> tree.Expression:
        if node.symbol == "P" or any(clause.covariates for clause in node.condition):
            event, condition = (tuple(map(self._clause, side)) for side in (node.event, node.condition))
            return tree.Probability(_NOWHERE, event, condition)
        clauses = (*node.event, *node.condition)
        slots = {c.variables[0]: c.operator.removeprefix("=") + self._level(c.level) for c in clauses}
        return _subscripted(node.symbol, [slots.get(variable.name, "o") for variable in self._spec.slots])

    def _clause(self, clause: checked.Clause) -> tree.Clause:
        if clause.covariates:
            named = self._values.get(checked.PROFILE) or ", ".join(clause.covariates)
            return tree.Clause(_NOWHERE, _word(named), None, None, None)
        variable, occasion = clause.variables[0], None
        if clause.occasion:
            variable = next(name for name, own in self._spec.occasions.items() if own == clause.variables)
            occasion = tree.Level(_NOWHERE, _word(self._level(clause.occasion)))
        level = tree.Level(_NOWHERE, _word(self._level(clause.level)))
        return tree.Clause(_NOWHERE, _word(variable), occasion, clause.operator, level)

    def _condition(self, node: Condition) -> tree.Condition:
        if isinstance(node, checked.LevelComparison):
            levels = _word(self._level(node.left)), _word(self._level(node.right))
            return tree.Comparison(_NOWHERE, levels, (node.operator,))
        if isinstance(node, checked.ValueComparison):
            values = self._expression(node.left), self._expression(node.right)
            return tree.Comparison(_NOWHERE, values, (node.operator,))
        parts = map(self._condition, node.operands)
        operands = tuple(tree.Bracketed(_NOWHERE, part) if isinstance(part, tree.Logic) else part for part in parts)
        return tree.Logic(_NOWHERE, node.operator, operands)

    def _level(self, level: Level) -> str:
        label = self._values.get(level.index) if level.index else level.label
        levels = self._levels.get(level.index.domain if level.index else level.domain or "")
        if levels and (label is not None or level.end):
            start = levels.find(label) if label is not None else 0 if level.end == "first" else len(levels) - 1
            if start is not None and 0 <= start + level.offset < len(levels):
                return levels.labels[start + level.offset]
        name = label or level.end or (level.index.name if level.index else "")
        return f"{name}{level.offset:+d}" if level.offset else name


def _word(text: str) -> tree.Word:
    return tree.Word(_NOWHERE, text)


def _subscripted(name: str, subscripts: Sequence[str] = ()) -> tree.Reference:
    """Spells the reference as one word without spaces or quotes, as results label it."""
    return tree.Reference(_NOWHERE, _word(f"{name}[{','.join(subscripts)}]" if subscripts else name), None)
