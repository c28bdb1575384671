"""A compiled hypothesis about a table that is observed only through sums of its cells."""

from dataclasses import dataclass, field, replace

import numpy as np

from hypolang.compiler.hidden.observed_rank import GenericPoint, Observable, log_tangents, points_of, tangents_on_face
from hypolang.compiler.hidden.product_cells import FREE_MOVES, ProductLayout, transferred
from hypolang.compiler.hidden.product_terms import ProductForm
from hypolang.compiler.model import Model
from hypolang.diagnostics import Diagnostic, counted, warning
from hypolang.numerics.tolerances import VANISHED
from hypolang.records import cached_property
from hypolang.semantics.checked import Hypothesis


@dataclass(eq=False)
class HiddenModel(Model):
    """A model whose restrictions are counted on the table of the observed responses.

    On a `ProductLayout`, the equations that the product itself satisfies are `0 = 0` in its systems.
    """

    in_force: tuple[Hypothesis, ...] = field(kw_only=True)
    """The lineage, less any model that a later one with fewer classes replaces."""
    forms: tuple[ProductForm, ...] = ()

    hides_cells = True

    @cached_property
    def listed(self) -> Model | None:
        """The model as if every response were observed, unless the table is a product."""
        if isinstance(self.layout, ProductLayout):
            return None
        parent = self.parent.listed if isinstance(self.parent, HiddenModel) and self.shares_cells else None
        parts = self.written, self.simplest, self.parameters, self.pooled
        return Model(self.hypothesis, parent, *parts, from_parent=self.from_parent)

    @property
    def shares_cells(self) -> bool:
        return self.parent is None or self.parent.layout is self.layout

    @cached_property
    def points(self) -> list[GenericPoint]:
        return points_of(self.simplest)

    def dimensions_on(self, observable: Observable) -> tuple[int, int]:
        """How many of the model's dimensions can be observed, and how many it has."""
        best = (-1, 0)
        for point in self.points:
            p, directions = tangents_on_face(self.simplest, point, observable.at_used_levels)
            best = max(best, (observable.rank(p, directions), len(directions)))
            if best[0] == best[1]:
                break
        return best

    @cached_property
    def _dimensions(self) -> tuple[int, int]:
        if self.listed and not self.latent:
            dimension = self.observed_cells - self.listed.restrictions
            FREE_MOVES.check(self.layout.size * dimension)
            return dimension, dimension
        return self.dimensions_on(Observable(self.layout))

    @cached_property
    def observed_cells(self) -> int:
        return Observable(self.layout).free_cells()

    @cached_property
    def dimension(self) -> int:
        """The parameters that the observed table identifies."""
        return self._dimensions[0]

    @property
    def unidentified(self) -> int:
        """The directions in which the complete table can move while the observed one stands still."""
        return self._dimensions[1] - self._dimensions[0]

    @cached_property
    def restrictions(self) -> int:
        return self.observed_cells - self.dimension

    @cached_property
    def is_irregular(self) -> bool:
        """Whether this model lies where the `given` latent model is singular, or on that model's boundary."""
        parent = self.parent
        if not isinstance(parent, HiddenModel) or not parent.latent:
            return False
        if len(self.in_force) == 1:
            return True
        point, cells = self.points[0], parent.simplest.cells
        p = transferred(np.maximum(point.p, VANISHED), self.layout, parent.layout)
        if not point.p.all() and np.count_nonzero(p > VANISHED**0.5) < np.count_nonzero(parent.points[0].p):
            return True
        # Arrays of parameters are in order of first use, so the wider model's come first.
        count = parent.simplest.program(cells).parameters
        b = parent.points[0].b
        if count and self.simplest.parameter_names[:count] == parent.simplest.parameter_names:
            b = parent.simplest.scaling.working(self.simplest.scaling.reported(point.b)[:count])
        within = replace(point, p=p * (parent.points[0].p > 0), b=b)
        return Observable(parent.layout).rank(within.p, log_tangents(parent.simplest, within)) < parent.dimension


def hidden_warnings(model: HiddenModel) -> list[Diagnostic]:
    found, name, span = [], model.hypothesis.name, model.hypothesis.name_span
    if model.is_irregular:
        assert model.parent
        message = (
            f"`{name}` leaves out a class of `{model.parent.hypothesis.name}`, merges two, or is on its boundary, "
            "so the statistic is not chi-square even in large samples"
        )
        found.append(warning("irregular-test", message, span, "`--replicates 1000` gives the bootstrap test"))
    elif model.unidentified:
        message = (
            f"`{name}` is not identified: it has {counted(model.dimension + model.unidentified, 'parameter')}, "
            f"and the observed table fixes only {model.dimension:,}"
        )
        hint = "the test holds, but some estimates have no value; use fewer classes, more items or a restriction"
        found.append(warning("not-identified", message, span, hint))
    return found
