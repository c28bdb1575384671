"""Adds exact and simulated p-values to a result.

A `show` with several inequalities has a null model for each. All must be shown, so its p-value is the largest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, HypolangError, counted, warning
from hypolang.fitting.fitters import fitter_for
from hypolang.methods.questions import Question, models_of
from hypolang.numerics.tolerances import ZERO_STATISTIC
from hypolang.results import Message, Result, Simulation, Statistic
from hypolang.sampling.combinations import require_allowed
from hypolang.simulation.cell_sum_bootstrap import bootstrap
from hypolang.simulation.null_distributions import Null, Reference
from hypolang.simulation.parametric_references import ParametricNull
from hypolang.simulation.plan import Plan
from hypolang.simulation.tallies import Tally

TIES = 1e-7
"""A statistic or probability within this relative distance of the observed one is a tie."""


def add_p_values(
    result: Result, question: Question, observed: Sample, sample: Sample, plan: Plan, announce: Callable[[str], None]
) -> None:
    """If this raises, `result` keeps what was added until then."""
    if result.df_nominal == 0 or not result.statistics:
        return
    names, count = list(result.statistics), len(models_of(question))
    require_allowed(
        models_of(question)[0].choices, *["--replicates"] * bool(plan.replicates), *["--exact"] * plan.exact
    )
    if fitter := fitter_for(models_of(question)[0], sample, result.method):
        each = [ParametricNull(question, instance, result.method, names, sample, fitter) for instance in range(count)]
        if plan.replicates and result.df != 0:
            _add_simulated(result, [_Comparison(null.to_simulate(), plan, announce) for null in each])
        if plan.exact and result.df != 0:
            _add_exact_in_parameters(result, each, plan)
        return
    if models_of(question)[0].hides_cells:
        if plan.replicates:
            references = [bootstrap(question, instance, result.method, names, sample) for instance in range(count)]
            _add_simulated(result, [_Comparison(reference, plan, announce) for reference in references])
        if plan.exact:
            _warn_of_no_exact_test(result, plan, "with missing or latent responses no margins remove the unknowns")
        return
    nulls = [Null(question, instance, result.method, names, observed, sample) for instance in range(count)]
    if plan.replicates:
        _add_simulated(result, [_Comparison(null.to_simulate(), plan, announce) for null in nulls])
    if not plan.exact:
        return
    try:
        references = [reference for null in nulls if (reference := null.to_enumerate())]
        if len(references) == len(nulls):
            _add_exact(result, [_Comparison(reference, plan, announce) for reference in references])
            return
        reason = "it needs independence, homogeneity, symmetry, a hypothesis with no unknowns, `cochran` or `friedman`"
        if observed.layout.has_rates:
            reason = "Poisson counts have no fixed totals, so their tables cannot be listed"
    except HypolangError as fault:
        # Most tests of symmetry or of fit are too large to enumerate, so that is no failure of a run of many tests.
        if not plan.replicates and all(null.free_of_unknowns for null in nulls):
            raise
        reason = fault.diagnostics[0].message
    _warn_of_no_exact_test(result, plan, reason)


def _add_exact_in_parameters(result: Result, nulls: list[ParametricNull], plan: Plan) -> None:
    from hypolang.inference.intervals.conditional_exact import ONE_PARAMETER

    try:
        found = [each for null in nulls if (each := null.exact(TIES))]
    except HypolangError as fault:
        _warn_of_no_exact_test(result, plan, fault.diagnostics[0].message)
        return
    if len(found) < len(nulls):
        _warn_of_no_exact_test(result, plan, f"it needs {ONE_PARAMETER}, and a hypothesis that states its value")
        return
    (statistic,) = result.statistics.values()
    statistic.p_exact = max((p for p, _ in found if p is not None), default=None)
    if found[0][1] is not None:
        result.measures["p_fisher"] = found[0][1]
    result.notes.append("Exact given each stratum's total.")
    if statistic.p_exact is None:
        result.notes.append("Wald's statistic has no value at the extreme tables, so only Fisher's p is exact.")


def _warn_of_no_exact_test(result: Result, plan: Plan, reason: str) -> None:
    hint = None if plan.replicates else "`--replicates 10000` simulates one for any hypothesis"
    _warn(result, warning("no-exact-test", f"there is no exact p-value: {reason}", hint=hint))


class _Comparison:
    """Compares the observed statistics with one reference distribution."""

    def __init__(self, reference: Reference, plan: Plan, announce: Callable[[str], None]) -> None:
        self.reference, self.own = reference, reference.measure(reference.observed[None])[0]
        least = self.own * (1 - TIES * np.sign(self.own)) - ZERO_STATISTIC
        score = partial(_compare, reference.measure, least)
        self.tally = Tally(score, len(reference.observed), reference.slow_share, plan, announce)


def _compare(measure: Callable[[Floats], Floats], least: Floats, tables: Floats) -> Floats:
    """Flags, by table and statistic, values as extreme as the observed one, and failed fits."""
    values = measure(tables)
    return np.stack([~(values < least), np.isnan(values)], axis=1).astype(float)


def _wanted(result: Result, comparisons: list[_Comparison]) -> dict[int, Statistic]:
    """Returns the statistics that have a value and test something, keyed by position."""
    missing = np.any([np.isnan(each.own) for each in comparisons], axis=0)
    return {
        place: statistic
        for place, statistic in enumerate(result.statistics.values())
        if not missing[place] and (place == 0 or statistic.df == result.df or statistic.p_value is not None)
    }


def _add_simulated(result: Result, comparisons: list[_Comparison]) -> None:
    reference, plan, wanted = comparisons[0].reference, comparisons[0].tally.plan, _wanted(result, comparisons)
    replicates, seed = int(plan.replicates or 0), int(plan.seed)
    extreme, failed = np.max([each.tally.simulated(each.reference.draw) for each in comparisons], axis=0)
    for place, statistic in wanted.items():
        statistic.p_simulated = p = float(extreme[place] + 1) / (replicates + 1)
        statistic.p_simulated_se = math.sqrt(p * (1 - p) / replicates)
    worst = int(failed[list(wanted)].max(initial=0))
    result.simulation = Simulation(scheme=reference.scheme, replicates=replicates, seed=seed, failed=worst)
    result.notes.append(f"Simulated {_described(comparisons)}: {counted(replicates, 'replicate')}, seed {seed}.")
    _point_warnings_to(result, "simulated")
    if worst:
        _warn(result, _failures(f"{worst:,} of {replicates:,} replicates", worst / (replicates + 1)))


@dataclass
class _NoMoreProbable:
    """Adds up the probabilities that do not exceed the observed table's, which is Fisher's p-value."""

    log_chance: Callable[[], float] | None
    parts: list[float] = field(default_factory=list)

    def __call__(self, chances: Floats) -> None:
        if self.log_chance:
            self.parts.append(float(chances[chances <= math.exp(self.log_chance()) * (1 + TIES)].sum()))


def _add_exact(result: Result, comparisons: list[_Comparison]) -> None:
    fisher, wanted = _NoMoreProbable(comparisons[0].reference.log_chance), _wanted(result, comparisons)
    means = [each.tally.enumerated(each.reference.finite, fisher) for each in comparisons if each.reference.finite]
    if (sums := comparisons[0].reference.for_fisher) and sums.finite:
        fisher = _NoMoreProbable(sums.log_chance)
        for _, chances in sums.finite.enumerate():
            fisher(chances)
    extreme, failed = np.max(means, axis=0)
    for place, statistic in wanted.items():
        statistic.p_exact = float(extreme[place])
    if fisher.parts:
        result.measures["p_fisher"] = min(math.fsum(fisher.parts), 1.0)
        if result.given:
            result.notes.append(f"Fisher's p orders whole tables, so unlike the others it ignores `{result.given}`.")
    result.notes.append(f"Exact {_described(comparisons)}.")
    _point_warnings_to(result, "exact")
    if worst := float(failed[list(wanted)].max(initial=0)):
        _warn(result, _failures(f"tables with a total probability of {worst:.2g}", worst))


def _described(comparisons: list[_Comparison]) -> str:
    description = ", or ".join(dict.fromkeys(each.reference.description for each in comparisons))
    return f"{description}, for each inequality, taking the largest p" if comparisons[1:] else description


def _failures(which: str, share: float) -> Diagnostic:
    message = f"the fit failed for {which}; they count as extreme, so the p-value may be too large by up to {share:.2g}"
    return warning("failed-replicates", message, hint="`ml` with `zeros auto` fails least often")


def _warn(result: Result, found: Diagnostic) -> None:
    result.warnings.append(Message._of(found, result.name, result.method))


def _point_warnings_to(result: Result, kind: str) -> None:
    for place, message in enumerate(result.warnings):
        if message.code == "small-sample":
            found = replace(message._as_diagnostic(), hint=f"quote the {kind} p-value")
            result.warnings[place] = Message._of(found, result.name, result.method)
