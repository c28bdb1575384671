"""Cuts a spec into statements and comments."""

import re

from hypolang import limits
from hypolang.diagnostics import Diagnostic, Source, Span, collecting
from hypolang.records import value_record
from hypolang.syntax.keywords import JOINING_WORDS, STATEMENT_WORDS
from hypolang.syntax.pasted import plain_signs, typeset_character

_PART = re.compile(
    r"""(?P<comment>\#[^\n]*)
      | (?P<string>"(?:[^"\n]|"")*+" | [“„«”][^“„«”»"\n]*[”“»"])
      | (?P<open>[(\[{]) | (?P<close>[)\]}]) | (?P<end>;|\n(?:\s*\n)?)
      | (?P<plain>[^#"“„«”()\[\]{};\n]+) | (?P<quote>.)""",
    re.VERBOSE,
)
# A large inline table is taken in one step.
_NUMBERS = re.compile(r"(?P<plain>[0-9\s.,]*[0-9])")
_GOES_ON = re.compile(r"(?:[,:=<>≤≥≠+\-*/^]|(?<![\w'])(?:and|or))\Z")
# No statement goes on like this, so a line that starts so shows that the one before was left unfinished.
_NEW_STATEMENT = re.compile(
    rf"""[ \t]*(?: (?:{"|".join(STATEMENT_WORDS)})[ ]+(?!(?:{"|".join(JOINING_WORDS)})\b)(?:[^\W\d]|["“])
                 | counts[ ]*\[[^\]\n]*\][ ]*\{{ | \w+[ ]+given[ ]+\w+[ ]*: )""",
    re.VERBOSE,
)
_NEW_HYPOTHESIS = re.compile(r"[ \t]*\w+(\[[\w', ]*\])? *:")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@value_record
class Piece:
    """One statement: `text` is the text at `span` with comments blanked and signs made plain."""

    span: Span
    text: str
    fault: Diagnostic | None


def split_statements(source: Source) -> tuple[list[Piece], list[Span]]:
    """Returns the statements and the comments."""
    limits.SPEC_CHARACTERS.check(len(source.text))
    cutter = _Cutter(source)
    cutter.cut()
    return cutter.pieces, cutter.comments


class _Cutter:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = plain_signs(source.text)
        self.pieces: list[Piece] = []
        self.comments: list[Span] = []
        self._begin(0)

    def cut(self) -> None:
        position = steps = 0
        while match := (self._in_braces and _NUMBERS.match(self.text, position)) or _PART.match(self.text, position):
            steps += 1
            limits.SPEC_PARTS.check(steps)
            self._take(match)
            position = match.end()
        self._finish(position)

    @property
    def _in_braces(self) -> bool:
        return bool(self.opened) and self.text[self.opened[-1]] == "{"

    def _begin(self, start: int) -> None:
        self.start = start
        self.parts: list[str] = []
        self.tail = ""
        self.opened: list[int] = []
        self.faults: list[Diagnostic] = []

    def _take(self, match: re.Match[str]) -> None:
        kind, text, (start, end) = match.lastgroup, match.group(), match.span()
        if kind == "end" and self._ends(text, end):
            self._finish(start)
            self._begin(end)
            return
        if kind == "comment":
            self.comments.append(Span(self.source, start, end))
            text = " " * len(text)
        elif kind == "string":
            text = f'"{self.source.text[start + 1 : end - 1]}"'
        elif kind == "open":
            self.opened.append(start)
            if len(self.opened) > limits.NESTING.most and not self.faults:
                with collecting(self.faults):
                    limits.NESTING.check(len(self.opened), Span(self.source, start, end))
        elif kind == "close":
            self._close(text, start)
        elif kind == "quote":
            self._fault("these quotes are never closed", start, 'add `"` on the same line')
        elif (place := typeset_character(text)) is not None:
            hint = "write a power as `x^2`, a subscript as `p_ij` and a fraction as `1/2`; quote a label"
            self._fault(f"`{text[place]}` is a typeset character", start + place, hint)
        self.parts.append(text)
        self.tail = text.rstrip()[-4:] or self.tail

    def _close(self, bracket: str, position: int) -> None:
        if not self.opened:
            self._fault(f"this `{bracket}` closes nothing", position, "remove it, or add its opening bracket")
        elif bracket != _CLOSERS[opener := self.text[self.opened.pop()]]:
            self._fault(f"this `{bracket}` does not match `{opener}`", position, f"`{_CLOSERS[opener]}` comes first")

    def _fault(self, message: str, position: int, hint: str) -> None:
        if not self.faults:
            self.faults.append(Diagnostic("syntax", message, Span(self.source, position, position + 1), hint))

    def _ends(self, separator: str, after: int) -> bool:
        if not self.opened and (separator == ";" or not _GOES_ON.search(self.tail)):
            return True
        if separator == ";":
            return False
        return bool(
            _NEW_STATEMENT.match(self.text, after) or (not self._in_braces and _NEW_HYPOTHESIS.match(self.text, after))
        )

    def _finish(self, end: int) -> None:
        text = "".join(self.parts)
        if self.opened:
            bracket = self.text[self.opened[-1]]
            self._fault(f"this `{bracket}` is never closed", self.opened[-1], f"add `{_CLOSERS[bracket]}`")
        if stripped := text.strip():
            start = self.start + len(text) - len(text.lstrip())
            span = Span(self.source, start, min(start + len(stripped), end))
            self.pieces.append(Piece(span, stripped, self.faults[0] if self.faults else None))
