"""The checks that need labels. They run on the declared levels, and again once the data give the rest."""

import math
from collections.abc import Iterable, Mapping

from hypolang.diagnostics import MOST_ERRORS, Diagnostic, Span, collecting, counted, error, listing, nearest
from hypolang.levels import Levels, is_number
from hypolang.semantics import checked
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis, Level, Parameter, ParameterKey, Scores
from hypolang.semantics.relocation import with_both_places
from hypolang.syntax.keywords import spelling

ORDER_OPERATORS = ("<", "<=", ">", ">=")


def check_levels(
    spec: CheckedSpec, levels: Mapping[str, Levels], strays: Iterable[checked.Node] = ()
) -> list[Diagnostic]:
    """`strays` are parts of statements that did not make it into `spec`."""
    found: list[Diagnostic] = []
    checker = LevelChecker(spec, levels)
    for node in checked.walk(*spec.definitions.values(), *spec.exclusions, *spec.analyses, *strays):
        if len(found) < MOST_ERRORS:
            with collecting(found):
                checker.check(node)
    for analysis in spec.analyses:
        if len(found) < MOST_ERRORS:
            with collecting(found):
                checker.parameter_domains(analysis)
    return [with_both_places(each) for each in _one_for_each_remedy(found)]


def _one_for_each_remedy(found: list[Diagnostic]) -> list[Diagnostic]:
    """One declaration mends every use, so only the first is reported."""
    first: dict[object, Diagnostic] = {}
    for each in found:
        first.setdefault(each.hint if each.code in ("order-needed", "level-mismatch") else each, each)
    return list(first.values())


def require_order(domain: str, levels: Mapping[str, Levels], what: str, span: Span | None) -> None:
    known = levels.get(domain)
    if known is not None and not known.ordered and len(known) > 1:
        message = f"{what} depends on the order of the levels of `{domain}`, which the data do not fix"
        hint = f"declare them in order, like `{domain} {{{listing([*map(spelling, known.labels)])}}}`"
        raise error("order-needed", message, span, hint)


