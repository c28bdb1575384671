"""Expressions in words. Whatever has no safe reading is quoted as it was written."""

from collections import Counter
from collections.abc import Iterable, Sequence

from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec, Equation, Expression, Index, contains, free_indices, walk

_FUNCTIONS = {"log": "the log", "logit": "the logit", "probit": "the probit", "cloglog": "the complementary log-log"}
_COMPARED = {"=": "is", "!=": "is not", "<": "is below", "<=": "is at most", ">": "is above", ">=": "is at least"}
_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_LONGEST_QUOTE, _MOST_TERMS = 80, 6


def joined(items: Iterable[str]) -> str:
    *most, last = list(items) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def unconstrained(equations: Iterable[Equation]) -> set[checked.Parameter]:
    """The parameters that stand once in all these equations, with a different index in each subscript.

    Only these can be called "an effect of i". In `a_i + a_j`, or in two equations, one array ties terms together.
    """
    uses = [node for equation in equations for node in walk(equation) if isinstance(node, checked.Parameter)]
    counts = Counter(node.key for node in uses)
    return {
        node
        for node in uses
        if counts[node.key] == 1
        and len({level.index for level in node.subscripts if level.index and not level.offset}) == len(node.subscripts)
    }


class Phrases:
    """Calls each index by its variable's name, unless a probability in `about` puts one index in another's place."""

    def __init__(self, spec: CheckedSpec, *about: checked.Node, fixed: Iterable[Index] = ()) -> None:
        """The indices in `fixed` stand at one level, as those of a family do in each member."""
        self._repeated = {columns: name for name, columns in spec.occasions.items()}
        self._columns = {variable.name: variable.column for variable in (*spec.slots, *spec.covariates)}
        clauses = [node for node in _visible(about) if isinstance(node, checked.Clause)]
        self._covariates = list(dict.fromkeys(name for clause in clauses for name in clause.covariates))
        clauses = [clause for clause in clauses if not clause.covariates]
        self._by_letters = not all(map(_is_plain, clauses))
        # A variable that has no name but its index would give "the probability that j is j+1".
        unnamed = (clause for clause in clauses if clause.occasion or self.name(clause.variables[0]) in spec.indices)
        self._names_clash = self._by_letters and any(clause.level.index for clause in unnamed)
        self._fixed = set(fixed)

    def name(self, index: str) -> str:
        return self._columns.get(index, index)

    def names(self, indices: Iterable[Index]) -> str:
        ordered = sorted(indices)
        named = [i.name if self._by_letters or i.primes else self.name(i.name) for i in ordered if i != checked.PROFILE]
        return joined([*named, *map(self.name, self._covariates if checked.PROFILE in ordered else ())])

    def each_of(self, clauses: Sequence[checked.Clause]) -> str:
        """Returns a phrase like `each stage`, or `the group where sex is f`."""
        if all(clause.level.index and _is_plain(clause) for clause in clauses):
            return "each " + joined(self.name(clause.variables[0]) for clause in clauses)
        return f"the group where {joined(map(self._clause, clauses))}"

    def _varying(self, *nodes: checked.Node) -> set[Index]:
        return {index for node in nodes for index in free_indices(node)} - self._fixed

    def scope(self, nodes: Sequence[checked.Node], where: checked.Condition | None, quantifier: str = "every") -> str:
        """Returns a phrase like `for every i and j where i < j`, or "" for a single instance."""
        parts = [f"for {quantifier} {self.names(indices)}"] if (indices := self._varying(*nodes)) else []
        return " ".join([*parts, f"where {' '.join(where.span.text.split())}"] if where else parts)

    def equation(self, equation: Equation, free: set[checked.Parameter], quantifier: str = "every") -> str:
        """`free` are the parameters that may be described by their roles."""
        left, right, relation = equation.left, equation.right, str(equation.relation)
        has_p = [contains(side, checked.Probability) for side in (left, right)]
        if has_p == [False, True] or (isinstance(left, checked.Constant) and not has_p[1]):
            left, right, relation = right, left, _MIRRORED[relation]
        if relation != "=":
            predicate = f"{_COMPARED[relation]} {self.quantity(right)}"
        else:
            predicate = (
                self._model(left, right, free) if sum(has_p) == 1 else None
            ) or f"equals {self.quantity(right)}"
        scope = self.scope((left, right), equation.where, quantifier)
        return f"{scope}{', ' * bool(scope)}{self.quantity(left)} {predicate}"

    def _model(self, left: Expression, right: Expression, free: set[checked.Parameter]) -> str | None:
        if not self._varying(right) <= self._varying(left):
            return None
        if right in free and (constant := self._varying(left) - self._varying(right)):
            return f"does not vary with {self.names(constant)}"
        if isinstance(right, checked.Sum) and contains(right, checked.Parameter):
            terms = [self._term(term, free) if sign > 0 else None for sign, term in right.terms]
            if 1 < len(set(terms)) == len(terms) <= _MOST_TERMS + len(self._covariates) and None not in terms:
                return f"is the sum of {joined(filter(None, terms))}"
        return None

    def _term(self, node: Expression, free: set[checked.Parameter]) -> str | None:
        if node in free:
            indices = self._varying(node)
            kind = "an effect" if len(indices) == 1 else "a joint effect"
            return f"{kind} of {self.names(indices)}" if indices else "a constant"
        if isinstance(node, checked.Product) and [power for power, _ in node.factors] == [1, 1]:
            unknown, known = sorted((factor for _, factor in node.factors), key=lambda factor: factor not in free)
            if unknown in free and not contains(known, checked.Parameter):
                each = f" for each {self.names(indices)}" if (indices := self._varying(unknown)) else ""
                return f"a slope{each} times {self.quantity(known)}"
        return None if contains(node, checked.Parameter) else self.quantity(node)

    def quantity(self, node: Expression) -> str:
        return self._described(node) or quoted(node)

    def _described(self, node: Expression) -> str | None:
        match node:
            case checked.Constant(value=value) | checked.Sum(terms=((1, checked.Constant(value=value)),)):
                return f"{value:.15g}"
            case checked.Sum(terms=((-1, checked.Constant(value=value)),)):
                return f"{-value:.15g}"
            case checked.Probability() | checked.Total() if self._names_clash:
                return None
            case checked.Standardised(probability=probability):
                return f"the standardised {'probability' if probability.event else 'rate'} {quoted(node)}"
            case checked.Total(share=share):
                clauses = share.event + share.condition
                return "the number in the population" + (f" with {self._clauses(clauses)}" if clauses else "")
            case checked.Probability(symbol="rate", condition=()):
                return "the overall rate"
            case checked.Probability(symbol="rate", condition=condition):
                return f"the rate {'where' if self._by_letters else 'for'} {self._clauses(condition)}"
            case checked.Probability(event=event, condition=condition) if event:
                link = "that" if self._by_letters else "of"
                return f"the probability {link} {self._clauses(event)}{self._given(condition)}"
            case checked.Call(function=function, arguments=(inner,)) if function in _FUNCTIONS:
                # "The log of a times b" could be read in two ways.
                described = None if isinstance(_unwrapped(inner), checked.Product) else self._described(inner)
                return described and f"{_FUNCTIONS[function]} of {described}"
            case checked.Product(factors=((1, checked.Probability() as a), (1, checked.Probability() as b))):
                return f"{self.quantity(a)} times {self.quantity(b)}"
            case checked.Reference() if (body := _unwrapped(node)) is not node:
                return self._described(body)
            case checked.Reduction(operator="sum", indices=(index,), body=checked.Product(factors=((1, a), (1, b)))):
                return self._mean(index, *((b, a) if isinstance(a, checked.Probability) else (a, b)))
        return None

    def _mean(self, index: Index, scores: Expression, p: Expression) -> str | None:
        known = checked.is_known(scores) and free_indices(scores) == {index}
        if self._by_letters or not (known and isinstance(p, checked.Probability)):
            return None
        if [clause.level.index for clause in p.event] != [index]:
            return None
        return f"the mean score {quoted(scores)} of {self.name(index.name)}{self._given(p.condition)}"

    def _given(self, condition: Sequence[checked.Clause]) -> str:
        return f" given {self._clauses(condition)}" if condition else ""

    def _clauses(self, clauses: Sequence[checked.Clause]) -> str:
        levels = [clause for clause in clauses if not clause.covariates]
        measured = [self.name(name) for clause in clauses for name in clause.covariates]
        if self._by_letters:
            return joined([*map(self._clause, levels), *(f"{name} has its value" for name in measured)])
        labelled = (f"{self.name(c.variables[0])}{'' if c.level.index else f' = {c.level.label}'}" for c in levels)
        return joined([*labelled, *measured])

    def _clause(self, clause: checked.Clause) -> str:
        name = self.name(clause.variables[0])
        if clause.occasion:
            name = f"{self._repeated[clause.variables]} on occasion {_level(clause.occasion)}"
        return f"{name} {_COMPARED[clause.operator]} {_level(clause.level)}"


