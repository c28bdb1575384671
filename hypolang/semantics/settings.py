"""The statements that apply to the whole spec: its table, its sampling and its settings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from hypolang.diagnostics import Span, error, listing, suggestion
from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec
from hypolang.semantics.declarations import declared_levels
from hypolang.semantics.expressions import Resolver
from hypolang.semantics.inline_counts import inline_counts
from hypolang.semantics.sampling import check_sampling
from hypolang.semantics.using import method_named
from hypolang.semantics.vocabulary import CODINGS, INCOMPLETE_RULES, INTERVALS
from hypolang.syntax import tree
from hypolang.syntax.keywords import DECIMAL_MARKS

_GIVEN_ONCE = {tree.Data: "the table", tree.Counts: "the table", tree.Missing: "`missing`", tree.Sampling: "`sampling`"}


def check_once(statement: tree.Statement, seen: dict[str, Span]) -> None:
    what = f"`{statement.keyword}`" if isinstance(statement, tree.Setting) else _GIVEN_ONCE.get(type(statement))
    if what and (first := seen.setdefault(what, statement.span)) is not statement.span:
        raise error("duplicate-name", f"{what} is given twice", statement.span, f"line {first.line} gives it too")


def with_statement(spec: CheckedSpec, statement: tree.Statement, resolver: Resolver) -> CheckedSpec:
    match statement:
        case tree.Data():
            return replace(spec, table=_data_file(statement))
        case tree.Counts():
            return replace(spec, table=inline_counts(statement, resolver.scope))
        case tree.Missing(marks=marks):
            return replace(spec, missing=declared_levels(marks).labels)
        case tree.Sampling():
            return replace(spec, sampling=check_sampling(statement, spec))
        case tree.Exclude(condition=written):
            return replace(spec, exclusions=(*spec.exclusions, _exclusion(written, resolver)))
        case tree.Setting():
            return _with_setting(spec, statement)
    return spec


def _with_setting(spec: CheckedSpec, statement: tree.Setting) -> CheckedSpec:
    value = statement.value
    match statement.keyword:
        case "method":
            return replace(spec, method=method_named(value))
        case "coding":
            return replace(spec, coding=_one_of(value, CODINGS, "coding"), coding_span=statement.span)
        case "level":
            return replace(spec, level=_confidence_level(value))
        case "incomplete":
            return replace(spec, incomplete="mar" if _one_of(value, INCOMPLETE_RULES, "rule") == "mar" else "drop")
        case "intervals":
            _one_of(value, list(INTERVALS), "interval")
            return spec
    return replace(spec, zeros=_zeros(statement))


def _one_of(word: tree.Word, choices: Sequence[str], noun: str) -> str:
    if word.text not in choices:
        hint = suggestion(word.text, choices, f"{noun}s")
        raise error("bad-setting", f"there is no {noun} `{word.text}`", word.span, hint)
    return word.text


def _confidence_level(word: tree.Word) -> float:
    level = float(word.text)
    if not 0 < level < 1:
        hint = f"write `level {level / 100 if 50 <= level < 100 else 0.95:.10g}`"
        raise error("bad-setting", "a confidence level lies between 0 and 1", word.span, hint)
    return level


def _zeros(statement: tree.Setting) -> checked.Zeros:
    amount = float(statement.amount.text) if statement.amount else None
    plain: dict[str, Literal["auto", "keep"]] = {"auto": "auto", "keep": "keep"}
    if statement.value.text in plain and amount is None:
        return checked.Zeros(plain[statement.value.text])
    if statement.value.text == "add" and amount is not None and 0 < amount < 1e15:
        return checked.Zeros("add", amount)
    hint = "write `zeros auto`, `zeros keep`, or `zeros add` and a positive number"
    raise error("bad-setting", "this is no rule for empty cells", statement.span, hint)


def _exclusion(written: tree.Condition, resolver: Resolver) -> checked.Condition:
    condition = resolver.condition(written)
    for index in sorted(checked.free_indices(condition) - {checked.PROFILE}):
        if index.name not in resolver.scope.variables:
            hint = f"the variables are {listing(list(resolver.scope.variables))}; if it is a label, quote it"
            raise error("loose-index", f"`{index.name}` is no variable of the table", written.span, hint)
    return condition


def _data_file(statement: tree.Data) -> checked.DataFile:
    path, count = statement.path, statement.count
    if not path.text.strip() or "\0" in path.text:
        raise error("bad-setting", "this is no file name", path.span, 'write `data "file.csv"`')
    sheet, events, trials = (w.text if w else None for w in (statement.sheet, statement.events, statement.trials))
    hint = 'write `data "file.csv" events dead trials total`'
    if (events is None) != (trials is None):
        raise error("bad-setting", "`events` and `trials` go together", statement.span, hint)
    if events is not None and events == trials:
        raise error("bad-setting", "`events` and `trials` are two different columns", statement.span, hint)
    if count and events is not None:
        raise error("bad-setting", "`events` and `trials` are the counts, so there is no `count`", count.span, hint)
    each = count is not None and count.text == "none" and not count.quoted
    column = None if each or count is None else count.text
    mark = DECIMAL_MARKS.get(statement.decimal.text) if statement.decimal else None
    if statement.decimal and mark is None:
        hint = "write `decimal point` or `decimal comma`"
        raise error("bad-setting", "this is no decimal mark", statement.decimal.span, hint)
    return checked.DataFile(statement.span, path.text, column, each, sheet, events, trials, mark)
