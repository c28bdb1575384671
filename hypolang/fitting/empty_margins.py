"""Levels, strata and pairs in which nobody was observed, and the model that is left without them.

Such cells say nothing about a hypothesis that allows them to be empty, which is one whose maximum-likelihood fit
leaves them so. They are treated as excluded, and the constraints that do not involve them are kept.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import combinations

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.elimination import with_logs_eliminated
from hypolang.compiler.layout import Cells, Layout
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError, counted, listing
from hypolang.numerics.operations import totals
from hypolang.numerics.tolerances import SAME_MINIMUM
from hypolang.semantics.checked import Reduction, contains

_SPARSEST = 20
"""Factors with more combinations than this for each cell are measurements, and make no strata."""


def in_empty_margins(model: Model, cells: Cells, tables: Floats) -> Bools:
    """Marks, by table and then by response, the profiles in a level, stratum or pair that is empty everywhere.

    Responses that the model ignores have one level here. Profiles that are excluded already are not marked.
    """
    layout = cells.layout
    if layout.has_rates:
        return _without_events(cells, tables)
    used = tuple(sorted({k for margin in model.written.margins for k in margin.kept}))
    shape = tuple(size if k in used else 1 for k, size in enumerate(layout.response_shape))
    profiles = int(np.prod(shape))
    seen = (totals(cells.within(used) % profiles, profiles) @ tables.T).T.reshape(-1, *shape) > 0
    found: Bools = ~seen if len(used) == 1 else np.zeros_like(seen)
    for k in used:
        found |= ~seen.any(k + 1, keepdims=True)
    levels = [layout.frame.levels[response.domain] for response in layout.frame.responses]
    # A hierarchical model treats no cell by its mirror image, and many tables have equal labels by chance.
    for one, other in () if (model.collapsed or model).hierarchy else combinations(used, 2):
        if levels[one].same_labels(levels[other]):
            met = seen.any(tuple(k + 1 for k in used if k not in (one, other)), keepdims=True)
            there = [levels[other].find(label) or 0 for label in levels[one].labels]
            mirrored = met.swapaxes(one + 1, other + 1).take(there, one + 1).take(np.argsort(there), other + 1)
            rows, columns = (np.indices(shape, sparse=True)[k] for k in (one, other))
            found |= ~met & ~mirrored & (np.take(there, rows) != columns)
    if layout.excluded is not None:
        factors = len(layout.factor_codes)
        others = (*range(factors), *(factors + k for k in range(len(shape)) if k not in used))
        found &= ~np.asarray(layout.excluded.all(others, keepdims=True))[(0,) * factors]
    return found


def _without_events(cells: Cells, tables: Floats) -> Bools:
    """Marks, by table and then by factor, the rates in a stratum with no events at any level of some factor."""
    layout = cells.layout
    shape = layout.frame.shape(layout.frame.factors)
    if math.prod(shape) > _SPARSEST * len(layout.populations):
        return np.zeros((len(tables), *(1,) * len(shape)), bool)
    seen, exposed = np.zeros((len(tables), math.prod(shape)), bool), np.zeros(math.prod(shape), bool)
    seen[:, layout.populations[cells.population]], exposed[layout.populations] = tables > 0, True
    seen = seen.reshape(-1, *shape)
    lines = [~seen.any(k + 1, keepdims=True) for k in range(len(shape))]
    return np.asarray(reduce(np.logical_or, lines) & exposed.reshape(shape))


def without_empty_margins(model: Model, sample: Sample) -> tuple[Model, Sample, str] | None:
    """Returns the reduced model and sample with a note, or None if no constraint would be dropped."""
    from hypolang.fitting.maximum_likelihood import maximum_likelihood

    if not (model.df and len(sample.cells) and (model.collapsed or model).written.enumerates):
        return None
    empty = in_empty_margins(model, sample.cells, sample.counts[None])[0]
    if not empty.any():
        return None
    with suppress(HypolangError):
        fit = maximum_likelihood(model, sample)
        empty &= in_empty_margins(model, fit.cells, fit.p[None])[0]
        if not empty.any():
            return None
        smaller = Sample(Cells(_excluding(sample.layout, empty), sample.cells.numbers), sample.counts)
        reduced = _recompiled(model, smaller.layout)
        # A sum over the empty cells may lose terms, and what remains of a contrast is another hypothesis.
        if reduced and any(contains(each, Reduction) for each in model.hypothesis.lineage):
            rise = maximum_likelihood(reduced, smaller).deviance - fit.deviance
            reduced = reduced if rise <= SAME_MINIMUM * (1 + fit.deviance) else None
        remark = ""
        if model.simplest.form == "loglinear":
            eliminated = with_logs_eliminated(model, smaller.layout)
            if reduced is None or reduced.restrictions != eliminated.restrictions:
                reduced, remark = eliminated, " Their logarithms are free unknowns, as is what rests on them alone."
        if reduced and reduced.restrictions < model.restrictions:
            return reduced, smaller, _note(sample.layout, empty) + remark
    return None


def _excluding(layout: Layout, profiles: Bools) -> Layout:
    excluded = profiles if layout.has_rates else profiles[(None,) * len(layout.factor_codes)]
    return replace(layout, excluded=excluded if layout.excluded is None else excluded | layout.excluded, _margins={})


def _recompiled(model: Model, layout: Layout) -> Model | None:
    compiler, lowered = Compiler(layout), None
    try:
        for hypothesis in model.hypothesis.lineage:
            if lowered and model.from_parent and hypothesis is model.hypothesis:
                lowered = model.from_parent(lowered)
            else:
                lowered = compiler.lower(hypothesis, lowered)
        return lowered if lowered and lowered.df >= 0 else None
    except HypolangError:
        return None


def _note(layout: Layout, empty: Bools) -> str:
    frame = layout.frame
    varying = [k for k in range(empty.ndim) if (empty != empty.take([0], k)).any()]
    marked = np.flatnonzero(empty.any(tuple(k for k in range(empty.ndim) if k not in varying)))
    responses = [(frame.responses or frame.factors)[k] for k in varying]
    named = [f"[{','.join(labels)}]" for labels in frame.labels([each.domain for each in responses], marked[:8])]
    return (
        f"{'No event' if layout.has_rates else 'Nobody'} was observed at "
        f"{counted(len(marked), 'level' if len(varying) == 1 else 'combination')} of "
        f"({', '.join(each.name for each in responses)}): {listing(named, len(marked))}. "
        "Only the constraints that do not involve those cells are tested."
    )
