"""Names the features that a statement uses, so that `sampling/combinations.py` can refuse those that do not combine."""

from collections.abc import Sequence

from hypolang.compiler.inequalities import has_inequalities
from hypolang.sampling.combinations import INEQUALITIES, NO_MODEL, NUISANCE, require_allowed
from hypolang.semantics.checked import Estimand, Hypothesis


def require_suitable(choices: Sequence[str], analysis: Hypothesis | Estimand, method: str | None = None) -> None:
    choices = [*choices, *["firth"] * (method == "firth")]
    model = analysis if isinstance(analysis, Hypothesis) else analysis.given
    if model and model.choices:
        require_allowed(choices, NUISANCE)
        choices = (*model.choices, *choices)
    if not choices:
        return
    features = [f"using {analysis.interval}"] if isinstance(analysis, Estimand) else []
    # Miettinen and Nurminen's interval is a score interval, so whatever refuses that refuses it.
    features += ["using score"] * ("using mn" in features)
    features += [method] if method else []
    models = [*(analysis.given.lineage if analysis.given else ())]
    if isinstance(analysis, Hypothesis) and not analysis.is_show:
        models.append(analysis)
    if not models:
        features.append(NO_MODEL)
    if any(map(has_inequalities, models)):
        features += [INEQUALITIES, f"{method}, with {INEQUALITIES}"]
    require_allowed(choices, *features)
