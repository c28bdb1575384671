"""Which estimates a report shows, and their tables."""

import math
import re
from collections.abc import Iterator, Sequence

from hypolang.diagnostics import listing
from hypolang.records import value_record
from hypolang.report.names import has_error_df, title_of
from hypolang.report.text_tables import NOTHING, TextTable, aligned, decimals_for, fixed, probability
from hypolang.results import Estimate, Result
from hypolang.semantics.vocabulary import CONFIDENCE_LEVEL

MOST_ROWS, _MOST_IN_FULL = 30, 40
REFERENCE = "reference"
_MOST_COVARIED, _WIDEST_HEADINGS = 12, 80
MOST_COMPUTED = 300
"""Past this many parameters, standard errors wait until they are asked for: they can cost more than the fit."""

_KINDS = {
    "delta": "delta-method",
    "scheffe": "simultaneous Scheffé",
    "log": "log-scale",
    "logit": "logit-scale",
    "profile": "profile-likelihood",
    "score": "score",
    "exact": "exact",
    "mn": "Miettinen–Nurminen",
}


@value_record
class Selection:
    """The estimates of one hypothesis or `estimate` that are shown: by name, and then by method."""

    rows: dict[str, dict[str, Estimate]]
    remark: str | None = None

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for row in self.rows.values() for method in row))

    @property
    def has_intervals(self) -> bool:
        """Some estimates, such as canonical scores, have no interval."""
        return any((e.se, e.lower, e.upper) != (None, None, None) for row in self.rows.values() for e in row.values())


def level_of(results: Sequence[Result]) -> str:
    """Formats the level, like `95%`. A stored result may lack one."""
    return f"{100 * next((result.level for result in results if result.level), CONFIDENCE_LEVEL):.10g}%"


def intervals_of(results: Sequence[Result]) -> str:
    """Returns text like `95% score intervals`."""
    kinds = dict.fromkeys(_KINDS.get(result.interval, result.interval) for result in results if result.interval)
    return " ".join(filter(None, [level_of(results), " and ".join(kinds), "intervals"]))


def select_estimates(results: Sequence[Result], outer: Sequence[Result], details: bool) -> Selection:
    """`outer` holds the results of the `given` model, whose parameters are repeated only with `details`."""
    brief = not details and results[0].kind == "test"
    count, inherited = max(result._rows("estimates") for result in results), set[str]()
    if brief and results[0].given:
        if outer and count <= MOST_COMPUTED:
            inherited = {estimate.name for result in outer for estimate in result.estimates}
        if not outer or not len(inherited) < count <= MOST_COMPUTED:
            return Selection({})
    elif brief and count > MOST_COMPUTED:
        return Selection({}, f"{count:,} parameters; --details or --json lists them.")
    rows: dict[str, dict[str, Estimate]] = {}
    for result in results:
        for estimate in result.estimates:
            if estimate.name not in inherited:
                rows.setdefault(estimate.name, {})[result.method] = estimate
    if not details and len(rows) > 1 and all(e.status == "unidentified" for row in rows.values() for e in row.values()):
        return Selection({}, f"The data identify none of these {len(rows):,} on its own.")
    if details or len(rows) <= (MOST_COMPUTED if results[0].ratio else _MOST_IN_FULL):
        return Selection(rows)
    return Selection(_fair_share(rows), f"{MOST_ROWS} of {len(rows):,} shown; --details lists them all.")


def untested_parameters(selection: Selection) -> Selection:
    """Keeps what a model's ratios do not tell: its standard deviation, which has an estimate and no z."""
    rows = selection.rows.items()
    return Selection({name: row for name, row in rows if any(map(_is_untested, row.values()))})


def _is_untested(estimate: Estimate) -> bool:
    return estimate.z is None and estimate.estimate is not None and not estimate.reference


def array_of(name: str) -> str:
    """The probabilities of a latent model, like `P(a=1 | z=2)`, count as one array."""
    return re.split(r"[\[(]", name, maxsplit=1)[0]


def _fair_share(rows: dict[str, dict[str, Estimate]]) -> dict[str, dict[str, Estimate]]:
    """Keeps the first few rows of each array, so that many nuisance parameters do not hide the slope after them."""
    seen: dict[str, int] = {}
    place = {}
    for name in rows:
        place[name] = seen[array_of(name)] = seen.get(array_of(name), 0) + 1
    kept = set(sorted(place, key=place.__getitem__)[:MOST_ROWS])
    return {name: row for name, row in rows.items() if name in kept}


