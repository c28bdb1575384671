"""Subscripts in all three spellings, resolved to levels; and `p` and `P` resolved to clauses."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from hypolang import limits
from hypolang.diagnostics import Span, counted, error
from hypolang.semantics.checked import PROFILE, Clause, Level, Probability, profile_level
from hypolang.semantics.declarations import Declarations
from hypolang.semantics.vocabulary import REDUCTIONS
from hypolang.syntax import tree

_COMPACT_SLOT = re.compile(r"[^\s,]'*")


def split_reference(reference: tree.Reference) -> tuple[str, tuple[tree.Slot, ...]]:
    """Splits `p_ij`, `p_{i+}` or `p[i, j]` into name and subscripts."""
    word = reference.word
    name, underscore, compact = word.text.partition("_")
    # The micro sign and the Greek letter look alike.
    name = name.replace("\u00b5", "\u03bc")
    if not underscore:
        return name, reference.slots or ()
    _check_compact(reference, name, compact)
    offset = len(name) + 1 + compact.startswith("{")
    slots: list[tree.Slot] = []
    for match in _COMPACT_SLOT.finditer(compact.replace("{", "").replace("}", "")):
        span, text = word.span.part(offset + match.start(), offset + match.end()), match.group()
        limits.SUBSCRIPTS.check(len(slots) + 1, word.span)
        if text in (".", "+"):
            slots.append(tree.Slot(span, text, None))
        elif text[0].isalnum():
            slots.append(tree.Slot(span, None, tree.Level(span, tree.Word(span, text))))
        else:
            hint = "a collapse mark is `o`, `.` or `+`" if text == "*" else f"use brackets: `{name}[…]`"
            raise error("bad-subscript", f"`{span.text}` cannot be a subscript here", span, hint)
    return name, tuple(slots)


def _check_compact(reference: tree.Reference, name: str, compact: str) -> None:
    word = reference.word
    if reference.slots is not None or not compact.strip("{} ") or "_" in compact:
        hint = f"`_` starts the subscripts, so call it `{word.text.replace('_', '')}`"
        raise error("bad-subscript", f"`{word.text}` cannot be a name", word.span, hint)
    hint = f"write `{name}[{compact.strip('{}')}]`, with commas between the subscripts"
    if name in REDUCTIONS and re.search(r"[=<>≠≤≥]", compact):
        hint = f"it runs over every level: write `{name}_i(…)`, and limit a sum by multiplying by `[condition]`"
        raise error("bad-subscript", f"`{name}` takes no bounds", word.span, hint)
    if step := re.search(r"\+\s*\d|-", compact):
        raise error("bad-subscript", f"`{step.group()}` is ambiguous in braces", word.span, hint)
    if re.search(r"[^{\s][\s,]+[^}\s]", compact) and (run := re.search(r"\w\w+", compact)):
        raise error("bad-subscript", f"`{run.group()}` could be one subscript or several", word.span, hint)


def split_in_scope(reference: tree.Reference, scope: Declarations) -> tuple[str, tuple[tree.Slot, ...]]:
    """Refuses `b_age` where `age` is an index, as it would split into `b[a, g, e]`."""
    word = reference.word
    name, _, compact = word.text.partition("_")
    compact = compact.strip("{}")
    if len(compact.rstrip("'")) > 1 and scope.index(compact):
        message = f"`{compact}` is one index, but after `_` each character is a subscript"
        raise error("bad-subscript", message, word.span, f"write `{name}[{compact}]`")
    return split_reference(reference)


def is_mark(slot: tree.Slot) -> bool:
    return slot.level is None or (
        slot.operator is None and slot.level == tree.Level(slot.span, tree.Word(slot.span, "o"))
    )


def resolve_level(written: tree.Level, domain: str | None, scope: Declarations) -> Level:
    word = written.word
    level = Level(written.span, domain, offset=written.offset)
    if word.quoted:
        return replace(level, label=word.text)
    index = scope.index(word.text)
    if word.text in ("first", "last"):
        if index:
            hint = f"name the level by its label, or use another index, such as `{index.domain}'`"
            raise error("bad-subscript", f"`{word.text}` is both a column and an end of the levels", word.span, hint)
        return replace(level, end="first" if word.text == "first" else "last")
    if index:
        return replace(level, index=index)
    if word.text in scope.covariates and not any(each.find(word.text) is not None for each in scope.declared.values()):
        hint = f'for a slope write `b * {word.text}`; if it is a label, quote it: "{word.text}"'
        raise error("bad-covariate", f"`{word.text}` is a covariate, which has no levels", word.span, hint)
    return replace(level, label=word.text)


def plain_level(slot: tree.Slot, domain: str | None, name: str, scope: Declarations) -> Level:
    """Resolves a slot of a score, `let` name or parameter."""
    if slot.level is None or is_mark(slot):
        hint = "use `sum_i(…)` or `mean_i(…)`; only `p` can be collapsed"
        raise error("bad-subscript", f"`{name}` cannot take a collapse mark", slot.span, hint)
    if slot.operator:
        hint = f"write the sum out, like `sum_i'([i' {slot.operator} i] * {name}[i'])`"
        raise error("bad-subscript", f"only `p` can take `{slot.operator}`", slot.span, hint)
    return resolve_level(slot.level, domain, scope)


def check_subscript_count(name: str, expected: list[str], given: int, span: Span) -> None:
    if given != len(expected):
        written = f"{name}[{', '.join(expected)}]" if expected else name
        message = f"`{name}` takes {counted(len(expected), 'subscript')}, not {given}"
        hint = f"write `{written}`"
        if name in ("p", "rate") and given < len(expected):
            hint += ", with `o` for a variable to collapse"
        elif expected and "_" in span.text.partition("[")[0] and given > len(expected):
            hint += "; after `_` each character is a subscript, so a longer label needs the brackets"
        raise error("subscript-count", message, span, hint)


def cell_probability(slots: tuple[tree.Slot, ...], span: Span, scope: Declarations) -> Probability:
    """Resolves `p[…]`, or `rate[…]` under Poisson sampling."""
    symbol: Literal["p", "rate"] = "rate" if scope.is_poisson else "p"
    check_subscript_count(symbol, list(scope.variables), len(slots), span)
    event: list[Clause] = []
    condition: list[Clause] = []
    marks: list[tuple[str, Span]] = []
    for slot, variable in zip(slots, scope.variables.values(), strict=True):
        if slot.level is None or is_mark(slot):
            if slot.level and (len(slots) == 1 or span.text.endswith("]")):
                marks.append((variable.domain, slot.span))
            continue
        if slot.operator and variable.is_factor:
            hint = f"to pool them, write `P(… | {variable.name} {slot.operator} …)`; to add them, use `sum`"
            if scope.is_poisson:
                hint = "a collapse mark pools every level; to add some, use `sum` and multiply by `[condition]`"
            raise error("bad-subscript", f"a range of the factor `{variable.name}` is ambiguous", slot.span, hint)
        level = resolve_level(slot.level, variable.domain, scope)
        clause = Clause(slot.span, (variable.name,), None, slot.operator or "=", level)
        (condition if variable.is_factor else event).append(clause)
    condition += covariate_clause(scope.covariates, span)
    return Probability(span, tuple(event), tuple(condition), tuple(marks), symbol)


def covariate_clause(names: Collection[str], span: Span) -> list[Clause]:
    """The one clause that makes a probability conditional on all these covariates, if there are any."""
    return [Clause(span, (PROFILE.name,), None, "=", profile_level(span), covariates=tuple(names))] if names else []


def refuse_under_poisson(span: Span, scope: Declarations) -> None:
    if scope.is_poisson:
        hint = f"write `rate[{', '.join(scope.variables)}]`, the expected count for each unit of exposure"
        raise error("no-probability", "under `sampling poisson` there are rates, not probabilities", span, hint)
