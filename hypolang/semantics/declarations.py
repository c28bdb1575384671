"""Variables, indices and their levels."""

import re
from dataclasses import dataclass, field, replace

from hypolang import limits
from hypolang.diagnostics import Diagnostic, HypolangError, Span, collecting, error, listing, suggestion
from hypolang.levels import Levels, is_number, label_key
from hypolang.semantics.checked import PROFILE, Index, Variable
from hypolang.semantics.vocabulary import RESERVED_NAMES
from hypolang.syntax import tree

_COVARIATES = limits.Limit(1_000, "covariates")


@dataclass
class Declarations:
    variables: dict[str, Variable] = field(default_factory=dict)
    covariates: dict[str, Variable] = field(default_factory=dict)
    indices: dict[str, Index] = field(default_factory=dict)
    declared: dict[str, Levels] = field(default_factory=dict)
    occasions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    occasion_domains: dict[str, str] = field(default_factory=dict)
    all_margins_fixed: bool = False
    is_poisson: bool = False
    is_survey: bool = False
    complete: bool = True
    """A faulty declaration that loses a variable or an index sets this to False."""

    def index(self, name: str) -> Index | None:
        base = name if name in self.indices else name.rstrip("'")
        known = self.indices.get(base)
        return known if known is None or base == name else replace(known, primes=len(name) - len(base))

    def variable(self, word: tree.Word) -> Variable:
        if word.text not in self.variables:
            raise self.no_variable(word)
        return self.variables[word.text]

    def no_variable(self, word: tree.Word) -> HypolangError:
        hint = self.index_of_column(word.text) or suggestion(
            word.text, [*self.variables, *self.covariates], "variables"
        )
        if word.text in self.covariates:
            hint = f"it stands after the bar, as in `P(… | {word.text})`, and in any expression"
            return error("bad-covariate", f"`{word.text}` is a covariate, which has no levels", word.span, hint)
        if columns := self.occasions.get(word.text):
            hint = f"`{word.text}` is repeated: name its columns, {listing(columns)}"
        return error("unknown-index", f"there is no variable `{word.text}`", word.span, hint)

    def index_of_column(self, column: str) -> str | None:
        """Gives a hint when a column's name stands where its index should."""
        for noun, known in (("index", self.variables), ("name", self.covariates)):
            for name in (name for name, variable in known.items() if variable.column == column != name):
                return f"`{column}` is a column: write its {noun}, `{name}`"
        return None


def declare(statements: tuple[tree.Statement, ...], found: list[Diagnostic]) -> Declarations:
    declarer = _Declarer(statements, found)
    for statement in statements:
        if isinstance(statement, tree.Variables):
            for variable in statement.variables:
                declarer.add_variable(statement.role, variable)
        elif isinstance(statement, tree.Repeated):
            declarer.add_repeated(statement)
    result = declarer.result
    responses = [variable for variable in result.variables.values() if not variable.is_factor]
    if responses and result.complete and all(variable.is_latent for variable in responses):
        message = f"`{responses[0].name}` is latent, and no response is observed"
        found.append(Diagnostic("bad-declaration", message, responses[0].span, "declare the items with `responses`"))
    sampling = {part.keyword.text for each in statements if isinstance(each, tree.Sampling) for part in each.parts}
    result.is_poisson, result.is_survey = (
        "poisson" in sampling,
        bool(sampling & {"weights", "strata", "clusters", "population"}),
    )
    if result.is_poisson:
        result.variables = {name: replace(v, is_factor=True) for name, v in result.variables.items()}
    elif result.covariates and not responses and result.complete:
        first = next(iter(result.covariates.values()))
        hint = "declare one with `response`; or, for counts of events, add `sampling poisson`"
        found.append(Diagnostic("bad-declaration", "a covariate needs a response", first.span, hint))
    elif all(variable.is_factor for variable in result.variables.values()):
        result.all_margins_fixed = True
        result.variables = {name: replace(v, is_factor=False) for name, v in result.variables.items()}
    return result


