"""Reports a fault in a definition at the call or `use` that brought it in, keeping its origin as `inside`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from hypolang.diagnostics import Diagnostic, HypolangError, Span
from hypolang.semantics import checked

N = TypeVar("N", bound=checked.Node)


@dataclass(frozen=True)
class BroughtIn(Span):
    """The call of a measure, or a `use`, standing for the place `inside` the definition that it brings in."""

    inside: Span = field(repr=False, compare=False)

    @classmethod
    def at(cls, place: Span, inside: Span | None) -> Span:
        return cls(place.source, place.start, place.end, inside) if inside else place

    @property
    def text(self) -> str:
        return self.inside.text

    def part(self, start: int, end: int) -> Span:
        return replace(self, inside=self.inside.part(start, end))


def with_both_places(diagnostic: Diagnostic) -> Diagnostic:
    """The span keeps pointing into the spec, and the message says where the fault lies in the definition."""
    outer = place = diagnostic.span
    while isinstance(place, BroughtIn):
        place = place.inside
    if outer is None or place is None or place is outer:
        return diagnostic
    message = f"{diagnostic.message} (at `{place.text[:60]}` in {place.source.name}:{place.line}:{place.column})"
    return replace(diagnostic, message=message, span=Span(outer.source, outer.start, outer.end))


def _lies_in(span: Span, region: Span) -> bool:
    return span.source is region.source and region.start <= span.start and span.end <= region.end


@contextmanager
def reported_at(place: Span, definition: Span | None = None) -> Iterator[None]:
    """Moves the block's faults to `place`: all of them, or only those that lie in `definition`."""
    try:
        yield
    except HypolangError as fault:
        raise HypolangError(
            each
            if definition and each.span and not _lies_in(each.span, definition)
            else replace(each, span=BroughtIn.at(place, each.span))
            for each in fault.diagnostics
        ) from None


def moved_to(place: Span, definition: Span, root: N) -> N:
    """Copies `root`, moving spans within `definition` to `place`. Shared nodes stay shared."""
    copies: dict[checked.Node, checked.Node] = {}

    def moved(value: Any) -> Any:
        if isinstance(value, Span):
            return BroughtIn.at(place, value) if _lies_in(value, definition) else value
        if isinstance(value, tuple):
            return tuple(map(moved, value))
        if not isinstance(value, checked.Node) or not _lies_in(value.span, definition):
            return value
        if value not in copies:
            copies[value] = replace(value, **{each.name: moved(getattr(value, each.name)) for each in fields(value)})
        return copies[value]

    result: N = moved(root)
    return result
