"""`scores` and `let`, resolved on first use so that their order in the file does not matter."""

import re
from dataclasses import replace
from pathlib import Path

from hypolang.diagnostics import MOST_ERRORS, Diagnostic, HypolangError, Span, collecting, error
from hypolang.semantics.checked import PROFILE, Expression, Index, Let, Level, Scores, free_indices
from hypolang.semantics.compared_responses import check_responses_compared
from hypolang.semantics.declarations import Declarations
from hypolang.semantics.effects import has_effects
from hypolang.semantics.expressions import Resolver, resolve_each
from hypolang.semantics.measures import Measures, defined_too
from hypolang.semantics.relocation import moved_to, reported_at
from hypolang.semantics.subscripts import split_in_scope, split_reference
from hypolang.semantics.used_files import used_definitions
from hypolang.semantics.vocabulary import RESERVED_NAMES
from hypolang.syntax import tree
from hypolang.syntax.keywords import intended_keyword

_DEFINED_NAME = re.compile(r"\w+\s+([^\W_]+)")


class Definitions:
    def __init__(self, file: tree.File, folder: Path, scope: Declarations, found: list[Diagnostic]) -> None:
        self.resolver = Resolver(scope, self)
        self.measures = Measures(scope, self)
        self.resolver.has_effects = has_effects(*file.statements)
        self.resolved: dict[str, Scores | Let] = {}
        self._written: dict[str, tree.Scores | tree.Let] = {}
        self._used_at: dict[str, Span] = {}
        """The `use` that brings in each definition from another file."""
        self._open: list[str] = []
        self._found = found
        # A use of a faulty definition fails with no message: the definition has had one.
        broken = [span.text for span in file.broken if intended_keyword(span.text) in ("let", "scores")]
        self._faulty = {match[1] for text in broken if (match := _DEFINED_NAME.match(text))}
        for statement in file.statements:
            if isinstance(statement, tree.Scores | tree.Let) and len(found) < MOST_ERRORS:
                with collecting(found):
                    self._note(statement)
        own = dict(self._written)
        faults: list[Diagnostic] = []
        for statement, use in used_definitions(file, folder, faults):
            with collecting(found), reported_at(use):
                self._note(statement, use)
        found += faults
        self.is_complete = not faults and not any(intended_keyword(span.text) == "use" for span in file.broken)
        """Whether every used file was read; if not, any name may have lost its definition."""
        # A used file may serve many specs, so its definitions are resolved only where they are needed.
        for name, written in own.items():
            if len(found) < MOST_ERRORS:
                with collecting(found):
                    self.get(name, written.span)

    @property
    def borrowed(self) -> dict[str, tree.Scores | tree.Let]:
        return {name: self._written[name] for name in self._used_at if name in self.resolved}

    def measure(self, call: tree.Call, caller: Resolver) -> Expression:
        if not self.is_complete or call.function.word.text.partition("_")[0] in self._faulty:
            raise HypolangError([])
        return self.measures.expand(call, caller)

    def _note(self, statement: tree.Scores | tree.Let, use: Span | None = None) -> None:
        try:
            name, _ = split_reference(statement.head)
            if isinstance(statement, tree.Let) and statement.argument:
                self.measures.add(statement)
                return
        except HypolangError:
            self._faulty.add(statement.head.word.text.partition("_")[0])
            raise
        if name in ("p", "P", *RESERVED_NAMES) or (name == "rate" and self.resolver.scope.is_poisson):
            raise error("reserved-name", f"`{name}` is built in", statement.head.span, "choose another name")
        if clash := self.resolver.scope.covariates.keys() & {name, statement.head.word.text}:
            hint = "choose another name, as in `let logx = log(x)`"
            raise error("duplicate-name", f"`{min(clash)}` is a covariate", statement.head.span, hint)
        if name in self._written:
            hint = defined_too(self._written[name], statement)
            if self._written[name].head != statement.head:
                hint += "; `_` starts the subscripts, so the two have one name"
            self._faulty.add(name)
            raise error("duplicate-name", f"`{name}` is defined twice", statement.head.span, hint)
        self._written[name] = statement
        if use:
            self._used_at[name] = use

    def get(self, name: str, used_at: Span) -> Scores | Let | None:
        if name in self._faulty:
            raise HypolangError([])
        if name in self.resolved or name not in self._written:
            return self.resolved.get(name)
        if name in self._open:
            cycle = " → ".join([*self._open[self._open.index(name) :], name])
            hint = "one of them must be written without the others"
            raise error("let-cycle", f"`{name}` is defined in terms of itself: {cycle}", used_at, hint)
        self._open.append(name)
        with collecting(self._found):
            written, use = self._written[name], self._used_at.get(name)
            self.resolved[name] = self._borrow(name, written, use) if use else self._resolve(name, written)
        self._open.pop()
        if name not in self.resolved:
            self._faulty.add(name)
        return self.get(name, used_at)

    def _borrow(self, name: str, written: tree.Scores | tree.Let, use: Span) -> Scores | Let:
        met = len(self.resolver.leaves)
        try:
            with reported_at(use, written.span):
                return moved_to(use, written.span, self._resolve(name, written))
        finally:
            del self.resolver.leaves[met:]

    def _resolve(self, name: str, written: tree.Scores | tree.Let) -> Scores | Let:
        indices = self._subscripts(written.head)
        if isinstance(written, tree.Scores):
            return self._scores(Scores(written.span, name, indices), written)
        body = self.resolver.expression(written.body)
        check_responses_compared([body], self.resolver.scope, indices)
        free = free_indices(body)
        if loose := sorted(free - {*indices, PROFILE}):
            names = ", ".join(index.name for index in (*indices, *loose))
            message = f"`{loose[0].name}` is used in `{name}` but is not one of its subscripts"
            raise error("loose-index", message, written.head.span, f"write `let {name}[{names}]`, or sum over it")
        return Let(written.span, name, (*indices, *free & {PROFILE}), body)

    def _subscripts(self, head: tree.Reference) -> tuple[Index, ...]:
        scope, text = self.resolver.scope, head.word.text
        _, slots = split_in_scope(head, scope)
        strays = [slot for slot in slots if slot.level and not scope.index(slot.level.word.text)]
        if head.slots is None and (len(strays) > 1 or any(slot.span.text.isdigit() for slot in strays)):
            hint = f"`_` starts the subscripts, which must be indices; call it `{text.replace('_', '')}`"
            raise error("bad-subscript", f"`{text}` cannot be a name", head.span, hint)
        return self.resolver.bound_indices(slots)

    def _scores(self, scores: Scores, written: tree.Scores) -> Scores:
        match written.values:
            case (tree.Call(function=tree.Reference(word=tree.Word(text="column")), arguments=(column,)),):
                return replace(scores, column=self._column(column, scores.indices))
            case (tree.Call(function=tree.Reference(word=tree.Word(text="c" | "seq"))),):
                hint = "list the scores with no `c(…)`: `1, 2, 3`"
                raise error("syntax", "scores are a plain list", written.values[0].span, hint)
        values = resolve_each(self._score, written.values)
        if written.labels is None:
            return replace(scores, listed=values)
        if len(scores.indices) != 1:
            hint = "list the scores instead, the last index varying fastest"
            raise error("subscript-count", "scores by label take one subscript", written.head.span, hint)
        levels = (Level(label.span, scores.indices[0].domain, label=label.text) for label in written.labels)
        return replace(scores, labelled=tuple(zip(levels, values, strict=True)))

    def _score(self, written: tree.Expression) -> Expression:
        value = self.resolver.known(written, "a score")
        if free_indices(value):
            raise error("loose-index", "a listed score is one number", written.span, "use `let` for a formula")
        return value

    def _column(self, written: tree.Expression, indices: tuple[Index, ...]) -> str:
        for index in indices:
            if index.base not in self.resolver.scope.variables or index.primes:
                message = f"`{index.name}` is no variable of the table, so a column cannot vary with it"
                raise error("bad-subscript", message, written.span, "list the scores instead")
        match written:
            case tree.Word(text=text) | tree.Reference(word=tree.Word(text=text), slots=None):
                return text
        raise error("syntax", "`column` takes the name of a column", written.span, 'write `column("dose")`')
