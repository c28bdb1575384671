"""A checked spec with its folder: the one way in which the command line and the Python API do their work."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from os import PathLike, getcwd
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

from hypolang.diagnostics import Source, error
from hypolang.limits import deep_recursion
from hypolang.records import cached_property, value_record
from hypolang.semantics.checked import CheckedSpec, DataFile
from hypolang.semantics.checker import check_file
from hypolang.semantics.selection import chosen_analyses, chosen_methods
from hypolang.semantics.used_files import used_files
from hypolang.simulation.plan import Plan, PowerRequest
from hypolang.syntax.parser import parse_file

if TYPE_CHECKING:
    from hypolang.compiled import Compiled
    from hypolang.driver.model_cache import ModelCache
    from hypolang.report.observed_table import ObservedTable
    from hypolang.results import PowerReport, Report
    from hypolang.review.documents import Difference, Explanation

Names = str | Sequence[str] | None
Announce = Callable[[str], None]


def silently(doing: str) -> None:
    """Announces nothing."""


@lru_cache
def _absolute(working_directory: str, path: Path) -> Path:
    """Making a path anew would be a thirtieth of a small run."""
    return Path(working_directory, path)


@value_record
class Job:
    spec: CheckedSpec
    folder: Path
    """The folder that the spec's paths are relative to."""

    @classmethod
    def of(cls, source: Source, folder: Path) -> "Job":
        return cls(check_file(parse_file(source), folder), folder)

    @cached_property
    def _models(self) -> "ModelCache":
        from hypolang.driver.model_cache import ModelCache

        return ModelCache()

    def __getstate__(self) -> dict[str, object]:
        """Compiled models are not sent to another process."""
        return {"spec": self.spec, "folder": self.folder}

    def at_level(self, level: float | None) -> "Job":
        if level is None:
            return self
        if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
            raise error("bad-option", "`level` must be between 0 and 1", hint="for 90% write 0.9")
        return replace(self, spec=replace(self.spec, level=float(level)))

    @cached_property
    def _own_files(self) -> dict[Path, str]:
        files = dict.fromkeys(used_files(self.spec.file, self.folder), "a file that the spec uses")
        files[self.folder / Path(self.spec.source.name).name] = "the spec"
        if isinstance(self.spec.table, DataFile):
            files[self.folder / self.spec.table.path] = "the spec's data"
        return files

    def inputs(self, data: object) -> dict[Path | int, str]:
        """Returns the files that a run on `data` reads, each with what it holds."""
        files = self._own_files | ({Path(data): "the data"} if isinstance(data, str | PathLike) else {})
        here = "" if all(map(Path.is_absolute, files)) else getcwd()
        return {_absolute(here, path): what for path, what in files.items()}

    def table(self, data: object, by: str | None = None) -> "ObservedTable":
        from hypolang.report.observed_table import ObservedTable
        from hypolang.report.subject_table import SubjectTable
        from hypolang.study import read_spec_table

        table = read_spec_table(self.spec, self.folder, data)
        return SubjectTable(table, by) if self.spec.covariates or by is not None else ObservedTable(table)

    @deep_recursion()
    def compile(self, data: object, shape: Mapping[str, int] | None) -> "Compiled":
        from hypolang.driver.exporting import compile_hypotheses

        return replace(compile_hypotheses(self.spec, self.folder, data, shape), _inputs=self.inputs(data))

    @deep_recursion()
    def run(self, data: object, method: Names, only: Names, plan: Plan, announce: Announce = silently) -> "Report":
        from hypolang.driver.running import run_study
        from hypolang.results.run_report import Origin
        from hypolang.study import load_study

        methods, analyses = chosen_methods(method), chosen_analyses(self.spec, only)
        study = load_study(self.spec, self.folder, data, self._models.frame_for)
        report = run_study(study, methods, analyses, announce, plan, self._models)
        report._origin = Origin(self.spec, self.inputs(data), study.table if self.spec.covariates else None)
        return report

    @deep_recursion()
    def by_row(self, model: str, data: object, new: object, backend: str) -> Any:
        """Returns the model's predictions for the rows `new`, or without those its fit to the rows of the data."""
        from hypolang.driver.predicting import RowByRow
        from hypolang.numerics.threads import one_thread
        from hypolang.report.backends import frame_maker

        make = frame_maker(backend)
        with one_thread():
            rows = RowByRow(self.spec, self.folder, model, data)
            columns = rows.fitted() if new is None else rows.predicted(new)
        for found in rows.warnings:
            warn(str(found), stacklevel=4)
        return make(
            {name: (float, [None if math.isnan(x) else x for x in own.tolist()]) for name, own in columns.items()}
        )

    @deep_recursion()
    def power(
        self, data: object, method: Names, only: Names, request: PowerRequest, announce: Announce = silently
    ) -> "PowerReport":
        from hypolang.driver.running import power_study
        from hypolang.study import load_study

        methods, analyses = chosen_methods(method), chosen_analyses(self.spec, only)
        return power_study(load_study(self.spec, self.folder, data), methods, analyses, request, announce)

    @deep_recursion()
    def explain(
        self, data: object, shape: Mapping[str, int] | None, only: Names, announce: Announce = silently
    ) -> "Explanation":
        from hypolang.review.explain.explanation import explain
        from hypolang.review.reviewed_spec import open_for_review

        analyses, subject = chosen_analyses(self.spec, only), open_for_review(self.spec, self.folder, data, shape)
        announce("working out the hypotheses")
        return explain(subject, analyses)

    @deep_recursion()
    def diff(self, new: "Job", data: object, announce: Announce = silently) -> "Difference":
        from hypolang.review.diff.difference import find_difference
        from hypolang.review.reviewed_spec import open_for_review

        before, after = (open_for_review(job.spec, job.folder, data) for job in (self, new))
        announce("comparing")
        return find_difference(before, after)