class _Declarer:
    def __init__(self, statements: tuple[tree.Statement, ...], found: list[Diagnostic]) -> None:
        self.result = Declarations()
        self.found = found
        self.level_count = 0
        self.written: dict[str, tree.LevelList | tree.Like | None] = {}
        for statement in statements:
            if isinstance(statement, tree.Variables) and statement.role != "covariate":
                self.written |= {variable.name.text: variable.levels for variable in statement.variables}
            elif isinstance(statement, tree.Repeated):
                shared = tree.Like(statement.span, statement.name)
                self.written |= dict.fromkeys((column.text for column in statement.columns), shared)
                self.written |= {statement.occasion.text: None, statement.name.text: statement.levels}

    def add_variable(self, role: str, variable: tree.Variable) -> None:
        if role == "covariate":
            with collecting(self.found):
                self._add_covariate(variable)
            return
        limits.VARIABLES.check(len(self.result.variables) + (role != "index"), variable.name.span)
        domain = self._domain(variable.name, variable.levels)
        with collecting(self.found):
            self._add_index(variable.name, domain)
            if role == "latent":
                self._add_latent(variable, domain)
            elif role != "index":
                self._add_slot(variable.name, variable.column or variable.name, domain, role == "factor")
            elif variable.column or not variable.levels:
                hint = f"write `index {variable.name.text} {{1..2}}`"
                raise error("bad-declaration", "an index has levels of its own and no column", variable.span, hint)

    def add_repeated(self, statement: tree.Repeated) -> None:
        name, occasion = statement.name.text, statement.occasion.text
        limits.VARIABLES.check(len(self.result.variables) + len(statement.columns), statement.name.span)
        domain = self._domain(statement.name, statement.levels)
        columns = tuple(column.text for column in statement.columns)
        with collecting(self.found):
            self._add_index(statement.name, domain)
            for column in statement.columns:
                self._add_index(column, domain, hint=f'quote it: "{column.text}"')
                self._add_slot(column, column, domain, False)
            # Two repeated responses may share their occasions, column by column.
            if occasion not in self.result.occasion_domains.values():
                self._add_index(statement.occasion, occasion)
            elif len(self.result.declared[occasion]) != len(columns):
                self.result.complete = False
                message = f"`{occasion}` already ranges over {len(self.result.declared[occasion])} columns"
                raise error("bad-declaration", message, statement.occasion.span, "use another index here")
            self.result.declared.setdefault(occasion, Levels(columns))
            self.result.occasions[name] = columns
            self.result.occasion_domains[name] = occasion

    def _add_covariate(self, variable: tree.Variable) -> None:
        name, column = variable.name, variable.column or variable.name
        _COVARIATES.check(len(self.result.covariates) + 1, name.span)
        self._require_new(name)
        if name.text in ("p", "P", *RESERVED_NAMES) or re.match(r"(p|rate|effect)_", name.text):
            self.result.complete = False
            hint = f'choose another name, and keep the column with `= "{column.text}"`'
            raise error("reserved-name", f"`{name.text}` has another meaning in an expression", name.span, hint)
        self._require_unread(column)
        self.result.covariates[name.text] = Variable(name.text, column.text, PROFILE.domain, True, column.span)
        if variable.levels:
            hint = "remove the levels, or declare it with `factor`"
            raise error("bad-declaration", "a covariate is a number, and has no levels", variable.levels.span, hint)

    def _require_new(self, name: tree.Word) -> None:
        if name.text in self.result.indices or name.text in self.result.covariates:
            self.result.complete = False
            raise error("duplicate-name", f"`{name.text}` is declared twice", name.span, "rename one of them")

    def _require_unread(self, column: tree.Word) -> None:
        others = (*self.result.variables.values(), *self.result.covariates.values())
        if any(other.column == column.text and not other.is_latent for other in others):
            self.found.append(
                Diagnostic("duplicate-name", f"two variables read the column `{column.text}`", column.span)
            )

    def _add_latent(self, variable: tree.Variable, domain: str) -> None:
        name = variable.name
        self.result.variables[name.text] = Variable(name.text, name.text, domain, False, name.span, is_latent=True)
        if variable.column or not variable.levels:
            message = "a latent variable has declared levels and no column"
            raise error("bad-declaration", message, variable.span, f"write `latent {name.text} {{1..2}}`")

    def _add_index(self, name: tree.Word, domain: str, hint: str | None = None) -> None:
        self._require_new(name)
        if not name.quoted and (name.text in ("o", "first", "last") or not _is_plain(name.text)):
            self.result.complete = False
            hint = hint or f'choose another name, and keep the column with `= "{name.text}"`'
            raise error("bad-declaration", f"`{name.text}` has another meaning in a subscript", name.span, hint)
        self.result.indices[name.text] = Index(len(self.result.indices), 0, name.text, domain)

    def _add_slot(self, name: tree.Word, column: tree.Word, domain: str, is_factor: bool) -> None:
        self._require_unread(column)
        self.result.variables[name.text] = Variable(name.text, column.text, domain, is_factor, column.span)

    def _domain(self, name: tree.Word, levels: tree.LevelList | tree.Like | None) -> str:
        limits.ALL_LEVELS.check(self.level_count, name.span)
        with collecting(self.found):
            if isinstance(levels, tree.LevelList):
                self.result.declared[name.text] = declared_levels(levels)
                self.level_count += len(self.result.declared[name.text])
            path = [name.text]
            while isinstance(levels, tree.Like):
                other = levels.other
                if other.text not in self.written:
                    hint = suggestion(other.text, list(self.written), "indices")
                    raise error("unknown-index", f"there is no index `{other.text}`", other.span, hint)
                if other.text in path:
                    hint = "give one of them levels, or no `like`"
                    raise error("bad-declaration", f"`{name.text}` is like itself", other.span, hint)
                path.append(other.text)
                limits.NESTING.check(len(path), name.span)
                levels = self.written[other.text]
            return path[-1]
        return name.text


def declared_levels(written: tree.LevelList) -> Levels:
    """Two spellings of one number are two levels only if both are quoted."""
    labels: dict[str, None] = {}
    all_quoted: dict[str, bool] = {}
    for item in written.items:
        quoted = isinstance(item, tree.Word) and item.quoted
        for label in _range(item, len(labels)) if isinstance(item, tree.Range) else [item.text]:
            key = label_key(label)
            respelt = is_number(label) and label not in labels
            if key in all_quoted and not (respelt and quoted and all_quoted[key]):
                hint = "remove one; or quote both numbers, to match them as text" if respelt else "remove one"
                raise error("duplicate-name", f"the level `{label}` is listed twice", item.span, hint)
            labels[label], all_quoted[key] = None, quoted
    return Levels(tuple(labels))


def _is_plain(name: str) -> bool:
    return not set(name) & set("'.{")


def _range(item: tree.Range, so_far: int) -> list[str]:
    low, high = (_whole(end.text, end.span) for end in (item.low, item.high))
    limits.LEVELS.check(so_far + abs(high - low) + 1, item.span)
    step = 1 if low <= high else -1
    return [str(number) for number in range(low, high + step, step)]


def _whole(text: str, span: Span) -> int:
    if not text.lstrip("+-").isdecimal() or len(text) > 40:
        raise error(
            "bad-declaration",
            "the ends of a range must be whole numbers",
            span,
            "write it like `{1..4}`, or list the labels",
        )
    return int(text)
