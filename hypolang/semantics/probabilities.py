"""`P(… | …)`, `rate(…)` and `total(…)`, as clauses. The first two may be given covariates, `...` and `at(…)`."""

from collections.abc import Callable, Sequence

from hypolang.diagnostics import error
from hypolang.levels import label_key
from hypolang.semantics.checked import Assignment, Clause, Level, Probability, Standardised, Total
from hypolang.semantics.declarations import Declarations
from hypolang.semantics.subscripts import covariate_clause, refuse_under_poisson, resolve_level
from hypolang.syntax import tree


def named_probability(
    written: tree.Probability, scope: Declarations, assign: Callable[[tree.Assignment], Assignment]
) -> Probability | Standardised | Total:
    span = written.span
    if written.is_total:
        return _total(written, scope)
    if written.event:
        refuse_under_poisson(span, scope)
    elif not scope.is_poisson:
        hint = "add `sampling poisson`, or write `P(… | …)`"
        raise error("unknown-function", "there are rates only under `sampling poisson`", span, hint)
    event = tuple(_clause(clause, scope) for clause in written.event)
    for clause in event:
        if scope.variables[name := clause.variables[0]].is_factor:
            message = f"`{name}` is a factor: its totals are fixed, so it has no probability"
            raise error("factor-as-event", message, clause.span, f"put it after the bar: `P(… | {name})`")
    assigned = [each for part in written.condition if isinstance(part, tree.At) for each in part.assignments]
    condition = _condition(written, assigned, scope)
    _check_one_level_each(event)
    _check_one_level_each(condition)
    probability = Probability(span, event, condition, symbol="P" if event else "rate")
    return Standardised(span, probability, tuple(map(assign, assigned))) if assigned else probability


def _total(written: tree.Probability, scope: Declarations) -> Total:
    if scope.is_poisson or not scope.is_survey:
        hint = "`rate` gives events for each unit of exposure" if scope.is_poisson else "add `sampling weights w`"
        raise error("sampling-mismatch", "`total` counts the population behind a survey's subjects", written.span, hint)
    clauses = [_clause(clause, scope) for clause in written.event]
    _check_one_level_each(tuple(clauses))
    of_factors = tuple(clause for clause in clauses if scope.variables[clause.variables[0]].is_factor)
    event = tuple(clause for clause in clauses if clause not in of_factors)
    return Total(written.span, Probability(written.span, event, of_factors))


def _condition(
    written: tree.Probability, assigned: Sequence[tree.Assignment], scope: Declarations
) -> tuple[Clause, ...]:
    listed = [part for part in written.condition if isinstance(part, tree.Clause)]
    named = {clause.variable.text for clause in listed}
    for place, word in enumerate(each.variable for each in assigned):
        if word.text in (each.variable.text for each in assigned[:place]):
            raise error("duplicate-name", f"`{word.text}` is set twice", word.span)
    clauses = [_clause(clause, scope) for clause in listed if not _is_covariate(clause, scope)]
    for rest in [part for part in written.condition if isinstance(part, tree.Rest)][:1]:
        others = {*scope.variables, *scope.covariates} - named - {each.variable.text for each in assigned}
        factors = (each for each in scope.variables.values() if each.is_factor and each.name in others)
        levels = (Level(rest.span, each.domain, scope.indices[each.name]) for each in factors)
        clauses += [Clause(rest.span, (level.index.name,), None, "=", level) for level in levels if level.index]
        named |= others
    return (*clauses, *covariate_clause([name for name in scope.covariates if name in named], written.span))


def _is_covariate(written: tree.Clause, scope: Declarations) -> bool:
    name = written.variable.text
    if name in scope.covariates and (written.level or written.occasion):
        hint = f"`at({name} = …)` predicts at a value; `where {name} > …` and `exclude {name} > …` choose subjects"
        raise error("bad-covariate", f"`{name}` is a covariate, which has no levels", written.span, hint)
    return name in scope.covariates


def _check_one_level_each(clauses: tuple[Clause, ...]) -> None:
    """`P(i = a, i = b)` is zero, but reads as "a or b"."""
    labels: dict[str, str] = {}
    for clause in clauses:
        name, label = clause.variables[0], clause.level.label
        if clause.operator != "=" or clause.occasion or label is None:
            continue
        if labels.setdefault(name, label_key(label)) != label_key(label):
            hint = f"a comma means `and`; for either level write `P({name} = …) + P({name} = …)`"
            raise error("bad-subscript", f"`{name}` cannot be at two levels at once", clause.span, hint)


def _clause(written: tree.Clause, scope: Declarations) -> Clause:
    word = written.variable
    index = scope.index(word.text)
    if index is None or (index.base not in scope.variables and index.base not in scope.occasions):
        raise scope.no_variable(word)
    if index.primes and written.level:
        hint = f"write `{index.base} {written.operator} …`"
        raise error("unknown-index", "a variable, not a primed index, stands on the left", word.span, hint)
    level = Level(word.span, index.domain, index)
    if written.level:
        level = resolve_level(written.level, index.domain, scope)
    operator = written.operator or "="
    if index.base not in scope.occasions:
        if written.occasion:
            raise error("bad-subscript", f"`{index.base}` is not repeated, so it has no occasions", written.span)
        return Clause(written.span, (index.base,), None, operator, level, by_name=bool(written.level))
    occasions = scope.occasion_domains[index.base]
    if written.occasion is None:
        hint = f"write `{index.base}[{occasions}]`"
        raise error("bad-subscript", f"`{index.base}` is repeated: say on which occasion", word.span, hint)
    chosen = written.occasion
    if chosen.word.text in scope.occasions[index.base]:
        # A column's name is also an index, but here it can only mean the occasion.
        position = scope.occasions[index.base].index(chosen.word.text)
        occasion = Level(chosen.span, occasions, label=scope.declared[occasions].labels[position], offset=chosen.offset)
    else:
        occasion = resolve_level(chosen, occasions, scope)
    return Clause(written.span, scope.occasions[index.base], occasion, operator, level, by_name=bool(written.level))
