"""Builds the difference between two specs."""

import math
from collections.abc import Iterator
from itertools import islice, product
from typing import TypeVar

from hypolang.diagnostics import Diagnostic, collecting, warning
from hypolang.numerics.threads import one_thread
from hypolang.review.design import is_poisson
from hypolang.review.diff.changes import find_changes
from hypolang.review.diff.comparing import compare_estimands, compare_hypotheses, compare_terms
from hypolang.review.diff.conditioning import allow_for_averages, conditioning_change
from hypolang.review.diff.matching import match_variables
from hypolang.review.diff.trial_tables import TrialTables, pairs_on
from hypolang.review.documents import Difference
from hypolang.review.nuisance_arrays import has_ordinary_form, treatment
from hypolang.review.records import Comparison, HypothesisComparison
from hypolang.review.reviewed_spec import ReviewedSpec
from hypolang.review.sizes import narrowed
from hypolang.semantics.checked import CheckedSpec, Clause, Estimand, Hypothesis, walk
from hypolang.syntax import tree

Analysis = TypeVar("Analysis", Hypothesis, Estimand)
_MOST_RENAMINGS = 16


@one_thread()
def find_difference(old: ReviewedSpec, new: ReviewedSpec) -> Difference:
    """An analysis that does not compile is `unknown`, with its error among the diagnostics."""
    return _Differ(old, new).difference()


