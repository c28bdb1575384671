"""The language server, through a real client over standard input and output."""

import asyncio
import sys
from collections import defaultdict

import pytest
from click.testing import CliRunner
from lsprotocol import types
from pygls.lsp.client import LanguageClient

from hypolang.cli import app, lsp
from hypolang.editor.positions import Positions

SPEC = 'response i; factor j\r\ndata "made-up.csv"\r\nsame: p_ij=m_i\r\n'


class Editor:
    def __init__(self, uri):
        self.client = LanguageClient("test", "1")
        self.uri, self.version = uri, 1
        self.document = types.TextDocumentIdentifier(uri)
        self.published = defaultdict(asyncio.Queue)

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def note(params):
            self.published[params.version].put_nowait(list(params.diagnostics))

    async def start(self, text):
        await self.client.start_io(sys.executable, "-m", "hypolang", "lsp")
        await self.client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
        self.client.initialized(types.InitializedParams())
        item = types.TextDocumentItem(self.uri, "hypolang", self.version, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def type(self, text):
        self.version += 1
        version = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(version, [change]))

    async def diagnostics(self):
        return await self.published[self.version].get()

    async def hover(self, line, column):
        params = types.HoverParams(self.document, types.Position(line, column))
        return (await self.client.text_document_hover_async(params)).contents.value

    async def completions(self, line, column):
        params = types.CompletionParams(self.document, types.Position(line, column))
        return [item.label for item in await self.client.text_document_completion_async(params)]

    async def edits(self):
        params = types.DocumentFormattingParams(self.document, types.FormattingOptions(4, True))
        return await self.client.text_document_formatting_async(params)

    async def stop(self):
        await self.client.shutdown_async(None)
        self.client.exit(None)
        await self.client.stop()


async def edit(folder):
    editor = Editor((folder / "spec.hyp").as_uri().replace("file://", "file://localhost"))
    await editor.start(SPEC)
    try:
        assert await editor.diagnostics() == await editor.diagnostics() == []
        assert await editor.hover(2, 1) == "same: linear form, df 1"
        assert "2 levels: very good, poor" in await editor.hover(2, 8)
        (change,) = await editor.edits()
        assert change.new_text == 'response i\r\nfactor j\r\ndata "made-up.csv"\r\nsame: p_ij = m_i\r\n'
        assert change.range == types.Range(types.Position(0, 0), types.Position(3, 0))

        # The labels last read from the data are offered while the text is broken.
        editor.type(SPEC + "H: p[")
        assert await editor.completions(3, 5) == ["i", '"very good"', "poor", "first", "last"]
        assert [each.code for each in await editor.diagnostics()] == ["syntax"]
        assert await editor.edits() is None

        editor.type('response i {"😀", b}; H: p["😀"] = lg(2)')
        (found,) = await editor.diagnostics()
        assert (found.code, found.range.start.character, found.range.end.character) == ("unknown-function", 35, 37)

        editor.type(SPEC.replace("factor j", "factor j = arm"))
        assert await editor.diagnostics() == []
        assert [each.code for each in await editor.diagnostics()] == ["missing-column"]

        editor.type(SPEC + 'use "mine.hyp"; estimate e: top_i(p_ij)')
        (found,) = await editor.diagnostics()
        assert (found.range.start, "`lg` in" in found.message) == (types.Position(3, 28), True)

        (folder / "mine.hyp").write_text("let top_a(q) = q[last]")
        used = types.TextDocumentIdentifier((folder / "mine.hyp").as_uri())
        editor.client.text_document_did_save(types.DidSaveTextDocumentParams(used))
        assert await editor.diagnostics() == []

        editor.type("let top_a(q) = q[last]")
        assert await editor.diagnostics() == []

        editor.client.text_document_did_close(types.DidCloseTextDocumentParams(editor.document))
        assert await editor.published[None].get() == []
    finally:
        await editor.stop()


def test_editing(tmp_path):
    (tmp_path / "made-up.csv").write_text("i,j,n\nvery good,A,5\npoor,A,7\nvery good,B,9\npoor,B,2\n")
    (tmp_path / "mine.hyp").write_text("let top_a(q) = lg(q[last])")
    asyncio.run(asyncio.wait_for(edit(tmp_path), 120))


def test_without_pygls(monkeypatch):
    monkeypatch.setattr(lsp, "find_spec", lambda name: None)
    assert "pip install" in str(CliRunner().invoke(app, ["lsp"]).exception)


@pytest.mark.parametrize(("encoding", "column"), [("utf-8", 6), ("utf-16", 3), ("utf-32", 2)])
def test_positions(encoding, column):
    positions = Positions("\ufeffa\r\né😀b", encoding)
    assert positions.position(4) == types.Position(1, column)
    assert positions.offset(types.Position(1, column)) == 4
