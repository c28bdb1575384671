"""Which signs a claim may hold: `=`, `<=` and `>=` in a hypothesis, and `<` and `>` in `show`."""

from typing import cast

from hypolang.diagnostics import error
from hypolang.semantics.checked import Relation
from hypolang.syntax import tree

_BOTH = (
    "`show NAME: a < b` is what the study is to demonstrate, and a small p supports it; "
    "`NAME: a <= b` is a null hypothesis, and a small p speaks against it"
)


def checked_relations(claim: tree.Claim, is_show: bool) -> list[Relation]:
    if not isinstance(claim, tree.Equation):
        if is_show:
            raise error("wrong-sign", "`show` takes inequalities only", claim.span, "drop `show` to test this model")
        return []
    for sign in claim.relations:
        if sign.text == "!=":
            hint = "state the null hypothesis, `NAME: a = b`; a small p then shows that they differ"
            raise error("wrong-sign", "`!=` cannot be tested", sign.span, hint)
        if is_show and sign.text == "=":
            hint = "to show equivalence, give a margin: `-0.1 < a - b < 0.1`; to test equality, drop `show`"
            raise error("wrong-sign", "no study can show that two things are exactly equal", sign.span, hint)
        if is_show and sign.text in ("<=", ">="):
            raise error("wrong-sign", f"`show` takes `{sign.text[0]}`, not `{sign.text}`", sign.span, _BOTH)
        if not is_show and sign.text in ("<", ">"):
            raise error("wrong-sign", f"a hypothesis takes `{sign.text}=`, not `{sign.text}`", sign.span, _BOTH)
    return [cast(Relation, sign.text) for sign in claim.relations]
