"""Finds whether an estimate is a curve: whether `at` sets one covariate to a value for each level of an index."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.evaluator import Lowering
from hypolang.records import record
from hypolang.semantics.checked import Assignment, Covariate, Estimand, Level, contains, free_indices, walk


@record
class CurvePoints:
    covariate: str
    values: Floats
    """The covariate's value at each instance of the estimate."""
    series: list[str]
    """The levels of the other indices at each instance."""


def curve_of(estimand: Estimand, block: Block) -> CurvePoints | None:
    found: list[tuple[str, int, Floats]] = []
    for node in walk(estimand.expression):
        if not isinstance(node, Assignment) or isinstance(node.value, Level) or contains(node.value, Covariate):
            continue
        domains = [index.domain for index in free_indices(node.value)]
        places = [place for place, index in enumerate(block.order) if [index.domain] == domains]
        if len(places) == 1:
            found.append((node.name, places[0], Lowering(block.frame).numbers(node.value)))
    if not found:
        return None
    name, place, values = found[0]
    along = block.order[place]
    is_one = all((name, place) == other[:2] and np.array_equal(values, other[2]) for other in found)
    if not is_one or len(values) != len(block.frame.levels[along.domain]):
        return None
    instances = block.instances(block.exists)
    series = [
        ", ".join(f"{index.name} = {label}" for index, label in zip(block.order, labels, strict=True) if index != along)
        for labels in block.levels(instances)
    ]
    values = values[block.codes(instances)[along]]
    return CurvePoints(name, values, series) if np.ptp(values) else None
