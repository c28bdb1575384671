"""The files of SPSS, Stata and SAS. Of a large one, only the first rows and the columns in use are read."""

import re
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.rows import SAMPLE_ROWS, Column, Rows
from hypolang.data.sources import package_worker
from hypolang.data.sources.coded_columns import EXTRA_HINT, coded_column
from hypolang.data.sources.isolation import read_isolated
from hypolang.data.sources.text.encoding import code_page
from hypolang.data.sources.text_rows import Grid
from hypolang.data.words import MENTIONS_SUMMARY, trimmed

_FIRST_VALUES = 2_000_000


class PackageFile:
    def __init__(self, kind: str, content: bytes, path: Path, request: Request, origin: Origin) -> None:
        if not find_spec("pyreadstat"):
            raise origin.error("unsupported-data", "reading it takes pyreadstat", EXTRA_HINT)
        self._kind, self._content, self._request, self._origin = kind, content, request, origin
        self._page: str | None = None
        start = self._read(content, kind=kind, most_values=_FIRST_VALUES)
        self._starts = start["columns"]
        if not self._starts:
            raise origin.error("no-observations", "it has no columns")
        self._is_whole: bool = start["is_whole"]
        self._formats = self._catalogue(path) if kind == "sas7bdat" else {}
        self._columns: dict[int, Column] = {}
        self.header = [trimmed(own["name"]) for own in self._starts]

    def sample(self, size: int = SAMPLE_ROWS) -> Rows:
        aside = self._origin.aside()
        return Grid.of([self._column(p, own["values"][:size], aside) for p, own in enumerate(self._starts)]).rows

    def fetch(
        self, positions: Sequence[int], count: int | None = None, merge: bool = True, measure: int | None = None
    ) -> Rows:
        unread = [position for position in positions if position not in self._columns]
        if unread and not self._is_whole:
            found = self._read(self._content, kind=self._kind, positions=unread)["columns"]
        else:
            found = [self._starts[position] for position in unread]
        self._columns |= {p: self._column(p, own["values"], self._origin) for p, own in zip(unread, found, strict=True)}
        columns = {position: self._columns[position] for position in positions}
        return replace(Grid.of(list(columns.values())).rows, columns=columns)

    def mentioning_summaries(self, positions: Sequence[int]) -> list[int]:
        mention = re.compile(MENTIONS_SUMMARY)
        texts = [
            p for p in positions if self._starts[p]["is_text"] or any(map(mention.search, self._labels(p).values()))
        ]
        return Grid(self.fetch(texts)).mentioning_summaries(texts) if texts else []

    def _labels(self, position: int) -> dict[Any, str]:
        about = self._starts[position]
        return dict(about["labels"] or self._formats.get(about["format"], ()))

    def _column(self, position: int, values: list[Any], origin: Origin) -> Column:
        about = self._starts[position]

        def is_missing(code: Any) -> bool:
            """SPSS declares ranges. Stata and SAS have letters for missing numbers, as in `.a`, but also dates."""
            if isinstance(code, str) and not about["is_text"]:
                return len(code) == 1
            ranges = [(low, high) for low, high in about["missing"] if isinstance(low, str) == isinstance(code, str)]
            return any(low <= code <= high for low, high in ranges)

        return coded_column(self.header[position], values, self._labels(position), is_missing, self._request, origin)

    def _catalogue(self, path: Path) -> dict[str, Any]:
        """SAS keeps value labels in a catalogue of formats, which is looked for beside the file."""
        found = next(
            filter(Path.is_file, (path.with_name(f"{stem}.sas7bcat") for stem in (path.stem, "formats"))), None
        )
        if found is None:
            return {}
        self._origin.notes.append(f"The value labels are those of {found.name}.")
        return dict(self._read(found.read_bytes(), kind="sas7bcat")["formats"])

    def _read(self, content: bytes, **options: Any) -> dict[str, Any]:
        hint = "open it in the program that wrote it, and export the table as CSV"
        options |= {"page": self._page} if self._page else {}
        found: dict[str, Any] = read_isolated(package_worker, content, options, self._origin, hint)
        if found.get("foreign") and self._page is None:
            texts = [text.encode("latin-1") for text in found["foreign"]]
            self._page = code_page(texts, [*self._request.columns, *self._request.labels], self._origin)
            return self._read(content, **options)
        return found
