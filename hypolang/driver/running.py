"""Runs each analysis of a study by each of its methods. One that fails does not cost the others their results."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from hypolang import __version__
from hypolang.compiler.families import Family
from hypolang.compiler.inequalities import has_inequalities
from hypolang.diagnostics import Diagnostic, HypolangError, Span, error
from hypolang.driver.cases import Case, cases_of, term_cases, term_cases_in_turn
from hypolang.driver.domains import pools_domains, with_factors_as_responses
from hypolang.driver.estimating import run_estimand
from hypolang.driver.fit_measures import note_which_compare
from hypolang.driver.model_cache import ModelCache
from hypolang.driver.table_summary import summarise_table
from hypolang.driver.testing import add_holm, add_small_sample_p_values, run_case
from hypolang.driver.vetting import vet
from hypolang.methods.questions import Questions, models_of
from hypolang.methods.suitability import require_suitable
from hypolang.methods.thin_tables import THIN, is_thin
from hypolang.numerics.quiet import quietly
from hypolang.numerics.threads import TOO_FEW_FOR_THREADS, one_thread
from hypolang.records import cached_property
from hypolang.results import Message, PowerReport, PowerResult, Report, Result
from hypolang.sampling.combinations import require_allowed, suitable_hint
from hypolang.semantics.checked import Estimand, Hypothesis
from hypolang.semantics.selection import methods_of, with_methods
from hypolang.simulation.plan import Plan, PowerRequest
from hypolang.statement_tables import StatementTables
from hypolang.study import Study

Announce = Callable[[str], None]


@dataclass
class _Messages:
    announce: Announce
    warnings: dict[Diagnostic, None]
    errors: list[Message] = field(default_factory=list)

    @classmethod
    def of(cls, study: Study, announce: Announce) -> "_Messages":
        return cls(announce, dict.fromkeys([*study.spec.warnings, *study.table.reading.warnings]))

    @contextmanager
    def attempt(self, name: str, method: str, span: Span) -> Iterator[Announce]:
        """Records a fault in the block as an error of that result. Yields a function that announces progress."""
        self.announce(doing := f"{name} by {method}")
        try:
            yield lambda detail: self.announce(f"{doing}: {detail}")
        except HypolangError as fault:
            self.errors += [Message._of(found, name, method) for found in fault.at(span).diagnostics]

    def note_warnings_of(self, case: Case) -> None:
        self.warnings |= dict.fromkeys(case.warnings)

    @property
    def general_warnings(self) -> list[Message]:
        return [Message._of(found) for found in self.warnings]


@dataclass
class _Run:
    study: Study
    questions: Questions
    plan: Plan
    messages: _Messages
    results: list[Result] = field(default_factory=list)

    def analysis(self, analysis: Hypothesis | Estimand, method: str, progress: Announce) -> None:
        require_suitable(self.study.sample.layout.sampling.choices, analysis, method)
        if pools_domains(self.study, analysis):
            self._joint.analysis(analysis, method, progress)
        elif isinstance(analysis, Estimand):
            self.results.append(self._estimate(analysis, method))
        elif analysis.family:
            self._family(Family(self.study.compiler.layout, analysis), method)
        else:
            self._test(Case(analysis, self.questions, self.study), method, progress)
            self._terms(analysis, method)

    @cached_property
    def _joint(self) -> "_Run":
        """This run treats the factors as responses, and adds to the same results and messages."""
        study = with_factors_as_responses(self.study)
        return replace(self, study=study, questions=Questions(study.compiler))

    def _test(self, case: Case, method: str, progress: Announce, **keys: str) -> None:
        self.messages.note_warnings_of(case)
        result = run_case(case, method, progress)
        for key, value in keys.items():
            setattr(result, key, value)
        self.results.append(result)
        add_small_sample_p_values(result, case, self.plan, progress)

    def _terms(self, model: Hypothesis, method: str) -> None:
        """The model's own result must be the last in `results`."""
        of_model = self.results[-1]
        for term, case in term_cases_in_turn(model, self.questions, self.study, of_model.notes.append):
            with self.messages.attempt(case.hypothesis.name, method, model.name_span) as progress:
                try:
                    self._test(case, method, progress, term=term)
                except HypolangError as fault:
                    if not _rules_out_observations(case, fault):
                        raise
                    of_model.notes.append(
                        f"The term `{term}` has no test: without it an observed cell could not occur."
                    )
            # A term's model is as large as the table, and nothing is given it.
            self.study.sample.fits.pop((case.model, "ml"), None)

    def _family(self, family: Family, method: str) -> None:
        from hypolang.driver.family_batches import batched_results
        from hypolang.driver.family_members import MemberCases

        name, first = family.hypothesis.name, len(self.results)
        one_by_one = self.plan.replicates or self.plan.exact
        batched = {} if one_by_one else batched_results(family, method, self.study, self.messages.note_warnings_of)
        cases = MemberCases(family, self.study, method, [each for each in range(len(family)) if each not in batched])
        for number, member in enumerate(family.names):
            if number in batched:
                self.results.append(batched[number])
                continue
            with self.messages.attempt(member, method, family.hypothesis.name_span) as progress:
                self._test(cases[number], method, progress, family=name)
        members = self.results[first:]
        add_holm(members, failed=len(family) - len(members))

    def _estimate(self, estimand: Estimand, method: str) -> Result:
        given, order = estimand.given, None
        if given and has_inequalities(given):
            if estimand.interval in ("profile", "score", "exact", "mn"):
                message = f"`{estimand.interval}` intervals do not hold under the inequalities of `{given.name}`"
                raise error("method-mismatch", message, hint="use the delta method, or the model without them")
            order = self.questions.order(given)
        elif given and any(map(has_inequalities, given.lineage)):
            estimand = replace(estimand, given=models_of(self.questions[given])[0].hypothesis)
        result = run_estimand(self.study, estimand, method, order)
        result.given = given.name if given else None
        result.notes[:0] = self.study.notes
        return result


