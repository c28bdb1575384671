"""Columns and matrices as the data frames of polars, pandas or pyarrow."""

from collections.abc import Callable, Collection, Iterable
from importlib import import_module
from typing import Any, TypeAlias

from hypolang.arrays import Floats
from hypolang.diagnostics import error, suggestion

Columns: TypeAlias = dict[str, tuple[type, Any]]
"""The type and the values of each column, by its name."""


def check_choice(what: str, word: str, known: Collection[str]) -> None:
    if word not in known:
        raise error(f"unknown-{what}", f"there is no {what} `{word}`", hint=suggestion(word, list(known), f"{what}s"))


def frame_maker(backend: str) -> Callable[[Columns], Any]:
    library = _library(backend)
    return lambda columns: _BACKENDS[backend](library, columns)


def matrix_frame(values: Floats, rows: list[str], columns: list[str], backend: str) -> Any:
    if backend == "pandas":
        return _library(backend).DataFrame(values, index=rows, columns=columns)
    first, *names = _distinct(["row", *columns])
    numbers: Columns = {name: (float, column) for name, column in zip(names, values.T, strict=True)}
    return frame_maker(backend)({first: (str, rows), **numbers})


def _distinct(names: Iterable[str]) -> list[str]:
    """Names can clash: a parameter may be called `row`, and two long sums may be abridged alike."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)


def _library(backend: str) -> Any:
    check_choice("backend", backend, _BACKENDS)
    try:
        return import_module(backend)
    except ImportError:
        raise error("missing-package", f"{backend} is not installed", hint=f"pip install {backend}") from None


def _polars(polars: Any, columns: Columns) -> Any:
    return polars.DataFrame([polars.Series(name, values, kind) for name, (kind, values) in columns.items()])


def _pandas(pandas: Any, columns: Columns) -> Any:
    types = {str: "string", int: "Int64", float: "float64"}
    return pandas.DataFrame({name: pandas.array(values, types[kind]) for name, (kind, values) in columns.items()})


def _pyarrow(pyarrow: Any, columns: Columns) -> Any:
    types = {str: "string", int: "int64", float: "float64"}
    return pyarrow.table({name: pyarrow.array(values, types[kind]) for name, (kind, values) in columns.items()})


_BACKENDS: dict[str, Callable[[Any, Columns], Any]] = {"polars": _polars, "pandas": _pandas, "pyarrow": _pyarrow}
