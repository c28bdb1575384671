"""Warns of an estimate that has no variance at this table, though it varies from table to table."""

from itertools import islice

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.fitting.empty_cells import empty_count
from hypolang.inference.estimates.delta_method import estimand_names
from hypolang.inference.estimates.parameters import Estimates
from hypolang.numerics.operations import magnitudes
from hypolang.numerics.tolerances import FEASIBLE, NEGLIGIBLE, SOLVE_NOISE

_MOST_CELLS = 2000
"""On a larger table, points of the model cost more than a needless warning does."""


def no_variance_warning(
    name: str, estimates: Estimates, estimand: System, model: Model, sample: Sample
) -> list[Diagnostic]:
    """Empty cells or a vanishing gradient shrink an interval to a point, and a value at a kink or an end has none."""
    if estimates.interval in ("profile", "score", "mn"):
        return []
    design = not sample.covariance.has_likelihood
    with np.errstate(invalid="ignore"):
        is_point = estimates.upper - estimates.lower <= SOLVE_NOISE * np.abs(estimates.values)
    is_point &= np.isfinite(estimates.values)
    # The coding of a nonlinear model fixes some values only at its fit, and conditioning fixes others.
    is_point &= bool(design or empty_count(sample) or model.simplest.form != "parametric")
    is_point &= "conditional" not in model.choices
    rows = np.flatnonzero(is_point | (np.isfinite(estimates.values) & np.isnan(estimates.lower)))
    if not len(rows):
        return []
    fixed = dict(zip(estimand_names(name, estimand), _is_fixed(estimand, model).tolist(), strict=True))
    if not (names := [estimates.names[row] for row in rows if not fixed.get(estimates.names[row])]):
        return []
    hint = "`using score` or `using profile` gives an interval"
    message = f"{listing(names)} has no variance at this table"
    return [warning("no-variance", message, hint="it may rest on an empty cell or one cluster" if design else hint)]


def _is_fixed(estimand: System, model: Model) -> Bools:
    """Marks the values that the expression, the coding or the model fixes, as they do that of a reference level."""
    system, rng = model.simplest, np.random.default_rng(0)
    cells = system.cells
    program = System(estimand.layout, estimand.blocks, (), system).program(cells)

    def are_equal(points: list[tuple[Floats, Floats]]) -> Bools:
        found = [program.evaluate(p, system.coding.of(b) if len(b) else b) for p, b in points]
        values = np.array([at.value for at in found])
        sizes = found[0].sensitivity + magnitudes(found[0].X) @ np.ones(program.parameters)
        with np.errstate(invalid="ignore"):
            return np.asarray(np.ptp(values, axis=0) <= FEASIBLE * np.abs(values[0]) + NEGLIGIBLE * sizes)

    tables = (cells.normalised(rng.uniform(1, 9, len(cells))) for _ in range(3))
    fixed = are_equal([(p, rng.uniform(0, 1, program.parameters)) for p in tables])
    if model.restrictions and len(cells) <= _MOST_CELLS:
        on_model = [(point.p, point.b) for point in islice(generic_points(system), 3)]
        fixed |= len(on_model) > 1 and are_equal(on_model)
    return fixed
