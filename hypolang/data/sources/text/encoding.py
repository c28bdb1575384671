"""Decodes a text file however it was saved."""

import codecs
import re
from collections.abc import Collection, Sequence
from contextlib import suppress

from hypolang.data.origin import Origin, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
)
_EVIDENCE_LINES = 2000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_FOREIGN_WORD = re.compile(r"\w*[^\x00-\x7f][\w]*")
# Western European text has its accented letters among plain ones; other scripts read as cp1252 give runs and signs.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[\xa1-\xbf]{2}|[a-zA-Z][\x80-\xb1\xb3\xb5-\xb9\xbb-\xbf‚ƒ„†‡ˆ‰‹›˜ŽŸ][a-zA-Z]"
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_SAVE_AS = "save it as CSV in UTF-8, or as xlsx, xls, ods or Parquet"


def decode(content: bytes, expected: Collection[str], origin: Origin) -> str:
    """`expected` are the names and labels in the spec, which can show the code page."""
    stated = _stated_encoding(content)
    try:
        text = content.decode(stated or "utf-8")
    except UnicodeDecodeError as fault:
        if stated == "utf-8-sig":
            text = _from_mixture(content, origin)
        elif stated:
            row = content[: fault.start].decode(stated, "replace").count("\n") + 1
            message = f"it starts as {stated.upper()} but does not go on so"
            raise origin.error("data-encoding", message, _SAVE_AS, row) from None
        else:
            _refuse_binary(content[:100_000].decode("latin-1"), origin)
            text = _from_code_page(content, expected, origin)
    _refuse_binary(text, origin)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _refuse_binary(text: str, origin: Origin) -> None:
    # A lone NUL may be in a comment that nothing uses, but a run of them is where data have been lost.
    if "\0\0" in text or len(_CONTROL.findall(text[:1000])) > 20:
        raise origin.error("unsupported-data", "it is neither text nor in a format that is known here", _SAVE_AS)


def _stated_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(content[:4000]) / 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(content: bytes, expected: Collection[str], origin: Origin) -> str:
    lines = list(dict.fromkeys(line for line in content.splitlines() if not line.isascii()))
    if any(map(_is_western_utf8, lines)):
        return _from_mixture(content, origin)
    page = code_page(lines, expected, origin)
    try:
        return content.decode(page)
    except UnicodeDecodeError as fault:
        row = content.count(b"\n", 0, fault.start) + 1
        raise origin.error("data-encoding", "its encoding is not one that is known here", _SAVE_AS, row) from None


def code_page(texts: Sequence[bytes], expected: Collection[str], origin: Origin) -> str:
    """Infers the code page of texts that are not UTF-8, and names it in a note."""
    evidence = b"\n".join(texts[:_EVIDENCE_LINES])
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = evidence.decode(page)
    foreign = [word.casefold() for word in expected if not word.isascii()][:_EVIDENCE_LINES]
    found = {page: sum(map(text.casefold().__contains__, foreign)) for page, text in readings.items()}
    page = max(found, key=found.__getitem__)
    if not found[page] and (page != _WESTERN or _NOT_WESTERN.search(readings[page])):
        page = _detected(evidence, list(readings)) or page
    example = _FOREIGN_WORD.search(readings[page][:1000])
    origin.notes.append(
        f"The file is not UTF-8 and was read as {page}"
        + (f", which gives {shown(example[0])}" if example else "")
        + "; if that is wrong, save it as UTF-8."
    )
    return page


def _detected(evidence: bytes, pages: list[str]) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(evidence, cp_isolation=pages).best()
    return best.encoding if best and best.encoding in pages else None


def _is_western_utf8(line: bytes) -> bool:
    """A line in an East Asian code page can be UTF-8 by chance, but then it is no Western European text."""
    try:
        return re.search(r"[a-zA-Z][\xc0-\xff]|[\xc0-\xff][a-zA-Z]", line.decode()) is not None
    except UnicodeDecodeError:
        return False


def _from_mixture(content: bytes, origin: Origin) -> str:
    """In files joined from two encodings one label has two spellings, which must not become two levels."""
    text = content.decode(errors="surrogateescape")
    row = _NOT_UTF8.split(text, 1)[0].count("\n") + 1
    message = f"the file is UTF-8 but for some bytes, first here, which were read as {_WESTERN}"
    origin.warn("data-encoding", message, "check the labels, and save it all as UTF-8", row)
    return _NOT_UTF8.sub(lambda run: run[0].encode(errors="surrogateescape").decode(_WESTERN, "backslashreplace"), text)
