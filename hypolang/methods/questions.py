"""What a hypothesis asks: the test of a model, a one-sided test, or a test with an order."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.inequalities import has_inequalities
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, HypolangError, error
from hypolang.inference.outcome import Outcome
from hypolang.methods.one_sided import OneSided
from hypolang.methods.ordered import Order, OrderTest
from hypolang.methods.registry import METHODS
from hypolang.methods.suitability import require_suitable
from hypolang.methods.thin_tables import lacks_test_of_fit
from hypolang.semantics.checked import Hypothesis

Question: TypeAlias = Model | OneSided | OrderTest


class Questions:
    """Compiles each hypothesis once. A family is no question, but each of its members is."""

    def __init__(
        self, compiler: Compiler, known: Mapping[Hypothesis, tuple[Model, list[Diagnostic]]] | None = None
    ) -> None:
        """`known` are models, with their warnings, that were compiled for a table of the same shape."""
        self.compiler = compiler
        self._made: dict[Hypothesis, Question] = {}
        for hypothesis, (model, warnings) in (known or {}).items():
            self._made[hypothesis], compiler.warnings[hypothesis] = model, warnings

    def plain_models(self) -> dict[Hypothesis, tuple[Model, list[Diagnostic]]]:
        warnings = self.compiler.warnings
        return {
            key: (each, warnings[key])
            for key, each in self._made.items()
            if isinstance(each, Model) and key in warnings
        }

    def __getitem__(self, hypothesis: Hypothesis) -> Question:
        if hypothesis not in self._made:
            try:
                self._made[hypothesis] = self._compile(hypothesis)
            except HypolangError as fault:
                raise fault.at(hypothesis.name_span) from None
        return self._made[hypothesis]

    def _compile(self, hypothesis: Hypothesis) -> Question:
        given, layout = hypothesis.given, self.compiler.layout
        if layout.sampling.observation.hides_cells:
            require_suitable(layout.sampling.choices, hypothesis)
        if given and has_inequalities(given):
            if hypothesis.is_show:
                message = (
                    f"`show` cannot be given `{given.name}`, whose inequalities would change the distribution of z"
                )
                raise error("not-nested", message, hint="give it the model without them")
            return OrderTest.against(self.order(given), hypothesis)
        if given and any(map(has_inequalities, given.lineage)):
            given = models_of(self[given])[0].hypothesis
        if hypothesis.is_show:
            return OneSided.of(self.compiler, hypothesis, given)
        if has_inequalities(hypothesis):
            return OrderTest(Order.of(self.compiler, hypothesis, given))
        return self.compiler.model(hypothesis if given is hypothesis.given else replace(hypothesis, given=given))

    def order(self, hypothesis: Hypothesis) -> Order:
        question = self[hypothesis]
        assert isinstance(question, OrderTest)
        return question.order


def models_of(question: Question) -> list[Model]:
    """Returns the ordinary null models: the hypothesis itself, its least favourable model, or each boundary."""
    if isinstance(question, OneSided):
        return question.boundaries
    return [question.least_favourable if isinstance(question, OrderTest) else question]


def has_no_test(question: Question, sample: Sample) -> bool:
    """Whether the question would be a test against a saturated table that is too thin for one."""
    model = models_of(question)[0]
    if isinstance(question, OrderTest):
        is_given = question.null or question.order.inequalities.given
        return not is_given and lacks_test_of_fit(replace(model, parent=None), sample)
    return isinstance(question, Model) and lacks_test_of_fit(model, sample)


def answer(
    question: Question, method: str, sample: Sample, announce: Callable[[str], None] = lambda doing: None
) -> Outcome:
    if isinstance(question, OneSided):
        return question.test(method, sample)
    if isinstance(question, OrderTest):
        return question.test(method, sample, announce)
    return METHODS[method].test(question, sample)
