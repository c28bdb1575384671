"""Chooses one value for redundant parameters.

In `m_jk = mu + t_j + h_k` the parameters can move in two directions without moving any function: add a constant to
every h and take it from mu, and the same for t. Terms are taken from the one with most subscripts back to the one with
fewest, and each gives up whatever the others can still make. Under `coding sum` it is left orthogonal to that, so
h sums to zero; under `first` or `last` its first or last elements are set to zero instead.

In a disconnected design, or with `a_j + beta * x_j`, directions remain that no such convention speaks of. They too are
fixed, so that X has full rank, but whatever moves along them is reported as unidentified.
"""

from collections.abc import Sequence

import numpy as np

from hypolang.arrays import Bools, Floats, Ints, Matrix
from hypolang.numerics.linear.columns import Columns, ScaledColumns
from hypolang.numerics.operations import selection, stack_columns, to_dense
from hypolang.numerics.programs.scaling import Scaling
from hypolang.numerics.tolerances import RANK_AFTER_SOLVE, RANK_AT_FIT
from hypolang.records import record

_ROWS_AT_ONCE = 128


@record
class Coding:
    directions: Floats
    """Each column is a move of the parameters that changes nothing."""
    conditions: Floats
    """Each row is a combination that is zero in the chosen coding. `conditions @ directions` is the identity."""
    conventional: int = 0
    """The number of leading directions that the coding's convention accounts for."""

    @property
    def arbitrary(self) -> Floats:
        return self.directions[:, self.conventional :]

    @property
    def references(self) -> Bools:
        """Marks the parameters that the convention holds at zero on their own."""
        used = self.conditions[: self.conventional] != 0
        return np.asarray(used[used.sum(1) == 1].any(0))

    def of(self, b: Floats) -> Floats:
        """Moves parameters, or columns of them, into the coding."""
        return b - self.directions @ (self.conditions @ b)

    def in_working(self, scaling: Scaling) -> "Coding":
        """This coding of the user's parameters, as it acts on the working ones."""
        return Coding(
            scaling.working_moves(self.directions), scaling.working_jacobian(self.conditions), self.conventional
        )


@record
class Redundancy:
    null: Floats
    """Each column is a move of the parameters that changes nothing, in units of `scale`."""
    scale: Floats
    fingerprints: Floats


def fingerprints(design: Matrix) -> Floats:
    """A number for each parameter, equal for those that always appear together."""
    return np.asarray(design.T @ np.random.default_rng(0).uniform(1, 2, design.shape[0]))


@record
class Term:
    place: slice
    subscripts: Ints
    """One row for each subscript, one column for each element."""


def find_coding(redundancy: Redundancy, terms: Sequence[Term], rule: str) -> Coding:
    """`terms` are settled from the last to the first."""
    null, scale, count = redundancy.null, redundancy.scale, len(redundancy.scale)
    directions = null * scale[:, None]
    if not directions.size:
        return Coding(directions, directions.T)
    conditions = [np.zeros((0, count))]

    def impose(rows: Floats, place: slice) -> Floats:
        conditions.append(np.zeros((len(rows), count)))
        conditions[-1][:, place] = rows
        scaled = rows * scale[place]
        remaining: Floats = null @ Columns(scaled / np.linalg.norm(scaled, axis=1, keepdims=True) @ null[place]).null
        return remaining

    def fix(moves: Floats, place: slice) -> Floats:
        """Imposes one condition for each independent column of `moves`."""
        if rule == "sum":
            return impose((moves[:, Columns(moves).kept] * scale[place, None]).T, place)
        order = np.arange(len(moves))[:: 1 if rule == "first" else -1]
        return impose(np.equal.outer(order[independent_rows(moves[order])], np.arange(len(order))).astype(float), place)

    for term in reversed(terms):
        place = term.place
        equalities = _equalities(redundancy.fingerprints[place])
        null = impose(equalities[independent_rows(equalities @ null[place])], place)
        null = fix(_of_smaller_terms(null[place], scale[place], term.subscripts), place)
    conventional = sum(map(len, conditions))
    for term in reversed(terms) if null.size else ():
        null = fix(null[term.place], term.place)
    stacked = np.concatenate(conditions)
    return Coding(np.linalg.solve((stacked @ directions).T, directions.T).T, stacked, conventional)


def _of_smaller_terms(moves: Floats, scale: Floats, subscripts: Ints) -> Floats:
    """The combinations of `moves` that are sums of functions each ignoring a subscript."""
    moves = moves[:, Columns(moves).kept]
    if not (moves.size and len(subscripts)):
        return moves[:, :0]
    others = (np.delete(subscripts, left_out, 0) for left_out in range(len(subscripts)))
    groups = (
        np.unique(rest, axis=1, return_inverse=True)[1].ravel() if len(rest) else np.zeros(len(scale), int)
        for rest in others
    )
    smaller = ScaledColumns(stack_columns([selection(group, group.max() + 1, 1 / scale) for group in groups]))
    shared: Floats = moves @ Columns(moves - smaller.matrix @ smaller.fit(moves), RANK_AFTER_SOLVE).null
    return shared


def _equalities(fingerprints: Floats) -> Floats:
    """Elements that always appear together, like `s_ij + s_ji`, are equal in every coding."""
    order = np.argsort(fingerprints, kind="stable")
    twins = np.flatnonzero(np.diff(fingerprints[order]) == 0)
    rows = np.zeros((len(twins), len(order)))
    rows[np.arange(len(twins)), order[twins]] = 1
    rows[np.arange(len(twins)), order[twins + 1]] = -1
    return rows


def independent_rows(matrix: Matrix, tolerance: float = RANK_AT_FIT) -> Ints:
    """Finds the rows that earlier rows do not span. Each row must be of about unit length, or noise."""
    dense = to_dense(matrix)
    basis = np.zeros((min(dense.shape), dense.shape[1]))
    chosen: list[int] = []
    for start in range(0, len(dense), _ROWS_AT_ONCE):
        # The span of the earlier blocks is removed from a whole block at once, which is many times quicker.
        block, earlier = dense[start : start + _ROWS_AT_ONCE], len(chosen)
        for number, rest in enumerate(_without_span(block, basis[:earlier]), start):
            row = _without_span(rest, basis[earlier : len(chosen)])
            if (length := np.linalg.norm(row)) > tolerance:
                if length < np.linalg.norm(rest) / 10:
                    # So much has cancelled that the rounding along the earlier blocks would show.
                    row = row - (basis[:earlier] @ row) @ basis[:earlier]
                basis[len(chosen)] = row / length
                chosen.append(number)
                if len(chosen) == len(basis):
                    return np.array(chosen, int)
    return np.array(chosen, int)


def _without_span(rows: Floats, basis: Floats) -> Floats:
    """Projects out the orthonormal rows of `basis`. The second pass removes the rounding of the first."""
    for _ in range(2):
        rows = rows - (rows @ basis.T) @ basis
    return rows
