"""The one walk over expressions, conditions and equations. A new kind of node is laid out here.

A style supplies the primitives, and its own form for the few nodes that a paper does not print as they are typed.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeAlias, TypeVar

from hypolang.syntax import tree

T = TypeVar("T")
_Conditioning: TypeAlias = tree.Clause | tree.Rest | tree.At
Printable: TypeAlias = tree.Expression | tree.Condition | tree.Equation | _Conditioning | tree.Assignment | tree.Level


class Printer(ABC, Generic[T]):
    @abstractmethod
    def symbol(self, text: str) -> T: ...

    @abstractmethod
    def number(self, text: str) -> T: ...

    @abstractmethod
    def text(self, text: str) -> T: ...

    @abstractmethod
    def sign(self, sign: str) -> T:
        """Sets a sign with no space around it."""

    @abstractmethod
    def row(self, *parts: T) -> T: ...

    @abstractmethod
    def fenced(self, inner: T, fences: str = "()") -> T: ...

    @abstractmethod
    def joined(self, parts: Sequence[T], signs: Sequence[str], nodes: Sequence[tree.Node] = ()) -> T:
        """Joins `parts` with commas, operators or keywords. A line may break before each of `nodes`."""

    @abstractmethod
    def word(self, word: tree.Word) -> T:
        """Sets an index or a label."""

    @abstractmethod
    def reference(self, node: tree.Reference) -> T: ...

    @abstractmethod
    def occasion(self, variable: T, level: tree.Level) -> T: ...

    def set(self, node: Printable) -> T:
        match node:
            case tree.Equation(sides=sides, where=where, relations=relations):
                shown = self.linked(sides, [sign.text for sign in relations])
                return self.where(shown, where) if where else shown
            case tree.Level(word=word, offset=offset):
                step = [self.sign("+" if offset > 0 else "-"), self.number(str(abs(offset)))]
                return self.row(self.word(word), *step) if offset else self.word(word)
            case tree.Clause(variable=variable, occasion=occasion, operator=operator, level=level):
                name = self.occasion(self.word(variable), occasion) if occasion else self.word(variable)
                return self.joined([name, self.set(level)], [operator]) if operator and level else name
            case tree.Rest():
                return self.text("...")
            case tree.At(assignments=assignments):
                return self.row(self.text("at"), self.fenced(self.listed(assignments)))
            case tree.Assignment(variable=variable, value=value):
                return self.joined([self.word(variable), self.compared(value)], ["="]) if value else self.word(variable)
            case tree.Probability(event=event, is_total=True):
                return self.row(self.text("total"), self.fenced(self.listed(event)))
            case tree.Probability(event=(), condition=condition):
                return self.row(self.text("rate"), self.fenced(self.listed(condition)))
            case tree.Comparison(operands=operands, operators=operators):
                return self.joined(list(map(self.compared, operands)), operators, operands)
            case tree.Logic(operator="not", operands=conditions):
                return self.row(self.text("not "), self.set(conditions[0]))
            case tree.Logic(operator=operator, operands=conditions):
                return self.linked(conditions, [operator] * (len(conditions) - 1))
            case tree.Number(text=text):
                return self.number(text)
            case tree.Word():
                return self.label(node)
            case tree.Reference():
                return self.reference(node)
            case tree.Call():
                return self.call(node)
            case tree.Chain(operands=operands, operators=operators):
                return self.linked(operands, operators) if operators[0] in "+-" else self.product(node)
            case tree.Signed(operator=operator, operand=operand):
                return self.row(self.sign(operator), self.set(operand))
            case tree.Power(base=base, exponent=exponent):
                return self.power(base, exponent)
            case tree.Parenthesised(inner=inner) | tree.Bracketed(inner=inner):
                return self.fenced(self.set(inner))
            case tree.Indicator(condition=condition):
                return self.fenced(self.set(condition), "[]")
        return self.row(self.symbol("P"), self.fenced(self.given(self.listed(node.event), node.condition)))

    def linked(self, nodes: Sequence[Printable], signs: Sequence[str]) -> T:
        return self.joined(list(map(self.set, nodes)), signs, nodes)

    def listed(self, nodes: Sequence[Printable]) -> T:
        return self.linked(nodes, "," * (len(nodes) - 1))

    def given(self, event: T, condition: Sequence[_Conditioning]) -> T:
        return self.joined([event, self.listed(condition)], "|", [condition[0]] * 2) if condition else event

    def where(self, shown: T, condition: tree.Condition) -> T:
        return self.joined([shown, self.set(condition)], ["where"])

    def label(self, word: tree.Word) -> T:
        """Sets a quoted word that stands as an expression."""
        return self.word(word)

    def compared(self, side: tree.Expression) -> T:
        return self.set(side)

    def call(self, node: tree.Call) -> T:
        return self.row(self.reference(node.function), self.fenced(self.listed(node.arguments)))

    def product(self, chain: tree.Chain) -> T:
        return self.linked(chain.operands, chain.operators)

    def power(self, base: tree.Expression, exponent: tree.Expression) -> T:
        return self.row(self.set(base), self.sign("^"), self.set(exponent))