def _rules_out_observations(term: Case, fault: HypolangError) -> bool:
    """Only the likelihood can tell. Least squares just fails to find a table."""
    if fault.diagnostics[0].code in ("no-convergence", "undefined-at-data"):
        from hypolang.compiler.terms import joins_cut_points

        if term.model and joins_cut_points(term.model):
            return True
        try:
            run_case(term, "ml", lambda doing: None)
        except HypolangError as by_likelihood:
            fault = by_likelihood
    return fault.diagnostics[0].code == "zero-likelihood"


def run_study(
    study: Study,
    methods: Sequence[str],
    analyses: Sequence[Hypothesis | Estimand],
    announce: Announce = lambda doing: None,
    plan: Plan | None = None,
    cache: ModelCache | None = None,
) -> Report:
    messages = _Messages.of(study, announce)
    cache = cache or ModelCache()
    run = _Run(study, cache.questions_for(study), plan or Plan(), messages)
    tables, runs = StatementTables(run.questions, study), {study: run}
    is_tiny = study.sample.layout.size <= TOO_FEW_FOR_THREADS and not (run.plan.replicates or run.plan.exact)
    with quietly() if is_tiny else one_thread():
        for chosen in analyses:
            for analysis, method in with_methods(chosen, study.spec, methods):
                with messages.attempt(analysis.name, method, analysis.name_span) as progress:
                    questions, own = tables.of(analysis)
                    assert own
                    first = len(run.results)
                    if own not in runs:
                        runs[own] = replace(run, study=own, questions=questions)
                    runs[own].analysis(analysis, method, progress)
                    for result in run.results[first:] if study.spec.covariates else ():
                        result.variables = own.sample.layout.frame.columns
    for result in run.results:
        vet(result)
    note_which_compare(run.results, study.spec)
    cache.keep(study, run.questions)
    warnings = messages.general_warnings
    if choices := study.sample.layout.sampling.choices:
        for found in (warnings, messages.errors, *(result.warnings for result in run.results)):
            found[:] = [_with_suitable_hint(each, choices) for each in found]
    table = summarise_table(study)
    return Report(version=__version__, table=table, results=run.results, warnings=warnings, errors=messages.errors)


def _with_suitable_hint(message: Message, choices: Sequence[str]) -> Message:
    found = replace(message._as_diagnostic(), hint=suitable_hint(choices, message.code, message.hint))
    return Message._of(found, message.name, message.method)


def power_study(
    study: Study,
    methods: Sequence[str],
    analyses: Sequence[Hypothesis | Estimand],
    request: PowerRequest,
    announce: Announce = lambda doing: None,
) -> PowerReport:
    from hypolang.simulation.power_analysis import PowerAnalysis

    hypotheses = [analysis for analysis in analyses if isinstance(analysis, Hypothesis)]
    if not hypotheses:
        raise error("no-hypothesis", "power belongs to a test, and there is no hypothesis here to test")
    messages, tables = _Messages.of(study, announce), StatementTables(Questions(study.compiler), study)
    results: list[PowerResult] = []
    doubts: list[Message] = []

    def add(case: Case, method: str) -> None:
        assert case.study
        name = case.hypothesis.name
        with messages.attempt(name, method, case.hypothesis.name_span) as progress:
            messages.note_warnings_of(case)
            choices = [*models_of(case.question)[0].choices, *["firth"] * (method == "firth")]
            require_allowed(choices, "power", *["power --exact"] * request.plan.exact)
            if is_thin(case.study.observed):
                message = f"`power` takes each population's proportions for the truth, and here {THIN}"
                hint = "give the counts that you expect at a few values of the covariates"
                raise error("method-mismatch", message, hint=hint)
            analysis = PowerAnalysis(case.question_for(method), method, case.study.observed, request, progress)
            found = analysis.results()
            results.extend(found)
            doubts.extend(Message._of(each, name, method) for each in analysis.warnings([each.n for each in found]))

    for hypothesis in hypotheses:
        for method in methods_of(hypothesis, study.spec, methods):
            with messages.attempt(hypothesis.name, method, hypothesis.name_span), one_thread():
                questions, own = tables.of(hypothesis)
                for case in cases_of(hypothesis, questions, own):
                    add(case, method)
                for case in term_cases(hypothesis, questions, own).values():
                    add(case, method)
    return PowerReport(
        version=__version__,
        table=summarise_table(study),
        results=results,
        warnings=messages.general_warnings + doubts,
        errors=messages.errors,
    )
