"""A fitted model, whatever engine made it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from hypolang.arrays import Bools, Floats, Ints
from hypolang.compiler.coding import Coding
from hypolang.compiler.layout import Cells
from hypolang.compiler.model import Model
from hypolang.compiler.restrictions import restrictions_beside
from hypolang.compiler.sample import Sample
from hypolang.compiler.structure.explicit_tables import ExplicitTables
from hypolang.compiler.system import System
from hypolang.fitting.corner_cells import at_used_levels, beyond_own_parameters, held_by_others, only_restores_variance
from hypolang.fitting.empty_cells import empty_count
from hypolang.fitting.nested import difference
from hypolang.fitting.recoding import Recoded, recoded
from hypolang.fitting.tangent_space import NO_CELLS, TangentSpace, held_at_infinity, tangent_space_at
from hypolang.numerics.linear.least_squares import LeastSquares
from hypolang.numerics.programs.program import Evaluation, Program
from hypolang.numerics.tolerances import RANK_AT_FIT, RANK_IN_DOUBT
from hypolang.records import cached_property, record
from hypolang.sampling.sampling_model import SamplingModel

_MOST_CELLS_FOR_RANK = 2000


@record
class InteriorPoint:
    """A point of the model with positive cells, at which derivatives can be taken.

    It is the estimate itself, unless that is on the boundary. It is then a point close to the estimate on a path that
    converges to it, and the path's direction of recession tells which cells vanish and which parameters are infinite.
    """

    p: Floats
    b: Floats
    p_recession: Floats | None = None
    """The direction of recession in log p; `b_recession` is the same direction in the parameters."""
    b_recession: Floats | None = None


@dataclass(eq=False)
class Fit:
    model: Model
    system: System
    sample: Sample
    cells: Cells
    p: Floats
    """The fitted table, with exact zeros."""
    find_interior: Callable[[], InteriorPoint]
    notes: list[str] = field(default_factory=list)
    at_data: LeastSquares | None = None
    """The problem at the data, if weighted least squares made the fit. `p` is then the linearised table."""
    core: "Fit | None" = None
    """The fit on a collapsed table that this one was expanded from."""
    multipliers: Floats | None = None
    """The equations' Lagrange multipliers: the engine's evidence of an optimum."""
    ruled_out: Bools | None = None
    """The cells that the hypothesis itself holds at zero, if the fit was made without them."""

    def __post_init__(self) -> None:
        # The sample's cache will hold this fit; pointing back at it would keep a large table alive until a collection.
        self.sample = replace(self.sample, fits={})
        self._tangents: dict[tuple[System, bytes], TangentSpace] = {}
        self.estimand: System | None = None
        """The last estimand that was made a function of this fit's parameters."""

    @cached_property
    def found(self) -> InteriorPoint:
        """The interior point as the engine left it, in no particular coding."""
        return self.find_interior()

    @cached_property
    def interior(self) -> InteriorPoint:
        return replace(self.found, b=self._recoded.b) if self._recoded else self.found

    @property
    def coding(self) -> Coding:
        """The system's coding, with whatever its nonlinear redundancies add at this fit."""
        return self._recoded.coding if self._recoded else self.system.coding

    @property
    def reported_parameters(self) -> Floats:
        """The parameters at the interior point, in the coding and the user's units."""
        return self.system.reported(self.coding.of(self.interior.b))

    @cached_property
    def _recoded(self) -> Recoded | None:
        if self.system.form != "parametric" or self.found.b_recession is not None:
            return None
        return recoded(self.system, self.program.quickest.evaluate(self.found.p, self.found.b))

    @cached_property
    def program(self) -> Program:
        """The equations that `p` satisfies: the system's, or for weighted least squares their tangents at the data."""
        program = self.system.program(self.cells)
        return program.linearised(self.counts / self.sizes) if self.at_data else program

    @cached_property
    def counts(self) -> Floats:
        return self.sample.on(self.cells)

    @cached_property
    def sampling(self) -> SamplingModel:
        return self.sample.sampling_on(self.cells)

    @property
    def sizes(self) -> Floats:
        """The size of each cell's population."""
        return self.sampling.cell_sizes

    @cached_property
    def deviance(self) -> float:
        return self.sampling.likelihood.deviance(self.counts, self.expected)

    @property
    def g2(self) -> float | None:
        """The statistic against the saturated table, or None if that table's fit is out of reach."""
        return self.deviance

    def rise_from(self, wider: "Fit") -> float | None:
        """Returns the G² of this fit within that of the model which it is given."""
        return difference([self.deviance, wider.deviance])

    @cached_property
    def log_likelihood(self) -> float | None:
        """A survey design gives None, since its weighted likelihood is not a probability."""
        if not self.sampling.covariance.has_likelihood:
            return None
        return self.sampling.likelihood.log_likelihood(self.counts, self.p, self.sizes)

    @cached_property
    def zeros(self) -> int:
        """How many cells are fitted as zero, whether or not they are listed."""
        return empty_count(self.sample) + len(self.sample.cells) - int(np.count_nonzero(self.p))

    @property
    def restrictions(self) -> int:
        """The model's restrictions on what the sample lets be observed."""
        return self.model.restrictions

    def degrees_of_freedom(self, wider: "Fit | None" = None) -> int:
        """Counts the restrictions that remain among the cells fitted as positive, less those of the `given` model."""
        model, core = self.model, self.core or self
        if core.p.all() and core.system.enumerates:
            return max(core.restrictions_here() - (model.parent.restrictions if model.parent else 0), 0)
        return core._df_on_face(core.freed)

    def _df_on_face(self, freed: Ints) -> int:
        model = self.model
        own = self.tangent if self.p.all() else self._tangent_with(self.system, freed)
        df = min(own.problem.df, model.restrictions)
        if outer := model.parent:
            df = min(df - min(self._tangent_with(outer.simplest, freed).problem.df, outer.restrictions), model.df)
        return max(df, 0)

    @cached_property
    def freed(self) -> Ints:
        """The cells fitted as zero that would take df from a `given` test which the rest of the table decides."""
        outer = self.model.parent
        if self.p.all() or not (outer and outer.restrictions) or outer.hierarchy or outer.log_linear:
            return NO_CELLS
        if (held := self._df_on_face(NO_CELLS)) == self.model.df:
            return NO_CELLS
        if len(cells := self._held_cells()):
            cells = cells[held_by_others(self._tangent_with(self.system, cells).problem, len(cells))]
        return cells if len(cells) and self._df_on_face(cells) > held else NO_CELLS

    def _held_cells(self) -> Ints:
        """The cells fitted as zero that could be freed."""
        held = self._tangent_with(self.system, NO_CELLS)
        return np.setdiff1d(at_used_levels(self.cells, self.p > 0), np.append(held.loose, held.solved))

    def _tangent_on_boundary(self) -> TangentSpace:
        """Frees the zero cells of a stratum that would leave a parameter of the whole table with no variance."""
        held = self._tangent_with(self.system, NO_CELLS)
        if self.system.form != "linear" or not held.parameters:
            return held
        if not 1 < len(cells := self._held_cells()) <= _MOST_CELLS_FOR_RANK:
            return held
        spare = cells[beyond_own_parameters(self._tangent_with(self.system, cells).problem, len(cells))]
        freed = self._tangent_with(self.system, spare)
        is_determined = freed.problem.undetermined.shape[1] == held.problem.undetermined.shape[1]
        return freed if is_determined and only_restores_variance(held.problem, freed.problem, held.parameters) else held

    def evaluated(self, system: System, p: Floats) -> Evaluation:
        """Evaluates this fit's equations, or those of a model that it is given, at its parameters and the table p."""
        b = self.interior.b if system is self.system else system.parameters_from(self.system, self.interior.b)
        return system.program(self.cells).quickest.evaluate(p, b)

    def tangent_of(self, system: System) -> TangentSpace:
        """Linearises `system` on this fit's face, which is where a nested test's null distribution lives."""
        return self._tangent_with(system, self.freed)

    def _tangent_with(self, system: System, freed: Ints) -> TangentSpace:
        key = system, freed.tobytes()
        if key not in self._tangents:
            at = self.evaluated(system, self.interior.p)
            self._tangents[key] = tangent_space_at(at, self.p > 0, self.sampling, system.form == "linear", freed)
        return self._tangents[key]

    @cached_property
    def expected(self) -> Floats:
        return self.p * self.sizes

    def restrictions_here(self) -> int:
        """Counts the model's restrictions, which may be fewer at this interior fit than at the compiler's points."""
        model = self.model
        if self.system.form == "linear" or model.hierarchy or model.log_linear or model.linked:
            return model.restrictions
        if len(self.cells) > _MOST_CELLS_FOR_RANK or not (self.p > 0).all():
            return model.restrictions
        found = None
        if explicit := model.explicit:
            if self.system is model.simplest:
                here = ExplicitTables(explicit).at(explicit.free_parameters(self.found.b))
                found = here.restrictions(RANK_IN_DOUBT) if here.exists else None
        elif self.system.form == "parametric" or self.tangent.problem.df != model.restrictions:
            # The fit itself may be a singular point, where fewer equations bind; a generic point beside it is not.
            found = restrictions_beside(self.system, self.cells, self.p, self.found.b)
        return model.restrictions if found is None else min(found, model.restrictions)

    @cached_property
    def tangent(self) -> TangentSpace:
        if not (self.at_data or self.p.all()):
            return self._tangent_on_boundary()
        program = self.system.program(self.cells)
        p, b = self.interior.p, self.interior.b
        if not self.at_data:
            at = program.quickest.evaluate(p, b)
            tangent = tangent_space_at(at, self.p > 0, self.sampling, self.system.form == "linear")
            return held_at_infinity(tangent, at, self.sampling, p)
        tangent = TangentSpace(self.at_data, np.arange(len(self.cells)), program.parameters)
        if self.system.form != "parametric":
            return tangent
        observed = self.counts / self.sizes
        at = self.program.evaluate(p, b)
        if self._recoded:
            tangent = replace(tangent, problem=self.sampling.least_squares(at.H, at.X, observed, RANK_AT_FIT))
        return held_at_infinity(tangent, at, self.sampling, observed)
