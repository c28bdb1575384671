"""Standard input as the source of a table."""

import sys

from hypolang.diagnostics import error


class StandardInput:
    """Only commands read a table here: the editor needs the stream for its protocol, and a Python caller owns it."""

    def __init__(self) -> None:
        self._is_offered = False
        self._table: bytes | None = None

    def offer(self) -> None:
        self._is_offered, self._table = sys.stdin is not None and not sys.stdin.isatty(), None

    def withdraw(self) -> None:
        self._is_offered, self._table = False, None

    def read_spec(self, most: int) -> bytes:
        self._is_offered = False
        return sys.stdin.buffer.read(most)

    def read_table(self, most: int) -> bytes:
        """Returns the same bytes each time, since a command may read its table more than once."""
        if not self._is_offered:
            hint = "pipe it into the command, with the spec in a file or after `-e`; in Python, pass it to `run`"
            raise error("no-data", "`-` stands for a table on standard input, and there is none", hint=hint)
        if self._table is None:
            self._table = sys.stdin.buffer.read(most)
        return self._table


STANDARD_INPUT = StandardInput()
