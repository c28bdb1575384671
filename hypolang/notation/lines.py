"""Breaks a statement into lines, and puts each of its comments at the first break that follows it."""

from collections import deque
from typing import TypeAlias

from hypolang.diagnostics import Span, display_width
from hypolang.records import cached_property, value_record

WIDTH = 100
INDENT = 4


@value_record
class Break:
    """A space where the language allows a new line. `position` is where the text after it stood in the source."""

    position: int


@value_record
class Group:
    """Parts that stay on one line if they can. Otherwise lines are filled, or with `stacked` every break is taken."""

    parts: tuple["Part", ...]
    stacked: bool = False

    @cached_property
    def width(self) -> int:
        return sum(map(_width, self.parts))

    @cached_property
    def last_break(self) -> int:
        inner = (part.last_break if isinstance(part, Group) else getattr(part, "position", -1) for part in self.parts)
        return max(inner, default=-1)

    @cached_property
    def head_width(self) -> int:
        return _width_to_break(self.parts, 0, 0)


Part: TypeAlias = str | Break | Group


def _width(part: Part) -> int:
    return display_width(part) if isinstance(part, str) else part.width if isinstance(part, Group) else 1


def _width_to_break(parts: tuple[Part, ...], start: int, after: int, whole: bool = False) -> int:
    """Measures from `start` to the next break, or to the end plus `after`. `whole` keeps inner groups unbroken."""
    width = 0
    for position in range(start, len(parts)):
        part = parts[position]
        if isinstance(part, Break):
            return width
        if isinstance(part, Group) and part.last_break >= 0 and not whole:
            return width + part.head_width
        width += _width(part)
    return width + after


class Page:
    def __init__(self, comments: tuple[Span, ...]) -> None:
        self.lines: list[str] = []
        self._comments = deque(comments)
        self._commented = True
        """Whether the last line can take no comment."""

    def new_line(self, text: str = "") -> None:
        self.lines.append(text)
        self._commented = False

    def blank_line(self) -> None:
        if self.lines and self.lines[-1]:
            self.lines.append("")

    def next_comment_before(self, position: int) -> Span | None:
        return self._comments[0] if self._comments and self._comments[0].start < position else None

    def write_comment(self, indent: int) -> None:
        """Writes the next comment after code or on a line of its own, as in the source."""
        comment = self._comments.popleft()
        text = comment.source.text
        follows_code = text[text.rfind("\n", 0, comment.start) + 1 : comment.start].strip()
        if follows_code and not self._commented and self.lines[-1]:
            self.lines[-1] += "  " + comment.text.rstrip()
        else:
            self.lines.append(" " * indent + comment.text.rstrip())
        self._commented = True

    def break_line(self, position: int, indent: int, comment_indent: int | None = None) -> None:
        while self.next_comment_before(position):
            self.write_comment(indent if comment_indent is None else comment_indent)
        self.new_line(" " * indent)

    def write(self, part: Part, indent: int = 0, after: int = 0) -> None:
        """`after` is the width of what must follow on the same line."""
        if not isinstance(part, Group):
            self.lines[-1] += part if isinstance(part, str) else " "
        elif self.fits(part.width + after) and not self.next_comment_before(part.last_break):
            self.lines[-1] += flat(part)
        else:
            self._write_broken(part, indent, after)

    def _write_broken(self, group: Group, indent: int, after: int) -> None:
        inner = indent
        for position, part in enumerate(group.parts):
            if isinstance(part, Break) and self._must_break(group, position, indent + INDENT, after):
                inner = indent + INDENT
                self.break_line(part.position, inner)
            else:
                following = _width_to_break(group.parts, position + 1, after) if isinstance(part, Group) else 0
                self.write(part, inner, following)

    def _must_break(self, group: Group, position: int, indent: int, after: int) -> bool:
        gap = group.parts[position]
        assert isinstance(gap, Break)
        if group.stacked or self.next_comment_before(gap.position):
            return True
        # What is too long for any line may as well start on this one.
        whole = _width_to_break(group.parts, position + 1, after, whole=True)
        needed = whole if indent + whole <= WIDTH else _width_to_break(group.parts, position + 1, after)
        return not self.fits(1 + needed)

    def fits(self, width: int) -> bool:
        return display_width(self.lines[-1]) + width <= WIDTH


def flat(part: Part) -> str:
    return part if isinstance(part, str) else "".join(map(flat, part.parts)) if isinstance(part, Group) else " "
