"""The slacks of inequalities at the estimate under their wider model, for many tables at once.

With the model's equations linearised as f + H δ + X b = 0, and C the covariance of H δ, least squares gives δ = V H' λ,
where λ = -N (N' C N)⁻ N' f and the columns of N are at right angles to those of X. At a table that is already fitted,
δ is zero and this only finds the parameters.
"""

import numpy as np
from scipy.linalg import null_space

from hypolang.arrays import Floats
from hypolang.compiler.inequalities import Inequalities
from hypolang.compiler.layout import Cells
from hypolang.fitting.batch.constraints import Constraints
from hypolang.numerics.batches import in_pieces
from hypolang.numerics.operations import column_norms, reciprocal
from hypolang.numerics.tolerances import RANK
from hypolang.records import record

_MOST_ENTRIES = 100_000


@record
class BatchSlacks:
    slacks: Constraints
    base: Constraints | None

    @classmethod
    def of(cls, inequalities: Inequalities, cells: Cells) -> "BatchSlacks | None":
        """Returns None if the wider model is not linear in its parameters, or too large for dense arrays."""
        base = inequalities.base.written if inequalities.base else None
        if base and base.form == "parametric":
            return None
        programs = [system.program(cells) for system in (inequalities.slacks(base), base) if system]
        if any(each.size * (each.size + each.cells + each.parameters) > _MOST_ENTRIES for each in programs):
            return None
        slacks, *wider = (Constraints(program.as_dense(), cells) for program in programs)
        return cls(slacks, wider[0] if wider else None)

    def __call__(self, tables: Floats) -> Floats:
        """Returns the slacks by table and instance, with NaN where the functions have no value."""
        return in_pieces(self._values, tables, 4 * (self.base or self.slacks).entries)

    def _values(self, tables: Floats) -> Floats:
        sizes = self.slacks.sizes(tables)
        p, b = tables / sizes, np.zeros((len(tables), self.slacks.program.parameters))
        shift = np.zeros(p.shape)
        if self.base:
            at, H, exists = self.base.at(p, b[0])
            shift[~exists] = np.nan
            if exists.any():
                X = at.X if at.X.ndim == 2 else at.X[exists][0]
                shift[exists], b[exists] = _solve(self.base, at.value[exists], H[exists], X, (p / sizes)[exists])
        at, H, exists = self.slacks.at(p, b)
        return np.where(exists[:, None], at.value + np.einsum("tkc,tc->tk", H, shift), np.nan)


def _solve(base: Constraints, values: Floats, H: Floats, X: Floats, variance: Floats) -> tuple[Floats, Floats]:
    units = reciprocal(column_norms(X))
    N = null_space((X * units).T, RANK) if X.size else np.eye(len(X))
    covariance = base.covariance(H, variance)
    inverse = N @ np.linalg.pinv(N.T @ covariance @ N, RANK, hermitian=True) @ N.T
    force = -np.einsum("tkc,tk->tc", H, np.einsum("tkl,tl->tk", inverse, values))
    shift = variance * base.centred(force, variance)
    left = values + np.einsum("tkc,tc->tk", H, shift)
    return shift, -(left @ np.linalg.pinv(X * units, RANK).T) * units
