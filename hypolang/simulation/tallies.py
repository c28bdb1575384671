"""Adds up a score over random or enumerated tables, in tasks that may run anywhere.

Replicates come in blocks, each with a random stream of its own that depends only on the seed and the block's number.
So the answer is the same however the blocks are shared out.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Protocol, TypeAlias

import numpy as np

from hypolang.arrays import Floats
from hypolang.numerics.batches import CHUNK_ENTRIES
from hypolang.numerics.threads import one_thread
from hypolang.records import value_record
from hypolang.simulation.plan import EXACT_CELLS, EXACT_FITS, EXACT_TABLES, Plan

Draw: TypeAlias = Callable[[np.random.Generator, int], Floats]
"""Draws the given number of tables, one to a row."""
Weighted: TypeAlias = Iterator[tuple[Floats, Floats]]
"""Yields chunks of tables with their probabilities."""
Task: TypeAlias = Callable[[], tuple[Floats, int]]

SURVEYED = 200
_SAMPLED = 10
_BLOCK = 250
_BLOCKS_A_TASK = 8
_TASKS_A_WORKER = 8
_BAR = 24


class Finite(Protocol):
    def survey(self) -> tuple[float, Floats]:
        """Estimates the number of tables, and picks up to `SURVEYED` from all over, however improbable."""

    def enumerate(self) -> Weighted: ...


@value_record
class Tally:
    score: Callable[[Floats], Floats]
    """The score is an array for each table."""
    width: int
    """The number of entries in a table."""
    slow_share: Callable[[Floats], float]
    """Gives the share of the tables that must be fitted singly."""
    plan: Plan
    announce: Callable[[str], None]

    def simulated(self, draw: Draw) -> Floats:
        """Sums the score over the plan's replicates."""
        assert self.plan.replicates
        total, room = int(self.plan.replicates), max(CHUNK_ENTRIES // self.width, 1)
        block = min(_BLOCK, room)
        slow = self.slow_share(draw(np.random.default_rng(0), min(_SAMPLED, block))) > 0.2
        span = block * (1 if slow else min(_BLOCKS_A_TASK, room // block))
        starts = (range(start, min(start + span, total), block) for start in range(0, total, span))
        return self._add((partial(_simulate, self.score, draw, int(self.plan.seed), each) for each in starts), total)

    def enumerated(self, tables: Finite, watch: Callable[[Floats], None] = lambda chances: None) -> Floats:
        """Returns the expected score over all tables, and passes their probabilities to `watch`."""
        count, scattered = tables.survey()
        EXACT_TABLES.check(count)
        EXACT_CELLS.check(count * self.width)
        slow = self.slow_share(scattered)
        EXACT_FITS.check(count * slow)
        span = int(_BLOCK / max(slow, 1 / 64))

        def tasks() -> Iterator[Task]:
            for chunk, chances in tables.enumerate():
                watch(chances)
                for start in range(0, len(chunk), span):
                    yield partial(_weigh, self.score, chunk[start : start + span], chances[start : start + span])

        return np.minimum(self._add(tasks(), count), 1)

    def _add(self, tasks: Iterable[Task], expected: float) -> Floats:
        total: Floats = np.zeros(())
        done = 0
        self.announce(_bar(0))
        for part, count in _results(tasks, self.plan.jobs):
            total, done = total + part, done + count
            self.announce(_bar(min(done / expected, 1)))
        return total


def _simulate(score: Callable[[Floats], Floats], draw: Draw, seed: int, starts: range) -> tuple[Floats, int]:
    streams = (np.random.default_rng([seed, start // starts.step]) for start in starts)
    blocks = [draw(rng, min(starts.step, starts.stop - start)) for rng, start in zip(streams, starts, strict=True)]
    tables = np.concatenate(blocks)
    return _weigh(score, tables, np.ones(len(tables)))


def _weigh(score: Callable[[Floats], Floats], tables: Floats, weights: Floats) -> tuple[Floats, int]:
    with one_thread():
        return np.tensordot(weights, score(tables), 1), len(tables)


def _results(tasks: Iterable[Task], jobs: int | None) -> Iterator[tuple[Floats, int]]:
    # A caller who has not imported joblib has not configured a backend.
    if jobs == 1 or (jobs is None and "joblib" not in sys.modules):
        yield from (task() for task in tasks)
        return

    import joblib

    # Not every backend can yield its results as they come, or send a closure to another process.
    calls = (joblib.delayed(joblib.wrap_non_picklable_objects(task, keep_wrapper=False))() for task in tasks)
    with joblib.Parallel(jobs) as pool:
        while some := list(islice(calls, _TASKS_A_WORKER * joblib.effective_n_jobs(jobs))):
            yield from pool(some)


def _bar(share: float) -> str:
    filled = round(share * _BAR)
    return f"{'█' * filled}{'░' * (_BAR - filled)} {share:.0%}"