def _unwrapped(node: Expression) -> Expression:
    """Unwraps a `let` that is used with the indices it was defined with, but never a measure."""
    while isinstance(node, checked.Reference) and type(node.target) is checked.Let:
        if node.target.indices != tuple(None if level.offset else level.index for level in node.subscripts):
            break
        node = node.target.body
    return node


def _visible(nodes: Sequence[checked.Node]) -> set[checked.Node]:
    """Returns the nodes outside the bodies of measures, which are never put into words."""
    found = set(walk(*nodes))
    return found - set(walk(*(node for node in found if isinstance(node, checked.Measure))))


def quoted(node: Expression) -> str:
    text = " ".join(node.span.text.split())
    return f"`{text}`" if len(text) <= _LONGEST_QUOTE else f"`{text[: _LONGEST_QUOTE - 10].rstrip()} …`"


def _level(level: checked.Level) -> str:
    name = level.index.name if level.index else f"the {level.end} level" if level.end else str(level.label)
    return f"{name}{level.offset:+d}" if level.offset else name


def _is_plain(clause: checked.Clause) -> bool:
    """Whether the variable stands at a label or at its own index."""
    level = clause.level
    moved = clause.occasion or level.offset or level.end or (level.index and level.index.name != clause.variables[0])
    return clause.operator == "=" and not moved
