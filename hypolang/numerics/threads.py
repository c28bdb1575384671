"""Keeps BLAS on one thread: on a busy machine its threads wait on each other, and small problems crawl."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks for it)
from threadpoolctl import LibController, ThreadpoolController

from hypolang.numerics.quiet import quietly

TOO_FEW_FOR_THREADS = 16
"""BLAS starts no thread for a table with so few cells, and setting the limit would be a tenth of its test."""


class _SharedLimit:
    """The setting belongs to the process, so the first caller in sets it and the last one out restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.original: list[tuple[LibController, int]] = []


_LIMIT = _SharedLimit()


@cache
def _libraries() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set(library: LibController, threads: int) -> None:
    library.set_num_threads(threads)
    # From threadpoolctl 3.8, the thread that sets OpenBLAS's limit locks out the others until it lets go.
    if let_go := getattr(library, "clear_controlling_thread", None):
        let_go()


@contextmanager
def one_thread() -> Iterator[None]:
    """All numerical work is done in this context, so it also silences numpy."""
    with _LIMIT.lock:
        if not _LIMIT.users:
            # The controller's own `limit` first describes every library, which a loop of small runs would feel.
            _LIMIT.original = [(each, threads) for each in _libraries() if (threads := each.num_threads) != 1]
            for library, _ in _LIMIT.original:
                _set(library, 1)
        _LIMIT.users += 1
    try:
        with quietly():
            yield
    finally:
        with _LIMIT.lock:
            _LIMIT.users -= 1
            if not _LIMIT.users:
                for library, threads in _LIMIT.original:
                    if threads:
                        _set(library, threads)
