"""Measures: those that a spec defines, the library in `library/`, and each call written out as a `let`."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

from hypolang import limits
from hypolang.diagnostics import HypolangError, Span, counted, error
from hypolang.semantics import checked
from hypolang.semantics.arguments import Argument
from hypolang.semantics.checked import Expression, Index, Level, free_indices
from hypolang.semantics.compared_responses import check_responses_compared
from hypolang.semantics.declarations import Declarations
from hypolang.semantics.expressions import Names, Resolver, unknown_function
from hypolang.semantics.relocation import moved_to, reported_at
from hypolang.semantics.subscripts import is_mark, split_in_scope, split_reference
from hypolang.semantics.vocabulary import BUILT_IN
from hypolang.syntax import tree
from hypolang.syntax.keywords import SHORTHANDS
from hypolang.syntax.parser import parse_file
from hypolang.syntax.source import make_source

_TERM = re.compile(r"\w+|\S")
Signature = tuple[str, int]
"""A name and a number of indices: `entropy_a` and `entropy_ab` are two measures."""


@cache
def library() -> dict[Signature, tree.Let]:
    paths = sorted((Path(__file__).parent / "library").glob("*.hyp"))
    files = (parse_file(make_source(f"library/{path.name}", path.read_text(encoding="utf-8"))) for path in paths)
    return {signature(each.head): each for file in files for each in file.statements if isinstance(each, tree.Let)}


def signature(head: tree.Reference) -> Signature:
    name, slots = split_reference(head)
    return name, len(slots)


def defined_too(first: tree.Node, second: tree.Node) -> str:
    source = first.span.source
    return f"line {first.span.line}{'' if source is second.span.source else f' of {source.name}'} defines it too"


class Measures:
    """The measures of one spec, whose bodies may use its `scope` and `names`."""

    def __init__(self, scope: Declarations, names: Names) -> None:
        self._scope, self._names = scope, names
        self._own: dict[Signature, tree.Let] = {}
        self._open: list[Signature] = []
        self._terms = 0

    def add(self, written: tree.Let) -> None:
        key = name, _ = signature(written.head)
        if name in (*BUILT_IN, *SHORTHANDS, "p", "P", "column"):
            raise error("reserved-name", f"`{name}` is built in", written.head.span, "choose another name")
        _head_indices(written)
        if (first := self._own.setdefault(key, written)) is not written:
            raise error("duplicate-name", f"`{name}` is defined twice", written.head.span, defined_too(first, written))

    def expand(self, call: tree.Call, caller: Resolver) -> Expression:
        name = call.function.word.text.partition("_")[0]
        if not any(name == known for known, _ in self._own) and not any(name == known for known, _ in library()):
            raise unknown_function(call.function, (known for known, _ in (*self._own, *library())))
        key = name, len(split_in_scope(call.function, caller.scope)[1])
        if key not in self._own:
            if key not in library():
                raise self._wrong_count(call.function)
            return _LIBRARY.measure(call, caller)
        over, value = _operands(call, caller)
        if key in self._open:
            cycle = " → ".join(each for each, _ in (*self._open[self._open.index(key) :], key))
            hint = "one of them must be written without the others"
            raise error("let-cycle", f"`{name}` is defined in terms of itself: {cycle}", call.span, hint)
        # Counted beforehand, as measures that call each other twice double the work at every step.
        # Each enclosing call copies the terms again.
        self._terms += (1 + len(self._open)) * len(_TERM.findall(self._own[key].span.text))
        limits.EXPANDED_TERMS.check(self._terms, call.span)
        self._open.append(key)
        try:
            return _written_out(self._own[key], call.span, over, value, caller, self._scope, self._names)
        finally:
            self._open.pop()

    def _wrong_count(self, called: tree.Reference) -> HypolangError:
        name, count = signature(called)
        wanted = next(size for other, size in (*self._own, *library()) if other == name)
        variables = sorted(self._scope.variables.values(), key=lambda variable: variable.is_factor)
        indices = ", ".join([*(variable.name for variable in variables), *"…" * wanted][:wanted])
        hint = f"write `{name}[{indices}](…)` for the measure, or `{called.span.text} * (…)` for a product"
        message = f"`{name}` runs over {counted(wanted, 'index', 'indices')}, not {count}"
        return error("subscript-count", message, called.span, hint)


class _Library:
    """A library measure sees none of the spec's names."""

    def get(self, name: str, used_at: Span) -> None:
        return None

    def measure(self, call: tree.Call, caller: Resolver) -> Expression:
        over, value = _operands(call, caller)
        return _written_out(library()[signature(call.function)], call.span, over, value, caller, Declarations(), self)


