"""The manual's index of diagnostic codes, as plain text. The wheel has a copy of that page beside this module."""

import re
from pathlib import Path
from typing import NamedTuple

_ROW = re.compile(r"\| `([a-z-]+)` \| (.+?) \| (.+) \|")
_LINK = re.compile(r"\[([^\[\]]+)\]\(([\w-]+\.md)[^)]*\)")


class Entry(NamedTuple):
    section: str
    cause: str
    cure: str
    pages: list[str]


def read_index() -> dict[str, Entry]:
    here = Path(__file__).parent
    installed = here / "diagnostics.md"
    page = installed if installed.exists() else here.parents[1] / "docs" / "diagnostics.md"
    index, section = {}, ""
    for line in page.read_text(encoding="utf-8").splitlines():
        if line.startswith("## "):
            section = line.removeprefix("## ")
        elif row := _ROW.fullmatch(line):
            pages = list(dict.fromkeys(f"docs/{name}" for _, name in _LINK.findall(line)))
            index[row[1]] = Entry(section, _plain(row[2]), _plain(row[3]), pages)
    return index


def _plain(cell: str) -> str:
    return _LINK.sub(r"\1", cell).replace("\\|", "|") + "."
