"""What a spec asks of its data."""

from collections.abc import Mapping

from hypolang.diagnostics import Span
from hypolang.levels import Levels
from hypolang.records import value_record
from hypolang.semantics.checked import StatedSampling, SurveyColumns, Variable


@value_record
class ScoreColumn:
    """A numeric column that is constant within `variables`, as in `scores name_jk = column("dose")`."""

    name: str
    column: str
    variables: tuple[str, ...]
    span: Span


@value_record
class Request:
    variables: tuple[Variable, ...]
    """The observed variables, in the order of the slots of `p`, and then the covariates."""
    declared: Mapping[str, Levels]
    """The levels of each declared domain. Any other domain takes its levels from the data of all its variables."""
    count: str | None = None
    one_row_each: bool = False
    """The spec says `count none`."""
    sheet: str | None = None
    score_columns: tuple[ScoreColumn, ...] = ()
    span: Span | None = None
    """The place of the `data` statement, if any."""
    events: str | None = None
    trials: str | None = None
    """The columns `events` and `trials` together give a binary response."""
    missing: tuple[str, ...] = ()
    """Further marks of a missing value in the variables' columns."""
    sampling: StatedSampling | None = None
    keeps_incomplete: bool = False
    """The spec says `incomplete mar`."""
    decimal: str | None = None
    """The decimal mark, if the spec states it."""
    keeps_rows: bool = False
    """Whether each row's own events are needed, for a likelihood that is summed over the rows."""

    @property
    def columns(self) -> list[str]:
        return [variable.column for variable in self.variables]

    @property
    def labels(self) -> list[str]:
        return [label for levels in self.declared.values() for label in levels.labels]

    @property
    def is_of_rates(self) -> bool:
        """A table of rates is informative even with no events."""
        return self.sampling is not None and self.sampling.poisson

    @property
    def covariates(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.is_covariate]

    @property
    def exposes_each_row(self) -> bool:
        """Whether each row of the source has an exposure of its own, rather than each cell an exposure of 1."""
        sampling = self.sampling
        return bool(sampling and sampling.poisson and (sampling.exposure or sampling.unit_exposure or self.covariates))

    @property
    def survey(self) -> SurveyColumns | None:
        return self.sampling.survey if self.sampling else None

    @property
    def named_columns(self) -> dict[str, tuple[str, Span | None]]:
        """The columns that are neither variables, scores nor counts, by the word that names each in the spec."""
        words = {"events": self.events, "trials": self.trials}
        named = {word: (name, self.span) for word, name in words.items() if name is not None}
        if not (sampling := self.sampling):
            return named
        words = {word: getattr(self.survey, word, None) for word in ("weights", "strata", "clusters", "population")}
        words["exposure"] = sampling.exposure
        return named | {word: (name, sampling.span) for word, name in words.items() if name is not None}
