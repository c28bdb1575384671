"""The tests by `ml` and `wald` where responses are missing or latent, and what must be refused there."""

import math

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.hidden.hidden_model import HiddenModel
from hypolang.compiler.hidden.observed_rank import Observable, as_log_moves, tangent_basis
from hypolang.compiler.hidden.pattern_sample import latent_responses
from hypolang.compiler.hidden.product_cells import PROBABILITIES, margin_of
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.compiler.system import System
from hypolang.diagnostics import Diagnostic, HypolangError, counted, error, listing, warning
from hypolang.fitting.cell_sum_fit import HiddenFit
from hypolang.fitting.nested import difference
from hypolang.fitting.saturated_likelihood import saturated_deviance
from hypolang.fitting.saturated_table import hidden_fit, on_saturated_table
from hypolang.fitting.tangent_space import tangent_space_at
from hypolang.inference.checks.methods_disagree import add_second_opinion
from hypolang.inference.checks.small_samples import small_sample_warning
from hypolang.inference.estimates.latent_classes import has_own_parameters
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.pearson import pearson
from hypolang.methods.ml import small_sample
from hypolang.methods.wald import compare_by_wald
from hypolang.numerics.operations import magnitudes
from hypolang.numerics.tolerances import NULL_COMPONENT
from hypolang.sampling.covariance.saturated_information import Information

_SUBJECTS_A_PARAMETER = 10


def not_with_hidden(what: str, hint: str | None = None) -> HypolangError:
    return error("method-mismatch", f"{what}, which missing or latent responses do not allow", hint=hint)


def require_method(model: HiddenModel, method: str) -> None:
    if method not in ("ml", "wald"):
        hint = "use `ml`" + ("" if model.latent else " or `wald`")
        raise not_with_hidden(f"`{method}` works from the count of each cell", hint)
    for each in (model, model.parent) if method == "wald" else ():
        if isinstance(each, HiddenModel) and each.latent:
            message = f"`wald` starts from the saturated fit, which says nothing of the latent {listing(each.latent)}"
            raise error("method-mismatch", message, hint="use `ml`")
        if isinstance(each, HiddenModel) and not (each.listed and each.shares_cells):
            message = f"`wald` needs the saturated fit of the whole table, which has over {PROBABILITIES.most:,} cells"
            raise error("too-large", message, hint="use `ml`")


def hidden_ml(model: HiddenModel, sample: Sample) -> Outcome:
    fit = hidden_fit(model, sample)
    total, restrictions = _g2(fit, sample), _restrictions(fit)
    notes = [*fit.notes, *_boundary_notes(fit), *_spelling_notes(fit)]
    g2, df, outer = total, restrictions, None
    if isinstance(model.parent, HiddenModel):
        outer = hidden_fit(model.parent, sample)
        g2, df = _rise(fit, outer, sample), restrictions - _restrictions(outer)
        notes += [f"In `{model.parent.hypothesis.name}`: {note}" for note in outer.notes]
    if df < model.df:
        notes.append("The patterns of missing responses leave part of the hypothesis unidentified, and so untested.")
    if not fit.p.all() and model.listed and not model.latent and model.shares_cells:
        df = min(df, _df_on_face(fit))
    measures: dict[str, float | None] = {"aic": None, "bic": None}
    if total is None:
        notes.append("So many responses are missing that the saturated fit, and so G² against it, is out of reach.")
    else:
        measures = {"aic": total - 2 * restrictions, "bic": total - restrictions * math.log(sample.total)}
    df = max(min(df, model.df), 0)
    statistics = {"g2": (g2, df), **{name: (value, df) for name, value in _pearson(fit, outer).items()}}
    return Outcome(statistics, model.df, fit, measures, notes, _small_sample(fit) if df else [])


def _boundary_notes(fit: HiddenFit) -> list[str]:
    zeros = np.flatnonzero(fit.p == 0)
    if not len(zeros):
        return []
    fitted = counted(len(zeros), "cell") if fit.model.listed else counted(len(zeros), "probability", "probabilities")
    named = listing(fit.cells.labels(zeros[:8]), len(zeros))
    return [f"The estimate is on the boundary, with {fitted} fitted as zero: {named}."]


def _spelling_notes(fit: HiddenFit) -> list[str]:
    """On the user's own parameters, where the table is too large for them to be kept."""
    forms, notes = [form for form in fit.model.forms if not form.is_implicit], []
    if forms and not has_own_parameters(fit):
        notes.append("The table is too large to list, so it is fitted as a product of conditional probabilities.")
    if not fit.p.all() and any(form.may_be_negative for form in forms):
        notes.append("No factor was let go below zero, though the equations allow it and it might fit a little better.")
    return notes


def _g2(fit: HiddenFit, sample: Sample) -> float | None:
    layout = fit.model.layout
    key = "saturated", tuple(k for k in layout.summed if not layout.frame.responses[k].is_latent)
    saturated = sample.once(key, lambda: saturated_deviance(layout, fit.sums.patterns))
    return None if saturated is None else max(fit.deviance - saturated, 0.0)


