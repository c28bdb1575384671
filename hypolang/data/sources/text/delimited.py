"""Text with one row a line: its separator, its header and its rows."""

import csv
import io
import re
from collections.abc import Iterator, Set
from contextlib import suppress
from itertools import islice

from hypolang.data.numerals import is_numeral
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.sources.heading import (
    HEAD_ROWS,
    Cells,
    Heading,
    RowNames,
    find_heading,
    names_in,
    reach,
    usual_width,
)
from hypolang.data.sources.text_rows import Grid, build_grid
from hypolang.records import value_record

HEAD_CHARACTERS = 2_000_000
_HEAD_LINES = 5 * HEAD_ROWS
"""Lines can outnumber rows, since a quoted value can span several."""
_HEAD_VALUES, _FEWEST_HEAD_ROWS = 8000, 16
_SEPARATORS = ("\t", ";", "|", ",", " ")
"""The earlier separator wins a tie, since later ones also occur inside values."""
_STATED_SEPARATOR = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_QUOTE_HINT = 'close the quote, and write a quote inside a quoted value twice: "5"" disk"'


@value_record
class Dialect:
    separator: str
    heading: Heading


def find_dialect(text: str, wanted: Set[str], origin: Origin) -> Dialect:
    text = "".join(islice(io.StringIO(text[:HEAD_CHARACTERS], newline=""), _HEAD_LINES))
    if re.match(r'\s*(?:<[?!]|<(?:html|table)\b|\[\s*\{|\{\s*")', text, re.IGNORECASE):
        raise origin.error("unsupported-data", "it is HTML, XML or JSON", "save it as CSV, xlsx or Parquet")
    if stated := _STATED_SEPARATOR.match(text):
        separator, text = stated[1], text[stated.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fitness(text, candidate, wanted))
    head = _head(text, separator)
    if usual_width(head) == 1 and not stated and not any(len(row) > 1 for row in head):
        separator = ","
        head = _head(text, separator)
    origin.separator, origin.is_sheet = separator, True
    # With commas, an unquoted `1,234` in every row would also leave the header one short. R quotes its header.
    row_names: RowNames = "quoted" if text.startswith('"') else "no" if separator == "," else "maybe"
    return Dialect(separator, find_heading(head, wanted, origin, row_names))


def read_text(text: str, dialect: Dialect, request: Request, origin: Origin) -> Grid:
    body = islice(_rows(text, dialect, origin), dialect.heading.rows, None)
    return build_grid(dialect.heading, body, request, origin)


def split_rows(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    escaped = re.escape(separator)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    padded = separator == " " or ('"' in text and re.search(rf'(?:^|{escaped}) +"', text, re.MULTILINE) is not None)
    if separator == " ":
        text = text.replace("\t", " ")
    elif '" ' in text:
        text = re.sub(rf'" +(?={escaped}|\n|\Z)', '"', text)
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=padded, strict=strict)


def _head(text: str, separator: str) -> list[Cells]:
    """Returns the rows in which to look for the header: fewer of them where they are long."""
    rows: list[Cells] = []
    values = 0
    with suppress(csv.Error):  # Reading the rows reports it, with its place.
        for row in islice(split_rows(text, separator, strict=False), HEAD_ROWS):
            rows.append(row)
            values += min(len(row) - row.count(""), _HEAD_VALUES // _FEWEST_HEAD_ROWS)
            if values >= _HEAD_VALUES:
                break
    return rows


def _fitness(text: str, separator: str, wanted: Set[str]) -> tuple[int, float]:
    """Returns how many of the spec's names the separator reveals, and the share of rows it cuts alike."""
    if separator not in text:
        return max((names_in([line.strip('"')], wanted) for line in text.splitlines()[:HEAD_ROWS]), default=0), 0
    rows = [row for row in _head(text, separator) if any(row)]
    width, names = usual_width(rows), max((names_in(row, wanted) for row in rows), default=0)
    alike = sum(len(row) > 1 and (len(row) >= width if separator != " " else reach(row) == width) for row in rows)
    share = alike / len(rows) if width > 1 else 0
    if separator != " ":
        return names, share
    # Spaces are in titles and labels too, so they must do better than any other separator.
    has_numbers = any(is_numeral(cell) for row in rows for cell in row[1:]) and reach(rows[0]) > 1
    plausible = share > 0.5 and (names > 1 or has_numbers or '" ' in text)
    return (names, 0.01) if plausible and not any(other in text.partition("\n")[0] for other in ",;|") else (-1, 0)


def _rows(text: str, dialect: Dialect, origin: Origin) -> Iterator[Cells]:
    number, has_quotes = 0, '"' in text
    try:
        for number, row in enumerate(split_rows(text, dialect.separator, strict=True), 1):
            if has_quotes and "\n" in "".join(row) and number > dialect.heading.rows:
                _warn_of_swallowed_rows(row, number, dialect, origin)
            yield row
    except csv.Error as fault:
        message = (
            "a value is too long, or a quote is never closed" if "limit" in str(fault) else "a quote is out of place"
        )
        raise origin.error("bad-quote", message, _QUOTE_HINT, number + 1) from None


def _warn_of_swallowed_rows(row: Cells, number: int, dialect: Dialect, origin: Origin) -> None:
    """Two stray quotes, such as ditto marks, make one value of all the rows between them."""
    separators = len(dialect.heading.names) - 1
    for cell in row:
        lines = cell.split("\n")
        if separators and len(lines) > 1 and cell.count(dialect.separator) == separators * (len(lines) - 1):
            message = f"a quoted value runs over {len(lines)} lines that look like rows, and was read as one value"
            origin.warn("bad-quote", message, _QUOTE_HINT, number)
