"""The keywords, and the labels that must be quoted."""

import re

from hypolang.diagnostics import nearest
from hypolang.levels import is_number
from hypolang.syntax.pasted import plain_signs, typeset_character

FORMS = {
    "response": "response i = column {label, label}",
    "factor": "factor j = column {label, label}",
    "covariate": "covariate age = column",
    "repeated": "repeated i[t] = column, column {label, label}",
    "latent": "latent z {1..2}",
    "index": "index z {1..2}",
    "data": 'data "file.csv" count column',
    "counts": "counts[i, j] { 10 8  3 12 }",
    "exclude": "exclude i = j",
    "scores": "scores a_i = 1, 2, 3",
    "let": "let m_j = sum_i(a_i * p_ij)",
    "use": 'use "measures.hyp"',
    "estimate": "estimate NAME: expression",
    "method": "method ml",
    "zeros": "zeros add 0.5",
    "coding": "coding first",
    "level": "level 0.9",
    "intervals": "intervals score",
    "missing": "missing {-9, 99}",
    "sampling": "sampling weights column, strata column, clusters column",
    "incomplete": "incomplete mar",
    "show": "show NAME: expression > expression",
    "terms": "terms MODEL",
    "ratios": "ratios MODEL",
}
STATEMENT_WORDS = (*FORMS, "responses", "factors", "covariates")
JOINING_WORDS = ("given", "where", "using", "like", "and", "or", "not")
SHORTHANDS = ("independent", "scored")
DATA_WORDS = ("count", "sheet", "events", "trials", "decimal")
DECIMAL_MARKS = {"point": ".", "comma": ","}
LONELY_RULES = ("centre", "certain")
REPLICATE_KINDS = ("jackknife", "brr", "fay", "bootstrap", "sdr", "scale")
SAMPLING_WORDS = (
    *("weights", "strata", "clusters", "poisson", "exposure", "overdispersed"),
    *("population", "lonely", "replicates", *REPLICATE_KINDS, "df"),
)
LONE_SAMPLING_WORDS = ("poisson", "overdispersed", "jackknife", "brr", "bootstrap", "sdr")
"""Nothing follows these."""
_EVERYDAY_WORDS = (
    "covariate",
    "covariates",
    "latent",
    "use",
    "level",
    "intervals",
    "missing",
    "sampling",
    "incomplete",
    "show",
    "terms",
    "ratios",
    "events",
    "trials",
)
RESERVED_WORDS = frozenset(
    (*STATEMENT_WORDS, *JOINING_WORDS, *SHORTHANDS, *DATA_WORDS, "none", "first", "last", "o")
).difference(_EVERYDAY_WORDS)
"""The words that generated text puts in quotes when it means a label or a column."""
DECLARING_WORDS = ("response", "factor", "covariate", "repeated", "latent", "index")
_FROM_OTHER_TOOLS = {
    **dict.fromkeys(("outcome", "outcomes", "variable", "variables", "variate", "variates", "var"), "response"),
    **dict.fromkeys((*SAMPLING_WORDS, "weight", "cluster", "survey", "design", "offset"), "sampling"),
    **dict.fromkeys(("population", "populations", "predictor", "class", "group"), "factor"),
    **dict.fromkeys(("const", "constant"), "scores"),
    **dict.fromkeys(("alpha", "confidence"), "level"),
    "anova": "terms",
    **dict.fromkeys(("oddsratio", "oddsratios", "eform"), "ratios"),
    **dict.fromkeys(("def", "define"), "let"),
    **dict.fromkeys(("load", "read"), "data"),
    **dict.fromkeys(("import", "include", "source", "library"), "use"),
    "indices": "index",
    "table": "counts",
}


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def spelling(label: str) -> str:
    """Quotes `label` if a spec must."""
    is_word = re.fullmatch(r"[^\W\d_]\w*", label) and plain_signs(label) == label and typeset_character(label) is None
    reserved = label in RESERVED_WORDS - {"none"}
    return label if is_number(label) or (is_word and not reserved) else quoted(label)


def opening_keyword(text: str) -> str | None:
    """Returns the keyword that starts `text`, in the singular."""
    word = _opening_word(text)
    return (word if word in FORMS else word.removesuffix("s")) if word in STATEMENT_WORDS else None


def intended_keyword(text: str) -> str | None:
    """Returns the keyword that starts `text`, even if misspelt."""
    word = _opening_word(text)
    close = nearest(word, FORMS, cutoff=0.75) if len(word) > 2 else None
    return opening_keyword(text) or _FROM_OTHER_TOOLS.get(word.lower()) or close


def _opening_word(text: str) -> str:
    return re.split(r"\W", text[:80], maxsplit=1)[0]