def _rise(fit: HiddenFit, outer: HiddenFit, sample: Sample) -> float | None:
    if _observed(fit) == _observed(outer):
        return difference([fit.deviance, outer.deviance])
    one, other = _g2(fit, sample), _g2(outer, sample)
    return None if one is None or other is None else difference([one, other])


def _observed(fit: HiddenFit) -> tuple[int, ...]:
    layout = fit.model.layout
    return tuple(k for k in layout.kept if k not in latent_responses(layout))


def _restrictions(fit: HiddenFit) -> int:
    """Those on what the sample's patterns let be observed."""
    if fit.sums.patterns.is_complete and fit.sums.patterns.seen[0, list(_observed(fit))].all():
        return fit.model.restrictions
    observable = Observable(fit.model.layout, fit.sums.patterns)
    if observable.is_whole:
        return fit.model.restrictions
    return observable.free_cells() - fit.model.dimensions_on(observable)[0]


def _df_on_face(fit: HiddenFit) -> int:
    """As for a complete table, the restrictions that remain among the cells fitted as positive."""
    observable, parent = Observable(fit.model.layout, fit.sums.patterns), fit.model.parent

    def dimension(system: System) -> int:
        b = fit.interior.b if system is fit.system else system.parameters_from(fit.system, fit.interior.b)
        at = system.program(fit.cells).evaluate(fit.interior.p, b)
        tangent = tangent_space_at(at, fit.p > 0, fit.sampling, system.form == "linear")
        return observable.rank(fit.p, as_log_moves(tangent_basis(tangent.problem)[0], fit.p))

    return (dimension(parent.simplest) if parent else observable.free_cells(fit.p > 0)) - dimension(fit.system)


def _expected(fit: HiddenFit) -> Floats | None:
    """The fitted counts of the observed table, if that is small enough to list."""
    layout = fit.model.layout
    if fit.model.observed_cells > PROBABILITIES.most:
        return None
    margin = margin_of(layout, fit.p, _observed(fit)).reshape(len(layout.sizes), -1)
    return np.ravel(margin * fit.sample.layout.sizes[:, None])


def _pearson(fit: HiddenFit, outer: HiddenFit | None) -> dict[str, float | None]:
    """Nothing where responses are missing: it would also test whether they are missing completely at random."""
    patterns = fit.sums.patterns
    if not patterns.is_complete:
        return {}
    if outer is None:
        expected = fit.posterior.chances[0] * patterns.stratum_sizes
        return {"pearson": max(float(patterns.counts @ (patterns.counts / expected - 1)), 0.0)}
    if _observed(fit) != _observed(outer) or (inner := _expected(fit)) is None:
        return {}
    wider = _expected(outer)
    return {} if wider is None else {"pearson": pearson(wider, inner)}


def _small_sample(fit: HiddenFit) -> list[Diagnostic]:
    model, total = fit.model, fit.sample.total
    if isinstance(model.parent, HiddenModel) and total >= _SUBJECTS_A_PARAMETER * model.parent.dimension:
        return []
    if model.listed and not model.latent and model.shares_cells:
        return small_sample(fit)
    if (expected := _expected(fit)) is not None:
        return small_sample_warning(expected[expected > 0], "expected counts are")
    if total >= _SUBJECTS_A_PARAMETER * model.observed_cells:
        return []
    message = (
        f"the chi-square approximation does not hold with {counted(total, 'subject')} in "
        f"{model.observed_cells + len(model.layout.sizes):,} cells; AIC and BIC still compare models"
    )
    return [warning("small-sample", message, hint="`--replicates 1000` gives a simulated p-value")]


def hidden_wald(model: HiddenModel, sample: Sample) -> Outcome:
    require_method(model, "wald")
    outcome, notes = on_saturated_table(model, sample, _identified_wald)
    outcome.notes[:0], outcome.df_nominal = notes, model.df
    if notes and sample.is_observed:
        add_second_opinion(outcome, lambda *_: hidden_ml(model, sample), model, sample)
    return outcome


def _identified_wald(model: Model, table: Sample) -> Outcome:
    information, system = table.layout.sampling, model.written
    assert isinstance(information, Information)
    if information.flat.size:
        program, cells = system.program(system.cells), system.cells
        at = program.evaluate(cells.normalised(table.on(cells) + NULL_COMPONENT), np.ones(program.parameters))
        sizes = magnitudes(at.H) @ np.abs(information.flat).max(1)
        if (np.abs(at.H @ information.flat) > NULL_COMPONENT * sizes[:, None]).any():
            message = f"the observed patterns do not identify the functions of `{model.hypothesis.name}`"
            raise error("not-identified", message, hint="`ml` tests as much of the hypothesis as they do identify")
    return compare_by_wald(model, table)
