"""Turns a workbook into plain lists, under `isolation.py`: one stray cell at XFD1048576 can end the process."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

_MOST_CELLS = 20_000_000
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=)["']e["']""")
_ODS_ERROR = re.compile(rb'office:string-value=""(?=[^<>]*value-type="error")')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def read(content: bytes, wanted: str | None) -> dict[str, dict[str, object] | None]:
    """Returns all sheet names, and the rows and merged ranges of the wanted sheet or else all visible ones."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(content)))
    ods_ranges = _ods_ranges(content)
    sheets: dict[str, dict[str, object] | None] = {}
    for about in book.sheets_metadata:
        named = wanted is not None and about.name.strip().casefold() == wanted.strip().casefold()
        sheets[about.name] = None
        if about.typ == SheetTypeEnum.WorkSheet and (
            named or (not wanted and about.visible == SheetVisibleEnum.Visible)
        ):
            sheet = book.get_sheet_by_name(about.name)
            if sheet.height * sheet.width > _MOST_CELLS:
                raise MemoryError
            above, left = sheet.start or (0, 0)
            ranges = [(*first, *last) for first, last in sheet.merged_cell_ranges or ()] or ods_ranges.get(
                about.name, []
            )
            sheets[about.name] = {
                "rows": [[]] * above + [list(row) for row in sheet.to_python()],
                "merged": [(top, start - left, bottom, end - left) for top, start, bottom, end in ranges],
            }
    return sheets


def _with_errors_as_text(content: bytes) -> bytes:
    """The reader gives an error value such as #N/A as a blank, and fails on those that it does not know."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        changed = {}
        for name in book.namelist():
            if name == "content.xml" or (name.endswith(".xml") and "worksheets/" in name):
                part = book.read(name)
                if b'"e"' in part or b"'e'" in part or b'"error"' in part:
                    changed[name] = _ODS_ERROR.sub(b"", _ERROR_TYPE.sub(rb'\1"str"', part))
        if not changed:
            return content
        with zipfile.ZipFile(result := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                copy.writestr(name, changed.get(name) or book.read(name))
    return result.getvalue()


def _ods_ranges(content: bytes) -> dict[str, list[tuple[int, int, int, int]]]:
    """The merged ranges of each sheet of an ods file, which the reader does not give."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        part = book.read("content.xml") if "content.xml" in book.namelist() else b""
    tables = ElementTree.fromstring(part).iter(f"{_ODS}table") if b"-spanned" in part else ()
    return {table.get(f"{_ODS}name", ""): list(_spans(table)) for table in tables}


def _spans(table: ElementTree.Element) -> Iterator[tuple[int, int, int, int]]:
    top = 0
    for row in table.iter(f"{_ODS}table-row"):
        start = 0
        for cell in row:
            down, across = (int(cell.get(f"{_ODS}number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if down * across > 1:
                yield top, start, top + down - 1, start + across - 1
            start += int(cell.get(f"{_ODS}number-columns-repeated", 1))
        top += int(row.get(f"{_ODS}number-rows-repeated", 1))
