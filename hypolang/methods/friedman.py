"""Friedman's test for a repeated ordered response, with mid-ranks and the correction for ties."""

from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.inference.outcome import Batch, Outcome, mismatch
from hypolang.inference.statistics.rank_sums import Occasions, find_occasions
from hypolang.semantics.level_checks import require_order


def friedman(model: Model, sample: Sample) -> Outcome:
    return _ordered_occasions(model).outcome(sample, {"friedman": 1.0})


def batch(model: Model, cells: Cells) -> Batch:
    return _ordered_occasions(model).batch(cells, [1.0])


def _ordered_occasions(model: Model) -> Occasions:
    occasions, frame = find_occasions("friedman", model), model.layout.frame
    for response, order in occasions.orders.items() if occasions.levels > 2 else ():
        require_order(frame.responses[response].domain, frame.levels, "`friedman`", model.hypothesis.name_span)
        if (order[1:] < order[:-1]).any():
            raise mismatch("friedman", "the levels in the same order on every occasion", "declare them with `like`")
    return occasions
