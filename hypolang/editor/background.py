"""Reads data and compiles in a process of its own, which is abandoned if it falls behind the typing."""

import asyncio
import multiprocessing
from collections.abc import Mapping
from dataclasses import field
from multiprocessing.pool import Pool
from pathlib import Path

from hypolang.diagnostics import Diagnostic, Source
from hypolang.driver.checking import check_source
from hypolang.levels import Levels
from hypolang.records import value_record

# The wait is longer than a new process takes to start and load numpy.
_PATIENCE_SECONDS = 3.0


@value_record
class Summary:
    diagnostics: list[Diagnostic]
    models: Mapping[str, tuple[str, int | None]] = field(default_factory=dict)
    """The form and the df of each hypothesis. One with no test of fit has no df."""
    levels: Mapping[str, Levels] = field(default_factory=dict)


def summarise(source: Source, folder: Path) -> Summary:
    found = check_source(source, folder)
    models = {
        name: (model.written.form, None if name in found.untested else int(model.df))
        for name, model in found.models.items()
    }
    return Summary(found.diagnostics, models, dict(found.levels))


class Background:
    def __init__(self) -> None:
        self._pool: Pool | None = None
        self._turn = asyncio.Lock()
        self._running: asyncio.Future[Summary | None] | None = None

    async def summary(self, source: Source, folder: Path) -> Summary | None:
        """Returns None on failure. After cancellation the process runs on, unless it holds up later work."""
        async with self._turn:
            if self._running and not (await asyncio.wait([self._running], timeout=_PATIENCE_SECONDS))[0]:
                self.close()
            self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1)
            loop = asyncio.get_running_loop()
            running: asyncio.Future[Summary | None] = loop.create_future()
            self._running = running

            def finish(outcome: Summary | BaseException) -> None:
                loop.call_soon_threadsafe(running.set_result, outcome if isinstance(outcome, Summary) else None)

            self._pool.apply_async(summarise, (source, folder), callback=finish, error_callback=finish)
            return await asyncio.shield(running)

    def close(self) -> None:
        if self._pool:
            self._pool.terminate()
        self._pool = self._running = None
