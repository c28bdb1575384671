"""In a spec with covariates, each statement is analysed on the table of the variables that it and its model use.

So is a statement that pools tiny populations, as it does where a measurement was declared as a factor.

The subjects are the same in every such table: those with a missing value or in an excluded cell are left out first.
"""

from collections.abc import Callable, Set
from dataclasses import replace

from hypolang.arrays import Bools
from hypolang.compiler.hidden.pattern_sample import in_cell_order, only_excluded
from hypolang.data.collapsing import collapsed, entry_codes
from hypolang.diagnostics import listing
from hypolang.methods.questions import Questions
from hypolang.records import cached_property
from hypolang.semantics.checked import (
    CheckedSpec,
    Condition,
    Estimand,
    Hypothesis,
    Standardised,
    contains,
    free_indices,
)
from hypolang.semantics.covariates import names_used, with_model
from hypolang.study import Study, study_of

_FEWEST_SUBJECTS = 4
"""The subjects that populations must average, which is two a cell for a response of two levels."""


class StatementTables:
    """Statements with the same variables share one table, and so their models and fits."""

    def __init__(
        self, questions: Questions, study: Study | None, finish: Callable[[Study], Study] = lambda study: study
    ) -> None:
        """`questions` are those of the whole table. `finish` is applied to each smaller one."""
        self._questions, self._study, self._finish = questions, study, finish
        self._made: dict[frozenset[str], tuple[Questions, Study]] = {}

    def of(self, analysis: Hypothesis | Estimand) -> tuple[Questions, Study | None]:
        if self._study is None or not (self._study.spec.covariates or _pools_tiny_populations(analysis, self._study)):
            return self._questions, self._study
        names = table_variables(analysis, self._study.spec)
        if names not in self._made:
            study = self._finish(self._on(names, self._study))
            self._made[names] = Questions(study.compiler), study
        return self._made[names]

    @cached_property
    def _kept(self) -> Bools | None:
        """Marks the entries of the table that no `exclude` leaves out."""
        assert self._study
        layout, table = self._study.observed.layout, self._study.table
        if layout.excluded is None:
            return None
        return ~only_excluded(in_cell_order(layout.frame, table, entry_codes(table)), layout.excluded)

    def _on(self, names: Set[str], whole: Study) -> Study:
        spec, table = whole.spec, whole.table
        omitted = [each for each in (*spec.slots, *spec.covariates) if each.name not in names]
        if not omitted and not spec.exclusions and spec.zeros.rule != "add":
            return whole
        spec = spec_on(names, spec)
        observed = [variable for variable in spec.variables if not variable.is_latent]
        table = collapsed(table, observed, names, self._kept)
        frame = whole.observed.layout.frame
        study = study_of(replace(frame, spec=spec, levels={**frame.levels, **table.levels}), table)
        notes = [*whole.notes, *study.notes]
        if table.incomplete and len(table.incomplete.counts) and (pooled := [v.name for v in omitted if v.is_factor]):
            notes.append(f"This pools over {listing(pooled)}, and so assumes that they do not affect what is missing.")
        if not whole.spec.covariates:
            pooled = [each.name for each in omitted if each.is_factor]
            notes.append(
                f"The populations are too small to have variances, so this is on the table without {listing(pooled)}."
            )
        return replace(study, notes=notes)


def spec_on(names: Set[str], spec: CheckedSpec) -> CheckedSpec:
    """Returns the spec with only these variables, and the statements that are analysed on their table."""
    # A table needs some variable, so the rate of everybody is that of a single profile.
    has_profile = any(each.name in names for each in spec.covariates) or not names
    variables = tuple(v for v in spec.variables if (has_profile if v.is_covariate else v.name in names))
    return replace(
        spec,
        variables=variables,
        exclusions=tuple(each for each in spec.exclusions if _rules_out_cells(each, names, spec)),
        analyses=tuple(each for each in spec.analyses if table_variables(each, spec) == names),
    )


def _pools_tiny_populations(analysis: Hypothesis | Estimand, study: Study) -> bool:
    """Whether the statement ignores a factor that leaves too few subjects in a population to estimate a variance.

    A population of n subjects shows only (n - 1) / n of its variance. A design and rates lose none by pooling.
    """
    sample, spec = study.observed, study.spec
    if spec.sampling or sample.total >= _FEWEST_SUBJECTS * len(sample.layout.populations):
        return False
    names = table_variables(analysis, spec)
    is_whole = not (study.table.counts % 1).any()
    return is_whole and not spec.all_margins_fixed and any(v.is_factor and v.name not in names for v in spec.slots)


def table_variables(analysis: Hypothesis | Estimand, spec: CheckedSpec) -> frozenset[str]:
    """The names of the variables and covariates in the table on which the statement is analysed."""
    names = names_used(*with_model(analysis))
    if not analysis.given and contains(analysis, Standardised):
        names.update(each.name for each in (*spec.slots, *spec.covariates) if each.is_factor)
    observed = {each.name for each in spec.slots if not (each.is_factor or each.is_latent)}
    # The other responses tell of the missing ones.
    return frozenset(names | observed if spec.incomplete == "mar" or not names & observed else names)


def _rules_out_cells(exclusion: Condition, names: Set[str], spec: CheckedSpec) -> bool:
    """Whether the exclusion makes structural zeros in the table of `names`, besides leaving subjects out."""
    slots = {each.name: each for each in spec.slots}
    own = [slots[index.name] for index in free_indices(exclusion) if index.name in slots]
    return any(not each.is_factor for each in own) and names >= {each.name for each in own} | names_used(exclusion)
