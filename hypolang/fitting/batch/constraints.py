"""A system's equations on many tables at once, with the parameters that enter linearly eliminated."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from hypolang.arrays import Bools, Floats
from hypolang.compiler.layout import Cells
from hypolang.compiler.system import System
from hypolang.numerics.operations import column_norms, reciprocal, row_norms
from hypolang.numerics.programs.program import Evaluation, Linear, Program
from hypolang.numerics.tolerances import RANK
from hypolang.records import cached_property, record
from hypolang.sampling.likelihoods.multinomial import conditional_covariances

_MOST_ENTRIES = 100_000
_MOST_CONSTRAINTS = 120


@record
class Constraints:
    program: Program
    """The equations as a dense program, in units of about one standard error."""
    cells: Cells

    @classmethod
    def of(cls, system: System, cells: Cells, p: Floats, b: Floats) -> "Constraints | None":
        """Scales the equations at (p, b). Returns None if they are too many for dense arrays to be quicker."""
        program = system.program(cells)
        if _entries(program) > _MOST_ENTRIES:
            return None
        program = program.as_dense()
        at = program.evaluate(p, b)
        if not at.exists:
            return None
        deviations = row_norms(at.H * np.sqrt(p / cells.layout.sizes[cells.population]))
        units = reciprocal(column_norms(at.X * (reciprocal(deviations) * (deviations > 0))[:, None]))
        scale = reciprocal(np.where(deviations > 0, deviations, row_norms(at.X * units)))
        linear = (at.X * scale[:, None])[:, ~program.nonlinear_parameters]
        free = null_space((linear * reciprocal(column_norms(linear))).T, RANK).T if linear.size else np.eye(len(scale))
        if not 0 < len(free) <= _MOST_CONSTRAINTS:
            return None
        return cls(program, cells).combined(free * scale)

    @cached_property
    def members(self) -> Floats:
        """Which fixed total each cell is in, by cell and total."""
        fixed = self.cells.fixed_totals
        return np.asarray(fixed[:, None] == np.arange(fixed.max() + 1), float)

    @property
    def entries(self) -> int:
        """The size of one table's largest Jacobian."""
        return _entries(self.program)

    def combined(self, weights: Floats) -> "Constraints":
        last = self.program.output
        A, X = (None if matrix is None else weights @ matrix for matrix in (last.A, last.X))
        output = Linear(weights @ last.constant, A, X, tuple((slot, weights @ matrix) for slot, matrix in last.inputs))
        return replace(self, program=replace(self.program, steps=(*self.program.steps[:-1], output)))

    def at(self, p: Floats, b: Floats) -> tuple[Evaluation, Floats, Bools]:
        """Returns the evaluation, its Jacobians in p by table, and the tables at which both exist."""
        at = self.program.evaluate(p, b)
        H = np.broadcast_to(at.H, (len(p), self.program.size, self.program.cells))
        exists = np.isfinite(H).all((1, 2))
        for values in at.values:
            exists &= np.isfinite(values).all(-1)
        return at, H, exists

    def covariance(self, H: Floats, variance: Floats) -> Floats:
        """Returns the covariance of H δ, where δ has `variance` before it is made to sum to zero in each population."""
        return conditional_covariances(H, variance, self.members)

    def sizes(self, counts: Floats) -> Floats:
        """For each cell, the total of its population, or its exposure."""
        return (
            self._totals(counts) if self.members.size else np.broadcast_to(self.cells.sampling.cell_sizes, counts.shape)
        )

    def normalised(self, p: Floats) -> Floats:
        return p / self._totals(p) if self.members.size else p

    def centred(self, values: Floats, weights: Floats) -> Floats:
        """Subtracts the weighted mean within each fixed total."""
        return values - self._totals(weights * values) / self._totals(weights) if self.members.size else values

    def _totals(self, values: Floats) -> Floats:
        return values @ self.members @ self.members.T


def _entries(program: Program) -> int:
    tallest = max(len(step.constant) for step in program.steps if isinstance(step, Linear))
    return tallest * max(tallest, program.cells + program.parameters)
