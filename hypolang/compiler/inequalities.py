"""The inequalities of a hypothesis, and the ordinary models in which some of them are equalities.

Each instance of an inequality has a *slack*, its greater side less its lesser. The *base* is the model without any
inequality. A *face* is the base with some slacks held at zero, and is compiled and fitted like any other model.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.lowering.blocks import Block
from hypolang.compiler.lowering.grid import Missing
from hypolang.compiler.model import Model
from hypolang.compiler.regularity import where_sign_changes, without_truisms
from hypolang.compiler.system import System
from hypolang.diagnostics import error
from hypolang.limits import Limit
from hypolang.notation.instance_text import Writer
from hypolang.records import cached_property, record, value_record
from hypolang.semantics import checked
from hypolang.semantics.checked import Equation, Estimand, Expression, Hypothesis, Index, free_indices
from hypolang.semantics.corners import divisors_in, smooth_parts
from hypolang.semantics.substitution import only_instances, same

INEQUALITIES = Limit(2_000, "inequalities in one statement", "an order needs only its neighbouring pairs")


def has_inequalities(hypothesis: Hypothesis | None) -> bool:
    return hypothesis is not None and any(equation.relation != "=" for equation in hypothesis.equations)


@record
class Pole(Equation):
    """`abs(d) > 0` for a divisor d. A quotient leaps from one infinity to the other where d is zero."""

    @classmethod
    def of(cls, divisor: Expression, claim: Equation) -> "Pole":
        span = divisor.span
        return cls(span, checked.Call(span, "abs", (divisor,)), checked.Constant(span, 0.0), claim.where, ">")

    @property
    def boundary(self) -> Equation:
        assert isinstance(self.left, checked.Call)
        return Equation(self.span, self.left.arguments[0], self.right, self.where)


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
        self.base_hypothesis = self._stating(self._equalities)
        self.base = compiler.model(self.base_hypothesis) if self.base_hypothesis else None
        blocks = dict(part for each in stated for part in self._smooth_parts(each))
        poles = dict(self._poles(stated))
        self.poles = tuple(poles)
        """Where the claim can turn false with its two sides never equal. `show` has to rule these out too."""
        blocks |= poles if hypothesis.is_show else {}
        self._written, self._blocks = list(blocks), tuple(blocks.values())
        INEQUALITIES.check(sum(block.size for block in self._blocks), hypothesis.name_span)
        self.instances = [
            Instance(equation, block.order, labels)
            for equation, block in zip(self._written, self._blocks, strict=True)
            for labels in block.levels(block.instances(block.exists))
        ]
        self._faces: dict[frozenset[int], Model] = {}
        self._rewritten: dict[frozenset[int], Hypothesis] = {}

    def _slack_system(self, equation: Equation) -> System:
        return self.compiler.estimand(self.slack_of(equation), self.base)

    def _smooth_parts(self, stated: Equation) -> Iterator[tuple[Equation, Block]]:
        for part in smooth_parts(stated, self.hypothesis.is_show):
            system = self._slack_system(part)
            has_pairs = len(free_indices(part) - free_indices(stated)) > 1
            yield part, without_truisms(system, self.base) if has_pairs else system.blocks[0]

    def _poles(self, stated: list[Equation]) -> Iterator[tuple[Equation, Block]]:
        seen: list[Pole] = []
        for claim in stated:
            sides = checked.Sum(claim.span, ((1, claim.left), (-1, claim.right)))
            for pole in (Pole.of(divisor, claim) for divisor in divisors_in(sides, free_indices(claim))):
                if any(same(pole, other) for other in seen):
                    continue
                seen.append(pole)
                crossed = where_sign_changes(self._slack_system(replace(pole.boundary, relation=">")), self.base)
                if crossed.size:
                    narrowed = only_instances(pole, crossed.order, crossed.levels(crossed.instances(crossed.exists)))
                    yield narrowed, self._slack_system(narrowed).blocks[0]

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
                equality = equation.boundary if isinstance(equation, Pole) else replace(equation, relation="=")
                found.append(only_instances(equality, own[0].indices, [each.labels for each in own]))
        return tuple(found)

    def with_equalities(self, binding: Iterable[int]) -> Hypothesis | None:
        """The hypothesis with `binding` as equalities and no other inequality, or `given` if no equation is left."""
        return self._stating((*self._equalities, *self.equations(binding)))

    def _stating(self, equations: tuple[Equation, ...]) -> Hypothesis | None:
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
