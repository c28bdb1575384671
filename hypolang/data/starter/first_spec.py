"""Writes a first spec for a table, for `hypolang init`."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from hypolang.data.origin import Origin
from hypolang.data.read import read_table, use_records
from hypolang.data.request import Request
from hypolang.data.rows import Records
from hypolang.data.starter.column_kinds import MOST_LEVELS
from hypolang.data.starter.first_model import ModelStarter, other_responses
from hypolang.data.starter.guess_model import ModelGuess, guess_model
from hypolang.data.starter.guess_table import Guess, guesses
from hypolang.data.starter.spec_text import comment, data_statement, declaration, has_sure_levels, opening, word
from hypolang.data.table import Table
from hypolang.diagnostics import HypolangError, error, listing, printable
from hypolang.levels import Levels, label_key
from hypolang.semantics.checked import Variable

_INDICES = "ijklmnqrs"


@dataclass(frozen=True, repr=False)
class StarterSpec:
    """A first spec for a table, which prints as its text.

    Attributes:
        text: The spec, with comments on what was guessed.
    """

    text: str

    def __repr__(self) -> str:
        return self.text


def starter_spec(data: object, sheet: str | None = None, response: str | None = None) -> StarterSpec:
    """Writes a commented spec that runs unedited, on a data frame or from the folder that a path is relative to."""
    path = Path(os.fsdecode(data)).as_posix() if isinstance(data, str | os.PathLike) else "-"
    candidates, model, found_sheet = use_records(data, Request((), {}, sheet=sheet), partial(_readings, response))
    sheet = found_sheet or sheet
    for name in (path, sheet or ""):
        if printable(name) != name:
            raise error("unsupported-data", f"a spec cannot name `{name}`, which is not plain text", hint="rename it")
    if model:
        return StarterSpec(ModelStarter(data, model, sheet).text(path, is_stated=response is not None))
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


def _readings(
    response: str | None, records: Records, request: Request, origin: Origin
) -> tuple[list[Guess], ModelGuess | None, str | None]:
    """One variable beside measurements gets a model even if no response is named. The last item is the sheet."""
    if response is not None:
        return [], guess_model(records, origin, response), origin.sheet
    found, sheet = guesses(records, request, origin)
    first = found[0]
    is_table = first.count or first.levels_across or first.events or len(first.columns) > 1
    model = None if is_table else guess_model(records, origin, None)
    return found, model if model and model.covariates else None, sheet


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
    lines = opening(table, [guess.remark])
    lines += ["", *comment("A factor's totals were fixed by the design, and a response's are random.")]
    if guess.levels_across:
        made_up = "`i` is the rows, and the" if guess.rows_unnamed else "The"
        lines += comment(f"{made_up} last variable's levels are the header; name it as you like.")
    elif len(table.variables) > 1 and not guess.events:
        *others, last = table.variables
        few = [each.column for each in others if len(table.levels[each.domain]) <= MOST_LEVELS]
        lines += comment(other_responses(last.column, few))
    if not all(levels.ordered for levels in table.levels.values()):
        lines += comment("Levels are in order of first appearance: reorder those that have an order of their own.")
    for variable in table.variables:
        start = f"{'factor  ' if variable.is_factor else 'response'} {variable.name} = {word(variable.column)}"
        is_across = bool(guess.levels_across) and variable == table.variables[-1]
        is_sure = not guess.is_in_doubt if is_across else has_sure_levels(variable, table)
        lines += declaration(start, table.levels[variable.domain], is_across) if is_sure else [start]
    if guess.left_out:
        lines += comment(f"Columns not used: {listing(guess.left_out, most=20)}.")
    return [
        *lines,
        "",
        *data_statement(path, _clause(guess, table), sheet),
        "",
        "method ml",
        "",
        *_hypothesis(table.variables),
    ]


def _clause(guess: Guess, table: Table) -> str:
    if guess.events:
        return f" events {word(guess.events[0])} trials {word(guess.events[1])}"
    may_have_counts = guess.count or any(found.code == "unused-counts" for found in table.reading.warnings)
    if guess.levels_across or (guess.is_in_doubt and may_have_counts):
        return ""
    return f" count {word(guess.count) if guess.count else 'none'}"


def _hypothesis(variables: tuple[Variable, ...]) -> list[str]:
    slots = "".join(variable.name for variable in variables)
    if len(variables) == 1:
        return ["# Every level is equally likely.", "uniform: p_i = mu"]
    if not variables[0].is_factor:
        return ["# Rows and columns are independent.", "independence: independent(i, j)"]
    return ["# The response has the same distribution in every population.", f"homogeneity: p_{slots} = mu_{slots[-1]}"]
