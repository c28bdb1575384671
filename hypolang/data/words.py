"""How names and labels are compared, and the words that mean something in a table."""

import re
import unicodedata

from hypolang.levels import is_number, label_key

COUNT_NAMES = ("count", "n", "freq", "frequency", "weight")
MISSING_MARKS = frozenset(
    (
        *("", ".", "NA", "N/A", "n/a", "NaN", "nan", "NaT", "NULL", "<NA>", "\\N"),
        *("#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"),
        *("#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#UNKNOWN!", "#GETTING_DATA"),
    )
)
DOUBTFUL_MARKS = frozenset(("None", "null"))
"""Programs write these for a missing value, and people for a level."""

_TOTAL = (
    "(?:(?:grand|row|column|col|sub)[ _-]?)?(?:totals?|sum)|all|overall|totale|totaal|totalt|totaux|total général"
    "|total general|gesamt|gesamtergebnis|insgesamt|summe|suma|razem|итого|всего|合計|合计|总计|総計"
)
IDENTIFIER = re.compile(r"(?:.*[\W_])?id|subject|patient|participant|respondent|obs|case|row", re.IGNORECASE)
PERCENTAGE = re.compile(r"%|percent|\bpct\b", re.IGNORECASE)
MENTIONS_SUMMARY = rf"(?i)(?:^|\s)(?:{_TOTAL})(?:$|[\s:.(])|{PERCENTAGE.pattern}|expected|residual"
"""The label of every derived row passes this quick test, which every data frame engine understands."""
_WHOLE_TOTAL = re.compile(rf"(?:{_TOTAL})(?: n| count| ?\(.*\))? ?[:.]?", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(.+) (?:sub)?total|(?:sub)?total (.+)", re.IGNORECASE)
_NOT_TEXT_TO_A_SPREADSHEET = re.compile(
    r"[=@\t\r].*|[+-](?!\d*\.?\d+\Z).*|(?:0?[1-9]|1[0-2])[-/]\d\d?|\d\d?[-/](?:0?[1-9]|1[0-2])|\d\d?:\d\d?"
    r"|0\d+|\d+\.\d*0|\d{16,}",
    re.DOTALL,
)
"""Formulas, what passes for a date or a time, and numbers that would lose digits."""
_PLAIN = str.maketrans("\u00a0\u202f０１２３４５６７８９．", "  0123456789.", "\u200b\u2060\ufeff\u200e\u200f")


def trimmed(text: str) -> str:
    """Strips padding, invisible marks and the apostrophe of `kept_as_text`, and makes spaces and digits plain."""
    text = text.strip() if text.isascii() else text.translate(_PLAIN).strip()
    return text[1:] if text[:1] == "'" and _NOT_TEXT_TO_A_SPREADSHEET.fullmatch(text, 1) else text


def kept_as_text(label: str) -> str:
    """Prefixes an apostrophe if a spreadsheet would otherwise compute or change the text."""
    return "'" + label if _NOT_TEXT_TO_A_SPREADSHEET.fullmatch(label.lstrip(" ")) else label


def is_missing(text: str) -> bool:
    return trimmed(text) in MISSING_MARKS


def is_count_name(text: str) -> bool:
    return folded(text) in (*COUNT_NAMES, "observed")


def folded(text: str) -> str:
    """Normalises the letter case, spaces and number spelling of a name or label."""
    text = trimmed(text).replace("−", "-")
    if is_number(text):
        return label_key(text)
    squeezed = "".join(unicodedata.normalize("NFC", text.casefold()).split())
    # `1 2` is not the number 12.
    return " ".join(text.split()) if is_number(squeezed) else squeezed


def is_total(text: str) -> bool:
    return _WHOLE_TOTAL.fullmatch(trimmed(text)) is not None


def is_derived(text: str) -> bool:
    """Whether `text` names a figure that cross-tabulations print beside each count."""
    return PERCENTAGE.search(text) is not None or folded(text).startswith("expected") or "residual" in folded(text)


def subtotal_of(text: str) -> str | None:
    """Returns `A` for a pivot table's `A Total`."""
    match = _SUBTOTAL.fullmatch(trimmed(text))
    return match and (match[1] or match[2])


def marks_total(text: str) -> bool:
    return is_total(text) or subtotal_of(text) is not None
