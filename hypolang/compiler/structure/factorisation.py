"""Finds whether a model says only that variables are independent: independence, homogeneity, stratified or not.

Such a model is a product of free conditional distributions, one a response. With factors j and k, `p_ijk = m_ik` is
the single step P(i | k); with responses only, `independent(i, j | k)` is P(i) P(k | i) P(j | k). The margins of the
steps, here (i, k) and (j, k), are then sufficient. A model that equates only some populations is given their classes.
"""

import numpy as np

from hypolang.arrays import Floats, Ints
from hypolang.compiler.model import Model
from hypolang.compiler.structure.generic_tables import CLASSES, SAME, Axes, Generic
from hypolang.compiler.structure.hierarchy import maximal
from hypolang.records import record


@record
class Step:
    response: int
    given: frozenset[int]

    @property
    def family(self) -> frozenset[int]:
        return self.given | {self.response}


@record
class Factorisation:
    """What each step is given lies within the factors, or within the family of one earlier step."""

    factors: frozenset[int]
    steps: tuple[Step, ...]
    classes: Ints | None = None

    @property
    def variables(self) -> frozenset[int]:
        return self.factors | {step.response for step in self.steps}

    @property
    def margins(self) -> tuple[frozenset[int], ...]:
        return maximal([self.factors, *(step.family for step in self.steps)])


def factorise(model: Model, generic: Generic | None) -> Factorisation | None:
    if generic is None or not generic.covers_margin:
        return None
    # Each candidate holds throughout the model, so it is the model if it restricts as much.
    for candidate in (_by_variables, _by_classes):
        if found := candidate(generic):
            axes = Axes(generic.axes.cells, found.classes) if found.classes is not None else generic.axes
            free = sum(axes.count(step.family) - axes.count(step.given) for step in found.steps)
            if axes.count(found.variables) - axes.count(found.factors) - free == model.restrictions:
                return found
    return None


def _by_classes(generic: Generic) -> Factorisation:
    responses = generic.responses
    steps = (Step(response, frozenset([CLASSES, *responses[:place]])) for place, response in enumerate(responses))
    return Factorisation(frozenset(generic.axes.factors), tuple(steps), generic.classes())


def _by_variables(generic: Generic) -> Factorisation | None:
    factors = frozenset(generic.axes.factors)
    left, steps = set(generic.responses), list[Step]()
    while left:
        needs = {response: _needed(generic, response, factors | left - {response}) for response in left}
        # A response can come last if all the variables that it depends on depend on each other.
        ends = [one for one in left if all(needs[one] - {other} <= needs[other] for other in needs[one] & left)]
        if not ends:
            return None
        steps.insert(0, Step(max(ends), needs[max(ends)]))
        left.remove(max(ends))
    families = [factors, *(step.family for step in steps)]
    if not all(any(step.given <= family for family in families[: place + 1]) for place, step in enumerate(steps)):
        return None
    return Factorisation(factors, tuple(steps))


def _needed(generic: Generic, response: int, others: frozenset[int]) -> frozenset[int]:
    """The fewest of `others` that say as much about `response` as all of them do."""

    def distributions(given: frozenset[int]) -> list[Floats]:
        return [generic.axes.margin(p, given | {response}) / generic.axes.margin(p, given) for p in generic.tables]

    whole = np.array(distributions(others))
    for axis in sorted(others, reverse=True):
        if (np.abs(np.array(distributions(others - {axis})) - whole) <= SAME * whole).all():
            others -= {axis}
    # A factor that those kept determine, as they do one with a single level, names the same strata.
    axes, kept = generic.axes, others & set(generic.axes.factors)
    return others | {axis for axis in axes.factors if axes.count({*kept, axis}) == axes.count(kept)}
