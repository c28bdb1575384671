"""The usual slips, many of them habits from papers, R, SAS and LaTeX, each known by the text around it."""

import re
from typing import NamedTuple


class Slip(NamedTuple):
    """`statement` matches at the start of the statement; `before` and `after` on each side of the fault."""

    hint: str
    after: str = ""
    before: str = ""
    statement: str = ""


_DECLARATION = r"(responses?|factors?|repeated|latent|index)\b"
_IN_LEVELS = r"\{[^{}]*"
_IN_PROBABILITY = r"\bP\s*\([^()]*"
_IN_CONDITION = r"(\bwhere\b|^exclude\b|[-+*/(=,:]\s*\[).*"
_COMPACT = r"[^\W_]_[\w.']*"
_QUOTE = 'separate labels with commas, and quote one that is no plain word or number: "1st", "very good"'
_NAME = "a name is one word of letters, digits and `_` that starts with a letter, as in `no_trend: …`"
_COLLAPSE = "a collapse mark is `o` or `.`, or `+` in braces: `p_io`, `p_i.`, `p_{i+}`"
_SCORES = "list them with commas and no brackets, `1, 2, 3`; or by label, `{none: 1, slight: 2}`"
_COMMENT = "a comment starts with `#`"
_POWER = "write a power with `^`"
_ALL_VALUES = "an equation holds for every value of its free indices; limit them with `where`"