class _Differ:
    def __init__(self, old: ReviewedSpec, new: ReviewedSpec) -> None:
        self._versions, self._specs = (old, new), (old.spec, new.spec)
        self._pairs = match_variables(old.spec, new.spec)
        self._changes = list(find_changes(old, new, self._pairs))
        self._errors: list[Diagnostic] = []

    def difference(self) -> Difference:
        paired = list(self._paired(Hypothesis))
        hypotheses = [self._hypothesis(*each) for each in paired]
        removed = [old for _, old, new in paired if old and not new]
        added = [(new, record) for (_, old, new), record in zip(paired, hypotheses, strict=True) if new and not old]
        for before, (after, record) in islice(product(removed, added), _MOST_RENAMINGS):
            if self._hypothesis(after.name, before, after).relation == "same":
                record.notes.append(f"It means the same as the removed `{before.name}`.")
        with_terms = {*self._versions[0].spec.terms, *self._versions[1].spec.terms}
        hypotheses += [self._terms(old, new) for _, old, new in paired if old and new and {old, new} <= with_terms]
        estimates = [self._estimate(*each) for each in self._paired(Estimand)]
        earlier, later = (reviewed.spec.ratios for reviewed in self._versions)
        estimates += [self._estimate(one.name, earlier[model], one) for model, one in later.items() if model in earlier]
        changed = any(change.changes_meaning for change in self._changes)
        changed |= any(record.relation != "same" for record in (*hypotheses, *estimates))
        warnings = [found for reviewed in self._versions for found in reviewed.warnings if found.code == "data-absent"]
        warnings += _unversioned_files(*(reviewed.spec for reviewed in self._versions))
        return Difference(changed, self._changes, hypotheses, estimates, [*dict.fromkeys([*warnings, *self._errors])])

    def _paired(self, kind: type[Analysis]) -> Iterator[tuple[str, Analysis | None, Analysis | None]]:
        old, new = ({one.name: one for one in s.spec.analyses if isinstance(one, kind)} for s in self._versions)
        return ((name, old.get(name), new.get(name)) for name in new | old)

    def _hypothesis(self, name: str, old: Hypothesis | None, new: Hypothesis | None) -> HypothesisComparison:
        record = HypothesisComparison(name, _presence(old, new))
        with collecting(self._errors):
            self._add_df(record, old, new)
            if old and new and self._same_cells(record) and self._comparable(record, old, new):
                compare_hypotheses(record, old, new, self._trials(old, new))
                self._allow_for_latent(record, old, new)
                allow_for_averages(record, old, new, self._specs)
        return record

    def _terms(self, old: Hypothesis, new: Hypothesis) -> HypothesisComparison:
        record = HypothesisComparison(f"terms {new.name}", "unknown")
        with collecting(self._errors):
            if self._same_cells(record) and self._comparable(record, old, new):
                compare_terms(record, old, new, self._trials(old, new))
        return record

    def _estimate(self, name: str, old: Estimand | None, new: Estimand | None) -> Comparison:
        record = Comparison(name, _presence(old, new))
        with collecting(self._errors):
            if old and new and self._same_cells(record) and self._comparable(record, old, new):
                compare_estimands(record, old, new, self._trials(old, new))
                self._allow_for_latent(record, old, new)
                allow_for_averages(record, old, new, self._specs)
        return record

    def _allow_for_latent(self, record: Comparison, old: Analysis, new: Analysis) -> None:
        """The number of latent classes is part of the model, unlike the number of observed levels."""
        before, after = (_classes(one.spec, analysis) for one, analysis in zip(self._versions, (old, new), strict=True))
        if before != after and record.relation == "same":
            was, now = before if before > 1 else "no", after if after > 1 else "none"
            record.relation = "different"
            record.notes.append(f"It had {was} latent classes, and has {now}.")
        elif max(before, after) > 1 and record.relation not in ("same", "unknown"):
            record.notes.append("That is on the table with its latent variables; on the observed one they may agree.")

    def _comparable(self, record: Comparison, old: Analysis, new: Analysis) -> bool:
        """Settles the record, and returns False, where the two cannot be compared as sets of tables."""
        was, now = (treatment(one, reviewed.spec) for one, reviewed in zip((old, new), self._versions, strict=True))
        if was != now:
            record.relation, record.basis = "different", "exact"
            record.notes.append(f"It had {was}, and has {now}.")
        elif change := conditioning_change(old, new, self._specs, self._pairs):
            record.relation, record.basis = change.relation, "exact" if change.relation == "different" else None
            record.notes.append(change.note)
        elif all(map(has_ordinary_form, (old, new))) or self._trials(old, new).unchanged:
            return True
        else:
            record.relation = "unknown"
            record.notes.append(
                "It is worded differently, and with a conditional or normal array that is not compared."
            )
        return False

    def _own_tables(self, old: Analysis | None, new: Analysis | None) -> list[ReviewedSpec]:
        return [one.on_table_of(own) if own else one for one, own in zip(self._versions, (old, new), strict=True)]

    def _trials(self, old: Analysis, new: Analysis) -> TrialTables:
        versions = self._own_tables(old, new)
        return TrialTables(versions, pairs_on(versions, self._pairs), (old, new))

    def _same_cells(self, record: Comparison) -> bool:
        was, now = ("rates" if is_poisson(reviewed.spec) else "probabilities" for reviewed in self._versions)
        if was != now:
            record.notes.append(f"It was about {was}, and is about {now}.")
        elif any(change.kind == "exclusions" for change in self._changes):
            record.notes.append("It is about other cells.")
        else:
            return True
        record.relation, record.basis = "different", "exact"
        return False

    def _add_df(self, record: HypothesisComparison, old: Hypothesis | None, new: Hypothesis | None) -> None:
        before, after = self._own_tables(old, new)
        record.old_df, record.new_df = before.df(old) if old else None, after.df(new) if new else None
        if record.old_df is not None and record.new_df is not None:
            record.df_change = record.new_df - record.old_df
        was = before.formula(old) if old and record.old_df is None else None
        now = after.formula(new) if new and record.new_df is None else None
        record.old_df_formula, record.new_df_formula = was.text if was else None, now.text if now else None
        if old and new and was and now and was.polynomial and now.polynomial:
            renamed = {one.domain: other.domain for one, other in self._pairs}
            free = [[one.domains[0][1] for one in sizes.free] for sizes in (before.sizes(old), after.sizes(new))]
            places = [renamed.get(domain) for domain in free[0]]
            if len(places) == len(free[1]) and set(places) == set(free[1]):
                change = now.polynomial + was.polynomial.permuted([places.index(name) for name in free[1]]).times(-1)
                record.df_change_formula = change.written(now.symbols)
                record.df_change = None if change.axes else int(change.at([0] * len(places)))


def _classes(spec: CheckedSpec, analysis: Hypothesis | Estimand) -> int:
    clauses = (node for node in walk(*narrowed(spec, analysis).analyses) if isinstance(node, Clause))
    named = {name for clause in clauses for name in clause.variables}
    return math.prod(len(spec.declared[v.domain]) for v in spec.variables if v.is_latent and v.name in named)


def _unversioned_files(*specs: CheckedSpec) -> Iterator[Diagnostic]:
    """A spec that is piped in, as from `git show`, brings no files with it."""
    for use in (one for spec in specs if spec.source.name == "<stdin>" for one in spec.file.statements):
        if isinstance(use, tree.Use):
            message = f"`{use.path.text}` is read as it is now, so a change in it is not seen"
            hint = "compare with a whole earlier copy of the folder, such as `git worktree add` makes"
            yield warning("used-file-unversioned", message, use.span, hint)


def _presence(old: object, new: object) -> str:
    return "added" if old is None else "removed" if new is None else "unknown"
