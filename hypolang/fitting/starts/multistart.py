"""Chooses among the optima that several starts lead to.

A start can also stall on a plateau, where a function has saturated or parameters are running away. The model has lost
dimensions there. Such a start has failed: it is no second optimum, and no reason for a note.
"""

from collections.abc import Callable, Iterable
from dataclasses import field, replace

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import HypolangError
from hypolang.fitting.engines.engine import Failure, no_convergence
from hypolang.fitting.fit import Fit, InteriorPoint
from hypolang.numerics.budget import is_running_low
from hypolang.numerics.programs.program import Program
from hypolang.numerics.tolerances import DISTINCT_MINIMA, SAME_CANDIDATE, SAME_MINIMUM, VANISHED
from hypolang.records import cached_property, record

_MOST_FINISHED = 5
_LEAST_INFORMATION = 1e-7
"""A direction of the working parameters is a dimension if one observation has this much information on it."""


@record
class Optimum:
    p: Floats
    interior: InteriorPoint
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    """The multipliers of the equations and perhaps then the totals, in criterion + multipliers @ residuals."""
    value: float = 0.0
    """Half the statistic."""
    notes: list[str] = field(default_factory=list)

    def as_fit(self, model: Model, sample: Sample, cells: Cells | None = None) -> Fit:
        """The optimum must be of the model's simplest system, whose cells are the default."""
        system, interior = model.simplest, self.interior
        cells = system.cells if cells is None else cells
        return Fit(model, system, sample, cells, self.p, lambda: interior, self.notes, multipliers=self.multipliers)

    def with_zeros(self, zero: Bools) -> "Optimum":
        """Extends the optimum from a face to all cells, with zeros off the face."""
        if not zero.any():
            return self
        found = self.interior
        p, near, recession = (np.full(len(zero), fill) for fill in (0.0, VANISHED, -1.0))
        p[~zero], near[~zero] = self.p, found.p
        recession[~zero] = 0 if found.p_recession is None else found.p_recession
        return replace(self, p=p, interior=InteriorPoint(near, found.b, recession, found.b_recession))


@record
class Candidate:
    """The point that one start has reached with the first, largest barrier."""

    value: float
    without_barrier: float
    converged: bool
    find_dimension: Callable[[], int]
    """Counts the directions in which the parameters move the table, or gives -1 at a rough minimum."""
    finish: Callable[[], Optimum | float]
    """Returns the optimum or, without convergence, the lowest value seen."""
    noise: float = 0.0
    """The rounding error of the values, where that may exceed the usual tolerances."""

    @cached_property
    def dimension(self) -> int:
        return self.find_dimension()


def effective_rank(information: Floats) -> int:
    """`information` is for one observation, about parameters of natural size one."""
    return int((np.linalg.eigvalsh(information) > _LEAST_INFORMATION).sum())


def start_count(program: Program, convex: bool = False) -> int:
    if convex:
        return 1
    large = max(program.cells, program.size) > 2000
    if not program.nonlinear_parameters.any():
        return 2 if large else 4
    if large:
        return 4
    # Each stretch between two corners may have an optimum of its own.
    return 20 if program.kinks else 10


def best_of(candidates: Iterable[Candidate], wanted: int) -> Optimum:
    """Returns the best of `wanted` starts, or of three times as many if they disagree or most fail."""
    reached: list[float] = []
    distinct: list[Candidate] = []
    lowest, tried, noise = np.inf, 0, 0.0
    for candidate in candidates:
        lowest, tried = min(lowest, candidate.without_barrier), tried + 1
        if candidate.converged:
            reached.append(candidate.value)
            distinct += (
                [] if any(_same(candidate.value, other.value, other.noise) for other in distinct) else [candidate]
            )
        noise = min(distinct, key=lambda candidate: candidate.value).noise if distinct else 0.0
        agreeing = sum(_same(value, min(reached), noise) for value in reached)
        if is_running_low() or (reached and tried >= 3 * wanted):
            break
        if reached and tried >= wanted and 2 * agreeing >= wanted and (wanted == 1 or _is_clear(distinct)):
            break
    optima: dict[Candidate, Optimum] = {}
    for finished, candidate in enumerate(sorted(distinct, key=lambda candidate: candidate.without_barrier)):
        # Taking the barrier away gains about what it costs, or somewhat more if the optimum moves with it.
        behind = candidate.without_barrier - lowest - abs(candidate.value - candidate.without_barrier)
        if finished < _MOST_FINISHED and (behind <= 0 or (behind < 1 and (not optima or candidate.dimension >= 0))):
            found = candidate.finish()
            if isinstance(found, Optimum):
                optima[candidate] = found
            lowest = min(lowest, found.value if isinstance(found, Optimum) else found)
    best = min(optima.values(), key=lambda optimum: optimum.value, default=None)
    # A start that did better than every optimum, without converging, shows that none of them is the answer.
    if best is None or lowest < best.value - DISTINCT_MINIMA * (1 + lowest) - 4 * noise:
        raise search_failed(lowest)
    rivals = [min(distinct, key=lambda candidate: candidate.value), *_rivals(distinct)]
    values = (optima[each].value if each in optima else each.without_barrier for each in rivals)
    if worse := [value for value in values if value > best.value and not _same(value, best.value, noise)]:
        gap = 2 * (min(worse) - best.value)
        best.notes.append(f"The {tried} starts disagree: this is the best fit found, by {gap:.3g} over the next.")
    if tried < wanted and is_running_low():
        best.notes.append(f"The budget of work allowed {tried} of {wanted} starts, so a better fit may exist.")
    return best


def _is_clear(distinct: list[Candidate]) -> bool:
    """Whether the best start is at a true minimum, and no other is."""
    return min(distinct, key=lambda candidate: candidate.value).dimension >= 0 and not _rivals(distinct)


def _rivals(distinct: list[Candidate]) -> list[Candidate]:
    best, *others = sorted(distinct, key=lambda candidate: candidate.value)
    return [other for other in others if other.dimension >= max(best.dimension, 0)]


def _same(one: float, other: float, noise: float) -> bool:
    return abs(one - other) <= SAME_CANDIDATE + SAME_MINIMUM * abs(one) + 4 * noise


def search_failed(lowest: float = np.inf) -> HypolangError:
    if lowest < np.inf:
        return no_convergence(f"the statistic fell to {2 * lowest:.4g} without reaching an optimum")
    return no_convergence("no start led to a table that satisfies the equations")


def reason_of(fault: HypolangError) -> Failure:
    """Turns a failed search into an engine's failure, and raises any other error again."""
    (found, *_) = fault.diagnostics
    if found.code != "no-convergence":
        raise fault
    return Failure(found.message.partition(": ")[2])
