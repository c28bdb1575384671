"""Splits df into the functions, less the fixed ones, less the free parameters."""

import numpy as np

from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.lowering.graph import Unknowns
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.tolerances import RANK_AT_FIT
from hypolang.review.records import Arithmetic, Unknown

_MOST_ITERATED, _MOST_LINEAR = 3000, 200_000


def unknowns(model: Model) -> list[Unknown]:
    """Counts the elements of each parameter array that the equations use."""
    found = []
    for array, count in _element_counts(model).items():
        name, marks = array.key
        domains = iter(array.domains)
        subscripts = ",".join("o" if mark else next(domains) for mark in marks)
        found.append(
            Unknown(name.partition("@")[0] + (f"[{subscripts}]" if marks and not array.implicit else ""), count)
        )
    return found


def _element_counts(model: Model) -> dict[Unknowns, int]:
    system = model.written
    if _is_complete_hierarchy(model):
        return {array: array.size for array in system.arrays}
    return {array: len(elements) for array, elements in system.parameters.items()}


def _is_complete_hierarchy(model: Model) -> bool:
    """A complete hierarchy may be huge, but is counted without a matrix."""
    return bool(model.hierarchy and model.hierarchy.exists.all() and model.written is model.simplest)


def arithmetic(model: Model) -> Arithmetic | None:
    """Returns None if splitting df would cost much more than finding it."""
    if isinstance(model, HiddenModel):
        return arithmetic(model.listed) if model.listed and not model.latent else _on_observed_table(model)
    system, restrictions = model.written, model.restrictions
    if _is_complete_hierarchy(model):
        functions = model.layout.size
        varying: int | None = functions - len(model.layout.populations)
    else:
        functions = len(system.function_rows) if system.arrays else sum(block.size for block in system.blocks)
        varying = _varying(model, functions) if system.arrays else restrictions
    if varying is None:
        return None
    return Arithmetic(functions, functions - varying, varying - restrictions, restrictions - model.df, model.df)


def _on_observed_table(model: HiddenModel) -> Arithmetic:
    totals = len(model.layout.populations)
    return Arithmetic(model.observed_cells + totals, totals, model.dimension, model.restrictions - model.df, model.df)


def _varying(model: Model, functions: int) -> int | None:
    """Counts the functions that vary freely at a generic table of the model."""
    system = model.written
    cells = system.cells
    if system is model.simplest and model.linked:
        return functions
    if system.form == "linear" or (model.log_linear and system is model.simplest):
        if len(cells) > _MOST_LINEAR:
            return None
        program = system.program(cells)
        points = iter([program.evaluate(cells.normalised(np.ones(len(cells))), np.zeros(program.parameters))])
    elif max(len(cells), functions) <= _MOST_ITERATED:
        points = (point.at for point in generic_points(system, attempts=4))
    else:
        return None
    for at in points:
        problem = LeastSquares(at.H, at.X, at.p**2, cells.fixed_totals, RANK_AT_FIT)
        if problem.df == model.restrictions:
            return problem.random_functions
    return None
