"""Opens a file by what it holds, whatever its name ends in."""

import codecs
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, TypeVar

from hypolang.data.column_roles import wanted_names
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.rows import Records
from hypolang.data.sources.archives import FILE_BYTES, PACKERS, archived_files, from_archive, unpacked
from hypolang.data.sources.heading import HEAD_ROWS
from hypolang.data.sources.text.console_output import may_be_printed, printed_rows
from hypolang.data.sources.text.delimited import HEAD_CHARACTERS, find_dialect, read_text
from hypolang.data.sources.text.encoding import decode
from hypolang.data.sources.text.markdown_table import is_markdown, markdown_rows
from hypolang.data.sources.text.stata_table import stata_header, stata_rows
from hypolang.data.sources.text_rows import Grid, grid_of
from hypolang.diagnostics import error, nearest, printable
from hypolang.standard_input import STANDARD_INPUT

T = TypeVar("T")
Use: TypeAlias = Callable[[Records, Request, Origin], T]

LARGE_FROM_BYTES = 2**20
"""Below this size, `csv` finishes before polars could be imported."""
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY",
    "lzma": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[^\0]*\0",
    "r": rb"RD[AX][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "sav": rb"\$FL[23]",
    "por": rb"(?s).{0,200}SPSS PORT FILE.{200,500}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
}
_LINE_END = re.compile(r"\r\n|\r|\n")


def use_file(path: Path, request: Request, use: Use[T]) -> T:
    """Calls `use` on the file's records; a second time if the quick way of reading them proves unsafe."""
    if path.name == "-" and not path.exists():
        origin = Origin("standard input", request.span, decimal=request.decimal)
        return _use_content(STANDARD_INPUT.read_table(FILE_BYTES.most + 1), path, request, origin, use)
    origin = Origin(printable(path.name), request.span, decimal=request.decimal)
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_CHARACTERS)
            size, kind = path.stat().st_size if path.is_file() else 0, _kind(head)
            # Polars opens the file again. It needs a name in UTF-8, and would expand a `~` or `file:` at its start.
            whole = path.absolute() if size and str(path.absolute()).isprintable() else None
            if whole and kind == "parquet":
                return use(_binary_records(kind, whole, path, request, origin), request, origin)
            start = _as_utf8(head) if whole and kind == "text" and size >= LARGE_FROM_BYTES else None
            for result in _scanned(whole, size, start, request, origin, use) if whole and start else ():
                return result
            FILE_BYTES.check(size, request.span)
            content = head + (file.read(FILE_BYTES.most) if len(head) == HEAD_CHARACTERS else b"")
        return _use_content(content, path, request, origin, use, was_scanned=start is not None)
    except OSError as fault:
        message = f"cannot read {path}: {fault.strerror or fault}"
        raise error("unreadable-data", message, request.span, _near_file(path)) from None


def _kind(content: bytes) -> str:
    return next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, content)), "text")


def _use_content(
    content: bytes, path: Path, request: Request, origin: Origin, use: Use[T], was_scanned: bool = False
) -> T:
    if content.startswith(b"PK\x03\x04") and (names := archived_files(content)):
        content, sheet = from_archive(content, names, request.sheet, origin)
        request = replace(request, sheet=sheet)
    if (kind := _kind(content)) in PACKERS:
        content = unpacked(content, kind, origin)
    FILE_BYTES.check(len(content), request.span)
    if (kind := _kind(content)) != "text":
        return use(_binary_records(kind, content, path, request, origin), request, origin)
    _refuse_sheet(request, origin)
    text = decode(content, [*request.columns, *request.labels], origin)
    if len(content) >= LARGE_FROM_BYTES and not (content.endswith(recoded := text.encode()) and was_scanned):
        for result in _scanned(recoded, len(recoded), text, request, origin, use):
            return result
    return use(_text_records(text, request, origin), request, origin)


def _binary_records(kind: str, source: Path | bytes, path: Path, request: Request, origin: Origin) -> Records:
    if kind not in ("workbook", "r"):
        _refuse_sheet(request, origin)
    if kind == "parquet" or isinstance(source, Path):
        from hypolang.data.sources.dataframes import open_parquet

        return open_parquet(source, origin)
    if kind == "workbook":
        from hypolang.data.sources.workbook import read_workbook

        return read_workbook(source, request, origin)
    if kind == "r":
        from hypolang.data.sources.r_objects import read_r_file

        return read_r_file(source, request, origin)
    if kind in (*PACKERS, "zstd"):
        raise origin.error("unsupported-data", "it is compressed twice, or with Zstandard", "unpack it first")

    from hypolang.data.sources.packages import PackageFile

    return PackageFile(kind, source, path, request, origin)


def _refuse_sheet(request: Request, origin: Origin) -> None:
    if request.sheet is not None:
        raise origin.error("unknown-sheet", "it is not a workbook, so it has no sheets", "remove `sheet`")


def _text_records(text: str, request: Request, origin: Origin) -> Grid:
    head = _first_lines(text)
    if (header := stata_header(head)) is not None:
        return grid_of(stata_rows(_LINE_END.split(text), header, origin), ",", request, origin)
    if is_markdown(head):
        return grid_of(markdown_rows(_LINE_END.split(text), origin), "|", request, origin)
    if may_be_printed(head) and (rows := printed_rows(_LINE_END.split(text), request.columns, request.labels, origin)):
        return grid_of(rows, " ", request, origin)
    return read_text(text, find_dialect(text, wanted_names(request), origin), request, origin)


def _first_lines(text: str) -> list[str]:
    return _LINE_END.split(text[:HEAD_CHARACTERS], HEAD_ROWS)[:HEAD_ROWS]


def _scanned(source: Path | bytes, size: int, start: str, request: Request, origin: Origin, use: Use[T]) -> list[T]:
    """Returns the result of reading with polars, or none if the text is too irregular."""
    from hypolang.data.sources.text.large_text import IrregularTextError, scanning

    _refuse_sheet(request, origin)
    if is_markdown(head := _first_lines(start)) or may_be_printed(head):
        return []
    trial = replace(origin, notes=list(origin.notes), warnings=list(origin.warnings))
    try:
        dialect, covariates = find_dialect(start, wanted_names(request), trial), [v.column for v in request.covariates]
        with scanning(source, size, dialect, trial, covariates) as records:
            return [use(records, request, trial)]
    except IrregularTextError:
        return []


def _as_utf8(head: bytes) -> str | None:
    try:
        return None if b"\0" in head else codecs.getincrementaldecoder("utf-8")().decode(head).lstrip("\ufeff")
    except UnicodeDecodeError:
        return None


def _near_file(path: Path) -> str | None:
    try:
        close = None if path.exists() else nearest(path.name, [other.name for other in path.parent.iterdir()])
    except OSError:
        return None
    return close and f"did you mean `{close}`?"
