"""Compares one hypothesis or estimate of an old spec with one of a new spec."""

from collections.abc import Mapping

from hypolang.compiler.families import Family
from hypolang.compiler.model import Model
from hypolang.review.diff.estimands import same_estimand
from hypolang.review.diff.evidence import Evidence, gather_evidence
from hypolang.review.diff.matching import in_common_order
from hypolang.review.diff.trial_tables import TrialTable, TrialTables
from hypolang.review.diff.wald_forms import wald_agrees
from hypolang.review.inclusion.cell_map import CellMap
from hypolang.review.inclusion.relations import TOO_LARGE, Comparer, Finding, on_all
from hypolang.review.inclusion.table_sets import TableSet
from hypolang.review.nuisance_arrays import tested_terms
from hypolang.review.null_models import ranked
from hypolang.review.phrases import joined
from hypolang.review.records import Comparison, HypothesisComparison
from hypolang.semantics.checked import Estimand, Hypothesis

_GIVEN = {
    "stricter": "a stricter model",
    "weaker": "a weaker model",
    "different": "a different model",
}
_SHOWN = {
    "stricter": "It sets out to show more than before, which is harder.",
    "weaker": "It sets out to show less than before, which is easier.",
}
_MOST_MEMBERS = 64


def compare_hypotheses(record: HypothesisComparison, old: Hypothesis, new: Hypothesis, trials: TrialTables) -> None:
    def examine(evidence: Evidence, trial: TrialTable) -> None:
        for before, after in _paired_members(old, new, trial, evidence) if old.family else [(old, new)]:
            _compare_tests(before, after, trial, evidence)

    if reason := _other_question(old, new):
        record.relation, record.basis = "different", "exact"
        record.notes.append(reason)
        return
    if not (evidence := gather_evidence(record, trials, examine)):
        return
    if not (members := evidence.answer("members").holds):
        record.relation = "unknown" if members is None else "different"
        record.notes += [] if members is None else ["The family has other members, which changes Holm's adjustment."]
        return
    model, given = evidence.relation("model"), evidence.relation("given")
    record.relation = record.model_relation = model
    record.given_relation = given if old.given or new.given else None
    if given in _GIVEN:
        record.relation = "different"
        itself = "Its own model is " + {"same": "the same", "unknown": "in doubt"}.get(model, model)
        record.notes.append(f"{itself}, {'but' if model == 'same' else 'and'} it is tested within {_GIVEN[given]}.")
    elif given == "unknown" and model != "different":
        record.relation = "unknown"
    removed = [one.scored.after if one.scored else 0 for one in (old, new)]
    if removed[0] != removed[1] or (removed[0] and record.relation in ("stricter", "weaker")):
        record.relation, record.model_relation = "different", "different"
        record.notes.append(f"It removed {removed[0]} of the canonical pairs first, and removes {removed[1]}.")
    if new.is_show and record.relation in _SHOWN:
        record.notes.append(_SHOWN[record.relation])
    if record.relation == "same" and not all(evidence.wald):
        verb = "differ" if False in evidence.wald else "may differ"
        record.notes.append(
            f"The Wald statistics {verb}, as the functions are written differently; minchi and ml agree."
        )


def _other_question(old: Hypothesis, new: Hypothesis) -> str | None:
    if old.is_show != new.is_show:
        was, now = ("what is to be shown" if one.is_show else "the null hypothesis" for one in (old, new))
        return f"It stated {was}, and states {now}."
    if len(old.family) != len(new.family):
        was, now = (
            f"a test for each {joined(i.name for i in h.family)}" if h.family else "one test" for h in (old, new)
        )
        return f"It was {was}, and is {now}."
    return None


def _paired_members(
    old: Hypothesis, new: Hypothesis, trial: TrialTable, evidence: Evidence
) -> list[tuple[Hypothesis, Hypothesis]]:
    """Pairs members by label. Families with different members have no pairs."""
    families = Family(trial.old.layout, old), Family(trial.new.layout, new)
    if len(families[0]) == len(families[1]) > _MOST_MEMBERS:
        evidence.ask("members", lambda: TOO_LARGE)
        return []
    before, after = _member_numbers(families[0], trial.cell_map.names), _member_numbers(families[1], {})
    evidence.ask("members", lambda: Finding(before.keys() == after.keys(), exact=True))
    if before.keys() != after.keys():
        return []
    return [(families[0].member(number), families[1].member(after[labels])) for labels, number in before.items()]


