"""One layout for every spec, with its comments and its meaning kept."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from hypolang.diagnostics import Source, Span, collecting, error, raise_errors
from hypolang.notation import spelling
from hypolang.notation.lines import INDENT, WIDTH, Page
from hypolang.semantics.declarations import Declarations, declare
from hypolang.semantics.inline_counts import doubtful_comma
from hypolang.syntax import tree
from hypolang.syntax.builder import COUNT
from hypolang.syntax.parser import parse_file
from hypolang.syntax.source import make_source

_BLANK_LINE = re.compile(r"\n[^\S\n]*\n")
Row = tuple[int, Sequence[str]]
"""A row's position in the source, and its counts."""


def format_source(source: Source) -> str:
    file = parse_file(source)
    raise_errors(file.errors)
    text = _Formatter(file).text()
    again = parse_file(make_source(source.name, text))
    if again.errors or again.statements != file.statements or _comments(again) != _comments(file):
        hint = "the spec is left as it was; please report this as a fault in hypolang"
        raise error("format-failed", f"formatting would change the meaning of {source.name}", hint=hint)
    return text


def _comments(file: tree.File) -> list[str]:
    return [comment.text.rstrip() for comment in file.comments]


class _Formatter:
    def __init__(self, file: tree.File) -> None:
        self.file = file
        self.page = Page(file.comments)
        self.written_to = 0
        self.scope = Declarations()
        with collecting([]):
            self.scope = declare(file.statements, [])

    def text(self) -> str:
        for statement in self.file.statements:
            self._comments_before(statement.span.start)
            self._advance(statement.span)
            self.page.new_line()
            self.page.write(spelling.statement(statement))
            if isinstance(statement, tree.Counts):
                self._counts(statement)
        self._comments_before(len(self.file.source.text))
        return "".join(line + "\n" for line in self.page.lines)

    def _comments_before(self, position: int) -> None:
        while comment := self.page.next_comment_before(position):
            self._advance(comment)
            self.page.write_comment(0)

    def _advance(self, span: Span) -> None:
        """Any number of blank lines becomes one."""
        if _BLANK_LINE.search(span.source.text, self.written_to, max(span.start, self.written_to)):
            self.page.blank_line()
        self.written_to = max(self.written_to, span.end)

    def _counts(self, statement: tree.Counts) -> None:
        page, end = self.page, statement.body.end
        # A doubtful comma stays for the checker to see: removing it would settle the doubt unasked.
        keep_commas = doubtful_comma(statement) is not None
        keep_rows = keep_commas or page.next_comment_before(end) is not None
        rows = list(_written_rows(statement, keep_commas))
        if not keep_rows:
            rows = self._regular_rows(statement, rows)
        one_line = " ".join(["", "{", *statement.values, "}"])
        if len(rows) < 2 and not keep_rows and page.fits(len(one_line)):
            page.write(one_line)
            return
        page.write(" {")
        widths = [max(map(len, column)) for column in zip_longest(*(row for _, row in rows), fillvalue="")]
        for start, row in rows:
            page.break_line(start, INDENT)
            page.write("  ".join(count.rjust(width) for count, width in zip(row, widths, strict=False)))
        page.break_line(end, 0, comment_indent=INDENT)
        page.write("}")

    def _regular_rows(self, statement: tree.Counts, written: list[Row]) -> list[Row]:
        """Keeps the author's rows if they show the table's shape, or else makes one per run of the last variable."""
        variable = self.scope.variables.get(statement.variables[-1].text)
        size = len(self.scope.declared.get(variable.domain, ())) if variable else 0
        values = statement.values
        if size and len(values) % size == 0 and (len(written) == 1 or any(len(row) % size for _, row in written)):
            written = _cut(values, size)
        # One row is a plain list, however it was broken.
        if (size == len(values) or len(written) == 1) and len(" ".join(values)) > WIDTH - INDENT:
            return _cut(values, max(1, (WIDTH - INDENT) // (max(map(len, values)) + 2)))
        return written


def _cut(values: Sequence[str], size: int) -> list[Row]:
    return [(0, values[start : start + size]) for start in range(0, len(values), size)]


def _written_rows(statement: tree.Counts, keep_commas: bool) -> Iterator[Row]:
    for line in re.finditer(r"[^\s{}][^\n{}]*", statement.plain_body):
        if row := line.group().split() if keep_commas else COUNT.findall(line.group()):
            yield statement.body.start + line.start(), row
