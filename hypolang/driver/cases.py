"""The single tests that a statement stands for: itself, the members of its family, or the terms of its model."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from hypolang.arrays import Ints
from hypolang.compiler.compiler import Compiler
from hypolang.compiler.families import Family, populations_in, sample_on
from hypolang.compiler.model import Model
from hypolang.diagnostics import Diagnostic, error
from hypolang.methods.questions import Question, Questions, models_of
from hypolang.methods.suitability import require_suitable
from hypolang.records import record
from hypolang.sampling.combinations import require_allowed
from hypolang.semantics.checked import Hypothesis
from hypolang.study import Study


@record
class Case:
    """One hypothesis, on the part of the table that it needs. Without data there is no `study`."""

    hypothesis: Hypothesis
    questions: Questions
    study: Study | None
    model: Model | None = None
    """The model of a term, whose equations differ from those of the hypothesis."""

    @property
    def question(self) -> Question:
        return self.model or self.questions[self.hypothesis]

    def question_for(self, method: str) -> Question:
        require_suitable(self.questions.compiler.layout.sampling.choices, self.hypothesis, method)
        question, hypothesis = self.question, self.hypothesis
        for model in models_of(question):
            require_allowed(model.choices, method)
        if hypothesis.scored and hypothesis.scored.after and method != "canonical":
            message = "`after` removes sample canonical pairs, which only `canonical` can do"
            raise error("method-mismatch", message, hint="add `using canonical`")
        if any(outer.scored and outer.scored.after for outer in hypothesis.lineage[:-1]):
            raise error("method-mismatch", "`scored` with `after` is no model, so nothing can be `given` it")
        return question

    @property
    def warnings(self) -> list[Diagnostic]:
        """The compiler's warnings, which exist once `question` has been compiled."""
        found = self.questions.compiler.warnings
        return [each for model in models_of(self.question) for each in found.get(model.hypothesis, [])]


def member_case(family: Family, number: int, study: Study | None, populations: Ints | None = None) -> Case:
    """A member is fitted to its own populations, so that its cost does not grow with the family."""
    hypothesis = family.member(number)
    if populations is None:
        populations = populations_in(family.layout, hypothesis)
    if study is None:
        return Case(hypothesis, Questions(Compiler(family.layout.on_populations(populations))), None)
    sample = sample_on(study.sample, populations)
    observed = sample if study.observed is study.sample else sample_on(study.observed, populations)
    part = replace(study, observed=observed, sample=sample, compiler=Compiler(sample.layout, sample.counts))
    return Case(hypothesis, Questions(part.compiler), part)


def cases_of(hypothesis: Hypothesis, questions: Questions, study: Study | None) -> Iterator[Case]:
    if not hypothesis.family:
        yield Case(hypothesis, questions, study)
        return
    family = Family(questions.compiler.layout, hypothesis)
    for number in range(len(family)):
        yield member_case(family, number, study)


def term_cases(hypothesis: Hypothesis, questions: Questions, study: Study | None) -> dict[str, Case]:
    return dict(term_cases_in_turn(hypothesis, questions, study, lambda text: None))


def term_cases_in_turn(
    hypothesis: Hypothesis, questions: Questions, study: Study | None, note: Callable[[str], None]
) -> Iterator[tuple[str, Case]]:
    """Yields each term's case with the name of its array, if a `terms` statement names the hypothesis."""
    if hypothesis not in questions.compiler.layout.frame.spec.terms:
        return
    from hypolang.compiler.terms import inequalities_have_no_terms, terms_in_turn

    model = questions[hypothesis]
    if not isinstance(model, Model):
        raise inequalities_have_no_terms(hypothesis.name)
    for name, each in terms_in_turn(model, note):
        yield name, Case(each.hypothesis, questions, study, each)
