"""Turns lark's parse tree into ours. Each method takes the span and the children of the rule it is named after."""

import re
import unicodedata
from dataclasses import replace
from typing import Any

import lark

from hypolang import limits
from hypolang.diagnostics import Span, error
from hypolang.levels import is_number
from hypolang.syntax import tree

_PLAIN_OPERATOR = {"≤": "<=", "≥": ">=", "≠": "!="}
COUNT = re.compile(r"[^\s,{}]+")


class TreeBuilder:
    def __init__(self, span: Span) -> None:
        self._span = span

    def statement(self, parsed: lark.Tree[lark.Token]) -> tree.Statement:
        built: tree.Statement = self._build(parsed, 0)
        return built

    def _build(self, parsed: Any, depth: int) -> Any:
        if isinstance(parsed, lark.Tree):
            span = self._span.part(parsed.meta.start_pos, parsed.meta.end_pos)
            limits.NESTING.check(depth, span)
            children = [self._build(child, depth + 1) for child in parsed.children]
            return getattr(self, f"_{parsed.data}")(span, *children)
        if parsed is None:
            return None
        span, text = self._span.part(parsed.start_pos, parsed.end_pos), str(parsed)
        if parsed.type == "STRING":
            return tree.Word(span, text[1:-1].replace('""', '"'), quoted=True)
        return tree.Word(span, _PLAIN_OPERATOR.get(text) or unicodedata.normalize("NFC", text.replace("″", "''")))

    def _variables(self, span: Span, keyword: tree.Word, *variables: tree.Variable) -> tree.Variables:
        return tree.Variables(span, keyword.text.removesuffix("s"), variables)

    def _indices(self, span: Span, *variables: tree.Variable) -> tree.Variables:
        return tree.Variables(span, "index", variables)

    def _levels(self, span: Span, *items: tree.Word | tree.Range) -> tree.LevelList:
        return tree.LevelList(span, items)

    def _data(self, span: Span, path: tree.Word, *options: tuple[tree.Word, tree.Word]) -> tree.Data:
        chosen: dict[str, tree.Word] = {}
        for keyword, value in options:
            if chosen.setdefault(keyword.text, value) is not value:
                raise error("syntax", f"`{keyword.text}` may be given once", keyword.span)
        return tree.Data(span, path, *map(chosen.get, ("count", "sheet", "events", "trials", "decimal")))

    def _sampling(self, span: Span, *parts: tree.Design) -> tree.Sampling:
        return tree.Sampling(span, parts)

    def _counts(self, span: Span, variables: tuple[tree.Word, ...], body: tree.Word) -> tree.Counts:
        return tree.Counts(span, variables, tuple(COUNT.findall(body.text)), body.span, body.text)

    def _scores(self, span: Span, head: tree.Reference, given: Any) -> tree.Scores:
        return tree.Scores(span, head, *given)

    def _listed(self, span: Span, *values: tree.Expression) -> Any:
        return None, values

    def _labelled(self, span: Span, *pairs: tuple[tree.Word, tree.Expression]) -> Any:
        return tuple(zip(*pairs, strict=True))

    def _setting(self, span: Span, keyword: tree.Word, value: tree.Word) -> tree.Setting:
        return tree.Setting(span, keyword.text, value)

    def _zeros(self, span: Span, value: tree.Word, amount: tree.Word | None) -> tree.Setting:
        return tree.Setting(span, "zeros", value, amount)

    def _confidence(self, span: Span, value: tree.Word) -> tree.Setting:
        return tree.Setting(span, "level", value)

    def _hypothesis(
        self, span: Span, name: tree.Word, family: tuple[tree.Word, ...] | None, given: tree.Word | None, *rest: Any
    ) -> tree.Hypothesis:
        return tree.Hypothesis(span, name, given, rest[:-1], rest[-1], family or ())

    def _show(self, span: Span, stated: tree.Hypothesis) -> tree.Hypothesis:
        return replace(stated, span=span, is_show=True)

    def _using(self, span: Span, method: tree.Word, *scores: tree.Reference | None) -> tree.Using:
        return tree.Using(span, method, tuple(filter(None, scores)))

    def _equation(self, span: Span, *parts: Any) -> tree.Equation:
        return tree.Equation(span, parts[:-1:2], parts[-1], parts[1:-1:2])

    def _independent(self, span: Span, groups: Any, conditioned: Any) -> tree.Independent:
        return tree.Independent(span, groups, tuple(word for group in conditioned or () for word in group))

    def _scored(
        self, span: Span, scores: tree.Reference, columns: tree.Word, option: tree.Word | None, after: tree.Word | None
    ) -> tree.Scored:
        if option and option.text != "after":
            raise error("syntax", f"`scored` has no option `{option.text}`", option.span, "write `after = 1`")
        return tree.Scored(span, scores, columns, tree.Number(after.span, after.text) if after else None)

    def _nuisance(self, span: Span, array: tree.Reference, *moments: tree.Expression) -> tree.Nuisance:
        return tree.Nuisance(span, array, moments)

    def _condition(self, span: Span, *operands: tree.Condition) -> tree.Logic:
        return tree.Logic(span, "or", operands)

    def _conjunction(self, span: Span, *operands: tree.Condition) -> tree.Logic:
        return tree.Logic(span, "and", operands)

    def _negated(self, span: Span, operand: tree.Condition) -> tree.Logic:
        return tree.Logic(span, "not", (operand,))

    def _comparison(self, span: Span, *parts: Any) -> tree.Comparison:
        return tree.Comparison(span, parts[::2], tuple(word.text for word in parts[1::2]))

    def _sum(self, span: Span, *parts: Any) -> tree.Chain:
        return tree.Chain(span, parts[::2], tuple(word.text for word in parts[1::2]))

    def _unary(self, span: Span, sign: tree.Word, operand: tree.Expression) -> tree.Signed:
        return tree.Signed(span, sign.text, operand)

    def _number(self, span: Span, digits: tree.Word) -> tree.Number:
        return tree.Number(span, digits.text)

    def _call(self, span: Span, function: tree.Reference, *arguments: tree.Expression) -> tree.Call:
        return tree.Call(span, function, arguments)

    def _probability(self, span: Span, event: Any, condition: Any) -> tree.Probability:
        return tree.Probability(span, event, condition or ())

    def _total(self, span: Span, event: Any) -> tree.Probability:
        return tree.Probability(span, event or (), (), is_total=True)

    def _rate(self, span: Span, condition: Any) -> tree.Probability:
        return tree.Probability(span, (), condition or ())

    def _rest(self, span: Span, dots: tree.Word) -> tree.Rest:
        return tree.Rest(span)

    def _at(self, span: Span, *assignments: tree.Assignment) -> tree.At:
        return tree.At(span, assignments)

    def _slot(self, span: Span, operator: tree.Word | None, level: tree.Level) -> tree.Slot:
        return tree.Slot(span, operator.text if operator else None, level)

    def _mark(self, span: Span, mark: tree.Word) -> tree.Slot:
        return tree.Slot(span, mark.text, None)

    def _level(self, span: Span, word: tree.Word, sign: tree.Word | None, step: tree.Word | None) -> tree.Level:
        if sign is None or step is None:
            return tree.Level(span, word)
        if is_number(word.text) and not word.quoted:
            hint = f'write the level itself, or quote the label: "{span.text}"'
            raise error("syntax", f"`{span.text}` could be a step, a range or a label", span, hint)
        if not step.text.isdecimal() or len(step.text) > 9:
            raise error("syntax", "a step must be a small whole number of levels", step.span, "write it like `i+1`")
        return tree.Level(span, word, int(sign.text + step.text))

    def _clause(
        self, span: Span, name: tree.Word, occasion: tree.Level | None, operator: tree.Word | None, level: Any
    ) -> tree.Clause:
        return tree.Clause(span, name, occasion, operator.text if operator else None, level)

    def _signed(self, span: Span, sign: tree.Word | None, digits: tree.Word) -> tree.Word:
        return tree.Word(span, (sign.text if sign else "") + digits.text)

    def _only_child(self, span: Span, child: Any) -> Any:
        return child

    def _children(self, span: Span, *children: Any) -> tuple[Any, ...]:
        return children

    _product = _sum
    _name = _quoted = _comparator = _only_child
    _names = _slots = _clauses = _conditioning = _groups = _group = _score = _data_column = _sheet = _children
    _missing = tree.Missing
    _assignment = tree.Assignment
    _design = tree.Design
    _terms = tree.Terms
    _ratios = tree.Ratios
    _variable = tree.Variable
    _repeated = tree.Repeated
    _range = tree.Range
    _like = tree.Like
    _exclude = tree.Exclude
    _let = tree.Let
    _use = tree.Use
    _estimate = tree.Estimate
    _bracketed = tree.Bracketed
    _power = tree.Power
    _parenthesised = tree.Parenthesised
    _indicator = tree.Indicator
    _reference = tree.Reference
