"""The indices of a family, `NAME[indices]`."""

from hypolang import limits
from hypolang.diagnostics import error, listing, suggestion
from hypolang.semantics.checked import Hypothesis, Index, free_indices
from hypolang.semantics.declarations import Declarations
from hypolang.syntax import tree


def family_indices(written: tree.Hypothesis, scope: Declarations) -> tuple[Index, ...]:
    indices: list[Index] = []
    for word in written.family:
        index = scope.index(word.text)
        if index is None:
            hint = scope.index_of_column(word.text) or suggestion(word.text, list(scope.indices), "indices")
            raise error("unknown-index", f"a family runs over indices, and `{word.text}` is not one", word.span, hint)
        if index in indices:
            hint = f"for pairs, write `{written.name.text}[{index.name}, {index.name}']`"
            raise error("duplicate-name", f"the index `{index.name}` is listed twice", word.span, hint)
        indices.append(index)
        limits.FREE_INDICES.check(len(indices), word.span)
    return tuple(indices)


def check_family(hypothesis: Hypothesis, written: tree.Hypothesis) -> None:
    """The members must all differ, and each be given one model."""
    outer = hypothesis.given.family if hypothesis.given else ()
    if written.given and (lacking := [index for index in outer if index not in hypothesis.family]):
        names = ", ".join(index.name for index in (*lacking, *hypothesis.family))
        message = f"`{written.given.text}` is one model for each `{lacking[0].name}`, so this must be a family too"
        raise error("bad-family", message, written.given.span, f"write `{hypothesis.name}[{names}]`")
    free = set(outer).union(*map(free_indices, hypothesis.equations)) if hypothesis.family else set()
    for index, word in zip(hypothesis.family, written.family, strict=True):
        if index not in free:
            message = f"`{index.name}` is not free in the equations, so every member of the family would be the same"
            hint = f"the free indices are {listing([each.name for each in sorted(free)])}" if free else None
            if any(isinstance(claim, tree.Independent) for claim in written.claims):
                hint = f"put it after the bar: `independent(… | {index.name})`"
            raise error("bad-family", message, word.span, hint)


def refuse_family(model: Hypothesis, named_at: tree.Word, user: str) -> None:
    if model.family:
        names = ", ".join(index.name for index in model.family)
        hint = f"state it as one model, without `[{names}]`, and give its parameters those subscripts"
        raise error("bad-family", f"`{model.name}` is a family, and {user} needs one model", named_at.span, hint)