_SLIPS = (
    Slip(_COMMENT, after=r"//|/\*|%|\*|--|!", before=r"^"),
    Slip(_COMMENT, after=r"[/*]", before=r"\s/"),
    Slip('quote the file name: `use "measures.hyp"`', statement=r"use\s+[^\"=:]*$"),
    Slip("write the level as a decimal: `level 0.95`", statement=r"level\s[^:]*$"),
    Slip(
        'list the marks in braces, and quote any that is no plain word or number: `missing {-9, "n/a"}`',
        statement=r"missing\s[^:]*$",
    ),
    Slip(
        "write `sampling weights w, strata s, clusters c` or `sampling poisson, exposure t`, with commas",
        statement=r"sampling\s[^:]*$",
    ),
    Slip("`show` needs a name and a colon: `show better: a > b`", statement=r"show\s[^:]*$"),
    Slip(
        "a family takes indices only, as in `within[k]: …`; limit it with `where`",
        before=r"^(show\s+)?\w+\s*\[[^\]]*",
        statement=r"[^:{]*\][^:{=]*:",
    ),
    Slip(
        "an estimate takes no `[…]`: it has one value for each combination of its free indices",
        r"\[",
        r"^estimate\s+\w+\s*",
    ),
    Slip("a measure has one argument, named like `q`: `let name_ab(q) = …`", before=r"^let\s+[^=(]*\([^)]*"),
    Slip("write `using cmh(a_i, x_j)`, after `scores a_i = …` and `scores x_j = …`", before=r"\busing\s+cmh\s*\([^)]*"),
    Slip('quote the file name: `data "file.csv"`', statement=r"data\s+[^\"=:]*$"),
    Slip("labels and file names take double quotes", after=r"['`]"),
    Slip("write names and functions without LaTeX's backslash: `beta`, `sum_i(…)`, `log(…)`", after=r"[\\$]"),
    Slip('name a column after `=`: `response i = "my column"`', after='"', before=r"^\w+\s+", statement=_DECLARATION),
    Slip("write a range as `{1..4}`, with whole numbers", r"[:…]|\.|to\b", _IN_LEVELS, _DECLARATION),
    Slip('write a range as `1..4`; quote a label such as "18-25"', r"-\s*\d", _IN_LEVELS + r"\d\s*", _DECLARATION),
    Slip(_QUOTE, after=r"[^}]", before=_IN_LEVELS, statement=_DECLARATION),
    Slip(
        "levels go in braces: `i {yes, no}` or `i {1..3}`",
        after=r"[(\[\d]",
        statement=r"(responses?|factors?|latent)\b",
    ),
    Slip(
        'separate variables with commas, and quote a column that is no plain word: `i = "age group"`',
        after=r"[-.\w]",
        before=r"(?<!like)[,=\s]\s*\w+\s*",
        statement=_DECLARATION,
    ),
    Slip(_SCORES, after=r"[,:.]", statement=r"scores[^=]*=(?!\s*\{[^,]*:)"),
    Slip("write a sum as `sum_i(…)`, a product as `prod_i(…)` and a root as `sqrt(…)`", after=r"[∑∏√]"),
    Slip(_POWER, after=r"\*", before=r"\*"),
    Slip("a sum runs over every level, with no bounds: `sum_i(…)`", before=r"\b(sum|prod)_\S+\^\S*\s*"),
    Slip(
        "the decimal mark is a point, and a number has no commas",
        r"$|,",
        r"[=*/+-]\s*\d+,\d+[^,=]*",
        r"\S+( given \S+)?\s*:",
    ),
    Slip("write a power in parentheses: `x^(a + b)`", after=r"\{", before=r"\^\s*"),
    Slip("write one `=`", after=r"=", before=r"="),
    Slip("write `=`", after=r"<-|:=|≡"),
    Slip("write `!=`", after=r">", before=r"<"),
    Slip("write `<=` or `>=`", after=r"[<>]", before=r"="),
    Slip("a model is an equation with every term written out: `log(p_ij) = a_i + b_j`", after=r"~"),
    Slip("write a share as a decimal: `0.25`", after=r"%"),
    Slip("write `independent(i, j | k)`", after=r"[⊥⫫]"),
    Slip("write `i = a or i = b`", after=r"(in\b|∈)", before=_IN_CONDITION),
    Slip(_ALL_VALUES, after=r"(for|forall|if|when)\b|∀|\.\.\.|…"),
    Slip("write `and` or `or`; in `P(…)`, a comma", after=r"[&∧∨∩]|\|\|"),
    Slip("add the probabilities of the alternatives: `P(i = a) + P(i = b)`", after=r"or\b", before=_IN_PROBABILITY),
    Slip("a probability by name is written `P(i | j)`", after=r"[|=<>]", before=r"\b(p|[Pp]r|[Pp]rob)\s*\([^()]*"),
    Slip('`P` takes variables and levels, as in `P(i = yes, j | k = "very low")`', before=_IN_PROBABILITY),
    Slip("write `abs(…)` for an absolute value, and `P(i | j)` for a conditional probability", after=r"\|"),
    Slip(_COLLAPSE, after=r"[=*/),]|$", before=_COMPACT + r"[+*]+\s*"),
    Slip("an indicator is multiplied in: `d_i * [i = j]`", after=r"[=<>!≠≤≥]", before=r"[\w'}]\s*\[[^\[\],]+"),
    Slip(_QUOTE, after=r"[^\]]", before=r"[\w'}]\[[^\[\]]*[^\s,\[\]]\s*"),
    Slip("name its indices as subscripts: `sum_i(…)` or `sum[i, j](…)`", r"=", r"\b(sum|mean|prod)\s*\([^()]*"),
    Slip("subscripts follow `_` directly, with any prime after its index: `t_j'`; or write `t[j+1]`", after="_"),
    Slip("join equations with commas", after=r"and\b", statement=r"(?!.*\bwhere\b|exclude|estimate|let|scores)"),
    Slip("join conditions with `and` or `or`", after=r",", before=_IN_CONDITION),
    Slip(
        "a condition is a comparison on each side of `and` and `or`: `i = a or i = b`",
        r"$|\]",
        _IN_CONDITION + r"\b(and|or)\s+\S+\s*",
    ),
    Slip("`given` goes before the colon: `NAME given OTHER: …`", after=r"given\b", before=r":.*"),
    Slip("`given` takes one hypothesis; join two in a third, or chain them", r",|and\b", r"\bgiven\s+\w+\s*"),
    Slip("name one method here; `--method wald,ml` runs several", after=",", before=r"\b(method|using)\s+\w+\s*"),
    Slip("`using` comes last, once for the whole statement", before=r"\busing\s+\w+\s*"),
    Slip("put `where` on the equation or estimate that uses this name", r"where\b", statement="let"),
    Slip("`where` follows the whole equation; in a sum, multiply by `[condition]`", r"where\b", r"\([^()]*"),
    Slip(
        "an estimate is one expression; to test an inequality, write `show` for `estimate`",
        "[<>≤≥]",
        ":[^(]*",
        r"estimate\s",
    ),
    Slip("an estimate is one expression; to test an equation, drop `estimate`", "[=,]", ":.*", r"estimate\s"),
    Slip(
        _NAME,
        after=r"[-.\w]",
        before=r"^(estimate\s+)?[^\s:]*",
        statement=r"(estimate\s+)?[^\s:]+(\s+given\s+\S+)?\s*:",
    ),
    Slip(
        "start a new line or write `;` before the next hypothesis", after=r"(\w+(\s+given\s+\w+)?\s*)?:", before=r":.*"
    ),
    Slip(
        "group with parentheses: square brackets hold a condition, such as `[i = j]`",
        r"\]",
        r"[-+*/(=,:]\s*\[[^\[=<>]*",
    ),
    Slip(
        "group with parentheses",
        after=r"\{",
        before=r"[-+*/(=:]\s*",
        statement=r"(?!respon|factor|repeated|latent|index|scores)",
    ),
    Slip(
        "a comparison inside an expression goes in square brackets: `[i < j]`",
        after=r"[<>≤≥≠]|!=",
        before=r"^(?!.*\bwhere\b).*:.*",
    ),
)
_REACH = 300


def usual_slip(text: str, position: int) -> str | None:
    """Says what to write instead, if the fault at `position` is a known slip."""
    # Cut short, so that no pattern is slow on a long statement; the start is kept for its keyword.
    before = text[:position] if position < 2 * _REACH else text[:_REACH] + text[position - _REACH : position]
    after = text[position : position + _REACH]
    for slip in _SLIPS:
        if (
            re.match(slip.after, after)
            and re.match(slip.statement, before + after, re.DOTALL)
            and re.search(f"(?:{slip.before})\\Z", before, re.DOTALL)
        ):
            return slip.hint
    return None
