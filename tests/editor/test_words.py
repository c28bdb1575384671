"""Holds highlighting, hover and completion to the language's own lists of words."""

import re
from pathlib import Path

import pytest
from editor.test_highlighting import textmate_scopes
from pygments.token import Keyword, Name, Operator

from hypolang.editor import glossary
from hypolang.editor.assistance import Assistant
from hypolang.editor.highlighting import HypolangLexer
from hypolang.semantics.vocabulary import BUILT_IN, INTERVALS, METHODS
from hypolang.syntax import keywords
from hypolang.syntax.source import make_source

GRAMMAR = (Path(__file__).parents[2] / "grammar" / "hypolang.lark").read_text("utf-8")
CONSTRUCTS = {
    "rate": "sampling poisson; H: @(j) = 1",
    "total": "sampling weights w; estimate e: @(i = yes)",
    "at": "estimate e: P(i = yes | @(j))",
    "conditional": "H: logit(p[yes, j]) = a_j, @(a)",
    "normal": "H: logit(p[yes, j]) = u_j, u_j ~ @(0, s)",
    "independent": "H: @(i, j)",
    "scored": "H: @(a_i, j)",
}
PLACES = [
    *((word, "@" + form.removeprefix(word)) for word, form in keywords.FORMS.items()),
    *((word, 'data "a b.csv" @ x') for word in keywords.DATA_WORDS),
    *((word, 'data "a.csv" decimal @') for word in keywords.DECIMAL_MARKS),
    *(
        (word, start + "@" + " x" * (word not in keywords.LONE_SAMPLING_WORDS))
        for word in keywords.SAMPLING_WORDS
        for start in ("sampling ", "sampling weights w, ")
    ),
    *((word, "sampling strata s, lonely @") for word in keywords.LONELY_RULES),
    *((word, place) for word in METHODS for place in ("method @", "H: p_ij = t_i using @")),
    *((word, place) for word in INTERVALS for place in ("intervals @", "estimate e: p_ij using @")),
    *((word, "H: m = @(1)") for word in BUILT_IN),
    *CONSTRUCTS.items(),
    ("ridits", "H: p_ij = t_i using cmh(@)"),
    ("...", "H: P(i = yes | @) = m"),
]


@pytest.mark.parametrize(("word", "place"), PLACES)
def test_each_word_is_coloured_explained_and_offered(word, place):
    line, offset = place.replace("@", word), place.index("@")
    kinds = [kind for kind, text in HypolangLexer().get_tokens(line) if text == word]
    assert any(kinds[-1] in marked for marked in (Keyword, Name.Builtin, Operator))
    assert textmate_scopes(line)[word].startswith(("keyword", "constant", "support"))
    assistant = Assistant(make_source("<test>", line))
    assert assistant.hover(offset + 1, None)[1].text == word
    assert word in [each.text for each in assistant.completions(offset, {})[0]]


def test_the_lists_have_every_word_of_the_grammar():
    terminals = re.findall(r"^[_A-Z]+(?:\.2)?: /(.*)/$", GRAMMAR, re.MULTILINE)
    words = {word for each in terminals for word in re.findall(r"[a-z]{2,}", re.sub(r"\\[a-z]|s\?|\[.*?\]", " ", each))}
    assert {"covariate", "decimal", "normal"} <= words
    assert {word for word in words if not re.fullmatch("[a-f]+", word)} <= {*dict(PLACES), *keywords.JOINING_WORDS}


def test_the_glossary_has_no_other_word():
    parts = glossary.STATEMENTS, glossary.CALLS, glossary.CHOICES, glossary.DATA, glossary.SAMPLING, glossary.CONSTRUCTS
    assert {word for part in parts for word in part} <= set(dict(PLACES))


@pytest.mark.parametrize("line", ["sampling weights strata", 'data "a.csv" count strata', 'data "a.csv" count trials'])
def test_a_column_that_is_named_like_a_keyword_is_not_explained(line):
    assert Assistant(make_source("<test>", line)).hover(len(line) - 1, None) is None
