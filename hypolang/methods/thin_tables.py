"""In a spec with covariates, a model of a thin table has no test against the saturated one.

With a subject or so in each cell, G² and X² are not chi-square however many subjects there are.
"""

import math

from hypolang.compiler.model import Model
from hypolang.compiler.sample import Sample
from hypolang.diagnostics import Diagnostic, listing, warning
from hypolang.inference.outcome import Outcome
from hypolang.sampling.covariance.design import Design
from hypolang.semantics.checked import Hypothesis
from hypolang.semantics.covariates import names_used
from hypolang.semantics.selection import methods_of

_FEWEST_A_CELL = 2
THIN = "the cells average fewer than two observations"


def lacks_test_of_fit(model: Model, sample: Sample) -> bool:
    if model.parent or model.hypothesis.is_show or not sample.layout.frame.spec.covariates:
        return False
    return "overdispersed" in model.choices or is_thin(sample)


def why_no_test_of_fit(hypothesis: Hypothesis, model: Model, sample: Sample | None) -> str | None:
    """Says, without fitting, why `run` will give this model no statistic. Only a `sample` can be thin."""
    spec = model.layout.frame.spec
    if hypothesis.given or hypothesis.is_show:
        return None
    if hypothesis.nuisance:
        return "it has a normal array" if hypothesis.nuisance.is_normal else "its likelihood is conditional"
    if methods_of(hypothesis, spec, ()) == ["firth"]:
        return "its likelihood is penalised"
    if spec.sampling and spec.sampling.overdispersed:
        return "the dispersion takes up any lack of fit"
    if spec.survey and model.hides_cells:
        return "a survey has none with missing or latent responses"
    return THIN if sample and lacks_test_of_fit(model, sample) else None


def is_thin(sample: Sample) -> bool:
    layout, design = sample.layout, sample.covariance
    if not layout.frame.spec.covariates:
        return False
    observations = design.subjects[design.numbers >= 0].sum() if isinstance(design, Design) else sample.total
    observed = layout.summed_over(layout.latent) if layout.latent else layout
    return bool(observations < _FEWEST_A_CELL * (observed.size if layout.excluded is None else len(observed.all_cells)))


def counts_subjects(count: int, model: Model, sample: Sample) -> bool:
    """Whether a count of free parameters in a thin table is more than the factors and the model's arrays explain.

    The rest belong to single subjects, as when `where` leaves some out of a model, so no chi-square has them as its df.
    """
    if not (sample.layout.frame.has_covariates and is_thin(sample)):
        return False
    layout = sample.layout
    of_factors = math.prod(layout.frame.shape(layout.frame.factors[:-1])) * layout.profiles
    return count > of_factors + sum(map(len, model.written.parameters.values()))


def pooling_model_warning(model: Model, sample: Sample) -> list[Diagnostic]:
    """Warns of a test that is conditional on more than the model it is given, and so is partly a test of fit."""
    given, frame = model.hypothesis.given, sample.layout.frame
    if not (given and frame.has_covariates and is_thin(sample)):
        return []
    conditions = [*(factor.name for factor in frame.factors[:-1]), *frame.profiles.values]
    own = names_used(model.hypothesis) - names_used(*given.lineage)
    if not (pooled := [f"`{name}`" for name in conditions if name in own]):
        return []
    message = (
        f"`{given.name}` pools over {listing(pooled)}, and this does not, so it also compares the single subjects "
        "who are pooled there, and its p-value means nothing"
    )
    hint = "make both conditional on the same variables, as `...` in each does"
    return [warning("pooled-factor", message, model.hypothesis.span, hint)]


def drop_statistics(outcome: Outcome) -> None:
    """Drops a test of fit, with the warnings and notes that are about it."""
    outcome.statistics, outcome.beside = {}, None
    outcome.warnings = [found for found in outcome.warnings if found.code != "small-sample"]
    outcome.notes = [note for note in outcome.notes if not note.endswith("untested.")]


def without_test_of_fit(outcome: Outcome) -> Outcome:
    drop_statistics(outcome)
    if not any("no test of fit" in note for note in outcome.notes):
        outcome.notes.append(f"There is no test of fit, as {THIN}; test a hypothesis `given` a wider model.")
    return outcome
