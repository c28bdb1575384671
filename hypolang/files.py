"""Writes a file whole or not at all, and never over what was read."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from hypolang.diagnostics import error


def refuse_to_replace(target: Path, inputs: Mapping[Path | int, str]) -> None:
    """Raises if `target` is, by any name or link, a key of `inputs`, which maps a path or descriptor to its role."""
    for source, what in inputs.items():
        if _is_same_file(target, source):
            raise error("unwritable-file", f"writing {target} would replace {what}", hint="choose another name")


def _is_same_file(one: Path, other: Path | int) -> bool:
    try:
        return os.path.samestat(os.stat(one), os.stat(other))
    except (OSError, ValueError):  # A file that is not there cannot be lost.
        return False


def replace_file(path: Path, content: bytes) -> None:
    target = path.resolve()
    draft = target.with_name(f".hypolang-{os.urandom(6).hex()}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise error("unwritable-file", f"cannot write {path}: it is not an ordinary file")
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as fault:
        raise error("unwritable-file", f"cannot write {path}: {fault.strerror}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
