"""The plain records that results are made of."""

from collections.abc import Sequence
from typing import Literal, Protocol, TypeVar

from pydantic import BaseModel, ConfigDict, PrivateAttr

from hypolang.diagnostics import Diagnostic, HypolangError


class Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Message(Record):
    """An error or a warning. `name` and `method` say which result it belongs to."""

    code: str
    message: str
    hint: str | None = None
    severity: Literal["error", "warning"] = "error"
    file: str | None = None
    line: int | None = None
    column: int | None = None
    name: str | None = None
    method: str | None = None
    _diagnostic: Diagnostic | None = PrivateAttr(None)

    @classmethod
    def _of(cls, found: Diagnostic, name: str | None = None, method: str | None = None) -> "Message":
        span = found.span
        message = cls(
            code=found.code, message=found.message, hint=found.hint, severity=found.severity, name=name, method=method
        )
        if span:
            message.file, message.line, message.column = span.source.name, span.line, span.column
        message._diagnostic = found
        return message

    def _as_diagnostic(self) -> Diagnostic:
        return self._diagnostic or Diagnostic(self.code, self.message, None, self.hint, self.severity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and self.__dict__ == other.__dict__

    def __str__(self) -> str:
        return str(self._as_diagnostic())


class Statistic(Record):
    value: float | None
    df: int | None
    p_value: float | None
    p_simulated: float | None = None
    p_simulated_se: float | None = None
    p_exact: float | None = None


class Beside(Record):
    """The same hypothesis by another method, for comparison."""

    method: str
    statistic: float | None
    df: int | None
    p_value: float | None


class Order(Record):
    """`weights[d]` is the weight of chi-square on d df in the p-value, and `binding` are equalities at the fit."""

    weights: list[float]
    binding: list[str]
    is_alternative: bool
    """Whether the order is what equality is tested against, and not the null hypothesis."""


class Simulation(Record):
    """`failed` counts the replicates for which a statistic could not be computed."""

    scheme: Literal["conditional", "permutation", "bootstrap", "multinomial", "poisson"]
    replicates: int
    seed: int
    failed: int


class Estimate(Record):
    """With a `status`, there is no finite estimate: it is at plus or minus infinity, or the data do not fix it."""

    name: str
    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    status: Literal["+infinite", "-infinite", "unidentified"] | None = None
    z: float | None = None
    p_value: float | None = None
    """For a parameter, the two-sided test that it is zero; for a ratio, that it is one."""
    reference: bool = False
    """Whether this is the level against which the others of its array are measured."""


class Covariance(Record):
    """The covariance of a result's estimates. A row is null where an estimate has no standard error."""

    names: list[str]
    values: list[list[float | None]]


class Cells(Record):
    """The fitted table, column by column. `levels` has each cell's labels, in the order of the slots of `p`."""

    levels: list[tuple[str, ...]]
    observed: list[float]
    fitted: list[float]
    adjusted_residuals: list[float | None]


class Functions(Record):
    """The functions of p in a hypothesis, column by column. `se` is that of the observed value."""

    names: list[str]
    observed: list[float | None]
    se: list[float | None]
    fitted: list[float | None]
    adjusted_residuals: list[float | None]


class Classes(Record):
    """Each observed profile's chances of the latent classes. A missing response has the label None."""

    variables: list[str]
    levels: list[tuple[str | None, ...]]
    counts: list[float]
    names: list[str]
    """The levels of each latent variable, like `z=1`."""
    probabilities: list[list[float]]
    """Rows are profiles, and columns follow `names`."""


class Calibration(Record):
    """Groups of subjects, cut at the deciles of the fitted probability of `event`, column by column."""

    event: str
    subjects: list[float]
    fitted: list[float]
    observed: list[float]
    lower: list[float]
    """Wilson's limits of each observed proportion, with `upper`. Both are empty unless subjects are independent."""
    upper: list[float]


class Curve(Record):
    """Where each of a result's estimates lies: at a value of `covariate`, on the curve of its other indices' levels."""

    covariate: str
    values: list[float]
    series: list[str]


class VariableSummary(Record):
    name: str
    column: str
    role: Literal["response", "factor"]
    levels: list[str]


class CovariateSummary(Record):
    """A covariate, with its range among the subjects who were kept."""

    name: str
    column: str
    minimum: float
    maximum: float


class Pattern(Record):
    """The subjects who lack just these responses."""

    missing: list[str]
    subjects: float


class SurveySummary(Record):
    """`subjects` are in the table, and `sampled` in the design. With no clusters named, each subject is one."""

    subjects: float
    sampled: float
    weighted_total: float
    strata: int
    clusters: int
    df: int
    replicates: int | None = None
    """The number of columns of replicate weights, which stand in for strata and clusters."""


class TableSummary(Record):
    source: str
    layout: str
    count_column: str | None
    variables: list[VariableSummary]
    observations: float
    populations: int
    cells_per_population: int
    rows_dropped: int
    checksum: str
    """The SHA-256 of the labels and counts as read, which any file of the same table shares."""
    patterns: list[Pattern] | None = None
    mcar: Statistic | None = None
    """Under `incomplete mar`, the test that the responses are missing completely at random."""
    notes: list[str] = []
    survey: SurveySummary | None = None
    exposure: float | None = None
    """The total exposure of a table of rates, whose `observations` are events and `populations` are cells."""
    covariates: list[CovariateSummary] = []


class _HasName(Protocol):
    name: str
    method: str


_Named = TypeVar("_Named", bound=_HasName)


def look_up(key: str | tuple[str, str], results: Sequence[_Named], errors: Sequence[Message]) -> _Named:
    name, method = (key, None) if isinstance(key, str) else key
    for result in results:
        if result.name == name and method in (None, result.method):
            return result
    if faults := [fault for fault in errors if fault.name == name and method in (None, fault.method)]:
        raise HypolangError(fault._as_diagnostic() for fault in faults)
    raise KeyError(key)
