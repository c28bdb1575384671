"""Expressions as a paper prints them, in Unicode. Other styles replace the primitives, which come first."""

import re
from collections.abc import Sequence

from hypolang.diagnostics import printable
from hypolang.levels import is_number
from hypolang.notation.characters import GREEK
from hypolang.notation.printer import Printer
from hypolang.semantics.subscripts import is_mark, split_reference
from hypolang.semantics.vocabulary import LEVEL_FUNCTIONS
from hypolang.syntax import tree

_SIGNS = {"-": "−", "*": "·", "<=": "≤", ">=": "≥", "!=": "≠", "sum": "∑", "prod": "∏"}
_NAME = re.compile(r"(.+?)([0-9]*)('*)$")
_LOWERED = dict(zip("0123456789aehijklmnoprstuvx+·′", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ₊.′", strict=True))
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Paper(Printer[str]):
    root = "√(%s)"

    def symbol(self, text: str) -> str:
        return printable(text)

    number = text = function = glyph = symbol

    def operator(self, sign: str) -> str:
        return f"{sign} " if sign in ",:" else f" {sign} "

    def keyword(self, word: str) -> str:
        return f" {word} "

    def row(self, *parts: str) -> str:
        return "".join(parts)

    def fenced(self, inner: str, fences: str = "()") -> str:
        return fences[0] + inner + fences[1]

    def lowered(self, base: str, slots: Sequence[str], compact: bool) -> str:
        if compact and all(character in _LOWERED for slot in slots for character in slot):
            return base + "".join(_LOWERED[character] for slot in slots for character in slot)
        return f"{base}[{', '.join(slots)}]"

    def sign(self, sign: str) -> str:
        return self.glyph(_SIGNS.get(sign, sign))

    def joined(self, parts: Sequence[str], signs: Sequence[str], nodes: Sequence[tree.Node] = ()) -> str:
        between = (self.keyword(sign) if sign.isalpha() else self.operator(_SIGNS.get(sign, sign)) for sign in signs)
        return self.row(parts[0], *(sign + part for sign, part in zip(between, parts[1:], strict=True)))

    def commas(self, parts: Sequence[str]) -> str:
        return self.joined(parts, "," * (len(parts) - 1))

    def power(self, base: tree.Expression, exponent: tree.Expression) -> str:
        raised = self.set(exponent)
        return self.base(base) + (raised.translate(_RAISED) if raised.isdecimal() else f"^{raised}")

    def base(self, node: tree.Expression) -> str:
        """Fences a reduction, so that the square of a sum does not look like a sum of squares."""
        reduces = isinstance(node, tree.Call) and split_reference(node.function)[1]
        return self.fenced(self.set(node)) if reduces else self.set(node)

    def call(self, node: tree.Call) -> str:
        if node.function.word.text == "sqrt":
            return self.root % self.set(node.arguments[0])
        if node.function.word.text == "abs":
            return self.fenced(self.set(node.arguments[0]), "||")
        name, slots = split_reference(node.function)
        called = self.sign(name) if name in _SIGNS else self.function(name)
        shown = map(self.compared if name in (*LEVEL_FUNCTIONS, "column") else self.set, node.arguments)
        return self.row(self._subscripted(called, slots), self.fenced(self.commas(list(shown))))

    def label(self, word: tree.Word) -> str:
        return self.text(word.text)

    def occasion(self, variable: str, level: tree.Level) -> str:
        return self.lowered(variable, [self.set(level)], _is_short(level))

    def compared(self, side: tree.Expression) -> str:
        """A word in a comparison may be a label, so `alpha` stays a word and the `_` of `type_a` starts nothing."""
        match side:
            case tree.Reference(word=word, slots=None):
                return self.word(word)
            case tree.Parenthesised(inner=inner):
                return self.fenced(self.compared(inner))
            case tree.Chain(operands=(tree.Reference() as level, tree.Number() as step), operators=operators):
                return self.joined([self.compared(level), self.set(step)], operators)
        return self.set(side)

    def reference(self, node: tree.Reference) -> str:
        """`beta0` is a beta with the subscript 0."""
        name, slots = split_reference(node)
        stem, digits, primes = _NAME.findall(name)[0]
        letter = GREEK.get(stem, stem)
        if len(letter) > 1 or (digits and slots):
            return self._subscripted(self.symbol(letter + digits + "′" * len(primes)), slots)
        base = self.symbol(letter + "′" * len(primes))
        return self.lowered(base, [self.number(digits)], True) if digits else self._subscripted(base, slots)

    def _subscripted(self, base: str, slots: Sequence[tree.Slot]) -> str:
        if not slots:
            return base
        compact = all(is_mark(slot) or (not slot.operator and _is_short(slot.level)) for slot in slots)
        return self.lowered(base, [self._slot(slot) for slot in slots], compact)

    def _slot(self, slot: tree.Slot) -> str:
        if slot.level is None or is_mark(slot):
            return self.sign("+" if slot.operator == "+" else "·")
        level = self.set(slot.level)
        return self.row(self.sign(slot.operator), level) if slot.operator else level

    def word(self, word: tree.Word) -> str:
        """One small letter is taken for an index; anything else may be a label, and stays as typed."""
        stem = word.text.rstrip("'")
        if not word.quoted and len(stem) == 1 and stem.islower():
            return self.symbol(word.text.replace("'", "′"))
        return self.number(word.text) if is_number(word.text) else self.text(word.text)


def _is_short(level: tree.Level | None) -> bool:
    return level is not None and not (level.offset or level.word.quoted) and len(level.word.text.rstrip("'")) == 1
