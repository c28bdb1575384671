"""Gives plain Markdown what Sphinx needs, so that the pages hold no directives and read well on their own."""

import re
from collections.abc import Iterable
from pathlib import Path

from docutils import nodes
from pygments.lexers.special import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx

from hypolang.editor.highlighting import HypolangLexer

_NAMED_FENCE = re.compile(r"^```(\w+) name=(\S+)$", re.MULTILINE)
_LISTED_PAGE = re.compile(r"^(?:-|\|) \[([^\]]+)\]\(([^)#]+)\.(?:md|hyp)\)", re.MULTILINE)
_API = "\n```{eval-rst}\n.. automodule:: hypolang\n   :members:\n```\n"


def _toctree(entries: Iterable[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def add_directives(app: Sphinx, page: str, source: list[str]) -> None:
    text = _NAMED_FENCE.sub(r"```{code-block} \1\n:caption: \2\n", source[0])
    if page == app.config.root_doc:
        # The sidebar has the index's own headings, and the page that opens each item under them.
        trees = ""
        for section in text.split("\n## ")[1:]:
            entries = [f"{title} <{path}>" for title, path in _LISTED_PAGE.findall(section)]
            trees += _toctree(entries, section.partition("\n")[0])
        text = text.replace("\n## ", trees + "\n## ", 1)
    elif page == "specs/README":
        text = text.replace("\n## ", _toctree(path for _, path in _LISTED_PAGE.findall(text)) + "\n## ", 1)
    elif page == "docs/api":
        text += _API
    source[0] = text


def index_codes(app: Sphinx, document: nodes.document) -> None:
    """Makes each diagnostic code an anchor, a result of the search and an entry of the general index."""
    if app.env.docname != "docs/diagnostics":
        return
    for row in list(document.findall(nodes.row)):
        if isinstance(row.parent, nodes.tbody):
            code = row[0].astext()
            anchor = f"code-{code}"
            row["ids"].append(anchor)
            app.env.domains.standard_domain.note_object("diagnostic", code, anchor, row)
            document.append(addnodes.index(entries=[("single", code, anchor, "", None)]))


def write_front_door(app: Sphinx, failure: Exception | None) -> None:
    if failure is None:
        redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={app.config.root_doc}.html">\n'
        Path(app.outdir, "index.html").write_text(redirect, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    for name in HypolangLexer.aliases:
        app.add_lexer(name, HypolangLexer)
    app.add_lexer("csv", TextLexer)
    app.add_object_type("diagnostic", "diagnostic", objname="error or warning")
    app.connect("source-read", add_directives)
    app.connect("doctree-read", index_codes, priority=100)
    app.connect("build-finished", write_front_door)
    return {"parallel_read_safe": True}
