"""The seam between a model and the algorithm that fits it by maximum likelihood."""

from collections.abc import Callable

import numpy as np

from hypolang.arrays import Bools
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, error, listing
from hypolang.fitting.fit import Fit
from hypolang.records import value_record


@value_record
class Failure:
    """An engine has no fit, which proves nothing of the model: the next engine is tried."""

    reason: str = ""
    """The reason is empty if the engine has nothing to offer."""


@value_record
class Engine:
    name: str
    accepts: Callable[[Model], bool]
    fit: Callable[[Model, Sample], Fit | Failure]
    """Fitting raises a HypolangError only for what no other engine could mend."""
    takes_sums: bool = False
    """Whether the engine fits observations that are sums of cells."""


def lists_every_cell(model: Model) -> bool:
    """Whether the system is nonlinear and the table can be listed, as engines that work in the parameters need."""
    return model.simplest.form != "linear" and model.simplest.enumerates


def zero_likelihood(cells: Cells, impossible: Bools) -> HypolangError:
    """Returns the error for observed cells that the hypothesis rules out."""
    named = listing(cells.labels(np.flatnonzero(impossible)[:8]), int(impossible.sum()))
    message = f"the hypothesis gives probability 0 to a cell that was observed: {named}"
    return error("zero-likelihood", message, hint="if those cells cannot occur, `exclude` them")


def no_convergence(reason: str) -> HypolangError:
    hint = (
        "in a sparse table the estimate may not exist: try `zeros add 0.5`, a simpler model or another method; "
        "in a term like `b * exp(g * x_j)`, centre the scores"
    )
    return error("no-convergence", f"the fit did not converge: {reason}", hint=hint)
