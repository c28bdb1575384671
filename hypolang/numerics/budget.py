"""Bounds the work of a search. Work is counted and never timed, so that every machine gives the same answer.

The unit is one operation on arrays, such as a step of a program or a solve with a factorised matrix. Their size does
not count, so a large table is allowed as many iterations as a small one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from hypolang.diagnostics import error

SEARCH = 150_000
"""The work allowed to one search, with all of its starts."""


@dataclass
class _Account:
    allowed: float
    spent: float = 0.0


_OPEN: ContextVar[tuple[_Account, ...]] = ContextVar("accounts", default=())


@contextmanager
def budget(searches: float = 1.0) -> Iterator[None]:
    """Allows the block the work of so many searches, within what is left to any block around it."""
    token = _OPEN.set((*_OPEN.get(), _Account(searches * SEARCH)))
    try:
        yield
    finally:
        _OPEN.reset(token)


def spend(work: int) -> None:
    for account in _OPEN.get():
        account.spent += work
        if account.spent > account.allowed:
            hint = "simplify the model, or write it without `max`, `min` and `abs`; another method may also succeed"
            raise error("no-convergence", "the fit did not converge: the search used up its budget of work", hint=hint)


def is_running_low() -> bool:
    """Whether a search should try no more starts, so that it can finish with those that it has."""
    return any(account.spent > 0.75 * account.allowed for account in _OPEN.get()[-1:])
