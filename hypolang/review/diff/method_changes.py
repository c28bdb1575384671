"""Changes in how the analyses of two specs are carried out."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hypolang.arrays import Floats
from hypolang.diagnostics import HypolangError, listing
from hypolang.inference.statistics.strata import find_strata
from hypolang.review.diff.matching import Pairs
from hypolang.review.diff.trial_tables import TrialTable, TrialTables, pairs_on
from hypolang.review.inclusion.cell_map import positions_in
from hypolang.review.null_models import ranked
from hypolang.review.records import Change
from hypolang.review.reviewed_spec import ReviewedSpec
from hypolang.semantics.checked import CheckedSpec, Estimand, Hypothesis
from hypolang.semantics.selection import methods_of

_SAME_SCORES = 1e-9


def method_changes(old: ReviewedSpec, new: ReviewedSpec, pairs: Pairs) -> Iterator[Change]:
    earlier = {
        (type(analysis), analysis.name): analysis for analysis in (*old.spec.analyses, *old.spec.ratios.values())
    }
    changed: dict[tuple[str, str], list[str]] = {}
    for after in (*new.spec.analyses, *new.spec.ratios.values()):
        if before := earlier.get((type(after), after.name)):
            was, now = _method(before, old.spec), _method(after, new.spec)
            if was != now:
                changed.setdefault((was, now), []).append(after.name)
            elif now == "cmh" and isinstance(before, Hypothesis) and isinstance(after, Hypothesis):
                own = old.on_table_of(before), new.on_table_of(after)
                yield from _cmh_scores(own, pairs_on(own, pairs), before, after)
    for (was, now), names in changed.items():
        yield Change("method", f"The method of {listing(names)} was {was}, and is {now}.", True)


def _method(analysis: Hypothesis | Estimand, spec: CheckedSpec) -> str:
    interval = f" with {analysis.interval} intervals" if isinstance(analysis, Estimand) else ""
    return methods_of(analysis, spec, ())[0] + interval


def _cmh_scores(
    versions: tuple[ReviewedSpec, ReviewedSpec], pairs: Pairs, old: Hypothesis, new: Hypothesis
) -> Iterator[Change]:
    """Compares the values of the scores, as they may come from `using`, the labels or their order."""
    # An analysis that does not compile is reported where the hypotheses are compared.
    with suppress(HypolangError):
        trials = TrialTables(versions, pairs, (old, new))
        known = all(reviewed.whole.known((0, v.domain)) for reviewed in versions for v in reviewed.spec.variables)
        # Made-up labels stand in for the scores that real ones would give, and may equal the other's by chance.
        stated = known or len(old.cmh_scores) == len(new.cmh_scores)
        tables = list(trials.of_data()) or trials.general()
        if not (stated and all(_same_scoring(old, new, trial) for trial in tables)):
            message = f"The mean score or correlation statistic of {new.name} has other scores, or another response."
            yield Change("method", message, True)


def _same_scoring(old: Hypothesis, new: Hypothesis, trial: TrialTable) -> bool:
    before, after = (find_strata("cmh", ranked(*side)) for side in ((trial.old, old), (trial.new, new)))
    if before.by_ridits != after.by_ridits:
        return False
    for own, other in ((before.rows, after.rows), (before.columns, after.columns)):
        if trial.cell_map.names[own.variable.name] != other.variable.name:
            return False
        if own.scores is None or other.scores is None:
            if own.scores is not other.scores:
                return False
            continue
        levels = trial.new.layout.frame.levels[other.variable.domain]
        places = positions_in(levels, trial.old.layout.frame.levels[own.variable.domain])[own.levels]
        scores = [own.scores[np.argsort(places)], other.scores]
        if before.by_ridits and own is before.columns:
            scores = [np.argsort(np.argsort(each)).astype(float) for each in scores]
        if not _are_affine(*scores):
            return False
    return True


def _are_affine(one: Floats, other: Floats) -> bool:
    """A change of origin, unit or sign changes no statistic."""
    if len(one) != len(other) or not (np.ptp(one) and np.ptp(other)):
        return len(one) == len(other) and np.ptp(one) == np.ptp(other)
    one, other = ((scores - scores.mean()) / scores.std() for scores in (one, other))
    return bool(min(np.abs(one - other).max(), np.abs(one + other).max()) < _SAME_SCORES)
