"""Puts questions about two analyses on each trial table, and keeps the answers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from hypolang.diagnostics import HypolangError
from hypolang.review.diff.trial_tables import ON_DATA, TrialTable, TrialTables
from hypolang.review.inclusion.budget import TooLarge
from hypolang.review.inclusion.relations import TOO_LARGE, Comparer, Finding, Relation, on_all, relation_of
from hypolang.review.inclusion.table_sets import TableSet, set_within
from hypolang.review.records import Comparison


@dataclass
class Evidence:
    """The findings on each table, keyed by question."""

    findings: dict[str, list[Finding]] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    wald: list[bool | None] = field(default_factory=list)
    pooled: bool = False

    def ask(self, question: str, find: Callable[[], Finding]) -> None:
        """A no on any table settles the question."""
        if self.answer(question).holds is not False:
            self.findings.setdefault(question, []).append(find())

    def answer(self, question: str) -> Finding:
        return on_all(self.findings.get(question, []))

    def compare(self, what: str, old: TableSet, new: TableSet, trial: TrialTable) -> None:
        comparer = Comparer()
        self.ask(f"new {what} within old", lambda: set_within(new, old, trial.cell_map.back, comparer))
        self.ask(f"old {what} within new", lambda: set_within(old, new, trial.cell_map, comparer))

    def relation(self, what: str) -> Relation:
        return relation_of(self.answer(f"new {what} within old"), self.answer(f"old {what} within new"))


def gather_evidence(
    record: Comparison, trials: TrialTables, examine: Callable[[Evidence, TrialTable], None]
) -> Evidence | None:
    """Fills in the record's tables, basis and doubts. If no table fits both, sets the relation and returns None."""

    def on(tables: Iterable[TrialTable]) -> Evidence:
        evidence = Evidence()
        for trial in tables:
            try:
                examine(evidence, trial)
                evidence.tables.append(trial.description)
            except HypolangError as fault:
                trials.faults.append(fault)
            except TooLarge:
                evidence.wald.append(None)
                evidence.tables.append(trial.description)
        return evidence

    if trials.unchanged:
        record.basis = "exact"
        return Evidence()
    evidence = on(trials.of_data())
    if evidence.tables and evidence.pooled:
        record.notes.append("Populations are pooled, so this is for the data's sample sizes.")
    evidence = evidence if evidence.tables else on(trials.general())
    if any(TOO_LARGE in findings for findings in evidence.findings.values()):
        evidence = on(trials.general(small=True))
        record.notes.append("The table is too large to compare them on, so smaller ones of the same kind were used.")
    if not evidence.tables:
        record.relation = "different" if trials.clashes else "unknown"
        record.notes.append(f"No table fits both: {trials.faults[0].diagnostics[0].message}.")
        return None
    if ON_DATA not in evidence.tables and trials.needs_real_levels:
        for findings in evidence.findings.values():
            findings.append(Finding(None, doubt="a condition depends on values that only the real levels have"))
    answers = [evidence.answer(question) for question in evidence.findings]
    record.tables = list(dict.fromkeys(evidence.tables))
    record.notes += dict.fromkeys(f"Not established: {answer.doubt}." for answer in answers if answer.doubt)
    if all(answer.holds is not None for answer in answers):
        record.basis = "exact" if all(answer.exact for answer in answers) else "numerical"
    return evidence
