"""In a spec with covariates, a model of a thin table has no test against the saturated one.

With a subject or so in each cell, G² and X² are not chi-square however many subjects there are.
"""

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.inference.outcome import Outcome
from hypolang.sampling.covariance.design import Design

_FEWEST_A_CELL = 2
THIN = "the cells average fewer than two observations"


def lacks_test_of_fit(model: Model, sample: Sample) -> bool:
    if model.parent or model.hypothesis.is_show or not sample.layout.frame.spec.covariates:
        return False
    return "overdispersed" in model.choices or is_thin(sample)


def is_thin(sample: Sample) -> bool:
    layout, design = sample.layout, sample.covariance
    if not layout.frame.spec.covariates:
        return False
    observations = design.subjects[design.numbers >= 0].sum() if isinstance(design, Design) else sample.total
    observed = layout.summed_over(layout.latent) if layout.latent else layout
    return bool(observations < _FEWEST_A_CELL * (observed.size if layout.excluded is None else len(observed.all_cells)))


def without_test_of_fit(outcome: Outcome) -> Outcome:
    outcome.statistics, outcome.beside = {}, None
    outcome.warnings = [found for found in outcome.warnings if found.code != "small-sample"]
    outcome.notes = [note for note in outcome.notes if not note.endswith("untested.")]
    if not any("no test of fit" in note for note in outcome.notes):
        outcome.notes.append(f"There is no test of fit, as {THIN}; test a hypothesis `given` a wider model.")
    return outcome
