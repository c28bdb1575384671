"""A compiled hypothesis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.compiler.layout import Layout
from hypolang.compiler.lowering.graph import Unknowns
from hypolang.compiler.lowering.parameters import Parameters
from hypolang.compiler.restrictions import (
    GenericRank,
    explicit_restrictions,
    generic_points,
    generic_rank,
    linear_restrictions,
)
from hypolang.compiler.structure.explicit_form import Explicit, find_explicit
from hypolang.compiler.structure.hierarchy import Hierarchy, find_hierarchy
from hypolang.compiler.structure.link_form import Linked, find_linked
from hypolang.compiler.structure.log_linear_form import LogLinear, find_log_linear
from hypolang.compiler.system import System
from hypolang.records import cached_property
from hypolang.semantics.checked import Hypothesis


@dataclass(eq=False)
class Model:
    """A model's systems include the equations of the `given` hypotheses."""

    hides_cells: ClassVar[bool] = False

    hypothesis: Hypothesis
    parent: "Model | None"
    written: System
    """The functions as the user wrote them, on which the Wald statistic and the matrices depend."""
    simplest: System
    """The same tables, with products turned into sums of logarithms and shared terms named: for ranks and fits."""
    parameters: Parameters
    pooled: bool
    """Whether the equations depend on the sample sizes."""
    collapsed: "Model | None" = None
    """The same model on the table summed over the responses that it ignores, if there are any."""
    counts: Floats | None = None
    """The counts in the observed cells, if the model was compiled for data."""
    from_parent: "Callable[[Model], Model] | None" = None
    """Remakes a test of a term from its `given` model, since no hypothesis holds the test's equations."""

    @property
    def layout(self) -> Layout:
        return self.written.layout

    @property
    def widest(self) -> "Model":
        """The first model of the `given` chain."""
        return self.parent.widest if self.parent else self

    @property
    def listed(self) -> "Model | None":
        return self

    @cached_property
    def latent(self) -> list[str]:
        return [self.layout.frame.responses[k].name for k in self.layout.latent]

    @property
    def choices(self) -> tuple[str, ...]:
        """The names under which `sampling/combinations.py` lists what this model refuses."""
        sampling = self.layout.sampling
        has_latent = self.latent or (self.parent and self.parent.latent)
        return (*sampling.choices, *["sums"] * self.hides_cells, *["latent"] * bool(has_latent))

    @property
    def elements_used(self) -> dict[Unknowns, Bools]:
        """Marks the elements of each array that the equations read, which are all that a later statement may name."""
        used = self.written.used
        return {array: used.get(array, np.zeros(array.size, bool)) for array in self.written.arrays}

    def has_term(self, array: Unknowns) -> bool:
        """Whether `terms` tests the array."""
        return not array.implicit

    @cached_property
    def _form(self) -> str | None:
        """The structures below simplify a likelihood of each cell's count, and so do nothing for sums of cells."""
        return None if self.hides_cells else self.simplest.form

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        return find_hierarchy(self.simplest) if self._form == "loglinear" else None

    @cached_property
    def log_linear(self) -> LogLinear | None:
        system = self.simplest
        if self._form != "loglinear" or any(margin.size != self.layout.size for margin in system.margins):
            return None
        return find_log_linear(system.program(system.cells), system.cells)

    @cached_property
    def linked(self) -> Linked | None:
        system = self.simplest
        if self._form not in ("loglinear", "general") or not system.enumerates:
            return None
        with np.errstate(all="ignore"):
            return find_linked(system.program(system.cells), system.cells)

    @cached_property
    def explicit(self) -> Explicit | None:
        return find_explicit(self.simplest) if self._form == "parametric" and self.simplest.enumerates else None

    @cached_property
    def restrictions(self) -> int:
        """The number of restrictions, including the `given` hypotheses'."""
        if self.collapsed:
            return self.collapsed.restrictions
        if self.simplest.form == "linear":
            return linear_restrictions(self.simplest, self.counts)
        if self.hierarchy and (count := self.hierarchy.restrictions) is not None:
            return count
        if self.explicit and (count := explicit_restrictions(self.explicit)) is not None:
            return count
        known = self.log_linear or self.linked
        return known.restrictions if known else self.generic.restrictions

    @cached_property
    def generic(self) -> GenericRank:
        """What random points show of a nonlinear model that has no structure to go by."""
        parent = self.parent
        if parent and (parent.linked or parent.log_linear):
            # Such a model is all of one piece, so an equation that restricts it anywhere restricts it everywhere.
            return generic_rank(self.simplest, fewest=parent.restrictions + 1)
        return generic_rank(self.simplest)

    @cached_property
    def generic_point(self) -> tuple[Floats, Floats]:
        """A random table of the written system, and its parameters."""
        point = next(generic_points(self.written))
        return point.p, point.b

    @cached_property
    def dimension(self) -> int:
        """The number of free parameters."""
        layout = self.layout
        cells = layout.size if layout.excluded is None else len(layout.all_cells)
        return cells - (0 if layout.has_rates else len(layout.populations)) - self.restrictions

    @property
    def df(self) -> int:
        return self.restrictions - (self.parent.restrictions if self.parent else 0)
