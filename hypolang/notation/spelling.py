"""Each node of the tree as text, with the places where a line may break."""

from collections.abc import Sequence

from hypolang.notation.lines import Break, Group, Part
from hypolang.notation.printer import Printable, Printer
from hypolang.syntax import tree
from hypolang.syntax.keywords import quoted


class Spelling(Printer[Part]):
    """Expressions as they are typed."""

    def symbol(self, text: str) -> Part:
        return text

    number = text = symbol

    def sign(self, sign: str) -> Part:
        return sign

    def row(self, *parts: Part) -> Part:
        return Group(parts)

    def fenced(self, inner: Part, fences: str = "()") -> Part:
        return _group(fences[0], inner, fences[1])

    def joined(self, parts: Sequence[Part], signs: Sequence[str], nodes: Sequence[tree.Node] = ()) -> Group:
        joined = list(parts[:1])
        for place, sign in enumerate(signs, 1):
            joined += [
                sign if sign == "," else f" {sign}",
                Break(nodes[place].span.start) if nodes else " ",
                parts[place],
            ]
        return Group(tuple(joined))

    def word(self, word: tree.Word) -> Part:
        return quoted(word.text) if word.quoted else word.text

    def reference(self, node: tree.Reference) -> Part:
        if not node.slots:
            return node.word.text
        return _group(node.word.text, self.fenced(_joined(node.slots, list(map(self.slot, node.slots))), "[]"))

    def slot(self, slot: tree.Slot) -> Part:
        return _group(slot.operator or "", self.set(slot.level) if slot.level else "")

    def occasion(self, variable: Part, level: tree.Level) -> Part:
        return _group(variable, self.fenced(self.set(level), "[]"))

    def where(self, shown: Part, condition: tree.Condition) -> Part:
        # In one group with the sides, the condition is indented as the side that it follows.
        sides = shown.parts if isinstance(shown, Group) else (shown,)
        return _group(*sides, _group(" where ", self.set(condition)))

    def product(self, chain: tree.Chain) -> Part:
        if chain.operators == ("/",) and all(isinstance(operand, tree.Number) for operand in chain.operands):
            return _group(self.set(chain.operands[0]), "/", self.set(chain.operands[1]))
        return super().product(chain)


_SPELLING = Spelling()


def statement(node: tree.Statement) -> Part:
    """A `counts` statement is spelt only up to its braces."""
    match node:
        case tree.Variables(role=role, variables=variables):
            is_plural = len(variables) > 1 and role in ("response", "factor", "covariate")
            return _group(role + "s" * is_plural + " ", _list(variables))
        case tree.Repeated(name=name, occasion=occasion, columns=columns, levels=levels):
            return _group(f"repeated {name.text}[{occasion.text}] = ", _list(columns), _after(" ", levels))
        case tree.Data(path=path, count=count, sheet=sheet, events=events, trials=trials, decimal=decimal):
            clauses = _after(" count ", count), _after(" events ", events), _after(" trials ", trials)
            return _group("data ", _part(path), _after(" sheet ", sheet), *clauses, _after(" decimal ", decimal))
        case tree.Missing(marks=marks):
            return _after("missing ", marks)
        case tree.Sampling(parts=design):
            return _group("sampling ", _list(design))
        case tree.Use(path=path):
            return _after("use ", path)
        case tree.Terms(model=model):
            return _after("terms ", model)
        case tree.Ratios(model=model):
            return _after("ratios ", model)
        case tree.Counts(variables=variables):
            return _group("counts[", _list(variables), "]")
        case tree.Exclude(condition=condition):
            return _group("exclude ", _part(condition))
        case tree.Scores(head=head, labels=None, values=values):
            return _group("scores ", _part(head), " = ", _list(values))
        case tree.Scores(head=head, labels=tuple(labels), values=values):
            pairs = [_group(_part(label), ": ", _part(value)) for label, value in zip(labels, values, strict=True)]
            return _group("scores ", _part(head), " = {", _joined(labels, pairs), "}")
        case tree.Let(head=head, argument=argument, body=body):
            return _group(
                "let ", _part(head), f"({argument.text})" if argument else "", " =", Break(body.span.start), _part(body)
            )
        case tree.Setting(keyword=keyword, value=value, amount=amount):
            return _group(f"{keyword} {value.text}", _after(" ", amount))
        case tree.Hypothesis(name=name, given=given, claims=claims, using=using):
            family = _group("[", _list(node.family), "]") if node.family else ""
            opening = _group("show " * node.is_show + name.text, family, _after(" given ", given), ":")
            parts = (opening, Break(claims[0].span.start), *_list(claims).parts, _after(" using ", using))
            return Group(parts, stacked=len(claims) > 1)
    assert isinstance(node, tree.Estimate)
    opening = _group(f"estimate {node.name.text}", _after(" given ", node.given), ":")
    tail = _after(" where ", node.where), _after(" using ", node.using)
    return _group(opening, Break(node.expression.span.start), _part(node.expression), *tail)


def _part(node: tree.Node) -> Part:
    return _SPELLING.set(node) if isinstance(node, Printable) else _declaration_or_claim(node)


def _declaration_or_claim(node: tree.Node) -> Part:
    match node:
        case tree.Range(low=low, high=high):
            return f"{low.text}..{high.text}" if not low.text.endswith(".") else f"{low.text} ..{high.text}"
        case tree.LevelList(items=items):
            return _group("{", _list(items), "}")
        case tree.Like(other=other):
            return f"like {other.text}"
        case tree.Variable(name=name, column=column, levels=levels):
            return _group(name.text, _after(" = ", column), _after(" ", levels))
        case tree.Design(keyword=keyword, column=column):
            return _group(keyword.text, _after(" ", column))
        case tree.Using(method=method, scores=scores):
            return _group(method.text, "(", _list(scores), ")") if scores else method.text
        case tree.Independent(groups=groups, conditioned=conditioned):
            parts = [_group("(", _list(group), ")") if len(group) > 1 else _part(group[0]) for group in groups]
            listed = _joined([group[0] for group in groups], parts)
            return _group("independent(", listed, *_after_bar(conditioned), ")")
        case tree.Nuisance(array=array, moments=()):
            return _group("conditional(", _part(array), ")")
        case tree.Nuisance(array=array, moments=moments):
            return _group(_part(array), " ~ normal(", _list(moments), ")")
    assert isinstance(node, tree.Scored)
    return _group("scored(", _list((node.scores, node.columns)), _after(", after = ", node.after), ")")


def _group(*parts: Part) -> Group:
    return Group(parts)


def _after(prefix: str, node: tree.Node | None) -> Part:
    return _group(prefix, _part(node)) if node else ""


def _after_bar(nodes: Sequence[tree.Node]) -> tuple[Part, ...]:
    return (" |", Break(nodes[0].span.start), _list(nodes)) if nodes else ()


def _list(nodes: Sequence[tree.Node]) -> Group:
    return _joined(nodes, [_part(node) for node in nodes])


def _joined(nodes: Sequence[tree.Node], parts: Sequence[Part]) -> Group:
    """Joins `parts` with commas; `nodes` say where each starts."""
    return _SPELLING.joined(parts, "," * (len(parts) - 1), nodes)
