"""Checks what the chi-square distribution assumes of a hypothesis: that near it, each equation is like a plane.

The checks look at values near seeded points, and so hold however a function is spelt.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, error, warning
from hypolang.numerics.optimisers.surface import Point
from hypolang.numerics.tolerances import CHAIN_NOISE

_STEP = 1e-3
"""In log p and the working parameters, this is far above the error of a projection, and far below any curvature."""
_DIRECTIONS = 3
_TABLES = 32


def check_slopes(model: Model) -> list[Diagnostic]:
    """Refuses an equation that holds a function at its least or greatest value, or where it is flat.

    With parameters or corners it only warns, since the points that it tries may be singular where a fit is not.
    """
    system = model.simplest
    if system.form in ("linear", "loglinear") or model.linked or model.explicit:
        return []
    suspects = None
    for point in islice(generic_points(system), 2):
        suspects = _are_not_planes(point) & (True if suspects is None else suspects)
        if not suspects.any():
            return []
    if suspects is None:
        return []
    message = "this function has no slope where the equation holds, as at its least or greatest value, so "
    hint = "state what must hold for it to have this value, as in `independent(i, j)` or `p_i = p[first]`"
    span = system.block_of(int(suspects.argmax())).span
    if system.form == "parametric" or system.program(system.cells).kinks:
        return [warning("irregular-test", f"{message}the df and the p-value are wrong", span, hint)]
    raise error("irregular-test", f"{message}its df cannot be found", span, hint)


def _are_not_planes(point: Point) -> Bools:
    """A plane changes by opposite amounts on opposite sides, and by twice as much at twice the distance."""
    rng, here = np.random.default_rng(0), point.at.value
    found = np.ones(len(here), bool)
    for _ in range(_DIRECTIONS):
        in_x, in_b = (rng.normal(0, _STEP, len(each)) for each in (point.x, point.b))
        near = (point.surface.point(point.x + times * in_x, point.b + times * in_b) for times in (1, -1, 2))
        forth, back, twice = (each.at.value - here for each in near)
        with np.errstate(invalid="ignore"):
            departure = np.maximum(np.abs(forth + back), np.abs(twice - 2 * forth))
            found &= departure > np.abs(forth) / 2 + CHAIN_NOISE * _STEP * (1 + np.abs(here))
    return found


def where_sign_changes(system: System, model: Model | None) -> Block:
    """Keeps the instances of an expression that are positive at some tables of `model` and negative at others."""
    (block,) = system.blocks
    positive, negative = np.zeros((2, block.size), bool)
    for values in _scattered_values(system, model):
        positive, negative = positive | (values > CHAIN_NOISE), negative | (values < -CHAIN_NOISE)
        if (positive & negative).all():
            break
    return _only(block, positive & negative)


def without_truisms(system: System, model: Model | None) -> Block:
    """Drops the instances of a slack that have one positive value, as `c - p_j + p_j'` has where j is j'.

    If nothing else would be left they stay, so that the claim is refused as one that cannot fail.
    """
    (block,), values = system.blocks, np.array([*islice(_scattered_values(system, model), 3)])
    if len(values) < 2:
        return block
    with np.errstate(invalid="ignore"):
        is_truism = np.ptp(values, axis=0) < CHAIN_NOISE * values[0]
    return block if is_truism.all() else _only(block, ~is_truism)


def _scattered_values(system: System, model: Model | None) -> Iterator[Floats]:
    """Yields the values at seeded tables. Only a model can tell what values its parameters may take."""
    if model and model.listed and any(node.has_parameters for node in system.root.terms):
        owner = model.listed.simplest
        program = System(owner.layout, system.blocks, (), owner).program(owner.cells)
        yield from (program.evaluate(point.p, point.b).value for point in generic_points(owner))
        return
    cells, rng = system.cells, np.random.default_rng(0)
    program = system.program(cells)
    for spread in np.geomspace(0.5, 6, _TABLES):
        p = cells.normalised(np.exp(rng.normal(0, spread, len(cells))))
        yield program.evaluate(p, rng.normal(size=program.parameters)).value


def _only(block: Block, kept: Bools) -> Block:
    if kept.all():
        return block
    wanted = np.zeros([*block.axes.values()], bool)
    wanted.flat[block.instances(block.exists)[kept]] = True
    return replace(block, wanted=wanted.transpose([[*block.axes].index(axis) for axis in block.grid.sizes]))
