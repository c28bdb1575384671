"""Writes a first spec whose hypothesis is a model of main effects, with its terms and ratios."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hypolang.arrays import Floats
from hypolang.data.origin import shown
from hypolang.data.read import read_table
from hypolang.data.request import Request
from hypolang.data.starter.column_kinds import named_reference, on_a_scale, reference_first
from hypolang.data.starter.guess_model import ModelGuess
from hypolang.data.starter.spec_text import (
    comment,
    data_statement,
    declaration,
    has_sure_levels,
    label_word,
    new_name,
    opening,
    word,
)
from hypolang.diagnostics import Source, Span, error, listing
from hypolang.levels import Levels
from hypolang.notation.formatter import format_source
from hypolang.semantics.checked import PROFILE, StatedSampling, Variable
from hypolang.syntax.source import make_source

_MODEL = "main"


class ModelStarter:
    """The table is read as the spec will read it, so the levels and the remarks are those that a run finds."""

    def __init__(self, data: object, guess: ModelGuess, sheet: str | None) -> None:
        self._guess, self._sheet, self._names = guess, sheet, {_MODEL}
        # Columns that are names already keep them.
        columns = [guess.response, *guess.factors, *guess.covariates]
        names = {each: new_name(each, self._names) for each in sorted(columns, key=lambda c: new_name(c, set()) != c)}
        name = names[guess.response]
        self._response = None if guess.kind == "count" else Variable(name, guess.response, name, False)
        self._factors = [Variable(names[each], each, names[each], True) for each in guess.factors]
        self._covariates = [Variable(names[each], each, PROFILE.domain, True) for each in guess.covariates]
        if not (self._response or self._factors or self._covariates):
            message = f"no column can explain the counts in {shown(guess.response)}"
            raise error("no-variables", message, hint=" ".join(self._unused()) or None)
        self._table = read_table(data, self._request())

    def _request(self) -> Request:
        guess = self._guess
        variables = (*filter(None, [self._response]), *self._factors, *self._covariates)
        request = Request(variables, {}, guess.count, not guess.count, self._sheet, missing=tuple(guess.missing))
        if guess.trials:
            return replace(request, one_row_each=False, events=guess.response, trials=guess.trials)
        if self._response:
            return request
        sampling = StatedSampling(Span(Source("", ""), 0, 0), True, guess.exposure, not guess.exposure)
        return replace(request, count=guess.response, one_row_each=False, sampling=sampling)

    def text(self, path: str, is_stated: bool) -> str:
        """`is_stated` says whether the user named the response."""
        guess = self._guess
        lines = [
            *opening(self._table, [guess.remark, "" if is_stated else other_responses(guess.response, guess.others)]),
            "",
        ]
        lines += comment("The first level of each factor is its reference: reorder them as you like.") * bool(
            self._factors
        )
        for variable in (*filter(None, [self._response]), *self._factors, *self._covariates):
            role = "covariate" if variable.is_covariate else "factor" if variable.is_factor else "response"
            start = f"{role} {variable.name}" + f" = {word(variable.column)}" * (variable.name != variable.column)
            lines += declaration(start, self._levels(variable)) if self._declares(variable) else [start]
        lines += [line for sentence in self._unused() for line in comment(sentence)]
        lines += ["", *data_statement(path, self._clause(), self._sheet)]
        lines += [f"missing {{{', '.join(map(label_word, guess.missing))}}}"] * bool(guess.missing)
        if not self._response:
            lines += comment("If the counts vary more than Poisson's do, add `overdispersed` to this statement.")
            lines.append(f"sampling poisson, exposure {word(guess.exposure) if guess.exposure else 1}")
        lines += ["coding first", *self._method(), "", *self._model()]
        lines += [f"terms {_MODEL}", f"ratios {_MODEL}"] * bool(self._factors or self._covariates)
        return format_source(make_source("<spec>", "\n".join(lines)))

    def _unused(self) -> Iterator[str]:
        for reason, columns in self._guess.left_out.items():
            yield f"Not used: {listing(columns, most=20)} ({reason})."

    def _clause(self) -> str:
        guess = self._guess
        if guess.trials:
            return f" events {word(guess.response)} trials {word(guess.trials)}"
        count = guess.count if self._response else guess.response
        return f" count {word(count) if count else 'none'}"

    def _declares(self, variable: Variable) -> bool:
        """An equation names the response's levels or needs their order, so they are declared even if in doubt."""
        return not variable.is_covariate and (not variable.is_factor or has_sure_levels(variable, self._table))

    def _counts(self, *variables: Variable) -> Floats:
        """Returns the margin of these variables."""
        table = self._table
        codes = table.codes_of(table.cells)[:, [table.variables.index(each) for each in variables]]
        margin = np.zeros([len(table.levels[each.domain]) for each in variables])
        np.add.at(margin, tuple(codes.T), table.counts)
        return margin

    def _levels(self, variable: Variable) -> Levels:
        """Orders the levels from the reference on, except that a binary response starts with its event."""
        levels = self._table.levels[variable.domain]
        if self._guess.trials and not variable.is_factor:
            return levels
        in_order = list(levels.labels) if levels.ordered else on_a_scale(levels.labels)
        if len(levels) == 2 and named_reference(levels.labels):
            in_order = None
        labels = in_order or reference_first(levels.labels, self._counts(variable))
        return Levels(tuple(labels[::-1] if len(labels) == 2 and not variable.is_factor else labels))

    def _method(self) -> list[str]:
        outcome = [self._response] if self._response else []
        if self._guess.kind != "ordered":
            for factor in (each for each in self._factors if not self._counts(each, *outcome).all()):
                lacks = "never has some level of the response" if outcome else "has no events"
                reason = f"A level of {shown(factor.column)} {lacks}, so maximum likelihood has infinite ratios."
                return [*comment(f"{reason} Firth's penalty keeps them finite; or merge rare levels."), "method firth"]
        return ["method ml"]

    def _model(self) -> list[str]:
        response, names = self._response, set(self._names)
        predictors = [each.name for each in (*self._factors, *self._covariates)]
        given = " | ..." * bool(predictors)
        effects = f"effects[{', '.join(predictors)}](1)" if predictors else "mu"
        if response is None:
            return ["# Poisson regression, whose ratios are of rates.", f"{_MODEL}: log(rate(...)) = {effects}"]
        y, labels = response.name, self._levels(response).labels
        first = label_word(labels[0], names)
        if len(labels) == 2:
            about = comment(f"Logistic regression, whose ratios are of the odds that {y} is {shown(labels[0])}.")
            return [*about, f"{_MODEL}: logit(P({y} = {first}{given})) = {effects}"]
        if self._guess.kind == "ordered":
            cut, alpha = new_name("cut", names), new_name("alpha", names)
            about = comment(f"Proportional odds: a ratio above 1 means later levels of {y}, so check their order.")
            model = f"{_MODEL}: logit(P({y} >= {cut}{given})) = {alpha}[{cut}] + {effects}"
            return [*about, f"index {cut} like {y}", model]
        terms = [f"mu[{y}]"]
        for each in (*self._factors, *self._covariates):
            array = new_name(re.sub("(?:^|_)(.)", lambda found: found[1].upper(), each.name), names)
            terms.append(f"{array}[{y}] * {each.name}" if each.is_covariate else f"{array}[{y}, {each.name}]")
        about = comment(f"Multinomial logits: the ratios are of the odds of each level against {shown(labels[0])}.")
        start = f"{_MODEL}: log(P({y}{given}) / P({y} = {first}{given})) = "
        return [*about, f"{start}{' + '.join(terms)} where {y} != {first}"]


def other_responses(response: str, others: list[str]) -> str:
    could = f"So could be {listing(list(map(shown, others)), most=12)}. " * bool(others)
    return f"{shown(response)} was taken as the response. {could}`--response COLUMN` writes a regression model."