def _member_numbers(family: Family, names: Mapping[str, str]) -> dict[tuple[str, ...], int]:
    indices, levels = family.hypothesis.family, family.layout.frame.levels
    axes = in_common_order(indices, names)
    keys = [list(levels[index.domain].positions) for index in indices]
    return {tuple(keys[k][codes[k]] for k in axes): number for number, codes in enumerate(family.codes)}


def _compare_tests(old: Hypothesis, new: Hypothesis, trial: TrialTable, evidence: Evidence) -> None:
    sets = {"model": (TableSet.of(trial.old, old), TableSet.of(trial.new, new))}
    if old.given or new.given:
        sets["given"] = TableSet.of(trial.old, old.given), TableSet.of(trial.new, new.given)
    for what, (before, after) in sets.items():
        evidence.pooled |= any(one.base and one.base.pooled for one in (before, after))
        evidence.compare(what, before, after, trial)
    for what, (before, after) in sets.items():
        if evidence.relation("model") == evidence.relation("given") == "same" and False not in evidence.wald:
            if before.base and after.base:
                evidence.wald.append(wald_agrees(before.base, after.base, trial.cell_map))
            if not (before.has_linear_bounds and after.has_linear_bounds):
                evidence.wald.append(evidence.answer(f"new {what} within old").exact or None)


def compare_terms(record: Comparison, old: Hypothesis, new: Hypothesis, trials: TrialTables) -> None:
    """A model can be written with other terms, so terms are matched by their tests and not by name."""

    def examine(evidence: Evidence, trial: TrialTable) -> None:
        before, after = ranked(trial.old, old), ranked(trial.new, new)
        evidence.compare("given", TableSet(before), TableSet(after), trial)
        if evidence.relation("given") == "same":
            sides = (trial.old, before), (trial.new, after)
            evidence.ask("terms", lambda: _same_terms(tested_terms(*sides[0]), tested_terms(*sides[1]), trial.cell_map))

    if evidence := gather_evidence(record, trials, examine):
        _conclude(record, evidence, "terms", "Its terms are tested within", "Its terms are other tests than they were.")


def _same_terms(old: dict[str, Model], new: dict[str, Model], cell_map: CellMap) -> Finding:
    if len(old) != len(new):
        return Finding(False, exact=True)
    comparer = Comparer()

    def partner_of(name: str) -> Finding:
        best = Finding(False)
        for other in [new[name]] if old.keys() == new.keys() else new.values():
            if other.df == old[name].df:
                found = on_all(
                    [comparer.within(old[name], other, cell_map), comparer.within(other, old[name], cell_map.back)]
                )
                if found.holds:
                    return found
                best = found if found.holds is None else best
        return best

    return on_all(map(partner_of, old))


def compare_estimands(record: Comparison, old: Estimand, new: Estimand, trials: TrialTables) -> None:
    def examine(evidence: Evidence, trial: TrialTable) -> None:
        evidence.compare("given", TableSet.of(trial.old, old.given), TableSet.of(trial.new, new.given), trial)
        if evidence.relation("given") == "same":
            evidence.ask("values", lambda: same_estimand(old, new, trial, trials.written_alike))

    if evidence := gather_evidence(record, trials, examine):
        because = ", and the parameters that it reads have another coding" * trials.recoded
        _conclude(record, evidence, "values", "It is made under", f"It estimates something else{because}.")


def _conclude(record: Comparison, evidence: Evidence, question: str, under: str, otherwise: str) -> None:
    """An analysis is the same only if its given model is, and the answer to `question` is yes."""
    given, holds = evidence.relation("given"), evidence.answer(question).holds
    if given in _GIVEN or holds is False:
        record.relation = "different"
        record.notes.append(f"{under} {_GIVEN[given]}." if given in _GIVEN else otherwise)
    else:
        record.relation = "same" if given == "same" and holds else "unknown"
