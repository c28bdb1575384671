"""Resolves the names in expressions and conditions."""

import math
from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from hypolang import limits
from hypolang.diagnostics import MOST_ERRORS, Diagnostic, HypolangError, Span, counted, error, nearest, suggestion
from hypolang.semantics import checked, effects
from hypolang.semantics.arguments import Argument
from hypolang.semantics.checked import Condition, Expression, Index, Let, Level, Scores
from hypolang.semantics.declarations import Declarations
from hypolang.semantics.probabilities import named_probability
from hypolang.semantics.subscripts import (
    cell_probability,
    check_subscript_count,
    is_mark,
    plain_level,
    refuse_under_poisson,
    resolve_level,
    split_in_scope,
)
from hypolang.semantics.vocabulary import BUILT_IN, FUNCTIONS, LEVEL_FUNCTIONS, OTHER_NAMES, REDUCTIONS, RESERVED_NAMES
from hypolang.syntax import tree
from hypolang.syntax.keywords import SHORTHANDS

T = TypeVar("T")
U = TypeVar("U")


def resolve_each(resolve: Callable[[T], U], items: Iterable[T]) -> tuple[U, ...]:
    """Resolves every item before raising, so that each one's fault is reported."""
    results: list[U] = []
    found: list[Diagnostic] = []
    failed = False
    for item in items:
        try:
            results.append(resolve(item))
        except HypolangError as fault:
            found += fault.diagnostics
            failed = True
            if len(found) >= MOST_ERRORS:
                break
    if failed:
        raise HypolangError(found)
    return tuple(results)


def unknown_function(called: tree.Reference, measures: Iterable[str]) -> HypolangError:
    written, name = called.span.text, called.word.text.partition("_")[0]
    close = nearest(name, (*BUILT_IN, *SHORTHANDS, *measures), cutoff=0.7) if len(name) > 2 else None
    if name in SHORTHANDS:
        hint = f"`{name}(…)` is a whole claim, not part of an expression"
    elif name in OTHER_NAMES and (written == name or name in "ΣΠ"):
        hint = f"write `{OTHER_NAMES[name]}`"
    elif name == "effect":
        hint = "`effects_ab(2)` is a sum of arrays, and `effect_ab`, with no parentheses, is one of them"
    elif name == "rate":
        hint = "under `sampling poisson`, write `rate_ij`, `rate[i, j]` or `rate(i, j)`"
    elif close:
        hint = f"did you mean `{close}`?"
    else:
        hint = f"for a product write `{written} * (…)`; for subscripts, `{name}[…]`"
    return error("unknown-function", f"there is no function `{written}`", called.span, hint)


class Names(Protocol):
    """What a spec, or the library, defines."""

    def get(self, name: str, used_at: Span) -> Scores | Let | None:
        """Returns the score or `let` that a name stands for."""

    def measure(self, call: tree.Call, caller: "Resolver") -> Expression:
        """Writes out the call of a measure."""


