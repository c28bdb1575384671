"""Finds the columns that a spec names in a header."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from hypolang.data.origin import Origin, shown
from hypolang.data.request import Request, ScoreColumn
from hypolang.data.words import COUNT_NAMES, folded
from hypolang.diagnostics import Diagnostic, HypolangError, Span, error, listing, nearest
from hypolang.levels import label_key
from hypolang.records import value_record
from hypolang.semantics.checked import Variable


@value_record
class Roles:
    """The positions in the header of the columns that a spec names. Columns not found are left out."""

    header: Sequence[str]
    variables: Mapping[Variable, int]
    scores: Mapping[ScoreColumn, int]
    count: int | None
    named: Mapping[str, int]
    """The keys come from `Request.named_columns`."""
    missing: tuple[str, ...] = ()
    """The marks that the spec's `missing` lists."""
    adds_up: bool = True
    """Whether the source may add up the weights or exposures."""
    replicates: tuple[int, ...] = ()
    """The columns of replicate weights."""
    rows_are_units: bool = False
    """Whether a variance needs each row's own events, as for rates that are overdispersed or have no clusters."""

    @property
    def used(self) -> list[int]:
        """The columns of labels, of scores and of the sampling design."""
        design = [position for word, position in self.named.items() if word not in ("events", "trials")]
        return sorted({*self.variables.values(), *self.scores.values(), *design, *self.replicates})

    @property
    def groups(self) -> list[int]:
        return [self.named[word] for word in ("strata", "clusters") if word in self.named]

    @property
    def labels(self) -> list[int]:
        """The columns that assign a row to a cell and a cluster."""
        return sorted({*self.variables.values(), *self.groups})

    @property
    def covariates(self) -> list[int]:
        return [position for variable, position in self.variables.items() if variable.is_covariate]

    @property
    def measure(self) -> int | None:
        """The column of weights or exposures, if nothing needs its values one by one."""
        position = self.named.get("weights", self.named.get("exposure"))
        return position if self.adds_up and position not in (*self.labels, *self.scores.values()) else None

    @property
    def unused(self) -> list[int]:
        taken = {*self.used, *self.named.values(), self.count}
        return [position for position in range(len(self.header)) if position not in taken]

    @property
    def count_like(self) -> list[int]:
        return [position for position in self.unused if folded(self.header[position]) in COUNT_NAMES]


def wanted_names(request: Request) -> set[str]:
    """Returns the folded names that tell a header from other rows."""
    names = request.columns + [score.column for score in request.score_columns]
    names += [name for name, _ in request.named_columns.values()]
    return {folded(name) for name in (*names, request.count) if name}


def find_roles(header: Sequence[str], request: Request, origin: Origin) -> Roles:
    def find(name: str, span: Span | None) -> int | None:
        found = [p for p, cell in enumerate(header) if label_key(cell) == label_key(name)] or [
            p for p, cell in enumerate(header) if cell and cell not in named and folded(cell) == folded(name)
        ]
        if len(found) > 1:
            message = f"{origin.name}: columns {listing([str(p + 1) for p in found])} are each called {shown(name)}"
            raise error("duplicate-column", message, span, "give each column a name of its own")
        return found[0] if found else None

    named = set(request.columns)
    variables = {v: position for v in request.variables if (position := find(v.column, v.span)) is not None}
    scores = {s: position for s in request.score_columns if (position := find(s.column, s.span)) is not None}
    count = None if request.count is None else find(request.count, request.span)
    others = {word: at for word, column in request.named_columns.items() if (at := find(*column)) is not None}
    # The response may be named after its column of events.
    variables = {v: position for v, position in variables.items() if v.is_factor or position != others.get("events")}
    amounts = [position for word, position in others.items() if word not in ("strata", "clusters")]
    taken = [*variables.values(), count, *amounts]
    for position in taken:
        if position is not None and taken.count(position) > 1:
            hint = "each variable, and the counts, need a column of their own"
            raise origin.error("duplicate-column", f"the spec reads the column {shown(header[position])} twice", hint)
    roles = Roles(header, variables, scores, count, others, request.missing)
    survey = request.survey
    are_units = request.is_of_rates and survey is not None and not (survey.clusters or survey.replicates)
    are_units |= request.sampling is not None and request.sampling.overdispersed and request.is_of_rates
    are_units |= request.keeps_rows
    return replace(roles, replicates=_replicate_columns(roles, request, origin), rows_are_units=are_units)


def _replicate_columns(roles: Roles, request: Request, origin: Origin) -> tuple[int, ...]:
    if not (request.survey and request.survey.replicates and "weights" in roles.named):
        return ()
    pattern, span = request.survey.replicates.pattern, request.survey.span
    names = {p: name for p, name in enumerate(roles.header) if p != roles.named["weights"]}
    found = [p for p, name in names.items() if fnmatchcase(name.casefold(), pattern.casefold())]
    if len(found) < 2:
        columns = listing([shown(name) for name in roles.header if name], most=12)
        message = (
            f"{origin.name} has {'only one' if found else 'no'} column of replicates that matches {shown(pattern)}"
        )
        raise error("missing-column", message, span, f"`*` stands for any text; the columns are {columns}")
    for position in sorted(set(found) - set(roles.unused)):
        message = f"{shown(pattern)} matches the column {shown(names[position])}, which the spec reads otherwise"
        raise error("duplicate-column", message, span, 'narrow the pattern, as in "w[0-9]*"')
    return tuple(found)


def absent_columns(roles: Roles, request: Request) -> list[tuple[str, Span | None]]:
    absent = [(v.column, v.span) for v in request.variables if v not in roles.variables]
    absent += [(s.column, s.span) for s in request.score_columns if s not in roles.scores]
    absent += [column for word, column in request.named_columns.items() if word not in roles.named]
    return absent + ([(request.count, request.span)] if request.count is not None and roles.count is None else [])


def missing_columns(roles: Roles, request: Request, origin: Origin, advice: str = "") -> HypolangError:
    spare = [roles.header[position][:100] for position in roles.unused if roles.header[position]]
    everything = listing([shown(name) for name in roles.header if name], most=12)
    faults = []
    for name, span in absent_columns(roles, request):
        if close := nearest(name, spare):
            hint = f"did you mean {shown(close)}?"
        else:
            hint = f"the columns are {everything}; name a variable's as in `i = column`" if everything else ""
        hint = " ".join(filter(None, (hint, advice)))
        faults.append(Diagnostic("missing-column", f"{origin.name} has no column {shown(name)}", span, hint or None))
    return HypolangError(faults)


def count_column(roles: Roles, request: Request, origin: Origin) -> int | None:
    if request.one_row_each or roles.count is not None:
        return roles.count
    # Beside a `sampling` statement, `weight` is a measurement or a weight that it has left out.
    candidates = [p for p in roles.count_like if request.sampling is None or folded(roles.header[p]) != "weight"]
    if len(candidates) > 1:
        names = [roles.header[position] for position in candidates]
        hint = (
            f'end the `data` statement with `count "{names[0]}"`, or with `count none` if each row is one observation'
        )
        raise origin.error("ambiguous-count", f"each of {listing(list(map(shown, names)))} could hold the counts", hint)
    return candidates[0] if candidates else None
