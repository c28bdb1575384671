"""The words of a printed line, each with the places that it covers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from hypolang.diagnostics import display_width

_WORD = r'"(?:[^"]|"")*"|\d[\d.,]* \( *[\d.,]+ ?%?\)|\S+'
_MOST_PHRASES = 1000


@dataclass
class Word:
    start: int
    end: int
    text: str


def word_pattern(known: Iterable[str]) -> re.Pattern[str]:
    """Matches the words of a line, and as one word each of the `known` names and labels that has several."""
    phrases = sorted((text for text in known if " " in text.strip()), key=len, reverse=True)[:_MOST_PHRASES]
    return re.compile("|".join([*(rf"{re.escape(text)}(?!\S)" for text in phrases), _WORD]), re.IGNORECASE)


def words_in(line: str, word: re.Pattern[str]) -> list[Word]:
    line = line.expandtabs().replace(" | ", "   ")  # A compact `ftable` has a bar in its header.
    found = []
    for match in word.finditer(line):
        start = match.start() if line.isascii() else display_width(line[: match.start()])
        text = (
            match[0][1:-1].replace('""', '"') if len(match[0]) > 1 and match[0][0] == match[0][-1] == '"' else match[0]
        )
        found.append(Word(start, start + display_width(match[0]), text))
    return found


def are_flush(cells: Sequence[Sequence[Word]]) -> bool:
    """Whether the non-empty cells all start, or all end, in one place."""
    return any(len(set(edge)) == 1 for edge in zip(*((c[0].start, c[-1].end) for c in cells if c), strict=True))


def parting_gap(header: Sequence[Word], body: Sequence[Sequence[Word]]) -> int | None:
    """The number of spaces between all cells, where that and no common edge is what parts the columns."""
    gaps = {after.start - word.end for line in (header, *body) for word, after in pairwise(line)}
    gap = max(gaps)
    names, *rows = (parted(line, gap) for line in (header, *body))
    if len(gaps - {1}) > 1 or len(set(map(len, rows))) > 1 or len(names) + 1 < len(rows[0]) or len(names) < 2:
        return None
    columns = list(zip(*rows, strict=True))
    is_headed = any(
        all(are_flush([name, *column]) for name, column in zip(names, own, strict=False))
        for own in (columns, columns[1:])
    )
    return None if is_headed and all(map(are_flush, columns)) else gap


def parted(line: Sequence[Word], gap: int) -> list[Sequence[Word]]:
    cuts = [n for n in range(1, len(line)) if line[n].start - line[n - 1].end >= gap]
    return [line[start:end] for start, end in pairwise([0, *cuts, len(line)])]