_LIBRARY = _Library()


def _head_indices(written: tree.Let) -> list[str]:
    name, slots = split_reference(written.head)
    hint = f"write `let {name}_ab(q) = …`, where `q_ab` is the argument; a measure names its own indices"
    if not slots:
        raise error("subscript-count", "a measure needs an index to run over", written.head.span, hint)
    names: list[str] = []
    for slot in slots:
        level = None if slot.operator or is_mark(slot) else slot.level
        text = level.word.text if level and not (level.offset or level.word.quoted) else ""
        if not text[:1].isalpha() or text in ("first", "last"):
            raise error("bad-subscript", f"`{slot.span.text}` cannot be an index", slot.span, hint)
        if text in names:
            raise error("duplicate-name", f"the index `{text}` is listed twice", slot.span, hint)
        names.append(text)
    if (argument := written.argument) and (not argument.text.isalnum() or argument.text in (*names, *BUILT_IN)):
        raise error("bad-declaration", f"`{argument.text}` cannot name the argument", argument.span, hint)
    return names


def _operands(call: tree.Call, caller: Resolver) -> tuple[tuple[Index, ...], Expression]:
    name, slots = split_in_scope(call.function, caller.scope)
    if len(call.arguments) != 1:
        hint = f"give it the whole array, as in `{call.function.span.text}(p_ij)`"
        raise error("argument-count", f"`{name}` takes 1 argument", call.span, hint)
    over, value = caller.bound_indices(slots), caller.expression(call.arguments[0])
    check_responses_compared([value], caller.scope, over)
    return over, value


def _written_out(
    definition: tree.Let,
    call: Span,
    over: tuple[Index, ...],
    value: Expression,
    caller: Resolver,
    scope: Declarations,
    names: Names,
) -> checked.Reference:
    assert definition.argument
    name, _ = signature(definition.head)
    formal = dict(zip(_head_indices(definition), over, strict=True))
    free = sorted(free_indices(value).difference(over))
    # A rank past those of the scope makes an index distinct from every one that the body can name.
    fresh = [replace(index, rank=len(scope.indices) + place) for place, index in enumerate((*free, *over))]
    stand_ins, own = fresh[: len(free)], [replace(index, primes=0) for index in fresh[len(free) :]]
    argument = Argument(definition.argument.text, value, formal, dict(zip(free, stand_ins, strict=True)))
    inner = replace(scope, indices=scope.indices | dict(zip(formal, own, strict=True)))
    with reported_at(call, definition.span):
        body = caller.inside(inner, names, argument).expression(definition.body)
        if loose := sorted(free_indices(body).difference(stand_ins)):
            shown = next((key for key, index in inner.indices.items() if index.rank == loose[0].rank), loose[0].base)
            message = f"`{replace(loose[0], base=shown).name}` is left free in `{name}`, and a measure is one number"
            raise error("loose-index", message, definition.head.span, "sum over it")
    added = tuple(index for index in over if index in argument.added)
    pairs = tuple(index for index in over if names is _LIBRARY and index not in argument.read_within)
    body = moved_to(call, definition.span, body)
    measure = checked.Measure(call, name, tuple(stand_ins), body, definition, over, value, added, pairs)
    return checked.Reference(call, measure, tuple(Level(call, index.domain, index) for index in free))
