"""The maximum-likelihood fit of a model, by the quickest engine that its structure allows."""

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.fitting.collapsing import collapse, expand
from hypolang.fitting.engines.cell_sums import CELL_SUMS
from hypolang.fitting.engines.engine import Failure, no_convergence
from hypolang.fitting.engines.equations import EQUATIONS, PRIMAL_DUAL
from hypolang.fitting.engines.explicit import EXPLICIT
from hypolang.fitting.engines.faces import LINEAR_FACE, NONLINEAR_FACE
from hypolang.fitting.engines.ipf import IPF
from hypolang.fitting.engines.links import LINKS
from hypolang.fitting.engines.log_linear import LOG_LINEAR
from hypolang.fitting.engines.pooled_cells import POOLED_CELLS
from hypolang.fitting.engines.stated_cells import STATED_CELLS
from hypolang.fitting.fit import Fit
from hypolang.fitting.verification import fault_of

ENGINES = (
    CELL_SUMS,
    IPF,
    LOG_LINEAR,
    LINKS,
    EXPLICIT,
    STATED_CELLS,
    POOLED_CELLS,
    PRIMAL_DUAL,
    LINEAR_FACE,
    NONLINEAR_FACE,
    EQUATIONS,
)
"""Engines are tried in this order, the most specialised first."""


def maximum_likelihood(model: Model, sample: Sample) -> Fit:
    """Returns the first fit that passes verification."""
    return sample.once((model, "ml"), lambda: _fit(model, sample))


def _fit(model: Model, sample: Sample) -> Fit:
    if model.collapsed:
        return expand(maximum_likelihood(model.collapsed, collapse(sample, model.collapsed.layout)), model, sample)
    reasons = []
    for engine in ENGINES:
        if engine.takes_sums == model.hides_cells and engine.accepts(model):
            found = engine.fit(model, sample)
            if isinstance(found, Failure):
                reasons.append(found.reason)
            elif fault := fault_of(found):
                reasons.append(fault)
            else:
                return found
    raise no_convergence("; ".join(dict.fromkeys(filter(None, reasons))))
