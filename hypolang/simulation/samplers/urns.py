"""Tables with the sufficient margins of an independence model: the multivariate hypergeometric distribution.

Each response in turn is dealt out to the table of the variables before it. In a stratum there is one urn of
observations for each level of the response, and each row takes its total from the urns, level by level, so that every
count is one hypergeometric draw. A state holds what is left in every urn and row; its columns are separate tables.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from hypolang.arrays import Floats, Ints
from hypolang.compiler.structure.factorisation import Factorisation
from hypolang.compiler.structure.generic_tables import Axes
from hypolang.numerics.batches import CHUNK_ENTRIES, branches
from hypolang.numerics.operations import sums_by
from hypolang.records import cached_property, value_record
from hypolang.simulation.plan import ENUMERATED, RESAMPLED
from hypolang.simulation.samplers.tails import depth_for, hypergeometric_window, log_hypergeometric
from hypolang.simulation.tallies import SURVEYED, Weighted

_TRIAL_PATHS = 2000
_MOST_SINGLE_DEALS = 1000


@value_record
class _Deal:
    """Moves observations out of `urn` and `row` into `cell`. Several strata of one shape can be dealt at once."""

    cell: int | Ints
    row: int | Ints
    urn: int | Ints
    later: int
    """The number of the stratum's urns that come next."""
    last_row: bool
    observed: int | Ints

    @property
    def forced(self) -> bool:
        return self.last_row or not self.later

    def odds(self, state: Ints) -> tuple[Ints, Ints, Ints]:
        """Returns the counts in this urn, in the later urns, and still needed by the row."""
        later = state[np.add.outer(np.arange(1, self.later + 1), self.urn)]
        return state[self.urn], later.sum(0), state[self.row]

    def span(self, state: Ints, depth: float) -> tuple[Ints, Ints]:
        """Returns the least count worth moving, and the number of choices."""
        return hypergeometric_window(*self.odds(state), depth)

    def make(self, state: Ints, moved: Ints | None = None) -> None:
        state[self.cell] = state[self.urn if self.last_row else self.row] if moved is None else moved
        state[self.urn] -= state[self.cell]
        state[self.row] -= state[self.cell]


def _together(deals: list[_Deal]) -> _Deal:
    cell, row, urn, observed = np.array([(deal.cell, deal.row, deal.urn, deal.observed) for deal in deals]).T
    return replace(deals[0], cell=cell, row=row, urn=urn, observed=observed)


class Urns:
    def __init__(self, structure: Factorisation, axes: Axes, counts: Floats) -> None:
        self._total = float(counts.sum())
        ENUMERATED.check(self._total)
        dealt, rows_start = structure.factors, 0
        start = sums_by(axes.groups(dealt), counts).tolist()
        self._deals: list[_Deal] = []
        alike: dict[object, list[_Deal]] = {}
        for step in structure.steps:
            entries = axes.groups(dealt | {step.response})
            first = np.unique(entries, return_index=True)[1]
            totals = axes.margin(counts, step.family)
            first = first[totals[first] > 0]
            seen = np.rint(sums_by(entries, counts)).astype(np.int64)
            strata, rows, levels = axes.groups(step.given), axes.groups(dealt), axes.codes(step.response)
            first = first[np.lexsort((levels[first], rows[first], strata[first]))]
            cells_start = len(start)
            start += [0] * (int(entries.max()) + 1)
            for stratum in np.split(first, np.flatnonzero(np.diff(strata[first])) + 1):
                grid, urn = stratum.reshape(len(np.unique(rows[stratum])), -1), len(start)
                start += totals[grid[0]].tolist()
                for (row, level), c in np.ndenumerate(grid):
                    places = cells_start + entries[c], rows_start + rows[c], urn + level, grid.shape[1] - level - 1
                    self._deals.append(_Deal(*places, row == len(grid) - 1, seen[entries[c]]))
                    alike.setdefault((step, grid.shape, row, level), []).append(self._deals[-1])
            dealt, rows_start = dealt | {step.response}, cells_start
        self._drawn = list(map(_together, alike.values())) if len(self._deals) > _MOST_SINGLE_DEALS else self._deals
        self._start = np.rint(start).astype(np.int64)[:, None]
        # The model says nothing of the other responses, so each count is spread evenly over their levels.
        self._sources, self._sharing = rows_start + axes.groups(dealt), axes.margin(np.ones(len(counts)), dealt)
        self.observed = axes.margin(counts, dealt) / self._sharing

    @cached_property
    def log_chance(self) -> float:
        logs = [0.0]

        def choose(deal: _Deal, state: Ints) -> Ints:
            moved = np.array([deal.observed])
            logs.append(log_hypergeometric(moved, *deal.odds(state))[0])
            return moved

        self._walk(self._deals, 1, choose)
        return math.fsum(logs)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        RESAMPLED.check(self._total)
        return self._tables(self._walk(self._drawn, count, lambda deal, state: rng.hypergeometric(*deal.odds(state))))

    def survey(self) -> tuple[float, Floats]:
        """Knuth's estimate of the number of tables: the mean product of the numbers of choices along random paths."""
        rng = np.random.default_rng(0)
        logs = np.zeros(min(_TRIAL_PATHS, CHUNK_ENTRIES // len(self._start) + 1))

        def choose(deal: _Deal, state: Ints) -> Ints:
            fewest, choices = deal.span(state, depth_for(self.log_chance))
            logs[:] += np.log(choices)
            return fewest + rng.integers(choices)

        reached = self._tables(self._walk(self._deals, len(logs), choose)[:, :SURVEYED])
        return float(f"{math.exp(min(special.logsumexp(logs) - math.log(len(logs)), 100)):.2g}"), reached

    def enumerate(self) -> Weighted:
        room = max(CHUNK_ENTRIES // len(self._start), 1)
        pending: list[tuple[int, Ints, Floats]] = [(0, self._start.copy(), np.zeros(1))]
        while pending:
            place, state, logs = pending.pop()
            if place == len(self._deals):
                yield self._tables(state), np.exp(logs)
                continue
            deal = self._deals[place]
            if deal.forced:
                deal.make(state)
                pending.append((place + 1, state, logs))
                continue
            fewest, choices = deal.span(state, depth_for(self.log_chance))
            if choices.sum() > room and (half := len(logs) // 2):
                pending += [(place, state[:, part], logs[part]) for part in (slice(half), slice(half, None))]
                continue
            parents, extra = branches(choices)
            state, moved = state[:, parents], fewest[parents] + extra
            chance = log_hypergeometric(moved, *deal.odds(state))
            deal.make(state, moved)
            pending.append((place + 1, state, logs[parents] + chance))

    def _walk(self, deals: list[_Deal], count: int, choose: Callable[[_Deal, Ints], Ints]) -> Ints:
        state = np.repeat(self._start, count, axis=1)
        for deal in deals:
            deal.make(state, None if deal.forced else choose(deal, state))
        return state

    def _tables(self, state: Ints) -> Floats:
        return state[self._sources].T / self._sharing
