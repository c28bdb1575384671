"""G² and Pearson's X² from the maximum-likelihood fit."""

import numpy as np

from hypolang.arrays import Floats
from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import counted, listing
from hypolang.fitting.fit import Fit
from hypolang.fitting.maximum_likelihood import maximum_likelihood
from hypolang.inference.checks.overdispersion import overdispersion_note
from hypolang.inference.checks.small_samples import small_sample
from hypolang.inference.estimates.latent_classes import label_notes, spelling_notes
from hypolang.inference.outcome import Outcome
from hypolang.inference.statistics.pearson import pearson_statistics
from hypolang.methods.adjustments import adjusted
from hypolang.methods.thin_tables import counts_subjects
from hypolang.sampling.combinations import refusal

CRITERIA = ("aic", "bic")


def ml(model: Model, sample: Sample) -> Outcome:
    fit = maximum_likelihood(model, sample)
    wider = maximum_likelihood(model.parent, sample) if model.parent else None
    df, (pearson, on_pearson) = fit.degrees_of_freedom(wider), pearson_statistics(fit, wider)
    values = {"g2": fit.rise_from(wider) if wider else fit.g2, **pearson}
    notes = [*notes_on(fit), *label_notes(fit), *on_pearson, *overdispersion_note(fit), *_separation_note(fit)]
    if wider:
        name = wider.model.hypothesis.name
        notes += [f"In `{name}`: {note}" for note in wider.notes]
        if wider.zeros and not fit.zeros:
            notes.append(f"The estimate under `{name}` is on the boundary.")
    if fit.restrictions - (wider.restrictions if wider else 0) < model.df:
        notes.append("The patterns of missing responses leave part of the hypothesis unidentified, and so untested.")
    measures: dict[str, float | None] = dict.fromkeys(CRITERIA)
    if fit.g2 is None:
        notes.append("So many responses are missing that the saturated fit, and so G² against it, is out of reach.")
    else:
        measures |= zip(CRITERIA, criteria(fit.g2, fit.restrictions, sample.total).tolist(), strict=True)
    statistics = {name: (value, df) for name, value in values.items()}
    outcome = Outcome(statistics, model.df, fit, measures, notes, small_sample(fit) if df else [])
    return adjusted("ml", outcome, [fit, wider] if wider else [fit])


def criteria(g2: Floats | float, restrictions: int, total: Floats | float) -> Floats:
    """Returns AIC and BIC along the last axis, for one table or for many."""
    penalty = np.log(total + (total == 0))
    return np.array([g2 - 2 * restrictions, g2 - restrictions * penalty]).T


def notes_on(fit: Fit) -> list[str]:
    if not (zeros := fit.zeros):
        return [*fit.notes, *spelling_notes(fit)]
    is_listed = fit.system.enumerates or fit.model.hides_cells
    named = listing(fit.cells.labels(np.flatnonzero(fit.p == 0)[:8]), zeros) if is_listed else ""
    return [*fit.notes, boundary_note(zeros, named, of_cells=bool(fit.model.listed)), *spelling_notes(fit)]


def _separation_note(fit: Fit) -> list[str]:
    model = fit.model
    if not fit.zeros or model.parent or refusal(model.choices, "firth") or model.written.form != "loglinear":
        return []
    if all(array.implicit for array in model.written.arrays) or not (
        model.hierarchy or model.linked or model.log_linear
    ):
        return []
    if counts_subjects(model.dimension, model, fit.sample):
        return []  # A subject whose probabilities are free is fitted with zeros, whatever the estimates.
    return ["The data are separated, so some estimates are infinite; `using firth` gives finite ones."]


def boundary_note(zeros: int, named: str = "", of_cells: bool = True) -> str:
    fitted = counted(zeros, "cell") if of_cells else counted(zeros, "probability", "probabilities")
    return f"The estimate is on the boundary, with {fitted} fitted as zero{named and ': '}{named}."
