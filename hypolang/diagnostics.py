"""Errors and warnings as data, and their plain-text rendering."""

import difflib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

_WIDEST_EXCERPT = 160
_LONGEST_MESSAGE = 1000
_MOST_CANDIDATES = 500
MOST_ERRORS = 100


@dataclass(frozen=True)
class Source:
    """The text of a spec, with the name that messages call it by, and how it was saved."""

    name: str
    text: str = field(repr=False)
    encoding: str = "utf-8"
    line_end: str = "\n"
    has_mark: bool = False


@dataclass(frozen=True)
class Span:
    """The characters `start` to `end` (exclusive) of a source."""

    source: Source = field(repr=False, compare=False)
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    def through(self, other: "Span") -> "Span":
        return Span(self.source, self.start, other.end)

    def part(self, start: int, end: int) -> "Span":
        return Span(self.source, self.start + start, self.start + end)


@dataclass(frozen=True)
class Diagnostic:
    """One fault or doubt. `code` is stable; docs/diagnostics.md lists them all."""

    code: str
    message: str
    span: Span | None = None
    hint: str | None = None
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        lines = [f"{self.severity}[{self.code}]: {_shortened(self.message)}"]
        if self.span is not None:
            lines += _excerpt(self.span)
        if self.hint:
            lines.append(f"  hint: {_shortened(self.hint)}")
        return "\n".join(lines)


class HypolangError(ValueError):
    """A fault in a spec or its data, or a fit that failed.

    Attributes:
        diagnostics: Every fault found, each with its `code`, `message`, `hint` and `severity`.

    Example:
        >>> try:
        ...     hypolang.parse("response i; H0: p_i = lg(2)")
        ... except hypolang.HypolangError as fault:
        ...     print(fault.diagnostics[0].code)
        unknown-function
    """

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(dict.fromkeys(diagnostics))
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def at(self, span: Span) -> "HypolangError":
        """Returns this error with `span` given to the faults that have none."""
        return HypolangError(d if d.span else replace(d, span=span) for d in self.diagnostics)


def error(code: str, message: str, span: Span | None = None, hint: str | None = None) -> HypolangError:
    return HypolangError([Diagnostic(code, message, span, hint)])


def warning(code: str, message: str, span: Span | None = None, hint: str | None = None) -> Diagnostic:
    return Diagnostic(code, message, span, hint, "warning")


@contextmanager
def collecting(found: list[Diagnostic]) -> Iterator[None]:
    """Adds the block's error to `found` and goes on, so that one run reports every fault."""
    try:
        yield
    except HypolangError as fault:
        found.extend(fault.diagnostics)


def raise_errors(found: Iterable[Diagnostic]) -> None:
    """Raises all of `found`, in the order of the text, if any is an error."""
    ordered = sorted(found, key=lambda d: d.span.start if d.span else -1)
    if any(d.severity == "error" for d in ordered):
        raise HypolangError(ordered)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The name that `word` may be a misspelling of. A number is no misspelling of another."""
    if word.isdecimal():
        return None
    by_folded = {name.casefold()[:80]: name for name in islice(known, _MOST_CANDIDATES)}
    matches = difflib.get_close_matches(word.casefold()[:80], by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, known: Sequence[str], what: str) -> str:
    """A hint naming the nearest of `known`, or else listing them as `what` (a plural)."""
    if close := nearest(word, known):
        return f"did you mean `{close}`?"
    return f"the {what} are {listing(known, most=12)}" if known else f"there are no {what}"


def listing(items: Sequence[str], total: int | None = None, most: int = 8) -> str:
    """The first few items, and how many more there are of `total`."""
    shown = items[:most]
    rest = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def counted(number: float, noun: str, plural: str | None = None) -> str:
    shown = f"{int(number):,}" if number == int(number) else f"{number:,.6g}"
    return f"{shown} {noun if number == 1 else plural or noun + 's'}"


def printable(text: str) -> str:
    """Spells out control characters, so that a label cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def display_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _shortened(text: str) -> str:
    half = _LONGEST_MESSAGE // 2
    return printable(text if len(text) <= _LONGEST_MESSAGE else f"{text[:half]} … {text[-half:]}")


def _excerpt(span: Span) -> list[str]:
    text, number = span.source.text, str(span.line)
    first = max(span.start - span.column + 1, span.start - _WIDEST_EXCERPT * 3 // 4)
    line = text[first : first + _WIDEST_EXCERPT].split("\n")[0].replace("\t", " ").rstrip("\r")
    before = display_width(printable(line[: span.start - first]))
    marked = display_width(printable(line[span.start - first : span.end - first]))
    gutter = " " * len(number)
    return [
        f"{gutter}--> {printable(span.source.name)}:{number}:{span.column}",
        f"{number} | {printable(line)}",
        f"{gutter} | {' ' * before}{'^' * max(marked, 1)}",
    ]
