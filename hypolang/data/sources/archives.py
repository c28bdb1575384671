"""Unpacks compressed files and zip archives."""

import io
import zipfile
from collections.abc import Callable
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO

from hypolang.data.origin import Origin, shown
from hypolang.diagnostics import listing, suggestion
from hypolang.limits import Limit
from hypolang.syntax.keywords import quoted

FILE_BYTES = Limit(2**30, "bytes in a file that must be read whole", "save it as a plain UTF-8 CSV or as Parquet")
PACKERS = ("gzip", "bz2", "lzma")
_PARTS_OF_WORKBOOKS = {"[content_types].xml", "content.xml", "xl/workbook.xml"}


def unpacked(content: bytes, packer: str, origin: Origin) -> bytes:
    return _read(lambda: import_module(packer).open(io.BytesIO(content)), origin)


def archived_files(content: bytes) -> list[str]:
    """The files in a zip archive, hidden ones aside. There are none if it is a workbook, or no archive."""
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except Exception:  # The reader of workbooks reports the damage.
        return []
    if _PARTS_OF_WORKBOOKS & set(map(str.casefold, names)):
        return []
    return [name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")]


def from_archive(content: bytes, names: list[str], wanted: str | None, origin: Origin) -> tuple[bytes, str | None]:
    """Returns the only file, or the one that `sheet` names, and the sheet that is still to be found in it."""
    if len(names) > 1 and wanted is None:
        message = f"the table could be any of the files {listing(list(map(shown, names)))} in the archive"
        raise origin.error("ambiguous-sheet", message, f"end the `data` statement with `sheet {quoted(names[0])}`")
    if len(names) > 1 and wanted is not None and wanted not in names:
        message = f"there is no file {shown(wanted)} in the archive"
        raise origin.error("unknown-sheet", message, suggestion(wanted, names, "files"))
    name = wanted if wanted in names else names[0]
    origin.notes.append(f"The table is {shown(name)} in the archive.")
    return _read(lambda: zipfile.ZipFile(io.BytesIO(content)).open(name), origin), None if wanted == name else wanted


def _read(opened: Callable[[], IO[bytes]], origin: Origin) -> bytes:
    parts, size = [], 0
    try:
        file = opened()
        while size <= FILE_BYTES.most and (part := file.read(2**24)):
            parts.append(part)
            size += len(part)
    except Exception as fault:  # Each of the modules has errors of its own.
        raise origin.error("unreadable-data", f"it cannot be unpacked ({fault})") from None
    FILE_BYTES.check(size, origin.span)
    return b"".join(parts)
