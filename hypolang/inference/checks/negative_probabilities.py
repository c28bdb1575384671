"""Warns of parameters that are made to add up to one, as probabilities do, and yet come out below 0 or above 1."""

import numpy as np

from hypolang.compiler.lowering.graph import Unknowns
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.fitting.fit import Fit
from hypolang.numerics.operations import entry_rows, row_lengths
from hypolang.numerics.tolerances import FEASIBLE


def share_warning(fit: Fit) -> list[Diagnostic]:
    system, places = fit.system, []
    for block in system.blocks:
        nodes = (term.node for term in block.grid.terms)
        if any(node.has_p for node in nodes) or len(block.affine.terms) != 1:
            continue
        ((array, matrix),) = block.affine.terms.items()
        if isinstance(array, Unknowns) and not array.logged:
            rows = entry_rows(matrix)
            ones = np.bincount(rows, matrix.data == -block.affine.constant[rows], matrix.shape[0])
            shares = matrix.indices[((ones == row_lengths(matrix)) & (ones > 1))[rows]]
            places += (system.places[array].start + np.searchsorted(system.parameters[array], shares)).tolist()
    if not places:
        return []
    values = fit.reported_parameters
    outside = [k for k in dict.fromkeys(places) if not -FEASIBLE <= values[k] <= 1 + FEASIBLE]
    if not outside:
        return []
    named = listing([f"{system.parameter_names[k]} = {values[k]:.3g}" for k in outside[:4]], len(outside))
    hint = "if they are probabilities, write each as `expit(t)`, or as `exp(t_i) / sum_i(exp(t_i))`, or use `latent`"
    return [warning("out-of-range", f"parameters that add up to one lie outside [0, 1]: {named}", hint=hint)]
