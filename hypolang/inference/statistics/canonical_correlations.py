"""The canonical analysis of two-way tables, and Kshirsagar's statistics in its terms. All arrays lead with the table.

Let r² be the squared canonical correlations and c² the squared correlations of the given scores with the optimal
ones. Then α'Bα/α'(A+B)α is t₁ = Σ c² r², and with weights w = c² r²/t₁, α'B(A+B)⁻¹Bα/α'Bα is t₂ = Σ w r² and
1 + α'BA⁻¹Bα/α'Bα is Σ w/(1 - r²). No matrix needs inverting, so an empty row or a correlation of 1 does no harm.
"""

import numpy as np

from hypolang.arrays import Bools, Floats
from hypolang.numerics.operations import reciprocal
from hypolang.numerics.tolerances import SOLVE_NOISE
from hypolang.records import record

STATISTICS = (
    "pillai",
    "pillai_direction",
    "pillai_collinearity",
    "wilks_direction",
    "wilks_partial_collinearity",
    "wilks_collinearity",
    "wilks_partial_direction",
)


@record
class Correlations:
    total: Floats
    row_shares: Floats
    column_shares: Floats
    values: Floats
    row_scores: Floats
    """The optimal row scores by table, pair and level, with mean 0 and variance 1."""
    column_scores: Floats

    @classmethod
    def of(cls, tables: Floats) -> "Correlations":
        total = tables.sum((1, 2))
        p = tables / total[:, None, None]
        rows, columns = p.sum(2), p.sum(1)
        down, across = reciprocal(np.sqrt(rows))[:, :, None], reciprocal(np.sqrt(columns))[:, None]
        left, values, right = np.linalg.svd((p - rows[:, :, None] * columns[:, None]) * down * across, False)
        values = np.where(values < SOLVE_NOISE, 0, np.where(values > 1 - SOLVE_NOISE, 1, values))
        return cls(total, rows, columns, values, (left * down).transpose(0, 2, 1), right * across)

    def sizes(self, after: int) -> tuple[Floats, Floats, Floats]:
        """Returns Kshirsagar's n, p and q, counting only the rows and columns with observations."""
        rows, columns = ((shares > 0).sum(1) for shares in (self.row_shares, self.column_shares))
        return self.total - after, rows - after, columns - after

    def standardised(self, scores: Floats, after: int) -> tuple[Floats, Bools]:
        """Returns `scores` less their mean and their regression on the first pairs, and whether anything is left."""

        def variance(values: Floats) -> Floats:
            return np.asarray((self.row_shares * values**2).sum(1))

        centred = scores - (self.row_shares @ scores)[:, None]
        removed = self.row_scores[:, :after] * (self.values[:, :after, None] > 0)
        rest = centred - np.einsum("tki,ti,tkh->th", removed, self.row_shares * centred, removed)
        left = variance(rest) > 1e-16 * variance(centred) + 1e-28 * (self.row_shares @ scores**2)
        return rest * (left * reciprocal(np.sqrt(variance(rest))))[:, None], left

    def agreement(self, scores: Floats) -> Floats:
        found: Floats = np.einsum("tki,ti->tk", self.row_scores, self.row_shares * scores)
        return found

    def tests(self, scores: Floats, after: int) -> tuple[Floats, Floats]:
        """Returns the `STATISTICS`, NaN where they are 0/0, and their df."""
        n, p, q = self.sizes(after)
        rest, left = self.standardised(scores, after)
        squares = self.values[:, after:] ** 2
        parts = self.agreement(rest)[:, after:] ** 2 * squares
        parts[parts < SOLVE_NOISE**2] = 0
        t1, unexplained = parts.sum(1), 1 - squares
        with np.errstate(all="ignore"):
            weights = parts / t1[:, None]
            t2, wilks = (weights * squares).sum(1), unexplained.prod(1)
            first, second = (np.where(1 - t < SOLVE_NOISE, 0, 1 - t) for t in (t1, t2))
            others = np.where(np.eye(squares.shape[1], dtype=bool), 1, unexplained[:, None]).prod(2)
            ratio = np.where(weights == 0, 0, weights / unexplained).sum(1)
            factors = second / first, wilks / second, (weights * others).sum(1), 1 / (first * ratio)
            one = np.ones(len(n))
            shapes = (n - 2, one), (n - 3, q - 2), (n - 2, q - 2), (n - q, one)
            values = [n * (squares.sum(1) - t1), n * (t2 - t1), n * (squares.sum(1) - t2)]
            values += [bartlett(factor, *shape, p - 2) for factor, shape in zip(factors, shapes, strict=True)]
        direction, collinearity = np.maximum(p - 2, 0) * (q > 1), np.maximum(p - 2, 0) * np.maximum(q - 2, 0)
        df = [direction + collinearity, direction, collinearity, direction, collinearity, collinearity, direction]
        by_table, dfs = np.maximum(np.stack(values, axis=1), 0), np.stack(df, axis=1).astype(float)
        return np.where(dfs > 0, np.where(left[:, None], by_table, np.nan), 0), dfs


def bartlett(wilks: Floats, n: Floats, p: Floats, q: Floats) -> Floats:
    """Returns Bartlett's chi-square for a Λ(n, p, q), or NaN if n is too small for one."""
    multiplier = n - (p + q + 1) / 2
    with np.errstate(all="ignore"):
        return np.where(multiplier > 0, -multiplier * np.log(wilks), np.nan)
