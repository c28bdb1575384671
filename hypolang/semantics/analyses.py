"""Hypotheses, and the statements `show`, `estimate`, `terms` and `ratios`."""

import re
from collections.abc import Sequence
from itertools import pairwise

from hypolang import limits
from hypolang.diagnostics import MOST_ERRORS, Diagnostic, HypolangError, Span, collecting, error, suggestion
from hypolang.semantics import checked, covariates, effects, family_indices, nuisance, shorthands, using
from hypolang.semantics.checked import Condition, Equation, Estimand, Expression, Hypothesis, Index, free_indices
from hypolang.semantics.compared_responses import check_responses_compared
from hypolang.semantics.corners import smooth_equalities
from hypolang.semantics.expressions import Resolver, resolve_each
from hypolang.semantics.signs import checked_relations
from hypolang.syntax import tree


class Analyses:
    def __init__(self, file: tree.File, resolver: Resolver, found: list[Diagnostic]) -> None:
        self._resolver = resolver
        self._found = found
        self._written: dict[str, tree.Hypothesis | tree.Estimate] = {}
        self._resolved: dict[str, Hypothesis | Estimand] = {}
        self._open: list[str] = []
        self._faulty = {match[1] for span in file.broken if (match := re.match(r"(?:show\s+)?([\w']+)", span.text))}
        self._size = 0
        self._default_interval = using.default_interval(file)
        for statement in file.statements:
            if isinstance(statement, tree.Hypothesis | tree.Estimate) and len(found) < MOST_ERRORS:
                name = statement.name
                if (first := self._written.setdefault(name.text, statement)) is not statement:
                    hint = f"line {first.span.line} uses it too"
                    found.append(Diagnostic("duplicate-name", f"`{name.text}` is used twice", name.span, hint))
        for written in self._written.values():
            if len(found) < MOST_ERRORS:
                self._resolve(written)
                limits.ALL_TERMS.check(self._size, written.name.span)
        self.in_order = tuple(self._resolved[name] for name in self._written if name in self._resolved)
        self.terms = tuple(self._models_named("terms", [s for s in file.statements if isinstance(s, tree.Terms)]))
        with_ratios = self._models_named("ratios", [s for s in file.statements if isinstance(s, tree.Ratios)])
        self.ratios = {model.name: self._ratios(model, span) for model, span in with_ratios.items()}

    def _resolve(self, written: tree.Hypothesis | tree.Estimate) -> None:
        name = written.name.text
        if name in self._resolved or name in self._faulty:
            return
        self._open.append(name)
        with collecting(self._found):
            limits.NESTING.check(len(self._open), written.name.span)
            resolved = self._hypothesis(written) if isinstance(written, tree.Hypothesis) else self._estimand(written)
            if resolved.given:
                limits.NESTING.check(len(resolved.given.lineage), written.name.span)
                self._size += sum(map(self._resolver.size, resolved.given.lineage))
            self._resolved[name] = resolved
        self._open.pop()
        if name not in self._resolved:
            self._faulty.add(name)

    def _given(self, word: tree.Word | None) -> Hypothesis | None:
        return self._model(word) if word else None

    def _model(self, word: tree.Word) -> Hypothesis:
        if word.text in self._open:
            hint = "the widest model has no `given`"
            raise error("given-cycle", f"`{word.text}` is given itself, directly or through others", word.span, hint)
        written = self._written.get(word.text)
        if isinstance(written, tree.Hypothesis):
            self._resolve(written)
        elif word.text not in self._faulty:
            known = [name for name, other in self._written.items() if isinstance(other, tree.Hypothesis)]
            hint = suggestion(word.text, [name for name in known if name not in self._open], "other hypotheses")
            raise error("unknown-hypothesis", f"there is no hypothesis `{word.text}`", word.span, hint)
        given = self._resolved.get(word.text)
        if not isinstance(given, Hypothesis):
            raise HypolangError([])
        if given.is_show:
            hint = "state the model as a hypothesis, with `=`, `<=` or `>=`"
            raise error("unknown-hypothesis", f"`{word.text}` is a `show` statement, not a model", word.span, hint)
        return given

    def _begin(self, written: tree.Hypothesis | tree.Estimate) -> None:
        """Reports a faulty `given` before a fault further on can hide it, and settles what `effect` means."""
        model = None
        with collecting(self._found):
            model = self._given(written.given)
        self._resolver.has_effects = effects.has_effects(written) or bool(model and effects.arrays_of(model))

    def _hypothesis(self, written: tree.Hypothesis) -> Hypothesis:
        method, cmh_ridits = None, False
        cmh_scores: tuple[checked.Reference, ...] = ()
        with collecting(self._found):
            method, cmh_scores, cmh_ridits = using.test_method(written, self._resolver)
        self._begin(written)
        family = family_indices.family_indices(written, self._resolver.scope)
        claims = resolve_each(lambda claim: self._claim(claim, written.is_show, family), written.claims)
        equations = tuple(equation for found, _ in claims for equation in found)
        scored = next((scored for _, scored in claims if scored), None)
        if scored and scored.after and len(claims) > 1:
            raise error("method-mismatch", "`scored` with `after` must stand alone", written.span, "split it in two")
        given, name = self._given(written.given), written.name
        hypothesis = Hypothesis(
            written.span, name.text, name.span, given, equations, method, scored if len(claims) == 1 else None,
            family, written.is_show, cmh_scores, cmh_ridits, nuisance.nuisance_of(written, equations, self._resolver),
        )  # fmt: skip
        nuisance.check_given(hypothesis)
        family_indices.check_family(hypothesis, written)
        if given and not effects.has_effects(written):
            effects.check_in_model(equations, given)
        return hypothesis

    def _claim(
        self, written: tree.Claim, is_show: bool, family: tuple[Index, ...]
    ) -> tuple[list[Equation], checked.Scored | None]:
        if isinstance(written, tree.Equation):
            self._refuse_condition(written)
        relations = checked_relations(written, is_show)
        if isinstance(written, tree.Nuisance):
            return [], None
        if isinstance(written, tree.Independent):
            return [shorthands.independence(written, self._resolver.scope)], None
        if isinstance(written, tree.Scored):
            equation, scored = shorthands.rank_one(written, self._resolver)
            return [equation], scored
        sides = resolve_each(self._resolver.expression, written.sides)
        where = self._where(written.where, sides, family)
        self._check_together(sides, where, family)
        covariates.check_not_pooled(parts := (*sides, where) if where else sides)
        if set(relations) != {"="}:
            covariates.check_none_free(parts, "inequality")
        pairs = list(pairwise(sides))
        if set(relations) == {"="} and not checked.contains(sides[-1], checked.Probability):
            # In `a = b = mu` each function is set against mu, as a design matrix would have it.
            pairs = [(side, sides[-1]) for side in sides[:-1]]
        stated = (Equation(written.span, *pair, where, sign) for pair, sign in zip(pairs, relations, strict=True))
        return [part for equation in stated for part in smooth_equalities(equation)], None

    def _estimand(self, written: tree.Estimate) -> Estimand:
        self._begin(written)
        expression = self._resolver.expression(written.expression)
        where = self._where(written.where, (expression,))
        self._check_together((expression,), where)
        covariates.check_none_free((expression, where) if where else (expression,), "estimate")
        method, interval = using.estimate_method(written, self._default_interval)
        given, name = self._given(written.given), written.name
        if given and written.given:
            family_indices.refuse_family(given, written.given, "an estimate")
        model = checked.walk(*given.lineage) if given else ()
        known = {node.name: node for node in model if isinstance(node, checked.Parameter) and not node.implicit}
        if given:
            effects.check_in_model((expression,), given)
        for node in checked.walk(expression):
            if isinstance(node, checked.Parameter) and node.name not in known:
                owner = f"a parameter of `{given.name}`" if given else "defined"
                hint = suggestion(node.name, sorted(known), "parameters")
                if not given:
                    hint = "define it with `let`; or, for a model's parameter, add `given MODEL`"
                raise error("unknown-parameter", f"`{node.name}` is not {owner}", node.span, hint)
        nuisance.check_estimate(expression, given)
        return Estimand(written.span, name.text, name.span, given, expression, where, method, interval)

    def _ratios(self, model: Hypothesis, span: Span) -> checked.Ratios:
        interval = self._default_interval if self._default_interval in ("profile", "score") else "delta"
        nothing = checked.Constant(span, 0.0)
        return checked.Ratios(span, f"{model.name}.ratios", span, model, nothing, None, None, interval)

    def _models_named(self, keyword: str, statements: Sequence[tree.Terms | tree.Ratios]) -> dict[Hypothesis, Span]:
        """Finds the model of each `terms` or `ratios` statement, with the place where it is named."""
        models: dict[Hypothesis, Span] = {}
        for word in (statement.model for statement in statements[:MOST_ERRORS]):
            with collecting(self._found):
                model = self._model(word)
                family_indices.refuse_family(model, word, f"`{keyword}`")
                if model in models:
                    raise error("duplicate-name", f"`{keyword} {word.text}` is given twice", word.span, "remove one")
                nodes = checked.walk(*model.lineage)
                if not any(isinstance(node, checked.Parameter) and not node.implicit for node in nodes):
                    hint = "write the model with parameters, as in `log(p_ij) = effects_ij(2)`"
                    if keyword == "terms":
                        raise error("no-terms", f"`{word.text}` has no parameters to test", word.span, hint)
                    hint = "write the model with parameters, as in `logit(p[yes, j, k]) = effects_jk(1)`"
                    raise error("no-ratios", f"`{word.text}` has no parameters, so it has no ratios", word.span, hint)
                models[model] = word.span
        return models

    def _where(
        self, written: tree.Condition | None, sides: tuple[Expression, ...], family: tuple[Index, ...] = ()
    ) -> Condition | None:
        if written is None:
            return None
        condition = self._resolver.condition(written)
        if loose := sorted(free_indices(condition).difference([checked.PROFILE], family, *map(free_indices, sides))):
            message = f"`{loose[0].name}` is in the condition but is not a free index of the equation"
            hint = "to limit a sum, multiply its terms by `[condition]`; if it is a label, quote it"
            raise error("loose-index", message, written.span, hint)
        return condition

    def _check_together(
        self, sides: tuple[Expression, ...], where: Condition | None, family: tuple[Index, ...] = ()
    ) -> None:
        parts: tuple[checked.Node, ...] = (*sides, where) if where else sides
        self._size += sum(map(self._resolver.size, parts))
        limits.ALL_TERMS.check(self._size, sides[0].span)
        check_responses_compared(parts, self._resolver.scope, family)
        effects.check_added_once(sides)

    def _refuse_condition(self, written: tree.Equation) -> None:
        """`where i = 1, j = 2` parses as a condition and then an equation."""
        first = written.sides[0]
        before = written.span.source.text[max(written.span.start - 200, 0) : written.span.start]
        is_index = isinstance(first, tree.Reference) and not first.slots and self._resolver.scope.index(first.word.text)
        if is_index and re.search(r"\bwhere\b[^:]*,\s*\Z", before):
            hint = "a comma starts another equation; join conditions with `and`"
            raise error("not-a-number", f"`{first.span.text}` is an index, not a number", first.span, hint)
