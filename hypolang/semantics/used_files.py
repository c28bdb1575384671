"""The `use` statement: the definitions of other files."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hypolang import limits
from hypolang.diagnostics import Diagnostic, HypolangError, Span, collecting, error, raise_errors
from hypolang.semantics.relocation import reported_at
from hypolang.syntax import tree
from hypolang.syntax.parser import parse_file, skim
from hypolang.syntax.source import read_source

Definition = tree.Scores | tree.Let


def holds_only_definitions(file: tree.File) -> bool:
    return bool(file.statements) and all(isinstance(each, Definition | tree.Use) for each in file.statements)


def used_files(file: tree.File, folder: Path) -> set[Path]:
    """Finds every file that the spec uses, directly or not, and checks their total size before any is parsed."""
    paths: set[Path] = set()
    characters = tokens = 0
    for first in (each for each in file.statements if isinstance(each, tree.Use)):
        pending = [folder / first.path.text]
        while pending:
            if not os.path.isfile(path := pending.pop()) or path.resolve() in paths:
                continue
            paths.add(path.resolve())
            with suppress(HypolangError):  # Parsing the file reports its faults.
                size, uses = skim(source := read_source(path))
                characters, tokens = characters + len(source.text), tokens + size
                pending += [path.parent / use.path.text for use in uses]
            limits.USED_CHARACTERS.check(characters, first.span)
            limits.USED_TOKENS.check(tokens, first.span)
    return paths


def used_definitions(file: tree.File, folder: Path, found: list[Diagnostic]) -> Iterator[tuple[Definition, Span]]:
    """Yields each definition with the `use` in `file` that leads to it. No file is read twice."""
    try:
        used_files(file, folder)
    except HypolangError as fault:
        found += fault.diagnostics
        return
    reader = _Reader(file.source.name)
    for use in file.statements:
        if isinstance(use, tree.Use):
            with collecting(found):
                yield from [(definition, use.span) for definition in reader.definitions(use, folder)]


class _Reader:
    def __init__(self, spec_name: str) -> None:
        self._spec_name = spec_name
        self._open: list[Path] = []
        self._read: set[Path] = set()

    def definitions(self, use: tree.Use, folder: Path) -> list[Definition]:
        path = folder / use.path.text
        if not os.path.isfile(path):
            hint = f"it is looked for in {folder.absolute()}"
            raise error("unreadable-spec", f"there is no file `{use.path.text}`", use.path.span, hint)
        real = path.resolve()
        if real in self._open or (os.path.isfile(self._spec_name) and real.samefile(self._spec_name)):
            hint = "move the definitions that both need to a third file"
            raise error("use-cycle", f"`{use.path.text}` uses itself, directly or through others", use.span, hint)
        if real in self._read:
            return []
        self._read.add(real)
        limits.NESTING.check(len(self._open), use.span)
        self._open.append(real)
        try:
            with reported_at(use.span):
                return self._contents(path)
        finally:
            self._open.pop()

    def _contents(self, path: Path) -> list[Definition]:
        file = parse_file(read_source(path))
        raise_errors(file.errors)
        found: list[Definition] = []
        for statement in file.statements:
            if isinstance(statement, tree.Use):
                found += self.definitions(statement, path.parent)
            elif isinstance(statement, Definition):
                found.append(statement)
            else:
                hint = "it may have `let`, `scores` and `use`; move the rest to the spec"
                raise error("bad-use", "a used file holds only definitions", statement.span, hint)
        return found