class Resolver:
    def __init__(self, scope: Declarations, names: Names) -> None:
        self.scope = scope
        self._names = names
        self._argument: Argument | None = None
        self.leaves: list[checked.Node] = []
        """Every `p`, `P` and constant met, so that its labels are checked even if its statement has another fault."""
        self.has_effects = False
        """Whether `effect` names an array of `effects`. Elsewhere it is a parameter like any other."""
        self._depth = 0
        self._extents: dict[checked.Node, tuple[int, int]] = {}
        self._known: set[checked.Node] = set()

    def inside(self, scope: Declarations, names: Names, argument: Argument) -> "Resolver":
        """Returns the resolver for the body of a measure called here."""
        inner = Resolver(scope, names)
        inner._argument, inner._depth, inner._extents = argument, self._depth, self._extents
        return inner

    def expression(self, written: tree.Expression) -> Expression:
        self._depth += 1
        try:
            limits.EXPANDED_NESTING.check(self._depth, written.span)
            resolved = self._expression(written)
        finally:
            self._depth -= 1
        size, depth = self._extent(resolved)
        limits.EXPANDED_TERMS.check(size, written.span)
        limits.EXPANDED_NESTING.check(depth, written.span)
        if isinstance(resolved, checked.Probability | checked.Reference):
            self.leaves.append(resolved)
        return resolved

    def size(self, node: checked.Node) -> int:
        return self._extent(node)[0]

    def _extent(self, node: checked.Node) -> tuple[int, int]:
        """Returns the size and depth of `node` with every `let` written out."""
        if node not in self._extents:
            inner = [self._extent(child) for child in node.children if not isinstance(child, Level)]
            size = 1 if isinstance(node, Scores) else 1 + sum(size for size, _ in inner)
            self._extents[node] = size, (not isinstance(node, Let)) + max((depth for _, depth in inner), default=0)
        return self._extents[node]

    def _expression(self, written: tree.Expression) -> Expression:
        span = written.span
        match written:
            case tree.Number(text=text):
                if not math.isfinite(float(text)):
                    raise error("bad-number", "this number is too large", span)
                return checked.Constant(span, float(text))
            case tree.Parenthesised(inner=inner) | tree.Signed(operator="+", operand=inner):
                return self.expression(inner)
            case tree.Signed(operand=operand):
                return checked.Sum(span, ((-1, self.expression(operand)),))
            case tree.Chain(operands=operands, operators=operators):
                signs = [1, *(1 if operator in "+*" else -1 for operator in operators)]
                parts = tuple(zip(signs, resolve_each(self.expression, operands), strict=True))
                if operators[0] in "*/":
                    return checked.Product(span, parts)
                return checked.Sum(span, effects.taken_once(parts))
            case tree.Power(base=base, exponent=exponent):
                return checked.Power(span, *resolve_each(self.expression, (base, exponent)))
            case tree.Indicator(condition=condition):
                return checked.Indicator(span, self.condition(condition))
            case tree.Probability():
                return named_probability(written, self.scope, self._assignment)
            case tree.Call():
                return self._call(written)
            case tree.Reference():
                return self._reference(written)
        raise error("not-a-number", "a label is not a number", span, "compare it with an index: `[i = …]`")

    def _assignment(self, written: tree.Assignment) -> checked.Assignment:
        span, name = written.span, written.variable.text
        if name in self.scope.covariates:
            if written.value is None:
                hint = (
                    f"write `at({name} = 60)`; or, for a curve, `at({name} = value(x))` with `index x {{40, 50, 60}}`"
                )
                raise error("bad-covariate", f"`at` needs a value for the covariate `{name}`", span, hint)
            return checked.Assignment(span, name, self.known(written.value, "what `at` sets"))
        variable = self.scope.variable(written.variable)
        if not variable.is_factor:
            hint = "declare it with `factor`; or, to condition on it, name it outside `at(…)`"
            raise error("bad-at", f"`{name}` is a response, and `at` sets factors and covariates", span, hint)
        if written.value is None:
            return checked.Assignment(span, name, Level(span, variable.domain, self.scope.indices[name]))
        if (level := self._written_level(written.value)) is None:
            raise error(
                "bad-at", f"`{name}` is a factor, so `at` sets it to a level", span, f"write `at({name} = first)`"
            )
        return checked.Assignment(span, name, resolve_level(level, variable.domain, self.scope))

    def _slope(self, slot: tree.Slot) -> effects.Slope | None:
        """Resolves a subscript of `effects` or `effect` that is a covariate, or a `let` of covariates."""
        level = None if slot.operator else slot.level
        if level is None or level.offset or level.word.quoted or self.scope.index(name := level.word.text):
            return None
        if name in self.scope.covariates:
            rank = 0, list(self.scope.covariates).index(name)
            return effects.Slope(name, rank, checked.Covariate(slot.span, name, checked.profile_level(slot.span)))
        target = self._names.get(name, slot.span)
        if target is None or target.indices != (checked.PROFILE,) or self._unknown_in(target):
            return None
        value = checked.Reference(slot.span, target, (checked.profile_level(slot.span),))
        return effects.Slope(name, (1, target.span.start), value)

    def _of_effect(self, slots: tuple[tree.Slot, ...]) -> tuple[tuple[tree.Slot, ...], list[effects.Slope]]:
        """Splits the subscripts of `effects` or `effect` into those for indices and the slopes."""
        found = [(slot, self._slope(slot)) for slot in slots]
        return tuple(slot for slot, slope in found if not slope), effects.in_order([s for _, s in found if s])

    def known(self, written: tree.Expression, what: str) -> Expression:
        resolved = self.expression(written)
        if node := self._unknown_in(resolved):
            hint = "only numbers, scores, `value` and `position` may stand here"
            if isinstance(node, checked.Parameter):
                hint = self.scope.index_of_column(node.span.text) or (
                    f"if it is a constant, declare it: `scores {node.span.text} = …`"
                    if node.marks
                    else suggestion(node.name, list(self.scope.indices), "indices")
                )
            raise error("not-known", f"`{node.span.text}` is unknown, and {what} must be known", node.span, hint)
        return resolved

    def _unknown_in(self, node: checked.Node) -> checked.Node | None:
        if isinstance(node, checked.Parameter | checked.Probability):
            return node
        for child in node.children if node not in self._known else ():
            if found := self._unknown_in(child):
                return found
        self._known.add(node)
        return None

    def bound_indices(self, slots: tuple[tree.Slot, ...]) -> tuple[Index, ...]:
        """Resolves the indices that a reduction, `let` or `scores` introduces."""
        indices: list[Index] = []
        for slot in slots:
            plain = slot.level and not (slot.operator or slot.level.offset)
            index = self.scope.index(slot.level.word.text) if slot.level and plain else None
            if index is None:
                hint = suggestion(slot.span.text, list(self.scope.indices), "indices")
                if slot.span.text in self.scope.covariates:
                    hint = "a covariate has no levels and is no subscript; `at(…)` averages over the subjects"
                raise error("unknown-index", f"`{slot.span.text}` is not an index", slot.span, hint)
            if index in indices:
                hint = f"write `{index.name}'` for a second index over the same levels"
                raise error("duplicate-name", f"the index `{index.name}` is listed twice", slot.span, hint)
            indices.append(index)
            limits.FREE_INDICES.check(len(indices), slot.span)
        return tuple(indices)

    def _reference(self, written: tree.Reference) -> Expression:
        span, text = written.span, written.word.text
        if self._argument and text.partition("_")[0] == self._argument.name:
            return self._argument.element(written, self.scope)
        if text in self.scope.covariates:
            check_subscript_count(text, [], len(written.slots or ()), span)
            return checked.Covariate(span, text, checked.profile_level(span))
        is_index = self.scope.index(text) is not None
        if is_index and written.slots is None and ("_" in text or self._names.get(text, span) is None):
            hint = f"write `value({text})` or `position({text})`; or, for a parameter, choose another name"
            raise error("not-a-number", f"`{text}` is an index, not a number", span, hint)
        name, slots = split_in_scope(written, self.scope)
        if name in ("p", "P"):
            refuse_under_poisson(span, self.scope)
        if name == ("rate" if self.scope.is_poisson else "p"):
            return cell_probability(slots, span, self.scope)
        if target := self._names.get(name, span):
            indices = [index for index in target.indices if index != checked.PROFILE]
            check_subscript_count(name, [index.name for index in indices], len(slots), span)
            pairs = zip(slots, indices, strict=True)
            levels = tuple(plain_level(slot, index.domain, name, self.scope) for slot, index in pairs)
            levels += (checked.profile_level(span),) * (len(target.indices) - len(indices))
            return checked.Reference(span, target, levels)
        if name == "P":
            raise error("reserved-name", "`P` takes its variables in parentheses", span, "write `P(i | j)` or `p_ij`")
        if name == "effect" and slots and self.has_effects:
            return effects.named_effect(span, *self._of_effect(slots), self.scope)
        if name in RESERVED_NAMES or (name in ("mean", *LEVEL_FUNCTIONS) and slots):
            hint = f"write `{span.text}(…)`, or give the parameter another name"
            raise error("reserved-name", f"`{name}` is a function and needs parentheses", span, hint)
        if text in self.scope.occasions:
            hint = f"write `P({span.text} = …)` for a margin, or choose another name for a parameter"
            raise error("not-a-number", f"`{span.text}` is a response, not a number", span, hint)
        limits.SUBSCRIPTS.check(len(slots), span)
        levels = tuple(plain_level(slot, None, name, self.scope) for slot in slots if not is_mark(slot))
        return checked.Parameter(span, name, tuple(map(is_mark, slots)), levels)

    def _call(self, written: tree.Call) -> Expression:
        span, called = written.span, written.function
        name = called.word.text.partition("_")[0]
        if name not in BUILT_IN:
            return self._names.measure(written, self)
        _, slots = split_in_scope(called, self.scope)
        if name == "effects":
            slots, slopes = self._of_effect(slots)
            return effects.all_effects(written, self.bound_indices(slots), slopes)
        reduces = name in REDUCTIONS and (bool(slots) or name not in FUNCTIONS)
        wanted = 1 if reduces else FUNCTIONS.get(name, 1)
        if len(written.arguments) != wanted:
            hint = f"write `{name}{'_i' * reduces}({', '.join('…' * wanted)})`"
            if name in REDUCTIONS and name in FUNCTIONS:
                hint = f"write `{name}(…, …)` for two values, or `{name}_i(…)` to run over an index"
            raise error("argument-count", f"`{name}` takes {counted(wanted, 'argument')}", span, hint)
        if reduces:
            if not slots:
                raise error("subscript-count", f"`{name}` needs an index to run over", span, f"write `{name}_i(…)`")
            return checked.Reduction(span, name, self.bound_indices(slots), self.expression(written.arguments[0]))
        check_subscript_count(name, [], len(slots), called.span)
        if name in LEVEL_FUNCTIONS:
            level = self._written_level(written.arguments[0])
            index = self._index_of(level)
            if level is None or index is None:
                hint = suggestion(written.arguments[0].span.text, list(self.scope.indices), "indices")
                if level and level.word.text in self.scope.covariates:
                    hint = f"a covariate's name is its value: write just `{level.word.text}`"
                raise error("unknown-index", f"`{name}` takes an index", written.arguments[0].span, hint)
            return checked.LevelNumber(span, name, resolve_level(level, index.domain, self.scope))
        return checked.Call(span, name, resolve_each(self.expression, written.arguments))

    def condition(self, written: tree.Condition) -> Condition:
        match written:
            case tree.Bracketed(inner=inner):
                return self.condition(inner)
            case tree.Logic(operator="and" | "or" | "not" as operator, operands=operands):
                return checked.Logic(written.span, operator, resolve_each(self.condition, operands))
        assert isinstance(written, tree.Comparison)
        links = zip(written.operators, written.operands, written.operands[1:], strict=False)
        parts = resolve_each(lambda link: self._comparison(*link), links)
        return parts[0] if len(parts) == 1 else checked.Logic(written.span, "and", parts)

    def _comparison(self, operator: str, left: tree.Expression, right: tree.Expression) -> Condition:
        span = left.span.through(right.span)
        written = self._written_level(left), self._written_level(right)
        indices = [index for index in map(self._index_of, written) if index]
        # Declared levels have an order, whichever side they are on.
        index = min(indices, key=lambda index: index.domain not in self.scope.declared, default=None)
        if index is None:
            # If the left is a misspelt index, the right is a sound label: so only the first fault is reported.
            return checked.ValueComparison(span, operator, *(self.known(side, "a condition") for side in (left, right)))
        levels: list[Level] = []
        for level, side in zip(written, (left, right), strict=True):
            if level is None:
                hint = f"to compare numbers, write `value({index.name})` or `position({index.name})`"
                raise error("not-a-number", f"`{index.name}` can be compared only with a level", side.span, hint)
            levels.append(resolve_level(level, index.domain, self.scope))
        return checked.LevelComparison(span, operator, *levels)

    def _index_of(self, level: tree.Level | None) -> Index | None:
        return self.scope.index(level.word.text) if level and not level.word.quoted else None

    def _written_level(self, written: tree.Expression) -> tree.Level | None:
        span = written.span
        match written:
            case tree.Reference(word=word, slots=None) | (tree.Word() as word):
                return tree.Level(span, word)
            case tree.Number(text=text):
                return tree.Level(span, tree.Word(span, text))
            case tree.Signed(operator=sign, operand=tree.Number(text=text)):
                return tree.Level(span, tree.Word(span, sign + text))
            case tree.Parenthesised(inner=inner):
                return self._written_level(inner)
            case tree.Chain(
                operands=(tree.Reference(word=word, slots=None), tree.Number(text=step)), operators=(sign,)
            ):
                if sign in "+-" and step.isdecimal() and len(step) < 10:
                    return tree.Level(span, word, int(sign + step))
        return None
