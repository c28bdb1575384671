"""Statements and equations as a paper prints them: in Unicode, LaTeX or MathML."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from hypolang.notation.characters import latex_text
from hypolang.notation.paper import Paper
from hypolang.notation.stacked import Latex, MathML
from hypolang.syntax import tree

__all__ = ["Style", "Typesettable", "latex_text", "typeset"]

Style: TypeAlias = Literal["text", "latex", "mathml"]
Statement: TypeAlias = tree.Let | tree.Scores | tree.Hypothesis | tree.Estimate
Typesettable: TypeAlias = tree.Claim | Statement | tree.Expression | tree.Condition


def typeset(node: Typesettable, style: Style) -> str:
    """The spec must pass its checks. LaTeX is for math mode and needs amsmath; MathML is a whole `math` element."""
    body = _set(node, {"text": Paper, "latex": Latex, "mathml": MathML}[style]())
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{body}</math>' if style == "mathml" else body


def _set(node: Typesettable, paper: Paper) -> str:
    match node:
        case tree.Hypothesis(claims=claims):
            return paper.row(_head(node, paper), paper.commas([_set(claim, paper) for claim in claims]))
        case tree.Estimate(expression=expression, where=where):
            shown = paper.set(expression)
            return paper.row(_head(node, paper), paper.where(shown, where) if where else shown)
        case tree.Let(head=head, argument=tree.Word() as argument, body=body):
            call = tree.Call(head.span, head, (tree.Reference(argument.span, argument, None),))
            return paper.linked((call, body), "=")
        case tree.Let(head=head, body=body):
            return paper.linked((head, body), "=")
        case tree.Scores(head=head, labels=labels, values=values):
            scores = list(map(paper.set, values))
            for position, label in enumerate(labels or ()):
                scores[position] = paper.joined([paper.text(label.text), scores[position]], ":")
            return paper.joined([paper.set(head), paper.commas(scores)], "=")
        case tree.Independent(groups=groups, conditioned=conditioned):
            sets = [paper.fenced(_words(group, paper)) if len(group) > 1 else _words(group, paper) for group in groups]
            claim = paper.joined(sets, "⫫" * (len(sets) - 1))
            return paper.joined([claim, _words(conditioned, paper)], "|") if conditioned else claim
        case tree.Scored(scores=scored, columns=columns, after=after):
            option = [paper.joined([paper.text("after"), paper.set(after)], "=")] if after else []
            arguments = paper.commas([paper.set(scored), paper.word(columns), *option])
            return paper.row(paper.function("scored"), paper.fenced(arguments))
        case tree.Nuisance(array=array, moments=()):
            return paper.row(paper.function("conditional"), paper.fenced(paper.set(array)))
        case tree.Nuisance(array=array, moments=moments):
            normal = paper.row(paper.function("normal"), paper.fenced(paper.commas(list(map(paper.set, moments)))))
            return paper.joined([paper.set(array), normal], "∼")
    return paper.set(node)


def _head(node: tree.Hypothesis | tree.Estimate, paper: Paper) -> str:
    is_show, family = (node.is_show, node.family) if isinstance(node, tree.Hypothesis) else (False, ())
    indices = [paper.fenced(_words(family, paper), "[]")] if family else []
    given = [paper.keyword("given"), paper.text(node.given.text)] if node.given else []
    return paper.row(paper.text("show " * is_show + node.name.text), *indices, *given, paper.operator(":"))


def _words(words: Sequence[tree.Word], paper: Paper) -> str:
    return paper.commas(list(map(paper.word, words)))
