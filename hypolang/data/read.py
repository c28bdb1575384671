"""Reads any table as a spec asks."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from hypolang.data.layouts.dense import read_array, read_inline
from hypolang.data.request import Request
from hypolang.data.table import Table

if TYPE_CHECKING:
    from hypolang.data.origin import Origin
    from hypolang.data.rows import Records

__all__ = ["read_inline", "read_table", "use_records"]
T = TypeVar("T")


def read_table(data: object, request: Request) -> Table:
    """`data` is a path, a data frame, or an array or nested list with its axes in slot order."""
    if isinstance(data, np.ndarray | list | tuple):
        return read_array(data, request)

    # Each kind of table pays only for its own imports.
    from hypolang.data.layouts.detection import read_records

    return use_records(data, request, read_records)


def use_records(data: object, request: Request, use: "Callable[[Records, Request, Origin], T]") -> T:
    """Calls `use` on the rows of a path or a data frame."""
    if isinstance(data, str | os.PathLike):
        from hypolang.data.sources.opening import use_file

        return use_file(Path(os.fsdecode(data)), request, use)

    from hypolang.data.sources.dataframes import open_frame

    frame = open_frame(data, request)
    return use(frame, request, frame.origin)
