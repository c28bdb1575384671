"""One table of patterns, as a Pygments lexer and as a TextMate grammar.

`python -m hypolang.editor.highlighting > grammar/hypolang.tmLanguage.json` renews the grammar.
"""

import json
from typing import ClassVar

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text, Whitespace

from hypolang.semantics.vocabulary import INTERVALS, METHODS
from hypolang.syntax.keywords import (
    DATA_WORDS,
    DECIMAL_MARKS,
    JOINING_WORDS,
    LONE_SAMPLING_WORDS,
    LONELY_RULES,
    SAMPLING_WORDS,
    STATEMENT_WORDS,
)


def _any_of(*words: str) -> str:
    return rf"(?:{'|'.join(words)})(?![\w'])"


_NAME = r"([^\W\d_][^\W_]*)(_\{[^{}\n]*\}|_[\w.'′]*|)"
_BRACKETS = r"(?:\[[^\[\]\n]*\])?"
_REST_OF_HEAD = rf"{_BRACKETS}(?:[ \t]*:|[ \t]+given\b)"
_OPERAND = rf"[ \t]+(?!{_any_of(*JOINING_WORDS)})[\w\"“]"
# Most keywords are valid names too, so they are known by their place. So are functions, as products need a `*`.
_RULES = (
    (r"(#.*)", Comment.Single),
    (r'("(?:[^"\n]|"")*"?|“[^”\n]*”?)', String),
    (
        rf"(?:^|(?<=;))([ \t]*)({_any_of(*STATEMENT_WORDS)})(?!{_REST_OF_HEAD}|[ \t]*[*/^=<>,)\]}}])",
        Whitespace,
        Keyword,
    ),
    (rf"([^\W\d_][\w']*)(?={_REST_OF_HEAD})", Name.Label),
    (rf"({_any_of(*JOINING_WORDS)})", Keyword),
    (rf"(?:(?<=sampling )|(?<=, )|(?<=,))({_any_of(*LONE_SAMPLING_WORDS)})(?=[ \t]*(?:[,;#]|$))", Keyword),
    (rf"((?<=lonely ){_any_of(*LONELY_RULES)}|(?<=decimal ){_any_of(*DECIMAL_MARKS)})", Keyword.Constant),
    (rf"(?:(?<=using )|(?<=method )|(?<=intervals ))({_any_of(*METHODS, *INTERVALS)})", Keyword.Constant),
    (r"((?<=cmh\()ridits(?=\)))", Keyword.Constant),
    (rf"({_any_of(*DATA_WORDS, *SAMPLING_WORDS)})(?={_OPERAND})", Keyword),
    (rf"({_any_of('first', 'last')})", Keyword.Constant),
    (rf"{_NAME}(?={_BRACKETS}[ \t]*\()", Name.Builtin, Name.Attribute),
    (_NAME, Name, Name.Attribute),
    (r"((?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][+-]?\d+)?)", Number),
    (r"(\.\.\.?|[-+*/^=<>!|~∼…≤≥≠−×])", Operator),
)
_SCOPES = {
    Comment.Single: "comment.line.number-sign",
    String: "string.quoted.double",
    Keyword: "keyword.control",
    Keyword.Constant: "constant.language",
    Name: "variable.other",
    Name.Label: "entity.name.section",
    Name.Builtin: "support.function",
    Name.Attribute: "variable.parameter.subscript",
    Number: "constant.numeric",
    Operator: "keyword.operator",
}


class HypolangLexer(RegexLexer):
    name = "hypolang"
    aliases = ["hypolang", "hyp"]  # noqa: RUF012
    filenames = ["*.hyp"]  # noqa: RUF012
    tokens: ClassVar = {
        "root": [
            *((pattern, bygroups(*kinds)) for pattern, *kinds in _RULES),
            (r"\n|[^\S\n]+", Whitespace),
            (r"[()\[\]{},;:.']", Punctuation),
            (r".", Text),
        ]
    }


def textmate_grammar() -> str:
    patterns = []
    for pattern, *kinds in _RULES:
        named = {group: {"name": f"{_SCOPES[kind]}.hypolang"} for group, kind in enumerate(kinds, 1) if kind in _SCOPES}
        patterns.append({"match": pattern, "captures": named})
    grammar = {"name": "hypolang", "scopeName": "source.hypolang", "fileTypes": ["hyp"], "patterns": patterns}
    return json.dumps(grammar, indent=2)


if __name__ == "__main__":
    print(textmate_grammar())
