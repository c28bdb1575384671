"""Parses each statement with the grammar, keeping the faults of those that fail."""

import os
import re
from functools import cache
from pathlib import Path

import lark

from hypolang import limits
from hypolang.diagnostics import MOST_ERRORS, Diagnostic, Source, Span, collecting
from hypolang.syntax import tree
from hypolang.syntax.builder import TreeBuilder
from hypolang.syntax.mistakes import explain_mistake
from hypolang.syntax.statements import Piece, split_statements

# Looking for the colon first lets a hypothesis be called `scores` or `index`.
_HYPOTHESIS_HEAD = re.compile(r"[^\s:\[]++(\s*\[[^\]:]*+\])?[^\s:]*+(\s+given\s[^:=]*+)?\s*:")
_INLINE_COUNTS = re.compile(r"\Acounts\s*\[[^{]{0,5000}\{[^{}]*")
_ROUGH_TOKEN = re.compile(r"\w+(?:\.\d+)?|\S")


def parse_file(source: Source) -> tree.File:
    pieces, comments = split_statements(source)
    limits.SPEC_TOKENS.check(_token_count(pieces))
    statements: list[tree.Statement] = []
    errors: list[Diagnostic] = []
    broken: list[Span] = []
    for piece in pieces:
        found = [piece.fault] if piece.fault else []
        if not found:
            with collecting(found):
                statements.append(_parse_statement(piece))
        if found:
            errors += found
            broken.append(piece.span)
            if len(errors) >= MOST_ERRORS:
                break
    return tree.File(source, tuple(statements), tuple(comments), tuple(errors), tuple(broken))


def skim(source: Source) -> tuple[int, list[tree.Use]]:
    """Returns a file's number of words and signs and its `use` statements, in a small part of the time to parse it."""
    pieces, uses = split_statements(source)[0], []
    for piece in pieces:
        with collecting([]):
            if piece.text.startswith("use") and isinstance(statement := _parse_statement(piece), tree.Use):
                uses.append(statement)
    return _token_count(pieces), uses


def _token_count(pieces: list[Piece]) -> int:
    return _ROUGH_TOKEN.subn("", "\n".join(_INLINE_COUNTS.sub("counts", piece.text) for piece in pieces))[1]


def _parse_statement(piece: Piece) -> tree.Statement:
    start = "hypothesis" if _HYPOTHESIS_HEAD.match(piece.text) else "declaration"
    try:
        parsed = _parser().parse(piece.text, start=start)
    except lark.UnexpectedInput as mistake:
        raise explain_mistake(mistake, piece, _parser()) from None
    return TreeBuilder(piece.span).statement(parsed)


@cache
def _parser() -> lark.Lark:
    here = Path(__file__).parent
    installed = here / "hypolang.lark"
    grammar = installed if installed.exists() else here.parents[1] / "grammar" / "hypolang.lark"
    options = {"parser": "lalr", "start": ["hypothesis", "declaration"], "propagate_positions": True}
    text = grammar.read_text(encoding="utf-8")
    try:
        # lark's cache is a pickle, so it belongs in the user's own folder rather than a shared temporary one.
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hypolang"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return lark.Lark(text, cache=str(folder / f"grammar-{lark.__version__}"), **options)
    except (OSError, RuntimeError):
        return lark.Lark(text, **options)
