"""The Mantel–Haenszel statistics of a stack of two-way tables, after Landis, Heyman and Koch (1978).

Given its margins, a stratum of n observations has the expected counts r c' / n, and its counts have the covariance
S(r) ⊗ S(c) / (n - 1), where S(r) = diag(r) - r r' / n. The departures from expectation and their covariances are added
over the strata to give d and V, and the statistic is d' V⁻ d on the rank of V. Scoring a side replaces its S by the sum
of squares of the scores about their mean.

For 2 × 2 strata with counts a, b, c, d this is (Σ a - Σ E a)² / Σ var a, with no correction for continuity.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from hypolang import limits
from hypolang.arrays import Bools, Floats, Ints
from hypolang.numerics.batches import CHUNK_ENTRIES, distinct
from hypolang.numerics.tolerances import ELIMINATION_NOISE, SMALLEST_DIVISOR
from hypolang.records import record


@record
class Ridits:
    """Scores that each stratum works out for itself: the midranks, over the stratum's size plus one."""

    order: Floats
    """Any numbers that put the levels in order."""

    def of(self, totals: Floats) -> Floats:
        """Takes the total of each level, along the last axis."""
        order = np.argsort(self.order)
        reached = totals[..., order].cumsum(-1)[..., np.argsort(order)]
        ridits: Floats = (reached - (totals - 1) / 2) / (totals.sum(-1, keepdims=True) + 1)
        return ridits


Scores: TypeAlias = Floats | Ridits
Scoring: TypeAlias = tuple[Scores | None, Scores | None]
"""The scores of the rows and of the columns. A side with none has its levels compared freely."""


def _summed(values: Floats) -> Floats:
    """Sums over the last axis. With many strata of a few levels, numpy's `sum` takes several times as long."""
    return np.asarray(np.einsum("...k->...", values))


def _margins(tables: Floats) -> tuple[Floats, Floats]:
    """Returns the totals of the rows and of the columns, which are the last two axes."""
    return _summed(tables), np.einsum("...rc->...c", tables)


def informative(tables: Floats) -> Bools:
    """For each stratum on the last two axes, whether its margins leave the counts any freedom."""
    rows, columns = _margins(tables)
    free: Bools = (_summed(np.sign(rows)) > 1) & (_summed(np.sign(columns)) > 1) & (_summed(rows) > 1)
    return free


def _sizes(totals: Floats) -> Floats:
    return np.asarray(np.maximum(_summed(totals), SMALLEST_DIVISOR)[..., None])


def expected_counts(tables: Floats) -> Floats:
    rows, columns = _margins(tables)
    expected: Floats = rows[..., None] * columns[..., None, :] / _sizes(rows)[..., None]
    return expected


def generalised_statistics(tables: Floats, scorings: Iterable[Scoring], correction: float = 1.0) -> Floats:
    """Returns statistics and df by table and scoring, from counts by table, stratum, row and column.

    The covariances are divided by n - `correction`: 1 is Mantel and Haenszel's, and 0 is Cochran's.
    """
    count, _, height, width = tables.shape
    limits.DENSE_ENTRIES.check((height * width) ** 2)
    # Tables with the same margins, as all those of a conditional test have, share everything but their departures.
    margins = np.concatenate(_margins(tables), axis=2)
    first, kind = distinct(margins.reshape(count, -1))
    used = informative(tables[first])
    rows, columns = np.split(margins[first] * used[..., None], [height], axis=2)
    departures = (tables - expected_counts(tables[first])[kind]) * used[kind, :, None, None]
    found = []
    for row_scores, column_scores in scorings:
        scored = departures
        if row_scores is not None:
            scored = np.einsum("tkrc,tkr->tkc", scored, _centred(row_scores, rows)[kind])[:, :, None]
        if column_scores is not None:
            scored = np.einsum("tkrc,tkc->tkr", scored, _centred(column_scores, columns)[kind])[..., None]
        total = np.einsum("tkrc->trc", scored).reshape(count, -1)
        whitening, rank = _whitening(_covariance(rows, columns, row_scores, column_scores, correction))
        found.append([(np.einsum("tf,tfg->tg", total, whitening[kind]) ** 2).sum(1), rank[kind]])
    return np.array(found).transpose(1, 2, 0)


def _centred(scores: Scores, totals: Floats) -> Floats:
    """Centres the scores in each stratum. Scores that do not vary there give exactly zero."""
    values = scores.of(totals) if isinstance(scores, Ridits) else np.broadcast_to(scores, totals.shape)
    shifted = values - np.take_along_axis(values, totals.argmax(-1)[..., None], -1)
    centred: Floats = shifted - _summed(shifted * totals)[..., None] / _sizes(totals)
    return centred


def _squares(totals: Floats, scores: Scores | None) -> Floats:
    """Returns the S of the module's formula, by table and stratum."""
    if scores is not None:
        scored: Floats = _summed(totals * _centred(scores, totals) ** 2)[..., None, None]
        return scored
    sizes = _sizes(totals)
    others = sizes[..., None] * np.eye(totals.shape[-1]) - totals[..., None, :]
    squares: Floats = (totals / sizes)[..., None] * others
    return squares


