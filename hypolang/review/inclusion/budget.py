"""Bounds on the work of a review. They count work and never time, so that every machine gives one answer.

The unit is about half of what it takes to compile and rank the smallest model.
"""

import math
from dataclasses import dataclass

from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.model import Model
from hypolang.numerics.programs.program import Program

FAILED_SEARCH = 600
"""A search for a positive table tries every start before it fails."""


class TooLarge(Exception):
    """The work would be more than a review should do."""


@dataclass
class Budget:
    left: float = math.inf

    def spend(self, work: float) -> None:
        if self.left < 0:
            raise TooLarge
        self.left -= work


def needs_iteration(model: Model) -> bool:
    """Whether finding tables of the model, or of its given model, takes nonlinear equations."""
    if isinstance(model, HiddenModel):
        return needs_iteration(model.listed) if model.listed else True
    direct = model.simplest.form == "linear" or model.hierarchy or model.log_linear or model.linked
    return not direct or bool(model.parent and needs_iteration(model.parent))


def ranking_work(model: Model) -> float:
    functions = sum(block.size for block in model.simplest.blocks)
    least = 2 + len(model.simplest.arrays) / 2
    if model.hides_cells:
        return least + 2 * solving_work(max(functions, model.layout.size))
    if model.hierarchy and model.hierarchy.exists.all():
        return least + functions / 5000
    if needs_iteration(model):
        return least + 2 * solving_work(functions)
    return least + functions / 100 + (functions / 500) ** 2


def solving_work(size: int) -> float:
    """The work of solving `size` nonlinear equations from one start."""
    return 5 + size / 10 + (size / 100) ** 3


def step_work(program: Program) -> float:
    """The work of one Gauss–Newton step in the parameters."""
    return 0.3 + len(program.steps) / 12 + program.size * program.parameters / 2500
