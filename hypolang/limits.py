"""The sizes past which hypolang refuses, before it allocates. docs/limits.md states them."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hypolang.diagnostics import Span, error
from hypolang.records import value_record


@value_record
class Limit:
    most: int
    what: str
    hint: str | None = None

    def check(self, size: float, span: Span | None = None) -> None:
        if size > self.most:
            shown = f"{int(size):,}" if size < 10**24 else "over 10^24"
            raise error("too-large", f"too many {self.what}: {shown}, and the limit is {self.most:,}", span, self.hint)


SPEC_CHARACTERS = Limit(5_000_000, "characters in the spec", "move a large table to a file and name it with `data`")
SPEC_TOKENS = Limit(200_000, "words and signs in the spec, inline counts aside")
SPEC_PARTS = Limit(300_000, "lines, brackets and comments in the spec, inline counts aside")
USED_CHARACTERS = Limit(10_000_000, "characters in all the files that a spec uses")
USED_TOKENS = Limit(400_000, "words and signs in all the files that a spec uses")
NESTING = Limit(100, "levels of nesting")
EXPANDED_NESTING = Limit(600, "levels of nesting once every `let` is written out")
EXPANDED_TERMS = Limit(100_000, "terms once every `let` is written out")
EFFECTS = Limit(20_000, "arrays from one call of `effects`", "lower its order, or name fewer variables")
ALL_TERMS = Limit(300_000, "terms in all hypotheses and estimates together", "split the spec into several")
VARIABLES = Limit(60, "variables")
SUBSCRIPTS = Limit(60, "subscripts on one name")
FREE_INDICES = Limit(30, "indices in one expression")
LEVELS = Limit(250_000, "levels of one variable")
ALL_LEVELS = Limit(500_000, "declared levels in all")
POSSIBLE_CELLS = Limit(2**62, "combinations of levels")
CELLS = Limit(50_000_000, "cells to hold in memory", "a hypothesis about margins alone needs only the observed cells")
INSTANCES = Limit(50_000_000, "combinations of index values in one expression")
COEFFICIENTS = Limit(200_000_000, "coefficients in the equations", "parameters are cheaper than pooled or paired terms")
DERIVATIVES = Limit(
    50_000_000, "derivatives of margins in cells", "parameters are cheaper than margins repeated in every instance"
)
PARAMETERS = Limit(12_000, "parameters to solve for at once")
COUPLED_FUNCTIONS = Limit(8_000, "functions that share cells", "write the hypothesis with parameters")
DENSE_ENTRIES = Limit(
    50_000_000,
    "entries in a matrix to write out",
    "`run` does not need them, and Python has A, K and X as sparse arrays",
)


class _RecursionRoom:
    """Counts the callers that need a higher recursion limit, so that the last to leave restores it, in any thread."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.original = sys.getrecursionlimit()


_ROOM = _RecursionRoom()


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Every stage recurses through an expression, and a long chain of `let` names goes deeper than Python's default."""
    with _ROOM.lock:
        if not _ROOM.users:
            _ROOM.original = sys.getrecursionlimit()
            sys.setrecursionlimit(max(_ROOM.original, 12 * EXPANDED_NESTING.most))
        _ROOM.users += 1
    try:
        yield
    finally:
        with _ROOM.lock:
            _ROOM.users -= 1
            if not _ROOM.users:
                sys.setrecursionlimit(_ROOM.original)
