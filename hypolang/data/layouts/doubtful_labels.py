"""Warns of labels that were read one way and could have been meant another."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from hypolang.data.origin import Origin, shown
from hypolang.data.words import trimmed
from hypolang.diagnostics import listing
from hypolang.levels import Levels, is_number, label_key
from hypolang.syntax.keywords import quoted, spelling

_MOST_REPORTED = 5
_MANY_LABELS = 20
_CODE = re.compile(r"-[1-9]|-?9*[6-9]|-?(?:6{2,}|7{2,}|8{2,})|-?9{2,}\.9+")
"""The numbers that codebooks give to answers which are missing, such as -9, 99 and 998."""
_RATIO = re.compile(r"(\d{1,15}) ?/ ?(\d{1,15})(?: ?\(.*\))?")
_SMALL_CODE = re.compile(r"-1|[6-9]")
_MARK = re.compile(r"\?+|-{2,}|\.[a-z]|n\.?/?[ad]\.?|nan|missing|\(blank\)|\(missing\)", re.IGNORECASE)


def looks_like_mark(label: str) -> bool:
    return _MARK.fullmatch(label) is not None


def is_code(label: str) -> bool:
    return _CODE.fullmatch(label) is not None


def warn_of_missing_codes(levels: Levels, rows: Mapping[int, int | None], what: str, origin: Origin) -> None:
    """`rows` gives the first row of each level that occurs."""
    codes = [*filter(looks_like_mark, levels.labels), *codes_apart(levels.labels)]
    if codes and len(codes) < len(levels):
        taken = "was taken as a level" if len(codes) == 1 else "were taken as levels"
        message = f"{listing(list(map(shown, codes)))} in {what} {taken}, but may mark a missing value"
        hint = f"if so, add `missing {{{', '.join(map(spelling, codes))}}}`; otherwise declare the levels"
        origin.warn("doubtful-label", message, hint, rows.get(levels.labels.index(codes[0])))


def warn_of_ratios(levels: Levels, what: str, origin: Origin) -> None:
    """Papers write events and trials in one cell, as `9/12`."""
    ratios = [_RATIO.fullmatch(label) for label in levels.labels]
    if all(ratio and int(ratio[1]) <= int(ratio[2]) for ratio in ratios) and ratios:
        message = f"{shown(levels.labels[0])} in {what} was taken as a level, but may be events and trials"
        hint = "if so, give each a column, and name them with `events` and `trials`; otherwise declare the levels"
        origin.warn("ambiguous-layout", message, hint)


def codes_apart(labels: Sequence[str]) -> list[str]:
    """The usual codes that lie further from the other labels than those do from each other."""
    numbers = sorted(filter(is_number, labels), key=float)
    if all(map(_CODE.fullmatch, numbers)) and len(labels) - len(numbers) >= 2:
        return numbers
    plain = [place for place, label in enumerate(numbers) if not _CODE.fullmatch(label)]
    if not plain:
        return []
    first, last = plain[0], plain[-1]
    values = list(map(float, numbers))
    step = max((high - low for low, high in pairwise(values[first : last + 1])), default=1.0)
    if last - first >= _MANY_LABELS:
        step *= 3  # The tail of a measurement thins out.
    while first > 0 and values[first] - values[first - 1] <= step:
        first -= 1
    while last + 1 < len(values) and values[last + 1] - values[last] <= step:
        last += 1
    apart = numbers[:first] + numbers[last + 1 :]
    # -1 beside 1 is a coding of two levels, and 8 after 1, 2 and 4 is the next dose.
    continues = first == last or (
        last - first > 1 and values[last] ** 2 == values[last - 1] * float(apart[-1] if apart else 0)
    )
    return [] if continues and all(map(_SMALL_CODE.fullmatch, apart)) else apart


def warn_of_merged_labels(
    position: Mapping[str, int], levels: Levels, is_declared: bool, what: str, origin: Origin
) -> None:
    """Says which spellings became one level: in a note if the spec declares it, or they differ only in spaces."""
    spellings: dict[int, list[str]] = {}
    for text, level in position.items():
        spellings.setdefault(level, []).append(text)
    changes = [
        f"{shown(text)} as {shown(levels.labels[level])}"
        for level, texts in spellings.items()
        for text in texts
        if _is_respelt(text, levels.labels[level], len(texts) > 1)
    ]
    if not changes:
        return
    origin.notes.append(
        f"In {what}, labels that differ only in case, spaces or the way they are written were read as one: "
        f"{listing(changes, most=_MOST_REPORTED)}. To keep two apart, declare both."
    )
    for level, texts in () if is_declared else spellings.items():
        apart = list({"".join(trimmed(text).split()): trimmed(text) for text in texts}.values())
        if len(apart) > 1 and any(_is_respelt(text, levels.labels[level], True) for text in apart):
            message = f"{listing(list(map(shown, apart)))} in {what} were read as one level, but may be several"
            hint = f"declare the levels: with each of {', '.join(map(quoted, apart))} to keep them apart, or with one"
            origin.warn("doubtful-label", message, hint)
            return


def _is_respelt(text: str, label: str, is_merged: bool) -> bool:
    """Padding and `1.0` for `1` need no note, but `1.10` beside `1.1` may have been meant as another level."""
    key = label_key(label)
    if is_number(trimmed(text)):
        return is_merged and "." in key and trimmed(text) not in (key, label)
    return label_key(text if is_merged else trimmed(text)) != key
