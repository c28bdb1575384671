"""Finds the nesting among the hypotheses of one spec."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import permutations

from hypolang.compiler.compiler import Compiler
from hypolang.compiler.model import Model
from hypolang.compiler.sample import lay_out_shape
from hypolang.diagnostics import HypolangError
from hypolang.review.inclusion.budget import Budget, TooLarge, needs_iteration, ranking_work
from hypolang.review.inclusion.cell_map import CellMap, with_uneven_samples
from hypolang.review.inclusion.relations import Comparer, Finding, on_all
from hypolang.review.inclusion.table_sets import TableSet, set_within
from hypolang.review.nuisance_arrays import has_ordinary_form, treatment
from hypolang.review.null_models import comparing_compiler
from hypolang.review.reviewed_spec import ReviewedSpec
from hypolang.review.sizes import Sizes, narrowed
from hypolang.semantics.checked import Hypothesis

Pair = tuple[Hypothesis, Hypothesis]
_MOST_WORK = 3000


def find_nesting(reviewed: ReviewedSpec, hypotheses: Sequence[Hypothesis]) -> dict[Pair, Finding]:
    """For each ordered pair, whether the first's model lies within the second's. The hypotheses must compile."""
    models = {one: model for one in hypotheses if _is_one_model(one) and (model := reviewed.compiled(one).model)}
    # The dear comparisons come last, so that they do not use up the budget of the cheap ones.
    pairs = sorted(permutations(models, 2), key=lambda pair: models[pair[1]].simplest.form == "parametric")
    unverifiable = {one for one in models if not reviewed.study and reviewed.sizes(one).needs_real_levels}
    found = {
        pair: [Finding(None)] if unverifiable & set(pair) and pair[1] not in pair[0].lineage else [] for pair in pairs
    }
    for pair, findings in found.items():
        if len({treatment(one, reviewed.spec) for one in pair}) > 1:
            findings.append(Finding(False, exact=True))
        elif not all(map(has_ordinary_form, pair)) and pair[1] not in pair[0].lineage:
            findings.append(Finding(False if pair[0] in pair[1].lineage else None))
    budget = Budget(_MOST_WORK)
    try:
        for compiler in map(comparing_compiler, _tables(reviewed, list(models))) if pairs else ():
            within = _comparison_on(compiler, budget)
            for (inner, outer), findings in found.items():
                if on_all(findings).holds:
                    findings.append(Finding(True, exact=True) if outer in inner.lineage else within(inner, outer))
    except HypolangError:
        return dict.fromkeys(permutations(models, 2), Finding(None))
    return {
        (inner, outer): _as_observed(on_all(found[inner, outer]), models[inner], models[outer])
        for inner, outer in permutations(models, 2)
    }


def _comparison_on(compiler: Compiler, budget: Budget) -> Callable[[Hypothesis, Hypothesis], Finding]:
    cell_map, comparer = CellMap.within(compiler.layout), Comparer(budget)

    @cache
    def table_set(hypothesis: Hypothesis) -> TableSet | None:
        with suppress(HypolangError, TooLarge):
            budget.spend(1)
            tables = TableSet.of(compiler, hypothesis)
            budget.spend(ranking_work(tables.base) if tables.base and hypothesis not in compiler.warnings else 0)
            return tables
        return None

    def within(inner: Hypothesis, outer: Hypothesis) -> Finding:
        own, other = table_set(inner), table_set(outer)
        return set_within(own, other, cell_map, comparer) if own and other else Finding(None)

    return within


def _as_observed(finding: Finding, inner: Model, outer: Model) -> Finding:
    """Two models that differ on a table with latent variables may still be nested on the one that is observed."""
    if finding.holds is False and any(model.latent for model in (inner, outer)):
        return finding if inner.restrictions < outer.restrictions else Finding(None)
    return finding


def _is_one_model(hypothesis: Hypothesis) -> bool:
    """With `after`, a hypothesis is about sample canonical pairs, and is not the set of tables of its equation."""
    return not (hypothesis.family or hypothesis.is_show or (hypothesis.scored and hypothesis.scored.after))


def _tables(reviewed: ReviewedSpec, hypotheses: Sequence[Hypothesis]) -> Iterator[Compiler]:
    if reviewed.study:
        yield reviewed.study.compiler
        return
    spec = narrowed(reviewed.spec, *hypotheses)
    fixed = {domain: size for one in hypotheses for domain, size in reviewed.sizes(one).fixed.items()}
    sizes = Sizes([spec], [reviewed.whole.known_levels()], fixed=fixed)
    iterated = any(model and needs_iteration(model) for model in (reviewed.compiled(one).model for one in hypotheses))
    for shape, irregular in sizes.trials(iterated):
        yield Compiler(with_uneven_samples(lay_out_shape(sizes.frame(shape, 0, irregular))))
