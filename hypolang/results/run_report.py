"""What `run` returns: its results, whose details are computed when first read, and the report of them all."""

from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from warnings import warn

from pydantic import BaseModel, PrivateAttr, SerializationInfo, SerializerFunctionWrapHandler, model_serializer

from hypolang.records import value_record
from hypolang.results.parts import (
    Beside,
    Calibration,
    Cells,
    Classes,
    Covariance,
    Curve,
    Estimate,
    Functions,
    Message,
    Order,
    Record,
    Simulation,
    Statistic,
    TableSummary,
    look_up,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hypolang.data.table import Table
    from hypolang.semantics.checked import CheckedSpec

LARGEST_LISTED = 10_000
"""Past this many rows, `cells` and `functions` are left out of the JSON unless the context has `details`."""
_PRIVATE = ("_pending", "_omissions")
_OF_ONE_FIT = ("estimates", "interval", "level", "covariance", "log_likelihood", "cells", "functions")
"""A large family's member has these fields only once fitted alone, and its JSON only with `details`."""


class Result(Record):
    """One hypothesis or `estimate` by one method.

    Attributes:
        name: The name in the spec, with `given` the name of the model that it is made within.
        kind: `test` or `estimate`.
        statistic: The method's first statistic, with its `df` and `p_value`.
        df_nominal: The df before any was lost to empty cells.
        p_adjusted: For a member of a `family`, Holm's p-value. `p_adjusted_exact` and `p_adjusted_simulated` are
            the same adjustment of the exact and the simulated p-values.
        term: For a line of `terms`, the array of parameters that it tests.
        shows: For `show`, the claim that a small p-value supports.
        order: For a test with inequalities, its chi-bar-square weights and the inequalities that bind.
        beside: Where `wald` or `minchi` filled empty cells, the test by `ml`.
        statistics: Every statistic of the method, by name.
        measures: Other numbers by name, such as `aic`.
        estimates: The parameters, or the values of an `estimate`. Like `cells` and `functions`, which compare observed
            with fitted values, they are computed when first read.
        interval: The kind of the estimates' intervals, and `level` their confidence level.
        covariance: The covariance of the estimates, with their names. It too is computed when first read.
        log_likelihood: The maximised log-likelihood, for `ml`.
        notes: What was done to the data or the df.
        warnings: What to be wary of.
        ratio: For `ratios`, what they are ratios of: `odds`, `risk`, `rate` or `other`.
        variables: In a spec with covariates, the columns of this statement's own table, as `cells` lists them.
        free_parameters: Their number k, where `aic` is -2 `log_likelihood` + 2k.
        clusters: For a model with a normal array, each element's conditional mode less the array's mean.
        calibration: For a response of two levels in a spec with covariates, observed against fitted probabilities.
        curve: For an estimate that sets a covariate to several values, the value at each estimate.

    Example:
        >>> result = hypolang.parse("response i {yes, no}; estimate share: p[yes]").run([20, 80])["share"]
        >>> [round(number, 6) for number in (result.estimates[0].estimate, result.estimates[0].se)]
        [0.2, 0.04]
    """

    name: str
    kind: Literal["test", "estimate"]
    method: str
    given: str | None = None
    df: int | None = None
    df_nominal: int | None = None
    statistic: float | None = None
    p_value: float | None = None
    p_adjusted: float | None = None
    family: str | None = None
    term: str | None = None
    shows: str | None = None
    order: Order | None = None
    beside: Beside | None = None
    statistics: dict[str, Statistic] = {}
    measures: dict[str, float | None] = {}
    simulation: Simulation | None = None
    estimates: list[Estimate] = []
    interval: str | None = None
    level: float | None = None
    covariance: Covariance | None = None
    log_likelihood: float | None = None
    cells: Cells | None = None
    functions: Functions | None = None
    classes: Classes | None = None
    notes: list[str] = []
    warnings: list[Message] = []
    p_adjusted_exact: float | None = None
    p_adjusted_simulated: float | None = None
    ratio: Literal["odds", "risk", "rate", "other"] | None = None
    variables: list[str] | None = None
    free_parameters: int | None = None
    calibration: Calibration | None = None
    clusters: list[Estimate] = []
    curve: Curve | None = None
    _pending: dict[str, tuple[int, Callable[[], Any]]] = PrivateAttr(default_factory=dict)
    _omissions: dict[str, str] = PrivateAttr(default_factory=dict)
    """Why a table that was computed on demand is missing. It is kept apart, so that reading leaves `notes` as it is."""

    _alone: "Callable[[], Result] | None" = PrivateAttr(None)

    def _all_notes(self) -> list[str]:
        return [*self.notes, *(self._omissions[field] for field in sorted(self._omissions))]

    def _defer(self, field: str, rows: int, compute: Callable[[], Any]) -> None:
        del self.__dict__[field]
        self._pending[field] = rows, compute

    def _deferring_to(self, alone: Callable[[], "Result"], **values: Any) -> "Result":
        """Returns a copy with these values for a member of a batch, whose details come from `alone()` on demand."""
        own = {key: value for key, value in self.__dict__.items() if key not in _OF_ONE_FIT}
        copy = Result.__new__(Result)
        private = {"_pending": {}, "_omissions": {}, "_alone": alone}
        state = {"__dict__": own | values, "__pydantic_fields_set__": set(), "__pydantic_private__": private}
        copy.__setstate__(state)
        return copy

    def _rows(self, field: str) -> int:
        """Counts a table's rows without computing it. A member of a batch, whose length is unknown, gives 0."""
        if field not in self.__dict__ and self._alone:
            return 0
        if field in self._pending and (field == "covariance" or field not in self.__dict__):
            return self._pending[field][0]
        table = self.__dict__[field]
        if isinstance(table, Classes):
            return len(table.counts)
        if isinstance(table, Covariance):
            return len(table.names) ** 2
        return len(table) if isinstance(table, list) else len(table.observed) if table else 0

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _PRIVATE:  # Pydantic's own lookup of these would be a twentieth of a small test's time.
                return self.__pydantic_private__[name]
            if name in _OF_ONE_FIT and self._alone:
                whole = self._alone()
                self.__dict__.update({key: getattr(whole, key) for key in _OF_ONE_FIT})
                return self.__dict__[name]
            if name.startswith("_") or name not in self._pending:
                return super().__getattr__(name)
            self.__dict__[name] = self._pending[name][1]()
            return self.__dict__[name]

    def _completed(self, everything: bool = True) -> "Result":
        long = ("cells", "functions", "covariance", "classes")
        skipped = [
            name for name in long if not everything and name in self._pending and self._rows(name) > LARGEST_LISTED
        ]
        skipped += _OF_ONE_FIT if self._alone and not everything else ()
        values = {name: getattr(self, name) for name in Result.model_fields if name not in skipped}
        values["notes"] = self._all_notes()
        return Result.model_construct(**values)

    @model_serializer(mode="wrap")
    def _serialise(self, handler: SerializerFunctionWrapHandler, info: SerializationInfo):  # type: ignore[no-untyped-def]
        # A return annotation would replace the model's JSON schema.
        return handler(self._completed(everything=bool(info.context and info.context.get("details"))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self._completed().__dict__ == other._completed().__dict__

    def __getstate__(self) -> dict[Any, Any]:
        return BaseModel.__getstate__(self._completed())

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> "Result":
        return BaseModel.__deepcopy__(self._completed(), memo)

    def __repr__(self) -> str:
        from hypolang.report.formats.brief import result_repr

        return result_repr(self)

    def __str__(self) -> str:
        return str(Report(results=[self]))

    def _repr_html_(self) -> str:
        return Report(results=[self])._repr_html_()


@value_record
class Origin:
    """What a report's documents need beyond its numbers: the spec, and the files that they must not replace."""

    spec: "CheckedSpec"
    inputs: Mapping[Path | int, str]
    subjects: "Table | None" = None
    """The table of a spec with covariates, whose subjects a document describes."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "Origin":
        return self

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """A stored report holds only its numbers, as a spec's tree is no stable format."""
        return type(None), ()


class Report(Record):
    """What `Spec.run` returns. It prints, iterates over its results, and is the JSON of `hypolang run --json`.

    `report["H0"]` is that hypothesis's first result, and `report["H0", "ml"]` its result by that method.

    Attributes:
        table: How the table was read.
        results: One for each hypothesis or `estimate`, and each method.
        warnings: Those on the spec and the table.
        errors: The analyses that failed. Looking one up raises its `HypolangError`.

    Example:
        >>> spec = hypolang.parse("responses i, j; symmetry: p_ij = p_ji")
        >>> report = spec.run([[30, 15], [5, 50]], method=["wald", "ml"])
        >>> [result.method for result in report], report["symmetry", "ml"].df
        (['wald', 'ml'], 1)
    """

    format: Literal[1] = 1
    version: str = ""
    table: TableSummary | None = None
    results: list[Result]
    warnings: list[Message] = []
    errors: list[Message] = []
    _origin: Origin | None = PrivateAttr(None)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Report) and self.__dict__ == other.__dict__

    def __getitem__(self, key: str | tuple[str, str]) -> Result:
        return look_up(key, self.results, self.errors)

    def __contains__(self, name: object) -> bool:
        return any(result.name == name for result in self.results)

    def __iter__(self) -> Iterator[Result]:  # type: ignore[override]
        return iter(self.results)

    def __str__(self) -> str:
        from hypolang.report.formats.terminal import render_messages, render_report

        return "\n\n".join(filter(None, [render_report(self), render_messages(self)]))

    def to_frame(self, table: str = "tests", backend: str = "polars") -> Any:
        """Returns one table of the report as a data frame.

        Args:
            table: `tests`, `statistics`, `estimates`, `covariance`, `cells`, `functions` or `classes`.
            backend: `polars`, `pandas` or `pyarrow`.

        Example:
            >>> hypolang.parse("response i {1..2}; fair: p_i = 1/2").run([40, 60]).to_frame()["df"].to_list()
            [1]
        """
        from hypolang.report.frames import to_frame

        return to_frame(self, table, backend)

    def save(self, path: str | PathLike[str], *, details: bool = False) -> None:
        """Writes the report as a document, as `hypolang run --report` does.

        Args:
            path: The file, ending in `.html`, `.docx`, `.md` or `.tex`. The last two get a folder of plots beside them.
            details: Lists every estimate, fitted value and residual.

        Raises:
            HypolangError: If the file cannot be written, is the spec or its data, or needs an extra that is missing.
        """
        from hypolang.report.formats.documents import write_document

        for found in write_document(self, Path(path), details):
            warn(str(found), stacklevel=2)

    def figures(self) -> dict[str, "Figure"]:
        """Returns the plots of the report's documents as matplotlib figures, by name.

        Example:
            >>> spec = hypolang.parse("responses i, j; H0: independent(i, j) using ml")
            >>> "H0-mosaic" in spec.run([[30, 15], [5, 50]]).figures()
            True
        """
        from hypolang.report.plots.gallery import report_figures

        return report_figures(self)

    def __repr__(self) -> str:
        from hypolang.report.formats.brief import report_repr

        return report_repr(self)

    def _repr_html_(self) -> str:
        from hypolang.report.formats.notebook import report_html

        return report_html(self)
