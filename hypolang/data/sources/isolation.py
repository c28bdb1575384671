"""Runs the reader of a binary format in a process of its own.

Such readers allocate whatever a file claims to need, and a damaged file can end their process. This module is also the
script that the process runs. Like the workers, it imports nothing from hypolang there, so that it starts quickly.
"""

import json
import os
import runpy
import subprocess
import sys
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hypolang.data.origin import Origin

_MOST_BYTES = 4 * 2**30
_SECONDS = 20
_SECONDS_A_BYTE = 1e-5
# How Python, Rust's allocator and the versions of calamine that count cells first say that a file is too large.
_SIGNS_OF_SIZE = ("MemoryError", "memory allocation", "Cell limit exceeded")


def read_isolated(worker: ModuleType, content: bytes, options: dict[str, Any], origin: "Origin", hint: str) -> Any:
    """Returns `worker.read(content, **options)`, passed through JSON."""
    command = [sys.executable, "-P", __file__, str(worker.__file__)]
    message = json.dumps([list(map(str, sys.path)), options]).encode() + b"\n" + content
    try:
        done = subprocess.run(
            command, input=message, capture_output=True, timeout=_SECONDS + _SECONDS_A_BYTE * len(content)
        )
    except subprocess.TimeoutExpired:
        raise origin.error("unreadable-data", "it takes too long to open", hint) from None
    if done.returncode == 0:
        return json.loads(done.stdout)
    complaint = done.stderr.decode(errors="replace").strip()
    if any(sign in complaint for sign in _SIGNS_OF_SIZE):
        raise origin.error("too-large", "it is damaged, or has too many cells to hold in memory", hint)
    reason = complaint.rpartition("\n")[2].rpartition("Error: ")[2][:200] or "it is damaged"
    raise origin.error("unreadable-data", f"it cannot be opened ({reason})", hint)


def _serve() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each thread would reserve memory that counts against the limit.
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    # A notebook or an application may have found the libraries by changing its own path.
    sys.path[:], options = json.loads(sys.stdin.buffer.readline())
    result = runpy.run_path(sys.argv[1])["read"](sys.stdin.buffer.read(), **options)
    sys.stdout.write(json.dumps(result, default=lambda value: str(value).removesuffix(" 00:00:00")))


if __name__ == "__main__":
    _serve()
