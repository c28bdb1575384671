"""Writes a first spec for a table, for `hypolang init`."""

import os
import re
import textwrap
from dataclasses import dataclass, replace
from pathlib import Path

from hypolang.data.guess import Guess, guesses
from hypolang.data.origin import shown
from hypolang.data.read import read_table, use_records
from hypolang.data.request import Request
from hypolang.data.table import Table
from hypolang.diagnostics import HypolangError, counted, error, listing, printable
from hypolang.levels import Levels, is_number, label_key
from hypolang.semantics.checked import Variable
from hypolang.syntax.keywords import RESERVED_WORDS, quoted

_INDICES = "ijklmnqrs"
_WIDTH = 100
_DOUBTS_OF_LEVELS = ("doubtful-label", "possible-total", "repeated-header")
"""Declaring the levels would silence these warnings, and settle the doubt without the user."""


@dataclass(frozen=True, repr=False)
class StarterSpec:
    """A first spec for a table, which prints as its text.

    Attributes:
        text: The spec, with comments on what was guessed.
    """

    text: str

    def __repr__(self) -> str:
        return self.text


def starter_spec(data: object, sheet: str | None = None) -> StarterSpec:
    """Writes a commented spec that runs unedited, on a data frame or from the folder that a path is relative to."""
    path = Path(os.fsdecode(data)).as_posix() if isinstance(data, str | os.PathLike) else "-"
    candidates, found_sheet = use_records(data, Request((), {}, sheet=sheet), guesses)
    sheet = found_sheet or sheet
    for name in (path, sheet or ""):
        if printable(name) != name:
            raise error("unsupported-data", f"a spec cannot name `{name}`, which is not plain text", hint="rename it")
    faults = []
    # To state a reading that is in doubt would silence the warning of the other, so it is a last resort.
    for guess in (*candidates, *(replace(each, is_in_doubt=False) for each in candidates if each.is_in_doubt)):
        try:
            table = read_table(data, _request(guess, sheet))
        except HypolangError as fault:
            # Another reading of faulty counts would hide the fault.
            if {found.code for found in fault.diagnostics} & {"bad-count", "total-mismatch"}:
                raise
            faults.append(fault)
        else:
            return StarterSpec("\n".join(_lines(table, guess, path, sheet)) + "\n")
    raise faults[0]


def _request(guess: Guess, sheet: str | None) -> Request:
    """The last variable is the response; both are, in a two-way table that does not say what its rows are."""
    variables = tuple(
        Variable(index, column, index, number < len(guess.columns) and not guess.rows_unnamed)
        for number, (index, column) in enumerate(zip(_INDICES, guess.columns, strict=False), 1)
    )
    across = Levels(tuple(dict.fromkeys(map(label_key, guess.levels_across))))
    declared = {variables[-1].domain: across} if guess.levels_across and not guess.is_in_doubt else {}
    events, trials = guess.events or (None, None)
    one_row_each = not (guess.count or guess.levels_across or guess.events or guess.is_in_doubt)
    count = None if guess.is_in_doubt else guess.count
    return Request(variables, declared, count, one_row_each, sheet, events=events, trials=trials)


def _lines(table: Table, guess: Guess, path: str, sheet: str | None) -> list[str]:
    reading = table.reading
    lines = _comment(
        f"A first spec for {reading.source}, read as: {reading.layout}; {counted(table.counts.sum(), 'observation')}. "
        "What follows was guessed from the table alone, so check it against the design of the study."
    )
    doubts = [found for found in reading.warnings if found.code != "table-orientation"]
    for remark in (*reading.notes, *(f"{found.message}: {found.hint}." for found in doubts), guess.remark):
        lines += _comment(remark)
    lines += ["", *_comment("A factor's totals were fixed by the design, and a response's are random.")]
    if guess.levels_across:
        made_up = "`i` is the rows, and the" if guess.rows_unnamed else "The"
        lines += _comment(f"{made_up} last variable's levels are the header; name it as you like.")
    elif len(table.variables) > 1 and not guess.events:
        lines += _comment("The last column was taken as the response.")
    if not all(levels.ordered for levels in table.levels.values()):
        lines += _comment("Levels are in order of first appearance: reorder those that have an order of their own.")
    for variable in table.variables:
        start = f"{'factor  ' if variable.is_factor else 'response'} {variable.name} = {_word(variable.column)}"
        is_across = bool(guess.levels_across) and variable == table.variables[-1]
        is_sure = not guess.is_in_doubt if is_across else _has_sure_levels(variable, table)
        lines += _declaration(start, table.levels[variable.domain]) if is_sure else [start]
    if guess.left_out:
        lines += _comment(f"Columns not used: {listing(guess.left_out, most=20)}.")
    lines.append("")
    if path == "-":
        lines += _comment("`-` stands for the table on standard input, or the one passed to `run`.")
    lines.append(f"data {quoted(path)}{_clause(guess, table)}" + (f" sheet {quoted(sheet)}" if sheet else ""))
    return [*lines, "", "method ml", "", *_hypothesis(table.variables)]


def _has_sure_levels(variable: Variable, table: Table) -> bool:
    """Whether no warning casts doubt on the levels, and a spec can spell them all."""
    doubts = [found for found in table.reading.warnings if found.code in _DOUBTS_OF_LEVELS]
    if any(shown(variable.column) in found.message or found.code == "repeated-header" for found in doubts):
        return False
    return all(printable(text := " ".join(label.split())) == text for label in table.levels[variable.domain].labels)


def _clause(guess: Guess, table: Table) -> str:
    if guess.events:
        return f" events {_word(guess.events[0])} trials {_word(guess.events[1])}"
    may_have_counts = guess.count or any(found.code == "unused-counts" for found in table.reading.warnings)
    if guess.levels_across or (guess.is_in_doubt and may_have_counts):
        return ""
    return f" count {_word(guess.count) if guess.count else 'none'}"


def _hypothesis(variables: tuple[Variable, ...]) -> list[str]:
    slots = "".join(variable.name for variable in variables)
    if len(variables) == 1:
        return ["# Every level is equally likely.", "uniform: p_i = mu"]
    if not variables[0].is_factor:
        return ["# Rows and columns are independent.", "independence: independent(i, j)"]
    return ["# The response has the same distribution in every population.", f"homogeneity: p_{slots} = mu_{slots[-1]}"]


def _declaration(start: str, levels: Levels) -> list[str]:
    first, size = levels.labels[0], len(levels)
    if (
        size > 2
        and re.fullmatch("[0-9]{1,9}", first)
        and levels.labels == tuple(str(int(first) + n) for n in range(size))
    ):
        return [f"{start} {{{first}..{levels.labels[-1]}}}"]
    words = [label if is_number(label) else _word(label, reserved=RESERVED_WORDS - {"none"}) for label in levels.labels]
    lines = [f"{start} {{{words[0]}"]
    for word in words[1:]:
        if len(lines[-1]) + len(word) + 3 > _WIDTH:
            lines[-1] += ","
            lines.append(f"    {word}")
        else:
            lines[-1] += f", {word}"
    return [*lines[:-1], lines[-1] + "}"]


def _word(text: str, reserved: frozenset[str] = RESERVED_WORDS) -> str:
    is_plain = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", text) and text not in reserved
    # A line break cannot be quoted, but names that differ only in spaces match.
    return text if is_plain else quoted(re.sub(r"[^\S ]+", " ", text))


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(" ".join(text.split())), _WIDTH, initial_indent="# ", subsequent_indent="# ")
