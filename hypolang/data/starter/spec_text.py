"""How a first spec spells its names, levels and comments."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable

from hypolang.data.origin import shown
from hypolang.data.table import Table
from hypolang.diagnostics import counted, printable
from hypolang.levels import Levels, is_number
from hypolang.semantics.checked import Variable
from hypolang.semantics.vocabulary import BUILT_IN
from hypolang.syntax.keywords import RESERVED_WORDS, STATEMENT_WORDS, quoted

_WIDTH, _MOST_LEVELS, _LONGEST_NAME = 100, 30, 30
_DOUBTS_OF_LEVELS = ("doubtful-label", "possible-total", "repeated-header")
"""Declaring the levels would silence these warnings, and settle the doubt without the user."""
_TAKEN = frozenset((*RESERVED_WORDS, *STATEMENT_WORDS, *BUILT_IN, "p", "P", "rate", "effect", "mu", "at", "total"))


def opening(table: Table, remarks: Iterable[str]) -> list[str]:
    """The comments on how the table was read."""
    reading = table.reading
    amount = counted(table.counts.sum(), "event" if table.exposure else "observation")
    lines = comment(
        f"A first spec for {reading.source}, read as: {reading.layout}; {amount}. "
        "What follows was guessed from the table alone, so check it against the design of the study."
    )
    doubts = [found for found in reading.warnings if found.code != "table-orientation"]
    for remark in (*reading.notes, *(f"{found.message}: {found.hint}." for found in doubts), *remarks):
        lines += comment(remark)
    return lines


def data_statement(path: str, clause: str, sheet: str | None) -> list[str]:
    lines = comment("`-` stands for the table on standard input, or the one passed to `run`.") if path == "-" else []
    return [*lines, f"data {quoted(path)}{clause}" + (f" sheet {quoted(sheet)}" if sheet else "")]


def has_sure_levels(variable: Variable, table: Table) -> bool:
    """Whether no warning casts doubt on the levels, and a spec can spell them all."""
    doubts = [found for found in table.reading.warnings if found.code in _DOUBTS_OF_LEVELS]
    if any(shown(variable.column) in found.message or found.code == "repeated-header" for found in doubts):
        return False
    return all(printable(text := " ".join(label.split())) == text for label in table.levels[variable.domain].labels)


def declaration(start: str, levels: Levels, is_needed: bool = False) -> list[str]:
    """A long list of levels is left to the data, unless it `is_needed` to read them."""
    first, size = levels.labels[0], len(levels)
    if (
        size > 2
        and re.fullmatch("[0-9]{1,9}", first)
        and levels.labels == tuple(str(int(first) + n) for n in range(size))
    ):
        return [f"{start} {{{first}..{levels.labels[-1]}}}"]
    if size > _MOST_LEVELS and not is_needed:
        return [f"{start}  # Its {size:,} levels come from the data."]
    words = [label_word(label) for label in levels.labels]
    lines = [f"{start} {{{words[0]}"]
    for each in words[1:]:
        if len(lines[-1]) + len(each) + 3 > _WIDTH:
            lines[-1] += ","
            lines.append(f"    {each}")
        else:
            lines[-1] += f", {each}"
    return [*lines[:-1], lines[-1] + "}"]


def label_word(label: str, names: Collection[str] = ()) -> str:
    """In an equation, a label that is also one of the spec's `names` must be quoted."""
    return label if is_number(label) else word(label, RESERVED_WORDS.union(names) - {"none"})


def word(text: str, reserved: frozenset[str] = RESERVED_WORDS) -> str:
    is_plain = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", text) and text not in reserved
    # A line break cannot be quoted, but names that differ only in spaces match.
    return text if is_plain else quoted(re.sub(r"[^\S ]+", " ", text))


def new_name(text: str, taken: set[str]) -> str:
    """Returns `text` if a spec can use it as a name, or else the nearest that it can. The name is added to `taken`."""
    letters = "".join(
        each for each in unicodedata.normalize("NFKD", text.replace("ß", "ss")) if not unicodedata.combining(each)
    )
    first, *rest = re.findall("[A-Za-z0-9]+", letters) or ["x"]
    # In `p_value` or `sum_score`, the underscore would start the subscripts.
    stem: str = (first + "_" * (first not in _TAKEN) + "_".join(rest))[:_LONGEST_NAME].rstrip("_")
    name = stem = "x" * stem[0].isdigit() + stem
    number = 0
    while name in taken or name in _TAKEN:
        name = f"{stem}{(number := number + 1)}"
    taken.add(name)
    return name


def comment(text: str) -> list[str]:
    return textwrap.wrap(printable(" ".join(text.split())), _WIDTH, initial_indent="# ", subsequent_indent="# ")
