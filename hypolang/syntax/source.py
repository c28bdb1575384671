"""Reads a spec file however an editor saved it."""

import codecs
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hypolang import limits
from hypolang.diagnostics import Diagnostic, Source, Span, error, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WESTERN = "cp1252"
# Editors show these as line ends, so a comment must not run on past one.
_LINE_END = re.compile("\r\n?|[\v\f\x85\u2028\u2029]")
_COMMENT = re.compile(r'("[^"\n]*")|#.*')
_FOREIGN = re.compile(r"[^\x00-\x7f]")
# Western text has its accented letters among plain ones. Other scripts, and UTF-8, read as cp1252 give runs.
_NOT_WESTERN = re.compile(r"[\udc80-\udcff]|[À-ÖØ-öø-ÿ]{3}|[ÂÃÎÏâ][^\x00-\x7f\xa0”]|[^\x00-\x7f]{4}")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
MOST_BYTES = 4 * limits.SPEC_CHARACTERS.most + 8


def read_source(path: Path) -> Source:
    if path.suffix.lower() in _TABLE_SUFFIXES:
        hint = "give it with `--data`, or start a spec from it with `hypolang init`"
        raise error("unreadable-spec", f"{path} is a table, not a spec", hint=hint)
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES)
    except (OSError, ValueError) as fault:
        raise error("unreadable-spec", f"cannot read {path}: {getattr(fault, 'strerror', fault)}") from None
    return decode_source(str(path), content)


def decode_source(name: str, content: bytes) -> Source:
    if len(content) >= MOST_BYTES:
        limits.SPEC_CHARACTERS.check(len(content))
    encoding, text = _decode(content)
    if "\0" in text or text.startswith("{\\rtf"):
        raise error("spec-encoding", f"{name} is not plain text", hint="save the spec as plain text in UTF-8")
    source = replace(make_source(name, text), encoding=encoding)
    if encoding == _WESTERN and (place := _outside_comments(_NOT_WESTERN, source)):
        raise error(
            "spec-encoding", "the spec is not UTF-8, and its code page cannot be told", place, "save it as UTF-8"
        )
    return source


def make_source(name: str, text: str) -> Source:
    line_end = "\r\n" if "\r\n" in text else "\n"
    has_mark = text.startswith("\ufeff")
    return Source(name, _LINE_END.sub("\n", text.removeprefix("\ufeff")), line_end=line_end, has_mark=has_mark)


def encode_like(source: Source, text: str) -> bytes:
    """Encodes `text` with the encoding, byte-order mark and line ends of `source`."""
    saved = "\ufeff" * source.has_mark + text.replace("\n", source.line_end)
    return saved.encode(source.encoding, "surrogateescape")


def encoding_warnings(source: Source) -> list[Diagnostic]:
    """Comments are exempt, as a wrong code page does no harm there."""
    if source.encoding != _WESTERN or not (place := _outside_comments(_FOREIGN, source)):
        return []
    message = f"the spec is not UTF-8; it was read as Windows-1252, which makes this `{place.text}`"
    return [warning("spec-encoding", message, place, "save it as UTF-8")]


def _decode(content: bytes) -> tuple[str, str]:
    stated = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    even, odd = content[::2].count(0), content[1::2].count(0)
    if stated is None and even + odd > len(content) / 8:
        stated = "utf-16-be" if even > odd else "utf-16-le"
    with suppress(UnicodeDecodeError):
        return stated or "utf-8", content.decode(stated or "utf-8")
    if stated or content.startswith(codecs.BOM_UTF8):
        raise error("spec-encoding", "the spec is damaged, or mixes two encodings", hint="save it as UTF-8")
    return _WESTERN, content.decode(_WESTERN, "surrogateescape")


def _outside_comments(pattern: re.Pattern[str], source: Source) -> Span | None:
    code = _COMMENT.sub(lambda match: match[1] or " " * len(match[0]), source.text)
    match = pattern.search(code)
    return Span(source, *match.span()) if match else None
