"""The inequalities of a hypothesis, and the ordinary models in which some of them are equalities.

Each instance of an inequality has a *slack*, its greater side less its lesser. The *base* is the model without any
inequality. A *face* is the base with some slacks held at zero, and is compiled and fitted like any other model.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.lowering.grid import Missing
from hypolang.compiler.model import Model
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.limits import Limit
from hypolang.notation.instance_text import Writer
from hypolang.records import value_record
from hypolang.semantics import checked
from hypolang.semantics.checked import Equation, Estimand, Hypothesis, Index
from hypolang.semantics.corners import smooth_parts
from hypolang.semantics.substitution import only_instances

INEQUALITIES = Limit(2_000, "inequalities in one statement", "an order needs only its neighbouring pairs")


def has_inequalities(hypothesis: Hypothesis | None) -> bool:
    return hypothesis is not None and any(equation.relation != "=" for equation in hypothesis.equations)


@value_record
class Instance:
    equation: Equation
    indices: tuple[Index, ...]
    labels: tuple[str, ...]


class Inequalities:
    def __init__(self, compiler: Compiler, hypothesis: Hypothesis, given: Hypothesis | None) -> None:
        """`given` is the model that `hypothesis` is within, with no inequality of its own."""
        self.compiler, self.hypothesis, self.given = compiler, hypothesis, given
        self._equalities = tuple(each for each in hypothesis.equations if each.relation == "=")
        stated = [each for each in hypothesis.equations if each.relation != "="]
        self._written = [part for each in stated for part in smooth_parts(each, hypothesis.is_show)]
        self.base_hypothesis = self.with_equalities(())
        self.base = compiler.model(self.base_hypothesis) if self.base_hypothesis else None
        systems = [compiler.estimand(self.slack_of(each), self.base) for each in self._written]
        self._blocks = tuple(block for system in systems for block in system.blocks)
        INEQUALITIES.check(sum(block.size for block in self._blocks), hypothesis.name_span)
        self.instances = [
            Instance(equation, block.order, labels)
            for equation, block in zip(self._written, self._blocks, strict=True)
            for labels in block.levels(block.instances(block.exists))
        ]
        self._faces: dict[frozenset[int], Model] = {}
        self._rewritten: dict[frozenset[int], Hypothesis] = {}

    @property
    def has_gaps(self) -> bool:
        """Whether a comparison of neighbouring levels was skipped for an absent population, which breaks a chain."""
        return any(
            (block.unlisted or (block.wanted & (block.grid.missing == Missing.ABSENT)).any())
            and any(isinstance(node, checked.Level) and node.index and node.offset for node in checked.walk(equation))
            for equation, block in zip(self._written, self._blocks, strict=True)
        )

    def slack_of(self, equation: Equation) -> Estimand:
        span, sign = equation.span, 1 if equation.relation in (">", ">=") else -1
        model = checked.walk(*self.base_hypothesis.lineage) if self.base_hypothesis else ()
        known = {node.key for node in model if isinstance(node, checked.Parameter)}
        for node in checked.walk(equation):
            if isinstance(node, checked.Parameter) and node.key not in known:
                message = f"`{node.span.text}` is in no equation of the model, so nothing fixes its value"
                hint = "compare functions of `p` directly, or add `given MODEL` for a model's parameter"
                raise error("unknown-parameter", message, node.span, hint)
        if self.base:
            equation = self.base.parameters.substitutions.up_to_scale(equation)
        slack = checked.Sum(span, ((sign, equation.left), (-sign, equation.right)))
        name = self.hypothesis.name
        return Estimand(span, name, span, self.base_hypothesis, slack, equation.where, None, "delta")

    def slacks(self, owner: System | None) -> System:
        """Every slack, as a function of p and of the parameter vector of `owner`, a system of the base or a face."""
        return System(self.compiler.layout, self._blocks, (), owner)

    def equations(self, binding: Iterable[int]) -> tuple[Equation, ...]:
        chosen = [self.instances[number] for number in sorted(binding)]
        found = []
        for equation in self._written:
            if own := [each for each in chosen if each.equation is equation]:
                equality = replace(equation, relation="=")
                found.append(only_instances(equality, own[0].indices, [each.labels for each in own]))
        return tuple(found)

    def with_equalities(self, binding: Iterable[int]) -> Hypothesis | None:
        """The hypothesis with `binding` as equalities and no other inequality, or `given` if no equation is left."""
        equations = (*self._equalities, *self.equations(binding))
        return replace(self.hypothesis, given=self.given, equations=equations) if equations else self.given

    def face_hypothesis(self, binding: frozenset[int]) -> Hypothesis | None:
        """Caches `with_equalities`, so that the compiler compiles each face once."""
        if not binding:
            return self.base_hypothesis
        if binding not in self._rewritten:
            rewritten = self.with_equalities(binding)
            assert rewritten
            self._rewritten[binding] = rewritten
        return self._rewritten[binding]

    def face(self, binding: frozenset[int]) -> Model:
        """The face within the base, whose parameters it shares."""
        if not binding:
            return self.base or self._saturated
        if binding not in self._faces:
            within = replace(self.hypothesis, given=self.base_hypothesis, equations=self.equations(binding))
            self._faces[binding] = self.compiler.lower(within, self.base)
        return self._faces[binding]

    @cached_property
    def _saturated(self) -> Model:
        model = self.compiler.saturated(self.slack_of(self._written[0]))
        model.written.margins = self.slacks(None).margins
        return model

    def text(self, number: int) -> str:
        instance, frame = self.instances[number], self.compiler.layout.frame
        writer = Writer(frame.spec, frame.levels, dict(zip(instance.indices, instance.labels, strict=True)))
        equation = instance.equation
        return f"{writer.text(equation.left)} {equation.relation} {writer.text(equation.right)}"
