"""Tables that give every cell by position: arrays, nested lists and inline counts."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hypolang import limits
from hypolang.data.counts import no_observations, warn_of_fractions
from hypolang.data.numerals import LARGEST_COUNT
from hypolang.data.origin import Origin
from hypolang.data.request import Request
from hypolang.data.table import Incomplete, Table
from hypolang.diagnostics import counted, error, listing
from hypolang.levels import Levels
from hypolang.semantics.checked import InlineCounts


def read_array(data: NDArray[Any] | Sequence[Any], request: Request) -> Table:
    origin = Origin("array")
    _refuse_covariates(request, origin)
    return _table(_numeric_array(data, origin), request, origin, "one axis a variable")


def read_inline(counts: InlineCounts, request: Request) -> Table:
    origin = Origin("inline counts", counts.span)
    _refuse_covariates(request, origin)
    domains = {variable.name: variable.domain for variable in request.variables}
    listed = [domains[name] for name in counts.variables]
    sizes = {domain: len(levels) for domain, levels in request.declared.items()}
    if unknown := [domain for domain in listed if domain not in sizes]:
        known_cells = math.prod(sizes.get(domain, 1) for domain in listed)
        size = round((len(counts.values) / known_cells) ** (1 / len(unknown)))
        if len(set(unknown)) > 1 or not size or known_cells * size ** len(unknown) != len(counts.values):
            names = listing([f"`{domain}`" for domain in dict.fromkeys(unknown)])
            message = f"the levels of {names} do not follow from {counted(len(counts.values), 'count')}"
            raise error("levels-needed", message, counts.span, f"declare them, as in `{unknown[0]} {{1..3}}`")
        sizes[unknown[0]] = size
    array = np.array(counts.values, float).reshape([sizes[domain] for domain in listed])
    in_slot_order = array.transpose([counts.variables.index(variable.name) for variable in request.variables])
    return _table(in_slot_order, request, origin, "every cell listed")


def _refuse_covariates(request: Request, origin: Origin) -> None:
    for covariate in request.covariates:
        message = f"there is no column `{covariate.column}` in a table given as {origin.name}"
        hint = f"give a file or a data frame; or declare a factor, and write `value({covariate.name})`"
        raise error("missing-column", message, covariate.span, hint)


def _table(array: NDArray[Any], request: Request, origin: Origin, layout: str) -> Table:
    for score in request.score_columns:
        message = f"there is no column `{score.column}` in a table given as {origin.name}"
        raise error("missing-column", message, score.span, "list the scores in the spec")
    if request.sampling is not None and (words := [w for w in request.named_columns if w not in ("events", "trials")]):
        message = f"a table given as {origin.name} has no column for the {listing(words)} that `sampling` names"
        raise error("missing-column", message, request.sampling.span, "give the table as a file or a data frame")
    levels = _axis_levels(array.shape, request, origin)
    _check_counts(array, origin)
    table = Table.from_array(request.variables, levels, array, origin.reading(layout))
    if not len(table.cells) and not request.is_of_rates:
        raise no_observations(origin)
    if request.keeps_incomplete:
        return replace(table, incomplete=Incomplete(np.zeros((0, len(request.variables)), np.int64), np.zeros(0)))
    if request.is_of_rates:
        from hypolang.data.layouts.designs import with_unit_exposure

        return with_unit_exposure(table)
    return table


def _numeric_array(data: NDArray[Any] | Sequence[Any], origin: Origin) -> NDArray[Any]:
    limits.CELLS.check(_size(data))
    if type(data) is not np.ndarray and hasattr(data, "mask") and np.any(data.mask):
        raise origin.error("bad-count", "some cells are masked", "write 0 in them, and name them in `exclude`")
    try:
        array = np.asarray(data)
    except ValueError:
        raise origin.error("array-shape", "the lists differ in length", "give a count for every cell") from None
    if array.dtype.kind in "iuf":
        return array
    if array.dtype.kind == "O" and not any(isinstance(value, str | bytes | bool) for value in array.flat):
        try:
            return array.astype(float)
        except (TypeError, ValueError, OverflowError):
            pass
    raise origin.error("bad-count", "it holds values that are not counts", "pass rows of labels as a data frame")


def _size(data: object) -> int:
    """Counts cells without copying, since nested lists can share parts."""
    size = 1
    for _ in range(limits.VARIABLES.most):
        if not isinstance(data, list | tuple) or not data:
            break
        size, data = size * len(data), data[0]
    return size * data.size if isinstance(data, np.ndarray) else size


def _axis_levels(shape: tuple[int, ...], request: Request, origin: Origin) -> dict[str, Levels]:
    if len(shape) != len(request.variables):
        variables = counted(len(request.variables), "variable")
        raise origin.error(
            "array-shape", f"it has {counted(len(shape), 'axis', 'axes')} for {variables}", _axes_hint(request)
        )
    levels: dict[str, Levels] = {}
    for variable, size in zip(request.variables, shape, strict=True):
        limits.LEVELS.check(size, variable.span)
        if variable.domain not in levels:
            levels[variable.domain] = request.declared.get(variable.domain) or Levels.numbered(size)
        if (expected := len(levels[variable.domain])) != size:
            message = f"the array has shape {shape}, but `{variable.name}` has {counted(expected, 'level')}, not {size}"
            raise error("array-shape", message, variable.span, _axes_hint(request))
    return levels


def _axes_hint(request: Request) -> str:
    return f"give one axis a variable, in the order {', '.join(variable.name for variable in request.variables)}"


def _check_counts(array: NDArray[Any], origin: Origin) -> None:
    if not array.size:
        raise no_observations(origin)
    least, most = float(array.min()), float(array.max())
    if not 0 <= least <= most <= LARGEST_COUNT:
        wide = array.astype(float)
        position = np.argwhere(~((wide >= 0) & (wide <= LARGEST_COUNT)))[0].tolist()
        message = f"{array[tuple(position)]} at {position} is not a count"
        raise origin.error("bad-count", message, "a count is a number from 0 to 2^53")
    if array.dtype.kind == "f" and (array != np.rint(array)).any():
        warn_of_fractions(origin)
