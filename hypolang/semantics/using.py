"""What `using` chooses: the method of a test, or the interval of an estimate."""

from collections.abc import Sequence
from typing import cast

from hypolang.diagnostics import error, suggestion
from hypolang.semantics.checked import Index, Interval, Reference, free_indices
from hypolang.semantics.expressions import Resolver
from hypolang.semantics.vocabulary import FITTING_METHODS, INTERVALS, METHOD_NAMES
from hypolang.syntax import tree

_CMH_FORM = "write `using cmh(a_i, x_j)`, after `scores a_i = …` and `scores x_j = …`; or `using cmh(ridits)`"


def method_named(word: tree.Word, known: Sequence[str] = tuple(METHOD_NAMES)) -> str:
    if word.text not in known:
        hint = suggestion(word.text, known, "choices")
        if word.text in ("exact", "fisher"):
            hint = "for an exact test, run with `--exact`"
        elif word.text in INTERVALS:
            hint = f"`{word.text}` is an interval: put it after an `estimate`, or write `intervals {word.text}`"
        raise error("unknown-method", f"`{word.text}` is not a method that can stand here", word.span, hint)
    return METHOD_NAMES.get(word.text, word.text)


def test_method(written: tree.Hypothesis, resolver: Resolver) -> tuple[str | None, tuple[Reference, ...], bool]:
    """Returns the method that the hypothesis names, its scores, and whether it asks for ridits."""
    if written.using is None:
        return None, (), False
    method = method_named(written.using.method)
    signs = {sign.text for claim in written.claims if isinstance(claim, tree.Equation) for sign in claim.relations}
    if signs - {"="} and method not in FITTING_METHODS:
        hint = f"use one of {', '.join(FITTING_METHODS)}"
        raise error("method-mismatch", f"`{method}` cannot test an inequality", written.using.method.span, hint)
    if method != "cmh":
        _refuse_scores(written.using)
    if len(arguments := written.using.scores) > 2:
        raise error("argument-count", "`cmh` takes the scores of one or two variables", arguments[2].span, _CMH_FORM)
    scores = [each for each in arguments if not _asks_for_ridits(each)]
    if len(arguments) - len(scores) > 1:
        raise error("duplicate-name", "only the response is scored by `ridits`", arguments[1].span, "remove one")
    return method, _cmh_scores(scores, resolver), len(scores) < len(arguments)


def _asks_for_ridits(written: tree.Reference) -> bool:
    """Scores that a user has named `ridits` have a subscript."""
    return written.word.text == "ridits" and written.slots is None


def estimate_method(written: tree.Estimate, default: Interval) -> tuple[str | None, Interval]:
    if written.using is None:
        return INTERVALS[default], default
    chosen = method_named(written.using.method, list(dict.fromkeys((*FITTING_METHODS, "wls", *INTERVALS))))
    _refuse_scores(written.using)
    return (INTERVALS[chosen], cast(Interval, chosen)) if chosen in INTERVALS else (chosen, "delta")


def default_interval(file: tree.File) -> Interval:
    """A faulty `intervals` statement is reported with the other settings."""
    settings = (each for each in file.statements if isinstance(each, tree.Setting) and each.keyword == "intervals")
    return next((cast(Interval, each.value.text) for each in settings if each.value.text in INTERVALS), "delta")


def _refuse_scores(using: tree.Using) -> None:
    if using.scores:
        message = f"`{using.method.text}` takes no scores"
        raise error("argument-count", message, using.span, "only `cmh` does; put the scores in the equation")


def _cmh_scores(written: Sequence[tree.Reference], resolver: Resolver) -> tuple[Reference, ...]:
    by_index: dict[Index, Reference] = {}
    for each in written:
        scores = resolver.known(each, "the scores of `cmh`")
        index, *others = free_indices(scores) or [None]
        if not isinstance(scores, Reference) or index is None or others or index.name not in resolver.scope.variables:
            raise error("bad-subscript", "`cmh` needs the scores of one variable here", each.span, _CMH_FORM)
        if by_index.setdefault(index, scores) is not scores:
            raise error("duplicate-name", f"`{index.name}` is scored twice", each.span, _CMH_FORM)
    return tuple(by_index.values())
