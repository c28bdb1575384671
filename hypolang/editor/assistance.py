"""Hover text and completions. Both work on a spec that is half typed."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal

from hypolang.diagnostics import Source, Span, collecting, counted, listing
from hypolang.editor import glossary
from hypolang.editor.background import Summary
from hypolang.levels import Levels
from hypolang.records import value_record
from hypolang.semantics.declarations import Declarations, declare
from hypolang.semantics.effects import has_effects
from hypolang.semantics.measures import library
from hypolang.semantics.used_files import used_definitions
from hypolang.semantics.vocabulary import BUILT_IN, CODINGS, FITTING_METHODS, INCOMPLETE_RULES, INTERVALS, METHODS
from hypolang.syntax import tree
from hypolang.syntax.keywords import (
    DATA_WORDS,
    DECIMAL_MARKS,
    FORMS,
    LONELY_RULES,
    SAMPLING_WORDS,
    SHORTHANDS,
    STATEMENT_WORDS,
    opening_keyword,
    quoted,
    spelling,
)
from hypolang.syntax.parser import parse_file

_CHOICES = {
    r"method": METHODS,
    r"estimate\s.*\susing": (*FITTING_METHODS, *INTERVALS),
    r"show\s.*\susing": FITTING_METHODS,
    r"(.*\s)?using": METHODS,
    r"coding": CODINGS,
    r"zeros": ("auto", "keep", "add"),
    r"intervals": tuple(INTERVALS),
    r"incomplete": INCOMPLETE_RULES,
    r"sampling(\s[^:]*,)?": SAMPLING_WORDS,
    r"sampling\s([^:]*,\s*)?lonely": LONELY_RULES,
    r"data\s+\S+(\s+\w+\s+\S+)*": DATA_WORDS,
    r"data\s+\S+(\s+\w+\s+\S+)*\s+decimal": tuple(DECIMAL_MARKS),
}
"""Maps a statement so far to the words that may come next. The first full match wins."""
_CALLED = re.compile(r"(_\{[^{}]*\}|_[\w']*)?(\[[^\[\]]*\])?\s*\(")
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|#.*')
_BEING_TYPED = re.compile(r"(?:\"[^\"]*|[\w']*)\Z")
_OPEN_SLOTS = re.compile(r"(?<![\w'])([^\W_]\w*)\[([^\[\]]*)\Z")
_COMPARED = re.compile(r"([\w']+)(?:\[[^\[\]]*\])?\s*(?:[<>!]?=|[<>≤≥≠])\s*\Z")
_MOST_LABELS = 500


@value_record
class Completion:
    text: str
    kind: Literal["index", "label", "keyword", "function", "name"]


class Assistant:
    def __init__(self, source: Source, folder: Path | None = None) -> None:
        self.source = source
        self.statements: tuple[tree.Statement, ...] = ()
        self.scope = Declarations()
        used: list[tree.Statement] = []
        with collecting([]):
            file = parse_file(source)
            self.statements = file.statements
            used += [definition for definition, _ in used_definitions(file, folder or Path(), [])]
            self.scope = declare(self.statements, [])
        self.definitions: dict[str, tree.Scores | tree.Let] = {}
        self.measures: dict[str, tree.Let] = {}
        for each in (*reversed(library().values()), *used, *self.statements):
            if isinstance(each, tree.Let) and each.argument:
                self.measures[each.head.word.text.partition("_")[0]] = each
            elif isinstance(each, tree.Scores | tree.Let):
                self.definitions[each.head.word.text.partition("_")[0]] = each

    def hover(self, offset: int, summary: Summary | None) -> tuple[str, Span] | None:
        """Returns plain text, so that a label cannot be taken for markup."""
        statement = next((each for each in self.statements if each.span.start <= offset <= each.span.end), None)
        if statement is None:
            return None
        word = self._word_at(offset)
        model = (
            statement.model if isinstance(statement, tree.Terms | tree.Ratios) else getattr(statement, "given", None)
        )
        if model and model.span.start <= offset <= model.span.end:
            return _describe_model(model.text, summary), model.span
        if text := self._describe_keyword(word, statement):
            return text, word
        is_name = isinstance(statement, tree.Hypothesis | tree.Estimate) and offset <= statement.name.span.end
        if not is_name and (text := self._describe_word(word, summary.levels if summary else {})):
            return text, word
        if isinstance(statement, tree.Hypothesis):
            return _describe_model(statement.name.text, summary), statement.span
        return None

    def _word_at(self, offset: int) -> Span:
        """Finds the name at `offset`, or one subscript after `_`."""
        text = self.source.text
        if (dots := text.find("...", max(offset - 2, 0), offset + 3)) >= 0:
            return Span(self.source, dots, dots + 3)
        before = re.split(r"\W", text[max(offset - 80, 0) : offset])[-1]
        after = re.split(r"\W", text[offset : offset + 80])[0]
        if before + after not in (*self.scope.indices, *self.scope.covariates):
            before, after = ("", after[:1]) if "_" in before else (before, after.partition("_")[0])
        return Span(self.source, offset - len(before), offset + len(after))

    def _describe_keyword(self, word: Span, statement: tree.Statement) -> str | None:
        """Most keywords are valid names too, so each is known by its place."""
        name, text = word.text, self.source.text
        if word.start == statement.span.start:
            is_plain_hypothesis = isinstance(statement, tree.Hypothesis) and not statement.is_show
            keyword = None if is_plain_hypothesis else opening_keyword(name)
            return f"{FORMS[keyword]}\n{glossary.STATEMENTS[keyword]}" if keyword else None
        before = text[max(statement.span.start, word.start - 80) : word.start]
        if re.search(r"(\busing|^method|^intervals)\s+\Z", before):
            return glossary.CHOICES.get(name)
        if isinstance(statement, tree.Sampling):
            return glossary.SAMPLING.get(name) if re.search(r"(^sampling|,|\blonely)\s*\Z", before) else None
        if isinstance(statement, tree.Data):
            words = _STRING_OR_COMMENT.sub("x", text[statement.span.start : word.start]).split()
            return glossary.DATA.get(name) if len(words) % 2 == 0 or words[-1] == "decimal" else None
        if re.search(r"_[\w']*\Z", before):
            return None
        if name == "..." and re.search(r"(\||\brate\(|,)\s*\Z", before):
            return glossary.REST
        if name == "ridits" and before.endswith("cmh("):
            return glossary.RIDITS
        if _CALLED.match(text, word.end):
            if name in glossary.CONSTRUCTS and name not in self.measures:
                return glossary.CONSTRUCTS[name]
            return self.measures[name].span.text[:1000] if name in self.measures else glossary.CALLS.get(name)
        if text[word.end : word.end + 1] in ("_", "[") and name not in self.definitions:
            if name == "rate" and self.scope.is_poisson:
                return glossary.CONSTRUCTS["rate"]
            if name == "effect" and has_effects(*self.statements):
                return glossary.EFFECT
        return None

    def _describe_word(self, word: Span, levels: Mapping[str, Levels]) -> str | None:
        name, text = word.text, self.source.text
        is_subscript = "_" in re.split(r"\W", text[max(word.start - 80, 0) : word.start])[-1]
        if name in self.definitions and not is_subscript:
            return self.definitions[name].span.text[:1000]
        if name in self.scope.covariates:
            return f"{name}: covariate, column {self.scope.covariates[name].column}"
        index = self.scope.index(name)
        if index is None or text[word.end : word.end + 1] == "_":
            return None
        variable = self.scope.variables.get(name)
        role = f"{'factor' if variable.is_factor else 'response'}, column {variable.column}" if variable else "index"
        if variable and variable.is_latent:
            role = "latent response"
        known = self.scope.declared.get(index.domain) or levels.get(index.domain)
        shown = f"{counted(len(known), 'level')}: {listing(known.labels, most=20)}" if known else "levels from the data"
        return f"{name}: {role}\n{shown}"

    def completions(self, offset: int, levels: Mapping[str, Levels]) -> tuple[list[Completion], Span]:
        """Returns the completions at `offset`, and the span that they replace. `levels` come from the data."""
        line = self.source.text[self.source.text.rfind("\n", 0, offset) + 1 : offset][-400:]
        # Closed strings are blanked, so that a sign inside one means nothing.
        code = _STRING_OR_COMMENT.sub(lambda match: "#" if match[0][0] == "#" else "x" * len(match[0]), line)
        typed = match.group() if (match := _BEING_TYPED.search(code)) else ""
        before, known = code[: len(code) - len(typed)].rpartition(";")[2], {**levels, **self.scope.declared}
        if "#" in code:
            return [], Span(self.source, offset, offset)
        if (
            "_" in typed
            and typed[0] != '"'
            and not self._domains_after(before)
            and not before.endswith(("given ", "terms ", "ratios "))
        ):
            letters = [Completion(name, "index") for name in (*self.scope.indices, "o") if len(name) == 1]
            return letters, Span(self.source, offset, offset)
        return list(dict.fromkeys(self._words_after(before, known))), Span(self.source, offset - len(typed), offset)

    def _words_after(self, before: str, levels: Mapping[str, Levels]) -> Iterator[Completion]:
        last = before.split()[-1] if before.split() else ""
        choices = next((words for start, words in _CHOICES.items() if re.fullmatch(start, before.strip())), ())
        if choices:
            yield from (Completion(word, "keyword") for word in choices)
        elif last == "given" or before.strip() in ("terms", "ratios"):
            names = (
                each.name.text for each in self.statements if isinstance(each, tree.Hypothesis) and not each.is_show
            )
            yield from (Completion(name, "name") for name in names)
        elif last.endswith("~"):
            yield Completion("normal", "function")
        elif not last:
            yield from (Completion(word, "keyword") for word in STATEMENT_WORDS)
        elif domains := self._domains_after(before):
            yield from self._levels_of(domains, levels)
        else:
            yield from (Completion(name, "index") for name in self.scope.indices)
            yield from (Completion(each.head.span.text, "name") for each in self.definitions.values())
            yield from (Completion(name, "function") for name in (*BUILT_IN, *SHORTHANDS, *self.measures))
            yield from (Completion(name, "name") for name in self.scope.covariates)
            if last.endswith("cmh("):
                yield Completion("ridits", "keyword")
            if last.endswith(","):
                yield Completion("conditional", "function")
            if re.search(r"\||\brate\(", before):
                yield from (Completion("at", "function"), Completion("...", "keyword"))
            if self.scope.is_poisson:
                yield Completion("rate", "name")
            elif self.scope.is_survey:
                yield Completion("total", "function")
            if has_effects(*self.statements):
                yield Completion("effect", "name")

    def _domains_after(self, before: str) -> list[str]:
        """Returns the domains whose levels may come next."""
        if slots := _OPEN_SLOTS.search(before):
            name, position = slots[1], slots[2].count(",")
            if name in self.scope.occasion_domains:
                return [self.scope.occasion_domains[name]]
            domains = [variable.domain for variable in self.scope.variables.values()]
            if name == ("rate" if self.scope.is_poisson else "p"):
                return domains[position : position + 1]
            return [index.domain for index in self.scope.indices.values()]
        compared = _COMPARED.search(before)
        index = self.scope.index(compared[1]) if compared and not re.match(r"\s*(respon|factor)", before) else None
        return [index.domain] if index else []

    def _levels_of(self, domains: list[str], levels: Mapping[str, Levels]) -> Iterator[Completion]:
        yield from (Completion(name, "index") for name, index in self.scope.indices.items() if index.domain in domains)
        for domain in domains:
            for label in levels[domain].labels[:_MOST_LABELS] if domain in levels else ():
                yield Completion(quoted(label) if self.scope.index(label) else spelling(label), "label")
        yield from (Completion(word, "keyword") for word in ("first", "last"))


def _describe_model(name: str, summary: Summary | None) -> str:
    if summary is None:
        return f"{name}: not compiled yet"
    if name in summary.models:
        form, df = summary.models[name]
        return f"{name}: {form} form, " + ("no test of fit" if df is None else f"df {df}")
    if any(each.severity == "error" for each in summary.diagnostics):
        return f"{name}: its form and df are known once the errors are mended"
    return f"{name}: its form and df need the levels; declare them, or name the data"
