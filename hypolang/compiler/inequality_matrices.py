"""The inequalities of a hypothesis as D v ≥ d, with one row for each instance.

v is the cells, or the logarithms of the sums of cells B p, followed by the parameters if the inequalities have any.
Inequalities of any other form are given by their tangents, at a point v where some are equalities.
"""

import numpy as np

from hypolang.arrays import Matrix
from hypolang.compiler.inequalities import Inequalities
from hypolang.compiler.labelled import Labelled, distinct_sums
from hypolang.compiler.matrices import Design
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import generic_points
from hypolang.diagnostics import error
from hypolang.numerics.operations import stack_columns, to_dense


def inequality_matrices(inequalities: Inequalities, boundary: Model) -> dict[str, Labelled]:
    """Tangents are taken on `boundary`, a model in which some of the inequalities are equalities."""
    base, cells = inequalities.base, inequalities.compiler.layout.all_cells
    rows, columns = [inequalities.text(number) for number in range(len(inequalities.instances))], cells.labels()
    system = inequalities.slacks(base.written if base else None)
    if system.form in ("general", "parametric") or (base and base.written.form == "parametric"):
        return _tangents(inequalities, boundary, rows)
    program = system.written_program(cells)
    output, made = program.output, {}
    in_cells: Matrix = np.zeros((len(rows), 0)) if output.A is None else output.A
    if logs := program.logarithms(output):
        in_cells, made["B"] = distinct_sums(*logs, cells.labels)
        columns = [f"log({label})" for label in made["B"].rows]
    columns, constant, in_parameters = columns[: in_cells.shape[1]], output.constant, np.zeros((len(rows), 0))
    if base and output.X is not None:
        design = Design(base.written)
        constant, in_parameters = constant + output.X @ design.origin, output.X @ design.basis
        columns = [*columns, *design.labels]
    D = stack_columns([in_cells, in_parameters])
    return {"D": Labelled(rows, columns, D), "d": Labelled(rows, ["d"], -constant), **made}


def _tangents(inequalities: Inequalities, boundary: Model, rows: list[str]) -> dict[str, Labelled]:
    owner = boundary.simplest
    point = next(generic_points(owner), None)
    at = point and inequalities.slacks(owner).program(owner.cells).evaluate(point.p, point.b)
    if not at or not at.exists:
        raise error("undefined-at-data", "no table was found at which the inequalities have tangents")
    in_parameters = owner.scaling.reported_jacobian(to_dense(at.X))
    used = np.flatnonzero(in_parameters.any(0))
    labels = owner.column_labels
    columns = [*owner.cells.labels(), *(labels[k] for k in used)]
    D, v = (
        np.hstack([to_dense(at.H), in_parameters[:, used]]),
        np.concatenate([at.p, owner.scaling.reported(at.b)[used]]),
    )
    return {
        "D": Labelled(rows, columns, D),
        "d": Labelled(rows, ["d"], D @ v - at.value),
        "v": Labelled(columns, ["v"], v),
    }