class LevelChecker:
    """A domain missing from `levels` passes every check for now."""

    def __init__(self, spec: CheckedSpec, levels: Mapping[str, Levels]) -> None:
        self.spec = spec
        self.levels = levels
        self._alike: dict[tuple[str, str], bool] = {}

    def check(self, node: checked.Node) -> None:
        match node:
            case Level(domain=str(domain)):
                self._level(node, domain)
            case checked.Clause(operator=operator, level=level) if operator in ORDER_OPERATORS:
                self._ordered(level, f"`{operator}`", node.span)
            case checked.LevelComparison(operator=operator, left=left, right=right) if operator in ORDER_OPERATORS:
                self._ordered(left, f"`{operator}`", node.span)
                self._ordered(right, f"`{operator}`", node.span)
                if left.index and right.index:
                    self._same_order(left.index.domain, right.index.domain, node.span)
            case checked.LevelNumber(function="position", level=level):
                self._ordered(level, "`position`", node.span)
            case checked.LevelNumber(level=Level(domain=str(domain))) if domain in self.levels:
                if (word := self.levels[domain].first_word) is not None:
                    hint = f"use `position({domain})`, or give `scores`"
                    raise error("not-a-number", f"the level `{word}` has no numeric value", node.span, hint)
            case checked.Probability(marks_like_labels=marks):
                for domain, span in marks:
                    if domain in self.levels and self.levels[domain].find("o") is not None:
                        hint = 'write `"o"` in brackets for the label, or `.` to collapse'
                        raise error("unknown-level", f"`o` is also a label of `{domain}`", span, hint)
            case checked.Measure(pairs=pairs):
                for index in pairs:
                    if (known := self.levels.get(index.domain)) and len(known) != 2:
                        message = f"`{node.name}` needs two levels of `{index.name}`, which has {len(known)}"
                        hint = "write the formula for the levels that you mean"
                        raise error("level-mismatch", message, node.span, hint)
            case Scores():
                self._scores(node)

    def parameter_domains(self, analysis: Hypothesis | Estimand) -> dict[ParameterKey, tuple[str, ...]]:
        """Finds the domains of each parameter, in order of first use, omitting parameters not yet determined."""
        lineage = analysis.given.lineage if analysis.given else ()
        uses: dict[ParameterKey, list[Parameter]] = {}
        first_use: dict[str, Parameter] = {}
        for node in checked.walk(*lineage, analysis):
            if isinstance(node, Parameter):
                first = first_use.setdefault(node.name, node)
                if len(first.marks) != len(node.marks):
                    here = counted(len(node.marks), "subscript")
                    message = f"`{node.name}` has {here} here and {len(first.marks)} in `{first.span.text}`"
                    raise error("parameter-shape", message, node.span, "one name is one array: rename one of them")
                uses.setdefault(node.key, []).append(node)
        domains = {}
        for key, nodes in uses.items():
            found = [self._slot_domain(nodes, slot) for slot in range(len(nodes[0].subscripts))]
            if None not in found:
                domains[key] = tuple(domain for domain in found if domain)
        return domains

    def _slot_domain(self, uses: list[Parameter], slot: int) -> str | None:
        levels = [use.subscripts[slot] for use in uses]
        domain = next((level.index.domain for level in levels if level.index), None) or self._holding(levels, uses)
        if domain is None:
            return None
        for level, use in zip(levels, uses, strict=True):
            if level.index and not self._compatible(level.index.domain, domain):
                message = (
                    f"`{use.name}` runs over the levels of `{level.index.domain}` here and of `{domain}` elsewhere"
                )
                hint = f"one name is one array: rename one; or, {self._remedy(level.index, domain)}"
                raise error("parameter-shape", message, use.span, hint)
            self._level(level, domain)
        return domain

    def _holding(self, levels: list[Level], uses: list[Parameter]) -> str | None:
        """Finds the domain of a subscript that is never an index."""
        use = uses[0]
        domains = list(dict.fromkeys(index.domain for index in self.spec.indices.values()))
        if any(domain not in self.levels for domain in domains):
            return None
        labels = [level.label for level in levels if level.label is not None]
        if not labels and len(domains) > 1:
            message = f"nothing says which levels `{use.name}` runs over"
            raise error("parameter-shape", message, use.span, "write the label instead of `first` or `last`")
        for domain in domains:
            if all(self.levels[domain].find(label) is not None for label in labels):
                return domain
        known = [self.levels[domain] for domain in domains]
        strays = (level for level in levels if level.label and all(each.find(level.label) is None for each in known))
        stray = next(strays, None)
        if stray is None:
            message = f"the subscripts of `{use.name}` belong to no one set of levels"
            raise error("parameter-shape", message, use.span, "one name is one array: rename one of them")
        use = next(each for each in uses if stray in each.subscripts)
        everywhere = [label for each in known for label in each.labels[:100]]
        word = stray.label or ""
        hint = f"for one unknown write `{''.join(filter(str.isalnum, use.span.text))}`"
        if len(word) > 1 and (close := nearest(word, [*self.spec.indices, *everywhere])):
            hint = f"did you mean `{close}`? Or, {hint}"
        elif word.isalpha():
            hint = f"the indices are {listing(list(self.spec.indices))}; {hint}"
        raise error("unknown-level", f"`{word}` in `{use.span.text}` is no index and no label", stray.span, hint)

    def _level(self, level: Level, domain: str) -> None:
        if level.index and not self._compatible(level.index.domain, domain):
            hint = self._remedy(level.index, domain)
            if self.levels[domain].positions.keys().isdisjoint(self.levels[level.index.domain].positions):
                slots = ", ".join(variable.name for variable in self.spec.slots)
                hint = f"the slots of `{self.spec.cell_symbol}` are {slots}; {hint}"
            message = f"`{level.index.name}` does not have the levels of `{domain}`"
            raise error("level-mismatch", message, level.span, hint)
        if level.end or level.offset:
            own = level.index.domain if level.index else domain
            require_order(own, self.levels, f"`{level.span.text}`", level.span)
        known = self.levels.get(domain)
        if level.label is not None and known is not None and known.find(level.label) is None:
            hint = self._label_hint(level.label, domain)
            raise error("unknown-level", f"`{level.label}` is no index and no level of `{domain}`", level.span, hint)
        if (
            level.end
            and known is not None
            and known.find(level.end) not in (None, 0 if level.end == "first" else len(known) - 1)
        ):
            hint = f'write `"{level.end}"` for the label, or name the {level.end} level by its own label'
            raise error("unknown-level", f"`{level.end}` is also a label of `{domain}`", level.span, hint)

    def _remedy(self, index: checked.Index, domain: str) -> str:
        if self.levels[domain].find(index.name) is not None:
            return f'as an index wins over a label, quote the label: "{index.name}"'
        one, other = sorted((index.domain, domain), key=lambda name: self.spec.indices[name])
        return f"if they are the same categories, declare `{other} like {one}`"

    def _label_hint(self, label: str, domain: str) -> str:
        known = self.levels[domain]
        listed = f"the levels of `{domain}` are {listing(known.labels)}"
        if is_number(label):
            function = "value" if known.first_word is None else "position"
            return f"{listed}; a number here is a label, and `{function}({domain})` is a number to compare"
        if label in self.spec.definitions:
            return f"`{label}` is a constant: compare it with `value({domain})` or `position({domain})`"
        if close := nearest(label, [*self.spec.indices, "first", "last", *known.labels[:400]]):
            return f"did you mean `{close}`?"
        return f"{listed}; the indices are {listing(list(self.spec.indices))}"

    def _ordered(self, level: Level, what: str, span: Span) -> None:
        if level.domain:
            require_order(level.domain, self.levels, what, span)

    def _same_order(self, one: str, other: str, span: Span) -> None:
        known = self._known((one, other))
        if one == other or not known or not (known[0].ordered and known[1].ordered):
            return
        if self._compatible(one, other) and known[0].positions != known[1].positions:
            hint = f"declare `{other} like {one}`"
            raise error("level-mismatch", f"`{one}` and `{other}` list their levels in different orders", span, hint)

    def _compatible(self, one: str, other: str) -> bool:
        known = self._known((one, other))
        if (one, other) not in self._alike:
            self._alike[one, other] = one == other or not known or known[0].same_labels(known[1])
        return self._alike[one, other]

    def _known(self, domains: Iterable[str]) -> list[Levels] | None:
        wanted = list(domains)
        return [self.levels[domain] for domain in wanted] if set(wanted) <= self.levels.keys() else None

    def _scores(self, scores: Scores) -> None:
        known = self._known(index.domain for index in scores.indices)
        if known is None:
            return
        if scores.listed is not None:
            needed = math.prod(map(len, known))
            if len(scores.listed) != needed:
                message = f"`{scores.name}` needs {counted(needed, 'score')}, not {len(scores.listed)}"
                hint = "give one for each combination of its subscripts, the last varying fastest"
                if len(known) == 1:
                    hint = f"give one for each of {listing(known[0].labels)}"
                elif not known:
                    hint = f"say what the scores vary over: `scores {scores.name}_{self.spec.variables[0].name} = …`"
                raise error("score-number", message, scores.span, hint)
            for index in scores.indices:
                require_order(index.domain, self.levels, "a list of scores", scores.span)
        elif scores.labelled is not None:
            given = [known[0].find(level.label or "") for level, _ in scores.labelled]
            if None in given:
                return
            if len(set(given)) < len(given):
                raise error("score-number", f"`{scores.name}` scores a level twice", scores.span, "remove one")
            if lacking := sorted(set(range(len(known[0]))) - set(given)):
                labels = listing([known[0].labels[position] for position in lacking])
                raise error(
                    "score-number", f"`{scores.name}` has no score for {labels}", scores.span, "score every level"
                )
