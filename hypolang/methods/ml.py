"""G² and Pearson's X² from the maximum-likelihood fit."""

import numpy as np

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, counted, listing
from hypolang.fitting.empty_cells import empty_count
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.fitting.nested import difference
from hypolang.fitting.tangent_space import tangent_space_at
from hypolang.inference.checks.small_samples import effective_counts, small_sample_warning
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.pearson import pearson, pearson_difference
from hypolang.methods.rao_scott import rao_scott


def ml(model: Model, sample: Sample) -> Outcome:
    fit = maximum_likelihood(model, sample)
    total, df, notes = fit.deviance, degrees_of_freedom(fit), notes_on(fit)
    measures: dict[str, float | None] = {
        "aic": total - 2 * model.restrictions,
        "bic": total - model.restrictions * float(np.log(sample.total or 1.0)),
    }
    if model.parent is None:
        g2, x2 = total, pearson(fit.counts, fit.expected)
    else:
        outer = maximum_likelihood(model.parent, sample)
        g2, (x2, merged) = difference([total, outer.deviance]), pearson_difference(outer, fit)
        if merged:
            notes.append(f"Pearson's statistic merges {merged} empty cells, whose shares the likelihood leaves open.")
        notes += [f"In `{model.parent.hypothesis.name}`: {note}" for note in outer.notes]
        if not _zeros(fit) and np.count_nonzero(outer.p) < np.count_nonzero(fit.p):
            notes.append(f"The estimate under `{model.parent.hypothesis.name}` is on the boundary.")
    if x2 is None:
        notes.append("Pearson's statistic is infinite: the model it is given puts probability where this one has none.")
    statistics = {"g2": (g2, df), "pearson": (x2, df)}
    outcome = Outcome(statistics, model.df, fit, measures, notes, small_sample(fit) if df else [])
    return rao_scott(outcome, sample.layout.design.df) if sample.layout.design else outcome


def degrees_of_freedom(fit: Fit) -> int:
    """The restrictions that remain among the cells fitted as positive, less those of the model that it is given."""
    model, core = fit.model, fit.core or fit
    if core.p.all() and core.system.enumerates:
        return max(core.restrictions_here() - (model.parent.restrictions if model.parent else 0), 0)
    df = min(core.tangent.problem.df, model.restrictions)
    return max(min(df - _restrictions_on_face(core), model.df) if model.parent else df, 0)


def notes_on(fit: Fit) -> list[str]:
    zeros = _zeros(fit)
    return [*fit.notes, *([boundary_note(fit, zeros)] if zeros else [])]


def _zeros(fit: Fit) -> int:
    return empty_count(fit.sample) + len(fit.sample.cells) - int(np.count_nonzero(fit.p))


def boundary_note(fit: Fit, zeros: int) -> str:
    named = listing(fit.cells.labels(np.flatnonzero(fit.p == 0)[:8]), zeros) if fit.system.enumerates else ""
    return f"The estimate is on the boundary, with {counted(zeros, 'cell')} fitted as zero{named and ': '}{named}."


def _restrictions_on_face(fit: Fit) -> int:
    """Nested models are compared where the test's null distribution lives: on the face of the stricter one."""
    outer = fit.model.parent
    assert outer
    system = outer.simplest
    at = system.program(fit.cells).evaluate(fit.interior.p, system.parameters_from(fit.system, fit.interior.b))
    tangent = tangent_space_at(at, fit.p > 0, fit.sampling, system.form == "linear")
    return min(tangent.problem.df, outer.restrictions)


def small_sample(fit: Fit) -> list[Diagnostic]:
    fit = fit.core or fit
    model = fit.model
    if model.parent:
        # A difference between two fits needs observations for each parameter, not for each cell.
        free = int(np.count_nonzero(fit.p)) - int(fit.cells.fixed_totals.max() + 1) - model.parent.restrictions
        if fit.sample.total >= 10 * min(free, 2 * model.restrictions):
            return []
    if model.hierarchy or model.log_linear or model.linked or 4 * model.restrictions > len(fit.cells):
        return small_sample_warning(fit.expected if fit.p.all() else fit.expected[fit.p > 0], "expected counts are")
    at = fit.system.program(fit.cells).evaluate(fit.found.p, fit.found.b)
    counts = effective_counts(at.H, fit.p, fit.sampling)
    return small_sample_warning(counts, "functions have an effective count")
