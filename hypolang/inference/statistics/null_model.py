"""The likelihood-ratio test of one distribution, or one rate, for everybody, within a fitted model."""

from contextlib import suppress

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.families import sample_on
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.nested import difference
from hypolang.numerics.linear.columns import ScaledColumns
from hypolang.numerics.operations import sums_by
from hypolang.numerics.tolerances import CHAIN_NOISE, NEGLIGIBLE_SHARE, SAME_MINIMUM, SPANNED

_ROWS_TRIED, _POPULATIONS_TRIED = 2000, 200


def null_test(fit: Fit) -> tuple[float, int] | None:
    """Returns G² and its df, or None if the model cannot give everybody the same distribution, whichever that is."""
    layout = fit.cells.layout
    if len(fit.cells) < layout.size or not _holds_for_all_alike(fit):
        return None
    level = np.tile(np.arange(layout.profiles), len(layout.populations))
    pooled = sums_by(level, fit.counts, layout.profiles) / fit.sample.layout.sizes.sum()
    common = pooled[level]
    deviance = fit.sampling.likelihood.deviance(fit.counts, fit.sizes * common)
    df = fit.model.dimension - (layout.profiles - (not layout.has_rates))
    if not layout.has_rates and not pooled.all() and ((fit.p == 0) == (common == 0)).all():
        # A level that nobody gave has no slopes to test.
        free = (np.count_nonzero(pooled) - 1) * (len(layout.populations) - 1)
        df = min(df, max(int(free) - fit.tangent.problem.df, 0))
    return difference([deviance, fit.deviance]), df


def _holds_for_all_alike(fit: Fit) -> bool:
    """Tries a distribution at random, which a model could hold by chance only if it held them all."""
    cells, system = fit.cells, fit.system
    common = np.random.default_rng(0).uniform(1, 2, cells.layout.profiles)
    if not fit.model.hides_cells and (linked := fit.model.linked):
        return linked.columns.spans(linked.target(common[None]))
    p: Floats = cells.normalised(common[cells.numbers % cells.layout.profiles])
    if system.form == "parametric":
        return _is_fitted_exactly(fit.model, Sample.of(cells, p * fit.sizes))
    program = system.program(cells)
    at = program.evaluate(p, np.zeros(program.parameters))
    if not np.isfinite(at.value).all():
        return False
    if program.parameters and len(at.value) > _ROWS_TRIED:
        # Parameters that suit some of the equations nearly always suit all, and are far quicker to find.
        rows = np.random.default_rng(0).choice(len(at.value), _ROWS_TRIED)
        rest = at.value - at.X @ ScaledColumns(at.X[rows]).fit(at.value[rows])
        if np.linalg.norm(rest) <= SPANNED * np.linalg.norm(at.value):
            return True
    gaps = np.where(np.abs(at.value) > CHAIN_NOISE * at.sensitivity, at.value, 0)
    return not gaps.any() or bool(program.parameters and ScaledColumns(at.X).spans(gaps))


def _exact_fit(model: Model, sample: Sample) -> Fit | None:
    with suppress(HypolangError):
        if (fit := maximum_likelihood(model, sample)).deviance < SAME_MINIMUM:
            return fit
    return None


def _is_fitted_exactly(model: Model, sample: Sample) -> bool:
    """Such a table is often where parameters drop out or run away, which is slow. So a few populations go first."""
    count = len(sample.layout.populations)
    if count > 4 * _POPULATIONS_TRIED and model.explicit and not (model.pooled or model.parent or model.from_parent):
        few = sample_on(sample, np.sort(np.random.default_rng(0).choice(count, _POPULATIONS_TRIED, replace=False)))
        whole = model.simplest
        with suppress(HypolangError):
            smaller = Compiler(few.layout).lower(model.hypothesis, None)
            if smaller.explicit and smaller.simplest.column_labels == whole.column_labels:
                if (fit := _exact_fit(smaller, few)) is None:
                    return False
                b = whole.scaling.working(fit.system.scaling.reported(fit.found.b))
                at = whole.program(whole.cells).evaluate(whole.cells.proportions(sample.counts), b)
                if (np.abs(at.value) <= NEGLIGIBLE_SHARE * at.sensitivity).all():
                    return True
    return _exact_fit(model, sample) is not None
