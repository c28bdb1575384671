"""Under a survey design, the part of an average's error that comes from which subjects it is taken over."""

from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.pattern_sample import patterns_of
from hypolang.compiler.system import System
from hypolang.fitting.cell_sum_fit import CellSumFit
from hypolang.fitting.fit import Fit
from hypolang.sampling.covariance.design import Design


def factor_of_sizes(fit: Fit, system: System, p: Floats, written: Floats) -> Floats | float:
    """Returns what to add to the factor of the rows' covariance, which is 0 if they have no such average."""
    design, sampling = fit.sample.covariance, fit.sampling
    if not isinstance(design, Design) or (by_log_size := system.by_log_size(fit.cells, p, written)) is None:
        return 0.0
    if isinstance(fit, CellSumFit):
        population = patterns_of(fit.sample, fit.sample.layout).population
        sampling = replace(sampling, numbers=np.arange(len(population)), population=population)
    return design.of_sizes(sampling, by_log_size)
