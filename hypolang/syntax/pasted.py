"""Undoes what a word processor or a PDF does to signs and letters."""

import re
import unicodedata
from functools import cache

# One character for one, so that spans still point into the user's text.
_SIGNS = {
    "-": "−–—‐‑‒﹣－",
    "*": "×·∗⋅∙＊",
    "/": "÷⁄∕／",
    "'": "′’‘´ʹʼ",
    "^": "ˆ＾",
    "|": "∣│｜",
    "≤": "⩽≦",
    "≥": "⩾≧",
    ",": "，、",
    " ": "\u200b\u2060\ufeff\x1a\u200e\u200f\u202a\u202b\u202c\u2061\u2062",
}
_FULL_WIDTH = "（）［］｛｝：；＝＋＜＞＃＿"
_MATHEMATICAL_LETTERS = (*map(chr, range(0x1D400, 0x1D800)), "ℎ")
_FOREIGN = re.compile(r"[^\x00-\x7fªº]")


@cache
def _plain_characters() -> dict[int, str]:
    table = {ord(odd): plain for plain, odds in _SIGNS.items() for odd in odds}
    return table | {ord(odd): unicodedata.normalize("NFKC", odd) for odd in (*_FULL_WIDTH, *_MATHEMATICAL_LETTERS)}


def plain_signs(text: str) -> str:
    return text if text.isascii() else text.translate(_plain_characters())


def typeset_character(text: str) -> int | None:
    """Finds the first superscript, subscript or fraction. These count as letters, so `x²` would be a new name."""
    for match in _FOREIGN.finditer(text):
        if unicodedata.decomposition(match.group()).startswith(("<super>", "<sub>", "<fraction>")):
            return match.start()
    return None
