"""Changes in what a statement is conditional on, and in what its `at` sets."""

from collections.abc import Sequence
from typing import NamedTuple

from hypolang.review.diff.matching import Pairs, wording
from hypolang.review.records import Comparison
from hypolang.review.subjects import averages_in, columns_of, predictors_of, settings
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis, Level

Analysis = Hypothesis | Estimand


class Verdict(NamedTuple):
    relation: str
    note: str


def conditioning_change(old: Analysis, new: Analysis, specs: Sequence[CheckedSpec], pairs: Pairs) -> Verdict | None:
    """Statements on the tables of different variables have no table in common on which to compare them."""
    if not any(spec.covariates for spec in specs):
        return None
    before, after = predictors_of(old, specs[0]), predictors_of(new, specs[1])
    renamed = {one: other.column for one, other in pairs}
    if {renamed.get(each, each.column) for each in before} != {each.column for each in after}:
        return Verdict("different", f"It was conditional on {columns_of(before)}, and is on {columns_of(after)}.")
    if recast := {v.column for v in before if v.is_covariate} ^ {v.column for v in after if v.is_covariate}:
        return Verdict("unknown", f"Only one of them has {min(recast)} as a covariate, so they are not compared.")
    return None


def allow_for_averages(record: Comparison, old: Analysis, new: Analysis, specs: Sequence[CheckedSpec]) -> None:
    """Far from the subjects every probability is 0 or 1, so equal values do not show that two settings are alike."""
    sides = [
        (spec, [each for node in averages_in(one) for each in node.assignments])
        for one, spec in zip((old, new), specs, strict=True)
    ]
    keys = [{wording(spec, each) for each in own if not isinstance(each.value, Level)} for spec, own in sides]
    if record.relation == "same" and keys[0] != keys[1]:
        record.relation, record.basis = "unknown", None
        record.notes.append("No difference was found, but `at` sets a covariate in another way.")
    was, now = (settings(own, spec) for spec, own in sides)
    if record.relation != "same" and was != now:
        record.notes.append(f"It set {was}, and sets {now}.")
