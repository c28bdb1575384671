"""What `power` returns."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from hypolang.results.parts import Message, Record, Simulation, TableSummary, look_up

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Power(Record):
    """`se` is that of a simulation. `noncentrality` is the mean of the statistic less its df, in large samples."""

    power: float | None
    se: float | None = None
    df: int | None
    noncentrality: float | None = None


class PowerResult(Power):
    """One hypothesis by one method. Its own power is the headline statistic's.

    `n` counts each population, or all of them if `allocation` is `table`. An exposure may be a fraction.
    """

    name: str
    method: str
    given: str | None = None
    n: int | float
    allocation: Literal["equal", "table"] = "equal"
    alpha: float
    target: float | None = None
    by: Literal["noncentral", "normal", "simulation", "enumeration"]
    statistics: dict[str, Power]
    simulation: Simulation | None = None
    notes: list[str] = []


class PowerReport(Record):
    """What `Spec.power` returns, and the JSON of `hypolang power --json`.

    `report["H0"]` and `report["H0", "ml"]` are results at the first sample size; iterating gives all.

    Attributes:
        results: One for each hypothesis, method and sample size, with its `n` and its `power`.

    Example:
        >>> report = hypolang.parse("response i {1..2}; fair: p_i = 1/2").power([0.4, 0.6], n=[100, 200])
        >>> [result.n for result in report]
        [100, 200]
    """

    format: Literal[1] = 1
    version: str = ""
    table: TableSummary
    results: list[PowerResult]
    warnings: list[Message] = []
    errors: list[Message] = []

    def __getitem__(self, key: str | tuple[str, str]) -> PowerResult:
        return look_up(key, self.results, self.errors)

    def __iter__(self) -> Iterator[PowerResult]:  # type: ignore[override]
        return iter(self.results)

    def __str__(self) -> str:
        from hypolang.report.power_text import render_power, render_power_messages

        return "\n\n".join(filter(None, [render_power(self), render_power_messages(self)]))

    def figures(self) -> dict[str, "Figure"]:
        """Returns the curves of power against sample size as a matplotlib figure, under the name `power`."""
        from hypolang.report.plots.gallery import power_figures

        return power_figures(self)

    def __repr__(self) -> str:
        from hypolang.report.formats.brief import power_repr

        return power_repr(self)

    def _repr_html_(self) -> str:
        from hypolang.report.formats.notebook import power_html

        return power_html(self)
