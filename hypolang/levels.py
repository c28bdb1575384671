"""Labels, and the ordered sets of them that indices range over."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal
from functools import lru_cache

from hypolang.records import cached_property, value_record

_NUMBER = re.compile(r"[+-]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)


def is_number(label: str) -> bool:
    return _NUMBER.fullmatch(label) is not None


def label_key(label: str) -> str:
    """A label is matched by its value if it is a number (`1.0` is `1`), and otherwise by its text."""
    if label.isascii() and label.isdecimal() and label[0] != "0":
        return label
    if not is_number(label):
        return unicodedata.normalize("NFC", label)
    plain = f"{Decimal(label):f}"
    plain = plain.rstrip("0").rstrip(".") if "." in plain else plain
    return "0" if plain == "-0" else plain


@value_record
class Levels:
    """Labels in order. `ordered` is false where that order is only the order of first appearance."""

    labels: tuple[str, ...]
    ordered: bool = True

    @staticmethod
    @lru_cache(maxsize=32)
    def numbered(size: int) -> "Levels":
        return Levels(tuple(map(str, range(1, size + 1))))

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {self.key(label): position for position, label in enumerate(self.labels)}

    @cached_property
    def _shared_values(self) -> set[str]:
        return {key for key, times in Counter(map(label_key, self.labels)).items() if times > 1}

    def key(self, label: str) -> str:
        """Returns `label_key`, but a number that two levels share, as `1.1` and `1.10` do, matches as text."""
        key = label_key(label)
        return label if key in self._shared_values else key

    @cached_property
    def first_word(self) -> str | None:
        return next((label for label in self.labels if not is_number(label)), None)

    def find(self, label: str) -> int | None:
        return self.positions.get(self.key(label))

    def same_labels(self, other: "Levels") -> bool:
        return self.positions.keys() == other.positions.keys()