def estimates_table(results: Sequence[Result], selection: Selection, details: bool) -> TextTable | None:
    if not selection.rows and not selection.remark:
        return None
    methods = selection.methods or [result.method for result in results]
    title = f"Estimates: {title_of(results[0])} ({', '.join(methods)})"
    if not selection.rows:
        return TextTable(title, [], [], footnote=selection.remark)
    decimals = aligned(max(decimals_for(e.se, e.estimate) for e in row.values()) for row in selection.rows.values())
    # These kinds give every estimate both limits, so one that is missing is infinite.
    unbounded = results[0].interval in ("profile", "score", "exact", "mn")
    cells = {
        name: {method: _cells(estimate, places, unbounded) for method, estimate in row.items()}
        for (name, row), places in zip(selection.rows.items(), decimals, strict=True)
    }
    ratio = "t" if any(map(has_error_df, results)) else "z"
    columns = ["Estimate", "SE", f"{level_of(results)} lower", f"{level_of(results)} upper", ratio, "p"]
    footnote = " ".join(_footnotes(results, selection)) or None
    if len(methods) > 1 and not details and results[0].kind == "test":
        rows = [
            [name, *(cell for method in methods for cell in row.get(method, ["", ""])[:2])]
            for name, row in cells.items()
        ]
        groups = [("", 1), *((method, 2) for method in methods)]
        return TextTable(title, ["", *columns[:2] * len(methods)], rows, footnote=selection.remark, groups=groups)
    tested = any(estimate.z is not None for row in selection.rows.values() for estimate in row.values())
    width = len(columns) if tested else 4 if selection.has_intervals else 1
    title += f", {intervals_of(results)}" if selection.has_intervals else ""
    if len(methods) == 1:
        rows = [[name, *row[methods[0]][:width]] for name, row in cells.items()]
        return TextTable(title, ["", *columns[:width]], rows, footnote=footnote)
    rows = [
        ["" if position else name, method, *numbers[:width]]
        for name, row in cells.items()
        for position, (method, numbers) in enumerate(row.items())
    ]
    return TextTable(title, ["", "Method", *columns[:width]], rows, 2, footnote)


def _cells(estimate: Estimate, decimals: int, unbounded: bool) -> list[str]:
    if estimate.reference:
        return [REFERENCE, *[""] * 5]
    numbers = [fixed(value, decimals) for value in (estimate.se, estimate.lower, estimate.upper)]
    if unbounded and estimate.status != "unidentified":
        numbers[1] = "-inf" if estimate.lower is None else numbers[1]
        numbers[2] = "inf" if estimate.upper is None else numbers[2]
    test = fixed(estimate.z), probability(estimate.p_value)
    return [estimate.status or fixed(estimate.estimate, decimals), *numbers, *test]


def _footnotes(results: Sequence[Result], selection: Selection) -> Iterator[str]:
    if selection.remark:
        yield selection.remark
    factors = dict.fromkeys(
        array_of(each.name)
        for row in selection.rows.values()
        for each in row.values()
        if each.z is not None and each.se and each.estimate and not math.isclose(each.z * each.se, each.estimate)
    )
    if factors:
        yield f"Fitted in logarithms, and so tested against 1: {listing(list(factors))}."
    for result in results:
        if result.log_likelihood is not None:
            yield f"Log-likelihood {fixed(result.log_likelihood)}."


def covariance_tables(results: Sequence[Result]) -> Iterator[TextTable]:
    """Yields only the matrices that fit a page; the JSON and the data frames hold them all."""
    for result in results:
        if 1 < result._rows("estimates") <= _MOST_COVARIED and (found := result.covariance):
            names = headings = found.names
            if sum(map(len, names)) > _WIDEST_HEADINGS:
                headings = [f"({number})" for number in range(1, len(names) + 1)]
                names = [f"{heading} {name}" for heading, name in zip(headings, names, strict=True)]
            rows = [
                [name, *(NOTHING if value is None else f"{value:.3g}" for value in values)]
                for name, values in zip(names, found.values, strict=True)
            ]
            yield TextTable(f"Covariance: {title_of(result)} ({result.method})", ["", *headings], rows)
