"""Renders an explanation or a difference as plain text or HTML."""

import html
import textwrap
from collections.abc import Iterator
from itertools import groupby

from hypolang.diagnostics import printable
from hypolang.review.records import DifferenceRecord, ExplanationRecord
from hypolang.review.sections import Row, Section, sections_of

_WIDTH, _MARGIN, _INDENT = 100, 13, 2
_LONGEST_ROW = 800
_STYLE = """<style>
.hypolang-review table { margin: .3em 0 1em; }
.hypolang-review td, .hypolang-review th { text-align: left; vertical-align: top; padding: .1em .6em; }
.hypolang-review th { font-weight: normal; opacity: .7; white-space: nowrap; }
.hypolang-review p { margin: .2em 0; }
.hypolang-review .indented { padding-left: 1.6em; }
</style>"""


def as_text(found: ExplanationRecord | DifferenceRecord) -> str:
    """Omits the diagnostics, which the command line sends to standard error."""
    return "\n\n".join("\n".join(_lines(section)) for section in sections_of(found))


def _lines(section: Section) -> Iterator[str]:
    if section.title:
        yield printable(section.title)
    for row in section.rows:
        if row.label is None:
            first = rest = " " * _INDENT * row.indented
        else:
            first = f"{' ' * _INDENT}{row.label} ".ljust(_MARGIN + _INDENT * row.indented)
            rest = " " * (_MARGIN + _INDENT)
        yield from textwrap.wrap(
            printable(_shortened(row)), _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )


def _shortened(row: Row) -> str:
    return row.text if row.label is None or len(row.text) <= _LONGEST_ROW else f"{row.text[:_LONGEST_ROW]}…"


def as_html(found: ExplanationRecord | DifferenceRecord) -> str:
    messages = [
        Row(f"{one.message}; {one.hint}" if one.hint else one.message, one.severity) for one in found.diagnostics
    ]
    body = "".join(part for section in (*sections_of(found), Section(messages)) for part in _elements(section))
    # These two classes keep MathJax from reading a label's dollar signs as a formula.
    return f'<div class="hypolang-review tex2jax_ignore mathjax_ignore">{_STYLE}{body}</div>'


def _elements(section: Section) -> Iterator[str]:
    if section.title:
        yield f"<p><strong>{_escaped(section.title)}</strong></p>"
    for is_prose, rows in groupby(section.rows, lambda row: row.label is None):
        if is_prose:
            yield from (_element("p", row) for row in rows)
        else:
            cells = (f'<tr><th scope="row">{row.label}</th>{_element("td", row)}</tr>' for row in rows)
            yield f"<table>{''.join(cells)}</table>"


def _element(tag: str, row: Row) -> str:
    return f"<{tag}{' class=indented' * row.indented}>{_escaped(_shortened(row))}</{tag}>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
