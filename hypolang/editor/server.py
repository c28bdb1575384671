"""The language server. No handler blocks the event loop for long, so requests are still read."""

import asyncio
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from hypolang import __version__
from hypolang.diagnostics import Diagnostic, HypolangError, Source
from hypolang.driver.checking import check_text
from hypolang.editor.assistance import Assistant
from hypolang.editor.background import Background, Summary
from hypolang.editor.positions import Positions
from hypolang.levels import Levels
from hypolang.notation.formatter import format_source
from hypolang.records import cached_property
from hypolang.semantics.used_files import holds_only_definitions
from hypolang.syntax.parser import parse_file
from hypolang.syntax.source import make_source

_PAUSE_SECONDS = 0.15
_HOVER_WAIT_SECONDS = 5.0
_KINDS = {
    "index": types.CompletionItemKind.Variable,
    "label": types.CompletionItemKind.EnumMember,
    "keyword": types.CompletionItemKind.Keyword,
    "function": types.CompletionItemKind.Function,
    "name": types.CompletionItemKind.Constant,
}


@dataclass
class _Document:
    """One version of an open file."""

    uri: str
    version: int | None
    source: Source
    folder: Path
    positions: Positions
    levels: dict[str, Levels] = field(default_factory=dict)
    """The levels last read from the data are kept while the text has errors."""
    summary: Summary | None = None
    checking: "asyncio.Task[None] | None" = None

    @cached_property
    def assistant(self) -> Assistant:
        return Assistant(self.source, self.folder)


class _Server(LanguageServer):
    def __init__(self) -> None:
        super().__init__("hypolang", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.documents: dict[str, _Document] = {}
        self.background = Background()

    def renew(self, uri: str) -> None:
        old, held = self.forget(uri), self.workspace.get_text_document(uri)
        encoding = self.workspace.position_encoding or "utf-16"
        positions = Positions(held.source, getattr(encoding, "value", encoding))
        path = local_path(uri)
        folder = path.parent if path else local_path(self.workspace.root_uri or "") or Path()
        source = make_source(str(path or folder / "untitled"), held.source)
        document = _Document(uri, held.version, source, folder, positions, old.levels if old else {})
        document.checking = asyncio.ensure_future(self._check(document))
        self.documents[uri] = document

    def forget(self, uri: str) -> _Document | None:
        document = self.documents.pop(uri, None)
        if document and document.checking:
            document.checking.cancel()
        return document

    async def _check(self, document: _Document) -> None:
        """Publishes the faults of the text at once, and then those that need the table."""
        await asyncio.sleep(_PAUSE_SECONDS)
        found = await asyncio.to_thread(check_text, document.source)
        # A file of definitions is meant for `use`, and has no variables of its own.
        lacks_variables = [each.code for each in found.diagnostics] == ["no-variables"]
        if lacks_variables and holds_only_definitions(await asyncio.to_thread(parse_file, document.source)):
            found.diagnostics = []
        self._publish(document, found.diagnostics)
        if not found.compilable:
            document.summary = Summary(found.diagnostics)
            return
        if summary := await self.background.summary(document.source, document.folder):
            document.summary, document.levels = summary, dict(summary.levels)
            self._publish(document, summary.diagnostics)

    def _publish(self, document: _Document, found: list[Diagnostic]) -> None:
        diagnostics = [
            types.Diagnostic(
                range=document.positions.range(each.span),
                message=each.message + (f"\nhint: {each.hint}" if each.hint else ""),
                severity=types.DiagnosticSeverity[each.severity.title()],
                code=each.code,
                source="hypolang",
            )
            for each in found
        ]
        self.text_document_publish_diagnostics(
            types.PublishDiagnosticsParams(document.uri, diagnostics, document.version)
        )


def local_path(uri: str) -> Path | None:
    """RFC 8089 lets a `file` URI name this machine as `localhost`, which pygls would take for a network share."""
    path = to_fs_path(re.sub(r"(?i)^file://localhost/", "file:///", uri)) if uri.lower().startswith("file:") else None
    return Path(path) if path else None


def _changed(ls: _Server, params: types.DidOpenTextDocumentParams | types.DidChangeTextDocumentParams) -> None:
    ls.renew(params.text_document.uri)


def _saved(ls: _Server, params: types.DidSaveTextDocumentParams | types.DidChangeWatchedFilesParams) -> None:
    """Any open spec may use the file that was saved, directly or through another."""
    for uri in list(ls.documents):
        ls.renew(uri)


def _closed(ls: _Server, params: types.DidCloseTextDocumentParams) -> None:
    ls.forget(params.text_document.uri)
    ls.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))


async def _hover(ls: _Server, params: types.HoverParams) -> types.Hover | None:
    if (document := ls.documents.get(params.text_document.uri)) is None:
        return None
    if document.checking:
        await asyncio.wait([document.checking], timeout=_HOVER_WAIT_SECONDS)
    offset = document.positions.offset(params.position)
    found = await asyncio.to_thread(lambda: document.assistant.hover(offset, document.summary))
    if found is None:
        return None
    return types.Hover(types.MarkupContent(types.MarkupKind.PlainText, found[0]), document.positions.range(found[1]))


async def _complete(ls: _Server, params: types.CompletionParams) -> list[types.CompletionItem]:
    if (document := ls.documents.get(params.text_document.uri)) is None:
        return []
    offset = document.positions.offset(params.position)
    found, span = await asyncio.to_thread(lambda: document.assistant.completions(offset, document.levels))
    replaced = document.positions.range(span)
    return [
        types.CompletionItem(
            each.text, kind=_KINDS[each.kind], sort_text=f"{rank:06}", text_edit=types.TextEdit(replaced, each.text)
        )
        for rank, each in enumerate(found)
    ]


async def _format(ls: _Server, params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    if (document := ls.documents.get(params.text_document.uri)) is None:
        return None
    try:
        text = await asyncio.to_thread(format_source, document.source)
    except HypolangError:
        return None
    if text == document.source.text:
        return []
    return [types.TextEdit(document.positions.whole, text.replace("\n", document.source.line_end))]


def _private_input() -> BinaryIO:
    """Moves standard input to a descriptor that no worker inherits.

    On Windows, a process hangs at its start if it inherits a pipe that its parent is waiting to read.
    """
    private = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return private


def serve() -> None:
    server = _Server()
    for event in (types.TEXT_DOCUMENT_DID_OPEN, types.TEXT_DOCUMENT_DID_CHANGE):
        server.feature(event)(_changed)
    for event in (types.TEXT_DOCUMENT_DID_SAVE, types.WORKSPACE_DID_CHANGE_WATCHED_FILES):
        server.feature(event)(_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["[", "_"]))(_complete)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_format)
    try:
        server.start_io(_private_input())
    finally:
        server.background.close()
