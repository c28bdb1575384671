"""`independent` and `scored`, written out as equations."""

from dataclasses import replace

from hypolang.diagnostics import Span, error
from hypolang.semantics import checked
from hypolang.semantics.checked import Clause, Equation, Level, Parameter, Probability, Variable
from hypolang.semantics.declarations import Declarations
from hypolang.semantics.expressions import Resolver
from hypolang.semantics.subscripts import covariate_clause, refuse_under_poisson
from hypolang.syntax import tree


def independence(written: tree.Independent, scope: Declarations) -> Equation:
    """Writes `log p` as one term per group, each also holding the conditioning variables."""
    span = written.span
    if len(written.groups) < 2:
        raise error("argument-count", "`independent` needs at least two variables", span, "write `independent(i, j)`")
    words = [word for group in (*written.groups, written.conditioned) for word in group]
    for position, word in enumerate(words):
        if word.text not in scope.covariates:
            scope.variable(word)
        if word.text in (earlier.text for earlier in words[:position]):
            raise error("duplicate-name", f"`{word.text}` is named twice", word.span)
    terms = [{word.text for word in (*group, *written.conditioned)} for group in written.groups]
    named = [variable for name, variable in scope.variables.items() if any(name in term for term in terms)]
    covariates = [name for name in scope.covariates if any(name in term for term in terms)]
    if any(0 < len(term.intersection(covariates)) < len(covariates) for term in terms):
        hint = f"put them in one group, `({', '.join(covariates)})`, or all after the bar"
        raise error("bad-covariate", "`independent` takes covariates only together", span, hint)
    named += [checked.PROFILE_VARIABLE] * bool(covariates)
    terms = [term | {checked.PROFILE.name} if term.intersection(covariates) else term for term in terms]
    factors = {variable.name for variable in named if variable.is_factor}
    if len(factors) == len(named) and not scope.is_poisson:
        raise error("factor-as-event", "these are all factors, whose totals are fixed", span, "name a response too")
    if not scope.is_poisson and not any(factors <= term for term in terms):
        terms.append(factors)
    margin = _probability([v for v in named if not v.is_factor], [v for v in named if v.is_factor], span, scope)
    if covariates:
        margin = replace(margin, condition=(*margin.condition[:-1], *covariate_clause(covariates, span)))
    effects = (_implicit("λ", [v for v in named if v.name in term], span, scope) for term in terms)
    return Equation(span, checked.Call(span, "log", (margin,)), checked.Sum(span, tuple((1, u) for u in effects)))


def rank_one(written: tree.Scored, resolver: Resolver) -> tuple[Equation, checked.Scored]:
    """The association has rank one with row scores `a` exactly when `P(j | i)` is linear in `a_i`."""
    span, scope = written.span, resolver.scope
    refuse_under_poisson(span, scope)
    scores = resolver.known(written.scores, "the scores of `scored`")
    indices = (
        [level.index for level in scores.subscripts if not level.offset]
        if isinstance(scores, checked.Reference)
        else []
    )
    index = indices[0] if len(indices) == 1 else None
    if not isinstance(scores, checked.Reference) or index is None or index.name not in scope.variables:
        raise error("bad-subscript", "`scored` needs the scores of one variable", scores.span, "write `scored(a_i, j)`")
    rows, columns = scope.variables[index.name], scope.variable(written.columns)
    if rows == columns:
        raise error("duplicate-name", "the rows and the columns must be two variables", span)
    if columns.is_factor:
        hint = f"declare `{columns.name}` as a response; the statistics are the same whichever totals were fixed"
        raise error("scored-with-factor", f"the columns of `scored` cannot be the factor `{columns.name}`", span, hint)
    for factor in scope.variables.values():
        if factor.is_factor and factor != rows:
            hint = f"declare `{factor.name}` as a response, or run each of its populations as a table of its own"
            raise error("scored-with-factor", f"`scored` cannot pool over the factor `{factor.name}`", span, hint)
    after = written.after.text if written.after else "0"
    if not after.isdecimal() or len(after) > 9:
        raise error("bad-number", "`after` is a whole number of canonical pairs", span)
    slope = checked.Product(span, ((1, scores), (1, _implicit("β", [columns], span, scope))))
    line = checked.Sum(span, ((1, _implicit("α", [columns], span, scope)), (1, slope)))
    equation = Equation(span, _probability([columns], [rows], span, scope), line)
    return equation, checked.Scored(scores, rows.name, columns.name, int(after))


def _level(variable: Variable, span: Span, scope: Declarations) -> Level:
    return Level(span, variable.domain, scope.indices.get(variable.name, checked.PROFILE))


def _probability(event: list[Variable], condition: list[Variable], span: Span, scope: Declarations) -> Probability:
    def clauses(variables: list[Variable]) -> tuple[Clause, ...]:
        return tuple(Clause(span, (v.name,), None, "=", _level(v, span, scope)) for v in variables)

    return Probability(span, clauses(event), clauses(condition), symbol="rate" if scope.is_poisson else "P")


def _implicit(letter: str, variables: list[Variable], span: Span, scope: Declarations) -> Parameter:
    # The place in the text keeps the terms of two shorthands apart; labels leave it out.
    name = f"{letter}({','.join(variable.name for variable in variables)})@{span.start}"
    levels = tuple(_level(variable, span, scope) for variable in variables)
    return Parameter(span, name, (False,) * len(levels), levels, implicit=True)
