"""Tables drawn with bars: Markdown's, and those that databases print."""

import re

from hypolang.data.origin import Origin
from hypolang.data.sources.heading import Cells

_RULE = re.compile(r"[ \t]*[|+]?(?:[ \t]*:?[-=]+:?[ \t]*[|+])*[ \t]*:?[-=]+:?[ \t]*[|+]?[ \t]*")
_DASHES = re.compile("--|==")
_BAR = re.compile(r"(?<!\\)\|")
_EMPHASIS = re.compile(r"(\*\*|__|\*|`)(.+)\1")
_ESCAPE = re.compile(r"\\([|*_<>#\[\]`])")
_LONGEST_RULE = 10_000


def is_markdown(lines: list[str]) -> bool:
    return bool(_rules(lines))


def markdown_rows(lines: list[str], origin: Origin) -> list[Cells]:
    """Returns one row per line. Rules and surrounding text become empty rows, to keep the row numbers."""
    rules = _rules(lines)
    first = last = rules[0]
    while first > 0 and _is_drawn(lines[first - 1]):
        first -= 1
    while last + 1 < len(lines) and _is_drawn(lines[last + 1]):
        last += 1
    for other in (number for number in rules if number > last):
        raise origin.error("unsupported-data", "a second table starts here", "keep one table in the file", other)
    if any("|" in line for line in lines[last + 1 :]):
        row = next(number for number in range(last + 1, len(lines)) if "|" in lines[number]) + 1
        origin.warn("ragged-row", "the table has ended, and this line was not read", "close any gap in the table", row)
    opens, closes = lines[rules[0] - 1].lstrip().startswith("|"), lines[rules[0] - 1].rstrip().endswith("|")
    rows: list[Cells] = [[] for _ in range(first)]
    for line in lines[first : last + 1]:
        line = line.strip().removeprefix("|") if opens else line
        line = line.removesuffix("|") if closes else line
        rows.append([] if _is_rule(line) and _DASHES.search(line) else [_plain(cell) for cell in _BAR.split(line)])
    rows[rules[0]] = []
    return rows


def _rules(lines: list[str]) -> list[int]:
    """The rules that lie under a row of cells."""
    return [
        number
        for number, line in enumerate(lines)
        if number
        and "|" in lines[number - 1]
        and _is_rule(line)
        and (_DASHES.search(line) or number == 1 or ":" in line)
    ]


def _is_rule(line: str) -> bool:
    return len(line) < _LONGEST_RULE and not line.strip("|+-=: \t") and _RULE.fullmatch(line) is not None


def _is_drawn(line: str) -> bool:
    return "|" in line or ("+" in line and _is_rule(line))


def _plain(cell: str) -> str:
    cell = cell.strip()
    return _ESCAPE.sub(r"\1", match[2] if (match := _EMPHASIS.fullmatch(cell)) else cell)