def _covariance(
    rows: Floats, columns: Floats, row_scores: Scores | None, column_scores: Scores | None, correction: float
) -> Floats:
    count, strata = rows.shape[:2]
    height = rows.shape[2] if row_scores is None else 1
    width = columns.shape[2] if column_scores is None else 1
    sizes = _summed(rows)
    divisors = np.where(sizes > 0, sizes - correction, 1)[..., None]
    products = np.zeros((count, height**2, width**2))
    step = max(CHUNK_ENTRIES // (count * (height**2 + width**2)), 1)
    for start in range(0, strata, step):
        some = slice(start, start + step)
        left = _squares(rows[:, some], row_scores).reshape(count, -1, height**2)
        right = _squares(columns[:, some], column_scores).reshape(count, -1, width**2)
        products += (left / divisors[:, some]).transpose(0, 2, 1) @ right
    kronecker = products.reshape(count, height, height, width, width).transpose(0, 1, 3, 2, 4)
    return kronecker.reshape(count, height * width, height * width)


def _whitening(covariances: Floats) -> tuple[Floats, Floats]:
    """Returns, for each V, a W such that W W' is a generalised inverse, and the rank, judged on correlations."""
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    units = np.divide(1, deviations, out=np.zeros(deviations.shape), where=deviations > 0)
    values, vectors = np.linalg.eigh(covariances * units[:, :, None] * units[:, None])
    kept = values > ELIMINATION_NOISE * np.maximum(values[:, -1:], 1)
    scales = kept / np.sqrt(np.where(kept, values, 1))
    return units[:, :, None] * vectors * scales[:, None], kept.sum(1).astype(float)


@record
class Fourfold:
    """Informative 2 × 2 strata, each with the rows (a, b) and (c, d)."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    rows: Ints
    columns: Ints
    """The places of the two rows and the two columns in the stack."""

    @classmethod
    def of(cls, stacked: Floats) -> "Fourfold | None":
        """Takes counts by stratum, row and column. Returns None unless the informative strata make a 2 × 2."""
        used = stacked[informative(stacked)]
        rows, columns = np.flatnonzero(used.any((0, 2))), np.flatnonzero(used.any((0, 1)))
        if len(rows) != 2 or len(columns) != 2:
            return None
        a, b, c, d = used[:, rows][:, :, columns].reshape(-1, 4).T
        return cls(a, b, c, d, rows, columns)

    @property
    def sizes(self) -> Floats:
        return self.a + self.b + self.c + self.d

    def odds_ratio(self) -> tuple[float, float]:
        """Returns Mantel and Haenszel's estimate, and Robins, Breslow and Greenland's standard error of its log."""
        n = self.sizes
        concordant, discordant = self.a * self.d / n, self.b * self.c / n
        above, below = float(concordant.sum()), float(discordant.sum())
        if not above or not below:
            return np.inf if above else 0.0, np.nan
        diagonal = (self.a + self.d) / n
        variance = (diagonal / above + (1 - diagonal) / below) @ (concordant / above + discordant / below) / 2
        return above / below, float(np.sqrt(variance))

    def fitted(self, odds_ratio: float) -> Floats:
        """Returns the counts that have the observed margins and this odds ratio, by cell and stratum."""
        a, b, c, d = self.a, self.b, self.c, self.d
        # Moving t from b and c to a and d gives a quadratic in t. This form of its root does not cancel.
        linear, constant = a + d + odds_ratio * (b + c), a * d - odds_ratio * b * c
        moved = -2 * constant / (linear + np.sqrt(linear**2 - 4 * (1 - odds_ratio) * constant))
        return np.array([a + moved, b - moved, c - moved, d + moved])

    def breslow_day(self, odds_ratio: float) -> float:
        """Tests that every stratum has this estimated odds ratio, with Tarone's correction."""
        fitted = self.fitted(odds_ratio)
        gaps, variances = self.a - fitted[0], 1 / (1 / fitted).sum(0)
        return max(float((gaps**2 / variances).sum() - gaps.sum() ** 2 / variances.sum()), 0.0)

    def room(self) -> float:
        """Returns Mantel and Fleiss's criterion: how far Σ a can move from its expectation on the tighter side."""
        row, column, n = self.a + self.b, self.a + self.c, self.sizes
        expected = row * column / n
        below, above = expected - np.maximum(row + column - n, 0), np.minimum(row, column) - expected
        return float(min(below.sum(), above.sum()))


@record
class Risks:
    """The events and the sizes of two groups, each by group and stratum.

    Unlike an odds ratio, a risk learns from a stratum in which everybody or nobody has the event.
    """

    events: Floats
    sizes: Floats

    @classmethod
    def of(cls, stacked: Floats, fourfold: Fourfold) -> "Risks":
        """The event is the first column of `fourfold`. Every stratum that has both groups is kept."""
        groups = stacked[:, fourfold.rows]
        sizes = groups.sum(2)
        both = sizes.all(1)
        return cls(groups[both, :, fourfold.columns[0]].T, sizes[both].T)

    def ratio(self) -> tuple[float, float]:
        """Returns Mantel and Haenszel's estimate, and Greenland and Robins's (1985) standard error of its log."""
        (a, c), (first, second), n = self.events, self.sizes, self.sizes.sum(0)
        above, below = float((a * second / n).sum()), float((c * first / n).sum())
        if not above or not below:
            return np.inf if above else 0.0, np.nan
        spread = (first * a * (second - c) + second * c * (first - a)) / n**2
        return above / below, float(np.sqrt(spread.sum() / (above * below)))

    def difference(self) -> tuple[float, float]:
        """Returns Mantel and Haenszel's estimate and Sato's (1989) standard error, which is NaN at -1 and 1."""
        (a, c), (first, second), n = self.events, self.sizes, self.sizes.sum(0)
        more, fewer = a * (second - c) / n, c * (first - a) / n
        weight = float((first * second / n).sum())
        difference = float((more - fewer).sum()) / weight
        slope = (first**2 * c - second**2 * a + first * second * (second - first) / 2) / n**2
        level = float((more + fewer).sum()) / 2
        variance = difference * float(slope.sum()) + level
        return difference, float(np.sqrt(variance)) / weight if variance > ELIMINATION_NOISE * level else np.nan
